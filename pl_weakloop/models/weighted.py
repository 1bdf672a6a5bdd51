"""An objective on expected cost, as plain arrays. With it, any method whose cost is a function of p can be scored."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..analysis.grids import Purpose
from ..conventions import FloatOrArray, Floats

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


def built_in(score: _Score) -> _Score:
    """Mark a `score` method as the one that its class's shortcuts, such as `weighted_p`, were written for."""
    _BUILT_IN.add(score)
    return score


def is_built_in(objective: Any) -> bool:
    """Whether an objective is scored by this package's code, so that its shortcuts can be trusted."""
    home = getattr(objective.score, "__module__", "")
    return home.startswith("pl_weakloop.") and not home.endswith("learn.objectives")  # the default scores a user's loss


def weighted_p(objective: Any, use: Purpose) -> WeightedP | None:
    """An objective's values of p for this use; or None, if its figure is not known to weigh the expected cost."""
    return objective.weighted_p(use) if hasattr(objective, "weighted_p") and is_built_in(objective) else None
