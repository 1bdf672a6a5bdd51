"""Carry an ensemble through a circuit. A loop that stays in the Grover plane is computed there, without its gates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qp
from pennylane.devices.default_qubit import stopping_condition
from pennylane.operation import Operator
from pennylane.ops import Conditional, MeasurementValue, MidMeasure

from ...errors import warn
from ..backends.plane import GroverPlane
from ..gates import Gates, Wire
from ..gates.lowering import values_in
from ..gates.states import is_traced
from ..problems import check_oracle
from ..templates import WeakLoop
from ..templates.folding import FoldedLoop
from ..templates.surroundings import IDLE
from .differentiable import Halves
from .ensemble import Ensemble, check_room
from .histories import Ledger


class Unsupported(Exception):
    """The circuit holds something that only default.qubit itself can run, or refuse."""


class Shortcut(NamedTuple):
    """A loop that stays in the Grover plane. `Halves` stand for a plane that carries a gradient or a batch."""

    loop: WeakLoop
    plane: GroverPlane | Halves


def _whole_loop(operators: Sequence[Operator], start: int) -> WeakLoop | None:
    """The loop whose gates begin here, if no transform has changed, moved or added any."""
    loop = getattr(operators[start], "weak_loop", None)
    own = [] if loop is None else loop.gates()
    here = operators[start : start + len(own)]
    return loop if len(here) == len(own) and all(map(_is_copy, own, here)) else None


def _is_copy(ours: object, theirs: object) -> bool:
    """Whether an operator is ours, or a shallow copy of it, as some transforms make."""
    if ours is theirs or type(ours) is not type(theirs):
        return ours is theirs
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(_is_copy, ours, theirs))
    if not (isinstance(ours, Operator) and isinstance(theirs, Operator)):
        return isinstance(ours, str | int | qp.wires.Wires) and bool(ours == theirs)
    parts = (
        (op.wires, op.data, list(op.hyperparameters.items()), getattr(op, "meas_val", None)) for op in (ours, theirs)
    )
    return _is_copy(*parts)


def folded(operators: Sequence[Operator]) -> Gates:
    """The operators, with the gates of each unchanged loop as a `FoldedLoop` and its last reading."""
    result: Gates = []
    index = 0
    while index < len(operators):
        loop = _whole_loop(operators, index)
        result += [operators[index]] if loop is None else [FoldedLoop(loop), loop.readings[-1]]
        index += 1 if loop is None else len(loop.gates())
    return result


def unfolded(operators: Sequence[Operator]) -> Gates:
    """The operators, with each loop's gates written out."""
    return [gate for op in operators for gate in (op.loop.gates()[:-1] if isinstance(op, FoldedLoop) else [op])]


def _sure_plane(loop: WeakLoop, used: set[Wire]) -> GroverPlane | Halves | None:
    """The loop's Grover plane, if it prepares its own start, on wires in |0⟩."""
    if not loop.hyperparameters["prepare"] or not used.isdisjoint(loop.wires) or loop.problem.input_preparation:
        return None
    if any(map(is_traced, loop.data)) or loop.batch_size:
        return Halves.of(loop.problem)
    return GroverPlane.of(loop.problem)


def _check(loop: WeakLoop, used: set[Wire]) -> None:
    """Check the oracle. `WeakLoop` does so only for a small problem, as it does not know the device."""
    known = check_oracle(loop.problem, unknown_input=used)
    if loop.plan is not None and loop.plan.strings and not known.strings:
        warn(
            "O is not diagonal, so p may be far below the 2^−n of a uniform start, and loop.plan.promise does not "
            "hold. Use search, or give the loop its strengths, as from schedules.sparse(p0).kappa."
        )


def steps_of(operators: Sequence[Operator]) -> Iterator[Operator | Shortcut]:
    """The operators, with each unchanged loop as a `Shortcut` where it can be, and otherwise as its plain gates."""
    used: set[Wire] = set()
    remaining = iter(folded(operators))
    for op in remaining:
        if isinstance(op, FoldedLoop):
            next(remaining)  # the loop's last reading
            _check(op.loop, used)
            plane = _sure_plane(op.loop, used)
            yield from op.loop.plain_gates() if plane is None else [Shortcut(op.loop, plane)]
        elif not isinstance(op, IDLE):
            yield op
        used.update(() if isinstance(op, IDLE) else op.wires)
        if isinstance(op, MidMeasure) and op.reset:
            used.difference_update(op.wires)


def untraced(op: Operator) -> Operator:
    """The operator with plain numbers for parameters that a gradient is following."""
    if not isinstance(op, Conditional) and sum(map(is_traced, values_in(op))) > sum(map(is_traced, op.data)):
        leaves, structure = qp.pytrees.flatten(op)
        return qp.pytrees.unflatten(qp.math.unwrap(leaves), structure)
    if not any(map(is_traced, op.data)):
        return op
    return qp.ops.functions.bind_new_parameters(op, qp.math.unwrap(op.data))


def _simple(op: Operator) -> Iterator[Operator]:
    """The gates that default.qubit would apply for an operator."""
    if isinstance(op, MidMeasure | Conditional | qp.Snapshot | qp.allocation.Allocate):
        raise Unsupported
    if stopping_condition(op):
        yield op
    elif op.has_decomposition:
        for part in op.decomposition():
            if part.batch_size and not op.batch_size:  # a template that does not declare its batch
                raise Unsupported
            yield from _simple(part)
    else:
        raise Unsupported


def run(steps: Sequence[Operator | Shortcut], recalled: Sequence[MeasurementValue]) -> Ensemble:
    """The branches after these steps. Their histories can evaluate the values in `recalled`."""
    measurements: list[MidMeasure] = []
    looks_back: dict[int, MeasurementValue] = {}
    wires: dict[Wire, None] = {}
    for index, step in enumerate(steps):
        wires |= dict.fromkeys(step.loop.problem.wires if isinstance(step, Shortcut) else step.wires)
        if isinstance(step, Shortcut | MidMeasure):
            measurements += step.loop.readings if isinstance(step, Shortcut) else [step]
        elif isinstance(step, Conditional) and not _is_latest(step.meas_val, measurements):
            looks_back[index] = step.meas_val
    ends = [step.loop.succeeded for step in steps if isinstance(step, Shortcut) and isinstance(step.plane, Halves)]
    recalled = [*recalled, *looks_back.values(), *ends]
    if not set(measurements).issuperset(m for value in recalled for m in value.measurements):
        raise Unsupported  # the outcome of another kind of measurement, or of one in another circuit
    probes = {measurement.wires[0] for measurement in measurements}
    check_room(len(wires.keys() - probes) + 1, branches=2)
    ensemble = Ensemble(Ledger(measurements, recalled), [*wires, *probes - wires.keys()])
    gates: dict[int, list[Operator]] = {}
    used: set[Wire] = set()
    for index, step in enumerate(steps):
        if isinstance(step, Shortcut) and isinstance(step.plane, Halves):
            ensemble.skip_loop(step.loop.readings, step.plane.factors(step.loop), step.loop.problem.wires, *step.plane)
        elif isinstance(step, Shortcut) and isinstance(step.plane, GroverPlane):
            loop, plane = step.loop, step.plane
            chances = plane.stop_distribution(loop.program)[np.array([*loop.read_rounds, loop.max_rounds + 2]) - 1]
            ensemble.skip_loop(loop.readings, chances, loop.problem.wires, *plane.halves())
        elif isinstance(step, MidMeasure):
            ensemble.measure(step)
        elif isinstance(step, qp.StatePrep) and used.isdisjoint(step.wires):
            ensemble.apply([step])
        else:
            base, condition = (step.base, step.meas_val) if isinstance(step, Conditional) else (step, None)
            if id(base) not in gates:  # a loop uses the same few operators in every round
                gates[id(base)] = list(_simple(base))
            ensemble.apply(gates[id(base)], condition, is_latest=index not in looks_back)
        used.update((step.loop if isinstance(step, Shortcut) else step).wires)
    return ensemble


def _is_latest(value: MeasurementValue, measurements: Sequence[MidMeasure]) -> bool:
    if len(value.measurements) != 1 or not measurements:
        return False
    return value.measurements[0].meas_uid == measurements[-1].meas_uid
