"""A menu of attempts, with a table of what each costs at each p, and the choice that suits a belief."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..analysis.plane import Blocks, PlaneState
from ..conventions import Floats, calls_for, damping_of
from ..planning.attempts import Attempt
from ..schedules import Constant, Schedule

_STEPS = 8  # sizes in each doubling of the rounds, and columns in each halving of p
_P = np.exp2(-np.arange(66 * _STEPS) / _STEPS)  # a smaller p takes more rounds than a shot may have
_SIZES = np.exp2(np.arange(-2 * _STEPS, 32 * _STEPS) / _STEPS)
_EXACT_SIZES = 7 * _STEPS  # from 32 rounds on, whole rounds no longer matter, and costs scale with √p


class Profile(NamedTuple):
    """An attempt of any size. Times are in units of the size.

    It is silent for one unit. Then, until the time `measures_until`, −ln(1 − κ) is the larger of `rate`/size and b/t.
    It is silent again until the closing measurement at the time `length`.
    """

    rate: float
    b: float
    measures_until: float
    length: float

    def blocks(self, size: float) -> list[tuple[int, float]]:
        """(rounds, κ) pairs for one size."""
        bend = min(max(self.b / self.rate, 1), self.measures_until) if self.rate else self.measures_until
        pieces = math.ceil(2 * math.log2(bend))
        times = [bend ** (i / max(pieces, 1)) for i in range(pieces + 1)] + [self.measures_until]
        blocks = [(round(size), 0.0)]
        for start, end in pairwise(round(size * time) for time in times):
            blocks.append((end - start, -math.expm1(-max(self.rate / size, 2 * self.b / max(start + end, 1)))))
        blocks.append((round(size * self.length) - round(size * self.measures_until), 0.0))
        return [block for block in blocks if block[0]]


class Menu:
    """Some profiles in all sizes. One table, made on first use, serves every problem."""

    def __init__(self, profiles: Sequence[Profile], patience: float = 1.3) -> None:
        self.profiles, self.patience = tuple(profiles), patience
        self._rounds = np.round(_SIZES[:, None] * [profile.length for profile in profiles]).ravel()
        self._attempt = lru_cache(4096)(self._make_attempt)
        self._table = lru_cache(4)(self._make_table)

    def _make_attempt(self, size: int, profile: int) -> Attempt:
        blocks = self.profiles[profile].blocks(float(_SIZES[size]))
        schedule = Schedule(blocks, Constant(0.0), provenance={"name": "adaptive"})
        return Attempt(schedule, schedule.head_rounds)

    def _scores(self, size: float, p: Floats) -> NDArray[np.float32]:
        """√p × expected calls, and the chance of success: an array of 2 × profiles × p."""
        start, rows = PlaneState.prepared(p), []
        for profile in self.profiles:
            rounds, kappa = np.array(profile.blocks(size), dtype=np.float64).reshape(-1, 2).T
            end = start.after(Blocks(rounds.copy(), damping_of(kappa)))
            rows.append((np.sqrt(p) * calls_for(end.total), 1 - end.x**2))
        return np.array(rows, dtype=np.float32).swapaxes(0, 1)

    @cached_property
    def _small(self) -> list[NDArray[np.float32]]:
        return [self._scores(size, _P) for size in _SIZES[:_EXACT_SIZES].tolist()]

    @cached_property
    def _large(self) -> NDArray[np.float32]:
        """The scores of a size beyond all others. Two columns to the left are those of the next smaller size."""
        columns = np.arange(_P.size + 2 * _SIZES.size)
        return self._scores(float(_SIZES[0]) * 2 ** (_SIZES.size / _STEPS), np.exp2(-columns / _STEPS))

    def _make_table(self, columns: int) -> NDArray[np.float32]:
        """The scores of the sizes that can matter for the first `columns` values of p: 2 × attempts × p."""
        sizes = range(int(np.searchsorted(_SIZES, _P[columns - 1] ** -0.5)))
        rows = [self._small[i] if i < _EXACT_SIZES else self._large[..., 2 * (_SIZES.size - i) :] for i in sizes]
        return np.concatenate([row[..., :columns] for row in rows], axis=1)

    def best(self, p: Floats, weights: Floats, most_rounds: float) -> Attempt:
        """The attempt of at most `most_rounds` with the least weighted mean of √p·Q, for p > 0 in rising order.

        Q counts the attempt's own calls and, if it fails, those of going on. The latter are put at c/√p, with c
        `patience` times the least mean that any attempt on the menu pays for a success.
        """
        columns = min(max(math.ceil(-_STEPS * math.log2(p[0])) + 1, 2), _P.size)
        binned = regridded(-np.log(p), weights / weights.sum(), -np.log(_P[:columns]))
        cost, success = self._table(columns) @ np.where(binned > 1e-12, binned, 0).astype(np.float32)
        cost[self._rounds[: cost.size] > most_rounds] = np.inf
        going_on = self.patience * (cost / np.maximum(success, 1e-20)).min()
        return self._attempt(*divmod(int((cost - going_on * success).argmin()), len(self.profiles)))


def regridded(values: Floats, weights: Floats, grid: Floats) -> Floats:
    """Weights on a rising `grid`, with that of each value shared between its two neighbours there."""
    position = np.interp(values, grid, np.arange(grid.size))
    left = np.minimum(position.astype(np.int64), grid.size - 2)
    share = weights * (position - left)
    return np.asarray(np.bincount(left, weights - share, grid.size) + np.bincount(left + 1, share, grid.size), float)


GROVER = Profile(rate=0, b=0, measures_until=1, length=1)
"""No weak measurement at all. In its least sizes it is a plain sample, which fits any budget."""

# Picked one by one from several hundred, each to save the most on the beliefs that sampling, enumeration and
# minimisation pass through. All the rest together would save about 0.2% more.
MENU = Menu(
    [
        Profile(3.1, 0, 8, 8.5),  # the paper's schedule for known p
        Profile(3.1, 0, 3.1, 3.6),  # the same, short enough for a search to steer it at p = p0
        Profile(2.7, 4, 8, 8.6),
        Profile(2.7, 4, 4, 4.6),
        Profile(2.4, 4.5, 8, 8.7),
        Profile(2, 4, 8, 8.8),
        Profile(1.6, 4, 4, 5),
        Profile(1.4, 0, 8, 9.1),
        Profile(1.4, 4, 8, 9.1),
        Profile(1, 3, 14, 15.6),
        Profile(1, 4, 14, 15.6),
        Profile(0.7, 4, 30, 32),
        Profile(0.4, 5, 30, 33.9),
        Profile(0.15, 5, 100, 100),
        Profile(0, 5, 1000, 1000),  # κ_b, for unknown p
        GROVER,
    ]
)

PLAIN_MENU = Menu([GROVER])
"""For a device with no feedback."""
