"""Global depolarising noise, exactly and at any size, in five real numbers.

They are the density matrix in the Grover plane (xx, xy, yy, with y the target) and the marked and the unmarked
weight outside it. A round is linear in them, and adds to three sums: the iterations, the measurements and the
verified stops. Its 8 × 5 matrix is stored less the identity, in which tiny p, κ and rates survive rounding.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...analysis.jit import compiled, helper
from ...conventions import Floats, Integers
from ..attempt import PullBack, Timeline, Totals
from .loops import ReadoutError
from .sampling import NOTHING, Sampler, StrengthsAt, dampings, table_sampler

_TRACE = np.array([1.0, 0, 1, 1, 1, 0, 0, 0])
_MARKED = np.array([0.0, 0, 1, 1, 0, 0, 0, 0])
_ITERATIONS, _MEASUREMENTS, _STOPS = 5, 6, 7

_TOTALS = np.array([np.eye(8)[_ITERATIONS], np.eye(8)[_MEASUREMENTS], _TRACE, np.eye(8)[_STOPS] + _MARKED])
"""The rows of `Totals`, from the state and the sums."""


@helper
def _one_round(rotation: Floats, g: float, measured: bool, up: float, down: float, out: Floats, slope: bool) -> None:
    """Write a round's matrix into `out[0]`, and if asked its derivative in the damping g into `out[1]`."""
    for j in range(5):
        # The share of number j that a reading of 1 takes away, and its derivative.
        loss, rate = (up if measured else 0.0), 0.0
        if measured and j == 1:
            loss, rate = up + (1 - up) * g, 1 - up
        elif measured and _MARKED[j]:
            loss, rate = up + g * (2 - g) * (1 - up - down), 2 * (1 - g) * (1 - up - down)
        for i in range(8):
            out[0, i, j] = rotation[i, j] * (1 - loss)
        out[0, j, j] -= loss
        out[0, _MEASUREMENTS, j], out[0, _STOPS, j] = _TRACE[j] * measured, _MARKED[j] * loss
        if slope:
            for i in range(8):
                out[1, i, j] = -rotation[i, j] * rate
            out[1, j, j] -= rate
            out[1, _STOPS, j] = _MARKED[j] * rate


@helper
def _multiply(work: Floats, target: int, other: int, slope: bool) -> None:
    """Follow the rounds in `work[target]` by those in `work[other]`, by the product rule. `work[2]` is scratch."""
    for i in range(8):
        for j in range(5):
            value, change = work[target, 0, i, j] + work[other, 0, i, j], work[target, 1, i, j] + work[other, 1, i, j]
            for k in range(5):
                value += work[other, 0, i, k] * work[target, 0, k, j]
                if slope:
                    change += (
                        work[other, 1, i, k] * work[target, 0, k, j] + work[other, 0, i, k] * work[target, 1, k, j]
                    )
            work[2, 0, i, j], work[2, 1, i, j] = value, change
    for part in range(2):
        for i in range(8):
            for j in range(5):
                work[target, part, i, j] = work[2, part, i, j]


@helper
def _power(work: Floats, rounds: float, slope: bool) -> None:
    """Raise `work[0]` to a whole power of at least 1, by doubling."""
    for part in range(2):
        for i in range(8):
            for j in range(5):
                work[1, part, i, j] = work[0, part, i, j]
    bit = 1.0
    while 2 * bit <= rounds:
        bit *= 2
    rounds -= bit
    while bit > 1:
        bit /= 2
        _multiply(work, 0, 0, slope)
        if rounds >= bit:
            rounds -= bit
            _multiply(work, 0, 1, slope)


@compiled
def _advance(
    rounds: Floats,
    damping: Floats,
    measured: NDArray[np.bool_],
    rotation: Floats,
    up: float,
    down: float,
    states: Floats,
    maps: Floats,
) -> None:
    """Fill in `states` after its first row. If `maps` has room, keep each block's matrix and derivative there."""
    work, slope = np.zeros((3, 2, 8, 5)), len(maps) > 0
    one = work[0]
    for b in range(rounds.size):
        _one_round(rotation, damping[b], measured[b], up, down, one, slope)
        if rounds[b] > 1:
            _power(work, rounds[b], slope)
        for i in range(8):
            change = 0.0
            for j in range(5):
                change += one[0, i, j] * states[b, j]
                if slope:
                    maps[b, 0, i, j], maps[b, 1, i, j] = one[0, i, j], one[1, i, j]
            states[b + 1, i] = states[b, i] + change


@compiled
def _pull_back(states: Floats, maps: Floats, weights: Floats, slopes: Floats) -> None:
    """`weights` holds a cotangent for each row of `states`, and is used up."""
    for b in range(slopes.size - 1, -1, -1):
        for i in range(8):
            weight = weights[b + 1, i]
            weights[b, i] += weight
            for j in range(5):
                weights[b, j] += weight * maps[b, 0, i, j]
                slopes[b] += weight * maps[b, 1, i, j] * states[b, j]


class GlobalNoise:
    """A loop in which each rotation is followed, with the chance `rate`, by the maximally mixed state.

    Time grows with the blocks of a schedule and the logarithm of their lengths, and not with the qubits.

    Args:
        width: the problem's wires.
        marked: the solutions.
        weights: each solution's probability in A|0⟩, or None for a uniform start.
        rate: the chance of the noise in each round.
        readout: the probe's errors.
    """

    max_rounds = limits.MAX_ATTEMPT_ROUNDS

    def __init__(
        self, width: int, marked: Integers, weights: Floats | None, rate: float, readout: ReadoutError
    ) -> None:
        self.width, self.marked, self.weights, self.rate, self.readout = width, marked, weights, rate, readout
        self.p = marked.size / 2**width if weights is None else min(float(weights.sum()), 1.0)
        self._start = np.array([1 - self.p, (self.p * (1 - self.p)) ** 0.5, self.p, 0, 0, 0, 0, 0])

    @cached_property
    def _rotation(self) -> Floats:
        """The matrix of a silent round."""
        p, size, solutions = self.p, 2**self.width, self.marked.size
        square, mixed = 4 * p * (1 - p), 2 * (1 - 2 * p) * (p * (1 - p)) ** 0.5  # sin² 2θ and sin 2θ·cos 2θ
        turn = np.zeros((5, 5))
        turn[:3, :3] = [[-square, -2 * mixed, square], [mixed, -2 * square, -mixed], [square, 2 * mixed, -square]]
        x, y = min(size - solutions, 1), min(solutions, 1)  # the dimensions that each number stands for
        spread = [dimensions / size for dimensions in (x, 0, y, solutions - y, size - solutions - x)]
        noise = self.rate * (np.outer(spread, _TRACE[:5]) - np.eye(5))
        return np.vstack([(1 - self.rate) * turn + noise, _TRACE[:5], np.zeros((2, 5))])

    def _states(self, start: Floats, timeline: Timeline, gradient: bool = False) -> tuple[Floats, Floats]:
        states, maps = np.empty((timeline.rounds.size + 1, 8)), np.empty((timeline.rounds.size * gradient, 2, 8, 5))
        states[0] = start
        _advance(*timeline, self._rotation, *map(float, self.readout), states, maps)
        return states, maps

    def follow(self, timeline: Timeline, gradient: bool = False) -> tuple[Totals[Floats], PullBack]:
        """See `models.attempt.Simulator`."""
        states, maps = self._states(self._start, timeline, gradient)

        def pull_back(weights: Totals[Floats]) -> Floats:
            slopes = np.zeros(timeline.rounds.size)
            kept = maps if gradient else self._states(self._start, timeline, True)[1]
            _pull_back(states, kept, np.einsum("kb,ki->bi", weights, _TOTALS, order="C"), slopes)
            return slopes

        return Totals(*np.einsum("ki,bi->kb", _TOTALS, states)), pull_back

    def sampler(self, kappa: StrengthsAt, rounds: int) -> Sampler:
        """Attempts of this many rounds. It keeps three numbers for each round that one of them reaches."""

        def rows() -> Iterator[Floats]:
            """The chances of ending in the plane's target state, in another marked state, and in an unmarked one."""
            state, (up, down) = self._start, self.readout
            for damping in dampings(kappa, rounds):
                states, _ = self._states(state, Timeline.of(damping, damping > 0))
                (xx, _, yy, marked, unmarked), state = states[:-1, :5].T, states[-1]
                false = up * (damping > 0)
                click = false + damping * (2 - damping) * (1 - up - down)
                yield np.column_stack([click * yy, click * marked, false * (xx + unmarked)])
            yield np.array([[state[2], state[3], state[0] + state[4]]])

        ends = table_sampler(rows())

        def sample(size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
            stop, column = ends(size, rng)
            strings = np.full(size, NOTHING, self.marked.dtype)
            for kind, shares in enumerate(self._shares):
                if count := np.count_nonzero(column == kind):
                    strings[column == kind] = rng.choice(self.marked, count, p=shares)
            return stop, strings

        return sample

    @cached_property
    def _shares(self) -> tuple[Floats | None, Floats | None]:
        """How the marked weight in the plane, and that outside it, fall on the solutions; None if evenly."""
        if self.weights is None or not self.p or self.marked.size == 1:
            return None, None
        inside = self.weights / self.weights.sum()
        return inside, (1 - inside) / (self.marked.size - 1)
