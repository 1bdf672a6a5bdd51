"""What `fit` returns."""

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import Plottable, legend, line_style, title
from ..models.restart_lengths import needs_probe, restart_rival
from ..schedules import Schedule, Strategy
from ..schedules.drawing import draw_strengths
from ..schedules.named import as_strategy
from ..summary import Summarised, Summary
from .deadlines import Quantile
from .families import Family
from .objectives import Objective

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, repr=False)
class FitResult(Plottable, Summarised):
    """What was learned and how good it is. Every figure is `objective.score` of a frozen schedule or strategy.

    Attributes:
        objective: what was minimised.
        schedule: the learned schedule. `RestartLengths` learns no single one, so there this is the `strategy` too.
        figure: its figure.
        start_figure: that of the start.
        closed_form: the best of the objective's closed forms, at its best parameter.
        closed_form_figure: its figure.
        history: the training figure at each evaluation of the winning run. For a worst case, a soft maximum. For a
            schedule trained for a `Quantile`, the chance of missing the deadline that was being tried.
        family: the trained copy of the module, even where the start did better and is the result.
        interrupted: whether Ctrl-C cut training short.
        least_possible: the figure that no algorithm can beat, if `fit` was asked for it.
    """

    objective: Objective
    schedule: Any  # a Schedule, which callers should not have to check; or else a Strategy
    figure: float
    start_figure: float
    closed_form: Schedule
    closed_form_figure: float
    history: tuple[float, ...]
    family: Family
    interrupted: bool
    least_possible: float | None = None
    panel_count = 2

    @property
    def strategy(self) -> Strategy:
        """What was learned, as a sequence of attempts."""
        return as_strategy(self.schedule)

    @cached_property
    def restarts_figure(self) -> float | None:
        """The figure of plain restarts, with lengths learned for the objective; None if it cannot score them."""
        if isinstance(self.schedule, Strategy):
            return self.figure
        rival = restart_rival(self.objective)
        return None if rival is None else float(self.objective.score(rival))

    @property
    def saving(self) -> float:
        """The fraction by which the figure is below the best closed form's; NaN if that is 0."""
        if math.isinf(self.closed_form_figure):
            return float(self.figure < self.closed_form_figure)
        return (self.closed_form_figure - self.figure) / (abs(self.closed_form_figure) or math.nan)

    def draw(self, strengths: "Axes", training: "Axes") -> None:
        """Draw the accumulated strength of what was learned and of the best closed form, and the course of training."""
        form = f"best closed form ({self.closed_form.name})"
        layout, restart = self.objective.layout, getattr(self.schedule, "restart_after", None)
        rounds = layout.horizon + 1 if layout.finite else layout.horizon / 2  # with the closing measurement
        if restart is not None:
            rounds = max(restart, self.closed_form.restart_after or 0) + 1
        draw_strengths(strengths, {"learned": self.schedule, form: self.closed_form}, rounds)
        other_unit = isinstance(self.objective, Quantile) and isinstance(self.schedule, Schedule)  # see `history`
        least, last = np.minimum.accumulate(() if other_unit else self.history), max(len(self.history), 1)
        if least.size:
            training.plot(np.arange(1, last + 1), least, label="best so far in training", **line_style(0))
        training.plot(last, self.figure, "k*", ms=10, zorder=3, label=f"final score: {self.figure:.5g}")
        if math.isfinite(self.closed_form_figure):
            label = f"best closed form: {self.closed_form_figure:.5g}"
            training.axhline(self.closed_form_figure, label=label, **line_style(1))
        training.set(xscale="log", xlim=(0.9, 1.2 * max(last, 10)))
        training.set(xlabel="evaluations of the objective", ylabel="objective (lower is better)")
        if self.figure > 0 and max(self.closed_form_figure, *least[:1], 0) > 5 * self.figure:
            training.set_yscale("log")
        title(training, self.objective)
        legend(training)

    def _verdict(self) -> list[str]:
        if not needs_probe(self.schedule):
            if isinstance(self.schedule, Schedule):
                return ["Plain restarts win here: the learned schedule makes no weak measurement."]
            return ["These restarts beat every closed form. A learned schedule may do better."] * (self.saving > 0)
        wins = self.restarts_figure is not None and self.restarts_figure < self.figure
        return ["Plain restarts win here, with no probe: train RestartLengths (--family restarts) instead."] * wins

    def _summary(self) -> Summary:
        one, least = isinstance(self.schedule, Schedule), self.least_possible
        restart, rival = (self.schedule.restart_after, self.restarts_figure) if one else (None, None)
        lengths = [f"{rounds:,}" for _, rounds in self.strategy.attempts if not one]
        fields = {
            "learned": f"{self.figure:.6g}",
            "start": f"{self.start_figure:.6g}",
            "best closed form": f"{self.closed_form_figure:.6g} ({self.closed_form.name})",
            "saving": None if math.isnan(self.saving) else f"{round(self.saving, 6) + 0.0:.2%}",
            "plain restarts": None if rival is None else f"{rival:.6g} (with learned lengths)",
            "least possible": f"{least:.6g} (proven; learned is {self.figure / least - 1:.1%} above)"
            if least
            else least,
            "restart after": None if restart is None else f"{restart} rounds",
            "rotations": "; ".join(lengths[:10]) + "; …" * (len(lengths) > 10) or None,
            "scored": self.objective.method,
            "caveat": self.objective.caveat(self.schedule),
            "evaluations": f"{len(self.history):,}" + (", then interrupted" if self.interrupted else ""),
        }
        title = f"Learned {'schedule' if one else 'restart lengths'}: {self.objective}"
        return Summary(title, fields, notes=self._verdict())

    __repr__ = Summarised.__str__
