"""PennyLane's gates in the vocabulary that OpenQASM 3 and Qiskit share."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Controlled

from ...errors import WeakLoopError
from ..gates import Gates, Wire, flip, inverted, lowered, unqueued
from ..gates.lowering import decomposed, expanded, lowered_under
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

STANDARD_NAMES = frozenset(_NAMES.values())
"""The gates of stdgates.inc that pieces are written in."""

_HELPER = object()  # a wire that no problem has

_INVERSES = {"s": "sdg", "t": "tdg", "and": "unand", "rc3x": "rc3xdg"}
_INVERSES |= {inverse: name for name, inverse in _INVERSES.items()}
_INVERSES |= {name: name for name in ("h", "x", "y", "z", "swap", "cx", "cy", "cz", "ch", "ccx", "mcx", "rccx")}
_INVERSES |= {name: name for name in ("rx", "ry", "rz", "p", "crx", "cry", "crz", "cp")}  # by the opposite angle

# Gates as steps on their last qubit. A number is a CNOT from that control. The wide ones are from arXiv:1508.03273.
_STEPS: dict[str, tuple[str | int, ...]] = {
    "cz": ("h", 0, "h"),
    "cy": ("sdg", 0, "s"),
    "ch": ("s", "h", "t", 0, "tdg", "h", "sdg"),
    **dict.fromkeys(("and", "unand", "rccx"), ("h", "t", 1, "tdg", 0, "t", 1, "tdg", "h")),
    "rc3x": ("h", "t", 2, "tdg", "h", 0, "t", 1, "tdg", 0, "t", 1, "tdg", "h", "t", 2, "tdg", "h"),
    "rc3xdg": ("h", "t", 2, "tdg", "h", "t", 1, "tdg", 0, "t", 1, "tdg", 0, "h", "t", 2, "tdg", "h"),
}

_DIAGONAL_QUBITS = 9  # up to here, a sign flip with no spare qubit is smallest as a diagonal of 2^n − 2 CNOTs


class StandardGate(NamedTuple):
    """A gate of stdgates.inc, or one of these flips of the last qubit where all others are 1:

    - "mcx" has three or more controls.
    - "rccx" and "rc3x" have two and three, and leave relative phases. "rccx" and "rc3xdg" undo them.
    - "and" is an "rccx" onto a qubit in |0⟩, and "unand" one that returns it to |0⟩.
    """

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


Pieces: TypeAlias = dict[Piece, list[StandardGate]]


@unqueued
def standard_pieces(program: Program, with_helper: bool = False) -> Pieces:
    """Each piece of a program as it is written, up to a global phase. Qubit i is `program.wires[i]`.

    If `with_helper`, a rotation under several controls gets their product from one more qubit, in |0⟩.
    """
    index = {wire: i for i, wire in enumerate((*program.wires, _HELPER))}
    return {piece: expanded(program.gates(piece), lambda op: _standard(op, index, with_helper)) for piece in Piece}


def _standard(op: Operator, index: Mapping[Wire, int], with_helper: bool = False) -> Iterator[StandardGate]:
    if isinstance(op, qp.GlobalPhase):  # every control is already explicit, so nothing can observe it
        return
    qubits = tuple(index[wire] for wire in op.wires)
    if op.name in _NAMES:
        yield StandardGate(_NAMES[op.name], qubits, tuple(float(np.real(value)) for value in op.data))
    elif isinstance(op, Controlled) and isinstance(op.base, qp.X | qp.Z):
        flips = [
            StandardGate("x", (qubit,))
            for qubit, value in zip(qubits[:-1], op.control_values, strict=True)
            if not value
        ]
        flips += [StandardGate("h", qubits[-1:])] * isinstance(op.base, qp.Z)
        yield from (*flips, StandardGate({2: "cx", 3: "ccx"}.get(len(qubits), "mcx"), qubits), *flips)
    elif with_helper and isinstance(op, Controlled) and len(op.control_wires) > 1:
        product = flip(dict(zip(op.control_wires, op.control_values, strict=True)), _HELPER)
        for part in (product, *lowered([qp.ctrl(op.base, [_HELPER])]), product):
            yield from _standard(part, index)
    else:
        yield from expanded(simpler(op), lambda part: _standard(part, index, with_helper))


def undone(gates: Sequence[StandardGate]) -> list[StandardGate]:
    """The inverse of gates that have no angles."""
    return [StandardGate(_INVERSES[name], qubits) for name, qubits, _ in reversed(gates)]


def cancelled(gates: Iterable[StandardGate]) -> list[StandardGate]:
    """The same circuit without the gates that meet their inverses."""
    kept: dict[int, StandardGate] = {}
    latest: defaultdict[int, list[int]] = defaultdict(lambda: [-1])
    for place, gate in enumerate(gates):
        last = latest[gate.qubits[0]][-1]
        inverse = _INVERSES.get(gate.name), gate.qubits, gate.angles and (-gate.angles[0],)
        if kept.get(last) == inverse and all(latest[qubit][-1] == last for qubit in gate.qubits):
            del kept[last]
            for qubit in gate.qubits:
                latest[qubit].pop()
        else:
            kept[place] = gate
            for qubit in gate.qubits:
                latest[qubit].append(place)
    return list(kept.values())


def spelled(gates: Iterable[StandardGate], keep: Container[str] = STANDARD_NAMES) -> list[StandardGate]:
    """The same circuit in one-qubit gates, CNOTs and the gates `keep`: by default, those of stdgates.inc."""

    def parts(gate: StandardGate) -> Iterator[StandardGate]:
        if len(gate.qubits) == 1 or gate.name == "cx" or gate.name in keep:
            yield gate
            return
        for name, places, angles in _definition(gate.name, len(gate.qubits), gate.angles):
            yield from parts(StandardGate(name, tuple(gate.qubits[place] for place in places), angles))

    return cancelled(part for gate in gates for part in parts(gate))


@lru_cache(maxsize=1024)
@unqueued
def _definition(name: str, size: int, angles: tuple[float, ...]) -> list[StandardGate]:
    """A gate on the qubits 0 … `size` − 1 as smaller ones."""
    wires, target = range(size), size - 1
    if name in _STEPS:
        steps = _STEPS[name]
        return [StandardGate(s, (target,)) if isinstance(s, str) else StandardGate("cx", (s, target)) for s in steps]
    if name != "mcx":
        parts = simpler(getattr(qp, next(key for key in _NAMES if _NAMES[key] == name))(*angles, wires=wires))
    elif size <= _DIAGONAL_QUBITS:
        signs = np.append(np.ones(2**size - 1, complex), -1)
        parts = [qp.H(target), *qp.DiagonalQubitUnitary(signs, wires).decomposition(), qp.H(target)]
    else:
        parts = qp.MultiControlledX(wires).decomposition()
    return [gate for part in parts for gate in _standard(part, dict(zip(wires, wires, strict=True)))]


def simpler(op: Operator) -> Gates:
    """One step of a gate's decomposition, global phase included."""
    if isinstance(op, Adjoint) and op.base.has_decomposition:
        return inverted(simpler(op.base))
    if isinstance(op, Controlled) and len(op.base.wires) > 1 and op.base.has_decomposition:
        return lowered_under(op, simpler(op.base))
    if op.has_decomposition:
        return decomposed(op)
    if op.has_matrix and not isinstance(op, qp.QubitUnitary):
        return [qp.QubitUnitary(op.matrix(), op.wires)]
    raise WeakLoopError(f"{op.name} has no decomposition into standard gates. Write it with gates that have one.")
