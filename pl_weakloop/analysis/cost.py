"""Expected oracle calls, survival and failure probability."""

from dataclasses import dataclass

import numpy as np

from .. import checks, limits
from ..conventions import Floats, Numbers, calls_for, unwrap
from ..errors import WeakLoopError
from ..schedules import Schedule, ScheduleLike, as_schedule
from ..summary import summarise, tabulate
from .cutting import head_blocks, run_rounds
from .plane import PlaneState, sweep
from .tails import HALTED, finish


@dataclass(frozen=True)
class Cost:
    """Expected cost at `p`. Every field is a float for one p, and an array for many.

    `error` estimates the absolute error of `oracle_calls`; `proven_interval` gives a bound instead. A cost
    that diverges is infinite, with an error of zero.
    """

    p: Numbers
    oracle_calls: Numbers
    iterations: Numbers
    error: Numbers

    @property
    def constant(self) -> Numbers:
        """√p × oracle calls."""
        return self.p**0.5 * self.oracle_calls

    @property
    def diverges(self) -> Numbers:
        """Whether the expected cost is infinite."""
        return self.oracle_calls == np.inf

    def __str__(self) -> str:
        if np.ndim(self.p):
            columns = np.stack([self.p, self.oracle_calls, self.error, self.constant], -1).reshape(-1, 4)
            rows = [(f"{p:.6g}", f"{q:.9g}", f"{error:.1e}", f"{c:.5f}") for p, q, error, c in columns]
            rows = rows if len(rows) <= 20 else [*rows[:10], ("…",) * 4, *rows[-10:]]
            return tabulate([("p", "oracle calls", "error (estimate)", "√p·Q"), *rows])
        if self.diverges:
            return f"The expected cost at p = {self.p:g} diverges: the strengths are too weak to stop the loop."
        fields = {
            "oracle calls": f"{self.oracle_calls:.9g}",
            "error": f"{self.error:.1e} (estimate)",
            "iterations": f"{self.iterations:.9g}",
            "√p·Q": f"{self.constant:.6g}",
        }
        return summarise(f"Expected cost at p = {self.p:g}", fields)


def rounding_error(schedule: Schedule, p: Floats, calls: Floats) -> Floats:
    """An allowance for float64 rounding, which grows with the blocks and with the turns that the state makes."""
    turns = np.minimum(np.sqrt(p) * calls, 2.0**30)
    return 8 * np.finfo(np.float64).eps * (len(schedule.blocks) + 64 + turns) * calls


def expected_cost(schedule: ScheduleLike, p: Numbers, *, max_rounds: int | None = None, rtol: float = 1e-8) -> Cost:
    """Q = 1 + 2·Σ S_t: the expected oracle calls until the loop stops, with the whole tail included.

    Time grows with the number of blocks, not of rounds. For a schedule that restarts, this is the expected
    calls for each success, re-preparations included.

    Args:
        schedule: a `Schedule`; or, with `max_rounds`, a plain function of the round.
        p: the target probability, a number or an array.
        max_rounds: the cost of one run with this budget instead, whether it succeeds or not.
        rtol: the relative error to aim for where a smooth law is cut into blocks.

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
    state = PlaneState.prepared(values.ravel())
    if budget is None and schedule.restart_after is not None:
        calls, iterations, error = _with_restarts(schedule, schedule.restart_after, state, rtol)
    else:
        if budget is None:
            iterations, error = finish(schedule.tail, schedule.head_rounds, state.after(head_blocks(schedule)), rtol)
        else:
            end, errors = run_rounds(schedule, state, 0, budget, rtol)
            iterations, error = end.total, errors[2]
        calls, error = calls_for(iterations), 2 * error
    error = np.where(np.isinf(calls), 0, error + rounding_error(schedule, state.p, calls))
    return Cost(*(unwrap(field.reshape(values.shape)) for field in (values, calls, iterations, error)))


def _with_restarts(schedule: Schedule, rounds: int, state: PlaneState, rtol: float) -> tuple[Floats, Floats, Floats]:
    end, errors = run_rounds(schedule, state, 0, rounds, rtol)
    success = np.maximum(1 - end.x**2, end.y**2)
    success_error = 2 * errors[0] + 1e-15
    # 1 − x² cancels when the success is tiny. Add up its parts instead, unless there are too many.
    for i in np.flatnonzero((success < 1e-6) & (rounds <= limits.MAX_BLOCKS)):
        one = np.array([state.x[i], state.y[i], 0])
        clicks = sum(stopped.sum() for _, stopped in sweep(schedule.kappa, state.p[i], 0, rounds, one))
        success[i] = clicks + one[1] ** 2
        success_error[i] = 1e-15 * (rounds + 1) * (success[i] + np.sqrt(success[i] * state.p[i]))
    attempts = np.where(success > HALTED * state.p, 1 / np.maximum(success, 1e-300), np.inf)
    calls = calls_for(end.total) * attempts
    with np.errstate(invalid="ignore"):
        error = attempts * (2 * errors[2] + calls * success_error)
        return calls, np.where(np.isinf(attempts), np.inf, end.total * attempts), error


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
