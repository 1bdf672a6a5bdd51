"""`weakloop minimize`."""

from typing import Any

import click

from .runs import finish_run, prepare_run, reported, run_options
from .shared import emit, exactly_one, refuse_unused, table_options

_KEYS = "bits value assignment oracle_calls calls_to_best variables miss_bound certified maximizes interrupted"


def _read_cost(
    path: str | None, expr: str | None, qubo: str | None, values: str | None, header: bool | None, encoding: str | None
) -> Any:
    exactly_one({"a WCNF file": path, "--expr": expr, "--qubo": qubo, "--values": values})
    refuse_unused("--header or --no-header", header, "--qubo or --values", qubo or values)
    refuse_unused("--encoding", encoding, "a file", path or qubo or values)
    from ..algorithms.cost_kinds import check_cost_bits
    from ..files import read_text, source_name
    from ..formulas.cost_files import parse_cost_file, parse_qubo
    from ..table_files import read_column

    if path is not None:
        return parse_cost_file(read_text(path, encoding), source_name(path), check_cost_bits)
    if qubo is not None:
        return parse_qubo(read_text(qubo, encoding), source_name(qubo), header, check_cost_bits)
    return expr if values is None else read_column(values, header=header, encoding=encoding)


@click.command()
@click.argument("path", metavar="[WCNF]", required=False)
@click.option("--expr", metavar="TEXT", help="The cost as an expression: '3*a - 2*b*c'.")
@click.option("--qubo", metavar="FILE", help="The cost xᵀQx, as a matrix, or in qbsolv's or OR-Library's form.")
@click.option("--values", metavar="FILE", help="The cost of each of the 2^n strings, in order.")
@table_options
@click.option("--constraint", metavar="TEXT", multiple=True, help="What must hold: 'x0 + x1 == 1'. Repeat it for more.")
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
    header: bool | None,
    encoding: str | None,
    maximize: bool,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the bit string of least cost, and bound the chance that a better one exists.

    The cost of a weighted MaxSAT file is the weight of its failed soft clauses. Ctrl-C prints the best so far.
    """
    from .. import files

    files.check_distinct([path, qubo, values], [plot, options["journal"]])
    cost = _read_cost(path, expr, qubo, values, header, encoding)
    prepare_run(options, plot)
    from .. import algorithms

    result = (algorithms.maximize if maximize else algorithms.minimize)(cost, **options)
    history = {"history": [step._asdict() for step in result.history]}
    emit(as_json, result, reported(result, _KEYS, result.conditions) | history)
    if plot is not None:
        result.plot(plot)
    finish_run(result.interrupted, result.conditions, bool(result.history))
