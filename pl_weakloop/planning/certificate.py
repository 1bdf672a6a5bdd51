"""When a search may give up: a bound on the chance that its attempts all failed although there is a target.

Nothing here depends on a belief. The attempts of a search fail together with the product of their own chances, however
they were chosen. So it keeps a bound on that product for every possible p, and goes on until all are small enough.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import schedules
from ..conventions import Floats, calls_for, grover_angle
from . import closing
from .attempts import SAMPLE, Attempt
from .knowledge import Knowledge
from .stretches import Stretches

_SILENT = schedules.constant(0).with_provenance(name="Grover")
_COUNTS = 1024  # the least solution counts, which are followed one by one
_FLOORS = np.array([1, 1.1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 5])  # Chebyshev floors to try, over p0
_LEVELS_TRIED = 14  # learned attempts, from one that is a little more than enough down
_ROUNDING = 1e-13  # allowed for in an amplitude that the kernel computes


class _Cases(NamedTuple):
    """The possible p: single `points`, and above them the ranges from each of `edges` to the next."""

    points: Floats
    edges: Floats


@lru_cache(16)
def _cases(known: Knowledge) -> _Cases:
    points, first = np.empty(0), known.p0
    if known.strings is not None and known.least_count <= 16:  # later counts lie too close together to gain from
        points = np.arange(known.least_count, min(_COUNTS, known.strings) + 1) / float(known.strings)
        first = min(_COUNTS / known.strings, 1)
    upper = 1 - np.exp2(-np.arange(2, 100) / 2)
    return _Cases(points, np.concatenate([[first], upper[upper > first], [1.0]]))


def _rate(floor: Floats | float) -> Floats:
    """η, with cosh η = 1/(1 − 2·floor)."""
    return 2 * np.arcsinh(np.sqrt(floor / (1 - 2 * floor)))


def _log_cosh(x: Floats) -> Floats:
    return np.logaddexp(x, -x) - math.log(2)


def _chebyshev_terms(floor: Floats | float, p: Floats) -> tuple[Floats, Floats]:
    """(ψ, f) such that `chebyshev(floor)` fails in m rounds with at most f·cosh²((m + ½)ψ)/cosh²((m + ½)η).

    This needs p < 1 − floor. From p = floor on ψ is 0, as the polynomial oscillates there, and f rises with p.
    """
    psi = 2 * np.arcsinh(np.sqrt(np.maximum(floor - p, 0) / (1 - 2 * floor)))
    return psi, (1 - p) * (1 - floor) / (1 - floor - p)


def _chebyshev_bound(floor: float, rounds: int, p: Floats) -> Floats:
    bound, covered = np.ones_like(p), p < 1 - floor
    psi, factor = _chebyshev_terms(floor, p[covered])
    bound[covered] = factor * np.exp(2 * (_log_cosh((rounds + 0.5) * psi) - _log_cosh((rounds + 0.5) * _rate(floor))))
    return np.minimum(bound, 1)


def _chebyshev_rounds(floors: Floats, p: Floats, excess: Floats) -> Floats:
    """For each floor, about the least budget that fails with at most 1/`excess` at each of `p`. Never too few."""
    (psi, factor), eta = _chebyshev_terms(floors[:, None], p), _rate(floors[:, None])
    # cosh a/cosh b ≤ (1 + e^−2a)·e^(a − b). The bracket gets the a that would do without it, which is smaller.
    needed = np.log(excess * factor) / 2
    half_calls = (needed + np.log1p(np.exp(-2 * psi * needed / (eta - psi)))) / (eta - psi)
    return np.ceil(half_calls.max(axis=1) - 0.5).clip(1)


def grover_attempt(p: float) -> Attempt:
    """Plain Grover search, which leaves next to nothing outside the target at this p."""
    return Attempt(_SILENT, round(math.pi / (4 * grover_angle(p)) - 0.5))


def _for_counts(points: Floats, excess: Floats, lookahead: int = 2) -> tuple[float, Attempt, float | None]:
    """The cheapest way to divide the chance of failure at each of `points`, up to 1/2, by `excess`.

    A Chebyshev attempt serves all counts from its floor on, for rounds in proportion to 1/√floor. So it can pay to
    rule out the least counts first, each with a Grover search of its own.

    Returns the rounds in all, the first attempt, and its floor if it is a Chebyshev attempt.
    """
    points, excess = points[excess > 1], excess[excess > 1]
    if not points.size:
        return 0, SAMPLE, None
    floors = np.minimum(points[0] * _FLOORS, 0.4)
    budgets = _chebyshev_rounds(floors, points, excess)
    floor, rounds = float(floors[budgets.argmin()]), int(budgets.min())
    if lookahead and (grover := grover_attempt(float(points[0]))).rounds < rounds:
        left = excess * np.cos((2 * grover.rounds + 1) * grover_angle(points)) ** 2
        if (total := grover.rounds + 0.5 + _for_counts(points, left, lookahead - 1)[0]) < rounds + 0.5:
            return total, grover, None
    return rounds + 0.5, Attempt(schedules.chebyshev(floor), rounds), floor


def _failure_bound(attempt: Attempt, p: Floats) -> Floats:
    """The chance of failure at each p, with rounding allowed for. The attempt must be made of blocks."""
    return (np.sqrt(attempt.failure(p)) + _ROUNDING) ** 2


def _range_bounds(attempt: Attempt, edges: Floats) -> Floats:
    """The same on each range. The energy bound holds where sin 2θ is no less than at the first edge."""
    if not attempt.rounds:
        return 1 - edges[:-1]
    norm = Stretches.of(attempt.schedule, 0, attempt.rounds, 1).shrinkage(2 * math.sqrt(edges[0] * (1 - edges[0])))
    return np.where(1 - edges[1:] >= edges[0], norm**2, 1)


def closing_attempts(known: Knowledge, miss: float, failed: Sequence[Attempt] = ()) -> Iterator[Attempt]:
    """Attempts after which a search may give up: with those that `failed`, all fail with at most `miss` at any p > 0.

    At the least solution counts, every attempt is credited with its exact chance of failure. On the ranges of p above
    them only closed forms count: the Chebyshev schedule's bound, the energy bound, and 1 − p for a plain sample.
    """
    points, edges = _cases(known)
    lower = points <= 0.5
    # The bounds, in units of `miss`.
    at_points, on_ranges = np.full(points.size, 1 / miss), np.full(edges.size - 1, 1 / miss)

    def credit(attempt: Attempt, floor: float | None = None) -> None:
        if floor is not None:
            at_points[:] *= _chebyshev_bound(floor, attempt.rounds, points)
            at_edges = _chebyshev_bound(floor, attempt.rounds, edges)
            on_ranges[:] *= np.where(edges[:-1] >= floor, at_edges[1:], 1)
        else:
            at_points[:] *= _failure_bound(attempt, points)
            on_ranges[:] *= _range_bounds(attempt, edges)
        on_ranges[edges[:-1] == 1] = 0  # nothing fails at p = 1

    for attempt in failed:
        credit(attempt)
    while True:
        floor = None
        if (at_points[lower] > 1).any():
            _, attempt, floor = _for_counts(points[lower], at_points[lower])
        elif on_ranges[0] > 1 and edges[0] < 0.5:
            floor = min(float(edges[0]), 0.2)
            rounds = _chebyshev_rounds(np.array([floor]), edges[1:2], on_ranges[:1])
            attempt = Attempt(schedules.chebyshev(floor), int(rounds[0]))
        elif (at_points > 1).any() or (on_ranges > 1).any():
            attempt = SAMPLE
        else:
            return
        yield attempt
        credit(attempt, floor)


def has_learned_closing(known: Knowledge) -> bool:
    """Whether the attempts of `closing` suit: they are made for every count of a uniform start, from 1 up."""
    return known.strings is not None and known.least_count == 1


@lru_cache(256)
def cheapest_closing(known: Knowledge, miss: float) -> tuple[Attempt, ...]:
    """`closing_attempts` from the start, after the learned attempt that makes their total the least, if any does."""

    def calls(attempts: tuple[Attempt, ...]) -> int:
        return sum(calls_for(attempt.rounds) for attempt in attempts)

    plain = tuple(closing_attempts(known, miss))
    if known.strings is None or not has_learned_closing(known):
        return plain
    levels = [level for level in closing.levels() if level.failure >= miss / 5][-_LEVELS_TRIED:]
    firsts = [closing.attempt_for(level, known.strings) for level in levels]
    learned = min(((first, *closing_attempts(known, miss, [first])) for first in firsts), key=calls, default=plain)
    return learned if calls(learned) <= 1.05 * calls(plain) else plain  # a learned one also finds a target sooner


def attempts_under_noise(p0: float) -> list[Attempt]:
    """What takes the place of the closing attempts where none can certify: Grover searches of growing length.

    They never read the probe, so no false click ends them. For each p ≥ p0, one of them has a good chance.
    """
    longest = 0.6 / math.sqrt(p0)
    budgets = np.unique((longest / 1.6 ** np.arange(math.log(longest + 1, 1.6) + 2)).astype(np.int64))
    return [Attempt(_SILENT, rounds) for rounds in budgets.tolist()]


def total_rounds(attempts: Sequence[Attempt]) -> int:
    """Their budgets together."""
    return sum(attempt.rounds for attempt in attempts)


def ruled_out_within(
    known: Knowledge,
    miss: float,
    rounds: int,
    attempts: Callable[[Knowledge, float], Sequence[Attempt]] = cheapest_closing,
) -> Knowledge:
    """What closing `attempts` can rule out in these rounds: `known`, with p0 raised if need be."""

    def fits(p0: float) -> bool:
        return total_rounds(attempts(known._replace(low=p0), miss)) <= rounds

    low, high = known.p0, known.p0 if fits(known.p0) else 1.0
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return known._replace(low=high)
