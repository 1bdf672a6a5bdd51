"""Schedules that measure in few rounds: a smooth schedule's damping, gathered into pulses."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..conventions import Floats
from .laws import TailLaw
from .schedule import Schedule

_GOLDEN = (math.sqrt(5) - 1) / 2
_SAMPLES = 16  # of the smooth schedule, in the stretch that one pulse stands for


def scatter(index: int) -> float:
    """A fixed sequence in [−1/2, 1/2) with no rhythm.

    Evenly spaced pulses resonate: at some p, each meets the state just where it has no target part. The
    fractional parts of index²·φ have a flat spectrum, so times that are shifted by them favour no p.
    """
    return index * index * _GOLDEN % 1 - 0.5


def pulse_times(start: float, stop: float, spacing: Callable[[float], float], jitter: float) -> Iterator[int]:
    """One round from each of the stretches that fill `start` to `stop`, where that from t on is `spacing(t)` long.

    Each lies off its stretch's middle by up to half of `jitter` times the length.
    """
    index, last = 0, math.floor(start)
    while start < stop:
        index, length = index + 1, spacing(start)
        time = math.ceil(start + length * (0.5 + jitter * scatter(index)))
        if time > last:
            yield (last := time)
        start += length


def gathered(kappa: Callable[[Floats], Floats], times: Sequence[int], start: float = 0) -> Floats:
    """The strengths with which pulses at `times` damp as much as `kappa` does in the rounds nearest to each.

    The rounds up to `start` are left out.
    """
    t = np.array(times, dtype=np.float64)
    edges = np.concatenate([[start], (t[:-1] + t[1:] - 1) / 2, t[-1:]])
    widths = np.diff(edges)
    samples = np.ceil(edges[:-1, None] + widths[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    with np.errstate(divide="ignore"):  # κ = 1 gives the right limit
        return -np.expm1(widths * np.log1p(-kappa(samples)).mean(axis=1))


def _exponent(kappa: Floats) -> Floats:
    """−ln(1 − κ), which adds up over pulses. A projective one counts as κ = 0.9, as it cannot stop every run."""
    return -np.log1p(-np.minimum(kappa, 0.9))


def regathered(
    times: Floats, kappa: Floats, allowed: Floats, stretch: float, jitter: Callable[[float], float]
) -> tuple[Floats, Floats]:
    """The times and strengths of pulses that use only the `allowed` strengths, and damp as the given pulses do.

    Each has the strength nearest to that of the pulses that it replaces. `stretch` widens every gap, and `jitter`
    is as for `pulse_times`, at each time.
    """
    amounts, sizes = _exponent(kappa), _exponent(allowed)
    totals, inner = np.append(0, np.cumsum(amounts)), (times[:-1] + times[1:]) / 2
    edges = np.concatenate([[max(2 * times[0] - inner[0], 0) if inner.size else times[0]], inner, times[-1:]])
    pulses: dict[float, float] = {}
    done, index = 0.0, 0
    while done < totals[-1] or not pulses:
        here = min(int(np.searchsorted(totals, done, side="right")), times.size) - 1
        which, index = np.argmin(np.abs(sizes - amounts[here])), index + 1
        size = stretch * sizes[which]
        time = np.interp(done + size * (0.5 + jitter(times[here]) * scatter(index)), totals, edges)
        pulses[max(np.round(time), 1.0)], done = allowed[which], done + size
    return np.array([*pulses]), np.array([*pulses.values()])


def measured_rounds(schedule: Schedule) -> list[int]:
    """Every round with κ > 0 in a schedule's blocks."""
    blocks = zip(schedule.blocks, schedule.block_ends.tolist(), strict=True)
    return [end - back for (rounds, kappa), end in blocks if kappa for back in reversed(range(rounds))]


def from_pulses(times: Sequence[int], strengths: Sequence[float], tail: TailLaw) -> Schedule:
    """The schedule that is silent but in the rounds `times`, until `tail` takes over after the last."""
    blocks, done = [], 0
    for time, kappa in zip(times, strengths, strict=True):
        if time > done + 1:
            blocks.append((time - done - 1, 0.0))
        blocks.append((1, kappa))
        done = time
    return Schedule(blocks, tail)
