"""The unnormalised state in the Grover plane, and how blocks and single rounds move it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..conventions import FloatOrArray, Floats, Integers, damping_of
from . import kernel

Lanes: TypeAlias = slice | Integers
"""Some of the values of p that a state holds."""

_UNCOUNTED = np.empty(0)


class Blocks(NamedTuple):
    """Stretches of equal damping, as the kernel takes them."""

    rounds: Floats
    damping: Floats


def rotation(p: FloatOrArray, detuning: float = 0.0) -> tuple[Floats, Floats]:
    """cos 2θ − 1 and sin 2θ. Above p = 1/2 they are those of −R, which acts alike and is nearer to I."""
    nearer = np.minimum(p, 1 - p) * (1 + detuning)
    return -2 * nearer, np.copysign(2 * np.sqrt(nearer * (1 - nearer)), 0.5 - p)


def stopping_chunks(
    kappa: Callable[[Floats], Floats], p: float, start: int, stop: int, state: Floats
) -> Iterator[tuple[int, Floats]]:
    """Carry one `state` = (x, y, total) round by round, in place, in chunks that start small.

    Yields the last round of each chunk, and the chance of stopping in each of its rounds.
    """
    c, s = map(float, rotation(p))
    size = 256
    while start < stop:
        end = min(start + size, stop)
        stopped = np.empty(end - start)
        kernel.round_by_round(damping_of(kappa(float(start) + np.arange(1.0, end - start + 1))), c, s, state, stopped)
        yield end, stopped
        start, size = end, min(2 * size, 32768)


class PlaneState(NamedTuple):
    """Where the loop stands before a measurement, given that all earlier ones failed. Arrays have an entry for each p.

    Attributes:
        p: the target probabilities.
        x: the non-target amplitude.
        y: the target amplitude.
        total: the sum of the survival probabilities so far, which is the expected iterations.
        detuning: a relative change to the rotation and the dampings, which shows how much their rounding matters.
        sums_stops: whether `total` sums the chances of stopping instead.
    """

    p: Floats
    x: Floats
    y: Floats
    total: Floats
    detuning: float = 0.0
    sums_stops: bool = False

    @classmethod
    def prepared(cls, p: Floats, detuning: float = 0.0, sums_stops: bool = False) -> "PlaneState":
        """The state A|0⟩."""
        return cls(p, np.sqrt(1 - p), np.sqrt(p), np.zeros(p.shape), detuning, sums_stops)

    @property
    def survival(self) -> Floats:
        """The chance that the loop is still running."""
        return self.x**2 + self.y**2

    def detuned(self, damping: Floats) -> Floats:
        """The dampings as this state feels them. A projective measurement has no rounding, and stays as it is."""
        return np.where(damping < 1, damping * (1 - abs(self.detuning)), 1) if self.detuning else damping

    def after(self, blocks: Blocks, measured: Floats = _UNCOUNTED) -> "PlaneState":
        """The state after these blocks. Their expected measurements are added to `measured`, if that is given."""
        x, y, total = self.x.copy(), self.y.copy(), self.total.copy()
        if blocks.rounds.size:
            turn = rotation(self.p, self.detuning)
            kernel.advance(blocks.rounds, self.detuned(blocks.damping), *turn, x, y, total, measured, self.sums_stops)
        return PlaneState(self.p, x, y, total, self.detuning, self.sums_stops)

    def summing_afresh(self) -> "PlaneState":
        """The same state with a total of zero."""
        return self._replace(total=np.zeros(self.p.shape))

    def among(self, lanes: Lanes) -> "PlaneState":
        """The state at some of its values of p."""
        return PlaneState(self.p[lanes], self.x[lanes], self.y[lanes], self.total[lanes], *self[4:])

    def weigh(self, form: Floats | Sequence[Floats]) -> Floats:
        """vᵀXv for the symmetric matrix with the entries (X₀₀, X₀₁, X₁₁)."""
        return form[0] * self.x**2 + 2 * form[1] * self.x * self.y + form[2] * self.y**2
