"""The conventions that every other module shares.

Rounds count from 1. A round is a weak measurement of strength κ(t) and then, on failure, one Grover
rotation. Stopping in round t costs t − 1 iterations and 2(t − 1) + 1 oracle calls (calls to A or A†).
A budget of m rounds ends with one projective measurement, after 2m + 1 calls. Bit strings put the
first wire, or variable 1, leftmost. All numerics are float64.

The engine works in the *damping* g = 1 − √(1 − κ), the fraction of the target amplitude that a failed
measurement removes: the loop is polynomial in g, whereas it has a square-root singularity at κ = 1.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Numbers: TypeAlias = Any
"""A number or an array of numbers: Python, numpy or torch."""


def calls_for(iterations: Numbers) -> Numbers:
    """Oracle calls of one preparation followed by `iterations` Grover rotations."""
    return 2 * iterations + 1


def damping_of(kappa: Numbers) -> Numbers:
    """g = 1 − √(1 − κ), in a form that keeps a tiny κ."""
    return kappa / (1 + (1 - kappa) ** 0.5)


def strength_of(damping: Numbers) -> Numbers:
    """κ = 1 − (1 − g)², in a form that keeps a tiny g."""
    return damping * (2 - damping)


def grover_angle(p: Numbers) -> Numbers:
    """θ = asin √p, accurate at both ends of [0, 1]."""
    return np.arctan2(np.sqrt(p), np.sqrt(1 - p))


def bit_string(index: int, width: int) -> str:
    """The basis state `index` as bits, first wire leftmost."""
    return format(index, f"0{width}b")


def unwrap(values: NDArray[Any]) -> Numbers:
    """A Python number for a 0-d array, so that a scalar argument gets a scalar result."""
    return values.item() if values.ndim == 0 else values
