"""`find_all`: every solution, with a bound on the chance that one is left."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from .. import checks
from ..circuits.backends import Backend, Method, choose_backend, open_request
from ..circuits.noise import NoiseLike
from ..circuits.problems import OracleReport, Problem, as_problem
from ..conventions import NumberLike, Seed, bit_string
from ..inference import Belief
from ..inference.belief import as_belief
from ..inference.stages import Stages
from ..planning.bounds import checked_miss
from ..planning.knowledge import Knowledge
from ..planning.plans import BLIND_CIRCUIT_P0
from ..progress import progress_bar
from ..summary import Summary
from .adaptive import require_grover_loop
from .results import listed
from .runner import Runner, conditions_of, oracle_report, unverified_row
from .shrinking import ShrinkingResult, open_stages, search_once, widest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_WEIGHT = 1e-6  # of the solutions that are looked for, where the start does not bound it


class Find(NamedTuple):
    """A solution's `bits`, and the `oracle_calls` that had been made when it was found.

    >>> from pl_weakloop import Problem, find_all
    >>> find_all(Problem.from_marked(["1101"]), seed=0).history[0].bits
    '1101'
    """

    bits: str
    oracle_calls: int


@dataclass(frozen=True, repr=False, kw_only=True)
class FindAllResult(ShrinkingResult):
    """What `find_all` found, and what that cost. It prints as a summary, and `plot` shows its course.

    Attributes:
        history: each solution with the calls so far, in the order found.
        variables: what each bit stands for.
        oracle_calls: all calls to A and A†, with those of the last search, which found nothing.
        miss_bound: the largest chance that the algorithm leaves solutions whose weight in A|0⟩ is `p0` or more. None
            under noise, for an unsound oracle, or if it was stopped early.
        p0: 2^−n for a uniform start, so that the bound covers every solution.
        interrupted: whether Ctrl-C stopped it.
        conditions: what ran, and what was assumed.

    >>> from pl_weakloop import Problem, find_all
    >>> result = find_all(Problem.from_marked(["0011", "1100"]), seed=0)
    >>> result.miss_bound, result.p0
    (1e-06, 0.0625)
    """

    history: tuple[Find, ...]
    p0: float

    @property
    def solutions(self) -> list[str]:
        """The bit strings, in rising order.

        >>> find_all(Problem.from_expression("a ^ b"), seed=0).solutions
        ['01', '10']
        """
        return sorted(find.bits for find in self.history)

    @property
    def calls_to_last(self) -> int:
        """The calls after which all of `solutions` were held. The rest went into showing that none is left.

        >>> result = find_all(Problem.from_expression("a ^ b"), seed=0)
        >>> 0 < result.calls_to_last < result.oracle_calls
        True
        """
        return self.history[-1].oracle_calls if self.history else 0

    def draw(self, axes: "Axes") -> None:
        """Draw the solutions held against the calls made on `axes`. `plot` calls this.

        >>> from pl_weakloop import Problem, find_all
        >>> find_all(Problem.from_marked(["0011", "1100"]), seed=0).plot().axes[0].get_ylabel()
        'solutions held'
        """
        calls = [0, *(find.oracle_calls for find in self.history), self.oracle_calls]
        axes.step(calls, [*range(len(self.history) + 1), len(self.history)], where="post")
        axes.axvspan(self.calls_to_last, self.oracle_calls, alpha=0.1)
        axes.set(xlabel="oracle calls (shaded: looking for more)", ylabel="solutions held")

    def _summary(self) -> Summary:
        count, covers_each = len(self.history), self.p0 * (self.conditions.strings or math.inf) <= 1
        weight = "" if covers_each else f", unless all that are left weigh less than {self.p0:g} together"
        fields = {
            "bits": " ".join(self.variables),
            **listed("found", self.solutions, count),
            "unverified": unverified_row(self.conditions) if count else None,
            "miss bound": self._miss_text("a solution is left", weight),
            "oracle calls": f"{self.oracle_calls:,}" + (f", {self.calls_to_last:,} to the last find" if count else ""),
            **self._closing_fields(),
        }
        kind = ("solution" if self.verified else "unverified string") + ("" if count == 1 else "s")
        return Summary(f"Found {count:,} {kind}" if count else "Solution not found", fields)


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
    about 8·√N more at 1e-6. No belief bears on that guarantee. Ctrl-C returns the solutions so far.

    Args:
        problem: what to search for.
        miss_probability: the allowed chance that any solution is left.
        device: as for `search`. On a backend that takes jobs, several searches share one where k is large.
        seed: makes a simulation repeat.
        p0: the least weight in A|0⟩ that is worth looking for. The default is 2^−n for a uniform start, which covers
            every solution. For any other it is 1e-6, or 1e-4 for a dynamic circuit, or the problem's p0 if smaller.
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
    backend = choose_backend(problem, request)
    oracle = oracle_report(problem, backend)
    least = _least_weight(oracle, backend) if p0 is None else checks.probability(p0, "p0")
    stages = open_stages(Knowledge(least, oracle.strings), miss, belief, max_calls, backend)
    conditions = conditions_of(problem, backend, oracle)
    history: list[Find] = []
    held: set[int] = set()
    rest, interrupted = problem, False
    try:
        with progress_bar("Finding all", progress, transient=True) as report:
            while True:
                size = _batch(stages, len(held), backend)
                strings, conditions = search_once(stages, Runner(rest, backend, rng), conditions, size, held)
                if not (new := list(dict.fromkeys(strings.tolist()))):
                    break
                history += [Find(bit_string(string, len(problem.wires)), stages.oracle_calls) for string in new]
                held.update(new)
                stages.steering.remove(len(new))
                report(_fraction_done(stages), f"{len(held):,} found")
                rest = rest.excluding([find.bits for find in history[-len(new) :]])
                backend = choose_backend(rest, request)
                latest = oracle_report(rest, backend)
                conditions = widest(conditions, conditions_of(rest, backend, latest))
                if oracle.bound_holds and not latest.bound_holds:  # only a diagonal O can exclude strings
                    break
    except KeyboardInterrupt:
        interrupted = True
    return FindAllResult(
        history=tuple(history),
        variables=problem.variables,
        oracle_calls=stages.oracle_calls,
        miss_bound=miss if stages.certified and conditions.flaw is None else None,
        p0=stages.steering.known.p0,
        interrupted=interrupted,
        conditions=conditions,
    )


def _least_weight(oracle: OracleReport, backend: Backend) -> float:
    """A problem's own p0 bounds all of its solutions together, so it is no bound on those that are left."""
    if oracle.strings is not None:
        return checks.probability(1 / oracle.strings, "2^−n")
    return min(oracle.p0 or 1, BLIND_CIRCUIT_P0 if backend.spells_out_rounds else _LEAST_WEIGHT)


def _batch(stages: Stages, held: int, backend: Backend) -> int:
    """How many searches to run at once. With a share s of the solutions left, about s/2 of them find the same."""
    steering = stages.steering
    left = steering.belief.quantile(0.1) * (steering.known.strings or 0)
    return max(int(min(left / 4, 2 * held) if backend.takes_jobs else min(left / 64, held / 4)), 1)


def _fraction_done(stages: Stages) -> float:
    """By the belief: Σ 1.4·√(N/k) over k solutions is about 2.8·√(N·k)."""
    known, left = stages.steering.known, stages.steering.belief.quantile(0.5)
    to_come = (2.8 * math.sqrt(left * (known.strings or 0)) + 8) / math.sqrt(known.p0)
    return stages.oracle_calls / (stages.oracle_calls + to_come)
