"""The one driver of every algorithm: it runs attempts on a backend, checks what they find, and counts the cost."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .. import checks
from ..circuits.backends import NOTHING, Backend
from ..circuits.problems import OracleReport, Problem
from ..circuits.templates import Program
from ..conventions import Integers, calls_for
from ..inference import Attempt, Evidence, Outcomes
from ..inference.record import Endings
from .conditions import Conditions, checked_for_backend, conditions_of, is_grover_loop, runnable, widest


class Batch(NamedTuple):
    """How some shots that ran side by side ended, and their queries to O."""

    endings: list[Endings]
    queries: int


class Driver:
    """Runs attempts on a problem, which an algorithm may change between its searches.

    A string that fails the classical check, or is among those `excluded`, counts as nothing found.

    Attributes:
        oracle: what holds of the current problem's oracle.
        oracle_calls: the calls so far, which never pass `max_calls`.
        evidence: how every attempt ended.
    """

    def __init__(
        self, problem: Problem, backend: Backend, rng: np.random.Generator, max_calls: int | None = None
    ) -> None:
        self.problem, self.backend, self.rng = problem, backend, rng
        self.max_calls = None if max_calls is None else checks.count(max_calls, "max_calls", 1, 10**9)
        self.oracle = checked_for_backend(problem, backend)
        self.oracle_calls, self.evidence = 0, Evidence()
        self.excluded: set[int] = set()
        self.calls_an_iteration = 2 if is_grover_loop(problem) else 1
        self._conditions, self._has_rejected = conditions_of(problem, backend, self.oracle), False
        self._earlier_methods: dict[str, None] = {}
        self._program: Program | None = None

    def turn_to(self, problem: Problem, backend: Backend, oracle: OracleReport) -> None:
        """Go on with another problem."""
        self._earlier_methods[self.backend.method] = None
        self._conditions = widest(self._conditions, conditions_of(problem, backend, oracle))
        self.problem, self.backend, self.oracle, self._program = problem, backend, oracle, None

    @property
    def conditions(self) -> Conditions:
        """What has run so far, and how far it can be trusted."""
        flaw = self._conditions.flaw or ("because the device reported a wrong string" if self._has_rejected else None)
        method = "; ".join(self._earlier_methods | {self.backend.method: None})
        return dataclasses.replace(self._conditions, flaw=flaw, method=method)

    def run(
        self,
        attempts: Iterable[tuple[Attempt, int]],
        shots: int,
        observe: Callable[[Outcomes], None] = lambda outcomes: None,
        *,
        until_any: bool = False,
    ) -> Batch:
        """Give each shot these attempts until it finds a solution. The next is asked for only if it is needed.

        Args:
            attempts: each with how many alike it stands for. That may exceed 1 only if the backend `has_no_target`.
            shots: how many run side by side.
            observe: sees how each attempt ended.
            until_any: end at the first attempt in which any shot succeeds. If none does, one shot goes on alone.
        """
        endings, spent, queries, made = [], np.zeros(shots, np.int64), 0, 0
        for planned, times in attempts:
            attempt = planned
            if self.max_calls is not None:
                if (left := self.max_calls - self.oracle_calls) < 1:
                    break
                attempt = Attempt(planned.schedule, min(planned.rounds, (left - 1) // 2))
                spent = spent[: left // calls_for(attempt.rounds)]
            program = self._program_for(attempt)
            stop, string = self._checked_run(program, spent.size)
            found, calls = string != NOTHING, times * (self.calls_an_iteration * (stop - 1) + 1)
            self.oracle_calls += int(calls.sum())
            queries += times * int(np.minimum(stop, attempt.rounds + program.closes).sum())
            self.evidence.add(outcomes := Outcomes(attempt, stop, found), times)
            observe(outcomes)
            # A backend may sort its runs by round, so shuffle before adding them to the shots' earlier costs.
            spent, made = (self.rng.permutation(spent) if made else spent) + calls, made + times
            if found.any():
                endings.append(Endings(attempt, made, spent[found], stop[found], string[found]))
            spent, stop = spent[~found], stop[~found]
            if not spent.size or (until_any and endings) or attempt.rounds < planned.rounds:
                break
            spent = spent[:1] if until_any else spent
        if spent.size and not until_any:
            endings.append(Endings(attempt, made, spent, stop, np.full(spent.size, NOTHING)))
        return Batch(endings, queries)

    def _program_for(self, attempt: Attempt) -> Program:
        """While an attempt repeats, its program is the same object, so a backend can reuse its work."""
        last, backend = self._program, self.backend
        if last is None or last.schedule is not attempt.schedule or last.rounds != attempt.rounds:
            # Under noise the classical check decides, and a closing measurement through O would only add error.
            is_checked = backend.simulates_noise or (backend.noisy and self.problem.target.defined_by_check)
            last = self._program = Program(runnable(self.problem, backend), *attempt, closes=not is_checked)
        return last

    def _checked_run(self, program: Program, shots: int) -> tuple[Integers, Integers]:
        stop, string = self.backend.run(program, shots, self.rng)
        distinct, check = np.unique(string[string != NOTHING]), self.problem.predicate
        wrong = list(self.excluded.intersection(distinct.tolist()))
        if check is not None and distinct.size:
            wrong += distinct[~check.holds(distinct)].tolist()
        self._has_rejected |= bool(wrong)
        return stop, np.where(np.isin(string, wrong), NOTHING, string) if wrong else string
