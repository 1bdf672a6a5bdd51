"""What an export holds, whatever it is written in: programs, each cut into stretches between readings of the probe."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias, TypeGuard

import numpy as np

from ... import limits
from ...errors import LimitError, warn
from ...planning.attempts import Attempt
from ...planning.plans import Plan, plan
from ...schedules import ScheduleLike, Strategy
from ...schedules.strategy import pass_length
from ..oracles import ProblemBase, as_problem, check_oracle
from ..templates import Instruction, Piece, Program, Read, Turn

_CHECKED_QUBITS = 16

FOUND, RESULT = "found", "result"
"""The registers of the closing measurement and of the problem's wires. That of round t is `c<t>`."""

StrategyLike: TypeAlias = Strategy | Literal["restarts"]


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


def checked_plan(problem: ProblemBase, schedule: ScheduleLike | StrategyLike | None, max_rounds: int | None) -> Plan:
    """The defaults for circuits that spell out every round. A small oracle is checked by simulation first."""
    report = check_oracle(problem, _CHECKED_QUBITS)
    unchanged = (report.p0, report.strings) == (problem.p0, problem.strings)  # then a subclass may choose its own plan
    known = problem if unchanged else report
    return plan(known, schedule, max_rounds, spelled_out=True, single=not is_strategy(schedule))


def flat_program(problem: ProblemBase, schedule: ScheduleLike | None, max_rounds: int | None) -> Program:
    """One attempt on a real problem."""
    chosen = checked_plan(problem, schedule, max_rounds)
    return Program(problem, chosen.schedule, len(chosen.strengths()), exact=True)


def is_strategy(schedule: object) -> TypeGuard[StrategyLike]:
    """Whether a `schedule` argument stands for a list of attempts."""
    return isinstance(schedule, Strategy) or (isinstance(schedule, str) and schedule == "restarts")


def gives_one_pass(strategy: StrategyLike, max_rounds: int | None) -> TypeGuard[Strategy]:
    """Whether the export is the strategy's list, once, which the user repeats. Otherwise a budget ends it."""
    return max_rounds is None and isinstance(strategy, Strategy) and pass_length(strategy) <= limits.MAX_CIRCUIT_ROUNDS


def attempt_programs(
    problem: ProblemBase, strategy: StrategyLike, max_rounds: int | None
) -> tuple[list[Program], list[int]]:
    """A program for each distinct attempt on a real problem, and the index of each attempt's program, in order.

    Without a budget, a `Strategy` gives one pass through its list. If that is too long, as a learned list is, it gives
    the attempts that a search would make. An attempt with no weak measurement leaves the probe unread, unless only the
    oracle can tell a solution.
    """
    if gives_one_pass(strategy, max_rounds):
        max_rounds = int(pass_length(strategy)) - 1
    chosen = checked_plan(problem, strategy, max_rounds)
    counted = chosen.counted()
    distinct = dict.fromkeys(attempt for attempt, _ in counted)
    rounds, attempts = sum(attempt.rounds for attempt in distinct), sum(times for _, times in counted)
    if max(rounds, attempts) > limits.MAX_CIRCUIT_ROUNDS:
        raise LimitError(
            f"an export holds at most {limits.MAX_CIRCUIT_ROUNDS:,} attempts, and as many rounds in all its circuits. "
            f"This one has {attempts:,} attempts and {rounds:,} rounds. Pass a lower max_rounds."
        )
    if max_rounds is None and chosen.p0 is None:
        warn(f"nothing bounds p from below, so the attempts get {chosen.max_rounds:,} rounds in all. Pass max_rounds.")
    programs: list[Program] = []
    by_strengths: dict[bytes, int] = {}  # schedules that differ only past an attempt's end make one circuit
    index: dict[Attempt, int] = {}
    for attempt in distinct:
        kappa = attempt.schedule.kappa(np.arange(1, attempt.rounds + 1))
        index[attempt] = by_strengths.setdefault(kappa.tobytes(), len(programs))
        if index[attempt] == len(programs):
            closes = bool(kappa.any()) or not problem.target.defined_by_check
            programs.append(Program(problem, *attempt, closes=closes, exact=True))
    return programs, [index[attempt] for attempt in chosen.in_order()]
