"""Make the offers of a quote: each side's best strategy, with its budget and its bill."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, starmap
from statistics import fmean
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import betainc

from ..analysis.deadlines import miss_by_calls
from ..analysis.grids import Purpose
from ..circuits.backends import QiskitBackend, billing
from ..circuits.noise.stated import stated_machine
from ..circuits.problems import Problem
from ..circuits.resources import FaultTolerantCosts, FaultTolerantCount
from ..circuits.resources.gate_prices import t_gate_prices
from ..conventions import Floats, calls_for
from ..models import tuning
from ..models.aims import Aim
from ..models.forecasts import Machine, attempts_until_sure, visits, with_lengths
from ..models.restart_lengths import plain_attempts
from ..models.weighted import WeightedP
from ..planning.attempts import SAMPLE, Attempt, Course
from ..schedules import Schedule, Strategy, constant
from .conditions import program_for
from .quotes import Offer

_NAMES = "loop", "restarts", "guessing"
_GUESSING = plain_attempts([0]).with_provenance(name="guessing")
_MEASURING = Attempt(constant(0.3), 1)  # stands for any loop
_NEVER = 1e-6  # the chance below which a further job is not counted
_FOLLOWED = 5000  # attempts of a search with no solution that are followed one by one


class Forecast(NamedTuple):
    """What one search with a strategy takes.

    Attributes:
        course: the strategy, with the budget that meets the miss probability.
        points: the values of p that the expected figures are for: a distribution's, or else the dearest few, in order.
        shots: the expected attempts at each.
        prices: their expected price at each.
    """

    name: str
    machine: Machine
    course: Course
    points: WeightedP
    shots: Floats
    prices: Floats

    @property
    def usual_shots(self) -> float:
        """The expected attempts: over a distribution, or else at the dearest p."""
        return float(self.shots[-1]) if self.points.weights is None else self.points.figure(self.shots)


Figures: TypeAlias = dict[str, tuple[float, float]]
"""(expected, at most), by name. The last is the bill."""


def _rounds_until_sure(schedule: Schedule, p: Floats, miss: float) -> int:
    """About the least budget with which a noiseless loop misses none of these p more often than `miss`."""
    failure, low, high = miss_by_calls(schedule, p, 1e-4, closing=True), 0, math.ceil(4 / math.sqrt(p[0]))
    while failure(calls_for(high)).max() > miss:
        low, high = high, 2 * high
    while high - low > 1 + high // 200:
        middle = (low + high) // 2
        low, high = (middle, high) if failure(calls_for(middle)).max() > miss else (low, middle)
    return high


@lru_cache(256)
def forecast(name: str, machine: Machine, aim: Aim, miss: float) -> Forecast:
    """The forecast for the best strategy of this name."""
    points, strategy = aim.points(Purpose.VALIDATION), _GUESSING
    if name != "guessing":
        strategy = (tuning.best_loop if name == "loop" else tuning.best_restarts)(machine, aim)
    if strategy.attempts[0][1] is None:
        points, (schedule, _) = points if aim.is_listed else points.thinned(1000), strategy.attempts[0]
        # A loop turns as slowly near p = 1 as near 0, but there it seldom fails, so a second attempt is cheaper.
        turning = points.p[points.p <= max(1 - aim.low, points.p[0])]
        strategy = Strategy([(schedule, _rounds_until_sure(schedule, turning, miss))], schedule.provenance)
    price, chance = machine.attempts(strategy, points.p)
    passes, rest = divmod(attempts_until_sure(chance, miss), len(chance))
    lengths = [rounds + 1 for _, rounds in with_lengths(strategy)]
    course, made = Course(strategy, passes * sum(lengths) + sum(lengths[:rest]) - 1), visits(chance)
    shots, prices = made.sum(axis=0), (made * price).sum(axis=0)
    if points.weights is not None:
        return Forecast(name, machine, course, points, shots, prices)
    # In a short search, gate counts and jobs may rank the values of p otherwise than prices do.
    dearest = np.argsort(prices)[-8 if aim.low > 1e-6 else -1 :]
    points = WeightedP(points.p[dearest], points.scale[dearest], None)
    return Forecast(name, machine, course, points, shots[dearest], prices[dearest])


def first_job(machine: Machine, strategy: Strategy, attempts: int, least: float, searches: int) -> billing.Job | None:
    """The first job of searches of so many `attempts`, for p ≥ `least`; or None if the machine foretells nothing."""
    if machine.fidelities is None or attempts <= len(listed := with_lengths(strategy)):
        return None
    made = visits(machine.attempts(strategy, np.array([least]))[1])[:, 0].clip(max=attempts).tolist()
    uses = zip(starmap(Attempt, listed), made, strict=True)
    return billing.foretold_job(uses, searches, math.ceil(attempts / len(listed)))


def _jobs(one: Forecast, searches: int, chance: float, first: billing.Job | None) -> Iterator[tuple[float, int, float]]:
    """Follow the rule that fills jobs, if each shot has this chance.

    Yields:
        For each step of it: the chance that it is needed, its jobs, and the shots in them.
    """
    listed = list(starmap(Attempt, with_lengths(one.course.strategy)))[: one.course.attempts]
    times = Counter(map(billing.identity, listed := listed[: billing.MOST_CIRCUITS]))
    usable = times.total() / (len(times) * max(times.values()))  # each circuit of a job has as many shots
    weight, noisy = fmean(map(billing.weight, listed)), one.machine.fidelities is not None
    runs, needed, most = 0.0, 1.0, float(searches * one.course.attempts)
    while needed > _NEVER and runs < most * (1 - 1e-9):
        found = min(runs * chance, searches - 1)
        waiting = math.ceil(searches - found)
        room = billing.job_room(billing.weight(listed[0]), waiting, runs, found, noisy) / weight
        size = max(min(room, (most - runs) / usable), waiting)
        size = len(first.attempts) * first.shots if first and not runs else size
        yield needed, math.ceil(size / billing.MOST_SHOTS), size
        runs += max(size * usable, waiting)
        needed = 1 - float(betainc(searches, max(runs - searches, 0) + 1, chance))


def _with_no_solution(one: Forecast, searches: int, first: billing.Job | None) -> tuple[float, float]:
    """The jobs and the seconds if every attempt fails. Unlike `_jobs`, it sees one circuit run out before another."""
    attempts, noisy = list(islice(one.course, _FOLLOWED)), one.machine.fidelities is not None
    held, jobs, seconds = Counter[tuple[int, int]](), 0, 0.0
    for made, attempt in enumerate(attempts):
        if held[key := billing.identity(attempt)] < searches:
            job, first = first or billing.next_job(attempts[made:], searches, made * searches, 0, noisy), None
            held.update(dict.fromkeys(map(billing.identity, job.attempts), job.shots))
            jobs += math.ceil(len(job.attempts) * job.shots / billing.MOST_SHOTS)
            seconds += job.shots * sum(starmap(one.machine.dearest, job.attempts))
        held[key] -= searches
    return jobs, billing.JOB_SECONDS * jobs + seconds


def _billed(one: Forecast, searches: int, least: float) -> Figures:
    """The shots, the jobs and the billed seconds of so many searches on a Qiskit backend, for p ≥ `least`."""
    attempts = one.course.attempts
    first = first_job(one.machine, one.course.strategy, attempts, least, searches)

    def bills(shots: float, price: float, chance: float) -> Floats:
        """The rows (jobs, seconds), as expected and with the worst of luck, if a search takes these shots."""
        needed, *steps = np.array(list(_jobs(one, searches, chance, first))).T
        jobs, sent = np.array(steps) @ np.array([needed, np.ones_like(needed)]).T
        # A job has room for FILL spare shots, unless the budget ends sooner. They are counted in either case.
        further = np.maximum(sent - searches * shots - billing.FILL * jobs, 0)
        seconds = billing.billed_seconds(1, billing.FILL) * jobs + (searches + further / shots) * price
        return np.array([jobs, seconds])

    at_each = np.array([bills(*pair, min(1 / pair[0], 1)) for pair in zip(one.shots, one.prices, strict=True)])
    dearest = sum(times * one.machine.dearest(*attempt) for attempt, times in one.course.counted)
    # With no solution, the jobs grow at once. So a search that succeeds late can take more of them.
    worst = np.maximum(bills(attempts, dearest, 0), at_each.max(axis=0))[:, 1]
    jobs, seconds = np.maximum(worst, _with_no_solution(one, searches, first)).tolist()
    return {
        "shots": (searches * one.usual_shots, searches * attempts),
        "jobs": (one.points.figure(at_each[:, 0, 0]), jobs),
        "seconds": (one.points.figure(at_each[:, 1, 0]), seconds),
    }


def _counted(one: Forecast, searches: int, costs: FaultTolerantCosts) -> Figures:
    """The shots and the gates of so many searches on a fault-tolerant machine."""
    strategy, (p, _, weights) = one.course.strategy, one.points.thinned(100)
    counts = [costs.search(strategy, each) for each in p]
    dearest = max(counts, key=lambda count: count.total_t_gates)
    expected = dearest if weights is None else FaultTolerantCount(*(weights @ np.array(counts, float)))
    most = costs.budget(strategy, one.course.rounds)
    gates = {key: (getattr(expected, key), getattr(most, key)) for key in ("toffoli_gates", "t_gates", "total_t_gates")}
    figures = {"shots": (one.usual_shots, one.course.attempts), **gates}
    return {key: (searches * float(usual), searches * float(worst)) for key, (usual, worst) in figures.items()}


def _offer(one: Forecast, figures: Figures) -> Offer:
    figures = {key: (min(usual, worst), worst) for key, (usual, worst) in figures.items()}  # the budget ends a search
    (*_, bill), strategy, rounds = figures.values(), one.course.strategy, one.course.rounds
    return Offer(one.name, strategy, rounds, *bill, 1 / one.usual_shots, figures, _machine=one.machine)


def machine_of(problem: Problem, backend: QiskitBackend, attempt: Attempt) -> Machine:
    """What the backend states about the pieces that it would be sent for such an attempt."""
    program = program_for(problem, backend, attempt)
    return stated_machine(program, backend.transpiled(program), backend.backend, billing.SHOT_SECONDS)


def backend_offers(
    problem: Problem, backend: QiskitBackend, aim: Aim, miss: float, searches: int = 1
) -> Iterator[Offer]:
    """The offers of a Qiskit backend. Nothing is sent."""
    static = machine_of(problem, backend, Attempt(SAMPLE.schedule, 1))
    for name in _NAMES[not backend.has_feedback :]:
        one = forecast(name, machine_of(problem, backend, _MEASURING) if name == "loop" else static, aim, miss)
        yield _offer(one, _billed(one, searches, aim.low))


def fault_tolerant_offers(costs: FaultTolerantCosts, aim: Aim, miss: float, searches: int) -> Iterator[Offer]:
    """The offers of an error-corrected machine, in T gates."""
    exact = t_gate_prices(costs, kappa=0.5)  # a plain attempt measures projectively, which needs no synthesis either
    for name in _NAMES:
        machine = Machine(t_gate_prices(costs), None, exact) if name == "loop" else Machine(exact)
        one = forecast(name, machine, aim, miss)
        yield _offer(one, _counted(one, searches, costs))
