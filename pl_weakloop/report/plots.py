"""Drawing. Figures are made without pyplot, so no window opens and no global state changes."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..schedules import Schedule
from ..summary import printable


def panels(rows: int = 1, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, in reading order."""
    figure = Figure(figsize=(5.8 * columns, 4.2 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def legend(axes: Axes) -> None:
    """A legend in which every label is plain text, whatever dollar signs or underscores it holds."""
    lines = axes.get_lines()
    box = axes.legend(lines, [""] * len(lines), fontsize="small")
    for text, line in zip(box.get_texts(), lines, strict=True):
        text.set(text=textwrap.shorten(printable(str(line.get_label())), 1000)[:60], parse_math=False, usetex=False)


def draw_strengths(axes: Axes, schedules: Mapping[str, Schedule], rounds: float) -> None:
    """κ(t) up to `rounds`, on logarithmic axes. A silent stretch drops off the bottom."""
    for name, schedule in schedules.items():
        ends = schedule.block_ends[:4000].astype(np.float64)
        t = np.unique(np.concatenate([np.round(np.geomspace(1, max(rounds, 2), 600)), ends, ends + 1]))
        t = t[t <= max(rounds, 2)]
        axes.plot(t, schedule.kappa(t), drawstyle="steps-mid", label=name, linewidth=1.4)
    axes.set(xscale="log", yscale="log", xlabel="round t", ylabel="strength κ(t)")
    axes.set_ylim(0.5 / max(rounds, 2), 1.5)
    legend(axes)
