"""The aligned text in which results print."""

from collections.abc import Mapping, Sequence


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def summarise(title: str, rows: Mapping[str, object]) -> str:
    """A title over aligned label and value pairs. Rows whose value is None are left out."""
    return f"{printable(title)}\n" + tabulate([("", k, str(v)) for k, v in rows.items() if v is not None])


def tabulate(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells in left-aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
