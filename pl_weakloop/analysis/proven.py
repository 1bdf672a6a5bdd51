"""The paper's proven interval: an exact partial sum, and the H(d) bound on the rest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import checks
from ..conventions import FloatOrArray, Floats, NumbersLike, calls_for, damping_of, unwrap
from ..errors import WeakLoopError
from ..schedules import Harmonic, Schedule, Strategy, TailLaw, Wang
from ..schedules.named import as_strategy
from .cutting import head_blocks, law_blocks
from .plane import PlaneState, rotation, stopping_chunks
from .precise import precise_run
from .rounding import UNIT, longest_stay, total_allowance
from .tails import closing, diverges, power_of_decay


class Interval(NamedTuple):
    """Bounds on the expected oracle calls, and the `rounds` that were summed to get them. `high` may be infinite.

    Each is a float for one p, and an array for many.
    """

    low: FloatOrArray
    high: FloatOrArray
    rounds: FloatOrArray


def proven_interval(
    schedule: Schedule | Strategy, p: NumbersLike, *, rtol: float = 1e-6, max_rounds: int = 10**8
) -> Interval:
    """Bounds that hold in exact arithmetic, widened by an allowance for rounding.

    Blocks, and Wang's law, are summed exactly by doubling. A smooth law is summed round by round until the
    paper's bound on the rest is within `rtol`, or for `max_rounds` of its rounds: the interval is then wider,
    and unbounded above if the bound does not apply yet. A constant tail closes exactly.

    Each p must be below 1, and the schedule must not restart. `rtol` is the relative width to aim for.

    >>> from pl_weakloop import schedules
    >>> low, high, _ = proven_interval(schedules.harmonic(5.2), 1e-4)
    >>> round(low, 3), round(high, 3)
    (203.845, 203.845)
    """
    (schedule, restart), values = as_strategy(schedule).attempts[0], checks.probabilities(p)
    checks.require(values, values < 1, "p", "be below 1 for the tail bound (expected_cost takes p = 1)")
    if restart is not None:
        raise WeakLoopError(
            "a strategy or a schedule that restarts has no tail to bound: expected_cost is a finite sum for it."
        )
    rtol, max_rounds = checks.fraction(rtol, "rtol"), checks.count(max_rounds, "max_rounds", 1)
    rows = np.array([_interval(schedule, value, rtol, max_rounds) for value in values.flat], float).reshape(-1, 3)
    return Interval(*(unwrap(column.reshape(values.shape)) for column in rows.T))


def _at(p: float, state: Floats) -> PlaneState:
    return PlaneState(np.array([p]), state[0:1], state[1:2], state[2:3])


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
        products = (t + 1) / (power_of_decay(law) - 1)
    return energy / smallest * products


def _checkpoints(schedule: Schedule, p: float, max_rounds: int, state: Floats) -> Iterator[int]:
    """Carry `state` = (x, y, total) exactly through the tail law, and yield rounds at which to try the bound."""
    law, done = schedule.tail, schedule.head_rounds
    if not isinstance(law, Wang):
        yield from (end for end, _ in stopping_chunks(law.kappa, p, done, done + max_rounds, state))
        return
    for end in law.kinks(1e100):
        if end > max(done, law.b):
            moved = _at(p, state).after(law_blocks(law, float(done), end))
            state[:], done = (moved.x[0], moved.y[0], moved.total[0]), int(end)
            yield done


def _interval(schedule: Schedule, p: float, rtol: float, max_rounds: int) -> tuple[float, float, float]:
    one_p = np.array([p])
    low, high, done = _from_entry(schedule, PlaneState.prepared(one_p).after(head_blocks(schedule)), rtol, max_rounds)
    if math.isinf(low) or not schedule.blocks:
        return low, high, done
    slack = 2 * float(
        total_allowance(schedule, one_p, low if math.isinf(high) else high, longest_stay(schedule, one_p))[0]
    )
    if slack <= max(rtol, 1e-10) * low / 4:
        return low - slack, high + slack, done
    return _from_entry(schedule, precise_run(schedule, p, schedule.head_rounds).rounded(p), rtol, max_rounds)


def _from_entry(schedule: Schedule, entry: PlaneState, rtol: float, max_rounds: int) -> tuple[float, float, float]:
    """The interval if `entry` is the exact state after the blocks."""
    law, done, p = schedule.tail, schedule.head_rounds, float(entry.p[0])
    if diverges(law, entry)[0]:
        return math.inf, math.inf, done
    state, rest = np.concatenate([entry.x, entry.y, entry.total]), math.inf
    if power_of_decay(law) <= 1:  # too weak to stop the loop, but the blocks have stopped it for certain
        rest = 0.0
    elif math.isfinite(law.settles_after):
        last = min(int(law.settles_after), done + max_rounds)
        done = max((end for end, _ in stopping_chunks(law.kappa, p, done, last, state)), default=done)
        if done >= law.settles_after:
            state[2] += _at(p, state).weigh(closing(law, float(done), entry.p))[0]
            rest = 0.0
    else:
        for end in _checkpoints(schedule, p, max_rounds, state):
            done, rest = end, _rest_bound(law, float(end), p, state)
            if rest <= rtol * state[2]:
                break
    calls = calls_for(state[2])
    turns = min(math.sqrt(p) * calls, 2.0**30)  # past so many, the phase no longer matters to a tail's sum
    slack = UNIT * (64 + turns + math.sqrt(min(done, max_rounds))) * calls
    return calls - slack, calls + 2 * rest + slack, done
