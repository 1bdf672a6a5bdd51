"""`weakloop learn`."""

from typing import TYPE_CHECKING, Any

import click

from ..errors import WeakLoopError
from ..summary import printable
from .shared import (
    INTERRUPTED,
    emit,
    exactly_one,
    json_option,
    noise_options,
    problem_options,
    read_noise,
    read_problem,
)

if TYPE_CHECKING:
    from ..learn import FitResult, Objective

_DEFAULT_OUT = "learned.json"

_FAMILIES = {
    "free-form": "FreeForm",
    "constant": "Constant",
    "harmonic": "Harmonic",
    "power-law": "PowerLaw",
    "spline": "Spline",
    "network": "Network",
}


def _objective_over_p(p: Any, p0: Any, p_range: Any, goal: str | None, budget: Any) -> "Objective":
    from .. import learn

    if p is not None:
        return learn.KnownP(p)
    if goal == "mean" and (p0 is not None or budget is not None):
        raise WeakLoopError("--p0 and --budget minimise a worst case. For --objective mean, give --p-range alone.")
    if budget is not None:
        return learn.Budget(p0, budget) if p_range is None else learn.Budget(p_range[0], budget, p_range[1])
    if p0 is not None:
        return learn.LowerBound(p0)
    return (learn.Worst if goal == "worst" else learn.Mean)(*p_range)


def _fit_with_bar(objective: "Objective", family: str | None, **options: Any) -> "FitResult":
    from rich.console import Console
    from rich.progress import Progress

    from .. import learn

    module = None if family is None else getattr(learn, _FAMILIES[family])()
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Learning", total=1)

        def show(progress: learn.Progress) -> None:
            bar.update(task, completed=progress.fraction, description=f"Learning: {progress.figure:#.5g}")

        return learn.fit(objective, module, callback=show, **options)


@click.command()
@click.argument("path", metavar="[PROBLEM]", required=False)
@click.option("--p", metavar="P", help="p is known.")
@click.option("--p0", metavar="P0", help="Minimise the worst Q over [P0, 1/2].")
@click.option("--p-range", nargs=2, metavar="LO HI", help="Minimise √p·Q over this range.")
@click.option("--objective", "goal", type=click.Choice(["mean", "worst"]), help="Over --p-range (default: mean).")
@click.option("--budget", metavar="M", help="Minimise the worst failure probability after M rounds instead.")
@problem_options
@noise_options
@click.option("--family", type=click.Choice(list(_FAMILIES)), help="The schedule's shape (default: free-form).")
@click.option("--start", metavar="SCHEDULE", help="Start from this schedule.")
@click.option("--starts", default="1", metavar="N", help="Keep the best of N runs.")
@click.option("--checkpoint", metavar="FOLDER", help="Keep finished runs here, so that the same command resumes.")
@click.option("--seed", default="0", metavar="N", help="The same seed gives the same schedule.")
@click.option("--out", metavar="FILE", help="Where to save it (default: learned.json, numbered if that is taken).")
@json_option
def learn(
    path: str | None,
    p: str | None,
    p0: str | None,
    p_range: tuple[str, str] | None,
    goal: str | None,
    budget: str | None,
    expr: str | None,
    marked: str | None,
    depolarizing: str | None,
    readout_error: str | None,
    family: str | None,
    start: str | None,
    out: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Learn a schedule from what you know about p, or through a noisy simulation of a PROBLEM.

    Ctrl-C saves the best schedule so far.
    """
    exactly_one(
        {
            "--p": p,
            "--p0": p0,
            "--p-range": p_range,
            "a DIMACS file": path,
            "--expr": expr,
            "--marked": marked,
        }
    )
    if budget is not None and p0 is None and p_range is None:
        raise WeakLoopError("--budget minimises a worst case over p, so it needs --p0 or --p-range.")
    if goal is not None and p0 is None and p_range is None:
        raise WeakLoopError("--objective says how to sum up a range of p, so it needs --p-range. Leave it out here.")
    from .. import files, schedules

    files.check_writable(files.unused_name(_DEFAULT_OUT) if out is None else out)
    files.check_distinct([path], [out])
    first = None if start is None else schedules.parse(start)
    has_problem = p is None and p0 is None and p_range is None
    noise = read_noise(depolarizing, readout_error, has_problem)
    objective: Objective
    if has_problem:
        from ..circuits import DeviceLoop
        from ..learn import CallsPerSuccess

        objective = CallsPerSuccess(DeviceLoop(read_problem(path, expr, marked), noise=noise))
    else:
        objective = _objective_over_p(p, p0, p_range, goal, budget)
    result = _fit_with_bar(objective, family, start=first, **options)
    out = out or files.unused_name(_DEFAULT_OUT)  # only now, since another run may have finished meanwhile
    schedules.save(result.schedule, out)
    fields = {
        "out": out,
        "objective": str(objective),
        "closed_form": result.closed_form.name,
        "restart_after": result.schedule.restart_after,
        **{key: getattr(result, key) for key in ("figure", "start_figure", "closed_form_figure", "interrupted")},
    }
    emit(as_json, f"{result}\nSaved to {printable(out)}", fields)
    if result.interrupted:
        raise click.exceptions.Exit(INTERRUPTED)
