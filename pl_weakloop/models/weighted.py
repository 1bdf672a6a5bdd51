"""An objective on expected cost, as plain arrays. With it, any method whose cost is a function of p can be scored."""

from typing import NamedTuple

import numpy as np

from ..conventions import FloatOrArray, Floats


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
