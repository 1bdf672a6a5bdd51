"""Objectives for a p that has a prior distribution, or is known."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .. import checks, limits, schedules
from ..analysis import Prices
from ..analysis.grids import Purpose
from ..conventions import Floats, NumberLike, NumbersLike
from ..errors import WeakLoopError
from ..inference.belief import Belief
from ..models.weighted import WeightedP
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy
from . import estimated_priors
from .distributions import Distribution, HasCdf, as_distribution
from .grid_objective import Average, Figure, GridObjective
from .pulse_cost import BLUR_ANGLE

PriorLike: TypeAlias = "NumbersLike | HasCdf | Belief | Prior | Distribution"

_DEEPEST = 1e-12  # the least p that blocks are laid out for, as a fraction of the median
_DOUBTFUL = 1.25  # the factor by which data may leave a figure in doubt, before `fit` warns


class OverPrior(GridObjective):
    """An objective that averages over a distribution of p something that varies about as p^−power.

    On every grid, one value of p stands for all below `floor`. That value is `low`.
    """

    _training_points = 240

    def __init__(
        self, distribution: Distribution, power: float, floor: float, figure: Figure, title: str, prices: Prices | None
    ) -> None:
        self.distribution, self._power, self._floor = distribution, power, floor
        counts = {Purpose.TRAINING: self._training_points, Purpose.VALIDATION: 2000, Purpose.SCORING: 6000}
        self._grids = {use: distribution.points(counts[use], use.shift, power, floor) for use in Purpose}
        self.p, self.weights = self._grids[Purpose.SCORING]
        low, high = float(self.p.min()), float(self.p.max())
        least = low
        if distribution.is_discrete:
            self.method = "untruncated, at that p" if low == high else "untruncated, at the prior's own values of p"
        else:
            # Blocks cover the p that make nearly all of the figure. The fallback serves the rest.
            least = max(distribution.quantile(1e-3, power), _DEEPEST * distribution.quantile(0.5))
            high = max(distribution.quantile(1 - 1e-4), low, least)
            self.method = f"untruncated, on {self.p.size:,} values of p that training never saw, down to {low:.2g}"
        where = f"at p = {low:g}" if self.p.size == 1 else f"averaged over {distribution.name}"
        title = title.format(where=where.replace("{", "{{").replace("}", "}}"))
        super().__init__(low, high, figure, title, prices, least)

    def grid(self, use: Purpose) -> Floats:
        return self.p if self.distribution.is_discrete else self._grids[use][0]

    def _cases(self, use: Purpose, schedule: Schedule | Strategy | None = None) -> WeightedP:
        p, weights = self.grid(use), self.weights if self.distribution.is_discrete else self._grids[use][1]
        return WeightedP(p, self._scale(p), weights / np.sum(weights))


class Prior(OverPrior, Average):
    """The mean of Q, or of √p·Q, when p follows a prior.

    Args:
        p: a frozen scipy distribution, or anything else with a `cdf`; a `Belief`; or a list of the only values that
            p can take. For a list of values that p has taken before, use `of_samples`.
        weights: how likely each value of a list is, on any scale (default: equally).
        figure: "oracle_calls" for Q, or "constant" for √p·Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    Attributes:
        p: the values of p at which a schedule is scored.
        weights: their probabilities.

    Raises:
        WeakLoopError: if the prior has mass outside (0, 1], or so much near 0 that every expected cost is infinite.

    >>> from scipy import stats
    >>> round(Prior(stats.beta(2, 2000)).score(schedules.harmonic()), 1)
    78.7
    >>> round(Prior([0.5, 1], [3, 1]).score(schedules.constant(1)), 6)
    1.75
    """

    def __init__(
        self,
        p: PriorLike,
        weights: NumbersLike | None = None,
        figure: Figure = "oracle_calls",
        *,
        prices: Prices | None = None,
    ) -> None:
        prior, power = as_distribution(p, weights), 0.5 if figure == "oracle_calls" else 0.0
        if power and prior.exponent <= power:
            raise WeakLoopError(
                f"the expected cost under {prior.name} is infinite: any search takes about 1/√p calls, and the "
                f"chance of lying below p falls only as p^{prior.exponent:.3g} (measured at {limits.MIN_P:g}). "
                'Give the prior a least p, pass figure="constant", or learn for a Quantile or a Deadline.'
            )
        floor = prior.quantile(1e-4, power)
        self._needs_fallback = prior.exponent <= power + 0.5
        if not self._needs_fallback:  # then a schedule that costs 1/p has a finite mean, from much smaller p
            floor = min(floor, prior.quantile(1e-3, power + 0.5))
        super().__init__(prior, power, floor, figure, "{{figure}} {where}", prices)
        if not prior.is_discrete and self.high < 4 * self._least:
            self.layout = dataclasses.replace(self.layout, per_octave=32)
        self._caveat = None
        if power and prior.doubt:
            low, high = np.array(prior.doubt) / (self.weights @ self.p**-0.5)
            span = f"{min(low, 1):.2f} to {max(high, 1):.2f} times this"
            span = span if high < 100 else f"{low:.2f} times this, or any amount more"
            self.method += f"; by the data, the true figure is about {span}"
            if low < 1 / _DOUBTFUL or high > _DOUBTFUL:
                self._caveat = (
                    f"the figure is a guess: the true one is about {span}, as it hangs on small values of p that the "
                    "data hardly show. Give a distribution, more samples or logarithmic bins, or learn for a Quantile."
                )

    def caveat(self, schedule: Schedule | Strategy) -> str | None:
        return self._caveat or super().caveat(schedule)

    @staticmethod
    def of_samples(ps: NumbersLike, figure: Figure = "oracle_calls", *, prices: Prices | None = None) -> "Prior":
        """The prior that these values of p were drawn from, as estimated by a gamma law or by smoothing in ln p.

        The figure is that of the estimate. A result says how far the true one may lie from it, and `fit` warns if
        that is more than a quarter. At least two samples must differ.
        """
        return Prior(estimated_priors.of_samples(ps), figure=figure, prices=prices)

    @staticmethod
    def of_histogram(
        counts: NumbersLike, edges: NumbersLike, figure: Figure = "oracle_calls", *, prices: Prices | None = None
    ) -> "Prior":
        """The prior of a histogram, as `numpy.histogram` gives one. Each count is the mass of its bin, on any scale.

        Within a bin, p is uniform; but a lowest bin that reaches nearly to 0 takes its shape from a gamma law, if one
        fits all the counts. Such wide bins leave the figure in doubt, which is reported as for `of_samples`.
        """
        return Prior(estimated_priors.of_histogram(counts, edges), figure=figure, prices=prices)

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

    def _costs(self, schedule: Schedule | Strategy, p: Floats, rtol: float) -> Floats:
        # Short attempts that repeat, or a strength that settles, cost 1/p. No grid would show that the mean diverges.
        attempts = as_strategy(schedule).attempts
        endless = next((each for each, rounds in attempts if rounds is None), None)
        short = len(attempts) == 1 or max(rounds or 0 for _, rounds in attempts) < 0.1 / math.sqrt(self.low)
        slow = short if endless is None else math.isfinite(endless.tail.settles_after)
        return np.full(p.size, np.inf) if slow and self._needs_fallback else super()._costs(schedule, p, rtol)

    def _tuned(self, figure: Callable[[Schedule], float]) -> dict[str, Schedule]:
        forms = super()._tuned(figure)
        if self._needs_fallback and "sparse" in forms:  # so that one rival with few measurements has a finite mean
            forms["sparse"] = self.layout.with_fallback(forms["sparse"])
        return forms

    def neutral_start(self) -> Schedule:
        cut_short = not self.distribution.is_discrete and self._least > self.distribution.quantile(1e-3, self._power)
        return schedules.harmonic() if cut_short else super().neutral_start()

    def _cases_for_pulses(self) -> WeightedP:
        if self.distribution.is_discrete:
            return self._cases(Purpose.TRAINING)
        p, weights = self.distribution.points(600, Purpose.TRAINING.shift, self._power, self._floor)
        served = p >= min(self._least, p.max())  # pulses train without the fallback, so not on the p that need it
        return WeightedP(p[served], self._scale(p[served]), weights[served] / weights[served].sum())

    @property
    def _blur(self) -> float:
        return math.inf if self.distribution.is_discrete else BLUR_ANGLE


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

    def __init__(self, p: NumberLike, *, prices: Prices | None = None) -> None:
        super().__init__(checks.probability(p), figure="constant", prices=prices)
        self.layout = dataclasses.replace(self.layout, per_octave=32)
