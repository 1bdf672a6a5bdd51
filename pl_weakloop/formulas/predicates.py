"""What every classical description of the target strings can do; a list of them; and two ways to combine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..conventions import Integers
from ..errors import WeakLoopError
from .marking import Markable, marked_strings
from .netlist import Flip, Netlist, Pattern, flips, pattern_of
from .strings import TruthTable, as_strings, table_size

_CHUNK = 2**16


class Predicate(ABC):
    """A function f from bit strings of one width to true or false. It is immutable and hashable.

    A new kind needs only `width` and `holds`, and its circuit is then read off the truth table. One that has a real
    circuit also overrides `netlist`, `least_work_wires` and `tabulated`. `f & g` holds where both do.

    Attributes:
        width: the number of bits.
        variables: their names, or () if they have none.

    >>> class Square(Predicate):
    ...     width = 4
    ...     def holds(self, strings):
    ...         return np.sqrt(strings) % 1 == 0
    >>> np.flatnonzero(Square().excluding([4]).table())
    array([0, 1, 9])
    """

    width: int
    variables: tuple[str, ...] = ()

    @abstractmethod
    def holds(self, strings: ArrayLike) -> TruthTable:
        """The classical check: f of each index of a basis state, whose first bit is the most significant."""

    def table(self) -> TruthTable:
        """The truth table: f of all 2^width strings in order, for up to 30 bits. It may be read-only."""
        table = np.empty(table_size(self.width), dtype=np.bool_)
        for start in range(0, table.size, _CHUNK):
            table[start : start + _CHUNK] = self.holds(np.arange(start, min(start + _CHUNK, table.size)))
        return table

    @property
    def tabulated(self) -> bool:
        """Whether the circuit is read off the truth table.

        Such a circuit is exact, but making it takes all 2^width values of f, so it shows no quantum saving.
        """
        return True

    @property
    def least_work_wires(self) -> int:
        """The least `max_work_wires` that `netlist` accepts."""
        return 0

    def netlist(self, max_work_wires: int | None = None) -> Netlist:
        """The reversible circuit of the oracle |x⟩ → (−1)^f(x) |x⟩.

        Args:
            max_work_wires: the most work wires that it may use. Fewer wires take more gates.

        Raises:
            WeakLoopError: if there are too few work wires. The message names the least number.
            LimitError: if the circuit, or the table that it is read off, would be too large.
        """
        if max_work_wires is not None:
            max_work_wires = checks.count(max_work_wires, "max_work_wires")
            if max_work_wires < (least := self.least_work_wires):
                raise WeakLoopError(
                    f"too few work wires: the circuit of {self!r} needs at least {least}, got {max_work_wires}. "
                    f"Allow {least} or more."
                )
        return self._netlist(max_work_wires)

    def _netlist(self, limit: int | None) -> Netlist:
        """`netlist`, for a limit that is known to be enough."""
        return Netlist.of_table(self.table())

    def excluding(self, strings: Markable) -> "Predicate":
        """The same predicate, but false on some strings, given in any form that `Marked.of` takes.

        Its circuit has one more sign flip for each solution left out, and no more wires.
        """
        return Excluding(self, Marked.of(strings, self.width))

    def __and__(self, other: "Predicate") -> "Predicate":
        return Both(self, other)

    def __repr__(self) -> str:
        return f"{type(self).__name__} on {self.width} bits"


@dataclass(frozen=True, repr=False)
class Marked(Predicate):
    """A set of bit strings of one width. Its circuit is a real one, with one sign flip for each.

    Make one with `Marked.of`, which checks and sorts the strings.
    """

    strings: tuple[str, ...]
    width: int

    def __repr__(self) -> str:
        return f"{len(self.strings)} marked of 2^{self.width} strings"

    @classmethod
    def of(cls, marked: Markable, width: int | None = None) -> "Marked":
        """The set that a user wrote.

        Args:
            marked: bit strings, integers or rows of bits; one string or integer; or a mask of 2^width Booleans.
            width: the number of bits. Integers need it.

        Warns:
            WeakLoopWarning: for a list such as [1, 0, 1] on 3 bits. It is read as integers, but looks like one string.

        >>> Marked.of([5, "001"], 3).strings
        ('001', '101')
        >>> Marked.of(np.arange(8) == 5).strings
        ('101',)
        """
        return cls(*marked_strings(marked, width))

    @cached_property
    def _indices(self) -> Integers:
        return as_strings([int(string, 2) for string in self.strings], self.width)

    def holds(self, strings: ArrayLike) -> TruthTable:
        return np.isin(as_strings(strings, self.width), self._indices)

    def table(self) -> TruthTable:
        table = np.zeros(table_size(self.width), dtype=np.bool_)
        table[self._indices] = True
        return table

    @property
    def tabulated(self) -> bool:
        return False

    def _netlist(self, limit: int | None) -> Netlist:
        return Netlist(self.width, 0, (), tuple(map(pattern_of, self.strings)))


@dataclass(frozen=True, repr=False)
class Excluding(Predicate):
    """A predicate without some strings, as `Predicate.excluding` makes it. Its circuit is real if the base's is."""

    base: Predicate
    excluded: Marked

    def __post_init__(self) -> None:
        _take_bits(self, self.base, self.excluded)

    def __repr__(self) -> str:
        return f"{self.base!r}, excluding {len(self.excluded.strings)}"

    def holds(self, strings: ArrayLike) -> TruthTable:
        return self.base.holds(as_strings(strings, self.width)) & ~self.excluded.holds(strings)

    def table(self) -> TruthTable:
        table = self.base.table().copy()
        table[self.excluded._indices] = False
        return table

    @property
    def tabulated(self) -> bool:
        return self.base.tabulated

    @property
    def least_work_wires(self) -> int:
        return self.base.least_work_wires

    def _netlist(self, limit: int | None) -> Netlist:
        netlist = self.base.netlist(limit)
        # Flip each excluded solution back. It is known by what `compute` makes of it, on the variables alone
        # if those are left as they were.
        bits = netlist.computed(self.excluded._indices[netlist.signs(self.excluded._indices)])
        if all(gate.target >= self.width for gate in netlist.compute):
            bits = bits[: self.width]
        again = (tuple(enumerate(row)) for row in np.transpose(bits).tolist())
        return netlist._replace(patterns=(*netlist.patterns, *again))

    def excluding(self, strings: Markable) -> Predicate:
        merged = {*self.excluded.strings, *Marked.of(strings, self.width).strings}
        return Excluding(self.base, Marked(tuple(sorted(merged)), self.width))


@dataclass(frozen=True, repr=False)
class Both(Predicate):
    """`first & second`, bit by bit in order. Its circuit is real if both of theirs are, and takes one more work wire.

    The two must have the same width, and no name may stand for different bits in them.
    """

    first: Predicate
    second: Predicate

    def __post_init__(self) -> None:
        _take_bits(self, self.first, self.second)

    def __repr__(self) -> str:
        return f"{self.first!r}, and {self.second!r}"

    def holds(self, strings: ArrayLike) -> TruthTable:
        strings = as_strings(strings, self.width)
        return self.first.holds(strings) & self.second.holds(strings)

    def table(self) -> TruthTable:
        return self.first.table() & self.second.table()

    @property
    def tabulated(self) -> bool:
        return self.first.tabulated or self.second.tabulated

    @property
    def least_work_wires(self) -> int:
        return 1 + max(self.first.least_work_wires, self.second.least_work_wires)

    def _netlist(self, limit: int | None) -> Netlist:
        parts = [part.netlist(None if limit is None else limit - 1) for part in (self.first, self.second)]
        # The smaller circuit leaves its result on the last wire, and is undone so that the other can use its wires.
        small, large = sorted(parts, key=lambda part: len(part.compute) + len(part.patterns))
        work = max(small.work, large.work)
        result = self.width + work
        stored: list[Flip] = [*small.compute, *flips(small.patterns, result), *small.uncompute]
        patterns: list[Pattern] = [(*pattern, (result, True)) for pattern in large.patterns]
        return Netlist(self.width, work + 1, (*stored, *large.compute), tuple(patterns))


def _take_bits(combined: Predicate, first: Predicate, second: Predicate) -> None:
    """Give a combination the width and names of its parts."""
    check_same_bits(first.width, first.variables, second)
    object.__setattr__(combined, "width", first.width)
    object.__setattr__(combined, "variables", first.variables or second.variables)


def check_same_bits(width: int, variables: tuple[str, ...], other: Predicate) -> None:
    """Refuse a further condition on other bits, or on the same names in another order."""
    if not isinstance(other, Predicate):
        raise WeakLoopError(f"a constraint must be a Predicate, as parse_expression gives, got {checks.shown(other)}.")
    if other.width != width:
        raise WeakLoopError(
            f"a constraint must be on the same {width} bits, got {other.width}. "
            "For an expression, name them all with variables=."
        )
    if variables != other.variables and set(variables) & set(other.variables):
        raise WeakLoopError(
            f"a constraint must have the variables {checks.shown(variables)} in that order, "
            f"got {checks.shown(other.variables)}. Give both the same variables=."
        )
