"""Draw attempts from a distribution that is worked out only as far as the draws reach."""

from collections.abc import Callable, Iterator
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


class OutcomeTable:
    """Draws a round and a column from a table of probabilities that sum to 1.

    Args:
        chunks: the rows, one for each round from 1 on and some at a time. Those that no draw needs are never made.
    """

    def __init__(self, chunks: Iterator[Floats]) -> None:
        self._chunks, first = chunks, next(chunks)
        self._columns, self._cumulative = first.shape[1], np.cumsum(np.maximum(first, 0))

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
        """The round and the column of `size` independent draws."""
        levels = rng.random(size)
        parts, highest = [self._cumulative], levels.max(initial=0)
        while parts[-1][-1] <= highest and (chunk := next(self._chunks, None)) is not None:
            parts.append(parts[-1][-1] + np.cumsum(np.maximum(chunk, 0)))
        if len(parts) > 1:
            self._cumulative = np.concatenate(parts)
        # Rounding may leave the total just short of 1.
        levels = np.minimum(levels, np.nextafter(self._cumulative[-1], 0))
        rows, columns = np.divmod(np.searchsorted(self._cumulative, levels, side="right"), self._columns)
        return rows + 1, columns
