"""What the gates that come before a measuring template mean for it."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Prod

from ...errors import warn
from ...planning.plans import Plan, plan
from ...schedules import ScheduleLike, Strategy
from .. import compat
from ..gates import Gates, Wire
from ..gates.lowering import values_in
from ..oracles import OracleReport, ProblemBase, check_oracle
from .hybrid import PlainView
from .outcomes import is_probe_reading
from .rounds import round_for
from .unitary import Preparation

IDLE = qp.Barrier | qp.Identity | qp.Snapshot | qp.WireCut
"""Operators that name wires, but do nothing to them."""

_QUICK_QUBITS = 16


def earlier_gates() -> Gates:
    """The operators that have been recorded so far, as PennyLane's own even if Catalyst is tracing them."""
    recorded = compat.recorded_operators()
    return PlainView(recorded).operators if compat.compiling() else recorded


def probe_needs_reset(earlier: Sequence[Operator], probe: Wire) -> bool:
    """Whether an earlier template has read this probe, and the last thing done to it is no reset."""
    on_probe = (op for op in reversed(earlier) if probe in op.wires)
    last = next(on_probe, None)
    if last is None or getattr(last, "reset", False):
        return False
    return is_probe_reading(last) or any(map(is_probe_reading, on_probe))


def _used(earlier: Iterable[Operator], wires: Iterable[Wire]) -> list[Wire]:
    latest = {wire: op for op in earlier if not isinstance(op, IDLE) for wire in op.wires}
    return [wire for wire in wires if wire in latest and not getattr(latest[wire], "reset", False)]


def oracle_report(earlier: Iterable[Operator], problem: ProblemBase) -> OracleReport:
    """Check a user's oracle if that is quick, and warn of its faults. The device is not known yet."""
    return check_oracle(problem, _QUICK_QUBITS, unknown_input=_used(earlier, problem.input_wires))


def planned(
    earlier: Iterable[Operator], problem: ProblemBase, schedule: ScheduleLike | Strategy | None, max_rounds: int | None
) -> Plan:
    """The schedule and the budget of one loop, with a promise that names what it rests on."""
    known = oracle_report(earlier, problem)
    if not round_for(problem, problem.spare_wire("probe")).rotates_plane:
        return plan(problem, schedule, max_rounds, spelled_out=True)
    caveat = f", assuming that {' and '.join(known.assumed)}" if known.assumed else ""
    if known.faults:
        caveat = f"; but that does not hold here, because {' and '.join(known.faults)}"
    return dataclasses.replace(plan(known, schedule, max_rounds, spelled_out=True), caveat=caveat)


def _flattened(operators: Iterable[Operator]) -> Iterator[Operator]:
    for op in operators:
        if isinstance(op, Prod):
            yield from _flattened(op.operands[::-1])
        elif isinstance(op, Preparation) and not op.hyperparameters["inverse"]:
            yield from op.problem.preparation
        elif not isinstance(op, IDLE):
            yield op


def _before_preparation(earlier: Sequence[Operator], problem: ProblemBase) -> list[Operator]:
    """The gates that come before A's own, taken in any order; none if A is not there as the problem writes it."""
    if any(
        len(values_in(op)) > len(op.data) and any(map(compat.is_abstract, values_in(op))) for op in problem.preparation
    ):
        return []  # PennyLane would compare the traced coefficients of a Hamiltonian
    own, wires = Counter(problem.preparation), {wire for op in problem.preparation for wire in op.wires}
    gates = [op for op in _flattened(earlier) if not wires.isdisjoint(op.wires)]
    for start, gate in enumerate(gates):
        if gate in own and Counter(gates[start : start + own.total()]) == own:
            return gates[:start]
    return []


def warn_about_inputs(earlier: Sequence[Operator], problem: ProblemBase, probe: Wire, prepares: bool) -> None:
    """Warn if earlier gates leave a wire in another state than the |0⟩ that a loop needs."""
    advice = "If they prepare an input for A, give the Problem reflection_wires without those wires."
    if prepares and (used := _used(earlier, [*problem.zero_wires, probe])):
        warn(
            f"WeakLoop applies A itself and needs its wires in |0⟩, but earlier gates act on {used}. "
            f"Remove them, or pass prepare=False if they are A. {advice}"
        )
    if not prepares and (used := _used(_before_preparation(earlier, problem), problem.reflection_wires)):
        warn(f"the loop reflects about A|0⟩, but gates before A act on {used}, so it loses their state. {advice}")
