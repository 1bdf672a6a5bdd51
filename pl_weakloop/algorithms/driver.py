"""The one driver of every algorithm: it runs attempts on a backend, checks what they find, and counts the cost."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, tee
from typing import NamedTuple

import numpy as np

from .. import checks
from ..circuits.backends import NOTHING, Attempts, Backend, QiskitBackend
from ..circuits.backends.billing import FILL, Job, identity, next_job, weight, whole_job
from ..circuits.backends.jobs import StoppedError, described
from ..circuits.backends.journal import Call
from ..circuits.backends.qiskit import begin_run
from ..circuits.backends.supply import Supply
from ..circuits.problems import OracleReport, Problem
from ..circuits.templates import Program
from ..conventions import Integers, calls_for
from ..errors import warn
from ..inference import Attempt, Evidence, Outcomes
from ..inference.record import Endings
from ..planning.attempts import SAMPLE
from .conditions import Conditions, checked_for_backend, conditions_of, is_grover_loop, program_for, widest
from .tally import Tally

_KEPT_PROGRAMS = 64


class Batch(NamedTuple):
    """How some shots that ran side by side ended, and their queries to O."""

    endings: list[Endings]
    queries: int


class Driver:
    """Runs attempts on a problem, which an algorithm may change between its searches.

    A string that fails the classical check, or is among those `excluded`, counts as nothing found. On a Qiskit backend
    the driver fills each job, and a run that is `interrupted` still uses the shots that have come back.

    Args:
        call: what tells this run from others with the same first problem, for a journal.

    Attributes:
        oracle: what holds of the current problem's oracle.
        oracle_calls: the calls so far, which never pass `max_calls`.
        evidence: how every attempt ended.
        interrupted: whether a cap, a failed job or Ctrl-C has ended the jobs.
        first_job: what a forecast says that the first job should hold, if there is one.
    """

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        rng: np.random.Generator,
        max_calls: int | None = None,
        call: Call | None = None,
    ) -> None:
        self.problem, self.backend, self.rng = problem, backend, rng
        self.max_calls = None if max_calls is None else checks.count(max_calls, "max_calls", 1, 10**9)
        self.oracle = checked_for_backend(problem, backend)
        self.oracle_calls, self.evidence, self.tally = 0, Evidence(), Tally()
        self.excluded: set[int] = set()
        self.calls_an_iteration = 2 if is_grover_loop(problem) else 1
        self._conditions, self._has_rejected = conditions_of(problem, backend, self.oracle), False
        self._earlier_methods: dict[str, None] = {}
        self._programs: dict[tuple[int, int], Program] = {}
        self._runs = self._successes = 0
        self._sent = -_sent_by(backend)  # in this run, once the backend's own are added
        self.interrupted = False
        self.first_job: Job | None = None
        self._stopped: str | None = None
        self._supply: Supply | None = None
        if isinstance(backend, QiskitBackend):
            self._supply = begin_run(backend, self._program_for(SAMPLE), rng, call or Call())
            self.rng = np.random.default_rng(self._supply.journal.seed)

    def turn_to(self, problem: Problem, backend: Backend, oracle: OracleReport) -> None:
        """Go on with another problem. A Qiskit backend stays, with its count of jobs."""
        backend = self.backend if self.fills_jobs else backend
        self._earlier_methods[self.backend.method] = None
        self._conditions = widest(self._conditions, conditions_of(problem, backend, oracle))
        self._sent += _sent_by(self.backend) - _sent_by(backend)
        self.problem, self.backend, self.oracle, self._programs = problem, backend, oracle, {}

    @property
    def fills_jobs(self) -> bool:
        """Whether a job costs as much as thousands of shots, and can hold several circuits."""
        return self._supply is not None

    @property
    def conditions(self) -> Conditions:
        """What has run so far, and how far it can be trusted."""
        flaw = self._conditions.flaw or ("because the device reported a wrong string" if self._has_rejected else None)
        flaw = flaw or ("because the run was interrupted" if self.interrupted else None)
        method = "; ".join(self._earlier_methods | {self.backend.method: None})
        jobs, shots = self._supply.journal.paid if self._supply else (self._sent + _sent_by(self.backend)).tolist()
        ran = self.tally.onto(self._conditions)
        return dataclasses.replace(ran, flaw=flaw, method=method, jobs=jobs, shots=shots, stopped=self._stopped)

    def finish(self) -> Conditions:
        """End the run, and give its conditions. Unless it was interrupted, the backend's next run gets fresh shots."""
        if self._supply is not None:
            self._supply.journal.is_finished = not self.interrupted
        return self.conditions

    def check_sizes(self, attempts: Iterable[Attempt]) -> None:
        """Refuse, before anything is paid for, if the circuit of the longest attempt is too large for the machine."""
        longest = max(attempts, key=lambda attempt: attempt.rounds)
        if self._supply is not None and self.backend.noisy and self.max_calls is None:
            self._supply.circuit(self._program_for(longest))

    def run(
        self,
        attempts: Iterable[tuple[Attempt, int]],
        shots: int,
        observe: Callable[[Outcomes], None] = lambda outcomes: None,
        *,
        until_any: bool = False,
    ) -> Batch:
        """Give each shot these attempts until it finds a solution.

        The next is asked for only if it is needed, unless the driver `fills_jobs`. If the run is interrupted, a shot
        that has made an attempt ends with nothing found, and one that has made none is left out.

        Args:
            attempts: each with how many alike it stands for. That may exceed 1 only if the backend `has_no_target`.
            shots: how many run side by side.
            observe: sees how each attempt ended.
            until_any: end at the first attempt in which any shot succeeds. If none does, one shot goes on alone.
        """
        endings: list[Endings] = []
        spent, stop, queries, made, last = np.zeros(shots, np.int64), np.zeros(shots, np.int64), 0, 0, SAMPLE
        coming = iter(attempts)

        def give_up(first: int) -> None:
            if made and first < spent.size and not until_any:
                endings.append(Endings(last, made, spent[first:], stop[first:], np.full(spent.size - first, NOTHING)))

        with self.stopping():
            while (step := next(coming, None)) is not None:
                (planned, times), attempt = step, step[0]
                if self.max_calls is not None:
                    if (left := self.max_calls - self.oracle_calls) < 1:
                        break
                    attempt = Attempt(planned.schedule, min(planned.rounds, (left - 1) // 2))
                    spent = spent[: left // calls_for(attempt.rounds)]
                if self.fills_jobs:
                    coming, later = tee(coming)
                    self._expect(attempt, (one for one, _ in later), spent.size, is_first=not made)
                ended, string = self._attempt(attempt, spent.size, times, observe)
                give_up(ended.size)
                spent, stop, last = spent[: ended.size], ended, attempt
                found, calls = string != NOTHING, times * self._calls(stop)
                queries += times * int(np.minimum(stop, attempt.rounds + self._program_for(attempt).closes).sum())
                # A backend may sort its runs by round, so shuffle before adding them to the shots' earlier costs.
                spent, made = (self.rng.permutation(spent) if made else spent) + calls, made + times
                if found.any():
                    endings.append(Endings(attempt, made, spent[found], stop[found], string[found]))
                spent, stop = spent[~found], stop[~found]
                if not spent.size or (until_any and endings) or attempt.rounds < planned.rounds:
                    break
                spent = spent[:1] if until_any else spent
        give_up(0)
        return Batch(endings, queries)

    def fill(self, attempt: Attempt) -> int:
        """The shots of an attempt that fill a job, and leave most of `max_calls` and of `max_shots` for later ones."""
        assert self._supply is not None
        calls = np.inf if self.max_calls is None else (self.max_calls - self.oracle_calls) / calls_for(attempt.rounds)
        # The whole cap, and not what is left of it, so that a resumed run asks for the same jobs.
        return int(max(min(FILL / weight(attempt), calls / 8, (self._supply.sender.max_shots or np.inf) / 8), 1))

    def run_together(
        self, attempts: Sequence[Attempt], observe: Callable[[Outcomes], None] = lambda outcomes: None
    ) -> tuple[list[int], bool]:
        """Make all these attempts in one job, and use and count every shot of it. The driver must fill jobs.

        Returns:
            The string of each shot that succeeded, in a random order; and whether every attempt was made.
        """
        assert self._supply is not None
        job = self._within_max_calls(whole := whole_job(attempts))
        self._supply.expect([self._program_for(attempt) for attempt in job.attempts], job.shots, are_spare=False)
        strings = [self._attempt(attempt, job.shots, 1, observe)[1] for attempt in job.attempts]
        found = [string for string in chain(*map(np.ndarray.tolist, strings)) if string != NOTHING]
        return self.rng.permutation(np.array(found, np.int64)).tolist(), job is whole and not self.interrupted

    def _within_max_calls(self, job: Job) -> Job:
        """The job itself; or else with fewer shots; or else with one shot of as much of its attempts as fits."""
        if self.max_calls is None or job.most_calls <= (left := self.max_calls - self.oracle_calls):
            return job
        if shots := left * job.shots // job.most_calls:
            return Job(job.attempts, shots)
        fitting = []
        for schedule, rounds in job.attempts:
            if left > 0:
                fitting.append(Attempt(schedule, min(rounds, (left - 1) // 2)))
                left -= calls_for(fitting[-1].rounds)
        return Job(fitting, 1)

    def _expect(self, attempt: Attempt, later: Iterator[Attempt], searches: int, is_first: bool) -> None:
        """If this attempt will need a job, say what else it should hold."""
        assert self._supply is not None
        if self._supply.held(self._program_for(attempt)) >= searches:
            return
        if is_first and not self.backend.noisy and not attempt.schedule.is_silent(attempt.rounds):
            later = iter(())  # without noise a loop seldom fails
        job, self.first_job = self.first_job, None
        job = job or next_job(chain([attempt], later), searches, self._runs, self._successes, self.backend.noisy)
        self._supply.expect([self._program_for(one) for one in job.attempts], job.shots, are_spare=True)

    def _program_for(self, attempt: Attempt) -> Program:
        """While an attempt recurs, its program is the same object, so a backend can reuse its work."""
        if (program := self._programs.get(key := identity(attempt))) is None:
            if len(self._programs) >= _KEPT_PROGRAMS:
                del self._programs[next(iter(self._programs))]
            program = self._programs[key] = program_for(self.problem, self.backend, attempt)
        return program

    def _calls(self, stop: Integers) -> Integers:
        return self.calls_an_iteration * (stop - 1) + 1

    def _attempt(
        self, attempt: Attempt, shots: int, times: int, observe: Callable[[Outcomes], None]
    ) -> tuple[Integers, Integers]:
        """Run, check and count an attempt: where each shot stopped, and its string. An interrupted run has fewer."""
        stop, string = self._answers(program := self._program_for(attempt), shots)
        distinct, check = np.unique(string[string != NOTHING]), self.problem.predicate
        wrong = list(self.excluded.intersection(distinct.tolist()))
        if check is not None and distinct.size:
            wrong += distinct[~check.holds(distinct)].tolist()
        if wrong:
            is_wrong = np.isin(string, wrong)
            # With no closing measurement, only a stop claims that the string is a solution.
            self._has_rejected |= program.closes or bool((stop[is_wrong] <= attempt.rounds).any())
            string = np.where(is_wrong, NOTHING, string)
        if stop.size:
            successes = int(np.count_nonzero(found := string != NOTHING))
            self._runs, self._successes = self._runs + stop.size, self._successes + successes
            self.oracle_calls += times * int(self._calls(stop).sum())
            self.evidence.add(outcomes := Outcomes(attempt, stop, found), times)
            with self.stopping():
                self.tally.add(self.problem, self.backend, times * stop.size, times * successes)
                observe(outcomes)
        return stop, string

    def _answers(self, program: Program, shots: int) -> Attempts:
        """What the backend returns. Once jobs have come to an end, only the shots that are in hand."""
        if not self.interrupted:
            with self.stopping():
                return self.backend.run(program, shots, self.rng)
        assert self._supply is not None
        return self._supply.take(program, min(shots, self._supply.held(program)))

    @contextlib.contextmanager
    def stopping(self) -> Iterator[None]:
        """Where jobs are paid for, turn what would lose their answers into the end of the run."""
        try:
            yield
        except (KeyboardInterrupt, Exception) as error:
            is_end = isinstance(error, KeyboardInterrupt | StoppedError)
            if self._supply is None or not (is_end or self._supply.journal.answers):
                raise
            self.interrupted = True
            if isinstance(error, Exception):
                self._stopped = described(error)
                warn(f"the run stopped early, and its result is incomplete: {self._stopped}.")


def _sent_by(backend: Backend) -> Integers:
    """Its jobs and shots so far. A caller's subclass may use these names for something else."""
    counts = backend.jobs, backend.shots_run
    return np.array(counts if all(isinstance(count, int) for count in counts) else (0, 0))
