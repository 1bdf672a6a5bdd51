"""The sum of survival probabilities over a whole tail law, with no truncation.

What remains after round T is a quadratic form vᵀXv in the state. For a constant strength X is the paper's
Lyapunov solution. For a law that falls as b/t, X has an asymptotic series in 1/T, which is accurate once the
state has made a few turns; blocks carry the state that far.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import cast

import numpy as np

from .. import limits
from ..conventions import Array, Booleans, Floats, Integers, damping_of, strength_of
from ..errors import LimitError
from ..schedules import Constant, Harmonic, Mizel, TailLaw, Wang
from .cutting import is_stepwise, law_blocks, refined_law
from .plane import Blocks, Lanes, PlaneState
from .series import series_form

HALTED = 1e-28
"""A survival probability below this is the rounding of zero: the loop has stopped for certain."""


def constant_form(p: Array, g: Array | float) -> tuple[Array, Array, Array]:
    """(X₀₀, X₀₁, X₁₁) for the damping g > 0 in every round. `g` may be a torch tensor, if `p` is one too.

    At p = 1 the state never leaves the target, so only X₁₁ counts, and it is a plain geometric series.
    """
    d, kappa, certain = 1 - g, g * (2 - g), cast(Array, p == 1)
    sine = 2 * (p * (1 - p)) ** 0.5 + certain
    first = 2 * d / kappa + g / ((1 + d) * sine**2)
    return first, -d * (1 - 2 * p) / ((1 + d) * sine), (2 - 1 * certain) * d * d / kappa


@lru_cache(64)
def final_damping(law: TailLaw) -> float:
    """The damping at which the law settles; 0 if it keeps falling."""
    return 0.0 if math.isinf(law.settles_after) else float(damping_of(law.kappa(np.array(2 * law.settles_after + 1))))


def power_of_decay(law: TailLaw) -> float:
    """β, where the chance of still running falls as t^−β; infinite where it falls exponentially."""
    if math.isfinite(law.settles_after):
        return math.inf if final_damping(law) else 0.0
    if isinstance(law, Wang):
        return law.b / (4 * math.log(2))
    return law.b / 2 if isinstance(law, Harmonic) else math.pi


def check_summable(law: TailLaw) -> None:
    """Refuse a law whose sum over all rounds would overflow."""
    if 0 < (last := strength_of(final_damping(law))) < limits.MIN_TAIL_STRENGTH * (1 - 1e-12):
        raise LimitError(
            f"a tail's strength must be 0 or at least {limits.MIN_TAIL_STRENGTH:g} for an untruncated cost, "
            f"got {last:g}. Give the schedule a stronger tail, or give max_rounds."
        )


def _wang_form(law: Wang, t: float) -> Floats:
    """X after the block that ends with round t, so late that the state's angle no longer matters."""
    fall = math.exp(-law.b / 4)
    return t * (1 - fall) / (law.b / 4) / (1 - 2 * fall) * np.array([[1], [0], [1], [1e-10 * law.b]])


def horizons(law: TailLaw, start: float, p: Floats, turns: float = 16) -> Iterator[tuple[float, Integers]]:
    """Group the values of p by the round, `start` or later, at which `closing` becomes accurate for them."""
    if math.isfinite(law.settles_after):
        yield max(start, law.settles_after), np.arange(p.size)
        return
    angle = np.where(p == 1, 1e-30, np.sqrt(p * (1 - p)))  # at p = 1 nothing turns: go until nothing is left
    if isinstance(law, Wang):
        stops = np.floor(law.b * np.exp2(np.ceil(np.log2(np.maximum(2.0**36 / angle, start) / law.b))))
    else:
        reach = max(turns, 4 * power_of_decay(law))
        stops = np.maximum(np.exp2(np.ceil(np.log2(reach / angle))), start)
    for stop in set(stops.tolist()):
        yield stop, np.flatnonzero(stops == stop)


def closing(law: TailLaw, stop: float, p: Floats) -> Floats:
    """The rows X₀₀, X₀₁ and X₁₁ after round `stop`, a horizon, and a row that estimates their error."""
    form, turning = np.zeros((4, p.size)), p < 1
    if power_of_decay(law) == math.inf:
        form[:3] = np.broadcast_arrays(*constant_form(p, final_damping(law)))
    elif isinstance(law, Wang):
        form[:, turning] = _wang_form(law, stop)
    elif isinstance(law, Harmonic | Mizel):
        form[:, turning] = series_form(law, stop + 1, p[turning])
    return form


def diverges(law: TailLaw, state: PlaneState, moment: int = 1) -> Booleans:
    """Where this moment of the stopping round is infinite, for a loop that enters the law in `state`."""
    check_summable(law)
    exponent = power_of_decay(law) * np.where(state.p == 1, 2, 1)  # at p = 1 all of the state is measured
    return (exponent <= moment) & (state.survival > HALTED)


def remainder(law: TailLaw, start: int, state: PlaneState, rtol: float) -> tuple[Floats, Floats]:
    """What the law adds to `state.total` from round start + 1 on, and an estimate of its error."""
    if isinstance(law, Constant) and law.strength:
        check_summable(law)
        return state.weigh(constant_form(state.p, final_damping(law))), np.zeros(state.p.shape)
    total, error = np.where(diverges(law, state), np.inf, 0.0), np.zeros_like(state.p)
    running = np.flatnonzero(np.isfinite(total) & (state.survival > (HALTED if power_of_decay(law) <= 1 else 0)))
    if running.size:
        for stop, group in horizons(law, float(start), state.p[running]):
            which = running[group]
            total[which], error[which] = _finish_at(law, float(start), stop, state.among(which), rtol)
    return total, error


def _finish_at(law: TailLaw, start: float, stop: float, state: PlaneState, rtol: float) -> tuple[Floats, Floats]:
    def evaluate(which: Lanes, blocks: Blocks) -> Floats:
        end = entry.among(which).after(blocks)
        closing_error[which] = form[3, which] * end.survival
        return end.total + end.weigh(form[:, which])

    entry = state.summing_afresh()
    form, closing_error = closing(law, stop, state.p), np.zeros_like(state.p)
    if is_stepwise(law) or stop == start:
        return evaluate(slice(None), law_blocks(law, start, stop)), closing_error
    earlier = state.total + 0.5
    total, error = refined_law(law, start, stop, state.p, evaluate, lambda rest: rtol * (earlier + rest))
    return total, error + closing_error


def tail_form(law: TailLaw, start: int, p: Floats, rtol: float = 1e-7) -> Floats:
    """(X₀₀, X₀₁, X₁₁) of the whole law from round start + 1 on, for each p."""
    one, zero = np.ones_like(p), np.zeros_like(p)
    probes = ((one, zero), (zero, one), (one, one))
    first, second, both = (remainder(law, start, PlaneState(p, x, y, zero), rtol)[0] for x, y in probes)
    return np.stack([first, (both - first - second) / 2, second])
