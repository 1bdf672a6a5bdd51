"""One attempt of any loop: what a simulator is given, and what it answers."""

from collections.abc import Callable, Container
from typing import Generic, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from ..analysis.cutting import law_blocks, octave_edges
from ..conventions import Array, Booleans, Floats, Integers, damping_of
from ..schedules import Schedule


class Totals(NamedTuple, Generic[Array]):
    """What is expected of an attempt that is cut short at each of its timeline's `ends`, and then checked.

    Attributes:
        iterations: the rounds that it completes: Grover rotations, or steps of a process.
        measurements: the measured rounds that it reaches, without the closing check.
        survival: the chance that the probe never reads 1.
        success: the chance of a verified solution, after a click or at the end.
    """

    iterations: Array
    measurements: Array
    survival: Array
    success: Array


class Timeline(NamedTuple):
    """An attempt as blocks of equal rounds: their lengths, their dampings, and whether they touch the probe."""

    rounds: Floats
    damping: Floats
    measured: Booleans

    @classmethod
    def of(cls, damping: Floats, measured: Booleans) -> "Timeline":
        """One block a round."""
        return cls(np.ones(damping.size), damping, measured)

    @classmethod
    def following(cls, schedule: Schedule, *lengths: int, per_octave: int | None = 512) -> "Timeline":
        """A schedule's first rounds, with each of `lengths` among the `ends`. Where κ = 0, the probe is left alone.

        A long attempt has `per_octave` blocks in each doubling of t, unless that is None. This is exact for the
        schedule's own blocks and for a constant tail, and accurate to fourth order for a smooth one.
        """
        rounds = max(lengths)
        if per_octave is None or rounds <= 256 * per_octave:
            damping = damping_of(np.asarray(schedule.kappa(np.arange(1, rounds + 1))))
            return cls.of(damping, damping > 0)
        head = float(min(schedule.head_rounds, rounds))
        tail = (
            law_blocks(schedule.tail, head, float(rounds), per_octave) if head < rounds else (np.empty(0), np.empty(0))
        )
        ends = np.append(np.minimum(np.cumsum(schedule.block_lengths), head), head + np.cumsum(tail[0]))
        edges = np.union1d(octave_edges(0.0, float(rounds), per_octave), np.append(ends, lengths))
        damping = np.append(damping_of(schedule.block_strengths), tail[1])[np.searchsorted(ends, edges[1:])]
        return cls(np.diff(edges), damping, damping > 0)

    @property
    def ends(self) -> Floats:
        """0, and then the last round of each block."""
        return np.append(0, np.cumsum(self.rounds))

    @property
    def blocks(self) -> Integers:
        """The block that each round belongs to."""
        return np.repeat(np.arange(self.rounds.size), self.rounds.astype(np.int64))

    def totals(self, survival: Array, success: Array) -> Totals[Array]:
        """The totals, from the survival and the success after 0, 1, 2, … rounds, as numpy arrays or as tensors."""
        alive, found = cast(Floats, survival), cast(Floats, success)  # tensors index and add up as arrays do
        measured, ends = self.measured[self.blocks], self.ends.astype(np.int64)
        reached = alive[np.append(0, np.flatnonzero(measured))].cumsum(0) - alive[0]
        measurements = reached[np.append(0, np.cumsum(measured))[ends]]
        return cast(Totals[Array], Totals(alive.cumsum(0)[ends] - alive[0], measurements, alive[ends], found[ends]))

    def on_curves(self, weights: Totals[Floats]) -> tuple[Floats, Floats]:
        """The transpose of `totals`: from a weight on each total, those on the survival and the success."""
        measured = self.measured[self.blocks]
        at = Totals(*np.zeros((4, measured.size + 1)))
        for row, values in zip(at, weights, strict=True):
            row[self.ends.astype(np.int64)] = values
        reached = np.append(sums_onwards(at.measurements)[1:] * measured, 0)
        return at.survival + sums_onwards(at.iterations) + reached, at.success


def sums_onwards(values: Floats) -> Floats:
    """For each entry, its sum with all later ones."""
    return np.cumsum(values[::-1])[::-1]


def measured_rounds(rounds: int, silent: Container[int]) -> Booleans:
    """For each of the rounds 1 … `rounds`, whether it is not in `silent`."""
    return np.array([t not in silent for t in range(1, rounds + 1)], bool)


PullBack: TypeAlias = Callable[[Totals[Floats]], Floats]
"""From a weight for each entry of the totals, the gradient of their weighted sum in each block's damping."""


class Simulator(Protocol):
    """An exact simulation of one loop on plain arrays, with its own adjoint."""

    @property
    def max_rounds(self) -> int:
        """The longest attempt that it takes."""

    def follow(self, timeline: Timeline, gradient: bool = False, /) -> tuple[Totals[Floats], PullBack]:
        """The totals, and their derivative. `gradient` says that this will be used, so that it can be made ready."""
