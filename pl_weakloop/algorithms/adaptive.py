"""Shots that learn p from one another."""

import dataclasses
from functools import cached_property

from .. import limits
from ..circuits.problems import Problem
from ..errors import LimitError, WeakLoopError
from ..inference import Belief
from ..inference.steering import Steering, starting_belief, steered_rounds
from ..planning.attempts import SAMPLE
from ..planning.certificate import affordable_knowledge, attempts_under_noise, closing_attempts, total_rounds
from ..planning.knowledge import Knowledge
from ..planning.plans import ATTEMPTS, BLIND_CIRCUIT_ROUNDS, BLIND_ROUNDS, Guarantee, Plan, Plannable
from ..progress import Report
from .results import Repeats, SearchResult, Tally
from .runner import is_grover_loop


@dataclasses.dataclass(frozen=True)
class AdaptivePlan(Plan):
    """The plan of an adaptive search: attempts of `rounds` in all that a belief chooses, and then closing ones.

    The guarantee rests on the closing attempts alone. `schedule` is the last that the belief chose.
    """

    @cached_property
    def guarantees(self) -> tuple[Guarantee, ...]:
        """What the closing attempts were chosen for."""
        assert self.p0 is not None
        return (Guarantee(self.miss, self.p0, 1.0),)


def require_grover_loop(problem: Problem, what: str) -> None:
    """Refuse a loop whose outcomes say nothing about p."""
    if not is_grover_loop(problem):
        raise WeakLoopError(f"{what} needs the Grover rotation, but this loop has a step of its own. Use plain search.")


def check_reach(known: Knowledge, miss: float, mend: str) -> None:
    """Refuse a known that cannot be ruled out within the limit on rounds."""
    if known.p0 < 1e-14 and total_rounds(list(closing_attempts(known, miss))) > limits.MAX_SEARCH_ROUNDS:
        raise LimitError(
            f"ruling out p ≥ {known.p0:.3g} takes more than the limit of {limits.MAX_SEARCH_ROUNDS:,} rounds. {mend}."
        )


def within_reach(p0: float | None, rounds: int) -> float:
    """`p0`, raised to the least p that these rounds could find with any real chance."""
    return max(p0 or 0, 0.01 / max(rounds, 1) ** 2)


def _shared_out(
    oracle: Plannable, p0: float | None, miss: float, budget: int | None
) -> tuple[Knowledge, int, Knowledge]:
    """What the belief ranges over, the rounds that it may steer, and what the closing attempts rule out.

    These come first. If a budget is too short for them, they get half of it, and answer for a larger p0.
    """
    if budget is None:
        assert p0 is not None
        known = Knowledge(p0, oracle.strings)
        check_reach(known, miss, "Give max_rounds, or a larger p0 or miss_probability")
        return known, steered_rounds(known), known
    known = Knowledge(within_reach(p0, budget), oracle.strings)
    fits = total_rounds(list(closing_attempts(known, miss))) <= budget
    covered = known if fits else affordable_knowledge(known, miss, budget // 2)
    return known, min(steered_rounds(known), budget - total_rounds(list(closing_attempts(covered, miss)))), covered


def adaptive_search(
    tally: Tally,
    oracle: Plannable,
    shots: int,
    belief: Belief | None,
    p0: float | None,
    miss: float,
    max_rounds: int | None,
    report: Report,
) -> SearchResult:
    """Run the shots in growing batches, each steered by all that came before. See `search`."""
    backend, p0, budget = tally.runner.backend, p0 or oracle.p0, max_rounds
    if p0 is None and budget is None:
        budget = BLIND_CIRCUIT_ROUNDS if backend.spells_out_rounds else BLIND_ROUNDS
    known, rounds, covered = _shared_out(oracle, p0, miss, budget)
    closing = list(closing_attempts(covered, miss))
    persists = backend.noisy and max_rounds is None
    if persists:  # any attempt may fail by accident, so a shot gets as many as one of a plain search
        closing = attempts_under_noise(covered.p0)
        closing *= ATTEMPTS // len(closing)
    steering = Steering(known, belief, shots)
    prior, schedule = starting_belief(known, belief), SAMPLE.schedule.with_provenance(name="adaptive")

    def attempts() -> Repeats:
        nonlocal schedule
        failed = []
        for attempt in steering.attempts(rounds):
            schedule = attempt.schedule
            yield attempt, 1
            failed.append(attempt)
        credited = closing if persists else list(closing_attempts(covered, miss, failed))
        for attempt in min(closing, credited, key=total_rounds):
            yield attempt, 1

    interrupted = False
    try:
        while tally.shots < shots:
            # A batch of an eighth of the shots so far costs next to nothing more than one shot at a time.
            size = max(2 * tally.shots, 2) if backend.takes_jobs else max(tally.shots // 8, 1)
            tally.run(attempts(), min(size, shots - tally.shots), steering.learn)
            report(tally.shots / shots, f"{tally.shots:,} shots")
    except KeyboardInterrupt:
        if not tally.shots:
            raise
        interrupted = True
    plan = AdaptivePlan(schedule, rounds, 1, covered.p0, known.strings, miss)
    return tally.result(plan, rounds + total_rounds(closing), prior, interrupted)
