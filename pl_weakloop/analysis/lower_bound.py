"""A lower bound on the weighted oracle calls of every black-box algorithm. docs/mathematics.md has the proof.

Take weights w on the angle θ = arcsin √p. A *witness* is a signed measure ν such that, for every n, the Toeplitz
matrix of order n of the cosine moments of sin²θ·(n·w − ν) is positive semidefinite. No algorithm then costs less than
ν's mass. `Witness.search` is a heuristic, and no bound depends on it: `Witness.bound` checks every n, and shrinks ν
until all conditions hold.
"""

import math
from functools import cache

import numpy as np
from scipy import linalg

from ..conventions import Floats
from . import toeplitz
from .semidefinite import maximise

SMALLEST_ANGLE = 1e-3
"""Smaller angles are scaled up to this one, since the matrices have orders up to 7/θ."""

_BAND_RATIO = 32  # the widest range of angles that is scaled as one
_MOST_BANDS = 4
_SPACING = 0.05  # between the shapes of ν, in ln θ
_POLYNOMIALS = 20  # of each parity. The search sees a matrix on these alone,
_RESOLVED = 30  # and they resolve an angle θ in a matrix of order n while n·θ is below this
_ROUNDING = 8 * 2.0**-52  # the margin, for each row of a matrix and relative to the terms of its largest entry


def least_calls(p: Floats, weights: Floats, odd: bool = False) -> tuple[float, float]:
    """A lower bound on Σ weight·Q(p); and the share of it that comes from the weaker bounds for small angles.

    With `odd`, the bound is for algorithms that stop only after an odd number of calls.
    """
    order = np.argsort(p[weights > 0])
    theta, weights = np.arcsin(np.sqrt(p[weights > 0][order])), weights[weights > 0][order]
    sizes = weights / theta
    # Far tails of a prior would only make the matrices larger. Q ≥ π/(4θ) holds at any angle.
    tail = theta < theta[np.searchsorted(sizes.cumsum(), 1e-3 * sizes.sum())] / 2
    top = min(SMALLEST_ANGLE, theta[-1] / _BAND_RATIO)
    band = np.where(tail, -1, np.ceil(np.log(top / theta) / math.log(_BAND_RATIO)).clip(0)).astype(int)
    shares = np.bincount(band[~tail], sizes[~tail]) / sizes.sum()
    total = np.pi / 4 * sizes[tail].sum()
    for rank, index in enumerate(np.argsort(-shares)[: np.count_nonzero(shares)]):
        chosen = band == index
        if index == 0 or (rank < _MOST_BANDS and shares[index] > 0.02):
            total += _of_band(theta[chosen], weights[chosen], odd)
        else:
            total += _constant_at_small_angles() * sizes[chosen].sum()
    return float(max(total, weights.sum())), float(sizes[theta < SMALLEST_ANGLE].sum() / sizes.sum())


def _of_band(theta: Floats, weights: Floats, odd: bool) -> float:
    """The bound for sorted angles. Scaling them up loses one call, and what Fejér's kernel takes from other angles."""
    stretch, size = max(SMALLEST_ANGLE / theta[0], 1), (weights / theta).sum()
    theta, weights = stretch * theta, stretch * weights / size
    witness = Witness(theta, weights, odd and stretch == 1)
    bound = witness.bound(witness.search())
    if stretch > 1:
        bound -= weights @ (1 + witness.horizon * (1 - np.sinc(theta / np.pi) ** 2))
    return float(size * max(bound, np.pi / 4))


@cache
def _constant_at_small_angles() -> float:
    """A lower bound on θ·Q that holds at each θ below `SMALLEST_ANGLE`, as all scale to the same problem."""
    theta = np.array([SMALLEST_ANGLE / 2])
    return _of_band(theta, theta, False)


def least_constant() -> float:
    """The bound on the mean of √p·Q as p → 0. Order n falls short by 2/n, so this extrapolates from two orders."""

    def at_order(n: int) -> float:
        of_sine = linalg.toeplitz(2 / np.pi / (1 - 4.0 * np.arange(n) ** 2))
        of_its_square = linalg.toeplitz(toeplitz.of_interval(0, np.pi / 2, n))
        return n * linalg.eigvalsh(of_its_square, of_sine, subset_by_index=(0, 0))[0]

    return float(2 * at_order(1000) - at_order(500))


class Witness:
    """The measures ν that are tried for sorted angles and their weights, which must have Σ weight/θ = 1.

    ν is a sum of shapes. First come pieces of w, whose coefficients are at most `horizon`; then point masses and even
    spreads, whose coefficients are at most 0. So n·w − ν is a positive measure past the horizon, and needs no check.
    """

    def __init__(self, theta: Floats, weights: Floats, odd: bool) -> None:
        low, high = theta[0], theta[-1]
        self.horizon = horizon = int(7 / low) + 2
        place = np.log(theta / low) / _SPACING
        tents = (weights * (1 - abs(place - centre)).clip(0) for centre in range(int(place[-1]) + 2))
        pieces = [(theta[tent > 0], tent[tent > 0]) for tent in tents if tent.any()]
        points = np.exp(np.arange(math.log(low) + _SPACING, math.log(min(20 * high, np.pi / 2)), _SPACING))
        points = np.append(points, np.pi / 2)
        ends = np.geomspace(high, np.pi / 2, int(math.log(np.pi / 2 / high) / 0.3) + 2)[1:]
        self.shapes = np.array(
            [toeplitz.of_points(*piece, horizon) for piece in pieces]
            + [toeplitz.of_points(point, np.ones(1), horizon) for point in points[:, None]]
            + [toeplitz.of_interval(high, end, horizon) for end in ends]
        )
        others = points.size + ends.size
        self.masses = np.append([masses.sum() for _, masses in pieces], np.ones(others))
        self.upper = np.append([min(horizon, 10 / angles[0]) for angles, _ in pieces], np.zeros(others))
        self._points = np.pad(points, (len(pieces), ends.size))
        self._w = self.shapes[: len(pieces)].sum(0)
        # A small negative mass that is always part of ν. It makes the matrices definite by more than rounding.
        self._cushion = 1e-6 + 8 * horizon**3 * _ROUNDING * self._w[0]
        self._cushion_row = self._cushion * toeplitz.of_poisson_kernel(horizon)
        self._conditions = _conditions(horizon, odd)

    def search(self) -> Floats:
        """The best coefficients under the conditions of orders that are 3% apart, on polynomials of low degree."""
        spaced = {math.ceil(math.log(order / self.horizon) / 0.03): (calls, order) for calls, order in self._conditions}
        blocks = []
        for calls, order in spaced.values():
            # A polynomial of high degree could vanish at a point mass that these cannot resolve, so leave that out.
            rows = self.shapes[:, :order] * (order * self._points <= _RESOLVED)[:, None]
            constant = calls * self._w[:order] + self._cushion_row[:order]
            for block in toeplitz.on_polynomials(np.vstack([constant, rows]), _POLYNOMIALS):
                size = block.shape[1]
                blocks.append(np.pad(block, ((0, 0), (0, _POLYNOMIALS - size), (0, _POLYNOMIALS - size))))
                blocks[-1][0, size:, size:] = np.eye(_POLYNOMIALS - size)
        constants, slopes = np.array([block[0] for block in blocks]), np.array([block[1:] for block in blocks])
        start = np.where(self.upper > 0, 0.5, -1 / np.count_nonzero(self.upper == 0))
        return maximise(self.masses, constants, slopes, self.upper, start)

    def bound(self, coefficients: Floats) -> float:
        """The mass of the largest multiple of this ν that passes every check. A smaller one passes what it passes."""
        coefficients = np.minimum(coefficients, self.upper)
        nu, size, share, step = coefficients @ self.shapes, abs(coefficients) @ self.shapes[:, 0], 1.0, 1e-5
        for calls, order in self._conditions:
            base = calls * self._w[:order] + self._cushion_row[:order]
            base[0] -= order * _ROUNDING * (base[0] + size)
            while share > 0 and not toeplitz.is_definite(base - share * nu[:order]):
                share, step = max(share - step, 0), 1.1 * step
        return float(share * self.masses @ coefficients - self._cushion)


def _conditions(horizon: int, odd: bool) -> list[tuple[int, int]]:
    """Pairs (calls, order) that cover every n up to the horizon.

    A matrix that is definite at one order and cost is so at each lower order and higher cost. So an even n is covered
    by the odd one after it, if it costs as much; and from n = 1,000 on, one check covers a few neighbours.
    """
    pairs, calls = [], 1
    while calls <= horizon:
        pairs.append((calls, min(calls + (calls // 1000) ** 2 * (1 + odd), horizon)))
        calls = pairs[-1][1] + 1 + odd
    return pairs
