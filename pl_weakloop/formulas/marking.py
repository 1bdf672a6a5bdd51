"""Read marked strings in the forms that people give them."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, limits
from ..conventions import bit_string
from ..errors import LimitError, WeakLoopError, warn
from .strings import TruthTable, table_width

Markable: TypeAlias = ArrayLike | Iterable[ArrayLike]
"""Bit strings, integers or rows of bits; one string or integer; or a Boolean mask."""


def marked_strings(marked: Markable, width: int | None) -> tuple[tuple[str, ...], int]:
    """The distinct strings in order, and their width."""
    if isinstance(marked, np.ndarray) and marked.dtype == np.bool_ and marked.ndim == 1 and marked.size > 1:
        return _true_entries(marked, width)
    plain = _plain(marked)
    items = [plain] if isinstance(plain, str) or not isinstance(plain, Iterable) else list(plain)
    if len(items) > 1 and all(isinstance(_plain(item), bool) for item in items):
        return _true_entries(np.array(items), width)
    strings = [_as_string(_plain(item), width) for item in items]
    if width is None and not strings:
        raise WeakLoopError("marked is empty, so the number of qubits is unknown: give a string, or the wires.")
    width = len(strings[0]) if width is None else width
    if width > limits.MAX_VARIABLES:
        raise LimitError(f"marked strings must have at most {limits.MAX_VARIABLES:,} bits, got {width:,}.")
    for string in strings:
        if len(string) != width:
            raise WeakLoopError(
                f"marked strings must all have the same length, one bit a wire: expected {width}, "
                f"got {checks.shown(string)} of length {len(string)}."
            )
    distinct = tuple(sorted(set(strings)))
    if isinstance(plain, list | tuple):
        _warn_if_bits(items, distinct, width)
    return distinct, width


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else value


def _true_entries(mask: TruthTable, width: int | None) -> tuple[tuple[str, ...], int]:
    if width is not None and len(mask) != 2**width:
        raise WeakLoopError(
            f"a mask on {width} wires must hold 2^{width} Booleans, got {len(mask):,}. "
            "If they are the bits of one string, put them in a list of their own: [[True, False, …]]."
        )
    width = table_width(mask, "a mask")
    return tuple(bit_string(index, width) for index in np.flatnonzero(mask).tolist()), width


def _warn_if_bits(items: list[object], read_as: tuple[str, ...], width: int) -> None:
    """Warn of a list of the integers 0 and 1 that is as long as one string, or as a mask."""
    if width < 2 or len(items) not in (width, 2**width):
        return
    if all(isinstance(item, int | float) and item in (0, 1) for item in map(_plain, items)):
        bits = "".join("1" if item else "0" for item in items)
        other = f"the one string, write {checks.shown(bits)}" if len(items) == width else "a mask, give Booleans"
        warn(
            f"marked={checks.shown(items)} is read as a list of integers, so it marks {' and '.join(read_as)}. "
            f"For {other}; for the integers, write {checks.shown(list(read_as))}."
        )


def _as_string(item: object, width: int | None) -> str:
    if isinstance(item, list | tuple):
        item = "".join(str(int(bit) if bit in (0, 1) else bit) for bit in item)
    if isinstance(item, str):
        if not item.strip() or set(item.strip()) - {"0", "1"}:
            raise WeakLoopError(f"marked strings must consist of 0 and 1, got {checks.shown(item)}.")
        return item.strip()
    if width is None:
        raise WeakLoopError(f"marked integers need wires, to fix the number of bits: got {checks.shown(item)} alone.")
    index = item if isinstance(item, int) else checks.count(item, "a marked integer")
    if not 0 <= index < 2**width:
        raise WeakLoopError(f"a marked integer must lie in [0, 2^{width}) on {width} wires, got {checks.shown(item)}.")
    return bit_string(index, width)
