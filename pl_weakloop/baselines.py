"""Other ways to search, as expected oracle calls until success, or as the expected total at given `prices`.

An attempt of k Grover iterations makes 2k + 1 calls, so every method pays for its own re-preparations. It ends with
a check, as a loop's budget does, and so makes k + 1 queries and one measurement. By default only calls have a price.
Each function takes the target probability p = sin²θ, as one number or an array, and answers in the same shape.
Learned lengths beat all of these that are not told p: see `learn.RestartLengths`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from . import checks
from .analysis.prices import Prices, as_prices
from .conventions import FloatOrArray, Floats, NumberLike, NumbersLike, calls_for, grover_angle, unwrap
from .errors import WeakLoopError
from .models.rivals import best_parameter
from .models.weighted import is_itemised

__all__ = [
    "bbht",
    "classical",
    "grover",
    "random_offset_restart",
    "restart_grover",
    "restart_iterations",
    "tuned_bbht",
    "tuned_random_offset_restart",
    "tuned_ylc",
    "ylc",
    "ylc_budget",
    "ylc_failure",
]

Baseline: TypeAlias = Callable[[Floats], FloatOrArray]
"""A baseline with all but p filled in."""

_MOST_PEAKS = 256  # of the success probability, among which restart Grover looks for its best length


def _itemised(prices: Prices | None) -> Prices:
    prices = as_prices(prices)
    if not is_itemised(prices):
        raise WeakLoopError(
            f"the baselines add up the price of each item, so they would ignore {type(prices).__name__}.total. "
            "Pass plain Prices; a cost for each attempt is Prices(restart=…)."
        )
    return prices


def _attempt_price(iterations: FloatOrArray, prices: Prices) -> Floats:
    return prices.per_attempt + prices.per_iteration * np.asarray(iterations)


def _until_success(iterations: Floats, theta: Floats, prices: Prices) -> Floats:
    return _attempt_price(iterations, prices) / np.sin(calls_for(iterations) * theta) ** 2


def classical(p: NumbersLike, *, prices: Prices | None = None) -> FloatOrArray:
    """Prepare and measure until it works: 1/p attempts. Knows nothing about p."""
    return unwrap(_itemised(prices).per_attempt / checks.probabilities(p))


def grover(p: NumbersLike, *, prices: Prices | None = None) -> FloatOrArray:
    """Standard Grover search: ⌊π/4θ⌋ iterations, repeated in the rare case of failure. Knows p."""
    theta = grover_angle(checks.probabilities(p))
    return unwrap(_until_success(np.ceil(math.pi / (4 * theta) - 1e-12) - 1, theta, _itemised(prices)))


def _best_iterations(theta: Floats, prices: Prices) -> Floats:
    """The k with the least cost for each success.

    With α = (2k + 1)θ, that cost is proportional to (α + lead)/sin²α, which is least where tan α = 2(α + lead).
    Where measurements are dear and θ is large, a later peak of sin²α may fall nearer to a whole k than the first.
    """
    fixed = 2 * prices.per_attempt - prices.per_iteration
    lead = theta * (fixed / prices.per_iteration if prices.per_iteration else math.inf)
    best = np.zeros_like(theta)
    least = _until_success(best, theta, prices)
    for turned in math.pi * np.arange(_MOST_PEAKS):
        if np.all(_attempt_price((turned / theta - 1) / 2, prices) >= least * (1 - 1e-9)):
            break
        angle = np.ones_like(theta)
        for _ in range(40):
            angle = np.arctan(2 * (turned + angle + lead))
        below = np.maximum(np.floor(((turned + angle) / theta - 1) / 2), 0)
        for iterations in (below, below + 1):
            cost = _until_success(iterations, theta, prices)
            best, least = np.where(cost < least * (1 - 1e-14), iterations, best), np.minimum(cost, least)
    return best


def restart_iterations(p: NumbersLike, *, prices: Prices | None = None) -> FloatOrArray:
    """The iterations an attempt, as floats, that minimise restart Grover's expected cost at these prices."""
    return unwrap(_best_iterations(grover_angle(checks.probabilities(p)), _itemised(prices)))


def restart_grover(p: NumbersLike, *, prices: Prices | None = None) -> FloatOrArray:
    """Grover search cut short at the best length k, and restarted on failure: (2k + 1)/sin²((2k + 1)θ). Knows p.

    >>> round(restart_grover(1e-12) * 1e-6 / (math.pi / 2), 4)
    0.8786
    """
    theta, prices = grover_angle(checks.probabilities(p)), _itemised(prices)
    return unwrap(_until_success(_best_iterations(theta, prices), theta, prices))


def _growing_attempts(
    p: Floats, m: Floats, growth: float, window: float | None, prices: Prices, cap: float = math.inf
) -> Floats:
    """The expected cost when the scale `m` grows after each failure, until it reaches `cap`.

    An attempt draws its iterations from the whole numbers below m, or from ⌊window·m⌋ to ⌊m⌋. Once that spans
    many turns, attempts fail half of the time and the rest is a geometric series. So it is from the cap on.
    """
    running = np.ones(np.broadcast_shapes(p.shape, m.shape))
    total, half = np.zeros_like(running), np.where(p > 0.5, -0.5, 0.5)
    turn = 2 * np.maximum(grover_angle(np.minimum(p, 1 - p)), 1e-150)  # θ → π/2 − θ swaps success and failure
    sine = np.sin(turn)
    shrinkage = 1 - growth / 2 if prices.per_iteration else 0.5  # of successive terms of that series
    while True:
        m = np.minimum(m, cap)
        first, last = (0 * m, np.ceil(m) - 1) if window is None else (np.floor(window * m), np.floor(m))
        count, spent = last - first + 1, running * _attempt_price((first + last) / 2, prices)
        # The mean of cos²((2k + 1)θ) over k from first to last. It is within 1/(2·count·sine) of one half.
        failure = 0.5 + half * np.cos(turn * (2 * first + count)) * np.sin(turn * count) / (count * sine)
        if np.all(m == cap):
            # Far below p = 1/cap², where 1 − failure cancels, use the mean of ((2k + 1)θ)² instead.
            return total + spent / np.where(p * count**2 < 1e-8, p * (4 * count**2 - 1) / 3, 1 - failure)
        if cap == math.inf:
            if shrinkage <= 0:
                return np.where(p == 1, spent, np.inf)
            if np.all((spent / shrinkage <= 1e-11 * total * np.maximum(count * sine, 1)) | (count * sine > 1e11)):
                return total + spent / shrinkage
        total, running, m = total + spent, running * failure, m * growth


def _scale_and_growth(start: NumberLike, growth: NumberLike) -> tuple[Floats, float]:
    scale = checks.floats(start, "start")
    checks.require(scale, (scale >= 1) & (scale <= 1e45), "start", "lie in [1, 1e45]")
    return np.array(checks.scalar(scale, "start")), checks.above(growth, "growth", 1.001)


def bbht(
    p: NumbersLike,
    growth: NumberLike = 6 / 5,
    *,
    strings: int | None = None,
    start: NumberLike = 1,
    prices: Prices | None = None,
) -> FloatOrArray:
    """Boyer, Brassard, Høyer and Tapp: iterations uniform below m, which grows after each failure.

    It knows nothing about p, or only that p ≥ 1/N.

    Args:
        p: the target probability.
        growth: the factor, above 1.001, by which m grows. Without `strings`, the cost diverges for 2 or more.
        strings: N, the size of the search space, if it is known. Then m grows no further than √N.
        start: the first m, at least 1.
        prices: what to reckon in. `tuned_bbht` chooses `growth` and `start` for them.

    >>> round(bbht(2**-10), 1), round(bbht(2**-10, strings=2**10), 1)
    (89.5, 88.8)
    """
    cap = math.inf if strings is None else math.sqrt(checks.count(strings, "strings", 1, 10**300))
    values = checks.probabilities(p)
    return unwrap(_growing_attempts(values, *_scale_and_growth(start, growth), None, _itemised(prices), cap))


def random_offset_restart(
    p: NumbersLike,
    growth: NumberLike = 1.59,
    window: NumberLike = 0.95,
    nodes: int = 512,
    *,
    start: NumberLike = 1,
    prices: Prices | None = None,
) -> FloatOrArray:
    """Attempt i = 0, 1, … runs from ⌊window·m⌋ to ⌊m⌋ iterations, with m = start·growth^(i+U). Knows nothing about p.

    U is drawn once, uniformly from [0, 1). The cost is exact for each U, and averaged by the midpoint rule.

    Args:
        p: the target probability.
        growth: the factor, above 1.001, by which m grows. The cost diverges for 2 or more.
        window: the shortest attempt, as a fraction of m.
        nodes: the values of U to average over. The default is good to about 1e-3.
        start: the least m, at least 1.
        prices: what to reckon in. `tuned_random_offset_restart` chooses `growth` and `start` for them.
    """
    values, (first, factor), prices = checks.probabilities(p), _scale_and_growth(start, growth), _itemised(prices)
    shortest, nodes = checks.fraction(window, "window"), checks.count(nodes, "nodes", 1, 10**6)
    scales = first * factor ** ((np.arange(nodes) + 0.5) / nodes)
    parts = np.array_split(values.reshape(-1, 1), values.size * nodes // 2**15 + 1)
    means = [_growing_attempts(part, scales, factor, shortest, prices).mean(axis=-1) for part in parts]
    return unwrap(np.concatenate(means).reshape(values.shape))


def ylc_budget(p0: NumberLike, epsilon: NumberLike) -> int:
    """The calls with which Yoder, Low and Chuang's fixed-point search fails with at most ε, for every p ≥ p₀.

    That is L, the least odd number that is at least acosh(1/√ε)/atanh √p₀.
    """
    least, delta = checks.probability(p0, "p0"), math.sqrt(checks.fraction(epsilon, "epsilon"))
    return 1 if math.sqrt(least) == 1 else math.ceil(math.acosh(1 / delta) / math.atanh(math.sqrt(least))) | 1


def ylc_failure(p: NumbersLike, p0: NumberLike, epsilon: NumberLike) -> FloatOrArray:
    """ε·T_L(T_{1/L}(1/√ε)·√(1 − p))², the fixed-point search's exact failure probability, also for p below p₀."""
    values, length, allowed = checks.probabilities(p), ylc_budget(p0, epsilon), checks.fraction(epsilon, "epsilon")
    rate = math.acosh(allowed**-0.5) / length
    excess = math.sinh(rate) ** 2 * (1 - values) - values  # x² − 1 for the polynomial's x, free of cancellation
    root = np.sqrt(np.abs(excess))
    outside = np.cosh(length * np.arcsinh(np.where(excess > 0, root, 0)))
    return unwrap(allowed * np.where(excess > 0, outside, np.cos(length * np.arcsin(np.minimum(root, 1)))) ** 2)


def ylc(p: NumbersLike, p0: NumberLike, epsilon: NumberLike, *, prices: Prices | None = None) -> FloatOrArray:
    """Yoder-Low-Chuang search, repeated on failure. It knows a lower bound p₀, and lets an attempt fail with ε.

    Each of its phase shifts about the target is priced as one query, although it takes two to a plain oracle.
    """
    price = _attempt_price(float(ylc_budget(p0, epsilon) // 2), _itemised(prices))
    return unwrap(price / (1 - ylc_failure(p, p0, epsilon)))


def _tuned_growth(
    method: partial[FloatOrArray], score: Callable[[Baseline], float], p0: NumberLike
) -> partial[FloatOrArray]:
    """`method` with the growth, then the start, then the growth again that give the least score."""
    longest = max(checks.probability(p0, "p0") ** -0.5, 1.0)

    def tuned(current: partial[FloatOrArray], name: str, low: float, high: float) -> partial[FloatOrArray]:
        best = best_parameter(lambda value: score(partial(current, **{name: value})), low, high)
        return min(current, partial(current, **{name: best}), key=score)

    return tuned(tuned(tuned(method, "growth", 1.1, 1.95), "start", 1, longest), "growth", 1.05, 1.95)


def tuned_bbht(
    score: Callable[[Baseline], float], p0: NumberLike, *, strings: int | None = None, prices: Prices | None = None
) -> partial[FloatOrArray]:
    """`bbht` as a function of p, whose `keywords` hold the `growth` and `start` that suit a range of p.

    Args:
        score: takes a function from an array of p to costs, and returns the figure to minimise.
        p0: the low end of the range. No start beyond 1/√p₀ is tried.
        strings: as for `bbht`.
        prices: as for `bbht`.

    >>> p, prices = np.geomspace(1e-4, 1e-2, 20), Prices(measurement=15)
    >>> best = tuned_bbht(lambda method: np.mean(p**0.5 * method(p)), 1e-4, prices=prices)
    >>> bool(best.keywords["start"] > 1 and best(1e-3) < bbht(1e-3, prices=prices))
    True
    """
    return _tuned_growth(partial(bbht, growth=6 / 5, start=1, strings=strings, prices=prices), score, p0)


def tuned_random_offset_restart(
    score: Callable[[Baseline], float], p0: NumberLike, *, nodes: int = 64, prices: Prices | None = None
) -> partial[FloatOrArray]:
    """As `tuned_bbht`, for `random_offset_restart`. Only the tuning averages over as few as `nodes` offsets."""
    rough = partial(random_offset_restart, growth=1.59, start=1, nodes=nodes, prices=prices)
    found = _tuned_growth(rough, score, p0).keywords
    return partial(random_offset_restart, growth=found["growth"], start=found["start"], prices=prices)


def tuned_ylc(
    score: Callable[[Baseline], float], p0: NumberLike, *, prices: Prices | None = None
) -> partial[FloatOrArray]:
    """As `tuned_bbht`, for `ylc` and its `epsilon`."""
    method = partial(ylc, p0=p0, prices=prices)
    return partial(method, epsilon=best_parameter(lambda value: score(partial(method, epsilon=value)), 1e-3, 0.999))
