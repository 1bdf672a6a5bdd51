"""Objectives for a p that has a prior distribution, or is known."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from .. import checks
from ..analysis import Prices
from ..analysis.grids import Purpose
from ..conventions import Floats, NumberLike, NumbersLike
from ..errors import WeakLoopError
from ..models.restarts import normalised_weights
from ..models.weighted import WeightedP
from ..schedules import Schedule, Strategy
from .grid_objective import Average, Figure
from .objectives import Stage


class Prior(Average):
    """The mean of Q, or of √p·Q, when p takes the given values with the given weights.

    Args:
        p: the possible values.
        weights: how likely each one is, on any scale (default: equally).
        figure: "oracle_calls" for Q, or "constant" for √p·Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    Raises:
        WeakLoopError: if a p is not in (0, 1], or the weights are negative, all zero or not one for each p.

    >>> from pl_weakloop import schedules
    >>> round(Prior([0.5, 1], [3, 1]).score(schedules.constant(1)), 6)
    1.75
    """

    method = "untruncated, at the prior's own values of p"

    def __init__(
        self,
        p: NumbersLike,
        weights: NumbersLike | None = None,
        figure: Figure = "oracle_calls",
        *,
        prices: Prices | None = None,
    ) -> None:
        values = checks.probabilities(p).reshape(-1)
        shares = normalised_weights(weights, values.size)
        self.p, self.weights = values[shares > 0], shares[shares > 0]
        low, high = float(self.p.min()), float(self.p.max())
        where = f"at p = {low:g}" if low == high else f"averaged over {self.p.size} values of p, {low:g} to {high:g}"
        super().__init__(low, high, figure, f"{{figure}} {where}", prices)

    @staticmethod
    def of_solution_counts(
        weights: Mapping[int, float] | Sequence[int],
        size: int,
        figure: Figure = "oracle_calls",
        *,
        prices: Prices | None = None,
    ) -> "Prior":
        """The prior in which k of `size` equally likely strings are solutions, so that p = k/size.

        Args:
            weights: a mapping from each possible k to its weight; or a list of the possible k, equally likely.
            size: the number of strings.
            figure: as for `Prior`.
            prices: as for `Prior`.
        """
        size = checks.count(size, "size", 1, 10**80)
        counts, shares = _counts_and_weights(weights)
        checks.require(counts, counts <= float(size), "a solution count", f"be at most the size {size}")
        return Prior(counts / float(size), shares, figure, prices=prices)

    def grid(self, use: Purpose) -> Floats:
        return self.p

    def _cases(self, use: Purpose, schedule: Schedule | Strategy | None = None) -> WeightedP:
        return WeightedP(self.p, self._scale(self.p), self.weights)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        yield Stage(self._log_mean(self._cases(Purpose.TRAINING)), self.planned_steps)


def _counts_and_weights(given: object) -> tuple[Floats, list[float] | None]:
    if hasattr(given, "items"):  # a mapping, or a pandas Series
        pairs = dict(given.items())
        return checks.counts(list(pairs), "a solution count", 1, 10**80).astype(np.float64), list(pairs.values())
    try:
        listed = list(given) if isinstance(given, Iterator | set) else given
        counts = checks.counts(listed, "a solution count", 1, 10**80)
        if counts.ndim > 1:
            raise WeakLoopError(f"the solution counts must form a flat list, got {checks.shown(given)}.")
    except WeakLoopError as error:
        raise type(error)(f"{error} To weigh the counts, pass a mapping such as {{1: 0.7, 2: 0.3}}.") from None
    return counts.astype(np.float64), None


class KnownP(Prior):
    """√p·Q at one known p.

    Args:
        p: the target probability.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.
    """

    method = "untruncated, at that p"

    def __init__(self, p: NumberLike, *, prices: Prices | None = None) -> None:
        super().__init__(checks.probability(p), figure="constant", prices=prices)
        self.layout = dataclasses.replace(self.layout, per_octave=32)
