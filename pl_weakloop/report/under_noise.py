"""Schedules beside the closed forms and restart Grover, on a noisy device."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..analysis.prices import CALLS_ONLY, Prices
from ..conventions import NumbersLike
from ..models.attempt import Attempt
from ..models.restarts import LoopModel, Restarts
from ..schedules import Schedule
from . import plots
from .comparison import Schedules, by_name
from .tables import Record, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class NoisyComparison(Table):
    """The result of `compare_under_noise`. It prints as a table, in a notebook too, and has `plot` and `to_csv`.

    Attributes:
        restarts: the loops, their weights and the prices.
        entries: for each row, its name, its schedule with the restart length, and its figure: the oracle calls for
            each verified success or, with prices, the price of one.

    >>> from pl_weakloop import DeviceLoop, Noise, Problem
    >>> loop = DeviceLoop(Problem.from_marked("1011"), noise=Noise.depolarizing(0.01))
    >>> name, schedule, calls = compare_under_noise([], loop).entries[-1]
    >>> name, schedule.restart_after, round(calls, 2)
    ('restart Grover', 2, 5.82)
    """

    restarts: Restarts
    entries: tuple[tuple[str, Schedule, float], ...]
    title = "Expected oracle calls for each verified success (lower is better)"
    footnote = "Exact simulation. A schedule without a restart length of its own gets its best one."
    headings = ("method", "restart after", "calls for each success")

    def __post_init__(self) -> None:
        if (prices := self.restarts.prices) != CALLS_ONLY:
            vars(self)["title"] = f"Expected price of each verified success, at {prices} (lower is better)"
            vars(self)["headings"] = (*self.headings, "measurements", "price")

    @cached_property
    def _records(self) -> list[Record]:
        restarts, records = self.restarts, list[Record]()
        for name, schedule, figure in self.entries:
            record: Record = {"name": name, "restart_after": schedule.restart_after, "calls_per_success": figure}
            if restarts.prices != CALLS_ONLY:
                totals = restarts.totals(Attempt.following(schedule, schedule.restart_after or 0))
                record["calls_per_success"] = float(restarts.mean(totals, CALLS_ONLY)[-1])
                record["measurements_per_success"] = float(restarts.mean(totals, Prices(0, 0, 1))[-1])
                record["price_per_success"] = figure
            records.append(record)
        return records

    def records(self) -> list[Record]:
        """The table as plain data.

        Returns:
            One dictionary a row, with `name`, `restart_after` and `calls_per_success`; with prices, also
            `measurements_per_success` and `price_per_success`.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> list(compare_under_noise([], DeviceLoop(Problem.from_marked("10"))).records()[0])
        ['name', 'restart_after', 'calls_per_success']
        """
        return [dict(record) for record in self._records]

    def draw(self, strengths: "Axes", costs: "Axes") -> None:
        """Draw each schedule, and its figure against the restart length. `plot` calls this.

        Args:
            strengths: the axes for κ(t).
            costs: the axes for the figures.

        >>> from pl_weakloop import DeviceLoop, Problem
        >>> compare_under_noise([], DeviceLoop(Problem.from_marked("10"))).plot().axes[1].get_xlabel()
        'restart length m'
        """
        rounds = self.restarts.max_rounds
        plots.draw_strengths(strengths, {name: schedule for name, schedule, _ in self.entries}, rounds)
        for name, schedule, _ in self.entries:
            costs.plot(*self.restarts.by_length(schedule, rounds), ".-" if rounds < 100 else "-", label=name)
        best = min(figure for _, _, figure in self.entries)
        costs.set(xlabel="restart length m", ylabel=self.restarts.figure_name, ylim=(0.95 * best, 2 * best))
        plots.legend(costs)


def compare_under_noise(
    schedules: Schedules,
    loops: LoopModel | Sequence[LoopModel],
    weights: NumbersLike | None = None,
    max_rounds: int | None = None,
    *,
    prices: Prices | None = None,
) -> NoisyComparison:
    """Score schedules beside the exact schedule, κ*, κ_b and restart Grover, by exact simulation.

    The figure is the expected cost of one attempt ÷ its chance of a verified success. Each schedule that has no
    restart length gets the one that is best at these prices, as do the four others.

    Args:
        schedules: a schedule, a list of them, or a dictionary of them by name.
        loops: a `pl_weakloop.DeviceLoop`, or several.
        weights: how often each loop occurs (default: equally often).
        max_rounds: the longest restart length to try (default: about 2/√p for the hardest problem).
        prices: of a call, a query and a measurement (default: only calls count).

    Returns:
        The table, with the given schedules first.

    Raises:
        WeakLoopError: if a problem has no solution, or the weights do not match the loops.
        LimitError: if a restart length is more than the loops can simulate.

    >>> from pl_weakloop import DeviceLoop, Noise, Problem
    >>> loop = DeviceLoop(Problem.from_marked("1011"), noise=Noise.depolarizing(0.01))
    >>> table = compare_under_noise([], loop, prices=Prices(measurement=5))
    >>> round(table.records()[-1]["price_per_success"], 2)
    11.65
    """
    restarts = Restarts(loops, weights, max_rounds, prices)
    own = [(name, *restarts.with_restart(schedule)) for name, schedule in by_name(schedules).items()]
    return NoisyComparison(restarts, (*own, *((name, *pair) for name, pair in restarts.closed_forms().items())))
