"""The learned schedules that a search gets by default. `planning.defaults` chooses among them, and proves the budget.

A curve gives the rate of damping against the scaled time τ ≈ t·√p₀, and is gathered into pulses. Each size takes a
blend of two curves. Another, against t itself, weakens the early pulses. benchmarks/make_default.py learns them all,
for a miss probability of 1e-6 within a set budget. The round after that budget measures projectively, as the end of
the budget would, so no longer budget fails more often. From there the Chebyshev schedule starts afresh, in pulses.
"""

import math
from functools import cache, lru_cache
from importlib import resources

import msgspec
import numpy as np

from .. import checks
from ..conventions import Floats, NumberLike
from ..errors import WeakLoopError
from .named import LOWER_BOUND, lower_bounded
from .pulsed import from_pulses, scatter
from .schedule import Schedule
from .shipped import sparse

SCALED_TIMES = np.concatenate(
    [[1e-7, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.27, 0.35], np.arange(0.45, 4.25, 0.125)]
)
"""Where a curve has its values. Between them it is linear in ln τ, and past them it is level."""

HEAD_ROUNDS = np.array([1, 2, 3, 4, 6, 9, 14, 24, 50, 150, 1e3, 1e4, 1e5, 1e6, 1e8])
"""The same for the curve that weakens the early pulses."""

LARGEST_P0 = 0.15
"""Above this the curves do not serve: a search is over in a few rounds."""

_NEARLY_CRITICAL = 3.9  # the last rate, in each unit of τ; at 4, the chance of missing p₀ falls fastest
_UNIFORM_CALLS, _ANY_P_CALLS = 6.8, 8.1  # the budgets that the curves were learned for, in units of 1/√p₀
_GROWTH = 0.075  # the gaps between pulses, as a fraction of t, until they level off
_GAP, _LATE_GAP, _LATE = 0.08, 0.11, 4.0  # the level gaps in τ, before and after the usual budget ends
_JITTER = 0.9  # level gaps would all resonate at once, so each pulse moves by up to half this share of its gap
_HEAD_ENDS = 0.6  # the τ by which the head's curve has faded
_SAMPLES = (np.arange(4) + 0.5) / 4  # of the curve, between two pulses


class Data(msgspec.Struct, frozen=True):
    """What learned.json holds.

    Attributes:
        head: at `HEAD_ROUNDS`, the logarithm of the factor on a pulse's rate.
        any_p: the two curves that `blend` mixes, for any p ≥ p₀.
        uniform: the same for p = k/N.
        small: for each of the smallest N, the rate of every pulse in its budget, and then the budget.
    """

    head: list[float]
    any_p: list[list[float]]
    uniform: list[list[float]]
    small: dict[int, tuple[list[float], int]]


@cache
def _data() -> Data:
    return msgspec.json.decode(resources.files(__package__).joinpath("learned.json").read_bytes(), type=Data)


def _unit(p0: float) -> float:
    """The scaled time that a round takes: about √p₀, and such that the rate 4 damps p₀ critically."""
    return math.asinh(math.sqrt(p0 / (1 - 2 * p0)))


def pulse_rounds(p0: float) -> Floats:
    """The rounds that measure. They go on until a loop all but never meets the tail, which measures in every round."""
    unit, level = _unit(p0), _GAP / _GROWTH
    times = (level / (1 + _GROWTH) ** np.arange(math.log(2 * level / unit) / math.log1p(_GROWTH) + 1)).tolist()
    index, time, stop = 0, level, max(20, math.log(1e4 / unit) / 3)
    while time < stop:
        index, gap = index + 1, _GAP if time < _LATE else _LATE_GAP
        time += gap
        times.append(time + gap * _JITTER * scatter(index))
    return np.unique(np.floor(np.array(times) / unit) + 1)


def gathered_rates(curve: Floats, rounds: Floats, p0: float) -> Floats:
    """The rates −ln √(1 − κ) of pulses that stand for the smooth rate curve(τ)·coth τ, in each unit of τ.

    What falls between two pulses is shared by nearness. That keeps the mean time of the damping, so the result
    hardly depends on where the pulses lie.
    """
    edges = np.append(0, rounds - 0.5) * _unit(p0)
    widths = np.diff(edges)[:, None]
    times = edges[:-1, None] + widths * _SAMPLES
    parts = np.interp(np.log(times), np.log(SCALED_TIMES), curve) / np.tanh(times) * widths / _SAMPLES.size
    return parts @ _SAMPLES + np.append(parts[1:] @ (1 - _SAMPLES), 0)


def blend(p0: float) -> Floats:
    """The weights of the curve for the smallest sizes, up to 10 bits, and of that for the largest."""
    share = min(-10 / math.log2(p0), 1)
    return np.array([share, 1 - share])


def head_exponents(head: Floats, rounds: Floats, p0: float) -> Floats:
    """The logarithm of the factor on each pulse's rate."""
    fading = np.exp(-(((rounds - 0.5) * _unit(p0) / _HEAD_ENDS) ** 2))
    return fading * np.interp(np.log(rounds), np.log(HEAD_ROUNDS), head)


def learned_budget(p0: float, uniform: bool) -> int:
    """The rounds that a curve is learned for. A round is a large step at the smallest sizes, so they get one more."""
    calls = _UNIFORM_CALLS / math.sqrt(p0) if uniform else _ANY_P_CALLS / math.sqrt(p0) + 2 * (p0 > 1e-3)
    return int((calls - 1) / 2)


@lru_cache(64)
def _schedule(p0: float, strings: int | None) -> Schedule:
    data, rounds, budget = _data(), pulse_rounds(p0), learned_budget(p0, strings is not None)
    rates = gathered_rates(blend(p0) @ (data.any_p if strings is None else data.uniform), rounds, p0)
    rates *= np.exp(head_exponents(np.array(data.head), rounds, p0))
    if strings and strings in data.small:
        own, budget = data.small[strings]
        rates[: len(own)] = own
    afresh = gathered_rates(np.tanh(SCALED_TIMES) * _NEARLY_CRITICAL, rounds, p0)
    rates = np.where(rounds > budget, afresh * np.tanh(2 * _unit(p0) * (rounds - budget - 1)), rates)
    strengths = {int(time): -math.expm1(-2 * rate) for time, rate in zip(rounds, rates, strict=True) if rate > 0}
    # In a very long schedule, a strength of exactly 1 would make `expected_cost` turn to slow, high precision.
    strengths[budget + 1] = 1.0 if p0 > 1e-6 else 0.9999
    times, kappa = zip(*sorted(strengths.items()), strict=True)
    name = f"default:{p0:g}" if strings is None else f"default for N = {strings:,}"
    return from_pulses(times, kappa, lower_bounded(p0).tail).with_provenance(name=name, knows=LOWER_BOUND)


def suited_to(p0: float, strings: int | None) -> list[Schedule]:
    """The learned schedules for p ≥ p₀, the more special first. `strings` is N, if p₀ = 1/N and p is a multiple."""
    found = [_schedule(p0, None)] if p0 <= LARGEST_P0 else []
    return [_schedule(1 / strings, strings), *found] if strings and (found or strings in _data().small) else found


def default(p0: NumberLike, *, uniform: bool = False) -> Schedule:
    """The learned schedule that a search for p ≥ p₀ gets if it names none.

    It measures in few rounds. To miss with at most 1e-6 it needs a budget of about 8/√p₀ calls, or at most 7/√p₀
    for a uniform start, where `universal(p0)` needs 10.7/√p₀. `analysis.certified_rounds` proves a budget. Nothing
    is trained at the call. It ends in the constant κ*(p₀), so it stops at a smaller p too, after about 0.7·√p₀/p calls.

    Args:
        p0: the lower bound on p. Above 0.15 the result is mostly `sparse(p0)`.
        uniform: whether the start is uniform over N = 1/p₀ strings, so that p is a multiple of p₀.

    >>> from pl_weakloop.analysis import certified_rounds
    >>> certified_rounds(default(2**-14, uniform=True), 2**-14, strings=2**14)
    431
    """
    least = checks.probability(p0, "p0")
    strings = round(1 / least) if uniform else None
    if strings and not math.isclose(strings * least, 1):
        raise WeakLoopError(f"p0 must be 1/N for a uniform start over N strings, got {least:g}. Leave out uniform.")
    return (suited_to(least, strings) or [sparse(least)])[0].with_provenance()
