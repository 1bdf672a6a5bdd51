"""Options and output that several commands share."""

import dataclasses
import functools
import json
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ..errors import WeakLoopError

if TYPE_CHECKING:
    from ..circuits import Noise, Problem

NOT_FOUND, BAD_INPUT, INTERRUPTED = 1, 2, 130

Command = Callable[..., Any]

# Numbers stay text here: the library reads them, so that its notation and its messages apply.
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
encoding_option = click.option("--encoding", metavar="NAME", help="The input file's encoding (default: detected).")


def table_options(command: Command) -> Command:
    """The options that settle what is ambiguous in a table. The command gets `header` and `encoding`."""
    heading = "Whether the table's first line is a heading (default: found from the file)."
    return click.option("--header/--no-header", default=None, help=heading)(encoding_option(command))


def problem_options(command: Command) -> Command:
    command = click.option(
        "--marked",
        metavar="BITS,...",
        multiple=True,
        callback=lambda ctx, option, lists: ",".join(lists) if lists else None,
        help="The problem as marked strings: 101,110.",
    )(command)
    return click.option("--expr", metavar="TEXT", help="The problem as a Boolean expression: 'a & ~b'.")(command)


def takes_noise(command: Command) -> Command:
    """Give a command the three options for noise. It gets them as one argument, `noise`, which is None without them."""

    @click.option("--depolarizing", metavar="P", help="Depolarizing noise on every data wire after each rotation.")
    @click.option("--readout-error", metavar="P", help="The chance that the probe is misread.")
    @click.option(
        "--global-depolarizing", metavar="P", help="The chance that a round leaves the data wires maximally mixed."
    )
    @functools.wraps(command)
    def with_noise(
        depolarizing: str | None, readout_error: str | None, global_depolarizing: str | None, **options: Any
    ) -> Any:
        if depolarizing is None and readout_error is None and global_depolarizing is None:
            return command(noise=None, **options)
        from ..circuits import Noise

        local = Noise.depolarizing(depolarizing or 0, readout_error or 0)
        rate = Noise.global_depolarizing(global_depolarizing or 0).global_rate
        return command(noise=dataclasses.replace(local, global_rate=rate), **options)

    return with_noise


def refuse_noise(noise: "Noise | None") -> None:
    """Refuse the options for noise where a command was given values of p, and so has no circuit."""
    if noise is not None:
        raise WeakLoopError("noise acts on a circuit, so the options for noise need a problem.")


def exactly_one(options: dict[str, Any]) -> None:
    """Refuse unless just one of these options, by name, has a value."""
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise WeakLoopError(f"give exactly one of {', '.join(options)}; got {' and '.join(given) or 'none'}.")


def refuse_unused(option: str, value: object, needed: str, given: object) -> None:
    """Refuse an option that has a value although what it applies to was not given."""
    if value is not None and given is None:
        raise WeakLoopError(f"{option} applies to {needed}. Leave it out here.")


def read_problem(path: str | None, expr: str | None, marked: str | None, encoding: str | None = None) -> "Problem":
    exactly_one({"a DIMACS file": path, "--expr": expr, "--marked": marked})
    refuse_unused("--encoding", encoding, "a file", path)
    from ..circuits import Problem

    if path is not None:
        return Problem.from_dimacs(path, encoding=encoding)
    if expr is not None:
        return Problem.from_expression(expr)
    return Problem.from_marked((marked or "").replace(",", " ").split())


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def emit(as_json: bool, text: object, fields: dict[str, Any]) -> None:
    """Print a result. JSON has no infinity, so there it becomes null."""
    click.echo(json.dumps(_finite(fields)) if as_json else str(text))
