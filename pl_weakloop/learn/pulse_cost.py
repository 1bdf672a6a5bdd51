"""The cost of a train of pulses in the Grover plane, with gradients in their strengths and in their real times.

The state is held as (s, u, v) = (x² + y², x² − y², 2xy). A silent round turns (u, v) by 4θ, so a gap of any length
is one rotation. A failed measurement takes κ·y² from s, adds it to u, and scales v by √(1 − κ).
"""

import math

import numpy as np

from ..analysis.jit import compiled
from ..conventions import Floats, grover_angle

BLUR_ANGLE = 20.0
"""Where a mean over p may stop following the angle that a gap turns, and average over it instead.

A gap that spans several turns makes the cost ripple in p faster than a training grid can follow. Descent would fit
the ripples at the grid's own points, and gain nothing between them.
"""


@compiled
def _totals(
    gaps: Floats,
    damping: Floats,
    theta: Floats,
    closing: Floats,
    round_price: float,
    measurement_price: float,
    blur: float,
    totals: Floats,
    slopes: Floats,
) -> None:
    """For each θ, Σ S·(round_price × gap + measurement_price) over the pulses, plus `closing`·(s, u, v) after them.

    A row of `slopes` gets the derivatives in the gaps, and then those in the dampings.
    """
    n = gaps.size
    trail = np.empty((n, 7))
    for i in range(theta.size):
        turn = 4 * theta[i] if theta[i] <= math.pi / 4 else 4 * theta[i] - 2 * math.pi
        # One round before the start, so that the first gap counts as the others do.
        s, u, v, total = 1.0, math.cos(2 * theta[i] - turn), math.sin(2 * theta[i] - turn), 0.0
        for k in range(n):
            angle = turn * gaps[k]
            past = min(max(abs(angle) / blur - 1, 0.0), 1.0)
            cos = sin = 0.0
            if abs(angle) < 1e-4:
                cos, sin = 1 - angle * angle / 2, angle
            elif past < 1:
                cos, sin = math.cos(angle), math.sin(angle)
            kept = (1 - past) * (1 - past) * (1 + 2 * past)
            u, v = cos * u - sin * v, sin * u + cos * v
            trail[k, 0], trail[k, 1], trail[k, 2], trail[k, 3], trail[k, 4] = s, u, v, cos, sin
            trail[k, 5], trail[k, 6] = kept, 6 * past * (past - 1) * abs(turn) / blur
            total += s * (round_price * gaps[k] + measurement_price)
            stopped = damping[k] * (2 - damping[k]) * (s - kept * u) / 2
            s, u, v = s - stopped, kept * u + stopped, kept * v * (1 - damping[k])
        by_s, by_u, by_v = closing[i, 0], closing[i, 1], closing[i, 2]
        totals[i] = total + by_s * s + by_u * u + by_v * v
        for k in range(n - 1, -1, -1):
            s, u, v, cos, sin = trail[k, 0], trail[k, 1], trail[k, 2], trail[k, 3], trail[k, 4]
            kept, fading, g = trail[k, 5], trail[k, 6], damping[k]
            slopes[i, n + k] = (by_u - by_s) * (1 - g) * (s - kept * u) - by_v * kept * v
            shift = (by_u - by_s) * g * (2 - g) / 2
            by_s, by_u, by_v = by_s + shift, by_u - shift, by_v * (1 - g)
            slopes[i, k] = round_price * s + turn * kept * (by_v * u - by_u * v) + fading * (by_u * u + by_v * v)
            by_s += round_price * gaps[k] + measurement_price
            by_u, by_v = kept * (cos * by_u + sin * by_v), kept * (cos * by_v - sin * by_u)


def pulse_totals(
    gaps: Floats, damping: Floats, p: Floats, form: Floats, prices: tuple[float, float], blur: float = math.inf
) -> tuple[Floats, Floats, Floats]:
    """The expected price of the rounds and measurements up to the one after the last pulse, and then of the tail.

    Args:
        gaps: the rounds from each pulse to the next, the first counted from round 0. They need not be whole.
        damping: that of each pulse.
        p: the target probabilities.
        form: (X₀₀, X₀₁, X₁₁) at each p, such that the tail costs vᵀXv from the state that enters it.
        prices: of a round that the loop reaches, and of a measurement on top of that.
        blur: the angle from which a gap's rotation fades into its mean.

    Returns:
        The total at each p, and its slopes in the gaps and in the dampings, with a row for each pulse.
    """
    closing = np.stack([(form[0] + form[2]) / 2, (form[0] - form[2]) / 2, form[1]], axis=1)
    totals, slopes = np.empty(p.size), np.empty((p.size, 2 * gaps.size + 2))
    _totals(np.append(gaps, 1.0), np.append(damping, 0.0), grover_angle(p), closing, *prices, blur, totals, slopes)
    return totals, slopes.T[: gaps.size], slopes.T[gaps.size + 1 : -1]
