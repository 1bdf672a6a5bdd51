"""Sums over all the rounds of a loop that never restarts."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur, solve_discrete_lyapunov

from .. import checks, limits
from ..analysis.jit import compiled
from ..conventions import Floats, damping_of
from ..schedules import Constant, Schedule
from .dynamics import Dynamics, Endless, needs_restart
from .matrices import Amplitudes, Matrix, adjoint, dense, projector

_NO_WEIGHT = 1e-14  # a smaller chance of never stopping is rounding
_NO_AMPLITUDE = 1e-10  # a smaller coupling, or amplitude in a mode, is rounding
_SAME_EIGENVALUE = 1e-11
_RTOL, _WORST_RTOL = 1e-10, 1e-3  # the accuracy that is aimed at, and the least that is not refused
_FEW_DIMENSIONS = 96


class Tail(NamedTuple):
    """The rounds from some t on: the limit of S, Σ_{s≥t} S_s, and how much that sum magnifies rounding."""

    never_stops: float
    total: float
    condition: float = 1.0


class Summable(ABC):
    """A model whose rounds can be run one by one for a while, and then summed in closed form."""

    @abstractmethod
    def _advance(self, state: Amplitudes, damping: Floats) -> tuple[Amplitudes, Floats]:
        """The state after these rounds, and S before the first and after each."""

    @abstractmethod
    def _constant_tail(self, state: Amplitudes, g: float) -> Tail:
        """All later rounds at one damping g > 0."""

    @abstractmethod
    def _falling_tail(self, state: Amplitudes, t: int, b: float) -> Tail:
        """All rounds after t when κ averages b/t: an estimate, which improves as t grows."""

    def _summed(self, schedule: Schedule, state: Amplitudes, max_rounds: int) -> Endless:
        """Run ever more rounds, until what is left is constant, negligible, or estimated well enough."""
        settled = max(schedule.head_rounds, schedule.tail.settles_after)
        t, steps, measurements, estimate, error = 0, 0.0, 0.0, math.inf, math.inf
        while True:
            stop = int(min(max(t + min(t, 2**20), 64), settled, max_rounds))
            kappa = schedule.kappa(np.arange(t + 1, stop + 1))
            state, survival = self._advance(state, damping_of(kappa))
            t, left = stop, float(survival[-1])
            steps, measurements = steps + survival[:-1].sum(), measurements + survival[:-1][kappa > 0].sum()
            if left < 1e-40:
                tail, error = Tail(0.0, 0.0), 0.0
            elif t == settled and (last := schedule.kappa(t + 1)) == 0:
                return Endless(chance(left), math.inf if chance(left) else float(steps), float(measurements), 0.0)
            elif t == settled:
                with warnings.catch_warnings(action="ignore"):  # of a singular system, which is judged below
                    tail, error = self._constant_tail(state, damping_of(last)), 0.0
            elif math.isinf(settled) and t >= schedule.head_rounds:
                tail = self._falling_tail(state, t, _mean_b(schedule))
                if math.isfinite(tail.total):
                    # The closure is itself uncertain until the modes have had time to part.
                    error = max(abs(steps + tail.total - estimate), tail.total * tail.condition / t)
                    estimate, tail = steps + tail.total, tail._replace(condition=1.0)
                    if error > _RTOL * estimate and t < max_rounds:
                        continue
            elif t < max_rounds:
                continue
            else:
                raise needs_restart(f"the loop may still be running after {t:,} rounds, where the schedule goes on")
            return _closed(tail, float(steps), float(measurements), error + 1e-15 * t * steps)


def chance(value: float) -> float:
    """A chance of never stopping, without its rounding."""
    return min(float(value), 1.0) if value > _NO_WEIGHT else 0.0


def silent_survival(dynamics: Dynamics, schedule: Schedule) -> float | None:
    """The chance of never stopping under a schedule that measures only in its blocks; None for any other."""
    if schedule.tail != Constant(0):
        return None
    rounds = checks.count(schedule.head_rounds, "the rounds in the schedule's blocks", 0, dynamics.max_rounds)
    return chance(dynamics.curves(damping_of(schedule.kappa(np.arange(1, rounds + 1)))).survival[-1])


def _closed(tail: Tail, steps: float, measurements: float, error: float) -> Endless:
    if not 1e-15 * tail.condition < _WORST_RTOL:
        raise needs_restart("part of the state nears the target too slowly for double precision")
    never = chance(tail.never_stops)
    if never or math.isinf(tail.total):
        return Endless(never, math.inf, math.inf, 0.0)
    total = float(tail.total)
    error += 1e-15 * tail.condition * total
    if not error <= _WORST_RTOL * (steps + total):
        raise needs_restart("the sum converges too slowly")
    return Endless(0.0, steps + total, measurements + total, float(error))


def _mean_b(schedule: Schedule) -> float:
    """The limit of t·κ(t), averaged over an octave."""
    t = np.exp2(100 + (np.arange(4096) + 0.5) / 4096)
    return float(np.mean(t * schedule.tail.kappa(t)))


def invariant_span(operators: Sequence[Matrix], seeds: Amplitudes, most: int) -> Amplitudes | None:
    """Orthonormal columns for the least space that holds the `seeds` and that each operator maps into itself.

    None if it has more than `most` dimensions.
    """
    basis = fresh = seeds
    while fresh.shape[1] and basis.shape[1] <= most:
        images = np.hstack([operator @ fresh for operator in operators])
        for _ in range(2):  # the second pass removes what rounding left of the first
            vectors, sizes, _ = np.linalg.svd(images - basis @ (basis.conj().T @ images), full_matrices=False)
            images = vectors[:, sizes > _NO_AMPLITUDE]
        basis, fresh = np.hstack([basis, images]), images
    return basis if basis.shape[1] <= most else None


@compiled
def _run_modes(phases: Amplitudes, coupling: Amplitudes, state: Amplitudes, damping: Floats, survival: Floats) -> None:
    for t in range(damping.size):
        for row in coupling:  # the rows are orthonormal, so they can be damped one after another
            part = 0j
            for j in range(state.size):
                part += row[j] * state[j]
            for j in range(state.size):
                state[j] -= damping[t] * part * row[j].conjugate()
        for j in range(state.size):
            state[j] *= phases[j]
            survival[t + 1] += state[j].real ** 2 + state[j].imag ** 2


@dataclass(frozen=True)
class Modes(Summable):
    """A unitary loop in the eigenvectors of its step that touch the target. The rest of the start is `dark`."""

    phases: Amplitudes
    coupling: Amplitudes
    start: Amplitudes
    dark: float

    @staticmethod
    def of(step: Matrix, start: Amplitudes, target: Matrix) -> "Modes":
        """Diagonalise the step: on the space that the loop can reach if that is small, and otherwise whole."""
        onto = projector(target)
        reach = invariant_span([step, onto], start[:, None], min(_FEW_DIMENSIONS, 2**22 // start.size + 2))
        if reach is not None:
            read = reach.conj().T
            shares, vectors = np.linalg.eigh(read @ (onto @ reach))
            step, start, target = read @ (step @ reach), read @ start, vectors[:, shares > 0.5]
        elif start.size > limits.MAX_DENSE_DIMENSION:
            raise needs_restart(f"the step has more than {limits.MAX_DENSE_DIMENSION:,} rows, too many to diagonalise")
        triangle, vectors = schur(dense(step), "complex")
        eigenvalues, touch = triangle.diagonal(), adjoint(target) @ vectors
        phases, columns, waiting = [], [], np.ones(start.size, bool)
        while waiting.any():
            phase = eigenvalues[waiting.argmax()]
            same = waiting & (np.abs(eigenvalues - phase) < _SAME_EIGENVALUE)
            _, sizes, mixing = np.linalg.svd(touch[:, same], full_matrices=False)
            columns.append(vectors[:, same] @ mixing[sizes > _NO_AMPLITUDE].conj().T)
            phases += [phase / abs(phase)] * columns[-1].shape[1]
            waiting &= ~same
        bright = np.hstack(columns)
        amplitudes = bright.conj().T @ start
        dark = float(np.linalg.norm(start - bright @ amplitudes) ** 2)
        return Modes(np.array(phases, complex), np.ascontiguousarray(adjoint(target) @ bright), amplitudes, dark)

    def endless(self, schedule: Schedule) -> Endless:
        """The loop under this schedule."""
        return self._summed(schedule, self.start, min(2**25, 2**29 // max(self.coupling.size, 1)))

    def _advance(self, state: Amplitudes, damping: Floats) -> tuple[Amplitudes, Floats]:
        state, survival = state.copy(), np.full(damping.size + 1, self.dark)
        survival[0] += np.vdot(state, state).real
        if damping.size:
            _run_modes(self.phases, self.coupling, state, damping, survival)
        return state, survival

    def _constant_tail(self, state: Amplitudes, g: float) -> Tail:
        if self.dark > _NO_WEIGHT:
            return Tail(self.dark, math.inf)
        failure = self.phases[:, None] * (np.eye(state.size) - g * self.coupling.conj().T @ self.coupling)
        # A global phase changes nothing, and this one keeps the spectrum away from −1, where the solver is weakest.
        angles = np.sort(np.angle(self.phases))
        gaps = np.diff(angles, append=angles[0] + 2 * math.pi)
        failure *= -np.exp(-1j * (angles + gaps / 2)[gaps.argmax()])
        try:
            remaining = solve_discrete_lyapunov(failure.conj().T, np.eye(state.size), "bilinear")
        except np.linalg.LinAlgError:
            return Tail(0.0, math.inf, math.inf)
        return Tail(0.0, np.vdot(state, remaining @ state).real, np.abs(remaining).sum(1).max())

    def _falling_tail(self, state: Amplitudes, t: int, b: float) -> Tail:
        """Once κ is far below the gaps between the phases, a mode with the target weight π decays as t^(−bπ)."""
        held = np.abs(state) > _NO_AMPLITUDE
        exponents = b * (np.abs(self.coupling[:, held]) ** 2).sum(0)
        if self.dark > _NO_WEIGHT or (exponents <= 1 + 1e-9).any():
            return Tail(self.dark, math.inf)
        gaps = np.abs(np.subtract.outer(self.phases[held], self.phases[held]))
        parting = b / gaps[gaps > _SAME_EIGENVALUE].min(initial=1.0)
        return Tail(0.0, t * float(np.sum(np.abs(state[held]) ** 2 / (exponents - 1))), parting)
