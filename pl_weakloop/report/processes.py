"""Schedules beside the usual restart and the other baselines, on any loop."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import schedules as named
from ..analysis.prices import CALLS_ONLY, Prices
from ..conventions import NumberLike, NumbersLike
from ..display import legend
from ..processes import Process, walks
from ..processes.process import as_processes
from ..processes.tuning import Ensemble
from ..schedules import Schedule
from ..schedules.drawing import draw_strengths
from .comparison import Schedules, by_name
from .tables import Record, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class ProcessEntry:
    """One row of a `ProcessComparison`. For several processes, each figure is the weighted mean.

    Attributes:
        name: the method.
        schedule: its strengths, with its restart length.
        steps_per_success: the expected steps for each success.
        measurements: the expected measurements for each success.
        total: the price of a success.

    >>> import pl_weakloop as wl
    >>> compare_on_process([], wl.walks.hypercube(6, [0]))["restart"].schedule.restart_after
    6
    """

    name: str
    schedule: Schedule
    steps_per_success: float
    measurements: float
    total: float
    _ensemble: Ensemble = dataclasses.field(repr=False, compare=False)


@dataclass(frozen=True, repr=False)
class ProcessComparison(Table):
    """The result of `compare_on_process`. Index it by a row's name.

    Attributes:
        subject: the process's name, or how many there are.
        entries: the rows, with the given schedules first.
        prices: the prices in the totals.
        notes: what the processes say about themselves, such as that a marked set stalls its walk.

    >>> import pl_weakloop as wl
    >>> round(compare_on_process([], wl.walks.hypercube(6, [0]))["sampling the start"].steps_per_success)
    64
    """

    subject: str
    entries: tuple[ProcessEntry, ...]
    prices: Prices
    notes: tuple[str, ...]

    @property
    def title(self) -> str:  # type: ignore[override]
        """The line above the table."""
        return f"Expected cost of a success: {self.subject} (lower is better)"

    @property
    def headings(self) -> tuple[str, ...]:  # type: ignore[override]
        """The names of the columns."""
        return ("method", "restart after", "steps", "measurements", *(["total"] if self.prices != CALLS_ONLY else []))

    @property
    def footnote(self) -> str:  # type: ignore[override]
        """How the figures were obtained, and any warning about the process."""
        lines = ["Exact. A schedule without a restart length of its own gets its best one."]
        return "\n".join([*lines, *([f"Prices: {self.prices}."] if self.prices != CALLS_ONLY else []), *self.notes])

    def __getitem__(self, name: str) -> ProcessEntry:
        return {entry.name: entry for entry in reversed(self.entries)}[name]

    def records(self) -> list[Record]:
        """The table as plain data.

        Returns:
            One dictionary a row. It holds the total only if prices were given.

        >>> import pl_weakloop as wl
        >>> list(compare_on_process([], wl.walks.hypercube(4, [0])).records()[0])
        ['name', 'restart_after', 'steps_per_success', 'measurements']
        """
        figures = ["steps_per_success", "measurements", *(["total"] if self.prices != CALLS_ONLY else [])]
        return [
            {"name": e.name, "restart_after": e.schedule.restart_after, **{key: getattr(e, key) for key in figures}}
            for e in self.entries
        ]

    def draw(self, strengths: "Axes", costs: "Axes") -> None:
        """Draw the strengths against the round, and the cost against the restart length.

        Args:
            strengths: the axes for κ(t).
            costs: the axes for the cost. A dot marks each method's own restart length.

        >>> import pl_weakloop as wl
        >>> compare_on_process([], wl.walks.hypercube(4, [0])).plot().axes[1].get_xlabel()
        'restart length m'
        """
        longest = max(entry.schedule.restart_after or 0 for entry in self.entries)
        rounds = min(max(3 * longest // 2, 16), *(entry._ensemble.limit for entry in self.entries))
        draw_strengths(strengths, {e.name: e.schedule for e in self.entries if _measures(e)}, rounds)
        colours = {line.get_label(): line.get_color() for line in strengths.get_lines()}
        for index, entry in enumerate(e for e in self.entries if e.schedule.restart_after):
            figures, style = entry._ensemble.by_length(entry.schedule, rounds)[1:], "o-" if _measures(entry) else "o--"
            colour, own = colours.get(entry.name, f"C{index}"), [(entry.schedule.restart_after or 0) - 1]
            costs.plot(np.arange(1, rounds + 1), figures, style, markevery=own, color=colour, label=entry.name)
        ylabel = "steps for each success" if self.prices == CALLS_ONLY else "price of a success"
        costs.set(xscale="log", yscale="log", xlabel="restart length m", ylabel=ylabel)
        if totals := [entry.total for entry in self.entries if np.isfinite(entry.total)]:
            costs.set_ylim(0.7 * min(totals), 1.5 * max(totals))
        legend(costs)


def _measures(entry: ProcessEntry) -> bool:
    return bool(np.any(entry.schedule.kappa(np.arange(1, (entry.schedule.restart_after or 0) + 1))))


def _entry(name: str, ensemble: Ensemble, schedule: Schedule) -> ProcessEntry:
    costs = [(share, Process(each).cost(schedule, prices=ensemble.prices)) for share, each in ensemble.members]
    keys = "steps_per_success", "measurements", "total"
    steps, measurements, total = (sum(share * getattr(cost, key) for share, cost in costs) for key in keys)
    return ProcessEntry(name, schedule, steps, measurements, total, ensemble)


def compare_on_process(
    schedules: Schedules,
    processes: Process | Iterable[Process],
    weights: NumbersLike | None = None,
    *,
    prices: Prices | None = None,
    max_rounds: NumberLike | None = None,
) -> ProcessComparison:
    """Score schedules on a process beside the baselines, each at its best tuning. `compare` calls this for a process.

    The baselines are the best constant strength, the best min(0.9, b/t), the usual restart, and sampling the start.
    Walks also get the lackadaisical walk, with its best loop weight and restart.

    Args:
        schedules: one, several, or a mapping from names to schedules. There may be none.
        processes: one, or several that share each schedule.
        weights: how often each one occurs (default: equally often).
        prices: adds a total, for which the baselines and the restart lengths are then tuned.
        max_rounds: the longest restart length to choose.

    Returns:
        A `ProcessComparison`, which prints as a table and has `plot` and `to_csv`.

    Raises:
        WeakLoopError: if `processes` are something else, or the weights do not match them.
        LimitError: if the best attempt is longer than can be computed, and `max_rounds` is not given.

    >>> import pl_weakloop as wl
    >>> table = compare_on_process(wl.walks.universal(), wl.walks.torus(16, [(0, 0)]))
    >>> [round(table[name].steps_per_success, 1) for name in ("min(0.9, 20/t)", "restart")]
    [32.5, 87.9]
    """
    listed: Sequence[Process] = as_processes(processes)
    ensemble = Ensemble([process.dynamics for process in listed], weights, prices, max_rounds)
    entries = [_entry(name, ensemble, ensemble.scored(schedule)[0]) for name, schedule in by_name(schedules).items()]
    for kind, (form, _) in (("constant", ensemble.constant), ("b/t", ensemble.harmonic)):
        entries.append(_entry(f"{kind}, tuned ({form.name})", ensemble, form))
    searches = [process for process in listed if isinstance(process, walks.Walk)]
    if len(searches) == len(listed):
        weight, lazy = walks.tuned_loop_weight(searches, weights, prices, max_rounds)
        entries.append(_entry(f"lackadaisical, tuned (loops of {weight:.3g})", lazy, lazy.restart[0]))
    entries.append(_entry("restart", ensemble, ensemble.restart[0]))
    entries.append(_entry("sampling the start", ensemble, dataclasses.replace(named.constant(0), restart_after=0)))
    one = len(listed) == 1
    notes = [note if one else f"{process.name}: {note}" for process in listed for note in process.notes()]
    subject = listed[0].name if one else f"mean of {len(listed)} processes"
    return ProcessComparison(subject, tuple(entries), ensemble.prices, tuple(notes))
