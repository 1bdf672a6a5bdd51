"""The plain calculation in 220 digits, for the rare inputs at which float64 is not enough.

That is so where the state turns so many times that its phase is lost, or where the result rests on an amplitude that
nearly cancels. `rounding` finds such inputs.
"""

import decimal
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ..conventions import strength_of
from ..errors import LimitError
from ..schedules import Schedule
from .cutting import law_blocks
from .plane import PlaneState

DIGITS = decimal.Context(prec=220, Emin=decimal.MIN_EMIN)

_MOST_STEPS = 400_000  # doublings for one value of p: some ten seconds
_NOTHING_LEFT = Decimal("1e-300")


class PreciseRun(NamedTuple):
    """The amplitudes after some rounds, Σ S_t and Σ t·S_t over them, and their expected measurements."""

    x: Decimal
    y: Decimal
    total: Decimal
    timed: Decimal
    measured: Decimal

    def rounded(self, p: float) -> PlaneState:
        """The state in float64, from which the kernel can carry on."""
        x, y, total = np.array([[self.x], [self.y], [self.total]], dtype=np.float64)
        return PlaneState(np.array([p]), x, y, total)


def _blocks(schedule: Schedule, rounds: int, per_octave: int) -> Iterator[tuple[int, float]]:
    """The first `rounds` rounds as (length, κ), with lengths that add up exactly."""
    left = rounds
    for length, kappa in schedule.blocks:
        if left:
            yield min(length, left), kappa
        left -= min(length, left)
    if left:
        cut = law_blocks(schedule.tail, float(rounds - left), float(rounds), per_octave, even_up_to=2)
        lengths = [int(length) for length in cut.rounds] or [0]
        lengths[lengths.index(max(lengths))] += left - sum(lengths)  # floats are not exact past 2^53
        strengths = strength_of(cut.damping) if cut.rounds.size else [schedule.kappa(rounds)]
        yield from ((length, float(kappa)) for length, kappa in zip(lengths, strengths, strict=True) if length)


def precise_run(schedule: Schedule, p: float, rounds: int, per_octave: int = 1) -> PreciseRun:
    """Run the first `rounds` rounds by doubling. A smooth law among them is cut `per_octave` times an octave."""
    with decimal.localcontext(DIGITS):
        target = Decimal(p)
        cos, sin = 1 - 2 * target, 2 * (target * (1 - target)).sqrt()
        state = np.array([(1 - target).sqrt(), target.sqrt()])
        total = timed = measured = Decimal(0)
        done = steps = 0
        for length, kappa in _blocks(schedule, rounds, per_octave):
            if (survival := state @ state) < _NOTHING_LEFT:
                break
            if (steps := steps + 1 + math.ceil(1.5 * math.log2(length))) > _MOST_STEPS:
                raise LimitError(
                    f"at p = {p!r}, rounding would spoil this result, and the schedule has too many blocks to work "
                    "in higher precision. Merge its blocks, or ask about fewer rounds."
                )
            kept = 1 - Decimal(kappa)
            one, weight = np.array([[cos, -sin], [sin, cos]]) * [1, kept.sqrt()], np.array([[1, 0], [0, kept]])
            # For the n rounds so far: their map, and the quadratic forms of Σ S_t and of Σ t·S_t.
            n, step, sums, times = 1, one, weight, weight
            for digit in f"{length:b}"[1:]:
                later = step.T @ sums @ step
                n, step, sums, times = 2 * n, step @ step, sums + later, times + step.T @ times @ step + n * later
                if digit == "1":
                    later = step.T @ weight @ step
                    n, step, sums, times = n + 1, one @ step, sums + later, times + (n + 1) * later
            added = state @ sums @ state
            total, timed = total + added, timed + done * added + state @ times @ state
            state, done = step @ state, done + length
            measured += survival + added - state @ state if kappa else 0
        return PreciseRun(state[0], state[1], total, timed, measured)
