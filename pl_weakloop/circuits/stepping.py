"""Run the loop's gates on a simulator one round at a time, following only the branch that has not stopped.

Time is linear in the rounds and nearly independent of the shots, with or without noise.
"""

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pennylane as qp

from .. import limits
from ..conventions import Floats
from ..errors import WeakLoopError
from .attempts import NOTHING, Attempts, draw
from .gates import Gates, lowered, unqueued
from .grover_plane import after_oracle
from .noise import Noise
from .problem import Problem
from .rounds import Round

STATE_SIMULATORS = ("weakloop.qubit", "default.qubit", "lightning.qubit", "default.mixed")

_NO_WEIGHT = 1e-26  # what rounding may leave of a branch that is empty

Turns: TypeAlias = tuple[float, float] | None


def _is_fixed_unitary(gate: Any) -> bool:
    return gate.has_matrix and not any(map(qp.math.requires_grad, gate.data))


class LoopCircuit:
    """The pieces of the loop as small gates with their noise, on the wires 0, 1, … or on a device's own.

    The problem's wires come first, then its work wires, then any idle ones; the probe is last.
    """

    @unqueued
    def __init__(self, problem: Problem, device: Any, noise: Noise | None) -> None:
        self.device, self.mixed, self.noisy = device, device.name == "default.mixed", noise is not None
        self.noise = noise or Noise()
        self.problem = problem = problem.reversible() if self.noise.model is not None else problem
        limit = limits.MAX_MIXED_QUBITS if self.mixed else limits.MAX_QUBITS
        problem.check_size(limit, "simulate with noise" if self.mixed else "simulate")
        needed = len(problem.all_wires) + 1
        self.wires = list(range(needed) if device.wires is None else device.wires)
        if not needed <= len(self.wires) <= limit + 1:
            raise WeakLoopError(
                f"the device must have {needed} wires, the problem's and a probe (at most {limit + 1}), "
                f"got {len(self.wires)}. Create it without wires."
            )
        self.parts = Round(problem, problem.spare_wire("probe"))
        self._map = {
            **dict(zip(problem.all_wires, self.wires, strict=False)),
            self.parts.probe: self.wires[-1],
        }
        self.preparation = self._fused(self.noise.on_gates(problem.preparation_gates))
        rotation = self.noise.on_gates(lowered([self.parts.rotation])) + self.noise.on_rotation(problem.wires)
        self.rotation = self._fused(rotation)
        self._contact = self._fused(self.noise.on_gates(lowered([self.parts.contact])))
        self.silence = self._fused(self.noise.on_gates(lowered(self.parts.silence)))
        self._readout = self.placed(self.noise.on_readout(self.parts.probe))

    def placed(self, gates: Gates) -> Gates:
        """Gates on the problem's labels, moved to the device's wires."""
        for gate in gates:
            if not set(gate.wires) <= self._map.keys():
                raise WeakLoopError(f"noise must act on the problem's wires or the probe, got {gate}.")
            if isinstance(gate, qp.operation.Channel) and any(map(qp.math.requires_grad, gate.data)):
                raise WeakLoopError(f"{gate.name} has a trainable parameter, but noise must be fixed. Detach it.")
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

    @unqueued
    def coupling(self, out: Any, back: Any) -> Gates:
        """All that happens from the start of a round until the probe is read."""
        gates: Gates = []
        for gate in self.parts.coupling(out, back, lambda: [None]):
            gates += self._contact if gate is None else self.placed(self.noise.on_gates([gate]))
        return gates + self._readout

    def branch(self, state: Any, reading: int) -> Any:
        """The part of a state with this reading of the probe: columns of a purification, or a density matrix."""
        size = 2 ** len(self.problem.wires)
        if not self.mixed:
            return state.reshape(size, -1, 2)[:, :, reading]
        rest = 2 ** len(self.wires) // (2 * size)
        block = state.reshape(size, rest, 2, size, rest, 2)[:, :, reading, :, :, reading]
        return qp.math.einsum("akbk->ab", block)

    def populations(self, branch: Any) -> Any:
        """The weight of each of the problem's basis states in a branch."""
        if self.mixed:
            return qp.math.real(qp.math.einsum("aa->a", branch))
        return (qp.math.real(branch) ** 2 + qp.math.imag(branch) ** 2).sum(1)

    @cached_property
    def _accepted(self) -> Any:
        """A mask of the solutions; or, for a phase oracle on a density matrix, the projector Π."""
        if self.problem.predicate is not None:
            return self.problem.predicate.table().astype(np.float64)
        identity = np.eye(2 ** len(self.problem.wires), dtype=complex)
        return (identity - after_oracle(self.problem.detached(), identity)[0]) / 2

    def verified(self, branch: Any) -> Any:
        """`populations` of the part of a branch that a perfect check accepts."""
        if self.problem.predicate is not None:
            weights = self.populations(branch)
            return weights * qp.math.convert_like(self._accepted, weights)
        projector = qp.math.convert_like(self._accepted, branch)
        return self.populations(projector @ branch @ projector)


class Stepper:
    """A runner that executes the gates round by round.

    Args:
        circuit: the gates and the device.
        turns: for each round, the probe's turn out and its turn back; or None to leave the probe alone.
        reuse: keep each round's outcome weights, for a caller that will run many times.
    """

    def __init__(self, circuit: LoopCircuit, turns: Iterable[Turns], rounds: int, reuse: bool) -> None:
        self.circuit, self.rounds, self.reuse = circuit, rounds, reuse
        self._readings = self._follow(turns)

    def _execute(self, state: Any, gates: Gates) -> Any:
        wires, mixed = self.circuit.wires, self.circuit.mixed
        if state is None:
            start = qp.BasisState(np.zeros(len(wires), int), wires)
        else:
            start = qp.QubitDensityMatrix(state, wires) if mixed else qp.StatePrep(state, wires)
        tape = qp.tape.QuantumScript([start, *gates], [qp.state()])
        return np.asarray(qp.execute([tape], self.circuit.device, diff_method=None)[0])

    def _unstopped(self, state: Any) -> Any:
        """The normalised state after the probe has read 0."""
        state = state.copy()
        state[1::2] = 0
        if not self.circuit.mixed:
            return state / np.linalg.norm(state)
        state[:, 1::2] = 0
        return state / np.trace(state).real

    @unqueued
    def _has_no_target(self) -> bool:
        """Whether a projective measurement finds nothing in A|0⟩, so that no round will ever change the state."""
        circuit = self.circuit
        state = self._execute(None, circuit.preparation + circuit.coupling(np.pi / 2, np.pi / 2))
        return bool(circuit.populations(circuit.branch(state, 1)).sum() < _NO_WEIGHT)

    def _follow(self, turns: Iterable[Turns]) -> Iterator[tuple[int, Floats, float, float]]:
        """For each reading: its round, and the weights of each string found, of a false stop and of going on."""
        circuit, state, before = self.circuit, None, self.circuit.preparation
        # Without noise the closing measurement is one more coupling, as in WeakLoop. With noise it is the check.
        closing = [] if circuit.noisy else [(np.pi / 2, np.pi / 2)]
        for t, turn in enumerate(itertools.chain(turns, closing), 1):
            with qp.QueuingManager.stop_recording():
                state = self._execute(state, before + (circuit.coupling(*turn) if turn else circuit.silence))
            stopped, going = circuit.branch(state, 1), float(circuit.populations(circuit.branch(state, 0)).sum())
            found = np.maximum((circuit.verified if circuit.noisy else circuit.populations)(stopped), 0)
            false = max(float(circuit.populations(stopped).sum() - found.sum()), 0)
            yield (t, found, false, max(going, 0)) if t <= self.rounds else (t, found, max(going, 0), 0.0)
            if t > self.rounds or going <= 0:
                return
            if t == 1 and not circuit.noisy and found.sum() < _NO_WEIGHT and self._has_no_target():
                yield self.rounds + 1, 0 * found, 1.0, 0.0
                return
            state, before = self._unstopped(state), circuit.rotation
        last = circuit.branch(state := self._execute(state, before), 0) + circuit.branch(state, 1)
        found = np.maximum(circuit.verified(last), 0)
        yield self.rounds + 1, found, max(1 - float(found.sum()), 0), 0.0

    def __call__(self, size: int, rng: np.random.Generator) -> Attempts:
        readings = self._readings
        if self.reuse:
            readings, self._readings = itertools.tee(readings)
        stops, strings = [], []
        for t, found, false, going in readings:
            weights = np.array([found.sum(), false, going])
            hits, misses, size = rng.multinomial(size, weights / weights.sum())
            stops.append(np.full(hits + misses, t))
            strings += [draw(found, hits, rng), np.full(misses, NOTHING)]
            if not size:
                break
        return Attempts(np.concatenate(stops), np.concatenate(strings))
