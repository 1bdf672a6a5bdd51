"""Which attempts an algorithm makes on a backend when the caller names none."""

import dataclasses
from collections.abc import Sequence
from typing import TypeGuard

from ..circuits.backends import Backend, QiskitBackend
from ..circuits.backends.billing import MOST_CIRCUITS, Job
from ..circuits.backends.qiskit import remembered
from ..circuits.problems import Problem
from ..inference.menu import MENU, PLAIN_MENU, Menu
from ..models.aims import Aim
from ..models.forecasts import with_lengths
from ..models.tuning import LONGEST
from ..planning.attempts import SAMPLE, Attempt
from ..planning.certificate import attempts_under_noise, cheapest_closing, closing_attempts, total_rounds
from ..planning.knowledge import Knowledge
from ..planning.plans import Plan
from ..planning.restarts import RESTARTS, certain_restarts
from ..schedules import Strategy
from .conditions import is_grover_loop
from .offers import backend_offers, first_job, machine_of
from .quotes import Offer, cheapest
from .tally import kind_of


@dataclasses.dataclass(frozen=True)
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


def _is_quoted(backend: Backend, problem: Problem) -> TypeGuard[QiskitBackend]:
    return isinstance(backend, QiskitBackend) and backend.noisy and is_grover_loop(problem)


def best_offer(
    problem: Problem, backend: Backend, known: Knowledge, miss: float = 1e-6, searches: int = 1, only: str | None = None
) -> Offer | None:
    """The best of `quote`, or its offer named `only`, on a Qiskit backend that errs and states how often; else None.

    A run that resumes from a journal keeps the strategy that it began with.
    """
    if not _is_quoted(backend, problem):
        return None
    problem.check_size(62, "read back", work=False)  # before the work of a quote
    if machine_of(problem, backend, SAMPLE._replace(rounds=1)).fidelities is None:
        return None
    offers = backend_offers(problem, backend, Aim(known.p0, 1.0, known.strings), miss, searches)
    offer = cheapest(tuple(one for one in offers if only in (None, one.name)))
    if (earlier := remembered(backend, problem, known, lambda: offer.strategy) or offer.strategy) == offer.strategy:
        return offer
    kind = kind_of(_listed(earlier))
    return dataclasses.replace(offer, name=kind, strategy=earlier) if only in (None, kind) else offer


def foretold_job(problem: Problem, backend: Backend, chosen: Plan, known: Knowledge, searches: int) -> Job | None:
    """The first job for a plan of short attempts, by the errors that the backend states; or None."""
    listed = chosen.strategy.attempts
    is_short = len(listed) <= MOST_CIRCUITS and all(rounds is not None and rounds <= LONGEST for _, rounds in listed)
    if not (_is_quoted(backend, problem) and is_short):
        return None
    machine = machine_of(problem, backend, max(_listed(chosen.strategy), key=lambda one: one.rounds))
    return first_job(machine, chosen.strategy, chosen.attempts, Aim(known.p0, 1.0, known.strings).low, searches)


def _listed(strategy: Strategy) -> list[Attempt]:
    return [Attempt(*attempt) for attempt in with_lengths(strategy)]


def repertoire_for(problem: Problem, backend: Backend, known: Knowledge) -> Repertoire:
    """The `best_offer` if there is one; or else the loop, or plain Grover attempts on a backend with no feedback."""
    if (offer := best_offer(problem, backend, known)) is not None:
        return Repertoire(offer.name, None, _listed(offer.strategy))
    kind, menu = ("loop", MENU) if backend.has_feedback else (RESTARTS, PLAIN_MENU)
    return Repertoire(kind, menu, attempts_under_noise(known.p0))
