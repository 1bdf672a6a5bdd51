"""`weakloop learn`."""

import sys
from typing import TYPE_CHECKING

import click

from ..errors import WeakLoopError
from ..summary import printable
from .pricing import price_options, read_prices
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
    from ..analysis import Prices
    from ..learn import FitResult, Objective
    from ..schedules import Schedule

_DEFAULT_OUT = "learned.json"

_FAMILIES = {
    "free-form": "FreeForm",
    "pulses": "Pulses",
    "constant": "Constant",
    "harmonic": "Harmonic",
    "power-law": "PowerLaw",
    "spline": "Spline",
    "network": "Network",
}


def _objective_over_p(
    p: str | None,
    p0: str | None,
    p_range: tuple[str, str] | None,
    goal: str | None,
    budget: str | None,
    prices: "Prices | None",
) -> "Objective":
    from .. import checks, learn

    if p is not None:
        return learn.KnownP(p, prices=prices)
    if goal == "mean" and (p0 is not None or budget is not None):
        raise WeakLoopError("--p0 and --budget minimise a worst case. For --objective mean, give --p-range alone.")
    low, high = p_range or (p0 or "", None)
    if budget is not None:
        return learn.Budget(low, checks.count(budget, "budget", 1), high)
    if high is None:
        return learn.LowerBound(low, prices=prices)
    return (learn.Worst if goal == "worst" else learn.Mean)(low, high, prices=prices)


def _fit(
    objective: "Objective", family: str | None, start: "Schedule | None", starts: str, checkpoint: str | None, seed: str
) -> "FitResult":
    from .. import checks, learn

    return learn.fit(
        objective,
        None if family is None else getattr(learn, _FAMILIES[family])(),
        checks.count(seed, "seed"),
        start=start,
        starts=checks.count(starts, "starts", 1),
        checkpoint=checkpoint,
        progress=sys.stderr.isatty(),
    )


@click.command()
@click.argument("path", metavar="[PROBLEM]", required=False)
@click.option("--p", metavar="P", help="p is known.")
@click.option("--p0", metavar="P0", help="Minimise the worst Q over [P0, 1/2].")
@click.option("--p-range", nargs=2, metavar="LO HI", help="Minimise √p·Q over this range.")
@click.option("--objective", "goal", type=click.Choice(["mean", "worst"]), help="Over --p-range (default: mean).")
@click.option("--budget", metavar="M", help="Minimise the worst failure probability after M rounds instead.")
@problem_options
@noise_options
@price_options
@click.option(
    "--family",
    type=click.Choice(list(_FAMILIES)),
    help="The schedule's shape (default: pulses if measurements have a price, else free-form).",
)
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
    call_price: str | None,
    query_price: str | None,
    measurement_price: str | None,
    family: str | None,
    start: str | None,
    starts: str,
    checkpoint: str | None,
    seed: str,
    out: str | None,
    as_json: bool,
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
    prices = read_prices(call_price, query_price, measurement_price)
    if budget is not None and prices is not None:
        raise WeakLoopError("--budget minimises a failure probability, which has no price. Leave out one or the other.")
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

        objective = CallsPerSuccess(DeviceLoop(read_problem(path, expr, marked), noise=noise), prices=prices)
    else:
        objective = _objective_over_p(p, p0, p_range, goal, budget, prices)
    result = _fit(objective, family, first, starts, checkpoint, seed)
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
