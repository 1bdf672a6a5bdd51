"""Predicates that have no structure to build a circuit from: a mask, and a Python function."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..conventions import Integers
from ..errors import WeakLoopError
from .functions import BitFunction
from .predicates import Predicate
from .strings import TruthTable, as_strings, read_only, table_size, table_width


def _are_truths(values: np.ndarray) -> TruthTable:
    """Whether each value is a Boolean, or the integer 0 or 1."""
    if values.dtype.kind in "biu":
        return (values == 0) | (values == 1)
    return np.array([isinstance(v, int | np.integer | np.bool_) and v in (0, 1) for v in values], dtype=np.bool_)


@dataclass(frozen=True, repr=False)
class Mask(Predicate):
    """A truth table, packed as by `numpy.packbits`. Its circuit is read off the table. Make one with `Mask.of`."""

    packed: bytes
    width: int

    def __repr__(self) -> str:
        return f"a mask with {np.bitwise_count(self._bytes).sum()} marked of 2^{self.width} strings"

    @classmethod
    def of(cls, mask: ArrayLike) -> "Mask":
        """The predicate that holds where a mask is true.

        The mask holds 2^n Booleans, or zeros and ones, flat or with one axis for each bit. They are copied.
        """
        try:
            table = np.asarray(checks.plain(mask))
        except ValueError as error:
            raise WeakLoopError(f"mask must be an array of Booleans, got {checks.shown(mask)}.") from error
        width, table = table_width(table, "mask"), table.ravel()
        if table.dtype != np.bool_:
            allowed = (table == 0) | (table == 1) if table.dtype.kind == "f" else _are_truths(table)
            checks.require(table, allowed, "mask", "hold Booleans, such as values > 0 gives")
        return cls(np.packbits(table.astype(np.bool_, copy=False)).tobytes(), width)

    @property
    def _bytes(self) -> np.ndarray:
        return np.frombuffer(self.packed, dtype=np.uint8)

    def holds(self, strings: ArrayLike) -> TruthTable:
        strings = as_strings(strings, self.width)
        return self._bytes[strings >> 3] >> 7 - (strings & 7) & 1 == 1

    def table(self) -> TruthTable:
        return np.unpackbits(self._bytes, count=2**self.width).view(np.bool_)


class FunctionPredicate(BitFunction, Predicate):
    """A Python function as a predicate. Its circuit is read off the truth table, which is computed once.

    Args:
        function: takes a tuple of the integers 0 and 1, first wire first, and returns a Boolean, or 0 or 1.
        width: the number of bits.
        vectorized: if true, the function takes an int64 array of shape (m, width), with one string in each row, and
            returns m answers. It is called on some thousands of rows at a time. Sums and products of the bits are
            exact up to 2^63; past that, use a plain function or an expression.

    Raises:
        WeakLoopError: on use, if the function raises or returns anything else.

    >>> FunctionPredicate(lambda bits: bits[0] > bits[1], 2).table()
    array([False, False,  True, False])
    >>> FunctionPredicate(lambda bits: bits @ [200, 100] == 300, 2, vectorized=True).table()
    array([False, False, False,  True])
    """

    def __repr__(self) -> str:
        return f"{self._name} of {self.width} bits"

    def holds(self, strings: ArrayLike) -> TruthTable:
        strings = as_strings(strings, self.width)
        if "_table" in vars(self):
            return self._table[strings]
        return self._answers(strings.ravel()).reshape(strings.shape)

    def table(self) -> TruthTable:
        return self._table

    @cached_property
    def _table(self) -> TruthTable:
        return read_only(self._answers(range(table_size(self.width))))

    def _answers(self, strings: Integers | range) -> TruthTable:
        answers = [np.zeros(0, dtype=np.bool_)]
        for chunk, results in self._results(strings):
            if not (good := _are_truths(results)).all():
                k = good.argmin()
                raise self._refusal("a Boolean", results[k], chunk[k], "Return a comparison, such as total == 3.")
            answers.append(results.astype(np.bool_))
        return np.concatenate(answers)
