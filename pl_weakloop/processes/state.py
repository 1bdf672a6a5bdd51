"""A unitary step, simulated on the state vector."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..conventions import Floats
from ..schedules import Schedule
from .dynamics import Dynamics, Endless
from .endless import Modes, chance, silent_survival
from .matrices import Amplitudes, Matrix, adjoint, check_stored


class StateVector(Dynamics):
    """ψ_t = U·(I − g_t·Π)·ψ_{t−1}, at the cost of one product with U a round, for a target of any rank.

    The gradient is one sweep back with U†, and keeps only the target parts. `Process.from_unitary` checks the
    arguments, and this class does not.

    Args:
        step: U, as an array, a sparse array or a `scipy.sparse.linalg.LinearOperator`.
        start: ψ_0.
        target: orthonormal columns E, with Π = EE†.
    """

    def __init__(self, step: Matrix, start: Amplitudes, target: Matrix) -> None:
        self.step, self.target = (m if isinstance(m, LinearOperator) else m.copy() for m in (step, target))
        self.start = start.astype(np.result_type(step.dtype, start.dtype, target.dtype))
        self._read = adjoint(self.target)

    def _target_parts(self, damping: Floats) -> Iterator[Amplitudes]:
        state = self.start
        for g in damping:
            yield (part := self._read @ state)
            state = self.step @ (state - self.target @ (g * part) if g else state)
        yield self._read @ state

    def weights(self, damping: Floats) -> Floats:
        return np.array([np.vdot(part, part).real for part in self._target_parts(damping)])

    def gradient(self, damping: Floats, cotangent: Floats) -> Floats:
        check_stored(damping.size * self.target.shape[1], "a gradient on the state vector")
        parts, back, result = list(self._target_parts(damping)), adjoint(self.step), np.empty(damping.size)
        costate = self.target @ (cotangent[-1] * parts[-1])
        for t in reversed(range(damping.size)):
            costate = back @ costate
            pulled = self._read @ costate
            result[t] = -2 * np.vdot(pulled, parts[t]).real
            costate = costate + self.target @ (cotangent[t] * parts[t] - damping[t] * pulled)
        return result

    @cached_property
    def _modes(self) -> Modes:
        return Modes.of(self.step, self.start, self.target)

    def endless(self, schedule: Schedule) -> Endless:
        return self._modes.endless(schedule)

    def never_stops(self, schedule: Schedule) -> float:
        return chance(self._modes.dark) if (silent := silent_survival(self, schedule)) is None else silent
