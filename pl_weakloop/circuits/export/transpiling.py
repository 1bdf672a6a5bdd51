"""Transpile the pieces of a round once, so that a circuit of any length can be joined from them.

Every piece leaves each wire on the physical qubit where it found it, and assumes nothing about the state that it
meets. So they fit together in any order.
"""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from ... import checks
from ...errors import WeakLoopError
from ..templates import Piece, Turn
from .providers import check_width, import_extra
from .standard import Pieces, StandardGate

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.circuit import Operation
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

_Placed: TypeAlias = list[tuple["Operation", tuple[int, ...]]]  # gates, each with the numbers of its qubits

_LAYOUT_TRIALS, _SMALL_ROUND = 4, 3000  # pieces of up to this many native gates are worth several tries


class Transpiled:
    """The pieces of a loop as Qiskit circuits, in a backend's own gates if there is one.

    They act on `wires` qubits, of which the last is the probe. The other arguments are those of `to_qiskit`.

    Attributes:
        layout: the physical qubit of each wire.
        active: the physical qubits in use, those that routing passes through included. Qubit i of every block is
            `active[i]`.
        width: the qubits of a whole circuit.
    """

    def __init__(
        self,
        pieces: Pieces,
        wires: int,
        backend: "BackendV2 | None" = None,
        layout: Sequence[int] | None = None,
        optimization_level: int = 2,
    ) -> None:
        qiskit = import_extra("qiskit")
        turn = qiskit.QuantumCircuit(wires)
        turn.ry(qiskit.circuit.Parameter("angle"), wires - 1)
        blocks = [*(_circuit(pieces[piece], wires) for piece in Piece), turn]
        self.layout = self.active = list(range(wires))
        self.width = wires
        if backend is not None:
            level = checks.count(optimization_level, "optimization_level", 0, 3)
            target = _branching_target(backend, wires)
            layouts = _layouts(blocks, target, level) if layout is None else [_checked(layout, wires, target)]
            trials = [(_routed(blocks, target, level, one), one) for one in layouts]
            routed, self.layout = min(trials, key=lambda trial: _error(trial[0], trial[1], target))
            self.active = sorted({*self.layout, *(qubit for block in routed for qubit in _used(block))})
            self.width = self.active[-1] + 1 if target.build_coupling_map() is None else target.num_qubits
            blocks = [_on(self.active, block) for block in routed]
        elif layout is not None:
            raise WeakLoopError("layout names the qubits of a backend, so it needs one. Pass backend too.")
        *fixed, self._turn = blocks
        self._pieces = dict(zip(Piece, fixed, strict=True))

    def block(self, step: Piece | Turn) -> "QuantumCircuit":
        """The gates of an instruction, on the qubits `active`."""
        return self._turn.assign_parameters([float(step.angle)]) if isinstance(step, Turn) else self._pieces[step]


def _circuit(gates: list[StandardGate], wires: int) -> "QuantumCircuit":
    circuit = import_extra("qiskit").QuantumCircuit(wires)
    for name, qubits, angles in gates:
        if name == "mcx":
            circuit.mcx(list(qubits[:-1]), qubits[-1])
        else:
            getattr(circuit, name)(*angles, *qubits)
    return circuit


def _branching_target(backend: "BackendV2", wires: int) -> "Target":
    """The backend's target, with the `if` that `_routed` needs even where the circuit will have none."""
    check_width(backend, wires)
    target = backend.target
    if "if_else" not in target:
        target = copy.deepcopy(target)
        target.add_instruction(import_extra("qiskit.circuit").IfElseOp, name="if_else")
    return target


def _checked(layout: Sequence[int], wires: int, target: "Target") -> list[int]:
    qubits = checks.counts(layout, "layout", 0, (target.num_qubits or wires) - 1).reshape(-1).tolist()
    if not len(qubits) == len(set(qubits)) == wires:
        raise WeakLoopError(
            f"layout must hold {wires} distinct qubits, for the wires, the work wires and last the probe, "
            f"got {checks.shown(layout)}."
        )
    return qubits


def _transpile(
    circuit: "QuantumCircuit", target: "Target", level: int, seed: int, layout: list[int] | None = None
) -> "QuantumCircuit":
    qiskit = import_extra("qiskit")
    try:
        return qiskit.transpile(
            circuit,
            target=target,
            optimization_level=level,
            seed_transpiler=seed,
            initial_layout=layout,
            qubits_initially_zero=False,  # or an idle qubit would be taken for a clean work qubit
        )
    except qiskit.transpiler.TranspilerError as error:
        raise WeakLoopError(f"Qiskit cannot transpile the loop for this backend: {error}") from error


def _layouts(blocks: list["QuantumCircuit"], target: "Target", level: int) -> list[list[int]]:
    """Placements worth trying. Qiskit's layout passes do not look into an `if`, so they get the blocks end to end."""
    sample = blocks[0].copy_empty_like()
    if target.build_coupling_map() is None:
        return [list(range(sample.num_qubits))]
    for block in blocks:
        sample.compose(block, inplace=True)
    sample.measure_all()
    first = _transpile(sample, target, level, 0)
    if len(first) > _SMALL_ROUND:
        return [first.layout.initial_index_layout(filter_ancillas=True)]
    chosen = [first.layout, *(_transpile(sample, target, level, seed).layout for seed in range(1, _LAYOUT_TRIALS))]
    ends = (end for one in chosen for end in (one.initial_index_layout(filter_ancillas=True), one.final_index_layout()))
    return [list(layout) for layout in dict.fromkeys(map(tuple, ends))]


def _routed(blocks: list["QuantumCircuit"], target: "Target", level: int, layout: list[int]) -> list[_Placed]:
    """Each block on physical qubits. It goes in as the body of an `if`, after which Qiskit restores the layout."""
    wires = len(layout)
    carrier = import_extra("qiskit").QuantumCircuit(wires, len(blocks))
    for bit, block in zip(carrier.clbits, blocks, strict=True):
        # Synthesis may borrow any qubit of a block, so the probe is in only those that act on it.
        gates = _placed(block, range(wires))
        qubits = range(wires if wires - 1 in _used(gates) else wires - 1)
        carrier.if_test((bit, 0), _on(qubits, gates), qubits, [])
    done = _transpile(carrier, target, level, 0, layout)
    moved = done.layout is not None and done.layout.final_index_layout() != layout
    if moved or set(done.count_ops()) - {"if_else"}:
        raise WeakLoopError("this Qiskit moved qubits between the pieces of a round. Transpile to_qiskit(…) whole.")
    routed: list[_Placed] = [[] for _ in blocks]
    for branch, physical in _placed(done, range(done.num_qubits)):
        routed[done.find_bit(branch.condition[0]).index] = _placed(branch.blocks[0], physical)
    return routed


def _placed(block: "QuantumCircuit", qubits: Sequence[int]) -> _Placed:
    """The gates of a block whose qubit i is `qubits[i]`."""
    number = dict(zip(block.qubits, qubits, strict=True))
    return [(gate.operation, tuple(number[qubit] for qubit in gate.qubits)) for gate in block.data]


def _used(gates: _Placed) -> set[int]:
    return {qubit for _, qubits in gates for qubit in qubits}


def _on(qubits: Sequence[int], gates: _Placed) -> "QuantumCircuit":
    """The gates as a circuit whose qubit i is `qubits[i]`."""
    circuit = import_extra("qiskit").QuantumCircuit(len(qubits))
    place = dict(zip(qubits, circuit.qubits, strict=True))
    for operation, operands in gates:
        circuit.append(operation, [place[qubit] for qubit in operands], copy=False)
    return circuit


def _error(blocks: list[_Placed], layout: list[int], target: "Target") -> tuple[float, int]:
    """What ranks layouts: the stated errors of all gates and of reading each wire, added up; and then the size."""
    used = [(gate.name, qubits) for block in blocks for gate, qubits in block] + [("measure", (q,)) for q in layout]
    return sum(getattr(target[name].get(qubits), "error", None) or 0 for name, qubits in used), len(used)
