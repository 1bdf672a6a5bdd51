"""Score the contenders for an objective, and lay them out as a table."""

import dataclasses
import math
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..analysis.grids import Purpose
from ..analysis.prices import CALLS_ONLY, Prices
from ..conventions import Floats
from ..models.restart_lengths import learned_lengths, longest_attempt, plain_attempts
from ..models.restarts import Restarts
from ..models.weighted import WeightedP, is_built_in, weighted_p
from ..progress import progress_bar
from ..schedules import Schedule, Strategy
from .contenders import RESTART_LENGTHS, Contender, contenders, prices_of, simplest
from .tables import JsonRow, PlotStyle, Row, Table

_Item = TypeVar("_Item")

_USUAL_ROWS = 22  # about, for a progress bar
_NOISY_NAMES = {"exact": "exact schedule"}
_DRAWN_FORMS = ("exact", "κ*", "κ_b")


def collected(rows: Iterable[_Item], progress: bool) -> tuple[_Item, ...]:
    """The rows, with a bar on standard error while they are computed, if `progress` asks for one."""
    done = []
    with progress_bar("Comparing", progress) as report:
        for row in rows:
            done.append(row)
            report(len(done) / max(_USUAL_ROWS, len(done) + 1))
        report(1)
    return tuple(done)


def with_best_drawn(rows: tuple[Any, ...], own: Container[str]) -> tuple[Any, ...]:
    """The rows, with the best schedule and the best rival among those that the plot shows."""
    shown = [min((row for row in rows if row.schedule), key=lambda row: row.figure)]
    # The plot must not flatter the caller's rows: it gets the best rival too, unless it has one within 1% of that.
    rivals = sorted((row for row in rows if row.name not in own and not row.knows_p), key=lambda row: row.figure)
    if rivals and not any(row.drawn and math.isclose(row.figure, rivals[0].figure, rel_tol=0.01) for row in rivals):
        shown.append(rivals[0])
    return tuple(dataclasses.replace(row, drawn=True) if any(row is each for each in shown) else row for row in rows)


def style_over_p(low: float, prices: Prices, factor: str = "√p × ") -> PlotStyle:
    """The style of a plot of the expected cost against p. `factor` names what multiplies the cost."""
    cost = "calls to A and A†" if prices == CALLS_ONLY else "total price"
    scale: dict[str, Any] = {"ylim": (1, 3.6)} if prices == CALLS_ONLY and factor == "√p × " else {"yscale": "log"}
    scale = {} if factor == "√p0 × " else scale  # a linear axis shows best which curve rises highest
    labels = {"xlabel": "probability p of the target in the start state", "ylabel": f"{factor}expected {cost}"}
    return PlotStyle(8 / math.sqrt(low), {"xscale": "log", **labels, **scale})


def _style_of(objective: Any, plotted: WeightedP) -> PlotStyle:
    """The style of a plot of what an objective takes the mean or the worst of."""
    p, scale, weights = plotted
    factor = "√p × " if np.array_equal(scale, np.sqrt(p)) else "" if (scale == 1).all() else "√p0 × "
    style = style_over_p(p[0], prices_of(objective), factor)
    if weights is None or getattr(getattr(objective, "distribution", None), "is_discrete", True):
        return style
    return style._replace(likely=(objective.distribution.quantile(0.05), objective.distribution.quantile(0.95)))


def _scaled_totals(contender: Contender, points: WeightedP, prices: Prices) -> tuple[Floats, Floats]:
    return points.p, points.scale * contender.totals(points.p, prices, 1e-3)


def _plotted(points: WeightedP) -> WeightedP:
    """The points for a plot. A prior's grid goes on far beyond any p that is likely, or adds much to the figure."""
    p, scale, weights = points = points.thinned(1000)
    if weights is None:
        return points
    below, shares = np.cumsum(weights), weights * scale / np.sqrt(p)
    kept = (below > 5e-4) & (below - weights < 1 - 5e-4) | (shares > 0.01 * shares.sum())
    return WeightedP(p[kept], scale[kept], weights[kept]) if kept.sum() > 1 else points


def objective_table(own: Mapping[str, Schedule | Strategy], objective: Any, progress: bool) -> Table:
    """The table for any objective whose attempts need no restart length: each figure is its `score`."""
    prices, points = prices_of(objective), weighted_p(objective, Purpose.SCORING)
    plotted = _plotted(points) if points and objective.low < objective.high else None

    def row(contender: Contender) -> Row:
        if (method := contender.runnable) is not None:
            method = method if is_built_in(objective) else simplest(method)
            figure = float(objective.score(method := objective.completed(method)))
        elif contender.repeats and math.isinf(objective.score(plain_attempts([0]))):
            figure = math.inf  # the prior has no finite mean of 1/p, which no grid would show
        else:
            assert points is not None
            figure = points.figure(contender.totals(points.p, prices))
        curve = None if plotted is None else partial(_scaled_totals, contender, plotted, prices)
        cells: JsonRow = {"knows": contender.knows, "figure": figure}
        return Row(contender.name, figure, method, cells, contender.knows_p, contender.drawn, curve)

    notes = [
        f"Scored: {getattr(objective, 'method', 'by the objective')}.",
        "Tuned rows have the parameters with the best figure.",
    ]
    rows = with_best_drawn(collected(map(row, contenders(own, objective, notes)), progress), own)
    bars = PlotStyle(longest_attempt(objective), {"xlabel": "objective (lower is better)", "yticks": []})
    style = bars if plotted is None else _style_of(objective, plotted)
    return Table(f"Compared by {objective}", rows, ("knows about p", "figure"), notes, style)


def _by_length(restarts: Restarts, schedule: Schedule, rounds: int) -> tuple[Floats, Floats]:
    lengths, figures = restarts.by_length(schedule, min(rounds, restarts.limit))
    return lengths[1:], figures[1:]


def restart_row(restarts: Restarts, name: str, method: Schedule | Strategy, drawn: bool = True) -> Row:
    """A method's cost for each success. A schedule without a restart length gets its best one."""
    method = restarts.completed(method) if isinstance(method, Schedule) else method
    figure, rounds = restarts.score(method), method.restart_after if isinstance(method, Schedule) else None
    priced, cells = restarts.prices != CALLS_ONLY, JsonRow(restart_after=rounds)
    counts = restarts.counts(method) if priced or not restarts.grover else None
    if counts is None:
        cells |= {"calls_per_success": figure}
    elif restarts.grover:
        cells |= {"calls_per_success": counts.calls, "measurements_per_success": counts.measurements}
    else:
        cells |= {"steps_per_success": counts.calls, "measurements": counts.measurements}
    if priced:
        cells["price_per_success" if restarts.grover else "total"] = figure
    curve = None
    if isinstance(method, Schedule) and rounds:
        curve = partial(_by_length, restarts, method, max(2 * rounds, 16))
    return Row(name, figure, method, cells, drawn=drawn, curve=curve, _loops=restarts)


def _restart_rows(own: Mapping[str, Schedule | Strategy], restarts: Restarts) -> Iterator[Row]:
    row = partial(restart_row, restarts)
    yield from (row(name, method) for name, method in own.items())
    *forms, (_, (plain, _)) = restarts.closed_forms().items()
    if restarts.grover:
        forms.sort(key=lambda form: (*_DRAWN_FORMS, form[0]).index(form[0]))  # those that are drawn come first
    for kind, (form, _) in forms:
        name = _NOISY_NAMES.get(kind, kind) if restarts.grover else f"{kind}, tuned ({form.name})"
        yield row(name, form, drawn=kind in _DRAWN_FORMS or not restarts.grover)
    yield from (restart_row(loops, name, form) for name, loops, form in restarts.extra_rivals())
    # For one loop, every attempt faces the same choice, so no list of lengths beats the best one.
    lengths = learned_lengths(restarts) if len(restarts.loops) > 1 else plain
    yield row(RESTART_LENGTHS, min(plain, lengths, key=restarts.score), drawn=False)
    yield row(plain.name, plain)
    if not restarts.grover:
        yield row("sampling the start", Schedule((), plain.tail, 0, {"name": "constant:0"}))


def loops_table(own: Mapping[str, Schedule | Strategy], restarts: Restarts, progress: bool = False) -> Table:
    """The table for loops that restart: Grover loops on a noisy device, or else processes."""
    rows = collected(_restart_rows(own, restarts), progress)
    return restart_table(rows, restarts.grover, restarts.prices, restarts.subject, restarts.notes())


def restart_table(rows: Iterable[Row], grover: bool, prices: Prices, subject: str, notes: Iterable[str]) -> Table:
    """Lay out rows that `restart_row` made."""
    rows, priced = tuple(rows), prices != CALLS_ONLY
    if grover:
        cost = f"price of each verified success, at {prices}" if priced else "oracle calls for each verified success"
        title, headings = f"Expected {cost}", ["calls for each success", *["measurements", "price"] * priced]
    else:
        title, headings = f"Expected cost of a success: {subject}", ["steps", "measurements", *["total"] * priced]
    method = "Exact. Each rival has its best parameter, and a schedule without a restart length gets its best one."
    notes = [method, *[f"Prices: {prices}."] * (priced and not grover), *notes]
    ylabel = "price of a success" if priced else f"{'calls to A and A†' if grover else 'steps'} for each success"
    costs: dict[str, Any] = {"xscale": "log", "yscale": "log", "xlabel": "rounds before a restart", "ylabel": ylabel}
    if figures := [row.figure for row in rows if row.drawn and 0 < row.figure < math.inf]:
        costs["ylim"] = 0.9 * min(figures), 1.5 * max(figures)
    longest = max((row.schedule.restart_after or 0 for row in rows if row.drawn and row.schedule), default=0)
    return Table(title, rows, ("restart after", *headings), notes, PlotStyle(max(1.5 * longest, 16), costs))
