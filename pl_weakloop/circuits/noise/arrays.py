"""Translate a problem and its noise into the arrays that `channels` simulates, where that is sure to be faithful."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pennylane as qp
from pennylane.operation import Operation, Operator, StatePrepBase

from ...conventions import Integers
from ...formulas import Excluding, Marked, Predicate
from ...models import channels
from ..gates import Wire, lowered, unqueued
from ..gates.states import is_traced
from ..oracles.vectors import Vectors
from ..problems import Problem
from ..templates import Instruction, Piece, Read, Turn
from .description import Noise
from .noisy_round import NoisyRound

NO_WEIGHT = 1e-26  # what rounding may leave of an empty part of a state


class _Unsure(Exception):
    """An operator cannot be turned into arrays faithfully, so PennyLane must simulate the loop."""


def _as_arrays(gate: Operator, place: Mapping[Wire, int]) -> list[channels.Operation]:
    if any(map(is_traced, gate.data)) or gate.batch_size:
        raise _Unsure
    if isinstance(gate, qp.operation.Channel):
        kraus = qp.math.unwrap(gate.kraus_matrices())
        return [channels.KrausChannel(kraus, (place[wire] for wire in gate.wires))]
    if isinstance(gate, qp.GlobalPhase | qp.Identity | qp.Barrier):
        return []
    if not isinstance(gate, Operation) or isinstance(gate, StatePrepBase | qp.Projector) or not gate.has_matrix:
        raise _Unsure
    result: list[channels.Operation] = []
    for small in lowered([gate]):
        base, controls = small, []
        if isinstance(small, qp.ops.Controlled) and small.base.wires:
            base = small.base
            controls = [(place[w], int(v)) for w, v in zip(small.control_wires, small.control_values, strict=True)]
        if not base.wires:
            continue
        matrix = np.asarray(qp.math.unwrap([qp.matrix(base)])[0])
        if np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() > 1e-6:
            raise _Unsure
        result.append(channels.MatrixGate(matrix, (place[w] for w in base.wires), controls))
    return result


def _listed(check: Predicate | None) -> set[str] | None:
    """The solutions, if they are known without a truth table."""
    if isinstance(check, Excluding) and (base := _listed(check.base)) is not None:
        return base - set(check.excluded.strings)
    return set(check.strings) if isinstance(check, Marked) else None


class NoisyArrays:
    """The forms that a problem under noise can take. Each is None where it would not be, or might not be, exact.

    All of them need a target that is a set of basis states, and a problem whose parameters are not being trained.
    """

    def __init__(self, problem: Problem, noise: Noise) -> None:
        self.noisy_round = NoisyRound(problem, noise)
        self.problem, self.noise, self.width = self.noisy_round.problem, noise, len(problem.wires)
        self.readout = channels.ReadoutError(*noise.readout)
        wires = (*self.problem.all_wires, self.noisy_round.round.probe)
        self._place = {wire: index for index, wire in enumerate(wires)}

    @cached_property
    @unqueued
    def solutions(self) -> Integers | None:
        """The sorted basis states whose sign O flips, if it does nothing else."""
        problem, check = self.problem, self.problem.predicate
        if any(map(is_traced, problem.parameters)):
            return None
        if problem.target.defined_by_check and (listed := _listed(check)) is not None:
            return np.array(sorted(int(bits, 2) for bits in listed), np.int64 if self.width < 64 else object)
        problem.check_size(work=not problem.target.defined_by_check)
        table = Vectors(problem.detached()).table()
        if table is None or (check is not None and not np.array_equal(check.table(), table)):
            return None
        return np.flatnonzero(table)

    @cached_property
    def is_direct(self) -> bool:
        """Whether each round is the perfect one, followed by noise on the problem's wires alone."""
        problem = self.problem
        return (
            self.noise.model is None
            and self.noisy_round.round.rotates_plane
            and problem.reflection_wires == problem.wires
            and all(set(gate.wires) <= set(problem.wires) for gate in self.noisy_round.after_rotation)
        )

    @property
    def qubits(self) -> int:
        """The wires of `loop`."""
        return self.width if self.is_direct else len(self._place)

    @cached_property
    def _prepared(self) -> channels.Array:
        """A|0⟩."""
        self.problem.check_size(work=False)
        return Vectors(self.problem.detached()).prepared()

    @unqueued
    def _operations(self, gates: Iterable[Operator]) -> list[channels.Operation]:
        return [operation for gate in gates for operation in _as_arrays(gate, self._place)]

    @property
    def _scrambling(self) -> list[channels.Operation]:
        return [channels.Scrambling(self.noise.global_rate, self.width)] if self.noise.global_rate else []

    @cached_property
    def _after_rotation(self) -> list[channels.Operation] | None:
        """All the noise of a direct loop."""
        try:
            return self._operations(self.noisy_round.after_rotation) + self._scrambling if self.is_direct else None
        except _Unsure:
            return None

    def five_numbers(self) -> channels.GlobalNoise | None:
        """The simulation for no other noise than global and readout errors."""
        if not self.is_direct or self.noisy_round.after_rotation or self.solutions is None:
            return None
        weights = None if self.problem.uniform else np.abs(self._prepared[self.solutions]) ** 2
        if weights is not None and weights.sum() < NO_WEIGHT:
            weights[:] = 0
        return channels.GlobalNoise(self.width, self.solutions, weights, self.noise.global_rate, self.readout)

    def pauli(self) -> channels.PauliTrajectories | None:
        """The simulation for a uniform start, with Pauli errors after each rotation."""
        if not self.problem.uniform or self._after_rotation is None or self.solutions is None:
            return None
        return channels.PauliTrajectories.of(self.width, self.solutions, self._after_rotation, self.readout)

    @cached_property
    def loop(self) -> channels.NoisyLoop | None:
        """The loop for a density matrix or for state vectors. The caller has checked `qubits`."""
        if self.solutions is None:
            return None
        if self._after_rotation is not None:
            return channels.DirectLoop(self._prepared, self.solutions, self._after_rotation, self.readout)
        try:
            return None if self.is_direct else self._probed(self.solutions)
        except _Unsure:
            return None

    def _probed(self, solutions: Integers) -> channels.ProbedLoop:
        noisy, one = self.noisy_round, self.noisy_round.round
        if not noisy.turns_alike():
            raise _Unsure

        def fixed(steps: Iterable[Instruction]) -> list[channels.Operation]:
            result = []
            for step in steps:
                if not isinstance(step, Piece):
                    raise _Unsure
                result += self._operations(noisy.gates(step)) + (self._scrambling if step.ends_round else [])
            return result

        # A turn's angle is linear in φ, so two values of φ tell it.
        at_zero, at_one = (one.measured(1, one.turn(phi), one.turn(phi)) for phi in (0.0, 1.0))
        reading = next(index for index, step in enumerate(at_zero) if isinstance(step, Read))
        coupling: list[channels.Operation | channels.ProbeRotation] = []
        for step, moved in zip(at_zero[:reading], at_one, strict=False):
            if isinstance(step, Turn) and isinstance(moved, Turn):
                coupling.append(channels.ProbeRotation(step.angle, moved.angle - step.angle))
                coupling += self._operations(noisy.gates(moved)[1:])
            else:
                coupling += fixed([step])
        coupling += self._operations(noisy.gates(at_zero[reading]))
        parts = fixed([Piece.PREPARE]), coupling, fixed(one.silent()), fixed(at_zero[reading + 1 :])
        return channels.ProbedLoop(self.qubits, self.width, solutions, *parts)
