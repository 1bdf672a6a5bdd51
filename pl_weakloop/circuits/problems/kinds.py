"""The kinds of target that come with the package."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import pennylane as qp
from pennylane.operation import Operator

from ...formulas import Formula, Marked, Predicate, cubes
from .. import gates
from ..compat import SortableLabel
from ..gates import Gates, Wire
from .target import Target

if TYPE_CHECKING:
    from .problem import Problem


@dataclass(frozen=True)
class PhaseOracle(Target):
    """The user's own circuit for O."""

    circuit: tuple[Operator, ...]

    def oracle(self, problem: "Problem") -> Gates:
        return list(self.circuit)

    @property
    def description(self) -> str:
        return "a phase oracle"

    @property
    def operators(self) -> tuple[Operator, ...]:
        return self.circuit

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        return dataclasses.replace(self, circuit=tuple(operators))


class _Classical(Target):
    """A set of bit strings. Its gates compute, flip a sign and uncompute, so only the flip needs a control."""

    defined_by_check: ClassVar[bool] = True
    predicate: Predicate

    def oracle(self, problem: "Problem") -> Gates:
        return self.controlled_oracle(problem, None)

    @property
    def check(self) -> Predicate:
        return self.predicate

    @property
    def description(self) -> str:
        return repr(self.predicate)


@dataclass(frozen=True)
class MarkedStrings(_Classical):
    """A list of bit strings."""

    predicate: Marked

    def controlled_oracle(self, problem: "Problem", control: Wire) -> Gates:
        return gates.pattern_oracle(self.predicate.strings, problem.wires, control, problem.work_wires)


@dataclass(frozen=True)
class Satisfying(_Classical):
    """The assignments that satisfy a formula. Without work wires, its gates are read off the truth table."""

    predicate: Formula

    def controlled_oracle(self, problem: "Problem", control: Wire) -> Gates:
        if len(problem.work_wires) >= len(self.predicate.gates):
            return gates.reversible_oracle(self.predicate, problem.wires, problem.work_wires, control)
        problem.check_size(what="tabulate without work wires (problem.reversible() adds them)")
        return gates.pattern_oracle(cubes(self.predicate.table()), problem.wires, control)

    def reversible(self, problem: "Problem") -> "Problem":
        if problem.work_wires:
            return problem
        stem = "work"
        while any(str(wire).startswith(stem) for wire in problem.wires):
            stem = "_" + stem
        work = tuple(SortableLabel(f"{stem}{k}") for k in range(len(self.predicate.gates)))
        return dataclasses.replace(problem, work_wires=work)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.predicate.variables


@dataclass(frozen=True)
class Flag(_Classical):
    """The part of A|0⟩ in which one wire is 1. `predicate` is the same test on bit strings."""

    wire: Wire
    predicate: Predicate

    def controlled_oracle(self, problem: "Problem", control: Wire) -> Gates:
        return gates.sign_flip({self.wire: 1} | ({} if control is None else {control: 1}))

    def marker(self, probe: Wire) -> Operator:
        return qp.CNOT([self.wire, probe])

    @property
    def description(self) -> str:
        return f"flag wire {self.wire} reads 1"

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        return dataclasses.replace(self, wire=wire_map.get(self.wire, self.wire))


def from_parts(oracle: Sequence[Operator], flag: Wire | None, predicate: Predicate | None) -> Target:
    """The target that `Problem`'s arguments `oracle`, `flag` and `predicate` describe."""
    if predicate is None:
        return PhaseOracle(tuple(oracle))
    if flag is not None:
        return Flag(flag, predicate)
    return MarkedStrings(predicate) if isinstance(predicate, Marked) else Satisfying(predicate)
