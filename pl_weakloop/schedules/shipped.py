"""The two schedules for unknown p that come ready trained: `universal`, and `sparse`, which measures rarely."""

import math
from functools import cache, lru_cache
from importlib import resources

from .. import checks
from ..conventions import NumberLike
from .laws import Constant, Harmonic
from .named import LOWER_BOUND, NOTHING, lower_bounded, merged
from .pulsed import from_pulses, gathered, pulse_times
from .schedule import Schedule
from .storage import loads


@cache
def _shipped(name: str) -> Schedule:
    return loads(resources.files(__package__).joinpath(name).read_text("utf-8"), name)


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
    """A schedule for p ≥ p₀ that measures in few rounds, at nearly the oracle calls of `universal(p0)`.

    Args:
        p0: the lower bound on p.

    Returns:
        The schedule. Nothing is trained at the call.

    Raises:
        WeakLoopError: if `p0` is not in (0, 1].
    """
    return _sparse(checks.probability(p0, "p0")).with_provenance()


@lru_cache(64)
def _sparse(p0: float) -> Schedule:
    smooth, scale = universal(p0), p0**-0.5
    widest, stop = 0.12 * scale, scale * max(18, math.log(1e4 * scale) / 2.5)
    times = list(range(1, 49))
    times += pulse_times(times[-1], widest / 0.033, lambda t: 0.033 * t, 0.4)
    times += pulse_times(times[-1], stop, lambda t: max(widest, 1), 0.9)
    schedule = from_pulses(times, gathered(smooth.kappa, times).tolist(), Constant(lower_bounded(p0).kappa(1)))
    return schedule.with_provenance(name=f"sparse:{p0:g}", knows=LOWER_BOUND)
