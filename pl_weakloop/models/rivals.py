"""The one list of closed-form schedules that a learned one must beat, and the one tuner that makes that fair."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import limits, schedules
from ..analysis.prices import CALLS_ONLY, Prices
from ..schedules import Schedule


def best_parameter(score: Callable[[float], float], low: float, high: float, scan: int = 7) -> float:
    """The positive value in [low, high] with the least score: a logarithmic scan, then a local search."""
    if low >= high:
        return low
    from scipy.optimize import minimize_scalar  # slow to import, and most callers of the baselines never tune

    points = np.geomspace(low, high, scan).tolist()
    scores = [min(1e300, score(point)) for point in points]  # in this order, NaN becomes 1e300 too
    best = int(np.argmin(scores))
    bounds = math.log(points[max(best - 1, 0)]), math.log(points[min(best + 1, scan - 1)])
    if bounds[0] >= bounds[1] or min(scores) == max(scores):
        return points[best]
    smoothed = (lambda figure: math.log(max(figure, 1e-300))) if scores[best] > 0 else math.asinh
    found = minimize_scalar(
        lambda x: smoothed(min(1e300, score(math.exp(x)))),
        bounds=bounds,
        method="bounded",
        options={"xatol": 4e-3},
    )
    rounded = min(max(float(f"{math.exp(found.x):.3g}"), low), high)
    return rounded if score(rounded) < scores[best] else points[best]


def capped_harmonic(b: float) -> Schedule:
    """min(0.9, b/t). The harmonic law is capped at 1/2, so blocks hold the rounds before it."""
    t = np.arange(1, math.ceil(2 * b) + 1)
    schedule = schedules.from_strengths(np.minimum(0.9, b / t), tail=schedules.Harmonic(b))
    return schedule.with_provenance(name=f"min(0.9, {b:g}/t)")


class _Form(NamedTuple):
    """A closed form, the range in which its parameter is tuned, and the parameter's usual value."""

    kind: str
    make: Callable[[float], Schedule]
    low: float
    high: float
    usual: float
    scan: int = 7


def _forms(low: float | None, high: float | None, prices: Prices, rounds: float | None) -> Iterator[_Form]:
    if rounds is not None:
        yield _Form("constant", schedules.constant, 0.25 / max(rounds, 1), 1, 1, scan=9)
        yield _Form("b/t", capped_harmonic, 2.5, 200, 2.5, scan=9)
    least, most = (3.0, 16.0) if rounds is None else (2.1, 50.0)
    harmonic = _Form("κ_b", schedules.harmonic, least, most, 5.2)
    if low is None or high is None:
        yield harmonic
        return
    least, most = max(min(low, 0.49) / 4, limits.MIN_P), min(4 * high, 0.49)
    yield _Form("κ*", schedules.lower_bounded, least, most, low)
    yield harmonic
    yield _Form("Mizel", lambda _: schedules.mizel(), 1, 1, 1)
    yield _Form("Wang", schedules.wang, 4, 16, 7.25)
    yield _Form("Chebyshev", schedules.chebyshev, least, min(most, 100 * low), min(low, 0.49))
    yield _Form("exact", schedules.known, low, high, low)
    yield _Form("centred", schedules.centred, low, high, low)
    if prices.measurement:
        yield _Form("sparse", schedules.sparse, low, low, low)


def closed_forms(
    figure: Callable[[Schedule], float],
    low: float | None = None,
    high: float | None = None,
    *,
    prices: Prices = CALLS_ONLY,
    rounds: float | None = None,
) -> dict[str, Schedule]:
    """Each closed form that applies, by its kind, at the parameter with the least figure.

    Args:
        figure: what to minimise. It is called at most once for each schedule.
        low: the least p, if the loop is Grover's. Without it, the forms derived for that loop are left out.
        high: the largest p, likewise.
        prices: if measurements have one, the sparse schedule joins in.
        rounds: about how long an attempt is, if attempts end. A constant strength and min(0.9, b/t) then join in.
    """
    figure = cache(figure)

    def tuned(form: _Form) -> Schedule:
        best = best_parameter(lambda value: figure(form.make(value)), form.low, form.high, form.scan)
        return form.make(best) if best == form.usual else min(form.make(form.usual), form.make(best), key=figure)

    return {form.kind: tuned(form) for form in _forms(low, high, prices, rounds)}
