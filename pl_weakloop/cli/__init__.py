"""The `weakloop` command. It only translates arguments and errors; each command imports what it needs."""

import atexit
import gc
import io
import sys
from typing import Any

import click

from .._version import __version__
from ..errors import WeakLoopError
from ..summary import printable
from . import exporting, optimising, quoting, scoring, searching, training, walking
from .repeats import check_repeats
from .shared import BAD_INPUT, INTERRUPTED


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has κ
        # Importing PennyLane or torch, and compiling, make millions of objects that live to the end. Looking
        # among them for garbage, as they appear and again at exit, would take a third of a short command's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        return super().main(*args, **kwargs)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            check_repeats(command, rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except WeakLoopError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        scoring.cost,
        training.learn,
        scoring.compare,
        quoting.quote,
        searching.search,
        optimising.minimize,
        exporting.export,
        walking.walk,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="weakloop")
def main() -> None:
    """Amplitude amplification that stops by itself: score, learn, compare, quote, run and export the loops.

    \b
    A SCHEDULE is a file, or one of
      default:1e-4  universal  harmonic:5.2  known:1e-4  centred:1e-4  lower-bounded:1e-4
      sparse:1e-4  chebyshev:1e-4  constant:0.1  mizel  wang:7.25
    A PROBLEM is a DIMACS file (- for standard input), --expr TEXT or --marked 101,110.
    Probabilities may be typed as 1e-6, 1/1024 or 2^-20.

    Exit status: 0 done or found, 1 nothing found, 2 bad input, 3 stopped by a cap or a failed job,
    130 interrupted.
    """
