"""The loop as data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from pennylane.typing import TensorLike

from ...conventions import Floats, Integers
from ...schedules import Schedule
from ..gates import Gates, Wire
from ..oracles import ProblemBase
from .rounds import Instruction, Piece, Round, Turn, probe_angle, round_for

Angles: TypeAlias = Mapping[int, tuple[TensorLike, TensorLike]]
"""For each measured round t, in order, the angle φ = asin √κ of the probe's turn out and of its turn back."""

_CHUNK = 1024  # rounds whose strengths are looked up at a time, as a budget can be far longer than any run


@dataclass(frozen=True, eq=False)
class Program:
    """One attempt: prepare, run silent and measured rounds until the probe reads 1, and close with a measurement.

    The templates, every backend and the export read this, and no other description of the loop.

    Args:
        problem: what to search for.
        schedule: the strengths. For gradients, a mapping from each measured round to its two probe angles.
        rounds: the budget.
        closes: whether a projective measurement of the target follows the last round. Where a classical check
            decides instead, it does not.
        prepares: whether the program begins with A.
        probe: the probe's label (default: "probe", changed if the problem uses that).
        exact: whether to measure with Clifford+T gates at the strengths 1/2, 3/4 and 1, which those give exactly.
            `gates` and `Turn.spelled` then give them in place of RY.
    """

    problem: ProblemBase
    schedule: Schedule | Angles
    rounds: int
    closes: bool = True
    prepares: bool = True
    probe: Wire | None = None
    exact: bool = False

    @cached_property
    def round(self) -> Round:
        """The order of a round, and the gates of its pieces."""
        one = round_for(self.problem, self.problem.spare_wire("probe") if self.probe is None else self.probe)
        one.exact = self.exact
        return one

    @property
    def wires(self) -> tuple[Wire, ...]:
        """The problem's wires, its work wires, and last the probe. All start in |0⟩."""
        return (*self.problem.all_wires, self.round.probe)

    def kappa(self, t: Floats | Integers) -> Floats:
        """The strengths in the rounds `t`, an array."""
        if isinstance(self.schedule, Schedule):
            return self.schedule.kappa(t)
        return np.sin([self.schedule.get(int(one), (0.0, 0.0))[0] for one in t]) ** 2

    def measured_rounds(self) -> Iterator[tuple[int, TensorLike, TensorLike]]:
        """Each round that measures, with the angle φ of its turn out and of its turn back. The others are silent."""
        if not isinstance(self.schedule, Schedule):
            yield from ((t, out, back) for t, (out, back) in self.schedule.items())
            return
        for first in range(1, self.rounds + 1, _CHUNK):
            t = np.arange(first, min(first + _CHUNK, self.rounds + 1))
            phi = probe_angle(self.schedule.kappa(t))
            yield from zip(t[phi > 0].tolist(), *[phi[phi > 0].tolist()] * 2, strict=True)

    def instructions(self) -> Iterator[Instruction]:
        """Everything to do, in order: `Piece`, `Turn` and `Read`. Skip all that follows a reading of 1.

        The closing measurement reads as round `rounds` + 1.
        """
        one, done = self.round, 0
        if self.prepares:
            yield Piece.PREPARE
        for t, out, back in self.measured_rounds():
            yield from self._silence(t - 1 - done)
            yield from one.measured(t, one.turn(out), one.turn(back))
            done = t
        yield from self._silence(self.rounds - done)
        if self.closes:
            yield from one.closing(self.rounds + 1)

    def _silence(self, rounds: int) -> Iterator[Instruction]:
        for _ in range(rounds):
            yield from self.round.silent()

    def gates(self, instruction: Piece | Turn) -> Gates:
        """The PennyLane gates of an instruction: small ones and `MultiControlledX`, on `wires`."""
        return self.round.gates(instruction)
