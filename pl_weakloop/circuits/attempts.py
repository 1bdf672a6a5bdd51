"""What a runner returns: independent attempts, each one pass through the loop."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..conventions import Floats, Integers

NOTHING = -1


class Attempts(NamedTuple):
    """For each attempt, where it stopped and what it found.

    `stop` is the round of the weak measurement that read 1, or m + 1 if the closing measurement was reached.
    `string` is the basis state that was found, or `NOTHING`.
    """

    stop: Integers
    string: Integers

    @property
    def found(self) -> NDArray[np.bool_]:
        return self.string != NOTHING


Runner: TypeAlias = Callable[[int, np.random.Generator], Attempts]
"""Makes that many attempts. Their order carries no meaning."""


def draw(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """`size` indices, each with a probability in proportion to its weight."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, rng.random(size) * cumulative[-1], side="right")
