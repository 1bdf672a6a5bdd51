"""One attempt, and the attempts that a strategy makes within a budget."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple, cast

from ..analysis.cutting import run_rounds
from ..analysis.plane import PlaneState
from ..conventions import Floats
from ..schedules import Schedule, Strategy, constant
from ..schedules.strategy import whole_passes


class Attempt(NamedTuple):
    """One pass through the loop: a fresh A|0⟩, at most `rounds` rounds, and then the closing measurement.

    With 0 rounds, it is a plain sample of A|0⟩.
    """

    schedule: Schedule
    rounds: int

    def failure(self, p: Floats) -> Floats:
        """The chance that the attempt finds nothing, at each p in [0, 1]."""
        return run_rounds(self.schedule, PlaneState.prepared(p), 0, self.rounds, rtol=1e-7)[0].x ** 2


SAMPLE = Attempt(constant(0).with_provenance(name="plain sample"), 0)


@dataclass(frozen=True)
class Course:
    """A strategy with a budget of `rounds`, counted as `Strategy` says. Iterating gives its attempts in order."""

    strategy: Strategy
    rounds: int

    @classmethod
    def of(cls, schedule: Schedule | Strategy, rounds: int) -> "Course":
        """A schedule makes one attempt, whatever its `restart_after`."""
        return cls(schedule if isinstance(schedule, Strategy) else Strategy([(schedule, rounds)]), rounds)

    @cached_property
    def counted(self) -> tuple[tuple[Attempt, int], ...]:
        """Its attempts, with how often each is made. The final one comes last and alone, as it may be cut short."""
        passes, (*rest, last) = whole_passes(self.strategy, self.rounds)
        listed = cast(list[tuple[Schedule, int]], self.strategy.attempts if passes else rest)
        return *((Attempt(*one), passes + (i < len(rest))) for i, one in enumerate(listed)), (Attempt(*last), 1)

    @property
    def attempts(self) -> int:
        """How many attempts it makes."""
        return sum(times for _, times in self.counted)

    def __iter__(self) -> Iterator[Attempt]:
        *listed, last = (attempt for attempt, _ in self.counted)
        passes, rest = divmod(self.attempts - 1, len(listed) or 1)
        return chain(chain.from_iterable(repeat(listed, passes)), listed[:rest], [last])
