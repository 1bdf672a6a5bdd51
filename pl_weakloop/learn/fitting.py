"""`fit` and `sweep`: check the arguments, run the starts, and score the best."""

import contextlib
import dataclasses
import math
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor

from torch import Tensor, nn

from .. import checks
from .._version import __version__
from ..errors import WeakLoopError, warn
from ..files import PathLike
from ..progress import progress_bar
from ..schedules import Schedule, Strategy, as_schedule, loads
from ..schedules.fallback import is_learned_with_fallback
from ..schedules.named import as_strategy
from . import least
from .checkpoints import checkpoint_folder
from .descent import OptimizerFactory
from .families import Custom, Family
from .jobs import AnyJob, ExecutorLike, JobPool, Progress, as_executor
from .objectives import FunctionObjective, Objective
from .pulses import Pulses
from .restart_lengths import LengthsJob, RestartLengths
from .result import FitResult
from .strengths import Layout
from .training import Job


def fit(
    objective: Objective | Callable[[Tensor], Tensor],
    family: nn.Module | None = None,
    seed: int = 0,
    *,
    start: Schedule | Strategy | None = None,
    starts: int = 1,
    optimizer: OptimizerFactory | None = None,
    steps: int | None = None,
    executor: ExecutorLike | None = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Progress], None] | None = None,
    rounds: int | None = None,
    progress: bool = False,
    least_possible: bool = False,
) -> FitResult:
    """Learn a schedule by gradient descent. The same arguments give the same result on the same machine.

    The result is never worse than its start. Ctrl-C ends training, and returns the best schedule so far with
    `interrupted` set.

    Args:
        objective: what to minimise, such as `Mean(1e-6, 1e-2)`; or a plain function that takes the tensor
            κ(1) … κ(rounds), and returns one number that is differentiable in it.
        family: a `Family`, or any module that maps t to κ. A copy is trained. The default is the objective's:
            `Pulses()` if measurements have a price, and else `FreeForm()`. With the default, the result is never
            worse than the best closed form either. `RestartLengths()` learns plain Grover attempts instead.
        seed: for a network's first weights and for the later starts.
        start: any schedule (default: the family's nearest to the objective's neutral start, such as κ* or κ_b).
            A `Strategy` must have one attempt or, for `RestartLengths`, plain attempts only.
        starts: how many runs to make. Each after the first begins from a perturbed start.
        optimizer: makes a torch optimiser from parameters, such as `partial(torch.optim.Adam, lr=0.02)`.
            The default is L-BFGS-B, which stops when it no longer gains.
        steps: the most evaluations for each of the objective's stages (default: the objective's choice).
        executor: where the starts run: a `concurrent.futures.Executor` or a Dask `Client` (default: here).
        checkpoint: a folder that keeps each finished run, so that the same call resumes.
        callback: called with a `Progress` after each evaluation, or after each run on an executor.
        rounds: how many strengths a plain function gets.
        progress: whether to show a bar on standard error.
        least_possible: whether to add the distance to `learn.least_possible`. That needs a known p, a mean or a
            prior, and takes up to a minute.

    Returns:
        The schedule, with its figure beside the start's and the best closed form's.

    Raises:
        WeakLoopError: if an argument is not of the kind described, if the loss is not one differentiable number,
            or if the checkpoint folder cannot be used.

    >>> from pl_weakloop.learn import Mean, truncated_cost
    >>> result = fit(Mean(1e-4, 1e-2))
    >>> round(result.figure, 3), round(result.closed_form_figure, 3)
    (1.583, 1.748)
    >>> round(fit(lambda kappa: truncated_cost(kappa, 0.01), rounds=100).figure, 2)
    12.87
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
        progress=progress,
        least_possible=least_possible,
    )
    return result


def sweep(
    objectives: Iterable[Objective | Callable[[Tensor], Tensor]],
    family: nn.Module | None = None,
    seed: int = 0,
    *,
    start: Schedule | Strategy | None = None,
    starts: int = 1,
    optimizer: OptimizerFactory | None = None,
    steps: int | None = None,
    executor: ExecutorLike | None = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Progress], None] | None = None,
    rounds: int | None = None,
    progress: bool = False,
    least_possible: bool = False,
) -> list[FitResult]:
    """`fit` for each objective, with all their starts sharing one executor and one checkpoint folder.

    The other arguments are those of `fit`, and the results are in the order of the objectives.

    >>> from pl_weakloop.learn import Mean
    >>> [round(result.figure, 3) for result in sweep([Mean(1e-3, 1e-2), Mean(1e-4, 1e-2)])]
    [1.417, 1.583]
    """
    if not isinstance(objectives, Iterable):
        raise WeakLoopError(f"objectives must be a list, got {checks.shown(objectives)}. For one, call fit.")
    goals = [_as_objective(objective, rounds) for objective in objectives]
    if optimizer is not None and not callable(optimizer):
        raise WeakLoopError("optimizer must make one from parameters: pass partial(torch.optim.Adam, lr=0.02).")
    if callback is not None and not callable(callback):
        raise WeakLoopError(f"callback must be a function, got {checks.shown(callback)}. For a bar, set progress=True.")
    seed, starts = checks.count(seed, "seed"), checks.count(starts, "starts", 1, 100_000)
    steps = None if steps is None else checks.count(steps, "steps", 1)
    executor = as_executor(executor)
    firsts: list[AnyJob]
    if isinstance(family, RestartLengths):
        if optimizer is not None or checkpoint is not None:
            raise WeakLoopError(
                "RestartLengths has its own optimiser, and takes seconds: leave out optimizer and checkpoint."
            )
        start = None if start is None else as_strategy(start)
        firsts = [LengthsJob(goal, start, seed, 0, steps) for goal in goals]
    else:
        start = None if start is None else _as_start(start)
        firsts = [
            Job(goal, _as_family(family, goal), start or goal.neutral_start(), seed, 0, optimizer, steps)
            for goal in goals
        ]
    groups = [
        [dataclasses.replace(job, index=index) for job in _with_single_strengths(first) for index in range(starts)]
        for first in firsts
    ]
    bounds = [least.least_possible(goal) if least_possible else None for goal in goals]
    folder = None if checkpoint is None else checkpoint_folder(checkpoint)
    with progress_bar("Learning", progress) as report:

        def tell(now: Progress) -> None:
            report(now.fraction, f"{now.figure:#.5g}")
            if callback:
                callback(now)

        pool = JobPool(folder, tell)
        _train(groups, pool, executor, beat_closed_forms=family is None)
        with _ignoring_interrupts():
            results = [_result(group, pool, start, family is None) for group in groups]
    return [dataclasses.replace(result, least_possible=bound) for result, bound in zip(results, bounds, strict=True)]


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


def _as_start(start: Schedule | Strategy) -> Schedule:
    if not isinstance(start, Strategy):
        return as_schedule(start)
    (schedule, rounds), *others = start.attempts
    if others:
        raise WeakLoopError(
            f"this family learns one schedule, but start is a Strategy of {len(start.attempts)} attempts. Start from "
            "one of them, as in start.attempts[0][0]; or train RestartLengths(), if they are plain Grover attempts."
        )
    return dataclasses.replace(schedule, restart_after=rounds)


def _as_family(family: nn.Module | None, objective: Objective) -> Family:
    module = objective.default_family() if family is None else family
    return module if isinstance(module, Family) else Custom(module)


def _with_single_strengths(job: AnyJob) -> list[AnyJob]:
    """The job; and, for pulses of a few given strengths, one more for each strength alone, which a mix can lose to."""
    if not (isinstance(job, Job) and isinstance(job.family, Pulses)):
        return [job]
    return [job, *(dataclasses.replace(job, family=family) for family in job.family._each_alone())]


def _train(groups: list[list[AnyJob]], pool: JobPool, executor: Executor | None, beat_closed_forms: bool) -> None:
    """Run every job. A group whose best run loses to a closed form may get one more, which starts from that."""
    try:
        pool.run_all([job for group in groups for job in group], executor)
        for group in groups if beat_closed_forms else []:
            closed_form, best = group[0].objective.best_closed_form[0], pool.best(group)[1].rank
            if closed_form != group[0].start and group[0].objective.validate(closed_form) + 1e-9 * abs(best) < best:
                group.append(dataclasses.replace(group[0], start=closed_form))
                pool.run_all(group[-1:], None)
    except KeyboardInterrupt:
        pool.interrupted = True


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


def _result(group: list[AnyJob], pool: JobPool, start: Schedule | Strategy | None, any_family: bool) -> FitResult:
    job, run = pool.best(group)
    objective, family = job.objective, job.trained(run)
    if not (run.history or pool.interrupted) and isinstance(job, Job):
        warn(
            "the loss or its gradient is not finite at the start, so nothing was learned. Pass another start=, "
            "or keep the loss away from 0/0, log 0 and √0."
        )
    first = group[0]
    if isinstance(family, Pulses) and family.strengths:  # a start that was given may use others
        start = None
    start = objective.completed(start or (first.begin().freeze() if isinstance(first, Job) else first.beginning()))
    learned, start_figure = loads(run.schedule), float(objective.score(start))
    options = [(learned, float(objective.score(learned))), (start, start_figure)]
    closed = objective.best_closed_form
    if any_family and not pool.interrupted:
        safe = objective.layout.with_fallback(closed[0])  # so that a p far below the range does not cost 1/p
        figure = closed[1] if safe is closed[0] else float(objective.score(safe))
        options.append((safe, closed[1] if math.isclose(figure, closed[1], rel_tol=1e-7) else figure))
    schedule, figure = min(options, key=lambda option: math.inf if math.isnan(option[1]) else option[1])
    if caveat := objective.caveat(schedule):
        warn(caveat)
    provenance: dict[str, object] = {
        "name": "learned",
        "objective": str(objective),
        "family": type(family).__name__,
        "seed": job.seed,
        "package_version": __version__,
    }
    if isinstance(schedule, Schedule) and is_learned_with_fallback(schedule):
        kept = ("tail", "strengths", "fallback_after")
        provenance |= {key: schedule.provenance[key] for key in kept if key in schedule.provenance}
    schedule = dataclasses.replace(schedule, provenance=provenance)
    return FitResult(objective, schedule, figure, start_figure, *closed, tuple(run.history), family, pool.interrupted)
