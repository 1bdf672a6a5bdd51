"""The paper's proven interval: an exact partial sum, and the H(d) bound on the rest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import checks
from ..conventions import Floats, Numbers, calls_for, damping_of, unwrap
from ..errors import WeakLoopError
from ..schedules import Harmonic, Schedule, TailLaw, Wang, as_schedule
from .cost import rounding_error
from .cutting import head_blocks, law_blocks
from .plane import PlaneState, rotation, stopping_chunks
from .tails import closing, decay_exponent, diverges


class Interval(NamedTuple):
    """Bounds on the expected oracle calls, and the rounds that were summed to get them."""

    low: Numbers
    high: Numbers
    rounds: Numbers


def proven_interval(schedule: Schedule, p: Numbers, *, rtol: float = 1e-6, max_rounds: int = 10**8) -> Interval:
    """Bounds that hold in exact arithmetic, widened by an allowance for rounding.

    Blocks, and Wang's law, are summed exactly by doubling. A smooth law is summed round by round until the
    paper's bound on the rest is within `rtol`, or for `max_rounds` of its rounds: the interval is then wider,
    and unbounded above if the bound does not apply yet. A constant tail closes exactly.
    """
    schedule, values = as_schedule(schedule), checks.probabilities(p)
    checks.require(values, values < 1, "p", "be below 1 for the tail bound (expected_cost takes p = 1)")
    if schedule.restart_after is not None:
        raise WeakLoopError("a schedule that restarts has no tail to bound: expected_cost is a finite sum for it.")
    rtol, max_rounds = checks.fraction(rtol, "rtol"), checks.count(max_rounds, "max_rounds", 1)
    rows = np.array([_interval(schedule, value, rtol, max_rounds) for value in values.flat], float).reshape(-1, 3)
    return Interval(*(unwrap(column.reshape(values.shape)) for column in rows.T))


def _rest_bound(law: TailLaw, t: float, p: float, state: Floats) -> float:
    """The paper's bound on Σ S_j for j > t, from the state after round t; infinite where it does not hold."""
    g = float(damping_of(law.kappa(np.array(t))))
    c, s = map(float, rotation(p))
    smallest = 1 - g / 2 * (1 + 1 / abs(s))  # λ(d)
    if smallest <= 0 or (isinstance(law, Harmonic) and t < 2 * law.b):
        return math.inf
    x, y = (1 + c) * state[0] + s * state[1], (1 + c) * state[1] - s * state[0]  # undo the last rotation
    energy = (1 - g) * x * x - g * (1 + c) / s * x * y + y * y  # uᵀH(d)u
    if isinstance(law, Wang):
        scale, fall = 2.0 ** round(math.log2(t / law.b)), math.exp(-law.b / 4)
        products = math.exp(0.5 / scale) * (law.b * scale / (1 - 2 * fall) + 1 / (1 - fall))
    else:
        products = (t + 1) / (decay_exponent(law) - 1)
    return energy / smallest * products


def _checkpoints(schedule: Schedule, p: float, max_rounds: int, state: Floats) -> Iterator[int]:
    """Carry `state` = (x, y, total) exactly through the tail law, and yield rounds at which to try the bound."""
    law, done = schedule.tail, schedule.head_rounds
    if not isinstance(law, Wang):
        yield from (end for end, _ in stopping_chunks(law.kappa, p, done, done + max_rounds, state))
        return
    for end in law.kinks(1e100):
        if end > max(done, law.b):
            moved = PlaneState(np.array([p]), *state[:, None]).after(law_blocks(law, float(done), end))
            state[:], done = (moved.x[0], moved.y[0], moved.total[0]), int(end)
            yield done


def _interval(schedule: Schedule, p: float, rtol: float, max_rounds: int) -> tuple[float, float, float]:
    law, done = schedule.tail, schedule.head_rounds
    entry = PlaneState.prepared(np.array([p])).after(head_blocks(schedule))
    if diverges(law, entry)[0]:
        return math.inf, math.inf, done
    state, rest = np.concatenate([entry.x, entry.y, entry.total]), math.inf
    if decay_exponent(law) <= 1:  # too weak to stop the loop, but the blocks have stopped it for certain
        rest = 0.0
    elif math.isfinite(law.settles_after):
        last = min(int(law.settles_after), done + max_rounds)
        done = max((end for end, _ in stopping_chunks(law.kappa, p, done, last, state)), default=done)
        if done >= law.settles_after:
            state[2] += PlaneState(entry.p, *state[:, None]).weigh(closing(law, float(done), entry.p))[0]
            rest = 0.0
    else:
        for end in _checkpoints(schedule, p, max_rounds, state):
            done, rest = end, _rest_bound(law, float(end), p, state)
            if rest <= rtol * state[2]:
                break
    calls = calls_for(state[2])
    slack = float(rounding_error(schedule, entry.p, calls)[0]) + 1e-15 * math.sqrt(min(done, max_rounds)) * calls
    return calls - slack, calls + 2 * rest + slack, done
