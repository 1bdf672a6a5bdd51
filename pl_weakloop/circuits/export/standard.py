"""PennyLane's gates in the vocabulary that OpenQASM 3 and Qiskit share."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Controlled

from ...errors import WeakLoopError
from ..gates import Gates, Wire, inverted, lowered, unqueued
from ..templates import Piece, Program

_NAMES = {
    "Hadamard": "h",
    "PauliX": "x",
    "PauliY": "y",
    "PauliZ": "z",
    "S": "s",
    "Adjoint(S)": "sdg",
    "T": "t",
    "Adjoint(T)": "tdg",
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


class StandardGate(NamedTuple):
    """A gate of stdgates.inc, or "mcx": an X on the last qubit under three or more controls."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


Pieces: TypeAlias = dict[Piece, list[StandardGate]]


@unqueued
def standard_pieces(program: Program) -> Pieces:
    """Each piece of a program as standard gates, up to a global phase. Qubit i is `program.wires[i]`."""
    index = {wire: i for i, wire in enumerate(program.wires)}
    return {piece: [gate for op in program.gates(piece) for gate in _standard(op, index)] for piece in Piece}


def _standard(op: Operator, index: Mapping[Wire, int]) -> Iterator[StandardGate]:
    if isinstance(op, qp.GlobalPhase):  # every control is already explicit, so nothing can observe it
        return
    qubits = tuple(index[wire] for wire in op.wires)
    if op.name in _NAMES:
        yield StandardGate(_NAMES[op.name], qubits, tuple(float(np.real(value)) for value in op.data))
    elif isinstance(op, qp.MultiControlledX):
        flips = [
            StandardGate("x", (qubit,))
            for qubit, value in zip(qubits[:-1], op.control_values, strict=True)
            if not value
        ]
        yield from (*flips, StandardGate({2: "cx", 3: "ccx"}.get(len(qubits), "mcx"), qubits), *flips)
    else:
        for part in simpler(op):
            yield from _standard(part, index)


def simpler(op: Operator) -> Gates:
    """One step of a gate's decomposition, global phase included."""
    if isinstance(op, Adjoint) and op.base.has_decomposition:
        return inverted(simpler(op.base))
    if isinstance(op, Controlled) and len(op.base.wires) > 1 and op.base.has_decomposition:
        return lowered(qp.ctrl(part, op.control_wires, op.control_values) for part in simpler(op.base))
    if op.has_decomposition:
        return lowered(op.decomposition())
    if op.has_matrix and not isinstance(op, qp.QubitUnitary):
        return [qp.QubitUnitary(op.matrix(), op.wires)]
    raise WeakLoopError(f"{op.name} has no decomposition into standard gates. Write it with gates that have one.")
