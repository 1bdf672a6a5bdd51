"""The strategy: a frozen sequence of attempts, each of which starts from a fresh state."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any

from .. import checks, limits
from ..display import Plottable
from ..errors import LimitError, WeakLoopError
from ..summary import Summarised, Summary
from .drawing import draw_strengths, rounds_to_show
from .schedule import Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 12  # attempts in a summary


@dataclasses.dataclass(frozen=True, repr=False, init=False)
class Strategy(Plottable, Summarised):
    """A sequence of attempts, which are made in turn until one finds the target.

    An attempt (schedule, rounds) prepares the state, follows the schedule for at most `rounds` rounds, and then
    measures projectively. So `(schedules.constant(0), m)` is Grover's algorithm with m rotations. After the last
    attempt the list starts again, and iterating over a strategy never ends; `attempts` holds the list once.

    Where a function takes a number of rounds for a whole strategy, they count on through its attempts, and the
    measurement that closes an attempt is one of them: an attempt of m rounds takes m + 1.

    Args:
        attempts: (schedule, rounds) pairs, in order. For `rounds`, None stands for the schedule's `restart_after`.
            If it has none, that attempt runs until it stops, and no later one is reached.
        provenance: informative JSON data, such as a name or how it was learned. Equality ignores it.

    Raises:
        WeakLoopError: if there is no attempt, or one is not a schedule and a whole number of rounds.
        LimitError: past `limits.MAX_BLOCKS` attempts or `limits.MAX_ROUNDS` rounds.

    >>> from pl_weakloop import expected_cost, schedules
    >>> strategy = Strategy([(schedules.constant(0), 5), (schedules.harmonic(), 40)])
    >>> [rounds for _, rounds in islice(strategy, 5)]
    [5, 40, 5, 40, 5]
    >>> round(expected_cost(strategy, 0.01).oracle_calls, 2)
    14.02
    """

    attempts: tuple[tuple[Schedule, int | None], ...]
    provenance: Mapping[str, object] = dataclasses.field(compare=False)

    def __init__(
        self, attempts: Iterable[tuple[Schedule, int | None]], provenance: Mapping[str, object] | None = None
    ) -> None:
        if isinstance(attempts, Strategy):
            provenance, attempts = provenance or attempts.provenance, attempts.attempts
        if not isinstance(attempts, Iterable):
            raise WeakLoopError(f"attempts must be a list of (schedule, rounds) pairs, got {checks.shown(attempts)}.")
        checked = tuple(map(_checked_attempt, islice(attempts, limits.MAX_BLOCKS + 1)))
        if not checked:
            raise WeakLoopError("attempts must hold at least one (schedule, rounds) pair, got none.")
        if len(checked) > limits.MAX_BLOCKS:
            raise LimitError(f"attempts must number at most {limits.MAX_BLOCKS:,}. List fewer: the list repeats.")
        object.__setattr__(self, "attempts", checked)
        object.__setattr__(self, "provenance", dict(provenance or {}))

    def __iter__(self) -> Iterator[tuple[Schedule, int | None]]:
        return cycle(self.attempts)

    def __contains__(self, attempt: object) -> bool:
        return attempt in self.attempts

    @property
    def name(self) -> str:
        """The name in its provenance. Without one, it is that of a lone attempt's schedule, or else "strategy"."""
        return str(self.provenance.get("name") or (self.attempts[0][0].name if len(self.attempts) == 1 else "strategy"))

    def with_provenance(self, **provenance: object) -> "Strategy":
        """An equal strategy with these entries added to its provenance, as `Schedule.with_provenance` adds them."""
        return Strategy(self.attempts, {**self.provenance, **provenance})

    def draw(self, axes: "Axes") -> None:
        """Draw the accumulated strength through one pass of the list, with a dot at each restart. `plot` calls this."""
        draw_strengths(axes, {self.name: self}, rounds_to_show(self))

    def __repr__(self) -> str:
        lengths = ", ".join(str(rounds) for _, rounds in self.attempts[:_SHOWN])
        return f"<Strategy {self.name!r}: attempts of {lengths}{', …' * (len(self.attempts) > _SHOWN)} rounds>"

    def _summary(self) -> Summary:
        rows = [
            (str(number), "until it stops" if rounds is None else f"{rounds:,}", schedule.name)
            for number, (schedule, rounds) in enumerate(self.attempts[:_SHOWN], 1)
        ]
        more = len(self.attempts) - _SHOWN
        notes = [f"… and {more:,} more."] if more > 0 else []
        if all(rounds is not None for _, rounds in self.attempts):
            notes.append("Then the list starts again.")
        fields = {"method": self.provenance.get("method")}
        return Summary(self.name, fields, [("attempt", "rounds", "schedule"), *rows], notes)


def _checked_attempt(attempt: Any) -> tuple[Schedule, int | None]:
    match attempt:
        case (Schedule() as schedule, rounds):
            if rounds is None:
                return schedule, schedule.restart_after
            plain = type(rounds) is int and 0 <= rounds <= limits.MAX_ROUNDS  # a learner builds many strategies
            return schedule, rounds if plain else checks.count(rounds, "an attempt's rounds")
    raise WeakLoopError(
        f"each attempt must be a pair (Schedule, rounds), got {checks.shown(attempt)}. Plain Grover rotations are "
        "(schedules.constant(0), rounds), and schedules.from_function makes a Schedule from a function."
    )


def pass_length(strategy: Strategy) -> float:
    """The rounds of one pass through the list, with the closing measurements: an integer, or infinity."""
    return sum(math.inf if rounds is None else rounds + 1 for _, rounds in strategy.attempts)


def whole_passes(strategy: Strategy, budget: int) -> tuple[int, list[tuple[Schedule, int]]]:
    """A run that round `budget` + 1 closes: its whole passes through the list, and the attempts that follow them.

    The last of those, of which there is at least one, may be cut short.
    """
    period = pass_length(strategy)
    passes, left = divmod(budget, int(period)) if period <= budget else (0, budget)
    rest = []
    for schedule, rounds in strategy.attempts:
        rest.append((schedule, left if rounds is None else min(rounds, left)))
        if (left := left - rest[-1][1] - 1) < 0:
            break
    return passes, rest
