"""What jobs cost, and how full to make them. Searches follow this rule, and quotes foretell it."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...planning.attempts import Attempt

JOB_SECONDS, SHOT_SECONDS = 2.0, 0.35e-3
"""About what IBM bills for each job, and for each shot in it."""

FILL = 256
"""The spare shots that any job has room for. They add a twentieth to its price."""

MOST_CIRCUITS = 16
"""The distinct attempts in one job."""

_SPARE_SHARE = 5  # spare shots under noise, for each that is expected to be needed
_SHORT = 4  # rounds up to which a shot counts once. A longer one takes more room, as it takes longer to run or simulate


class Job(NamedTuple):
    """Distinct attempts, each of which is one circuit, and the `shots` of each."""

    attempts: list[Attempt]
    shots: int


def billed_seconds(jobs: float, shots: float) -> float:
    """The bill for so many jobs, with so many shots in all."""
    return JOB_SECONDS * jobs + SHOT_SECONDS * shots


def identity(attempt: Attempt) -> tuple[int, int]:
    """What tells attempts apart. Comparing long schedules would be slow."""
    return id(attempt.schedule), attempt.rounds


def weight(attempt: Attempt) -> float:
    """The room that one shot takes in a job."""
    return max(attempt.rounds / _SHORT, 1)


def next_job(
    coming: Iterable[Attempt], searches: int, runs: float = 0, successes: float = 0, noisy: bool = True
) -> Job:
    """The job to send when the shots in hand do not serve the next attempt of all `searches` that are still open.

    It serves that attempt, and as many later ones as there is room for, as though every search failed them all. The
    room is what the searches are expected to need, by the rate of success so far, and some to spare. Under noise that
    is five times as much, up to the price of one more job.

    Args:
        coming: the attempts that each open search has yet to make, in order, the next one first.
        searches: how many are open.
        runs: the attempts that all searches have made so far.
        successes: how many of those succeeded.
        noisy: whether attempts fail by accident.
    """
    later = iter(coming)
    first = next(later)
    expected = weight(first) * searches * (runs + 1) / (successes + 1)
    spare = min(_SPARE_SHARE * expected, JOB_SECONDS / SHOT_SECONDS) if noisy else expected * (runs > 0)
    room = expected + max(spare, FILL)
    chosen, times, most, load = {identity(first): first}, Counter([identity(first)]), 1, weight(first)
    for attempt in later:
        key = identity(attempt)
        times[key] += 1
        load += 0 if key in chosen else weight(attempt)
        if load * max(most, times[key]) * searches > room or len(times) > MOST_CIRCUITS:
            break
        chosen[key], most = attempt, max(most, times[key])
    return Job(list(chosen.values()), most * searches)
