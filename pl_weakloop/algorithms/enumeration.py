"""`find_all`: every solution, with a bound on the chance that one is left."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import checks
from ..circuits.backends import Backend, Method, choose_backend, open_request
from ..circuits.backends.base import Request
from ..circuits.backends.journal import Call
from ..circuits.backends.plane import PlaneBackend
from ..circuits.backends.qiskit import check_width
from ..circuits.noise import NoiseLike
from ..circuits.oracles.vectors import Vectors
from ..circuits.problems import OracleReport, Problem, as_problem
from ..conventions import NumberLike, Seed, bit_string
from ..display import whole_ticks
from ..inference import Belief
from ..inference.belief import as_belief
from ..inference.steering import Steering
from ..planning.bounds import checked_miss
from ..planning.knowledge import Knowledge
from ..progress import progress_bar
from ..summary import Summary
from .adaptive import warn_if_steering_is_idle
from .conditions import checked_for_backend, require_grover_loop, runnable, unverified_row
from .driver import Driver
from .results import listed
from .shrinking import Searches, ShrinkingResult, blind_p0, exactly

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Find(NamedTuple):
    """A solution's `bits`, and the `oracle_calls` that had been made when it was found."""

    bits: str
    oracle_calls: int


@dataclass(frozen=True, repr=False, kw_only=True)
class FindAllResult(ShrinkingResult):
    """What `find_all` found, and what that cost. It prints as a summary, and `plot` shows its course.

    Attributes:
        history: each solution with the calls so far, in the order found.
        variables: what each bit stands for.
        oracle_calls: all calls to A and A†, with those of the last search, which found nothing, and of every shot
            that a job returned.
        miss_bound: the largest chance that the algorithm leaves solutions whose weight in A|0⟩ is `p0` or more. None
            under noise, for an unsound oracle, or if it was stopped early.
        p0: 2^−n for a uniform start, so that the bound covers every solution.
        interrupted: whether Ctrl-C, a cap or a failed job stopped it.
        conditions: what ran, and what was assumed.
    """

    history: tuple[Find, ...]
    p0: float

    @property
    def solutions(self) -> list[str]:
        """The bit strings, in rising order."""
        return sorted(find.bits for find in self.history)

    @property
    def calls_to_last(self) -> int:
        """The calls after which all of `solutions` were held. The rest went into showing that none is left."""
        return self.history[-1].oracle_calls if self.history else 0

    def draw(self, axes: "Axes") -> None:
        """Draw the solutions held against the calls made on `axes`. `plot` calls this."""
        calls = [0, *(find.oracle_calls for find in self.history), self.oracle_calls]
        axes.step(calls, [*range(len(self.history) + 1), len(self.history)], where="post")
        axes.axvspan(self.calls_to_last, self.oracle_calls, alpha=0.1)
        axes.set(xlabel="calls to A and A† (shaded: looking for more)", ylabel="solutions found")
        whole_ticks(axes.yaxis)

    def _summary(self) -> Summary:
        count, covers_each = len(self.history), self.p0 * (self.conditions.strings or math.inf) <= 1
        weight = "" if covers_each else f", unless all that are left weigh less than {exactly(self.p0)} together"
        fields = {
            "bits": " ".join(self.variables),
            **listed("found", self.solutions, count),
            "unverified": unverified_row(self.conditions) if count else None,
            "miss bound": self._miss_text("a solution is left", weight),
            "oracle calls": f"{self.oracle_calls:,}" + (f", {self.calls_to_last:,} to the last find" if count else ""),
            **self._closing_fields(),
        }
        kind = ("solution" if self.verified else "unverified string") + ("" if count == 1 else "s")
        return self._headed(f"Found {count:,} {kind}" if count else "Solution not found", fields)


def find_all(
    problem: Problem,
    *,
    miss_probability: NumberLike = 1e-6,
    device: object = "weakloop.qubit",
    seed: Seed = None,
    p0: NumberLike | None = None,
    belief: Belief | None = None,
    max_calls: int | None = None,
    noise: NoiseLike | None = None,
    method: Method = "auto",
    progress: bool = False,
) -> FindAllResult:
    """Find every solution: search, exclude what was found, and go on until a search finds nothing.

    A belief about the number k of solutions left chooses the schedules. It is updated by each attempt, and moves from k
    to k − 1 with each find. Holding all K of N strings takes about 1.4·Σ √(N/k) calls, and showing that none is left
    about 7·√N more at 1e-6. No belief bears on that guarantee. Ctrl-C returns the solutions so far.

    Args:
        problem: what to search for. An oblivious problem's input becomes part of A here, so each call applies it.
        miss_probability: the allowed chance that any solution is left.
        device: as for `search`. On a Qiskit backend each job has many shots, and all that they find is used.
        seed: makes a simulation repeat.
        p0: the least weight in A|0⟩ that is worth looking for. The default is 2^−n for a uniform start, which covers
            every solution. For any other it is 1e-6 (1e-4 for a circuit that writes out every round), or the
            problem's p0 if smaller.
        belief: about p before any solution is excluded, such as a search's `belief`.
        max_calls: stop after this many oracle calls. If that comes first, there is no miss bound.
        noise: as for `search`. There is no miss bound under noise.
        method: as for `search`.
        progress: show a progress bar on standard error.

    Returns:
        The solutions, the calls and the bound.

    Raises:
        WeakLoopError: if an argument is out of range, or the device cannot run the loop.
        LimitError: if the problem is too large to simulate, or to certify.

    Warns:
        WeakLoopWarning: if excluding a string spoils the oracle, as for a phase oracle that is not diagonal. The run
            ends there, with no miss bound.

    >>> find_all(Problem.from_expression("(a ^ b) & (c | ~a)"), seed=0).solutions
    ['010', '011', '101']
    """
    problem, miss, belief = as_problem(problem), checked_miss(miss_probability), as_belief(belief)
    require_grover_loop(problem, "find_all")
    request, rng = open_request(device, method, noise, seed)
    problem = _reflecting_about_all_wires(problem)
    driver = Driver(problem, choose_backend(problem, request), rng, max_calls, Call("find_all", seed))
    if not driver.backend.simulates:  # excluding a string may take a work wire
        check_width(driver.backend, len(runnable(problem.excluding([0]), driver.backend).all_wires) + 1)
    least = _least_weight(driver.oracle, driver.backend) if p0 is None else checks.probability(p0, "p0")
    searches = Searches(driver, Knowledge(least, driver.oracle.strings), miss, belief)
    if belief is not None:
        warn_if_steering_is_idle("belief", driver)
    history: list[Find] = []
    was_sound = driver.oracle.bound_holds
    try:
        with progress_bar("Finding all", progress, transient=True) as report, driver.stopping():
            while new := searches.find(_batch(searches.steering, len(history), driver.backend)):
                history += [Find(bit_string(string, len(problem.wires)), driver.oracle_calls) for string in new]
                searches.steering.remove(len(new))
                report(_fraction_done(searches.steering, driver.oracle_calls), f"{len(history):,} found")
                _exclude(driver, new, request)
                if was_sound and not driver.oracle.bound_holds:  # only a diagonal O can exclude strings
                    break
    except KeyboardInterrupt:
        driver.interrupted = True
    return FindAllResult(
        history=tuple(history),
        variables=problem.variables,
        oracle_calls=driver.oracle_calls,
        miss_bound=searches.miss_bound,
        p0=searches.steering.known.p0,
        interrupted=driver.interrupted,
        conditions=driver.finish(),
    )


def _reflecting_about_all_wires(problem: Problem) -> Problem:
    """An oblivious problem with its input made part of A. Without some strings, its block would be no unitary."""
    if problem.reflection_wires == problem.wires:
        return problem
    wires = set(problem.wires)
    own = tuple(op for op in problem.input_preparation if wires.issuperset(op.wires))
    return dataclasses.replace(
        problem,
        preparation=own + problem.preparation,
        input_preparation=tuple(op for op in problem.input_preparation if not wires.issuperset(op.wires)),
        open_wires=tuple(wire for wire in problem.open_wires if wire not in wires),
    )


def _exclude(driver: Driver, strings: list[int], request: Request) -> None:
    """Turn the driver to its problem without these strings."""
    problem, backend = driver.problem, driver.backend
    driver.excluded.update(strings)
    if isinstance(backend, PlaneBackend) and (
        problem.target.defined_by_check or Vectors(backend.plane.problem).table() is not None
    ):
        # For a diagonal O the strings just leave the target. Simulating the ever longer oracle would show the same.
        plane, kept = backend.plane, ~np.isin(backend.plane.strings, strings)
        amplitudes = None if plane.amplitudes is None else plane.amplitudes[kept]
        p = kept.sum() / 2 ** len(problem.wires) if amplitudes is None else np.vdot(amplitudes, amplitudes).real
        plane = dataclasses.replace(plane, strings=plane.strings[kept], amplitudes=amplitudes, p=min(float(p), 1.0))
        driver.turn_to(problem, PlaneBackend(plane, backend.name), driver.oracle)
    else:
        rest = problem.excluding(strings)
        backend = choose_backend(rest, request)
        driver.turn_to(rest, backend, checked_for_backend(rest, backend))


def _least_weight(oracle: OracleReport, backend: Backend) -> float:
    """A problem's own p0 bounds all of its solutions together, so it is no bound on those that are left."""
    if oracle.strings is not None:
        return checks.probability(1 / oracle.strings, "2^−n")
    return min(oracle.p0 or 1, blind_p0(backend))


def _batch(steering: Steering, held: int, backend: Backend) -> int:
    """How many searches to run at once. With a share s of the solutions left, about s/2 of them find the same."""
    left = steering.belief.quantile(0.1) * (steering.known.strings or 0)
    return max(int(min(left / 4, 2 * held) if backend.takes_jobs else min(left / 64, held / 4)), 1)


def _fraction_done(steering: Steering, calls: int) -> float:
    """By the belief: Σ 1.4·√(N/k) over k solutions is about 2.8·√(N·k)."""
    known, left = steering.known, steering.belief.quantile(0.5)
    to_come = (2.8 * math.sqrt(left * (known.strings or 0)) + 7) / math.sqrt(known.p0)
    return calls / (calls + to_come)
