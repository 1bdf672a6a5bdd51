"""What an option means when it is given twice. Left to itself, click would keep the last value in silence."""

import copy

import click

from ..errors import WeakLoopError, warn

OVERRIDABLE = {
    *("--device", "--method", "--seed", "--shots", "--starts", "--miss-probability", "--progress", "--schedule"),
    *("--max-calls", "--max-rounds", "--max-work-wires", "--restart-after", "--budget", "--family", "--objective"),
    *("--depolarizing", "--global-depolarizing", "--readout-error", "--measurement-price", "--loop-weight"),
    *("--out", "--csv", "--plot", "--form", "--checkpoint", "--belief", "--save-belief", "--initial", "--start"),
}
"""Settings, which do not state the problem. A script may set one and let its caller override it."""


def check_repeats(command: click.Command, args: list[str]) -> None:
    """Refuse two different values of an option that does not add up; or, if it is overridable, say which counts."""
    collecting = click.Command(command.name, params=list(map(copy.copy, command.params)))
    single = [option for option in collecting.params if isinstance(option, click.Option) and not option.multiple]
    for option in single:
        option.multiple = True
    try:
        given = collecting.make_parser(click.Context(collecting)).parse_args(list(args))[0]
    except click.UsageError:
        return  # the command itself reports it
    for option in single:
        flag, values = option.opts[0], given.get(option.name or "", [])
        if len(set(values)) > 1 and flag in OVERRIDABLE:
            warn(f"{flag} is given more than once, and only its last value, {values[-1]}, counts.")
        elif len(set(values)) > 1:
            raise WeakLoopError(f"{flag} is given more than once, with different values. Keep one of them.")
