"""The objective for a search that must be able to say "no solution": the least cost, given a budget and a miss."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits, schedules
from ..analysis import Prices, expected_cost, failure_probability
from ..analysis.grids import Purpose, covering
from ..conventions import Floats, NumberLike, grover_angle
from ..errors import WeakLoopError
from ..models.weighted import WeightedP, built_in
from ..planning.attempts import Course
from ..planning.bounds import checked_miss, fails_at_most, miss_bound
from ..planning.knowledge import Knowledge
from ..planning.plans import at_most
from ..schedules import Schedule, Strategy, learned
from ..schedules.fallback import closed
from ..schedules.pulsed import from_pulses, gathered
from .adjoint import Linearised, bridged
from .functional import advance
from .grid_objective import Figure
from .objectives import Stage
from .pulse_cost import pulse_totals
from .ranges import Worst
from .strengths import Layout, PulseTrain, Strengths

_PENALTIES = 0.003, 0.03, 0.3, 1, 3, 30  # on the square of ln(failure/aim), stage by stage
_AIM = 0.9  # of the miss probability, which leaves room for the proof
_UNMET = 1e100  # in choosing, this puts a schedule that misses too often behind every one that does not
_RIPPLES = {Purpose.TRAINING: 300, Purpose.VALIDATION: 20_000, Purpose.SCORING: 20_000}  # the most values of p for them


def _soft_maximum(values: Tensor, sharpness: float) -> Tensor:
    return torch.logsumexp(sharpness * values.log(), 0) / sharpness


def _measurements(p: Floats, gaps: Floats, damping: Floats) -> Linearised:
    """The expected measurements of pulses at each p, with the one that closes the budget."""
    counts, by_gaps, by_damping = pulse_totals(gaps, damping, p, np.zeros((3, p.size)), (0, 1))
    return counts, [by_gaps.dot, by_damping.dot]


class Certain(Worst):
    """The largest √p·Q over p₀ ≤ p ≤ `high`, among schedules that are proven to miss rarely within a budget.

    A schedule scores infinity unless `analysis.failure_bound` proves that it meets `miss_probability` at every
    possible p. If `fit` finds none that does, it warns, and says what it could prove. The learned schedule measures
    projectively after the budget, so `search` needs no longer one for the same values of p.

    Args:
        p0: the lower bound on p.
        rounds: the budget, which takes 2·rounds + 1 calls. A miss of 1e-6 needs about 3.9/√p₀ rounds, or 3.2·√N
            for a uniform start.
        miss_probability: the failure probability to allow.
        high: the largest p (default: 1/2, or 1 if `p0` is 1/2 or more).
        strings: N, if the start is uniform, so that p is a multiple of 1/N.
        figure: "constant" for √p·Q, or "oracle_calls" for Q.
        prices: minimise the total at these prices in place of Q. If measurements have one, `fit` trains `Pulses`.

    Raises:
        WeakLoopError: if an argument is out of range, or if even Grover's search for p₀ needs more rounds.

    >>> from pl_weakloop import learn
    >>> objective = Certain(1 / 64, rounds=28, strings=64)
    >>> result = learn.fit(objective)
    >>> result.figure < 1.65, objective.miss_bound(result.schedule) <= 1e-6
    (True, True)
    """

    def __init__(
        self,
        p0: NumberLike,
        rounds: int,
        miss_probability: NumberLike = 1e-6,
        *,
        high: NumberLike | None = None,
        strings: int | None = None,
        figure: Figure = "constant",
        prices: Prices | None = None,
    ) -> None:
        least = checks.probability(p0, "p0")
        super().__init__(least, (0.5 if least < 0.5 else 1.0) if high is None else high, figure, prices=prices)
        self.rounds = checks.count(rounds, "rounds", 1, limits.MAX_ROUNDS // 2)
        self.miss_probability = checked_miss(miss_probability)
        self.strings = None if strings is None else checks.count(strings, "strings", 2, 10**80)
        self._known = Knowledge(self.low, self.strings, self.high)
        if self.strings:
            self.low = self._known.least_count / self.strings
            if self.low > self.high:
                raise WeakLoopError(f"no multiple of 1/{self.strings:,} lies from p0 to high. Widen the range.")
        fastest = math.ceil((math.acos(math.sqrt(self.miss_probability)) / grover_angle(self.low) - 1) / 2 - 1e-9)
        if self.rounds < fastest:
            raise WeakLoopError(
                f"no schedule can meet this budget: even Grover's search for p = {self.low:g} needs {fastest:,} "
                f"rounds, got {self.rounds:,}. Raise rounds, p0 or miss_probability."
            )
        self.layout = Layout(self.rounds, 32, True, self.layout.first, self.layout.measurement_price)
        self._title += f", in steps of 1/{self.strings:,}" if self.strings else ""
        self._title += f", with a proven miss of at most {self.miss_probability:g} after {self.rounds:,} rounds"
        self.method = "up to the end of the budget, on a dense grid of p; infinite unless the miss bound is proven"

    def miss_bound(self, schedule: Schedule | Strategy) -> float:
        """A proven bound on its failure probability after the budget, at every possible p."""
        return miss_bound(self._course(schedule), self._known, 1, self.miss_probability)

    def caveat(self, schedule: Schedule | Strategy) -> str | None:
        if self._is_proven(schedule):
            return None
        return (
            f"no schedule was found that is proven to miss with at most {self.miss_probability:g} after "
            f"{self.rounds:,} rounds. This one misses with {at_most(self.miss_bound(schedule))}. Raise rounds or "
            "miss_probability, or train a family with more freedom."
        )

    def _course(self, schedule: Schedule | Strategy) -> Course:
        restarts = isinstance(schedule, Schedule) and schedule.restart_after is not None
        return Course.of(schedules.named.as_strategy(schedule) if restarts else schedule, self.rounds)

    def _is_proven(self, schedule: Schedule | Strategy) -> bool:
        return fails_at_most(self._course(schedule), self._known, self.miss_probability)

    def grid(self, use: Purpose) -> Floats:
        # The failure probability ripples with a period of π/(2·rounds) in θ, and is largest near p₀.
        steps = (np.arange(_RIPPLES[use]) + use.shift) * (0.3 if use is Purpose.TRAINING else 0.15) / self.rounds
        angles = grover_angle(self.low) + steps
        p = np.union1d(covering(self.low, self.high, use), np.sin(angles[angles < grover_angle(self.high)]) ** 2)
        if not self.strings:
            return p
        size = float(self.strings)
        return np.unique((np.round(p * size) / size).clip(self.low, math.floor(self.high * size * (1 + 1e-15)) / size))

    def weighted_p(self, use: Purpose) -> None:
        """None, since the expected cost alone does not make the figure."""

    def _cases(self, use: Purpose, schedule: Schedule | Strategy | None = None) -> WeightedP:
        p = self.grid(use)
        return WeightedP(p, self._scale(p), None)

    def _costs(self, schedule: Schedule | Strategy, p: Floats, rtol: float) -> Floats:
        strategy = self._course(schedule).strategy
        return expected_cost(strategy, p, max_rounds=self.rounds, rtol=rtol, prices=self.prices).total

    def _failures(self, schedule: Schedule | Strategy, p: Floats) -> Floats:
        """The failure probability at each p, as a multiple of the one allowed."""
        return np.asarray(failure_probability(self._course(schedule).strategy, p, self.rounds)) / self.miss_probability

    def rough_figure(self, schedule: Schedule | Strategy, enough: float = math.inf) -> float:
        worst = self._failures(schedule, self.grid(Purpose.TRAINING)).max()
        return _UNMET * worst if worst > 1 else self._figure(schedule, Purpose.TRAINING, 1e-3)

    def validate(self, schedule: Schedule | Strategy) -> float:
        if (rough := self.rough_figure(schedule)) > _UNMET:
            return rough
        return super().validate(schedule) if self._is_proven(schedule) else _UNMET

    @built_in
    def score(self, schedule: Schedule | Strategy) -> float:
        return super().score(schedule) if self._is_proven(schedule) else math.inf

    def completed(self, schedule: Schedule) -> Schedule:
        runs_on = isinstance(schedule, Schedule) and schedule.restart_after is None
        return closed(schedule, self.rounds) if runs_on else schedule

    def _tuned(self, figure: Callable[[Schedule], float]) -> dict[str, Schedule]:
        uniform = bool(self.strings) and self._known.least_count == 1
        shipped = schedules.default(self.low, uniform=uniform), schedules.universal(self.low)
        return {**super()._tuned(figure), "ready-made": min(shipped, key=figure)}

    def neutral_start(self) -> Schedule:
        smooth = schedules.chebyshev(p0 := min(self.low, 0.4))
        if not self.layout.measurement_price:
            return smooth
        # `Pulses` would lay out too few for a small miss probability, and can only drop them.
        times = [int(time) for time in learned.pulse_rounds(p0) if time <= self.rounds]
        return from_pulses(times, gathered(smooth.kappa, times).tolist(), smooth.tail)

    def _loss(self, p: Floats, penalty: float, strengths: Strengths) -> Tensor:
        x, _, survived = advance(strengths.damping, strengths.rounds, p)
        measured = 1 + survived
        if self.prices.measurement and isinstance(strengths, PulseTrain):
            measured = bridged(partial(_measurements, p), strengths.gaps, strengths.pulse_damping)
        totals = self.prices.per_attempt + self.prices.per_iteration * survived
        totals = totals + self.prices.measurement * (measured - 1)
        excess = _soft_maximum(x * x / (_AIM * self.miss_probability) + 1e-9, 8).clamp(min=0)
        return _soft_maximum(torch.from_numpy(self._scale(p)) * totals, 500) + penalty * excess**2

    @property
    def planned_steps(self) -> int:
        return self._affordable(2400)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        p, dense = self.grid(Purpose.TRAINING), self.grid(Purpose.VALIDATION)
        for stage, penalty in enumerate(_PENALTIES):
            if stage:  # peaks that hid between the points of training join them
                failures = np.pad(self._failures(current(), dense), 1)
                peaks = np.flatnonzero(failures[1:-1] >= np.maximum(failures[:-2], failures[2:]).clip(0.1))
                p = np.union1d(p, dense[peaks[np.argsort(-failures[1 + peaks], kind="stable")[:100]]])
            yield Stage(partial(self._loss, p, penalty), self.planned_steps // len(_PENALTIES))
