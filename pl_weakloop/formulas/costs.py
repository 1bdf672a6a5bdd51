"""Cost functions over bit strings, and the predicate "costs less than a threshold"."""

import math
import numbers
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, limits
from ..errors import WeakLoopError
from .functions import BitFunction
from .netlist import Netlist
from .predicates import Predicate, check_same_bits
from .strings import TruthTable, Values, as_strings, read_only, table_size, table_width


class Cost(ABC):
    """A real function c of bit strings of one width. It is immutable and hashable.

    A new kind needs only `width` and `values`. The circuit of `below` is then read off the table, unless it overrides
    `comparator`. `-cost` has the opposite values and the same constraint, so its minimum is where the maximum was.

    Attributes:
        width: the number of bits.
        variables: their names, or () if they have none.
        constraint: a predicate that a string must satisfy to count at all, or None.

    >>> class Distance(Cost):
    ...     width = 3
    ...     def values(self, strings):
    ...         return abs(np.asarray(strings) - 5)
    >>> np.flatnonzero(Distance().below(2).table())
    array([4, 5, 6])
    """

    width: int
    variables: tuple[str, ...] = ()
    constraint: Predicate | None = None

    @abstractmethod
    def values(self, strings: ArrayLike) -> Values:
        """The cost of some strings, given as indices of basis states, whether or not they satisfy the constraint.

        The first bit is the most significant. The result has the same shape, and holds float64 or whole numbers, which
        are Python integers past int64.
        """

    def table(self) -> Values:
        """The cost of all 2^width strings in order, for up to 26 bits. It is computed once, and is read-only."""
        return self._table

    @cached_property
    def _table(self) -> Values:
        return read_only(self._tabulate(table_size(self.width, limits.MAX_QUBITS)))

    def _tabulate(self, size: int) -> Values:
        return _as_values(self.values(np.arange(size)))

    def below(self, threshold: float, constraint: Predicate | None = None) -> Predicate:
        """The predicate c(x) < threshold, on the strings that satisfy the constraints.

        Its check, its table and its circuit all agree with `values(x) < threshold` on every string.

        Args:
            threshold: any real number, or ±inf. A whole number is compared exactly, however large.
            constraint: a condition besides the cost's own.

        Raises:
            WeakLoopError: if the threshold is NaN, or the constraint is on other bits.
        """
        predicate: Predicate = Below(self, threshold)
        for condition in (self.constraint, constraint):
            if condition is not None:
                check_same_bits(self.width, self.variables, condition)
                predicate &= condition
        return predicate

    def comparator(self, threshold: float) -> Predicate | None:
        """c(x) < threshold, without the constraint, as a predicate with a real circuit; None if there is none."""
        return None

    def __neg__(self) -> "Cost":
        return _Negated(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__} on {self.width} bits"


def _less(values: Values, threshold: float) -> TruthTable:
    """values < threshold, without rounding a whole number on either side to a float."""
    if values.dtype.kind == "f" and isinstance(threshold, int):
        nearest = float(min(max(threshold, -sys.float_info.max), sys.float_info.max))
        return (np.less_equal if nearest < threshold else np.less)(values, np.float64(nearest))
    if values.dtype.kind in "iu" and abs(threshold) != math.inf:
        return np.less(values, math.ceil(threshold))
    return np.less(values, np.array(threshold, dtype=object if values.dtype == object else np.float64))


@dataclass(frozen=True, repr=False)
class Below(Predicate):
    """c(x) < threshold, whatever the cost's constraint; `Cost.below` adds that.

    Its circuit is a real comparator for a `PolynomialCost`, and is read off the table for an array or a function.
    With no limit on work wires, a comparator takes the fewest that it can.
    """

    cost: Cost
    threshold: float

    def __post_init__(self) -> None:
        threshold = self.threshold.tolist() if hasattr(self.threshold, "tolist") else self.threshold
        if not isinstance(threshold, numbers.Real) or threshold != threshold:
            raise WeakLoopError(f"threshold must be a real number, got {checks.shown(threshold)}.")
        object.__setattr__(self, "threshold", threshold if isinstance(threshold, int) else float(threshold))
        object.__setattr__(self, "width", self.cost.width)
        object.__setattr__(self, "variables", self.cost.variables)

    def __repr__(self) -> str:
        return f"{self.cost!r} below {checks.shown(self.threshold)}"

    def holds(self, strings: ArrayLike) -> TruthTable:
        return _less(np.asarray(self.cost.values(as_strings(strings, self.width))), self.threshold)

    def table(self) -> TruthTable:
        return _less(self.cost.table(), self.threshold)

    @cached_property
    def _comparator(self) -> Predicate | None:
        return self.cost.comparator(self.threshold)

    @property
    def tabulated(self) -> bool:
        return self._comparator is None

    @property
    def least_work_wires(self) -> int:
        return 0 if self._comparator is None else self._comparator.least_work_wires

    def _netlist(self, limit: int | None) -> Netlist:
        if self._comparator is None:
            return super()._netlist(limit)
        return self._comparator.netlist(self.least_work_wires if limit is None else limit)


def _all_are(array: np.ndarray, kind: type) -> bool:
    return all(issubclass(found, kind | np.bool_) for found in set(map(type, array)))


def _are_real(array: np.ndarray) -> TruthTable:
    """Whether each value of a flat array is a real number or ±inf. NaN alone differs from itself."""
    if array.dtype.kind in "biufc" or _all_are(array, numbers.Real):
        return array == array.real
    return np.array([isinstance(value, numbers.Real | np.bool_) for value in array], dtype=np.bool_)


def _as_values(given: np.ndarray) -> Values:
    """A flat, checked copy in the type that `Cost.values` returns."""
    array = given.ravel()
    checks.require(array, _are_real(array), "every cost", "be a real number (inf rules a string out)")
    if array.dtype.kind in "fc" or (array.dtype == object and _all_are(array, float)):
        return array.real.astype(np.float64)
    is_whole = array.dtype != object or _all_are(array, numbers.Integral)
    if is_whole and max(-int(array.min()), int(array.max())) < 2**63:  # the least int64 has no opposite
        return array.astype(np.int64)
    exact = [int(value) if isinstance(value, numbers.Integral) else float(value) for value in array]
    would_round = any(isinstance(value, int) and abs(value) > 2**53 for value in exact)
    return np.array(exact, dtype=object if would_round else np.float64)


class ArrayCost(Cost):
    """A cost given as its table. The circuit of `below` is read off that table. It equals only itself.

    Args:
        values: 2^n real numbers, flat or with one axis for each bit. They are copied. ±inf is allowed.

    Raises:
        WeakLoopError: if the length is no power of two, or a value is NaN or no real number.
    """

    def __init__(self, values: ArrayLike) -> None:
        if isinstance(values, range):  # it may stand for more numbers than memory holds
            table_size(len(values[: 2**62]).bit_length() - 1, limits.MAX_QUBITS)
        values = checks.plain(values)
        # A list goes in as objects, since numpy would turn its large integers into floats.
        array = np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
        self.width = table_width(array, "an array of costs")
        table_size(self.width, limits.MAX_QUBITS)
        self._table = read_only(_as_values(array))

    def __repr__(self) -> str:
        return f"an array of 2^{self.width} values"

    @classmethod
    def of(cls, values: ArrayLike) -> "ArrayCost":
        """The same as the constructor, in the form that `Mask.of` and `Marked.of` have."""
        return cls(values)

    def values(self, strings: ArrayLike) -> Values:
        return self._table[as_strings(strings, self.width)]


class FunctionCost(BitFunction, Cost):
    """A Python function as a cost. It is tabulated on first use, and the circuit of `below` is read off that table.

    Args:
        function: takes a tuple of the integers 0 and 1, first wire first, and returns a real number or ±inf.
        width: the number of bits.
        vectorized: if true, the function takes an int64 array with one string in each row, as for `FunctionPredicate`.

    Raises:
        WeakLoopError: on use, if the function raises, or returns NaN or anything else.

    >>> FunctionCost(lambda bits: 3 * bits[0] - bits[1], 2).table()
    array([ 0, -1,  3,  2])
    """

    def __repr__(self) -> str:
        return f"{self._name} of {self.width} bits"

    def values(self, strings: ArrayLike) -> Values:
        # A vectorised sum can round differently in batches of different sizes, so all values come from the one table.
        return self._table[as_strings(strings, self.width)]

    def _tabulate(self, size: int) -> Values:
        parts = []
        for chunk, results in self._results(range(size)):
            if not (good := _are_real(results)).all():
                k = good.argmin()
                raise self._refusal("a real number", results[k], chunk[k], "Return inf to rule a string out.")
            parts.append(_as_values(results))
        if len({part.dtype for part in parts}) > 1:
            return _as_values(np.concatenate(parts, dtype=object))
        return np.concatenate(parts)


@dataclass(frozen=True, repr=False)
class _Negated(Cost):
    base: Cost

    def __post_init__(self) -> None:
        for name in ("width", "variables", "constraint"):
            object.__setattr__(self, name, getattr(self.base, name))

    def __repr__(self) -> str:
        return f"minus {self.base!r}"

    def values(self, strings: ArrayLike) -> Values:
        return self._table[as_strings(strings, self.width)]

    def _tabulate(self, size: int) -> Values:
        return 0 - self.base.table()

    def __neg__(self) -> Cost:
        return self.base
