"""Expected oracle calls, survival and failure probability."""

import math
from dataclasses import dataclass, field

import numpy as np

from .. import checks, limits
from ..conventions import Floats, Numbers, calls_for, unwrap
from ..errors import WeakLoopError
from ..schedules import Constant, Schedule, ScheduleLike, as_schedule
from ..summary import Summarised, Summary
from .cutting import head_blocks, run_rounds
from .plane import PlaneState, stopping_chunks
from .prices import CALLS_ONLY, Prices, as_prices
from .tails import HALTED, remainder


@dataclass(frozen=True)
class Cost(Summarised):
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

    p: Numbers
    oracle_calls: Numbers
    iterations: Numbers
    error: Numbers
    queries: Numbers = field(default=math.nan, compare=False)
    measurements: Numbers = field(default=math.nan, compare=False)
    prices: Prices = CALLS_ONLY

    @property
    def total(self) -> Numbers:
        """The calls, queries and measurements at their prices. By default, that is the oracle calls."""
        return self.prices.total(self.oracle_calls, self.queries, self.measurements)

    @property
    def constant(self) -> Numbers:
        """√p × oracle calls."""
        return self.p**0.5 * self.oracle_calls

    @property
    def priced_constant(self) -> Numbers:
        """√p × total."""
        return self.p**0.5 * self.total

    @property
    def diverges(self) -> Numbers:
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
            size = np.size(self.p)
            shown = range(size) if size <= 20 else [*range(10), None, *range(size - 10, size)]
            rows = [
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
            "total": f"{self.total:.9g} at {self.prices}" if priced else None,
        }
        return Summary(f"Expected cost at p = {self.p:g}", fields)


def rounding_error(schedule: Schedule, p: Floats, calls: Floats) -> Floats:
    """An allowance for float64 rounding, which grows with the blocks and with the turns that the state makes."""
    turns = np.minimum(np.sqrt(p) * calls, 2.0**30)
    return 8 * np.finfo(np.float64).eps * (len(schedule.blocks) + 64 + turns) * calls


def expected_cost(
    schedule: ScheduleLike,
    p: Numbers,
    *,
    max_rounds: int | None = None,
    rtol: float = 1e-8,
    prices: Prices | None = None,
) -> Cost:
    """Q = 1 + 2·Σ S_t: the expected oracle calls until the loop stops, with the whole tail included.

    Time grows with the number of blocks, not of rounds. For a schedule that restarts, this is the expected
    calls for each success, re-preparations included.

    Args:
        schedule: a `Schedule`; or, with `max_rounds`, a plain function of the round.
        p: the target probability, a number or an array.
        max_rounds: the cost of one run with this budget instead, whether it succeeds or not.
        rtol: the relative error to aim for where a smooth law is cut into blocks.
        prices: what `Cost.total` is reckoned in. By default, only calls count.

    >>> from pl_weakloop import schedules
    >>> round(expected_cost(schedules.harmonic(5.2), 1e-4).oracle_calls, 4)
    203.8454
    """
    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds")
    schedule, values, rtol = (
        as_schedule(schedule, budget),
        checks.probabilities(p),
        checks.fraction(rtol, "rtol"),
    )
    prices, rounds = as_prices(prices), schedule.restart_after if budget is None else budget
    state, measured, attempts = PlaneState.prepared(values.ravel()), np.zeros(values.size), np.ones(values.size)
    entry = state.after(head_blocks(schedule, 0, rounds), measured)
    law, start = schedule.tail, schedule.head_rounds
    tail_measures = law != Constant(0)
    if rounds is None:
        rest, error = remainder(law, start, entry, rtol)
        measured += entry.survival + rest if tail_measures else 0
    else:
        fresh = PlaneState(entry.p, entry.x, entry.y, state.total)
        end, errors = run_rounds(schedule, fresh, start, rounds, rtol, entry.total)
        rest, error = end.total, errors[2]
        measured += entry.survival + rest if tail_measures else end.survival
    iterations = entry.total + rest
    calls, error = calls_for(iterations), 2 * error
    if rounds is not None and budget is None:
        attempts, success_error = _attempts(schedule, rounds, state, end, errors)
        calls, measured = calls * attempts, measured * attempts
        with np.errstate(invalid="ignore"):
            error = attempts * (error + calls * success_error)
            iterations = np.where(np.isinf(attempts), np.inf, iterations * attempts)
    error = np.where(np.isinf(calls), 0, error + rounding_error(schedule, state.p, calls))
    figures = values, calls, iterations, error, iterations + attempts, measured
    *released, queries, measurements = (unwrap(figure.reshape(values.shape)) for figure in figures)
    return Cost(released[0], released[1], released[2], released[3], queries, measurements, prices)


def _attempts(
    schedule: Schedule, rounds: int, state: PlaneState, end: PlaneState, errors: Floats
) -> tuple[Floats, Floats]:
    success = np.maximum(1 - end.x**2, end.y**2)
    success_error = 2 * errors[0] + 1e-15
    # 1 − x² cancels when the success is tiny. Add up its parts instead, unless there are too many.
    for i in np.flatnonzero((success < 1e-6) & (rounds <= limits.MAX_BLOCKS)):
        one = np.array([state.x[i], state.y[i], 0])
        clicks = sum(stopped.sum() for _, stopped in stopping_chunks(schedule.kappa, state.p[i], 0, rounds, one))
        success[i] = clicks + one[1] ** 2
        success_error[i] = 1e-15 * (rounds + 1) * (success[i] + np.sqrt(success[i] * state.p[i]))
    return np.where(success > HALTED * state.p, 1 / np.maximum(success, 1e-300), np.inf), success_error


def amplitudes(schedule: ScheduleLike, p: Numbers, rounds: Numbers, rtol: float = 1e-8) -> tuple[Floats, Floats]:
    """The unnormalised non-target and target amplitudes after `rounds` failed rounds, up to a common sign."""
    values, budgets = checks.probabilities(p), checks.counts(rounds, "rounds")
    distinct, p_index = np.unique(values, return_inverse=True)
    stops, stop_index = np.unique(budgets, return_inverse=True)
    try:
        p_index, stop_index = np.broadcast_arrays(p_index.reshape(values.shape), stop_index.reshape(budgets.shape))
    except ValueError as error:
        raise WeakLoopError(
            f"p and rounds must have shapes that broadcast, got {values.shape} and {budgets.shape}."
        ) from error
    schedule = as_schedule(schedule, int(stops.max(initial=0)))
    order = np.argsort(stop_index, axis=None, kind="stable")
    groups = np.split(order, np.searchsorted(stop_index.ravel()[order], np.arange(1, stops.size)))
    result, lanes = np.empty((2, p_index.size)), p_index.ravel()
    state, done = PlaneState.prepared(distinct), 0
    for stop, entries in zip(stops.tolist(), groups, strict=False):
        state, done = run_rounds(schedule, state, done, stop, rtol)[0], stop
        result[:, entries] = state.x[lanes[entries]], state.y[lanes[entries]]
    return result[0].reshape(p_index.shape), result[1].reshape(p_index.shape)


def survival(schedule: ScheduleLike, p: Numbers, rounds: Numbers) -> Numbers:
    """S_m: the probability that the first `rounds` weak measurements all fail.

    `p` and `rounds` broadcast. Restarts play no part: this describes one attempt.

    >>> round(survival(lambda t: 0.5, 0.25, 1), 12)
    0.875
    """
    x, y = amplitudes(schedule, p, rounds)
    return unwrap(np.minimum(x**2 + y**2, 1))


def failure_probability(schedule: ScheduleLike, p: Numbers, rounds: Numbers) -> Numbers:
    """The probability that `rounds` weak measurements fail, and the closing projective measurement too."""
    return unwrap(np.minimum(amplitudes(schedule, p, rounds)[0] ** 2, 1))
