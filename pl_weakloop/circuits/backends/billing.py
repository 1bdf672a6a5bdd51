"""What jobs cost, and how full to make them. Searches follow this rule, and quotes foretell it."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ... import limits
from ...conventions import calls_for
from ...planning.attempts import Attempt

JOB_SECONDS, SHOT_SECONDS = 2.0, 0.35e-3
"""About what IBM bills for each job, and for each shot in it."""

FILL = 256
"""The spare shots that any job has room for. They add a twentieth to its price."""

MOST_CIRCUITS, MOST_SHOTS = 16, limits.MAX_IBM_EXECUTIONS
"""The circuits up to which a job takes spare ones, and the most shots that it can have."""

_SPARE_SHARE = 5  # spare shots under noise, for each that is expected to be needed
_SHORT = 4  # rounds up to which a shot counts once. A longer one takes more room, as it takes longer to run or simulate


class Job(NamedTuple):
    """Attempts, each of which is one circuit, and the `shots` of each."""

    attempts: list[Attempt]
    shots: int

    @property
    def most_calls(self) -> int:
        """Its oracle calls, if no loop stops early."""
        return self.shots * sum(calls_for(attempt.rounds) for attempt in self.attempts)


def billed_seconds(jobs: float, shots: float) -> float:
    """The bill for so many jobs, with so many shots in all."""
    return JOB_SECONDS * jobs + SHOT_SECONDS * shots


def identity(attempt: Attempt) -> tuple[int, int]:
    """What tells attempts apart. Comparing long schedules would be slow."""
    return id(attempt.schedule), attempt.rounds


def weight(attempt: Attempt) -> float:
    """The room that one shot takes in a job."""
    return max(attempt.rounds / _SHORT, 1)


def job_room(weight: float, searches: float, runs: float = 0, successes: float = 0, noisy: bool = True) -> float:
    """The room in the next job, if the next attempt has this `weight`. The other arguments are those of `next_job`.

    It is what the searches are expected to need, by the rate of success so far, and some to spare: five times as much
    under noise, and never more than the price of a job. Other attempts may do far better than those so far, so the
    rate adds no more shots than have been used, or again the price of a job.
    """
    price = JOB_SECONDS / SHOT_SECONDS
    expected = min(weight * searches * (runs + 1) / (successes + 1), weight * searches + max(weight * runs, price))
    spare = min(_SPARE_SHARE * expected if noisy else expected * (runs > 0), price)
    return expected + max(spare, FILL)


def next_job(
    coming: Iterable[Attempt], searches: int, runs: float = 0, successes: float = 0, noisy: bool = True
) -> Job:
    """The job to send when the shots in hand do not serve the next attempt of all `searches` that are still open.

    It serves that attempt, and as many later ones as there is room for, as though every search failed them all.

    Args:
        coming: the attempts that each open search has yet to make, in order, the next one first.
        searches: how many are open.
        runs: the attempts that all searches have made so far.
        successes: how many of those succeeded.
        noisy: whether attempts fail by accident.
    """
    later = iter(coming)
    first = next(later)
    room = job_room(weight(first), searches, runs, successes, noisy)
    chosen, times, most, load = {identity(first): first}, Counter([identity(first)]), 1, weight(first)
    for attempt in later:
        key = identity(attempt)
        times[key] += 1
        load += 0 if key in chosen else weight(attempt)
        if load * max(most, times[key]) * searches > room or len(times) > MOST_CIRCUITS:
            break
        chosen[key], most = attempt, max(most, times[key])
    return Job(list(chosen.values()), most * searches)


def foretold_job(uses: Iterable[tuple[Attempt, float]], searches: int, passes: int) -> Job | None:
    """The first job, where a forecast says how often each search will make each attempt of a list that repeats.

    It holds 1.4 times the shots foretold, and three standard deviations more. A forecast is for the least p, so the
    spare shots are limited: as in `job_room`, or to a quarter of a job's price if that is more. None means that the
    list does not fit, and that `next_job` should choose.

    Args:
        uses: each attempt of the list, with the expected times that a search makes it.
        searches: how many are open.
        passes: how often a search may go through the list.
    """
    distinct: dict[tuple[int, int], list[tuple[Attempt, float]]] = {}
    for use in uses:
        distinct.setdefault(identity(use[0]), []).append(use)
    attempts = [alike[0][0] for alike in distinct.values()]
    most, load = max(sum(times for _, times in alike) for alike in distinct.values()), sum(map(weight, attempts))
    wanted = max(1.4 * searches * most + 3 * math.sqrt(searches * most * max(most - 1, 0)), FILL / load)
    room = max(job_room(weight(attempts[0]), searches), searches + JOB_SECONDS / SHOT_SECONDS / 4)
    shots = int(min(wanted, room / load, searches * passes * max(map(len, distinct.values()))))
    return Job(attempts, shots) if shots >= searches and len(attempts) <= MOST_CIRCUITS else None


def whole_job(attempts: Iterable[Attempt]) -> Job:
    """The job with the fewest oracle calls that makes all these attempts, some of them more often than listed.

    All circuits of a job have the same number of shots, so an attempt that is wanted far more often is in it twice.
    """
    listed = list(attempts)
    distinct, times = {identity(one): one for one in listed}, Counter(map(identity, listed))
    jobs = [
        Job([distinct[key] for key, wanted in times.items() for _ in range(math.ceil(wanted / shots))], shots)
        for shots in range(max(times.values()), 0, -1)
    ]
    fitting = (job for job in jobs if len(job.attempts) <= max(MOST_CIRCUITS, len(distinct)))
    return min(fitting, key=lambda job: job.most_calls)
