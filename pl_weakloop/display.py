"""How results plot themselves. Users' text stays text, and matplotlib loads on first use.

Figures are made without pyplot, so no window opens and no global state changes.
"""

import io
import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from .errors import WeakLoopError
from .files import PathLike, check_writable, write_atomically
from .summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def _image(figure: "Figure", kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def panels(rows: int = 1, columns: int = 2) -> tuple["Figure", list["Axes"]]:
    """A figure and its axes, in reading order."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.8 * columns, 4.2 * rows), layout="constrained")
    # A notebook knows how to show a figure only once pyplot has been used, unless the figure says how.
    vars(figure)["_repr_png_"] = partial(_image, figure, "png", 90)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def legend(axes: "Axes") -> None:
    """A legend of the labelled lines, in plain text whatever dollar signs or underscores the labels hold."""
    lines = [line for line in axes.get_lines() if not str(line.get_label()).startswith("_child")]
    if not lines:
        return
    box = axes.legend(lines, [""] * len(lines), fontsize="small")
    for text, line in zip(box.get_texts(), lines, strict=True):
        text.set(text=textwrap.shorten(printable(str(line.get_label())), 1000)[:60], parse_math=False, usetex=False)


def plot_format(path: PathLike) -> str:
    """The image format that `path` asks for. Refuses a path that cannot be written."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _PLOT_FORMATS:
        raise WeakLoopError(f"a plot's file name must end in .{', .'.join(_PLOT_FORMATS)}, got {path}.")
    return kind


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Write a matplotlib figure, atomically."""
    write_atomically(path, _image(figure, plot_format(path), 130))


class Plottable:
    """A result with a plot. A subclass defines `draw`, which takes `panel_count` axes."""

    panel_count: ClassVar[int] = 1
    draw: ClassVar[Callable[..., None]]

    def plot(self, path: PathLike | None = None, *, axes: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw the plot. A notebook shows what this returns.

        Args:
            path: a file to save it in, as PNG, PDF, SVG or JPEG.
            axes: your own axes to draw on, one for each panel. Pass pyplot's to see the plot in a window.

        Returns:
            The matplotlib figure.
        """
        if axes is None:
            figure = self._new_figure()
        else:
            given = list(axes) if isinstance(axes, Iterable) else [axes]
            if len(given) != self.panel_count or not all(hasattr(panel, "plot") for panel in given):
                raise WeakLoopError(f"axes must be {self.panel_count} matplotlib Axes, one for each panel.")
            self.draw(*given)
            figure = given[0].figure.figure  # the outer figure, also from a subfigure
        if path is not None:
            save_figure(figure, path)
        return figure

    def _new_figure(self) -> "Figure":
        figure, axes = panels(1, self.panel_count)
        self.draw(*axes)
        return figure
