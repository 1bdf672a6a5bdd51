"""What a sequence of attempts adds up to in the Grover plane. Nothing here checks its arguments."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..conventions import Floats, Rounds, calls_for, grover_angle
from ..schedules import Schedule, Strategy
from ..schedules.strategy import pass_length, whole_passes
from .rounding import UNIT
from .runs import attempt_sums, final_amplitudes, success, success_after
from .tails import HALTED

_NEGLIGIBLE = 1e-17  # expected calls; every run makes at least one


class Spending(NamedTuple):
    """Expected counts at each p, and an estimate of the error in the calls, which are 2·iterations + attempts."""

    iterations: Floats
    measurements: Floats
    attempts: Floats
    error: Floats


class _Pass(NamedTuple):
    """Some attempts, made once each until one succeeds: the rows of `Spending`, and the chance of a success."""

    spending: Floats
    success: Floats
    success_error: Floats


def one_attempt(schedule: Schedule, p: Floats, rounds: int | None, rtol: float) -> Spending:
    """What one attempt spends, whether it succeeds or not."""
    sums = attempt_sums(schedule, p, rounds, rtol)
    return Spending(sums.iterations, sums.measurements, np.ones_like(p), 2 * sums.error)


def _any_attempt(schedule: Schedule, p: Floats, rounds: int | None, rtol: float) -> _Pass:
    sums, ones = attempt_sums(schedule, p, rounds, rtol), np.ones_like(p)
    chance = (ones, 0 * ones) if rounds is None else success_after(schedule, p, rounds, rtol, sums)
    return _Pass(np.array([sums.iterations, sums.measurements, ones, 2 * sums.error]), *chance)


def _grover_attempt(theta: Floats, rounds: int) -> _Pass:
    """An attempt with no weak measurement, in closed form."""
    angle = calls_for(float(rounds)) * theta
    amplitude, slip = np.abs(np.sin(angle)), np.minimum(UNIT * angle, 1)
    return _Pass(np.array([[float(rounds)], [1], [1], [0]]), amplitude**2, slip * (2 * amplitude + slip))


def _once_through(attempts: Sequence[tuple[Schedule, int | None]], p: Floats, rtol: float, quick: bool) -> _Pass:
    """Each attempt weighed by the chance of reaching it. With `quick`, silent attempts take their closed form."""
    most_calls = (np.inf if rounds is None else calls_for(float(rounds)) for _, rounds in reversed(attempts))
    still_to_come = reversed(list(accumulate(most_calls)))
    result = np.zeros((6, p.size))
    live, theta, sums = np.flatnonzero(p), grover_angle(p), result.copy()
    reach, reach_error = np.ones_like(p), np.zeros_like(p)
    for (schedule, rounds), later in zip(attempts, still_to_come, strict=True):
        matters = reach + reach_error > _NEGLIGIBLE / later if later < np.inf else reach > HALTED
        if np.count_nonzero(matters) < (0.8 if later < np.inf else 1) * live.size:
            result[:, live] = sums
            live, theta, sums = live[matters], theta[matters], sums[:, matters]
            reach, reach_error = reach[matters], reach_error[matters]
        if not live.size:
            break
        if quick and rounds is not None and schedule.is_silent(rounds):
            spending, chance, error = _grover_attempt(theta, rounds)
        else:
            spending, chance, error = _any_attempt(schedule, p[live], rounds, rtol)
        with np.errstate(invalid="ignore"):  # an infinite cost has no error
            sums[:4] += reach * spending
            sums[3] += reach_error * calls_for(spending[0])
        sums[4] += reach * chance
        sums[5] += reach * error + reach_error * chance
        if rounds is None:
            break
        reach, reach_error = reach * (1 - chance), reach_error * (1 - chance) + (reach + reach_error) * error
    result[:, live] = sums
    return _Pass(result[:4], result[4], result[5])


def _repeated(once: _Pass, passes: Floats, passes_error: Floats) -> Floats:
    """The rows of `Spending` for so many expected passes through a list of attempts."""
    with np.errstate(invalid="ignore"):
        rows = np.where(passes < np.inf, once.spending * passes, np.inf)
        rows[3] += (2 * once.spending[0] + once.spending[2]) * passes_error
    return rows


def until_success(strategy: Strategy, p: Floats, rtol: float) -> Spending:
    """What the strategy spends on one success: one pass through its list, over the chance that a pass succeeds."""
    schedule, rounds = strategy.attempts[0]
    if rounds is None:
        return one_attempt(schedule, p, None, rtol)

    def rows(some: Floats, quick: bool) -> Floats:
        once = _once_through(strategy.attempts, some, rtol, quick)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return _repeated(once, 1 / once.success, once.success_error / once.success / once.success)

    spending = rows(p, quick=True)
    if any(rounds is not None and schedule.is_silent(rounds) for schedule, rounds in strategy.attempts):
        # The closed form loses the phase of a very long attempt, and cannot tell a tiny chance from none.
        doubtful = np.flatnonzero(~(spending[3] < max(rtol, 1e-10) * (2 * spending[0] + spending[2])))
        if doubtful.size:
            spending[:, doubtful] = rows(p[doubtful], quick=False)
    return Spending(*spending)


def within_budget(strategy: Strategy, p: Floats, budget: int, rtol: float) -> Spending:
    """What the strategy spends in one run with a budget of rounds, whether it succeeds or not."""
    count, rest = whole_passes(strategy, budget)
    last = _once_through(rest, p, rtol, quick=False)
    if not count:
        return Spending(*last.spending)
    once = _once_through(strategy.attempts, p, rtol, quick=False)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_reach = float(count) * np.log1p(-np.minimum(once.success, 1))
        passes = np.where(once.success > 0, -np.expm1(log_reach) / once.success, float(count))
    return Spending(*(_repeated(once, passes, passes**2 * once.success_error) + np.exp(log_reach) * last.spending))


def log_failure(schedule: Schedule, p: Floats, rounds: int, rtol: float = 1e-8) -> Floats:
    """The logarithm of the chance that an attempt fails, accurate however near to 1 that chance is."""
    x = final_amplitudes(schedule, p, np.full(p.size, rounds), rtol)[0]
    logarithm = np.log(np.maximum(x**2, 1e-300))
    if (likely := np.flatnonzero(x**2 > 0.5)).size:
        logarithm[likely] = np.log1p(-success(schedule, p[likely], rounds, rtol)[0])
    return logarithm


def amplitudes_after(strategy: Strategy, p: Floats, rounds: Rounds, rtol: float, norm_only: bool) -> Floats:
    """`final_amplitudes` in the attempt that is under way, scaled by the amplitude of reaching that attempt."""
    period = pass_length(strategy)
    passes = 0 * rounds if period > rounds.max(initial=0) else rounds // int(period)
    left: Any = rounds % int(period) if passes.any() else rounds
    state, log_reach, pending = np.empty((2, p.size)), np.zeros(p.size), np.ones(p.size, bool)
    distinct, lanes = np.unique(p, return_inverse=True)
    for schedule, length in strategy.attempts:
        here = pending if length is None else pending & (left <= length)
        state[:, here] = final_amplitudes(schedule, p[here], left[here], rtol, norm_only) * np.exp(log_reach[here] / 2)
        pending = pending & ~here
        if length is None or not (pending.any() or passes.any()):
            break
        left, log_reach = left - (length + 1), log_reach + log_failure(schedule, distinct, length, rtol)[lanes]
    return state * np.exp(passes.astype(np.float64) * log_reach / 2)
