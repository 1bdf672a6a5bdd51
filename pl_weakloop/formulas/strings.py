"""Bit strings as indices of basis states, and tables with one entry for each."""

from numbers import Integral
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks, limits
from ..conventions import Integers
from ..errors import LimitError, WeakLoopError

TruthTable: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = NDArray[np.int64 | np.float64 | np.object_]
"""Values of a cost: float64, or whole numbers, which are Python integers where int64 cannot hold them."""

_Array = TypeVar("_Array", bound=np.ndarray)


def as_strings(strings: ArrayLike, width: int) -> Integers:
    """Checked indices of basis states: int64, or Python integers past 63 bits."""
    array = np.asarray(strings, dtype=object if width > 63 else None)
    if array.dtype.kind not in "iu" and not all(isinstance(item, Integral) for item in array.flat):
        raise WeakLoopError(f"strings must be whole numbers, such as int('101', 2), got {checks.shown(strings)}.")
    if array.size and not 0 <= int(array.min()) <= int(array.max()) < 2**width:
        raise WeakLoopError(f"strings of {width} bits must lie in [0, 2^{width}), got {checks.shown(strings)}.")
    if width > 63:
        return np.array([int(item) for item in array.flat], dtype=object).reshape(array.shape)
    return array.astype(np.int64, copy=False)


def bit_columns(strings: Integers, width: int) -> list[TruthTable]:
    """For each bit, from the first, its value in every string."""
    return [np.array(strings >> shift & 1, dtype=np.bool_) for shift in reversed(range(width))]


def table_size(width: int, limit: int = limits.MAX_TABLE_BITS) -> int:
    """2^width, if a table may be that long."""
    if width > limit:
        raise LimitError(f"a table of all strings must have at most {limit} bits, got {width:,}. Use fewer variables.")
    return 2**width


def table_width(table: np.ndarray, name: str) -> int:
    """The n of an array of 2^n entries, which is flat or has one axis for each bit."""
    width = table.size.bit_length() - 1
    if width < 1 or table.shape not in ((2**width,), (2,) * width):
        got = f"{table.size:,}" if table.ndim == 1 else f"shape {table.shape}"
        raise WeakLoopError(
            f"{name} must hold one entry for each bit string, so 2, 4, 8, … in a flat array, got {got}. "
            "Flatten it, or pad it to a power of two, with inf for a minimum."
        )
    return width


def checked_width(width: int) -> int:
    """A number of bits that a user gave."""
    return checks.count(width, "the number of bits", 1, limits.MAX_VARIABLES)


def read_only(array: _Array) -> _Array:
    """`array`, locked so that it can be cached and shared."""
    array.flags.writeable = False
    return array
