"""Reversible circuits as plain data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .strings import Table, as_strings, bit_columns

Pattern: TypeAlias = tuple[tuple[int, bool], ...]
"""Bits, each with the value that it must have. The empty pattern always matches."""


class Flip(NamedTuple):
    """A multi-controlled X.

    Args:
        controls: the pattern on which it acts. With none, it is a plain X.
        target: the bit that it flips.

    >>> Flip(((0, True), (1, False)), 2).target
    2
    """

    controls: Pattern
    target: int


class Netlist(NamedTuple):
    """The oracle |x⟩|0⟩ → (−1)^f(x) |x⟩|0⟩ in three steps: compute, flip the sign on some patterns, uncompute.

    The outer steps cancel, so a controlled oracle needs its control on the sign flips alone.

    Args:
        width: the number of variables, which are bits 0 … width − 1. `compute` may change them.
        work: the number of further bits, which start and end in 0.
        compute: the gates before the sign flips.
        patterns: the sign flips once for each of these that matches. They may overlap.

    >>> both = Netlist(2, 1, (Flip(((0, True), (1, True)), 2),), (((2, True),),))
    >>> both.signs(range(4))
    array([False, False, False,  True])
    """

    width: int
    work: int
    compute: tuple[Flip, ...]
    patterns: tuple[Pattern, ...]

    @classmethod
    def of_table(cls, table: Table) -> "Netlist":
        """The circuit that is read off a truth table. It has no work bits, and up to 2^(n−1) patterns.

        Args:
            table: 2^n Booleans.

        Returns:
            A netlist with one sign flip for each of the table's `cubes`.

        >>> Netlist.of_table(np.array([False, False, True, True])).patterns
        (((0, True),),)
        """
        return cls(table.size.bit_length() - 1, 0, (), tuple(map(pattern_of, cubes(table))))

    @property
    def uncompute(self) -> tuple[Flip, ...]:
        """The gates after the sign flips: `compute` backwards, as each gate is its own inverse.

        >>> [gate.target for gate in Netlist(2, 0, (Flip((), 0), Flip((), 1)), ()).uncompute]
        [1, 0]
        """
        return self.compute[::-1]

    def computed(self, strings: ArrayLike) -> list[Table]:
        """Run `compute` on basis states.

        Args:
            strings: indices of basis states, the first bit most significant.

        Returns:
            For each bit, work bits included, its values afterwards.

        >>> Netlist(1, 1, (Flip(((0, False),), 1),), ()).computed([0, 1])
        [array([False,  True]), array([ True, False])]
        """
        bits = bit_columns(as_strings(strings, self.width), self.width)
        bits += [np.zeros_like(bits[0])] * self.work
        for controls, target in self.compute:
            bits[target] = bits[target] ^ _matches(controls, bits)
        return bits

    def signs(self, strings: ArrayLike) -> Table:
        """Run the circuit on basis states.

        Args:
            strings: indices of basis states, the first bit most significant.

        Returns:
            Whether each one's sign is flipped.

        >>> Netlist(1, 0, (), ((), ((0, True),))).signs([0, 1])
        array([ True, False])
        """
        bits = self.computed(strings)
        flipped = np.zeros_like(bits[0])
        for pattern in self.patterns:
            flipped ^= _matches(pattern, bits)
        return flipped


def _matches(pattern: Pattern, bits: list[Table]) -> Table:
    matches = np.ones_like(bits[0])
    for bit, value in pattern:
        matches &= bits[bit] if value else ~bits[bit]
    return matches


def flips(patterns: Iterable[Pattern], target: int) -> list[Flip]:
    """Gates that flip `target` once for each pattern that matches."""
    return [Flip(pattern, target) for pattern in patterns]


def pattern_of(cube: str) -> Pattern:
    """The pattern written as 0, 1 and - (either), from bit 0 on."""
    return tuple((bit, value == "1") for bit, value in enumerate(cube) if value != "-")


def cubes(table: Table, prefix: str = "") -> Iterator[str]:
    """Disjoint patterns of 0, 1 and - (either) that together cover the true entries of a truth table.

    Args:
        table: 2^n Booleans.
        prefix: text to put before each pattern.

    Yields:
        The patterns, first bit leftmost.

    >>> list(cubes(np.array([False, True, True, True])))
    ['01', '1-']
    """
    if table.all():
        yield prefix + "-" * (table.size.bit_length() - 1)
    elif table.any():
        low, high = table[: table.size // 2], table[table.size // 2 :]
        halves = [("-", low)] if np.array_equal(low, high) else [("0", low), ("1", high)]
        for bit, half in halves:
            yield from cubes(half, prefix + bit)
