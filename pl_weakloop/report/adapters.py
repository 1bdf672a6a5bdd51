"""Comparisons over a range of p, under noise and on a process, whose tables and rows have members of their own."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Self

import numpy as np

from ..analysis.grids import Purpose, covering, log_uniform
from ..analysis.many_p import totals_on_grid
from ..analysis.prices import CALLS_ONLY, Prices
from ..conventions import Floats, NumberLike, NumbersLike
from ..models import rivals
from ..models.model import LoopModel
from ..models.restarts import Restarts
from ..models.weighted import WeightedP, built_in, with_resonances
from ..processes import Process
from ..processes.process import as_processes
from ..schedules import Schedule, Strategy
from .contenders import RESTART_LENGTHS, Contender, Entrants, contenders, distinctly_named
from .scoring import collected, loops_table, restart_row, restart_table, style_over_p, with_best_drawn
from .tables import JsonRow, Row, Table


class _Adapter(Table):
    """A frozen table whose `entries` are of a kind of its own. It shows the `Table` that they make."""

    @cached_property
    def _table(self) -> Table:
        raise NotImplementedError

    title: Any = property(attrgetter("_table.title"), doc="What the figures are.")
    headings: Any = property(attrgetter("_table.headings"), doc="The names of the columns, as printed.")
    footnote: Any = property(attrgetter("_table.footnote"), doc="How the figures were obtained.")
    least_possible: Any = property(attrgetter("_table.least_possible"), doc="The bound, if it was asked for.")
    _rows: Any = property(attrgetter("_table._rows"))
    _style: Any = property(attrgetter("_table._style"))

    def _show(self, table: Table) -> Self:
        vars(self)["_table"] = table
        return self

    def _add_least_possible(self, figure: float) -> None:
        self._table._add_least_possible(figure)

    def __getitem__(self, name: str) -> Any:
        named = (entry for entry in self.entries if getattr(entry, "name", None) == name)
        return next(named, None) or super().__getitem__(name)


@dataclass(frozen=True)
class Entry:
    """One row of a `Comparison`: a way to search, and what it costs.

    Attributes:
        name: its label.
        knows: what it must be told about p, in words.
        p: the points at which it was scored.
        constant: √p times its expected oracle calls, or its total at the comparison's prices, at each.
        mean: the mean of that for log-uniform p.
        worst: its largest value.
        schedule: its schedule, if one serves every p and every attempt.
        drawn: whether the plot shows it.
        knows_p: whether it is told the true p, so that it is a yardstick and no rival.
        figure: `mean` or `worst`, whichever the comparison was tuned for.
        strategy: its attempts, which `search` runs, unless it is a baseline.
    """

    name: str
    knows: str
    p: Floats
    constant: Floats
    mean: float
    worst: float
    schedule: Schedule | None
    drawn: bool
    knows_p: bool = False
    figure: float = math.nan
    strategy: Strategy | None = None


@dataclass(frozen=True, repr=False)
class Comparison(_Adapter):
    """The table of `compare` for a range of p, which shows the mean and the worst case. Its rows are `Entry` values.

    Attributes:
        low: the least p.
        high: the largest p.
        tuned_for: the figure for which closed forms and baselines got their parameters.
        entries: the rows, the caller's own first.
        prices: what the costs are reckoned in.
        notes: what was left out, and why.
    """

    low: float
    high: float
    tuned_for: str
    entries: tuple[Entry, ...]
    prices: Prices = CALLS_ONLY
    notes: tuple[str, ...] = ()

    @cached_property
    def _table(self) -> Table:
        def row(e: Entry) -> Row:
            cells: JsonRow = {"knows": e.knows, "mean": e.mean, "worst": e.worst}
            figure, curve = e.mean if self.tuned_for == "mean" else e.worst, partial(tuple, (e.p, e.constant))
            return Row(e.name, figure, e.schedule or e.strategy, cells, e.knows_p, e.drawn, curve)  # type: ignore[arg-type]

        priced = self.prices != CALLS_ONLY
        cost, short = (f"total at {self.prices}", "√p·total") if priced else ("oracle calls Q", "√p·Q")
        notes = (
            "Computed without truncation, on a dense grid that training does not use; the mean is log-uniform.",
            f"Tuned rows have the parameters with the least {self.tuned_for} figure{', at these prices' * priced}.",
            *self.notes,
        )
        title = f"Expected {cost}, times √p, over {self.low:g} ≤ p ≤ {self.high:g}"
        headings = "knows about p", f"mean {short}", f"worst {short}"
        return Table(title, map(row, self.entries), headings, notes, style_over_p(self.low, self.prices))


@dataclass(frozen=True)
class Range:
    """The mean or the worst of √p × the total, as `learn.Mean` and `learn.Worst` have it, but without torch."""

    low: float
    high: float
    tuned_for: str
    prices: Prices

    def weighted_p(self, use: Purpose) -> WeightedP:
        p = (log_uniform if self.tuned_for == "mean" else covering)(self.low, self.high, use)
        return WeightedP(p, np.sqrt(p), np.full(p.size, 1 / p.size) if self.tuned_for == "mean" else None)

    @built_in
    def score(self, method: Schedule | Strategy) -> float:
        points = self.weighted_p(Purpose.TRAINING)
        return points.figure(totals_on_grid(method, points.p, self.prices, 1e-3))

    validate = score

    def tuned_rivals(self) -> dict[str, Schedule]:
        return rivals.closed_forms(self.score, self.low, self.high, prices=self.prices)

    def comparison(self, own: Mapping[str, Schedule | Strategy], progress: bool) -> Comparison:
        even = log_uniform(self.low, self.high, Purpose.SCORING)
        dense = np.union1d(even, covering(self.low, self.high, Purpose.SCORING))

        def entry(contender: Contender) -> Entry:
            name, knows, _, drawn, knows_p, *_ = contender
            p, constants = dense, partial(contender.constants, prices=self.prices)
            if contender.runnable is not None:
                p = with_resonances(contender.runnable, dense, Purpose.SCORING, constants)
            constant = constants(p)
            mean, worst = float(np.interp(even, p, constant).mean()), float(constant.max())
            row = Row(name, mean if self.tuned_for == "mean" else worst, contender.runnable, {})
            return Entry(name, knows, p, constant, mean, worst, row.schedule, drawn, knows_p, row.figure, row.strategy)

        notes: list[str] = []
        entries = with_best_drawn(collected(map(entry, contenders(own, self, notes)), progress), own)
        return Comparison(self.low, self.high, self.tuned_for, entries, self.prices, tuple(notes))


def _listed(table: Table) -> list[Any]:
    """The rows for `entries`, where each rival has one restart length. `table[name]` finds every row."""
    return [row for row in table.entries if row.schedule is not None or row.name != RESTART_LENGTHS]


@dataclass(frozen=True, repr=False)
class NoisyComparison(_Adapter):
    """The table of `compare_under_noise`.

    Attributes:
        restarts: the loops, their weights and the prices.
        entries: for each row, its name, its schedule with the restart length, and its figure.
    """

    restarts: Restarts
    entries: tuple[tuple[str, Schedule, float], ...]

    @cached_property
    def _table(self) -> Table:
        def row(name: str, schedule: Schedule, figure: float) -> Row:
            scored = restart_row(self.restarts, name, schedule)
            return replace(scored, figure=figure, cells=scored.cells | {list(scored.cells)[-1]: figure})

        return restart_table((row(*entry) for entry in self.entries), True, self.restarts.prices, "", ())


def compare_under_noise(
    schedules: Entrants,
    loops: LoopModel | Sequence[LoopModel],
    weights: NumbersLike | None = None,
    max_rounds: int | None = None,
    *,
    prices: Prices | None = None,
) -> NoisyComparison:
    """`compare(schedules, learn.CallsPerSuccess(loops, weights, max_rounds, prices=prices))`, in tuples."""
    restarts = Restarts(loops, weights, max_rounds, prices)
    table = loops_table(distinctly_named(schedules), restarts)
    return NoisyComparison(restarts, tuple((row.name, row.method, row.figure) for row in _listed(table)))._show(table)


@dataclass(frozen=True)
class ProcessEntry:
    """One row of a `ProcessComparison`. For several processes, each figure is the weighted mean.

    Attributes:
        name: the method.
        schedule: its strengths, with its restart length.
        steps_per_success: the expected steps for each success.
        measurements: the expected measurements for each success.
        total: the price of a success.
    """

    name: str
    schedule: Schedule
    steps_per_success: float
    measurements: float
    total: float
    _ensemble: Restarts = field(repr=False, compare=False)

    @property
    def figure(self) -> float:
        """The same as `total`."""
        return self.total


@dataclass(frozen=True, repr=False)
class ProcessComparison(_Adapter):
    """The table of `compare` for a process. Its rows are `ProcessEntry` values.

    Attributes:
        subject: the process's name, or how many there are.
        entries: the rows, the caller's own first.
        prices: the prices in the totals.
        notes: what the processes say about themselves, such as that a marked set stalls its walk.
    """

    subject: str
    entries: tuple[ProcessEntry, ...]
    prices: Prices
    notes: tuple[str, ...]

    @cached_property
    def _table(self) -> Table:
        def row(e: ProcessEntry) -> Row:
            scored = restart_row(e._ensemble, e.name, e.schedule)
            return replace(scored, figure=e.total, cells={key: getattr(e, key, v) for key, v in scored.cells.items()})

        return restart_table(map(row, self.entries), False, self.prices, self.subject, self.notes)


def process_comparison(own: Mapping[str, Schedule | Strategy], restarts: Restarts, progress: bool) -> ProcessComparison:
    table = loops_table(own, restarts, progress)
    entries = tuple(
        ProcessEntry(r.name, r.method, r.cells["steps_per_success"], r.cells["measurements"], r.figure, r._loops)
        for r in _listed(table)
    )
    return ProcessComparison(restarts.subject, entries, restarts.prices, tuple(restarts.notes()))._show(table)


def compare_on_process(
    schedules: Entrants,
    processes: Process | Iterable[Process],
    weights: NumbersLike | None = None,
    *,
    prices: Prices | None = None,
    max_rounds: NumberLike | None = None,
) -> ProcessComparison:
    """`compare(schedules, processes, weights=weights, prices=prices)`, with no restart length above `max_rounds`."""
    restarts = Restarts(as_processes(processes), weights, max_rounds, prices)
    return process_comparison(distinctly_named(schedules), restarts, progress=False)
