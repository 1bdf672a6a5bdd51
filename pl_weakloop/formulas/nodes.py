"""The parts of a formula as circuits that fit in a given number of work bits.

Work bits are taken from the bottom of a `Room` and given back by running gates backwards. Each part knows the least
room that it needs, and spends any more on keeping results that it would otherwise compute again.
"""

import bisect
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, count
from typing import NamedTuple, TypeAlias

from .. import limits
from ..errors import LimitError
from . import registers
from .netlist import Flip, Pattern, flips


class TooManyGates(Exception):
    """A circuit has outgrown `Room.most_gates`."""


class Room(NamedTuple):
    """The clean work bits start … stop − 1, and the most gates that may be spent."""

    start: int
    stop: int
    most_gates: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def after(self, used: int) -> "Room":
        return self._replace(start=self.start + used)

    def check(self, gates: list[Flip]) -> None:
        if len(gates) > self.most_gates:
            raise TooManyGates


class Matcher(NamedTuple):
    """How to read a truth value: after `setup` and `borrow`, it is whether one of the disjoint `patterns` matches.

    `setup` changes only the first `used` bits of the room. `borrow` changes variables, so it must be undone before
    anything else is read.
    """

    setup: list[Flip]
    borrow: list[Flip]
    patterns: list[Pattern]
    used: int

    def around(self, gates: list[Flip], keep: bool = False) -> list[Flip]:
        """`gates`, with the patterns ready for them. The work bits are cleaned unless `keep`."""
        return [*self.setup, *self.borrow, *gates, *self.borrow[::-1], *([] if keep else self.setup[::-1])]


class Node(ABC):
    """A truth value that a circuit can compute.

    Attributes:
        need: the least room for `read`.
        scratch: the least room for `store`.
        ample: room in which nothing need be computed twice.
    """

    need = scratch = ample = 0

    @abstractmethod
    def read(self, room: Room) -> Matcher:
        """The value as patterns."""

    def store(self, target: int, room: Room, keep: bool = False) -> tuple[list[Flip], int]:
        """Gates that flip `target` where this is true, and the room that they leave in use: none unless `keep`."""
        matcher = self.read(room)
        return matcher.around(flips(matcher.patterns, target), keep), matcher.used if keep else 0


Signed: TypeAlias = tuple[Node, bool]
"""A node, and the value that is asked of it."""


class Bit(Node):
    """A bit that is there already."""

    def __init__(self, bit: int) -> None:
        self.bit = bit

    def read(self, room: Room) -> Matcher:
        return Matcher([], [], [((self.bit, True),)], 0)


class Parity(Node):
    """An exclusive or. One of bits alone is read in place, on one of those bits."""

    def __init__(self, parts: Iterable[Node]) -> None:
        self.parts = sorted(parts, key=lambda part: part.ample)
        self.bits = [part.bit for part in self.parts if isinstance(part, Bit)]
        self.in_place = len(self.bits) == len(self.parts)
        self.scratch = max(part.scratch for part in self.parts)
        self.need = 0 if self.in_place else 1 + self.scratch
        self.ample = 0 if self.in_place else 1 + self.parts[-1].ample

    def onto(self, pivot: int) -> list[Flip]:
        """Gates that leave the value on one of the bits."""
        return [Flip(((bit, True),), pivot) for bit in self.bits if bit != pivot]

    def read(self, room: Room) -> Matcher:
        if self.in_place:
            return Matcher([], self.onto(self.bits[-1]), [((self.bits[-1], True),)], 0)
        gates, used = self.store(room.start, room.after(1), keep=True)
        return Matcher(gates, [], [((room.start, True),)], 1 + used)

    def store(self, target: int, room: Room, keep: bool = False) -> tuple[list[Flip], int]:
        gates: list[Flip] = []
        for part in self.parts:
            stored, used = part.store(target, room, keep and part is self.parts[-1])
            gates += stored
            room.check(gates)
        return gates, used


class Conjunction(Node):
    """An and.

    With room for it, each part that is no plain bit is stored on a work bit of its own. Otherwise the parts are taken
    in batches, and a counter records how many batches held. The counter grows as it counts, and each batch has the
    bits that it has not reached yet. So k bits serve for about 1.5 × 2^k clauses.
    """

    def __init__(self, parts: Sequence[Signed]) -> None:
        self.parts = parts
        self.pattern = [(node.bit, value) for node, value in parts if isinstance(node, Bit)]
        parities = [node for node, _ in parts if isinstance(node, Parity) and node.in_place]
        uses = Counter([bit for bit, _ in self.pattern] + [bit for node in parities for bit in node.bits])
        pivots: dict[Node, int] = {node: bit for node in parities for bit in node.bits if uses[bit] == 1}
        self.borrow = [gate for node in parities if node in pivots for gate in node.onto(pivots[node])]
        self.pattern += [(pivots[node], value) for node, value in parts if node in pivots]
        stored = [(node, value) for node, value in parts if not isinstance(node, Bit) and node not in pivots]
        self.stored = sorted(stored, key=lambda part: (-part[0].scratch, -part[0].ample))
        least = self.stored[0][0].scratch if stored else 0
        self.need = self.scratch = next(size for size in count(least) if self._batches(size) is not None)
        self.ample = sum(1 + node.ample for node, _ in stored)

    def _fitting(self, first: int, size: int) -> int:
        """How many of the parts from `first` on can be stored side by side."""
        fitting = 0
        while first + fitting < len(self.stored) and fitting + 1 + self.stored[first + fitting][0].scratch <= size:
            fitting += 1
        return fitting

    def _batches(self, size: int) -> list[int] | None:
        """The lengths of the batches to count before the rest fit, or None if the room is too small.

        A length of 0 stands for one part that drives the counter directly, with no bit to be stored on.
        """
        batches: list[int] = []
        done, total = 0, len(self.stored)
        while done + self._fitting(done, size - len(batches).bit_length()) < total:
            left = size - (len(batches) + 1).bit_length()
            length = self._fitting(done, left)
            if not length and self.stored[done][0].need > left:
                return None
            if length and total - done <= length + left:  # the last batch leaves as much as it can to the rest
                length = 1 + bisect.bisect_left(
                    range(done + 1, done + length), True, key=lambda rest: rest + self._fitting(rest, left) == total
                )
            batches.append(length)
            done += length or 1
        return batches

    def read(self, room: Room) -> Matcher:
        batches = self._batches(room.size)
        assert batches is not None
        gates: list[Flip] = []
        counter, done = range(0), 0
        for number, length in enumerate(batches, 1):
            counter = range(room.start, room.start + number.bit_length())
            if length:
                batch, held = _side_by_side(self.stored[done : done + length], room.after(len(counter))), True
            else:
                node, held = self.stored[done]
                batch = node.read(room.after(len(counter)))
            if not held:  # count 1 − [the part is true]
                gates += registers.add(1, counter, ())
            gates += _added(1 if held else -1, counter, batch)
            room.check(gates)
            done += length or 1
        rest = _side_by_side(self.stored[done:], room.after(len(counter)))
        (full,) = registers.between(len(batches), len(batches), counter)
        pattern = (*self.pattern, *full, *rest.patterns[0])
        return Matcher(gates + rest.setup, self.borrow, [pattern], len(counter) + rest.used)


def _side_by_side(parts: Sequence[Signed], room: Room) -> Matcher:
    """Store each part on a bit of its own. They come with the neediest first."""
    if parts and parts[0][0].ample and len(parts) + parts[0][0].scratch <= room.size:
        parts = [*parts[1:], parts[0]]  # the last part never has to clean up
    ample = list(accumulate(1 + node.ample for node, _ in reversed(parts)))[::-1]
    gates: list[Flip] = []
    pattern, used = [], 0
    for k, (node, value) in enumerate(parts):
        keep = k == len(parts) - 1 or ample[k] <= room.size - used
        stored, kept = node.store(room.start + used, room.after(used + 1), keep)
        gates += stored
        room.check(gates)
        pattern.append((room.start + used, value))
        used += 1 + kept
    return Matcher(gates, [], [tuple(pattern)], used)


def _added(weight: int, register: range, matcher: Matcher) -> list[Flip]:
    return matcher.around([gate for pattern in matcher.patterns for gate in registers.add(weight, register, pattern)])


class Sum(Node):
    """low ≤ Σ weight × truth value ≤ high.

    The sum takes at most Σ|weight| + 1 consecutive values, and the register has at least as many. So it holds the sum
    modulo its size without confusing any two, whatever their signs.
    """

    def __init__(self, terms: Sequence[tuple[int, Signed]], low: int, high: int) -> None:
        self.terms = []
        for weight, (node, value) in terms:
            if not value:  # w·¬t = w − w·t
                weight, low, high = -weight, low - weight, high - weight
            self.terms.append((weight, node))
        self.low, self.high = low, high
        self.bits = sum(abs(weight) for weight, _ in terms).bit_length()
        self.need = self.scratch = self.bits + max(node.need for _, node in self.terms)
        self.ample = self.bits + max(node.ample for _, node in self.terms)

    def read(self, room: Room) -> Matcher:
        self._check_size()
        register = range(room.start, room.start + self.bits)
        addends, offset = [], 0
        for weight, node in self.terms:
            matcher = node.read(room.after(self.bits))
            if weight < 0 and list(map(len, matcher.patterns)) == [1]:  # −w·t = w·¬t − w
                ((bit, value),) = matcher.patterns[0]
                weight, offset, matcher = -weight, offset - weight, matcher._replace(patterns=[((bit, not value),)])
            addends.append((weight, matcher))
        # Small positive weights come first, as they can carry only as far as the total so far reaches.
        gates: list[Flip] = []
        most = 0
        for weight, matcher in sorted(addends, key=lambda addend: (addend[0] < 0, addend[0])):
            most += max(weight, 0)
            gates += _added(weight, register[: most.bit_length()] if weight > 0 else register, matcher)
            room.check(gates)
        low, high = self.low + offset, self.high + offset
        if high == most and all(weight > 0 for weight, _ in addends):  # values that never occur make patterns shorter
            high = 2**self.bits - 1
        return Matcher(gates, [], registers.between(low, high, register), self.bits)

    def _check_size(self) -> None:
        places = (place for weight, _ in self.terms for place, _ in registers.signed_digits(weight))
        if sum((self.bits - place) ** 2 // 2 for place in places) > limits.MAX_ADDER_CONTROLS:
            raise LimitError(
                f"adding {len(self.terms):,} terms in a register of {self.bits:,} bits takes more than the limit of "
                f"{limits.MAX_ADDER_CONTROLS:,} controls. Round the coefficients to fewer digits."
            )


class Never(Node):
    """False."""

    def read(self, room: Room) -> Matcher:
        return Matcher([], [], [], 0)


def all_of(parts: Iterable[Signed]) -> Signed:
    """The and of `parts`, with nested ones merged and repeats dropped."""
    merged: dict[Signed, None] = {}
    for node, value in parts:
        if isinstance(node, Never):
            if value:
                return node, True
        else:
            merged |= dict.fromkeys(node.parts if value and isinstance(node, Conjunction) else [(node, value)])
    if any((node, not value) in merged for node, value in merged):
        return Never(), True
    if len(merged) < 2:
        return next(iter(merged), (Never(), False))
    return Conjunction(list(merged)), True


def odd_of(parts: Iterable[Signed]) -> Signed:
    """The exclusive or of `parts`, with nested ones merged and pairs dropped."""
    times: Counter[Node] = Counter()
    sign = True
    for node, value in parts:
        sign ^= not value
        times.update(node.parts if isinstance(node, Parity) else [] if isinstance(node, Never) else [node])
    odd = [node for node, number in times.items() if number % 2]
    return Parity(odd) if len(odd) > 1 else odd[0] if odd else Never(), sign
