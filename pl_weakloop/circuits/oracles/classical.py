"""Targets that are a set of bit strings, so that results can be checked classically."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import pennylane as qp
from pennylane.operation import Operator

from ... import limits
from ...formulas import Excluding, Formula, Gate, Marked, Mask, Netlist, Predicate
from ...formulas.widened import Widened
from .. import gates
from ..gates import Gates, Wire, arguments
from .base import ProblemBase
from .target import Target


class _Classical(Target):
    """Its gates compute, flip a sign and uncompute, so only the flip needs a control."""

    defined_by_check: ClassVar[bool] = True

    @property
    @abstractmethod
    def check(self) -> Predicate: ...

    def oracle(self, problem: ProblemBase) -> Gates:
        return self.controlled_oracle(problem, None)


@dataclass(frozen=True)
class Satisfying(_Classical):
    """The strings on which a predicate holds.

    Its gates are the predicate's netlist under the limit `max_work_wires`. If the problem has fewer work wires, they
    are a netlist that fits on those; and with none, or too few for any, they are read off the truth table.
    """

    predicate: Predicate
    max_work_wires: int | None = None

    @cached_property
    def _netlist(self) -> Netlist:
        return self.predicate.netlist(self.max_work_wires)

    @property
    def _work(self) -> int:
        """The netlist's work wires. A long list of strings is described in results without building its netlist."""
        return 0 if isinstance(self.predicate, Marked) else self._netlist.work

    def tabulated(self, problem: ProblemBase) -> bool:
        return self.predicate.tabulated or not self._has_room(problem)

    def _has_room(self, problem: ProblemBase) -> bool:
        room = len(problem.work_wires)
        return room >= self.predicate.least_work_wires if room else not self._work

    def _netlist_for(self, problem: ProblemBase) -> Netlist:
        room, read = len(problem.work_wires), _bits_read(self.predicate)
        if self.predicate.tabulated and read > limits.MAX_QUBITS:
            problem.check_size(what="tabulate", work=False)
        if self._netlist.work <= room:
            return self._netlist
        if self._has_room(problem):
            return self.predicate.netlist(room)
        if read + room > limits.MAX_QUBITS:
            problem.check_size(what="tabulate without work wires (problem.reversible() adds them)")
        return _as_table(self.predicate).netlist()

    def controlled_oracle(self, problem: ProblemBase, control: Wire) -> Gates:
        return gates.netlist_oracle(self._netlist_for(problem), problem.all_wires, control)

    def query_size(self, problem: ProblemBase) -> int:
        if isinstance(self.predicate, Marked):
            return len(self.predicate.strings) + 2
        netlist = self._netlist_for(problem)
        return 2 * len(netlist.compute) + len(netlist.patterns) + 2

    def reversible(self, problem: ProblemBase, max_work_wires: int | None = None) -> ProblemBase:
        if max_work_wires is None and problem.work_wires and self._has_room(problem):
            return problem
        if self.predicate.tabulated and not self.predicate.least_work_wires and not problem.work_wires:
            return problem  # there is no other circuit, so the table need not be made to find that out
        target = self if max_work_wires in (None, self.max_work_wires) else Satisfying(self.predicate, max_work_wires)
        named = arguments.scratch_wires(problem.preparation)  # by A's own gates, so they must stay
        kept = tuple(
            dict.fromkeys([*problem.work_wires[:max_work_wires], *(w for w in named if w in problem.work_wires)])
        )
        work = kept + problem.new_work_wires(target._work - len(kept))
        return dataclasses.replace(problem, target=target, work_wires=work)

    def excluding(self, problem: ProblemBase, strings: Marked) -> ProblemBase:
        target = Satisfying(self.predicate.excluding(strings.strings), self.max_work_wires)
        return dataclasses.replace(problem, target=target)

    @property
    def check(self) -> Predicate:
        return self.predicate

    @property
    def variables(self) -> tuple[str, ...]:
        return self.predicate.variables

    @property
    def description(self) -> str:
        return repr(self.predicate)


def _bits_read(predicate: Predicate) -> int:
    """The width of the table that a tabulated predicate's circuit is read off."""
    return _bits_read(predicate.base) if isinstance(predicate, Excluding | Widened) else predicate.width


def _as_table(predicate: Predicate) -> Predicate:
    """The same predicate, with a circuit that is read off the table of only the bits that it reads."""
    if isinstance(predicate, Excluding | Widened) and _bits_read(predicate) < predicate.width:
        return dataclasses.replace(predicate, base=_as_table(predicate.base))
    return Mask.of(predicate.table())


@dataclass(frozen=True)
class Postselected(_Classical):
    """The part of A|0⟩ in which some of the problem's `wires` read given bits. It takes no query to tell."""

    pattern: tuple[tuple[Wire, int], ...]
    wires: tuple[Wire, ...]

    def controlled_oracle(self, problem: ProblemBase, control: Wire) -> Gates:
        return gates.sign_flip(dict(self.pattern) | ({} if control is None else {control: 1}), problem.all_wires)

    def marker(self, probe: Wire) -> Operator:
        if self.flag is not None:
            return qp.CNOT([self.flag, probe])
        return gates.flip(dict(self.pattern), probe)

    @property
    def flag(self) -> Wire | None:
        """The one wire that must read 1, if that is the whole pattern."""
        (wire, bit), *others = self.pattern
        return wire if bit and not others else None

    @cached_property
    def check(self) -> Predicate:
        names = tuple(map(str, self.wires))
        literals = tuple((self.wires.index(wire) + 1) * (1 if bit else -1) for wire, bit in self.pattern)
        if len(literals) == 1:
            return Formula(names, (), literals[0])
        return Formula(names, (Gate("and", literals),), len(names) + 1)

    def excluding(self, problem: ProblemBase, strings: Marked) -> ProblemBase:
        return Satisfying(self.check, 0).excluding(problem, strings)

    def widened(self, wires: tuple[Wire, ...]) -> Self:
        return dataclasses.replace(self, wires=wires)

    @property
    def description(self) -> str:
        if self.flag is not None:
            return f"flag wire {self.flag} reads 1"
        return "post-selection on " + ", ".join(f"{wire} = {bit}" for wire, bit in self.pattern)

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        pattern = tuple((wire_map.get(wire, wire), bit) for wire, bit in self.pattern)
        return dataclasses.replace(self, pattern=pattern, wires=tuple(wire_map.get(wire, wire) for wire in self.wires))
