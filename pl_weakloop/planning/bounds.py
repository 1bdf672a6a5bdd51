"""Proven bounds on the failure probability over a whole range of p, and the budget that achieves a given one.

The range is taken in bands, outwards from p = 0 and from p = 1. Where the energy bound of `stretches` is good enough,
it settles all that is left. Otherwise the state after t rounds is a trigonometric polynomial in θ, of degree 2t + 1
and norm at most 1, so its values at enough Chebyshev nodes fix it to rounding throughout the band. The norm never
grows, so a band needs only as many of the rounds as it takes to get below the goal. A restart multiplies the
amplitudes of the attempts, and adds their degrees, so all this holds for a strategy too. Plain Grover attempts have a
closed form, which is bounded directly.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import checks, limits
from ..conventions import Floats, NumberLike, calls_for
from ..errors import LimitError, WeakLoopError
from ..schedules import Schedule, ScheduleLike, Strategy, as_schedule
from .attempts import Attempt, Course
from .knowledge import Knowledge
from .stretches import Stretches

_NEGLIGIBLE = 1e-24  # no effort is spent on lowering a bound that is this small
_CUTS = 64, 256, 1024, 4096  # stretches an octave for a smooth law, tried in turn
_PANEL = 64  # the most radians that the polynomial's fastest term turns across one set of nodes
_INTERPOLATION = 1e-14  # the error that the number of nodes is chosen for
_SAMPLES = 1024  # the intervals at whose ends an interpolant is sampled
_MOST_WORK = 3e8  # kernel steps in one evaluation, about half a second; past it, a looser bound has to do
_FIRST_ROUNDS = 128  # tried first near p = 1
_ONE_BY_ONE = 1024  # a band with no more possible values of p than this is checked at each of them

_MOST_CELLS = 2e6  # ranges of p times plain attempts, in one step of halving

_Made: TypeAlias = tuple[tuple[Attempt, int], ...]  # each with how often it is made
_Attempts: TypeAlias = list[tuple[Stretches, int]]


class _Band(NamedTuple):
    """A range within [0, 1/2]: of p, or of 1 − p if `mirrored`."""

    mirrored: bool
    low: float
    high: float
    strings: int | None

    def counts(self) -> tuple[int, int]:
        """The first and the last k with k/strings in the band, allowing for rounding. p = 1 cannot fail."""
        assert self.strings
        low, high = (Fraction(end) * self.strings for end in (self.low * (1 - 1e-15), self.high * (1 + 1e-15)))
        return max(math.ceil(low), 1), min(math.floor(high), self.strings // 2)

    def tightened(self) -> "_Band":
        """The band with its ends moved in to possible values."""
        if not self.strings:
            return self
        first, last = self.counts()
        return self._replace(low=first / self.strings, high=last / self.strings)

    @property
    def angles(self) -> tuple[float, float]:
        return math.asin(math.sqrt(self.low)), math.asin(math.sqrt(self.high))

    @property
    def sines(self) -> tuple[float, float]:
        """The least and the greatest sin 2θ."""
        return 2 * math.sqrt(self.low * (1 - self.low)), 2 * math.sqrt(self.high * (1 - self.high))

    def parts(self, rounds: int) -> Iterator["_Band"]:
        """Bands that cover this one. Each spans a doubling of the angle, or what one set of nodes can."""
        low = self.low
        while True:
            reach = min(math.asin(math.sqrt(low)) + _PANEL / 4 / calls_for(rounds), math.pi / 2)
            high = min(max(4 * low, math.sin(reach) ** 2), self.high)
            part = self._replace(low=low, high=high).tightened()
            if part.low <= part.high:
                yield part
            if high >= self.high:
                return
            low = high


def _halves(known: Knowledge) -> Iterator[_Band]:
    """The possible p below and above 1/2, where there are any."""
    first, last = Fraction(known.low), Fraction(known.high)
    for mirrored, low, high in ((False, first, last), (True, 1 - last, 1 - first)):
        half = _Band(mirrored, float(low), min(float(high), 0.5), known.strings).tightened()
        if half.low <= half.high:
            yield half


def _stretches(made: _Made, per_octave: int) -> _Attempts:
    return [(Stretches.of(one.schedule, 0, one.rounds, per_octave), times) for one, times in made]


def _final_states(attempts: _Attempts, angles: Floats, mirrored: bool) -> Floats:
    """The rows x and y at the end of the last attempt, for θ = `angles`, or for π/2 − θ = `angles` if `mirrored`."""
    reach = np.ones_like(angles)
    for stretches, times in attempts:
        state = stretches.final_state(angles, mirrored)
        before, reach = reach, reach * state[0] ** times
    return before * state


def _nodes_needed(radians: float) -> int:
    """The least multiple of 8, K, at which Bernstein's inequality bounds the error by 2·(radians/4)^K/K!."""
    nodes = 8
    while 2 * (radians / 4) ** nodes > _INTERPOLATION * math.factorial(nodes):
        nodes += 8
    return nodes


@cache
def _interpolation(nodes: int) -> tuple[Floats, Floats]:
    """Chebyshev nodes in [0, 1], and the matrix that takes values there to the interpolant's samples."""
    phases, degrees = np.pi * (np.arange(nodes) + 0.5) / nodes, np.arange(nodes)
    coefficients = np.cos(np.outer(phases, degrees)) * np.where(degrees, 2, 1) / nodes
    return np.cos(phases / 2) ** 2, coefficients @ np.cos(np.outer(degrees, np.linspace(0, np.pi, _SAMPLES + 1)))


def _largest(attempts: _Attempts, band: _Band, rows: int) -> tuple[float, float] | None:
    """A bound over the band on the norm of the state's first `rows` entries, as the kernel computes them.

    It comes with the factor by which the kernel's errors may grow in it. None means that it is too much work.
    """
    low, high = band.angles
    radians = sum(times * calls_for(one.rounds.sum()) for one, times in attempts) * (high - low)
    panels = max(math.ceil(radians / _PANEL), 1)
    nodes = _nodes_needed(radians / panels)
    affordable = max(_MOST_WORK / sum(one.work for one, _ in attempts), 3 * nodes)
    if band.strings:
        first, last = band.counts()
        if last - first < min(max(panels * nodes, _ONE_BY_ONE), affordable):
            shares = (float(first) + np.arange(last - first + 1)) / float(band.strings)
            state = _final_states(attempts, np.arcsin(np.sqrt(shares)), band.mirrored)
            return math.sqrt((state[:rows] ** 2).sum(axis=0).max()), 1.0
    if panels * nodes > affordable:
        return None
    offsets, to_samples = _interpolation(nodes)
    squared = 0.0
    for some in np.array_split(np.arange(panels), panels // 256 + 1):
        angles = low + (high - low) * (some[:, None] + offsets) / panels
        samples = _final_states(attempts, angles.ravel(), band.mirrored)[:rows].reshape(rows, -1, nodes) @ to_samples
        squared = max(squared, (samples**2).sum(axis=0).max())
    between_samples = 1 / math.cos(math.pi * nodes / (2 * _SAMPLES))  # Ehlich and Zeller's inequality
    lebesgue = 1 + 2 / math.pi * math.log(nodes)
    return math.sqrt(squared) * between_samples + _INTERPOLATION, lebesgue * between_samples


@lru_cache(maxsize=4096)  # the budgets that are tried for one schedule share their first rounds
def _amplitude(made: _Made, band: _Band, rows: int, per_octave: int) -> tuple[float, float, float] | None:
    """`_largest`, in three parts that add up: the size that was computed, and the errors of cutting and of rounding."""
    attempts = _stretches(made, per_octave)
    if (found := _largest(attempts, band, rows)) is None:
        return None
    cutting, rounding = sum((times * np.array(one.errors(*band.sines)) for one, times in attempts), np.zeros(2))
    compounded = math.exp(min(cutting + rounding, 50)) if len(attempts) > 1 else 1  # no true amplitude is above 1
    size, growth = found
    return size, compounded * cutting, compounded * growth * rounding


def _plain_failure(made: _Made, low: Floats, high: Floats, mirrored: bool) -> Floats:
    """For each range within a band, a bound on Π cos²((2m + 1)θ): the product of each factor's largest value there."""
    calls, times = np.array([(calls_for(one.rounds), times) for one, times in made], dtype=np.float64).T[..., None]
    first, last = (calls * np.arcsin(np.sqrt(end)) + mirrored * math.pi / 2 for end in (low, high))
    slack = 8 * np.finfo(np.float64).eps * (last + 1)
    has_peak = np.ceil((first - slack) / math.pi) <= (last + slack) / math.pi
    at_ends = np.maximum(np.abs(np.cos(first)), np.abs(np.cos(last))) + slack
    return np.asarray((np.where(has_peak, 1, at_ends.clip(max=1)) ** (2 * times)).prod(axis=0))


def _plain_bound(made: _Made, band: _Band, goal: float) -> float | None:
    """A bound over the band on the chance that plain Grover attempts all fail. None means that it is too much work.

    Ranges are halved until the bound on each is down to `goal`, or close to a value above it that some p attains.
    """
    low, high, bound, attained = np.array([band.low]), np.array([band.high]), 1e-300, 0.0
    while 0 < low.size * len(made) <= _MOST_CELLS:
        upper, middle = _plain_failure(made, low, high, band.mirrored), ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
        attained = max(attained, _plain_failure(made, low, low, band.mirrored).max())
        is_open = (upper > (goal if attained <= goal else 1.05 * attained)) & (high > low * (1 + 1e-12))
        bound = max(bound, upper[~is_open].max(initial=0))
        low, high = np.append(low[is_open], middle[is_open]), np.append(middle[is_open], high[is_open])
        if band.strings:  # move the ends in to possible values, as far as a float can tell them apart
            size = float(band.strings)
            low = np.maximum(low, np.ceil(low * size * (1 - 1e-15)) / size)
            high = np.minimum(high, np.floor(high * size * (1 + 1e-15)) / size)
    return None if low.size else float(bound)


def _tries(course: Course, band: _Band, goal: float) -> Iterator[float]:
    """Bounds on the failure amplitude over the band, from ever more of the rounds, while that is affordable."""
    turned, last = 1 + int(_PANEL / max(band.angles[1], 1e-50)), course.counted[-1][0]
    # Near p = 1 the first measurements leave little but the non-target part, which may be small enough as it is.
    used = min(turned, _FIRST_ROUNDS) if band.mirrored and band.angles[1] < goal else turned
    while True:
        used = used if 2 * used < course.rounds else course.rounds
        left, later = course.rounds - used, 1.0
        if 0 < left <= last.rounds:
            later = Stretches.of(last.schedule, last.rounds - left, last.rounds, _CUTS[0]).shrinkage(band.sines[0])
        for per_octave in _CUTS:
            if (parts := _amplitude(Course(course.strategy, used).counted, band, 2 if left else 1, per_octave)) is None:
                return
            yield later * sum(parts)
            size, cutting, _ = parts
            if cutting <= 0.01 * size or (left and later * size >= goal):
                break
        if not left:
            return
        used = max(3 * used, turned)


def _bounds(course: Course, known: Knowledge, goal: Callable[[], float]) -> Iterator[float]:
    """Bounds on the failure probability, whose largest holds for every possible p.

    Work on a band ends once its bound is down to `goal()`, which may change from band to band.
    """
    measuring = tuple((one, times) for one, times in course.counted if not one.schedule.is_silent(one.rounds))
    damped = [(one, times) for one, times in _stretches(measuring, _CUTS[0]) if one.damping.any()]
    for half in _halves(known):
        if course.attempts > 1 and not measuring and (plain := _plain_bound(course.counted, half, goal())):
            yield plain
            continue
        for band in half.parts(course.rounds):
            enough, best = math.sqrt(goal()), math.prod(one.shrinkage(band.sines[0]) ** times for one, times in damped)
            if best <= enough:
                yield max(best**2, 1e-300)  # it holds for the rest of this half too
                break
            for amplitude in _tries(course, band, enough):
                if (best := min(best, amplitude)) <= enough:
                    break
            yield best**2


def fails_at_most(course: Course, known: Knowledge, miss: float, bands: int | None = None) -> bool:
    """Whether `miss` can be shown to bound the failure probability; in the first so many `bands`, if given."""
    return all(bound <= miss for bound in islice(_bounds(course, known, lambda: miss), bands))


@lru_cache(maxsize=256)
def miss_bound(course: Course, known: Knowledge, times: int = 1, aim: float = 0.0) -> float:
    """A bound on the chance that the course fails so many times running, for every possible p.

    It is within about 10% of the truth if that takes no great work, and no more than `aim` if that can be shown.
    """
    worst, wanted = 0.0, aim ** (1 / times)

    def goal() -> float:
        close = max(worst * 1.1 ** (1 / times), _NEGLIGIBLE ** (1 / times))
        return min(close, wanted) if worst <= wanted and aim else close

    for bound in _bounds(course, known, goal):
        if (worst := max(worst, bound)) >= 1:
            break
    # A goal below the aim can rule out a refinement that would have reached the aim.
    if 0 < wanted < worst and fails_at_most(course, known, wanted):
        return aim
    return max(float(min(worst, 1)) ** times, 1e-300) if worst else 0.0


def too_many_rounds(subject: str, most: int) -> LimitError:
    """The error for a budget that would have to be above `most`."""
    limit = f"{most:,}" if most < 10**15 else f"{most:.0e}"
    return LimitError(
        f"{subject} needs more than the limit of {limit} rounds. "
        "Give max_rounds, or a larger p0 or miss_probability, or another schedule."
    )


def first_enough(enough: Callable[[int], bool], low: int, step: int, most: int) -> int:
    """About the first budget from `low` to `most` that is enough, by steps that double and then by bisection."""
    low, high = low - 1, low
    while high > most or not enough(high):
        if high >= most:
            raise too_many_rounds("to make a miss that unlikely, this schedule", most)
        low, high, step = high, min(high + step, most), 2 * step
    while high - low > max(1, high // 500):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


@lru_cache(maxsize=1024)
def rounds_for_least_p(schedule: Schedule | Strategy, known: Knowledge, miss: float, most: int) -> int:
    """`least_rounds` for the first band of p alone. It is quick, never more, and usually the same."""
    angle = next((half.angles[0] for half in _halves(known) if not half.mirrored), math.pi / 4)
    fastest = max(int((math.acos(math.sqrt(miss)) / angle - 1) / 2), 1)  # nothing turns faster than Grover search
    return first_enough(lambda m: fails_at_most(Course.of(schedule, m), known, miss, 1), fastest, 2 * fastest, most)


@lru_cache(maxsize=1024)
def least_rounds(
    schedule: Schedule | Strategy, known: Knowledge, miss: float, most: int = limits.MAX_SEARCH_ROUNDS
) -> int:
    """About the least budget, from one round to `most`, whose proven failure probability is at most `miss`."""
    guess = rounds_for_least_p(schedule, known, miss, most)
    return first_enough(lambda m: fails_at_most(Course.of(schedule, m), known, miss), guess, guess // 100 + 1, most)


def checked_miss(miss_probability: NumberLike) -> float:
    """A `miss_probability=` argument, checked."""
    miss = checks.fraction(miss_probability, "miss_probability")
    if miss < limits.MIN_MISS:
        raise WeakLoopError(
            f"miss_probability must be at least {limits.MIN_MISS:g}, where rounding takes over, got {miss:g}."
        )
    return miss


def _checked_range(p0: NumberLike, high: NumberLike, strings: int | None) -> Knowledge:
    low, top = checks.probability(p0, "p0"), checks.probability(high, "high")
    if low > top:
        raise WeakLoopError(f"p0 must be at most high, got {low:g} and {top:g}: raise high.")
    size = None if strings is None else checks.count(strings, "strings", 1, 10**301)
    return Knowledge(low, size, top)


def failure_bound(
    schedule: ScheduleLike | Strategy, p0: NumberLike, rounds: int, *, high: NumberLike = 1, strings: int | None = None
) -> float:
    """A proven bound on `failure_probability` for every p from `p0` to `high`, with rounding allowed for.

    It is usually within 10% of the true maximum. It is looser where that is below 1e-24, and for schedules whose
    maximum would take minutes to find.

    Args:
        schedule: a `Schedule` or a plain function of the round, for one attempt with no restart; or a `Strategy`.
        p0: the least p.
        rounds: the budget, up to `limits.MAX_ROUNDS`. A projective measurement closes it.
        high: the greatest p.
        strings: N, if p is known to be a multiple of 1/N.

    >>> from pl_weakloop import schedules
    >>> failure_bound(schedules.universal(1e-4), 1e-4, 600, high=0.5) < 1e-6
    True
    """
    budget = checks.count(rounds, "rounds", 0, limits.MAX_ROUNDS)
    chosen = schedule if isinstance(schedule, Strategy) else as_schedule(schedule, budget)
    return miss_bound(Course.of(chosen, budget), _checked_range(p0, high, strings))


def certified_rounds(
    schedule: Schedule | Strategy,
    p0: NumberLike,
    miss_probability: NumberLike = 1e-6,
    *,
    high: NumberLike = 0.5,
    strings: int | None = None,
) -> int:
    """About the least budget with which a run is proven to miss that rarely, for every p from `p0` to `high`.

    Results are cached. Above `high`, k fresh attempts with no rounds all miss with probability at most (1 − high)^k.

    Args:
        schedule: a `Schedule`, for one attempt with no restart; or a `Strategy`.
        p0: the least p.
        miss_probability: the failure probability to allow, at least 1e-20.
        high: the greatest p. A loop turns as slowly near p = 1 as near 0, so to reach 1 can take many more rounds.
        strings: N, if p is known to be a multiple of 1/N.

    Raises:
        LimitError: if no budget up to `limits.MAX_ROUNDS` can be shown to do.

    >>> from pl_weakloop import schedules, theory
    >>> certified_rounds(schedules.chebyshev(1e-4), 1e-4), theory.chebyshev_rounds(1e-4, 1e-6)
    (380, 380)
    """
    chosen = schedule if isinstance(schedule, Strategy) else as_schedule(schedule)
    return least_rounds(chosen, _checked_range(p0, high, strings), checked_miss(miss_probability), limits.MAX_ROUNDS)
