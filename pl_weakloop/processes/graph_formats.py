"""Graph files that state their format, and are held to it."""

import io
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import checks, limits
from ..errors import LimitError, WeakLoopError
from ..table_files import MATRIX_MARKET, Row, check_count, read_matrix_market, words_of


class Listing(NamedTuple):
    """A row for each edge, of two vertices and perhaps a weight; and the vertices that the file states."""

    edges: list[Row]
    vertices: Sequence[int | str] = ()


def is_count(cell: str) -> bool:
    """Whether a cell is a whole number with no sign."""
    return cell.isascii() and cell.isdecimal() and len(cell) < 19


def numbered(source: str, edges: list[Row], size: int, second_size: int | None = None) -> Listing:
    """Edges among `size` vertices, numbered from 1, or from 0 if there is a 0.

    A bipartite file numbers each side by itself. The second side's numbers then follow on from the first's.
    """
    start = 0 if any("0" in row.cells[:2] for row in edges) else 1
    total, sizes = size + (second_size or 0), (size, size if second_size is None else second_size)
    if total > 2 * len(edges) + limits.MAX_ISOLATED_VERTICES:
        raise LimitError(
            f"{source}: the header states {total:,} vertices, and at most {limits.MAX_ISOLATED_VERTICES:,} may have "
            "no edge. Correct the header."
        )
    for line, cells in edges:
        for cell, count in zip(cells, sizes, strict=False):
            if not (is_count(cell) and int(cell) < start + count):
                raise WeakLoopError(
                    f"{source}, line {line}: the header's vertices run from {start} to {start + count - 1}, got "
                    f"{checks.shown(cell)}. Correct one of them."
                )
    if second_size is not None:
        edges = [Row(line, [*c[:1], *(str(int(v) + size) for v in c[1:2]), *c[2:]]) for line, c in edges]
    return Listing(edges, range(start, start + total))


def _dimacs(text: str, source: str, stated: re.Match[str]) -> Listing:
    edges = [Row(line, cells[1:]) for line, cells in words_of(text) if cells[0] in ("e", "a")]
    # Some collections list each edge in both directions. Of those, some count the lines, and some the edges.
    check_count(source, "edges", int(stated[2]), len(edges), len({frozenset(row.cells[:2]) for row in edges}))
    return numbered(source, edges, int(stated[1]))


def _konect(text: str, source: str, stated: re.Match[str]) -> Listing:
    edges = [Row(line, cells[:3]) for line, cells in words_of(text) if cells[0][0] not in "%#"]
    if stated[2]:
        check_count(source, "edges", int(stated[2]), len(edges), len({tuple(row.cells[:2]) for row in edges}))
        sizes = [int(stated[3]), int(stated[4] or stated[3])]
    elif stated[1] == "bip":
        sizes = [max((int(v) for _, c in edges for v in c[k : k + 1] if is_count(v)), default=0) for k in (0, 1)]
    else:
        return Listing(edges)
    return numbered(source, edges, *sizes) if stated[1] == "bip" else numbered(source, edges, max(sizes))


def _matrix_market(text: str, source: str, stated: re.Match[str]) -> Listing:
    matrix = read_matrix_market(text.replace("skew-", "", 1), source)  # an edge has one weight, as listed
    (rows, columns), entries = matrix.shape, (matrix.row + 1, matrix.col + 1, matrix.data)
    body = [row for row in words_of(text) if row.cells[0][0] not in "%#"]
    kept = 2 if len(body[-1].cells) == 2 else 3  # scipy gives the entries of a pattern the weight 1
    edges = [Row(0, list(map(str, entry[:kept]))) for entry in zip(*(part.tolist() for part in entries), strict=True)]
    return numbered(source, edges, rows, None if rows == columns else columns)


def _by_networkx(text: str, source: str, stated: re.Match[str]) -> Listing:
    import networkx

    readers = {
        "GraphML": networkx.parse_graphml,
        "GEXF": lambda text: networkx.read_gexf(io.StringIO(text)),
        "GML": lambda text: networkx.parse_gml(text, "label" if re.search(r'\blabel\s+"', text) else "id"),
        "Pajek": networkx.parse_pajek,
    }
    try:
        graph = readers[stated.lastgroup or ""](text.lstrip())
    except Exception as error:  # these readers pass on whatever their parsers raise
        raise WeakLoopError(f"{source} is a {stated.lastgroup} file that networkx cannot read: {error!r}.") from error
    edges = [Row(0, [str(cell) for cell in edge if cell is not None]) for edge in graph.edges(data="weight")]
    return Listing(edges, list(map(str, graph)))


_COUNT = r"[ \t]+([0-9]{1,18})"
_FORMATS: dict[re.Pattern[str], Callable[[str, str, re.Match[str]], Listing]] = {
    MATRIX_MARKET: _matrix_market,
    re.compile(rf"^[ \t]*p[ \t]+(?:edges?|col|sp){_COUNT * 2}[ \t]*$", re.MULTILINE): _dimacs,
    re.compile(rf"\A\s*%[ \t]*(bip|a?sym)[ \t]+\w+[ \t]*\n(?:%{_COUNT * 2}(?:{_COUNT})?[ \t]*\n)?"): _konect,
    re.compile(
        r"^[ \t]*(?:(?:<\?xml.*?>)?(?:(?P<GraphML><graphml)|(?P<GEXF><gexf))\b|(?P<GML>graph\s*\[\s)"
        r"|(?P<Pajek>\*[Vv]ertices[ \t]+[0-9]))",
        re.MULTILINE,
    ): _by_networkx,
}


def read_stated_format(text: str, source: str) -> Listing | None:
    """The graph in a file that states its format; None for any other."""
    for pattern, reader in _FORMATS.items():
        if stated := pattern.search(text):
            return reader(text, source, stated)
    return None
