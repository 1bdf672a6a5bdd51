"""Arithmetic on a register of work bits, least significant first, with multi-controlled X gates alone."""

from collections.abc import Iterator

from .netlist import Flip, Pattern


def signed_digits(number: int) -> Iterator[tuple[int, bool]]:
    """`number` as the fewest terms ±2^place: each place, and whether its sign is +."""
    place = 0
    while number:
        if number & 1:
            digit = 2 - number % 4
            yield place, digit > 0
            number -= digit
        number, place = number >> 1, place + 1


def add(number: int, register: range, where: Pattern) -> list[Flip]:
    """Add `number`, modulo the register's size, where the pattern matches.

    Adding 1 flips each bit whose lower bits are all 1, from the top down; subtracting 1, those where they are all 0.
    """
    gates = []
    for place, up in signed_digits(number):
        carry = tuple((bit, up) for bit in register[place:])
        gates += [Flip(where + carry[:k], carry[k][0]) for k in reversed(range(len(carry)))]
    return gates


def between(low: int, high: int, register: range) -> list[Pattern]:
    """Disjoint patterns for the values low … high, modulo the register's size: at most two for each bit."""
    patterns = []
    while low <= high:
        free = (high - low + 1).bit_length() - 1
        if low:
            free = min(free, (low & -low).bit_length() - 1)
        patterns.append(tuple((register[k], bool(low >> k & 1)) for k in range(free, len(register))))
        low += 2**free
    return patterns
