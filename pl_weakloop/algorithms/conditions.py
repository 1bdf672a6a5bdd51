"""What ran, and how far the answers can be trusted."""

import dataclasses
from dataclasses import dataclass

from .. import limits
from ..circuits.backends import Backend
from ..circuits.backends.choosing import KINDS
from ..circuits.problems import OracleReport, Problem, check_oracle
from ..circuits.templates import Program
from ..circuits.templates.rounds import round_for
from ..errors import WeakLoopError, warn
from ..planning.attempts import Attempt

_CHEAP_TO_CHECK = 16  # qubits at which simulating the oracle costs less than one job on a device


def is_grover_loop(problem: Problem) -> bool:
    """Whether the loop's step is the Grover rotation, so that p decides how it ends."""
    return round_for(problem, problem.spare_wire("probe")).rotates_plane


def require_grover_loop(problem: Problem, what: str) -> None:
    """Refuse a loop whose outcomes say nothing about p."""
    if not is_grover_loop(problem):
        raise WeakLoopError(f"{what} needs the Grover rotation, but this loop has a step of its own. Use plain search.")


def checked_for_backend(problem: Problem, backend: Backend) -> OracleReport:
    """What holds of the oracle: checked where the state is simulated or small, and elsewhere assumed."""
    return check_oracle(problem, limits.MAX_QUBITS if backend.simulates else _CHEAP_TO_CHECK)


def runnable(problem: Problem, backend: Backend) -> Problem:
    """The form that runs. A formula's simulated form has its solutions built in, so hardware gets the real circuit."""
    return problem.detached() if backend.simulates else problem.detached().reversible()


def program_for(problem: Problem, backend: Backend, attempt: Attempt) -> Program:
    """The attempt as it runs. It closes with a measurement through O, unless a classical check decides instead.

    So it does under noise, where that measurement would only add error, and after plain Grover rotations, which then
    need no probe. A backend of the user's own may know a success only by the probe, unless it has no feedback.
    """
    is_static = attempt.schedule.is_silent(attempt.rounds) and (isinstance(backend, KINDS) or not backend.has_feedback)
    is_checked = backend.simulates_noise or (problem.target.defined_by_check and (backend.noisy or is_static))
    return Program(runnable(problem, backend), *attempt, closes=not is_checked)


@dataclass(frozen=True)
class Conditions:
    """What ran, and how far a result can be trusted. Take it from `result.conditions`.

    Attributes:
        device: the device's name.
        method: how the loop ran, and whether that is a simulation.
        verified: whether each string was checked: classically, or by a simulator with a sound oracle.
        flaw: why no miss bound and no estimate hold, as a clause that follows "none is known"; None if they do.
        assumptions: what the bounds rest on although nothing has checked it.
        ran_gates: whether the oracle ran as gates, rather than as a model of them.
        tabulated: whether those were read off a truth table, in place of a real circuit.
        qubits: those of the loop as it ran, with the probe.
        strings: 2^n, if p is a number of solutions over that.
        strategy: "loop"; "restarts", which are plain Grover attempts; or "guessing", which only samples A|0⟩. If the
            searches of one run differ, it names each, as in "loop and restarts".
        jobs: the jobs that were sent to the device; 0 for a simulator that takes none.
        shots: the shots in them. Each is one attempt, and some may have been left over.
        success_rate: the share of the attempts that found a solution; in `minimize`, a better string.
        guessing_rate: the share that would have, were each a noiseless sample of A|0⟩. For a uniform start that is a
            random string. None for a step of the loop's own, and past 16 qubits unless in the Grover plane.
        stopped: why a cap or a failed job ended the run early; otherwise None.
    """

    device: str
    method: str
    verified: bool = True
    flaw: str | None = None
    assumptions: tuple[str, ...] = ()
    ran_gates: bool = False
    tabulated: bool = False
    qubits: int = 0
    strings: int | None = None
    strategy: str = "loop"
    jobs: int = 0
    shots: int = 0
    success_rate: float | None = None
    guessing_rate: float | None = None
    stopped: str | None = None


def conditions_of(problem: Problem, backend: Backend, report: OracleReport) -> Conditions:
    """The conditions of a run, as far as they are known before it."""
    flaw = None
    if not is_grover_loop(problem):
        flaw = "for a loop with a step of its own"
    elif not report.bound_holds:
        flaw = f"because {' and '.join(report.faults)}"
    elif backend.noisy:
        flaw = "under noise"
    sees_truth = backend.simulates and (backend.simulates_noise or not backend.noisy) and report.bound_holds
    ran = runnable(problem, backend)
    return Conditions(
        device=backend.name,
        method=backend.method,
        verified=problem.predicate is not None or sees_truth,
        flaw=flaw,
        assumptions=(*report.assumed, *([] if backend.simulates or backend.noisy else ["the device makes no errors"])),
        ran_gates=backend.runs_gates,
        tabulated=backend.runs_gates and ran.tabulated,
        qubits=len(ran.all_wires) + 1,
        strings=report.strings,
    )


def widest(so_far: Conditions, latest: Conditions) -> Conditions:
    """`so_far`, with the oracle of the `latest` search taken into account."""
    return dataclasses.replace(
        so_far,
        flaw=so_far.flaw or latest.flaw,
        assumptions=tuple(dict.fromkeys(so_far.assumptions + latest.assumptions)),
        tabulated=so_far.tabulated or latest.tabulated,
        qubits=max(so_far.qubits, latest.qubits),
    )


def warn_if_miss_is_idle(miss: float, conditions: Conditions) -> None:
    """Say so if the caller chose a `miss_probability` that nothing can be held to."""
    if conditions.flaw and miss != 1e-6:
        warn(
            f"no miss bound is known {conditions.flaw}, so miss_probability promises nothing here. "
            "At most it sizes the budget."
        )


def assuming(conditions: Conditions) -> str:
    """What follows a printed bound."""
    return f", assuming that {' and '.join(conditions.assumptions)}" if conditions.assumptions else ""


def unverified_row(conditions: Conditions) -> str | None:
    """Why the strings may be no solutions; None if they were checked."""
    if conditions.verified:
        return None
    if conditions.flaw:
        return f"nothing has checked the strings, and they may be wrong {conditions.flaw}"
    return f"nothing has checked the strings; they are solutions{assuming(conditions)}"


_STRATEGIES = {"restarts": "restarts (plain Grover attempts)", "guessing": "guessing (plain samples, with no rotation)"}


def ran_rows(conditions: Conditions) -> dict[str, object]:
    """Summary fields for what ran and how well. A noiseless simulation of the loop has none."""
    strategy, jobs, rate, guess = (
        conditions.strategy,
        conditions.jobs,
        conditions.success_rate,
        conditions.guessing_rate,
    )
    if strategy == "loop" and not jobs and conditions.flaw != "under noise":
        return {"stopped": conditions.stopped}
    sent = f", in {_counted(jobs, 'job')} with {_counted(conditions.shots, 'shot')}" if jobs else ""
    beside = "the rate of guessing is not known" if guess is None else f"guessing would get {100 * guess:.3g}%"
    return {
        "ran": _STRATEGIES.get(strategy, strategy) + sent,
        "success rate": None if rate is None else f"{100 * rate:.3g}% of attempts; {beside}",
        "stopped": conditions.stopped,
    }


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
