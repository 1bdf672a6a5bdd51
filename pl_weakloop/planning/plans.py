"""Choose a strategy and a budget from what the user knows. Nothing here looks at the true p."""

import dataclasses
import decimal
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, singledispatch
from itertools import chain, islice, pairwise, repeat
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from .. import checks, limits
from ..analysis.cost import amplitudes
from ..conventions import Floats, NumberLike
from ..errors import LimitError, WeakLoopError, warn
from ..schedules import Schedule, ScheduleLike, Strategy, as_schedule
from ..schedules.fallback import settled_for
from .attempts import SAMPLE, Attempt, Course
from .bounds import checked_miss, least_rounds, miss_bound, too_many_rounds
from .defaults import default_attempt, default_for_budget, default_without_p0
from .knowledge import Knowledge
from .restarts import RESTARTS, certain_restarts, restart_strategy, restarts_within

BLIND_ROUNDS = 100_000
"""The default budget when nothing bounds p from below."""

BLIND_CIRCUIT_ROUNDS, BLIND_CIRCUIT_P0 = 600, 1e-4
"""The same for a circuit that spells out every round, and a p that such a budget is ample for."""

ATTEMPTS = 1000
"""The default number of attempts when a search restarts."""

Chosen: TypeAlias = ScheduleLike | Strategy | Literal["restarts"] | None
"""What a caller may name to run."""

_HALF, _ONE = Fraction(1, 2), Fraction(1)


class Plannable(Protocol):
    """What a plan is made for: a `Problem`, or the report on its oracle. `Knowledge` says what these two mean."""

    @property
    def p0(self) -> float | None: ...
    @property
    def strings(self) -> int | None: ...


def _rounded(value: float, digits: int, rounding: str) -> str:
    """`value` to so many digits, rounded in the direction that keeps a printed claim true."""
    return f"{float(decimal.Context(digits, rounding).create_decimal(repr(float(value)))):.{digits}g}"


def at_most(bound: float) -> str:
    """An upper bound in words, rounded up."""
    return f"at most {_rounded(bound, 2, decimal.ROUND_CEILING)}"


def _at_most_one_minus(p: float) -> float:
    """1 − p, rounded down."""
    return math.nextafter(1 - p, 0) if 1 - p > 1 - Fraction(p) else 1 - p


class Guarantee(NamedTuple):
    """Without noise, a shot misses with probability at most `bound` whenever `low` ≤ p ≤ `high`."""

    bound: float
    low: float
    high: float

    def __str__(self) -> str:
        low = _rounded(self.low, 3, decimal.ROUND_CEILING)
        mirrors_low = self.high > 0.99 and self.high == _at_most_one_minus(self.low)
        high = f"1 − {low}" if mirrors_low else _rounded(self.high, 3, decimal.ROUND_FLOOR)
        where = f"p ≥ {low}" if self.high == 1 else f"{low} ≤ p ≤ {high}"
        return f"{at_most(self.bound)}, if {where}"


def _loops_range(p0: float, strings: int | None) -> Knowledge:
    """What a budget is chosen for: p₀ ≤ p ≤ 1 − p₀, as a loop turns as slowly near p = 1 as near 0."""
    low = min(Fraction(p0), _HALF)
    return Knowledge(low, strings, 1 - low)


@dataclasses.dataclass(frozen=True)
class Plan:
    """What one shot of a search does, and what is proven about it.

    Attributes:
        schedule: the strengths. Where the attempts differ, those of the first.
        rounds: the budget of that attempt.
        attempts: how many attempts a shot may make, before the `fresh` ones.
        p0: the least p that the plan answers for, or None if nothing bounds p.
        strings: N, if p is a multiple of 1/N.
        miss: the miss probability that was asked for.
        fresh: attempts with no rounds, made once all the others have failed. Each prepares the state and checks it,
            for one call, which finds a target where p is so near to 1 that the loop is slow.
        caveat: what `promise` adds, where it rests on an oracle that is unchecked or unsound.
        course: the `Strategy` that was given, with its budget; None for a schedule.
    """

    schedule: Schedule
    rounds: int
    attempts: int
    p0: float | None
    strings: int | None
    miss: float
    fresh: int = 0
    caveat: str = dataclasses.field(default="", kw_only=True)
    course: Course | None = dataclasses.field(default=None, kw_only=True)

    @property
    def strategy(self) -> Strategy:
        """What a shot follows for its first `attempts` attempts."""
        return (
            Strategy([(self.schedule, self.rounds)], self.schedule.provenance)
            if self.course is None
            else self.course.strategy
        )

    @property
    def stages(self) -> list[tuple[int, int]]:
        """What a shot does until it succeeds, in order of first use: (the rounds of an attempt, how many such)."""
        own = [(self.rounds, self.attempts)] if self.course is None else [(a.rounds, n) for a, n in self.course.counted]
        return [*own, *([(0, self.fresh)] if self.fresh else [])]

    @property
    def max_rounds(self) -> int:
        """The budget of a shot, all attempts together."""
        return sum(rounds * times for rounds, times in self.stages) if self.course is None else self.course.rounds

    def counted(self) -> list[tuple[Attempt, int]]:
        """The attempts of a shot, with how often each is made."""
        if self.course is None:
            return [(Attempt(self.schedule, rounds), times) for rounds, times in self.stages]
        return [*self.course.counted, *([(SAMPLE, self.fresh)] if self.fresh else [])]

    def in_order(self) -> Iterator[Attempt]:
        """The attempts of a shot, one by one."""
        if self.course is None:
            return chain.from_iterable(repeat(*stage) for stage in self.counted())
        return chain(self.course, repeat(SAMPLE, self.fresh))

    def strengths(self) -> Floats:
        """κ(1) … κ(rounds), for a circuit that spells them out. Past `limits.MAX_CIRCUIT_ROUNDS` it is refused."""
        if self.rounds > limits.MAX_CIRCUIT_ROUNDS:
            raise LimitError(
                f"max_rounds must be at most {limits.MAX_CIRCUIT_ROUNDS:,} for a circuit, got {self.rounds:,}. "
                "Lower it, or use search or CompiledLoop."
            )
        return np.asarray(self.schedule.kappa(np.arange(1, self.rounds + 1)))

    @property
    def guarantee(self) -> tuple[float, float]:
        """(bound, p0): without noise, a shot misses with probability at most `bound` for every p from p0 to 1."""
        return self.guarantees[0][:2]

    @cached_property
    def guarantees(self) -> tuple[Guarantee, ...]:
        """The guarantee for all p ≥ p₀; then a better one for p₀ ≤ p ≤ 1 − p₀, if the first is worse than `miss`."""
        p0 = self._least_covered() if self.p0 is None else self.p0
        parts = self._bounds_before_fresh(p0, self.miss)
        whole = Guarantee(max(bound * float(1 - part.low) ** self.fresh for part, bound in parts), p0, 1.0)
        if p0 >= 0.5 or whole.bound <= self.miss:
            return (whole,)
        inner = max(bound for _, bound in parts[:-1]) * (1 - p0) ** self.fresh
        return (whole, Guarantee(inner, p0, _at_most_one_minus(p0))) if 2 * inner < whole.bound else (whole,)

    @property
    def promise(self) -> str:
        """The `guarantees` in words, to follow "misses with probability". Each figure is rounded to stay true."""
        return ", and ".join(map(str, self.guarantees)) + self.caveat

    def _repeated(self) -> tuple[Course, int]:
        """The attempts before the fresh ones, as a course that is run so many times."""
        return (Course.of(self.schedule, self.rounds), self.attempts) if self.course is None else (self.course, 1)

    def _bounds_before_fresh(self, p0: float, aim: float) -> list[tuple[Knowledge, float]]:
        """Parts of [p₀, 1], each with a bound on the chance that the attempts before the fresh ones all fail there."""
        low, (course, times) = Fraction(p0), self._repeated()
        if p0 > 0.5:
            edges = [low, _ONE]
        elif self.attempts == 1 and self.course is None:
            edges = [low, 1 - low, _ONE]
        else:  # short attempts may resonate with a large p, which fresh ones then have to find
            edges = [low, _HALF, 1 - low, _ONE]
        parts = [Knowledge(first, self.strings, last) for first, last in pairwise(edges)]
        return [(part, miss_bound(course, part, times, aim)) for part in parts]

    def _with_fresh_attempts(self, p0: float) -> "Plan":
        """The plan with as few fresh attempts as bring the chance of a miss down to `miss` for p ≥ 1/2."""
        fresh = 0
        for part, bound in self._bounds_before_fresh(p0, self.miss):
            if part.low < _HALF and bound > self.miss:
                return self  # they would not make the plan keep its word
            while bound * float(1 - part.low) ** fresh > self.miss:
                fresh += 1
        return dataclasses.replace(self, fresh=fresh)

    def _least_covered(self) -> float:
        """An estimate of the least p₀ that is missed no more often than `miss`. The bound for it is then proven."""
        p, (course, times) = np.geomspace(1e-20, 0.25, 400), self._repeated()
        x, y = amplitudes(course.strategy, p, course.rounds, rtol=1e-4)
        missed = np.flatnonzero(np.minimum(x * x + y * y, 1) ** times > 0.9 * self.miss)
        return float(p[min(missed[-1] + 1, p.size - 1) if missed.size else 0])

    def worst_failure(self, rounds: int, p0: float, coarse: bool = False) -> float:
        """A proven bound on the chance that one attempt of `rounds` fails, over the possible p from p₀ to 1 − p₀.

        For a p₀ above 1/2 it is for p = 1/2. `coarse` has no effect. `analysis.failure_bound` takes any other range.
        """
        attempt = Course.of(self.schedule, checks.count(rounds, "rounds", 0, limits.MAX_SEARCH_ROUNDS))
        return miss_bound(attempt, _loops_range(checks.probability(p0, "p0"), self.strings), 1, self.miss)


def _default_schedule(
    p0: float | None, strings: int | None, miss: float, budget: int | None, restart: int | None, spelled_out: bool
) -> Schedule:
    if p0 is None:
        return default_without_p0(budget if budget and restart is None else BLIND_CIRCUIT_ROUNDS, spelled_out)
    if lengths := [rounds for rounds in (budget, restart) if rounds is not None]:
        return default_for_budget(_loops_range(p0, strings), min(lengths), miss, spelled_out)
    return default_attempt(_loops_range(p0, strings), miss, spelled_out).schedule


def _rounds_of_many_attempts(strategy: Strategy) -> int:
    """The budget that lets a strategy make `ATTEMPTS` attempts, or all of a longer list, within the limit."""
    lengths = (rounds for _, rounds in islice(strategy, max(ATTEMPTS, len(strategy.attempts))))
    most = limits.MAX_SEARCH_ROUNDS
    return min(sum(most + 1 if rounds is None else rounds + 1 for rounds in lengths) - 1, most)


def patient_rounds(strategy: Strategy, p0: float | None, spelled_out: bool = False) -> int:
    """A strategy's budget where no proof sets one: many attempts, unless they grow far too long for p₀."""
    is_one_circuit = spelled_out and any(rounds is None for _, rounds in strategy.attempts)
    most = max(BLIND_CIRCUIT_ROUNDS if is_one_circuit else BLIND_ROUNDS, int(100 / math.sqrt(p0)) if p0 else 0)
    return min(_rounds_of_many_attempts(strategy), most)


def _plan_for_strategy(
    strategy: Strategy, budget: int | None, p0: float | None, strings: int | None, miss: float, spelled_out: bool
) -> Plan:
    def lasting(rounds: int) -> Plan:
        course = Course(strategy, rounds)
        return Plan(*next(iter(course)), course.attempts, p0, strings, miss, course=course)

    if budget is not None or p0 is None:
        return lasting(patient_rounds(strategy, p0, spelled_out) if budget is None else budget)
    sampling = min(int(-2 * math.log(miss) / p0), limits.MAX_SEARCH_ROUNDS)  # twice what plain samples would need
    try:
        most = max(_rounds_of_many_attempts(strategy), sampling)
        rounds = least_rounds(strategy, Knowledge(min(p0, 0.5), strings, _HALF), miss, most)
    except LimitError:
        rounds = patient_rounds(strategy, p0, spelled_out)
    chosen = lasting(rounds)._with_fresh_attempts(p0)
    if chosen.guarantee[0] > miss:
        warn(
            f"no budget could be shown to bring this strategy's chance of a miss down to {miss:g}. With {rounds:,} "
            f"rounds it is {chosen.promise}. Vary the lengths of its attempts, or pass max_rounds."
        )
    return chosen


def _restarts(
    budget: int | None, p0: float | None, strings: int | None, miss: float, spelled_out: bool
) -> tuple[Strategy, int]:
    """Plain Grover attempts, and their budget."""
    if p0 is None:
        budget = (BLIND_CIRCUIT_ROUNDS if spelled_out else BLIND_ROUNDS) if budget is None else budget
        return restarts_within(budget), budget
    if budget is not None:
        return restart_strategy(Knowledge(p0, strings)), budget
    course = certain_restarts(Knowledge(p0, strings), miss)
    if course.rounds > limits.MAX_SEARCH_ROUNDS:
        raise too_many_rounds(f"ruling out p ≥ {p0:.3g} by restarts", limits.MAX_SEARCH_ROUNDS)
    return course.strategy, course.rounds


@singledispatch
def plan(
    problem: Plannable,
    schedule: Chosen = None,
    max_rounds: int | None = None,
    *,
    p0: NumberLike | None = None,
    miss_probability: NumberLike = 1e-6,
    restart_after: int | None = None,
    spelled_out: bool = False,
    single: bool | None = None,
) -> Plan:
    """Fill in what the caller left open: see `search` for the arguments.

    `spelled_out` says that each round will become gates of one circuit, even if the loop stops before it. `single`
    says that the caller runs one loop, so that no fresh attempts can follow it; by default, a spelled-out loop is so.
    A kind of problem whose loop leaves the Grover plane registers a planner of its own.
    """
    least = problem.p0 if p0 is None else checks.probability(p0, "p0")
    miss, single = checked_miss(miss_probability), spelled_out if single is None else single
    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds", 0, limits.MAX_SEARCH_ROUNDS)
    strings, attempts = None if least is None else problem.strings, 1
    if isinstance(schedule, str):
        if schedule != RESTARTS:
            raise WeakLoopError(
                f'schedule must be a Schedule, a Strategy or "restarts", got {checks.shown(schedule)}. '
                "schedules.parse reads any other name, or a file."
            )
        if single:
            raise WeakLoopError('"restarts" is many circuits, and this makes one. Run it with search.')
        if restart_after is not None:
            raise WeakLoopError('"restarts" chooses how long each attempt is. Leave out restart_after.')
        schedule, budget = _restarts(budget, least, strings, miss, spelled_out)
    if isinstance(schedule, Strategy) and not single:
        if restart_after is not None:
            raise WeakLoopError("a Strategy says how long each attempt is. Leave out restart_after.")
        if schedule.attempts[0][1] is not None:
            return _plan_for_strategy(schedule, budget, least, strings, miss, spelled_out)
        schedule = schedule.attempts[0][0]  # it never restarts
    blind_circuit = spelled_out and least is None and budget is None and restart_after is None
    if restart_after is not None:
        restart_after = checks.count(restart_after, "restart_after", 0, limits.MAX_SEARCH_ROUNDS)
    if schedule is None:
        schedule = _default_schedule(least, strings, miss, budget, restart_after, spelled_out)
    schedule = as_schedule(schedule, budget)
    if restart_after is None:
        restart_after = schedule.restart_after
    if restart_after is not None:
        rounds, attempts = checks.count(restart_after, "restart_after", 0, limits.MAX_SEARCH_ROUNDS), ATTEMPTS
        if budget is not None:
            rounds, attempts = min(rounds, budget), max(budget // max(rounds, 1), 1)
    elif budget is not None:
        rounds = budget
    elif least is not None:
        schedule = settled_for(schedule, least)
        rounds = least_rounds(schedule, _loops_range(least, strings), miss, limits.MAX_SEARCH_ROUNDS)
    else:
        rounds = BLIND_CIRCUIT_ROUNDS if spelled_out else BLIND_ROUNDS
    chosen = Plan(schedule, rounds, attempts, least, strings, miss)
    if budget is not None:
        return chosen
    if least is not None and not single:
        return chosen._with_fresh_attempts(least)
    if blind_circuit and restart_after is None:
        warn(
            f"nothing bounds p from below, so the circuit gets {rounds} rounds. It misses with probability "
            f"{chosen.promise}. Give the Problem or self_stopping a p0, or pass max_rounds."
        )
    elif least is not None and least > 0.5 and chosen.guarantee[0] > miss:
        warn(
            f"a loop turns slowly when p is near 1, so this one misses with probability {chosen.promise}. "
            "Use search, which also makes fresh attempts, or pass max_rounds."
        )
    return chosen
