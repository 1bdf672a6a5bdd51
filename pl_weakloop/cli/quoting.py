"""`weakloop quote`."""

from typing import TYPE_CHECKING, Any

import click

from ..errors import WeakLoopError
from .shared import emit, json_option, problem_options, read_problem, refuse_unused, table_options

if TYPE_CHECKING:
    from ..algorithms import Offer


def _fields(offer: "Offer") -> dict[str, Any]:
    return {
        **{key: getattr(offer, key) for key in ("expected", "budget", "chance", "max_rounds")},
        "rounds": [rounds for _, rounds in offer.strategy.attempts],
        **{key: {"expected": usual, "at_most": most} for key, (usual, most) in offer.figures.items()},
    }


@click.command()
@click.argument("path", metavar="[PROBLEM]", required=False)
@problem_options
@click.option(
    "--device",
    "--backend",
    required=True,
    metavar="NAME",
    help="An IBM backend such as fake_torino, or fault-tolerant.",
)
@click.option("--p", metavar="P", help="p is known.")
@click.option("--p0", metavar="P0", help="Quote the worst case over p ≥ P0 (default: 2^-n).")
@click.option("--p-range", nargs=2, metavar="LO HI", help="Quote the mean for a log-uniform p in this range.")
@click.option("--prior", metavar="FILE", help="Quote the mean. FILE holds samples of p, one a line.")
@table_options
@click.option("--shots", default="1", show_default=True, metavar="N", help="How many searches.")
@click.option("--miss-probability", default="1e-6", show_default=True, metavar="P", help='What sets "at most".')
@click.option("--out", metavar="FILE", help="Save the best strategy, for search --schedule. It holds no --max-rounds.")
@json_option
def quote(
    path: str | None,
    expr: str | None,
    marked: str | None,
    device: str,
    p: Any,
    p_range: tuple[str, str] | None,
    prior: str | None,
    header: bool | None,
    encoding: str | None,
    out: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """What a search for a PROBLEM will cost on a machine: by the loop, by restarts and by guessing. Nothing is sent."""
    sources = {"--p": p, "--p0": options["p0"], "--p-range": p_range, "--prior": prior}
    if len(given := [name for name, value in sources.items() if value is not None]) > 1:
        raise WeakLoopError(f"give at most one of {', '.join(sources)}; got {' and '.join(given)}.")
    refuse_unused("--header", header, "the file of --prior", prior)
    refuse_unused("--encoding", encoding, "a file", prior or path)
    from .. import algorithms, files, schedules

    files.check_distinct([path, prior], [out])
    if out is not None:
        files.check_writable(out)
    problem = read_problem(path, expr, marked, encoding if path else None)
    if p_range is not None or prior is not None:
        from .. import learn
        from ..table_files import read_column

        if p_range is not None:
            p = learn.Mean(*p_range)
        else:
            p = learn.Prior.of_samples(read_column(prior or "", header=header, encoding=encoding))
    result = algorithms.quote(problem, device, p, **options)
    if out is not None:
        schedules.save(result.best.strategy, out)
    fields = {"title": result.title, "unit": result.unit, "best": result.best.name, "notes": result.notes}
    emit(as_json, result, fields | {"offers": {name: _fields(offer) for name, offer in result.items()}})
