"""Schedules beside the closed forms and the baselines, over a range of p."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, overload

import numpy as np

from .. import baselines, checks
from .. import schedules as named
from ..analysis import Prices, expected_cost
from ..analysis.grids import Purpose, covering, log_uniform
from ..analysis.many_p import totals_on_grid
from ..analysis.prices import CALLS_ONLY, as_prices
from ..analysis.tuning import tuned_closed_forms
from ..conventions import FloatOrArray, Floats, NumberLike, NumbersLike
from ..errors import WeakLoopError
from ..processes import Process
from ..progress import progress_bar
from ..schedules import Schedule, as_schedule
from ..schedules.named import LOWER_BOUND, NOTHING
from . import plots
from .tables import Record, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .processes import ProcessComparison

Schedules: TypeAlias = Schedule | Iterable[Schedule] | Mapping[str, Schedule]

_THE_RANGE, _EXACTLY = "the range", "p exactly"
_BUILT_IN_ROWS = 19  # about, for a progress bar


def by_name(schedules: Schedules) -> dict[str, Schedule]:
    """The schedules under distinct names."""
    if isinstance(schedules, Mapping):
        return {str(name): as_schedule(schedule) for name, schedule in schedules.items()}
    result: dict[str, Schedule] = {}
    for schedule in map(as_schedule, schedules if isinstance(schedules, Iterable) else [schedules]):
        result[f"{schedule.name} ({len(result) + 1})" if schedule.name in result else schedule.name] = schedule
    return result


def _knowledge(schedule: Schedule) -> str:
    """What a schedule knows about p: what its provenance says, or else what its form shows."""
    if "knows" in schedule.provenance:
        return str(schedule.provenance["knows"])
    if "objective" in schedule.provenance:
        return "what it was trained for"
    law = schedule.tail
    if schedule.blocks or isinstance(law, named.Constant):
        return "not stated"
    return LOWER_BOUND if math.isfinite(law.settles_after) else NOTHING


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
        schedule: its schedule, if one serves every p.
        drawn: whether the plot shows it.
        knows_p: whether it is told the true p, so that it is a yardstick and no rival.

    >>> Entry("mine", "nothing", np.array([0.1]), np.array([2.0]), 2.0, 2.0, None, drawn=True).knows_p
    False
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


@dataclass(frozen=True, repr=False)
class Comparison(Table):
    """The result of `compare`. It prints as a table, and gives an `Entry` by its name.

    Attributes:
        low: the least p.
        high: the largest p.
        tuned_for: the figure for which closed forms and baselines got their parameters.
        entries: the rows, the caller's own first.
        prices: what the costs are reckoned in.

    >>> row = Entry("mine", "nothing", np.array([0.1]), np.array([2.0]), 2.0, 2.0, None, drawn=True)
    >>> Comparison(0.1, 0.2, "mean", (row,)).records()
    [{'name': 'mine', 'knows': 'nothing', 'mean': 2.0, 'worst': 2.0}]
    """

    low: float
    high: float
    tuned_for: str
    entries: tuple[Entry, ...]
    prices: Prices = CALLS_ONLY

    @property
    def headings(self) -> tuple[str, ...]:  # type: ignore[override]
        """The columns' names, as printed."""
        cost = "√p·Q" if self.prices == CALLS_ONLY else "√p·total"
        return "method", "knows about p", f"mean {cost}", f"worst {cost}"

    @property
    def title(self) -> str:  # type: ignore[override]
        """What the table shows."""
        cost = "oracle calls Q" if self.prices == CALLS_ONLY else f"total at {self.prices}"
        return f"Expected {cost}, times √p, over {self.low:g} ≤ p ≤ {self.high:g} (lower is better)"

    @property
    def footnote(self) -> str:  # type: ignore[override]
        """How its figures were obtained."""
        priced = "" if self.prices == CALLS_ONLY else ", at these prices"
        return (
            "Computed without truncation, on a dense grid that training does not use; the mean is log-uniform.\n"
            f"Tuned rows have the parameters with the best {self.tuned_for} on this range{priced}."
        )

    def __getitem__(self, name: str) -> Entry:
        return {entry.name: entry for entry in reversed(self.entries)}[name]

    def records(self) -> list[Record]:
        return [{"name": e.name, "knows": e.knows, "mean": e.mean, "worst": e.worst} for e in self.entries]

    def draw(self, strengths: "Axes", costs: "Axes") -> None:
        """Draw the strengths against t, and the cost against p. `plot` calls this.

        Args:
            strengths: the matplotlib axes for κ(t).
            costs: those for the cost. A method that is told p is grey and dotted there, and its label says so.

        >>> row = Entry("Grover", "p", np.array([0.1]), np.array([2.0]), 2.0, 2.0, None, drawn=True, knows_p=True)
        >>> Comparison(0.1, 0.2, "mean", (row,)).plot().axes[1].get_lines()[0].get_label()
        'Grover (knows p: a yardstick)'
        """
        drawn = [entry for entry in self.entries if entry.drawn]
        plots.draw_strengths(strengths, {e.name: e.schedule for e in drawn if e.schedule}, 8 / math.sqrt(self.low))
        for entry in drawn:
            if entry.knows_p:
                costs.plot(entry.p, entry.constant, ":", color="0.4", label=f"{entry.name} (knows p: a yardstick)")
            else:
                costs.plot(entry.p, entry.constant, "-" if entry.schedule else "--", label=entry.name, linewidth=1.4)
        if self.prices == CALLS_ONLY:
            costs.set(ylabel="√p × expected oracle calls", ylim=(1, 3.6))
        else:
            costs.set(ylabel="√p × expected total", yscale="log")
        costs.set(xscale="log", xlabel="target probability p")
        plots.legend(costs)


class _Row(NamedTuple):
    """A method to score: a schedule, or a function from p to its cost. A `smooth` one needs few values of p."""

    name: str
    knows: str
    method: Schedule | baselines.Method
    drawn: bool = False
    knows_p: bool = False
    smooth: bool = False


class _Range:
    """A range of p and prices, on which methods are tuned and scored."""

    def __init__(self, low: float, high: float, tuned_for: str, prices: Prices) -> None:
        self.low, self.high, self.prices = low, high, prices
        self._reduce = np.mean if tuned_for == "mean" else np.max
        self._even, self._coarse = log_uniform(low, high, Purpose.SCORING), log_uniform(low, high, Purpose.TRAINING)
        self._dense = np.union1d(self._even, covering(low, high, Purpose.SCORING))
        self._few = np.geomspace(low, high, 160)
        if tuned_for == "worst":  # a worst case often lies at an end
            self._coarse = np.union1d(self._coarse, [low, high])

    def _constants(self, method: Schedule | baselines.Method, p: Floats, rtol: float) -> Floats:
        totals = totals_on_grid(method, p, self.prices, rtol) if isinstance(method, Schedule) else method(p)
        return np.sqrt(p) * totals

    def _figure(self, method: Schedule | baselines.Method, p: Floats | None = None) -> float:
        return float(self._reduce(self._constants(method, self._coarse if p is None else p, 1e-3)))

    def entry(self, row: _Row) -> Entry:
        p = self._few if row.smooth else self._dense
        constant = self._constants(row.method, p, 1e-6)
        mean = float(np.interp(np.log(self._even), np.log(p), constant).mean())
        schedule = row.method if isinstance(row.method, Schedule) else None
        return Entry(row.name, row.knows, p, constant, mean, float(constant.max()), schedule, row.drawn, row.knows_p)

    def closed_forms(self) -> Iterator[_Row]:
        dear = self.prices.measurement > 0
        yield _Row(f"κ* (p0 = {self.low:g})", LOWER_BOUND, named.lower_bounded(self.low), drawn=not dear)
        yield _Row("κ_b (b = 5.2)", NOTHING, named.harmonic(), drawn=True)
        if dear:
            yield _Row(f"sparse (p0 = {self.low:g})", LOWER_BOUND, named.sparse(self.low))
        for kind, form in tuned_closed_forms(self._figure, self.low, self.high).items():
            if isinstance(form.tail, named.Mizel):  # the one law with nothing to tune
                yield _Row(kind, NOTHING, form)
            else:
                yield _Row(f"{kind}, tuned ({form.name})", _THE_RANGE, form)

    def rivals(self) -> Iterator[_Row]:
        prices = self.prices

        def priced(method: baselines.Method) -> baselines.Method:
            return partial(method, prices=prices)  # type: ignore[call-arg]

        def settings(tuned: partial[FloatOrArray]) -> str:
            start = tuned.keywords["start"]
            return f"{tuned.keywords['growth']:.3g}" + (f", from {start:.3g}" if start != 1 else "")

        # Averaging over the offset makes this baseline dear to compute, but also smooth in p.
        roughly = partial(self._figure, p=self._few[2::5])
        offset = baselines.tuned_random_offset_restart(roughly, self.low, prices=prices)
        plain = priced(baselines.random_offset_restart)
        yield _Row("random-offset restart (1.59)", NOTHING, plain, smooth=True)
        yield _Row(f"random-offset restart, tuned ({settings(offset)})", _THE_RANGE, offset, drawn=True, smooth=True)
        bbht = baselines.tuned_bbht(self._figure, self.low, prices=prices)
        yield _Row("BBHT (6/5)", NOTHING, priced(baselines.bbht))
        yield _Row(f"BBHT, tuned ({settings(bbht)})", _THE_RANGE, bbht)
        ylc = baselines.tuned_ylc(self._figure, self.low, prices=prices)
        yield _Row(f"Yoder-Low-Chuang, tuned (ε = {ylc.keywords['epsilon']:.3g})", _THE_RANGE, ylc)
        yield _Row("classical sampling", NOTHING, priced(baselines.classical))
        yield _Row("standard Grover", _EXACTLY, priced(baselines.grover), knows_p=True)
        yield _Row("restart Grover", _EXACTLY, priced(baselines.restart_grover), drawn=True, knows_p=True)
        exact = np.vectorize(lambda p: expected_cost(named.known(p), p, prices=prices).total)
        yield _Row("exact schedule", _EXACTLY, exact, knows_p=True, smooth=True)


@overload
def compare(
    schedules: Schedules,
    low: NumberLike,
    high: NumberLike,
    tuned_for: Literal["mean", "worst"] = "mean",
    *,
    prices: Prices | None = None,
    progress: bool = False,
) -> Comparison: ...


@overload
def compare(
    schedules: Schedules,
    low: Process | list[Process],
    *,
    prices: Prices | None = None,
    weights: NumbersLike | None = None,
) -> "ProcessComparison": ...


def compare(
    schedules: Schedules,
    low: NumberLike | Process | list[Process],
    high: NumberLike | None = None,
    tuned_for: Literal["mean", "worst"] = "mean",
    *,
    prices: Prices | None = None,
    weights: NumbersLike | None = None,
    progress: bool = False,
) -> "Comparison | ProcessComparison":
    """Score schedules beside κ*, κ_b, the other closed forms and the baselines, for low ≤ p ≤ high.

    Args:
        schedules: one, several, or a mapping from names to schedules. There may be none.
        low: the least p. A `Process`, or a list of them, may stand in place of the range: see `compare_on_process`.
        high: the largest p.
        tuned_for: the figure, "mean" or "worst", for which closed forms and baselines get their best parameters.
        prices: what to reckon every row in, and to tune for. By default, oracle calls.
        weights: how often each of several processes occurs.
        progress: whether to show a bar on standard error.

    Returns:
        A table that prints, plots and saves itself.

    Raises:
        WeakLoopError: unless 0 < low < high ≤ 1, or if something in `schedules` is not one.

    >>> table = compare(named.sparse(1e-4), 1e-4, 1e-2, prices=Prices(measurement=1))
    >>> table["sparse:0.0001"].mean < table["κ_b (b = 5.2)"].mean
    True
    """
    if any(isinstance(each, Process) for each in (low if isinstance(low, list | tuple) else [low])):
        from .processes import compare_on_process  # which builds on this module

        if high is not None:
            raise WeakLoopError("a process takes the place of the whole range of p: leave high out.")
        return compare_on_process(schedules, low, weights, prices=prices)  # type: ignore[arg-type]
    if high is None or weights is not None:
        raise WeakLoopError("compare takes a range of p, as in compare(s, 1e-6, 1e-2), or processes and their weights.")
    if tuned_for not in ("mean", "worst"):
        raise WeakLoopError(f'tuned_for must be "mean" or "worst", got {checks.shown(tuned_for)}.')
    where = _Range(*checks.probability_range(low, high), tuned_for, as_prices(prices))
    own = [_Row(name, _knowledge(schedule), schedule, drawn=True) for name, schedule in by_name(schedules).items()]
    entries: list[Entry] = []
    with progress_bar("Comparing", progress) as report:
        for rows in (own, where.closed_forms(), where.rivals()):
            for row in rows:
                entries.append(where.entry(row))
                report(len(entries) / (len(own) + _BUILT_IN_ROWS))
        report(1)
    return Comparison(where.low, where.high, tuned_for, tuple(entries), where.prices)
