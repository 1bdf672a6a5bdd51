"""Run training jobs, here or on an executor, and keep what they give."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple, Protocol, TypeAlias

from .. import checks
from ..errors import WeakLoopError
from .checkpoints import Checkpoint
from .restart_lengths import LengthsJob
from .training import Job, Run

AnyJob: TypeAlias = Job | LengthsJob


class Progress(NamedTuple):
    """What a callback of `fit` is told.

    Attributes:
        fraction: how much of the planned work is done, from 0 to 1. It never falls.
        figure: the latest training figure, or that of a run that has just finished.
    """

    fraction: float
    figure: float


class Client(Protocol):
    """Something that has an executor, as a Dask `Client` does."""

    def get_executor(self) -> Executor: ...


ExecutorLike: TypeAlias = Executor | Client


def as_executor(executor: ExecutorLike | None) -> Executor | None:
    """An `executor=` argument, checked."""
    if hasattr(executor, "get_executor") and not isinstance(executor, type):
        return executor.get_executor()  # type: ignore[union-attr]
    if executor is None or (hasattr(executor, "submit") and not isinstance(executor, type)):
        return executor  # type: ignore[return-value]
    raise WeakLoopError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a Dask Client, "
        f"got {checks.shown(executor)}."
    )


def _check_sendable(jobs: list[AnyJob]) -> None:
    """Refuse work that a process pool cannot serialise, before any of it starts."""
    try:
        pickle.dumps(jobs)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise WeakLoopError(
            f"the executor cannot send this work to another process: {error}. Define the objective, the family "
            "and the optimiser at the top level of a module, or use threads."
        ) from error


class JobPool:
    """Runs jobs and keeps what they gave. Only this process touches the checkpoint folder."""

    def __init__(self, folder: Path | None, callback: Callable[[Progress], None]) -> None:
        self.folder, self.callback = folder, callback
        self.runs: dict[int, Run] = {}
        self.interrupted = False
        self._planned, self._fraction = 0, 0.0

    def run_all(self, jobs: Sequence[AnyJob], executor: Executor | None) -> None:
        self._planned += len(jobs)
        waiting = []
        for job in jobs:
            checkpoint = Checkpoint(self.folder, job) if self.folder and isinstance(job, Job) else None
            if checkpoint and (run := checkpoint.load()):
                self._keep(job, run, None)
            elif executor is None:
                self._keep(job, job.run(self._observer(job)), checkpoint)
            else:
                waiting.append((job, checkpoint))
        if executor is not None:
            self._run_on(executor, waiting)

    def _run_on(self, executor: Executor, waiting: list[tuple[AnyJob, Checkpoint | None]]) -> None:
        if isinstance(executor, ProcessPoolExecutor):
            _check_sendable([job for job, _ in waiting])
        futures = {executor.submit(job.run): (job, checkpoint) for job, checkpoint in waiting}
        try:
            for future in as_completed(futures):
                job, checkpoint = futures[future]
                self._keep(job, future.result(), checkpoint)
        finally:
            for future in futures:
                future.cancel()

    def _observer(self, job: AnyJob) -> Callable[[float], None]:
        step, within = 1 / max(job.objective.planned_steps, 1), 0.0

        def observe(figure: float) -> None:
            nonlocal within
            within = min(within + step, 0.99)
            self._report(within, figure)

        return observe

    def _report(self, within: float, figure: float) -> None:
        self._fraction = max(self._fraction, (len(self.runs) + within) / self._planned)
        self.callback(Progress(self._fraction, figure))

    def _keep(self, job: AnyJob, run: Run, checkpoint: Checkpoint | None) -> None:
        self.runs[id(job)] = run
        if run.interrupted:
            raise KeyboardInterrupt
        if checkpoint:
            checkpoint.save(run)
        self._report(0, run.rank)

    def best(self, group: Sequence[AnyJob]) -> tuple[AnyJob, Run]:
        """The group's best run; its untrained start if an interruption came before any."""
        finished = [(job, self.runs[id(job)]) for job in group if id(job) in self.runs]
        return min(finished or [(group[0], group[0].untrained())], key=lambda pair: pair[1].rank)
