"""Trajectories of a uniform start under Pauli errors after each rotation, without a state vector.

Between two errors, the state's part in the Grover plane turns, and its marked and unmarked parts outside the plane
are only scaled: a round takes a few multiplications. The state itself is a short sum of *waves* H⊗ⁿ|z⟩ and of
basis states. A Pauli error maps each of those to another, and each stretch between errors adds one wave, the
uniform one, and the marked basis states.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ...analysis.jit import compiled, helper
from ...conventions import Floats, Integers
from .kernels import Array
from .loops import ReadoutError
from .operations import ROUNDING, KrausChannel, Operation
from .sampling import NOTHING, Sampler, StrengthsAt, all_dampings

_Terms = list[tuple[int, float]]  # bit strings, each with a coefficient

_BATCH = 64  # attempts in one compiled call, between which Ctrl-C is heard


@helper
def _sign(bits: int) -> float:
    """−1 if an odd number of the lowest 32 bits are set, and otherwise 1."""
    bits ^= bits >> 16
    bits ^= bits >> 8
    bits ^= bits >> 4
    return 1.0 - 2.0 * ((0x6996 >> (bits & 15)) & 1)


@helper
def _place(marked: Integers, string: int) -> int:
    """The index of `string` in the sorted solutions, or −1."""
    low, high = 0, marked.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if marked[middle] < string else (low, middle)
    return low if low < marked.size and marked[low] == string else -1


@helper
def _wait(chance: float, rng: np.random.Generator) -> float:
    """The rounds until an error of this chance next happens."""
    return 1 + np.floor(math.log1p(-rng.random()) / math.log1p(-chance)) if chance < 1 else 1.0


@helper
def _draw_error(
    t: int, due: Floats, chances: Floats, masks: Integers, rng: np.random.Generator
) -> tuple[int, int, float]:
    """The product of the errors that are due in round t, as its X and Z bits; and the round of the next one."""
    flip, phase, soonest = 0, 0, np.inf
    for source in range(due.size):
        if due[source] == t:
            level, which = rng.random() * chances[source, -1], 0
            while chances[source, which] <= level:
                which += 1
            flip, phase = flip ^ masks[source, which, 0], phase ^ masks[source, which, 1]
            due[source] += _wait(chances[source, -1], rng)
        soonest = min(soonest, due[source])
    return flip, phase, soonest


@helper
def _take_marked(waves: _Terms, points: _Terms, marked: Integers, height: float, amplitudes: Floats) -> float:
    """Fill in the marked amplitudes, and return the overlap with the uniform state. The marked points are removed.

    Row 0 of `amplitudes` gets the whole of each, and row 1 the waves' part of it. A wave's entries are ±`height`.
    """
    overlap, kept = 0.0, 0
    for z, value in waves:
        overlap += value * (z == 0)
    for i in range(marked.size):
        total = 0.0
        for z, value in waves:
            total += value * _sign(z & marked[i])
        amplitudes[0, i] = amplitudes[1, i] = total * height
    for string, value in points:
        overlap += value * height
        place = _place(marked, string)
        if place >= 0:
            amplitudes[0, place] += value
        elif value != 0:
            points[kept] = (string, value)
            kept += 1
    while len(points) > kept:
        points.pop()
    return overlap


@helper
def _rescale(waves: _Terms, points: _Terms, factor: float, uniform: float) -> None:
    """Multiply the state by `factor`, and add this much of the uniform wave."""
    for i in range(len(points)):
        points[i] = (points[i][0], factor * points[i][1])
    for i in range(len(waves)):
        z, value = waves[i]
        waves[i] = (z, factor * value + uniform * (z == 0))
        uniform *= z != 0
    if uniform != 0:
        waves.append((0, uniform))


@helper
def _apply_error(waves: _Terms, points: _Terms, flip: int, phase: int) -> None:
    """Apply Z to the bits of `phase`, and then X to those of `flip`."""
    for i in range(len(points)):
        string, value = points[i]
        points[i] = (string ^ flip, value * _sign(string & phase))
    for i in range(len(waves)):
        z, value = waves[i]
        waves[i] = (z ^ phase, value * _sign((z ^ phase) & flip))


@helper
def _measure(weight: float, g: float, up: float, down: float, level: float) -> tuple[float, float, bool]:
    """For a unit vector with this marked weight: the factors of its unmarked and marked parts, and the reading."""
    chance = g * (2 - g) * weight
    if level < chance:
        return 0.0, 1 / math.sqrt(weight), level >= chance * down
    factor = 1 / math.sqrt(1 - chance)
    return factor, factor * (1 - g), level < chance + (1 - chance) * up


@compiled
def _attempts(
    width: int,
    marked: Integers,
    damping: Floats,
    up: float,
    down: float,
    chances: Floats,
    masks: Integers,
    rng: np.random.Generator,
    stop: Integers,
    strings: Integers,
) -> None:
    """Fill in `stop` and `strings`. `chances` is cumulative, with a row for each independent source of errors."""
    height, p = 2.0 ** (-width / 2), marked.size / 2.0**width
    cos, sin, share = 1 - 2 * p, 2 * math.sqrt(p * (1 - p)), 1 / math.sqrt(max(marked.size, 1))
    per_unmarked = 1 / math.sqrt(1 - p) if p < 1 else 0.0
    due, amplitudes = np.empty(len(chances)), np.empty((2, marked.size))
    for attempt in range(stop.size):
        waves, points, t, clicked = [(0, 1.0)], [(0, 0.0)], np.int64(0), False
        for source in range(due.size):
            due[source] = _wait(chances[source, -1], rng)
        next_error = _draw_error(t, due, chances, masks, rng)[2]
        while True:
            # Split the state into (x, y) in the plane, and what lies outside it.
            overlap, y_before, weight = _take_marked(waves, points, marked, height, amplitudes), 0.0, 0.0
            for i in range(marked.size):
                y_before, weight = y_before + amplitudes[0, i] * share, weight + amplitudes[0, i] ** 2
            x_before = (overlap - math.sqrt(p) * y_before) * per_unmarked
            x, y, outside = x_before, y_before, max(weight - y_before**2, 0.0)

            # Run until the next error. The unmarked and the marked part outside the plane only gain factors.
            rest, hit = 1.0, 1.0
            while t < damping.size and t < next_error and not clicked:
                if damping[t] > 0:
                    weight = y * y + hit * hit * outside
                    on_rest, on_hit, clicked = _measure(weight, damping[t], up, down, rng.random())
                    x, rest, y, hit = x * on_rest, rest * on_rest, y * on_hit, hit * on_hit
                if not clicked:
                    x, y, rest = cos * x - sin * y, sin * x + cos * y, -rest
                t += 1
            for i in range(marked.size):
                amplitudes[0, i] = hit * (amplitudes[0, i] - y_before * share) + y * share
            if clicked or t < next_error:
                break

            # Put the state together again: the uniform wave mends x, and points mend the marked amplitudes.
            uniform = (x - rest * x_before) * per_unmarked
            _rescale(waves, points, rest, uniform)
            for i in range(marked.size):
                points.append((marked[i], amplitudes[0, i] - rest * amplitudes[1, i] - uniform * height))
            flip, phase, next_error = _draw_error(t, due, chances, masks, rng)
            _apply_error(waves, points, flip, phase)

        stop[attempt], strings[attempt], level = t if clicked else t + 1, NOTHING, rng.random()
        for i in range(marked.size):
            level -= amplitudes[0, i] ** 2
            if level < 0:
                strings[attempt] = marked[i]
                break


def _as_pauli(unitary: Array, wires: Sequence[int], width: int) -> tuple[int, int] | None:
    """The bits that a Pauli string flips, and those whose sign it flips; None for any other matrix."""
    columns = np.arange(len(unitary))
    flip = int(np.abs(unitary[:, 0]).argmax())
    signs = unitary[columns ^ flip, columns] / unitary[flip, 0]
    bits = 1 << np.arange(len(wires))[::-1]
    flips, phases = flip & bits > 0, signs[bits].real < 0
    expected = (-1.0) ** ((columns[:, None] & bits > 0) @ phases.astype(int))
    if np.abs(signs - expected).max() > ROUNDING or abs(abs(unitary[flip, 0]) - 1) > ROUNDING:
        return None
    places = 1 << width - 1 - np.array(wires)
    return int(places @ flips), int(places @ phases)


class PauliTrajectories:
    """Exact samples for a uniform start on up to 32 wires. An error takes time in proportion to those before it.

    Make one with `of`.
    """

    def __init__(self, width: int, marked: Integers, chances: Floats, masks: Integers, readout: ReadoutError) -> None:
        self.width, self.marked, self.chances, self.masks, self.readout = width, marked, chances, masks, readout

    @classmethod
    def of(cls, width: int, marked: Integers, noise: Sequence[Operation], readout: ReadoutError) -> Self | None:
        """The simulation of these sorted solutions, or None unless every step of `noise` is a mixture of Paulis."""
        sources = []
        for op in noise:
            if not isinstance(op, KrausChannel) or op.errors is None:
                return None
            paulis = [_as_pauli(unitary, op.wires, width) for unitary in op.errors[0]]
            if None in paulis:
                return None
            if paulis:
                sources.append((paulis, op.errors[1]))
        most = max((len(paulis) for paulis, _ in sources), default=1)
        chances, masks = np.zeros((len(sources), most)), np.zeros((len(sources), most, 2), np.int64)
        for row, (paulis, each) in enumerate(sources):
            masks[row, : each.size], chances[row, : each.size] = np.array(paulis), each
        return cls(width, marked, np.cumsum(chances, axis=1), masks, readout)

    def sampler(self, kappa: StrengthsAt, rounds: int) -> Sampler:
        """Attempts of this many rounds."""
        damping = all_dampings(kappa, rounds)
        loop = self.width, self.marked, damping, *map(float, self.readout), self.chances, self.masks

        def sample(size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
            stop, strings = np.empty((2, size), np.int64)
            for first in range(0, size, _BATCH):
                _attempts(*loop, rng, stop[first : first + _BATCH], strings[first : first + _BATCH])
            return stop, strings

        return sample
