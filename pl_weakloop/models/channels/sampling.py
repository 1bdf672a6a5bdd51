"""The one sampler: draw outcomes from their weights, which are worked out only as far as the draws reach."""

import copy
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from ... import limits
from ...conventions import Floats, Integers, damping_of
from ...errors import LimitError

NOTHING = -1
"""In place of a solution, for an attempt that found none."""

Sampler: TypeAlias = Callable[[int, np.random.Generator], tuple[Integers, Integers]]
"""Makes that many attempts. For each: the round of its click, or else m + 1; and its solution or `NOTHING`."""


StrengthsAt: TypeAlias = Callable[[Floats], Floats]
"""κ in each of the given rounds."""


def _check_rounds(rounds: int) -> None:
    if rounds > limits.MAX_SAMPLED_ROUNDS:
        raise LimitError(
            f"an attempt under noise may run for at most {limits.MAX_SAMPLED_ROUNDS:,} rounds, and this one is longer. "
            "Give a smaller restart_after; or use DeviceLoop, which computes its cost without sampling."
        )


def dampings(kappa: StrengthsAt, rounds: int) -> Iterator[Floats]:
    """The damping of each round, in chunks that start small."""
    done = 0
    while done < rounds:
        _check_rounds(done + 1)
        end = min(done + min(max(done, 256), 2**18), rounds)
        yield damping_of(kappa(np.arange(done + 1.0, end + 1)))
        done = end


def all_dampings(kappa: StrengthsAt, rounds: int) -> Floats:
    """The damping of every round."""
    _check_rounds(rounds)
    return np.concatenate([[], *dampings(kappa, rounds)])


def draw(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """`size` indices, each with a probability in proportion to its weight."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, rng.random(size) * cumulative[-1], side="right")


def draw_in_chunks(chunks: Iterable[tuple[Floats, float]], size: int, rng: np.random.Generator) -> Integers:
    """`draw` for weights that come some at a time, each chunk with the total weight of all that follows it.

    The indices are sorted. Draws that fall past the last chunk are left out, and chunks that none reaches are not read.
    """
    drawn, first = [np.empty(0, np.int64)], 0
    for chunk, later in chunks:
        weights = np.append(chunk, later)
        counts = rng.multinomial(size, weights / weights.sum())
        drawn.append(np.repeat(np.arange(first, first + chunk.size), counts[:-1]))
        first, size = first + chunk.size, counts[-1]
        if not size:
            break
    return np.concatenate(drawn)


def table_sampler(rows: Iterator[Floats]) -> Callable[[int, np.random.Generator], tuple[Integers, Integers]]:
    """Draws rounds and columns from probabilities that sum to 1. `rows` yields some rounds at a time, only once."""
    first = next(rows)

    def chunks() -> Iterator[tuple[Floats, float]]:
        later = 1.0
        for block in itertools.chain([first], rows):
            chunk = np.maximum(block, 0).ravel()
            later -= chunk.sum()
            yield chunk, later if later > 1e-12 else 0.0  # what is left then is rounding

    (kept,) = itertools.tee(chunks(), 1)

    def sample(size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
        drawn = draw_in_chunks(copy.copy(kept), size, rng)
        if drawn.size < size:  # rounding left the total just short of 1
            drawn = np.append(drawn, draw(np.concatenate([c for c, _ in copy.copy(kept)]), size - drawn.size, rng))
        rounds, columns = np.divmod(drawn, first.shape[1])
        return rounds + 1, columns

    return sample
