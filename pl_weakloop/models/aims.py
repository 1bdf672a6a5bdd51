"""What a quote is told about p: a range, whose worst case counts, or a distribution, whose mean does."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..analysis.grids import Purpose, covering
from ..conventions import Floats
from ..errors import WeakLoopError
from .restart_lengths import loops_of
from .weighted import WeightedP, weighted_p

_ALL_COUNTS = 4096  # up to so many numbers of solutions, a strategy is scored at each
_MOST_POINTS = 400  # of a distribution


@dataclasses.dataclass(frozen=True)
class Aim:
    """The values that p can take.

    Attributes:
        low: the least p.
        high: the largest p.
        strings: N, if p is a multiple of 1/N. `low` then rises to the least one in the range.
        weighted: for a distribution, its (p, weight) pairs. Without them, the worst case counts.
    """

    low: float
    high: float = 1.0
    strings: int | None = None
    weighted: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if self.strings and self._multiples:
            object.__setattr__(self, "low", min(max(self.low, self._multiples[0] / self.strings), self.high))

    @classmethod
    def of(cls, p: Any, strings: int | None) -> "Aim":
        """What a number or an objective says about p, for a start that is uniform over `strings` if that is set."""
        if not hasattr(p, "score"):
            p = p.p if hasattr(p, "curves") else p  # a loop, as `compare` takes one
            if hasattr(p, "cdf") or hasattr(p, "weights") or isinstance(p, list | tuple):
                raise WeakLoopError(
                    f"p must be one number or an objective, got {checks.shown(p)}. For a distribution or a list of "
                    "values, pass learn.Prior(…); for a range, learn.Worst(low, high) or learn.Mean(low, high)."
                )
            return cls(known := checks.probability(p), known)
        if (loops := loops_of(p)) is not None:
            return cls._distribution(*np.array([(model.loop.p, share) for share, model in loops.members]).T)
        if (points := weighted_p(p, Purpose.VALIDATION)) is not None and points.weights is not None:
            return cls._distribution(points.p, points.weights)
        if getattr(p, "weights", None) is not None and hasattr(p, "p"):
            return cls._distribution(p.p, p.weights)
        if hasattr(p, "low") and hasattr(p, "high"):
            return cls(checks.probability(p.low), checks.probability(p.high), strings)
        raise WeakLoopError(f"{p} says nothing about p. Pass a number, or an objective such as learn.LowerBound(p0).")

    @classmethod
    def _distribution(cls, p: Floats, weights: Floats) -> "Aim":
        kept = weights > 0
        values, _, shares = WeightedP(p[kept], p[kept], weights[kept] / weights.sum()).thinned(_MOST_POINTS)
        assert shares is not None
        pairs = tuple(zip(values.tolist(), shares.tolist(), strict=True))
        return cls(pairs[0][0], pairs[-1][0], None, pairs if len(pairs) > 1 else ())

    def raised_to(self, least: float) -> "Aim":
        """The distribution, with the weight below `least` moved to it."""
        p, weights = np.array(self.weighted).T
        values, places = np.unique(p.clip(least), return_inverse=True)
        return self._distribution(values, np.bincount(places, weights).astype(float))

    @cached_property
    def _multiples(self) -> tuple[float, float] | None:
        """The least and the largest number of solutions, if p is such a number over `strings` and the range has one."""
        if self.strings is None or self.low == self.high:
            return None
        least, most = math.ceil(self.low * self.strings * (1 - 1e-12)), math.floor(self.high * self.strings + 1e-9)
        return (float(least), float(most)) if least <= most else None

    @property
    def is_listed(self) -> bool:
        """Whether there are so few values of p that each is tried."""
        return self.low == self.high or bool(self._multiples and self._multiples[1] - self._multiples[0] < _ALL_COUNTS)

    def points(self, use: Purpose) -> WeightedP:
        """The values of p for this use, in order."""
        if self.weighted:
            p, weights = np.array(self.weighted).T
            return WeightedP(p, np.ones_like(p), weights)
        p = covering(self.low, self.high, use)
        if self.strings and self._multiples:
            (least, most), each = self._multiples, self.is_listed and use is not Purpose.TRAINING
            counts = np.arange(least, most + 1) if each else np.round(p * float(self.strings)).clip(least, most)
            p = np.unique(counts) / float(self.strings)
        return WeightedP(p, np.ones_like(p), None if p.size > 1 else np.ones(1))

    def __str__(self) -> str:
        if self.low == self.high:
            return f"p = {self.low:.3g}"
        span = f"p ≥ {self.low:.3g}" if self.high == 1 else f"{self.low:.3g} ≤ p ≤ {self.high:.3g}"
        return f"the mean over the given distribution of {span}" if self.weighted else f"the worst case over {span}"
