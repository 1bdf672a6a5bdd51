"""Cut a schedule into blocks, and refine the cut until the answer stops moving."""

import math
from collections.abc import Callable

import numpy as np

from ..conventions import Floats, Integers, damping_of
from ..schedules import Constant, Schedule, TailLaw, Wang
from .plane import Blocks, PlaneState

_COARSEST, _FINEST = 16, 16384  # cuts in each doubling of t


def octave_edges(start: float, stop: float, per_octave: int) -> Floats:
    """Whole rounds from `start` to `stop` that split each doubling of t into `per_octave` equal parts.

    For a power of two, the parts' lengths are powers of two as well, which the kernel does fastest.
    """
    octaves = np.exp2(np.arange(math.floor(math.log2(max(start, 1))), math.ceil(math.log2(max(stop, 1)))))
    edges = np.floor(np.outer(octaves, 1 + np.arange(per_octave) / per_octave)).ravel()
    return np.unique(np.concatenate([[start, stop], edges[(edges > start) & (edges < stop)]]))


def fourth_order_blocks(kappa: Callable[[Floats], Floats], edges: Floats) -> Blocks:
    """Two blocks for each stretch between `edges`, in place of a smooth strength function.

    Together they match the mean and the first moment of −ln √(1 − κ) over the stretch. That is exact for
    one or two rounds; otherwise the error falls with the fourth power of the stretch's length.
    """
    n = np.diff(edges)
    centre, spread = edges[:-1] + (n + 1) / 2, np.sqrt((n * n - 1) / 12)
    early, late = (np.log1p(-np.minimum(kappa(centre + z * spread), 1 - 1e-16)) / -2 for z in (-1, 1))
    first = np.floor(n / 2)
    second = n - first
    step = (late - early) * spread * n / np.maximum(first * second, 1)
    mean = (early + late) / 2
    rates = np.stack([mean - step * second / n, mean + step * first / n], axis=1)
    damping, short = -np.expm1(-np.maximum(rates, 0)), n <= 2
    damping[short] = damping_of(kappa(np.stack([edges[:-1][short] + 1, edges[1:][short]], axis=1)))
    rounds = np.stack([first, second], axis=1)
    return Blocks(rounds[rounds > 0], damping[rounds > 0])


def is_stepwise(law: TailLaw) -> bool:
    """Whether the law is made of blocks already, so that cutting it loses nothing."""
    return isinstance(law, Constant | Wang)


def law_blocks(law: TailLaw, start: float, stop: float, per_octave: int) -> Blocks:
    """A law's rounds after `start`, up to and including `stop`."""
    kinks = law.kinks(stop)
    edges = np.unique(np.concatenate([[start, stop], kinks[(kinks > start) & (kinks < stop)]]))
    if is_stepwise(law):
        return Blocks(np.diff(edges), damping_of(law.kappa(edges[1:])))
    varies_until = min(stop, max(start, law.settles_after))
    return fourth_order_blocks(law.kappa, np.union1d(edges, octave_edges(start, varies_until, per_octave)))


def head_blocks(schedule: Schedule, start: int = 0, stop: int | None = None) -> Blocks:
    """The schedule's own blocks, cut to the rounds after `start`, up to and including `stop`."""
    stop = schedule.head_rounds if stop is None else min(stop, schedule.head_rounds)
    if start >= stop:
        return Blocks(np.empty(0), np.empty(0))
    ends = schedule.block_ends
    first, last = np.searchsorted(ends, start, "right"), np.searchsorted(ends, stop)
    rounds = np.diff(np.concatenate([[start], ends[first:last], [stop]]).astype(ends.dtype))
    return Blocks(rounds.astype(np.float64), damping_of(schedule.block_strengths[first : last + 1]))


def refined(
    evaluate: Callable[[Integers, int], Floats], size: int, tolerance: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """The limit of `evaluate(indices, per_octave)` as the cut gets finer, and an estimate of its error.

    Each of the `size` entries, on the last axis, is refined until it meets its tolerance. The estimate is the
    last change, or an eighth of the change before, lest two cuts agree by accident.
    """
    pending, per_octave = np.arange(size), 2 * _COARSEST
    value = evaluate(pending, per_octave)
    change = np.abs(value - evaluate(pending, _COARSEST))
    error = change.copy()
    while pending.size and per_octave < _FINEST:
        per_octave *= 2
        finer = evaluate(pending, per_octave)
        latest = np.abs(finer - value[..., pending])
        error[..., pending] = np.maximum(latest, change[..., pending] / 8)
        value[..., pending], change[..., pending] = finer, latest
        pending = np.flatnonzero(np.atleast_2d(error > tolerance(value)).any(axis=0))
    return value, error


def run_rounds(schedule: Schedule, state: PlaneState, start: int, stop: int, rtol: float) -> tuple[PlaneState, Floats]:
    """The state after round `stop`, from the one after round `start`, and the cut's error in (x, y, total)."""
    state = state.after(head_blocks(schedule, start, stop))
    start, law = max(start, schedule.head_rounds), schedule.tail
    exact = np.zeros((3, state.p.size))
    if start >= stop:
        return state, exact
    if is_stepwise(law):
        return state.after(law_blocks(law, float(start), float(stop), 1)), exact
    if stop - start <= 4096:
        t = float(start) + np.arange(1.0, stop - start + 1)
        return state.after(Blocks(np.ones_like(t), damping_of(law.kappa(t)))), exact

    def evaluate(which: Integers, per_octave: int) -> Floats:
        end = state[which].after(law_blocks(law, float(start), float(stop), per_octave))
        return np.stack([end.x, end.y, end.total])

    def tolerance(value: Floats) -> Floats:
        norm = np.maximum(np.hypot(value[0], value[1]), 1e-5)
        return rtol * np.stack([norm, norm, value[2]])

    value, error = refined(evaluate, state.p.size, tolerance)
    return PlaneState(state.p, *value), error
