"""An objective on expected cost, as plain arrays. With it, any method whose cost is a function of p can be scored."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..analysis.grids import Purpose, covering
from ..analysis.prices import Prices
from ..conventions import FloatOrArray, Floats
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy

_Score = TypeVar("_Score", bound=Callable[..., float])
_BUILT_IN: set[object] = set()


class WeightedP(NamedTuple):
    """Values of p, and how the expected totals at them make one figure.

    Attributes:
        p: the values.
        scale: what multiplies the total at each, such as √p.
        weights: each one's share of the mean. They sum to 1. None stands for the worst case.
    """

    p: Floats
    scale: Floats
    weights: Floats | None

    def figure(self, totals: FloatOrArray) -> float:
        """The figure of a method with these expected totals, one for each p."""
        values = self.scale * totals
        return float(values.max() if self.weights is None else np.sum(self.weights * values))

    def thinned(self, most: int) -> "WeightedP":
        """At most so many points, in order of p. One that stands for its neighbours takes their weight."""
        order = np.argsort(self.p)
        if self.weights is None:  # the ends stay, since a worst case often lies at one
            kept = order[np.linspace(0, order.size - 1, min(most, order.size)).round().astype(int)]
            return WeightedP(self.p[kept], self.scale[kept], None)
        firsts = np.arange(0, order.size, math.ceil(order.size / most))
        kept = order[(firsts + np.append(firsts[1:], order.size) - 1) // 2]
        return WeightedP(self.p[kept], self.scale[kept], np.add.reduceat(self.weights[order], firsts))


def peaks(p: Floats, values_at: Callable[[Floats], Floats]) -> Floats:
    """Where the 200 highest peaks of a function lie, found by dividing the cells of the sorted grid `p` around them.

    Each further attempt that fails at some p makes a narrower peak on top of the last, so a climb from a broad
    peak leads to one that is far narrower than the grid. This is a search, and no proof.
    """
    values = values_at(p)
    for depth in range(7):
        padded = np.pad(values, 1)
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        tops = tops[np.argsort(-values[tops], kind="stable")[:200]]
        if depth == 6 or p.size == 1 or not np.isfinite(values).all():
            break
        cells = np.unique(np.append(tops - 1, tops).clip(0, p.size - 2))
        finer = (p[cells, None] + np.diff(p)[cells, None] * np.arange(1, 8) / 8).ravel()
        p, order = np.unique(np.append(p, finer), return_index=True)
        values = np.append(values, values_at(finer))[order]
    return p[tops]


def with_resonances(
    method: Schedule | Strategy, p: Floats, use: Purpose, values_at: Callable[[Floats], Floats]
) -> Floats:
    """The sorted grid `p` of a worst case, and the points that show the narrow peaks of restarts or many pulses."""
    schedule, rounds = as_strategy(method).attempts[0]
    pulses = np.count_nonzero((schedule.block_strengths[:-1] == 0) & (schedule.block_lengths[1:] == 1))
    if rounds is None and pulses < 16:
        return p
    # The peaks are as narrow in θ at a large p as at a small one.
    p = np.union1d(p, covering(p[0], p[-1], use, ripples=math.ceil(8 / math.sqrt(p[0])) // 8))
    return np.union1d(p, peaks(p, values_at)) if rounds is not None or use is Purpose.SCORING else p


def is_itemised(prices: Prices) -> bool:
    """Whether a total is Σ price × count. That of a subclass with its own `total` may be anything."""
    return type(prices).total is Prices.total


def built_in(score: _Score) -> _Score:
    """Mark a `score` method as the one that its class's shortcuts, such as `weighted_p`, were written for."""
    _BUILT_IN.add(score)
    return score


def is_built_in(objective: Any) -> bool:
    """Whether an objective's `score` is such a one, and no override of it, so that its shortcuts can be trusted."""
    return getattr(objective.score, "__func__", None) in _BUILT_IN


def weighted_p(objective: Any, use: Purpose) -> WeightedP | None:
    """An objective's values of p for this use; or None, if its figure is not known to weigh the expected cost."""
    return objective.weighted_p(use) if hasattr(objective, "weighted_p") and is_built_in(objective) else None
