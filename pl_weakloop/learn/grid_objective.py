"""The base of the objectives over p, which reduce a cost at many values of p to one figure.

Each trains on one grid of p, picks among candidates on a denser one, and reports its figure on a third.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Literal, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .. import checks, schedules
from ..analysis import Prices, expected_cost
from ..analysis.grids import Purpose
from ..analysis.many_p import DEEP, totals_on_grid
from ..analysis.prices import CALLS_ONLY, as_prices
from ..conventions import Floats, grover_angle
from ..errors import WeakLoopError
from ..models import rivals
from ..models.restart_lengths import needs_probe
from ..models.weighted import WeightedP, built_in, is_itemised
from ..schedules import Schedule, Strategy
from ..schedules.fallback import SCALE_FREE
from ..schedules.named import as_strategy
from .objectives import Objective, Stage
from .pulse_cost import BLUR_ANGLE
from .strengths import Layout, PulseTrain, Strengths
from .totals import TotalCost

Figure: TypeAlias = Literal["constant", "oracle_calls"]
Loss: TypeAlias = Callable[[Strengths], Tensor]

LEAST_MISS = 1e-28  # a chance below this is rounding


def _totals_of_plain_attempts(strategy: Strategy, p: Floats, prices: Prices) -> Floats:
    theta, reached, spent, found = grover_angle(p), np.ones_like(p), np.zeros_like(p), np.zeros_like(p)
    for _, rounds in strategy.attempts:
        angle = (2.0 * (rounds or 0) + 1) * theta
        spent += reached * (prices.per_attempt + prices.per_iteration * float(rounds or 0))
        found += reached * np.sin(angle) ** 2
        reached *= np.cos(angle) ** 2
    return spent / found


class GridObjective(Objective):
    """An objective that weighs the expected cost at each p in [low, high]."""

    def __init__(
        self, low: float, high: float, figure: Figure, title: str, prices: Prices | None, least: float | None = None
    ) -> None:
        if figure not in ("constant", "oracle_calls"):
            raise WeakLoopError(f'figure must be "constant" or "oracle_calls", got {checks.shown(figure)}.')
        self.low, self.high, self.figure, self.prices = low, high, figure, as_prices(prices)
        cost, priced = ("Q", "") if self.prices == CALLS_ONLY else ("total", f", at {self.prices}")
        self._title = title.format(cost=cost, figure=f"√p·{cost}" if figure == "constant" else cost) + priced
        self._least = least or low  # the least p that blocks and closed forms are made for
        a_round, a_measurement = self.prices.per_iteration, self.prices.measurement
        self.layout = Layout(
            math.ceil(8 / math.sqrt(self._least)),
            first=max(round(0.4 / math.sqrt(self.high)), 1),
            measurement_price=a_measurement and a_measurement / max(a_round, 1e-50 * a_measurement),
            # By then about 1e-14 of the runs are left. A p near 1 turns as slowly as 1 − p does.
            fallback_after=math.ceil(12 / math.sqrt(min(self._least, 1 - self._least or 1))),
        )

    def __repr__(self) -> str:
        return self._title

    def grid(self, use: Purpose) -> Floats:
        """The values of p for training, for validation or for scoring."""
        raise NotImplementedError

    def _cases(self, use: Purpose, schedule: Schedule | Strategy | None = None) -> WeightedP:
        """The grid with its scales and weights. Given a schedule, it may hold more points, where that has peaks."""
        p = self.grid(use)
        return WeightedP(p, self._scale(p), np.full(p.size, 1 / p.size))

    def weighted_p(self, use: Purpose) -> WeightedP | None:
        """The values of p for this use, and how their expected costs make the figure."""
        return self._cases(use)

    def _scale(self, p: Floats) -> Floats:
        return np.sqrt(p) if self.figure == "constant" else np.ones_like(p)

    def _costs(self, schedule: Schedule | Strategy, p: Floats, rtol: float) -> Floats:
        # Rounding acts like a change in the last digits of p. Ruling it out for such long attempts would take hours.
        if self.low < DEEP and p.size >= 100 and not needs_probe(schedule) and is_itemised(self.prices):
            return _totals_of_plain_attempts(as_strategy(schedule), p, self.prices)
        return totals_on_grid(schedule, p, self.prices, rtol)

    def _figure(self, schedule: Schedule | Strategy, use: Purpose, rtol: float) -> float:
        cases = self._cases(use, schedule)
        return cases.figure(self._costs(schedule, cases.p, rtol))

    def _affordable(self, steps: int) -> int:
        """`steps`, or fewer where each is dear. It counts work, not time, so that results repeat."""
        blocks = np.diff(self.layout.edges())
        # A pulse takes a fixed time, at more values of p; a block, a time that grows with the digits of its length.
        each = 12 * blocks.size if self.layout.measurement_price else np.log2(2 * blocks).sum()
        work = self.grid(Purpose.TRAINING).size * each
        return int(steps * min(1, max(7e5 / work, min(2.5e6 / work, 0.1))))

    def _useful(self, rounds: int) -> int:
        """`rounds`, or the fewer after which κ* misses less than `LEAST_MISS`. The fallback should follow them."""
        slowest = min(self.low, 1 - self.high)
        return min(rounds, math.ceil(23 / math.sqrt(slowest))) if slowest else rounds

    def caveat(self, schedule: Schedule | Strategy) -> str | None:
        if self.low + self.high > 1 and isinstance(schedule, Schedule) and schedule.tail == SCALE_FREE:
            p = self.low * np.append(np.geomspace(1e-6, 0.1, 40), np.linspace(0.1, 1, 20))
            if (worst := expected_cost(schedule, p.clip(DEEP), rtol=1e-3).constant.max()) > 6:
                return (
                    f"below its range this schedule costs up to about {worst:.0f}/√p calls, as it waits long for a p "
                    "near 1, which turns as slowly as 1 − p does. If p may be smaller, widen the range."
                )
        return None

    def neutral_start(self) -> Schedule:
        fixed = schedules.lower_bounded(self._least)
        if self.high <= 10 * self._least:
            return fixed
        # κ_b, but never below κ*. Training hardly moves the latest strengths, yet they decide a search's budget.
        return Schedule((), schedules.Harmonic(5.2, floor=fixed.kappa(1)))

    def validate(self, schedule: Schedule | Strategy) -> float:
        return self._figure(schedule, Purpose.VALIDATION, 1e-6)

    @built_in
    def score(self, schedule: Schedule | Strategy) -> float:
        return self._figure(schedule, Purpose.SCORING, 1e-7)

    def rough_figure(self, schedule: Schedule | Strategy, enough: float = math.inf) -> float:
        """The figure on the training grid; or a lower bound above `enough`, if the cheap values of p show one."""
        cases = self._cases(Purpose.TRAINING)
        costs = np.zeros(cases.p.size)
        for part in (cases.p >= DEEP, cases.p < DEEP):
            if part.any() and cases.figure(costs) <= enough:
                costs[part] = self._costs(schedule, cases.p[part], 1e-3)
        return cases.figure(costs)

    def _tuned(self, figure: Callable[[Schedule], float]) -> dict[str, Schedule]:
        return rivals.closed_forms(figure, self._least, self.high, prices=self.prices)

    def tuned_rivals(self) -> dict[str, Schedule]:
        """`closed_forms`, by their kind."""
        return self._tuned(self.rough_figure)

    def closed_forms(self) -> list[Schedule]:
        return list(self.tuned_rivals().values())

    @cached_property
    def best_closed_form(self) -> tuple[Schedule, float]:
        """The best closed form, and its score. Only those that come close on the training grid are validated."""
        enough = 2 * self.rough_figure(schedules.wang())  # fair at every p, and quick to score
        figure = cache(partial(self.rough_figure, enough=enough))
        forms = self._tuned(figure).values()
        close = [form for form in forms if figure(form) <= 1.5 * min(map(figure, forms))]
        best = min(close, key=self.validate)
        return best, self.score(best)


class Average(GridObjective):
    """A weighted mean of the expected cost."""

    @property
    def planned_steps(self) -> int:
        return self._affordable(1500)

    @property
    def _blur(self) -> float:
        return BLUR_ANGLE

    def _cases_for_pulses(self) -> WeightedP:
        """What pulses train on. They make the cost ripple in p, so they need more points than blocks do."""
        raise NotImplementedError

    def _log_mean(self, cases: WeightedP, blur: float = math.inf) -> Loss:
        assert cases.weights is not None
        totals, weights = TotalCost(cases.p, self.prices, blur), torch.from_numpy(cases.weights * cases.scale)
        return lambda strengths: (weights @ totals(strengths)).log()

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        of_pulses = self._log_mean(self._cases_for_pulses(), self._blur)
        of_blocks = self._log_mean(self._cases(Purpose.TRAINING))
        yield Stage(lambda s: of_pulses(s) if isinstance(s, PulseTrain) else of_blocks(s), self.planned_steps)
