"""`compare`: work out what the caller wants to compare for, and make its table."""

from typing import Any, Literal

from .. import checks
from ..analysis.prices import Prices, as_prices
from ..conventions import NumberLike, NumbersLike
from ..errors import WeakLoopError, warn
from ..models.restart_lengths import loops_of
from ..models.restarts import Restarts
from ..processes import Process
from ..schedules import Schedule, Strategy
from .adapters import Range, process_comparison
from .contenders import Entrants, distinctly_named
from .scoring import loops_table, objective_table
from .tables import Table


def compare(
    schedules: Entrants,
    low: Any,
    high: NumberLike | None = None,
    tuned_for: Literal["mean", "worst"] = "mean",
    *,
    prices: Prices | None = None,
    weights: NumbersLike | None = None,
    progress: bool = False,
    least_possible: bool = False,
) -> Table:
    """Score schedules beside the closed forms, plain restarts and the other baselines, each tuned for the same aim.

    Args:
        schedules: a schedule, a `Strategy` or the result of a fit; a list of them, which may be empty; or a mapping
            from names to them.
        low: what to compare for. It is any objective that `learn.fit` takes; or one known p; or a `DeviceLoop` or a
            `Process`, or a list of either; or, with `high`, the least p of a range.
        high: the largest p of a range. That table shows both the mean and the worst of √p × the cost.
        tuned_for: which of those two the rivals are tuned for.
        prices: what to reckon every row in, and to tune for (default: oracle calls). An objective has its own.
        weights: how often each of several loops or processes occurs.
        progress: whether to show a bar on standard error.
        least_possible: whether to add each row's ratio to `learn.least_possible`. That needs a known p, a mean or a
            prior, and takes up to a minute.

    Returns:
        A table that prints, plots and saves itself, and says so if plain restarts win. `table[name].figure` is in
        the objective's own unit, which for a p or a range is √p × the cost.

    Raises:
        WeakLoopError: if an argument is not of the kind described, or does not apply to what is compared for.

    >>> import pl_weakloop as wl
    >>> table = compare({"mine": wl.schedules.centred(1e-4)}, wl.learn.KnownP(1e-4))
    >>> round(table["mine"].figure, 3), round(table["restart Grover"].figure, 3)
    (1.285, 1.38)
    >>> round(compare([], 1e-4, 1e-2)["κ_b (b = 5.2)"].worst, 2)
    2.04
    """
    if tuned_for not in ("mean", "worst"):
        raise WeakLoopError(f'tuned_for must be "mean" or "worst", got {checks.shown(tuned_for)}.')
    own = distinctly_named(schedules)
    objective = _objective(low, high, tuned_for, prices, weights)
    least = _least_possible(objective) if least_possible else None
    table = _table(own, objective, progress)
    if least is not None:
        table._add_least_possible(least)
    return table


def _least_possible(objective: Any) -> float:
    from .. import learn

    if isinstance(objective, Range):
        kind = learn.Mean if objective.tuned_for == "mean" else learn.Worst
        objective = kind(objective.low, objective.high, prices=objective.prices)
    return learn.least_possible(objective)


def _table(own: dict[str, Schedule | Strategy], objective: Any, progress: bool) -> Table:
    if isinstance(objective, Range):
        return objective.comparison(own, progress)
    if isinstance(objective, Restarts) and not objective.grover:
        return process_comparison(own, objective, progress)
    loops = loops_of(objective)
    return objective_table(own, objective, progress) if loops is None else loops_table(own, loops, progress)


def _objective(
    given: Any, high: NumberLike | None, tuned_for: str, prices: Prices | None, weights: NumbersLike | None
) -> Any:
    """What the arguments of `compare` stand for. None of them is dropped."""
    listed = given if isinstance(given, list | tuple) else [given]
    loops = any(isinstance(each, Process) or hasattr(each, "curves") for each in listed)
    ready = hasattr(given, "closed_forms") and not isinstance(given, type) and not loops
    if high is not None and (loops or ready):
        raise WeakLoopError("an objective, a loop or a process takes the place of the range of p: leave high out.")
    if weights is not None and not loops:
        raise WeakLoopError("weights are for several loops or processes. To weigh values of p, pass a learn.Prior.")
    if high is not None:
        return Range(*checks.probability_range(given, high), tuned_for, as_prices(prices))
    if tuned_for != "mean" and any(isinstance(each, Process) for each in listed):
        warn("tuned_for is ignored: processes are compared by their weighted mean.")
    elif tuned_for != "mean":
        raise WeakLoopError("tuned_for is for a range of p, as in compare(s, 1e-6, 1e-2). Leave it out here.")
    if loops:
        return Restarts(given, weights, None, prices)
    if ready:
        if prices is not None and prices != getattr(given, "prices", None):
            raise WeakLoopError("an objective has its own prices: give them to it, as in learn.Mean(…, prices=prices).")
        return given
    if isinstance(given, list | tuple) or callable(given) or any(hasattr(given, a) for a in ("wires", "cdf", "score")):
        raise WeakLoopError(
            "compare takes an objective such as learn.Mean(1e-6, 1e-2) or learn.Prior(distribution), one p, a range as "
            f"in compare(s, 1e-6, 1e-2), a DeviceLoop(problem) or a Process, got {checks.shown(given)}."
        )
    p = checks.probability(given)
    from ..learn import KnownP  # which imports torch, as a range of p never does

    return KnownP(p, prices=prices)
