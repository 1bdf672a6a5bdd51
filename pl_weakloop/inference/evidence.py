"""What attempts tell about p: the exact chance of each way in which one can end."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from ..analysis.cutting import run_rounds
from ..analysis.plane import PlaneState
from ..conventions import Booleans, Floats, Integers
from ..planning.attempts import Attempt

_NEVER = 1e-300  # stands in for a chance of 0, so that evidence which no p explains still leaves weights to compare
_RTOL = 1e-7  # where a smooth law is cut into blocks


class Outcomes(NamedTuple):
    """How some independent runs of one attempt ended.

    Attributes:
        attempt: what ran.
        stop: for each run, the round whose weak measurement read 1, or `rounds + 1` for the closing measurement.
        found: for each run, whether it ended in the target.
    """

    attempt: Attempt
    stop: Integers
    found: Booleans

    @property
    def oracle_calls(self) -> int:
        """The calls to A and A† of all the runs together."""
        return int(2 * self.stop.sum() - self.stop.size)


@dataclass
class _Counts:
    attempt: Attempt
    stops: list[Integers] = field(default_factory=lambda: [np.empty(0, np.int64)])  # of the runs that succeeded
    failures: int = 0


class Evidence:
    """The likelihood of p that some outcomes give.

    With (x, y) the unnormalised state after t − 1 failed rounds, a run stops in round t with the chance κ(t)·y².
    After all m rounds, the closing measurement succeeds with y² and fails with x². Attempts are independent, so the
    chances of a shot's restarts multiply. The factors κ(t) do not depend on p, and are left out.

    Args:
        outcomes: any number of batches, in any order.

    Attributes:
        successes: how many runs found something.
        oracle_calls: what all the runs cost.

    >>> from pl_weakloop import schedules
    >>> samples = Outcomes(Attempt(schedules.constant(0), 0), np.array([1, 1, 1]), np.array([True, False, False]))
    >>> np.exp(Evidence([samples]).log_likelihood(np.array([0.1, 0.5])))   # p·(1 − p)²
    array([0.081, 0.125])
    """

    def __init__(self, outcomes: Iterable[Outcomes] = ()) -> None:
        self.successes = self.oracle_calls = 0
        self._counts: dict[tuple[int, int], _Counts] = {}
        for batch in outcomes:
            self.add(batch)

    def add(self, outcomes: Outcomes, times: int = 1) -> None:
        """Take in a batch of outcomes that happened so many `times`. Failures are only counted, so take no memory."""
        attempt, stop, found = outcomes
        # Comparing long schedules would be slow. Two entries for equal ones give the same likelihood as one.
        counts = self._counts.setdefault((id(attempt.schedule), attempt.rounds), _Counts(attempt))
        stops = stop[found]
        counts.stops += [stops] * (times if stops.size else 0)
        counts.failures += times * (stop.size - stops.size)
        self.successes += times * stops.size
        self.oracle_calls += times * outcomes.oracle_calls

    def log_likelihood(self, p: Floats) -> Floats:
        """The logarithm of the chance of the outcomes at each p in [0, 1], up to a constant."""
        total = np.zeros_like(p)
        for counts in self._counts.values():
            (schedule, rounds), failures = counts.attempt, counts.failures
            state, done = PlaneState.prepared(p), 0
            stops, times = np.unique(np.concatenate(counts.stops), return_counts=True)
            for stop, count in zip(stops.tolist(), times.tolist(), strict=True):
                state, done = run_rounds(schedule, state, done, stop - 1, _RTOL)[0], stop - 1
                total += count * np.log(state.y**2 + _NEVER)
            if failures:
                total += failures * np.log(run_rounds(schedule, state, done, rounds, _RTOL)[0].x ** 2 + _NEVER)
        return total


def log_likelihood_of_repeats(solutions: Floats, draws: int, distinct: int) -> Floats:
    """ln of k·(k − 1)⋯(k − d + 1)/kⁿ: how well k equally likely solutions explain d distinct ones in n draws."""
    if not draws:
        return np.zeros_like(solutions)
    k = np.maximum(solutions, distinct)
    falling = gammaln(distinct) - betaln(k - distinct + 1, distinct)  # two gammaln would cancel for a huge k
    return np.where(solutions > distinct - 0.5, falling - draws * np.log(k), -np.inf)
