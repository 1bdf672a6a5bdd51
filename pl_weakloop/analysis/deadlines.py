"""The chance that a strategy has found nothing after so many oracle calls. Nothing here checks its arguments."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..conventions import Floats, grover_angle
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy
from .cost import failure_probability, survival
from .cutting import run_rounds
from .plane import PlaneState


def _miss_in_turn(attempts: Sequence[tuple[Schedule, int | None]], p: Floats, calls: int, closing: bool) -> Floats:
    """The chance that these attempts all fail, made in turn for as long as the calls last."""
    miss, theta = np.ones_like(p), grover_angle(p)
    for schedule, rounds in attempts:
        if calls < 1:
            break
        rotations = min((calls - 1) // 2, math.inf if rounds is None else rounds)
        if not closing and rotations != rounds:
            return miss * survival(schedule, p, rotations + 1)
        if rotations < 10**6 and schedule.is_silent(int(rotations)):
            miss *= np.cos((2 * rotations + 1) * theta) ** 2
        else:
            miss *= failure_probability(schedule, p, rotations)
        if rotations != rounds:
            break
        calls -= 2 * int(rotations) + 1
    return miss


def miss_within(strategy: Schedule | Strategy, p: Floats, calls: int, closing: bool) -> Floats:
    """The chance of no success within `calls`, at each p.

    With `closing`, the attempt that the deadline cuts short ends with a projective measurement, which takes no call.
    """
    attempts = as_strategy(strategy).attempts
    lengths = [2 * rounds + 1 for _, rounds in attempts if rounds is not None]
    passes, rest = divmod(calls, sum(lengths)) if len(lengths) == len(attempts) else (0, calls)
    miss = _miss_in_turn(attempts, p, rest, closing)
    return miss * _miss_in_turn(attempts, p, sum(lengths), closing) ** float(passes) if passes else miss


def miss_by_calls(strategy: Schedule | Strategy, p: Floats, rtol: float, closing: bool) -> Callable[[int], Floats]:
    """`miss_within` as a function of the calls, for an average over many p.

    A schedule goes on from the states that earlier calls reached, so a bisection costs little more than one run.
    Rounding is not checked. It acts like a change in the last digits of p, which such an average does not notice.
    """
    schedule, restart = as_strategy(strategy).attempts[0]
    if restart is not None:
        return lambda calls: miss_within(strategy, p, calls, closing)
    states = {0: PlaneState.prepared(p)}

    def miss(calls: int) -> Floats:
        if calls < 1:
            return np.ones_like(p)
        rounds = (calls - 1) // 2 + (not closing)
        start = max(known for known in states if known <= rounds)
        states[rounds] = state = run_rounds(schedule, states[start], start, rounds, rtol)[0]
        return state.x**2 if closing else state.survival

    return miss
