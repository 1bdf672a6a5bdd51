"""The chance that a strategy has found nothing after so many oracle calls. Nothing here checks its arguments."""

import math
from collections.abc import Sequence

import numpy as np

from ..conventions import Floats, grover_angle
from ..schedules import Schedule, Strategy
from ..schedules.named import as_strategy
from .cost import failure_probability, survival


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
