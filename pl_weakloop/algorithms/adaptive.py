"""Shots that learn p from one another."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

from .. import limits
from ..errors import LimitError
from ..inference import Attempt, Belief
from ..inference.steering import Steering, starting_belief, steered_rounds
from ..planning.attempts import SAMPLE
from ..planning.certificate import (
    attempts_under_noise,
    cheapest_closing,
    closing_attempts,
    ruled_out_within,
    total_rounds,
)
from ..planning.knowledge import Knowledge
from ..planning.plans import ATTEMPTS, BLIND_CIRCUIT_ROUNDS, BLIND_ROUNDS, Guarantee, Plan
from ..progress import Report
from .driver import Batch, Driver
from .results import SearchResult, search_result

_STEERS = 2  # rounds, in units of 1/√p0. With fewer, a first shot costs more at the least p; more gain under 2%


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


def check_reach(known: Knowledge, miss: float, advice: str) -> None:
    """Refuse a p0 that cannot be ruled out within the limit on rounds."""
    if known.p0 < 1e-14 and total_rounds(cheapest_closing(known, miss)) > limits.MAX_SEARCH_ROUNDS:
        limit = f"the limit of {limits.MAX_SEARCH_ROUNDS:,} rounds"
        raise LimitError(f"ruling out p ≥ {known.p0:.3g} takes more than {limit}. {advice}.")


def within_reach(p0: float | None, rounds: int) -> float:
    """`p0`, raised to the least p that these rounds could find with any real chance."""
    return max(p0 or 0, 0.01 / max(rounds, 1) ** 2)


def _shared_out(
    p0: float | None, strings: int | None, miss: float, budget: int | None
) -> tuple[Knowledge, int, Knowledge]:
    """What the belief ranges over, the rounds that it may steer, and what the closing attempts rule out.

    These come first. If a budget is too short for them, they get half of it, and answer for a larger p0.
    """
    if budget is None:
        assert p0 is not None
        known = Knowledge(p0, strings)
        check_reach(known, miss, "Give max_rounds, or a larger p0 or miss_probability")
        return known, steered_rounds(known, _STEERS), known
    known = Knowledge(within_reach(p0, budget), strings)
    fits = total_rounds(cheapest_closing(known, miss)) <= budget
    covered = known if fits else ruled_out_within(known, miss, budget // 2)
    spare = budget - total_rounds(cheapest_closing(covered, miss))
    return known, min(steered_rounds(known, _STEERS), spare), covered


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
    known, rounds, covered = _shared_out(p0, driver.oracle.strings, miss, budget)
    closing = list(cheapest_closing(covered, miss))
    persists = backend.noisy and max_rounds is None
    if persists:  # any attempt may fail by accident, so a shot gets as many as one of a plain search
        closing = attempts_under_noise(covered.p0)
        closing *= ATTEMPTS // len(closing)
    steering = Steering(known, belief, shots)
    prior, schedule = starting_belief(known, belief), SAMPLE.schedule.with_provenance(name="adaptive")

    def attempts() -> Iterator[tuple[Attempt, int]]:
        nonlocal schedule
        failed = []
        # No early hand-over: the attempts that are credited with these failures give up soon, but find late.
        for attempt in steering.attempts(rounds):
            schedule = attempt.schedule
            yield attempt, 1
            failed.append(attempt)
        credited = closing if persists else list(closing_attempts(covered, miss, failed))
        for attempt in min(closing, credited, key=total_rounds):
            yield attempt, 1

    batches: list[Batch] = []
    done = 0
    try:
        while done < shots:
            # A batch of an eighth of the shots so far costs next to nothing more than one shot at a time.
            size = min(max(2 * done, 2) if backend.takes_jobs else max(done // 8, 1), shots - done)
            batches.append(driver.run(attempts(), size, steering.learn))
            done += size
            report(done / shots, f"{done:,} shots")
    except KeyboardInterrupt:
        if not batches:
            raise
    plan = AdaptivePlan(schedule, rounds, 1, covered.p0, known.strings, miss, closing_rounds=total_rounds(closing))
    return search_result(driver, batches, plan, plan.max_rounds, prior, interrupted=done < shots)
