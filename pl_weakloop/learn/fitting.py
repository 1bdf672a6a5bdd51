"""`fit` and `sweep`: run the starts, here or on an executor, and score the best."""

import contextlib
import dataclasses
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import NamedTuple

from torch import Tensor, nn

from .. import checks
from .._version import __version__
from ..errors import WeakLoopError
from ..files import PathLike
from ..schedules import Schedule, as_schedule, loads
from ..summary import summarise
from .checkpoints import Checkpoint, checkpoint_folder
from .descent import OptimizerFactory
from .families import Custom, Family
from .objectives import FunctionObjective, Objective
from .strengths import Layout
from .training import Job, Run


class Progress(NamedTuple):
    """What a callback is told: the fraction of the work that is done, and the latest training figure."""

    fraction: float
    figure: float


@dataclasses.dataclass(frozen=True, repr=False)
class FitResult:
    """A learned schedule and how good it is. Every figure is `objective.score` of a frozen schedule.

    `history` holds the training figure at each evaluation of the winning start; for a worst case that is a soft
    maximum. `family` is the trained copy of the module.
    """

    objective: Objective
    schedule: Schedule
    figure: float
    start_figure: float
    closed_form: Schedule
    closed_form_figure: float
    history: tuple[float, ...]
    family: Family
    interrupted: bool

    @property
    def saving(self) -> float:
        """The fraction by which the figure is below the best closed form's."""
        return 1 - self.figure / self.closed_form_figure

    def __repr__(self) -> str:
        restart = self.schedule.restart_after
        rows = {
            "learned": f"{self.figure:.6g}",
            "start": f"{self.start_figure:.6g}",
            "best closed form": f"{self.closed_form_figure:.6g} ({self.closed_form.name})",
            "saving": f"{round(self.saving, 6) + 0.0:.2%}",
            "restart after": None if restart is None else f"{restart} rounds",
            "scored": self.objective.method,
            "evaluations": f"{len(self.history):,}" + (", then interrupted" if self.interrupted else ""),
        }
        return summarise(f"Learned schedule: {self.objective}", rows)


def fit(
    objective: Objective | Callable[[Tensor], Tensor],
    family: nn.Module | None = None,
    seed: int = 0,
    *,
    start: Schedule | None = None,
    starts: int = 1,
    optimizer: OptimizerFactory | None = None,
    steps: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Progress], None] | None = None,
    rounds: int | None = None,
) -> FitResult:
    """Learn a schedule by gradient descent. The same arguments give the same result on the same machine.

    The result is never worse than its start. Ctrl-C ends training, and returns the best schedule so far with
    `interrupted` set.

    Args:
        objective: what is known about p, such as `Mean(1e-6, 1e-2)`.
        family: a `Family`, or any module that maps t to κ. A copy is trained. The default is `FreeForm()`, and
            then the result is never worse than the best closed form either.
        seed: for a network's first weights and for the later starts.
        start: any schedule (default: the family's nearest to κ* or κ_b).
        starts: how many runs to make. Each after the first begins from a perturbed start.
        optimizer: makes a torch optimiser from parameters, such as `partial(torch.optim.Adam, lr=0.02)`.
            The default is L-BFGS-B.
        steps: evaluations for each of the objective's stages (default: the objective's choice).
        executor: where the starts run (default: here, one after another).
        checkpoint: a folder that keeps each finished run, so that the same call resumes.
        callback: called with a `Progress` after each evaluation, or after each run on an executor.

    >>> from pl_weakloop.learn import KnownP
    >>> round(fit(KnownP(0.1)).figure, 4)
    1.2902
    """
    (result,) = sweep(
        [objective],
        family,
        seed,
        start=start,
        starts=starts,
        optimizer=optimizer,
        steps=steps,
        executor=executor,
        checkpoint=checkpoint,
        callback=callback,
        rounds=rounds,
    )
    return result


def sweep(
    objectives: Sequence[Objective | Callable[[Tensor], Tensor]],
    family: nn.Module | None = None,
    seed: int = 0,
    *,
    start: Schedule | None = None,
    starts: int = 1,
    optimizer: OptimizerFactory | None = None,
    steps: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Progress], None] | None = None,
    rounds: int | None = None,
) -> list[FitResult]:
    """`fit` for each objective, with all their starts sharing one executor and one checkpoint folder."""
    goals = [_as_objective(objective, rounds) for objective in objectives]
    if optimizer is not None and not callable(optimizer):
        raise WeakLoopError("optimizer must make one from parameters: pass partial(torch.optim.Adam, lr=0.02).")
    module = family if family is None or isinstance(family, Family) else Custom(family)
    seed, starts = checks.count(seed, "seed"), checks.count(starts, "starts", 1, 100_000)
    steps = None if steps is None else checks.count(steps, "steps", 1)
    start = None if start is None else as_schedule(start)
    runner = _Runner(None if checkpoint is None else checkpoint_folder(checkpoint), callback)
    firsts = [
        Job(goal, module or goal.default_family(), start or goal.neutral_start(), seed, 0, optimizer, steps)
        for goal in goals
    ]
    groups = [[dataclasses.replace(first, index=index) for index in range(starts)] for first in firsts]
    try:
        runner.run_all([job for group in groups for job in group], executor)
        for group in groups if family is None else []:
            closed_form = group[0].objective.best_closed_form[0]
            if group[0].objective.validate(closed_form) < runner.best(group)[1].rank * (1 - 1e-9):
                group.append(dataclasses.replace(group[0], start=closed_form))
                runner.run_all(group[-1:], None)
    except KeyboardInterrupt:
        runner.interrupted = True
    with _ignoring_interrupts():
        return [_result(group, runner, start, family is None) for group in groups]


def _as_objective(objective: object, rounds: int | None) -> Objective:
    if isinstance(objective, Objective):
        if rounds is not None:
            raise WeakLoopError("rounds is for a plain function; an Objective has its own layout. Leave it out.")
        if not isinstance(getattr(objective, "layout", None), Layout):
            raise WeakLoopError(f"{type(objective).__name__} must set layout, as in layout = learn.Layout(100).")
        return objective
    if not callable(objective) or isinstance(objective, type | Family):
        raise WeakLoopError(
            "objective must be one such as learn.Mean(1e-6, 1e-2), or a function of the strengths, "
            f"got {checks.shown(objective)}."
        )
    if rounds is None:
        raise WeakLoopError("a plain function must be told how many strengths it gets: pass fit(function, rounds=100).")
    return FunctionObjective(objective, rounds)


class _Runner:
    """Runs jobs and keeps what they gave. Only this process touches the checkpoint folder."""

    def __init__(self, folder: Path | None, callback: Callable[[Progress], None] | None) -> None:
        self.folder, self.callback = folder, callback or (lambda progress: None)
        self.runs: dict[int, Run] = {}
        self.interrupted = False
        self._planned, self._fraction = 0, 0.0

    def run_all(self, jobs: list[Job], executor: Executor | None) -> None:
        self._planned += len(jobs)
        waiting = []
        for job in jobs:
            checkpoint = Checkpoint(self.folder, job) if self.folder else None
            if checkpoint and (run := checkpoint.load()):
                self._keep(job, run, None)
            else:
                waiting.append((job, checkpoint))
        if executor is None:
            for job, checkpoint in waiting:
                self._keep(job, job.run(self._observer(job)), checkpoint)
            return
        futures = {executor.submit(Job.run, job): (job, checkpoint) for job, checkpoint in waiting}
        try:
            for future in as_completed(futures):
                job, checkpoint = futures[future]
                self._keep(job, future.result(), checkpoint)
        finally:
            for future in futures:
                future.cancel()

    def _observer(self, job: Job) -> Callable[[float], None]:
        step, within = 1 / job.objective.planned_steps, 0.0

        def observe(figure: float) -> None:
            nonlocal within
            within = min(within + step, 0.99)
            self._report(within, figure)

        return observe

    def _report(self, within: float, figure: float) -> None:
        self._fraction = max(self._fraction, (len(self.runs) + within) / self._planned)
        self.callback(Progress(self._fraction, figure))

    def _keep(self, job: Job, run: Run, checkpoint: Checkpoint | None) -> None:
        self.runs[id(job)] = run
        if run.interrupted:
            raise KeyboardInterrupt
        if checkpoint:
            checkpoint.save(run)
        self._report(0, run.rank)

    def best(self, group: list[Job]) -> tuple[Job, Run]:
        """The group's best run; its untrained start if an interruption came before any."""
        finished = [(job, self.runs[id(job)]) for job in group if id(job) in self.runs]
        return min(finished or [(group[0], group[0].untrained())], key=lambda pair: pair[1].rank)


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Scoring takes seconds, and a Ctrl-C during it would throw the training away."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _result(group: list[Job], runner: _Runner, start: Schedule | None, any_family: bool) -> FitResult:
    job, run = runner.best(group)
    objective, family = job.objective, job.trained(run)
    start = objective.completed(start or group[0].begin().freeze())
    learned, start_figure = loads(run.schedule), objective.score(start)
    options = [(learned, objective.score(learned)), (start, start_figure)]
    if any_family and not runner.interrupted:
        options.append(objective.best_closed_form)
    schedule, figure = min(options, key=lambda option: option[1])
    provenance = {
        "name": "learned",
        "objective": str(objective),
        "family": type(family).__name__,
        "seed": job.seed,
        "package_version": __version__,
    }
    schedule = dataclasses.replace(schedule, provenance=provenance)
    closed = objective.best_closed_form
    return FitResult(objective, schedule, figure, start_figure, *closed, tuple(run.history), family, runner.interrupted)
