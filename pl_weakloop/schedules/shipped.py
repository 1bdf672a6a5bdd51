"""The two schedules for unknown p that come ready trained: `universal`, and `sparse`, which measures rarely."""

import math
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from .. import checks
from ..conventions import NumberLike
from .laws import Harmonic
from .named import LOWER_BOUND, NOTHING, as_schedule, lower_bounded, merged
from .pulsed import from_pulses, gathered, measured_rounds, pulse_times
from .schedule import Schedule
from .storage import loads

_SPACING, _WIDEST_GAP = 0.07, 0.12  # of sparse's pulses: as a fraction of t, and at most of 1/√p₀


@cache
def _shipped(name: str) -> Schedule:
    return as_schedule(loads(resources.files(__package__).joinpath(name).read_text("utf-8"), name))


def universal(p0: NumberLike | None = None) -> Schedule:
    """The shipped schedule for wholly unknown p: a learned head of 4,096 rounds, and then 5.15/t.

    It expects at most about 2.02/√p calls at every p, and measures in nearly every round.

    Args:
        p0: a lower bound on p, if there is one. No strength then falls below κ*(p₀), so that the chance of still
            running decays exponentially, and a search can give up after a short budget.

    Returns:
        The schedule. Nothing is trained at the call.

    Raises:
        WeakLoopError: if `p0` is not in (0, 1].

    >>> from pl_weakloop import expected_cost
    >>> expected_cost(universal(), [0.3, 1e-6, 1e-30]).constant.max().round(2).item()
    2.02
    """
    shipped = _shipped("universal.json")
    if p0 is None:
        return shipped.with_provenance(knows=NOTHING)
    least = checks.probability(p0, "p0")
    floor = float(lower_bounded(least).kappa(1))
    assert isinstance(shipped.tail, Harmonic)
    blocks = merged((rounds, max(kappa, floor)) for rounds, kappa in shipped.blocks)
    provenance = {"name": f"universal:{least:g}", "knows": LOWER_BOUND}
    return Schedule(blocks, Harmonic(shipped.tail.b, floor), None, provenance)


def sparse(p0: NumberLike) -> Schedule:
    """A schedule for p ≥ p₀ that measures in few rounds, for about the oracle calls of `universal(p0)`.

    It measures in each of the first 24 rounds, and then in pulses about 7% of t apart, until the gaps level off at
    0.12/√p₀. The first hundred pulses have learned strengths. Each later one damps as much as `universal(p0)`
    does in the rounds around it. It expects under 2.04/√p calls for p₀ ≤ p ≤ 1/2, and a budget of about 5.5/√p₀
    rounds misses with at most 1e-6. Such a budget holds some 17 more measurements for each decade of p₀. It ends
    in the constant κ*(p₀), but only once the chance of still running is below 1e-20.

    >>> import numpy as np
    >>> int(np.count_nonzero(sparse(2**-18).kappa(np.arange(1, 2901))))
    111
    """
    return _sparse(checks.probability(p0, "p0")).with_provenance()


def growing_times(start: float, stop: float) -> list[int]:
    """The rounds in which `sparse` measures while its gaps grow with t."""
    return list(pulse_times(start, stop, lambda t: _SPACING * t, jitter=0.3))


@lru_cache(64)
def _sparse(p0: float) -> Schedule:
    head, floor, scale = _shipped("sparse.json"), lower_bounded(p0), p0**-0.5
    widest = max(_WIDEST_GAP * scale, 1)
    level = widest / _SPACING
    # The chance of still running falls by about e^2.8 in each 1/√p₀ rounds. The tail measures that many times.
    stop = scale * max(20, math.log(1e4 * scale) / 2.4)
    learned = [time for time in measured_rounds(head) if time <= level]
    times = learned + growing_times(learned[-1], level if level > head.head_rounds else 0)
    # Level gaps would all resonate at once, and nothing later would make up for it, so they are scattered widely.
    times += pulse_times(times[-1], stop, lambda t: widest, jitter=0.9 * (widest > 1))
    strengths = gathered(universal(p0).kappa, times)
    strengths[: len(learned)] = np.maximum(head.kappa(learned), gathered(floor.kappa, times)[: len(learned)])
    schedule = from_pulses(times, strengths.tolist(), floor.tail)
    return schedule.with_provenance(name=f"sparse:{p0:g}", knows=LOWER_BOUND)
