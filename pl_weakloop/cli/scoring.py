"""`weakloop cost` and `weakloop compare`."""

import dataclasses
import sys
from typing import TYPE_CHECKING, Any

import click

from ..errors import warn
from .knowing import Known, takes_known
from .pricing import takes_prices
from .shared import emit, json_option

if TYPE_CHECKING:
    from ..analysis import Prices


@click.command()
@click.argument("schedule")
@click.option("--p", required=True, metavar="P", help="The target probability.")
@click.option("--max-rounds", metavar="M", help="The cost and the failure probability with this budget.")
@click.option("--proven", is_flag=True, help="Add the paper's proven interval for the unbounded loop.")
@takes_prices
@json_option
def cost(schedule: str, p: str, max_rounds: str | None, proven: bool, prices: "Prices | None", as_json: bool) -> None:
    """Expected oracle calls of a SCHEDULE or a saved strategy, and its total at any prices."""
    from .. import checks, schedules

    chosen, probability = schedules.parse(schedule), checks.probability(p)
    from .. import analysis

    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds")
    result = analysis.expected_cost(chosen, probability, max_rounds=budget, prices=prices)
    fields = {key: getattr(result, key) for key in ("oracle_calls", "iterations", "error", "constant", "diverges", "p")}
    fields |= {key: getattr(result, key) for key in ("queries", "measurements", "attempts", "total")}
    lines = [str(chosen), str(result)]
    if budget is not None:
        fields["failure_probability"] = analysis.failure_probability(chosen, probability, budget)
        lines.append(f"With that budget it fails with probability {fields['failure_probability']:.6g}.")
    if proven:
        low, high, _ = analysis.proven_interval(chosen, probability)
        fields["proven_interval"] = [low, high]
        lines.append(f"Proven, with no budget: between {low:.12g} and {high:.12g} oracle calls.")
    emit(as_json, "\n".join(lines), fields)


@click.command()
@click.argument("schedules", nargs=-1, metavar="[SCHEDULE]...")
@takes_known
@click.option("--problem", "path", metavar="FILE", help="Compare on this DIMACS problem, with restarts.")
@click.option("--plot", metavar="FILE", help="Save a plot of the strengths and the cost.")
@click.option("--csv", "csv_path", metavar="FILE", help="Save the table.")
@json_option
def compare(schedules: tuple[str, ...], known: Known, plot: str | None, csv_path: str | None, as_json: bool) -> None:
    """Schedules or saved strategies beside the closed forms, plain restarts and the other baselines."""
    if known.is_problem and known.goal is not None:
        warn("--objective sums up a range of p, so it is ignored for a problem, which has one p. Leave it out.")
        known = dataclasses.replace(known, goal=None)
    known.check("--problem")
    from .. import display, files, report
    from ..schedules import parse

    chosen = {text: parse(text) for text in schedules}
    files.check_distinct([*schedules, known.path, known.prior], [plot, csv_path])
    if plot is not None:
        display.plot_format(plot)
    if csv_path is not None:
        files.check_writable(csv_path)
    goal: tuple[Any, ...]
    if known.p_range is not None and known.budget is None:  # a range needs no torch, and nor does a loop
        goal = *known.p_range, known.goal or "mean"
    else:
        goal = (known.loop() if known.is_problem else known.objective(),)
    table = report.compare(
        chosen, *goal, prices=known.prices, progress=sys.stderr.isatty(), least_possible=known.least_possible
    )
    fields = {"title": table.title, "rows": table.records(), "notes": table.footnote.splitlines()}
    emit(as_json, table, fields | {"least_possible": table.least_possible})
    if plot is not None:
        table.plot(plot)
    if csv_path is not None:
        table.to_csv(csv_path)
