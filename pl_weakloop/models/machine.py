"""The loop on a machine that states its errors: global depolarising noise, with a rate for each part of a shot.

A shot in which nothing errs does what the noiseless loop does. Any error leaves the state maximally mixed, so the
shot ends in a random string. A flat circuit reads the probe in every measured round, even once the loop has stopped.
A misread 0 skips gates that should run, and a misread 1 runs gates on the solution, so each counts as an error.
"""

from typing import NamedTuple

import numpy as np

from ..conventions import Booleans, FloatOrArray, Floats, strength_of
from .attempt import PullBack, Timeline, Totals
from .channels import GlobalNoise, ReadoutError


class Fidelities(NamedTuple):
    """For each part of a shot, the chance that nothing in it errs.

    Attributes:
        ends: the preparation, and the reading of the string.
        silent: a silent round.
        coupling: the gates of a measured round before its reading.
        reading: one reading of the probe, with the wait of the other qubits.
        advance: the gates of a measured round after its reading.
        closing: the measurement through the oracle that closes an attempt; 1 where a classical check decides.
        luck: the most that the chance of a random string's being a solution is taken to be. Below that, it is p.
    """

    ends: float = 1.0
    silent: float = 1.0
    coupling: float = 1.0
    reading: float = 1.0
    advance: float = 1.0
    closing: float = 1.0
    luck: float = 1.0

    def _shares(self, measured: Booleans) -> tuple[Floats, Floats]:
        """For each attempt length, the chance of no error in a shot that stops in each round; and if it runs on."""
        readings = np.append(0, np.cumsum(measured))
        each = np.where(measured, self.coupling * self.reading * self.advance, self.silent)
        running = self.ends * np.append(1, np.cumprod(each))
        held = self.reading ** (np.maximum(readings[:, None] - readings[:-1], 0) + (self.closing < 1))
        return np.tril(held, -1) * running[:-1] * self.coupling, running * self.closing

    def success(self, measured: Booleans, clicks: Floats, unmarked: Floats, marked: Floats, p: FloatOrArray) -> Floats:
        """The chance of a solution for each attempt length, from what the noiseless loop does. Each p is a row.

        Args:
            measured: which rounds read the probe.
            clicks: the chance of stopping in each round.
            unmarked: the weight that runs on outside the target, after 0, 1, 2, … rounds.
            marked: the same for the weight on the target.
            p: the target probability.
        """
        (stopping, running), luck = self._shares(measured), np.minimum(p, self.luck)
        return luck + (1 - luck) * (clicks @ stopping.T + running * marked) - luck * running * unmarked

    def on_curves(self, measured: Booleans, weights: Floats, p: float) -> tuple[Floats, Floats]:
        """From a weight on each entry of `success`, those on the noiseless loop's survival and success."""
        (stopping, running), luck = self._shares(measured), min(p, self.luck)
        return (1 - luck) * (np.diff(weights @ stopping, prepend=0, append=0) + running * weights), running * weights

    def totals(self, timeline: Timeline, p: Floats) -> Totals[Floats]:
        """What `MachineLoop.follow` gives, at many p at once: each is a row. The timeline has one block a round."""
        states = np.empty((timeline.rounds.size + 1, p.size), complex)  # with the target as the imaginary part
        states[0] = np.sqrt(1 - p) + 1j * np.sqrt(p)
        turn = states[0] ** 2
        for t, damping in enumerate(timeline.damping.tolist()):
            states[t + 1] = turn * (states[t] - 1j * damping * states[t].imag if damping else states[t])
        unmarked, marked = states.real.T**2, states.imag.T**2
        survival, clicks = unmarked + marked, marked[:, :-1] * strength_of(timeline.damping)
        reached = np.hstack([0 * survival[:, :1], survival[:, :-1] * timeline.measured])
        success = self.success(timeline.measured, clicks, unmarked, marked, p[:, None])
        return Totals(survival.cumsum(1) - 1, reached.cumsum(1), survival, success)


class MachineLoop:
    """A `Simulator` of the loop with these fidelities at one p. Its rounds are counted as those of a noiseless loop."""

    max_rounds = 1024

    def __init__(self, fidelities: Fidelities, p: float) -> None:
        self.fidelities, self.p = fidelities, p
        self._noiseless = GlobalNoise(1, np.array([1]), np.array([p]), 0.0, ReadoutError())

    def follow(self, timeline: Timeline, gradient: bool = False) -> tuple[Totals[Floats], PullBack]:
        """See `models.attempt.Simulator`."""
        blocks, ends = timeline.blocks, timeline.ends.astype(np.int64)
        rounds = Timeline.of(timeline.damping[blocks], timeline.measured[blocks])
        ideal, through_ideal = self._noiseless.follow(rounds, gradient)
        clicks, unmarked = -np.diff(ideal.survival), 1 - ideal.success
        success = self.fidelities.success(rounds.measured, clicks, unmarked, ideal.survival - unmarked, self.p)

        def pull_back(weights: Totals[Floats]) -> Floats:
            at = np.zeros((4, blocks.size + 1))
            at[:, ends] = weights
            on_survival, at[3] = self.fidelities.on_curves(rounds.measured, at[3], self.p)
            at[2] += on_survival
            return np.add.reduceat(through_ideal(Totals(*at)), ends[:-1])

        return Totals(*(row[ends] for row in ideal._replace(success=success))), pull_back
