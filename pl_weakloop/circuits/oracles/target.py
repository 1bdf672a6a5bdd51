"""The seam for kinds of problem: what the loop needs to know about a target."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

from pennylane.operation import Operator

from ...errors import WeakLoopError
from ...formulas import Marked, Predicate
from .. import gates
from ..gates import Gates, Wire
from ..gates.mirrors import controlled_sparingly

Holder: TypeAlias = Any
"""The problem that holds a target. Its type is left open, so that a subclass may annotate it as `Problem`."""


class Target(ABC):
    """A kind of target: the projector Π, given by the gates of O = I − 2Π.

    A subclass implements `oracle`, and `Problem.from_target` makes a problem of it. Every other member has a default
    that is right for any target; override one to save gates or to have results checked. A target must be hashable,
    and must not change once it is made. In every method, `problem` is the `Problem` that holds the target.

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
    def oracle(self, problem: Holder) -> Gates:
        """The gates of O in order of application, global phase included.

        They act on `problem.wires`, and may use `problem.work_wires` if they leave them as they were.
        """

    def controlled_oracle(self, problem: Holder, control: Wire) -> Gates:
        """The gates of O under a further wire. By default, gates that cancel in pairs are left uncontrolled."""
        return controlled_sparingly(gates.lowered(self.oracle(problem)), control, problem.all_wires)

    def query_size(self, problem: Holder) -> int:
        """The length of `problem.oracle_gates(control)`. Override it if the gates can be counted faster than built."""
        return len(problem.oracle_gates(problem.spare_wire("probe")))

    def marker(self, probe: Wire) -> Operator | None:
        """A gate that flips `probe` on the target without a query, or by default None: only O can tell the target."""
        return None

    def reflection_wires(self, problem: Holder) -> tuple[Wire, ...]:
        """The wires whose |0…0⟩ the diffusion reflects about. By default, all `wires` that are not `open_wires`."""
        return tuple(wire for wire in problem.wires if wire not in problem.open_wires)

    def tabulated(self, problem: Holder) -> bool:
        """Whether `oracle` reads its gates off a truth table, and so has the solutions built in. By default, False."""
        return False

    def reversible(self, problem: Holder, max_work_wires: int | None = None) -> Holder:
        """What `Problem.reversible` returns: by default, `problem`. Override it if `oracle` has a form for simulators.

        Raises:
            WeakLoopError: if the real circuit needs more than `max_work_wires`.
        """
        if max_work_wires is not None and len(problem.work_wires) > max_work_wires:
            raise WeakLoopError(
                f"too few work wires: this problem's circuit is fixed and has {len(problem.work_wires)}, got "
                f"max_work_wires={max_work_wires}. Allow that many, or write the oracle with fewer."
            )
        return problem

    def excluding(self, problem: Holder, strings: Marked) -> Holder:
        """What `Problem.excluding` returns, apart from `p0`. By default a new work wire turns O off on `strings`."""
        (wire,) = problem.new_work_wires(1)
        return dataclasses.replace(problem, target=Without(self, strings, wire), work_wires=(*problem.work_wires, wire))

    def widened(self, wires: tuple[Wire, ...]) -> Self | None:
        """The same target on `wires`: the problem's, and then some that an input entangles and the target ignores.

        The default is None, for a target whose check or gates may depend on the number of wires.
        """
        return None

    @property
    def check(self) -> Predicate | None:
        """The classical test of a measured bit string, or by default None: there is none."""
        return None

    @property
    def sign_is_certain(self) -> bool:
        """Whether O is known to be I − 2Π and not 2Π − I. If not, one that marks most states gets a warning."""
        return True

    @property
    def variables(self) -> tuple[str, ...]:
        """Names for the bits of a result, or by default () to name them after the wires."""
        return ()

    @property
    def description(self) -> str:
        """The target in a few words. By default, the name of its class."""
        return type(self).__name__

    @property
    def operators(self) -> tuple[Operator, ...]:
        """The operators that this target holds, so that their parameters can be trained and their wires mapped."""
        return ()

    def with_operators(self, operators: Sequence[Operator]) -> Self:
        """The same target with other `operators`: as many as it holds, or none while the problem is flattened."""
        return self

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        """The same target on other wires. Override it if the target holds wire labels outside its `operators`."""
        return self.with_operators([op.map_wires(wire_map) for op in self.operators])


@dataclass(frozen=True)
class Without(Target):
    """Another target without some strings. Its O must be diagonal, and is still queried only once.

    Nobody need know which of the strings are solutions: the work wire `allowed` is set on all other strings, and
    controls O.
    """

    base: Target
    excluded: Marked
    allowed: Wire

    def oracle(self, problem: Holder) -> Gates:
        return self.controlled_oracle(problem, None)

    def controlled_oracle(self, problem: Holder, control: Wire) -> Gates:
        work = tuple(wire for wire in problem.work_wires if wire != self.allowed)
        on = {} if control is None else {control: 1}
        patterns = (on | dict(zip(problem.wires, map(int, bits), strict=True)) for bits in self.excluded.strings)
        compute = [gates.flip(pattern, self.allowed, work) for pattern in (on, *patterns)]
        inner = dataclasses.replace(problem, target=self.base, work_wires=work)
        return [*compute, *inner.oracle_gates(self.allowed), *gates.inverted(compute)]

    def excluding(self, problem: Holder, strings: Marked) -> Holder:
        merged = Marked.of([*self.excluded.strings, *strings.strings], strings.width)
        return dataclasses.replace(problem, target=dataclasses.replace(self, excluded=merged))

    def reflection_wires(self, problem: Holder) -> tuple[Wire, ...]:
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
