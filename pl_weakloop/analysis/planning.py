"""Choose a schedule and a budget from what the user knows. Nothing here looks at the true p."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .. import checks, limits, schedules
from ..conventions import Floats, Numbers
from ..errors import LimitError, WeakLoopError, warn
from ..schedules import Schedule, ScheduleLike, as_schedule
from .cost import amplitudes

BLIND_ROUNDS = 100_000
"""The default budget when nothing bounds p from below."""

BLIND_CIRCUIT_ROUNDS, BLIND_CIRCUIT_P0 = 600, 1e-4
"""The same for a circuit that spells out every round, and the p that its default schedule is floored for."""

ATTEMPTS = 1000
"""The default number of attempts when a search restarts."""

_EXACT_COUNTS = 2048  # solution counts at each end of a uniform start's range that are checked one by one


class Knowledge(Protocol):
    """What is known about p before any search. A `Problem` is one."""

    @property
    def p0(self) -> float | None:
        """A lower bound on p if there is a target at all, or None."""

    @property
    def strings(self) -> int | None:
        """N, if p is a multiple of 1/N."""


@dataclass(frozen=True)
class Plan:
    """A schedule, the rounds of one attempt, and how many attempts one shot may make.

    `p0` is the least p that the plan answers for. If `strings` is set, p is a multiple of 1/strings.
    """

    schedule: Schedule
    rounds: int
    attempts: int
    p0: float | None
    strings: int | None
    miss: float

    @property
    def stages(self) -> list[tuple[int, int]]:
        """What a shot does until it succeeds, in order: (the rounds of an attempt, how many such attempts)."""
        return [(self.rounds, self.attempts)]

    def strengths(self) -> Floats:
        """One strength for each round of an attempt, for a circuit that spells them out."""
        if self.rounds > limits.MAX_CIRCUIT_ROUNDS:
            raise LimitError(
                f"max_rounds must be at most {limits.MAX_CIRCUIT_ROUNDS:,} for a circuit, got {self.rounds:,}. "
                "Lower it, or use search or CompiledLoop."
            )
        return self.schedule.kappa(np.arange(1, self.rounds + 1))

    @cached_property
    def guarantee(self) -> tuple[float, float]:
        """(bound, p0): without noise, a shot misses with probability at most `bound` if p0 ≤ p ≤ 1 − p0."""
        p0 = self._least_covered() if self.p0 is None else self.p0
        return self.worst_failure(self.rounds, p0) ** self.attempts, p0

    def _least_covered(self) -> float:
        p = np.geomspace(1e-20, 0.25, 400)
        x, y = amplitudes(self.schedule, p, self.rounds, rtol=1e-4)
        missed = np.flatnonzero(np.minimum(x * x + y * y, 1) ** self.attempts > 0.9 * self.miss)
        return float(p[min(missed[-1] + 1, p.size - 1) if missed.size else 0])

    def worst_failure(self, rounds: int, p0: float, coarse: bool = False) -> float:
        """The largest chance that one attempt fails, over the values of p that are possible.

        Whole solution counts near either end are checked one by one. Elsewhere, the survival probability is
        checked on a grid: it is never below the failure probability, and does not oscillate through zero.
        """
        least, exact = min(p0, 0.5), np.empty(0)
        if self.strings:
            first = max(min(math.ceil(p0 * self.strings - 1e-9), self.strings // 2), 1)
            counts = float(first) + np.arange(min(8 if coarse else _EXACT_COUNTS, self.strings // 2 - first + 1))
            exact, least = counts / float(self.strings), (counts[-1] + 1) / float(self.strings)
        spread = np.geomspace(least, 0.5, 24 if coarse else 1000) if least <= 0.5 else np.empty(0)
        if not coarse:
            exact, spread = np.concatenate([exact, 1 - exact]), np.concatenate([spread, 1 - spread])
        x, y = amplitudes(self.schedule, np.concatenate([exact, spread]), rounds, rtol=1e-4)
        y[: exact.size] = 0
        return min(float((x * x + y * y).max()), 1.0)


def _least_rounds(enough: Callable[[int], bool], low: int, growth: float) -> int:
    """About the first budget above `low` that is enough."""
    high = low + 1
    while not enough(high):
        if high >= limits.MAX_SEARCH_ROUNDS:
            raise LimitError(
                f"this schedule needs more than the limit of {limits.MAX_SEARCH_ROUNDS:,} rounds to make a miss "
                "that unlikely. Give max_rounds, or a larger p0 or miss_probability, or another schedule."
            )
        low, high = high, min(math.ceil(high * growth), limits.MAX_SEARCH_ROUNDS)
    while high - low > max(1, high // 500):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _with_warning(blind: Plan) -> Plan:
    bound, p0 = blind.guarantee
    warn(
        f"nothing bounds p from below, so the circuit gets {blind.rounds} rounds. It misses with probability at most "
        f"{bound:.2g} if p ≥ {p0:.2g}. Give the Problem a p0, or pass max_rounds."
    )
    return blind


def plan(
    problem: Knowledge,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    p0: Numbers | None = None,
    miss_probability: Numbers = 1e-6,
    restart_after: int | None = None,
    spelled_out: bool = False,
) -> Plan:
    """Fill in what the caller left open: see `search` for the arguments.

    `spelled_out` says that each round will become gates of one circuit, even if the loop stops before it.
    """
    p0 = problem.p0 if p0 is None else checks.probability(p0, "p0")
    miss = checks.fraction(miss_probability, "miss_probability")
    if miss < 1e-20:
        raise WeakLoopError(f"miss_probability must be at least 1e-20, where rounding takes over, got {miss:g}.")
    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds", 0, limits.MAX_SEARCH_ROUNDS)
    blind_circuit = spelled_out and p0 is None and budget is None and restart_after is None
    floor = BLIND_CIRCUIT_P0 if blind_circuit else p0
    schedule = schedules.universal(floor) if schedule is None else as_schedule(schedule, budget)
    strings = None if p0 is None else problem.strings
    if restart_after is None:
        restart_after = schedule.restart_after
    if restart_after is not None:
        rounds = checks.count(restart_after, "restart_after", 0, limits.MAX_SEARCH_ROUNDS)
        if budget is None:
            return Plan(schedule, rounds, ATTEMPTS, p0, strings, miss)
        return Plan(schedule, min(rounds, budget), max(budget // max(rounds, 1), 1), p0, strings, miss)
    if blind_circuit:
        return _with_warning(Plan(schedule, BLIND_CIRCUIT_ROUNDS, 1, None, None, miss))
    if budget is None and p0 is not None:
        check, low = Plan(schedule, 0, 1, p0, strings, miss).worst_failure, p0
        guess = _least_rounds(lambda rounds: check(rounds, low, coarse=True) <= miss, 0, 2)
        budget = _least_rounds(lambda rounds: check(rounds, low) <= miss, guess - 1, 1.05)
    return Plan(schedule, BLIND_ROUNDS if budget is None else budget, 1, p0, strings, miss)
