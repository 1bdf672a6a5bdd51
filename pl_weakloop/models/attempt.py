"""One attempt of a noisy loop: what a compiled simulator is given, and what it answers."""

from collections.abc import Callable, Container
from typing import Generic, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..analysis.cutting import law_blocks, octave_edges
from ..conventions import Array, Booleans, Floats, calls_for, damping_of
from ..schedules import Schedule

EVERY_ROUND = 2**17
"""The longest attempt that is followed round by round. A longer one is followed in blocks."""


class Attempt(NamedTuple):
    """Blocks of equal rounds: their lengths, their dampings, and whether they touch the probe."""

    rounds: Floats
    damping: Floats
    measured: Booleans

    @classmethod
    def of(cls, damping: Floats, measured: Booleans) -> "Attempt":
        """One block a round."""
        return cls(np.ones(damping.size), damping, measured)

    @classmethod
    def following(cls, schedule: Schedule, rounds: int) -> "Attempt":
        """A schedule's first rounds. Where κ = 0, the probe is left alone.

        Past `EVERY_ROUND`, each doubling of t is cut into 512 parts. That is exact for the schedule's own blocks and
        for a constant tail, and accurate to fourth order for a smooth one.
        """
        if rounds <= EVERY_ROUND:
            damping = damping_of(np.asarray(schedule.kappa(np.arange(1, rounds + 1))))
            return cls.of(damping, damping > 0)
        head = float(min(schedule.head_rounds, rounds))
        tail = law_blocks(schedule.tail, head, float(rounds), 512) if head < rounds else (np.empty(0), np.empty(0))
        ends = np.append(np.minimum(np.cumsum(schedule.block_lengths), head), head + np.cumsum(tail[0]))
        edges = np.union1d(octave_edges(0.0, float(rounds), 512), ends)
        damping = np.append(damping_of(schedule.block_strengths), tail[1])[np.searchsorted(ends, edges[1:])]
        return cls(np.diff(edges), damping, damping > 0)

    @property
    def ends(self) -> Floats:
        """0, and then the last round of each block."""
        return np.append(0, np.cumsum(self.rounds))


def measured_rounds(rounds: int, silent: Container[int]) -> Booleans:
    """For each of the rounds 1 … `rounds`, whether it is not in `silent`."""
    return np.array([t not in silent for t in range(1, rounds + 1)], bool)


class Totals(NamedTuple, Generic[Array]):
    """What is expected of an attempt that is cut short at each of its `ends`, and then checked.

    Attributes:
        iterations: its Grover rotations.
        measurements: the measured rounds that it reaches.
        survival: the chance that the probe never reads 1.
        success: the chance of a verified solution, after a click or at the end.
    """

    iterations: Array
    measurements: Array
    survival: Array
    success: Array

    @property
    def oracle_calls(self) -> Array:
        """Its calls to A or A†."""
        return calls_for(self.iterations)


PullBack: TypeAlias = Callable[[Totals[Floats]], Floats]
"""From a weight for each entry of the totals, the gradient of their weighted sum in each block's damping."""


class Simulator(Protocol):
    """An exact simulation of one noisy loop on plain arrays, with its own adjoint."""

    @property
    def max_rounds(self) -> int:
        """The longest attempt that it takes."""

    def follow(self, attempt: Attempt, gradient: bool = False) -> tuple[Totals[Floats], PullBack]:
        """The totals, and their derivative. `gradient` says that this will be used, so that it can be made ready."""
