"""The expected total on a grid of p that may span eighty decades."""

import numpy as np

from ..conventions import Floats, Integers, calls_for
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy
from .cost import expected_cost
from .cutting import is_stepwise
from .plane import PlaneState
from .prices import Prices
from .runs import plain_sums

DEEP = 1e-14
"""Below this, one value of p takes long under a smooth law."""

_TRIED = np.array([0, 0.27, 0.62, 1])  # where in a stretch; unevenly, so that no ripple can hide


def totals_on_grid(
    strategy: Schedule | Strategy, p: Floats, prices: Prices, rtol: float, rough: bool = False
) -> Floats:
    """`expected_cost(...).total` at each p, to about `rtol`. With `rough`, rounding is not checked below `DEEP`.

    Under a smooth law, the time for one p grows with ln²p. But where the blocks are over long before the state has
    turned, the cost is a power of p, except near the law's one scale. So a stretch of such p is tried at four
    points. It is filled in if they follow one power, and is halved if not.
    """
    schedule, rounds = as_strategy(strategy).attempts[0]
    if rounds is not None:
        return expected_cost(strategy, p, rtol=rtol, prices=prices).total
    log_p, totals = np.log(p), np.full(p.size, np.nan)
    # Rounding acts like a change in the last digits of p, which a large sample of p does not care about. Ruling it
    # out in higher precision would take minutes here.
    sampled = (rough or p.size >= 200) and p.min() < DEEP

    def compute(indices: Integers) -> None:
        if not sampled:
            totals[indices] = expected_cost(schedule, p[indices], rtol=rtol, prices=prices).total
            return
        iterations, measurements, *_ = plain_sums(schedule, PlaneState.prepared(p[indices]), None, rtol)
        totals[indices] = prices.total(calls_for(iterations), iterations + 1, measurements)

    def fill(stretch: Integers) -> None:
        if stretch.size < 64:
            return
        compute(tried := stretch[(_TRIED * (stretch.size - 1)).astype(int)])
        logs = np.log(totals[tried])
        if np.isfinite(logs).all():
            ends = log_p[tried[[0, -1]]], logs[[0, -1]]
            if np.abs(np.interp(log_p[tried], *ends) - logs).max() <= rtol / 2:
                totals[stretch] = np.exp(np.interp(log_p[stretch], *ends))
                return
        for half in np.array_split(stretch, 2):
            fill(half)

    if not is_stepwise(schedule.tail):
        order = np.argsort(p)
        fill(order[p[order] < DEEP / (1 + float(schedule.head_rounds)) ** 2])
    compute(np.flatnonzero(np.isnan(totals)))
    return totals
