"""A noisy loop as arrays, in two forms: with the weak measurement in closed form, or with the probe's own gates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...conventions import Floats, Integers, strength_of
from . import kernels
from .kernels import Array
from .operations import Operation, OperationList, Reflection, weight_of, without_phase
from .sampling import draw


class ReadoutError(NamedTuple):
    """The chances that the probe's 0 reads as 1, and that its 1 reads as 0."""

    up: float = 0.0
    down: float = 0.0

    def click(self, kappa: float) -> float:
        """The chance that a target state reads 1 in a measurement of this strength."""
        return self.up + kappa * (1 - self.up - self.down)

    @property
    def kraus(self) -> Floats:
        """The same as a channel on the probe, just before it is read."""
        up, down = self
        return np.sqrt(np.array([[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]], np.float64))


class NoisyLoop(ABC):
    """The parts of a round. States are changed in place, and a density matrix is never renormalised.

    A round is `measure` and then `rotation`, or else `silence`. The problem's wires come first.

    Attributes:
        qubits: all simulated wires.
        width: the problem's wires.
        marked: the solutions, as sorted basis states of the problem's wires.
        least_damping: where the gradient at a smaller damping is taken, if the slope at 0 can be infinite.
    """

    qubits: int
    width: int
    marked: Integers
    is_real: bool
    preparation: OperationList
    silence: OperationList
    rotation: OperationList
    least_damping: float = 0.0

    @property
    def dtype(self) -> type:
        """The type of a state's entries."""
        return np.float64 if self.is_real else np.complex128

    def solutions(self, populations: Floats) -> Floats:
        """The weight of each solution, from those of all basis states."""
        return populations.reshape(2**self.width, -1)[self.marked].sum(axis=1)

    @abstractmethod
    def start(self) -> Array:
        """A new copy of the vector on which `preparation` acts."""

    @abstractmethod
    def measure(self, rho: Array, damping: float, memo: list[Array] | None = None) -> Floats:
        """Keep the branch that reads 0, and return each solution's weight in the branch that reads 1.

        What `pull_back` will need is appended to `memo`.
        """

    @abstractmethod
    def pull_back(self, observable: Array, damping: float, memo: list[Array], reward: float) -> float:
        """Carry an observable back through `measure`, adding `reward` for a verified stop; return the slope."""

    @abstractmethod
    def clicks(self, vector: Array, damping: float, rng: np.random.Generator) -> bool:
        """Measure a unit vector, and say whether the probe read 1."""


class _SignFlip(Operation):
    def __init__(self, marked: Integers, width: int) -> None:
        self.marked, self.wires, self.is_real = marked, tuple(range(width)), True

    def evolve(self, rho: Array) -> None:
        rho[self.marked] *= -1
        rho[:, self.marked] *= -1

    def jump(self, vector: Array, rng: np.random.Generator) -> None:
        vector[self.marked] *= -1


class DirectLoop(NoisyLoop):
    """A loop whose gates are perfect, so that it needs no probe and no work wires.

    With D = I − (2 − g)·Π, which holds the oracle's sign flip, reading 0 maps ρ to (1 − up)·DρD + down·κ·ΠρΠ.

    Args:
        prepared: A|0⟩.
        marked: the sorted basis states that Π keeps.
        noise: what follows each rotation.
        readout: the probe's errors.
    """

    def __init__(self, prepared: Array, marked: Integers, noise: Sequence[Operation], readout: ReadoutError) -> None:
        self.prepared, self.marked, self.readout = without_phase(prepared), marked, readout
        self.qubits = self.width = len(prepared).bit_length() - 1
        self.preparation, self.rotation = OperationList(), OperationList([Reflection(self.prepared), *noise])
        self.silence = OperationList([_SignFlip(marked, self.width), *self.rotation.operations])
        self.is_real = self.rotation.is_real

    def start(self) -> Array:
        return self.prepared.astype(self.dtype)

    def _read_zero(self, matrix: Array, damping: float) -> None:
        """The map of reading 0, which is its own adjoint."""
        (up, down), marked = self.readout, self.marked
        both = marked[:, None], marked
        missed = down * strength_of(damping) * matrix[both]
        matrix[marked] *= damping - 1
        matrix[:, marked] *= damping - 1
        if up:
            matrix *= 1 - up
        matrix[both] += missed

    def measure(self, rho: Array, damping: float, memo: list[Array] | None = None) -> Floats:
        found = self.readout.click(strength_of(damping)) * rho[self.marked, self.marked].real
        if memo is not None:
            memo.append(rho[self.marked])
        self._read_zero(rho, damping)
        return found

    def pull_back(self, observable: Array, damping: float, memo: list[Array], reward: float) -> float:
        (up, down), marked, (rows,) = self.readout, self.marked, memo
        products = (observable[marked].conj() * rows).real
        within, weight = products[:, marked].sum(), rows[np.arange(marked.size), marked].real.sum()
        self._read_zero(observable, damping)
        observable[marked, marked] += reward * self.readout.click(strength_of(damping))
        in_kappa = (1 - up - down) * (reward * weight - within)
        return float(2 * (1 - up) * (products.sum() - within) + 2 * (1 - damping) * in_kappa)

    def clicks(self, vector: Array, damping: float, rng: np.random.Generator) -> bool:
        target = vector[self.marked]
        weight = weight_of(target)
        chance = strength_of(damping) * weight
        if rng.random() < chance:
            vector[:] = 0
            vector[self.marked] = target / weight**0.5
            return rng.random() >= self.readout.down
        vector[self.marked] = (damping - 1) * target
        vector *= (1 - chance) ** -0.5
        return rng.random() < self.readout.up


class ProbeRotation(NamedTuple):
    """RY(offset + sign·φ) on the probe, where κ = sin²φ."""

    offset: float
    sign: float

    def angle(self, damping: float) -> float:
        """The gate's angle in a round with this damping."""
        return self.offset + self.sign * 2 * math.asin(math.sqrt(damping / 2))

    def matrix(self, damping: float) -> Floats:
        """The gate's matrix in a round with this damping."""
        cos, sin = math.cos(half := self.angle(damping) / 2), math.sin(half)
        return np.array([[cos, -sin], [sin, cos]])


class ProbedLoop(NoisyLoop):
    """A loop as its real gates with their noise. The probe is the last wire.

    Args:
        qubits: the problem's wires, its work wires and the probe.
        width: the problem's wires.
        marked: the sorted solutions.
        preparation: what runs once, on |0…0⟩.
        coupling: what runs before the probe is read, its turns and its readout error included.
        silence: the whole of a silent round.
        rotation: what runs after a reading of 0.
    """

    least_damping = 1e-13

    def __init__(
        self,
        qubits: int,
        width: int,
        marked: Integers,
        preparation: Iterable[Operation],
        coupling: Iterable[Operation | ProbeRotation],
        silence: Iterable[Operation],
        rotation: Iterable[Operation],
    ) -> None:
        self.qubits, self.width, self.marked = qubits, width, marked
        self.preparation, self.silence, self.rotation = (
            OperationList(preparation),
            OperationList(silence),
            OperationList(rotation),
        )
        self.turns: list[ProbeRotation] = []
        runs: list[list[Operation]] = [[]]
        for step in coupling:
            if isinstance(step, ProbeRotation):
                self.turns.append(step)
                runs.append([])
            else:
                runs[-1].append(step)
        self._first, *self._after_turns = circuits = [OperationList(run) for run in runs]
        self.is_real = all(part.is_real for part in (self.preparation, self.silence, self.rotation, *circuits))

    def start(self) -> Array:
        vector: Array = np.zeros(2**self.qubits, self.dtype)
        vector[0] = 1
        return vector

    def _turn(self, matrix: Array, gate: Floats) -> None:
        kernels.apply(matrix, np.kron(gate, gate).astype(np.float64), (self.qubits - 1, 2 * self.qubits - 1))

    @staticmethod
    def _keep_zero(matrix: Array) -> None:
        matrix[1::2] = 0
        matrix[:, 1::2] = 0

    def measure(self, rho: Array, damping: float, memo: list[Array] | None = None) -> Floats:
        self._first.evolve(rho)
        for turn, rest in zip(self.turns, self._after_turns, strict=True):
            self._turn(rho, turn.matrix(damping))
            if memo is not None:
                memo.append(rho.copy())
            rest.evolve(rho)
        found = self.solutions(rho.diagonal()[1::2].real)
        self._keep_zero(rho)
        return found

    def pull_back(self, observable: Array, damping: float, memo: list[Array], reward: float) -> float:
        self._keep_zero(observable)
        np.einsum("ii->i", observable).reshape(2**self.width, -1, 2)[self.marked, :, 1] = reward
        slope = 0.0
        for turn, rest, rho in reversed(list(zip(self.turns, self._after_turns, memo, strict=True))):
            rest.pull_back(observable)
            # RY's generator swaps the rows in which the probe is 0 and 1, with a sign.
            mirror = observable.conj()
            overlap = np.einsum("ij,ij", mirror[1::2], rho[::2]) - np.einsum("ij,ij", mirror[::2], rho[1::2])
            slope += turn.sign * overlap.real
            self._turn(observable, turn.matrix(damping).T)
        self._first.pull_back(observable)
        return slope / math.sqrt(strength_of(damping))

    def clicks(self, vector: Array, damping: float, rng: np.random.Generator) -> bool:
        self._first.jump(vector, rng)
        for turn, rest in zip(self.turns, self._after_turns, strict=True):
            kernels.apply(vector, turn.matrix(damping), (self.qubits - 1,))
            rest.jump(vector, rng)
        weights = np.array([weight_of(vector[::2]), weight_of(vector[1::2])])
        reading = draw(weights, 1, rng)[0]
        vector[1 - reading :: 2] = 0
        vector *= weights[reading] ** -0.5
        return bool(reading)
