"""The family of plain Grover attempts, and the job that trains it."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..errors import WeakLoopError
from ..models.restart_lengths import first_lengths, learned_lengths, needs_probe, plain_attempts, scores_strategies
from ..schedules import Schedule, Strategy, dumps
from ..schedules.named import as_strategy
from .families import Family
from .objectives import Objective
from .training import Run


class RestartLengths(Family):
    """Plain Grover attempts, with no probe and no feedback, whose numbers of rotations are learned.

    The result of the fit is a `Strategy`, which `search` runs on any device. It suits every built-in objective and
    any prices, and an objective of your own if its `score` takes a `Strategy`. For an expected cost over several
    values of p, the list ends with growing lengths, so that a p far below them does not cost 1/p.

    Attributes:
        lengths: in the result of a fit, the rotations of each attempt. After the last, the list repeats.

    >>> from pl_weakloop import learn
    >>> result = learn.fit(learn.Mean(1e-6, 1e-2), RestartLengths())
    >>> round(result.figure, 2), result.family.lengths[:3]
    (1.93, (9, 14, 24))
    """

    def __init__(self) -> None:
        super().__init__()
        self.lengths: tuple[int, ...] = ()


def _lengths(strategy: Strategy) -> list[float]:
    return [rounds or 0 for _, rounds in strategy.attempts]


@dataclasses.dataclass(frozen=True)
class LengthsJob:
    """A run that trains `RestartLengths`, as a `Job` is for any other family. `start` is the caller's, if any."""

    objective: Objective
    start: Schedule | Strategy | None
    seed: int
    index: int
    steps: int | None

    def __post_init__(self) -> None:
        if self.start is not None and needs_probe(self.start):
            raise WeakLoopError(
                "RestartLengths starts from plain Grover attempts, but this start measures weakly or never ends. "
                "Pass Strategy([(schedules.constant(0), rounds), …]), or leave start out."
            )
        if not self.index and not scores_strategies(self.objective):
            raise WeakLoopError(
                f"RestartLengths learns a Strategy, which this objective cannot score: {self.objective}. "
                "Give it a score method that takes one, as expected_cost does."
            )

    def beginning(self) -> Strategy:
        """The attempts before training."""
        return plain_attempts(first_lengths(self.objective)) if self.start is None else as_strategy(self.start)

    def run(self, observe: Callable[[float], None] | None = None) -> Run:
        history: list[float] = []

        def record(figure: float) -> None:
            history.append(figure)
            if observe:
                observe(figure)

        start = None if self.start is None else np.array(_lengths(self.beginning()), float)
        rng = np.random.default_rng([self.seed, self.index]) if self.index else None
        strategy = learned_lengths(self.objective, start, rng, self.steps, record)
        return self._run(strategy, [figure for figure in history if math.isfinite(figure)], interrupted=False)

    def untrained(self) -> Run:
        return self._run(self.beginning(), [], interrupted=True)

    def _run(self, strategy: Strategy, history: list[float], interrupted: bool) -> Run:
        figure = float(self.objective.validate(strategy))
        return Run(dumps(strategy), figure if math.isfinite(figure) else None, _lengths(strategy), history, interrupted)

    def trained(self, run: Run) -> RestartLengths:
        family = RestartLengths()
        family.lengths = tuple(map(int, run.parameters))
        return family
