"""The schedule: a frozen value made of blocks and a tail law."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from .. import checks, limits
from ..conventions import FloatOrArray, Floats, Integers, NumbersLike, Rounds, unwrap
from ..display import Plottable
from ..errors import LimitError, WeakLoopError
from ..summary import Summarised, Summary
from .drawing import draw_strengths, rounds_to_show
from .laws import Constant, TailLaw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Number = TypeVar("_Number", bound=np.generic)


@dataclasses.dataclass(frozen=True, repr=False)
class Schedule(Plottable, Summarised):
    """A strength κ(t) for every round t ≥ 1.

    Args:
        blocks: (rounds, kappa) pairs, in order. There may be none.
        tail: the law for all later rounds. It takes the absolute round number.
        restart_after: if set, a search measures projectively after this many rounds and, on failure,
            starts afresh.
        provenance: informative JSON data, such as a name or how it was learned. Equality ignores it.

    Raises:
        WeakLoopError: if a block is not a whole number of rounds and a strength in [0, 1], or `tail` is not a law.
        LimitError: past `limits.MAX_BLOCKS` blocks or `limits.MAX_ROUNDS` rounds.

    >>> from pl_weakloop.schedules import Harmonic
    >>> Schedule([(2, 0.0), (1, 0.4)], Harmonic(5.0)).kappa([1, 3, 4, 20])
    array([0.  , 0.4 , 0.5 , 0.25])
    """

    blocks: Sequence[tuple[int, float]]
    tail: TailLaw
    restart_after: int | None = None
    provenance: Mapping[str, object] = dataclasses.field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.tail, TailLaw):
            raise WeakLoopError(
                "tail must be a law such as schedules.Constant(0.1) or schedules.Harmonic(5.2), "
                f"got {checks.shown(self.tail)}."
            )
        object.__setattr__(self, "blocks", _checked_blocks(self.blocks))
        object.__setattr__(self, "provenance", dict(self.provenance))
        if self.restart_after is not None:
            object.__setattr__(self, "restart_after", checks.count(self.restart_after, "restart_after"))

    @cached_property
    def block_ends(self) -> Rounds:
        """The last round of each block: int64 where they fit, and otherwise Python integers."""
        ends = list(accumulate(rounds for rounds, _ in self.blocks))
        return _read_only(checks.counts(ends, "the blocks' total rounds"))

    @cached_property
    def block_lengths(self) -> Floats:
        """The rounds in each block."""
        return _read_only(np.array([rounds for rounds, _ in self.blocks], dtype=np.float64))

    @cached_property
    def block_strengths(self) -> Floats:
        """The strength of each block."""
        return _read_only(np.array([kappa for _, kappa in self.blocks], dtype=np.float64))

    @property
    def head_rounds(self) -> int:
        """The rounds that the blocks cover; the tail law takes over after them."""
        return int(self.block_ends[-1]) if self.blocks else 0

    @property
    def name(self) -> str:
        """The name in its provenance, or "schedule"."""
        return str(self.provenance.get("name") or "schedule")

    def is_silent(self, rounds: int) -> bool:
        """Whether the first `rounds` rounds all have κ = 0, so that they are plain Grover rotations."""
        done = 0
        for length, kappa in self.blocks:
            if kappa or done >= rounds:
                return done >= rounds
            done += length
        return done >= rounds or (isinstance(self.tail, Constant) and not self.tail.strength)

    @overload
    def kappa(self, t: int) -> float: ...

    @overload
    def kappa(self, t: Floats | Integers | list[int]) -> Floats: ...

    @overload
    def kappa(self, t: NumbersLike) -> FloatOrArray: ...

    def kappa(self, t: NumbersLike) -> FloatOrArray:
        """κ(t) for a round `t`, or for an array of them. Rounds count from 1."""
        rounds = checks.counts(t, "t", low=1)
        values = np.asarray(self.tail.kappa(rounds.astype(np.float64)))
        if self.blocks and rounds.size and rounds.min() <= self.head_rounds:
            block = np.searchsorted(self.block_ends, rounds)
            values = np.where(block < len(self.blocks), self.block_strengths.take(block, mode="clip"), values)
        return unwrap(values)

    def with_provenance(self, **provenance: object) -> "Schedule":
        """An equal schedule with these JSON data added to its provenance. `noting` is another name for this method.

        `name` labels output, and `knows` fills the column "knows about p" of a comparison.
        """
        return dataclasses.replace(self, provenance={**self.provenance, **provenance})

    noting = with_provenance

    def draw(self, axes: "Axes") -> None:
        """Draw the accumulated strength κ(1) + … + κ(t), up to the restart or well into the tail. `plot` calls this."""
        draw_strengths(axes, {self.name: self}, rounds_to_show(self))

    def __repr__(self) -> str:
        return f"<Schedule {self.name!r}: {len(self.blocks)} blocks, then {self.tail}>"

    def _summary(self) -> Summary:
        head = f"{len(self.blocks):,}, covering {self.head_rounds:,} rounds" if self.blocks else None
        restart = None if self.restart_after is None else f"after {self.restart_after:,} rounds"
        fields = {"method": self.provenance.get("method"), "blocks": head, "tail": self.tail, "restart": restart}
        return Summary(self.name, fields)


def _read_only(values: NDArray[_Number]) -> NDArray[_Number]:
    values.flags.writeable = False
    return values


def _checked_blocks(blocks: Sequence[tuple[int, float]]) -> tuple[tuple[int, float], ...]:
    try:
        blocks = blocks if hasattr(blocks, "__len__") else list(blocks)
        if len(blocks) > limits.MAX_BLOCKS:
            raise LimitError(
                f"blocks must number at most {limits.MAX_BLOCKS:,}, got {len(blocks):,}. "
                "Merge neighbouring rounds into longer blocks."
            )
        pairs = [(checks.plain(rounds), checks.plain(kappa)) for rounds, kappa in blocks]
    except LimitError:
        raise
    except (TypeError, ValueError) as error:
        raise WeakLoopError(f"blocks must be (rounds, kappa) pairs, got {checks.shown(blocks)}.") from error
    lengths = checks.counts([rounds for rounds, _ in pairs], "a block's rounds", low=1)
    strengths = checks.strengths([kappa for _, kappa in pairs], "a block's kappa")
    if lengths.ndim != 1 or strengths.ndim != 1:
        raise WeakLoopError(f"blocks must be pairs of single numbers, got {checks.shown(blocks)}.")
    checks.count(sum(lengths.tolist()), "the blocks' total rounds")
    return tuple(zip(lengths.tolist(), strengths.tolist(), strict=True))
