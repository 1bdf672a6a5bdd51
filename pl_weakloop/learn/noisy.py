"""The objective for a noisy device: oracle calls for each verified success, restarting after m rounds."""

import dataclasses
import math
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from functools import cached_property

import numpy as np
from torch import Tensor

from ..analysis.restarts import LoopModel, Restarts
from ..conventions import Numbers
from ..schedules import Schedule, from_strengths
from .families import Layout, Strengths
from .objectives import Objective, Stage


class CallsPerSuccess(Objective):
    """Expected oracle calls for each verified success, computed through a device. `fit` chooses m as well.

    Training starts from the best closed form at its best m, and then tries neighbouring lengths for as long as
    they help. Where the probe itself is noisy, it then tries leaving out the weakest measurements.

    Args:
        loops: a `pl_weakloop.DeviceLoop`, or several.
        weights: how often each one occurs (default: equally often).
        max_rounds: the longest restart length to try (default: about 2/√p for the hardest problem).
    """

    method = "exact simulation of the given problems, which training saw too"
    planned_steps = 120
    _STEPS_EACH = 30

    def __init__(
        self,
        loops: LoopModel | Sequence[LoopModel],
        weights: Numbers | None = None,
        max_rounds: int | None = None,
    ) -> None:
        self.restarts = Restarts(loops, weights, max_rounds)
        self.layout = Layout(self.restarts.max_rounds, per_octave=16, finite=True)
        self._figures: dict[Schedule, float] = {}

    def __repr__(self) -> str:
        count = len(self.restarts.loops)
        return "oracle calls for each verified success" + (f", averaged over {count} problems" if count > 1 else "")

    @cached_property
    def _closed_forms(self) -> list[Schedule]:
        figures = dict(self.restarts.closed_forms().values())
        self._figures.update(figures)
        return list(figures)

    def closed_forms(self) -> list[Schedule]:
        return self._closed_forms

    def neutral_start(self) -> Schedule:
        return self.best_closed_form[0]

    def completed(self, schedule: Schedule) -> Schedule:
        if schedule not in self._figures:
            schedule, figure = self.restarts.with_restart(schedule)
            self._figures[schedule] = figure
        return schedule

    def validate(self, schedule: Schedule) -> float:
        return self._figures[self.completed(schedule)]

    score = validate

    def _stage(self, rounds: int, silent: Collection[int] = ()) -> Stage:
        """Train an attempt of this length, in which the `silent` rounds leave the probe alone."""

        def loss(strengths: Strengths) -> Tensor:
            block = np.searchsorted(np.cumsum(strengths.rounds), np.arange(1, rounds + 1))
            return self.restarts.calls_per_success(strengths.damping[block], silent)[-1].log()

        def finish(schedule: Schedule) -> Schedule:
            if silent:
                t = np.arange(1, max(rounds, schedule.head_rounds) + 1)
                schedule = from_strengths(np.where(np.isin(t, list(silent)), 0, schedule.kappa(t)), tail=schedule.tail)
            return dataclasses.replace(schedule, restart_after=rounds)

        return Stage(loss, self._STEPS_EACH, finish)

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        rounds = yield from self._find_length(current)
        if any(loop.probe_is_noisy for loop in self.restarts.loops):
            yield from self._drop_measurements(current, rounds)

    def _find_length(self, current: Callable[[], Schedule]) -> Generator[Stage, None, int]:
        first = max(self.completed(current()).restart_after or 0, 1)
        stride = max(first // 8, 1)
        best = math.inf, first
        # Longer attempts come first: training a shorter one leaves the later rounds as they were.
        for lengths in (range(first, self.restarts.max_rounds + 1, stride), range(first - stride, 0, -stride)):
            for rounds in lengths:
                yield (stage := self._stage(rounds))
                figure = self.validate(stage.finish(current()))
                if figure > best[0] * (1 - 1e-6) and rounds != first + stride:
                    break
                best = min(best, (figure, rounds))
        return best[1]

    def _drop_measurements(self, current: Callable[[], Schedule], rounds: int) -> Iterator[Stage]:
        """Silence the weakest measurement for as long as that helps: no gradient shows what leaving one out saves."""
        kappa, best = current().kappa(np.arange(1, rounds + 1)), math.inf
        weakest_first = 1 + np.argsort(kappa, kind="stable")
        for dropped in range(np.count_nonzero(kappa == 0), rounds):
            yield (stage := self._stage(rounds, weakest_first[:dropped].tolist()))
            figure = self.validate(stage.finish(current()))
            if figure >= best:
                return
            best = figure
