"""Transpile the pieces of a round once, so that a circuit of any length can be joined from them.

Every piece leaves each wire on the physical qubit where it found it, and the transpiler assumes nothing about the
state that it meets. So they fit together in any order.
"""

import copy
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from ... import checks
from ...errors import WeakLoopError
from ..templates import Piece, Program, Turn
from .providers import check_width, import_extra
from .standard import STANDARD_NAMES, Pieces, StandardGate, spelled, standard_pieces
from .synthesis import Synthesis, helper_limit, synthesise

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.circuit import Operation
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

_Placed: TypeAlias = list[tuple["Operation", tuple[int, ...]]]  # gates, each with the numbers of its qubits

_Size: TypeAlias = tuple[float, int, int]

_WHOLE = STANDARD_NAMES | {"mcx"}
_WEIGHTS = [*(3 if piece is Piece.SILENT_ROUND else 1 for piece in Piece), 1]  # most rounds are silent
_FEW_WIRES = 6  # up to here, routing can cost more than a helper saves
_PLACEMENT_STEPS = 200_000  # bounds the search for the best part of a chip
_LAYOUT_TRIALS, _SMALL_ROUND = 2, 3000  # pieces of up to this many native gates are worth several tries


class Transpiled:
    """The pieces of a loop as Qiskit circuits, in a backend's own gates if there is one. `transpiled` makes them.

    They act on `wires` qubits: first the problem's, then the probe, and last so many `helpers`.

    Attributes:
        layout: the physical qubit of each wire, each work wire, and last the probe.
        active: the physical qubits in use, with the helpers and those that routing passes through. Qubit i of every
            block is `active[i]`.
        width: the qubits of a whole circuit.
        reading: the name of the instruction that reads the probe in mid-circuit.
        size: what ranks two forms of one loop on a backend. The smaller is the better.
    """

    def __init__(
        self,
        pieces: Pieces,
        wires: int,
        backend: "BackendV2 | None" = None,
        layout: Sequence[int] | None = None,
        optimization_level: int = 2,
        helpers: int = 0,
    ) -> None:
        qiskit, probe = import_extra("qiskit"), wires - helpers - 1
        turn = qiskit.QuantumCircuit(wires)
        turn.ry(qiskit.circuit.Parameter("angle"), probe)
        blocks = [*(_circuit(pieces[piece], wires) for piece in Piece), turn]
        placed = self.active = list(range(wires))
        self.width, self.reading, self.size, self._is_native = wires, "measure", (0.0, 0, 0), backend is not None
        if backend is not None:
            level = checks.count(optimization_level, "optimization_level", 0, 3)
            target = _branching_target(backend, wires)
            self.size, placed, routed = _best_placed(blocks, target, level, layout, probe)
            self.active = sorted({*placed, *(qubit for block in routed for qubit in _used(block))})
            self.width = self.active[-1] + 1 if target.build_coupling_map() is None else target.num_qubits
            self.reading = _reading(target, placed[probe])
            blocks = [_on(self.active, block) for block in routed]
        self.layout = placed[: probe + 1]
        *fixed, self._turn = blocks
        self._pieces = dict(zip(Piece, fixed, strict=True))

    def block(self, step: Piece | Turn) -> "QuantumCircuit":
        """The gates of an instruction, on the qubits `active`."""
        if isinstance(step, Piece):
            return self._pieces[step]
        if self._is_native:
            return self._turn.assign_parameters([float(step.angle)])
        return _circuit([StandardGate(name, (self.layout[-1],), angles) for name, angles in step.spelled], self.width)


def transpiled(
    program: Program,
    backend: "BackendV2 | None" = None,
    layout: Sequence[int] | None = None,
    optimization_level: int = 2,
    max_helpers: int | None = None,
) -> Transpiled:
    """A program's pieces in the form that is cheapest on a backend. The other arguments are those of `to_qiskit`."""
    wires, limit = len(program.wires), helper_limit(max_helpers)
    if backend is None:
        if layout is not None:
            raise WeakLoopError("layout names the qubits of a backend, so it needs one. Pass backend too.")
        form = synthesise(program, limit)
        return Transpiled(form.standard(), form.width, helpers=form.width - wires)
    check_width(backend, wires)
    qubits = None if layout is None else _checked(layout, wires, backend.target)
    most = (backend.target.num_qubits or math.inf) if qubits is None else len(qubits)
    if "mcx" in backend.target and not limit:  # Aer applies it in one step
        return Transpiled(standard_pieces(program), wires, backend, qubits and qubits[:wires], optimization_level)

    def fitted(form: Synthesis) -> Transpiled:
        pieces = {piece: spelled(gates, _WHOLE) for piece, gates in form.pieces.items()}
        places = qubits and qubits[: form.width]
        return Transpiled(pieces, form.width, backend, places, optimization_level, form.width - wires)

    return min(map(fitted, _forms(program, backend.target, limit, most - wires)), key=lambda one: one.size)


def _forms(program: Program, target: "Target", limit: int | None, room: float) -> list[Synthesis]:
    """The forms worth transpiling, with `room` for so many helpers. Qiskit has its own way with any "mcx" left."""
    wires = len(program.wires)
    forms = [synthesise(program, limit if limit is None else int(min(limit, room)))]
    if forms[0].width > wires + room:
        forms = [synthesise(program, int(room))]
    links = target.build_coupling_map()
    if links is not None and len({frozenset(link) for link in links}) < math.comb(target.num_qubits, 2):
        counts = {forms[0].width - wires, *[0] * (wires <= _FEW_WIRES)}
        forms += [synthesise(program, helpers, routed=True) for helpers in sorted(counts)]
    return [form for place, form in enumerate(forms) if form not in forms[:place]]


def _reading(target: "Target", qubit: int) -> str:
    """IBM's quicker measurement for mid-circuit use, where a qubit has it."""
    return "measure_2" if target.instruction_supported("measure_2", (qubit,)) else "measure"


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
    if not len(qubits) == len(set(qubits)) >= wires:
        raise WeakLoopError(
            f"layout must hold {wires} distinct qubits, for the wires, the work wires and the probe, and then "
            f"any for helpers, got {checks.shown(layout)}."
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


def _best_placed(
    blocks: list["QuantumCircuit"], target: "Target", level: int, layout: Sequence[int] | None, probe: int
) -> tuple[_Size, list[int], list[_Placed]]:
    """The size, the layout and the routed blocks of the best placement that a few tries find."""
    is_free = layout is None and target.build_coupling_map() is not None
    layouts = _layouts(blocks, target, level) if is_free else [list(layout or range(blocks[0].num_qubits))]
    trials = [(one, _routed(blocks, target, level, one, probe)) for one in layouts]
    if is_free:
        shortest = min(trials, key=lambda trial: _size(trial[1], trial[0][: probe + 1], target)[1:])
        trials += _moved(*shortest, target, probe)
    return min(((_size(gates, one[: probe + 1], target), one, gates) for one, gates in trials), key=lambda t: t[0])


def _moved(
    layout: list[int], blocks: list[_Placed], target: "Target", probe: int
) -> list[tuple[list[int], list[_Placed]]]:
    """The same routed blocks on the part of the chip that errs least, if Qiskit finds one that has their gates."""
    gates = [gate for block, weight in zip(blocks, _WEIGHTS, strict=True) for gate in block * weight]
    active = sorted({*layout, *_used(gates)})
    sample = _on(active, [gate for gate in gates if len(gate[1]) > 1])
    search = import_extra("qiskit.transpiler.passes").VF2Layout(
        target=target, strict_direction=True, seed=-1, call_limit=_PLACEMENT_STEPS, max_trials=-1
    )
    sample.measure_all()
    search(sample)
    if (found := search.property_set["layout"]) is None:
        return []
    new = {old: found[qubit] for old, qubit in zip(active, sample.qubits, strict=True)}
    moved = [[(gate, tuple(new[qubit] for qubit in qubits)) for gate, qubits in block] for block in blocks]
    fits = all(target.instruction_supported(gate.name, qubits) for block in moved for gate, qubits in block)
    return [([new[qubit] for qubit in layout], moved)] * fits


def _layouts(blocks: list["QuantumCircuit"], target: "Target", level: int) -> list[list[int]]:
    """Placements worth trying. Qiskit's layout passes do not look into an `if`, so they get the blocks end to end."""
    sample = blocks[0].copy_empty_like()
    for block in blocks:
        sample.compose(block, inplace=True)
    sample.measure_all()
    first = _transpile(sample, target, level, 0)
    if len(first) > _SMALL_ROUND:
        return [first.layout.initial_index_layout(filter_ancillas=True)]
    chosen = [first.layout, *(_transpile(sample, target, level, seed).layout for seed in range(1, _LAYOUT_TRIALS))]
    chosen.append(_transpile(blocks[list(Piece).index(Piece.SILENT_ROUND)], target, level, 0).layout)
    ends = (end for one in chosen for end in (one.initial_index_layout(filter_ancillas=True), one.final_index_layout()))
    return [list(layout) for layout in dict.fromkeys(map(tuple, ends))]


def _routed(
    blocks: list["QuantumCircuit"], target: "Target", level: int, layout: list[int], probe: int
) -> list[_Placed]:
    """Each block on physical qubits. It goes in as the body of an `if`, after which Qiskit restores the layout."""
    wires = len(layout)
    carrier = import_extra("qiskit").QuantumCircuit(wires, len(blocks))
    for bit, block in zip(carrier.clbits, blocks, strict=True):
        # Synthesis may borrow any qubit of a block, so the probe and the helpers are in only those that act on them.
        gates = _placed(block, range(wires))
        qubits = sorted({*range(probe), *_used(gates)})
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


def _size(blocks: list[_Placed], layout: list[int], target: "Target") -> _Size:
    """The stated errors of all gates and of reading each wire, added up; then the two-qubit gates; then all gates."""
    used = [
        (gate.name, qubits) for block, weight in zip(blocks, _WEIGHTS, strict=True) for gate, qubits in block * weight
    ]
    used += [*(("measure", (qubit,)) for qubit in layout[:-1]), (_reading(target, layout[-1]), (layout[-1],))]
    error = sum(getattr(target[name].get(qubits), "error", None) or 0 for name, qubits in used)
    return error, sum(len(qubits) > 1 for _, qubits in used), len(used)
