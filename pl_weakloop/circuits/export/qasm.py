"""Write the loop as OpenQASM 3. PennyLane's own writer gives version 2, which cannot hold these conditions."""

import json
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Controlled

from ... import checks, limits
from ...analysis.planning import plan
from ...errors import WeakLoopError
from ...schedules import Schedule, ScheduleLike
from ..gates import Gates, Wire, lowered, unqueued
from ..problems import Problem, as_problem
from ..templates import Instruction, Piece, Program, Read, Turn
from ..templates.rounds import probe_angle

_INLINE_GATES = 20_000

_NAMES = {
    "Hadamard": "h",
    "PauliX": "x",
    "PauliY": "y",
    "PauliZ": "z",
    "S": "s",
    "T": "t",
    "SX": "sx",
    "RX": "rx",
    "RY": "ry",
    "RZ": "rz",
    "PhaseShift": "p",
    "SWAP": "swap",
    "CNOT": "cx",
    "CY": "cy",
    "CZ": "cz",
    "CH": "ch",
    "CRX": "crx",
    "CRY": "cry",
    "CRZ": "crz",
    "ControlledPhaseShift": "cp",
    "Toffoli": "ccx",
}


def _statements(gate: Operator, qubits: Mapping[Wire, str]) -> Iterator[str]:
    """One gate in stdgates.inc. Every control is already explicit, so global phases can go."""
    operands = ", ".join(qubits[wire] for wire in gate.wires)
    if isinstance(gate, qp.GlobalPhase):
        return
    if gate.name in _NAMES:
        angles = ", ".join(repr(float(np.real(value))) for value in gate.data)
        yield f"{_NAMES[gate.name]}({angles}) {operands};" if angles else f"{_NAMES[gate.name]} {operands};"
    elif isinstance(gate, qp.MultiControlledX):
        flips = [
            f"x {qubits[w]};" for w, value in zip(gate.control_wires, gate.control_values, strict=True) if not value
        ]
        name = {1: "cx", 2: "ccx"}.get(len(gate.control_wires), f"ctrl({len(gate.control_wires)}) @ x")
        yield from (*flips, f"{name} {operands};", *flips)
    else:
        for part in _simpler(gate):
            yield from _statements(part, qubits)


def _simpler(gate: Operator) -> Gates:
    if gate.name in ("Adjoint(S)", "Adjoint(T)"):
        return [qp.PhaseShift(-np.pi / (2 if gate.name == "Adjoint(S)" else 4), gate.wires)]
    if isinstance(gate, Controlled) and len(gate.base.wires) > 1 and gate.base.has_decomposition:
        return lowered(qp.ctrl(part, gate.control_wires, gate.control_values) for part in gate.base.decomposition())
    if not gate.has_decomposition:
        raise WeakLoopError(f"{gate.name} has no decomposition into standard gates, so it cannot be exported.")
    return lowered(gate.decomposition())


def _block(opening: str, body: list[str]) -> list[str]:
    return [f"{opening} {{", *(f"  {line}" for line in body), "}"]


def _unless(bit: str | None, body: list[str]) -> list[str]:
    return _block(f"if ({bit} == false)", body) if bit and body else body


class _Writer:
    """A program's statements. Its pieces are written out in place, or defined once as gates and called."""

    def __init__(self, program: Program, inline: bool | None) -> None:
        wires = program.wires
        self.probe = f"q{len(wires) - 1}"
        if inline is None:
            each_round = len(program.gates(Piece.ADVANCE)) + len(program.gates(Piece.CONTACT))
            inline = (program.rounds + 1) * each_round <= _INLINE_GATES
        qubits = {wire: f"q{index}" if inline else f"a{index}" for index, wire in enumerate(wires)}
        self.calls = {
            piece: [line for gate in program.gates(piece) for line in _statements(gate, qubits)] for piece in Piece
        }
        self.definitions: list[str] = []
        for piece in [] if inline else Piece:
            operands = range(len(wires) - (piece is not Piece.CONTACT))
            header = f"gate {piece.value} {', '.join(f'a{i}' for i in operands)}"
            self.definitions += _block(header, self.calls[piece])
            self.calls[piece] = [f"{piece.value} {', '.join(f'q{i}' for i in operands)};"]

    def lines(self, instructions: Iterable[Instruction], rounds: int) -> list[str]:
        """Each stretch of gates under an `if` on the latest reading. A reading after round `rounds` is `found`."""
        lines: list[str] = []
        gates: list[str] = []
        latest = None
        for step in instructions:
            if isinstance(step, Read):
                bit = f"c{step.round}" if step.round <= rounds else "found"
                lines += [*_unless(latest, gates), f"{bit} = measure {self.probe};"]
                gates, latest = [], bit
            else:
                gates += [f"ry({float(step.angle)!r}) {self.probe};"] if isinstance(step, Turn) else self.calls[step]
        return lines + _unless(latest, gates)


def _for_ever(writer: _Writer, program: Program) -> list[str]:
    """The program's rounds, and then the next round again and again. The `while` tests the probe where it is read."""
    t = program.rounds + 1
    beta = program.round.turn(probe_angle(program.kappa(np.array([t]))[0]))
    repeated = program.round.measured(t, beta, beta)
    split = 1 + next(index for index, step in enumerate(repeated) if isinstance(step, Read))
    first = writer.lines([*program.instructions(), *repeated[:split]], program.rounds)
    return first + _block("while (found == false)", writer.lines(repeated[split:] + repeated[:split], program.rounds))


def _rounds_before_constant(schedule: Schedule, max_rounds: int | None) -> int:
    law = schedule.tail
    if max_rounds is not None or schedule.restart_after is not None:
        raise WeakLoopError("a while loop has no budget and does not restart: leave those out, or use the flat form.")
    if not np.isfinite(law.settles_after) or not law.kappa(np.array(law.settles_after + 1)):
        raise WeakLoopError(
            f"a while loop needs a schedule that ends in a constant above 0, but this one ends in {law}. "
            "Use the flat form, or a schedule such as lower_bounded(p0)."
        )
    rounds = max(schedule.head_rounds, int(law.settles_after))
    return checks.count(rounds, "the rounds before the constant tail", 0, limits.MAX_CIRCUIT_ROUNDS)


@unqueued
def to_qasm3(
    problem: Problem,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    form: str = "flat",
    inline: bool | None = None,
) -> str:
    """The loop as an OpenQASM 3 program. A formula's oracle is its real reversible circuit.

    Qubits are the problem's wires, its work wires, and last the probe. The first bit `c<t>` that is 1 gives the
    stopping round t, `found` is 1 on success, and `result[i]` is the problem's i-th wire. A round with κ = 0 measures
    nothing, and leaves its bit at 0.

    Args:
        problem: what to search for.
        schedule: the strengths (default: as `search` chooses). Of one that restarts, one attempt is written.
        max_rounds: the budget of the flat form (default: as `WeakLoop` chooses).
        form: "flat" writes out every round under an `if`, and suits hardware. "while" writes the rounds before a
            constant tail that way, and then loops until success.
        inline: write every gate in place, which more tools can read, instead of defining each piece of a round
            once (default: up to about 20,000 gates).
    """
    if form not in ("flat", "while"):
        raise WeakLoopError(f'form must be "flat" or "while", got {checks.shown(form)}.')
    problem = as_problem(problem).detached().reversible()
    chosen = plan(problem, schedule, max_rounds if form == "flat" else 0, spelled_out=True)
    rounds = len(chosen.strengths()) if form == "flat" else _rounds_before_constant(chosen.schedule, max_rounds)
    program = Program(problem, chosen.schedule, rounds, closes=form == "flat")
    writer, bits = _Writer(program, inline), [f"c{t}" for t in range(1, rounds + 1)]
    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        # JSON keeps a user's names on one line, and in ASCII.
        f"// A weakly measured loop (Fang and Heunen) with the schedule {json.dumps(chosen.schedule.name)}.",
        f"// result holds {json.dumps(problem.variables)}. It is a solution if found is 1.",
        "// The first c<t> that is 1 gives the stopping round t. The last qubit is the probe.",
        *writer.definitions,
        *(f"qubit q{index};" for index in range(len(problem.all_wires) + 1)),  # PennyLane cannot read a register
        *(f"bit {bit};" for bit in [*bits, "found"]),
        f"bit[{len(problem.wires)}] result;",
        *(writer.lines(program.instructions(), rounds) if form == "flat" else _for_ever(writer, program)),
    ]
    lines += [f"result[{index}] = measure q{index};" for index in range(len(problem.wires))]
    return "\n".join(lines) + "\n"
