"""Reversible circuits as plain data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .strings import TruthTable, as_strings, bit_columns

Pattern: TypeAlias = tuple[tuple[int, bool], ...]
"""Bits, each with the value that it must have. The empty pattern always matches."""


class Flip(NamedTuple):
    """A multi-controlled X, which flips `target` where the pattern `controls` matches."""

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
    """

    width: int
    work: int
    compute: tuple[Flip, ...]
    patterns: tuple[Pattern, ...]

    @classmethod
    def of_table(cls, table: TruthTable) -> "Netlist":
        """The circuit of a truth table: no work bits, and a sign flip for each of its up to 2^(n−1) `cubes`."""
        return cls(table.size.bit_length() - 1, 0, (), tuple(map(pattern_of, cubes(table))))

    @property
    def uncompute(self) -> tuple[Flip, ...]:
        """The gates after the sign flips: `compute` backwards, as each gate is its own inverse."""
        return self.compute[::-1]

    def computed(self, strings: ArrayLike) -> list[TruthTable]:
        """Run `compute` on basis states, given as indices. For each bit, work bits included, its values afterwards."""
        bits = bit_columns(as_strings(strings, self.width), self.width)
        bits += [np.zeros_like(bits[0])] * self.work
        for controls, target in self.compute:
            bits[target] = bits[target] ^ _matches(controls, bits)
        return bits

    def signs(self, strings: ArrayLike) -> TruthTable:
        """Run the circuit on basis states, given as indices, and say whether each one's sign is flipped."""
        bits = self.computed(strings)
        flipped = np.zeros_like(bits[0])
        for pattern in self.patterns:
            flipped ^= _matches(pattern, bits)
        return flipped


def _matches(pattern: Pattern, bits: list[TruthTable]) -> TruthTable:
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


def cubes(table: TruthTable, prefix: str = "") -> Iterator[str]:
    """Disjoint patterns of 0, 1 and - (either) that together cover the true entries of a truth table.

    The first bit is leftmost, after `prefix`.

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
