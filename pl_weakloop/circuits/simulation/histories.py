"""Records of mid-circuit outcomes, small enough to keep one for every round in which a loop can stop.

Measurements are numbered in the order of the circuit. A history lists the numbers at which the outcome differs from
the one before, so a loop that stops in any round adds a single entry.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from pennylane.ops import MeasurementValue, MidMeasure
from pennylane.typing import TensorLike

from ...conventions import Integers
from ..gates.states import alike, is_traced
from ..templates.outcomes import StopStatistic

History: TypeAlias = tuple[int, ...]
Shares: TypeAlias = dict[History, float]
"""The histories that lead to one state. Each has the probability of its share times the state's squared norm."""


def summed_by(values: TensorLike, cells: Integers, size: int) -> TensorLike:
    """The sum in each of `size` cells, where `cells` places each value of the last axis."""
    if not is_traced(values):
        sums = np.zeros((size, *np.shape(values)[:-1]))
        np.add.at(sums, cells, np.transpose(values))
        return sums.T
    if np.array_equal(cells, np.arange(size)):
        return values
    filled = np.unique(cells)
    column = np.full(size, filled.size)  # the empty cells share one column, of zeros
    column[filled] = np.arange(filled.size)
    values, members = alike(values, (column[cells, None] == np.arange(filled.size + 1)).astype(float))
    return (values @ members)[..., column]


class Ledger:
    """The numbering of a circuit's measurements, and which of them something will look back at."""

    def __init__(self, measurements: Sequence[MidMeasure], recalled: Iterable[MeasurementValue]) -> None:
        self.number = {measurement: index for index, measurement in enumerate(measurements)}
        self.count = len(measurements)
        kept = np.unique([self.count, *(self.number[m] for value in recalled for m in value.measurements)])
        # A change is noted at the next measurement that is recalled, so histories that differ only elsewhere are one.
        self.noted_at: Integers = kept[np.searchsorted(kept, np.arange(self.count))]

    def changed(self, shares: Mapping[History, float], number: int) -> Shares:
        """The histories after the measurement `number` has given another outcome than the one before it."""
        at = int(self.noted_at[number])
        return {(h[:-1] if h[-1:] == (at,) else (*h, at)): share for h, share in shares.items()}

    def table(self, histories: Sequence[History]) -> Integers:
        """The histories as the rows of an array, padded with a number past every measurement."""
        width = max(map(len, histories), default=0)
        rows = [history + (self.count,) * (width - len(history)) for history in histories]
        return np.array(rows, dtype=np.int64).reshape(len(histories), width)

    def evaluate(self, value: MeasurementValue, table: Integers) -> NDArray[np.number]:
        """The value for each row of a table."""
        numbers = [self.number[m] for m in value.measurements]
        if isinstance(value, StopStatistic):  # its sum over the readings needs one look-up for each change
            from_here = np.append(np.cumsum(value.gaps[::-1])[::-1], 0)[np.searchsorted(numbers, table)]
            return value.of_stop(value.never - from_here @ (-1) ** np.arange(table.shape[1]))
        bits = [(table <= number).sum(axis=1) % 2 for number in numbers]
        return 1 * np.broadcast_to(value.processing_fn(*bits), len(table))
