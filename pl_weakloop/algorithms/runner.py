"""How every algorithm runs attempts on a backend, and what can be said of the answers."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..circuits.backends import NOTHING, Backend
from ..circuits.problems import OracleReport, Problem, check_oracle
from ..circuits.templates import Program
from ..circuits.templates.rounds import round_for
from ..conventions import Integers
from ..inference import Attempt, Outcomes
from ..schedules import Schedule

_CHEAP_TO_CHECK = 16  # qubits at which simulating the oracle costs less than one job on a device


def is_grover_loop(problem: Problem) -> bool:
    """Whether the loop's step is the Grover rotation, so that p decides how it ends."""
    return round_for(problem, problem.spare_wire("probe")).rotates_plane


def oracle_report(problem: Problem, backend: Backend) -> OracleReport:
    """What holds of the oracle: checked where the state is simulated or small, and elsewhere assumed."""
    return check_oracle(problem, limits.MAX_QUBITS if backend.simulates else _CHEAP_TO_CHECK)


def _runnable(problem: Problem, backend: Backend) -> Problem:
    # A formula's simulated form has its solutions built in, so it must not stand in for the oracle on hardware.
    return problem.detached() if backend.simulates else problem.detached().reversible()


def program_for(backend: Backend, problem: Problem, schedule: Schedule, rounds: int) -> Program:
    """One attempt, in the form that the backend needs."""
    # Under noise the classical check decides, and a closing measurement through the oracle would only add error.
    is_checked = backend.simulates_noise or (backend.noisy and problem.target.defined_by_check)
    return Program(_runnable(problem, backend), schedule, rounds, closes=not is_checked)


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

    >>> import pl_weakloop as wl
    >>> conditions = wl.search(wl.Problem.from_expression("a & ~b"), device="default.qubit", seed=0).conditions
    >>> conditions.verified, conditions.tabulated, conditions.qubits
    (True, True, 3)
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
    ran = _runnable(problem, backend)
    return Conditions(
        device=backend.name,
        method=backend.method,
        verified=problem.predicate is not None or sees_truth,
        flaw=flaw,
        assumptions=(*report.assumed, *([] if backend.simulates else ["the device makes no errors"])),
        ran_gates=backend.runs_gates,
        tabulated=backend.runs_gates and ran.tabulated,
        qubits=len(ran.all_wires) + 1,
        strings=report.strings,
    )


def with_rejections(conditions: Conditions) -> Conditions:
    """The same, once the device has reported a string that is no solution."""
    return dataclasses.replace(conditions, flaw=conditions.flaw or "because the device reported a wrong string")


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


class Runner:
    """Runs attempts on one problem, and counts every string that fails the classical check as nothing.

    Attributes:
        has_rejected: whether that has happened.
    """

    def __init__(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> None:
        self.problem, self.backend, self.rng, self.has_rejected = problem, backend, rng, False
        self._program: Program | None = None

    def program(self, attempt: Attempt) -> Program:
        """The attempt's program. While an attempt repeats it is the same object, so a backend can reuse its work."""
        last = self._program
        if last is None or last.schedule is not attempt.schedule or last.rounds != attempt.rounds:
            last = self._program = program_for(self.backend, self.problem, *attempt)
        return last

    def __call__(self, attempt: Attempt, size: int) -> tuple[Outcomes, Integers]:
        """How `size` runs ended, and the strings of those that found one."""
        stop, string = self.backend.run(self.program(attempt), size, self.rng)
        found = string != NOTHING
        if self.problem.predicate is not None and found.any():
            distinct = np.unique(string[found])
            if (wrong := distinct[~self.problem.predicate.holds(distinct)]).size:
                found, self.has_rejected = found & ~np.isin(string, wrong), True
        return Outcomes(attempt, stop, found), string[found]
