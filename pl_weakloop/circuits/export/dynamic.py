"""The shape of a dynamic circuit, whatever it is written in: stretches of gates between readings of the probe."""

from collections.abc import Iterable
from typing import NamedTuple

from ... import limits
from ...errors import warn
from ...planning.plans import Plan, plan
from ...schedules import ScheduleLike
from ..oracles import ProblemBase, as_problem, check_oracle
from ..templates import Instruction, Piece, Program, Read, Turn

_CHECKED_QUBITS = 16

FOUND, RESULT = "found", "result"
"""The registers of the closing measurement and of the problem's wires. That of round t is `c<t>`."""


class Stretch(NamedTuple):
    """Gates that run unless the register `unless` holds 1, and then a reading of the probe into the register `read`.

    IBM allows no measurement under a condition. None is needed, as a probe that has read 1 goes on reading 1.
    """

    unless: str | None
    steps: list[Piece | Turn]
    read: str | None


def stretches(instructions: Iterable[Instruction], rounds: int) -> list[Stretch]:
    """The instructions, cut at each reading. One after round `rounds` goes into `FOUND`."""
    result: list[Stretch] = []
    steps: list[Piece | Turn] = []
    latest = None
    for step in instructions:
        if isinstance(step, Read):
            register = f"c{step.round}" if step.round <= rounds else FOUND
            result.append(Stretch(latest, steps, register))
            steps, latest = [], register
        else:
            steps.append(step)
    return [*result, Stretch(latest, steps, None)] if steps else result


def warn_past_ibm_limit(parts: Iterable[Stretch]) -> None:
    """Warn if IBM's machines would refuse these stretches."""
    conditions = sum(part.unless is not None for part in parts)
    if conditions > limits.MAX_IBM_CONDITIONS:
        warn(
            f"this circuit branches on {conditions:,} measurements, and IBM's hardware accepts about "
            f"{limits.MAX_IBM_CONDITIONS:,} in a job. Use a schedule that measures rarely, such as "
            "schedules.sparse(p0), or lower max_rounds."
        )


def real_problem(problem: ProblemBase) -> ProblemBase:
    """A `problem` argument, checked, with plain parameters and with its real circuit."""
    return as_problem(problem).detached().reversible()


def checked_plan(problem: ProblemBase, schedule: ScheduleLike | None, max_rounds: int | None) -> Plan:
    """The defaults for a circuit that spells out every round. A small oracle is checked by simulation first."""
    report = check_oracle(problem, _CHECKED_QUBITS)
    unchanged = (report.p0, report.strings) == (problem.p0, problem.strings)  # then a subclass may choose its own plan
    return plan(problem if unchanged else report, schedule, max_rounds, spelled_out=True)


def flat_program(problem: ProblemBase, schedule: ScheduleLike | None, max_rounds: int | None) -> Program:
    """One attempt on a real problem."""
    chosen = checked_plan(problem, schedule, max_rounds)
    return Program(problem, chosen.schedule, len(chosen.strengths()))
