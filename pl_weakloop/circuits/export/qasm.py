"""Write the loop as OpenQASM. PennyLane's own writer cannot hold its conditions. dialects.py has the spellings."""

import json
from collections.abc import Iterable, Sequence
from typing import cast, overload

import numpy as np

from ... import checks, limits
from ...errors import LimitError, WeakLoopError
from ...schedules import Schedule, ScheduleLike
from ...schedules.fallback import is_learned_with_fallback, without_fallback
from ..gates import unqueued
from ..oracles import ProblemBase
from ..templates import Piece, Program, Read, Turn
from ..templates.rounds import probe_angle
from .dialects import DIALECTS, Dialect, block
from .dynamic import (
    FOUND,
    RESULT,
    StrategyLike,
    Stretch,
    attempt_programs,
    checked_plan,
    flat_program,
    is_strategy,
    real_problem,
    stretches,
    warn_past_ibm_limit,
)
from .standard import Pieces, StandardGate, spelled
from .synthesis import helper_limit, synthesise

_INLINE_GATES = 20_000
_MAX_INLINE_GATES = 10 * limits.MAX_QISKIT_GATES  # some gigabytes of text


class _Writer:
    """Writes programs on one problem. Their pieces are written out in place, or defined once as gates and called."""

    def __init__(
        self, programs: Sequence[Program], dialect: type[Dialect], inline: bool | None, max_helpers: int | None
    ) -> None:
        synthesis = synthesise(programs[0], max_helpers)
        self.pieces = {piece: spelled(gates, dialect.gates) for piece, gates in synthesis.pieces.items()}
        self.probe, self.dialect = synthesis.probe, dialect
        rounds = sum(program.rounds + 1 for program in programs)
        size = rounds * (len(self.pieces[Piece.ADVANCE]) + len(self.pieces[Piece.CONTACT]))
        if inline and size > _MAX_INLINE_GATES:
            raise LimitError(f"written inline, the program would hold about {size:,} gates. Pass inline=False.")
        # With no blocks, each gate in place has a condition of its own, which slows a simulator severalfold.
        is_quick = dialect.has_blocks or not any(any(one.measured_rounds()) for one in programs)
        self.inline = size <= _INLINE_GATES and is_quick if inline is None else inline

    def text(self, program: Program, once: list[Stretch], repeated: list[Stretch], notes: list[str]) -> str:
        """A whole program: the stretches `once`, and then those `repeated` until `FOUND` is 1."""
        problem, readings = program.problem, list(dict.fromkeys(part.read for part in once if part.read))
        steps = {step for part in once + repeated for step in part.steps if isinstance(step, Piece)}
        pieces = {piece: self.pieces[piece] for piece in Piece if piece in steps}
        used = {qubit for gates in pieces.values() for gate in gates for qubit in gate.qubits}
        qubits = sorted({*range(len(problem.all_wires) + bool(readings)), *used})
        names = {qubit: self.dialect.qubit.format(index) for index, qubit in enumerate(qubits)}
        resets = bool(readings) and not self.dialect.starts_at_zero
        if self.dialect.runs_on_ibm and not repeated:
            warn_past_ibm_limit(once)
        every_round = [*(f"c{t}" for t in range(1, program.rounds + 1)), FOUND]
        spell = self.dialect(every_round if resets else readings, len(problem.wires))
        definitions, calls = self._calls(pieces, names)

        def statements(parts: Iterable[Stretch]) -> list[str]:
            lines: list[str] = []
            for unless, steps, read in parts:
                gates = [line for step in steps for line in (calls[step] if isinstance(step, Piece) else turn(step))]
                lines += spell.unless(unless, gates) if unless and gates else gates
                lines += [spell.measure(names[self.probe], read)] if read else []
            return lines

        def turn(step: Turn) -> list[str]:
            return [spell.gate(StandardGate(name, (self.probe,), angles), names) for name, angles in step.spelled]

        lines = [
            *spell.opening,
            *(f"// {note}" for note in [*notes, *_legend(program, readings)]),
            *definitions,
            *spell.declarations(len(qubits)),
            *(_zeroed(spell, list(names.values()), readings) if resets else []),
            *statements(once),
            *(block(f"while ({spell.is_zero(FOUND)})", statements(repeated)) if repeated else []),
            *(spell.measure(names[index], RESULT, index) for index in range(len(problem.wires))),
        ]
        return "\n".join(lines) + "\n"

    def _calls(self, pieces: Pieces, names: dict[int, str]) -> tuple[list[str], dict[Piece, list[str]]]:
        """The definitions of gates, if any, and the statements that apply each piece."""
        gate = self.dialect.gate
        if self.inline:
            return [], {piece: [gate(one, names) for one in gates] for piece, gates in pieces.items()}
        local = {qubit: f"a{index}" for index, qubit in enumerate(names)}
        definitions: list[str] = []
        calls: dict[Piece, list[str]] = {piece: [] for piece in pieces}
        for piece, gates in pieces.items():
            for part, (qubits, run) in enumerate(_runs(gates, list(names), self.dialect.widest_gate)):
                name = f"{piece.value}_{part}" if part else piece.value
                operands = ", ".join(local[qubit] for qubit in qubits)
                definitions += block(f"gate {name} {operands}", [gate(one, local) for one in run])
                calls[piece].append(gate(StandardGate(name, tuple(qubits)), names))
        return definitions, calls


def _runs(gates: list[StandardGate], qubits: list[int], widest: float) -> list[tuple[list[int], list[StandardGate]]]:
    """The gates in consecutive runs, each with its qubits, of which there are at most `widest`."""
    if len(qubits) <= widest:
        return [(qubits, gates)]
    runs: list[tuple[set[int], list[StandardGate]]] = []
    for gate in gates:
        if not runs or len(runs[-1][0].union(gate.qubits)) > widest:
            runs.append((set(), []))
        runs[-1][0].update(gate.qubits)
        runs[-1][1].append(gate)
    return [(sorted(used), run) for used, run in runs]


def _legend(program: Program, readings: list[str]) -> list[str]:
    """What a program measures, for its comments. JSON keeps a user's names on one line, and in ASCII."""
    holds = f"result holds {json.dumps(program.problem.variables)}."
    if not readings:
        return [f"Rounds: {program.rounds}, with no probe.", f"{holds} Check whether it is a solution."]
    name = json.dumps(cast(Schedule, program.schedule).name)
    return [
        f"A weakly measured loop (Fang and Heunen) with the schedule {name}.",
        f"{holds} It is a solution if found is 1.",
        f"The first c<t> that is 1 gives the stopping round t. Qubit {len(program.wires) - 1} is the probe.",
    ]


def _zeroed(spell: Dialect, qubits: list[str], readings: list[str]) -> list[str]:
    """Reset every qubit, and set the bits that no reading will write, by a measurement: Qiskit refuses `c1 = "0"`."""
    written = {*readings, RESULT}
    silent = [spell.measure(qubits[0], name) for name in spell.registers if name not in written]
    resets = [f"reset {qubit};" for qubit in qubits]
    return [resets[0], *silent, *resets] if silent else resets  # last, as a measurement can excite a qubit


def _flat(program: Program) -> tuple[list[Stretch], list[Stretch]]:
    return stretches(program.instructions(), program.rounds), []


def _for_ever(program: Program) -> tuple[list[Stretch], list[Stretch]]:
    """The program's rounds, and then the next round again and again. The `while` tests the probe where it is read."""
    t = program.rounds + 1
    beta = program.round.turn(probe_angle(program.kappa(np.array([t]))[0]))
    repeated = program.round.measured(t, beta, beta)
    split = 1 + next(index for index, step in enumerate(repeated) if isinstance(step, Read))
    first = stretches([*program.instructions(), *repeated[:split]], program.rounds)
    return first, stretches(repeated[split:] + repeated[:split], program.rounds)


def _before_constant(problem: ProblemBase, schedule: ScheduleLike | None, max_rounds: int | None) -> Program:
    """The rounds that come before the schedule's constant tail."""
    chosen = checked_plan(problem, schedule, 0).schedule
    chosen = without_fallback(chosen) if is_learned_with_fallback(chosen) else chosen
    law = chosen.tail
    if max_rounds is not None or chosen.restart_after is not None:
        raise WeakLoopError("a while loop has no budget and does not restart: leave those out, or use the flat form.")
    if not np.isfinite(law.settles_after) or not law.kappa(np.array(law.settles_after + 1)):
        raise WeakLoopError(
            f"a while loop needs a schedule that ends in a constant above 0, but this one ends in {law}. "
            "Use the flat form, or a schedule such as lower_bounded(p0)."
        )
    rounds = max(chosen.head_rounds, int(law.settles_after))
    rounds = checks.count(rounds, "the rounds before the constant tail", 0, limits.MAX_CIRCUIT_ROUNDS)
    return Program(problem, chosen, rounds, closes=False, exact=True)


def _places(order: list[int]) -> list[str]:
    """For each circuit of a strategy, a comment that says when to run it."""
    places: dict[int, list[str]] = {}
    for place, index in enumerate(order, 1):
        places.setdefault(index, []).append(str(place))
    return [
        f"Circuit {index}, for attempt{'s' * (len(own) > 1)} {', '.join(own)} of {len(order)}. Stop at a solution."
        for index, own in sorted(places.items())
    ]


@overload
def to_qasm3(
    problem: ProblemBase,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    form: str = "flat",
    inline: bool | None = None,
    dialect: str = "qiskit",
    max_helpers: int | None = None,
) -> str: ...
@overload
def to_qasm3(
    problem: ProblemBase,
    schedule: StrategyLike,
    max_rounds: int | None = None,
    *,
    form: str = "flat",
    inline: bool | None = None,
    dialect: str = "qiskit",
    max_helpers: int | None = None,
) -> tuple[list[str], list[int]]: ...
@unqueued
def to_qasm3(
    problem: ProblemBase,
    schedule: ScheduleLike | StrategyLike | None = None,
    max_rounds: int | None = None,
    *,
    form: str = "flat",
    inline: bool | None = None,
    dialect: str = "qiskit",
    max_helpers: int | None = None,
) -> str | tuple[list[str], list[int]]:
    """The loop as an OpenQASM program, or a strategy as several. A formula's oracle is its real reversible circuit.

    The qubits are the problem's wires, its work wires, the probe, and last any helper qubits. The classical registers
    are, in order, one bit `c<t>` for each round, one bit `found`, and `result`. The first `c<t>` that is 1 gives the
    stopping round t, `found` is 1 on success, and `result[i]` is the problem's i-th wire. `decode` reads the results
    of every stack.

    For Qiskit, all qubits are reset first, and the bit of a round with κ = 0 is set to 0 then, by a measurement that
    noise can misread. In the other dialects such a round has no bit. Braket gets all bits in one register, `b`.

    Args:
        problem: what to search for.
        schedule: the strengths (default: as `WeakLoop` chooses). Of one that restarts, one attempt is written.
            A `Strategy`, or "restarts" for the one that `search` would follow, gives a program for each distinct
            attempt. One with no weak measurement is a plain circuit, with no condition and only the register
            `result`. Where only the oracle can tell a solution, it also reads the probe once, at the end.
        max_rounds: the budget of the flat form (default: as `WeakLoop` chooses). A `Strategy` by default gives its
            list once; or, if that holds over 100,000 rounds, as a learned list does, the attempts that `search` makes.
        form: "flat" writes out every round under an `if`, and suits hardware. "while" writes the rounds before a
            constant tail that way, and then loops until success. A learned schedule keeps its last constant strength
            there, in place of its fallback to 5.2/t.
        inline: write every gate in place, which more tools can read, instead of defining each piece of a round
            once (default: up to about 20,000 gates; in OpenQASM 2, only if no round is measured).
        dialect: the stack that will read it. "qiskit" and "braket" get OpenQASM 3, and "cirq" and "pytket" get
            OpenQASM 2, which has no "while" form.
        max_helpers: the most qubits to add, to save gates (default: as many as save any).

    Returns:
        The program's text. A flat one for Qiskit loads in `qp.from_qasm3` once its `include` line is dropped.
        For a strategy, a pair `(programs, order)`: take one shot of `programs[i]` for each i in `order`, until one
        finds a solution.

    Raises:
        WeakLoopError: if the form is "while" and there is a budget or a strategy, the dialect has no loops, or the
            schedule does not end in a constant.
        LimitError: past `limits.MAX_CIRCUIT_ROUNDS`, or past 200 million gates inline.

    Warns:
        WeakLoopWarning: if the flat form for Qiskit branches more often than IBM's hardware allows, or `check_oracle`
            finds a fault in a problem of up to 16 qubits.

    Example:
        >>> from pl_weakloop import Problem, Strategy, schedules
        >>> problem = Problem.from_marked("11")
        >>> text = to_qasm3(problem, schedules.from_strengths([0, 0.5]), max_rounds=2)
        >>> [line for line in text.splitlines() if "measure q2" in line]
        ['c2[0] = measure q2;', 'found[0] = measure q2;']
        >>> restarts = Strategy([(schedules.constant(0), rotations) for rotations in (1, 2, 1)])
        >>> programs, order = to_qasm3(problem, restarts, dialect="cirq")
        >>> order, programs[0].splitlines()[-1]
        ([0, 1, 0], 'measure q[1] -> result[1];')
    """
    if form not in ("flat", "while"):
        raise WeakLoopError(f'form must be "flat" or "while", got {checks.shown(form)}.')
    if not isinstance(dialect, str) or dialect not in DIALECTS:
        raise WeakLoopError(f"dialect must be one of {', '.join(DIALECTS)}, got {checks.shown(dialect)}.")
    if form == "while" and not DIALECTS[dialect].has_blocks:
        raise WeakLoopError(f"{dialect} gets OpenQASM 2, which has no while loop. Use the flat form.")
    problem, max_helpers = real_problem(problem), helper_limit(max_helpers)
    if is_strategy(schedule):
        if form == "while":
            raise WeakLoopError("a while loop does not restart, so it cannot follow a strategy. Use the flat form.")
        programs, order = attempt_programs(problem, schedule, max_rounds)
        writer = _Writer(programs, DIALECTS[dialect], inline, max_helpers)
        return [writer.text(one, *_flat(one), [at]) for one, at in zip(programs, _places(order), strict=True)], order
    choose, cut = (flat_program, _flat) if form == "flat" else (_before_constant, _for_ever)
    program = choose(problem, cast("ScheduleLike | None", schedule), max_rounds)
    return _Writer([program], DIALECTS[dialect], inline, max_helpers).text(program, *cut(program), [])
