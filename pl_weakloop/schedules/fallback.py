"""End a schedule with the scale-free law, so that a p far below the expected ones costs about 2/√p calls, not 1/p."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from .. import limits
from .laws import Constant, Harmonic
from .named import lower_bounded, merged
from .pulsed import pulse_times
from .schedule import Schedule

SCALE_FREE = Harmonic(5.2)

# Pulses this strong and this far apart, as a fraction of t, stop a loop as quickly as the law does.
_PULSE, _SPACING = 0.4375, 0.1
_EXACT_ROUNDS, _PER_OCTAVE = 4096, 256  # how finely a smooth law is turned into blocks


def first_blocks(schedule: Schedule, rounds: int) -> list[tuple[int, float]]:
    """The first rounds as blocks. Past its first 4,096 rounds, a smooth tail is read at the middle of short blocks."""
    starts = [0, *schedule.block_ends.tolist()]
    own = takewhile(lambda pair: pair[0] < rounds, zip(starts, schedule.blocks, strict=False))
    blocks, done = [(min(length, rounds - start), kappa) for start, (length, kappa) in own], schedule.head_rounds
    lengths, middles = [], []
    while done < rounds:
        length = 1 if done < _EXACT_ROUNDS else done // _PER_OCTAVE
        length = rounds - done if done >= schedule.tail.settles_after else min(length, rounds - done)
        lengths.append(length)
        middles.append(done + (length + 1) / 2)
        done += length
    return merged([*blocks, *zip(lengths, schedule.tail.kappa(np.array(middles)).tolist(), strict=True)])


def ending_in_fallback(blocks: Sequence[tuple[int, float]], original: Schedule) -> Schedule:
    """The blocks and then the law. The provenance records that the law is a fallback, which may give way."""
    return Schedule(blocks, SCALE_FREE, provenance={**original.provenance, "tail": "fallback"})


def closed(schedule: Schedule, rounds: int) -> Schedule:
    """The first rounds of a schedule, then a projective measurement, and then the scale-free law."""
    return ending_in_fallback([*first_blocks(schedule, rounds), (1, 1.0)], schedule)


def with_fallback(schedule: Schedule, after: int, pulsed: bool = False) -> Schedule:
    """The schedule up to round `after`, and then 5.2/t. One that restarts, or whose tail falls already, is kept.

    With `pulsed`, pulses stand in for the law until t has grown 10,000 times and has reached 1e9.
    """
    if schedule.restart_after is not None or math.isinf(schedule.tail.settles_after):
        return schedule
    blocks, done = first_blocks(schedule, after), after
    if pulsed:
        stop = min(max(10_000 * after, 10**9), limits.MAX_ROUNDS // 2)
        for time in pulse_times(after, stop, lambda t: max(_SPACING * t, 1), jitter=0.9):
            if time > done:
                blocks += [(time - done - 1, 0.0)] * (time > done + 1) + [(1, _PULSE)]
                done = time
    return ending_in_fallback(blocks, schedule)


def without_fallback(schedule: Schedule) -> Schedule:
    """A schedule that has the fallback, with a constant in its place, for a program that cannot vary the strength.

    The constant is that of the last block, unless that is a single round or silent. Any other schedule is kept.
    """
    if schedule.tail != SCALE_FREE or not schedule.blocks:
        return schedule
    blocks = list(schedule.blocks)
    while blocks and blocks[-1][1] in (0, _PULSE):
        blocks.pop()
    if blocks and blocks[-1][0] > 1:
        kappa = blocks.pop()[1]
    else:  # the best constant for the p that such a head would just miss
        kappa = lower_bounded(min(16 / (1 + sum(length for length, _ in blocks)) ** 2, 0.25)).kappa(1)
    return Schedule(blocks, Constant(kappa), schedule.restart_after, schedule.provenance)


def is_learned_with_fallback(schedule: Schedule) -> bool:
    """Whether `fit` put the law at the end. A user's own schedule that ends in it must be left as it is."""
    return schedule.tail == SCALE_FREE and schedule.provenance.get("tail") == "fallback"


def settled_for(schedule: Schedule, p0: float) -> Schedule:
    """A learned schedule whose fallback gives way to κ* for p₀ after 8/√p₀ rounds. Any other schedule is kept.

    Under 5.2/t the chance of a miss falls only as a power of t. This keeps the budget for p ≥ p₀ near 11/√p₀.
    """
    if not is_learned_with_fallback(schedule):
        return schedule
    plain, rounds = without_fallback(schedule), math.ceil(8 / math.sqrt(p0))
    if rounds <= plain.head_rounds:
        return plain
    tail = Constant(lower_bounded(min(p0, 0.25)).kappa(1))
    return dataclasses.replace(schedule, blocks=first_blocks(schedule, rounds), tail=tail)
