"""One training run, from one start: the unit of work that an executor gets and a checkpoint holds."""

import copy
import dataclasses
import math
from collections.abc import Callable

import msgspec
import numpy as np
import torch
from torch import Tensor

from ..conventions import Floats
from ..schedules import Schedule, dumps
from .descent import PATIENT, OptimizerFactory, Variables, checked_loss, descend
from .families import Family, FreeForm
from .objectives import Objective, Stage


class Run(msgspec.Struct):
    """The best point of a run. `schedule` is the text of a schedule file."""

    schedule: str
    figure: float | None
    parameters: list[float]
    history: list[float]
    interrupted: bool = False

    @property
    def rank(self) -> float:
        """The validation figure, infinite where there is none."""
        return math.inf if self.figure is None else self.figure


def _snapshot(family: Family, finish: Callable[[Schedule], Schedule] = lambda s: s) -> tuple[Schedule, Floats]:
    return finish(family.freeze()), Variables(family, {}).read()


@dataclasses.dataclass(frozen=True)
class Job:
    """What to train. Start 0 begins at `start`, and later ones at a seeded perturbation of it."""

    objective: Objective
    family: Family
    start: Schedule
    seed: int
    index: int
    optimizer: OptimizerFactory | None
    steps: int | None

    def begin(self) -> Family:
        """A fresh copy of the family, at this job's starting point."""
        rng = np.random.default_rng([self.seed, self.index])
        family = copy.deepcopy(self.family)
        family._trained_for = self.objective.layout
        family.prepare(self.objective.layout, self.start, torch.Generator().manual_seed(int(rng.integers(2**62))))
        variables = Variables(family, family.bounds())
        variables.write(variables.read())  # which brings the start within the bounds
        if self.index:
            family.perturb(rng)
        return family

    def trained(self, run: Run) -> Family:
        """A copy of the family, where this job's `run` left it."""
        family = self.begin()
        family.restore(np.array(run.parameters))
        return family

    def run(self, observe: Callable[[float], None] | None = None) -> Run:
        """Make the objective's descents. Ctrl-C ends them early, and the best point so far is kept."""
        family = self.begin()
        history: list[float] = []
        candidates = [_snapshot(family)]

        def record(figure: float) -> None:
            history.append(figure)
            if observe:
                observe(figure)

        interrupted = False
        try:
            for stage in self.objective.stages(family.freeze):
                try:
                    family.optimise(self._descent(family, stage, record), self.steps or stage.steps)
                finally:
                    candidates.append(_snapshot(family, stage.finish))
        except KeyboardInterrupt:
            interrupted = True
        return self._best_of(candidates, history, interrupted)

    def _descent(self, family: Family, stage: Stage, record: Callable[[float], None]) -> Callable[[int], float]:
        """What `Family.optimise` calls to descend this stage's loss."""
        unit = 1.0 if stage.logarithmic else None

        def loss() -> Tensor:
            nonlocal unit
            value = stage.loss(family())
            if unit is None:  # the optimiser's tolerances suit a loss of about 1
                size = abs(checked_loss(value).item())
                unit = size if 0 < size < math.inf else 1.0
            return value if unit == 1 else value / unit

        def observe(value: float) -> None:
            record(math.exp(min(value, 700)) if stage.logarithmic else value * (unit or 1))

        # An objective may end its descents early. Only free strengths can afford that: a network crosses plateaus.
        patience = getattr(self.objective, "_patience", PATIENT) if isinstance(family, FreeForm) else PATIENT
        return lambda steps: descend(Variables(family, family.bounds()), loss, steps, self.optimizer, observe, patience)

    def untrained(self) -> Run:
        """The run that never left its start."""
        return self._best_of([_snapshot(self.begin())], [], interrupted=True)

    def _best_of(self, candidates: list[tuple[Schedule, Floats]], history: list[float], interrupted: bool) -> Run:
        figures = np.nan_to_num([self.objective.validate(s) for s, _ in candidates], nan=np.inf, posinf=np.inf)
        best = int(np.argmin(figures))
        schedule, point = candidates[best]
        figure = float(figures[best]) if np.isfinite(figures[best]) else None
        return Run(dumps(self.objective.completed(schedule)), figure, point.tolist(), history, interrupted)
