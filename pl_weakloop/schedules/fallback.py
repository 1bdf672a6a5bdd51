"""End a schedule with the scale-free law, so that a p far below the expected ones costs about 2/√p calls, not 1/p.

A schedule whose provenance lists the only `strengths` that it may use gets pulses of one of them in place of the law.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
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
_SETTLED = 200  # the sum of κ* that level pulses stand for: twice what the least miss probability needs
_LAST_PULSE = limits.MAX_ROUNDS // 2
_CLOSEST = 1e-12  # the least gap between pulses, as a fraction of t, well above the steps of float64
WEAKEST_PULSE = 0.01  # weaker ones would be too many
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


def _only_pulse(schedule: Schedule) -> float | None:
    """The strength of the fallback's pulses, if the schedule may use only some strengths."""
    listed = schedule.provenance.get("strengths")
    allowed = (
        [k for k in listed if isinstance(k, float) and WEAKEST_PULSE <= k <= 1] if isinstance(listed, list) else []
    )
    return min(allowed, key=lambda kappa: abs(kappa - _PULSE), default=None)


def _stands_for(kappa: float) -> float:
    """The sum of weak strengths that stops as many runs as one pulse does, when it meets the state at any angle."""
    return -2 * math.log1p(-kappa / 2)


def _then_pulses(blocks: Iterable[tuple[int, float]], times: Iterable[int], kappa: float) -> list[tuple[int, float]]:
    blocks = list(blocks)
    done = sum(length for length, _ in blocks)
    for time in times:
        if time > done:
            blocks += [(time - done - 1, 0.0)] * (time > done + 1) + [(1, kappa)]
            done = time
    return blocks


def _spreading(after: int, stop: int, share: float) -> Iterable[int]:
    return pulse_times(after, min(stop, _LAST_PULSE), lambda t: max(share * t, 1), jitter=0.9)


def ending_in_fallback(blocks: Sequence[tuple[int, float]], original: Schedule) -> Schedule:
    """The blocks and then the law. The provenance records that the law is a fallback, which may give way."""
    provenance = {**original.provenance, "tail": "fallback"}
    if (kappa := _only_pulse(original)) is None:
        return Schedule(blocks, SCALE_FREE, provenance=provenance)
    # A schedule must end in a law, and a constant costs 1/p. So the pulses go on until hardly any run meets it.
    # Going on for longer would send the cost of a schedule that holds κ = 1 to the slow, high-precision path.
    after = sum(length for length, _ in blocks)
    stop, share = max(after * math.isqrt(after), 10**12), _stands_for(kappa) / SCALE_FREE.b
    if after < _LAST_PULSE < stop:  # as many pulses must fit into fewer rounds
        share *= math.log(_LAST_PULSE / after) / math.log(stop / after)
    times = _spreading(after, stop, max(share, _CLOSEST))
    return Schedule(_then_pulses(blocks, times, kappa), Constant(kappa), None, provenance | {"fallback_after": after})


def closed(schedule: Schedule, rounds: int) -> Schedule:
    """The first rounds of a schedule, then a projective measurement, and then the scale-free law."""
    return ending_in_fallback([*first_blocks(schedule, rounds), (1, 1.0)], schedule)


def with_fallback(schedule: Schedule, after: int, pulsed: bool = False) -> Schedule:
    """The schedule up to round `after`, and then 5.2/t. One that restarts, or whose tail falls already, is kept.

    With `pulsed`, pulses stand in for the law until t has grown 10,000 times and has reached 1e9.
    """
    if schedule.restart_after is not None or math.isinf(schedule.tail.settles_after):
        return schedule
    blocks = first_blocks(schedule, after)
    if pulsed and _only_pulse(schedule) is None:
        blocks = _then_pulses(blocks, _spreading(after, max(10_000 * after, 10**9), _SPACING), _PULSE)
    return ending_in_fallback(blocks, schedule)


def _pulses_after(schedule: Schedule) -> int | None:
    """The round after which pulses of an allowed strength stand in for the law, if they do."""
    after, kappa = schedule.provenance.get("fallback_after"), _only_pulse(schedule)
    if kappa and schedule.tail == Constant(kappa) and isinstance(after, int) and 0 <= after <= schedule.head_rounds:
        return after
    return None


def without_fallback(schedule: Schedule) -> Schedule:
    """A schedule that has the fallback, with a constant in its place, for a program that cannot vary the strength.

    The constant is that of the last block, unless that is a single round or silent; or else one of the only
    strengths allowed. Any other schedule is kept.
    """
    if (after := _pulses_after(schedule)) is not None:
        return dataclasses.replace(schedule, blocks=first_blocks(schedule, after))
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
    has_one = schedule.tail == SCALE_FREE or _pulses_after(schedule) is not None
    return has_one and schedule.provenance.get("tail") == "fallback"


def settled_for(schedule: Schedule, p0: float) -> Schedule:
    """A learned schedule whose fallback gives way to κ* for p₀ after 8/√p₀ rounds. Any other schedule is kept.

    Under 5.2/t the chance of a miss falls only as a power of t. This keeps the budget for p ≥ p₀ near 11/√p₀.
    Where only some strengths are allowed, pulses at level gaps stand in for κ*.
    """
    if not is_learned_with_fallback(schedule):
        return schedule
    plain, rounds = without_fallback(schedule), math.ceil(8 / math.sqrt(p0))
    tail = Constant(lower_bounded(min(p0, 0.25)).kappa(1))
    if (kappa := _only_pulse(schedule)) is not None and _pulses_after(schedule) is not None:
        rounds = max(rounds, plain.head_rounds)
        gap = max(_stands_for(kappa) / tail.strength, _CLOSEST * rounds, 1)
        times = pulse_times(rounds, rounds + gap * _SETTLED / _stands_for(kappa), lambda _: gap, jitter=0.9)
        blocks = _then_pulses(first_blocks(schedule, rounds), times, kappa)
        return dataclasses.replace(schedule, blocks=blocks).with_provenance(tail="settled")
    if rounds <= plain.head_rounds:
        return plain
    return dataclasses.replace(schedule, blocks=first_blocks(schedule, rounds), tail=tail)
