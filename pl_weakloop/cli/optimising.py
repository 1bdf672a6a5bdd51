"""`weakloop minimize`."""

import re
import reprlib
from pathlib import Path
from typing import Any

import click

from ..errors import WeakLoopError
from .searching import finish_run, prepare_run, reported, run_options
from .shared import emit, exactly_one

_KEYS = "bits value assignment oracle_calls calls_to_best variables miss_bound certified maximizes interrupted"


def _number(word: str, place: str) -> float:
    try:
        return int(word) if re.fullmatch(r"[+-]?[0-9]{1,400}", word) else float(word)
    except ValueError:
        raise WeakLoopError(f"{place}: {reprlib.repr(word)} is no number. Begin a comment with #.") from None


def _read_rows(path: str) -> list[list[float]]:
    """The numbers on each line of a file that has any. Blanks or commas separate them, and # begins a comment."""
    from .. import files

    source, rows = files.source_name(path), []
    for number, line in enumerate(files.read_text(path).split("\n"), 1):
        if words := line.partition("#")[0].replace(",", " ").split():
            rows.append([_number(word, f"{source}, line {number}") for word in words])
    if not rows:
        raise WeakLoopError(f"{source} holds no numbers. Check the path.")
    return rows


def _read_cost(path: str | None, expr: str | None, qubo: str | None, values: str | None) -> Any:
    exactly_one({"a WCNF file": path, "--expr": expr, "--qubo": qubo, "--values": values})
    if qubo is not None:
        return _read_rows(qubo)
    if values is not None:
        rows = _read_rows(values)
        if len(rows) > 1 and max(map(len, rows)) > 1:  # an index column, or decimal commas, would be read as costs
            raise WeakLoopError("--values needs one number on each line, or all on one line, with decimal points.")
        return [value for row in rows for value in row]
    return expr if path is None else "-" if path == "-" else Path(path)


@click.command()
@click.argument("path", metavar="[WCNF]", required=False)
@click.option("--expr", metavar="TEXT", help="The cost as an expression: '3*a - 2*b*c'.")
@click.option("--qubo", metavar="FILE", help="The cost xᵀQx, with one row of Q on each line.")
@click.option("--values", metavar="FILE", help="The cost of each of the 2^n strings, in order.")
@click.option("--constraint", metavar="TEXT", help="What a string must satisfy: 'x0 + x1 + x2 == 2'.")
@click.option("--maximize", is_flag=True, help="Find the greatest value instead.")
@click.option("--initial", metavar="BITS", help="A feasible string to start from.")
@click.option("--max-calls", metavar="N", help="Stop after N oracle calls.")
@click.option("--max-work-wires", metavar="N", help="For the comparator (default: the fewest).")
@run_options
def minimize(
    path: str | None,
    expr: str | None,
    qubo: str | None,
    values: str | None,
    maximize: bool,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the bit string of least cost, and bound the chance that a better one exists.

    The cost of a weighted MaxSAT file is the weight of its failed soft clauses. Ctrl-C prints the best so far.
    """
    from .. import files

    files.check_distinct([path, qubo, values], [plot])
    cost = _read_cost(path, expr, qubo, values)
    prepare_run(options, plot)
    from .. import algorithms

    result = (algorithms.maximize if maximize else algorithms.minimize)(cost, **options)
    history = {"history": [step._asdict() for step in result.history]}
    emit(as_json, result, reported(result, _KEYS, result.conditions) | history)
    if plot is not None:
        result.plot(plot)
    finish_run(result.interrupted, bool(result.history))
