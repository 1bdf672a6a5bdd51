"""What a strategy will take on a machine: its shots and their price, expected and at most."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..analysis.deadlines import miss_by_calls
from ..analysis.many_p import totals_on_grid
from ..analysis.prices import Prices
from ..conventions import Floats, calls_for, grover_angle
from ..schedules import Schedule, Strategy
from .attempt import Timeline
from .machine import Fidelities


class Machine(NamedTuple):
    """What the parts of a shot cost on a machine, and how they err.

    Attributes:
        prices: those of any loop.
        fidelities: None for a machine that makes no errors.
        exact_prices: those of a loop whose strengths are all 1/2 or 1, if its measurements are cheaper.
    """

    prices: Prices
    fidelities: Fidelities | None = None
    exact_prices: Prices | None = None

    def curves(self, schedule: Schedule, rounds: int, p: Floats) -> tuple[Floats, Floats]:
        """An attempt's price and its chance of success, with a row for each length up to `rounds`."""
        totals = (self.fidelities or Fidelities()).totals(Timeline.following(schedule, rounds, per_octave=None), p)
        price = self.prices.total(2 * totals.iterations, totals.iterations, totals.measurements)
        return price.T, totals.success.T.clip(0, 1)

    def attempts(self, strategy: Strategy, p: Floats) -> tuple[Floats, Floats]:
        """The same with a row for each attempt of a strategy."""
        rows = {attempt: self._attempt(*attempt, p) for attempt in set(with_lengths(strategy))}
        price, chance = zip(*map(rows.__getitem__, with_lengths(strategy)), strict=True)
        return np.array(price), np.array(chance)

    def _attempt(self, schedule: Schedule, rounds: int, p: Floats) -> tuple[Floats, Floats]:
        if self.fidelities is not None:
            price, chance = self.curves(schedule, rounds, p)
            return price[-1], chance[-1]
        if schedule.is_silent(rounds):
            return 0 * p + self.dearest(schedule, rounds), np.sin(float(calls_for(rounds)) * grover_angle(p)) ** 2
        # A noiseless loop has so ample a budget that it costs as much as one with none.
        failure = miss_by_calls(schedule, p, 1e-4, closing=True)(calls_for(rounds))
        return totals_on_grid(schedule, p, self.prices, 1e-3, rough=True), 1 - failure

    def dearest(self, schedule: Schedule, rounds: int) -> float:
        """The price of an attempt that runs all its rounds."""
        measured, left = 0, rounds
        for length, kappa in (*schedule.blocks, (rounds, not schedule.is_silent(rounds))):
            measured, left = measured + min(length, left) * (kappa > 0), max(left - length, 0)
        ends = self.prices.restart if self.fidelities else self.prices.per_attempt
        return ends + self.prices.per_iteration * rounds + self.prices.measurement * measured


def with_lengths(strategy: Strategy) -> Sequence[tuple[Schedule, int]]:
    """The attempts of a strategy in which each has a length, as in every strategy that a quote offers."""
    return cast(Sequence[tuple[Schedule, int]], strategy.attempts)


def visits(chance: Floats) -> Floats:
    """How often each attempt of a list that repeats is made until one succeeds. The attempts are the first axis."""
    reached = np.cumprod(np.concatenate([np.ones_like(chance[:1]), 1 - chance[:-1]]), axis=0)
    return reached / np.maximum((reached * chance).sum(axis=0), 1e-200)


def attempts_until_sure(chance: Floats, miss: float) -> int:
    """The fewest attempts of a list that repeats which all fail with at most `miss`, at each p. Each p is a column."""
    gained = -np.log1p(-chance.clip(1e-200, 1 - 1e-15)).cumsum(axis=0)
    passes = np.maximum(np.ceil((-math.log(miss) - gained) / gained[-1]), 0).max(axis=1)
    return min(int(whole) * len(chance) + rest for rest, whole in enumerate(passes.tolist(), 1))
