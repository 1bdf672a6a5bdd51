"""Plain Grover attempts that need only a lower bound on p: no probe, no feedback and no training.

Their lengths grow from a plain sample to the Grover search for p₀, and then start again. So a search has few distinct
circuits, and for each p ≥ p₀ some of them have a good chance.
"""

import math
from functools import lru_cache
from itertools import count, islice, takewhile
from typing import Final

from .. import limits
from ..conventions import calls_for
from ..models.restart_lengths import plain_attempts
from ..schedules import Strategy
from .attempts import Course
from .bounds import fails_at_most, first_enough
from .certificate import grover_attempt
from .knowledge import Knowledge

RESTARTS: Final = "restarts"
"""What a caller passes in place of a schedule."""

_GROWTH = 1.48  # from 1.42 to 1.6, the mean cost changes by 1%. This one resonates with no p that was tried
_LAST_STEP = 1.15  # the least ratio of the calls of the last two attempts
_AMPLE = 7  # rounds, in units of 1/√p₀, that rule out p ≥ p₀ at about 1e-6


@lru_cache(256)
def restart_strategy(known: Knowledge) -> Strategy:
    """The attempts for every possible p.

    >>> restart_strategy(Knowledge(2**-10))
    <Strategy 'restarts': attempts of 0, 1, 2, 3, 5, 7, 11, 17, 25 rounds>
    """
    longest = grover_attempt(known.least_count / known.strings if known.strings else known.p0).rounds
    growing = (math.floor(_GROWTH**i / 2) for i in count())
    shorter = takewhile(lambda rounds: _LAST_STEP * calls_for(rounds) < calls_for(longest), growing)
    return plain_attempts(sorted({0, *shorter, longest})).with_provenance(name=RESTARTS)


def restarts_within(rounds: int) -> Strategy:
    """The attempts where nothing bounds p: those for the least p that a budget of `rounds` can rule out."""
    return restart_strategy(Knowledge(min((_AMPLE / max(rounds, 1)) ** 2, 0.25)))


@lru_cache(256)
def certain_restarts(known: Knowledge, miss: float) -> Course:
    """The fewest whole attempts of `restart_strategy` that are proven to miss no possible p more often than `miss`."""
    strategy = restart_strategy(known)

    def first(attempts: int) -> Course:
        return Course(strategy, sum(1 + (rounds or 0) for _, rounds in islice(strategy, attempts)) - 1)

    listed = len(strategy.attempts)
    return first(first_enough(lambda n: fails_at_most(first(n), known, miss), listed, listed, limits.MAX_BLOCKS))
