"""What `fit` returns."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from ..display import Plottable, legend
from ..schedules import Schedule
from ..schedules.drawing import draw_strengths
from ..summary import Summarised, Summary
from .families import Family
from .objectives import Objective

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, repr=False)
class FitResult(Plottable, Summarised):
    """A learned schedule and how good it is. Every figure is `objective.score` of a frozen schedule.

    Attributes:
        objective: what was minimised.
        schedule: the learned schedule.
        figure: its figure.
        start_figure: that of the start.
        closed_form: the best of the objective's closed forms, at its best parameter.
        closed_form_figure: its figure.
        history: the training figure at each evaluation of the winning run. For a worst case, a soft maximum.
        family: the trained copy of the module.
        interrupted: whether Ctrl-C cut training short.

    >>> from pl_weakloop import learn
    >>> result = learn.fit(learn.Mean(1e-3, 1e-2))
    >>> round(result.figure, 3), result.saving > 0.02
    (1.417, True)
    """

    objective: Objective
    schedule: Schedule
    figure: float
    start_figure: float
    closed_form: Schedule
    closed_form_figure: float
    history: tuple[float, ...]
    family: Family
    interrupted: bool
    panel_count = 2

    @property
    def saving(self) -> float:
        """The fraction by which the figure is below the best closed form's; NaN if that is 0."""
        if math.isinf(self.closed_form_figure):
            return float(self.figure < self.closed_form_figure)
        return (self.closed_form_figure - self.figure) / (abs(self.closed_form_figure) or math.nan)

    def draw(self, strengths: "Axes", training: "Axes") -> None:
        """Draw the learned strengths beside the best closed form's, and the course of training. `plot` calls this.

        Args:
            strengths: the matplotlib axes for κ(t).
            training: those for the least training figure so far.

        >>> from pl_weakloop import learn
        >>> [axes.get_xlabel() for axes in learn.fit(learn.KnownP(0.1)).plot().axes]
        ['round t', 'evaluation']
        """
        shown = {"learned": self.schedule, f"best closed form ({self.closed_form.name})": self.closed_form}
        layout = self.objective.layout
        draw_strengths(strengths, shown, self.schedule.restart_after or layout.horizon / (1 if layout.finite else 2))
        least = np.minimum.accumulate(self.history)
        training.plot(np.arange(1, least.size + 1), least, label="least training figure so far")
        training.axhline(self.figure, color="C0", linestyle=":", label="learned, as scored")
        training.axhline(self.closed_form_figure, color="C1", linestyle="--", label="best closed form")
        training.set(xscale="log", xlim=(1, max(least.size, 2)), xlabel="evaluation", ylabel="figure (lower is better)")
        if self.figure > 0 and max(self.closed_form_figure, *least[:1], 0) > 5 * self.figure:
            training.set_yscale("log")
        legend(training)

    def _summary(self) -> Summary:
        restart = self.schedule.restart_after
        fields = {
            "learned": f"{self.figure:.6g}",
            "start": f"{self.start_figure:.6g}",
            "best closed form": f"{self.closed_form_figure:.6g} ({self.closed_form.name})",
            "saving": None if math.isnan(self.saving) else f"{round(self.saving, 6) + 0.0:.2%}",
            "restart after": None if restart is None else f"{restart} rounds",
            "scored": self.objective.method,
            "evaluations": f"{len(self.history):,}" + (", then interrupted" if self.interrupted else ""),
        }
        return Summary(f"Learned schedule: {self.objective}", fields)

    __repr__ = Summarised.__str__
