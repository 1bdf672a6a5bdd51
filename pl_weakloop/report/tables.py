"""What every comparison can do: print, show in a notebook, and write a CSV file and a plot."""

import csv
import io
from typing import TYPE_CHECKING, TypeAlias

from ..display import Plottable, plot_format, save_figure
from ..files import PathLike, write_atomically
from ..summary import Summary, printable, tabulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Record", "Table", "plot_format", "save_figure"]

Record: TypeAlias = dict[str, str | float | None]


def _csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


class Table(Plottable):
    """A comparison. A subclass gives the title, the headings, the footnote, `records` and `draw`."""

    title: str
    footnote: str
    headings: tuple[str, ...]
    panel_count = 2

    def records(self) -> list[Record]:
        """The table as plain data.

        Returns:
            One dictionary a row, with one entry a column.
        """
        raise NotImplementedError

    def figure(self) -> "Figure":
        """Draw the plot on a new figure, as `plot()` does.

        Returns:
            A matplotlib figure that pyplot does not know of.

        >>> from pl_weakloop.report import Comparison
        >>> len(Comparison(0.1, 0.2, "mean", ()).figure().axes)
        2
        """
        return super()._new_figure()

    def _new_figure(self) -> "Figure":
        return self.figure()

    def to_csv(self, path: PathLike) -> None:
        """Save the table, with the keys of `records` as its first line.

        Args:
            path: the file, which is written atomically.

        Raises:
            WeakLoopError: if the file cannot be written.

        >>> import pathlib, tempfile
        >>> class OneRow(Table):
        ...     def records(self):
        ...         return [{"name": "mine", "mean": 1.5}]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     OneRow().to_csv(path := pathlib.Path(folder, "table.csv"))
        ...     path.read_text("utf-8").split()
        ['name,mean', 'mine,1.5']
        """
        records, text = self.records(), io.StringIO()
        csv.writer(text).writerows([list(records[0]), *(map(_csv_cell, record.values()) for record in records)])
        write_atomically(path, text.getvalue().encode())

    def _cells(self) -> list[list[str]]:
        return [[f"{v:#.5g}" if isinstance(v, float) else str(v) for v in r.values()] for r in self.records()]

    def __repr__(self) -> str:
        return f"{self.title}\n\n{tabulate([self.headings, *self._cells()])}\n\n{self.footnote}"

    def _repr_html_(self) -> str:
        return Summary(self.title, table=[self.headings, *self._cells()], notes=self.footnote.splitlines()).html()
