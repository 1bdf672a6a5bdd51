"""`search`: run the loop until it finds a solution."""

from typing import Any

from .. import checks, limits
from ..analysis.planning import plan
from ..conventions import Numbers
from ..schedules import ScheduleLike
from .noise import NoiseLike, as_noise
from .problem import Problem, as_problem
from .results import SearchResult, collect
from .runners import Method, choose_runner, open_device, runs_shot_by_shot
from .stepping import STATE_SIMULATORS


def search(
    problem: Problem,
    schedule: ScheduleLike | None = None,
    device: Any = "weakloop.qubit",
    shots: int = 1,
    max_rounds: int | None = None,
    seed: Any = None,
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
        device: a PennyLane device or its name.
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
    problem, noise, rng = as_problem(problem), as_noise(noise), checks.generator(seed)
    shots = checks.count(shots, "shots", 1, limits.MAX_SHOTS)
    if seed is None and not isinstance(device, str):
        rng = getattr(device, "_rng", None) or rng  # a seeded simulator should repeat by itself
    device = open_device(device, rng)
    if device.name in STATE_SIMULATORS:
        problem.check_size(work=False)
    if noise is not None and restart_after is None and max_rounds is None:
        restart_after = _restart_under_noise(problem, schedule, p0)
    chosen = plan(
        problem,
        schedule,
        max_rounds,
        p0=p0,
        miss_probability=miss_probability,
        restart_after=restart_after,
        spelled_out=runs_shot_by_shot(device, method),
    )
    run, how = choose_runner(problem, chosen, device, noise, method)
    return collect(problem, chosen, run, shots, rng, device=device.name, method=how, noisy=noise is not None)


def _restart_under_noise(problem: Problem, schedule: ScheduleLike | None, p0: Numbers | None) -> int:
    """Under noise the loop may never stop, so it needs a restart length even if nobody chose one."""
    if p0 is None and problem.p0 is None:
        p0 = 2.0 ** -len(problem.wires)
    return plan(problem, schedule, p0=p0, miss_probability=0.1).rounds
