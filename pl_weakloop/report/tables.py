"""The one table of a comparison. It prints, shows in a notebook, and writes a CSV file and a plot."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..conventions import Floats
from ..display import Plottable, legend, line_style, plain_text, title
from ..files import PathLike, write_atomically
from ..models.restart_lengths import needs_probe
from ..schedules import Schedule, Strategy
from ..schedules.drawing import draw_styled, rounds_to_show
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
    """The rounds for which a plot shows the strengths, and the matplotlib settings of its axes for the cost.

    `likely` is the range of p that holds the middle 90% of a prior, which is shaded.
    """

    rounds: float
    costs: Mapping[str, Any]
    likely: tuple[float, float] | None = None


def _csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _shown(value: object) -> str:
    return f"{value:#.5g}" if isinstance(value, float) else "-" if value is None else str(value)


def _label(row: Row) -> str:
    return f"{row.name} (knows p: a yardstick)" if row.knows_p else row.name


def _draw_curves(axes: "Axes", rows: list[Row], styles: Mapping[str, dict[str, Any]]) -> None:
    from matplotlib.ticker import LogFormatter

    fixed, (low, high) = not axes.get_autoscaley_on(), axes.get_ylim()
    for row in rows:
        if row.curve is not None:
            x, y = row.curve()
            own = np.flatnonzero(x == row.cells.get("restart_after")).tolist()
            axes.plot(x, y, marker="o" if own else "", markevery=own, label=_label(row), **styles[row.name])
            if (seen := y[np.isfinite(y) & (y > 0)]).size:  # bring the best quarter of every curve into view
                low, high = min(low, 0.95 * seen.min()), max(high, 1.1 * float(np.quantile(seen, 0.25)))
        elif math.isfinite(row.figure):  # a strategy has no one restart length
            axes.axhline(row.figure, label=_label(row), **styles[row.name])
    if fixed:
        axes.set(**{"yscale": "log"} if high > 10 * low else {}, ylim=(low, high))
    if axes.get_yscale() == "log":  # 20, not 2 × 10¹
        axes.yaxis.set(major_formatter=LogFormatter(), minor_formatter=LogFormatter())
    legend(axes)


def _draw_bars(axes: "Axes", rows: list[Row], styles: Mapping[str, dict[str, Any]]) -> None:
    for place, row in enumerate(rows):
        if math.isfinite(row.figure):
            colour = styles[row.name]["color"]
            axes.plot([0, row.figure], [place] * 2, color=colour, label=_label(row), lw=8, solid_capstyle="butt")
        settings = plain_text(f"{plain_text(_label(row))['text']}: {row.figure:.5g}", 80)
        axes.text(0.02, place - 0.2, "", transform=axes.get_yaxis_transform(), fontsize="small").set(**settings)
    axes.set_ylim(len(rows) - 0.5, -0.8)
    if all(row.figure >= 0 for row in rows):
        axes.set_xlim(left=0)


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
            strengths: the matplotlib axes for the accumulated strength, κ(1) + … + κ(t).
            costs: those for the cost against p, or against the restart length, where a dot marks each method's own.
                A figure that has no such curve is shown as a level line, or as a bar if none has.
        """
        drawn = [row for row in self._rows if row.drawn]
        rivals = [row for row in drawn if not row.knows_p]
        styles = {row.name: {**line_style(2), "color": "0.35"} for row in drawn}
        styles |= {row.name: line_style(index) for index, row in enumerate(rivals)}
        loops = {row.name: row.method for row in drawn if row.method and rounds_to_show(row.method) > 1}
        draw_styled(strengths, loops, self._style.rounds, styles)
        costs.set(**self._style.costs)
        if self._style.likely:
            costs.axvspan(*self._style.likely, color="0.5", alpha=0.15, label="middle 90% of the prior")
        title(costs, self.title)
        (_draw_curves if any(row.curve for row in drawn) else _draw_bars)(costs, drawn, styles)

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
