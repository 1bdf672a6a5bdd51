"""How far float64 rounding may have moved a result.

A pessimistic allowance clears nearly every input at no cost. For the rest, the calculation is repeated with the
angle and the dampings moved by a little more than their rounding, and the change stands for the error. Where that is
too large, the caller turns to `precise`.
"""

from collections.abc import Callable

import numpy as np

from ..conventions import FloatOrArray, Floats
from ..schedules import Schedule
from .kernel import DRIFTS_AFTER
from .tails import final_damping, power_of_decay

UNIT = 8 * np.finfo(np.float64).eps
"""The rounding of an amplitude that is allowed for each block, and for each radian that the state turns."""

_DETUNINGS = 8 * UNIT, -5.3 * UNIT  # two, lest a lost phase come back to the same place by chance


def amplitude_allowance(schedule: Schedule, p: Floats, rounds: FloatOrArray) -> Floats:
    """The most that rounding moves an amplitude in so many rounds."""
    return UNIT * (len(schedule.blocks) + 64 + np.sqrt(p * (1 - p)) * rounds)


def longest_stay(schedule: Schedule, p: Floats, budget: int | None = None) -> Floats:
    """A generous figure for the expected rounds from the worst state.

    Without a budget, a tail that may never stop is left out: the cost is then infinite unless nothing reaches it.
    """
    law, head = schedule.tail, float(schedule.head_rounds)
    angle, power = np.sqrt(p * (1 - p)) + (p == 1), power_of_decay(law)  # at p = 1, nothing leaves the target
    g = final_damping(law)
    if power <= 1 or 0 < g < 1e-200:
        return np.full_like(p, head if budget is None else float(budget))
    if g:
        stay = (head + law.settles_after + 2 / g) + g / 8 / angle**2
    else:
        stay = head + (head + (8 + power) / angle) * (power / (power - 1))
    return stay if budget is None else np.minimum(stay, float(budget))


def total_allowance(schedule: Schedule, p: Floats, total: FloatOrArray, stay: Floats) -> Floats:
    """The most that rounding moves Σ S_t, where no state stays for longer than `stay`.

    An error e in the state moves the sum by at most 2e·√(stay·total), by Cauchy and Schwarz. A turn's rounding is
    in proportion to the amplitude that is left, and the amplitudes add up to at most √(stay·total) too.
    """
    spread = np.sqrt(stay) * np.sqrt(total)
    return 2 * amplitude_allowance(schedule, p, spread) * spread + UNIT**2 * stay


def unprobed_allowance(schedule: Schedule, p: Floats, total: FloatOrArray, stay: Floats) -> Floats:
    """The rounding of Σ S_t that `probed` may not show, as it need not change with the angle.

    The norm drifts while the state turns, until the kernel resets it. And a block that takes most of the state away
    leaves an error in proportion to what went in, and not to what comes out.
    """
    drift = amplitude_allowance(schedule, p, np.minimum(total, DRIFTS_AFTER)) * total
    with np.errstate(divide="ignore"):
        erasing = (schedule.block_lengths * np.log1p(-schedule.block_strengths) < -10).any()
    return drift + erasing * UNIT * (2 * np.sqrt(stay) * np.sqrt(total) + UNIT * stay)


def probed(figures: Callable[[float], Floats], values: Floats) -> Floats:
    """An estimate of the rounding in `values`, which `figures` gives for a detuning of zero."""
    others = np.stack([figures(detuning) for detuning in _DETUNINGS])
    with np.errstate(invalid="ignore"):
        return 2 * np.where(others == values, 0, np.abs(others - values)).max(axis=0)
