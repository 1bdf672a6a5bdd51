"""Grids of p. Training, validation and scoring each get their own, with no interior point in common."""

import math
from enum import Enum

import numpy as np

from ..conventions import Floats, grover_angle


class Purpose(Enum):
    """What a grid is for. A value holds its points a decade, the most it may have, and its shift within a cell."""

    TRAINING = (30, 1200, 0.5)
    VALIDATION = (300, 12_000, math.sqrt(2) - 1)
    SCORING = (700, 24_000, (math.sqrt(5) - 1) / 2)

    @property
    def shift(self) -> float:
        """Where in its cell a point lies, from 0 to 1."""
        return self.value[2]

    def spread(self, low: float, high: float, cells: float) -> Floats:
        """One point in each of about `cells` equal cells of [low, high], as counted for training."""
        per_decade, most, shift = self.value
        count = min(math.ceil(cells * per_decade / 30), most)
        return low + (high - low) * (np.arange(count) + shift) / count


def log_uniform(low: float, high: float, purpose: Purpose) -> Floats:
    """Points of equal weight for a mean over ln p."""
    # The shifted grids are made denser so that their first-order quadrature error stays negligible.
    logarithms = purpose.spread(math.log(low), math.log(high), max(30 * math.log10(high / low), 120))
    return np.exp(logarithms).clip(low, high)


def covering(low: float, high: float, purpose: Purpose, ripples: int = 0) -> Floats:
    """Sorted points for a worst case over [low, high], ends included.

    They are spaced evenly in ln(p/(1 − p)), which resolves both p → 0 and p → 1. More are spaced evenly in θ,
    where large p makes the cost ripple, or where a budget of `ripples` rounds does.
    """
    if low == high:
        return np.array([low])
    gap = min(max(low, 1e-12), 1e-4, (1 - low) / 2)  # how near to 1 the odds are resolved
    top = min(high, 1 - gap, math.nextafter(1, 0))
    ends = [math.log(p / (1 - p)) for p in (low, top)]
    odds = np.exp(purpose.spread(ends[0], ends[1], cells=max(30 * (ends[1] - ends[0]) / math.log(10), 24)))
    angles = grover_angle(low), grover_angle(high)
    by_angle = np.sin(purpose.spread(*angles, cells=(angles[1] - angles[0]) * max(120, 8 * ripples))) ** 2
    inner = np.concatenate([odds / (1 + odds), by_angle if ripples else by_angle[by_angle > 0.01]])
    return np.unique(np.concatenate([[low, high], np.clip(inner, low, high)]))
