"""One training run, from one start: the unit of work that an executor gets and a checkpoint holds."""

import copy
import dataclasses
import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np
import torch

from .._version import __version__
from ..conventions import Floats
from ..errors import WeakLoopError
from ..files import write_atomically
from ..schedules import Schedule, dumps
from .descent import OptimizerFactory, Variables, descend
from .families import Family
from .objectives import Objective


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

    def save(self, path: Path) -> None:
        write_atomically(path, msgspec.json.encode(self))

    @classmethod
    def load(cls, path: Path) -> "Run":
        try:
            return msgspec.json.decode(path.read_bytes(), type=cls)
        except (OSError, msgspec.DecodeError) as error:
            raise WeakLoopError(f"cannot read the checkpoint {path}: {error}. Delete it to repeat that run.") from error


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

    def begin(self) -> tuple[Family, Variables]:
        """A fresh copy of the family, at this job's starting point."""
        rng = np.random.default_rng([self.seed, self.index])
        family = copy.deepcopy(self.family)
        family.prepare(self.objective.layout, self.start, torch.Generator().manual_seed(int(rng.integers(2**62))))
        variables = Variables(family, family.bounds())
        point = variables.read()
        variables.write(point * rng.lognormal(0, 0.5, point.size) if self.index else point)
        return family, variables

    def fingerprint(self) -> str:
        """A name for this job's checkpoint, which changes with anything that would change the run.

        Modules and noise functions have no reliable text form, so they count by what they compute.
        """
        family, variables = self.begin()
        frozen = family.freeze()
        optimizer = self.optimizer and self.optimizer(variables.tensors)
        figure = f"{self.objective.validate(frozen):.12g}"
        facts = __version__, self.objective, figure, family, dumps(frozen), optimizer, self.steps, self.seed, self.index
        return hashlib.sha256(repr(facts).encode() + variables.read().tobytes()).hexdigest()[:24]

    def run(self, observe: Callable[[float], None] | None = None) -> Run:
        """Make the objective's descents. Ctrl-C ends them early, and the best point so far is kept."""
        family, variables = self.begin()
        history: list[float] = []
        candidates = [(family.freeze(), variables.read())]

        def note(log_figure: float) -> None:
            history.append(math.exp(min(log_figure, 700)))
            if observe:
                observe(history[-1])

        interrupted = False
        try:
            for loss, steps, finish in self.objective.stages(family.freeze):
                try:
                    descend(variables, lambda: loss(family()), self.steps or steps, self.optimizer, note)  # noqa: B023
                finally:
                    candidates.append((finish(family.freeze()), variables.read()))
        except KeyboardInterrupt:
            interrupted = True
        return self._best_of(candidates, history, interrupted)

    def untrained(self) -> Run:
        """The run that never left its start."""
        family, variables = self.begin()
        return self._best_of([(family.freeze(), variables.read())], [], interrupted=True)

    def _best_of(self, candidates: list[tuple[Schedule, Floats]], history: list[float], interrupted: bool) -> Run:
        figures = [self.objective.validate(schedule) for schedule, _ in candidates]
        schedule, point = candidates[int(np.argmin(figures))]
        figure = min(figures) if math.isfinite(min(figures)) else None
        return Run(dumps(self.objective.completed(schedule)), figure, point.tolist(), history, interrupted)
