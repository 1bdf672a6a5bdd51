"""What every comparison can do: print, and write a CSV file and a plot."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import WeakLoopError
from ..files import PathLike, check_writable, write_atomically
from ..summary import printable, tabulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def plot_format(path: PathLike) -> str:
    """The image format that `path` asks for. Refuses a path that cannot be written."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _PLOT_FORMATS:
        raise WeakLoopError(f"a plot's file name must end in .{', .'.join(_PLOT_FORMATS)}, got {path}.")
    return kind


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Write a matplotlib figure, atomically."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=plot_format(path), dpi=130)
    write_atomically(path, buffer.getvalue())


def _csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


class Table:
    """A comparison. A subclass gives the title, the records and the figure."""

    title: str
    footnote: str
    headings: tuple[str, ...]

    def records(self) -> list[dict[str, Any]]:
        """One plain dictionary a row."""
        raise NotImplementedError

    def figure(self) -> "Figure":
        """The plot, as a matplotlib figure."""
        raise NotImplementedError

    def plot(self, path: PathLike) -> None:
        """Save the plot as PNG, PDF, SVG or JPEG."""
        save_figure(self.figure(), path)

    def to_csv(self, path: PathLike) -> None:
        """Save the table."""
        records, text = self.records(), io.StringIO()
        csv.writer(text).writerows([list(records[0]), *(map(_csv_cell, record.values()) for record in records)])
        write_atomically(path, text.getvalue().encode())

    def __repr__(self) -> str:
        rows = [[f"{v:#.5g}" if isinstance(v, float) else str(v) for v in r.values()] for r in self.records()]
        return f"{self.title}\n\n{tabulate([self.headings, *rows])}\n\n{self.footnote}"
