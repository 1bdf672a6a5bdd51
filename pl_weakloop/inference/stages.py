"""A sequence of searches whose target shrinks, and which share one chance of a miss."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..conventions import Integers
from ..planning.attempts import Attempt
from ..planning.certificate import attempts_under_noise, closing_attempts
from .evidence import Outcomes
from .steering import Steering, steered_rounds

Run: TypeAlias = Callable[[Attempt, int], tuple[Outcomes, Integers]]
"""Runs an attempt so many times. Returns how each run ended, and the strings of those that found one."""

_LEAST_SHARE, _MOST_SHARE = 0.02, 0.8

# Under noise any attempt may fail by accident. So the last attempts repeat, in proportion to the most attempts that a
# find has taken; and as often as they may until there has been one.
_MOST_REPEATS, _REPEATS_AN_ATTEMPT = 100, 5


class Stages:
    """Searches that go on until one gives up. The chance that it does so wrongly is at most `miss` in all.

    Before it starts, each search is given a share of the chance that is still unspent, and it gives up only once its
    attempts all fail with no more than that, at every possible p. The shares never add up to more than `miss`. Each
    is the belief that no target is left, so the last search, whose closing attempts all run, tends to get a large one.

    Attributes:
        oracle_calls: the calls so far.
        certified: whether a search has given up, rather than run out of `max_calls`.
    """

    def __init__(self, steering: Steering, miss: float, max_calls: int | None = None, noisy: bool = False) -> None:
        self.steering, self.oracle_calls, self.certified = steering, 0, False
        self._unspent, self._max_calls, self._searches = miss, max_calls, 0
        self._noisy, self._most_attempts = noisy, 0

    def search(self, run: Run, size: int = 1) -> Integers:
        """The strings that the first successful attempt finds, or none. The first attempt runs `size` times."""
        self._searches += 1
        share = min(max(self.steering.belief.no_solution, _LEAST_SHARE / self._searches), _MOST_SHARE)
        miss, self._unspent = share * self._unspent, (1 - share) * self._unspent
        for made, planned in enumerate(self._attempts(miss), 1):
            attempt = planned
            if self._max_calls is not None:
                if (left := self._max_calls - self.oracle_calls) < 1:
                    break
                size = max(min(size, left // (2 * planned.rounds + 1)), 1)
                attempt = Attempt(planned.schedule, min(planned.rounds, (left - 1) // 2))
            outcomes, strings = run(attempt, size)
            self.oracle_calls += outcomes.oracle_calls
            if not strings.size and attempt.rounds < planned.rounds:
                break
            self.steering.learn(outcomes)
            if strings.size:
                self._most_attempts = max(self._most_attempts, made)
                return strings
            size = 1
        else:
            self.certified = True
        return np.empty(0, np.int64)

    def _attempts(self, miss: float) -> Iterator[Attempt]:
        failed = []
        for attempt in self.steering.attempts(steered_rounds(self.steering.known)):
            yield attempt
            failed.append(attempt)
        if self._noisy:
            repeats = min(_REPEATS_AN_ATTEMPT * self._most_attempts or _MOST_REPEATS, _MOST_REPEATS)
            yield from attempts_under_noise(self.steering.known.p0) * repeats
        else:
            yield from closing_attempts(self.steering.known, miss, failed)
