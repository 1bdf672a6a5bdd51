"""How results plot themselves. Users' text stays text, and matplotlib loads on first use.

Figures are made without pyplot, so no window opens and no global state changes.
"""

import io
import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .errors import WeakLoopError
from .files import PathLike, check_writable, write_atomically
from .summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_DASHES = ((4, 2), (1, 1.3), (6, 1.5, 1, 1.5), (2.2, 2.9), (9, 4), (3, 1.2, 1, 1.2, 1, 1.2))  # of unequal periods


def _image(figure: "Figure", kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def panels(rows: int = 1, columns: int = 2) -> tuple["Figure", list["Axes"]]:
    """A figure and its axes, in reading order."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.8 * columns, 4.8 * rows), layout="constrained")
    # A notebook knows how to show a figure only once pyplot has been used, unless the figure says how.
    vars(figure)["_repr_png_"] = partial(_image, figure, "png", 90)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def line_style(index: int) -> dict[str, Any]:
    """The settings of curve number `index`. The first is thick and the others dashed, so that none hides another."""
    if not index:
        return {"color": "C0", "linewidth": 2.4}
    return {"color": f"C{index}", "linewidth": 1.6, "linestyle": (0, _DASHES[(index - 1) % len(_DASHES)])}


def plain_text(text: object, width: int = 60) -> dict[str, Any]:
    """The settings that show a user's text as it is, on one line, whatever dollar signs or underscores it holds."""
    line = " ".join(printable(str(text)).split()) or "unnamed"
    return {"text": line if len(line) <= width else line[: width - 1] + "…", "parse_math": False, "usetex": False}


def title(axes: "Axes", text: object) -> None:
    """Give the axes a title in plain text, unless their owner already has."""
    if not axes.get_title():
        settings = plain_text(text, 120)
        axes.set_title(textwrap.fill(settings.pop("text"), 62), fontsize="medium", **settings)


def _columns(letters: list[int], inches: float) -> int:
    """The most columns in which labels of these lengths fit the width, by an estimate of the small font."""
    for count in range(min(len(letters), 4), 1, -1):
        if sum(0.6 + 0.06 * column.max() for column in np.array_split(letters, count)) <= inches:
            return count
    return 1


def legend(axes: "Axes") -> None:
    """A legend, in plain text, of the labelled lines and shaded regions. A line with no finite point is left out.

    One with no points at all, such as `axes.plot([], [], label=…)`, was made for the legend, and stays.
    It stands below the axes, clear of the data, if the figure has a layout engine to make room for it.
    """
    from matplotlib.transforms import offset_copy

    finite = {line: np.isfinite(line.get_xydata()).all(axis=1) for line in axes.get_lines()}
    lines = [line for line, points in finite.items() if points.any() or not points.size]
    handles = [
        each for each in [*lines, *axes.patches] if not str(each.get_label()).startswith(("_child", "_nolegend"))
    ]
    if not handles:
        return
    labels = [plain_text(handle.get_label()) for handle in handles]
    place: dict[str, Any] = {}
    if (figure := axes.figure.figure).get_layout_engine() is not None:
        columns = _columns([len(label["text"]) for label in labels], 1.2 * axes.bbox.width / figure.dpi)
        below = offset_copy(axes.transAxes, figure, y=-34, units="points")  # the ticks and the axis label
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "ncols": columns}
    box = axes.legend(handles, [""] * len(handles), fontsize="small", handlelength=3, frameon=not place, **place)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(**label)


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


def whole_ticks(axis: "Axis") -> None:
    """Put the ticks of an axis that counts something at whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _checked_axes(name: str, axes: Any, count: int) -> list["Axes"]:
    given = list(getattr(axes, "flat", axes)) if isinstance(axes, Iterable) else [axes]
    if len(given) != count or not all(hasattr(panel, "get_lines") for panel in given):
        raise WeakLoopError(
            f"{name} must be {count} matplotlib Axes, one for each panel. "
            f"Make {'it' if count == 1 else 'them'} with "
            f'`figure, ax = plt.subplots(1, {count}, figsize=({5.8 * count:g}, 4.8), layout="constrained")`.'
        )
    return given


class Plottable:
    """A result with a plot. A subclass defines `draw`, which takes `panel_count` axes."""

    panel_count: ClassVar[int] = 1
    draw: ClassVar[Callable[..., None]]

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: "Axes | Iterable[Axes] | None" = None,
        axes: "Axes | Iterable[Axes] | None" = None,
    ) -> "Figure":
        """Draw the plot. A notebook shows what this returns.

        Args:
            path: a file to save it in, as PNG, PDF, SVG or JPEG.
            ax: your own matplotlib axes to draw on, or a list or array of them for a plot with several panels.
                Pass pyplot's to see the plot in a window. In a figure with `layout="constrained"`, the legends stand
                below the panels, where they cover no curve.
            axes: another name for `ax`.

        Returns:
            The matplotlib figure.
        """
        if ax is not None and axes is not None:
            raise WeakLoopError("ax and axes are two names for one argument, and both were given. Pass only ax.")
        if ax is None and axes is None:
            figure = self._new_figure()
        else:
            given = _checked_axes(*(("axes", axes) if ax is None else ("ax", ax)), self.panel_count)
            self.draw(*given)
            figure = given[0].figure.figure  # the outer figure, also from a subfigure
        if path is not None:
            save_figure(figure, path)
        return figure

    def _new_figure(self) -> "Figure":
        figure, axes = panels(1, self.panel_count)
        self.draw(*axes)
        return figure
