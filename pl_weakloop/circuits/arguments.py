"""Convert and check the circuits and wire lists that users pass in."""

import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import pennylane as qp
from pennylane.operation import Channel, Operator
from pennylane.ops import MidMeasure, Prod

from .. import checks, limits
from ..errors import WeakLoopError
from .compat import SortableLabel
from .gates import Wire

Circuit: TypeAlias = Operator | Sequence[Operator] | Callable[[], object]
WireList: TypeAlias = Iterable[Wire] | int | None


def operators(circuit: Circuit, name: str) -> tuple[Operator, ...]:
    """The operators of a circuit in order of application, taken out of any circuit that is being recorded."""
    if callable(circuit) and not isinstance(circuit, Operator):
        try:
            tape = qp.tape.make_qscript(
                getattr(circuit, "func", circuit) if isinstance(circuit, qp.QNode) else circuit
            )()
        except TypeError as error:
            raise WeakLoopError(f"{name} must run without arguments ({error}). Bind them with a lambda.") from error
        found = list(tape.operations)
    else:
        found = list(circuit) if isinstance(circuit, list | tuple) else [circuit]
    result: list[Operator] = []
    for op in found:
        if not isinstance(op, Operator) or isinstance(op, MidMeasure | Channel):
            raise WeakLoopError(
                f"{name} must be a unitary operator, a list of them or a quantum function, got {checks.shown(op)}."
            )
        if op.batch_size is not None:
            raise WeakLoopError(
                f"{name} must not hold a batch of parameters, as {op.name} does. Make one problem each."
            )
        qp.QueuingManager.remove(op)
        result += operators(op.operands[::-1], name) if isinstance(op, Prod) else [op]
    return tuple(result)


def labels(wires: Wire | Iterable[Wire], name: str, count: bool = False) -> tuple[Wire, ...]:
    """Distinct wire labels. A lone integer is that many wires if `count`, and otherwise one label."""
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
    """The wires of a preparation, in the order of the bit strings."""
    used = list(dict.fromkeys(wire for op in preparation for wire in op.wires))
    if wires is None:
        wires = sorted(used) if all(isinstance(wire, numbers.Integral) for wire in used) else used
    result = labels(wires, "wires", count=True)
    if not result:
        raise WeakLoopError("the preparation must act on at least one wire, but it holds no gate.")
    if missing := set(used).difference(result):
        raise WeakLoopError(f"wires must include every wire of the preparation, but lacks {checks.shown(missing)}.")
    return result
