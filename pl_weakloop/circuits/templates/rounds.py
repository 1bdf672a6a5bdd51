"""The order of a round. Nothing else in the package writes it out.

The probe turns by RY(β), feels the target, and turns back by RY(−β). It is then read, and never reset: once it has
read 1, every later instruction is skipped, so it goes on reading 1.

Any one-qubit gate V and its inverse can take the place of the turns: V, a controlled O and V† multiply the target by
the real number ⟨0|V†ZV|0⟩ when the probe reads 0. For V = H, HTH and HTHTH that is 0, 1/√2 and 1/2, so Clifford+T
gates give the strengths 1, 1/2 and 3/4 exactly.
"""

import math
from abc import ABC, abstractmethod
from enum import Enum
from functools import singledispatch
from typing import ClassVar, NamedTuple, TypeAlias

import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ...conventions import calls_for
from ..gates import Gates, Wire, lowered, unqueued
from ..gates.states import is_traced
from ..oracles import ProblemBase
from .unitary import Diffusion, GroverRotation, Oracle, Preparation

EDGE = 1e-12
"""How far a trainable strength stays from 0, where the angle's slope in it is infinite."""


def held_within(values: TensorLike, low: float, high: float) -> TensorLike:
    """`values` clipped, but with their gradient left whole. Untrainable values stay exact."""
    if not is_traced(values):
        return values
    fixed = qp.math.detach(values)
    return qp.math.clip(fixed, low, high) + (values - fixed)


def probe_angle(kappa: TensorLike) -> TensorLike:
    """φ = asin √κ, with a finite gradient at κ = 0 and κ = 1."""
    single = is_traced(kappa) and qp.math.get_dtype_name(kappa) == "float32"
    kappa = held_within(kappa, EDGE, 1 - 2.0 ** (-24 if single else -53))
    return qp.math.arctan2(qp.math.sqrt(kappa), qp.math.sqrt(1 - kappa))


class Piece(Enum):
    """An instruction of a `Program`: apply a fixed block of gates. A backend can compile each block once."""

    PREPARE = "prepare"
    """The preparation A, after that of the problem's input if it has one."""
    CONTACT = "contact"
    """What couples the probe to the target."""
    ADVANCE = "advance"
    """The rest of a measured round, after the probe has read 0."""
    SILENT_ROUND = "rotate"
    """A whole round with κ = 0. It leaves the probe alone."""

    @property
    def ends_round(self) -> bool:
        """Whether the next round begins after this piece."""
        return self in (Piece.ADVANCE, Piece.SILENT_ROUND)


class Turn(NamedTuple):
    """An instruction of a `Program`: apply RY(`angle`) to the probe."""

    angle: TensorLike

    @property
    def spelled(self) -> tuple[tuple[str, tuple[float, ...]], ...]:
        """The probe's gates in order, each as its name in OpenQASM's stdgates.inc and its angles."""
        return (("ry", (float(self.angle),)),)


_CLIFFORD_T = {"h": qp.H, "x": qp.X, "z": qp.Z, "s": qp.S, "t": qp.T, "sdg": qp.adjoint(qp.S), "tdg": qp.adjoint(qp.T)}
_INVERSES = {"s": "sdg", "sdg": "s", "t": "tdg"}
_EXACT = {math.pi / 2: 1.0, math.pi / 4: 0.5, math.pi / 3: 0.75}  # κ for each φ
_SAME_ANGLE = 1e-14


class ExactTurn(Turn):
    """A turn in Clifford+T gates. A round measures alike if both its turns use these, or both use RY(`angle`)."""

    names: tuple[str, ...]

    @classmethod
    def around_contact(cls, angle: float, word: str) -> list["Piece | Turn"]:
        """The gates that `word` names, the contact, and their inverse."""
        out, back = cls(angle), cls(-angle)
        out.names = tuple(word.split())
        back.names = tuple(_INVERSES.get(name, name) for name in reversed(out.names))
        return [out, Piece.CONTACT, back]

    @property
    def spelled(self) -> tuple[tuple[str, tuple[float, ...]], ...]:
        return tuple((name, ()) for name in self.names)


class Read(NamedTuple):
    """An instruction of a `Program`: measure the probe. On 1, the loop has succeeded and stops in this `round`."""

    round: int


Instruction: TypeAlias = Piece | Turn | Read


class Round(ABC):
    """The instructions of a round on one problem and probe, and the gates that they stand for."""

    rotates_plane: ClassVar[bool] = True
    """Whether a round's unitary part is the Grover rotation."""
    contacts: ClassVar[int] = 1
    """How often `coupling` lets the probe meet the target."""
    exact = False
    """Whether the strengths that Clifford+T gates give exactly are measured with those."""

    @unqueued
    def __init__(self, problem: ProblemBase, probe: Wire) -> None:
        self.problem, self.probe = problem, probe
        self.pieces = {Piece.PREPARE: Preparation(problem, with_input=True), **self._pieces()}
        self._small_gates: dict[Piece, Gates] = {}

    @abstractmethod
    def _pieces(self) -> dict[Piece, Operator]:
        """The operator for each piece but the preparation."""

    def turn(self, phi: TensorLike) -> TensorLike:
        """β for a round of strength κ = sin²φ."""
        return phi

    def calls(self, iterations: TensorLike) -> TensorLike:
        """The oracle calls of an attempt that completes so many rounds."""
        return calls_for(iterations)

    def coupling(self, out: TensorLike, back: TensorLike) -> list[Piece | Turn]:
        """What precedes a reading. With `out` = `back` = φ, reading 0 applies M₀ and reading 1 applies M₁."""
        return [Turn(out), Piece.CONTACT, Turn(-back)]

    def _exact_coupling(self, beta: float, kappa: float) -> list[Piece | Turn]:
        """What acts as `coupling(beta, beta)` does, in Clifford+T gates."""
        word = {1: "h", 0.5: "h t h", 0.75: "h t h t h"}[kappa]
        return ExactTurn.around_contact(beta, word + " x" * (beta > math.pi / 2))

    def _before_reading(self, out: TensorLike, back: TensorLike) -> list[Piece | Turn]:
        for phi, kappa in _EXACT.items() if self.exact and out == back else ():
            if abs(out - self.turn(phi)) < _SAME_ANGLE:
                return self._exact_coupling(float(out), kappa)
        return self.coupling(out, back)

    def measured(self, t: int, out: TensorLike, back: TensorLike) -> list[Instruction]:
        """Round t. Both turns are β, unless a gradient rule has shifted one."""
        return [*self._before_reading(out, back), Read(t), Piece.ADVANCE]

    def silent(self) -> list[Instruction]:
        """A round with κ = 0."""
        return [Piece.SILENT_ROUND]

    def closing(self, t: int) -> list[Instruction]:
        """The projective measurement that takes the place of round t when the budget has ended."""
        return [*self._before_reading(math.pi / 2, math.pi / 2), Read(t)]

    @unqueued
    def operator(self, instruction: Piece | Turn) -> Operator:
        """The instruction as one operator."""
        if not isinstance(instruction, Turn):
            return self.pieces[instruction]
        turn = qp.RY(instruction.angle, [self.probe])
        turn.probe_contacts = self.contacts  # by which an estimate of T gates knows it from other rotations
        return turn

    def gates(self, instruction: Piece | Turn) -> Gates:
        """The instruction as small gates and `MultiControlledX`."""
        if isinstance(instruction, ExactTurn):
            return [unqueued(_CLIFFORD_T[name])(wires=[self.probe]) for name in instruction.names]
        if isinstance(instruction, Turn):
            return [self.operator(instruction)]
        if instruction not in self._small_gates:
            self._small_gates[instruction] = lowered([self.pieces[instruction]])
        return self._small_gates[instruction]


class MarkerRound(Round):
    """The target flips the probe, as a flag qubit does through a CNOT. The whole rotation follows the reading."""

    contacts = 2

    def _pieces(self) -> dict[Piece, Operator]:
        rotation, marker = GroverRotation(self.problem), self.problem.target.marker(self.probe)
        return {Piece.CONTACT: marker, Piece.ADVANCE: rotation, Piece.SILENT_ROUND: rotation}

    def coupling(self, out: TensorLike, back: TensorLike) -> list[Piece | Turn]:
        return [*super().coupling(out, back), Piece.CONTACT]

    def _exact_coupling(self, beta: float, kappa: float) -> list[Piece | Turn]:
        if kappa == 0.75:  # no Clifford+T gate gives it with two contacts; one multiplies the target by ⟨0|V†XV|0⟩
            return ExactTurn.around_contact(math.pi / 2 - beta, "h t h t")
        return [*ExactTurn.around_contact(beta, "z h" if kappa == 1 else "sdg h t h s"), Piece.CONTACT]


class OracleRound(Round):
    """The probe controls O. With β = π − φ, reading 0 applies O·M₀, so only the diffusion need follow.

    The one query thus serves both the measurement and the rotation's sign flip.
    """

    def _pieces(self) -> dict[Piece, Operator]:
        return {
            Piece.CONTACT: Oracle(self.problem, control=self.probe),
            Piece.ADVANCE: Diffusion(self.problem),
            Piece.SILENT_ROUND: GroverRotation(self.problem),
        }

    def turn(self, phi: TensorLike) -> TensorLike:
        return math.pi - phi


@singledispatch
def round_for(problem: ProblemBase, probe: Wire) -> Round:
    """The round that suits a problem. A subclass of `Problem` with a loop body of its own registers its round here."""
    return (OracleRound if problem.queries_oracle else MarkerRound)(problem, probe)
