"""Gates and channels as plain arrays, on wires that count from 0. Each acts in place and checks nothing."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...conventions import Floats
from . import kernels
from .kernels import Array, Controls
from .sampling import draw

ROUNDING = 1e-13
"""An entry of an operator that is this small is what rounding leaves of zero."""


def real_if_possible(values: ArrayLike) -> Array:
    """A contiguous copy: float64 if it has no imaginary part beyond rounding, and complex128 otherwise."""
    array = np.array(values, np.complex128, order="C")
    return array if np.abs(array.imag).max(initial=0) > 1e-15 else array.real.copy()


def without_phase(values: ArrayLike) -> Array:
    """`values` with the global phase that makes its largest entry positive. Pauli Y becomes real."""
    array = np.asarray(values, np.complex128)
    largest = array.flat[np.abs(array).argmax()]
    return real_if_possible(array * (abs(largest) / largest if largest else 1))


def _qubits(rho: Array) -> int:
    return len(rho).bit_length() - 1


class Operation(ABC):
    """One step of a noisy circuit.

    Attributes:
        wires: every wire that it reads or changes.
        is_real: whether it keeps a real state real.
        chance: how often it changes a trajectory. `jump` is called only that often.
    """

    wires: tuple[int, ...]
    is_real: bool
    chance: float = 1.0

    @abstractmethod
    def evolve(self, rho: Array) -> None:
        """Apply it to a density matrix."""

    @abstractmethod
    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        """Apply one branch of it to a unit vector, drawn with its probability given that something changes."""

    @property
    def adjoint(self) -> "Operation":
        """The map whose `evolve` carries an observable backwards through this one."""
        return self


class MatrixGate(Operation):
    """A matrix on some wires, which acts only where each control wire holds its bit."""

    def __init__(self, matrix: ArrayLike, targets: Iterable[int], controls: Iterable[tuple[int, int]] = ()) -> None:
        self.targets = tuple(targets)
        self.controls: Controls = tuple(controls)
        self.matrix = real_if_possible(matrix) if self.controls else without_phase(matrix)
        self.wires = (*self.targets, *(wire for wire, _ in self.controls))
        self.is_real = np.isrealobj(self.matrix)

    def evolve(self, rho: Array) -> None:
        n = _qubits(rho)
        kernels.apply(rho, self.matrix, self.targets, self.controls)
        columns = tuple(n + wire for wire in self.targets), tuple((n + wire, bit) for wire, bit in self.controls)
        kernels.apply(rho, self.matrix.conj(), *columns)

    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        kernels.apply(vector, self.matrix, self.targets, self.controls)

    @cached_property
    def adjoint(self) -> "MatrixGate":
        return MatrixGate(self.matrix.conj().T, self.targets, self.controls)


class KrausChannel(Operation):
    """ρ → Σ KρK† for the Kraus operators K."""

    def __init__(self, kraus: Iterable[ArrayLike], wires: Iterable[int]) -> None:
        self.wires = tuple(wires)
        self.kraus = [without_phase(k) for k in kraus if np.any(k)]
        self.is_real = all(map(np.isrealobj, self.kraus))

    @cached_property
    def _superoperator(self) -> Array:
        return real_if_possible(sum(np.kron(k, k.conj()) for k in self.kraus))

    def evolve(self, rho: Array) -> None:
        if len(self.wires) <= 2:
            n = _qubits(rho)
            kernels.apply(rho, self._superoperator, (*self.wires, *(n + wire for wire in self.wires)))
            return
        before = rho.copy()
        rho[:] = 0
        for k in self.kraus:
            MatrixGate(k, self.wires).evolve(term := before.copy())
            rho += term

    @cached_property
    def adjoint(self) -> "KrausChannel":
        return KrausChannel([k.conj().T for k in self.kraus], self.wires)

    @cached_property
    def errors(self) -> tuple[list[Array], Floats] | None:
        """If every K is a multiple of a unitary: the unitaries other than I, and the chance of each."""
        identity, unitaries, chances = np.eye(2 ** len(self.wires)), [], []
        for k in self.kraus:
            weight = float(np.vdot(k, k).real) / len(k)
            unitary = k / weight**0.5
            if np.abs(unitary.conj().T @ unitary - identity).max() > ROUNDING:
                return None
            if np.abs(unitary - identity).max() > ROUNDING:
                unitaries.append(unitary)
                chances.append(weight)
        return unitaries, np.array(chances)

    @property
    def chance(self) -> float:  # type: ignore[override]
        return 1.0 if self.errors is None else float(self.errors[1].sum())

    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        if self.errors is not None:
            unitaries, chances = self.errors
            kernels.apply(vector, unitaries[draw(chances, 1, rng)[0]], self.wires)
            return
        left, chosen = rng.random(), vector
        for k in self.kraus:
            kernels.apply(branch := vector.copy(), k, self.wires)
            if weight := weight_of(branch):
                chosen, left = branch / weight**0.5, left - weight
            if left < 0:
                break
        vector[:] = chosen


class Reflection(Operation):
    """2|axis⟩⟨axis| − I on all wires, for a unit vector."""

    def __init__(self, axis: Array) -> None:
        self.axis, self.wires, self.is_real = axis, tuple(range(_qubits(axis))), np.isrealobj(axis)

    def evolve(self, rho: Array) -> None:
        kernels.reflect(rho, self.axis)

    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        vector -= 2 * np.einsum("i,i", self.axis.conj(), vector) * self.axis


class Scrambling(Operation):
    """Global depolarising noise: with the chance `rate`, the first `width` wires become maximally mixed."""

    def __init__(self, rate: float, width: int) -> None:
        self.chance, self.wires, self.is_real = rate, tuple(range(width)), True

    def evolve(self, rho: Array) -> None:
        size = 2 ** len(self.wires)
        blocks = np.einsum("axay->axy", rho.reshape(size, len(rho) // size, size, -1))  # a view, so it writes to ρ
        rest = blocks.mean(axis=0)
        rho *= 1 - self.chance
        blocks += self.chance * rest

    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        rows = vector.reshape(2 ** len(self.wires), -1)
        rest = rows[draw((np.abs(rows) ** 2).sum(axis=1), 1, rng)[0]].copy()
        rows[:] = 0
        rows[rng.integers(len(rows))] = rest / weight_of(rest) ** 0.5


def weight_of(vector: Array) -> float:
    """The squared norm. It avoids BLAS, whose threads cost more than they save on one pass."""
    return float(np.einsum("i,i", vector.conj(), vector).real)


def fused(operations: Sequence[Operation]) -> list[Operation]:
    """The same channel in fewer passes over a density matrix: each wire's run of one-wire steps becomes one."""
    result: list[Operation] = []
    waiting: dict[int, list[Array]] = {}
    for op in operations:
        if len(op.wires) == 1 and isinstance(op, MatrixGate | KrausChannel):
            earlier = waiting.get(op.wires[0], [np.eye(2)])
            kraus = [k @ e for k in ([op.matrix] if isinstance(op, MatrixGate) else op.kraus) for e in earlier]
            if len(kraus) > 4:  # QR mixes them by an isometry, which keeps the channel, into at most four
                kraus = list(np.linalg.qr(np.reshape(kraus, (-1, 4))).R.reshape(-1, 2, 2))
            waiting[op.wires[0]] = kraus
        else:
            result += [KrausChannel(waiting.pop(wire), [wire]) for wire in op.wires if wire in waiting]
            result.append(op)
    return result + [KrausChannel(kraus, [wire]) for wire, kraus in waiting.items()]


class OperationList:
    """Operations in order."""

    def __init__(self, operations: Iterable[Operation] = ()) -> None:
        self.operations = list(operations)
        self.is_real = all(op.is_real for op in self.operations)

    @cached_property
    def _fused(self) -> list[Operation]:
        return fused(self.operations)

    @cached_property
    def _chances(self) -> Floats:
        return np.array([op.chance for op in self.operations])

    def evolve(self, rho: Array) -> None:
        """Carry a density matrix forwards."""
        for op in self._fused:
            op.evolve(rho)

    def pull_back(self, observable: Array) -> None:
        """Carry an observable backwards."""
        for op in reversed(self._fused):
            op.adjoint.evolve(observable)

    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        """Carry a unit vector along one random trajectory."""
        for index in np.flatnonzero(rng.random(self._chances.size) < self._chances):
            self.operations[index].jump(vector, rng)
