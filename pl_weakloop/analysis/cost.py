"""Expected oracle calls, survival and failure probability."""

import math
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, overload

import numpy as np

from .. import checks
from ..conventions import Booleans, FloatOrArray, Floats, NumbersLike, unwrap
from ..errors import WeakLoopError
from ..schedules import ScheduleLike, Strategy, as_schedule
from ..schedules.named import as_strategy
from ..summary import Summarised, Summary
from .prices import CALLS_ONLY, Prices, as_prices, total_price
from .runs import final_amplitudes
from .strategies import amplitudes_after, one_attempt, until_success, within_budget

Figure = TypeVar("Figure", float, Floats)

_ONE: Any = 1.0
_UNKNOWN: Any = math.nan  # for a figure that whoever built the Cost left out


@dataclass(frozen=True)
class Cost(Summarised, Generic[Figure]):
    """Expected cost at `p`. Every figure is a float for one p, and an array for many.

    Attributes:
        p: the target probability.
        oracle_calls: Q, the expected calls to A or A†.
        iterations: the expected Grover rotations.
        error: an estimate of the absolute error of `oracle_calls`; `proven_interval` gives a bound instead. A cost
            that diverges is infinite, with an error of zero.
        queries: the expected queries to O: one for each round that the loop reaches.
        measurements: the expected rounds with κ > 0 that the loop reaches. The projective check that closes a
            budget is one more round, with κ = 1, both here and in `queries`.
        prices: what `total` is reckoned in.
        attempts: the expected attempts, each of which prepares the state afresh.

    >>> from pl_weakloop import schedules
    >>> print(expected_cost(schedules.known(1e-4), 1e-4, prices=Prices(measurement=15)))
    Expected cost at p = 0.0001
      oracle calls  128.543...
      error         ... (estimate)
      iterations    63.771...
      √p·Q          1.28544
      measurements  25.771...
      total         515.12... at 1 a call, 0 a query, 15 a measurement
    """

    p: Figure
    oracle_calls: Figure
    iterations: Figure
    error: Figure
    queries: Figure = field(default=_UNKNOWN, compare=False)
    measurements: Figure = field(default=_UNKNOWN, compare=False)
    prices: Prices = CALLS_ONLY
    attempts: Figure = field(default=_ONE, compare=False)

    @property
    def total(self) -> Figure:
        """The calls, queries, measurements and attempts at their prices. By default, that is the oracle calls."""
        return total_price(self.prices, self.oracle_calls, self.queries, self.measurements, self.attempts)

    @property
    def constant(self) -> Figure:
        """√p × oracle calls."""
        return self.p**0.5 * self.oracle_calls

    @property
    def priced_constant(self) -> Figure:
        """√p × total."""
        return self.p**0.5 * self.total

    @property
    def diverges(self) -> bool | Booleans:
        """Whether the expected cost is infinite."""
        return self.oracle_calls == np.inf

    def _summary(self) -> Summary:
        priced = self.prices != CALLS_ONLY
        if np.ndim(self.p):
            columns = {
                "p": (self.p, ".6g"),
                "oracle calls": (self.oracle_calls, ".9g"),
                "error (estimate)": (self.error, ".1e"),
                "√p·Q": (self.constant, ".5f"),
            }
            if priced:
                columns |= {"measurements": (self.measurements, ".6g"), "total": (self.total, ".9g")}
            size: int = np.size(self.p)
            shown = range(size) if size <= 20 else [*range(10), None, *range(size - 10, size)]
            rows: list[list[str]] = [
                ["…" if i is None else format(np.ravel(values)[i], style) for values, style in columns.values()]
                for i in shown
            ]
            return Summary(table=[list(columns), *rows], notes=[f"Prices: {self.prices}."] if priced else [])
        if self.diverges:
            reason = "the strengths are too weak to stop the loop"
            return Summary(f"The expected cost at p = {self.p:g} diverges: {reason}.")
        fields = {
            "oracle calls": f"{self.oracle_calls:.9g}",
            "error": f"{self.error:.1e} (estimate)",
            "iterations": f"{self.iterations:.9g}",
            "√p·Q": f"{self.constant:.6g}",
            "queries": f"{self.queries:.9g}" if self.prices.query else None,
            "measurements": f"{self.measurements:.9g}" if priced else None,
            "attempts": f"{self.attempts:.9g}" if self.prices.restart or self.attempts > 1 else None,
            "total": f"{self.total:.9g} at {self.prices}" if priced else None,
        }
        return Summary(f"Expected cost at p = {self.p:g}", fields)


@overload
def expected_cost(
    schedule: ScheduleLike | Strategy,
    p: Floats | list[float],
    *,
    max_rounds: int | None = ...,
    rtol: float = ...,
    prices: Prices | None = ...,
) -> Cost[Floats]: ...
@overload
def expected_cost(
    schedule: ScheduleLike | Strategy,
    p: float,
    *,
    max_rounds: int | None = ...,
    rtol: float = ...,
    prices: Prices | None = ...,
) -> Cost[float]: ...
@overload
def expected_cost(
    schedule: ScheduleLike | Strategy,
    p: NumbersLike,
    *,
    max_rounds: int | None = ...,
    rtol: float = ...,
    prices: Prices | None = ...,
) -> Cost[Any]: ...
def expected_cost(
    schedule: ScheduleLike | Strategy,
    p: NumbersLike,
    *,
    max_rounds: int | None = None,
    rtol: float = 1e-8,
    prices: Prices | None = None,
) -> Cost[Any]:
    """Q = 1 + 2·Σ S_t: the expected oracle calls until the loop stops, with the whole tail included.

    Time grows with the number of blocks, not of rounds. For a strategy, or a schedule that restarts, the figures are
    for each success, with all its attempts. Where float64 would not reach `rtol`, the work is done in higher precision.
    Before a tail that is too weak to stop the loop, a survival probability below 1e-28 counts as zero.

    Args:
        schedule: a `Schedule` or a `Strategy`; or, with `max_rounds`, a plain function of the round.
        p: the target probability, a number or an array.
        max_rounds: the cost of one run with this budget instead, whether it succeeds or not. `Strategy` says how
            the rounds of several attempts count.
        rtol: the relative error to aim for.
        prices: what `Cost.total` is reckoned in. By default, only calls count.

    Returns:
        The calls, queries and measurements, their total, and an estimate of the error, each in the shape of `p`.

    Raises:
        WeakLoopError: if a p is not in (0, 1], or a plain function comes without `max_rounds`.
        LimitError: if a p, the budget or the tail's strength is past its limit in `pl_weakloop.limits`.

    >>> from pl_weakloop import schedules
    >>> round(expected_cost(schedules.harmonic(5.2), 1e-4).oracle_calls, 4)
    203.8454
    """
    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds")
    values, prices, rtol = checks.probabilities(p), as_prices(prices), checks.fraction(rtol, "rtol")
    if budget is None:
        sums = until_success(as_strategy(schedule), values.ravel(), rtol)
    elif isinstance(schedule, Strategy):
        sums = within_budget(schedule, values.ravel(), budget, rtol)
    else:
        sums = one_attempt(as_schedule(schedule, budget), values.ravel(), budget, rtol)

    def shaped(figure: Floats) -> Any:
        return unwrap(figure.reshape(values.shape))

    calls, queries = 2 * sums.iterations + sums.attempts, sums.iterations + sums.attempts
    figures = values, calls, sums.iterations, np.where(calls < np.inf, sums.error, 0), queries, sums.measurements
    return Cost(*map(shaped, figures), prices=prices, attempts=shaped(sums.attempts))  # type: ignore[misc]


def amplitudes(
    schedule: ScheduleLike | Strategy, p: NumbersLike, rounds: NumbersLike, rtol: float = 1e-8, norm_only: bool = False
) -> tuple[Floats, Floats]:
    """`runs.final_amplitudes`, for checked arguments that broadcast."""
    values, budgets = checks.probabilities(p), checks.counts(rounds, "rounds")
    try:
        values, budgets = np.broadcast_arrays(values, budgets)
    except ValueError as error:
        raise WeakLoopError(
            f"p and rounds must have shapes that broadcast, got {values.shape} and {budgets.shape}."
        ) from error
    if isinstance(schedule, Strategy):
        x, y = amplitudes_after(schedule, values.ravel(), budgets.ravel(), rtol, norm_only)
    else:
        schedule = as_schedule(schedule, int(budgets.max(initial=0)))
        x, y = final_amplitudes(schedule, values.ravel(), budgets.ravel(), rtol, norm_only)
    return x.reshape(values.shape), y.reshape(values.shape)


def survival(schedule: ScheduleLike | Strategy, p: NumbersLike, rounds: NumbersLike) -> FloatOrArray:
    """S_m: the probability that the first `rounds` weak measurements all fail.

    Its square root is good to about 1e-8 of itself, or to 1e-13 if that is more.

    Args:
        schedule: a `Schedule` or a plain function of the round, for one attempt with no restart; or a `Strategy`,
            whose rounds count on through its attempts.
        p: the target probability, a number or an array.
        rounds: m, a whole number or an array of them that broadcasts with `p`.

    Returns:
        The probability, in the shape that `p` and `rounds` broadcast to.

    Raises:
        WeakLoopError: if a p is not in (0, 1], a round is not a whole number, or the shapes do not broadcast.
        LimitError: if a p or a round is past its limit in `pl_weakloop.limits`.

    >>> round(survival(lambda t: 0.5, 0.25, 1), 12)
    0.875
    """
    x, y = amplitudes(schedule, p, rounds, norm_only=True)
    return unwrap(np.minimum(x**2 + y**2, 1))


def failure_probability(schedule: ScheduleLike | Strategy, p: NumbersLike, rounds: NumbersLike) -> FloatOrArray:
    """The probability that `rounds` weak measurements fail, and the closing projective measurement too.

    It is as accurate, in absolute terms, as `survival`. `analysis.failure_bound` bounds it over a range of p.

    Args:
        schedule: a `Schedule` or a plain function of the round, for one attempt with no restart; or a `Strategy`,
            whose rounds count on through its attempts.
        p: the target probability, a number or an array.
        rounds: the budget, a whole number or an array of them that broadcasts with `p`.

    Returns:
        The probability, in the shape that `p` and `rounds` broadcast to.

    Raises:
        WeakLoopError: if a p is not in (0, 1], a round is not a whole number, or the shapes do not broadcast.
        LimitError: if a p or a round is past its limit in `pl_weakloop.limits`.

    >>> failure_probability(lambda t: 0, 0.25, [0, 1, 2]).round(12)
    array([0.75, 0.  , 0.75])
    """
    return unwrap(np.minimum(amplitudes(schedule, p, rounds)[0] ** 2, 1))
