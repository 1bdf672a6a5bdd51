"""The schedule that a caller gets who names none.

The learned schedules were made for small miss probabilities, and for a small p₀. Elsewhere `universal(p0)` can be sure
sooner, or `sparse(p0)` where each round becomes gates. So all are tried, and the learned ones win a tie.
"""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from .. import limits, schedules
from ..errors import LimitError
from ..schedules import Schedule, learned
from .attempts import Attempt
from .bounds import least_rounds, rounds_for_least_p, too_many_rounds
from .knowledge import Knowledge

_AMPLE = 4.15  # rounds, in units of 1/√p₀, that hold the learned budget for any p
_DEAR_P0, _DEAR_MISS = 2**-20, 1e-8  # below both, a proof for pulses takes seconds or fails, but a dense one is quick
_HOPELESS = 0.9  # a budget that fails this often was not chosen for p₀, so it is no ground for choosing a schedule


def _candidates(known: Knowledge, spelled_out: bool) -> list[Schedule]:
    p0, strings = known.p0, None
    if known.strings:
        p0, strings = known.least_count / known.strings, known.strings if known.least_count == 1 else None
    return [*learned.suited_to(p0, strings), (schedules.sparse if spelled_out else schedules.universal)(known.p0)]


@lru_cache(maxsize=256)
def default_attempt(
    known: Knowledge, miss: float, spelled_out: bool = False, most: int = limits.MAX_SEARCH_ROUNDS
) -> Attempt:
    """The default schedule, with the least budget up to `most` that is proven to fail no more often than `miss`."""
    best, candidates = None, _candidates(known, spelled_out)
    if known.p0 < _DEAR_P0 and miss < _DEAR_MISS and not spelled_out:
        del candidates[:-1]
    for schedule in candidates:
        with suppress(LimitError):
            if best is None or rounds_for_least_p(schedule, known, miss, most) < best.rounds:
                rounds = least_rounds(schedule, known, miss, most)
                best = best if best and best.rounds <= rounds else Attempt(schedule, rounds)
    if best is None:
        raise too_many_rounds(f"ruling out p ≥ {known.p0:.3g}", most)
    return best


@lru_cache(maxsize=256)
def default_for_budget(known: Knowledge, rounds: int, miss: float, spelled_out: bool) -> Schedule:
    """The default schedule where the caller sets the budget: the one that then fails least often near p₀."""
    p = known.p0 * np.linspace(1, 30, 300) ** 2
    if known.strings:
        p = np.unique(np.round(p * float(known.strings)).clip(known.least_count)) / float(known.strings)
    p, candidates = p.clip(max=0.5), _candidates(known, spelled_out)
    failures = [Attempt(one, rounds).failure(p).max().clip(limits.MIN_MISS, _HOPELESS) for one in candidates]
    if known.p0 < _DEAR_P0 and failures[-1] < max(miss / 2, _DEAR_MISS) and not spelled_out:
        return candidates[-1]  # it is sure enough, and pulses would get a looser bound from a slower proof
    return candidates[int(np.argmin(failures))]


def default_without_p0(rounds: int, spelled_out: bool) -> Schedule:
    """The default where nothing bounds p. A circuit gets the schedule for the least p that its rounds can find."""
    if not spelled_out:
        return schedules.universal()
    return learned.default(min(float(f"{(_AMPLE / max(rounds - 2, 1)) ** 2:.2g}"), 0.25))
