"""Compiled passes over a state vector. A density matrix on n qubits is a vector on 2n, its rows' wires first.

A pass visits the indices whose `fixed` bits equal `value`. It is given the `offsets` from such an index to the
entries that the matrix mixes. The bits below the lowest fixed one form a contiguous run, which the compiler
vectorises; indices are unsigned so that it need not allow for negative ones.

Small density matrices are left to numpy: a whole fit on them takes less time than numba needs to start.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...analysis.jit import compiled

Array = NDArray[np.float64] | NDArray[np.complex128]
"""Real wherever every operator is, which halves the memory and quarters the arithmetic."""

Controls = tuple[tuple[int, int], ...]
"""Pairs of a wire and the bit that it must hold."""

_Offsets = NDArray[np.uint64]

_SMALL = 4**6  # entries of a density matrix


@compiled
def _mix_two(state: Array, m: Array, offsets: _Offsets, fixed: int, value: int) -> None:
    run, base, second = fixed & -fixed, 0, offsets[1]
    m00, m01, m10, m11 = m[0, 0], m[0, 1], m[1, 0], m[1, 1]
    while base < state.size:
        for i in range(np.uint64(base + value), np.uint64(base + value + run)):
            a, b = state[i], state[i + second]
            state[i], state[i + second] = m00 * a + m01 * b, m10 * a + m11 * b
        base = ((base | fixed) + run) & ~fixed


@compiled
def _mix_four(state: Array, m: Array, offsets: _Offsets, fixed: int, value: int) -> None:
    run, base, second, third, fourth = fixed & -fixed, 0, offsets[1], offsets[2], offsets[3]
    m00, m01, m02, m03, m10, m11, m12, m13 = m[0, 0], m[0, 1], m[0, 2], m[0, 3], m[1, 0], m[1, 1], m[1, 2], m[1, 3]
    m20, m21, m22, m23, m30, m31, m32, m33 = m[2, 0], m[2, 1], m[2, 2], m[2, 3], m[3, 0], m[3, 1], m[3, 2], m[3, 3]
    while base < state.size:
        for i in range(np.uint64(base + value), np.uint64(base + value + run)):
            a, b, c, d = state[i], state[i + second], state[i + third], state[i + fourth]
            state[i] = m00 * a + m01 * b + m02 * c + m03 * d
            state[i + second] = m10 * a + m11 * b + m12 * c + m13 * d
            state[i + third] = m20 * a + m21 * b + m22 * c + m23 * d
            state[i + fourth] = m30 * a + m31 * b + m32 * c + m33 * d
        base = ((base | fixed) + run) & ~fixed


@compiled
def _mix_many(state: Array, m: Array, offsets: _Offsets, fixed: int, value: int) -> None:
    base, old = 0, np.empty_like(m[0])
    while base < state.size:
        i = np.uint64(base + value)
        for k in range(offsets.size):
            old[k] = state[i + offsets[k]]
        for row in range(offsets.size):
            total = m[row, 0] * old[0]
            for k in range(1, offsets.size):
                total += m[row, k] * old[k]
            state[i + offsets[row]] = total
        base = ((base | fixed) + 1) & ~fixed


@lru_cache(4096)
def _layout(size: int, wires: tuple[int, ...], controls: Controls) -> tuple[_Offsets, int, int]:
    offsets = [0]
    for wire in wires:
        offsets = [offset + bit * (size >> wire + 1) for offset in offsets for bit in (0, 1)]
    fixed = offsets[-1] + sum(size >> wire + 1 for wire, _ in controls)
    return np.array(offsets, np.uint64), fixed, sum(bit * (size >> wire + 1) for wire, bit in controls)


@lru_cache(1024)
def _entries(size: int, wires: tuple[int, ...], controls: Controls) -> NDArray[np.intp]:
    """Every index of a pass, with one row for each offset."""
    offsets, fixed, value = _layout(size, wires, controls)
    return offsets.astype(np.intp)[:, None] + np.flatnonzero(np.arange(size) & fixed == value)


def apply(state: Array, matrix: Array, wires: tuple[int, ...], controls: Controls = ()) -> None:
    """Multiply a contiguous `state` by `matrix` on at least one wire, in place. Wire 0 is the leftmost bit."""
    if state.ndim == 2 and state.size <= _SMALL:
        flat, entries = state.reshape(-1), _entries(state.size, wires, controls)
        flat[entries] = matrix @ flat.take(entries)
        return
    mix = _mix_two if len(wires) == 1 else _mix_four if len(wires) == 2 else _mix_many
    mix(state.reshape(-1), np.ascontiguousarray(matrix, state.dtype), *_layout(state.size, wires, controls))


def reflect(rho: Array, axis: Array) -> None:
    """ρ → RρR for a Hermitian ρ and R = 2|axis⟩⟨axis| − I, in place, as an update of rank two."""
    if rho.size > _SMALL:
        _reflect(rho, axis.astype(rho.dtype, copy=False))
        return
    row = 2 * axis.conj() @ rho
    update = np.outer(axis, row - (row @ axis).real * axis.conj())
    rho -= update + update.conj().T


@compiled
def _reflect(rho: Array, axis: Array) -> None:
    row = np.zeros_like(axis)
    for i in range(axis.size):
        weight = 2 * np.conj(axis[i])
        for j in range(axis.size):
            row[j] += weight * rho[i, j]
    overlap = 0.0
    for j in range(axis.size):
        overlap += (row[j] * axis[j]).real
    for j in range(axis.size):
        row[j] -= overlap * np.conj(axis[j])
    for i in range(axis.size):
        left, right = axis[i], np.conj(row[i])
        for j in range(axis.size):
            rho[i, j] -= left * row[j] + right * np.conj(axis[j])
