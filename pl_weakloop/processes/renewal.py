"""The renewal form: a unitary loop with a target of low rank, without its state."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from .. import limits
from ..conventions import Floats
from ..schedules import Schedule
from .dynamics import Dynamics, Endless
from .matrices import Amplitudes, Matrix, adjoint, dense
from .state import StateVector

MAX_RENEWAL_RANK = 16
"""The largest rank of a matrix's or a graph's target for which the renewal form is used."""

_DIRECT = 128  # unknowns that are solved for by one triangular matrix
_MAX_KERNEL = 2**22  # numbers in c_0 … c_m; their transforms, both ways, take up to sixteen times as many


class Returns(ABC):
    """How the target returns to itself under W = U·(I − 2Π), the step without its sign flip."""

    rank: int

    @abstractmethod
    def amplitudes(self, size: int) -> tuple[Amplitudes, Amplitudes]:
        """c_t = E†WᵗE and a_t = E†Wᵗψ_0 for t < size, with the shapes (size, rank, rank) and (size, rank)."""

    @abstractmethod
    def state_vector(self) -> Dynamics:
        """The same loop with its state, for what the renewal form cannot do."""


class SimulatedReturns(Returns):
    """Returns that come from running W on the target's columns and on the start, once for all schedules."""

    def __init__(self, state: StateVector) -> None:
        self.state, self.rank = state, state.target.shape[1]
        self._columns = np.column_stack([dense(state.target), state.start])
        self._parts: list[Amplitudes] = []

    def amplitudes(self, size: int) -> tuple[Amplitudes, Amplitudes]:
        step, target, read = self.state.step, self.state.target, adjoint(self.state.target)
        columns, parts = self._columns, list(self._parts)  # copies, so that an interruption leaves the two in step
        while len(parts) < size:
            parts.append(read @ columns)
            columns = step @ (columns - target @ (2 * parts[-1]))
        self._columns, self._parts = columns, parts
        both = np.array(parts[:size])
        return both[..., :-1], both[..., -1]

    def state_vector(self) -> Dynamics:
        return self.state


class _Solver:
    """Finds z, where z_t/factor_t + Σ_{s<t} kernel_{t−s}·z_s = source_t. Only the diagonal depends on the schedule."""

    def __init__(self, kernel: Amplitudes) -> None:
        size, rank, _ = kernel.shape
        self.forward, self.inverse = (fft.fft, fft.ifft) if np.iscomplexobj(kernel) else (fft.rfft, fft.irfft)
        self.block = min(max(_DIRECT // rank, 1), size)
        lag = np.subtract.outer(np.arange(self.block), np.arange(self.block))
        self.triangle = (
            np.where((lag > 0)[..., None, None], kernel[lag], 0).swapaxes(1, 2).reshape(self.block * rank, -1)
        )
        halves = [self.block << level for level in range(((size - 1) // self.block).bit_length())]
        self.spectra = {half: self.forward(kernel[: 2 * half], 2 * half, axis=0) for half in halves}

    def __call__(self, source: Amplitudes, factor: Floats) -> Amplitudes:
        (size, rank), block, triangle = source.shape, self.block, self.triangle.copy()
        z, diagonal = source.astype(triangle.dtype, order="C"), np.repeat(1 / factor, rank)
        for start in range(0, size, block):
            stop = min(start + block, size)
            matrix = triangle[: (stop - start) * rank, : (stop - start) * rank]
            np.fill_diagonal(matrix, diagonal[start * rank : stop * rank])
            solved = solve_triangular(matrix, z[start:stop].ravel(), lower=True, check_finite=False)
            z[start:stop] = solved.reshape(-1, rank)
            if stop < size:
                # The longest stretch of 2^j blocks that ends here acts on the equally long one after it.
                finished = stop // block
                half = block * (finished & -finished)
                product = np.einsum("fij,fj->fi", self.spectra[half], self.forward(z[stop - half : stop], 2 * half, 0))
                z[stop : stop + half] -= self.inverse(product, 2 * half, 0)[half : half + size - stop]
        return z


class _System:
    """The renewal equation up to some length, and its transpose, which is the same kind with time reversed."""

    def __init__(self, kernel: Amplitudes, source: Amplitudes) -> None:
        self.kernel, self.source, self.solve = kernel, source, _Solver(kernel)

    @cached_property
    def solve_reversed(self) -> _Solver:
        return _Solver(self.kernel.conj().mT)

    def parts(self, factor: Floats) -> Amplitudes:
        """y_t, for the factors 2 − g_{t+1}."""
        return self.solve(self.source[: factor.size], factor) / factor[:, None]


class Renewal(Dynamics):
    """The target part alone, at a cost that does not depend on the size of the state.

    Write the step as W·(I − 2Π). With c_k = ΠWᵏΠ and a_t = ΠWᵗψ_0, the target part after t rounds obeys

        y_t = a_t − Σ_{s<t} c_{t−s}·(2 − g_{s+1})·y_s.

    That is a triangular system, solved by halves and fast convolutions in O(m·log²m) for m rounds. The gradient is
    the transposed solve. Attempts that are too long for c to fit in memory go to the state vector.

    Args:
        returns: the source of c and a.
    """

    def __init__(self, returns: Returns) -> None:
        self.returns = returns
        self._systems: dict[int, _System] = {}

    def _system(self, rounds: int) -> _System:
        """The lengths that are kept depend on `rounds` alone, so that not even rounding depends on earlier calls."""
        unit = 1 << max(rounds.bit_length() - 3, 0)
        size = -(-rounds // unit) * unit + 1
        system = self._systems.get(size) or _System(*self.returns.amplitudes(size))
        kept = self._systems if sum(self._systems) * self.returns.rank**2 < _MAX_KERNEL // 4 else {}
        self._systems = kept | {size: system}
        return system

    def _fits(self, damping: Floats) -> bool:
        return damping.size * self.returns.rank**2 <= _MAX_KERNEL

    def weights(self, damping: Floats) -> Floats:
        if not self._fits(damping):
            return self.returns.state_vector().weights(damping)
        return (np.abs(self._parts(damping)) ** 2).sum(1)

    def _parts(self, damping: Floats) -> Amplitudes:
        return self._system(damping.size).parts(np.append(2 - damping, 1))

    def gradient(self, damping: Floats, cotangent: Floats) -> Floats:
        if not self._fits(damping):
            return self.returns.state_vector().gradient(damping, cotangent)
        system, factor = self._system(damping.size), np.append(2 - damping, 1)
        parts = system.parts(factor)
        direct = (cotangent / factor)[:, None] * parts
        pulled = system.solve_reversed(direct[::-1], factor[::-1])[::-1]
        return 2 * ((direct - pulled / factor[:, None]).conj() * parts).sum(1).real[:-1]

    def endless(self, schedule: Schedule) -> Endless:
        return self.returns.state_vector().endless(schedule)

    def never_stops(self, schedule: Schedule) -> float:
        return self.returns.state_vector().never_stops(schedule)


def unitary_dynamics(step: Matrix, start: Amplitudes, target: Matrix) -> Dynamics:
    """The renewal form for a target of low rank, and otherwise the state vector."""
    state, rank = StateVector(step, start, target), target.shape[1]
    if rank <= MAX_RENEWAL_RANK and (rank + 1) * start.size <= limits.MAX_STORED // 4:
        return Renewal(SimulatedReturns(state))
    return state
