"""Objectives for being done in time: the chance of missing a deadline, and a quantile of the calls."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..analysis.deadlines import miss_by_calls
from ..analysis.grids import Purpose
from ..conventions import Floats, NumberLike
from ..errors import LimitError
from ..schedules import Schedule, Strategy
from ..schedules.fallback import closed
from .distributions import as_distribution
from .functional import advance
from .grid_objective import LEAST_MISS, Loss
from .objectives import Stage
from .priors import OverPrior, PriorLike
from .strengths import Layout, Strengths

_PER_OCTAVE = 32
_MARGIN = 2e-3  # of the allowed miss, kept in hand so that a finer grid finds the same quantile
_MOST_STAGES = 8
_RTOL = {Purpose.TRAINING: 1e-3, Purpose.VALIDATION: 1e-4, Purpose.SCORING: 1e-5}


def _least(suffices: Callable[[int], bool], guess: int, rtol: float) -> float:
    """A whole number n ≥ 0 that suffices where n − 1 does not, to within `rtol`; infinite if none suffices."""
    low, high, step = -1, guess, max(guess, 1)
    while not suffices(high):
        low, high, step = high, high + step, 2 * step
        if high > limits.MAX_ROUNDS // 2:
            return math.inf
    while high - low > max(1, rtol * high):
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


class _InTime(OverPrior):
    """An objective on the chance of being done after some number of calls, averaged over a prior."""

    _training_points = 600

    def weighted_p(self, use: Purpose) -> None:
        """None, since the figure is not an expected cost."""

    def neutral_start(self) -> Schedule:
        return schedules.harmonic()

    def _miss(self, schedule: Schedule | Strategy, use: Purpose, closing: bool = True) -> Callable[[int], float]:
        """The chance of not being done, as a function of the calls."""
        cases = self._cases(use)
        miss = miss_by_calls(schedule, cases.p, _RTOL[use], closing)
        return lambda calls: cases.figure(miss(calls)) + LEAST_MISS

    def _log_miss(self, rounds: int) -> Loss:
        """The logarithm of the chance that so many rounds fail, and the projective measurement after them too."""
        p, weights = self._grids[Purpose.TRAINING]

        def loss(strengths: Strengths) -> Tensor:
            lengths = np.diff(np.minimum(np.cumsum(strengths.rounds), rounds), prepend=0)
            used = np.count_nonzero(lengths)
            missed = advance(strengths.damping[:used], lengths[:used], p)[0] ** 2
            return (torch.from_numpy(weights) @ missed + LEAST_MISS).log()

        return loss


class Deadline(_InTime):
    """The chance of not being done within so many oracle calls, when p follows a prior.

    A projective measurement at the deadline takes no call, so every schedule is scored with one. The learned
    schedule holds it, and goes on with the scale-free law.

    Args:
        prior: whatever `Prior` takes, or a `Prior`.
        calls: the deadline.

    >>> from scipy import stats
    >>> round(Deadline(stats.beta(2, 2000), calls=100).score(schedules.harmonic()), 2)
    0.16
    """

    def __init__(self, prior: PriorLike, calls: int) -> None:
        self.calls = checks.count(calls, "calls", 1)
        self._rounds, distribution = (self.calls - 1) // 2, as_distribution(prior)
        title = f"chance of needing more than {self.calls:,} calls, {{where}}"
        super().__init__(distribution, 0, distribution.quantile(1e-12), "oracle_calls", title, None)
        horizon = max(self._useful(self._rounds), 1)
        self.layout = Layout(horizon, _PER_OCTAVE, finite=True, first=self.layout.first, fallback_after=horizon)

    def neutral_start(self) -> Schedule:
        ample = self.layout.horizon < self._rounds
        return schedules.lower_bounded(min(self.low, 1 - self.high)) if ample else super().neutral_start()

    def _costs(self, schedule: Schedule | Strategy, p: Floats, rtol: float) -> Floats:
        return miss_by_calls(schedule, p, max(rtol, 1e-5), closing=True)(self.calls).clip(LEAST_MISS)

    def completed(self, schedule: Schedule) -> Schedule:
        runs_on = isinstance(schedule, Schedule) and schedule.restart_after is None
        return closed(schedule, self._rounds) if runs_on else schedule

    def _tuned(self, figure: Callable[[Schedule], float]) -> dict[str, Schedule]:
        return {kind: self.completed(form) for kind, form in super()._tuned(figure).items()}

    @property
    def planned_steps(self) -> int:
        return self._affordable(600)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        yield Stage(self._log_miss(self._rounds), self.planned_steps, self.completed)


class Quantile(_InTime):
    """The least number of oracle calls within which the loop is done with the chance `level`, when p follows a prior.

    A schedule is scored as it stands. The learned one measures projectively at the quantile, and goes on with the
    scale-free law. Training is for one deadline after another, until it has found the earliest that can be met.

    Args:
        prior: whatever `Prior` takes, or a `Prior`.
        level: the chance, in (0, 1).

    >>> from scipy import stats
    >>> Quantile(stats.beta(2, 2000), 0.95).score(schedules.harmonic())
    195.0
    """

    def __init__(self, prior: PriorLike, level: NumberLike) -> None:
        self.level, distribution = checks.fraction(level, "level"), as_distribution(prior)
        self._allowed = 1 - self.level
        title = f"calls that suffice in {100 * self.level:.10g}% of runs, {{where}}"
        super().__init__(distribution, 0, distribution.quantile(1e-3 * self._allowed), "oracle_calls", title, None)
        self._typical = 1 / math.sqrt(float(np.median(self.grid(Purpose.TRAINING))))
        # κ_b suits every p, so the best deadline is no later than its own.
        horizon = self._closing_round(self.neutral_start(), Purpose.TRAINING)
        if math.isinf(horizon):
            raise LimitError(f"the level {self.level!r} needs more than {limits.MAX_ROUNDS:g} rounds: lower it.")
        self.layout = Layout(max(int(horizon), 1), _PER_OCTAVE, finite=True, first=self.layout.first)

    def _target(self, use: Purpose) -> float:
        exact = use is Purpose.SCORING or self.distribution.is_discrete
        return self._allowed * (1 + 1e-12 if exact else 1 - _MARGIN)

    def _closing_round(self, schedule: Schedule, use: Purpose) -> float:
        """The rounds after which a projective measurement would reach the level."""
        miss = self._miss(schedule, use)
        return _least(lambda m: miss(2 * m + 1) <= self._target(use), int(self._typical), _RTOL[use])

    def _figure(self, schedule: Schedule | Strategy, use: Purpose, rtol: float) -> float:
        miss = self._miss(schedule, use, closing=False)
        calls = _least(lambda calls: miss(calls) <= self._target(use), int(2 * self._typical), _RTOL[use])
        if use is Purpose.SCORING or math.isinf(calls):
            return float(calls)
        return calls - 1 + miss(int(calls)) / self._target(use)  # the fraction ranks schedules that tie

    def rough_figure(self, schedule: Schedule | Strategy, enough: float = math.inf) -> float:
        return self._figure(schedule, Purpose.TRAINING, 1e-3)

    def _finished(self, schedule: Schedule, deadline: int | None = None) -> Schedule:
        """The schedule, closed at the deadline if it reaches the level there, and otherwise where it does."""
        use = Purpose.VALIDATION
        if deadline is not None and self._miss(schedule, use)(2 * deadline + 1) <= self._target(use):
            return closed(schedule, deadline)
        rounds = self._closing_round(schedule, use)
        return schedule if math.isinf(rounds) else closed(schedule, int(rounds))

    def _tuned(self, figure: Callable[[Schedule], float]) -> dict[str, Schedule]:
        forms = super()._tuned(partial(self._closing_round, use=Purpose.TRAINING))
        return {kind: self._finished(form) for kind, form in forms.items()}

    @property
    def planned_steps(self) -> int:
        return self._affordable(200 * _MOST_STAGES)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        goal = math.log(self._target(Purpose.VALIDATION))
        rounds, too_few, enough = self.layout.horizon, -1, self.layout.horizon + 1
        earlier = 0, 0.0  # the last deadline, and the logarithm of its miss
        for _ in range(_MOST_STAGES):
            steps = self.planned_steps // _MOST_STAGES
            yield Stage(self._log_miss(rounds), steps, partial(self._finished, deadline=rounds))
            reached = math.log(self._miss(current(), Purpose.VALIDATION)(2 * rounds + 1))
            too_few, enough = (too_few, rounds) if reached <= goal else (rounds, enough)
            if enough - too_few <= max(1, enough // 1000):
                return
            slope = (reached - earlier[1]) / (rounds - earlier[0])
            guess = math.ceil(rounds + (goal - reached) / slope) if slope < 0 else -1
            earlier, rounds = (rounds, reached), guess if too_few <= guess <= enough else (too_few + enough) // 2
            rounds = min(max(rounds, too_few + 1), enough - 1)
