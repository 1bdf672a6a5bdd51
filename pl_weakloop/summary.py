"""How results show themselves: as aligned text, and as HTML in a notebook."""

import html
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Rows = Sequence[Sequence[str]]

_PLAIN = {"≥": ">=", "≤": "<=", "≈": "~", "−": "-", "×": "x", "·": "*", "±": "+/-", "√": "sqrt ", "∞": "inf"}
_PLAIN |= {"→": "->", "⟨": "<", "⟩": ">", "†": "^dagger", "…": "...", "µ": "u", "²": "^2", "₀": "0", "₁": "1"}


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _spelled(symbol: str) -> str:
    name = unicodedata.name(symbol, "")
    greek = name.split()[-1].lower() if name.startswith("GREEK") else None
    return _PLAIN.get(symbol) or greek or symbol.encode("unicode_escape").decode()


def _for_stdout(text: str) -> str:
    """`printable` text, with the symbols that standard output cannot encode spelled out, so that `print` works."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.isascii() or c.encode(encoding, "ignore") else _spelled(c) for c in printable(text))


def tabulate(rows: Rows) -> str:
    """Rows of cells in left-aligned columns."""
    cells = [[_for_stdout(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def escaped(text: str) -> str:
    """`text` as HTML that shows just that text. A notebook would read the stretch between two $ as TeX."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _html_row(cells: Sequence[str], headings: int) -> str:
    tags = ["th"] * headings + ["td"] * len(cells)
    parts = (f'<{tag} style="text-align:left">{escaped(cell)}</{tag}>' for tag, cell in zip(tags, cells, strict=False))
    return f"<tr>{''.join(parts)}</tr>"


class Summary(NamedTuple):
    """What a result shows, in this order. Any part may be empty.

    Attributes:
        title: one line.
        fields: labels and their values. Those whose value is None are left out.
        table: rows of cells, of which the first holds the headings.
        notes: lines of plain text.
    """

    title: str = ""
    fields: Mapping[str, object] = {}
    table: Rows = ()
    notes: Sequence[str] = ()

    def _pairs(self) -> list[tuple[str, str]]:
        return [(label, str(value)) for label, value in self.fields.items() if value is not None]

    def text(self) -> str:
        """The summary in aligned columns."""
        fields = tabulate([("", *pair) for pair in self._pairs()])
        parts = _for_stdout(self.title), fields, tabulate(self.table), *map(_for_stdout, self.notes)
        return "\n".join(filter(None, parts))

    def html(self) -> str:
        """The summary as HTML, with all of its text escaped."""
        fields = "".join(_html_row(pair, 1) for pair in self._pairs())
        table = "".join(_html_row(row, 0 if i else len(row)) for i, row in enumerate(self.table))
        parts = [
            f"<p><strong>{escaped(self.title)}</strong></p>" if self.title else "",
            *(f"<table>{rows}</table>" for rows in (fields, table) if rows),
            *(f"<p>{escaped(note)}</p>" for note in self.notes),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summarised:
    """A base for results: define `_summary`, and both `print` and a notebook show it."""

    __slots__ = ()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()
