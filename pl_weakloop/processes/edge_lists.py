"""Read a graph from a list of its edges."""

import csv
import math
import re
import unicodedata
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from .. import checks
from ..errors import WeakLoopError, warn
from ..files import PathLike, read_text, source_name

if TYPE_CHECKING:
    import networkx

_WHOLE = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?")
_COMMENT = re.compile(r"^\s*(?:[#%]|//|```|sep=.$).*|\s#\s.*")
_ATTRIBUTES = re.compile(r"\s\{.*\}$")  # as networkx writes them
_WEIGHT = re.compile(r"""['"]weight['"]:\s*(?:np\.\w+\()?([^,})]+)""")
_HEADING = re.compile(
    r"(?:source|src|from|target|dst|dest|destination|to)(?:[ _]?(?:node|vertex))?(?:[ _]?id)?"
    r"|(?:node|vertex)[ _]?[12ab]",
    re.IGNORECASE,
)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def vertex_label(text: str) -> int | str:
    """A vertex as it is typed: an integer if it is one, so that 7, 07 and 7.0 are the same vertex."""
    whole = _WHOLE.fullmatch(text := unicodedata.normalize("NFKC", text).strip().replace("−", "-"))
    return int(whole[1]) if whole else text


def _rows(text: str) -> list[_Row]:
    """The cells of each line that holds any, split at the separator that most lines have."""
    lines = [_COMMENT.sub("", line).strip() for line in text.replace("\x1a", "").split("\n")]
    bare = [_ATTRIBUTES.sub("", line) for line in lines]
    filled = sum(map(bool, bare))
    separator = next((mark for mark in "\t;|," if 2 * sum(mark in line for line in bare) > filled), " ")
    rows = []
    for number, (line, edge) in enumerate(zip(lines, bare, strict=True), 1):
        spaced = " ".join(edge.split()) if separator == " " else edge
        split = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip() for cell in split]
        while cells and not cells[-1]:
            cells.pop()
        if any(cells):
            rows.append(_Row(number, cells + _WEIGHT.findall(line[len(edge) :])))
    while rows and not any(row.cells[0] for row in rows):
        rows = [_Row(line, cells[1:]) for line, cells in rows]
    return rows


def _is_numbered(row: _Row) -> bool:
    return len(row.cells) > 1 and all(isinstance(vertex_label(cell), int) for cell in row.cells[:2])


def _named_columns(heading: list[str], rows: list[_Row]) -> list[_Row]:
    """The two vertices of each row, and its weight: the column of that name, or else a lone further one of numbers."""
    ends = [index for index, name in enumerate(heading) if _HEADING.fullmatch(name)][:2]
    others = [index for index in range(len(heading)) if index not in ends]
    table = [_Row(line, cells + [""] * (len(heading) - len(cells))) for line, cells in rows if cells != heading]
    weight = [index for index in others if heading[index].lower().startswith("weight")][:1]
    if not weight and len(others) == 1 and all(math.isfinite(_weight(row.cells[others[0]])) for row in table):
        weight = others
    return [
        _Row(line, [cells[i] for i in ends] + [cells[i] for i in weight if cells[i]] + cells[len(heading) :])
        for line, cells in table
    ]


def _weight(text: str) -> float:
    """A number with a decimal point or comma. NaN for anything else, and for 1,000, which could mean two things."""
    try:
        return math.nan if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text) else float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _without_heading(rows: list[_Row]) -> list[_Row]:
    """The rows below the heading. Words that never come up again are no vertices if all the others are numbers."""
    uses = Counter(cell for cells in {tuple(row.cells) for row in rows} for cell in cells)
    for index, row in enumerate(rows[:10]):
        names = [cell for cell in row.cells if _HEADING.fullmatch(cell)]
        if len(names) > 1 and all(uses[name] == 1 for name in names):
            return _named_columns(row.cells, rows[index:])
    first = next((index for index, row in enumerate(rows) if _is_numbered(row)), 0)
    words = (cell for row in rows[:first] for cell in row.cells[:2])
    if all(map(_is_numbered, rows[first:])) and all(uses[w] == 1 and isinstance(vertex_label(w), str) for w in words):
        return rows[first:]
    return rows


def _edge_rows(text: str) -> list[_Row]:
    if re.search(r"^\s*p\s+(?:edges?|col)\s+[0-9]+\s+[0-9]+\s*$", text, re.MULTILINE):  # DIMACS
        lines = enumerate(map(str.split, text.split("\n")), 1)
        return [_Row(number, cells[1:]) for number, cells in lines if cells[:1] == ["e"]]
    rows = _rows(text)
    return rows[1:] if text.lstrip().lower().startswith("%%matrixmarket") else _without_heading(rows)


def read_edge_list(path: PathLike) -> "networkx.Graph":
    """Read an undirected graph from a text file with one edge a line.

    A line holds two vertices and perhaps a weight, separated by spaces, tabs, commas, semicolons or bars. A vertex is
    an integer or any other text, in double quotes if it holds the separator. Blank lines and comments (#, % or //) are
    skipped. Under a heading such as `source,target,type,weight`, columns are found by name. An edge that is listed
    again, in either direction, counts once. The files of `networkx.write_edgelist`, DIMACS graphs and Matrix Market
    coordinates are read too.

    Args:
        path: the file, or "-" for standard input.

    Returns:
        A networkx graph. Weights are in the edge attribute "weight".

    Raises:
        WeakLoopError: if the file cannot be read, holds no edge, or has a line that is no edge.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "triangle.csv")).write_text("source,target\\n1,2\\n2,3\\n3,1\\n")
    ...     list(read_edge_list(path).edges)
    [(1, 2), (1, 3), (2, 3)]
    """
    import networkx

    source, graph = source_name(path), networkx.Graph()

    def refuse(row: _Row, rule: str) -> NoReturn:
        raise WeakLoopError(f"{source}, line {row.line}: {rule}, got {checks.shown(row.cells)}.")

    try:
        rows = _edge_rows(read_text(path))
    except csv.Error as error:
        raise WeakLoopError(f"{source} is not an edge list: {error}. Write two vertices a line.") from error
    if not rows:
        raise WeakLoopError(f"{source} holds no edge. Write two vertices a line, such as 0 1.")
    for row in rows:
        if len(row.cells) not in (2, 3) or not all(row.cells):
            refuse(row, "an edge must be two vertices and perhaps a weight (begin any other line with #)")
        u, v = map(vertex_label, row.cells[:2])
        data = {"weight": _weight(row.cells[2])} if row.cells[2:] else {}
        if not all(map(math.isfinite, data.values())):
            refuse(row, "a third column must be a weight such as 1250.5 (put a name with spaces in double quotes)")
        if graph.has_edge(u, v) and graph.edges[u, v] != data:
            refuse(row, "an edge that is listed again must have the same weight")
        graph.add_edge(u, v, **data)
    spellings: dict[int | str, str] = {}
    for text in dict.fromkeys(cell.strip() for row in rows for cell in row.cells[:2]):
        if (first := spellings.setdefault(vertex_label(text), text)) != text:
            warn(
                f"{source}: {checks.shown(first)} and {checks.shown(text)} are read as the same vertex. "
                "If they are two, put a letter before each name."
            )
            break
    words = [node for node in graph if isinstance(node, str)]
    if 0 < len(words) < len(graph) / 2:
        warn(
            f"{source}: most vertices are numbers, but {checks.shown(words[0])} is read as one too. "
            "If its line is no edge, begin it with #."
        )
    return graph
