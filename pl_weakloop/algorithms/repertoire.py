"""Which attempts an algorithm makes on a backend when the caller names none."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..circuits.backends import Backend
from ..circuits.problems import Problem
from ..inference.menu import MENU, PLAIN_MENU, Menu
from ..planning.attempts import Attempt
from ..planning.certificate import attempts_under_noise, cheapest_closing, closing_attempts, total_rounds
from ..planning.knowledge import Knowledge
from ..planning.restarts import RESTARTS, certain_restarts


@dataclass(frozen=True)
class Repertoire:
    """What `find_all`, `minimize` and an adaptive search draw their attempts from.

    Attributes:
        kind: "loop", "restarts" or "guessing".
        menu: the attempts that a belief may choose from; None where no belief should steer.
        under_noise: one pass of the attempts that repeat where none can certify.
    """

    kind: str
    menu: Menu | None
    under_noise: list[Attempt]

    def closing(self, known: Knowledge, miss: float, failed: Sequence[Attempt] = ()) -> tuple[Attempt, ...]:
        """Attempts that, with those that `failed`, are proven to miss no possible p more often than `miss`."""
        if self.kind != "loop":
            return tuple(certain_restarts(known, miss))
        credited = [tuple(closing_attempts(known, miss, failed))] if failed else []
        return min([cheapest_closing(known, miss), *credited], key=total_rounds)


def repertoire_for(problem: Problem, backend: Backend, known: Knowledge) -> Repertoire:
    """The loop, or plain Grover attempts on a backend with no feedback."""
    kind, menu = ("loop", MENU) if backend.has_feedback else (RESTARTS, PLAIN_MENU)
    return Repertoire(kind, menu, attempts_under_noise(known.p0))
