"""The sum of survival probabilities over a whole tail law, with no truncation.

What remains after round T is a quadratic form vᵀXv in the state. For a constant strength X is the paper's
Lyapunov solution. For a law that falls as b/t, X has an asymptotic series in 1/T, which is accurate once the
state has made a few turns; blocks carry the state that far.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..conventions import Floats, Integers, damping_of
from ..schedules import Harmonic, Mizel, TailLaw, Wang
from .cutting import is_stepwise, law_blocks, refined
from .plane import PlaneState, rotation

HALTED = 1e-28
"""A survival probability below this is the rounding of zero: the loop has stopped for certain."""

_ORDER = 8
_SHIFTS = np.array(
    [[math.prod((1 - k - i) / (i + 1) for i in range(j)) for j in range(_ORDER + 1)] for k in range(_ORDER + 1)]
)  # binomial(1 − k, j)


def constant_form(p: Any, g: Any) -> tuple[Any, Any, Any]:
    """(X₀₀, X₀₁, X₁₁) for the damping g > 0 in every round. `g` may be a torch tensor, if `p` is one too.

    At p = 1 the state never leaves the target, so only X₁₁ counts, and it is a plain geometric series.
    """
    d, kappa, certain = 1 - g, g * (2 - g), p == 1
    sine = 2 * (p * (1 - p)) ** 0.5 + certain
    first = 2 * d / kappa + g / ((1 + d) * sine**2)
    return first, -d * (1 - 2 * p) / ((1 + d) * sine), (1 + ~certain) * d * d / kappa


def decay_exponent(law: TailLaw) -> float:
    """β, where the chance of still running falls as t^−β; infinite where it falls exponentially."""
    if math.isfinite(law.settles_after):
        return math.inf if law.kappa(np.array(law.settles_after + 1)) > 0 else 0.0
    if isinstance(law, Wang):
        return law.b / (4 * math.log(2))
    return law.b / 2 if isinstance(law, Harmonic) else math.pi


def _product(a: Floats, b: Floats) -> Floats:
    return np.convolve(a, b)[: _ORDER + 1]


def _strength_series(law: Harmonic | Mizel, t: float) -> tuple[Floats, Floats]:
    """The terms of κ and of g at round t, in powers of 1/t."""
    order = np.arange(_ORDER + 1)
    if isinstance(law, Harmonic):
        rate = (order > 0) * (law.b / t) ** order / (2 * np.maximum(order, 1))  # −ln √(1 − b/t)
    else:
        rate = 2 * np.array([0, 1, 0, 1 / 6, 0, 1 / 24, 0, 61 / 5040, 0]) * (math.pi / (2 * t)) ** order
    d = term = (order == 0) * 1.0
    for k in range(1, _ORDER + 1):
        term = _product(term, -rate) / k
        d = d + term
    return -_product(d, d) * (order > 0), -d * (order > 0)


def _series_form(law: Harmonic | Mizel, t: float, p: Floats) -> Floats:
    """X from round t on, and the size of the series' last terms.

    Write vᵀXv = |v|²·(m + Re(w·e^{−2iα})) for the state's angle α. With ρ = e^{−4iθ}, and e = 1 + m⁺ − Re(ρw⁺)
    for the next round's m⁺ and w⁺, one round demands

        m − m⁺ = 1 − κe/2        and        w − ρw⁺ = κe/2 − i·g·Im(ρw⁺).

    Both are solved order by order; the k-th terms m[k] and w[k] scale as t^(1 − k).
    """
    kappa, g = _strength_series(law, t)
    c, s = rotation(p)
    gap = 2 * s * (s + 1j * (1 + c))  # 1 − ρ
    rho = 1 - gap
    m, m_next, e = (np.zeros((_ORDER + 1, s.size)) for _ in range(3))
    w, w_next = (np.zeros((_ORDER + 1, s.size), complex) for _ in range(2))
    # A term's part in the next round's value, at its own and at each higher order.
    carry = [_SHIFTS[k, : _ORDER + 1 - k, None] * t ** -np.arange(_ORDER + 1.0 - k)[:, None] for k in range(_ORDER)]
    for k in range(_ORDER):
        # Rows k and k + 1 of m_next hold only the lower terms' parts so far.
        e[k] = (k == 1) + m_next[k] - (rho * w_next[k]).real
        source = (k == 0) + m_next[k + 1] - kappa[k + 1 : 0 : -1] @ e[: k + 1] / 2
        m[k] = source / (kappa[1] / 2 + (k - 1) / t)
        e[k] += m[k]
        m_next[k:] += carry[k] * m[k]
        if k + 1 < _ORDER:
            turned = (rho * w_next[: k + 1]).imag
            drive = kappa[k + 1 : 0 : -1] @ e[: k + 1] / 2 - 1j * (g[k + 1 : 0 : -1] @ turned)
            w[k + 1] = (drive + rho * w_next[k + 1]) / gap
            w_next[k + 1 :] += carry[k + 1] * w[k + 1]
    mean, swing = m.sum(axis=0), w.sum(axis=0)
    last = np.abs(m[-3:]).sum(axis=0) + np.abs(w[-3:]).sum(axis=0)
    return np.stack([mean + swing.real, swing.imag, mean - swing.real, last])


def _wang_form(law: Wang, t: float) -> Floats:
    """X after the block that ends with round t, so late that the state's angle no longer matters."""
    fall = math.exp(-law.b / 4)
    return t * (1 - fall) / (law.b / 4) / (1 - 2 * fall) * np.array([[1], [0], [1], [1e-10 * law.b]])


def horizons(law: TailLaw, start: float, p: Floats, turns: float = 32) -> Iterator[tuple[float, Integers]]:
    """Group the values of p by the round, `start` or later, at which `closing` becomes accurate for them."""
    if math.isfinite(law.settles_after):
        yield max(start, law.settles_after), np.arange(p.size)
        return
    angle = np.where(p == 1, 1e-30, np.sqrt(p * (1 - p)))  # at p = 1 nothing turns: go until nothing is left
    if isinstance(law, Wang):
        stops = np.floor(law.b * np.exp2(np.ceil(np.log2(np.maximum(2.0**36 / angle, start) / law.b))))
    else:
        reach = max(turns, 4 * decay_exponent(law))
        stops = np.maximum(np.exp2(np.ceil(np.log2(reach / angle))), start)
    for stop in np.unique(stops):
        yield float(stop), np.flatnonzero(stops == stop)


def closing(law: TailLaw, stop: float, p: Floats) -> Floats:
    """The rows X₀₀, X₀₁ and X₁₁ after round `stop`, a horizon, and a row that estimates their error."""
    form, turning = np.zeros((4, p.size)), p < 1
    if decay_exponent(law) == math.inf:
        form[:3] = np.broadcast_arrays(*constant_form(p, damping_of(law.kappa(np.array(2 * stop + 1)))))
    elif isinstance(law, Wang):
        form[:, turning] = _wang_form(law, stop)
    elif isinstance(law, Harmonic | Mizel):
        form[:, turning] = _series_form(law, stop + 1, p[turning])
    return form


def diverges(law: TailLaw, state: PlaneState, moment: int = 1) -> NDArray[np.bool_]:
    """Where this moment of the stopping round is infinite, for a loop that enters the law in `state`."""
    exponent = decay_exponent(law) * np.where(state.p == 1, 2, 1)  # at p = 1 all of the state is measured
    return (exponent <= moment) & (state.survival > HALTED)


def finish(law: TailLaw, start: int, state: PlaneState, rtol: float) -> tuple[Floats, Floats]:
    """`state.total` once the law has run from round start + 1 for ever, and an estimate of its error."""
    total, error = np.where(diverges(law, state), np.inf, state.total), np.zeros_like(state.p)
    running = np.flatnonzero(np.isfinite(total) & (state.survival > (HALTED if decay_exponent(law) <= 1 else 0)))
    if running.size:
        for stop, group in horizons(law, float(start), state.p[running]):
            which = running[group]
            total[which], error[which] = _finish_at(law, float(start), stop, state[which], rtol)
    return total, error


def _finish_at(law: TailLaw, start: float, stop: float, state: PlaneState, rtol: float) -> tuple[Floats, Floats]:
    def evaluate(which: Integers, per_octave: int) -> Floats:
        end = state[which].after(law_blocks(law, start, stop, per_octave))
        closing_error[which] = form[3, which] * end.survival
        return end.total + end.weigh(form[:, which])

    form, closing_error = closing(law, stop, state.p), np.zeros_like(state.p)
    if is_stepwise(law) or stop == start:
        return evaluate(np.arange(state.p.size), 1), closing_error
    total, error = refined(evaluate, state.p.size, lambda total: rtol * (total + 0.5))
    return total, error + closing_error


def tail_form(law: TailLaw, start: int, p: Floats, rtol: float = 1e-7) -> Floats:
    """(X₀₀, X₀₁, X₁₁) of the whole law from round start + 1 on, for each p."""
    one, zero = np.ones_like(p), np.zeros_like(p)
    probes = ((one, zero), (zero, one), (one, one))
    first, second, both = (finish(law, start, PlaneState(p, x, y, zero), rtol)[0] for x, y in probes)
    return np.stack([first, (both - first - second) / 2, second])
