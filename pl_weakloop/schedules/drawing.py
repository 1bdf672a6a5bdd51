"""Strengths against the round, on logarithmic axes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..conventions import Floats, Rounds
from ..display import legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BLOCKS = 4000  # whose edges are drawn exactly; later ones are sampled


class _Drawable(Protocol):
    """What is drawn of a `Schedule`."""

    @property
    def block_ends(self) -> Rounds: ...
    @property
    def block_strengths(self) -> Floats: ...
    def kappa(self, t: Floats) -> Floats: ...


def draw_strengths(axes: "Axes", schedules: Mapping[str, _Drawable], rounds: float) -> None:
    """κ(t) up to `rounds`. A silent stretch is a gap, and a measurement between silent rounds is a stem."""
    rounds = min(max(float(rounds), 2), 1e44)
    weakest = 1.0
    drawn = []
    for name, schedule in schedules.items():
        ends, strengths = schedule.block_ends, schedule.block_strengths
        lengths = np.diff(ends, prepend=0)
        silent = np.concatenate([[False], strengths == 0, [False]])
        pulses = (lengths == 1) & (strengths > 0) & (silent[:-2] | silent[2:]) & (ends.astype(np.float64) <= rounds)
        edges = ends[:_MOST_BLOCKS].astype(np.float64)
        t = np.unique(np.concatenate([np.round(np.geomspace(1, rounds, 600)), edges, edges + 1]))
        t = t[t <= rounds]
        kappa = schedule.kappa(t)
        times = ends[pulses].astype(np.float64)
        kappa = np.where((kappa == 0) | np.isin(t, times), np.nan, kappa)
        # A step is one round wide, so that a block of a single round shows too.
        (line,) = axes.plot(np.repeat(t, 2) + np.tile([-0.5, 0.5], t.size), np.repeat(kappa, 2), linewidth=1.4)
        line.set_label(name)
        if pulses.any():
            line.set(marker="o", markersize=3, markevery=[])  # for the legend
            drawn.append((times, strengths[pulses], line.get_color()))
        weakest = min(weakest, np.nanmin(kappa, initial=1), strengths[pulses].min(initial=1))
    floor = max(weakest / 3, 0.5 / rounds)
    for times, heights, colour in drawn:
        axes.vlines(times, floor, heights, color=colour, linewidth=0.6, alpha=0.45)
        axes.scatter(times, heights, s=9, color=colour, zorder=3)
    axes.set(xscale="log", yscale="log", xlabel="round t", ylabel="strength κ(t)")
    axes.set(xlim=(0.8, 1.1 * rounds), ylim=(floor, 1.5))
    legend(axes)
