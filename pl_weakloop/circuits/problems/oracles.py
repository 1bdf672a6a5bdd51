"""Targets that only a circuit can tell."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Adjoint, ChangeOpBasis, Pow, Prod, SProd

from ...formulas import Marked, Predicate
from .. import gates
from ..gates import Gates, Wire
from .target import Target

if TYPE_CHECKING:
    from .problem import Problem


@dataclass(frozen=True)
class PhaseOracle(Target):
    """The user's own circuit, which is `sign` × (I − 2Π). None counts as +1, but nobody has vouched for it."""

    circuit: tuple[Operator, ...]
    sign: int | None = None

    def oracle(self, problem: "Problem") -> Gates:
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


@dataclass(frozen=True)
class Without(Target):
    """Another target without some strings. Its O must be diagonal, and is still queried only once.

    Nobody need know which of the strings are solutions: the work wire `allowed` is set on all other strings, and
    controls O.
    """

    base: Target
    excluded: Marked
    allowed: Wire

    def oracle(self, problem: "Problem") -> Gates:
        return self.controlled_oracle(problem, None)

    def controlled_oracle(self, problem: "Problem", control: Wire) -> Gates:
        work = tuple(wire for wire in problem.work_wires if wire != self.allowed)
        on = {} if control is None else {control: 1}
        patterns = (on | dict(zip(problem.wires, map(int, bits), strict=True)) for bits in self.excluded.strings)
        compute = [gates.flip(pattern, self.allowed, work) for pattern in (on, *patterns)]
        inner = dataclasses.replace(problem, target=self.base, work_wires=work)
        return [*compute, *inner.oracle_gates(self.allowed), *gates.inverted(compute)]

    def excluding(self, problem: "Problem", strings: Marked) -> "Problem":
        merged = Marked.of([*self.excluded.strings, *strings.strings], strings.width)
        return dataclasses.replace(problem, target=dataclasses.replace(self, excluded=merged))

    def reflection_wires(self, problem: "Problem") -> tuple[Wire, ...]:
        return self.base.reflection_wires(problem)

    @property
    def check(self) -> Predicate | None:
        return None if self.base.check is None else self.base.check.excluding(self.excluded.strings)

    @property
    def sign_is_certain(self) -> bool:
        return self.base.sign_is_certain

    @property
    def variables(self) -> tuple[str, ...]:
        return self.base.variables

    @property
    def description(self) -> str:
        return f"{self.base.description}, excluding {len(self.excluded.strings)}"

    @property
    def operators(self) -> tuple[Operator, ...]:
        return self.base.operators

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        return dataclasses.replace(self, base=self.base.with_operators(operators))

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        allowed = wire_map.get(self.allowed, self.allowed)
        return dataclasses.replace(self, base=self.base.map_wires(wire_map), allowed=allowed)
