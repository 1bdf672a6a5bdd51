"""`search`: run the loop until it finds a solution."""

from .. import checks, limits
from ..circuits.backends import Backend, Method, choose_backend, open_request
from ..circuits.backends.journal import Call
from ..circuits.backends.one_shot import OneShotBackend
from ..circuits.gates.arguments import Circuit
from ..circuits.noise import NoiseLike
from ..circuits.problems import Problem, as_problem
from ..conventions import NumberLike, Seed
from ..errors import WeakLoopError, warn
from ..inference import Belief, Outcomes
from ..inference.belief import as_belief
from ..planning.bounds import checked_miss
from ..planning.knowledge import Knowledge
from ..planning.plans import BLIND_ROUNDS, Chosen, Plan, Plannable, patient_rounds, plan
from ..planning.restarts import RESTARTS
from ..progress import progress_bar
from ..schedules import ScheduleLike, Strategy, sparse
from .adaptive import adaptive_search, warn_if_steering_is_idle
from .conditions import is_grover_loop, program_for, require_grover_loop, warn_if_miss_is_idle
from .driver import Driver
from .quotes import Offer
from .repertoire import best_offer, foretold_job
from .results import SearchResult, search_result
from .tally import kind_of

_SURE = 14  # guesses, in units of 1/p0, that all fail with at most 1e-6


def search(
    problem: Problem,
    schedule: Chosen = None,
    device: object = "weakloop.qubit",
    shots: int = 1,
    max_rounds: int | None = None,
    seed: Seed = None,
    *,
    p0: NumberLike | None = None,
    miss_probability: NumberLike = 1e-6,
    noise: NoiseLike | None = None,
    restart_after: int | None = None,
    method: Method = "auto",
    adaptive: bool = False,
    belief: Belief | None = None,
    input: Circuit | None = None,
    progress: bool = False,
) -> SearchResult:
    """Run `shots` searches. Each stops by itself, with a solution drawn from the target part of A|0⟩.

    The schedule and the budget come from what the caller knows, and never from the true p. Solutions are checked
    classically where the problem has a check.

    With `adaptive`, the rounds in which earlier shots stopped update a belief about p, and each shot takes the schedule
    that suits it. The constant √p·Q then nears 1.285, that of knowing p. If the adaptive attempts all fail, a shot
    finishes with fixed ones, so the miss bound does not depend on the belief. Ctrl-C returns the shots so far.

    Args:
        problem: what to search for: a `Problem`, a `Process` made of circuits, or a walk on any graph.
        schedule: the strengths; a `Strategy`, whose attempts are made in turn; or "restarts", for plain Grover attempts
            as static circuits. The default is a learned schedule for p0; `universal()` if nothing bounds p;
            `sparse(p0)` where the probe is misread more often than √p0; "restarts" on a device with no feedback;
            and the best of `quote` on a Qiskit backend that states its errors, unless `restart_after` is given.
            On such a backend, "restarts" are those of the quote.
        device: a PennyLane device, a Qiskit backend, the name of either, or a `Backend`.
        shots: how many searches.
        max_rounds: the budget of a shot. The default is the least that meets `miss_probability`; with no lower
            bound on p, 100,000 rounds, or 600 for a dynamic circuit; with `restart_after`, 1,000 attempts. A
            strategy under noise gets as many of 1,000 attempts as fit into max(100,000, 100/√p0) rounds. An offer
            of a quote gets the quote's budget, up to 100,000 rounds.
        seed: makes a simulation repeat. With `method="one-shot"`, a device instance uses its own generator.
        p0: a lower bound on p (default: the problem's, which is 2^−n for a uniform start).
        miss_probability: the allowed chance that a shot finds nothing although there is a solution.
        noise: a `Noise`, a `qp.NoiseModel`, or a function of the wires that runs after each rotation.
        restart_after: start afresh after this many rounds, or after a false stop (default: the schedule's; under
            noise, the length that would make a noiseless attempt succeed nine times in ten).
        method: "one-shot" sends the whole dynamic circuit to the device, as hardware needs. "stepwise" has a
            simulator run the gates round by round. "trajectories" samples the noise one attempt at a time, as "auto"
            does past 10 qubits. "auto" takes the fastest that the device allows.
        adaptive: learn p from the shots so far. On a backend that takes jobs, they run in growing batches. A noisy
            Qiskit backend gets them all at once, with the attempts that suit its noise.
        belief: what an adaptive search starts from, such as an earlier result's `belief`. It implies `adaptive`.
        input: gates that prepare the problem's input wires, once for each attempt: see `Problem.with_input`.
        progress: show a progress bar on standard error.

    Returns:
        The solutions, the calls, each shot's record, and an estimate of p.

    Raises:
        WeakLoopError: if an argument is out of range, the device cannot run the loop, or `adaptive` comes with a
            schedule or a restart length, or a `Strategy` with a restart length.
        LimitError: if the problem is too large to simulate, or needs more rounds than a shot may have.

    >>> result = search(Problem.from_expression("p & ~q & ~r"), shots=20, seed=0)
    >>> result.counts, result.not_found
    ({'100': 20}, 0)
    >>> problem = Problem.from_marked(range(40), wires=16)
    >>> plain, learning = (search(problem, shots=300, adaptive=flag, seed=0) for flag in (False, True))
    >>> learning.mean_oracle_calls < 0.75 * plain.mean_oracle_calls
    True
    """
    by_default = isinstance(device, str) and (device, method) == ("weakloop.qubit", "auto")
    if by_default and noise is None and input is None and not isinstance(problem, Problem):
        from ..processes.sampled import sampler_for  # slow to import, and a Problem has no need of it

        if (sampler := sampler_for(problem)) is not None:
            problem, device = sampler.problem, sampler
    problem, shots = as_problem(problem), checks.count(shots, "shots", 1, limits.MAX_SHOTS)
    problem = problem if input is None else problem.with_input(input)
    adaptive = as_belief(belief) is not None or adaptive
    if adaptive and (schedule is not None or restart_after is not None):
        raise WeakLoopError(
            "an adaptive search chooses its schedules and restarts. Leave out schedule and restart_after."
        )
    if adaptive or p0 is not None:
        require_grover_loop(problem, "an adaptive search" if adaptive else "p0")
    least, miss = None if p0 is None else checks.probability(p0, "p0"), checked_miss(miss_probability)
    budget = None if max_rounds is None else checks.count(max_rounds, "max_rounds", 0, limits.MAX_SEARCH_ROUNDS)

    request, rng = open_request(device, method, noise, seed)
    call = Call(f"{'adaptive ' * bool(adaptive)}search with shots={shots}", seed)
    driver = Driver(problem, backend := choose_backend(problem, request), rng, call=call)
    if adaptive:
        warn_if_steering_is_idle("adaptive" if belief is None else "belief", driver)
    warn_if_miss_is_idle(miss, driver.conditions)
    planned_for: Plannable = driver.oracle if is_grover_loop(problem) else problem
    with progress_bar("Searching", progress, transient=True) as report:
        floor = least or planned_for.p0 or 2.0 ** -len(problem.wires)
        only = RESTARTS if isinstance(schedule, str) and schedule == RESTARTS else None
        is_open, known = (schedule is None or only) and restart_after is None, Knowledge(floor, planned_for.strings)
        if is_open and (offer := best_offer(problem, backend, known, miss, shots, only)):
            schedule, budget = offer.strategy, _quoted_budget(offer) if budget is None else budget
        elif adaptive:
            return adaptive_search(driver, shots, belief, least, miss, budget, report)
        elif is_open and not backend.has_feedback:
            schedule = RESTARTS
        if schedule is None and request.noise is not None and is_grover_loop(problem):
            # False clicks would end nearly every attempt of a schedule that measures in each of its 1/√p rounds.
            schedule = sparse(floor) if request.noise.readout[0] > floor**0.5 else None
        if backend.noisy and restart_after is None and budget is None:
            schedule, budget, restart_after = _restarts_under_noise(planned_for, schedule, floor, backend)
        chosen = plan(
            planned_for,
            schedule,
            budget,
            p0=least,
            miss_probability=miss,
            restart_after=restart_after,
            spelled_out=backend.spells_out_rounds,
            single=False,
        )
        if miss != 1e-6 and not driver.conditions.flaw:
            _warn_if_miss_is_not_met(chosen)

        def observe(outcomes: Outcomes) -> None:
            report(1 - int((~outcomes.found).sum()) / shots)

        distinct = [attempt for attempt, _ in chosen.counted()]
        driver.check_sizes(distinct)
        if isinstance(backend, OneShotBackend) and not backend.has_feedback:
            for attempt in distinct:
                backend.check(program_for(problem, backend, attempt))
        driver.first_job = foretold_job(problem, backend, chosen, known, shots)
        driver.tally.follow(kind_of(distinct))
        attempts = chosen.counted() if backend.has_no_target else ((attempt, 1) for attempt in chosen.in_order())
        return search_result(driver, [driver.run(attempts, shots, observe)], chosen, chosen.max_rounds)


def _quoted_budget(offer: Offer) -> int:
    """The offer's budget, unless it is too large to spend unasked."""
    if offer.max_rounds > BLIND_ROUNDS:
        warn(
            f"the quoted search ({offer.name}) needs up to {offer.max_rounds:,} rounds, or about {offer.budget:,.0f} "
            f"billed seconds. Each search stops after {BLIND_ROUNDS:,} rounds, and so may miss a solution. See quote, "
            "and pass max_rounds."
        )
    return min(offer.max_rounds, BLIND_ROUNDS)


def _warn_if_miss_is_not_met(chosen: Plan) -> None:
    if chosen.guarantee[0] > chosen.miss:
        warn(
            f"miss_probability asks for {chosen.miss:g}, but within {chosen.max_rounds:,} rounds a shot misses with "
            f"probability {chosen.promise}. Give a larger max_rounds, or leave out max_rounds and any restarts."
        )


def _restarts_under_noise(
    problem: Plannable, schedule: Chosen, p0: float, backend: Backend
) -> tuple[Chosen, int | None, int | None]:
    """The schedule, the budget and the restart length. Under noise an attempt may never stop, so each gets an end."""

    def length(endless: ScheduleLike | None) -> int:
        return plan(problem, endless, p0=p0, miss_probability=0.1).rounds

    if isinstance(schedule, str):
        schedule = plan(problem, schedule, p0=p0, spelled_out=backend.spells_out_rounds, single=False).strategy
    if not isinstance(schedule, Strategy):
        return schedule, None, length(schedule)
    attempts = [(one, length(one) if rounds is None else rounds) for one, rounds in schedule.attempts]
    strategy = Strategy(attempts, schedule.provenance)
    guesses = 0 if any(rounds for _, rounds in attempts) else min(int(_SURE / p0), BLIND_ROUNDS)
    return strategy, max(patient_rounds(strategy, p0, backend.spells_out_rounds), guesses), None
