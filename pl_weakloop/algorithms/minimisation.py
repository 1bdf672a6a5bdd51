"""`minimize` and `maximize`, after Dürr and Høyer: search for a better string, until there is none."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from .. import checks
from ..circuits.backends import Backend, Method, open_request
from ..circuits.backends.journal import Call
from ..circuits.gates.arguments import Circuit, WireList
from ..circuits.noise import NoiseLike
from ..conventions import NumberLike, Seed, bit_string
from ..inference import Belief
from ..planning.bounds import checked_miss
from ..planning.knowledge import Knowledge
from ..progress import progress_bar
from ..summary import Summary
from .constraints import ConstraintLike
from .cost_kinds import ConstrainedCost, CostLike, read_constrained_cost
from .driver import Driver
from .shrinking import Searches, ShrinkingResult, blind_p0, exactly
from .thresholds import Thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Improvement(NamedTuple):
    """A string that was the best so far: its `bits`, its `value`, and the `oracle_calls` made until it was found."""

    bits: str
    value: float
    oracle_calls: int


@dataclass(frozen=True, repr=False, kw_only=True)
class OptimumResult(ShrinkingResult):
    """What `minimize` or `maximize` found, and what that cost. It prints as a summary, and `plot` shows its course.

    Attributes:
        history: each string that was the best so far.
        maximizes: whether greater values are better.
        variables: what each bit stands for.
        oracle_calls: all calls to A and A†, with those of the last search, which found nothing, and of every shot
            that a job returned.
        miss_bound: the largest chance that the algorithm ends although the better feasible strings together have a
            probability of `p0` or more in A|0⟩. None under noise, or if it was stopped early.
        p0: by default 2^−n for the uniform start, so that the bound covers every string. With a start of your own
            the default is a guess, and the summary says so.
        interrupted: whether Ctrl-C, a cap or a failed job stopped it.
        conditions: what ran.

    >>> result = minimize("3*a - 2*b + 4*a*b", seed=0)
    >>> result.bits, result.value, result.assignment, result.miss_bound
    ('01', -2, {'a': 0, 'b': 1}, 1e-06)
    """

    history: tuple[Improvement, ...]
    maximizes: bool
    p0: float | None = None
    _guessed_p0: bool = field(default=False, compare=False)

    @property
    def bits(self) -> str | None:
        """The best string, or one of those that tie. None if no string was found to satisfy the constraint."""
        return self.history[-1].bits if self.history else None

    @property
    def value(self) -> float | None:
        """The cost of `bits`: an `int` if all costs are whole."""
        return self.history[-1].value if self.history else None

    @property
    def assignment(self) -> dict[str, int] | None:
        """`bits`, by variable."""
        return None if self.bits is None else dict(zip(self.variables, map(int, self.bits), strict=True))

    @property
    def calls_to_best(self) -> int:
        """The calls after which `bits` was held. The rest went into showing that nothing is better."""
        return self.history[-1].oracle_calls if self.history else 0

    def draw(self, axes: "Axes") -> None:
        """Draw the best value against the calls made on `axes`. `plot` calls this."""
        calls, values = [step.oracle_calls for step in self.history], [float(step.value) for step in self.history]
        if values:
            axes.step([*calls, self.oracle_calls], [*values, values[-1]], "o-", where="post", markevery=slice(-1))
        else:
            axes.set(title="No feasible string found", yticks=[])
        axes.axvspan(self.calls_to_best, self.oracle_calls, alpha=0.1)
        axes.set_xscale("symlog", linthresh=1)
        axes.set(xlabel="calls to A and A† (shaded: looking for a better value)", ylabel="best value so far")

    def _summary(self) -> Summary:
        held = f", {self.calls_to_best:,} to the best" if self.history else ""
        kind, strings = "better" if self.history else "feasible", self.conditions.strings
        covers_each = self.p0 is None or self.p0 * (strings or math.inf) <= 1
        unless = f", unless the start gives all {kind} strings together a probability below {exactly(self.p0 or 1)}"
        strays = self.p0 is not None and strings is None and self.conditions.flaw == "under noise"
        fields = {
            "bits": " ".join(self.variables),
            "found": self.bits,
            "miss bound": self._miss_text(f"a {kind} string is missed", "" if covers_each else unless),
            "p0": self._guess_text() if self._guessed_p0 else None,
            "start": "noise can give strings that it never does; only constraint rules those out" if strays else None,
            "oracle calls": f"{self.oracle_calls:,}{held}",
            **self._closing_fields(),
        }
        title = ("Maximum" if self.maximizes else "Minimum") if self.certified and covers_each else "Best value found"
        return self._headed(f"{title}: {self.value}" if self.history else "No feasible string found", fields)

    def _guess_text(self) -> str:
        return (
            f"{exactly(self.p0 or 1)}, a guess. Pass p0, the least probability that matters in your start: a larger "
            "one saves calls, and a smaller one finds rarer strings"
        )


def minimize(
    cost: CostLike,
    wires: WireList = None,
    *,
    constraint: ConstraintLike | None = None,
    miss_probability: NumberLike = 1e-6,
    device: object = "weakloop.qubit",
    seed: Seed = None,
    variables: Sequence[Hashable] | None = None,
    vectorized: bool = False,
    initial: str | None = None,
    max_calls: int | None = None,
    max_work_wires: int | None = None,
    noise: NoiseLike | None = None,
    method: Method = "auto",
    progress: bool = False,
    start: Circuit | None = None,
    p0: NumberLike | None = None,
) -> OptimumResult:
    """Find a bit string of least cost: search for any string that beats the best so far, until a search finds none.

    A belief about the number k of better strings chooses the schedules. It is updated by each attempt, and moves from
    k to uniform on 0 … k − 1 with each find. The least of N values is held after about 3·√N calls, and showing that
    nothing is better takes about 7·√N more at 1e-6. No belief bears on that guarantee, and ties do not weaken it.

    On a device that runs gates, the oracle of a QUBO, a Hamiltonian, an expression or a MaxSAT file is a real
    comparator, whose register sizes itself. Ctrl-C returns the best so far.

    Args:
        cost: one of these. A value of inf rules a string out.

            - An array of 2^n values, first bit most significant.
            - A function of a tuple of bits, together with `wires`.
            - A QUBO: a square matrix Q for xᵀQx, dense or sparse, or a dict such as {(0, 1): 2, 0: -1}.
            - A diagonal PennyLane Hamiltonian, or Qiskit `SparsePauliOp`.
            - Either of those with a constant, as the pair (Q, offset).
            - A dimod model of bits or spins.
            - An arithmetic expression, such as "3*a - 2*b*c".
            - A weighted MaxSAT file, for the weight of its failed soft clauses, or a qbsolv file: a `Path`, or a name
              that ends in .wcnf, .cnf or .qubo. Hard clauses are a constraint. `formulas.read_qubo` reads other files.
            - A `formulas.Cost`.
        wires: the labels of the bits, or how many (default: 0, 1, …, or the Hamiltonian's). If they include all the
            names that the cost uses, they also set the order of its bits.
        constraint: what a string must satisfy: an expression such as "a + b + c == 2", a function of bits, a mask,
            or a `Problem`; or a list of these, which must all hold. In an expression, bits that have only numbers
            are x0, x1, …
        miss_probability: the allowed chance that a better string exists; but see `p0`.
        device: as for `search`. On a Qiskit backend each job has many shots, and the best that they find is held.
        seed: makes a simulation repeat.
        variables: the names of the bits, in order.
        vectorized: whether the functions take an (m, n) array with a string in each row.
        initial: a feasible string to start from, such as a heuristic's or an interrupted run's.
        max_calls: stop after this many oracle calls. If that comes first, there is no miss bound.
        max_work_wires: the most that the comparator may use (default: the fewest that it can).
        noise: as for `search`. There is no miss bound under noise.
        method: as for `search`.
        progress: show a progress bar on standard error.
        start: the preparation A, such as a Dicke state or QAOA (default: the uniform superposition). Without noise,
            a string that it never gives is never found. It may use further wires, if `wires` lists those of the bits.
        p0: the least probability in A|0⟩ that is worth looking for. The bound then covers better feasible strings
            only if together they have that probability, and the last search takes about 10/√p0 calls. Without `start`,
            the default is 2^−n, which covers every string. With `start` it is a guess: 2^−n under noise, and otherwise
            the smaller of 2^−n and 1e-6 (1e-4 for a circuit that writes out every round).

    Returns:
        The best string, its value, the calls and the bound.

    Raises:
        WeakLoopError: if the cost or the constraint cannot be read, or the device cannot run the loop.
        LimitError: if the problem is too large to simulate, or to certify.

    >>> minimize([[1, -3], [0, 1]], seed=0).bits
    '11'
    >>> minimize("5*a + 3*b + 4*c", constraint="a + b + c >= 2", seed=0).value
    7
    >>> minimize(lambda bits: abs(sum(bits) - 2.25), wires=6, seed=0).value
    0.25

    From a start that holds only the three strings with a single 1:

    >>> import pennylane as qp
    >>> one_of_three = qp.StatePrep([0, 1, 1, 0, 1, 0, 0, 0], wires=range(3), normalize=True)
    >>> minimize("5*a + 3*b + 4*c", start=one_of_three, p0=1 / 3, seed=0).bits
    '010'
    """
    task = read_constrained_cost(cost, wires, constraint, variables, vectorized, start)
    return _descend(
        task, False, device, method, noise, seed, miss_probability, initial, max_calls, max_work_wires, progress, p0
    )


def maximize(
    cost: CostLike,
    wires: WireList = None,
    *,
    constraint: ConstraintLike | None = None,
    miss_probability: NumberLike = 1e-6,
    device: object = "weakloop.qubit",
    seed: Seed = None,
    variables: Sequence[Hashable] | None = None,
    vectorized: bool = False,
    initial: str | None = None,
    max_calls: int | None = None,
    max_work_wires: int | None = None,
    noise: NoiseLike | None = None,
    method: Method = "auto",
    progress: bool = False,
    start: Circuit | None = None,
    p0: NumberLike | None = None,
) -> OptimumResult:
    """Find a bit string of greatest value, by minimising −cost. A value of −inf rules a string out.

    Args:
        cost: the value of each string, in any form that `minimize` takes.

    The other arguments are those of `minimize`: `wires`, `constraint`, `miss_probability`, `device`, `seed`,
    `variables`, `vectorized`, `initial`, `max_calls`, `max_work_wires`, `noise`, `method`, `progress`, `start` and
    `p0`.

    Returns:
        The best string, its value, the calls and the bound.

    Raises:
        WeakLoopError: if the cost or the constraint cannot be read, or the device cannot run the loop.
        LimitError: if the problem is too large to simulate, or to certify.

    >>> maximize("6*a + 5*b + 4*c", constraint="4*a + 3*b + 2*c <= 5", seed=0).assignment
    {'a': 0, 'b': 1, 'c': 1}
    """
    task = read_constrained_cost(cost, wires, constraint, variables, vectorized, start)
    return _descend(
        task, True, device, method, noise, seed, miss_probability, initial, max_calls, max_work_wires, progress, p0
    )


def _known(task: ConstrainedCost, p0: float | None, backend: Backend) -> Knowledge:
    """The values of p that each search must rule out. Only the uniform start makes them multiples of 2^−n."""
    width = len(task.wires)
    uniform = checks.probability(2.0**-width, "2^−n")
    if task.start is None:
        return Knowledge(max(p0 or 0, uniform), 2**width)
    # Under noise nothing is certified, so a smaller default would only add long attempts.
    return Knowledge(p0 or (uniform if backend.noisy else min(uniform, blind_p0(backend))))


def _descend(
    task: ConstrainedCost,
    maximizes: bool,
    device: object,
    method: Method,
    noise: NoiseLike | None,
    seed: Seed,
    miss_probability: NumberLike,
    initial: str | None,
    max_calls: int | None,
    max_work_wires: int | None,
    progress: bool,
    p0: NumberLike | None,
) -> OptimumResult:
    request, rng = open_request(device, method, noise, seed)
    thresholds, miss = Thresholds(task, maximizes, request, max_work_wires), checked_miss(miss_probability)
    width, history = len(task.wires), []
    least = None if p0 is None else checks.probability(p0, "p0")

    def hold(string: int, calls: int) -> float:
        value = thresholds.value(string)
        history.append(Improvement(bit_string(string, width), 0 - value if maximizes else value, calls))
        return value

    threshold = math.inf if initial is None else hold(thresholds.feasible(initial), 0)
    call = Call("maximize" if maximizes else "minimize", seed, thresholds.fingerprint)
    driver = Driver(*thresholds.first(threshold), rng, max_calls, call)
    is_free = initial is None and task.constraint is None and task.cost.constraint is None
    known = _known(task, least, driver.backend)
    # The belief about the last few ranks is vague, so a long attempt of its choice gains little on the closing one.
    searches = Searches(driver, known, miss, Belief(1.0) if is_free else None, steers=0.6)
    label = "Maximising" if maximizes else "Minimising"
    try:
        with progress_bar(label, progress, transient=True) as report, driver.stopping():
            while better := searches.find():
                calls = driver.oracle_calls
                for found in better:  # each that beats those before it is a random one of the strings that do
                    string = thresholds.cost_bits(found, driver.problem)
                    if thresholds.value(string) < threshold:
                        threshold = hold(string, calls)
                        searches.steering.descend()
                report(calls / (calls + 7 / math.sqrt(known.p0)), f"best {history[-1].value}")
                driver.turn_to(*thresholds.below(threshold), driver.oracle)
    except KeyboardInterrupt:
        driver.interrupted = True
    return OptimumResult(
        history=tuple(history),
        maximizes=maximizes,
        p0=known.p0,
        _guessed_p0=least is None and task.start is not None,
        variables=task.variables,
        oracle_calls=driver.oracle_calls,
        miss_bound=searches.miss_bound,
        interrupted=driver.interrupted,
        conditions=driver.finish(),
    )
