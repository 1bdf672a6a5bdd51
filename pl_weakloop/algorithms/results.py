"""The result of a search."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..circuits.backends import NOTHING
from ..circuits.problems import Problem, Resources
from ..conventions import Integers, bit_string
from ..display import Plottable, legend, whole_ticks
from ..errors import WeakLoopError
from ..inference import Belief, Estimate, Record
from ..inference.record import Endings
from ..inference.steering import starting_belief
from ..planning.attempts import SAMPLE
from ..planning.knowledge import Knowledge
from ..planning.plans import Plan
from ..summary import Summarised, Summary
from .conditions import Conditions, assuming, is_grover_loop, ran_rows, unverified_row
from .driver import Batch, Driver

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 16  # solutions that a result prints
_LEAST_BELIEVED = 1e-20  # a smaller p takes more rounds than a shot may have


@dataclass(frozen=True, repr=False)
class SearchResult(Summarised, Plottable):
    """What the shots found, and what they cost. It prints as a summary, and `plot` shows its course.

    Attributes:
        problem: what was searched for.
        plan: the schedule or strategy, the budget and their guarantee.
        device: the device's name.
        method: how the loop ran, and whether that is a simulation.
        noisy: whether runs could err.
        shots: how many searches ran. If it was `interrupted`, they may be fewer than were asked for.
        counts: bit string → shots that found it, most frequent first. `variables` names the bits.
        not_found: shots that used up their budget, or were still open when the jobs came to an end.
        stop_rounds: round → shots that a weak measurement stopped there with a solution. Those that the closing
            measurement decided are not in it; `record.stop_round` and the command's JSON have them too. With
            restarts, the round is that of the last attempt.
        mean_oracle_calls: calls to A and A† for each shot, found or not. For a loop with a step of its own, steps.
        standard_error: that of the mean; None for one shot.
        mean_oracle_queries: queries to a phase oracle O for each shot; None for a flag qubit.
        mean_attempts: attempts for each shot.
        max_rounds: the budget of one shot, all attempts together; None if there was none.
        mean_steps: preparations and iterations together, for each shot.
        conditions: what ran, in how many jobs and shots, how it compares with guessing, and what was assumed.
        interrupted: whether the search ended early: by Ctrl-C if it was adaptive or on a Qiskit backend, or by a cap
            or a failed job, which `conditions.stopped` names.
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
    mean_steps: float | None = None
    conditions: Conditions = field(default=Conditions("", ""))
    interrupted: bool = False
    _record: Record | None = field(default=None, compare=False)
    _prior: Belief | None = field(default=None, compare=False)

    panel_count = 2

    @property
    def variables(self) -> tuple[str, ...]:
        """What each bit of a string stands for."""
        return self.problem.variables

    @property
    def resources(self) -> Resources:
        """Qubits and gates of the real circuit. `conditions` says what ran."""
        return self.problem.resources

    @property
    def verified(self) -> bool:
        """Whether the strings were checked: classically, or by a simulator with a sound oracle."""
        return self.conditions.verified

    @property
    def _flaw(self) -> str | None:
        return self.conditions.flaw or ("under noise" if self.noisy else None)

    @property
    def miss_bound(self) -> float | None:
        """The largest chance that one shot finds nothing, for every p ≥ `p0`.

        None under noise, for an unsound oracle, and without a budget.
        """
        return None if self._flaw or self.max_rounds is None else self.plan.guarantee[0]

    @property
    def p0(self) -> float | None:
        """The least p that `miss_bound` answers for."""
        return None if self.miss_bound is None else self.plan.guarantee[1]

    @property
    def record(self) -> Record:
        """Each shot: what it found, where it stopped, and its calls."""
        if self._record is None:
            raise WeakLoopError("this result was not made by a search, so it has no record of its shots.")
        return self._record

    @cached_property
    def estimate(self) -> Estimate | None:
        """p, and for a uniform start the number of solutions, from this search alone. It is computed on first use.

        None where the likelihood does not hold: under noise, for an unsound oracle, or for a step of the loop's own.
        """
        if self._flaw:
            return None
        return Estimate(self.record.evidence, self.conditions.strings, len(self.counts), self.shots - self.not_found)

    @cached_property
    def belief(self) -> Belief | None:
        """The belief that the search started from, times the likelihood. Pass it to the next search as `belief`.

        None where `estimate` is.
        """
        if self._flaw:
            return None
        known = Knowledge(max(self.plan.p0 or 0, _LEAST_BELIEVED), self.conditions.strings)
        return (self._prior or starting_belief(known)).updated(self.record.evidence)

    def draw(self, course: "Axes", spread: "Axes") -> None:
        """Draw the calls of each shot on one axes, and the estimate of p or else their spread on the other.

        `plot` calls this.
        """
        calls = self.record.oracle_calls
        shot, shown = np.arange(1, calls.size + 1), slice(None, None, max(-(-calls.size // 2000), 1))
        course.plot(shot[shown], calls[shown], ".", alpha=0.4, label="each shot")
        course.plot(shot[shown], (np.cumsum(calls) / shot)[shown], label="mean so far" if calls.size > 1 else None)
        unit = "calls to A and A†" if is_grover_loop(self.problem) else "steps"
        course.set(xlabel="shot", ylabel=unit, xlim=(0, 1.03 * calls.size + 1), ylim=0)
        whole_ticks(course.xaxis)
        legend(course)
        if self.estimate is not None:
            self.estimate.draw(spread)
        elif calls.size:
            # Each bin holds equally many possible values: a Grover loop's calls go up in twos.
            step = int(np.gcd.reduce(calls - calls.min())) or 1
            width = step * (int(np.ptp(calls)) // step // 40 + 1)
            spread.hist(calls, (calls.min() - step / 2 + width * np.arange(np.ptp(calls) // width + 2.0)).tolist())
            whole_ticks(spread.xaxis)
            whole_ticks(spread.yaxis)
            spread.set(xlabel=unit, ylabel="shots")

    @property
    def _unit(self) -> str:
        return "oracle calls" if is_grover_loop(self.problem) else "steps"

    def _summary(self) -> Summary:
        found = (f"{bits} × {times:,}" for bits, times in self.counts.items())
        spread = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        plan = self.plan
        lengths = f"attempts of {plan.rounds:,}" if plan.course is None else f"{plan.attempts:,} attempts"
        restart = f", in {lengths}" if plan.attempts > 1 else ""
        fields: dict[str, object] = {
            "bits": " ".join(self.variables),
            **listed("found", found, len(self.counts)),
            "unverified": unverified_row(self.conditions) if self.counts else None,
            "not found": f"{self.not_found:,} of {self.shots:,} shots",
            "miss bound": self._miss_text() if self.not_found else None,
            self._unit: f"{self.mean_oracle_calls:,.1f}{spread} a shot",
            "queries to O": None if self.mean_oracle_queries is None else f"{self.mean_oracle_queries:,.1f} a shot",
            "schedule" if plan.course is None else "strategy": plan.strategy.name,
            "budget": "none" if self.max_rounds is None else f"{self.max_rounds:,} rounds{restart}",
            **ran_rows(self.conditions),
            "circuit": self._circuit_text(),
            "device": f"{self.device} ({self.method})",
        }
        kind = ("solution" if self.verified else "unverified string") + ("" if len(self.counts) == 1 else "s")
        title = f"Found {len(self.counts):,} {kind}" if self.counts else "Solution not found"
        return Summary(title + (" (interrupted)" if self.interrupted else ""), fields)

    def __repr__(self) -> str:
        return str(self)

    def _miss_text(self) -> str:
        if self.miss_bound is None:
            return f"none is known {self._flaw or 'without a budget'}"
        return f"a shot misses a solution with probability {self.plan.promise}{assuming(self.conditions)}"

    def _circuit_text(self) -> str:
        whose = "" if self.conditions.strategy == "loop" else "as a loop, "  # plain attempts may leave out the probe
        if self.conditions.tabulated:
            return f"{whose}{self.conditions.qubits:,} qubits, with the oracle read off its truth table"
        if self.problem.reversible().tabulated:
            return "none but the truth table"
        return f"{whose}{self.resources.qubits:,} qubits, {self.resources.gates_per_round:,} gates a round"


def listed(label: str, lines: Iterable[str], count: int) -> dict[str, object]:
    """Summary fields that show the first few of `count` lines under one label."""
    shown = list(itertools.islice(lines, _SHOWN))
    if count > _SHOWN:
        shown.append(f"… and {count - _SHOWN:,} more")
    return {" " * i or label: text for i, text in enumerate(shown)}


def _counted(values: Integers) -> list[tuple[int, int]]:
    return list(zip(*(column.tolist() for column in np.unique(values, return_counts=True)), strict=True))


def search_result(
    driver: Driver,
    batches: Sequence[Batch],
    plan: Plan,
    max_rounds: int | None,
    prior: Belief | None = None,
) -> SearchResult:
    """What these batches of shots add up to."""
    problem, backend, width = driver.problem, driver.backend, len(driver.problem.wires)
    nothing = np.empty(0, np.int64)
    batches = [batch for batch in batches if batch.endings] or [Batch([Endings(SAMPLE, 0, *[nothing] * 3)], 0)]
    parts = [part for batch in batches for part in batch.endings]
    calls, strings = (np.concatenate([getattr(part, name) for part in parts]) for name in ("oracle_calls", "string"))
    stops = [part.stop_round[(part.stop_round <= part.attempt.rounds) & (part.string != NOTHING)] for part in parts]
    ranked = sorted(_counted(strings[strings != NOTHING]), key=lambda item: -item[1])
    shots, mean_calls = calls.size, float(calls.sum(dtype=float)) / max(calls.size, 1)
    attempts = sum(part.attempts * part.string.size for part in parts) / max(shots, 1)
    queries = sum(batch.queries for batch in batches) / max(shots, 1)
    return SearchResult(
        problem=problem,
        plan=plan,
        device=backend.name,
        method=backend.method,
        noisy=backend.noisy,
        shots=shots,
        counts={bit_string(string, width): times for string, times in ranked},
        not_found=int(np.count_nonzero(strings == NOTHING)),
        stop_rounds=dict(_counted(np.concatenate(stops))),
        mean_oracle_calls=mean_calls,
        standard_error=float(calls.std(ddof=1) / shots**0.5) if shots > 1 else None,
        mean_oracle_queries=queries if problem.queries_oracle else None,
        mean_attempts=attempts,
        max_rounds=max_rounds,
        mean_steps=(mean_calls - attempts) / driver.calls_an_iteration + attempts,
        conditions=driver.finish(),
        interrupted=driver.interrupted,
        _record=Record([batch.endings for batch in batches], driver.evidence, width, int(driver.rng.integers(2**63))),
        _prior=prior,
    )
