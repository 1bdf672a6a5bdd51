"""Toeplitz matrices of the cosine moments of sin²θ times a measure on θ. Each is held as its first row."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..conventions import Floats
from .jit import compiled


def of_points(theta: Floats, masses: Floats, order: int) -> Floats:
    """Σ mass·sin²θ·cos 2kθ for each k below `order`. Writing k = a·side + b makes it one matrix product."""
    side = math.isqrt(order) + 1
    phases = 2j * np.outer(np.arange(side), theta)
    return ((np.exp(side * phases) * masses * np.sin(theta) ** 2) @ np.exp(phases).T).real.ravel()[:order]


def of_interval(low: float, high: float, order: int) -> Floats:
    """The same for a mass of 1 that is spread evenly from `low` to `high`."""
    k = np.arange(order + 1.0)
    return _times_sine_squared(np.cos(k * (high + low)) * np.sinc(k * (high - low) / np.pi))


def of_poisson_kernel(order: int) -> Floats:
    """The same for the Poisson kernel of width 1/order and mass 1. Its least eigenvalue is about 1/(2·order)."""
    return _times_sine_squared((1 - 1 / order) ** np.arange(order + 1.0))


def _times_sine_squared(moments: Floats) -> Floats:
    return (2 * moments[:-1] - moments[1:] - np.append(moments[1], moments[:-2])) / 4


def on_polynomials(rows: Floats, count: int) -> Iterator[Floats]:
    """Each row's matrix, restricted to the `count` lowest even polynomials in the index, and then to the odd ones.

    A symmetric Toeplitz matrix does not mix the two. Up to the order 2·count, they span the whole space.
    """
    order = rows.shape[1]
    degree = min(order, 2 * count) - 1
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, order), degree))[0].T
    basis = (basis + basis[:, ::-1] * (-1.0) ** np.arange(degree + 1)[:, None]) / 2
    length = fft.next_fast_len(2 * order, real=True)
    for spectra in (fft.rfft(basis[parity::2], length) for parity in range(min(order, 2))):
        i, j = np.triu_indices(len(spectra))
        overlaps = fft.irfft((spectra[i] * spectra[j].conj()).real, length)[:, :order]
        overlaps[:, 1:] *= 2
        restricted = np.empty((len(rows), len(spectra), len(spectra)))
        restricted[:, i, j] = restricted[:, j, i] = rows @ overlaps.T
        yield restricted


@compiled
def is_definite(row: Floats) -> bool:
    """Whether the matrix has a Cholesky factor. Schur's algorithm finds its columns `u` in order² steps."""
    u, v = row[:-1].copy(), row[1:].copy()
    for k in range(row.size - 1):
        ratio, rest = v[k] / u[0], v[k:]
        if not abs(ratio) < 1:
            return False
        shrink = (1 - ratio) * (1 + ratio)
        for i in range(rest.size):
            rest[i] -= ratio * u[i]
            u[i] = shrink * u[i] - ratio * rest[i]
    return row[0] > 0
