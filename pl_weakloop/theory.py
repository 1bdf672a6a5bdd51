"""Closed forms: those of Fang and Heunen's paper, and the Chebyshev schedule's bound.

p = sin²θ is the target probability, p₀ a lower bound on it, κ a strength, m a budget in `rounds`, and ε the allowed
failure probability. The results for a fixed strength and for the Chebyshev schedule need p and p₀ below 1/2, and κ > 0.
`angles` and the survival functions take one p and the strengths κ(1), κ(2), …, and give one value a round.
`truncated_rounds` and the Chebyshev functions take one p₀. Other arguments may be arrays, which broadcast.

A value outside a theorem's range raises `WeakLoopError`. `pl_weakloop.expected_cost` has no such restriction.

>>> round(known_calls(1e-4), 3), round(fixed_calls(1e-4, optimal_strength(1e-4)), 3)
(128.544, 141.421)
"""

import math

import numpy as np

from . import checks
from .conventions import FloatOrArray, Floats, NumberLike, NumbersLike, calls_for, damping_of, grover_angle, unwrap
from .errors import WeakLoopError

__all__ = [
    "GROVER_LIMIT",
    "KNOWN_LIMIT",
    "KNOWN_P_MAX",
    "angles",
    "best_harmonic",
    "chebyshev_failure_bound",
    "chebyshev_rate",
    "chebyshev_rounds",
    "checkpoint_angle",
    "checkpoint_strength",
    "critical_strength",
    "fixed_calls",
    "harmonic_constant",
    "known_calls",
    "known_calls_bound",
    "known_silence",
    "known_strength",
    "lower_bounded_calls",
    "lower_bounded_calls_bound",
    "lyapunov_matrix",
    "optimal_strength",
    "strength_for_drop",
    "success_growth",
    "success_probability",
    "survival_bounds",
    "survival_product",
    "truncated_failure",
    "truncated_failure_bound",
    "truncated_rounds",
]

KNOWN_P_MAX = math.sin(math.pi / 8) ** 2
"""The largest p that the paper's exact schedule covers."""

KNOWN_LIMIT = math.pi / 4 + 0.5
"""√p·Q of the exact schedule as p → 0."""

GROVER_LIMIT = math.pi / 2
"""√p·Q of standard Grover search as p → 0."""


def success_probability(p: NumbersLike, iterations: NumbersLike) -> FloatOrArray:
    """P(x) = sin²((2x + 1)θ): the target probability after x plain rotations. x may be fractional."""
    theta = grover_angle(checks.probabilities(p))
    return unwrap(np.sin(calls_for(checks.floats(iterations, "iterations")) * theta) ** 2)


def success_growth(p: NumbersLike, iterations: NumbersLike) -> FloatOrArray:
    """P′(x) = 2θ·sin(2(2x + 1)θ), which peaks at the angle π/4."""
    theta = grover_angle(checks.probabilities(p))
    return unwrap(2 * theta * np.sin(2 * calls_for(checks.floats(iterations, "iterations")) * theta))


# Known p


def _checkpoint_angles(alpha: NumbersLike, beta: NumbersLike) -> tuple[Floats, Floats]:
    a, b = np.broadcast_arrays(checks.floats(alpha, "alpha"), checks.floats(beta, "beta"))
    checks.require(a, (a > 0) & (a <= math.pi / 2), "alpha", "lie in (0, π/2]")
    checks.require(b, (b >= 0) & (b < a), "beta", "lie in [0, alpha)")
    return a, b


def strength_for_drop(alpha: FloatOrArray, drop: FloatOrArray) -> FloatOrArray:
    """κ(α, α − drop), unchecked. Given the drop itself, it stays accurate when the drop is tiny."""
    return np.minimum(np.sin(2 * alpha - drop) * np.sin(drop) / (np.sin(alpha) * np.cos(alpha - drop)) ** 2, 1)


def checkpoint_strength(alpha: NumbersLike, beta: NumbersLike) -> FloatOrArray:
    """κ(α, β) = 1 − tan²β / tan²α: the strength whose failure takes the angle α back to β. Needs 0 ≤ β < α ≤ π/2."""
    a, b = _checkpoint_angles(alpha, beta)
    return unwrap(strength_for_drop(a, a - b))


def checkpoint_angle(alpha: NumbersLike, beta: NumbersLike) -> FloatOrArray:
    """E(α, β) = α + (α − β)·cos²α / (cos²β − cos²α): the expected rotation of that checkpoint loop.

    Needs 0 ≤ β < α ≤ π/2.
    """
    a, b = _checkpoint_angles(alpha, beta)
    return unwrap(a + (a - b) * np.cos(a) ** 2 / (np.sin(a + b) * np.sin(a - b)))


def _known_angle(p: NumbersLike) -> Floats:
    values = checks.probabilities(p)
    rule = "be at most sin²(π/8) ≈ 0.1464 for this theorem (schedules.known takes any p)"
    checks.require(values, values <= KNOWN_P_MAX, "p", rule)
    return grover_angle(values)


def known_silence(p: NumbersLike) -> FloatOrArray:
    """K = ⌈π/(8θ) − 1/2⌉: the rotations that the exact schedule makes before it first measures.

    Needs p ≤ `KNOWN_P_MAX`.
    """
    return unwrap(np.maximum(np.ceil(math.pi / (8 * _known_angle(p)) - 0.5), 1))


def known_strength(p: NumbersLike) -> FloatOrArray:
    """κ((2K + 1)θ, (2K − 1)θ): the exact schedule's strength after its silence. Needs p ≤ `KNOWN_P_MAX`."""
    theta = _known_angle(p)
    return unwrap(strength_for_drop(calls_for(known_silence(p)) * theta, 2 * theta))


def known_calls(p: NumbersLike) -> FloatOrArray:
    """1 + 2K + 2cos²((2K + 1)θ) / (sin 4Kθ · sin 2θ): the exact schedule's expected oracle calls.

    Needs p ≤ `KNOWN_P_MAX`.
    """
    theta, k = _known_angle(p), known_silence(p)
    retries = np.cos(calls_for(k) * theta) ** 2 / (np.sin(4 * k * theta) * np.sin(2 * theta))
    return unwrap(calls_for(k + retries))


def known_calls_bound(p: NumbersLike) -> FloatOrArray:
    """(π/4 + 2θ/sin 4θ + θ)/θ: the theorem's upper bound on `known_calls`. Needs p ≤ `KNOWN_P_MAX`."""
    theta = _known_angle(p)
    return unwrap((math.pi / 4 + 2 * theta / np.sin(4 * theta) + theta) / theta)


# Fixed strength


def _fixed(p: NumbersLike, kappa: NumbersLike) -> tuple[Floats, Floats]:
    k = checks.strengths(kappa)
    checks.require(k, k > 0, "kappa", "be above 0, or the loop never stops")
    values, k = np.broadcast_arrays(checks.below_half(p), k)
    return values, k


def lyapunov_matrix(p: NumbersLike, kappa: NumbersLike) -> Floats:
    """The solution of Q − AᵀQA = I for A = diag(1, √(1 − κ))·R(2θ), on the last two axes."""
    p, kappa = _fixed(p, kappa)
    d, sine = np.sqrt(1 - kappa), 2 * np.sqrt(p * (1 - p))
    first = 2 * d / kappa + kappa / ((1 + d) * sine) ** 2
    cross = -(1 - 2 * p) / ((1 + d) * sine)
    return np.stack([np.stack([first, cross], -1), np.stack([cross, 2 / kappa], -1)], -2)


def fixed_calls(p: NumbersLike, kappa: NumbersLike) -> FloatOrArray:
    """Q(p, κ) = 1/x + x/(2p), with x = κ/(1 + √(1 − κ))²: expected oracle calls at one strength."""
    p, kappa = _fixed(p, kappa)
    x = damping_of(kappa) ** 2 / kappa
    return unwrap(1 / x + x / (2 * p))


def _strength_from(x: Floats) -> FloatOrArray:
    return unwrap(np.minimum(4 * x / (1 + x) ** 2, 1))


def optimal_strength(p0: NumbersLike) -> FloatOrArray:
    """κ* = 4√(2p₀)/(1 + √(2p₀))²: the fixed strength with the fewest expected calls at p₀."""
    return _strength_from(np.sqrt(2 * checks.below_half(p0, "p0")))


def critical_strength(p: NumbersLike) -> FloatOrArray:
    """4·sin 2θ/(1 + sin 2θ)²: critical damping, which decays fastest but needs more calls than κ*."""
    p = checks.below_half(p)
    return _strength_from(2 * np.sqrt(p * (1 - p)))


def _promised(p: NumbersLike, p0: NumbersLike) -> tuple[Floats, Floats]:
    p, p0 = np.broadcast_arrays(checks.below_half(p), checks.below_half(p0, "p0"))
    checks.require(p, p >= p0, "p", "be at least p0 for this theorem (fixed_calls takes a smaller p)")
    return p, p0


def lower_bounded_calls(p: NumbersLike, p0: NumbersLike) -> FloatOrArray:
    """1/√(2p₀) + √p₀/(√2·p): expected oracle calls of κ*(p₀) at p ≥ p₀."""
    p, p0 = _promised(p, p0)
    return unwrap(1 / np.sqrt(2 * p0) + np.sqrt(p0 / 2) / p)


def lower_bounded_calls_bound(p: NumbersLike, p0: NumbersLike) -> FloatOrArray:
    """(1/√p₀ + 1/√p)/√2: the theorem's upper bound on `lower_bounded_calls`."""
    p, p0 = _promised(p, p0)
    return unwrap(1 / np.sqrt(2 * p0) + 1 / np.sqrt(2 * p))


def _decay(p0: Floats, rounds: Floats) -> Floats:
    return np.exp(-2 * rounds * np.arctanh(np.sqrt(2 * p0)))


def _rounds(rounds: NumbersLike) -> Floats:
    return checks.counts(rounds, "rounds").astype(np.float64)


def truncated_failure(p: NumbersLike, p0: NumbersLike, rounds: NumbersLike) -> FloatOrArray:
    """The exact failure probability of κ*(p₀) with a budget of `rounds`, at p ≥ p₀."""
    (p, p0), m = _promised(p, p0), _rounds(rounds)
    root = np.sqrt(4 * p * (1 - p) - 2 * p0)
    phase = m * np.arctan2(root, 1 - 2 * p)
    swing = np.cos(phase) + (np.sqrt(2 * p0) - 2 * p) / root * np.sin(phase)
    return unwrap(_decay(p0, m) * (1 - p) * swing**2)


def truncated_failure_bound(p0: NumbersLike, rounds: NumbersLike) -> FloatOrArray:
    """2·((1 − √(2p₀))/(1 + √(2p₀)))^m: the theorem's bound on that failure, for all p in [p₀, 1/2)."""
    return unwrap(2 * _decay(checks.below_half(p0, "p0"), _rounds(rounds)))


def truncated_rounds(p0: NumberLike, epsilon: NumberLike) -> int:
    """⌈ln(2/ε)/(2√(2p₀))⌉: a budget with which κ*(p₀) fails with probability at most ε."""
    p0 = checks.scalar(checks.below_half(p0, "p0"), "p0")
    return math.ceil(math.log(2 / checks.fraction(epsilon, "epsilon")) / (2 * math.sqrt(2 * p0)))


# Unknown p


def _per_round(kappa: NumbersLike) -> Floats:
    values = checks.strengths(kappa)
    if values.ndim != 1:
        raise WeakLoopError(f"kappa must hold one strength for each round, got shape {values.shape}.")
    return values


def angles(p: NumberLike, kappa: NumbersLike) -> Floats:
    """α₁ = θ and α_{t+1} = atan(√(1 − κ(t))·tan α_t) + 2θ: the angle before each measurement.

    The arctangent's branch follows α continuously.
    """
    kappa = _per_round(kappa)
    alpha = theta = float(grover_angle(checks.probability(p)))
    result = np.empty_like(kappa)
    for t, d in enumerate(np.sqrt(1 - kappa)):
        result[t] = alpha
        turns = math.pi * round(alpha / math.pi)
        alpha = turns + math.atan(d * math.tan(alpha - turns)) + 2 * theta
    return result


def _hazards(p: NumberLike, kappa: NumbersLike) -> Floats:
    return _per_round(kappa) * np.sin(angles(p, kappa)) ** 2


def survival_product(p: NumberLike, kappa: NumbersLike) -> Floats:
    """S_m = Π(1 − κ(t)·sin²α_t), for m = 1, 2, …."""
    return np.cumprod(1 - _hazards(p, kappa), dtype=np.float64)


def survival_bounds(p: NumberLike, kappa: NumbersLike) -> tuple[Floats, Floats]:
    """exp(−Σ h/(1 − h)) ≤ S_m ≤ exp(−Σ h), with h = κ(t)·sin²α_t, for m = 1, 2, …."""
    hazards = _hazards(p, kappa)
    with np.errstate(divide="ignore"):
        return np.exp(-np.cumsum(hazards / (1 - hazards))), np.exp(-np.cumsum(hazards))


def harmonic_constant(b: NumbersLike) -> FloatOrArray:
    """C(b) = b√π·Γ((b+2)/4)²·Γ((b−2)/2) / ((b−1)·Γ(b/4)²·Γ((b−1)/2)): √p·Q of κ_b as p → 0. Needs b > 2."""
    from scipy.special import poch  # Γ(x + a)/Γ(x), finite where each Γ overflows

    b = checks.floats(b, "b")
    checks.require(b, (b > 2) & np.isfinite(b), "b", "be finite and above 2, or the expected cost diverges")
    return unwrap(b / (b - 1) * math.sqrt(math.pi) * poch(b / 4, 0.5) ** 2 / poch(b / 2 - 1, 0.5))


def best_harmonic() -> float:
    """The b that minimises C(b): the root of its logarithmic derivative."""
    from scipy.optimize import brentq
    from scipy.special import digamma

    def slope(b: float) -> float:
        psi = digamma((b + 2) / 4) - digamma(b / 4) + digamma((b - 2) / 2) - digamma((b - 1) / 2)
        return 1 / b - 1 / (b - 1) + float(psi) / 2

    return float(brentq(slope, 3, 10, xtol=1e-13))


# The Chebyshev schedule, which is not in the paper: docs/mathematics.md derives it.


def chebyshev_rate(p0: NumberLike) -> float:
    """η, with cosh η = 1/(1 − 2p₀). It is about 2√p₀."""
    p0 = checks.scalar(checks.below_half(p0, "p0"), "p0")
    return 2 * math.asinh(math.sqrt(p0 / (1 - 2 * p0)))


def chebyshev_failure_bound(p0: NumberLike, rounds: NumbersLike) -> FloatOrArray:
    """cosh²(η/2)/cosh²((m + 1/2)η): the Chebyshev schedule's failure bound, for all p in [p₀, 1/2]."""
    eta = chebyshev_rate(p0)
    fading = np.exp(-(_rounds(rounds) + 0.5) * eta)
    return unwrap((2 * math.cosh(eta / 2) * fading / (1 + fading**2)) ** 2)


def chebyshev_rounds(p0: NumberLike, epsilon: NumberLike) -> int:
    """The smallest budget whose Chebyshev bound is at most ε."""
    eta = chebyshev_rate(p0)
    ratio = math.cosh(eta / 2) / math.sqrt(checks.fraction(epsilon, "epsilon"))
    return math.ceil(math.acosh(ratio) / eta - 0.5)
