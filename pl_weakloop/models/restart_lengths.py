"""Learn the lengths of plain Grover attempts, which need no probe and no feedback.

Attempt i makes m_i rotations and fails with f_i = cos²((2m_i + 1)θ), so the expected total is Σ price_i·f_0⋯f_(i−1).
Where an objective weighs that total at given values of p, the lengths descend its gradient as real numbers and are
then rounded. Any other objective is searched through its own figure.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from .. import limits, schedules
from ..analysis.grids import Purpose
from ..analysis.prices import Prices
from ..conventions import Floats, calls_for, grover_angle
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy
from .restarts import Restarts
from .weighted import WeightedP, is_built_in, is_itemised, peaks, weighted_p

_SILENT = schedules.constant(0).with_provenance(name="no probe")
_GROWTH = 1.55  # of the lengths at the start, and of those that follow the learned ones
_REPEATS = 32  # attempts at the scale of the least p: enough for a search to rule a solution out
_GOLDEN = (math.sqrt(5) - 1) / 2

Observer = Callable[[float], None]


def plain_attempts(lengths: Iterable[float]) -> Strategy:
    """The strategy whose attempts make these numbers of rotations, and measure only at their end."""
    return Strategy([(_SILENT, int(rounds)) for rounds in lengths], {"name": "restart lengths"})


def needs_probe(method: Schedule | Strategy) -> bool:
    """Whether any attempt measures weakly before its end."""
    return any(rounds is None or not schedule.is_silent(rounds) for schedule, rounds in as_strategy(method).attempts)


class _Totals:
    """The figure of a list of lengths that repeats, at weighted values of p."""

    def __init__(self, points: WeightedP, prices: Prices, continuous: bool) -> None:
        self.points, self.prices = points, prices
        self.theta = grover_angle(self.points.p)
        # A point of a grid stands for its cell. An attempt whose phase differs much within the cell fails half of
        # the time there, and must not be fitted to the one point.
        self.cell = np.gradient(self.theta) if continuous and self.theta.size > 1 else 0 * self.theta

    def _price(self, lengths: Floats) -> Floats:
        return (self.prices.per_attempt + self.prices.per_iteration * lengths)[:, None]

    def _failure(self, lengths: Floats) -> Floats:
        return np.cos(calls_for(lengths)[:, None] * self.theta) ** 2

    def _from_each(self, price: Floats, failure: Floats) -> tuple[Floats, Floats]:
        """How often each attempt is made; and the expected total from each one on, with one more for the repeat."""
        reached = np.cumprod(np.vstack([np.ones_like(self.theta), failure]), axis=0)
        visits = reached[:-1] / np.maximum(1 - reached[-1], 1e-100)
        onwards = np.empty_like(reached)
        onwards[-1] = (visits * price).sum(axis=0)
        for i in reversed(range(len(failure))):
            onwards[i] = price[i] + failure[i] * onwards[i + 1]
        return visits, onwards

    def values(self, lengths: Floats) -> Floats:
        """The scaled total of whole lengths at each p."""
        return self.points.scale * self._from_each(self._price(lengths), self._failure(lengths))[1][0]

    def figure(self, lengths: Floats) -> float:
        return self.points.figure(self.values(lengths) / self.points.scale)

    def loss(self, log_calls: Floats, sharpness: float) -> tuple[float, Floats]:
        """ln(figure) and its gradient, for real lengths given as ln(2m + 1). A worst case is a soft maximum."""
        calls = np.exp(log_calls)[:, None]
        phase, spread = 2 * calls * self.theta, (calls * self.cell) ** 2
        contrast = np.exp(-np.minimum(spread, 700))
        swing = contrast * np.cos(phase) / 2
        visits, onwards = self._from_each(self._price((calls[:, 0] - 1) / 2), 0.5 + swing)
        turning = -contrast * np.sin(phase) * phase / 2 - 2 * spread * swing
        slopes = visits * (self.prices.per_iteration * calls / 2 + turning * onwards[1:])
        values = self.points.scale * onwards[0]
        if self.points.weights is None:
            shares = (values / values.max()) ** sharpness
            loss = math.log(values.max()) + math.log(shares.sum()) / sharpness
        else:
            shares = self.points.weights * values
            loss = math.log(shares.sum())
        return loss, slopes @ (shares / shares.sum() / onwards[0])

    def polished(self, lengths: Floats, anywhere: Floats) -> Floats:
        """Whole lengths. Each in turn moves to a near one or one of `anywhere`, or is dropped, while that helps."""
        _, scale, weights = self.points
        for _ in range(8):
            onwards = self._from_each(self._price(lengths), self._failure(lengths))[1]
            spent, running, kept = np.zeros_like(self.theta), np.ones_like(self.theta), []
            for i, length in enumerate(lengths):
                tried = np.abs(np.append(length + np.array([0, -1, 1, -2, 2]) * max(length // 200, 1), anywhere))
                price, failure = self._price(tried), self._failure(tried)
                rest = np.vstack([price + failure * onwards[i + 1], onwards[i + 1]])  # the last row drops the attempt
                values = scale * (spent + running * rest)
                figures = values.max(axis=1) if weights is None else (values * weights).sum(axis=1)
                best = np.argmin(figures) if figures.min() < figures[0] * (1 - 1e-5) else 0
                if best < tried.size:
                    kept.append(tried[best])
                    spent, running = spent + running * price[best], running * failure[best]
            if not kept or np.array_equal(kept, lengths):
                break
            lengths = np.array(kept)
        return lengths


def _first_guess(low: float, high: float, prices: Prices, growth: float = _GROWTH) -> Floats:
    """ln(2m + 1) for lengths that grow from the scale of the largest p to that of the least, and then vary there."""
    longest = 1.4 / math.sqrt(low)
    overhead = prices.per_attempt / (prices.per_iteration or 1e-100)
    shortest = min(max(1.4 / math.sqrt(high), math.sqrt(overhead)), longest)
    growing = np.arange(math.log(shortest), math.log(longest), math.log(growth))
    varied = math.log(longest) + 0.7 * (np.arange(_REPEATS if low < high else 1) * _GOLDEN % 1 - 0.4)
    return np.append(growing, varied).clip(0)


def _continued(lengths: Floats, low: float) -> Floats:
    """The lengths, and then growing ones. They are all but never reached, unless p is far below `low`."""
    last = min(1 / math.sqrt(min(1e-4 * low, 1e-15)), limits.MAX_ROUNDS / 100)
    return np.append(lengths, np.exp(np.arange(math.log(1.5 / math.sqrt(low)), math.log(last), math.log(_GROWTH))) // 1)


def _flattened(lengths: Floats, grid: WeightedP, prices: Prices) -> Floats:
    """Whole lengths for a worst case, polished on the narrow peaks too that hide between the points of its grid."""

    def at(p: Floats) -> _Totals:
        scale = np.exp(np.interp(np.log(p), np.log(grid.p), np.log(grid.scale)))
        return _Totals(WeightedP(p, scale, None), prices, continuous=False)

    def with_peaks(p: Floats, lengths: Floats) -> Floats:
        return np.union1d(p, peaks(p, lambda finer: at(finer).values(lengths)))

    p, tried = grid.p, []
    for _ in range(8):
        seen, p = at(p).figure(lengths), with_peaks(p, lengths)
        tried.append((at(p).figure(lengths), lengths))
        if tried[-1][0] <= 1.01 * seen:
            break
        lengths = at(p).polished(lengths, np.empty(0))
    return min(tried, key=lambda pair: pair[0])[1]


def _by_gradient(
    objective: Any, start: Floats | None, rng: np.random.Generator | None, steps: int, observe: Observer
) -> Strategy:
    """Descend on the training values of p, and choose the whole lengths on those for validation."""
    from scipy.optimize import minimize  # slow to import

    prices, training, validation = objective.prices, *map(objective.weighted_p, (Purpose.TRAINING, Purpose.VALIDATION))
    low, high = float(validation.p.min()), float(validation.p.max())
    continuous = not np.array_equal(training.p, validation.p)
    rough, fine = (_Totals(points.thinned(2000), prices, continuous) for points in (training, validation))

    def loss(log_calls: Floats, totals: _Totals, sharpness: float) -> tuple[float, Floats]:
        value, gradient = totals.loss(log_calls, sharpness)
        observe(math.exp(value))
        return value, gradient

    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-8, "gtol": 1e-7}
    anywhere = np.empty(0) if continuous else np.unique(np.geomspace(1, 2 / math.sqrt(low), 100) // 1 - 1)
    worst = validation.weights is None

    def descended(growth: float) -> Floats:
        point = _first_guess(low, high, prices, growth)
        if start is not None:  # it is spelled out as far as the guess, since growing lengths will follow
            point = np.log(calls_for(np.resize(start, max(start.size, point.size))))
        if rng is not None:
            point = point + rng.normal(0, 0.15) + rng.normal(0, 0.05, point.size)
        bounds = [(0, math.log(8 / math.sqrt(low)))] * point.size
        # A worst case lies at a narrow peak, which only the denser grid shows.
        for stage in [(rough, 10), (fine, 100)] if worst else [(rough, 1)]:
            point = minimize(loss, point, stage, "L-BFGS-B", True, bounds=bounds, options=options).x
        return fine.polished(np.round(np.expm1(point) / 2), anywhere)

    # Where an attempt costs more than a few rotations, there are many local optima.
    rugged = prices.per_attempt > 2 * prices.per_iteration and start is None and low < high and not worst
    lengths = min(map(descended, (_GROWTH, 1.3, 2.1, 2.6) if rugged else (_GROWTH,)), key=fine.figure)
    if worst and continuous:
        lengths = _flattened(lengths, fine.points, prices)
    return plain_attempts(lengths if low == high else _continued(lengths, low))


def loops_of(objective: Any) -> Restarts | None:
    """The loops that restart, if the objective is their cost for each success."""
    loops = getattr(objective, "restarts", objective)
    return loops if isinstance(loops, Restarts) and is_built_in(objective) else None


def longest_attempt(objective: Any) -> int:
    """About the most rounds that matter to an objective."""
    if loops := loops_of(objective):
        return min(max(loops.horizon, 4 * (loops.plain.restart_after or 0)), loops.longest)
    if hasattr(objective, "layout"):
        return int(objective.layout.horizon)
    return math.ceil(8 / math.sqrt(getattr(objective, "low", 1e-4)))


def _figure_of_lengths(objective: Any) -> Callable[[Sequence[int]], float]:
    if (loops := loops_of(objective)) is None:
        figure = getattr(objective, "rough_figure", None) if is_built_in(objective) else None
        return lambda lengths: float((figure or objective.validate)(plain_attempts(lengths)))
    # One simulation of each loop gives its price and its chance of success at every length.
    ends, prices, successes, _ = loops.curves(_SILENT, longest_attempt(objective))
    shares = np.array([share for share, _ in loops.members])

    def of_loops(lengths: Sequence[int]) -> float:
        price, success = (rows[:, np.searchsorted(ends, lengths)] for rows in (prices, successes.clip(0, 1)))
        reached = np.cumprod(np.hstack([np.ones((shares.size, 1)), 1 - success[:, :-1]]), axis=1)
        return float(shares @ ((reached * price).sum(axis=1) / np.maximum((reached * success).sum(axis=1), 1e-200)))

    return of_loops


def searched_lengths(
    figure: Callable[[Sequence[int]], float],
    longest: int,
    guesses: Floats,
    start: Floats | None = None,
    rng: np.random.Generator | None = None,
    steps: int = 120,
    observe: Observer = lambda figure: None,
) -> tuple[int, ...]:
    """Lengths up to `longest` with a low figure. The last four arguments are those of `learned_lengths`.

    It takes the best single length, among `guesses` and others, and geometric sequences around it. Then it moves one
    length at a time, by ever smaller factors.
    """

    @cache
    def scored(lengths: tuple[int, ...]) -> tuple[float, int]:
        observe(value := min(math.inf, figure(lengths)))
        return value, len(lengths)  # of equals, the shorter list

    def whole(lengths: Floats) -> tuple[int, ...]:
        return tuple(min(max(round(length), 0), longest) for length in lengths.tolist())

    def sequence(first: float, last: float, count: int) -> tuple[int, ...]:
        return whole(np.geomspace(first + 1, last + 1, count) - 1)

    def refined(best: tuple[int, ...]) -> tuple[int, ...]:
        if rng is not None:
            best = whole((np.array(best, float) + 0.5) * rng.lognormal(0, 0.25, len(best)) - 0.5)
        most = steps + scored.cache_info().currsize
        for factor in (0.3, 0.15, 0.07, 0.03, 0.01, 0.003, 0.001):
            before = None
            while before != best:
                before = best
                for moved, sign in itertools.product([np.ones(len(best)), *np.eye(len(best))], (1, -1)):
                    if scored.cache_info().currsize < most:
                        lengths = np.array(best, float)
                        best = min(best, whole(lengths + sign * moved * np.maximum(factor * lengths, 1)), key=scored)
        return best

    if start is not None:
        return refined(whole(start))
    singles = np.append(guesses, np.geomspace(1, longest + 1, 24) - 1)
    single = min(map(whole, singles[:, None]), key=scored)
    shapes = list(itertools.product((1, 0.4, 0.15, 0.03), (1.2, 2, 5)))
    sequences = [
        min((sequence(a * single[0], b * single[0], n) for a, b in shapes), key=scored) for n in (2, 3, 5, 8, 16)
    ]
    return min(map(refined, [single, *sorted(sequences, key=scored)[:2]]), key=scored)


def _has_gradient(objective: Any) -> bool:
    return weighted_p(objective, Purpose.TRAINING) is not None and is_itemised(objective.prices)


def first_lengths(objective: Any) -> Floats:
    """The lengths from which learning starts, unless the caller gives some."""
    if _has_gradient(objective):
        p = objective.weighted_p(Purpose.VALIDATION).p
        return np.round(np.expm1(_first_guess(p.min(), p.max(), objective.prices)) / 2)
    loops = loops_of(objective)
    return np.array([loops.plain.restart_after if loops else longest_attempt(objective) // 8], float)


def scores_strategies(objective: Any) -> bool:
    """Whether an objective can score a `Strategy`. A user's own may have been written for schedules alone."""
    if not is_built_in(objective):
        try:
            float(objective.score(objective.completed(plain_attempts([1, 2]))))
            float(objective.validate(plain_attempts([1, 2])))
        except Exception:  # code that expects a Schedule can fail in any way
            return False
    return True


def learned_lengths(
    objective: Any,
    start: Floats | None = None,
    rng: np.random.Generator | None = None,
    steps: int | None = None,
    observe: Observer = lambda figure: None,
) -> Strategy:
    """Plain Grover attempts with a low figure.

    Args:
        objective: anything that scores a `Strategy` as a `learn.Objective` does.
        start: the lengths to begin from, in place of a guess.
        rng: perturbs the start.
        steps: about the most evaluations in one descent.
        observe: is told the figure at each evaluation.
    """
    if _has_gradient(objective):
        return _by_gradient(objective, start, rng, steps or 100, observe)
    longest, figure = longest_attempt(objective), _figure_of_lengths(objective)
    guesses = first_lengths(objective)
    return plain_attempts(searched_lengths(figure, longest, guesses, start, rng, steps or 120, observe))


def restart_rival(objective: Any) -> Strategy | None:
    """The plain attempts that a loop must beat, if the objective can score them."""
    return learned_lengths(objective) if scores_strategies(objective) else None
