"""Schedules beside the closed forms and restart Grover, on a noisy device."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from ..analysis.restarts import LoopModel, Restarts
from ..conventions import Numbers
from ..schedules import Schedule
from . import plots
from .comparison import Schedules, by_name
from .tables import Table


@dataclass(frozen=True, repr=False)
class NoisyComparison(Table):
    """The result of `compare_under_noise`: for each name, the schedule with its restart length, and its figure."""

    restarts: Restarts
    entries: tuple[tuple[str, Schedule, float], ...]
    title = "Expected oracle calls for each verified success (lower is better)"
    footnote = "Exact simulation. A schedule without a restart length of its own gets its best one."
    headings = ("method", "restart after", "calls for each success")

    def records(self) -> list[dict[str, Any]]:
        return [{"name": n, "restart_after": s.restart_after, "calls_per_success": c} for n, s, c in self.entries]

    def figure(self) -> Figure:
        figure, (strengths, costs) = plots.panels()
        rounds = self.restarts.max_rounds
        plots.draw_strengths(strengths, {name: schedule for name, schedule, _ in self.entries}, rounds)
        for name, schedule, _ in self.entries:
            costs.plot(self.restarts.by_length(schedule, rounds), ".-", label=name)
        best = min(calls for _, _, calls in self.entries)
        costs.set(xlabel="restart length m", ylabel="oracle calls for each success", ylim=(0.95 * best, 2 * best))
        plots.legend(costs)
        return figure


def compare_under_noise(
    schedules: Schedules,
    loops: LoopModel | Sequence[LoopModel],
    weights: Numbers | None = None,
    max_rounds: int | None = None,
) -> NoisyComparison:
    """Score schedules beside the exact schedule, κ*, κ_b and restart Grover.

    The other arguments are those of `learn.CallsPerSuccess`.
    """
    restarts = Restarts(loops, weights, max_rounds)
    own = [(name, *restarts.with_restart(schedule)) for name, schedule in by_name(schedules).items()]
    return NoisyComparison(restarts, (*own, *((name, *pair) for name, pair in restarts.closed_forms().items())))
