"""`weakloop walk`."""

import csv
from typing import TYPE_CHECKING

import click

from ..errors import WeakLoopError, warn
from ..summary import printable
from .pricing import takes_prices
from .shared import INTERRUPTED, emit, exactly_one, json_option, refuse_unused, table_options

if TYPE_CHECKING:
    import networkx

    from ..analysis import Prices
    from ..processes.walks import Walk


def _items(text: str) -> list[str]:
    """What stands between commas, semicolons and spaces. Double quotes keep a name together."""
    parts = text.split('"')
    parts[::2] = [part.translate(str.maketrans(",;()[]\t\n\r", " " * 9)) for part in parts[::2]]
    return [item for item in next(csv.reader(['"'.join(parts)], delimiter=" "), []) if item]


def _torus_walks(side: str, marked: tuple[str, ...], loop_weight: str) -> list["Walk"]:
    from ..processes import walks
    from ..processes.edge_lists import vertex_label

    sets = [[vertex_label(item) for item in _items(text)] for text in marked or ["0,0"]]
    if any(len(numbers) % 2 for numbers in sets):
        raise WeakLoopError("on a torus, --marked takes two numbers for each vertex, as in --marked '0,0 3,4'.")
    pairs = [list(zip(numbers[::2], numbers[1::2], strict=True)) for numbers in sets]
    return [walks.torus(side, vertices, loop_weight=loop_weight) for vertices in pairs]  # type: ignore[arg-type]


def _hypercube_walks(n: str, marked: tuple[str, ...], loop_weight: str) -> list["Walk"]:
    from .. import checks
    from ..processes import walks
    from ..processes.edge_lists import vertex_label

    bits = checks.count(n, "--hypercube", 1)
    sets = [[item if len(item) == bits else vertex_label(item) for item in _items(text)] for text in marked or ["0"]]
    return [walks.hypercube(bits, vertices, loop_weight=loop_weight) for vertices in sets]


def _file_walks(graph: "networkx.Graph", marked: tuple[str, ...], loop_weight: str, weighted: bool) -> list["Walk"]:
    from ..processes import walks
    from ..processes.edge_lists import vertex_label

    if not weighted and len({weight for *_, weight in graph.edges(data="weight")} - {None}) > 1:
        warn("the edge list has weights, and they are ignored. Add --weighted to use them.")
    weight = "weight" if weighted else None
    if not marked:
        return walks.each_marked(graph, weight=weight, loop_weight=loop_weight)
    return [
        walks.coined(graph, map(vertex_label, _items(text)), weight=weight, loop_weight=loop_weight) for text in marked
    ]


@click.command()
@click.argument("path", metavar="[EDGES]", required=False)
@click.option("--torus", metavar="SIDE", help="Search the SIDE × SIDE torus, whose vertices are pairs X,Y.")
@click.option("--hypercube", metavar="N", help="Search the N-cube, whose vertices are numbers or strings of N bits.")
@click.option(
    "--marked",
    metavar="VERTICES",
    multiple=True,
    help="The marked set: 0,7, or '0,0 3,4' on a torus. Repeat it for equally likely sets that share one schedule. "
    "Without it, one vertex is marked, and each is equally likely.",
)
@click.option("--weighted", is_flag=True, help="Use the third column of EDGES as weights.")
@table_options
@click.option("--loop-weight", default="0", metavar="W", help="Add a self-loop of this weight at every vertex.")
@click.option("--schedule", "given", metavar="SCHEDULE", multiple=True, help="Score this instead of learning one.")
@takes_prices
@click.option("--max-rounds", metavar="M", help="The longest restart length to choose.")
@click.option("--seed", metavar="N", help="The same seed gives the same schedule (default: 0).")
@click.option("--out", metavar="FILE", help="Save the learned schedule.")
@click.option("--csv", "table_path", metavar="FILE", help="Save the table.")
@click.option("--plot", metavar="FILE", help="Save a plot: .png, .pdf, .svg or .jpg.")
@json_option
def walk(
    path: str | None,
    torus: str | None,
    hypercube: str | None,
    marked: tuple[str, ...],
    weighted: bool,
    header: bool | None,
    encoding: str | None,
    loop_weight: str,
    given: tuple[str, ...],
    prices: "Prices | None",
    max_rounds: str | None,
    seed: str | None,
    out: str | None,
    table_path: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Learn a schedule for a quantum-walk search, and compare it with other walks and with checking each vertex.

    The graph is a torus, a hypercube, or the file EDGES (- for standard input), with two vertices a line.
    """
    exactly_one({"an edge list": path, "--torus": torus, "--hypercube": hypercube})
    if weighted and path is None:
        raise WeakLoopError("--weighted reads the weights in an edge list. Leave it out here.")
    if given and out is not None:
        raise WeakLoopError("--out saves a learned schedule, and with --schedule none is learned. Leave one out.")
    refuse_unused("--header or --no-header", header, "an edge list", path)
    refuse_unused("--encoding", encoding, "an edge list", path)
    if given and seed is not None:
        warn("--seed is for learning, and with --schedule nothing is learned, so it is not used. Leave one out.")
    from .. import checks, display, files, schedules
    from ..processes import walks
    from ..report import compare_on_process

    files.check_distinct([path, *given], [out, table_path, plot])
    for target in filter(None, (out, table_path)):
        files.check_writable(target)
    if plot is not None:
        display.plot_format(plot)
    scored, interrupted = list(map(schedules.parse, given)), False
    if path is not None:
        searches = _file_walks(
            walks.read_edge_list(path, header=header, encoding=encoding), marked, loop_weight, weighted
        )
    elif torus is not None:
        searches = _torus_walks(torus, marked, loop_weight)
    else:
        searches = _hypercube_walks(hypercube or "", marked, loop_weight)
    if not given:
        from ..learn import StepsPerSuccess, fit
        from ..progress import progress_bar

        objective = StepsPerSuccess(searches, prices=prices, max_rounds=max_rounds)
        with progress_bar("Learning", transient=True) as report:
            result = fit(objective, seed=checks.count(seed or 0, "--seed"), callback=lambda now: report(now.fraction))
        scored, interrupted = [result.schedule], result.interrupted
        if out is not None:
            schedules.save(result.schedule, out)
    table = compare_on_process([*scored, walks.universal()], searches, prices=prices, max_rounds=max_rounds)
    if table_path is not None:
        table.to_csv(table_path)
    if plot is not None:
        table.plot(plot)
    fields = {
        "walks": [search.name for search in searches],
        "steps_per_success": table.entries[0].steps_per_success,
        "restart_after": table.records()[0]["restart_after"],
        "rows": table.records(),
        "notes": table.notes,
        "out": out,
        "interrupted": interrupted,
    }
    emit(as_json, f"{table}\nSaved to {printable(out)}" if out else table, fields)
    if interrupted:
        raise click.exceptions.Exit(INTERRUPTED)
