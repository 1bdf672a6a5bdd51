"""Apply small gates to a state vector."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.devices.qubit import apply_operation
from pennylane.operation import Operator
from pennylane.ops import Controlled
from pennylane.typing import TensorLike

from ..compat import is_abstract
from .lowering import Gates, Wire

State: TypeAlias = NDArray[np.complex128]

_MAX_SPARSE = 64  # basis states in a superposition that is followed entry by entry


def is_traced(value: object) -> bool:
    """Whether a gradient or a compiler is following a value, so that it must not become a plain number."""
    if type(value) in (np.ndarray, float, int) or isinstance(value, np.generic):
        return False
    return bool(is_abstract(value) or qp.math.requires_grad(value))


def can_change(value: object) -> bool:
    """Whether an optimiser may change a parameter in place: a torch tensor, or a trainable array of PennyLane's."""
    if isinstance(value, np.ndarray):
        return bool(getattr(value, "requires_grad", False))
    return bool(qp.math.get_interface(value) == "torch")


def evolved(gates: Gates, state: TensorLike, wires: Sequence[Wire], order: Sequence[Wire]) -> TensorLike:
    """`state` on `wires` after the gates, as a tensor over `order`. A numpy state may be overwritten.

    A wire joins in |0⟩ only when a gate first needs it, so a layer of one-qubit gates costs about as much as two.
    A `StatePrep` must find its wires in |0⟩. The result is a numpy array unless it has a gradient to carry.
    A batch, of states or of a gate's parameters, is one more axis in front.
    """
    axes = {wire: axis for axis, wire in enumerate(wires)}

    def widened(state: TensorLike, needed: Sequence[Wire]) -> TensorLike:
        for wire in needed:
            if wire not in axes:
                axes[wire] = len(axes)
                state = _with_zero(state)
        return state

    for gate in gates:
        if isinstance(gate, qp.StatePrep) and axes.keys().isdisjoint(gate.wires):
            vector = qp.math.reshape(gate.state_vector(), (gate.batch_size, -1) if gate.batch_size else (-1,))
            state = _settled(joined(state, len(axes), vector))
            axes.update((wire, axis) for axis, wire in enumerate(gate.wires, len(axes)))
        else:
            state = _applied(gate, widened(state, gate.wires), axes)
    state = widened(state, order)
    batch = list(range(qp.math.ndim(state) - len(axes)))
    return qp.math.transpose(state, batch + [len(batch) + axes[wire] for wire in order]) if order else state


def return_amplitude(gates: Gates) -> complex | None:
    """⟨0|gates|0⟩ for plain gates on any number of wires; or None if the state spreads over too many basis states."""
    state: dict[frozenset[Wire], complex] = {frozenset(): 1}  # a basis state is the set of its wires that hold 1
    matrices: dict[int, State] = {}
    for gate in gates:
        if type(gate) in (qp.X, qp.CNOT, qp.Toffoli):  # most of a reversible circuit
            *needed, target = gate.wires
            state = {ones ^ {target} if ones.issuperset(needed) else ones: value for ones, value in state.items()}
            continue
        base, controls = gate, {}
        if isinstance(gate, Controlled):
            base, controls = gate.base, dict(zip(gate.control_wires, map(bool, gate.control_values), strict=True))
        if (matrix := matrices.get(id(gate))) is None:
            matrix = matrices[id(gate)] = base.matrix()
        bits = {wire: 1 << k for k, wire in enumerate(reversed(base.wires))}
        after: dict[frozenset[Wire], complex] = defaultdict(complex)
        for ones, amplitude in state.items():
            if any((wire in ones) != value for wire, value in controls.items()):
                after[ones] += amplitude
                continue
            column = matrix[:, sum(bit for wire, bit in bits.items() if wire in ones)]
            for row in column.nonzero()[0].tolist():
                moved = ones.difference(bits).union(wire for wire, bit in bits.items() if row & bit)
                after[moved] += amplitude * complex(column[row])
        state = {ones: amplitude for ones, amplitude in after.items() if abs(amplitude) > 1e-12}
        if len(state) > _MAX_SPARSE:
            return None
    return state.get(frozenset(), 0)


def alike(*values: TensorLike) -> list[TensorLike]:
    """The values in the arrays of the library that is following one of them, if any is."""
    like = next(filter(is_traced, values), None)
    return [value if like is None or is_traced(value) else qp.math.convert_like(value, like) for value in values]


def negligible(like: TensorLike) -> float:
    """An amplitude that is rounding in this array's precision, but whose inverse cube it can still hold."""
    return 1e-8 if qp.math.get_dtype_name(like) == "float32" else 1e-15


def weight(state: TensorLike, wires: int) -> TensorLike:
    """The squared norm over the last axes, one for each of so many `wires`."""
    squares = qp.math.real(state) ** 2 + qp.math.imag(state) ** 2
    return qp.math.sum(flattened(squares, wires), axis=-1)


def flattened(state: TensorLike, wires: int) -> TensorLike:
    """The state with one axis in place of those of its wires."""
    return qp.math.reshape(state, (*qp.math.shape(state)[: qp.math.ndim(state) - wires], -1))


def joined(state: TensorLike, wires: int, vector: TensorLike) -> TensorLike:
    """A state on so many wires beside a vector on further ones, with an axis for each wire."""
    first, second = alike(flattened(state, wires), vector)
    both = first[..., :, None] * second[..., None, :]
    *batch, _, size = qp.math.shape(both)
    return qp.math.reshape(
        both, (*batch, *qp.math.shape(state)[qp.math.ndim(state) - wires :], *(2,) * (size.bit_length() - 1))
    )


def _settled(state: TensorLike) -> TensorLike:
    if type(state) is np.ndarray or is_traced(state):
        return state
    return np.array(qp.math.unwrap([state])[0], complex)


def _with_zero(state: TensorLike) -> TensorLike:
    if is_traced(state):
        return qp.math.stack([state, 0 * state], axis=-1)
    wide = np.zeros((*np.shape(state), 2), complex)
    wide[..., 0] = state
    return wide


def _applied(gate: Operator, state: TensorLike, axes: dict[Wire, int]) -> TensorLike:
    if not is_traced(state):  # on a plain array, some trained gates fail in torch, and warn in autograd
        state = alike(state, *filter(is_traced, gate.data))[0]
    if not isinstance(gate, qp.MultiControlledX) or is_traced(state):
        return _settled(apply_operation(gate.map_wires(axes), state, qp.math.ndim(state) > len(axes)))
    index = [slice(None)] * len(axes)  # swaps two slices, where PennyLane copies the state for each control on 0
    for wire, value in zip(gate.control_wires, gate.control_values, strict=True):
        index[axes[wire]] = slice(int(value), int(value) + 1)
    state[(..., *index)] = np.flip(state[(..., *index)], axes[gate.wires[-1]] - len(axes)).copy()
    return state
