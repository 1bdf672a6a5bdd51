"""A step that is a quantum channel, simulated on the density matrix."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from .. import limits
from ..conventions import Floats
from ..schedules import Schedule
from .dynamics import Dynamics, Endless, needs_restart
from .endless import Summable, Tail, invariant_span
from .matrices import Amplitudes, check_stored


def _apply(kraus: Amplitudes, rho: Amplitudes) -> Amplitudes:
    return (kraus @ rho @ kraus.conj().mT).sum(0)


class Channel(Dynamics, Summable):
    """ρ_t = Σ K·M_t·ρ_{t−1}·M_t·K†, with M_t = I − g_t·Π, for a step with the Kraus operators K.

    The gradient is one sweep back with the adjoint channel. Without restarts, the rounds at a constant strength are
    summed by a Lyapunov equation. `Process.from_channel` checks the arguments, and this class does not.

    Args:
        kraus: an array of the shape (operators, dimension, dimension).
        start: ρ_0.
        target: orthonormal columns E, with Π = EE†.
    """

    max_rounds = 100_000

    def __init__(self, kraus: Amplitudes, start: Amplitudes, target: Amplitudes) -> None:
        self.kraus, self.start, self.target = kraus.copy(), start.copy(), target.copy()
        self._read = self.target.conj().T

    def _damped(self, matrix: Amplitudes, g: float) -> Amplitudes:
        """M·matrix·M."""
        matrix = matrix - self.target @ (g * self._read @ matrix)
        return matrix - (matrix @ self.target * g) @ self._read

    def _states(self, rho: Amplitudes, damping: Floats) -> Iterator[Amplitudes]:
        yield rho
        for g in damping:
            yield (rho := _apply(self.kraus, self._damped(rho, g)))

    def weights(self, damping: Floats) -> Floats:
        weights = [np.vdot(self.target, rho @ self.target).real for rho in self._states(self.start, damping)]
        return np.maximum(weights, 0)

    def gradient(self, damping: Floats, cotangent: Floats) -> Floats:
        check_stored(damping.size * self.target.size, "a gradient on the density matrix")
        columns = [rho @ self.target for rho in self._states(self.start, damping[:-1])]
        projector, back, result = self.target @ self._read, self.kraus.conj().mT, np.empty(damping.size)
        costate = cotangent[-1] * projector
        for t in reversed(range(damping.size)):
            costate = _apply(back, costate)
            damped = columns[t] - damping[t] * self.target @ (self._read @ columns[t])
            result[t] = -2 * np.vdot(costate @ self.target, damped).real
            costate = self._damped(costate, damping[t]) + cotangent[t] * projector
        return result

    def endless(self, schedule: Schedule) -> Endless:
        return self._summed(schedule, self.start, self.max_rounds)

    def _advance(self, state: Amplitudes, damping: Floats) -> tuple[Amplitudes, Floats]:
        survival = []
        for rho in self._states(state, damping):
            survival.append(np.trace(rho).real)
        return rho, np.array(survival)

    @cached_property
    def _bright(self) -> Amplitudes:
        """Columns that span all from which the target can be reached. What leaves this space never comes back."""
        basis = invariant_span(list(self.kraus.conj().mT), self.target, limits.MAX_CHANNEL_SUM)
        if basis is None:
            raise needs_restart(f"the channel reaches its target from more than {limits.MAX_CHANNEL_SUM} dimensions")
        return basis

    def _constant_tail(self, state: Amplitudes, g: float) -> Tail:
        bright, size = self._bright, self._bright.shape[1]
        moved = self.kraus @ (bright - g * self.target @ (self._read @ bright))
        kept, rho = bright.conj().T @ moved, bright.conj().T @ state @ bright
        factors = lu_factor(np.eye(size * size) - sum(np.kron(k, k.conj()) for k in kept), overwrite_a=True)
        visits, slowest = (lu_solve(factors, source.ravel()).reshape(size, size) for source in (rho, np.eye(size)))
        never = np.trace(state) - np.trace(rho) + np.trace(_apply(moved - bright @ kept, visits))
        return Tail(never.real, np.trace(visits).real, np.abs(slowest).sum(1).max())

    def _falling_tail(self, state: Amplitudes, t: int, b: float) -> Tail:
        raise needs_restart("a channel's sum needs a strength that ends up constant")
