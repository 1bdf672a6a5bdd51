"""Apply small gates to a numpy state vector."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.devices.qubit import apply_operation

from .gates import Gates, Wire

State: TypeAlias = NDArray[np.complex128]


def evolved(gates: Gates, state: State, wires: Sequence[Wire], order: Sequence[Wire]) -> State:
    """`state` on `wires` after the gates, as a tensor over `order`. It may be overwritten.

    A wire joins in |0⟩ only when a gate first needs it, so a layer of one-qubit gates costs about as much as two.
    """
    axes = {wire: axis for axis, wire in enumerate(wires)}

    def widened(state: State, needed: Sequence[Wire]) -> State:
        for wire in needed:
            if wire not in axes:
                axes[wire] = len(axes)
                state, narrow = np.zeros((*state.shape, 2), complex), state
                state[..., 0] = narrow
        return state

    for gate in gates:
        state = widened(state, gate.wires)
        if isinstance(gate, qp.MultiControlledX):  # swaps two slices, where PennyLane copies the state for each 0
            index = [slice(None)] * state.ndim
            for wire, value in zip(gate.control_wires, gate.control_values, strict=True):
                index[axes[wire]] = slice(int(value), int(value) + 1)
            state[tuple(index)] = np.flip(state[tuple(index)], axes[gate.wires[-1]]).copy()
        else:
            state = np.asarray(apply_operation(gate.map_wires(axes), state))
    return widened(state, order).transpose([axes[wire] for wire in order])
