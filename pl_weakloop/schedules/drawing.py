"""The picture of a schedule: its accumulated strength κ(1) + … + κ(t), against the round t.

The strengths of a learned schedule jump between 0 and values many decades apart, which no axis shows well. Their sum
is one unbroken curve, and unlike the sum of the rates −ln √(1 − κ), it stays finite at κ = 1.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..conventions import Floats
from ..display import legend, line_style, title, whole_ticks
from .laws import TailLaw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BLOCKS = 4000  # whose ends are drawn; later ones are sampled
_MOST_ATTEMPTS = 300
_SAMPLES = 600  # of an attempt, evenly on a linear axis and again on a logarithmic one


class _Schedule(Protocol):
    """What is drawn of a `Schedule`."""

    @property
    def block_lengths(self) -> Floats: ...
    @property
    def block_strengths(self) -> Floats: ...
    @property
    def tail(self) -> TailLaw: ...
    @property
    def restart_after(self) -> int | None: ...


class _Strategy(Protocol):
    """What is drawn of a `Strategy`."""

    @property
    def attempts(self) -> Sequence[tuple[_Schedule, int | None]]: ...


def _attempts(method: Any) -> Sequence[tuple[_Schedule, int | None]]:
    return getattr(method, "attempts", [(method, None)])[:_MOST_ATTEMPTS]


def _length(schedule: _Schedule, rounds: int | None) -> float:
    rounds = schedule.restart_after if rounds is None else rounds
    return math.inf if rounds is None else float(rounds)


def rounds_to_show(method: _Schedule | _Strategy) -> float:
    """The rounds that show a method's attempts once. One that never restarts is followed well into its tail."""
    done = 0.0
    for schedule, rounds in _attempts(method):
        if math.isinf(length := _length(schedule, rounds)):
            settled = schedule.tail.settles_after if math.isfinite(schedule.tail.settles_after) else 500
            return done + 2 * max(float(schedule.block_lengths.sum()), settled, 10)
        done += length + 1
    return done


def _summed(schedule: _Schedule, rounds: float) -> tuple[Floats, Floats]:
    """Rounds t from 0 to `rounds`, and κ(1) + … + κ(t). A tail is summed between samples by the midpoint rule."""
    ends = np.append(0.0, np.cumsum(schedule.block_lengths))
    sums = np.append(0.0, np.cumsum(schedule.block_lengths * schedule.block_strengths))
    samples = [np.linspace(0, rounds, _SAMPLES), np.geomspace(1, max(rounds, 1), _SAMPLES)]
    t = np.unique(np.round(np.concatenate([*samples, ends[:_MOST_BLOCKS], ends[-1:], schedule.tail.kinks(rounds)])))
    t = t[(t >= 0) & (t <= rounds)]
    in_tail = np.diff(np.maximum(t, ends[-1])) * schedule.tail.kappa((t[:-1] + 1 + t[1:]) / 2)
    return t, np.interp(t, ends, sums) + np.append(0.0, np.cumsum(in_tail))


def _curve(method: _Schedule | _Strategy, rounds: float) -> tuple[Floats, Floats, list[int]]:
    """The rounds and sums through one pass of a method's attempts, and the indices at which an attempt closes."""
    t: list[float] = [0.0]
    sums: list[float] = [0.0]
    restarts = []
    for attempt in _attempts(method):
        length, left = _length(*attempt), rounds - t[-1]
        more_t, more_sums = _summed(attempt[0], min(length, left))
        t.extend(t[-1] + more_t[1:])
        sums.extend(sums[-1] + more_sums[1:])
        if length >= left:
            break
        restarts.append(len(t))
        t.append(t[-1] + 1)
        sums.append(sums[-1] + 1)
    return np.array(t), np.array(sums), restarts


def draw_strengths(axes: "Axes", schedules: Mapping[str, _Schedule | _Strategy], rounds: float) -> None:
    """Draw κ(1) + … + κ(t) against t, up to `rounds`, for each named schedule or strategy.

    The curve is flat through silent rounds, and a measurement raises it by its strength. The projective measurement
    that closes an attempt is a round with κ = 1, and has a dot. A strategy's rounds count on through its attempts,
    of which at most 300 are drawn, once each. Curves that are already on the axes stay in view.
    """
    styles = {name: line_style(index) for index, name in enumerate(schedules, len(axes.get_lines()))}
    draw_styled(axes, schedules, rounds, styles)


def draw_styled(
    axes: "Axes", methods: Mapping[str, _Schedule | _Strategy], rounds: float, styles: Mapping[str, Mapping[str, Any]]
) -> None:
    """`draw_strengths`, with the matplotlib settings of each name's line."""
    rounds = float(math.ceil(min(max(float(rounds), 2), 1e44)))
    curves = {name: _curve(method, rounds) for name, method in methods.items()}
    for name, (t, sums, restarts) in curves.items():
        dots: dict[str, Any] = {"marker": "o", "markersize": 5, "markevery": restarts} if restarts else {}
        (line,) = axes.plot(t, sums, drawstyle="steps-post", **styles[name], **dots)
        line.set_label(name or " ")
    steps = [np.asarray(line.get_xydata()) for line in axes.get_lines() if line.get_drawstyle() == "steps-post"]
    drawn = [points.T for points in steps if points.size and np.isfinite(points).all()]  # also by earlier calls
    rounds = max((t.max() for t, _ in drawn), default=rounds)  # all may restart sooner
    # The axis is logarithmic where a linear one would squeeze a tenth of some curve's rise into its first twentieth.
    if rounds > 100 and any(sums[t <= rounds / 20].max(initial=0) > 0.1 * sums[-1] for t, sums in drawn):
        axes.set(xscale="log", xlim=(0.8, 1.2 * rounds))
    else:
        axes.set_xlim(0, 1.03 * rounds)
        whole_ticks(axes.xaxis)
    height = max((sums.max() for _, sums in drawn), default=0) or 1.0
    if height > 50 and (len(drawn) > 1 or axes.get_xscale() == "log"):  # a long tail would flatten the first steps
        axes.set_yscale("asinh", linear_width=5)
        decades = range(1, math.ceil(math.log10(height)) + 1, math.ceil(math.log10(height) / 8))
        ticks = [0, 5, *(step * 10.0**decade for decade in decades for step in ((1, 2, 5) if height < 2000 else (1,)))]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_yticks([], minor=True)
        axes.set_ylim(-0.5, 1.15 * height)
    else:
        axes.set_ylim(-0.03 * height, 1.05 * height)
    scale = "\n(linear up to 5, logarithmic above)" * (axes.get_yscale() == "asinh")
    axes.set(xlabel="round t", ylabel=f"accumulated strength κ(1) + … + κ(t){scale}")
    dot = "; a dot is a restart" * any(restarts for *_, restarts in curves.values())
    title(axes, f"Each measurement adds its strength κ{dot}")
    legend(axes)
