"""Cut a schedule into blocks, and refine the cut until the answer stops moving."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..conventions import FloatOrArray, Floats, damping_of
from ..schedules import Constant, Schedule, TailLaw, Wang
from .plane import Blocks, Lanes, PlaneState

ROUND_BY_ROUND = 4096
"""Up to so many rounds of a smooth law are run one by one, and not cut."""

_GOLDEN = (math.sqrt(5) - 1) / 2
_COARSEST, _FINEST = 8, 16384  # cuts in each doubling of t
_EITHER_SIDE = np.array([[-1.0], [1.0]])


def _edges_among(start: float, stop: float, *candidates: Floats) -> Floats:
    edges = np.concatenate([(start, stop), *candidates]).clip(start, stop)
    edges.sort()
    return edges[np.concatenate([(True,), edges[1:] > edges[:-1]])]


def _octave_cuts(start: float, stop: float, per_octave: int, even_up_to: float = math.inf) -> Floats:
    """Cuts at equal distances within each octave: a power of two up to `even_up_to`, and an odd one beyond that."""
    powers = np.arange(math.floor(math.log2(max(start, 1))), math.ceil(math.log2(max(stop, 1))))
    octaves = np.exp2(powers)[:, None]
    lengths = octaves / per_octave
    if stop > per_octave * even_up_to:
        stretch = 1 + 0.4 * (_GOLDEN * (powers[:, None] + 100 * math.log2(per_octave)) % 1)
        lengths = np.where(lengths > max(even_up_to, 2), 2 * np.floor(lengths * stretch / 2) + 1, lengths)
    return np.minimum(np.floor(octaves + lengths * np.arange(per_octave)), 2 * octaves).ravel()


def octave_edges(start: float, stop: float, per_octave: int) -> Floats:
    """Whole rounds from `start` to `stop` that split each doubling of t into `per_octave` equal parts.

    For a power of two, the parts' lengths are powers of two as well, which the kernel does fastest.
    """
    return _edges_among(start, stop, _octave_cuts(start, stop, per_octave))


def fourth_order_blocks(kappa: Callable[[Floats], Floats], cuts: Sequence[Floats]) -> list[Blocks]:
    """Two blocks for each stretch between a cut's edges, in place of a smooth strength function.

    Together they match the mean and the first moment of −ln √(1 − κ) over the stretch. That is exact for
    one or two rounds; otherwise the error falls with the fourth power of the stretch's length. Several cuts
    are made in one pass, because for a single p the time goes into calling numpy.
    """
    before = np.concatenate([edges[:-1] for edges in cuts])
    n = np.concatenate([edges[1:] for edges in cuts]) - before
    spread = np.sqrt((n * n - 1) / 12)
    nodes = before + (n + 1) / 2 + spread * _EITHER_SIDE  # Gauss's two points, for a sum over whole rounds
    early, late = np.log1p(-np.minimum(kappa(nodes), 1 - 1e-16)) / -2
    rounds = np.floor((n + (_EITHER_SIDE > 0)) / 2)
    tilt = (late - early) * spread / np.maximum(rounds[0] * rounds[1], 1)
    rates = np.maximum((early + late) / 2 + _EITHER_SIDE * tilt * rounds[::-1], 0)
    rates[rates > 18] = np.inf  # κ = 1, which was held back above
    lengths, damping = rounds.T.ravel(), -np.expm1(-rates.T.ravel())
    bounds = pairwise(accumulate((2 * (edges.size - 1) for edges in cuts), initial=0))
    return [Blocks(lengths[low:high], damping[low:high]) for low, high in bounds]


def is_stepwise(law: TailLaw) -> bool:
    """Whether the law is made of blocks already, so that cutting it loses nothing."""
    return isinstance(law, Constant | Wang)


def law_edges(law: TailLaw, start: float, stop: float, per_octave: int, even_up_to: float = math.inf) -> Floats:
    """Whole rounds from `start` to `stop`, between which a smooth law has no kink and changes little."""
    cuts = _octave_cuts(start, min(stop, law.settles_after), per_octave, even_up_to)
    return _edges_among(start, stop, law.kinks(stop), cuts)


def law_blocks(law: TailLaw, start: float, stop: float, per_octave: int = 1, even_up_to: float = math.inf) -> Blocks:
    """A law's rounds after `start`, up to and including `stop`. A smooth law is cut `per_octave` times an octave."""
    if is_stepwise(law):
        edges = _edges_among(start, stop, law.kinks(stop))
        return Blocks(np.diff(edges), damping_of(law.kappa(edges[1:])))
    return fourth_order_blocks(law.kappa, [law_edges(law, start, stop, per_octave, even_up_to)])[0]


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
    cut: Callable[[Sequence[int]], list[Blocks]],
    evaluate: Callable[[Lanes, Blocks], Floats],
    tolerance: Callable[[Floats], Floats],
    caution: FloatOrArray = 1.0,
) -> tuple[Floats, Floats]:
    """The limit of `evaluate(lanes, blocks)` as the cut gets finer, and an estimate of its error.

    Each lane, on the last axis, is refined until it meets its tolerance. The estimate is `caution` times the last
    change, or times an eighth of the change before, lest two cuts agree by accident.
    """
    level = 4 * _COARSEST
    first, second, value = (evaluate(slice(None), blocks) for blocks in cut([_COARSEST, 2 * _COARSEST, level]))
    change = np.abs(value - second)
    error = np.maximum(change, np.abs(second - first) / 8)
    while level < _FINEST and (rough := caution * error > tolerance(value)).any():
        level, pending = 2 * level, np.flatnonzero(np.atleast_2d(rough).any(axis=0))
        finer = evaluate(pending, cut([level])[0])
        latest = np.abs(finer - value[..., pending])
        error[..., pending] = np.maximum(latest, change[..., pending] / 8)
        value[..., pending], change[..., pending] = finer, latest
    return value, caution * error


def refined_law(
    law: TailLaw,
    start: float,
    stop: float,
    p: Floats,
    evaluate: Callable[[Lanes, Blocks], Floats],
    tolerance: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """`refined` for a smooth law's rounds after `start`, up to and including `stop`.

    Stretches that last a whole number of the state's turns add up their errors, and if their lengths are powers of
    two then every cut does so alike, as at p = 1/2. So where they are that long, every second cut has odd lengths.
    """
    sine = 2 * np.sqrt(p * (1 - p))
    turning = sine * min(stop, law.settles_after) > 64
    radian = 1 / sine.max() if turning.any() else math.inf  # in rounds

    def cut(levels: Sequence[int]) -> list[Blocks]:
        edges = [law_edges(law, start, stop, n, radian if n.bit_length() % 2 else math.inf) for n in levels]
        return fourth_order_blocks(law.kappa, edges)

    return refined(cut, evaluate, tolerance, 1.0 + 3 * turning)


def run_rounds(
    schedule: Schedule, state: PlaneState, start: int, stop: int, rtol: float, earlier: Floats | None = None
) -> tuple[PlaneState, Floats]:
    """The state after round `stop`, from the one after round `start`, and the cut's error in (x, y, total).

    If `earlier` is given, only the total is refined, to within `rtol` of its sum with `earlier`.
    """
    state = state.after(head_blocks(schedule, start, stop))
    start, law = max(start, schedule.head_rounds), schedule.tail
    exact = np.zeros((3, state.p.size))
    if start >= stop:
        return state, exact
    if isinstance(law, Constant):
        return state.after(Blocks(np.array([float(stop - start)]), np.array([damping_of(law.strength)]))), exact
    if stop - start <= (ROUND_BY_ROUND if start > 2**53 or not is_stepwise(law) else 0):
        t = float(start) + np.arange(1.0, stop - start + 1)
        return state.after(Blocks(np.ones_like(t), damping_of(law.kappa(t)))), exact
    if is_stepwise(law):
        return state.after(law_blocks(law, float(start), float(stop))), exact

    def evaluate(which: Lanes, blocks: Blocks) -> Floats:
        end = state.among(which).after(blocks)
        return np.stack([end.x, end.y, end.total])

    def tolerance(value: Floats) -> Floats:
        anything = np.full_like(state.p, np.inf)
        if state.sums_stops:  # all that matters is the chance of success, however small
            chance = value[2] + value[1] ** 2
            return rtol * np.stack([anything, chance / (np.abs(value[1]) + 1e-300), chance])
        if earlier is not None:
            return rtol * np.stack([anything, anything, value[2] + earlier])
        norm = 4 * np.maximum(np.hypot(value[0], value[1]), 1e-5)
        return rtol * np.stack([norm, norm, value[2]])

    (x, y, total), error = refined_law(law, float(start), float(stop), state.p, evaluate, tolerance)
    return state._replace(x=x, y=y, total=total), error
