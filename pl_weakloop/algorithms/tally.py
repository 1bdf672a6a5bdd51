"""How often the attempts of a run succeed, beside how often guesses would. Nothing here bears on what runs."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from ..circuits.backends import Backend
from ..circuits.backends.plane import PlaneBackend
from ..circuits.oracles.vectors import Vectors
from ..circuits.problems import Problem
from ..planning.attempts import Attempt
from ..planning.restarts import RESTARTS
from .conditions import Conditions, is_grover_loop

_COUNTED_BITS = 16  # up to which the chance of a guess is computed


def kind_of(attempts: Iterable[Attempt]) -> str:
    """What a result calls these attempts: "loop" if any measures weakly, "restarts" if any rotates, or "guessing"."""
    rotating = [attempt for attempt in attempts if attempt.rounds]
    if not all(schedule.is_silent(rounds) for schedule, rounds in rotating):
        return "loop"
    return RESTARTS if rotating else "guessing"


def _chance_of_a_guess(problem: Problem, backend: Backend) -> float:
    """p, the chance that a noiseless sample of A|0⟩ is a solution; or NaN for a large problem, or a walk."""
    if isinstance(backend, PlaneBackend):
        return backend.plane.p
    if not is_grover_loop(problem):
        return np.nan
    check = problem.predicate if problem.target.defined_by_check else None
    if len(problem.all_wires if check is None or not problem.uniform else problem.wires) > _COUNTED_BITS:
        return np.nan
    if check is not None and problem.uniform:
        return float(check.table().mean())
    vectors = Vectors(problem.detached())
    return min(float(np.linalg.norm(vectors.split(vectors.prepared()).part)) ** 2, 1.0)


class Tally:
    """Counts attempts and successes, on a problem that may change between them."""

    def __init__(self) -> None:
        self._kinds: dict[str, None] = {}
        self._attempts, self._successes, self._guessed = 0, 0, 0.0
        self._latest: tuple[Problem, Backend, float] | None = None

    def follow(self, kind: str) -> None:
        """Note that the attempts to come are the "loop", "restarts" or "guessing"."""
        self._kinds[kind] = None

    def add(self, problem: Problem, backend: Backend, attempts: int, successes: int) -> None:
        """Take in some attempts that were made on this problem."""
        if self._latest is None or self._latest[0] is not problem or self._latest[1] is not backend:
            self._latest = problem, backend, _chance_of_a_guess(problem, backend)
        self._attempts += attempts
        self._successes += successes
        self._guessed += attempts * self._latest[2]

    def onto(self, conditions: Conditions) -> Conditions:
        """The conditions, with what has been counted."""
        made, is_known = self._attempts, self._attempts and not np.isnan(self._guessed)
        return dataclasses.replace(
            conditions,
            strategy=" and ".join(self._kinds) or "loop",
            success_rate=self._successes / made if made else None,
            guessing_rate=self._guessed / made if is_known else None,
        )
