"""Other ways to search, as expected oracle calls until success.

An attempt of k Grover iterations costs 2k + 1 calls, so every method pays for its own re-preparations.
Checking a measured outcome is free, as it is for the loop. Functions take one p or an array.
"""

import math

import numpy as np

from . import checks
from .conventions import Floats, Numbers, calls_for, grover_angle, unwrap


def _until_success(iterations: Floats, theta: Floats) -> Floats:
    return calls_for(iterations) / np.sin(calls_for(iterations) * theta) ** 2


def classical(p: Numbers) -> Numbers:
    """1/p: prepare and measure until it works. Knows nothing about p."""
    return unwrap(1 / checks.probabilities(p))


def grover(p: Numbers) -> Numbers:
    """Standard Grover search: ⌊π/4θ⌋ iterations, repeated in the rare case of failure. Knows p."""
    theta = grover_angle(checks.probabilities(p))
    return unwrap(_until_success(np.ceil(math.pi / (4 * theta) - 1e-12) - 1, theta))


def restart_iterations(p: Numbers) -> Numbers:
    """The iterations an attempt that minimise restart Grover's expected calls."""
    theta = grover_angle(checks.probabilities(p))
    angle = 1.0
    for _ in range(80):  # α/sin²α is least where tan α = 2α
        angle = math.atan(2 * angle)
    below = np.maximum(np.floor((angle / theta - 1) / 2), 0)
    options = np.stack([np.zeros_like(below), below, below + 1])
    return unwrap(np.take_along_axis(options, _until_success(options, theta).argmin(axis=0)[None], 0)[0, ...])


def restart_grover(p: Numbers) -> Numbers:
    """Grover search cut short at the best length, and restarted on failure. Knows p.

    >>> round(restart_grover(1e-12) * 1e-6 / (math.pi / 2), 4)
    0.8786
    """
    return unwrap(np.asarray(_until_success(restart_iterations(p), grover_angle(checks.probabilities(p)))))


def _mean_failure(first: Numbers, count: Numbers, p: Floats) -> Floats:
    """The mean of cos²((2k + 1)θ) over the `count` whole numbers k from `first` on."""
    theta = grover_angle(np.minimum(p, 1 - p))  # above p = 1/2, θ → π/2 − θ swaps success and failure
    swing = np.cos(2 * theta * (2 * first + count)) * np.sinc(2 * count * theta / np.pi) / np.sinc(2 * theta / np.pi)
    return 0.5 + np.where(p > 0.5, -0.5, 0.5) * swing


def _growing_attempts(p: Floats, m: Numbers, growth: float, window: float | None) -> Floats:
    """Expected calls when the scale `m` grows after each failure.

    An attempt draws its iterations from the whole numbers below m, or from ⌊window·m⌋ to ⌊m⌋. Once that spans
    many turns, attempts fail half of the time and the rest is a geometric series.
    """
    if growth >= 2:
        return np.where(p == 1, _attempt_at(m, window)[2], np.inf)
    running = np.ones(np.broadcast_shapes(p.shape, np.shape(m)))
    total, angle = np.zeros_like(running), np.sqrt(p * (1 - p))
    while True:
        first, count, calls = _attempt_at(m, window)
        rest = running * calls / (1 - growth / 2)
        if np.all((rest <= 1e-11 * total) | (count * angle > 1e11)):
            return total + rest
        total = total + running * calls
        running = running * _mean_failure(first, count, p)
        m = m * growth


def _attempt_at(m: Numbers, window: float | None) -> tuple[Numbers, Numbers, Numbers]:
    """The fewest iterations that an attempt at the scale m may draw, how many choices it has, its mean calls."""
    first, last = (0 * m, np.ceil(m) - 1) if window is None else (np.floor(window * m), np.floor(m))
    return first, last - first + 1, calls_for((first + last) / 2)


def _growth(value: Numbers) -> float:
    return checks.above(value, "growth", 1.001)


def bbht(p: Numbers, growth: Numbers = 6 / 5) -> Numbers:
    """Boyer, Brassard, Høyer and Tapp: iterations uniform below m, which starts at 1. Knows nothing about p.

    The expected cost diverges for a growth of 2 or more.
    """
    return unwrap(_growing_attempts(checks.probabilities(p), 1.0, _growth(growth), None))


def random_offset_restart(p: Numbers, growth: Numbers = 1.59, window: Numbers = 0.95, nodes: int = 512) -> Numbers:
    """Attempt i = 0, 1, … runs from ⌊window·m⌋ to ⌊m⌋ iterations, with m = growth^(i+U). Knows nothing about p.

    U is drawn once, uniformly from [0, 1). The cost is exact for each U, and averaged over `nodes` of them by
    the midpoint rule; the default is good to about 1e-3.
    """
    values, growth = checks.probabilities(p), _growth(growth)
    window, nodes = checks.fraction(window, "window"), checks.count(nodes, "nodes", 1, 10**6)
    scales = growth ** ((np.arange(nodes) + 0.5) / nodes)
    parts = np.array_split(values.reshape(-1, 1), values.size * nodes // 2**15 + 1)
    means = [_growing_attempts(part, scales, growth, window).mean(axis=-1) for part in parts]
    return unwrap(np.concatenate(means).reshape(values.shape))


def ylc_budget(p0: Numbers, epsilon: Numbers) -> int:
    """Yoder, Low and Chuang's fixed-point search: the calls with which it fails with at most ε, for p ≥ p₀.

    >>> ylc_budget(1e-4, 1e-6)
    761
    """
    p0, delta = checks.probability(p0, "p0"), math.sqrt(checks.fraction(epsilon, "epsilon"))
    return 1 if p0 == 1 else math.ceil(math.acosh(1 / delta) / math.atanh(math.sqrt(p0))) | 1


def ylc_failure(p: Numbers, p0: Numbers, epsilon: Numbers) -> Numbers:
    """ε·T_L(T_{1/L}(1/√ε)·√(1 − p))², its exact failure probability with L = `ylc_budget(p0, epsilon)`."""
    p, length, epsilon = checks.probabilities(p), ylc_budget(p0, epsilon), checks.fraction(epsilon, "epsilon")
    rate = math.acosh(epsilon**-0.5) / length
    excess = math.sinh(rate) ** 2 * (1 - p) - p  # x² − 1 for the polynomial's argument x, free of cancellation
    root = np.sqrt(np.abs(excess))
    outside = np.cosh(length * np.arcsinh(np.where(excess > 0, root, 0)))
    return unwrap(epsilon * np.where(excess > 0, outside, np.cos(length * np.arcsin(np.minimum(root, 1)))) ** 2)


def ylc(p: Numbers, p0: Numbers, epsilon: Numbers) -> Numbers:
    """Yoder-Low-Chuang search, repeated on failure. Knows a lower bound p₀."""
    return float(ylc_budget(p0, epsilon)) / (1 - ylc_failure(p, p0, epsilon))
