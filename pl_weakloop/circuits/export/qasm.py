"""Write the loop as OpenQASM 3. PennyLane's own writer gives version 2, which cannot hold these conditions.

Two spellings let both Qiskit and PennyLane read one text. A reading goes into a `bit[1]` register, as Qiskit's
Samplers drop plain bits, and is tested as `c1 == 0`, as PennyLane cannot index it. Controls are written
`ctrl @ ctrl @ …`, as PennyLane ignores the n in `ctrl(n)`.

The language leaves new qubits and bits undefined, and Qiskit refuses `bit[1] c1 = "0"`. So every qubit is reset, and
a bit that no reading will write is set by measuring a qubit that has just been reset.
"""

import json
from collections.abc import Iterable
from typing import cast

import numpy as np

from ... import checks, limits
from ...errors import LimitError, WeakLoopError
from ...schedules import Schedule, ScheduleLike
from ...schedules.fallback import is_learned_with_fallback, without_fallback
from ..gates import unqueued
from ..oracles import ProblemBase
from ..templates import Piece, Program, Read, Turn
from ..templates.rounds import probe_angle
from .dynamic import FOUND, RESULT, Stretch, checked_plan, flat_program, real_problem, stretches, warn_past_ibm_limit
from .standard import StandardGate, standard_pieces

_INLINE_GATES = 20_000
_MAX_INLINE_GATES = 10 * limits.MAX_QISKIT_GATES  # some gigabytes of text


def _statement(gate: StandardGate, prefix: str) -> str:
    name = "ctrl @ " * (len(gate.qubits) - 1) + "x" if gate.name == "mcx" else gate.name
    angles = f"({', '.join(map(repr, gate.angles))})" if gate.angles else ""
    return f"{name}{angles} {_operands(gate.qubits, prefix)};"


def _operands(qubits: Iterable[int], prefix: str) -> str:
    return ", ".join(f"{prefix}{qubit}" for qubit in qubits)


def _block(opening: str, body: list[str]) -> list[str]:
    return [f"{opening} {{", *(f"  {line}" for line in body), "}"]


class _Writer:
    """A program's statements. Its pieces are written out in place, or defined once as gates and called."""

    def __init__(self, program: Program, inline: bool | None) -> None:
        size = (program.rounds + 1) * (len(program.gates(Piece.ADVANCE)) + len(program.gates(Piece.CONTACT)))
        if inline and size > _MAX_INLINE_GATES:
            raise LimitError(f"written inline, the program would hold about {size:,} gates. Pass inline=False.")
        inline = size <= _INLINE_GATES if inline is None else inline
        pieces, width = standard_pieces(program), len(program.wires)
        self.probe = f"q{width - 1}"
        self.calls = {piece: [_statement(gate, "q" if inline else "a") for gate in pieces[piece]] for piece in Piece}
        self.definitions: list[str] = []
        for piece in [] if inline else Piece:
            qubits = range(width - (piece is not Piece.CONTACT))
            self.definitions += _block(f"gate {piece.value} {_operands(qubits, 'a')}", self.calls[piece])
            self.calls[piece] = [f"{piece.value} {_operands(qubits, 'q')};"]

    def lines(self, parts: Iterable[Stretch]) -> list[str]:
        lines: list[str] = []
        for unless, steps, read in parts:
            gates = [line for step in steps for line in self._step(step)]
            lines += _block(f"if ({unless} == 0)", gates) if unless and gates else gates
            if read:
                lines.append(f"{read}[0] = measure {self.probe};")
        return lines

    def _step(self, step: Piece | Turn) -> list[str]:
        return [f"ry({float(step.angle)!r}) {self.probe};"] if isinstance(step, Turn) else self.calls[step]


def _flat(writer: _Writer, program: Program) -> list[str]:
    parts = stretches(program.instructions(), program.rounds)
    warn_past_ibm_limit(parts)
    return writer.lines(parts)


def _for_ever(writer: _Writer, program: Program) -> list[str]:
    """The program's rounds, and then the next round again and again. The `while` tests the probe where it is read."""
    t = program.rounds + 1
    beta = program.round.turn(probe_angle(program.kappa(np.array([t]))[0]))
    repeated = program.round.measured(t, beta, beta)
    split = 1 + next(index for index, step in enumerate(repeated) if isinstance(step, Read))
    first = writer.lines(stretches([*program.instructions(), *repeated[:split]], program.rounds))
    body = writer.lines(stretches(repeated[split:] + repeated[:split], program.rounds))
    return first + _block(f"while ({FOUND} == 0)", body)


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
    return Program(problem, chosen, rounds, closes=False)


@unqueued
def to_qasm3(
    problem: ProblemBase,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    form: str = "flat",
    inline: bool | None = None,
) -> str:
    """The loop as an OpenQASM 3 program. A formula's oracle is its real reversible circuit.

    The qubits are the problem's wires, its work wires, and last the probe. The classical registers are, in order,
    one bit `c<t>` for each round, one bit `found`, and `result`. The first `c<t>` that is 1 gives the stopping
    round t, `found` is 1 on success, and `result[i]` is the problem's i-th wire. All qubits are reset first, and the
    bit of a round with κ = 0 is set to 0 then, by a measurement that noise can misread. `decode` reads what a Qiskit
    Sampler returns for the program.

    Args:
        problem: what to search for.
        schedule: the strengths (default: as `WeakLoop` chooses). Of one that restarts, one attempt is written.
        max_rounds: the budget of the flat form (default: as `WeakLoop` chooses).
        form: "flat" writes out every round under an `if`, and suits hardware. "while" writes the rounds before a
            constant tail that way, and then loops until success. A learned schedule keeps its last constant strength
            there, in place of its fallback to 5.2/t.
        inline: write every gate in place, which more tools can read, instead of defining each piece of a round
            once (default: up to about 20,000 gates).

    Returns:
        The program's text. A flat, inline one loads in `qp.from_qasm3` once its `include` line is dropped.

    Raises:
        WeakLoopError: if the form is "while" and there is a budget, or the schedule does not end in a constant.
        LimitError: past `limits.MAX_CIRCUIT_ROUNDS`, or past 200 million gates inline.

    Warns:
        WeakLoopWarning: if the flat form branches more often than IBM's hardware allows, or `check_oracle`
            finds a fault in a problem of up to 16 qubits.

    Example:
        >>> from pl_weakloop import Problem, schedules
        >>> text = to_qasm3(Problem.from_marked("11"), schedules.from_strengths([0, 0.5]), max_rounds=2)
        >>> [line for line in text.splitlines() if "measure q2" in line]
        ['c2[0] = measure q2;', 'found[0] = measure q2;']
    """
    if form not in ("flat", "while"):
        raise WeakLoopError(f'form must be "flat" or "while", got {checks.shown(form)}.')
    problem = real_problem(problem)
    choose, write = (flat_program, _flat) if form == "flat" else (_before_constant, _for_ever)
    program = choose(problem, schedule, max_rounds)
    writer, name = _Writer(program, inline), cast(Schedule, program.schedule).name
    measured = {t for t, _, _ in program.measured_rounds()}
    silent = [f"c{t}[0] = measure q0;" for t in range(1, program.rounds + 1) if t not in measured]
    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        # JSON keeps a user's names on one line, and in ASCII.
        f"// A weakly measured loop (Fang and Heunen) with the schedule {json.dumps(name)}.",
        f"// result holds {json.dumps(problem.variables)}. It is a solution if found is 1.",
        "// The first c<t> that is 1 gives the stopping round t. The last qubit is the probe.",
        *writer.definitions,
        *(f"qubit q{index};" for index in range(len(program.wires))),  # PennyLane cannot read a register
        *(f"bit[1] c{t};" for t in range(1, program.rounds + 1)),
        f"bit[1] {FOUND};",
        f"bit[{len(problem.wires)}] {RESULT};",
        *(["reset q0;", *silent] if silent else []),
        *(f"reset q{index};" for index in range(len(program.wires))),  # last, as measurements can excite a qubit
        *write(writer, program),
        *(f"{RESULT}[{index}] = measure q{index};" for index in range(len(problem.wires))),
    ]
    return "\n".join(lines) + "\n"
