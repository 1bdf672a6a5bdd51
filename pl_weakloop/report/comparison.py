"""Schedules beside the closed forms and the baselines, over a range of p."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import baselines, checks
from .. import schedules as named
from ..analysis import expected_cost
from ..analysis.grids import Use, covering, log_uniform
from ..analysis.tuning import best_parameter, tuned_closed_forms
from ..conventions import Floats, Numbers
from ..errors import WeakLoopError
from ..schedules import Schedule, as_schedule
from . import plots
from .tables import Table

Schedules: TypeAlias = Schedule | Iterable[Schedule] | Mapping[str, Schedule]

_KNOWLEDGE = {
    "known": "one guess of p",
    "centred": "one guess of p",
    "lower-bounded": "a lower bound",
    "chebyshev": "a lower bound",
    "harmonic": "nothing",
    "mizel": "nothing",
    "wang": "nothing",
}


def by_name(schedules: Schedules) -> dict[str, Schedule]:
    """The schedules under distinct names."""
    if isinstance(schedules, Mapping):
        return {str(name): as_schedule(schedule) for name, schedule in schedules.items()}
    result: dict[str, Schedule] = {}
    for schedule in map(as_schedule, schedules if isinstance(schedules, Iterable) else [schedules]):
        result[f"{schedule.name} ({len(result) + 1})" if schedule.name in result else schedule.name] = schedule
    return result


def _knowledge(schedule: Schedule) -> str:
    kind, _, parameter = schedule.name.partition(":")
    if kind == "universal":
        return "a lower bound" if parameter else "nothing"
    return _KNOWLEDGE.get(kind, "what it was trained for" if "objective" in schedule.provenance else "not stated")


@dataclass(frozen=True)
class Entry:
    """One way to search: what it knows about p, and its √p·Q at the points `p`."""

    name: str
    knows: str
    p: Floats
    constant: Floats
    mean: float
    worst: float
    schedule: Schedule | None
    drawn: bool


@dataclass(frozen=True, repr=False)
class Comparison(Table):
    """The result of `compare`."""

    low: float
    high: float
    tuned_for: str
    entries: tuple[Entry, ...]
    headings = ("method", "knows about p", "mean √p·Q", "worst √p·Q")

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"Expected oracle calls Q, times √p, over {self.low:g} ≤ p ≤ {self.high:g} (lower is better)"

    @property
    def footnote(self) -> str:  # type: ignore[override]
        return (
            "Computed without truncation, on a dense grid that training does not use; the mean is log-uniform.\n"
            f"Tuned rows have the parameter with the best {self.tuned_for} on this range."
        )

    def __getitem__(self, name: str) -> Entry:
        return {entry.name: entry for entry in reversed(self.entries)}[name]

    def records(self) -> list[dict[str, Any]]:
        return [{"name": e.name, "knows": e.knows, "mean": e.mean, "worst": e.worst} for e in self.entries]

    def draw(self, strengths: Axes, costs: Axes) -> None:
        """Draw the strengths against t, and the cost against p."""
        drawn = [entry for entry in self.entries if entry.drawn]
        plots.draw_strengths(strengths, {e.name: e.schedule for e in drawn if e.schedule}, 8 / math.sqrt(self.low))
        for entry in drawn:
            costs.plot(entry.p, entry.constant, "-" if entry.schedule else "--", label=entry.name, linewidth=1.4)
        costs.set(xscale="log", xlabel="target probability p", ylabel="√p × expected oracle calls", ylim=(1, 3.6))
        plots.legend(costs)

    def figure(self) -> Figure:
        figure, axes = plots.panels()
        self.draw(*axes)
        return figure


def compare(
    schedules: Schedules, low: Numbers, high: Numbers, tuned_for: Literal["mean", "worst"] = "mean"
) -> Comparison:
    """Score schedules beside κ*, κ_b, the other closed forms and the baselines, for low ≤ p ≤ high.

    Args:
        schedules: one, several, or a mapping from names to schedules. There may be none.
        tuned_for: the figure for which closed forms and baselines get their best parameter.
    """
    low, high = checks.probability_range(low, high)
    if tuned_for not in ("mean", "worst"):
        raise WeakLoopError(f'tuned_for must be "mean" or "worst", got {checks.shown(tuned_for)}.')
    even, coarse = log_uniform(low, high, Use.SCORING), log_uniform(low, high, Use.TRAINING)
    dense = np.union1d(even, covering(low, high, Use.SCORING))
    entries: list[Entry] = []

    def add(
        name: str,
        knows: str,
        calls: Callable[[Floats], Floats],
        p: Floats = dense,
        schedule: Schedule | None = None,
        drawn: bool = False,
    ) -> None:
        constant = np.sqrt(p) * calls(p)
        mean = float(np.interp(np.log(even), np.log(p), constant).mean())
        entries.append(Entry(name, knows, p, constant, mean, float(constant.max()), schedule, drawn))

    def add_schedule(name: str, knows: str, schedule: Schedule, drawn: bool) -> None:
        add(name, knows, lambda p: expected_cost(schedule, p, rtol=1e-6).oracle_calls, dense, schedule, drawn)

    def figure(calls: Callable[[Floats], Floats], p: Floats = coarse) -> float:
        return float((np.mean if tuned_for == "mean" else np.max)(np.sqrt(p) * calls(p)))

    for name, schedule in by_name(schedules).items():
        add_schedule(name, _knowledge(schedule), schedule, drawn=True)
    add_schedule(f"κ* (p0 = {low:g})", "a lower bound", named.lower_bounded(low), drawn=True)
    add_schedule("κ_b (b = 5.2)", "nothing", named.harmonic(), drawn=True)
    forms = tuned_closed_forms(lambda s: figure(lambda p: expected_cost(s, p, rtol=1e-3).oracle_calls), low, high)
    for kind, form in forms.items():
        label, knows = (kind, "nothing") if kind == "Mizel" else (f"{kind}, tuned ({form.name})", "the range")
        add_schedule(label, knows, form, drawn=False)

    # Averaging over the offset makes this baseline dear to compute, but also smooth in p.
    few = np.geomspace(low, high, 160)
    restart = baselines.random_offset_restart
    growth = best_parameter(lambda g: figure(partial(restart, growth=g, nodes=48), few[2::5]), 1.2, 1.95)
    add("random-offset restart (1.59)", "nothing", restart, few, drawn=True)
    add(f"random-offset restart, tuned ({growth:.3g})", "the range", partial(restart, growth=growth), few)
    growth = best_parameter(lambda g: figure(partial(baselines.bbht, growth=g)), 1.1, 1.95)
    add("BBHT (6/5)", "nothing", baselines.bbht)
    add(f"BBHT, tuned ({growth:.3g})", "the range", partial(baselines.bbht, growth=growth))
    epsilon = best_parameter(lambda e: figure(partial(baselines.ylc, p0=low, epsilon=e)), 1e-3, 0.999)
    add(
        f"Yoder-Low-Chuang, tuned (ε = {epsilon:.3g})",
        "the range",
        partial(baselines.ylc, p0=low, epsilon=epsilon),
    )
    add("classical sampling", "nothing", baselines.classical)
    add("standard Grover", "p exactly", baselines.grover)
    add("restart Grover", "p exactly", baselines.restart_grover, drawn=True)
    add(
        "exact schedule",
        "p exactly",
        np.vectorize(lambda p: expected_cost(named.known(p), p).oracle_calls),
        few,
    )
    return Comparison(low, high, tuned_for, tuple(entries))
