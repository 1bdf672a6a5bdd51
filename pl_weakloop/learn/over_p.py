"""What a user knows about p, as something to minimise.

Each objective trains on one grid of p, picks among candidates on a denser one, and reports its figure on a
third. The tail is attached throughout.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Literal, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..analysis import Prices, failure_probability
from ..analysis.grids import Purpose, covering, log_uniform
from ..analysis.many_p import DEEP, totals_on_grid
from ..analysis.prices import CALLS_ONLY, as_prices
from ..analysis.tuning import tuned_closed_forms
from ..conventions import Floats, NumberLike, NumbersLike
from ..errors import WeakLoopError
from ..models.restarts import normalised_weights
from ..schedules import Schedule
from .functional import advance
from .objectives import Objective, Stage
from .pulse_cost import BLUR_ANGLE
from .strengths import Layout, PulseTrain, Strengths
from .totals import Totals

Figure: TypeAlias = Literal["constant", "oracle_calls"]
Loss: TypeAlias = Callable[[Strengths], Tensor]


def _span(low: float, high: float) -> str:
    return f"{low:g} ≤ p ≤ {high:g}" if f"{low:g}" != f"{high:g}" else f"{low!r} ≤ p ≤ {high!r}"


class _OverP(Objective):
    """An objective that weighs the expected cost at each p in [low, high]."""

    def __init__(self, low: float, high: float, figure: Figure, title: str, prices: Prices | None) -> None:
        if figure not in ("constant", "oracle_calls"):
            raise WeakLoopError(f'figure must be "constant" or "oracle_calls", got {checks.shown(figure)}.')
        self.low, self.high, self.figure, self.prices = low, high, figure, as_prices(prices)
        cost, priced = ("Q", "") if self.prices == CALLS_ONLY else ("total", f", at {self.prices}")
        self._title = title.format(cost=cost, figure=f"√p·{cost}" if figure == "constant" else cost) + priced
        a_round, a_measurement = self.prices.per_iteration, self.prices.measurement
        self.layout = Layout(
            math.ceil(8 / math.sqrt(low)),
            first=max(round(0.4 / math.sqrt(high)), 1),
            measurement_price=a_measurement and a_measurement / max(a_round, 1e-50 * a_measurement),
        )

    def __repr__(self) -> str:
        return self._title

    def grid(self, use: Purpose) -> Floats:
        """Choose the values of p for training, for validation or for scoring.

        Args:
            use: a member of `analysis.grids.Use`.

        Returns:
            The values.

        >>> Mean(1e-6, 1e-2).grid(Purpose.SCORING).size
        2800
        """
        raise NotImplementedError

    def _points(self, schedule: Schedule, use: Purpose) -> Floats:
        """The values of p at which to judge this schedule."""
        return self.grid(use)

    def _reduce(self, values: Floats) -> float:
        raise NotImplementedError

    def _scale(self, p: Floats) -> Floats:
        return np.sqrt(p) if self.figure == "constant" else np.ones_like(p)

    def _values(self, schedule: Schedule, p: Floats, rtol: float) -> Floats:
        return self._scale(p) * totals_on_grid(schedule, p, self.prices, rtol)

    def _trainable(self, p: Floats, blur: float = math.inf) -> Loss:
        totals, scale = Totals(p, self.prices, blur), torch.from_numpy(self._scale(p))
        return lambda strengths: scale * totals(strengths)

    def _affordable(self, steps: int) -> int:
        """`steps`, or fewer where each is dear. It counts work, not time, so that results repeat."""
        blocks = np.diff(self.layout.edges())
        # A pulse takes a fixed time, at more values of p; a block, a time that grows with the digits of its length.
        each = 12 * blocks.size if self.layout.measurement_price else np.log2(2 * blocks).sum()
        work = self.grid(Purpose.TRAINING).size * each
        return int(steps * min(1, max(7e5 / work, min(2.5e6 / work, 0.1))))

    def neutral_start(self) -> Schedule:
        fixed = schedules.lower_bounded(self.low)
        if self.high <= 10 * self.low:
            return fixed
        # κ_b, but never below κ*. Training hardly moves the latest strengths, yet they decide a search's budget.
        return Schedule((), schedules.Harmonic(5.2, floor=fixed.kappa(1)))

    def validate(self, schedule: Schedule) -> float:
        return self._reduce(self._values(schedule, self._points(schedule, Purpose.VALIDATION), 1e-6))

    def score(self, schedule: Schedule) -> float:
        return self._reduce(self._values(schedule, self._points(schedule, Purpose.SCORING), 1e-7))

    def _rough_figure(self, schedule: Schedule, enough: float = math.inf) -> float:
        """The figure on the training grid; or a lower bound above `enough`, if the cheap values of p show one."""
        p = self.grid(Purpose.TRAINING)
        values = np.zeros(p.size)
        for part in (p >= DEEP, p < DEEP):
            if part.any() and self._reduce(values) <= enough:
                values[part] = self._values(schedule, p[part], 1e-3)
        return self._reduce(values)

    def _tuned(self, figure: Callable[[Schedule], float]) -> list[Schedule]:
        forms = tuned_closed_forms(figure, self.low, self.high).values()
        return [*forms, *([schedules.sparse(self.low)] if self.prices.measurement else [])]

    def closed_forms(self) -> list[Schedule]:
        return self._tuned(self._rough_figure)

    @cached_property
    def best_closed_form(self) -> tuple[Schedule, float]:
        enough = 2 * self._rough_figure(schedules.wang())  # fair at every p, and quick to score
        figure = cache(partial(self._rough_figure, enough=enough))
        forms = self._tuned(figure)
        close = [form for form in forms if figure(form) <= 1.5 * min(map(figure, forms))]
        best = min(close, key=self.validate)
        return best, self.score(best)


class _Average(_OverP):
    weights: Floats | None = None

    def _reduce(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))

    @property
    def planned_steps(self) -> int:
        return self._affordable(1500)

    def _mean_over(self, p: Floats, blur: float = math.inf) -> Loss:
        values, weights = self._trainable(p, blur), torch.from_numpy(normalised_weights(self.weights, p.size))
        return lambda strengths: (weights * values(strengths)).sum().log()

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        yield Stage(self._mean_over(self.grid(Purpose.TRAINING)), self.planned_steps)


class Mean(_Average):
    """The mean of √p·Q, or of Q, when p is log-uniform on [low, high].

    Args:
        low: the least p.
        high: the largest p.
        figure: "constant" for √p·Q, which weighs every scale alike, or "oracle_calls" for Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    Raises:
        WeakLoopError: unless 0 < low < high ≤ 1.

    >>> from pl_weakloop import schedules
    >>> round(Mean(1e-6, 1e-2).score(schedules.harmonic()), 3)
    1.957
    """

    method = "untruncated, on a dense grid of p that training never saw"

    def __init__(
        self, low: NumberLike, high: NumberLike, figure: Figure = "constant", *, prices: Prices | None = None
    ) -> None:
        least, most = checks.probability_range(low, high)
        super().__init__(least, most, figure, f"mean {{figure}} over {_span(least, most)}", prices)

    def grid(self, use: Purpose) -> Floats:
        return log_uniform(self.low, self.high, use)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        # Pulses make the cost ripple in p, so they train on more points.
        count = int(np.clip(120 * math.log10(self.high / self.low), 400, 3000))
        fine = self.low * (self.high / self.low) ** ((np.arange(count) + 0.5) / count)
        of_pulses, of_blocks = self._mean_over(fine, BLUR_ANGLE), self._mean_over(self.grid(Purpose.TRAINING))
        yield Stage(lambda s: of_pulses(s) if isinstance(s, PulseTrain) else of_blocks(s), self.planned_steps)


class Prior(_Average):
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

        Returns:
            The objective.

        Raises:
            WeakLoopError: if a k is not a whole number from 1 to `size`.

        >>> Prior.of_solution_counts({1: 3, 4: 1}, 16).weights, Prior.of_solution_counts([1, 4], 16).p
        (array([0.75, 0.25]), array([0.0625, 0.25  ]))
        """
        size = checks.count(size, "size", 1, 10**80)
        counts, shares = _counts_and_weights(weights)
        checks.require(counts, counts <= float(size), "a solution count", f"be at most the size {size}")
        return Prior(counts / float(size), shares, figure, prices=prices)

    def grid(self, use: Purpose) -> Floats:
        return self.p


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

    Raises:
        WeakLoopError: if `p` is not one number in (0, 1].

    >>> from pl_weakloop import schedules
    >>> round(KnownP(1e-8).score(schedules.known(1e-8)), 3)
    1.285
    """

    method = "untruncated, at that p"

    def __init__(self, p: NumberLike, *, prices: Prices | None = None) -> None:
        super().__init__(checks.probability(p), figure="constant", prices=prices)
        self.layout = dataclasses.replace(self.layout, per_octave=32)


class Worst(_OverP):
    """The largest √p·Q, or Q, over low ≤ p ≤ high.

    Training minimises a soft maximum that sharpens in steps. After each step, the peaks on a much denser grid
    join the training grid, so that none hides between its points.

    Args:
        low: the least p.
        high: the largest p, which may be 1.
        figure: "constant" for √p·Q, or "oracle_calls" for Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    Raises:
        WeakLoopError: unless 0 < low < high ≤ 1.

    >>> from pl_weakloop import schedules
    >>> round(Worst(1e-4, 1e-2).score(schedules.harmonic()), 3)
    2.038
    """

    method = "untruncated, on a dense grid of p that shares only its ends with training"
    _sharpness: tuple[float, ...] = (50, 350, 1200, 3000, 6000)
    _title_form = "worst {{figure}} over {span}"

    def __init__(
        self, low: NumberLike, high: NumberLike, figure: Figure = "constant", *, prices: Prices | None = None
    ) -> None:
        least, most = checks.probability_range(low, high)
        super().__init__(least, most, figure, self._title_form.format(span=_span(least, most)), prices)

    def grid(self, use: Purpose) -> Floats:
        return covering(self.low, self.high, use)

    def _points(self, schedule: Schedule, use: Purpose) -> Floats:
        pulses = (schedule.block_strengths[:-1] == 0) & (schedule.block_lengths[1:] == 1)
        if self.layout.finite or np.count_nonzero(pulses) < 16:
            return self.grid(use)
        # Pulses resonate, in peaks that are as narrow in θ at a large p as at a small one.
        return np.union1d(self.grid(use), covering(self.low, self.high, use, ripples=self.layout.horizon // 8))

    def _reduce(self, values: Floats) -> float:
        return float(values.max())

    @property
    def planned_steps(self) -> int:
        return self._affordable(2500)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        def soft_maximum(values: Loss, sharpness: float, strengths: Strengths) -> Tensor:
            return torch.logsumexp(sharpness * values(strengths).log(), 0) / sharpness

        p, steps = self.grid(Purpose.TRAINING), self.planned_steps // len(self._sharpness)
        for stage, sharpness in enumerate(self._sharpness):
            if stage:
                p = np.union1d(p, self._peaks(current(), most=p.size // 5 + 8))
            yield Stage(partial(soft_maximum, self._trainable(p), sharpness), steps)

    def _peaks(self, schedule: Schedule, most: int) -> Floats:
        p = self._points(schedule, Purpose.VALIDATION)
        values = self._values(schedule, p, 1e-6)
        peaks = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        return p[peaks[np.argsort(-values[peaks], kind="stable")[:most]]]


class LowerBound(Worst):
    """The largest Q over p₀ ≤ p ≤ 1/2, reported as √p₀·Q.

    Args:
        p0: the lower bound on p.
        high: the largest p (default: 1/2, or 1 if `p0` is 1/2 or more).
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    Raises:
        WeakLoopError: unless 0 < p0 < high ≤ 1.

    >>> from pl_weakloop import schedules
    >>> round(LowerBound(1e-4).score(schedules.lower_bounded(1e-4)), 4)
    1.4142
    """

    _title_form = "worst √p0·{{cost}} over p0 = {span}"

    def __init__(self, p0: NumberLike, high: NumberLike | None = None, *, prices: Prices | None = None) -> None:
        least = checks.probability(p0, "p0")
        super().__init__(least, (0.5 if least < 0.5 else 1.0) if high is None else high, prices=prices)

    def _scale(self, p: Floats) -> Floats:
        return np.full_like(p, math.sqrt(self.low))

    def neutral_start(self) -> Schedule:
        return schedules.lower_bounded(self.low)


class Budget(LowerBound):
    """The largest failure probability over p₀ ≤ p ≤ 1/2, when the loop has a budget of rounds.

    Args:
        p0: the lower bound on p.
        rounds: the budget. A projective measurement closes it.
        high: the largest p (default: 1/2, or 1 if `p0` is 1/2 or more).

    Raises:
        WeakLoopError: unless 0 < p0 < high ≤ 1, and `rounds` is a whole number from 1 up.

    >>> from pl_weakloop import schedules
    >>> round(Budget(1e-3, 60).score(schedules.chebyshev(1e-3)), 4)
    0.0019
    """

    method = "on a dense grid of p that shares only its ends with training"
    _sharpness = (1, 4, 16, 64, 256)
    _FLOOR = 1e-28  # failure probabilities below this are rounding

    def __init__(self, p0: NumberLike, rounds: int, high: NumberLike | None = None) -> None:
        super().__init__(p0, high)
        self.rounds = checks.count(rounds, "budget", 1, limits.MAX_ROUNDS)
        self.layout = Layout(self.rounds, per_octave=64, finite=True)
        self._title = f"worst failure probability after {self.rounds:,} rounds over {_span(self.low, self.high)}"

    def grid(self, use: Purpose) -> Floats:
        return covering(self.low, self.high, use, ripples=self.rounds)

    def _values(self, schedule: Schedule, p: Floats, rtol: float) -> Floats:
        return np.asarray(failure_probability(schedule, p, self.rounds)) + self._FLOOR

    def _trainable(self, p: Floats, blur: float = math.inf) -> Loss:
        return lambda strengths: advance(strengths.damping, strengths.rounds, p)[0] ** 2 + self._FLOOR
