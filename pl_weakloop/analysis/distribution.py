"""The distribution of the stopping round T of one attempt. A run that stops in round T makes 2T − 1 calls."""

import math

import numpy as np

from .. import checks, limits
from ..conventions import Floats, Numbers, damping_of, unwrap
from ..schedules import Schedule, ScheduleLike, as_schedule
from . import kernel
from .cost import survival
from .cutting import head_blocks, law_blocks
from .plane import Blocks, PlaneState, rotation, stopping_chunks
from .tails import HALTED, closing, decay_exponent, diverges, horizons


def stopping_probabilities(schedule: ScheduleLike, p: Numbers, rounds: int) -> Floats:
    """P(T = t) for t = 1 … rounds, on the last axis. Each is computed directly, not as a difference."""
    rounds = checks.count(rounds, "rounds", high=limits.MAX_BLOCKS)
    schedule, values = as_schedule(schedule, rounds), checks.probabilities(p)
    result = np.empty((*values.shape, rounds))
    for index, value in np.ndenumerate(values):
        for end, stopped in stopping_chunks(schedule.kappa, float(value), 0, rounds, np.sqrt([1 - value, value, 0])):
            result[index][end - stopped.size : end] = stopped
    return result


def stopping_quantile(schedule: Schedule, p: Numbers, q: Numbers) -> float:
    """The first round by which the loop has stopped with probability at least q; infinite if there is none.

    >>> from pl_weakloop import schedules
    >>> stopping_quantile(schedules.lower_bounded(1e-4), 1e-4, 0.5)
    67
    """
    schedule, p, allowed = as_schedule(schedule), checks.probability(p), 1 - checks.fraction(q, "q")
    low, high = 0, 1
    while survival(schedule, p, high) > allowed:
        if high == limits.MAX_ROUNDS:
            return math.inf
        low, high = high, min(4 * high, limits.MAX_ROUNDS)
    while high - low > max(1, high >> 50):
        middle = (low + high) // 2
        low, high = (middle, high) if survival(schedule, p, middle) > allowed else (low, middle)
    return high


def stopping_variance(schedule: Schedule, p: Numbers) -> Numbers:
    """The variance of T, tail included; that of the oracle calls is four times as much.

    It is exact for a constant tail and an estimate otherwise. It is infinite for κ_b with b ≤ 4.
    """
    schedule, values = as_schedule(schedule), checks.probabilities(p)
    return unwrap(np.array([_variance(schedule, value) for value in values.flat]).reshape(values.shape))


def _variance(schedule: Schedule, p: float) -> float:
    law, start, one_p = schedule.tail, float(schedule.head_rounds), np.array([p])
    state = np.sqrt([1 - p, p, 0, 0, 0])

    def run(blocks: Blocks) -> PlaneState:
        kernel.advance_timed(*blocks, *map(float, rotation(p)), state)
        return PlaneState(one_p, state[0:1], state[1:2], state[2:3])

    entry, beta = run(head_blocks(schedule)), decay_exponent(law)
    if diverges(law, entry, moment=2)[0]:
        return math.inf
    if entry.survival[0] > HALTED:
        ((stop, _),) = horizons(law, start, one_p, turns=1024)
        end = run(law_blocks(law, start, stop, 4096))
        if beta == math.inf:  # no mode decays more slowly than at the rates g and sin²2θ/g
            g = damping_of(law.kappa(np.array([2 * stop + 1])))
            run(Blocks(np.exp2(np.ceil(np.log2(200 / g + (200 * g / (p * (1 - p)) if p < 1 else 0)))), g))
        elif p < 1:
            remainder = end.weigh(closing(law, stop, one_p))[0]
            state[2:4] += remainder, remainder * stop * (beta - 1) / (beta - 2)
    return max(float(2 * state[3] - state[2] - state[2] ** 2), 0.0)
