"""What the commands that run or write a loop share: their options, their device, and how they end."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .shared import INTERRUPTED, NOT_FOUND, Command, json_option, takes_noise

if TYPE_CHECKING:
    from ..algorithms import Conditions

problem_argument = click.argument("path", metavar="[PROBLEM]", required=False)
schedule_option = click.option(
    "--schedule", metavar="SCHEDULE", help="Or 'restarts', for plain Grover attempts. Default: chosen for the problem."
)
helpers_option = click.option("--max-helpers", metavar="N", help="The most qubits to add, to save gates.")


def read_schedule(text: str | None) -> Any:
    """The library's `schedule` for the text of `--schedule`."""
    from ..schedules import parse

    return text if text in (None, "restarts") else parse(str(text))


def run_options(command: Command) -> Command:
    """The options of every command that runs loops."""
    devices = "A PennyLane device, or for Qiskit aer or a fake IBM backend such as fake_torino."
    methods = click.Choice(["auto", "stepwise", "one-shot", "trajectories"])
    miss = "The allowed chance of a missed solution."
    options: list[Callable[[Command], Command]] = [
        click.option("--device", default="weakloop.qubit", show_default=True, metavar="NAME", help=devices),
        click.option("--method", type=methods, default="auto", help="How to run it."),
        click.option("--miss-probability", default="1e-6", show_default=True, metavar="P", help=miss),
        takes_noise,
        click.option("--seed", metavar="N", help="Makes a simulation repeat."),
        click.option(
            "--progress/--no-progress", default=None, help="A bar on standard error (default: in a terminal)."
        ),
        click.option("--plot", metavar="FILE", help="Draw the run's course, as PNG, PDF or SVG."),
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def prepare_run(options: dict[str, Any], plot: str | None) -> None:
    """Turn `run_options` into the library's arguments, in place. A plot that cannot be written is refused now."""
    from ..display import plot_format

    if plot is not None:
        plot_format(plot)
    options["progress"] = sys.stderr.isatty() if options["progress"] is None else options["progress"]


def reported(result: object, keys: str, conditions: "Conditions") -> dict[str, Any]:
    """A result's JSON: these attributes, and the conditions of the run."""
    stated = ("device", "method", "verified", "assumptions", "tabulated")
    return {key: getattr(result, key) for key in keys.split()} | {key: getattr(conditions, key) for key in stated}


def finish_run(interrupted: bool, has_found: bool) -> None:
    """Exit with the status that the outcome calls for."""
    if interrupted:
        click.echo("Interrupted: that is what had been found.", err=True)
    if interrupted or not has_found:
        raise click.exceptions.Exit(INTERRUPTED if interrupted else NOT_FOUND)
