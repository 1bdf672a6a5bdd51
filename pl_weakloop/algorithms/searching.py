"""`search`: run the loop until it finds a solution."""

import numpy as np

from .. import checks, limits
from ..analysis.planning import plan
from ..circuits.backends import Method, choose_backend, open_request
from ..circuits.noise import NoiseLike
from ..circuits.problems import Problem, as_problem
from ..circuits.results import SearchResult, collect
from ..conventions import Numbers
from ..schedules import ScheduleLike


def search(
    problem: Problem,
    schedule: ScheduleLike | None = None,
    device: object = "weakloop.qubit",
    shots: int = 1,
    max_rounds: int | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    p0: Numbers | None = None,
    miss_probability: Numbers = 1e-6,
    noise: NoiseLike | None = None,
    restart_after: int | None = None,
    method: Method = "auto",
) -> SearchResult:
    """Run `shots` independent searches. Solutions of a formula or a list are checked classically.

    The schedule and the budget come from what the caller knows, and never from the true p.

    Args:
        problem: what to search for.
        schedule: the strengths (default: `universal(p0)`).
        device: a PennyLane device, its name, or a `Backend`.
        shots: how many searches.
        max_rounds: the budget of a shot. The default is the least that meets `miss_probability`; with no lower
            bound on p, 100,000 rounds, or 600 for a dynamic circuit; with restarts, 1,000 attempts.
        seed: makes a simulation repeat. With `method="one-shot"`, a device instance uses its own generator.
        p0: a lower bound on p (default: the problem's, which is 2^−n for a uniform start).
        miss_probability: the allowed chance that a shot finds nothing although there is a solution.
        noise: a `Noise`, a `qp.NoiseModel`, or a function of the wires that runs after each rotation.
        restart_after: start afresh after this many rounds, or after a false stop (default: the schedule's; under
            noise, the length that would make a noiseless attempt succeed nine times in ten).
        method: "one-shot" sends the whole dynamic circuit to the device, as hardware needs. "stepwise" has a
            simulator run the gates round by round. "auto" takes the fastest that the device allows.

    >>> result = search(Problem.from_expression("p & ~q & ~r"), shots=20, seed=0)
    >>> result.counts, result.not_found
    ({'100': 20}, 0)
    """
    problem, shots = as_problem(problem), checks.count(shots, "shots", 1, limits.MAX_SHOTS)
    request, rng = open_request(device, method, noise, seed)
    backend = choose_backend(problem, request)
    if backend.noisy and restart_after is None and max_rounds is None:
        restart_after = _restart_under_noise(problem, schedule, p0)
    chosen = plan(
        problem,
        schedule,
        max_rounds,
        p0=p0,
        miss_probability=miss_probability,
        restart_after=restart_after,
        spelled_out=backend.spells_out_rounds,
    )
    return collect(problem, chosen, backend, shots, rng)


def _restart_under_noise(problem: Problem, schedule: ScheduleLike | None, p0: Numbers | None) -> int:
    """Under noise the loop may never stop, so it needs a restart length even if nobody chose one."""
    if p0 is None and problem.p0 is None:
        p0 = 2.0 ** -len(problem.wires)
    return plan(problem, schedule, p0=p0, miss_probability=0.1).rounds
