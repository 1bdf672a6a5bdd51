"""The user's own phase oracle."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Adjoint, ChangeOpBasis, Pow, Prod, SProd

from ..gates import Gates, Wire
from .base import ProblemBase
from .target import Target


@dataclass(frozen=True)
class PhaseOracle(Target):
    """The user's own circuit, which is `sign` × (I − 2Π). None counts as +1, but nobody has vouched for it."""

    circuit: tuple[Operator, ...]
    sign: int | None = None

    def oracle(self, problem: ProblemBase) -> Gates:
        return [*self.circuit, *([qp.GlobalPhase(math.pi)] if self.sign == -1 else [])]

    def widened(self, wires: tuple[Wire, ...]) -> Self:
        return self

    @property
    def sign_is_certain(self) -> bool:
        return self.sign is not None

    @property
    def description(self) -> str:
        return "a phase oracle"

    @property
    def operators(self) -> tuple[Operator, ...]:
        return self.circuit

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        return dataclasses.replace(self, circuit=tuple(operators))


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
