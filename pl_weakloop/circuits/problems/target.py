"""The seam for kinds of problem: what the loop needs to know about a target."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

from pennylane.operation import Operator

from ...formulas import Predicate
from .. import gates
from ..gates import Gates, Wire

if TYPE_CHECKING:
    from .problem import Problem


class Target(ABC):
    """A kind of target: the projector Π, given by the gates of O = I − 2Π.

    A subclass implements `oracle`, and `Problem.from_target` makes a problem of it. Every other member has a default
    that is right for any target; override one to save gates or to have results checked. A target must not change
    once it is made.

    Example:
        >>> import pennylane as qp
        >>> from pl_weakloop import Problem, search
        >>> class BothSet(Target):
        ...     def oracle(self, problem):
        ...         return [qp.CZ(problem.wires)]
        >>> search(Problem.from_target(BothSet(), wires=2), shots=5, seed=0).counts
        {'11': 5}
    """

    defined_by_check: ClassVar[bool] = False
    """Whether O is built from `check`, so that a simulator may take the check's truth table in place of the gates."""

    @abstractmethod
    def oracle(self, problem: "Problem") -> Gates:
        """The gates of O, global phase included, on `problem.wires`. They must leave `problem.work_wires` in |0⟩."""

    def controlled_oracle(self, problem: "Problem", control: Wire) -> Gates:
        """The gates of O where the wire `control` is 1. By default every gate of `oracle` gets the control."""
        return gates.controlled(gates.lowered(self.oracle(problem)), control)

    def marker(self, probe: Wire) -> Operator | None:
        """A gate that flips `probe` on the target without a query, or None if only O can tell the target."""
        return None

    def reflection_wires(self, problem: "Problem") -> tuple[Wire, ...]:
        """The wires whose |0…0⟩ the diffusion reflects about. By default, all of `problem.wires`."""
        return problem.wires

    def reversible(self, problem: "Problem") -> "Problem":
        """`problem` with its real circuit, where `oracle` gives a form that is for simulators only."""
        return problem

    @property
    def check(self) -> Predicate | None:
        """The classical test of a measured bit string, or None if there is none."""
        return None

    @property
    def variables(self) -> tuple[str, ...]:
        """Names for the bits of a result, or () to name them after the wires."""
        return ()

    @property
    def description(self) -> str:
        """The target in a few words."""
        return type(self).__name__

    @property
    def operators(self) -> tuple[Operator, ...]:
        """The operators that this target holds, so that their parameters can be trained and their wires mapped."""
        return ()

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        """The same target with these in place of `operators`."""
        return self

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        """The same target on other wires. Override it if the target holds wire labels outside its `operators`."""
        return self.with_operators([op.map_wires(wire_map) for op in self.operators])
