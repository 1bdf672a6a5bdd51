"""Shots that learn p from one another."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

from .. import limits
from ..errors import LimitError, warn
from ..inference import Attempt, Belief
from ..inference.menu import MENU
from ..inference.steering import Steering, starting_belief, steered_rounds
from ..planning.attempts import SAMPLE
from ..planning.certificate import ruled_out_within, total_rounds
from ..planning.knowledge import Knowledge
from ..planning.plans import ATTEMPTS, BLIND_CIRCUIT_ROUNDS, BLIND_ROUNDS, Guarantee, Plan
from ..progress import Report
from .driver import Batch, Driver
from .repertoire import Repertoire, repertoire_for
from .results import SearchResult, search_result

_STEERS = 2  # rounds, in units of 1/√p0. With fewer, a first shot costs more at the least p; more gain under 2%
_FIRST_BATCH, _GROWTH = 16, 8  # where jobs are filled: the shots of the first, and of the next for each one so far


@dataclasses.dataclass(frozen=True)
class AdaptivePlan(Plan):
    """The plan of an adaptive search: attempts of `rounds` in all that a belief chooses, and then closing ones.

    The guarantee rests on the closing attempts alone. `schedule` is the last that the belief chose.
    """

    closing_rounds: int = 0

    @property
    def max_rounds(self) -> int:
        """The budget of a shot, all attempts together."""
        return self.rounds + self.closing_rounds

    @cached_property
    def guarantees(self) -> tuple[Guarantee, ...]:
        """What the closing attempts were chosen for."""
        assert self.p0 is not None
        return (Guarantee(self.miss, self.p0, 1.0),)


def check_reach(known: Knowledge, miss: float, repertoire: Repertoire, advice: str) -> None:
    """Refuse a p0 that cannot be ruled out within the limit on rounds."""
    if known.p0 < 1e-14 and total_rounds(repertoire.closing(known, miss)) > limits.MAX_SEARCH_ROUNDS:
        limit = f"the limit of {limits.MAX_SEARCH_ROUNDS:,} rounds"
        raise LimitError(f"ruling out p ≥ {known.p0:.3g} takes more than {limit}. {advice}.")


def warn_if_steering_is_idle(argument: str, driver: Driver) -> None:
    """Say so if no belief will choose the attempts, although this argument asks for that."""
    if driver.fills_jobs and driver.backend.noisy:
        warn(
            f"{argument} has no effect on the attempts on {driver.backend.name}: under noise, learning between jobs "
            "costs more than it saves. Leave it out."
        )


def within_reach(p0: float | None, rounds: int) -> float:
    """`p0`, raised to the least p that these rounds could find with any real chance."""
    return max(p0 or 0, 0.01 / max(rounds, 1) ** 2)


def _shared_out(known: Knowledge, repertoire: Repertoire, miss: float, budget: int | None) -> tuple[int, Knowledge]:
    """The rounds that the belief may steer, and what the closing attempts rule out.

    These come first. If a budget is too short for them, they get half of it, and answer for a larger p0.
    """
    if budget is None:
        check_reach(known, miss, repertoire, "Give max_rounds, or a larger p0 or miss_probability")
        return steered_rounds(known, _STEERS), known
    fits = total_rounds(repertoire.closing(known, miss)) <= budget
    covered = known if fits else ruled_out_within(known, miss, budget // 2, repertoire.closing)
    return min(steered_rounds(known, _STEERS), budget - total_rounds(repertoire.closing(covered, miss))), covered


def _batch_size(driver: Driver, done: int) -> int:
    """A batch of an eighth of the shots so far costs next to no more calls than one shot at a time. Jobs cost more."""
    if driver.fills_jobs:
        return limits.MAX_SHOTS if driver.backend.noisy else max(_GROWTH * done, _FIRST_BATCH)
    return max(2 * done, 2) if driver.backend.takes_jobs else max(done // 8, 1)


def adaptive_search(
    driver: Driver,
    shots: int,
    belief: Belief | None,
    p0: float | None,
    miss: float,
    max_rounds: int | None,
    report: Report,
) -> SearchResult:
    """Run the shots in growing batches, each steered by all that came before. See `search`."""
    backend, p0, budget = driver.backend, p0 or driver.oracle.p0, max_rounds
    if p0 is None and budget is None:
        budget = BLIND_CIRCUIT_ROUNDS if backend.spells_out_rounds else BLIND_ROUNDS
    low = p0 if budget is None else within_reach(p0, budget)
    assert low is not None
    known = Knowledge(low, driver.oracle.strings)
    repertoire = repertoire_for(driver.problem, backend, known)
    rounds, covered = _shared_out(known, repertoire, miss, budget)
    if repertoire.menu is None or (driver.fills_jobs and backend.noisy):
        rounds = 0
    closing = list(repertoire.closing(covered, miss))
    persists = backend.noisy and max_rounds is None
    if persists:  # any attempt may fail by accident, so a shot gets as many as one of a plain search
        closing = repertoire.under_noise * (ATTEMPTS // len(repertoire.under_noise))
    driver.tally.follow(repertoire.kind)
    driver.check_sizes(closing or [SAMPLE])
    steering = Steering(known, belief, shots, repertoire.menu or MENU)
    prior, schedule = starting_belief(known, belief), SAMPLE.schedule.with_provenance(name="adaptive")

    def attempts() -> Iterator[tuple[Attempt, int]]:
        nonlocal schedule
        failed = []
        # No early hand-over: the attempts that are credited with these failures give up soon, but find late.
        for attempt in steering.attempts(rounds):
            schedule = attempt.schedule
            yield attempt, 1
            failed.append(attempt)
        for attempt in closing if persists else repertoire.closing(covered, miss, failed):
            yield attempt, 1

    batches: list[Batch] = []
    done = 0
    try:
        while done < shots and not driver.interrupted:
            size = min(_batch_size(driver, done), shots - done)
            batches.append(driver.run(attempts(), size, steering.learn))
            done += size
            report(done / shots, f"{done:,} shots")
    except KeyboardInterrupt:
        if not batches:
            raise
        driver.interrupted = True
    plan = AdaptivePlan(schedule, rounds, 1, covered.p0, known.strings, miss, closing_rounds=total_rounds(closing))
    return search_result(driver, batches, plan, plan.max_rounds, prior)
