"""The unnormalised state in the Grover plane, and how blocks and single rounds move it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..conventions import Floats, damping_of
from . import kernel

_UNCOUNTED = np.empty(0)


class Blocks(NamedTuple):
    """Stretches of equal damping, as the kernel takes them."""

    rounds: Floats
    damping: Floats


def rotation(p: Any) -> tuple[Any, Any]:
    """cos 2θ − 1 and sin 2θ. Above p = 1/2 they are those of −R, which acts alike and is nearer to I."""
    return -2 * np.minimum(p, 1 - p), np.copysign(2 * np.sqrt(p * (1 - p)), 0.5 - p)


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


sweep = stopping_chunks


@dataclass(frozen=True)
class PlaneState:
    """Where the loop stands before a measurement, given that all earlier ones failed.

    `x` and `y` are the non-target and target amplitudes, and `total` is the sum of the survival
    probabilities so far: the expected iterations. Each has one entry for each entry of `p`.
    """

    p: Floats
    x: Floats
    y: Floats
    total: Floats

    @classmethod
    def prepared(cls, p: Floats) -> "PlaneState":
        """The state A|0⟩."""
        return cls(p, np.sqrt(1 - p), np.sqrt(p), np.zeros_like(p))

    @property
    def survival(self) -> Floats:
        return self.x**2 + self.y**2

    def after(self, blocks: Blocks, measured: Floats = _UNCOUNTED) -> "PlaneState":
        """The state after these blocks. Their expected measurements are added to `measured`, if that is given."""
        x, y, total = self.x.copy(), self.y.copy(), self.total.copy()
        if blocks.rounds.size:
            kernel.advance(*blocks, *rotation(self.p), x, y, total, measured)
        return PlaneState(self.p, x, y, total)

    def __getitem__(self, which: Any) -> "PlaneState":
        return PlaneState(self.p[which], self.x[which], self.y[which], self.total[which])

    def weigh(self, form: Any) -> Floats:
        """vᵀXv for the symmetric matrix with the entries (X₀₀, X₀₁, X₁₁)."""
        return form[0] * self.x**2 + 2 * form[1] * self.x * self.y + form[2] * self.y**2
