"""What remains of the survival sum under a law that falls as b/t, as an asymptotic series in 1/t.

The remainder from round t on is a quadratic form in the state, vᵀXv = |v|²·(m + Re(w·e^{−2iα})) at the angle α.
With ρ = e^{−4iθ}, and e = 1 + m⁺ − Re(ρw⁺) for the next round's m⁺ and w⁺, one round demands

    m − m⁺ = 1 − κe/2        and        w − ρw⁺ = κe/2 − i·g·Im(ρw⁺).

Both are solved order by order. The k-th terms m[k] and w[k] scale as t^(1 − k), and κ[k] and g[k] as t^−k.
"""

import math

import numpy as np

from ..conventions import Floats
from ..schedules import Harmonic, Mizel
from .jit import compiled
from .plane import rotation

_ORDER = 8
_MIZEL_RATE = (0, 2, 0, 1 / 3, 0, 1 / 12, 0, 61 / 2520, 0)  # 2·atanh(sin x) in powers of x = π/2t


def series_form(law: Harmonic | Mizel, t: float, p: Floats) -> Floats:
    """The rows X₀₀, X₀₁ and X₁₁ from round t on, for p < 1, and a row with the size of the last terms."""
    if isinstance(law, Harmonic):
        rate = [0, *((law.b / t) ** k / (2 * k) for k in range(1, _ORDER + 1))]
    else:
        rate = [factor * (math.pi / (2 * t)) ** k for k, factor in enumerate(_MIZEL_RATE)]
    form = np.zeros((4, p.size))
    # One p takes Python a fraction of a millisecond, which spares a first run the second that compiling takes.
    solve = _solve if p.size > 1 else getattr(_solve, "py_func", _solve)
    solve(_one_minus_exp(rate, 2), _one_minus_exp(rate, 1), t, *rotation(p), form, np.empty((5, _ORDER + 1)))
    return form


def _one_minus_exp(rate: list[float], power: int) -> Floats:
    """The terms of 1 − exp(−power·rate), from those of rate = −ln √(1 − κ)."""
    terms = [1.0]
    for n in range(1, _ORDER + 1):
        terms.append(-power * sum(k * rate[k] * terms[n - k] for k in range(1, n + 1)) / n)
    return -np.array([0, *terms[1:]])


@compiled
def _solve(kappa: Floats, g: Floats, t: float, c: Floats, s: Floats, form: Floats, work: Floats) -> None:
    # The rows of `work`, by order: m⁺, the two parts of w⁺, e, and Im(ρw⁺).
    for i in range(c.size):
        for k in range(_ORDER + 1):
            work[0, k] = work[1, k] = work[2, k] = 0.0
        gap = 2 * s[i] * complex(s[i], 1 + c[i])  # 1 − ρ
        w = 0j
        for k in range(_ORDER):
            # So far, m⁺ and w⁺ hold only what the lower terms give at this order and the next.
            turned = (1 - gap) * (complex(work[1, k], work[2, k]) + w)
            work[3, k], work[4, k] = (k == 1) + work[0, k] - turned.real, turned.imag
            measured = dragged = 0.0
            for j in range(k + 1):
                measured += kappa[k + 1 - j] * work[3, j] / 2
                dragged += g[k + 1 - j] * work[4, j]
            m = ((k == 0) + work[0, k + 1] - measured) / (kappa[1] / 2 + (k - 1) / t)
            work[3, k] += m
            shift = 1.0
            for j in range(1, _ORDER + 1 - k):  # (1 + 1/t)^(1 − k), term by term
                shift *= (2 - k - j) / (j * t)
                work[0, k + j] += shift * m
                work[1, k + j] += shift * w.real
                work[2, k + j] += shift * w.imag
            form[0, i] += m + w.real
            form[1, i] += w.imag
            form[2, i] += m - w.real
            if k >= _ORDER - 3:
                form[3, i] += abs(m) + abs(w.real) + abs(w.imag)
            drive = complex(measured + kappa[1] * m / 2, -dragged)
            w = (drive + (1 - gap) * complex(work[1, k + 1], work[2, k + 1])) * gap.conjugate() * (0.25 / s[i] ** 2)
