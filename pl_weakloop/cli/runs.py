"""What the commands that run or write a loop share: their options, their device, and how they end."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ..errors import WeakLoopError
from .shared import INTERRUPTED, NOT_FOUND, Command, json_option, takes_noise

if TYPE_CHECKING:
    from ..algorithms import Conditions

STOPPED = 3
"""The exit status of a run that a cap or a failed job cut short."""

_CAPS = ("max_shots", "max_jobs", "max_seconds")

problem_argument = click.argument("path", metavar="[PROBLEM]", required=False)
schedule_option = click.option(
    "--schedule", metavar="SCHEDULE", help="Or 'restarts', for plain Grover attempts. Default: chosen for the problem."
)
helpers_option = click.option("--max-helpers", metavar="N", help="The most qubits to add, to save gates.")


def read_schedule(text: str | None) -> Any:
    """The library's `schedule` for the text of `--schedule`."""
    from ..schedules import parse

    if text is None:
        return None
    return "restarts" if text.strip().lower() == "restarts" else parse(text)


def run_options(command: Command) -> Command:
    """The options of every command that runs loops."""
    devices = "A PennyLane device, or for Qiskit aer, a fake IBM backend (fake_torino) or a real one (ibm_torino)."
    methods = click.Choice(["auto", "stepwise", "one-shot", "trajectories"])
    miss = "The allowed chance of a missed solution."
    options: list[Callable[[Command], Command]] = [
        click.option("--device", default="weakloop.qubit", show_default=True, metavar="NAME", help=devices),
        click.option("--method", type=methods, default="auto", help="How to run it."),
        click.option("--miss-probability", default="1e-6", show_default=True, metavar="P", help=miss),
        click.option("--max-seconds", metavar="S", help="On a Qiskit backend: the most billed time."),
        click.option("--max-shots", metavar="N", help="On a Qiskit backend: the most shots, in all jobs together."),
        click.option("--max-jobs", metavar="N", help="On a Qiskit backend: the most jobs."),
        click.option("--journal", metavar="FILE", help="On a Qiskit backend: record each job, and resume from there."),
        helpers_option,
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


def refuse(given: dict[str, Any], reason: str) -> None:
    """Refuse those of these options, by their arguments' names, that have a value."""
    if names := [f"--{name.replace('_', '-')}" for name, value in given.items() if value]:
        raise WeakLoopError(f"{reason} Leave out {' and '.join(names)}.")


def _warn_of_bill(name: str, is_capped: bool) -> None:
    """Say that a run costs money. In a terminal, one with no cap waits for a yes."""
    click.echo(
        f"{name} is a real machine, and its time is billed. `weakloop quote PROBLEM --device {name}` says what a "
        "search will cost, and sends nothing.",
        err=True,
    )
    if not is_capped:
        click.echo("This run has no cap: --max-seconds, --max-shots and --max-jobs each set one.", err=True)
        try:
            if sys.stdin.isatty():
                click.confirm("Go on?", abort=True, err=True)
        except click.Abort as error:  # a no, Ctrl-C or Ctrl-D. Click's own status would read as "nothing found"
            raise KeyboardInterrupt from error


def _device(options: dict[str, Any]) -> object:
    """The library's `device`. The options that only a Qiskit backend has are taken out of `options`."""
    from ..circuits import QiskitBackend
    from ..circuits.export import providers

    name, popped = options["device"], {key: options.pop(key) for key in (*_CAPS, "journal", "max_helpers")}
    own = {key: value for key, value in popped.items() if value is not None}
    given = dict.fromkeys(own, True)
    if (device := providers.by_name(name)) is None:
        refuse(given, f"{name} is no Qiskit backend, such as aer or fake_torino, and takes no jobs or helper qubits.")
        return name
    if own:
        if options["noise"] is not None or options["method"] != "auto":
            raise WeakLoopError(f"{name} has its own noise and method. Leave out --method and the options for noise.")
        device = QiskitBackend(device, **own)
    if providers.names_real_machine(name):
        _warn_of_bill(name, any(cap in own for cap in _CAPS))
    return device


def prepare_run(options: dict[str, Any], plot: str | None) -> None:
    """Turn `run_options` into the library's arguments, in place. A plot that cannot be written is refused now."""
    from ..display import plot_format

    if plot is not None:
        plot_format(plot)
    options["progress"] = sys.stderr.isatty() if options["progress"] is None else options["progress"]
    options["device"] = _device(options)


def reported(result: object, keys: str, conditions: "Conditions") -> dict[str, Any]:
    """A result's JSON: these attributes, and the conditions of the run."""

    def fields(source: object, names: str) -> dict[str, Any]:
        return {name: getattr(source, name) for name in names.split()}

    stated = fields(conditions, "device method verified assumptions tabulated stopped")
    return fields(result, keys) | stated | {"ran": fields(conditions, "strategy jobs shots success_rate guessing_rate")}


def finish_run(interrupted: bool, conditions: "Conditions", has_found: bool) -> None:
    """Exit with the status that the outcome calls for."""
    if conditions.stopped is not None:  # the library has warned of it
        raise click.exceptions.Exit(STOPPED)
    if interrupted:
        click.echo("Interrupted: that is what had been found.", err=True)
    if interrupted or not has_found:
        raise click.exceptions.Exit(INTERRUPTED if interrupted else NOT_FOUND)
