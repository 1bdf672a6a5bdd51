"""The cost of each success against the restart length, and the best length and strength for a closed form."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .. import checks, schedules
from ..analysis.prices import Prices, as_prices
from ..analysis.tuning import best_parameter
from ..conventions import Floats, NumberLike, NumbersLike, damping_of
from ..errors import LimitError
from ..models.restarts import normalised_weights
from ..schedules import Schedule
from .dynamics import Dynamics

NO_SUCCESS = 1e-24
"""A chance of success below this is rounding, and counts as 0."""


def attempts(dynamics: Dynamics, kappa: Floats) -> tuple[Floats, Floats, Floats]:
    """Expected steps and measurements, and the chance of success, of an attempt of m = 0 … len(kappa) rounds."""
    survival, success = dynamics.curves(damping_of(kappa))
    measurements = np.append(0.0, np.cumsum(survival[:-1] * (kappa > 0))) + survival
    return np.cumsum(survival), measurements, np.where(success > NO_SUCCESS, success, 0.0)


def capped_harmonic(b: float) -> Schedule:
    """min(0.9, b/t). The harmonic law is capped at 1/2, so blocks hold the rounds before it."""
    t = np.arange(1, math.ceil(2 * b) + 1)
    schedule = schedules.from_strengths(np.minimum(0.9, b / t), tail=schedules.Harmonic(b))
    return schedule.with_provenance(name=f"min(0.9, {b:g}/t)")


class Ensemble:
    """Loops that occur with given weights and share one schedule. Its figure is their mean price of a success."""

    def __init__(
        self,
        dynamics: Sequence[Dynamics],
        weights: NumbersLike | None = None,
        prices: Prices | None = None,
        max_rounds: NumberLike | None = None,
    ) -> None:
        shares = normalised_weights(weights, len(dynamics))
        self.members = [(float(share), member) for share, member in zip(shares, dynamics, strict=True) if share]
        self.prices, self._capped = as_prices(prices), max_rounds is not None
        self.limit = min(member.max_rounds for _, member in self.members)
        self.max_rounds = self.limit if max_rounds is None else checks.count(max_rounds, "max_rounds", 1, self.limit)

    def _by_length(self, schedule: Schedule, rounds: int) -> tuple[Floats, float, float]:
        """The figure at each length; a bound below it at all greater lengths; the largest chance of running on."""
        kappa = schedule.kappa(np.arange(1, rounds + 1))
        figures, bound, running = np.zeros(rounds + 1), 0.0, 0.0
        for share, member in self.members:
            steps, measurements, success = attempts(member, kappa)
            price = self.prices.total(steps, steps, measurements)
            figures += share * np.divide(price, success, out=np.full(rounds + 1, np.inf), where=success > 0)
            bound, running = bound + share * price[-1], max(running, np.diff(steps, prepend=0)[-1])
        return figures, bound, running

    def by_length(self, schedule: Schedule, rounds: int) -> Floats:
        """The figure for each restart length m = 0 … rounds."""
        return self._by_length(schedule, checks.count(rounds, "restart_after", 0, self.limit))[0]

    @cached_property
    def _patience(self) -> float:
        """The rounds after which to stop waiting for a gain: many Grover periods of the hardest member."""
        chances = [member.weights(np.empty(0))[0] for _, member in self.members]
        return max([4096.0, *(64 / math.sqrt(p) for p in chances if p > NO_SUCCESS)])

    def best_restart(self, schedule: Schedule, to_beat: float = math.inf) -> tuple[Schedule, float]:
        """The schedule with its best restart length, and its figure. Lengths that cannot beat `to_beat` may be skipped.

        The lengths tried double until one attempt alone costs more than the best figure, which proves that no
        longer one is better; or until the best lies far back and the loop has all but stopped, or gains no more.
        """
        rounds = 64
        while True:
            rounds = min(rounds, self.max_rounds)
            figures, bound, running = self._by_length(schedule, rounds)
            best = int(np.argmax(figures <= figures.min() * (1 + 1e-12)))
            far_back = (4 * best <= rounds and running < 0.05) or (2 * best <= rounds and rounds >= self._patience)
            waiting = self._capped and math.isinf(figures[best])  # for a first success, as long as the caller allows
            if (far_back and not waiting) or running < 1e-12 or bound >= min(figures[best], to_beat):
                break
            if rounds == self.max_rounds:
                if 10 * best > 9 * rounds and not self._capped and math.isinf(to_beat):
                    raise LimitError(
                        f"the best attempt seems longer than the limit of {rounds:,} rounds. "
                        "Give max_rounds to take the best length up to that."
                    )
                break
            rounds *= 2
        return dataclasses.replace(schedule, restart_after=best), float(figures[best])

    def scored(self, schedule: Schedule) -> tuple[Schedule, float]:
        """The schedule with its own restart length, or else the best one; and its figure."""
        if schedule.restart_after is None:
            return self.best_restart(schedule)
        return schedule, float(self.by_length(schedule, schedule.restart_after)[-1])

    @cached_property
    def restart(self) -> tuple[Schedule, float]:
        """The usual method: no weak measurement, and a projective one at the best time."""
        return self.best_restart(schedules.constant(0).with_provenance(name="restart"))

    def _tuned(self, make: Callable[[float], Schedule], low: float, high: float) -> tuple[Schedule, float]:
        def scored(value: float) -> tuple[Schedule, float]:
            return self.best_restart(make(value), to_beat=min(self.restart[1], 1e300))

        return scored(best_parameter(lambda value: scored(value)[1], low, high, scan=9))

    @cached_property
    def constant(self) -> tuple[Schedule, float]:
        """The best constant strength, with its best restart length."""
        return self._tuned(schedules.constant, 0.25 / max(self.restart[0].restart_after or self._patience, 1), 1)

    @cached_property
    def harmonic(self) -> tuple[Schedule, float]:
        """The best min(0.9, b/t), with its best restart length."""
        return self._tuned(capped_harmonic, 2.5, 200)
