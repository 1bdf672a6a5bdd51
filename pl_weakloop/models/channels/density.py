"""Follow a noisy loop's density matrix, and differentiate it by carrying one observable backwards."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ... import limits
from ...conventions import Booleans, Floats, Integers
from ..attempt import PullBack, Timeline, Totals, sums_onwards
from .kernels import Array
from .loops import NoisyLoop
from .sampling import NOTHING, Sampler, StrengthsAt, dampings, table_sampler

MEMO_BYTES = 2**29
"""What a gradient may keep of the forward pass. A longer attempt is halved, and its first half run again."""


class DensityMatrix:
    """The exact simulation of a `NoisyLoop`. Time is linear in the rounds, and memory grows as 4^qubits."""

    max_rounds = limits.MAX_CIRCUIT_ROUNDS

    def __init__(self, loop: NoisyLoop) -> None:
        self.loop = loop

    def _prepared(self) -> Array:
        vector = self.loop.start()
        self.loop.preparation.evolve(rho := np.outer(vector, vector.conj()))
        return rho

    def _round(self, rho: Array, damping: float, measured: bool, memo: list[Array] | None = None) -> Floats:
        """Run one round, and return the chance that it stops with each solution."""
        if not measured:
            self.loop.silence.evolve(rho)
            return np.zeros(self.loop.marked.size)
        found = self.loop.measure(rho, damping, memo)
        self.loop.rotation.evolve(rho)
        return found

    @cached_property
    def _accepted(self) -> Floats:
        """1 for each basis state that the check accepts, and 0 for the others."""
        accepted = np.zeros((2**self.loop.width, 2 ** (self.loop.qubits - self.loop.width)))
        accepted[self.loop.marked] = 1
        return accepted.ravel()

    @cached_property
    def _span(self) -> int:
        """How many rounds' memos fit."""
        memo: list[Array] = []
        self.loop.measure(self._prepared(), 0.5, memo)
        return max(MEMO_BYTES // (1 + sum(part.nbytes for part in memo)), 1)

    def follow(self, timeline: Timeline, gradient: bool = False) -> tuple[Totals[Floats], PullBack]:
        """See `models.attempt.Simulator`."""
        block = timeline.blocks
        damping, measured = timeline.damping[block], timeline.measured[block]
        held = np.maximum(damping, self.loop.least_damping)
        keep = gradient and block.size <= self._span
        memos: list[list[Array]] = [[] for _ in block]
        rho, (survival, stopped, closing) = self._prepared(), np.zeros((3, block.size + 1))
        for t in range(block.size + 1):
            populations = rho.diagonal().real
            survival[t], closing[t] = populations.sum(), populations @ self._accepted
            if t < block.size:
                arguments = (held[t], measured[t], memos[t]) if keep else (damping[t], measured[t])
                stopped[t + 1] = self._round(rho, *arguments).sum()

        def pull_back(weights: Totals[Floats]) -> Floats:
            on_survival, on_success = timeline.on_curves(weights)
            sweep = _Sweep(self, held, measured, on_survival, sums_onwards(on_success), on_success)
            if keep:
                sweep.back(0, memos)
            else:
                sweep.replay(0, block.size, self._prepared())
            return np.bincount(block, sweep.slopes, timeline.rounds.size).astype(np.float64)

        return timeline.totals(survival, np.cumsum(stopped) + closing), pull_back

    def sampler(self, kappa: StrengthsAt, rounds: int) -> Sampler:
        """Attempts of this many rounds. The matrix is followed once, however many are drawn."""

        def rows() -> Iterator[Floats]:
            rho, survival = self._prepared(), 1.0
            for damping in (value for chunk in dampings(kappa, rounds) for value in chunk):
                found = self._round(rho, damping, damping > 0)
                before, survival = survival, np.trace(rho).real
                yield np.append(found, before - survival - found.sum())[None]
            found = self.loop.solutions(rho.diagonal().real)
            yield np.append(found, survival - found.sum())[None]

        ends, strings = table_sampler(rows()), np.append(self.loop.marked, NOTHING)

        def sample(size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
            stop, column = ends(size, rng)
            return stop, strings[column]

        return sample


class _Sweep:
    """The backward pass for a weighted sum of what each round t leaves: its survival, its stop and its closing check.

    `observable` is that sum's dependence on the density matrix, through the rounds that have been passed so far.
    """

    def __init__(
        self,
        matrix: DensityMatrix,
        damping: Floats,
        measured: Booleans,
        on_survival: Floats,
        on_stop: Floats,
        on_closing: Floats,
    ) -> None:
        self.matrix, self.damping, self.measured = matrix, damping, measured
        self.on_survival, self.on_stop, self.on_closing = on_survival, on_stop, on_closing
        self.observable: Array = np.zeros((2**matrix.loop.qubits,) * 2, matrix.loop.dtype)
        self.slopes = np.zeros(damping.size)

    def back(self, first: int, memos: list[list[Array]]) -> None:
        loop, observable = self.matrix.loop, self.observable
        diagonal = np.einsum("ii->i", observable)
        for t, memo in reversed(list(enumerate(memos, first))):
            diagonal += self.on_survival[t + 1] + self.on_closing[t + 1] * self.matrix._accepted
            if self.measured[t]:
                loop.rotation.pull_back(observable)
                self.slopes[t] = loop.pull_back(observable, self.damping[t], memo, self.on_stop[t + 1])
            else:
                loop.silence.pull_back(observable)

    def replay(self, first: int, last: int, rho: Array) -> None:
        """`back` over rounds whose memos were not kept, from the state `rho` before them, which it uses up."""
        if last - first > self.matrix._span:
            middle, later = (first + last) // 2, rho.copy()
            for t in range(first, middle):
                self.matrix._round(later, self.damping[t], self.measured[t])
            self.replay(middle, last, later)
            self.replay(first, middle, rho)
            return
        memos: list[list[Array]] = [[] for _ in range(first, last)]
        for t, memo in enumerate(memos, first):
            self.matrix._round(rho, self.damping[t], self.measured[t], memo)
        self.back(first, memos)
