"""What one attempt adds up to and where it ends, to a known accuracy. Nothing here checks its arguments."""

import decimal
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..conventions import Floats, Rounds, calls_for
from ..schedules import Constant, Schedule
from .cutting import ROUND_BY_ROUND, head_blocks, is_stepwise, run_rounds
from .kernel import DRIFTS_AFTER
from .plane import PlaneState
from .precise import DIGITS, PreciseRun, precise_run
from .rounding import UNIT, amplitude_allowance, longest_stay, probed, total_allowance, unprobed_allowance
from .tails import remainder

_SILENCE = Constant(0)
_NEVER = 1e-160  # a probability below this is the rounding of zero, even in `precise`
_LEAST_RTOL = 1e-10  # rounding below this is never worth the higher precision


def _precisely(
    figures: Callable[[PreciseRun], list[decimal.Decimal]], schedule: Schedule, p: float, rounds: int
) -> tuple[Floats, Floats]:
    """Figures of a precise run, and their errors from the cutting of a smooth law."""
    smooth = 0 if is_stepwise(schedule.tail) else rounds - schedule.head_rounds
    levels = [ROUND_BY_ROUND] if smooth <= ROUND_BY_ROUND else [16, 32]
    with decimal.localcontext(DIGITS):
        runs = np.array([figures(precise_run(schedule, p, rounds, level)) for level in levels], dtype=np.float64)
    return runs[-1], 4 * np.abs(runs[-1] - runs[0])


class Sums(NamedTuple):
    """Σ S_t over one attempt, its expected measurements, and the error of the first.

    For a budget, `x` is the final non-target amplitude, and `x_error` is a generous figure for its error.
    """

    iterations: Floats
    measurements: Floats
    error: Floats
    x: Floats
    x_error: Floats


def _with_remainder(schedule: Schedule, entry: PlaneState, measured: Floats, rtol: float) -> Floats:
    rest, error = remainder(schedule.tail, schedule.head_rounds, entry, rtol)
    later = 0 if schedule.tail == _SILENCE else entry.survival + rest
    return np.array([entry.total + rest, measured + later, error, entry.x, error])


def plain_sums(schedule: Schedule, state: PlaneState, rounds: int | None, rtol: float) -> Floats:
    """The rows of `Sums`, with no regard for rounding."""
    measured = np.zeros_like(state.p)
    entry = state.after(head_blocks(schedule, 0, rounds), measured)
    if rounds is None:
        return _with_remainder(schedule, entry, measured, rtol)
    # The law's part is summed from zero, so that a few measurements are not lost among many silent rounds.
    end, errors = run_rounds(schedule, entry.summing_afresh(), schedule.head_rounds, rounds, rtol, entry.total)
    later = end.survival if schedule.tail == _SILENCE else entry.survival + end.total
    return np.array([entry.total + end.total, measured + later, errors[2], end.x, errors[0]])


def _precise_sums(schedule: Schedule, p: float, rounds: int | None, rtol: float) -> Floats:
    if rounds is not None:
        values, errors = _precisely(lambda run: [run.total, run.measured + run.x**2 + run.y**2], schedule, p, rounds)
        return np.append(values, errors[0])
    run = precise_run(schedule, p, schedule.head_rounds)
    return _with_remainder(schedule, run.rounded(p), np.array([float(run.measured)]), rtol)[:3, 0]


def attempt_sums(schedule: Schedule, p: Floats, rounds: int | None, rtol: float) -> Sums:
    """The sums over one attempt: with a budget of `rounds` and its closing measurement, or with the whole tail."""

    def sums(some: Floats, detuning: float = 0.0) -> Floats:
        return plain_sums(schedule, PlaneState.prepared(some, detuning), rounds, rtol)

    rows, stay, tolerance = sums(p), longest_stay(schedule, p, rounds), max(rtol, _LEAST_RTOL)
    scale = np.where(rows[0] < np.inf, rows[0], 0) + 0.5
    rounding = total_allowance(schedule, p, scale, stay)
    if (doubtful := np.flatnonzero(rounding > tolerance * scale)).size:
        change = probed(lambda detuning: sums(p[doubtful], detuning), rows[:, doubtful])
        rounding[doubtful] = change[0] + unprobed_allowance(schedule, p, scale, stay)[doubtful]
        miscounted = change[1] > tolerance * rows[1, doubtful] + rows[2, doubtful]
        for i in doubtful[miscounted | (rounding > tolerance * scale + rows[2])[doubtful]]:
            rows[:3, i] = _precise_sums(schedule, p[i], rounds, rtol)
            rounding[i] = 64 * UNIT * (rows[0, i] + 0.5)
    x_error = rows[4] if rounds is None else rows[4] + amplitude_allowance(schedule, p, stay)
    return Sums(rows[0], rows[1], rows[2] + rounding, rows[3], x_error)


def success(schedule: Schedule, p: Floats, rounds: int, rtol: float, closing: bool = True) -> tuple[Floats, Floats]:
    """The chance of stopping within `rounds`, or at the `closing` measurement after them, and its error.

    It is summed from its parts, and so keeps its relative accuracy however small it is.
    """

    def chance(some: Floats, detuning: float = 0.0) -> Floats:
        end, errors = run_rounds(schedule, PlaneState.prepared(some, detuning, sums_stops=True), 0, rounds, rtol)
        return np.array([end.total + closing * end.y**2, errors[2] + closing * 2 * np.abs(end.y) * errors[1]])

    (value, error), tolerance = chance(p), max(rtol, _LEAST_RTOL)
    # The target amplitude stays below (2m + 1)·√p, and its rounding is in proportion.
    slip = amplitude_allowance(schedule, p, longest_stay(schedule, p, rounds))
    slip *= np.minimum(calls_for(float(rounds)) * np.sqrt(p), 1)
    rounding = slip * (2 * np.sqrt(np.abs(value)) + slip)
    if (doubtful := np.flatnonzero(rounding > tolerance * value)).size:
        change = probed(lambda detuning: chance(p[doubtful], detuning)[0], value[doubtful])
        rounding[doubtful] = change + (amplitude_allowance(schedule, p, min(rounds, DRIFTS_AFTER)) * value)[doubtful]
        for i in doubtful[(rounding > tolerance * value + error)[doubtful]]:
            (value[i],), (error[i],) = _precisely(
                lambda run: [1 - run.x**2 - (0 if closing else run.y**2)], schedule, p[i], rounds
            )
            value[i], rounding[i] = value[i] * (value[i] > _NEVER), UNIT * value[i]
    return np.minimum(value, 1), error + rounding


def success_after(schedule: Schedule, p: Floats, rounds: int, rtol: float, sums: Sums) -> tuple[Floats, Floats]:
    """`success` for the attempt that gave `sums`. It is 1 − x², unless that cancels too much."""
    value, error = 1 - sums.x**2, sums.x_error * (2 * np.abs(sums.x) + sums.x_error) + UNIT
    if (rare := np.flatnonzero(error > rtol * value)).size:
        value[rare], error[rare] = success(schedule, p[rare], rounds, rtol)
    return value, error


def _amplitudes(schedule: Schedule, p: Floats, rounds: Rounds, rtol: float, detuning: float = 0.0) -> Floats:
    """The rows x and y, with no regard for rounding. Each distinct p is run once, through all the budgets in turn."""
    distinct, lanes = np.unique(p, return_inverse=True)
    order = np.argsort(rounds, kind="stable")
    stops, firsts = np.unique(rounds[order], return_index=True)
    result, state, done = np.empty((2, p.size)), PlaneState.prepared(distinct, detuning), 0
    for stop, entries in zip(stops.tolist(), np.split(order, firsts[1:]), strict=False):
        state, done = run_rounds(schedule, state, done, stop, rtol)[0], stop
        result[:, entries] = state.x[lanes[entries]], state.y[lanes[entries]]
    return result


def final_amplitudes(schedule: Schedule, p: Floats, rounds: Rounds, rtol: float, norm_only: bool = False) -> Floats:
    """The rows x and y after each entry's own rounds, up to a common sign. With `norm_only`, the phase may be lost."""
    state, tolerance = _amplitudes(schedule, p, rounds, rtol), max(rtol, _LEAST_RTOL)
    lasting = np.minimum(rounds.astype(np.float64), longest_stay(schedule, p, rounds.max(initial=0)))
    if (doubtful := np.flatnonzero(amplitude_allowance(schedule, p, lasting) > tolerance / 10)).size:

        def figures(rows: Floats) -> Floats:
            return np.hypot(*rows)[None] if norm_only else rows

        change = probed(
            lambda detuning: figures(_amplitudes(schedule, p[doubtful], rounds[doubtful], rtol, detuning)),
            figures(state[:, doubtful]),
        )
        for i in doubtful[change.max(axis=0) > 10 * tolerance * np.maximum(np.hypot(*state[:, doubtful]), 1e-5)]:
            state[:, i] = _precisely(lambda run: [run.x, run.y], schedule, p[i], int(rounds[i]))[0]
    return state
