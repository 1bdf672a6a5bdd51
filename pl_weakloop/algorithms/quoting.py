"""`quote`: what a search will cost on a machine, before anything is sent."""

from collections.abc import Iterator

from .. import checks, limits
from ..analysis.prices import CALLS_ONLY
from ..circuits.backends import QiskitBackend, billing
from ..circuits.export import providers
from ..circuits.gates import unqueued
from ..circuits.problems import Problem, as_problem, check_oracle
from ..circuits.resources.clifford_t import T_PER_TOFFOLI
from ..circuits.resources.fault_tolerant import FAULT_TOLERANT, FaultTolerantCosts
from ..conventions import NumberLike
from ..errors import WeakLoopError, warn
from ..models import tuning
from ..models.aims import Aim
from ..planning.bounds import checked_miss
from .conditions import require_grover_loop
from .offers import backend_offers, fault_tolerant_offers
from .quotes import Offer, Quote, cheapest

_CHECKED_QUBITS = 16  # as a search checks an oracle before it pays for a job
_CLOSE = 1.1  # offers that differ by less than this factor are closer than the model can tell
_TERMS = (
    "A shot is one run of a circuit. Restarts are plain Grover search, guessing only samples the start, and p is the "
    "chance that one guess is right."
)


@unqueued
def quote(
    problem: Problem,
    machine: object,
    p: object = None,
    *,
    p0: NumberLike | None = None,
    shots: int = 1,
    miss_probability: NumberLike = 1e-6,
) -> Quote:
    """What a search will cost on a machine: by the loop, by restarts of plain Grover, and by guessing.

    Each is tuned for the machine, and nothing is sent. On a Qiskit backend the figures are estimates from the errors
    and durations that it states for the transpiled circuit, and from IBM's way of billing.

    Args:
        problem: what to search for. Its true p is never looked at.
        machine: a Qiskit backend, a name such as "fake_torino", a `QiskitBackend`, or "fault-tolerant".
        p: the target probability, or an objective of `learn` that says what is known of it. The quote is for the mean
            over a distribution, and for the worst case over a range (default: over every p ≥ p0).
        p0: in place of `p`, a lower bound (default: the problem's, or else 2^−n for n wires).
        shots: how many searches, as in `search`. They share jobs, so the best offer can depend on it.
        miss_probability: the chance of finding nothing although there is a solution. It sets "at most".

    Returns:
        The offers `["loop"]`, `["restarts"]` and `["guessing"]`, and the `.best` of them. It prints as a table.

    Raises:
        WeakLoopError: if an argument is not of the kind described, or the loop has a step of its own.
        LimitError: if the backend has too few qubits.

    >>> from pl_weakloop import search
    >>> problem = Problem.from_marked("101")
    >>> best = quote(problem, "fake_manila").best
    >>> round(best.expected, 1), best.shots(1 / 8) < 4
    (2.1, True)
    >>> search(problem, best.strategy, "fake_manila", max_rounds=best.max_rounds, seed=0).counts
    {'101': 1}
    """
    problem, searches = as_problem(problem), checks.count(shots, "shots", 1, limits.MAX_SHOTS)
    require_grover_loop(problem, "a quote")
    miss, is_ideal = checked_miss(miss_probability), isinstance(machine, str) and machine == FAULT_TOLERANT
    backend, oracle = None if is_ideal else _opened(machine), check_oracle(problem, _CHECKED_QUBITS)
    aim, notes = _aim(problem, p, p0, oracle.p0, oracle.strings)
    if backend is None:
        costs = problem.gate_costs("fault-tolerant")
        offers, where = tuple(fault_tolerant_offers(costs, aim, miss, searches)), "a fault-tolerant machine"
        notes += _without_errors(problem, costs)
    else:
        offers, where = tuple(backend_offers(problem, backend, aim, miss, searches)), backend.name
        notes += _on_the_backend(problem, backend, offers)
    notes.append(
        f'"At most" is an estimate for the worst of luck, or for no solution. A search gives up once the chance of '
        f"having missed one is about {miss:g}. That is no proof"
        + (", and it can be far larger at values of p between those that were tried." if not aim.is_listed else ".")
    )
    best, unit = cheapest(offers), "T gates" if is_ideal else "seconds"
    if not aim.weighted and (least := searches * best.shots(aim.low)) < 0.9 * best.figures["shots"][0]:
        notes.append(f"The worst case is not the least p. At p = {aim.low:.3g}, the winner takes {least:,.1f} shots.")
    if not oracle.bound_holds:
        notes.append(f"None of the figures may hold, because {' and '.join(oracle.faults)}.")
    if best.max_rounds > limits.MAX_SEARCH_ROUNDS and backend is not None:
        notes.append(f"The winner needs more than the {limits.MAX_SEARCH_ROUNDS:,} rounds that search allows.")
    elif backend is not None:
        notes.append(
            f"To run the winner as quoted, give search its strategy and max_rounds={best.max_rounds}"
            + (", and the least p as p0." if p is not None or p0 is not None else ".")
        )
    many = f"{searches:,} searches" if searches > 1 else "one search"
    title = f"Quote for {many} on {where}: {problem.description}; {aim}"
    return Quote(title, offers, unit, (_verdict(best, offers), _TERMS, *notes))


def _opened(machine: object) -> QiskitBackend:
    if isinstance(machine, QiskitBackend):
        return machine
    opened = providers.by_name(machine) if isinstance(machine, str) else machine
    if not providers.is_backend(opened):
        raise WeakLoopError(
            'machine must be a Qiskit backend, a QiskitBackend, a name such as "fake_torino", or "fault-tolerant", '
            f"got {checks.shown(machine)}. For the oracle calls on a simulator, use compare."
        )
    return QiskitBackend(opened)


def _aim(
    problem: Problem, p: object, p0: NumberLike | None, bound: float | None, strings: int | None
) -> tuple[Aim, list[str]]:
    """What is known of p, and a note if that is a guess."""
    if p is not None:
        if p0 is not None:
            raise WeakLoopError("p and p0 both say what is known of the target probability. Give only one.")
        if getattr(p, "prices", CALLS_ONLY) != CALLS_ONLY:
            warn("the objective's prices are ignored, as the machine has its own. Leave them out.")
        aim, notes = Aim.of(p, strings), []
        if hasattr(p, "score"):
            notes.append("Only the objective's values of p are used, and no deadline, quantile or budget.")
        if aim.weighted and bound is not None and aim.low < bound:
            notes.append(f"This problem has p ≥ {bound:.3g}, so lesser values of the distribution count as that.")
            aim = aim.raised_to(bound)
        elif bound is not None and aim.high < bound * (1 - 1e-9):
            warn(f"this problem has p ≥ {bound:.3g} or no solution, so the quote is for a p that it cannot have.")
        return aim, notes
    if p0 is not None or bound is not None:
        return Aim(checks.probability(bound if p0 is None else p0, "p0"), 1.0, strings), []
    guess = checks.probability(2.0 ** -len(problem.wires), "p0")
    return Aim(guess), [
        f"Nothing bounds p, so the quote takes it to be at least 2^−{len(problem.wires)}. Pass p0 or p."
    ]


def _verdict(best: Offer, offers: tuple[Offer, ...]) -> str:
    winner = {"loop": "The loop wins", "restarts": "Restarts win", "guessing": "Guessing wins"}[best.name]
    if not best.expected:
        return f"{winner}, with no T gate at all."

    def beside(offer: Offer) -> str:
        ratio, name = offer.expected / best.expected, "the loop" if offer.name == "loop" else offer.name
        more = f"{ratio:.3g} times as much" if ratio >= 2 else f"{ratio - 1:.0%} more"
        return f"{'under 1% more' if ratio < 1.01 else more} by {name}"

    others = sorted((offer for offer in offers if offer is not best), key=lambda offer: offer.expected)
    narrowly = ", narrowly" * (others[0].expected < _CLOSE * best.expected)
    return f"{winner}{narrowly}. The expected bill is {', and '.join(map(beside, others))}."


def _on_the_backend(problem: Problem, backend: QiskitBackend, offers: tuple[Offer, ...]) -> Iterator[str]:
    if not backend.has_feedback:
        yield f"There is no loop, as {backend.name} cannot branch on a mid-circuit measurement."
    if (fidelities := offers[-1]._machine.fidelities) is None:
        unseen = ", although its runs can err. They may take many more shots" * backend.noisy
        yield f"{backend.name} states no errors, so the chances are those without noise{unseen}."
    else:
        yield (
            f"The chances are estimates, from the errors that {backend.name} states: a Grover round runs with no error "
            f"{fidelities.silent:.1%} of the time, and any error is taken to give a random string."
        )
        if any(rounds == tuning.LONGEST for offer in offers for _, rounds in offer.strategy.attempts):
            yield f"No shot of more than {tuning.LONGEST} rounds was tried."
    if backend.noisy and problem.predicate is None:
        yield (
            "With no classical check, nothing can verify a string under noise. The shots are those for each true "
            "solution, but a search stops sooner, at the first string that the probe accepts, which may be wrong."
        )
    elif backend.noisy and not problem.queries_oracle:
        yield "Noise can set the flag too. A search then stops sooner than quoted, with a string that may be wrong."
    if max(offer.expected for offer in offers) < _CLOSE * billing.billed_seconds(1, billing.FILL):
        yield "One job is nearly all of each bill. The offers differ more for many searches, which shots= sets."
    yield (
        f"The bill is an estimate: {billing.JOB_SECONDS:g} s a job, and {1e3 * billing.SHOT_SECONDS:g} ms a shot plus "
        "its circuit's time, with the spare shots that fill each job. To cap it, give a QiskitBackend max_seconds."
    )


def _without_errors(problem: Problem, costs: FaultTolerantCosts) -> Iterator[str]:
    yield (
        f"The gates are counted for {costs.qubits:,} logical qubits with no errors, and a Toffoli is {T_PER_TOFFOLI} "
        "T gates. The T gates of a synthesised rotation are an estimate."
    )
    if problem.predicate is not None:
        yield "Each shot pays for a last query that checks it. The classical check can take its place."
