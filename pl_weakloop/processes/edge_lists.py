"""Read a graph from a list of its edges."""

import math
import re
import unicodedata
from collections import Counter
from typing import TYPE_CHECKING, NoReturn

from .. import checks, limits
from ..errors import WeakLoopError, warn
from ..files import PathLike, read_text, source_name
from ..table_files import Row, TextTable, check_count, commonest_width, counts_up, is_number, is_word, loose_words
from .graph_formats import Listing, is_count, numbered, read_stated_format

if TYPE_CHECKING:
    import networkx

_WHOLE = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?")
_SCIENTIFIC = re.compile(r"[0-9](?:\.[0-9]+)?[eE]\+(?:0[0-9]|1[0-4])")  # as numpy.savetxt writes integers
_TIME = re.compile(r"[0-9]{9,}(?:\.[0-9]*)?|[0-9]+[-/.][0-9]+[-/.][0-9]+(?:[T ][0-9:.+Z-]+)?")  # Unix time, or a date
_END = re.compile(
    r"(?:source|src|from|target|dst|dest|destination|to)(?:[ _]?(?:node|vertex))?(?:[ _]?id)?"
    r"|(?:node|vertex)[ _]?[12ab]",
    re.IGNORECASE,
)
_INDEX = re.compile(r"|id|index|no\.?|row|edge(?:[ _]?id)?|unnamed: 0", re.IGNORECASE)
_SETTLE = "Say whether it is a heading with header=True or False (--header or --no-header)"

# What networkx.write_edgelist writes: tuples as vertices, and a dict of attributes.
_TUPLE = re.compile(r"""(?:^|(?<=[\s,;|]))\((?:[^()"\n]|\([^()"\n]*\))*, (?:[^()"\n]|\([^()"\n]*\))*\)(?=[\s,;|]|$)""")
_ATTRIBUTES = re.compile(r"[\s,;|]\{.*\}(?=\s*$|\s+#\s)")
_WEIGHT = re.compile(r"""['"]weight['"]:\s*(?:np\.\w+\()?([^,})]+)""")


def vertex_label(text: str) -> int | str:
    """A vertex as it is typed: an integer if it is one, so that 7, 07 and 7.0 are the same vertex."""
    if is_count(text):
        return int(text)
    whole = _WHOLE.fullmatch(text := unicodedata.normalize("NFKC", text).strip().replace("−", "-"))
    if _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    return int(whole[1]) if whole else text


def _edge_table(text: str, source: str) -> TextTable:
    """The table, with no blank cells at the end of a row, and with the weight from a line's attributes as a cell."""
    lines, weights = text.split("\n"), {}
    for number, line in enumerate(lines, 1):
        if "{" in line and (attributes := _ATTRIBUTES.search(line)):
            line, weights[number] = line[: attributes.start()], _WEIGHT.findall(attributes[0])
        lines[number - 1] = _TUPLE.sub(r'"\g<0>"', line) if line[:1] == "(" and len(line) < 1000 else line
    table = TextTable("\n".join(lines), source)
    for number, cells in table.rows:
        while not cells[-1]:
            cells.pop()
        cells += weights.get(number, [])
    if table.separator == "\t":  # a tab may indent a line, and a space may have been typed for one
        width = commonest_width(row for row in table.rows if row.cells[0] and row.cells[1:])
        for _, cells in table.rows:
            while not cells[0] and len(cells) != width:
                del cells[0]
            words = " ".join(cells).split()
            if len(cells) < len(words) == width and (len(cells) == 1 or all(map(is_number, words))):
                cells[:] = words
    return table


def _is_numbered(row: Row) -> bool:
    return len(row.cells) > 1 and all(isinstance(vertex_label(cell), int) for cell in row.cells[:2])


def _named_columns(heading: list[str], rows: list[Row]) -> list[Row]:
    """The two vertices of each row, and its weight: the column of that name, or else a lone further one of numbers.

    The vertices are in the columns with names such as source and target; or else in the first two after an index.
    """
    table = [Row(line, cells + [""] * (len(heading) - len(cells))) for line, cells in rows if cells != heading]
    has_index = len(heading) > 2 and bool(_INDEX.fullmatch(heading[0]))
    has_index = has_index and (not heading[0] or counts_up([row.cells[0] for row in table]))
    ends = [index for index, name in enumerate(heading) if _END.fullmatch(name)][:2]
    ends = ends if len(ends) == 2 else [int(has_index), has_index + 1]
    others = [index for index in range(has_index, len(heading)) if index not in ends]
    weight = [index for index in others if heading[index].lower().startswith("weight")][:1]
    if not weight and len(others) == 1 and all(is_number(row.cells[others[0]]) for row in table):
        weight = others
    return [
        Row(line, [cells[i] for i in ends] + [cells[i] for i in weight if cells[i]] + cells[len(heading) :])
        for line, cells in table
    ]


def _heading_rows(rows: list[Row], uses: Counter[str]) -> int:
    """How many rows at the top are plainly titles or a heading."""
    for index, row in enumerate(rows[:10]):
        names = [cell for cell in row.cells if _END.fullmatch(cell)]
        if len(names) > 1 and all(uses[name] == 1 for name in names):
            return index + 1
    first = next((index for index, row in enumerate(rows) if _is_numbered(row)), 0)
    words = (cell for row in rows[:first] for cell in row.cells[:2] if cell)
    if all(map(_is_numbered, rows[first:])) and all(uses[w] == 1 and isinstance(vertex_label(w), str) for w in words):
        top = first
    else:  # an edge has two vertices, and no word after them
        top = next((k for k, row in enumerate(rows) if len(row.cells) > 1 or uses[row.cells[0]] > 1), 0)
    cells, below = rows[top].cells, [row.cells for row in rows[top + 1 :]]
    has_corner = len(cells) > 2 and _INDEX.fullmatch(cells[0]) and counts_up([row[0] for row in below])
    is_worded = len(cells) > 2 and all(map(is_word, cells[:3]))
    names_weights = is_worded and all(row[2:] and is_number(row[2]) for row in below)
    return top + bool(below and (has_corner or (names_weights and uses[cells[0]] == uses[cells[1]] == 1)))


def _below_size_line(source: str, rows: list[Row], header: bool | None) -> Listing | None:
    """The graph if the first row is `vertices edges`, or `vertices vertices edges`; else None."""
    (line, cells), edges = rows[0], rows[1:]
    if not (edges and all(map(is_count, cells)) and len(cells) > 1 and cells[1:-1] in ([], cells[:1])):
        return None
    size, count = int(cells[0]), int(cells[-1])
    vertices = {cell for row in edges for cell in row.cells[:2]}
    fits = all(is_count(v) and int(v) < size + ("0" not in vertices) for v in vertices)
    is_apart = all(len(row.cells) != len(cells) for row in edges)
    if not fits and (size, count) == (len(vertices), len(edges)):  # vertices with names, or with gaps in their numbers
        if not header:
            warn(f"{source}, line {line}: it is read as the graph's size, but could be an edge. {_SETTLE}.")
        return Listing(edges)
    if header and not counts_up(cells):
        check_count(source, "edges", count, len(edges))
        return numbered(source, edges, size)
    if header or not fits or size > count + limits.MAX_ISOLATED_VERTICES:
        if not header and is_apart and count == len(edges):
            warn(f"{source}, line {line}: it is read as an edge. If it states the size, its vertex count is wrong.")
        return None
    if count != len(edges):
        if is_apart:
            warn(
                f"{source}, line {line}: it is read as an edge. If it states the size, the file holds {len(edges):,} "
                f"edges and not {count:,}, so check that it is whole."
            )
        return None
    joins_vertices = len(cells) == 2 and count < size
    is_edge = joins_vertices and not is_apart
    if joins_vertices or not is_apart:
        taken, other = ("an edge", "the graph's size") if is_edge else ("the graph's size", "an edge")
        warn(f"{source}, line {line}: it is read as {taken}, but could be {other}. {_SETTLE}.")
    return None if is_edge else numbered(source, edges, size)


def _unnamed_columns(source: str, rows: list[Row], header: bool | None) -> list[Row]:
    """Rows with no heading, without a fourth column of times. A first column that could be an index is pointed out."""
    vertices = {cell for row in rows for cell in row.cells[:2]}
    cells = [row.cells for row in rows]
    if header is None and len(rows) > 2 and {*map(len, cells)} == {3} and counts_up([row[0] for row in cells]):
        second, third = ({row[k] for row in cells} for k in (1, 2))
        if len(third) > 1 and 2 * len(third & second) > len(third):
            warn(
                f"{source}: its first column is read as vertices, but could be an index. If it is one, put the heading "
                "index,source,target above it; if not, give header=False or --no-header."
            )
    times = [" ".join(row[3:]) for row in cells]
    if not all(_TIME.fullmatch(time) or is_number(time) for time in times) or vertices.issuperset(times):
        return rows
    if cells == [list(column) for column in zip(*cells, strict=False)]:  # an adjacency matrix
        return rows
    if header is None and not all(map(_TIME.fullmatch, times)):
        warn(f"{source}: its fourth column is skipped, as times. If it is not, name the columns: source,target,weight.")
    return [Row(row.line, row.cells[:3]) for row in rows]


def _point_out_skipped_edges(source: str, titles: list[Row]) -> None:
    """Announce a title that has the form of an edge, with any separator."""
    for line, cells in titles:
        words = loose_words(" ".join(cells))
        if len(words) == 2 or (len(words) > 2 and (is_number(words[2]) or all(map(is_count, words[:2])))):
            warn(
                f"{source}, line {line}: it is skipped as a title. If it is one, begin it with #; if it is an edge, "
                "separate its cells as the others are, and give header=False or --no-header."
            )
            return


def _listing(table: TextTable, header: bool | None) -> Listing:
    """The edges in a table that states no format: what is left below its titles, heading and size line."""
    rows, source = table.rows, table.source
    if header is False or not rows:
        return Listing(_unnamed_columns(source, rows, header))
    uses = Counter(cell for cells in {tuple(row.cells) for row in rows} for cell in cells)
    top = _heading_rows(rows, uses)
    is_headed = top > 0 and len(rows[top - 1].cells) > 1
    heading = rows[top - 1].cells if is_headed else []
    is_named = sum(bool(_END.fullmatch(name)) for name in heading) > 1
    if not is_named:
        is_sure = is_headed and (header or not heading[0] or not any(map(is_number, heading)))
        _point_out_skipped_edges(source, rows[: top - bool(is_sure)])
    may_be_sized = not is_headed or (not header and len({len(row.cells) for row in rows[top : top + 2]}) > 1)
    if may_be_sized and not is_named and (sized := _below_size_line(source, rows[top:], header)):
        return sized
    if header and not is_headed and (not top or all(uses[cell] == 1 for cell in rows[top].cells[:2])):
        heading, top = rows[top].cells, top + 1
    rows = rows[top:]
    if is_named or (len(heading) == commonest_width(rows) > 2 and (table.separator != " " or header)):
        return Listing(_named_columns(heading, rows))
    if len(rows) > 2 and not (header or is_headed or _is_numbered(rows[0])):
        is_alone = all(uses[cell] == 1 for cell in rows[0].cells[:2])
        if is_alone and any(uses[cell] > 1 for row in rows for cell in row.cells[:2]):
            warn(f"{source}, line {rows[0].line}: it is read as an edge, but no other edge meets it. {_SETTLE}.")
    return Listing(_unnamed_columns(source, rows, header))


def read_edge_list(path: PathLike, *, header: bool | None = None, encoding: str | None = None) -> "networkx.Graph":
    """Read an undirected graph from a text file with one edge a line.

    A line holds two vertices and perhaps a weight, separated by spaces, tabs, commas, semicolons or bars. A vertex is
    an integer or any other text, in double quotes if it holds the separator. Blank lines and comments (#, % or //) are
    skipped. Under a heading such as `source,target,type,weight`, columns are found by name. An edge that is listed
    again, in either direction, counts once.

    The files of `networkx.write_edgelist`, DIMACS, KONECT, Matrix Market, GML, GraphML, GEXF and Pajek are read too.
    One that states its size is held to it, and keeps its isolated vertices.

    Args:
        path: the file, or "-" for standard input.
        header: whether the first line is a heading, or the numbers of vertices and edges. By default that is found
            from the file, with a warning where it is a guess.
        encoding: the name of its encoding (default: detected).

    Returns:
        A networkx graph. Weights are in the edge attribute "weight".

    Raises:
        WeakLoopError: if the file cannot be read, holds no edge, has a line that is no edge, or belies its header.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "triangle.csv")).write_text("source,target\\n1,2\\n2,3\\n3,1\\n")
    ...     list(read_edge_list(path).edges)
    [(1, 2), (1, 3), (2, 3)]
    """
    import networkx

    source, text, graph = source_name(path), read_text(path, encoding), networkx.Graph()

    def refuse(row: Row, rule: str) -> NoReturn:
        place = f", line {row.line}" if row.line else ""  # other libraries' readers give no lines
        raise WeakLoopError(f"{source}{place}: {rule}, got {checks.shown(row.cells)}.")

    stated = read_stated_format(text, source)
    if header is None and _ATTRIBUTES.search(text.partition("\n")[0].partition("#")[0]):
        header = False  # a line with networkx's attributes is an edge
    table = _edge_table("" if stated else text, source)
    rows, vertices = stated or _listing(table, header)
    if not rows:
        raise WeakLoopError(f"{source} holds no edge. Write two vertices a line, such as 0 1.")
    for row in rows:
        if len(row.cells) not in (2, 3) or not all(row.cells):
            refuse(row, "an edge must be two vertices and perhaps a weight (begin any other line with #)")
    rule = "a third column must be a weight (put a name with spaces in double quotes), but "
    weights = table.numbers([Row(line, cells[2:]) for line, cells in rows], rule)
    labels = {text: vertex_label(text) for text in dict.fromkeys(cell for row in rows for cell in row.cells[:2])}
    for row, weight in zip(rows, weights, strict=True):
        u, v = labels[row.cells[0]], labels[row.cells[1]]
        data = {"weight": float(str(weight[0]))} if weight else {}  # by way of text, a huge integer becomes inf
        if not all(map(math.isfinite, data.values())):
            refuse(row, "a third column must be a finite weight")
        if graph.has_edge(u, v) and graph.edges[u, v] != data:
            refuse(row, "an edge that is listed again must have the same weight")
        graph.add_edge(u, v, **data)
    graph.add_nodes_from(vertex_label(v) if isinstance(v, str) else v for v in vertices)
    _point_out_odd_vertices(source, labels)
    return graph


def _point_out_odd_vertices(source: str, labels: dict[str, int | str]) -> None:
    spellings: dict[int | str, str] = {}
    for text, label in labels.items():
        if (first := spellings.setdefault(label, text)) != text:
            warn(
                f"{source}: {checks.shown(first)} and {checks.shown(text)} are read as the same vertex. "
                "If they are two, put a letter before each name."
            )
            break
    words = [label for label in labels.values() if isinstance(label, str)]
    if 0 < len(words) < len(set(labels.values())) / 2:
        warn(
            f"{source}: most vertices are numbers, but {checks.shown(words[0])} is read as one too. "
            "If its line is no edge, begin it with #."
        )
