"""A search's measurements, sorted by their strength, for when strengths differ in price. Nothing is checked here."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import groupby
from typing import TypeAlias, TypeVar

import numpy as np

from .. import limits
from ..conventions import damping_of
from ..schedules import Schedule, Strategy
from ..schedules.fallback import first_blocks
from ..schedules.strategy import whole_passes
from .cost import Cost
from .cutting import Blocks
from .plane import PlaneState

Kind = TypeVar("Kind", bound=Hashable)
Sorter: TypeAlias = Callable[[float], Kind]
"""The kind of a measurement of strength κ. There should be few kinds."""

_NEGLIGIBLE = 1e-14  # of the runs
_LONG = 10_000  # times the expected rounds: an attempt with no budget is followed that far


def in_budget(schedule: Schedule, rounds: int, kind_of: Sorter[Kind]) -> dict[Kind, int]:
    """How many rounds of each kind an attempt holds. Silent ones count as κ = 0, and the closing one is left out."""
    counts: Counter[Kind] = Counter()
    for length, kappa in first_blocks(schedule, rounds):
        counts[kind_of(kappa)] += length
    return counts


def _stretches(schedule: Schedule, rounds: int, kind_of: Sorter[Kind]) -> Iterator[tuple[Kind, Blocks]]:
    """An attempt, cut wherever the kind of its measurements changes. The closing measurement comes last."""
    kind = kind_of(1.0)

    def latest(block: tuple[int, float]) -> Kind:
        nonlocal kind
        return (kind := kind_of(block[1]) if block[1] else kind)

    for each, blocks in groupby([*first_blocks(schedule, rounds), (1, 1.0)], latest):
        lengths, kappa = np.array(list(blocks), dtype=np.float64).T.copy()
        yield each, Blocks(lengths, damping_of(kappa))


def _once_through(
    attempts: Sequence[tuple[Schedule, int]], p: float, kind_of: Sorter[Kind]
) -> tuple[dict[Kind, float], float]:
    """The expected measurements of each kind in these attempts, and the chance that all of them fail."""
    counts: dict[Kind, float] = {}
    reach = 1.0
    for schedule, rounds in attempts:
        state = PlaneState.prepared(np.array([p]))
        for kind, blocks in _stretches(schedule, rounds, kind_of):
            state = state.after(blocks, measured := np.zeros(1))
            counts[kind] = counts.get(kind, 0) + reach * measured.item()
        if (reach := reach * min(state.survival.item(), 1)) < _NEGLIGIBLE:
            break
    return counts, reach


def expected(strategy: Strategy, cost: Cost[float], budget: int | None, kind_of: Sorter[Kind]) -> dict[Kind, float]:
    """`cost.measurements` by kind, closing ones included. `cost` is the strategy's, with this budget, and is finite.

    The shares are worked out in float64, with a smooth law cut into short blocks. Their sum is that of `cost`.
    """
    long = min(_LONG * (int(cost.iterations) + 1), limits.MAX_ROUNDS) if budget is None else budget
    passes, rest = (1, []) if budget is None else whole_passes(strategy, budget)
    whole = [(schedule, long if rounds is None else rounds) for schedule, rounds in strategy.attempts]
    once, fails = _once_through(whole, cost.p, kind_of) if passes else ({}, 1.0)
    last, _ = _once_through(rest, cost.p, kind_of)
    reach = fails**passes
    times = passes if fails == 1 else (1 - reach) / (1 - fails)
    shares = {kind: times * once.get(kind, 0) + reach * last.get(kind, 0) for kind in {**once, **last}}
    return {kind: cost.measurements * share / sum(shares.values()) for kind, share in shares.items() if share}
