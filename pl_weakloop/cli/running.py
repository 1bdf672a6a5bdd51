"""`weakloop search` and `weakloop export`."""

from typing import Any

import click

from .shared import NOT_FOUND, emit, json_option, noise_options, problem_options, read_noise, read_problem

_problem_argument = click.argument("path", metavar="[PROBLEM]", required=False)
_schedule_option = click.option("--schedule", metavar="SCHEDULE", help="Default: universal, floored at κ*(2^-n).")

_REPORTED = (
    "counts not_found stop_rounds mean_oracle_calls max_rounds standard_error mean_oracle_queries mean_attempts "
    "shots variables miss_bound p0 device method"
)


def _read_schedule(text: str | None) -> Any:
    from ..schedules import parse

    return None if text is None else parse(text)


@click.command()
@_problem_argument
@problem_options
@_schedule_option
@click.option("--device", default="weakloop.qubit", show_default=True, metavar="NAME", help="A PennyLane device.")
@click.option("--shots", default="1", show_default=True, metavar="N", help="Independent searches.")
@click.option("--max-rounds", metavar="M", help="A shot's budget (default: the least that meets --miss-probability).")
@click.option("--p0", metavar="P0", help="A lower bound on p (default: 2^-n).")
@click.option(
    "--miss-probability",
    default="1e-6",
    show_default=True,
    metavar="P",
    help="The allowed chance of a missed solution.",
)
@noise_options
@click.option("--restart-after", metavar="M", help="Start afresh after M rounds (default: as the schedule says).")
@click.option("--method", type=click.Choice(["auto", "stepwise", "one-shot"]), default="auto", help="How to run it.")
@click.option("--seed", metavar="N", help="Makes a simulation repeat.")
@json_option
def search(
    path: str | None,
    expr: str | None,
    marked: str | None,
    schedule: str | None,
    depolarizing: str | None,
    readout_error: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Run the loop on a PROBLEM until it finds a solution."""
    chosen, problem = _read_schedule(schedule), read_problem(path, expr, marked)
    from .. import algorithms

    result = algorithms.search(problem, chosen, noise=read_noise(depolarizing, readout_error), **options)
    fields = {key: getattr(result, key) for key in _REPORTED.split()} if as_json else {}
    emit(as_json, result, {**fields, "schedule": result.plan.schedule.name, **result.resources._asdict()})
    if not result.counts:
        raise click.exceptions.Exit(NOT_FOUND)


@click.command()
@_problem_argument
@problem_options
@_schedule_option
@click.option("--max-rounds", metavar="M", help="The budget of the flat form.")
@click.option("--form", type=click.Choice(["flat", "while"]), default="flat", help="'while' needs a constant tail.")
@json_option
def export(
    path: str | None,
    expr: str | None,
    marked: str | None,
    schedule: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write the loop for a PROBLEM as OpenQASM 3."""
    chosen, problem = _read_schedule(schedule), read_problem(path, expr, marked)
    from ..circuits import to_qasm3

    program = to_qasm3(problem, chosen, **options)
    emit(as_json, program.rstrip("\n"), {"qasm": program})
