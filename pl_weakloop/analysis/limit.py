"""The limit p → 0 of scale-free schedules, κ(t) = f(ln t)/t."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..conventions import Floats, NumbersLike
from .cutting import fourth_order_blocks, octave_edges, refined
from .plane import Blocks, PlaneState

_THETA = 2.0**-50  # a round this short leaves no trace of the discrete loop in float64
_FIRST, _LAST = 2.0**-14 / _THETA, 2.0**13 / _THETA  # the rounds between which the equation is integrated


class Limit(NamedTuple):
    """√p·Q as p → 0, as `constant`, which may be infinite, and an estimate of its absolute `error`."""

    constant: float
    error: float


def limit_constant(profile: Callable[[Floats], NumbersLike], *, rtol: float = 1e-6) -> Limit:
    """2∫|z|²dτ for z′ = [[0, −2], [2, −f(ln τ)/2τ]]·z and z(0) = (1, 0), with τ = t√p.

    This is the paper's limiting equation, with its constant b replaced by `profile`: a bounded f ≥ 0 that
    takes an array of ln τ. For a periodic f the limit depends on ln √p modulo the period; shift the argument
    to see the other phases. The result is infinite when f averages 2 or less.

    Far out, the state turns much faster than f changes, so its norm follows the averaged equation.

    Args:
        profile: f, as a function of ln τ.
        rtol: the relative error to aim for.

    Returns:
        The limit of √p·Q, and an estimate of its error.

    Raises:
        WeakLoopError: if the profile gives a value that is not in [0, 1e9).

    >>> round(limit_constant(lambda s: 4.0).constant * 3 / (2 * math.pi), 5)  # C(4) = 2π/3
    1.0
    """

    def f(log_tau: Floats) -> Floats:
        values = checks.floats(profile(log_tau), "the profile's value") + np.zeros_like(log_tau)
        checks.require(values, (values >= 0) & (values < 1e9), "the profile's value", "lie in [0, 1e9)")
        return values

    stretch = _averaged_remainder(f, math.log(_LAST * _THETA))
    if math.isinf(stretch):
        return Limit(math.inf, 0.0)
    remainder = np.zeros(1)

    def cut(levels: Sequence[int]) -> list[Blocks]:
        edges = [octave_edges(_FIRST, _LAST, 8 * level) for level in levels]
        return fourth_order_blocks(lambda t: f(np.log(t * _THETA)) / t, edges)

    def evaluate(_: object, blocks: Blocks) -> Floats:
        # Any start near z(0) serves: the damping soon erases the difference, and what is left is of order τ².
        state = PlaneState(np.array([_THETA**2]), np.ones(1), np.zeros(1), np.array([_FIRST]))
        end = state.after(blocks)
        remainder[:] = 2 * _THETA * end.survival * _LAST * stretch
        return 2 * _THETA * end.total + remainder

    value, error = refined(cut, evaluate, lambda value: checks.fraction(rtol, "rtol") * value)
    averaging = remainder[0] * float(f(math.log(_LAST * _THETA) + np.linspace(-2, 2, 257)).max()) / (_LAST * _THETA)
    return Limit(float(value[0]), float(error[0] + averaging + 20 * (_FIRST * _THETA) ** 2))


def _averaged_remainder(f: Callable[[Floats], Floats], start: float) -> float:
    """∫exp(u − ½∫f)du over u ≥ 0, with f read from `start` + u: the remainder over τ·|z|² there."""
    step, span = 1 / 1024, 256
    rate = 1 - f(start + step * (np.arange(span / step) + 0.5)) / 2
    exponent = step * np.cumsum(rate)
    slope = rate[rate.size // 2 :].mean()
    if slope > -1e-9:
        return math.inf
    return float(step * np.exp(exponent - step * rate / 2).sum() - math.exp(exponent[-1]) / slope)
