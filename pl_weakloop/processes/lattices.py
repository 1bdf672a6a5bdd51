"""The torus and the hypercube, whose walks follow from their spectra, with no state at all."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import aslinearoperator

from .. import checks, limits
from ..conventions import Floats, NumberLike
from ..errors import WeakLoopError
from .dynamics import Dynamics
from .graphs import Edges, Graph
from .matrices import Amplitudes
from .renewal import Renewal, Returns
from .state import StateVector

if TYPE_CHECKING:
    from ..circuits.problems import Problem


_MAX_MARKED_ARCS = 128  # with more, the walk is simulated on its arcs


class Lattice(Graph):
    """A regular graph that looks alike from every vertex, and whose random walk has known eigenvalues μ."""

    degree: int

    @abstractmethod
    def neighbours(self, vertex: int) -> list[int]:
        """The vertices next to this one."""

    @abstractmethod
    def offset(self, u: int, v: int) -> Hashable:
        """A key that is equal for pairs of vertices that a symmetry maps to each other."""

    @abstractmethod
    def spectrum(self) -> tuple[Floats, Floats]:
        """(1 − μ)/2 and (1 + μ)/2 for each eigenspace, the uniform one first. Each is exact where it is 0."""

    @abstractmethod
    def projections(self, u: int, v: int) -> Floats:
        """The entry (u, v) of the projector on each eigenspace."""

    def around(self, marked: list[int]) -> Edges:
        first, second = np.array(sorted({(min(u, v), max(u, v)) for u in marked for v in self.neighbours(u)})).T
        return Edges(first, second, np.ones(first.size))

    def dynamics(self, marked: list[int], loop_weight: float) -> Dynamics:
        if len(marked) > 1 and len(marked) * self.degree > _MAX_MARKED_ARCS:
            return super().dynamics(marked, loop_weight)
        return Renewal(SpectralReturns(self, marked, loop_weight))


class Torus(Lattice):
    """The side × side grid with its borders joined. The vertex (x, y) has the number x·side + y."""

    degree = 4

    def __init__(self, side: NumberLike) -> None:
        self.side = checks.count(side, "side", 3, limits.MAX_TORUS_SIDE)
        self.size, self.name = self.side**2, f"{self.side} × {self.side} torus"
        self.arcs = self.volume = 4 * self.size

    def number(self, vertex: object) -> int:
        pair = list(vertex) if isinstance(vertex, Sequence | np.ndarray) else []
        if len(pair) != 2 or not all(isinstance(c, int | np.integer) and 0 <= c < self.side for c in pair):
            raise WeakLoopError(
                f"the marked vertex {checks.shown(vertex)} is not in the {self.name}. "
                f"Give a list of pairs of whole numbers from 0 to {self.side - 1}, such as [(0, 0)]."
            )
        return int(pair[0]) * self.side + int(pair[1])

    def label(self, number: int) -> tuple[int, int]:
        return divmod(number, self.side)

    def circuit(self, marked: list[int]) -> "Problem | None":
        from ..circuits.bodies.walk_circuits import torus_walk

        return torus_walk(self.side.bit_length() - 1, marked) if self.side.bit_count() == 1 else None

    def edges(self) -> Edges:
        grid = np.arange(self.size).reshape(self.side, self.side)
        second = np.concatenate([np.roll(grid, -1, axis).ravel() for axis in (0, 1)])
        return Edges(np.tile(grid.ravel(), 2), second, np.ones(second.size))

    def neighbours(self, vertex: int) -> list[int]:
        x, y = divmod(vertex, self.side)
        return [a % self.side * self.side + b % self.side for a, b in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1))]

    def offset(self, u: int, v: int) -> tuple[int, ...]:
        distances = (abs(a - b) for a, b in zip(divmod(u, self.side), divmod(v, self.side), strict=True))
        return tuple(sorted(min(distance, self.side - distance) for distance in distances))

    def spectrum(self) -> tuple[Floats, Floats]:
        # The waves (±j, ±k) and (±k, ±j) share an eigenvalue, so only j ≤ k ≤ side/2 are listed.
        half = np.arange(self.side // 2 + 1)
        j, k = np.triu_indices(half.size)
        sine, cosine = (np.sin(np.pi * n / self.side) ** 2 for n in (half, self.side / 2 - half))
        return (sine[j] + sine[k]) / 2, (cosine[j] + cosine[k]) / 2

    def projections(self, u: int, v: int) -> Floats:
        half = np.arange(self.side // 2 + 1)
        j, k = np.triu_indices(half.size)
        waves = np.where(2 * half % self.side, 2, 1)
        x, y = (waves * np.cos(2 * np.pi * (half * d % self.side) / self.side) for d in self.offset(u, v))
        return (x[j] * y[k] + (j != k) * x[k] * y[j]) / self.size


class Hypercube(Lattice):
    """The strings of n bits, joined where they differ in one. A vertex's number is its string, read in binary."""

    def __init__(self, n: NumberLike) -> None:
        self.degree = checks.count(n, "n", 1, limits.MAX_HYPERCUBE_DIMENSION)
        self.size, self.name = 2**self.degree, f"{self.degree}-cube"
        self.arcs = self.volume = self.degree * self.size

    def number(self, vertex: object) -> int:
        if isinstance(vertex, int | np.integer) and 0 <= vertex < self.size:
            return int(vertex)
        bits = [str(bit) for bit in vertex] if isinstance(vertex, Sequence | np.ndarray) else []
        if len(bits) != self.degree or not set(bits) <= {"0", "1"}:
            raise WeakLoopError(
                f"the marked vertex {checks.shown(vertex)} is not in the {self.name}. "
                f"Give a list of whole numbers from 0 to {self.size - 1:,}, or of strings of {self.degree} bits."
            )
        return int("".join(bits), 2)

    def circuit(self, marked: list[int]) -> "Problem":
        from ..circuits.bodies.walk_circuits import hypercube_walk

        return hypercube_walk(self.degree, marked)

    def edges(self) -> Edges:
        vertices, bits = np.nonzero(np.arange(self.size)[:, None] >> np.arange(self.degree) & 1)
        return Edges(vertices, vertices ^ 1 << bits, np.ones(vertices.size))

    def neighbours(self, vertex: int) -> list[int]:
        return [vertex ^ 1 << bit for bit in range(self.degree)]

    def offset(self, u: int, v: int) -> int:
        return (u ^ v).bit_count()

    def spectrum(self) -> tuple[Floats, Floats]:
        share = np.arange(self.degree + 1) / self.degree
        return share, share[::-1]

    def projections(self, u: int, v: int) -> Floats:
        """Krawtchouk's polynomials: the coefficients of (1 − x)^h·(1 + x)^(n − h), at the distance h."""
        coefficients = np.ones(1)
        for bit in range(self.degree):
            coefficients = np.convolve(coefficients, [1, -1 if bit < self.offset(u, v) else 1])
        return coefficients / self.size


def cosine_sums(frequencies: Floats, weights: Floats, size: int) -> Floats:
    """Σ_j weights_j·cos(frequencies_j·t) for t < size, to rounding, in a time that adds the two sizes.

    Each frequency is a point of a Fourier grid plus a small rest, and each term of the Taylor series in the rest is
    one fast transform.
    """
    length = fft.next_fast_len(4 * size, real=True)
    position = frequencies * (length / (2 * np.pi))
    bins = np.rint(position).astype(np.intp)
    rest, angle = position - bins, -2j * np.pi / length * np.arange(size)
    total, factor = np.zeros(size), np.ones(size, complex)
    for order in range(1, 18):  # |rest·angle| ≤ π/4, and (π/4)^17/17! < 1e-16
        total += (factor * fft.rfft(np.bincount(bins, weights, length))[:size]).real
        weights, factor = weights * rest, factor * angle / order
    return total


class SpectralReturns(Returns):
    """The returns of a coined walk to its marked arcs, from the lattice's spectrum.

    An eigenvalue cos ω of the random walk gives W the eigenvalues exp(±iω), and all its others are ±1. With G_t(u, v)
    the sum of projection(u, v)·cos(ωt)/sin²ω over 0 < ω < π, the return from the arc x → y to the arc u → v is

        G_t(u, x) + G_t(v, y) − G_{t+1}(v, x) − G_{t−1}(u, y)

    times the two arcs' coin amplitudes, plus a term of period 2 that c_0 and c_1 settle.
    """

    def __init__(self, lattice: Lattice, marked: list[int], loop_weight: float) -> None:
        self.lattice, self.marked, self.loop_weight = lattice, marked, loop_weight
        self._arcs = [(u, v) for u in marked for v in lattice.neighbours(u) + [u] * bool(loop_weight)]
        loops = np.array([u == v for u, v in self._arcs])
        self._coin = np.sqrt(np.where(loops, loop_weight, 1) / (lattice.degree + loop_weight))
        self._basis = np.eye(loops.size)
        if len(marked) == 1:  # by symmetry, the arcs to all neighbours keep equal amplitudes
            self._basis = np.column_stack([~loops / math.sqrt(lattice.degree), loops])[:, : 1 + bool(loop_weight)]
        self.rank = self._basis.shape[1]

    def _angles(self) -> tuple[Floats, Floats]:
        """ω and sin²ω for each eigenspace."""
        below, above = self.lattice.spectrum()
        lazy = self.loop_weight / (self.lattice.degree + self.loop_weight)
        below, above = (1 - lazy) * below, (1 - lazy) * above + lazy
        return 2 * np.arctan2(np.sqrt(below), np.sqrt(above)), 4 * below * above

    def _green(self, size: int) -> tuple[Floats, Floats]:
        """G_t for t ≤ size at each offset that occurs; and for each, its factors in c at t, t + 1 and t − 1."""
        omega, sines = self._angles()
        inner, count = sines > 0, len(self._arcs)
        green: dict[Hashable, Floats] = {}
        factors: dict[Hashable, Floats] = {}
        for (i, (u, v)), (j, (x, y)) in product(enumerate(self._arcs), repeat=2):
            for shift, sign, pair in ((0, 1, (u, x)), (0, 1, (v, y)), (1, -1, (v, x)), (2, -1, (u, y))):
                if (key := self.lattice.offset(*pair)) not in green:
                    weights = self.lattice.projections(*pair)[inner] / sines[inner]
                    green[key], factors[key] = cosine_sums(omega[inner], weights, size + 1), np.zeros((3, count, count))
                factors[key][shift, i, j] += sign
        scaled = self._coin[:, None] * self._basis
        return np.array(list(green.values())), scaled.T @ np.array(list(factors.values())) @ scaled

    def amplitudes(self, size: int) -> tuple[Amplitudes, Amplitudes]:
        start = self._coin @ self._basis / math.sqrt(self.lattice.size)
        return self._kernel(size), np.broadcast_to(start, (size, self.rank))

    def _kernel(self, size: int) -> Floats:
        if self.rank == 1:  # the formula collapses to this, which keeps a tiny 1/N free of cancellation
            return cosine_sums(self._angles()[0], self.lattice.projections(0, 0), size)[:, None, None]
        t = np.arange(max(size, 2))
        green, factors = self._green(t.size)
        kernel = np.tensordot(np.stack([green[:, t], green[:, t + 1], green[:, abs(t - 1)]], 1), factors, ([0, 1],) * 2)
        tails, heads = np.array(self._arcs).T
        meets = heads[:, None] == tails
        one_step = 2 * meets * np.outer(self._coin, self._coin) - (meets & meets.T)
        for first, exact in enumerate([np.eye(self.rank), self._basis.T @ one_step @ self._basis]):
            kernel[first::2] += exact - kernel[first]
        return kernel[:size]

    def state_vector(self) -> Dynamics:
        return self._state

    @cached_property
    def _state(self) -> StateVector:
        if self.rank > 1:
            return StateVector(*self.lattice.on_arcs(self.marked, self.loop_weight))
        # One marked vertex meets one eigenvector of W for each eigenspace and each sign of ω.
        (omega, sines), shares = self._angles(), self.lattice.projections(0, 0)
        shares = np.where(sines > 0, shares / 2, shares)
        phases = np.exp(1j * np.append(omega, -omega[sines > 0]))
        target = np.sqrt(np.append(shares, shares[sines > 0]))[:, None]
        flip = aslinearoperator(2 * phases[:, None] * target) @ aslinearoperator(target.T)
        step = aslinearoperator(sparse.diags_array(phases)) - flip
        return StateVector(step, np.eye(1, phases.size)[0], target)
