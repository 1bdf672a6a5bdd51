"""A process behind the one model of an attempt."""

from typing import Protocol

import numpy as np

from ..conventions import Floats, strength_of
from ..models.attempt import PullBack, Timeline, Totals, sums_onwards
from ..models.model import Model
from ..schedules import Schedule
from .dynamics import Dynamics, curves_from

_NO_SUCCESS = 1e-24  # a smaller chance of success is rounding, and counts as 0


class _Process(Protocol):
    @property
    def p(self) -> float: ...

    def notes(self) -> list[str]: ...


class ProcessModel(Model):
    """A `Dynamics` as a model that is its own simulator. A step is a call and a query, and so is the preparation."""

    calls_per_round, is_grover, has_curves = 1, False, False
    loop: _Process

    def __init__(self, process: _Process, dynamics: Dynamics) -> None:
        self.loop, self.simulator, self.dynamics, self.max_rounds = process, self, dynamics, dynamics.max_rounds

    def follow(self, timeline: Timeline, gradient: bool = False) -> tuple[Totals[Floats], PullBack]:
        blocks = timeline.blocks
        damping = timeline.damping[blocks]
        kept = self.dynamics.weights(damping) if gradient else None
        survival, success = self.dynamics.curves(damping) if kept is None else curves_from(damping, kept)

        def pull_back(weights: Totals[Floats]) -> Floats:
            on_survival, on_success = timeline.on_curves(weights)
            on_stop = sums_onwards(on_success - on_survival)[1:]  # round t stops with the chance κ_t·w_{t−1}
            slopes = self.dynamics.gradient(damping, on_success + np.append(strength_of(damping) * on_stop, 0))
            target = self.dynamics.weights(damping) if kept is None else kept
            slopes = slopes + 2 * (1 - damping) * target[:-1] * on_stop
            return np.bincount(blocks, slopes, timeline.rounds.size).astype(np.float64)

        return timeline.totals(survival, np.where(success > _NO_SUCCESS, success, 0.0)), pull_back

    def endless(self, schedule: Schedule) -> Totals[float]:
        never, steps, measurements, _ = self.dynamics.endless(schedule)
        return Totals(steps - 1, measurements, 0.0, 1 - never)

    def notes(self) -> list[str]:
        return self.loop.notes()
