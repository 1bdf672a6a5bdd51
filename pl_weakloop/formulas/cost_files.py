"""Read a QUBO from a file, and tell the files of costs apart."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from .. import checks, limits
from ..errors import WeakLoopError, warn
from ..files import PathLike, read_text, source_name
from ..table_files import (
    MATRIX_MARKET,
    NumberTable,
    Row,
    check_count,
    counts_up,
    is_number,
    is_word,
    plain_rows,
    read_matrix_market,
)
from .dimacs import parse_wcnf
from .polynomial_cost import PolynomialCost
from .strings import checked_width

_QBSOLV = re.compile(r"^[ \t]*p[ \t]+qubo\b(.*)", re.MULTILINE)
_MODELS = {
    "LP": re.compile(r"^[ \t]*(?:m(?:in|ax)(?:imi[sz]e|imum)?[ \t]*(?:$|:)|subject to\b)", re.MULTILINE | re.I),
    "MPS": re.compile(r"^ROWS[ \t]*$", re.MULTILINE),
}
_ENTRY_HEADING = re.compile(r"(?:i j|u v|rows? col(?:umn)?s?|source target) .+", re.IGNORECASE)
_COULD_BE_ENTRIES = (
    "is read as a 3 × 3 matrix. If its lines are entries, put the heading 'i j value' above them; if not, say so with "
    "header=False or --no-header."
)

Entries = dict[Any, float]
WidthCheck = Callable[[int], object]


def read_qubo(path: PathLike, *, header: bool | None = None, encoding: str | None = None) -> PolynomialCost:
    """The cost xᵀQx in a file: a table with one row of Q on each line, or a list of Q's entries.

    The lists are qbsolv's, OR-Library's, Matrix Market's, and lines of `i j value` under that heading.

    Args:
        path: the file, or "-" for standard input. It may be compressed.
        header: whether a heading stands above the numbers (default: found from the file).
        encoding: the name of its encoding (default: detected).

    Raises:
        WeakLoopError: if the file is in none of these forms, or disagrees with its own header.
    """
    return parse_qubo(read_text(path, encoding), source_name(path), header)


def parse_cost_file(text: str, source: str, check: WidthCheck) -> PolynomialCost:
    """The cost in a file that says what it is: qbsolv's, Matrix Market, DIMACS, or else weighted CNF."""
    if _QBSOLV.search(text) or MATRIX_MARKET.match(text) or source.lower().endswith(".qubo"):
        return parse_qubo(text, source, None, check)
    _refuse_models(text, source)
    named = re.search(r"\.(w?cnf)(?:\.\w+)?$", source.lower())
    suffix, firsts = named and named[1], re.findall(r"^[ \t]*([^\sc#%]\S*)", text.lower(), re.MULTILINE)
    if suffix == "wcnf" or not all(re.fullmatch("[+-]?[0-9]{1,18}", first) for first in firsts):
        return parse_wcnf(text, source)  # it has a header, a hard clause, or a weight that no literal could be
    later = re.findall(r"(?<=[0-9])[ \t]+-?([0-9]{1,18})\b", re.sub("[cC#].*", "", text))
    are_literals = max(map(int, firsts), default=0) <= max(map(int, later), default=0)
    advice = "Put 'p cnf VARIABLES CLAUSES' above its clauses; or, if each begins with a weight, end its name in .wcnf."
    if suffix and are_literals:
        raise WeakLoopError(f"{source} has no header. {advice}")
    cost = parse_wcnf(text, source)
    if suffix or are_literals:
        warn(f"{source} has no header, so the first number of each clause is read as its weight. {advice}")
    return cost


def parse_qubo(text: str, source: str, header: bool | None, check: WidthCheck = checked_width) -> PolynomialCost:
    """`read_qubo` for a text. `check` is shown the number of bits before the slow, exact arithmetic starts."""
    if MATRIX_MARKET.match(text):
        matrix = read_matrix_market(text, source)
        check(matrix.shape[0])
        return PolynomialCost.of_qubo(matrix)
    _refuse_models(text, source)
    rows = [] if header else plain_rows(text)
    if {*map(len, rows)} == {len(rows)}:
        check(len(rows))
        if header is None and _could_be_entries(rows):
            warn(f"{source} {_COULD_BE_ENTRIES}")
        return PolynomialCost.of_qubo(rows)
    if stated := _QBSOLV.search(text):
        width, entries = _qbsolv(text, stated[1].split(), source)
    else:
        table = NumberTable(text, source, header)
        shape = [sum(map(bool, row.cells)) for row in table.rows]
        if _ENTRY_HEADING.fullmatch(" ".join(table.heading[-3:]).strip()):
            entries = _summed(
                _entries(table, [Row(line, cells[len(table.heading[:-3]) :]) for line, cells in table.rows], 0, None)
            )
            width = max(map(max, entries)) + 1
        elif _is_or_library(table.rows, shape):
            width, entries = _or_library(table, shape)
        else:
            matrix, names = _matrix(table, header)
            check(len(matrix))
            return PolynomialCost.of_qubo(matrix, names)
    check(checked_width(width))
    return PolynomialCost.of_qubo({(width - 1, width - 1): 0, **entries})


def _refuse_models(text: str, source: str) -> None:
    for name, pattern in _MODELS.items():
        if pattern.search(text):
            raise WeakLoopError(
                f"{source} is an {name} file, which is not read here. Type its objective as --expr and each row as a "
                "--constraint; or, in Python, pass a dimod model, such as dimod.lp.load(path), to minimize."
            )


def _entries(table: NumberTable, rows: list[Row], first: int, width: int | None) -> list[tuple[int, int, float]]:
    """Lines of `i j value`, whose indices count from `first`, with the indices counted from 0."""
    entries = []
    for row, numbers in zip(rows, table.numbers(rows), strict=True):
        match [number for number in numbers if number is not None]:
            case [int(i), int(j), value] if first <= min(i, j) and (width is None or max(i, j) < first + width):
                entries.append((i - first, j - first, value))
            case _:
                span = f"from {first}" if width is None else f"from {first} to {first + width - 1}"
                raise WeakLoopError(
                    f"{table.source}, line {row.line}: an entry must be 'i j value', with whole i and j {span}, "
                    f"got {checks.shown(row.cells)}."
                )
    return entries


def _summed(entries: list[tuple[int, int, float]]) -> Entries:
    sums: Entries = {}
    for i, j, value in entries:
        sums[i, j] = sums.get((i, j), 0) + value
    return sums


def _qbsolv(text: str, stated: list[str], source: str) -> tuple[int, Entries]:
    if len(stated) < 4 or not all(re.fullmatch("[0-9]{1,18}", word) for word in stated[1:4]):
        raise WeakLoopError(f"{source}: qbsolv's header must be 'p qubo 0 VARIABLES DIAGONALS COUPLERS'.")
    width, diagonals, couplers = map(int, stated[1:4])
    table = NumberTable(re.sub(r"(?m)^[ \t]*[cC].*", "", _QBSOLV.sub("", text, count=1)), source, header=False)
    entries = _entries(table, table.rows, 0, width)
    check_count(source, "diagonal entries", diagonals, sum(i == j for i, j, _ in entries))
    check_count(source, "couplers", couplers, sum(i != j for i, j, _ in entries))
    return width, _summed(entries)


def _is_or_library(rows: list[Row], shape: list[int]) -> bool:
    """Whether `n m` stands above lines of three numbers, perhaps below the number of problems."""
    top = shape[:2] == [1, 2] and len(shape) > 3  # three such lines are a triangle of a matrix
    is_whole = all(cell.isdecimal() for row in rows[: top + 1] for cell in row.cells if cell)
    is_listed = shape[top : top + 2] == [2, 3] and max(shape) == 3
    return is_whole and is_listed and all(rows[top].cells[:2])


def _or_library(table: NumberTable, shape: list[int]) -> tuple[int, Entries]:
    top = int(shape[0] == 1)
    if top and shape.count(2) > 1:
        raise WeakLoopError(f"{table.source} holds {shape.count(2)} of OR-Library's problems. Keep one in a file.")
    width, promised = (checks.count(cell, "OR-Library's header") for cell in table.rows[top].cells[:2])
    entries = _entries(table, table.rows[top + 1 :], 1, width)
    check_count(table.source, "entries", promised, len(entries))
    symmetric: Entries = {}
    for i, j, value in entries:
        if symmetric.setdefault((i, j), value) != value or symmetric.setdefault((j, i), value) != value:
            raise WeakLoopError(
                f"{table.source}: OR-Library's matrices are symmetric, but the entry {i + 1} {j + 1} has two values."
            )
    return width, symmetric


def _without_labels(table: NumberTable, header: bool | None) -> tuple[list[Row], list[str] | None]:
    """The rows of a matrix without the labels above and beside it, and those labels if they can name the bits."""
    rows, above, beside = table.rows, table.heading, []
    first, side = rows[0].cells, [row.cells[0] for row in rows]
    if header is None and len(rows) > 1:
        has_corner = not is_number(first[0]) and all(first[1:]) and sorted(first[1:]) == sorted(side[1:])
        if has_corner or (len(rows) == len(first) + 1 and counts_up(first)):
            above, rows, side = first, rows[1:], side[1:]
    is_too_wide = max(len(row.cells) for row in rows) == len(rows) + 1
    if all(map(is_word, side)) or (is_too_wide and (counts_up(side) or sorted(side) == sorted(above[-len(side) :]))):
        beside, rows = side, [Row(line, cells[1:]) for line, cells in rows]
    above = above[-len(rows) :]
    if above != beside and sorted(above) == sorted(beside):
        raise WeakLoopError(f"{table.source}: its rows and its columns have their labels in different orders.")
    labels = beside if beside and not (counts_up(beside) and len(above) == len(rows)) else above
    are_names = len(set(labels)) == len(rows) and all(map(str.isidentifier, labels))
    return rows, labels if are_names and (table.separator != " " or header or beside) else None


def _matrix(table: NumberTable, header: bool | None) -> tuple[list[list[float]], list[str] | None]:
    rows, names = _without_labels(table, header)
    numbers, size = table.numbers(rows), len(rows)
    lengths = [len(row) for row in numbers]
    if size > 2 and lengths == list(range(size, 0, -1)):
        numbers = [[None] * (size - len(row)) + row for row in numbers]
    elif size > 2 and lengths == list(range(1, size + 1)):
        numbers = [row + [None] * (size - len(row)) for row in numbers]
    elif odd := [row for row in rows if len(row.cells) != size]:
        entries = " If the lines are entries, put the heading 'i j value' above them." * (set(lengths) == {3})
        commas = " If its commas are decimal commas, put sep=; on its first line." * (table.separator == ",")
        raise WeakLoopError(
            f"{table.source}, line {odd[0].line}: a QUBO must be square, but this row has {len(odd[0].cells)} cells, "
            f"and there are {size} rows.{entries or commas}"
        )
    blanks = [(i > j) - (i < j) for i, row in enumerate(numbers) for j, value in enumerate(row) if value is None]
    if blanks and not abs(sum(blanks)) == len(blanks) == size * (size - 1) // 2:
        warn(f"{table.source} has blank cells that are not one whole triangle. They are read as 0, so fill them in.")
    if header is None and not table.heading and rows == table.rows and _could_be_entries(numbers):
        warn(f"{table.source} {_COULD_BE_ENTRIES}")
    return [[value or 0 for value in row] for row in numbers], names


def _could_be_entries(numbers: Sequence[Sequence[float | None]]) -> bool:
    """Whether a matrix is also three lines of `i j value`."""
    if len(numbers) != 3:
        return False
    return len({(i, j) for i, j, value in numbers if {i, j} <= {*range(limits.MAX_QUBITS)} and value}) == 3
