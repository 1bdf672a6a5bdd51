"""Convert and check the circuits and wire lists that users pass in."""

import inspect
import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operator
from pennylane.ops import MidMeasure, Prod
from pennylane.typing import TensorLike
from scipy.sparse import issparse

from ... import checks, limits
from ...errors import LimitError, WeakLoopError
from ..compat import SortableLabel, uncaptured
from .batches import batch_lengths
from .from_qiskit import is_qiskit, qiskit_gates
from .lowering import Wire, unqueued
from .states import is_traced


class QiskitCircuit(Protocol):
    """A `QuantumCircuit` or a `Gate` of Qiskit, which need not be installed."""

    @property
    def num_qubits(self) -> int: ...


Circuit: TypeAlias = Operator | QiskitCircuit | Sequence["Circuit"] | Callable[[], object]
WireList: TypeAlias = Iterable[Wire] | int | None

_ROUNDED = 1e-2  # a matrix or a state that was typed with three digits is off by less
_NEEDS_A_VALUE = ("ConcretizationTypeError", "TracerIntegerConversionError")  # JAX's, which need not be installed


def operators(circuit: Circuit, name: str) -> tuple[Operator, ...]:
    """The operators of a circuit in order of application, taken out of any circuit that is being recorded."""
    ops = factors(as_written(circuit, name))
    if any(batch_lengths(ops)):
        raise WeakLoopError(f"{name} must not hold a batch of parameters. Give it one value at a time.")
    return ops


def as_written(circuit: Circuit, name: str) -> list[Operator]:
    """`operators`, with products left whole, and with batches of parameters allowed."""
    if isinstance(circuit, list | tuple):
        return [op for part in circuit for op in as_written(part, name)]
    if is_qiskit(circuit):
        return qiskit_gates(circuit, name)
    op = uncaptured(circuit)
    if callable(op) and not isinstance(op, Operator):
        return as_written(_recorded(op.func if isinstance(op, qp.QNode) else op, name), name)
    if isinstance(op, MidMeasure):
        raise WeakLoopError(
            f"{name} must be a unitary operator, but it holds a measurement or a loop, which cannot be inverted. Write "
            "both stages as gates, and post-select them in one Problem; or run that part first, and leave the wires "
            "that it prepares out of reflection_wires."
        )
    if not isinstance(op, Operator) or isinstance(op, Channel):
        raise WeakLoopError(
            f"{name} must be a unitary operator, a list of them, a quantum function or a Qiskit circuit, "
            f"got {checks.shown(op)}."
        )
    if any(map(qp.math.is_abstract, op.wires)):
        raise _traced_structure(name)
    qp.QueuingManager.remove(op)
    (op,) = owned([op])
    for part in nested(op):
        _check_numbers(part, name)
    return [op]


def _traced_structure(name: str) -> WeakLoopError:
    return WeakLoopError(
        f"{name} has a condition, a count or a wire that is known only when the compiled program runs, but a loop "
        "must know its gates and wires before that. Make that argument static (static_argnums), or put the choice "
        "into an angle, as in qp.RY(angle * (x > 0), wire)."
    )


@unqueued
def _recorded(function: Callable[[], object], name: str) -> list[Operator]:
    try:
        return qp.tape.make_qscript(function)().operations
    except TypeError as mistake:
        if any(kind.__name__ in _NEEDS_A_VALUE for kind in type(mistake).__mro__):
            raise _traced_structure(name) from mistake
        try:
            inspect.signature(function).bind()
        except TypeError as error:
            raise WeakLoopError(f"{name} must run without arguments ({error}). Bind them with a lambda.") from None
        raise  # a mistake within the function


@unqueued
def owned(ops: Iterable[Operator]) -> tuple[Operator, ...]:
    """The operators with copies of their plain arrays. Sparse ones, which PennyLane cannot control, become dense."""
    return tuple(_owned(op) if any(issparse(x) or _is_plain_array(x) for x in op.data) else op for op in ops)


def _is_plain_array(value: object) -> bool:
    return isinstance(value, np.ndarray) and not getattr(value, "requires_grad", False)


def _owned(op: Operator) -> Operator:
    def copied(value: TensorLike) -> TensorLike:
        if not issparse(value):
            return value.copy() if _is_plain_array(value) else value
        if math.prod(value.shape) > 2**limits.MAX_QUBITS:
            raise LimitError(f"{op.name} holds a sparse matrix too large to make dense. Write it as gates.")
        return value.toarray()[0] if value.shape[0] == 1 else value.toarray()  # a state is one row

    leaves, structure = qp.pytrees.flatten(op)
    try:
        return qp.pytrees.unflatten(list(map(copied, leaves)), structure)
    except (TypeError, ValueError):  # an operator whose constructor takes other arguments, or refuses its own
        return qp.ops.functions.bind_new_parameters(op, list(map(copied, op.data)))


def _check_numbers(op: Operator, name: str) -> None:
    """Refuse a matrix that is not unitary, or a state that is not normalised. PennyLane takes both on trust."""
    if not isinstance(op, qp.QubitUnitary | qp.StatePrep) or is_traced(op.data[0]):
        return
    values = np.asarray(qp.math.unwrap(op.data)[0])
    if isinstance(op, qp.StatePrep):
        error, advice = np.abs(np.linalg.norm(values, axis=-1) - 1).max(), "Give it normalize=True."
    else:
        trial = np.exp(1j * np.arange(values.shape[-1]) ** 2)  # as good as a random vector
        error = np.abs((values @ trial).conj()[..., None, :] @ values - trial.conj()).max()
        advice = "For another matrix, post-select on a qp.BlockEncode of it; for a projector P, O is I − 2P."
    if not error < _ROUNDED:
        raise WeakLoopError(f"{name} must be unitary, but its {op.name} is off by {error:.2g}. {advice}")


def factors(ops: Iterable[Operator]) -> tuple[Operator, ...]:
    """The operators with each product taken apart, in order of application."""
    return tuple(part for op in ops for part in (factors(op.operands[::-1]) if isinstance(op, Prod) else [op]))


def nested(op: Operator) -> Iterator[Operator]:
    """An operator, and every operator that it is made of."""
    yield op
    for part in [*getattr(op, "operands", ()), *op.hyperparameters.values()]:
        for item in part if isinstance(part, list | tuple) else [part]:
            if isinstance(item, Operator):
                yield from nested(item)


def scratch_wires(ops: Iterable[Operator]) -> list[Wire]:
    """The work wires that operators name. PennyLane leaves most of them out of an operator's `wires`."""
    options = (part.hyperparameters for op in ops for part in nested(op))
    named = (option.get(key) for option in options for key in ("work_wires", "work_wire"))
    return list(dict.fromkeys(wire for wires in named if wires is not None for wire in qp.wires.Wires(wires)))


def connected(
    ops: Iterable[Operator], wires: Iterable[Wire], span: Callable[[Operator], Iterable[Wire]] = lambda op: op.wires
) -> set[Wire]:
    """`wires`, and every wire that a chain of the operators joins to one of them. Each joins those of its `span`."""
    reached, size, spans = set(wires), -1, list(map(span, ops))
    while len(reached) > size:
        size = len(reached)
        for joins in spans:
            if not reached.isdisjoint(joins):
                reached.update(joins)
    return reached


def labels(wires: Wire | Iterable[Wire], name: str, count: bool = False) -> tuple[Wire, ...]:
    """Distinct wire labels. A lone integer is that many wires if `count`, and otherwise one label."""
    if any(map(qp.math.is_abstract, wires if isinstance(wires, list | tuple) else [wires])):
        raise _traced_structure(name)
    wires = wires.tolist() if hasattr(wires, "tolist") else wires
    if count and isinstance(wires, int):
        return tuple(range(checks.count(wires, name, 1, limits.MAX_VARIABLES)))
    listed = [wires] if isinstance(wires, str) or not isinstance(wires, Iterable) else wires
    result = tuple(int(wire) if isinstance(wire, numbers.Integral) else wire for wire in listed)
    try:
        repeated = [wire for wire, times in Counter(result).items() if times > 1 or wire is None]
    except TypeError as error:
        raise WeakLoopError(f"{name} must be hashable labels, got {checks.shown(wires)}.") from error
    if repeated:
        raise WeakLoopError(
            f"{name} must be distinct labels, but {checks.shown(repeated[0])} clashes in {checks.shown(wires)}."
        )
    return result


def free_labels(wires: Wire | Iterable[Wire], name: str, taken: Sequence[Wire]) -> tuple[Wire, ...]:
    """Distinct labels, none of which is `taken` by the problem already."""
    result, used = labels(wires, name), set(taken)
    for wire in result:
        if wire in used:
            raise WeakLoopError(
                f"{name} must not clash with the problem's wires, got {checks.shown(wire)}. Relabel it."
            )
    return result


def free_label(wire: Wire, name: str, taken: Sequence[Wire]) -> Wire:
    """One label that is not `taken`."""
    result = free_labels(wire, name, taken)
    if len(result) != 1:
        raise WeakLoopError(f"{name} must be one wire, got {checks.shown(wire)}.")
    return SortableLabel(result[0]) if isinstance(result[0], str) else result[0]


def register(preparation: Sequence[Operator], wires: WireList) -> tuple[Wire, ...]:
    """The wires of a preparation, in the order of the bit strings: by default integers sorted, or else as written."""
    used = list(dict.fromkeys(wire for op in preparation for wire in op.wires))
    if wires is None:
        wires = sorted(used) if all(isinstance(wire, numbers.Integral) for wire in used) else used
    result = labels(wires, "wires", count=True)
    if not result:
        raise WeakLoopError("the preparation must act on at least one wire, but it holds no gate.")
    if missing := set(used).difference(result):
        raise WeakLoopError(f"wires must include every wire of the preparation, but lacks {checks.shown(missing)}.")
    return result


def among(wires: Wire | Iterable[Wire], name: str, register: Sequence[Wire]) -> tuple[Wire, ...]:
    """At least one label, each of which is in the `register` of the preparation."""
    result = labels(wires, name)
    if not result:
        raise WeakLoopError(f"{name} must name at least one of A's wires {checks.shown(list(register))}.")
    for wire in result:
        if wire not in register:
            raise WeakLoopError(
                f"{name} names the wire {checks.shown(wire)}, which A lacks: its wires are "
                f"{checks.shown(list(register))}. Correct the label, or list the wire in wires=."
            )
    return result


def pattern(bits: Mapping[Wire, int], register: Sequence[Wire]) -> tuple[tuple[Wire, int], ...]:
    """Wires of the preparation, each with the bit that it must read."""
    if not isinstance(bits, Mapping):
        raise WeakLoopError(f'pattern must map wires to bits, as {{"a": 0, "b": 1}} does, got {checks.shown(bits)}.')
    values = [checks.plain(bit) for bit in bits.values()]
    for wire, bit in zip(bits, values, strict=True):
        if qp.math.ndim(bit) or bit not in (0, 1):
            raise WeakLoopError(
                f"pattern must give each wire the number 0 or 1, got {checks.shown(bit)} for {checks.shown(wire)}."
            )
    return tuple(zip(among(list(bits), "pattern", register), map(int, values), strict=True))
