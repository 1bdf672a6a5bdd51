"""The expected total on a grid of p that may span eighty decades."""

import numpy as np

from ..conventions import Floats
from ..schedules import Schedule
from .cost import expected_cost
from .cutting import is_stepwise
from .prices import Prices

_DEEP = 1e-14  # below which one value of p takes long under a smooth law
_DECADES = 2


def totals_on_grid(schedule: Schedule, p: Floats, prices: Prices, rtol: float) -> Floats:
    """`expected_cost(...).total` at each p, to about `rtol`.

    Under a smooth law, the time for one p grows with ln²p. But far from the schedule's own scales its cost is a
    power of p. So each stretch of two decades is tried at four points, and filled in if they follow one power.
    """

    def exact(which: Floats) -> Floats:
        return np.asarray(expected_cost(schedule, which, rtol=rtol, prices=prices).total)

    deep = np.flatnonzero(p < _DEEP)
    if is_stepwise(schedule.tail) or schedule.restart_after is not None or deep.size < 100:
        return exact(p)
    deep = deep[np.argsort(p[deep])]
    stretches = np.split(deep, 1 + np.flatnonzero(np.diff(np.log10(p[deep]) // _DECADES)))
    tried = np.array([each[(np.array([0, 0.27, 0.62, 1]) * (each.size - 1)).astype(int)] for each in stretches])
    log_p, totals = np.log(p), np.full(p.size, np.nan)
    totals[tried] = exact(p[tried])
    for stretch, points in zip(stretches, tried, strict=True):
        if np.isfinite(logs := np.log(totals[points])).all():
            ends = log_p[points[[0, -1]]], logs[[0, -1]]
            if np.abs(np.interp(log_p[points], *ends) - logs).max() <= rtol:
                totals[stretch] = np.exp(np.interp(log_p[stretch], *ends))
    rest = np.isnan(totals)
    totals[rest] = exact(p[rest])
    return totals
