"""Objectives for a p that is known to lie in a range: its mean cost, its worst cost, or its worst chance to fail."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..analysis import Prices, failure_probability
from ..analysis.deadlines import miss_within
from ..analysis.grids import Purpose, covering, log_uniform
from ..conventions import Floats, NumberLike
from ..models.weighted import WeightedP, with_resonances
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy
from .adjoint import Linearised, bridged
from .descent import PATIENT, Patience
from .functional import advance
from .grid_objective import LEAST_MISS, Average, Figure, GridObjective, Loss
from .objectives import Stage
from .strengths import Layout, Strengths
from .totals import TotalCost


def _span(low: float, high: float) -> str:
    return f"{low:g} ≤ p ≤ {high:g}" if f"{low:g}" != f"{high:g}" else f"{low!r} ≤ p ≤ {high!r}"


class Mean(Average):
    """The mean of √p·Q, or of Q, when p is log-uniform on [low, high].

    Args:
        low: the least p.
        high: the largest p.
        figure: "constant" for √p·Q, which weighs every scale alike, or "oracle_calls" for Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    >>> from pl_weakloop import schedules
    >>> round(Mean(1e-6, 1e-2).score(schedules.harmonic()), 3)
    1.957
    """

    method = "untruncated, on a dense grid of p that training never saw"
    weights = None  # all values of p count alike

    def __init__(
        self, low: NumberLike, high: NumberLike, figure: Figure = "constant", *, prices: Prices | None = None
    ) -> None:
        least, most = checks.probability_range(low, high)
        super().__init__(least, most, figure, f"mean {{figure}} over {_span(least, most)}", prices)

    def grid(self, use: Purpose) -> Floats:
        return log_uniform(self.low, self.high, use)

    def _cases_for_pulses(self) -> WeightedP:
        count = int(np.clip(120 * math.log10(self.high / self.low), 400, 3000))
        p = self.low * (self.high / self.low) ** ((np.arange(count) + 0.5) / count)
        return WeightedP(p, self._scale(p), np.full(count, 1 / count))


def _soft_maximum(figures: Loss, sharpness: float, bias: Floats, strengths: Strengths) -> Tensor:
    """ln Σ exp(bias + sharpness·ln figure) / sharpness. In numpy, it is one step for autograd, not five."""

    def reduce(values: Floats) -> Linearised:
        with np.errstate(all="ignore"):  # descent steps back from a loss that is not finite
            exponents = bias + sharpness * np.log(values)
            shares = np.exp(exponents - exponents.max())
            slopes = shares / (shares.sum() * values)
        return np.array((exponents.max() + np.log(shares.sum())) / sharpness), [slopes.dot]

    return bridged(reduce, figures(strengths))


class Worst(GridObjective):
    """The largest √p·Q, or Q, over low ≤ p ≤ high.

    Training minimises a soft maximum that sharpens in steps. After each step, the peaks on a much denser grid
    join the training grid, so that none hides between its points. Each step also inherits the weights that the last
    one gave to the values of p, as in a method of multipliers, so it starts near its optimum.

    Args:
        low: the least p.
        high: the largest p, which may be 1.
        figure: "constant" for √p·Q, or "oracle_calls" for Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    >>> from pl_weakloop import schedules
    >>> round(Worst(1e-4, 1e-2).score(schedules.harmonic()), 3)
    2.038
    """

    method = "untruncated, on a dense grid of p that shares only its ends with training"
    _sharpness: tuple[float, ...] = (100, 500, 2000, 10_000)
    _memory = 0.7  # how much of a step's weights the next one keeps, as a power
    _patience = Patience(20, 1.5e-5)  # a step need not converge, as the next takes up where it stopped
    _title_form = "worst {{figure}} over {span}"

    def __init__(
        self, low: NumberLike, high: NumberLike, figure: Figure = "constant", *, prices: Prices | None = None
    ) -> None:
        least, most = checks.probability_range(low, high)
        super().__init__(least, most, figure, self._title_form.format(span=_span(least, most)), prices)

    def grid(self, use: Purpose) -> Floats:
        return covering(self.low, self.high, use)

    def _cases(self, use: Purpose, schedule: Schedule | Strategy | None = None) -> WeightedP:
        p = self.grid(use)
        if schedule is not None and not self.layout.finite:
            p = with_resonances(schedule, p, use, lambda p: self._scale(p) * self._costs(schedule, p, 1e-6))
        return WeightedP(p, self._scale(p), None)

    def _trainable(self, p: Floats) -> Loss:
        totals, scale = TotalCost(p, self.prices), torch.from_numpy(self._scale(p))
        return lambda strengths: scale * totals(strengths)

    @property
    def planned_steps(self) -> int:
        return self._affordable(2500)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        p, steps = self.grid(Purpose.TRAINING), self.planned_steps // len(self._sharpness)
        bias = np.zeros(p.size)
        for sharpness in self._sharpness:
            yield Stage(partial(_soft_maximum, self._trainable(p), sharpness, bias), steps)
            if sharpness == self._sharpness[-1]:
                return
            schedule = current()
            earlier, p = p, np.union1d(p, self._peaks(schedule, most=p.size // 5 + 8))
            figures = self._scale(p) * self._costs(schedule, p, 1e-6)
            exponents = np.interp(p, earlier, bias) + sharpness * np.log(np.minimum(figures, 1e300))
            bias = np.maximum(self._memory * (exponents - exponents.max()), -5)

    def _peaks(self, schedule: Schedule, most: int) -> Floats:
        p, scale, _ = self._cases(Purpose.VALIDATION, schedule)
        values = scale * self._costs(schedule, p, 1e-6)
        peaks = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        return p[peaks[np.argsort(-values[peaks], kind="stable")[:most]]]


class LowerBound(Worst):
    """The largest Q over p₀ ≤ p ≤ 1/2, reported as √p₀·Q.

    Args:
        p0: the lower bound on p.
        high: the largest p (default: 1/2, or 1 if `p0` is 1/2 or more).
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.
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
    """

    method = "on a dense grid of p that shares only its ends with training"
    _sharpness = (1, 4, 16, 64, 256)
    _memory, _patience = 0.0, PATIENT

    def __init__(self, p0: NumberLike, rounds: int, high: NumberLike | None = None) -> None:
        super().__init__(p0, high)
        self.rounds = checks.count(rounds, "budget", 1, limits.MAX_ROUNDS)
        horizon = self._useful(self.rounds)
        self.layout = Layout(horizon, 64, finite=True, fallback_after=max(horizon, self.layout.fallback_after or 0))
        self._title = f"worst failure probability after {self.rounds:,} rounds over {_span(self.low, self.high)}"

    def grid(self, use: Purpose) -> Floats:
        return covering(self.low, self.high, use, ripples=self.rounds)

    def weighted_p(self, use: Purpose) -> None:
        """None, since the figure is not an expected cost."""

    def _scale(self, p: Floats) -> Floats:
        return np.ones_like(p)

    def _costs(self, schedule: Schedule | Strategy, p: Floats, rtol: float) -> Floats:
        if isinstance(schedule, Strategy) or schedule.restart_after is not None:  # several attempts share the calls
            return miss_within(as_strategy(schedule), p, 2 * self.rounds + 1, closing=True).clip(LEAST_MISS)
        return np.asarray(failure_probability(schedule, p, self.rounds)).clip(LEAST_MISS)

    def _trainable(self, p: Floats) -> Loss:
        return lambda strengths: advance(strengths.damping, strengths.rounds, p)[0] ** 2 + LEAST_MISS
