"""The user's own phase oracle, and its global phase.

Plain amplification cannot see the phase in O = e^{iφ}·(I − 2Π), so transpilers and file formats drop it freely. The
loop controls O, and must take the phase off. O² = e^{2iφ} gives φ up to π, and the choice that is left is which of
the two eigenspaces is the target. Plain amplification raises the one that holds less of A|0⟩.
"""

import cmath
import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Adjoint, ChangeOpBasis, Pow, Prod, SProd

from ... import limits
from ...errors import WeakLoopError, warn
from ..compat import is_abstract
from ..gates import Gates, Wire
from ..gates.mirrors import is_own_inverse
from ..gates.states import return_amplitude
from .base import ProblemBase
from .target import Target
from .vectors import PHASE_TOLERANCE, Vectors

_CLEAR = 0.75 - PHASE_TOLERANCE  # a part this heavy is hardly what anyone wants amplified
_ROUNDED = 1e-2  # a phase this small is taken for the error of rounded angles, which leaves the sign as written
_UNPROMPTED_QUBITS = 18  # the most to simulate for an oracle that has shown no sign of a phase


@dataclass(frozen=True)
class PhaseOracle(Target):
    """The user's own circuit, which is e^{i·phase}·(I − 2Π). A `phase` of None is found by simulation.

    The sign stands as written unless the circuit is `unsigned`: it comes in a form that drops global phases.
    """

    circuit: tuple[Operator, ...]
    phase: float | None = None
    unsigned: bool = False

    def found_phase(self, problem: ProblemBase) -> float:
        """The phase that nobody stated, and that a simulation found; or else 0."""
        return problem._kept(PhaseOracle, lambda: _found_phase(problem, self.unsigned)) if self.phase is None else 0.0

    def oracle(self, problem: ProblemBase) -> Gates:
        phase = self.phase or self.found_phase(problem)
        return [*self.circuit, *([qp.GlobalPhase(phase)] if phase else [])]  # GlobalPhase(φ) is e^{−iφ}

    def widened(self, wires: tuple[Wire, ...]) -> Self:
        return self

    @property
    def sign_is_certain(self) -> bool:
        return self.phase is not None

    @property
    def description(self) -> str:
        return "a phase oracle"

    @property
    def operators(self) -> tuple[Operator, ...]:
        return self.circuit

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        return dataclasses.replace(self, circuit=tuple(operators))


def _found_phase(problem: ProblemBase, unsigned: bool) -> float:
    """φ; or 0 if O is no reflection or cannot be simulated."""
    whole = dataclasses.replace(problem, target=PhaseOracle(problem.oracle, 0.0))
    bare = dataclasses.replace(whole, preparation=(), input_preparation=(), uniform=False, p0=None)
    if any(map(is_abstract, bare.parameters)):
        return 0.0
    if bare._batch_size:
        return _shared(_found_phase(member, unsigned) for member in problem._members())
    # Many oracles keep a basis state sparse, so that O² on |0…0⟩ shows quickly, at any size, whether there is a phase.
    gates = bare.detached().oracle_gates()
    once = return_amplitude(gates)
    square = once**2 if once and abs(once) > 1 - 1e-12 else return_amplitude(gates * 2)
    if square is None and not unsigned and is_own_inverse(gates):  # as in a phase estimation, slow to simulate
        return 0.0
    is_phased = square is not None and abs(square - 1) > PHASE_TOLERANCE
    if square is not None and not (is_phased or unsigned):
        return 0.0
    if len(problem.all_wires) <= (limits.MAX_QUBITS if is_phased else _UNPROMPTED_QUBITS):
        if any(map(is_abstract, whole.parameters)):  # under `jax.jit`, the uniform start stands in for A
            whole = dataclasses.replace(bare, preparation=tuple(qp.H([wire]) for wire in problem.wires))
            phase = _simulated_phase(whole.detached(), unsigned)
            return phase and _guessed(phase, "A is being traced, so the target is the lighter part of a uniform start")
        return _shared(_simulated_phase(member.detached(), unsigned) for member in whole._members())
    if square is None or abs(abs(square) - 1) > PHASE_TOLERANCE:
        return _guessed(0.0, "its file may have dropped one, and it is too large to simulate") if unsigned else 0.0
    half = cmath.phase(square) / 2 if is_phased else 0.0
    is_negated = ((once or 0) * cmath.exp(-1j * half)).real < 0 and (unsigned or abs(half) > _ROUNDED)
    phase = half + math.pi * is_negated
    return phase and _guessed(phase, "the problem is too large to simulate, so |0…0⟩ counts as no solution")


def _shared(phases: Iterable[float]) -> float:
    """The one phase that was found for every member of a batch."""
    first, *others = phases
    if any(abs(math.remainder(phase - first, math.tau)) > PHASE_TOLERANCE for phase in others):
        raise WeakLoopError(
            "the global phase of O, or which of its eigenspaces is the lighter, differs within the batch. Cancel the "
            "phase with a qp.GlobalPhase in O, and give oracle_sign or oracle_phase."
        )
    return first


def _simulated_phase(problem: ProblemBase, unsigned: bool) -> float:
    """The phase for which the target is the lighter part of the prepared state."""
    vectors = Vectors(problem, problem.work_wires)
    found = vectors.global_phase(vectors.prepared(vectors.input_state() if problem.input_preparation else None))
    if found is None:
        return 0.0
    half, weight = found
    if abs(half) < _ROUNDED:
        is_negated = unsigned and weight > _CLEAR and Vectors(problem).share() > 0.5
        return (
            _guessed(half + math.pi, "as written, O has the other sign and flips most states") if is_negated else half
        )
    if abs(weight - 0.5) < PHASE_TOLERANCE:
        return _guessed(half, "the two parts of the prepared state weigh the same")
    phase, lighter = half + math.pi * (weight > 0.5), min(weight, 1 - weight)
    if lighter > 1 - _CLEAR:
        return _guessed(phase, f"the target is then the lighter part, but still weighs {lighter:.2g}")
    if 1 - weight < 1e-14:
        return _guessed(phase, "the prepared state then holds no target")
    if not problem.uniform and lighter < (problem.p0 or 0) - PHASE_TOLERANCE:
        return _guessed(phase, f"the target is then the lighter part, but weighs {lighter:.2g}, which is below p0")
    return phase


def _guessed(phase: float, doubt: str) -> float:
    """`phase`, with a warning that it may be off by π."""
    taken, other = (math.remainder(phase + turn, math.tau) for turn in (0, math.pi))
    warn(
        f"the global phase of O was taken to be {taken:.6g}. That is a guess: {doubt}. Pass "
        f"oracle_phase={taken!r} to confirm it, or oracle_phase={other!r} to search for the other states."
    )
    return phase


def is_written_negated(circuit: Iterable[Operator]) -> bool:
    """Whether O is built on PennyLane's reflections, which are 2Π − I, with no factor that could make up for that."""
    reflections, waiting = 0, list(circuit)
    while waiting:
        op = waiting.pop()
        if isinstance(op, qp.GlobalPhase | SProd):
            return False
        if isinstance(op, Prod | ChangeOpBasis):
            waiting += op.operands
        elif isinstance(op, Adjoint) or (isinstance(op, Pow) and op.z % 2 == 1):
            waiting.append(op.base)
        reflections += isinstance(op, qp.Reflection | qp.GroverOperator)
    return reflections % 2 == 1
