"""Read a Qiskit circuit as PennyLane gates, global phase included. Qubit k becomes wire k."""

import sys
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import pennylane as qp

from ... import limits
from ...errors import LimitError, WeakLoopError
from .lowering import Gates, lowered, unqueued

if TYPE_CHECKING:
    from qiskit.circuit import Operation, QuantumCircuit

# Qiskit's standard gates that PennyLane has too, with the same matrix and the same order of parameters.
_SAME = {
    **{"h": qp.H, "x": qp.X, "y": qp.Y, "z": qp.Z, "s": qp.S, "t": qp.T, "sx": qp.SX, "swap": qp.SWAP},
    **{"rx": qp.RX, "ry": qp.RY, "rz": qp.RZ, "p": qp.PhaseShift, "u": qp.U3},
    **{"rxx": qp.IsingXX, "ryy": qp.IsingYY, "rzz": qp.IsingZZ},
}
_ADVICE = {
    "measure": "Call remove_final_measurements() first.",
    "initialize": "It resets its qubits: use prepare_state instead.",
}


def is_qiskit(circuit: object) -> bool:
    """Whether this is a circuit or a gate of Qiskit. Nobody can hold one without having imported it."""
    module = sys.modules.get("qiskit.circuit")
    return module is not None and isinstance(circuit, module.QuantumCircuit | module.Operation)


def may_lack_its_phase(circuit: object) -> bool:
    """Whether this is, or lists, a Qiskit circuit of rotations with no global phase, as OpenQASM 2 leaves one."""
    if isinstance(circuit, list | tuple):
        return any(map(may_lack_its_phase, circuit))
    if not is_qiskit(circuit) or getattr(circuit, "global_phase", None) != 0:
        return False
    return not {"rx", "ry", "rz", "u", "u2", "u3"}.isdisjoint(circuit.count_ops())  # type: ignore[attr-defined]


@unqueued
def qiskit_gates(circuit: "QuantumCircuit | Operation", name: str) -> Gates:
    """The gates of a circuit. Idle qubits get an identity, so that they count as wires."""
    from qiskit.circuit import QuantumCircuit

    wires = range(circuit.num_qubits)
    if not isinstance(circuit, QuantumCircuit):
        gate, circuit = circuit, QuantumCircuit(len(wires), circuit.num_clbits)
        circuit.append(gate, wires, range(gate.num_clbits))
    if circuit.parameters:
        raise WeakLoopError(
            f"{name} has the unbound Qiskit parameter {circuit.parameters[0]}. Call assign_parameters first."
        )
    gates = _circuit(circuit, wires, name)
    used = {wire for gate in gates for wire in gate.wires}
    return [*(qp.Identity(wire) for wire in wires if wire not in used), *gates]


def _circuit(circuit: "QuantumCircuit", wires: Sequence[int], name: str) -> Gates:
    gates = [qp.GlobalPhase(-float(circuit.global_phase))] if circuit.global_phase else []
    for step in circuit.data:
        gates += _operation(step.operation, [wires[circuit.find_bit(qubit).index] for qubit in step.qubits], name)
    return gates


def _operation(operation: "Operation", wires: Sequence[int], name: str) -> Gates:
    from qiskit.circuit import Barrier, ControlFlowOp, Delay, Reset, library

    if isinstance(operation, Barrier | Delay | library.IGate):
        return []
    if operation.num_clbits or isinstance(operation, Reset | ControlFlowOp | library.Initialize):
        advice = _ADVICE.get(operation.name, "Leave out measurements, resets and control flow.")
        raise WeakLoopError(f"{name} must be unitary, but the Qiskit circuit holds {operation.name!r}. {advice}")
    if (same := _same_gates().get(getattr(operation, "base_class", None))) is not None:
        return [same(*map(float, operation.params), wires=wires)]
    if _is_plainly_controlled(operation):
        count = operation.num_ctrl_qubits
        values = [operation.ctrl_state >> k & 1 for k in range(count)]
        base = _operation(operation.base_gate, wires[count:], name)
        return lowered(qp.ctrl(gate, wires[:count], values) for gate in base)
    if not isinstance(operation, library.UnitaryGate) and getattr(operation, "definition", None) is not None:
        return _circuit(operation.definition, wires, name)
    return [_as_matrix(operation, wires, name)]


@cache
def _same_gates() -> dict[object, type[qp.operation.Operator]]:
    """`_SAME` by class, as a user's own gate may have a standard name."""
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return {gate.base_class: _SAME[name] for name, gate in get_standard_gate_name_mapping().items() if name in _SAME}


def _is_plainly_controlled(operation: "Operation") -> bool:
    """Whether a gate is its base gate under controls and no more. CU has a further phase, and some gates ancillas."""
    from qiskit.circuit import ControlledGate, library

    return (
        isinstance(operation, ControlledGate)
        and not (isinstance(operation.base_gate, library.UGate) and len(operation.params) > 3)
        and operation.num_qubits == operation.num_ctrl_qubits + operation.base_gate.num_qubits
    )


def _as_matrix(operation: "Operation", wires: Sequence[int], name: str) -> qp.QubitUnitary:
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator

    if len(wires) > limits.MAX_MIXED_QUBITS:
        raise LimitError(
            f"the Qiskit gate {operation.name!r} on {len(wires)} qubits has no definition, and the limit for a dense "
            f"matrix is {limits.MAX_MIXED_QUBITS}. Transpile the circuit to standard gates first."
        )
    try:
        return qp.QubitUnitary(Operator(operation).data, wires[::-1])  # Qiskit's first qubit is the least significant
    except QiskitError as error:
        raise WeakLoopError(
            f"{name} holds the Qiskit gate {operation.name!r}, which has neither a definition nor a matrix. Define it."
        ) from error
