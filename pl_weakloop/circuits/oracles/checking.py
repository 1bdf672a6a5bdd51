"""Check, by simulation, what a search's guarantee takes for granted about A and O."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import checks, limits
from ...errors import warn
from ..compat import is_abstract
from ..gates import Wire, arguments, unqueued
from ..gates.lowering import is_variable
from ..gates.states import State
from .base import ProblemBase, as_problem, uniform_bound
from .phase import PhaseOracle
from .vectors import Split, Vectors

_REFLECTS = "O is a reflection"
_CLEAN = "O leaves its work wires clean"
_DIAGONAL = "O is diagonal"
_UNITARY = "the block of A is proportional to a unitary"
_EXACT = "the oblivious diffusion is exact for this input"

_TOLERANCE = 1e-5  # above what single-precision angles give
_EXACTLY = 1e-10  # above what rounding gives in double precision


@dataclass(frozen=True)
class OracleReport:
    """What is known of the conditions that a miss bound rests on. `check_oracle` makes one.

    Attributes:
        p0: the lower bound on p that is justified, or None. A uniform start gives none unless O is diagonal.
        strings: N if p is a multiple of 1/N, or None.
        verified: the conditions that a simulation confirmed, each as a short clause.
        assumed: those that nothing checked.
        faults: what was found wrong.
        warnings: for each fault or doubt, a message that says what is wrong and how to fix it.
    """

    p0: float | None
    strings: int | None
    verified: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def bound_holds(self) -> bool:
        """Whether a miss bound may be given, on the conditions that are `assumed`."""
        return not self.faults


class _Finding(NamedTuple):
    """Whether a condition holds. One that fails may be a `fault`, and may deserve a `warning`."""

    condition: str
    holds: bool
    fault: str = ""
    warning: str = ""


def check_oracle(
    problem: ProblemBase, max_qubits: int = limits.MAX_QUBITS, *, unknown_input: Iterable[Wire] = ()
) -> OracleReport:
    """Check that a problem's circuits are what the loop takes them for. `search` calls this on simulators.

    O must act on A|0⟩ as a reflection I − 2Π, and return its work wires clean. A uniform start bounds p only if O is
    diagonal. An oblivious loop needs the block Π·A·|0⟩⟨0| to be proportional to a unitary. The checks cost at most a
    few applications of A and O, and none where the package built O and reflects about every wire. Their result is
    kept, and tells nothing of p.

    Args:
        problem: what to check. Trainable parameters are read by value; under `jax.jit`, every condition is assumed.
        max_qubits: the most wires to simulate. For a larger problem, every condition is assumed.
        unknown_input: those of `problem.input_wires` that earlier gates of a QNode have prepared.

    Warns:
        WeakLoopWarning: for each fault, and if O seems to have the other sign.
    """
    problem = as_problem(problem, batched=True)
    report = OracleReport(problem.p0, problem.strings, assumed=_conditions(problem))
    simulated = problem.wires if problem.target.defined_by_check else problem.all_wires
    if not report.assumed or len(simulated) > min(max_qubits, limits.MAX_QUBITS):
        return report
    if not any(map(is_abstract, problem.parameters)):
        given = set(unknown_input)
        unknown = tuple(wire for wire in problem.input_wires if wire in given)
        members = problem._members()
        if problem._batch_size and not unknown and reflects_every_state(problem):  # then no fault depends on A
            members = itertools.islice(members, 1)
        reports = (_kept_report(report, member.detached(), unknown) for member in members)
        report = max(reports, key=lambda one: (len(one.faults), len(one.warnings), -len(one.verified)))
    for message in report.warnings:
        warn(message)
    return report


def _kept_report(report: OracleReport, problem: ProblemBase, unknown: tuple[Wire, ...]) -> OracleReport:
    return problem._kept((OracleReport, unknown), lambda: _completed(report, problem, unknown))


@unqueued
def reflects_every_state(problem: ProblemBase) -> bool:
    """Whether the loop has a plane whatever A is: it reflects about every wire, and O is a fixed, clean reflection."""
    if problem.reflection_wires != problem.wires or problem.input_preparation:
        return False
    if problem.target.defined_by_check:
        return True
    gates = tuple(problem.oracle_gates())
    if any(map(is_variable, gates)):
        return False
    vectors = Vectors(dataclasses.replace(problem, preparation=(), target=PhaseOracle(gates, 0.0)).detached())
    _, residue, dirt = vectors.split(vectors.random_input(problem.wires))
    return residue + sum(dirt.values()) < _EXACTLY


def _conditions(problem: ProblemBase) -> tuple[str, ...]:
    """What must hold for this problem, and is not so by construction."""
    by_circuit = not problem.target.defined_by_check
    needed = {
        _REFLECTS: by_circuit,
        _CLEAN: by_circuit and bool(problem.work_wires),
        _DIAGONAL: by_circuit and problem.uniform,
        _UNITARY: problem.reflection_wires != problem.wires,
    }
    return tuple(condition for condition, is_needed in needed.items() if is_needed)


@unqueued
def _completed(report: OracleReport, problem: ProblemBase, unknown: tuple[Wire, ...]) -> OracleReport:
    """A report in which everything is assumed, with what a simulation finds."""
    findings = list(_findings(problem, unknown))
    faults = tuple(finding.fault for finding in findings if finding.fault)
    decided = {_UNITARY if finding.condition == _EXACT else finding.condition for finding in findings}
    if any(finding.condition == _DIAGONAL and not finding.holds for finding in findings) and problem.uniform:
        own = problem.p0 != uniform_bound(len(problem.wires))
        report = dataclasses.replace(report, p0=problem.p0 if own else None, strings=None)
    return dataclasses.replace(
        report,
        verified=tuple(f.condition for f in findings if f.holds and f.condition in (*report.assumed, _EXACT)),
        assumed=() if faults else tuple(condition for condition in report.assumed if condition not in decided),
        faults=faults,
        warnings=tuple(finding.warning for finding in findings if finding.warning),
    )


def _findings(problem: ProblemBase, unknown: tuple[Wire, ...]) -> Iterator[_Finding]:
    keys = [wire for wire in unknown if wire in problem.work_wires]
    vectors, oblivious = Vectors(problem, keys), problem.reflection_wires != problem.wires
    # Input wires that A keeps apart from the rest are like keys: the block need not be the same for all their values.
    coupled = arguments.connected(problem.preparation, problem.reflection_wires).intersection(problem.input_wires)

    def prepared() -> State:
        return vectors.prepared(vectors.random_input([*coupled, *unknown]) if oblivious or keys else None)

    if not problem.target.defined_by_check:
        diagonal = vectors.table(_TOLERANCE / 10) is not None
        # A diagonal O is a clean reflection, so A need not run to show that.
        amplitude, fault = (None, None) if diagonal else _reflection_fault(vectors.split(prepared()))
        if fault is not None:
            phased = vectors.global_phase(prepared()) if fault.condition == _REFLECTS else None
            yield _phase_fault(problem, *phased) if phased and phased[0] else fault
            return
        yield from (_Finding(_REFLECTS, True), _Finding(_CLEAN, True))
        if diagonal or not keys:  # with a |−⟩ to kick back from, O may be diagonal on the other wires
            is_idle = problem.uniform and amplitude is not None and amplitude < 1e-13
            yield _Finding(_DIAGONAL, diagonal, warning=_IDLE if is_idle else "")
        in_doubt = not problem.target.sign_is_certain and (amplitude is None or amplitude**2 > 0.5)
        if in_doubt and vectors.share() > 0.5 + 1e-9 and np.linalg.norm(vectors.split(prepared()).part) ** 2 > 0.5:
            yield _Finding("O has the right sign", False, warning=_NEGATED)
        if unknown and isinstance(problem.target, PhaseOracle) and problem.target.found_phase(problem):
            evenly = vectors.random_input(unknown)
            evenly[:] = np.sign(evenly) / 2 ** (len(unknown) / 2)  # only the phases stay random
            if np.linalg.norm(vectors.split(vectors.prepared(evenly)).part) ** 2 > 0.25:
                yield _Finding("O has the right phase", False, warning=_PHASED_FOR_ZERO)
    if oblivious:
        yield from _block_findings(vectors, [wire for wire in problem.wires if wire in coupled], bool(unknown))


_IDLE = (
    "O leaves the uniform start as it is, so nothing can be found, and yet it is not diagonal. If it is a bit-flip "
    "oracle, leave its output wire out of U, and put that in |−⟩ with problem.with_input([qp.X(w), qp.H(w)])."
)
_PHASED_FOR_ZERO = (
    "the global phase of O was found with its inputs in |0⟩. For other inputs O then flips many states, so the search "
    "may find everything but the target. Give from_phase_oracle oracle_phase=φ, where O is e^{iφ}·(I − 2Π)."
)
_NEGATED = (
    "O flips the sign of most states, so it may have the other sign: 2Π − I, as qp.Reflection has. The search would "
    "then find everything but the target. Give from_phase_oracle or self_stopping oracle_sign=-1 if your O is 2Π − I, "
    "or oracle_sign=1 if it is I − 2Π."
)


def _reflection_fault(split: Split) -> tuple[float, _Finding | None]:
    """The norm of the target part, and how O fails to be a clean reflection, if it does."""
    amplitude = float(np.linalg.norm(split.part))
    limit = _TOLERANCE * amplitude + 1e-10
    if dirty := [wire for wire, dirt in split.dirt.items() if dirt > limit]:
        fault = f"O leaves the work wire{'s' * (len(dirty) > 1)} {', '.join(map(checks.shown, dirty))} dirty"
        warning = (
            f"{fault}, so results may be no solutions and no miss bound holds. Uncompute what O computes there. For a "
            "bit-flip oracle F that writes on the wire w, O is [F, qp.Z(w), qp.adjoint(F)]. A key in superposition "
            "belongs in wires=, and not in reflection_wires; and problem.excluding needs a diagonal O."
        )
        return amplitude, _Finding(_CLEAN, False, fault, warning)
    if split.residue > limit:
        warning = (
            f"O is no reflection: applied twice, it moves the prepared state by {2 * split.residue:.2g}. So results "
            "may be no solutions and no miss bound holds. O must be I − 2Π up to a global phase: a "
            "controlled RZ(π), for one, has the eigenvalues 1 and ±i, where a controlled Z has ±1."
        )
        return amplitude, _Finding(_REFLECTS, False, "O is no reflection", warning)
    return amplitude, None


def _phase_fault(problem: ProblemBase, phase: float, weight: float) -> _Finding:
    """The finding for an O that would be a reflection without its global phase."""
    stated = getattr(problem.target, "phase", None) or 0.0
    total = math.remainder(stated + phase + math.pi * (weight > 0.5), math.tau)
    warning = (
        f"O is no reflection: it has a global phase of {total:.6g}, so results may be no solutions and no miss bound "
        f"holds. Give from_phase_oracle oracle_phase={total!r}, or end a Target's gates with qp.GlobalPhase of that."
    )
    return _Finding(_REFLECTS, False, "O is no reflection", warning)


def _block_findings(vectors: Vectors, coupled: list[Wire], input_is_unknown: bool) -> Iterator[_Finding]:
    """Whether an oblivious loop stays in a plane: for the problem's own input, and for a random one."""

    def distortion(start: State) -> float:
        return vectors.distortion(start, vectors.split(vectors.prepared(start)).part)

    has_own = bool(vectors.problem.input_preparation) and not input_is_unknown
    own = None if input_is_unknown else distortion(vectors.input_state())
    is_exact = own is not None and own <= _TOLERANCE
    if has_own and is_exact:
        yield _Finding(_EXACT, True)
    elif (error := max(own or 0, distortion(vectors.random_input(coupled)))) <= _TOLERANCE:
        yield _Finding(_UNITARY, True)
    else:
        fault = "the block of A is not proportional to a unitary"
        warning = (
            f"{fault}: the chance of success depends on the input, by about {error:.2g} of itself. Oblivious "
            "amplification then distorts the state, and no miss bound holds. Make the input's preparation part of A, "
            "and leave out reflection_wires."
        )
        yield _Finding(_UNITARY, False, "" if is_exact else fault, warning)
