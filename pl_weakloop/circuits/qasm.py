"""Write the loop as OpenQASM 3. PennyLane's own writer gives version 2, which cannot hold these conditions."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Controlled

from .. import checks, limits
from ..errors import WeakLoopError
from ..schedules import Schedule, ScheduleLike
from .gates import Gates, Wire, inverted, lowered, unqueued
from .planning import plan
from .problem import Problem, as_problem
from .rounds import Round, probe_angle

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
    if isinstance(gate, Controlled) and not gate.has_decomposition and gate.base.has_decomposition:
        return lowered(qp.ctrl(part, gate.control_wires, gate.control_values) for part in gate.base.decomposition())
    if not gate.has_decomposition:
        raise WeakLoopError(f"{gate.name} has no decomposition into standard gates, so it cannot be exported.")
    return lowered(gate.decomposition())


def _definition(name: str, gates: Gates, wires: list[Wire]) -> list[str]:
    qubits = {wire: f"a{index}" for index, wire in enumerate(wires)}
    body = [f"  {line}" for gate in gates for line in _statements(gate, qubits)]
    return [f"gate {name} {', '.join(qubits.values())} {{", *body, "}"]


class _Writer:
    """The statements of a round. Each piece of the loop is one gate definition."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.parts = problem, Round(problem, problem.spare_wire("probe"))
        self.register = [f"q[{index}]" for index in range(len(problem.all_wires))]
        self.probe = f"q[{len(self.register)}]"

    def definitions(self) -> list[str]:
        problem, wires = self.problem, list(self.problem.all_wires)
        forward = problem.preparation_gates
        lines = _definition("prepare", forward, wires)
        lines += _definition("diffuse", inverted(forward) + problem.zero_reflection_gates() + forward, wires)
        lines += _definition("oracle", problem.oracle_gates(), wires)
        return lines + _definition("contact", lowered([self.parts.contact]), [*wires, self.parts.probe])

    def call(self, name: str) -> str:
        return f"{name} {', '.join(self.register + [self.probe] * (name == 'contact'))};"

    def measurement(self, kappa: float, last: str | None, bit: str) -> list[str]:
        """Read the probe into `bit`. The bit `last`, if any, says whether the loop has stopped."""
        if kappa == 0:  # nothing to measure, but a phase oracle still owes the rotation its sign flip
            gates = [] if self.parts.has_flag else [self.call("oracle")]
        else:
            beta, contact = float(self.parts.turn(probe_angle(kappa))), self.call("contact")
            gates = [f"ry({beta!r}) {self.probe};", contact, f"ry({-beta!r}) {self.probe};"]
            gates += [contact] * self.parts.has_flag
        return [self.unless(last, " ".join(gates))] * bool(gates) + [f"{bit} = measure {self.probe};"]

    def rotation(self) -> str:
        return " ".join([self.call("oracle")] * self.parts.has_flag + [self.call("diffuse")])

    @staticmethod
    def unless(bit: str | None, statements: str) -> str:
        return statements if bit is None else f"if ({bit} == false) {{ {statements} }}"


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
) -> str:
    """The loop as an OpenQASM 3 program. A formula's oracle is its real reversible circuit.

    Qubits are the problem's wires, its work wires, and last the probe. The bit `c<t>` is 1 if the loop had
    stopped by round t, `found` is 1 on success, and `result[i]` is the problem's i-th wire.

    Args:
        problem: what to search for.
        schedule: the strengths (default: as `search` chooses). Of one that restarts, one attempt is written.
        max_rounds: the budget of the flat form (default: as `search` chooses).
        form: "flat" writes out every round under an `if`, and suits hardware. "while" writes the rounds before a
            constant tail that way, and then loops until success.
    """
    if form not in ("flat", "while"):
        raise WeakLoopError(f'form must be "flat" or "while", got {checks.shown(form)}.')
    problem = as_problem(problem).detached().reversible()
    chosen = plan(problem, schedule, max_rounds if form == "flat" else 0)
    if form == "flat":
        *strengths, final = [*chosen.strengths().tolist(), 1.0]
    else:
        rounds = _rounds_before_constant(chosen.schedule, max_rounds)
        *strengths, final = chosen.schedule.kappa(np.arange(1, rounds + 2)).tolist()
    writer, bits = _Writer(problem), [f"c{t}" for t in range(1, len(strengths) + 1)]
    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        # JSON keeps a user's names on one line, and in ASCII.
        f"// A weakly measured loop (Fang and Heunen) with the schedule {json.dumps(chosen.schedule.name)}.",
        f"// result holds {json.dumps(problem.variables)}. It is a solution if found is 1.",
        "// c<t> is 1 if the loop had stopped by round t. The last qubit is the probe.",
        *writer.definitions(),
        f"qubit[{len(writer.register) + 1}] q;",
        *(f"bit {bit};" for bit in [*bits, "found"]),
        f"bit[{len(problem.wires)}] result;",
        writer.call("prepare"),
    ]
    last = None
    for kappa, bit in zip(strengths, bits, strict=True):
        lines += [*writer.measurement(kappa, last, bit), writer.unless(bit, writer.rotation())]
        last = bit
    lines += writer.measurement(final, last, "found")
    if form == "while":
        body = [writer.rotation(), *writer.measurement(final, None, "found")]
        lines += ["while (found == false) {", *(f"  {line}" for line in body), "}"]
    lines += [f"result[{index}] = measure q[{index}];" for index in range(len(problem.wires))]
    return "\n".join(lines) + "\n"
