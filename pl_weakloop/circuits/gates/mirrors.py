"""Control a circuit without controlling the gates that undo one another.

If O = V†·F·V, then controlled O is V†·(controlled F)·V: where the control is 0, V and V† cancel.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.operation import Operator

from .lowering import Gates, Wire, controlled, expanded, is_variable, unqueued

_DIGITS = 12  # matrices that agree this far are the same gate
_NESTING = 8  # how deep to look for mirrored stretches within others
_REACH = 2000  # the most gates in one of several such stretches, which keeps the time linear


class _Signature(NamedTuple):
    """What a gate does, as far as cancelling goes.

    Two gates undo each other if the `action` of one is the `inverse` of the other. They commute if, on every wire
    that they share, both commute with the same Pauli operator: their `axes` there are equal.
    """

    action: Hashable
    inverse: Hashable
    axes: dict[Wire, Hashable]


def _signature(gate: Operator) -> _Signature:
    wires = list(gate.wires)
    if isinstance(gate, qp.X | qp.CNOT | qp.Toffoli | qp.MultiControlledX):
        controls = dict(zip(wires[:-1], map(bool, getattr(gate, "control_values", ())), strict=True))
        action = (frozenset(controls.items()), wires[-1])
        return _Signature(action, action, {**dict.fromkeys(controls, "Z"), wires[-1]: "X"})
    # Gates that cancel only at today's values of their parameters would lose their gradient.
    if is_variable(gate) or len(wires) > 8:
        return _Signature(object(), object(), dict.fromkeys(wires, object()))
    wires.sort(key=repr)
    matrix = np.asarray(qp.math.unwrap([qp.matrix(gate, wire_order=wires or None)])[0], complex)
    action, inverse = ((*wires, (m.round(_DIGITS) + 0j).tobytes()) for m in (matrix, matrix.conj().T))
    return _Signature(action, inverse, {wire: _axis(matrix, k, len(wires)) for k, wire in enumerate(wires)})


def _axis(matrix: NDArray[np.complex128], k: int, size: int) -> Hashable:
    """The Pauli operator on its k-th wire that a matrix commutes with; or something that equals nothing."""
    (a, b), (c, d) = np.moveaxis(matrix.reshape((2,) * 2 * size), (k, size + k), (0, 1))
    if not (b.any() or c.any()):
        return "Z"
    return "X" if np.array_equal(a, d) and np.array_equal(b, c) else object()


def _peeled(signatures: Sequence[_Signature], places: Sequence[int]) -> tuple[list[int], list[int], list[int]]:
    """`places` in three parts that do the same in turn, of which the last undoes the first."""
    # On each wire, the gates form runs within which they commute.
    runs: dict[Wire, deque[set[int]]] = defaultdict(deque)
    last_axis: dict[Wire, Hashable] = {}
    for place in places:
        for wire, axis in signatures[place].axes.items():
            if last_axis.get(wire) != axis:
                runs[wire].append(set())
            runs[wire][-1].add(place)
            last_axis[wire] = axis
    left = set(places)
    by_action: dict[Hashable, list[int]] = defaultdict(list)
    for place in places:
        by_action[signatures[place].action].append(place)

    def is_at(end: int, place: int) -> bool:
        return place in left and all(place in runs[wire][end] for wire in signatures[place].axes)

    before, after, waiting = [], [], deque(places)
    while waiting:
        place = waiting.popleft()
        partners = by_action[signatures[place].inverse]
        if not (partners and is_at(0, place) and partners[-1] > place and is_at(-1, partners[-1])):
            continue
        before.append(place)
        after.append(partners.pop())
        by_action[signatures[place].action].remove(place)
        left -= {place, after[-1]}
        for wire in signatures[place].axes:
            for end, gone in ((0, place), (-1, after[-1])):
                runs[wire][end].remove(gone)
                if not runs[wire][end]:
                    del runs[wire][end]
                    waiting += sorted(runs[wire][0]) if runs[wire] else []
    return before, [place for place in places if place in left], after[::-1]


def _mirrored_stretch(signatures: Sequence[_Signature], places: Sequence[int]) -> int:
    """The length of the opening stretch whose ends mirror each other for longest; 1 if there is none."""

    def depth(end: int) -> int:
        steps = 0
        while steps < end - steps and signatures[places[steps]].inverse == signatures[places[end - steps]].action:
            steps += 1
        return steps

    ends = [
        end
        for end in range(1, min(len(places), _REACH))
        if signatures[places[end]].action == signatures[places[0]].inverse
    ]
    return 1 + max(ends, key=depth, default=0)


def _marked(signatures: Sequence[_Signature], places: list[int], nesting: int = _NESTING) -> Iterator[tuple[int, bool]]:
    """`places` in an order that does the same, each with whether it needs the control."""
    before, middle, after = _peeled(signatures, places)
    yield from ((place, False) for place in before)
    # What is left may be several mirrored stretches in a row, with single gates between them.
    while middle:
        size = _mirrored_stretch(signatures, middle) if nesting else 1
        yield from _marked(signatures, middle[:size], nesting - 1) if size > 1 else [(middle[0], True)]
        del middle[:size]
    yield from ((place, False) for place in after)


@unqueued
def is_own_inverse(gates: Gates) -> bool:
    """Whether lowered gates are surely V†·F·V with F² = I: F must be one flip, or a few gates on a few wires."""
    signatures = expanded(gates, lambda gate: [_signature(gate)])
    middle = _peeled(signatures, range(len(gates)))[1]
    wires = list({wire for place in middle for wire in gates[place].wires})
    if len(middle) == 1:
        return signatures[middle[0]].action == signatures[middle[0]].inverse
    if not wires or max(len(wires), len(middle) / 8) > 8:
        return False
    square = qp.matrix(qp.tape.QuantumScript([gates[place] for place in middle] * 2), wire_order=wires)
    return bool(np.allclose(square, np.eye(len(square)), rtol=0, atol=10.0**-_DIGITS))


@unqueued
def controlled_sparingly(gates: Gates, control: Wire, borrowed: Sequence[Wire] = ()) -> Gates:
    """Lowered gates under one more control, which those that cancel in pairs do not get."""
    marked = list(_marked(expanded(gates, lambda gate: [_signature(gate)]), list(range(len(gates)))))
    inner = [gates[place] for place, needed in marked if needed]
    under_control = iter(expanded(inner, lambda gate: [controlled([gate], control, borrowed)]))
    return [gate for place, needed in marked for gate in (next(under_control) if needed else [gates[place]])]
