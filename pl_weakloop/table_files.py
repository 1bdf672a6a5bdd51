"""The one reader of tables in text files: it finds the cells, the heading and the numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from .checks import shown
from .errors import WeakLoopError, warn
from .files import PathLike, read_text, source_name

if TYPE_CHECKING:
    from scipy.sparse import coo_array

_HASH = r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"  # a spreadsheet's error is a bad cell, and no comment
_COMMENT = re.compile(rf"^\s*(?:{_HASH}|%|//|```|sep=.\s*$).*|\s#\s.*")
_STATED_SEPARATOR = re.compile(r"\s*sep=([\t;|,])\s*\n")
_QUOTED = re.compile(r'"[^"]*"')
_SEPARATORS = "\t;|,"
_SAMPLED_LINES = 10_000

_WHOLE = re.compile(r"[+-]?[0-9]{1,400}")
_PLAIN_FLOAT = re.compile(r"-?[0-9]+\.(?![0-9]{3}$)[0-9]+(?:e[+-]?[0-9]+)?")  # the usual case, for speed
_DECIMAL_COMMA = re.compile(r"[+−-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_DAMAGED = re.compile(r"[\d#+.−-]|(?:n/?a|null|none|missing|\?)$", re.IGNORECASE)
_GROUPED = {
    point: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}'’\xa0\u202f][0-9]{{3}})+(?:[{point}][0-9]+)?")
    for point, mark in (".,", ",.")
}

MATRIX_MARKET = re.compile(r"\A\s*%+\s*matrix\s?market\b(.*)", re.IGNORECASE)


class Row(NamedTuple):
    """The cells of one line of a file, and that line's number."""

    line: int
    cells: list[str]


def _value(cell: str, point: str) -> int | float | None:
    """The number in a cell if `point` is the decimal mark. The other mark may then group thousands."""
    cell = cell.replace("−", "-")
    if _GROUPED[point].fullmatch(cell):
        cell = re.sub(rf"[^0-9+{point}-]", "", cell)
    elif point == "," and ("." in cell or ("," in cell and not _DECIMAL_COMMA.fullmatch(cell))):
        return None
    try:
        return int(cell) if _WHOLE.fullmatch(cell) else float(cell.replace(point, "."))
    except ValueError:
        return None


def _readings(cell: str) -> tuple[int | float | None, int | float | None]:
    """The number in a cell with a decimal point, and with a decimal comma."""
    return (float(cell), None) if _PLAIN_FLOAT.fullmatch(cell) else (_value(cell, "."), _value(cell, ","))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return _readings(cell) != (None, None)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether cells are 0, 1, 2, … or 1, 2, 3, …, as an index is."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in (0, 1))


def commonest_width(rows: Iterable[Row]) -> int:
    """The number of cells that most rows have; of two that tie, the greater."""
    return max(((times, width) for width, times in Counter(len(row.cells) for row in rows).items()), default=(0, 0))[1]


def check_count(source: str, things: str, promised: int, *held: int) -> None:
    """Hold a file to a number in its header, which may be any of the ways to count its `things` in `held`."""
    if promised not in held:
        raise WeakLoopError(
            f"{source}: the header promises {promised:,} {things}, but the file holds {held[0]:,}. "
            "Check that it is whole, or correct the header."
        )


def words_of(text: str) -> list[Row]:
    """The words of each line that has any, for the formats that separate by blanks alone."""
    return [Row(line, words) for line, words in enumerate(map(str.split, text.split("\n")), 1) if words]


def loose_words(line: str) -> list[str]:
    """The words of a line, whichever separator it has."""
    return re.findall(r"[^\s,;|]+", line)


def _has_decimal_commas(line: str) -> bool:
    """Whether a line has several words, and each of its commas could be a decimal comma."""
    words = line.split()
    return "," in line and len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)


def _separator(lines: list[str], source: str) -> str:
    """The first of `_SEPARATORS` that most lines have, or that all have below a title; else a blank."""
    bare = [_QUOTED.sub("_", line) for line in lines if line.strip()][:_SAMPLED_LINES]
    for mark in _SEPARATORS:
        marked = [line for line in bare if mark in (line.strip() if mark == "\t" else line)]
        if 2 * len(marked) > len(bare):
            break
        is_below_title = len(marked) > 1 and marked == bare[-len(marked) :] and not bare[0][0].isdigit()
        if is_below_title and {*loose_words(bare[-len(marked) - 1])}.isdisjoint(loose_words(" ".join(marked))):
            break
    else:
        return " "
    if mark == "," and all(map(_has_decimal_commas, marked)):
        warn(f"{source}: its commas are read as decimal commas. If they separate cells, put sep=, on its first line.")
        return " "
    return mark


class TextTable:
    """The rows of a file, without comments, blank lines and empty margins. `sep=;` at its top states the separator."""

    def __init__(self, text: str, source: str) -> None:
        lines = [_COMMENT.sub("", line) for line in text.replace("\x1a", "").split("\n")]
        stated = _STATED_SEPARATOR.match(text)
        self.source, self.separator = source, stated[1] if stated else _separator(lines, source)
        rows = [Row(number, self._cells(line, number)) for number, line in enumerate(lines, 1) if line.strip()]
        rows = [row for row in rows if any(row.cells)]
        filled = {k for row in rows for k, cell in enumerate(row.cells) if cell} or {0}
        margins = slice(min(filled), max(filled) + 1)
        for _, cells in rows:
            cells[:] = cells[margins]
        self.rows = rows

    def _cells(self, line: str, number: int) -> list[str]:
        line = " ".join(line.split()) if self.separator == " " else line
        if '"' not in line:  # csv would refuse a very long cell
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))]
        except csv.Error as error:
            raise WeakLoopError(f"{self.source}, line {number}: {error}. Check its quotes.") from error

    def numbers(self, rows: Sequence[Row], rule: str = "") -> list[list[int | float | None]]:
        """The numbers in some rows, with None for a blank. Whether 1.200 is 1200 follows from the other cells.

        A refusal quotes `rule` before the bad cell.
        """
        readings = {cell: _readings(cell) for cell in {cell for row in rows for cell in row.cells if cell}}
        has_points = any(point is not None and comma is None for point, comma in readings.values())
        has_commas = any(point is None and comma is not None for point, comma in readings.values())
        unsure = {cell for cell, pair in readings.items() if None not in pair and str(pair[0]) != str(pair[1])}
        values = {cell: comma if point is None else point for cell, (point, comma) in readings.items()}
        if has_commas and not has_points:
            values |= {cell: readings[cell][1] for cell in unsure}
        elif has_points == has_commas:
            values |= {cell: None for cell in unsure if "," in cell}
        for line, cells in rows if None in values.values() else ():
            if bad := next((cell for cell in cells if cell and values[cell] is None), None):
                cause = "could have a decimal comma or a thousands separator. Write 1200 or 1.2"
                cause = cause if bad in unsure else "is no number. Correct it, or begin a comment with #"
                raise WeakLoopError(f"{self.source}, line {line}: {rule}{shown(bad)} {cause}.")
        if (has_commas or (self.separator == ";" and not has_points)) and (dotted := [c for c in unsure if "." in c]):
            warn(f"{self.source}: {min(dotted)} is read as {values[min(dotted)]}. Write 1200 or 1.2, not 1.200.")
        return [[values.get(cell) for cell in row.cells] for row in rows]


class NumberTable(TextTable):
    """A table of numbers, in which # begins a comment anywhere. Its titles and heading are not among its rows."""

    def __init__(self, text: str, source: str, header: bool | None) -> None:
        super().__init__(re.sub(f"{_HASH}.*", "", text), source)
        rows = self.rows
        if not any(re.search("[0-9]", cell) for row in rows for cell in row.cells):
            raise WeakLoopError(f"{source} holds no numbers. Check the path.")
        top = 0 if header is False else next((k for k, row in enumerate(rows) if not _is_title(row, rows[-1])), 1)
        top = min(top or int(bool(header)), len(rows) - 1)
        self.heading = rows[top - 1].cells if top else []
        self.rows = rows[top:]
        if header is None and top > 1 and rows[top - 2].line + 1 == rows[top - 1].line and len(rows[-1].cells) == 1:
            warn(
                f"{source}, line {rows[top - 1].line}: {shown(' '.join(self.heading))} is skipped as a heading. "
                "If it is one, say so with header=True or --header."
            )


def is_word(cell: str) -> bool:
    """Whether a cell could be a title or a label, rather than a number, a damaged one or a missing one."""
    return bool(cell) and not is_number(cell) and not _DAMAGED.match(cell)


def _is_title(row: Row, last: Row) -> bool:
    """Whether a row begins with a word, and is not a full row of numbers with a label or a bad cell in front."""
    is_data = len(row.cells) == len(last.cells) and any(map(is_number, row.cells))
    return is_word(next(filter(None, row.cells))) and not is_data


def plain_rows(text: str) -> list[list[int | float]]:
    """The fast path: the numbers on each line, if the text holds only these, blanks, commas and comments; else none."""
    lines = map(str.split, re.sub(f"{_HASH}.*", "", text.removeprefix("sep=,")).replace(",", " ").split("\n"))
    try:
        return [[int(word) if _WHOLE.fullmatch(word) else float(word) for word in words] for words in lines if words]
    except ValueError:
        return []


def read_column(path: PathLike, *, header: bool | None = None, encoding: str | None = None) -> list[int | float]:
    """The numbers in a file that has one on each line, perhaps after an index, or all on one line."""
    text = read_text(path, encoding)
    plain = [] if header else plain_rows(text)
    if len(plain) == 1:  # on a single line, a tab is a blank like any other
        text = re.sub(f"{_HASH}.*", "", text).replace("\t", " ")
    if {*map(len, plain)} == {1} or (len(plain) == 1 and not (",," in text or _has_decimal_commas(text))):
        return [value for row in plain for value in row]
    table = NumberTable(text, source_name(path), header)
    rows = table.rows
    if header is None and len(rows) > 1 and counts_up(rows[0].cells[1:]) and rows[0].cells[:2] == ["", "0"]:
        table.heading, rows = rows[0].cells, rows[1:]  # as pandas writes a column that has no name
    if len(rows) > 1 and any(row.cells[1:] for row in rows):
        index = [row.cells[0] for row in rows]
        is_index = counts_up(index) or index == [f"{k:0{len(index[0])}b}" for k in range(len(index))]
        could_be_decimal = table.separator == "," and len(table.heading) != 2
        if not is_index or could_be_decimal or any(len(row.cells) != 2 for row in rows):
            raise WeakLoopError(
                f"{table.source} must have one number on each line, or all on one line. A first column may count the "
                "lines, in order, under a heading. If its commas are decimal commas, put sep=; on its first line."
            )
        rows = [Row(line, cells[1:]) for line, cells in rows]
    values = [value for row in table.numbers(rows) for value in row]
    if None in values or '\n""\n' in text:  # as pandas writes a missing value
        warn(f"{table.source} has blank cells among its numbers, and they are skipped. Check that none is missing.")
    return [value for value in values if value is not None]


def read_matrix_market(text: str, source: str) -> "coo_array":
    """The matrix in a Matrix Market file, read by scipy once its banner and its size line are in standard form."""
    from scipy import io as matrix_io
    from scipy import sparse

    banner, *lines = words_of(text)
    stated = set(" ".join(banner.cells).lower().split())
    body = [cells for _, cells in lines if cells[0][0] not in "%#"]
    if "array" not in stated:
        hidden = (" ".join(cells).strip("%# ").split() for _, cells in lines if cells[0][0] in "%#")
        sizes = [size for size in hidden if len(size) == 3 and all(map(str.isdecimal, size))]
        body = [size for size in sizes if size[2] == str(len(body))][:1] + body  # some collections comment it out
    if not body or not all(map(_WHOLE.fullmatch, body[0])) or len(body[0]) != (2 if "array" in stated else 3):
        raise WeakLoopError(f"{source}: Matrix Market needs its size line, ROWS COLUMNS ENTRIES, below the banner.")
    symmetry = next((word for word in ("symmetric", "skew-symmetric", "hermitian") if word in stated), "general")
    rows, columns, *entries = map(int, body[0])
    promised = entries[0] if entries else rows * columns if symmetry == "general" else rows * (rows + 1) // 2
    check_count(source, "entries", promised, len(body) - 1)
    places = 2 if entries else 0
    values = [cells[places:] for cells in body[1:]]
    field = "real" if any(values) else "pattern"
    if field == "real" and all(len(value) == 1 and re.fullmatch(r"-?[0-9]{1,18}", value[0]) for value in values):
        field = "integer"
    elif field == "real" and not all(len(value) == 1 and re.fullmatch(r"[0-9eE.+-]+", value[0]) for value in values):
        raise WeakLoopError(f"{source}: each entry of a Matrix Market file must have one real number, such as 2.5.")
    standard = f"%%MatrixMarket matrix {'coordinate' if entries else 'array'} {field} {symmetry}\n"
    try:
        return sparse.coo_array(matrix_io.mmread(io.StringIO(standard + "".join(f"{' '.join(c)}\n" for c in body))))
    except (ValueError, OverflowError) as error:
        cause = str(error).rpartition(": ")[2]  # scipy's line number leaves out the comments
        raise WeakLoopError(f"{source} disagrees with its Matrix Market header: {cause}") from error
