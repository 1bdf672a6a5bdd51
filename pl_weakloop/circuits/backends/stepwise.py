"""Run the loop's gates on a simulator one round at a time, following only the branch that has not stopped.

Time is linear in the rounds and nearly independent of the shots, with or without noise.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pennylane as qp
from pennylane.devices import Device, qubit, qubit_mixed
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ... import limits
from ...conventions import Floats
from ...errors import WeakLoopError
from ...models.channels.sampling import NOTHING, draw
from ..abilities import abilities_of
from ..gates import Gates, Wire, unqueued
from ..gates.states import State
from ..noise import Noise
from ..noise.arrays import NO_WEIGHT
from ..noise.noisy_round import NoisyRound
from ..noise.on_devices import DeviceNoise
from ..oracles.vectors import Vectors
from ..problems import Problem
from ..templates import Instruction, Piece, Program, Read
from .base import Attempts, Backend, Request

_GATES_AT_ONCE = 2000  # a long silence runs in parts of about this size, so that its gates need not all be held


def device_for(device: Device, noise: Noise | None) -> Device:
    """The device that runs the gates: weakloop.qubit hands noise to default.mixed, and others refuse it."""
    if getattr(device, "readout_err", None):
        raise WeakLoopError("the device's readout_prob does not reach the probe. Use noise=Noise(readout=…) instead.")
    # A device's own transforms may add only unitary gates, which `LoopCircuit` finds out.
    return device if noise is None or isinstance(noise, DeviceNoise) else _mixed(device)


def _mixed(device: Device) -> Device:
    if abilities_of(device).state == "matrix":
        return device
    if abilities_of(device).follows_plane:
        return qp.device("default.mixed")
    raise WeakLoopError(f'noise needs a density matrix, which {device.name} lacks. Use device="default.mixed".')


def _is_fixed_unitary(gate: Operator) -> bool:
    return gate.has_matrix and not any(map(qp.math.requires_grad, gate.data))


def _scrambling(rate: float, wires: Sequence[Wire], coin: Wire) -> Gates:
    """Global depolarising noise from small channels: toss a coin, and if it shows 1, depolarise every wire fully."""
    units = [np.kron(np.diag([0, 0.5**0.5]), unit.reshape(2, 2)) for unit in np.eye(4)]
    kraus = [np.diag([1.0, 1, 0, 0]), *units]
    return [qp.BitFlip(rate, [coin]), *(qp.QubitChannel(kraus, [coin, w]) for w in wires), qp.ResetError(1, 0, [coin])]


class LoopCircuit:
    """The pieces of the loop as small gates with their noise, on the wires 0, 1, … or on a device's own.

    The problem's wires come first, then its work wires, then any idle ones and the coin of global noise; the
    probe is last.
    """

    @unqueued
    def __init__(self, problem: Problem, device: Device, noise: Noise | None) -> None:
        self._noisy_round = NoisyRound(problem, noise or Noise())
        if isinstance(noise, DeviceNoise) and self._noisy_round.has_channels:
            device = _mixed(device)
        self.device, self.mixed, self.noisy = device, abilities_of(device).state == "matrix", noise is not None
        self.problem, self.round = self._noisy_round.problem, self._noisy_round.round
        rate, limit = self._noisy_round.noise.global_rate, abilities_of(device).qubit_limit
        self.problem.check_size(limit - bool(rate), f"simulate on {device.name}" if self.mixed else "simulate")
        needed = len(self.problem.all_wires) + 1 + bool(rate)
        self.wires = list(range(needed) if device.wires is None else device.wires)
        if not needed <= len(self.wires) <= limit + 1:
            coin = ", one for the global noise" if rate else ""
            raise WeakLoopError(
                f"the device must have {needed} wires, the problem's{coin} and a probe (at most {limit + 1}), "
                f"got {len(self.wires)}. Create it without wires."
            )
        self._map = {**dict(zip(self.problem.all_wires, self.wires, strict=False)), self.round.probe: self.wires[-1]}
        scrambling = _scrambling(rate, self.wires[: len(self.problem.wires)], self.wires[-2]) if rate else []
        self._pieces = {
            piece: self._fused(gates) + (scrambling if piece.ends_round else [])
            for piece, gates in self._noisy_round.pieces.items()
        }

    def gates(self, instruction: Instruction) -> Gates:
        """An instruction's gates and their noise. For a reading, that is the error just before it."""
        if isinstance(instruction, Piece):
            return self._pieces[instruction]
        return self.placed(self._noisy_round.gates(instruction))

    @unqueued
    def placed(self, gates: Gates) -> Gates:
        """Gates on the problem's labels, moved to the device's wires."""
        return [gate.map_wires(self._map) for gate in gates]

    def _fused(self, gates: Gates) -> Gates:
        """`placed`, with each run of fixed gates as one matrix where that is smaller than the density matrix."""
        gates = self.placed(gates)
        if not self.mixed or len(self.wires) > 8:
            return gates
        result: Gates = []
        for fixed, group in itertools.groupby(gates, _is_fixed_unitary):
            run = qp.tape.QuantumScript(group)
            if fixed and len(run) > 1 and run.wires:
                result.append(qp.QubitUnitary(qp.matrix(run, wire_order=run.wires), run.wires))
            else:
                result += run.operations
        return result

    def branch(self, state: TensorLike, reading: int) -> TensorLike:
        """The part of a state with this reading of the probe: columns of a purification, or a density matrix."""
        size = 2 ** len(self.problem.wires)
        if not self.mixed:
            return state.reshape(size, -1, 2)[:, :, reading]
        rest = 2 ** len(self.wires) // (2 * size)
        block = state.reshape(size, rest, 2, size, rest, 2)[:, :, reading, :, :, reading]
        return qp.math.einsum("akbk->ab", block)

    def populations(self, branch: TensorLike) -> TensorLike:
        """The weight of each of the problem's basis states in a branch."""
        if self.mixed:
            return qp.math.real(qp.math.einsum("aa->a", branch))
        return (qp.math.real(branch) ** 2 + qp.math.imag(branch) ** 2).sum(1)

    @cached_property
    def _accepted(self) -> TensorLike:
        """A mask of the solutions; or, for a phase oracle, the projector Π."""
        if self.problem.predicate is not None:
            return self.problem.predicate.table().astype(np.float64)
        self.problem.check_size(limits.MAX_MIXED_QUBITS, "differentiate under noise")
        return self._target_part(np.eye(2 ** len(self.problem.wires), dtype=complex))

    def _target_part(self, columns: State) -> State:
        return (columns - Vectors(self.problem.detached()).after_oracle(columns)[0]) / 2

    def verified(self, branch: TensorLike) -> TensorLike:
        """`populations` of the part of a branch that a perfect check accepts."""
        branch = self._ended(branch) if self._noisy_round.ending else branch
        if self.problem.predicate is not None:
            weights = self.populations(branch)
            return weights * qp.math.convert_like(self._accepted, weights)
        if not self.mixed and type(branch) is np.ndarray:  # a dense projector might not fit
            return self.populations(self._target_part(branch))
        projector = qp.math.convert_like(self._accepted, branch)
        return self.populations(projector @ branch @ projector if self.mixed else projector @ branch)

    @unqueued
    def _ended(self, branch: TensorLike) -> TensorLike:
        """A branch after what the device does at the end of a circuit."""
        axes = {wire: axis for axis, wire in enumerate(self.problem.wires)}
        state = qp.math.reshape(branch, (2,) * len(axes) + ((2,) * len(axes) if self.mixed else (-1,)))
        for gate in self._noisy_round.ending:
            state = (qubit_mixed if self.mixed else qubit).apply_operation(gate.map_wires(axes), state)
        return qp.math.reshape(state, branch.shape)


class _Weights(NamedTuple):
    """What can happen at one reading, given that the loop got there."""

    round: int
    found: Floats  # for each string
    failed: float
    going_on: float


class StepwiseBackend(Backend):
    """Executes a problem's gates from one reading to the next, on any simulator that takes and returns a state."""

    simulates = True

    def __init__(self, circuit: LoopCircuit, name: str) -> None:
        handed = "" if circuit.device.name == name else f", on {circuit.device.name}"
        self.circuit, self.name, self.method = circuit, name, f"gate-level simulation, round by round{handed}"
        self.noisy = self.simulates_noise = circuit.noisy
        self._program: Program | None = None
        self._readings: Iterator[_Weights] | None = None

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        if not isinstance(request.device, Device) or request.method == "one-shot":
            return None
        device = device_for(request.device, request.noise)
        if abilities_of(device).state is None:
            return None
        return cls(LoopCircuit(problem, device, request.noise), request.device.name)

    @unqueued
    def _execute(self, state: State | None, gates: Gates) -> State:
        wires, mixed = self.circuit.wires, self.circuit.mixed
        if state is None:
            start = qp.BasisState(np.zeros(len(wires), int), wires)
        else:
            start = qp.QubitDensityMatrix(state, wires) if mixed else qp.StatePrep(state, wires)
        tape = qp.tape.QuantumScript([start, *gates], [qp.state()])
        return np.asarray(qp.execute([tape], self.circuit.device, diff_method=None)[0])

    def _unstopped(self, state: State) -> State:
        """The normalised state after the probe has read 0."""
        state = state.copy()
        state[1::2] = 0
        if not self.circuit.mixed:
            return state / np.linalg.norm(state)
        state[:, 1::2] = 0
        return state / np.trace(state).real

    def _has_no_target(self) -> bool:
        """Whether a projective measurement finds nothing in A|0⟩, so that no rotation will ever change the state."""
        circuit = self.circuit
        steps: Iterable[Instruction] = [Piece.PREPARE, *circuit.round.closing(1)]
        state = self._execute(None, [gate for step in steps for gate in circuit.gates(step)])
        return bool(circuit.populations(circuit.branch(state, 1)).sum() < NO_WEIGHT)

    def _follow(self, program: Program) -> Iterator[_Weights]:
        circuit, state = self.circuit, None
        waiting: Gates = []
        for step in program.instructions():
            waiting += circuit.gates(step)
            if not isinstance(step, Read) and len(waiting) < _GATES_AT_ONCE:
                continue
            first, state, waiting = state is None, self._execute(state, waiting), []
            stopped = circuit.branch(state, 1)
            found = np.maximum((circuit.verified if circuit.noisy else circuit.populations)(stopped), 0)
            may_be_empty = first and not circuit.noisy and circuit.round.rotates_plane and found.sum() < NO_WEIGHT
            if may_be_empty and self._has_no_target():
                yield _Weights(program.rounds + 1, 0 * found, 1.0, 0.0)
                return
            if not isinstance(step, Read):
                continue
            going_on = max(float(circuit.populations(circuit.branch(state, 0)).sum()), 0)
            if step.round > program.rounds:
                yield _Weights(step.round, found, going_on, 0.0)
                return
            false_stop = max(float(circuit.populations(stopped).sum() - found.sum()), 0)
            yield _Weights(step.round, found, false_stop, going_on)
            if not going_on:
                return
            state = self._unstopped(state)
        # The program has no closing measurement, so the check decides.
        state = self._execute(state, waiting)
        found = np.maximum(circuit.verified(circuit.branch(state, 0) + circuit.branch(state, 1)), 0)
        yield _Weights(program.rounds + 1, found, max(1 - float(found.sum()), 0), 0.0)

    def _readings_of(self, program: Program) -> Iterator[_Weights]:
        """The program's readings. Once it comes a second time they are kept, for a search that keeps restarting."""
        if program is not self._program:
            self._program, self._readings = program, None
            return self._follow(program)
        readings, self._readings = itertools.tee(self._readings or self._follow(program))
        return readings

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        stops, strings = [], []
        for t, found, false, going in self._readings_of(program):
            weights = np.array([found.sum(), false, going])
            hits, misses, shots = rng.multinomial(shots, weights / weights.sum())
            stops.append(np.full(hits + misses, t))
            strings += [draw(found, hits, rng), np.full(misses, NOTHING)]
            if not shots:
                break
        return Attempts(np.concatenate(stops), np.concatenate(strings))
