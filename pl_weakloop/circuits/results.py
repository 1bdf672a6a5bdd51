"""The result of a search, and the tally of attempts that makes it."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..analysis.planning import Plan
from ..conventions import Integers, bit_string, calls_for
from ..schedules import Schedule
from ..summary import summarise
from .backends import NOTHING, Attempts, Backend
from .problems import Problem, Resources
from .templates import Program


@dataclass(frozen=True, repr=False)
class SearchResult:
    """What the shots found, and what they cost. Each shot is an independent search.

    Attributes:
        counts: bit string → shots that found it, most frequent first. `variables` names the bits.
        not_found: shots that used up their budget.
        stop_rounds: round → shots that a weak measurement stopped there with a solution. Those that the closing
            measurement decided are not in it. With restarts, the round is that of the last attempt.
        mean_oracle_calls: calls to A and A† for each shot, found or not, with its `standard_error`.
        mean_oracle_queries: queries to a phase oracle O for each shot; None for a flag qubit.
        max_rounds: the budget of one shot, all attempts together; None if there was none.
        method: how the loop ran, and whether that is a simulation.
    """

    problem: Problem
    plan: Plan
    device: str
    method: str
    noisy: bool
    shots: int
    counts: dict[str, int]
    not_found: int
    stop_rounds: dict[int, int]
    mean_oracle_calls: float
    standard_error: float | None
    mean_oracle_queries: float | None
    mean_attempts: float
    max_rounds: int | None

    @property
    def variables(self) -> tuple[str, ...]:
        return self.problem.variables

    @property
    def resources(self) -> Resources:
        """Qubits and gates of the real circuit."""
        return self.problem.resources

    @property
    def miss_bound(self) -> float | None:
        """The largest chance that one shot finds nothing, if `p0` ≤ p ≤ 1 − `p0`. None under noise."""
        return None if self.noisy or self.max_rounds is None else self.plan.guarantee[0]

    @property
    def p0(self) -> float | None:
        """The least p that `miss_bound` answers for."""
        return None if self.miss_bound is None else self.plan.guarantee[1]

    def __repr__(self) -> str:
        shown = [f"{bits} × {times:,}" for bits, times in list(self.counts.items())[:16]]
        if len(self.counts) > len(shown):
            shown.append(f"… and {len(self.counts) - len(shown):,} more")
        rows: dict[str, object] = {"bits": " ".join(self.variables)}
        rows |= {"found" if i == 0 else " " * i: text for i, text in enumerate(shown)}
        spread = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        restart = f", in attempts of {self.plan.rounds:,}" if self.plan.attempts > 1 else ""
        rows |= {
            "not found": f"{self.not_found:,} of {self.shots:,} shots",
            "miss bound": self._miss_text() if self.not_found else None,
            "oracle calls": f"{self.mean_oracle_calls:,.1f}{spread} a shot",
            "queries to O": None if self.mean_oracle_queries is None else f"{self.mean_oracle_queries:,.1f} a shot",
            "schedule": self.plan.schedule.name,
            "budget": "none" if self.max_rounds is None else f"{self.max_rounds:,} rounds{restart}",
            "circuit": f"{self.resources.qubits:,} qubits, {self.resources.gates_per_round:,} gates a round",
            "device": f"{self.device} ({self.method})",
        }
        plural = "" if len(self.counts) == 1 else "s"
        return summarise(f"Found {len(self.counts):,} solution{plural}" if self.counts else "Solution not found", rows)

    def _miss_text(self) -> str:
        if self.miss_bound is None:
            return "none is known under noise"
        return f"a shot misses a solution with probability at most {self.miss_bound:.2g}, if p ≥ {self.p0:.3g}"


def _checked(problem: Problem, attempts: Attempts) -> Attempts:
    """The attempts, with every string that fails the classical check counted as nothing."""
    if problem.predicate is None:
        return attempts
    distinct = np.unique(attempts.string[attempts.found])
    wrong = distinct[~problem.predicate.holds(distinct)]
    return Attempts(attempts.stop, np.where(np.isin(attempts.string, wrong), NOTHING, attempts.string))


def program_for(backend: Backend, problem: Problem, schedule: Schedule, rounds: int) -> Program:
    """One attempt, in the form that the backend needs."""
    # A formula's simulated form has its solutions built in, so it must not stand in for the oracle on hardware.
    runnable = problem.detached() if backend.simulates else problem.detached().reversible()
    return Program(runnable, schedule, rounds, closes=not backend.simulates_noise)


def _tally(values: Integers) -> list[tuple[int, int]]:
    return list(zip(*(column.tolist() for column in np.unique(values, return_counts=True)), strict=True))


def collect(
    problem: Problem, plan: Plan, backend: Backend, shots: int, rng: np.random.Generator, bounded: bool = True
) -> SearchResult:
    """Give each shot attempts until one finds a solution or they run out, and add up what that cost."""
    calls, stops, strings = [], [], []
    spent, queries, made = np.zeros(shots, np.int64), 0, 0
    programs = itertools.chain.from_iterable(
        itertools.repeat(program_for(backend, problem, plan.schedule, rounds), times) for rounds, times in plan.stages
    )
    for attempt, program in enumerate(programs):
        attempts = _checked(problem, backend.run(program, spent.size, rng))
        iterations = attempts.stop - 1
        # A backend may sort its attempts by round, so shuffle before adding them to the shots' earlier costs.
        spent = (rng.permutation(spent) if attempt else spent) + calls_for(iterations)
        queries += int(np.minimum(attempts.stop, program.rounds + program.closes).sum())
        made += spent.size
        found = attempts.found
        calls.append(spent[found])
        stops.append(attempts.stop[found & (attempts.stop <= program.rounds)])
        strings.append(attempts.string[found])
        if not (spent := spent[~found]).size:
            break
    total, width = np.concatenate([*calls, spent]), len(problem.wires)
    ranked = sorted(_tally(np.concatenate(strings)), key=lambda item: -item[1])
    return SearchResult(
        problem=problem,
        plan=plan,
        device=backend.name,
        method=backend.method,
        noisy=backend.noisy,
        shots=shots,
        counts={bit_string(string, width): times for string, times in ranked},
        not_found=spent.size,
        stop_rounds=dict(_tally(np.concatenate(stops))),
        mean_oracle_calls=float(total.mean()),
        standard_error=float(total.std(ddof=1) / shots**0.5) if shots > 1 else None,
        mean_oracle_queries=queries / shots if problem.queries_oracle else None,
        mean_attempts=made / shots,
        max_rounds=sum(rounds * times for rounds, times in plan.stages) if bounded else None,
    )
