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
from ...errors import warn
from ..gates import Gates, Wire
from ..gates.states import return_amplitude
from .base import ProblemBase
from .target import Target
from .vectors import PHASE_TOLERANCE, Vectors

_CLEAR = 0.75 - PHASE_TOLERANCE  # a part this heavy is hardly what anyone wants amplified
_UNPROMPTED_QUBITS = 18  # the most to simulate for an oracle that has shown no sign of a phase


@dataclass(frozen=True)
class PhaseOracle(Target):
    """The user's own circuit, which is e^{i·phase}·(I − 2Π). A `phase` of None is found by simulation."""

    circuit: tuple[Operator, ...]
    phase: float | None = None

    def oracle(self, problem: ProblemBase) -> Gates:
        phase = problem._kept(PhaseOracle, lambda: _found_phase(problem)) if self.phase is None else self.phase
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


def _found_phase(problem: ProblemBase) -> float:
    """φ; or 0 if O is no reflection or cannot be simulated. Where O² = I, its sign mostly stands as written."""
    written = PhaseOracle(problem.oracle, 0.0)
    bare = ProblemBase((), written, problem.wires, problem.work_wires, False, None, problem.open_wires, ())
    if any(map(qp.math.is_abstract, bare.parameters)):
        return 0.0
    gates = bare.detached().oracle_gates()
    square = return_amplitude(gates * 2)  # quick at any size, for the many oracles that keep a basis state sparse
    is_phased = square is not None and abs(square - 1) > PHASE_TOLERANCE
    unsigned = _may_have_lost_its_sign(gates)
    if square is not None and not (is_phased or unsigned):
        return 0.0
    if len(problem.all_wires) <= (limits.MAX_QUBITS if is_phased else _UNPROMPTED_QUBITS):
        whole = dataclasses.replace(bare, preparation=problem.preparation, input_preparation=problem.input_preparation)
        if any(map(qp.math.is_abstract, whole.parameters)):  # under `jax.jit`, the uniform start stands in for A
            whole = dataclasses.replace(bare, preparation=tuple(qp.H([wire]) for wire in problem.wires))
        return _simulated_phase(whole.detached(), unsigned)
    if square is None or not is_phased or abs(abs(square) - 1) > PHASE_TOLERANCE:
        return 0.0
    half = cmath.phase(square) / 2
    is_marked = ((return_amplitude(gates) or 0) * cmath.exp(-1j * half)).real < 0
    return _guessed(half + math.pi * is_marked, "the problem is too large to simulate, so |0…0⟩ counts as no solution")


def _may_have_lost_its_sign(gates: Gates) -> bool:
    """Whether these look like a transpiler's gates without its global phase, as OpenQASM 2 leaves them."""
    kinds = set(map(type, gates))
    return qp.GlobalPhase not in kinds and not kinds.isdisjoint((qp.RZ, qp.U3))


def _simulated_phase(problem: ProblemBase, unsigned: bool) -> float:
    """The phase for which the target is the lighter part of the prepared state."""
    vectors = Vectors(problem, problem.work_wires)
    found = vectors.global_phase(vectors.prepared(vectors.input_state() if problem.input_preparation else None))
    if found is None:
        return 0.0
    half, weight = found
    if not half:
        is_negated = unsigned and weight > _CLEAR and Vectors(problem).share() > 0.5
        return _guessed(math.pi, "as written, O has the other sign and flips most states") if is_negated else 0.0
    if abs(weight - 0.5) < PHASE_TOLERANCE:
        return _guessed(half, "the two parts of the prepared state weigh the same")
    if 0.5 < weight < _CLEAR:
        return _guessed(half + math.pi, f"the target is then the lighter part, but still weighs {1 - weight:.2g}")
    return half + math.pi * (weight > 0.5)


def _guessed(phase: float, doubt: str) -> float:
    """`phase`, with a warning that it may be off by π."""
    taken, other = (math.remainder(phase + turn, math.tau) for turn in (0, math.pi))
    warn(
        f"O has a global phase, which was taken to be {taken:.6g}. That is a guess: {doubt}. Pass "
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
