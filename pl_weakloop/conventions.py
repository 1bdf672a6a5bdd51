"""The conventions that every other module shares.

Rounds count from 1. A round is a weak measurement of strength κ(t) and then, on failure, one Grover
rotation. Stopping in round t costs t − 1 iterations and 2(t − 1) + 1 oracle calls (calls to A or A†).
A budget of m rounds ends with one projective measurement, after 2m + 1 calls. Bit strings put the
first wire, or variable 1, leftmost. All numerics are float64.

The engine works in the *damping* g = 1 − √(1 − κ), the fraction of the target amplitude that a failed
measurement removes: the loop is polynomial in g, whereas it has a square-root singularity at κ = 1.
"""

from collections.abc import Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Rounds: TypeAlias = NDArray[np.int64 | np.object_]
"""Whole numbers: int64 where they fit, and otherwise Python's integers."""

Booleans: TypeAlias = NDArray[np.bool_]

NumberLike: TypeAlias = SupportsFloat | str
"""One number, as a user may give it: Python's, numpy's, a tensor, or text such as "2^-20"."""

NumbersLike: TypeAlias = NumberLike | ArrayLike | Sequence["NumbersLike"]
"""A `NumberLike`, or any array or nested sequence of them."""

FloatOrArray: TypeAlias = float | Floats
"""A result: a float for one number, and an array of the same shape for an array."""

Seed: TypeAlias = int | np.integer | np.random.Generator | None
"""A whole number, a generator to draw from, or None for fresh randomness."""


class Arithmetic(Protocol):
    """A number, or an array of numpy, torch, autograd or JAX: what a formula of plain operators can take."""

    def __add__(self, other: Any, /) -> Any: ...
    def __radd__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __rsub__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __rmul__(self, other: Any, /) -> Any: ...
    def __truediv__(self, other: Any, /) -> Any: ...
    def __pow__(self, other: Any, /) -> Any: ...


Array = TypeVar("Array", bound=Arithmetic)
"""In a signature: the result is of the same kind as the argument, and keeps its gradient."""


def calls_for(iterations: Array) -> Array:
    """Oracle calls of one preparation followed by `iterations` Grover rotations."""
    return 2 * iterations + 1


def damping_of(kappa: Array) -> Array:
    """g = 1 − √(1 − κ), in a form that keeps a tiny κ."""
    return kappa / (1 + (1 - kappa) ** 0.5)


def strength_of(damping: Array) -> Array:
    """κ = 1 − (1 − g)², in a form that keeps a tiny g."""
    return damping * (2 - damping)


@overload
def grover_angle(p: float) -> float: ...
@overload
def grover_angle(p: Floats) -> Floats: ...
def grover_angle(p: FloatOrArray) -> FloatOrArray:
    """θ = asin √p, accurate at both ends of [0, 1]."""
    return np.arctan2(np.sqrt(p), np.sqrt(1 - p))


def bit_string(index: int, width: int) -> str:
    """The basis state `index` as bits, first wire leftmost."""
    return format(index, f"0{width}b")


def unwrap(values: FloatOrArray) -> FloatOrArray:
    """A Python number for a 0-d array, so that a scalar argument gets a scalar result."""
    return values.item() if isinstance(values, np.ndarray | np.generic) and values.ndim == 0 else values
