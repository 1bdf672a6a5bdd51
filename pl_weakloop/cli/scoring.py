"""`weakloop cost` and `weakloop compare`."""

import sys
from typing import Literal

import click

from .pricing import price_options, read_prices
from .shared import emit, exactly_one, json_option, noise_options, problem_options, read_noise, read_problem


@click.command()
@click.argument("schedule")
@click.option("--p", required=True, metavar="P", help="The target probability.")
@click.option("--max-rounds", metavar="M", help="The cost and the failure probability with this budget.")
@click.option("--proven", is_flag=True, help="Add the paper's proven interval for the unbounded loop.")
@price_options
@json_option
def cost(
    schedule: str,
    p: str,
    max_rounds: str | None,
    proven: bool,
    call_price: str | None,
    query_price: str | None,
    measurement_price: str | None,
    as_json: bool,
) -> None:
    """Expected oracle calls of a SCHEDULE, and its total at any prices."""
    from .. import checks, schedules

    chosen, probability = schedules.parse(schedule), checks.probability(p)
    from .. import analysis

    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds")
    prices = read_prices(call_price, query_price, measurement_price)
    result = analysis.expected_cost(chosen, probability, max_rounds=budget, prices=prices)
    fields = {key: getattr(result, key) for key in ("oracle_calls", "iterations", "error", "constant", "diverges", "p")}
    fields |= {key: getattr(result, key) for key in ("queries", "measurements", "total")}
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
@click.option("--p-range", nargs=2, metavar="LO HI", help="Compare over this range of p.")
@click.option(
    "--objective",
    type=click.Choice(["mean", "worst"]),
    default="mean",
    help="What the baselines are tuned for.",
)
@click.option("--problem", "path", metavar="FILE", help="Compare on this DIMACS problem, with restarts.")
@problem_options
@noise_options
@click.option("--plot", metavar="FILE", help="Save a plot of the strengths and the cost.")
@click.option("--csv", "csv_path", metavar="FILE", help="Save the table.")
@price_options
@json_option
def compare(
    schedules: tuple[str, ...],
    p_range: tuple[str, str] | None,
    objective: Literal["mean", "worst"],
    path: str | None,
    expr: str | None,
    marked: str | None,
    depolarizing: str | None,
    readout_error: str | None,
    plot: str | None,
    csv_path: str | None,
    call_price: str | None,
    query_price: str | None,
    measurement_price: str | None,
    as_json: bool,
) -> None:
    """Schedules beside κ*, κ_b and the baselines."""
    exactly_one({"--p-range": p_range, "--problem": path, "--expr": expr, "--marked": marked})
    from .. import files, report
    from ..report.tables import Table, plot_format
    from ..schedules import parse

    chosen = {text: parse(text) for text in schedules}
    files.check_distinct([*schedules, path], [plot, csv_path])
    if plot is not None:
        plot_format(plot)
    if csv_path is not None:
        files.check_writable(csv_path)
    noise = read_noise(depolarizing, readout_error, has_problem=p_range is None)
    prices = read_prices(call_price, query_price, measurement_price)
    table: Table
    if p_range is not None:
        table = report.compare(chosen, *p_range, tuned_for=objective, prices=prices, progress=sys.stderr.isatty())
    else:
        from ..circuits import DeviceLoop

        loop = DeviceLoop(read_problem(path, expr, marked), noise=noise)
        table = report.compare_under_noise(chosen, loop, prices=prices)
    emit(as_json, table, {"title": table.title, "rows": table.records()})
    if plot is not None:
        table.plot(plot)
    if csv_path is not None:
        table.to_csv(csv_path)
