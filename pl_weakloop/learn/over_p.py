"""What a user knows about p, as something to minimise.

Each objective trains on one grid of p, picks among candidates on a denser one, and reports its figure on a
third. The tail is attached throughout.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Literal, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..analysis import expected_cost, failure_probability
from ..analysis.grids import Use, covering, log_uniform
from ..analysis.restarts import normalised_weights
from ..analysis.tails import constant_form, tail_form
from ..analysis.tuning import tuned_closed_forms
from ..conventions import Floats, Numbers, calls_for
from ..errors import WeakLoopError
from ..schedules import Schedule
from .functional import advance
from .objectives import Objective, Stage
from .strengths import Layout, Strengths

Figure: TypeAlias = Literal["constant", "oracle_calls"]


def _calls_on(p: Floats) -> Callable[[Strengths], Tensor]:
    """Untruncated oracle calls at each p, as a differentiable function of the strengths."""
    as_tensor = torch.from_numpy(p)
    fixed_form = cache(lambda law, start: torch.from_numpy(tail_form(law, start, p)))

    def calls(strengths: Strengths) -> Tensor:
        rounds, damping, tail = strengths
        x, y, total = advance(damping, rounds, p)
        a, b, c = constant_form(as_tensor, tail) if isinstance(tail, Tensor) else fixed_form(tail, int(rounds.sum()))
        return calls_for(total + a * x * x + 2 * b * x * y + c * y * y)

    return calls


class _OverP(Objective):
    """An objective that weighs the oracle calls at each p in [low, high]."""

    def __init__(self, low: float, high: float, figure: Figure, title: str) -> None:
        if figure not in ("constant", "oracle_calls"):
            raise WeakLoopError(f'figure must be "constant" or "oracle_calls", got {checks.shown(figure)}.')
        self.low, self.high, self.figure = low, high, figure
        self._title = title.format(figure="√p·Q" if figure == "constant" else "Q")
        self.layout = Layout(math.ceil(8 / math.sqrt(low)))

    def __repr__(self) -> str:
        return self._title

    def grid(self, use: Use) -> Floats:
        """The values of p for this use."""
        raise NotImplementedError

    def _reduce(self, values: Floats) -> float:
        raise NotImplementedError

    def _scale(self, p: Floats) -> Floats:
        return np.sqrt(p) if self.figure == "constant" else np.ones_like(p)

    def _values(self, schedule: Schedule, p: Floats, rtol: float) -> Floats:
        return self._scale(p) * expected_cost(schedule, p, rtol=rtol).oracle_calls

    def _trainable(self, p: Floats) -> Callable[[Strengths], Tensor]:
        calls, scale = _calls_on(p), torch.from_numpy(self._scale(p))
        return lambda strengths: scale * calls(strengths)

    def _affordable(self, steps: int) -> int:
        """`steps`, or fewer where each is dear. It counts work, not time, so that results repeat."""
        work = self.grid(Use.TRAINING).size * np.log2(2 * np.diff(self.layout.edges())).sum()
        return int(steps * min(1, max(7e5 / work, 0.1)))

    def neutral_start(self) -> Schedule:
        return schedules.harmonic() if self.high > 10 * self.low else schedules.lower_bounded(self.low)

    def validate(self, schedule: Schedule) -> float:
        return self._reduce(self._values(schedule, self.grid(Use.VALIDATION), 1e-6))

    def score(self, schedule: Schedule) -> float:
        return self._reduce(self._values(schedule, self.grid(Use.SCORING), 1e-7))

    def closed_forms(self) -> list[Schedule]:
        p = self.grid(Use.TRAINING)
        forms = tuned_closed_forms(lambda form: self._reduce(self._values(form, p, 1e-3)), self.low, self.high)
        return list(forms.values())


class _Average(_OverP):
    weights: Floats | None = None

    def _reduce(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))

    @property
    def planned_steps(self) -> int:
        return self._affordable(1500)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        p = self.grid(Use.TRAINING)
        values, weights = self._trainable(p), torch.from_numpy(normalised_weights(self.weights, p.size))
        yield Stage(lambda strengths: (weights * values(strengths)).sum().log(), self.planned_steps)


class Mean(_Average):
    """The mean of √p·Q, or of Q, when p is log-uniform on [low, high]."""

    method = "untruncated, on a dense grid of p that training never saw"

    def __init__(self, low: Numbers, high: Numbers, figure: Figure = "constant") -> None:
        low, high = checks.probability_range(low, high)
        super().__init__(low, high, figure, f"mean {{figure}} over {low:g} ≤ p ≤ {high:g}")

    def grid(self, use: Use) -> Floats:
        return log_uniform(self.low, self.high, use)


class Prior(_Average):
    """The mean of Q, or of √p·Q, when p takes the given values with the given weights."""

    method = "untruncated, at the prior's own values of p"

    def __init__(self, p: Numbers, weights: Numbers | None = None, figure: Figure = "oracle_calls") -> None:
        values = checks.probabilities(p).reshape(-1)
        shares = normalised_weights(weights, values.size)
        self.p, self.weights = values[shares > 0], shares[shares > 0]
        low, high = float(self.p.min()), float(self.p.max())
        where = f"at p = {low:g}" if low == high else f"averaged over {self.p.size} values of p, {low:g} to {high:g}"
        super().__init__(low, high, figure, f"{{figure}} {where}")

    @staticmethod
    def of_solution_counts(weights: Mapping[int, float], size: int, figure: Figure = "oracle_calls") -> "Prior":
        """The prior in which k of `size` equally likely strings are solutions with the weight `weights[k]`."""
        size = checks.count(size, "size", 1, 10**80)
        solutions = checks.counts(list(weights), "a solution count", 1, 10**80).astype(np.float64)
        checks.require(solutions, solutions <= size, "a solution count", f"be at most the size {size}")
        return Prior(solutions / float(size), list(weights.values()), figure)

    def grid(self, use: Use) -> Floats:
        return self.p


class KnownP(Prior):
    """√p·Q at one known p."""

    method = "untruncated, at that p"

    def __init__(self, p: Numbers) -> None:
        super().__init__(checks.probability(p), figure="constant")
        self.layout = Layout(self.layout.horizon, per_octave=32)


class Worst(_OverP):
    """The largest √p·Q, or Q, over low ≤ p ≤ high. The range may reach p = 1.

    Training minimises a soft maximum that sharpens in steps. After each step, the peaks on a much denser grid
    join the training grid, so that none hides between its points.
    """

    method = "untruncated, on a dense grid of p that shares only its ends with training"
    _sharpness: tuple[float, ...] = (50, 350, 1200, 3000, 6000)
    _title_form = "worst {{figure}} over {low:g} ≤ p ≤ {high:g}"

    def __init__(self, low: Numbers, high: Numbers, figure: Figure = "constant") -> None:
        low, high = checks.probability_range(low, high)
        super().__init__(low, high, figure, self._title_form.format(low=low, high=high))

    def grid(self, use: Use) -> Floats:
        return covering(self.low, self.high, use)

    def _reduce(self, values: Floats) -> float:
        return float(values.max())

    @property
    def planned_steps(self) -> int:
        return self._affordable(2500)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        def soft_maximum(values: Callable[[Strengths], Tensor], sharpness: float, strengths: Strengths) -> Tensor:
            return torch.logsumexp(sharpness * values(strengths).log(), 0) / sharpness

        p, steps = self.grid(Use.TRAINING), self.planned_steps // len(self._sharpness)
        for stage, sharpness in enumerate(self._sharpness):
            if stage:
                p = np.union1d(p, self._peaks(current(), most=p.size // 5 + 8))
            yield Stage(partial(soft_maximum, self._trainable(p), sharpness), steps)

    def _peaks(self, schedule: Schedule, most: int) -> Floats:
        p = self.grid(Use.VALIDATION)
        values = self._values(schedule, p, 1e-6)
        peaks = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        return p[peaks[np.argsort(-values[peaks], kind="stable")[:most]]]


class LowerBound(Worst):
    """The largest √p₀·Q over p₀ ≤ p ≤ 1/2, or up to `high`. From p₀ = 1/2 on, the range reaches 1."""

    _title_form = "worst √p0·Q over p0 = {low:g} ≤ p ≤ {high:g}"

    def __init__(self, p0: Numbers, high: Numbers | None = None) -> None:
        p0 = checks.probability(p0, "p0")
        super().__init__(p0, (0.5 if p0 < 0.5 else 1.0) if high is None else high)

    def _scale(self, p: Floats) -> Floats:
        return np.full_like(p, math.sqrt(self.low))

    def neutral_start(self) -> Schedule:
        return schedules.lower_bounded(self.low)


class Budget(LowerBound):
    """The largest failure probability over p₀ ≤ p ≤ 1/2, or up to `high`, with a budget of `rounds`."""

    method = "on a dense grid of p that shares only its ends with training"
    _sharpness = (1, 4, 16, 64, 256)
    _FLOOR = 1e-28  # failure probabilities below this are rounding

    def __init__(self, p0: Numbers, rounds: int, high: Numbers | None = None) -> None:
        super().__init__(p0, high)
        self.rounds = checks.count(rounds, "budget", 1, limits.MAX_ROUNDS)
        self.layout = Layout(self.rounds, per_octave=64, finite=True)
        self._title = f"worst failure probability after {self.rounds:,} rounds over {self.low:g} ≤ p ≤ {self.high:g}"

    def grid(self, use: Use) -> Floats:
        return covering(self.low, self.high, use, ripples=self.rounds)

    def _values(self, schedule: Schedule, p: Floats, rtol: float) -> Floats:
        return failure_probability(schedule, p, self.rounds) + self._FLOOR

    def _trainable(self, p: Floats) -> Callable[[Strengths], Tensor]:
        return lambda strengths: advance(strengths.damping, strengths.rounds, p)[0] ** 2 + self._FLOOR
