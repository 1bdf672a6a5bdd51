"""The one table of a comparison. It prints, shows in a notebook, and writes a CSV file and a plot."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..conventions import Floats
from ..display import Plottable, legend
from ..files import PathLike, write_atomically
from ..models.restart_lengths import needs_probe
from ..schedules import Schedule, Strategy
from ..schedules.drawing import draw_strengths
from ..schedules.named import as_strategy
from ..summary import Summary, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

JsonRow: TypeAlias = dict[str, str | float | None]


@dataclass(frozen=True)
class Row:
    """One way to search, and how it does.

    Attributes:
        name: its label.
        figure: its figure, in the objective's own unit. Lower is better.
        method: its schedule or strategy. A baseline that draws its lengths at random, or is told p, has none.
        cells: what the table shows after the name.
        knows_p: whether it is told the true p, so that it is a yardstick and no rival.
        drawn: whether the plot shows it.
        curve: computes its cost against p, or against the restart length, for the plot.
    """

    name: str
    figure: float
    method: Schedule | Strategy | None
    cells: JsonRow
    knows_p: bool = False
    drawn: bool = True
    curve: Callable[[], tuple[Floats, Floats]] | None = field(default=None, repr=False, compare=False)
    _loops: Any = field(default=None, repr=False, compare=False)  # the `Restarts` that scored it, if any

    @property
    def schedule(self) -> Schedule | None:
        """Its schedule, if every attempt follows the same one."""
        return self.method if isinstance(self.method, Schedule) else None

    @property
    def strategy(self) -> Strategy | None:
        """Its method as a strategy, which `search` runs."""
        return None if self.method is None else as_strategy(self.method)


class PlotStyle(NamedTuple):
    """The rounds for which a plot shows κ(t), and the matplotlib settings of its axes for the cost."""

    rounds: float
    costs: Mapping[str, Any]


def _csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _shown(value: object) -> str:
    return f"{value:#.5g}" if isinstance(value, float) else "-" if value is None else str(value)


class Table(Plottable):
    """The result of `compare`. It prints itself, and `table[name]` is the `Row` of that name.

    Attributes:
        title: what the figures are.
        entries: the rows, the caller's own first.
        headings: the names of the columns, as printed.
        footnote: how the figures were obtained, and whether plain restarts win.
        least_possible: the figure that no algorithm can beat, if `compare` was asked for it.
    """

    panel_count = 2
    least_possible: float | None = None

    def __init__(
        self, title: str, entries: Iterable[Row], headings: Iterable[str], notes: Iterable[str], style: PlotStyle
    ) -> None:
        self._rows, self._style = tuple(entries), style
        self.entries: tuple[Any, ...] = self._rows
        self.title, self.headings = f"{title} (lower is better)", ("method", *headings)
        self.footnote = "\n".join([*notes, *self._verdict()])

    def _verdict(self) -> list[str]:
        rivals = [row for row in self._rows if not row.knows_p and row.figure < math.inf]
        loops = [row for row in rivals if row.method is not None and needs_probe(row.method)]
        others = [row for row in rivals if row.method is None or not needs_probe(row.method)]
        if not (loops and others):
            return []
        loop, plain = (min(rows, key=lambda row: row.figure) for rows in (loops, others))
        tie = math.isclose(plain.figure, loop.figure, rel_tol=1e-9)
        verdict = (
            f'Plain restarts {"do as well" if tie else "win"} here, with no probe: "{plain.name}" has '
            f'{plain.figure:.5g}, and the best weakly measured loop in this table, "{loop.name}", has '
            f"{loop.figure:.5g}. If none of the loops was learned for this objective, learn.fit may find a better one."
        )
        return [verdict] if tie or plain.figure < loop.figure else []

    def __getitem__(self, name: str) -> Any:
        return {row.name: row for row in reversed(self._rows)}[name]

    def records(self) -> list[JsonRow]:
        """The table as plain data: one dictionary a row, with one entry a column."""
        records: list[JsonRow] = [{"name": row.name, **row.cells} for row in self._rows]
        if self.least_possible is not None:
            for row, record in zip(self._rows, records, strict=True):
                applies = self.least_possible > 0 and not row.knows_p
                record["times_least_possible"] = row.figure / self.least_possible if applies else None
        return records

    def _add_least_possible(self, figure: float) -> None:
        self.least_possible, self.headings = figure, (*self.headings, "÷ least possible")
        self.footnote += f"\nNo algorithm can have a figure below {figure:.5g} (proven), unless told more about p."

    def to_csv(self, path: PathLike) -> None:
        """Save the table, atomically, with the keys of `records` as its first line."""
        records, text = self.records(), io.StringIO()
        csv.writer(text).writerows([list(records[0]), *(map(_csv_cell, record.values()) for record in records)])
        write_atomically(path, text.getvalue().encode())

    def draw(self, strengths: "Axes", costs: "Axes") -> None:
        """Draw the table. `plot` calls this.

        Args:
            strengths: the matplotlib axes for κ(t).
            costs: those for the cost against p, or against the restart length, where a dot marks each method's own.
                A figure that has no such curve is shown as a level line, or as a bar if none has.
        """
        drawn = [row for row in self._rows if row.drawn]
        loops = {row.name: row.schedule for row in drawn if row.schedule and needs_probe(row.schedule)}
        draw_strengths(strengths, loops, self._style.rounds)
        colours = {line.get_label(): line.get_color() for line in strengths.get_lines()}
        for row in drawn:
            colour = "0.4" if row.knows_p else colours.setdefault(row.name, f"C{len(colours)}")
            label = f"{row.name} (knows p: a yardstick)" if row.knows_p else row.name
            if row.curve is not None:
                x, y = row.curve()
                own = np.flatnonzero(x == row.cells.get("restart_after")).tolist()
                line = ":" if row.knows_p else "-" if row.name in loops else "--"
                costs.plot(x, y, line, marker="o" if own else "", markevery=own, color=colour, label=label, lw=1.4)
            elif any(other.curve for other in drawn):  # a strategy has no one restart length
                costs.axhline(row.figure, linestyle="-.", color=colour, label=label, lw=1.4)
            elif math.isfinite(row.figure):
                costs.plot([0, row.figure], [-len(costs.get_lines())] * 2, color=colour, label=label, lw=6)
        costs.set(**self._style.costs)
        legend(costs)

    def figure(self) -> "Figure":
        """The plot, on a new matplotlib figure that pyplot does not know of."""
        return super()._new_figure()

    def _new_figure(self) -> "Figure":
        return self.figure()

    def _cells(self) -> list[Any]:
        return [self.headings, *([_shown(value) for value in record.values()] for record in self.records())]

    def __repr__(self) -> str:
        parts = Summary(self.title), Summary(table=self._cells()), Summary(notes=self.footnote.splitlines())
        return "\n\n".join(part.text() for part in parts)

    def _repr_html_(self) -> str:
        return Summary(self.title, table=self._cells(), notes=self.footnote.splitlines()).html()
