"""What happened in each shot of a search."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np

from ..conventions import Booleans, Integers, bit_string
from ..planning.attempts import Attempt
from ..schedules import Schedule
from .evidence import Evidence


class Shot(NamedTuple):
    """One shot of a search.

    Attributes:
        bits: the solution that it found, or None.
        oracle_calls: its calls, in all of its attempts.
        attempts: how many it made.
        stop_round: where the last one ended; `rounds + 1` is the closing measurement.
        schedule: the strengths of the last attempt.
        rounds: its budget.
    """

    bits: str | None
    oracle_calls: int
    attempts: int
    stop_round: int
    schedule: Schedule
    rounds: int


class Endings(NamedTuple):
    """The shots that ended with one run of an attempt, which was their `attempts`-th. A string of −1 is nothing."""

    attempt: Attempt
    attempts: int
    oracle_calls: Integers
    stop_round: Integers
    string: Integers


class Record:
    """Each shot of a search, in the order of its batches. Take it from `result.record`.

    Indexing, slicing or iterating gives `Shot` values, and the properties give one array with an entry for each shot.
    The shots of one batch run side by side, and come in a random order.

    Attributes:
        evidence: what all the attempts say about p, for `Belief.updated`.
    """

    def __init__(self, batches: Sequence[Sequence[Endings]], evidence: Evidence, width: int, seed: int) -> None:
        self.evidence, self._width, self._seed = evidence, width, seed
        self._parts = [part for batch in batches for part in batch]
        self._batch_sizes = [sum(part.string.size for part in batch) for batch in batches]

    @cached_property
    def _order(self) -> Integers:
        """A backend may sort its runs by round, so each batch is shuffled."""
        rng, starts = np.random.default_rng(self._seed), np.cumsum([0, *self._batch_sizes])
        return np.concatenate([at + rng.permutation(size) for at, size in zip(starts, self._batch_sizes, strict=False)])

    @cached_property
    def _part_index(self) -> Integers:
        return np.repeat(np.arange(len(self._parts)), [part.string.size for part in self._parts])[self._order]

    @cached_property
    def oracle_calls(self) -> Integers:
        """The calls of each shot, in all of its attempts."""
        return np.concatenate([part.oracle_calls for part in self._parts])[self._order]

    @cached_property
    def stop_round(self) -> Integers:
        """The round in which each shot's last attempt ended; one past its budget for the closing measurement."""
        return np.concatenate([part.stop_round for part in self._parts])[self._order]

    @cached_property
    def string(self) -> Integers:
        """What each shot found, as an integer with the first wire most significant; −1 for nothing."""
        return np.concatenate([part.string for part in self._parts])[self._order]

    @property
    def found(self) -> Booleans:
        """Whether each shot found a solution."""
        return self.string >= 0

    @property
    def attempts(self) -> Integers:
        """How many attempts each shot made."""
        return np.array([part.attempts for part in self._parts])[self._part_index]

    def __len__(self) -> int:
        return sum(self._batch_sizes)

    @overload
    def __getitem__(self, index: int) -> Shot: ...

    @overload
    def __getitem__(self, index: slice) -> list[Shot]: ...

    def __getitem__(self, index: int | slice) -> Shot | list[Shot]:
        if isinstance(index, slice):
            return [self[shot] for shot in range(len(self))[index]]
        part, string = self._parts[self._part_index[index]], int(self.string[index])
        bits = None if string < 0 else bit_string(string, self._width)
        return Shot(bits, int(self.oracle_calls[index]), part.attempts, int(self.stop_round[index]), *part.attempt)

    def __iter__(self) -> Iterator[Shot]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<Record of {len(self):,} shots>"
