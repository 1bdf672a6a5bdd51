"""What A and O do to state vectors. The oracle checks and the Grover plane both rest on this."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qp
from numpy.typing import NDArray

from ...conventions import Booleans
from ..gates import Gates, Wire, arguments, inverted, lowered, unqueued
from ..gates.states import State, evolved
from .base import ProblemBase

PHASE_TOLERANCE = 1e-6  # above what single-precision angles give
_BLOCK = 2**18  # amplitudes compared at a time, which keeps temporary arrays small


class Diagonal(NamedTuple):
    """The ±1 diagonal nearest to O, at one bit an entry; and about how far O is from it."""

    packed: NDArray[np.uint8]
    size: int
    error: float

    @property
    def table(self) -> Booleans:
        """Where the sign is flipped."""
        return np.unpackbits(self.packed, count=self.size).view(np.bool_)


class Split(NamedTuple):
    """The target part (I − O)/2 of a state.

    O reflects within the plane of the state and that part if nothing else is left: neither a `residue` when O is
    applied to the part, nor `dirt` on a work wire.
    """

    part: State
    residue: float
    dirt: dict[Wire, float]


class Vectors:
    """State vectors over the wires of a problem with plain parameters.

    Work wires start in |0⟩, or in the state that the problem's input gives them, and should end so. Those named as
    `keys` are part of the vector instead, after the problem's wires.
    """

    def __init__(self, problem: ProblemBase, keys: Sequence[Wire] = ()) -> None:
        self.problem, self.wires = problem, (*problem.wires, *keys)
        self.size = 2 ** len(self.wires)
        inside = arguments.connected(problem.input_preparation, self.wires)
        self._input = [op for op in problem.input_preparation if not inside.isdisjoint(op.wires)]
        self._key_gates = lowered(op for op in problem.input_preparation if inside.isdisjoint(op.wires))

    @unqueued
    def _run(self, gates: Gates, states: State) -> tuple[State, dict[Wire, float]]:
        """The gates applied to a vector or to columns, where the work wires end clean; and each one's dirt."""
        columns = object()
        work = list(dict.fromkeys(wire for gate in gates for wire in gate.wires if wire not in self.wires))
        wires, shape = [*self.wires, columns], (2,) * len(self.wires) + (-1,)
        result = evolved(gates, np.array(states, complex).reshape(shape), wires, [*work, *wires])
        dirt = {wire: float(np.linalg.norm(result[(slice(None),) * k + (1,)])) for k, wire in enumerate(work)}
        return result[(0,) * len(work)].reshape(states.shape), dirt

    @unqueued
    def _made_by(self, ops: Sequence[qp.operation.Operator]) -> State:
        """What operators make of |0…0⟩."""
        start, wires = np.ones((), complex), []
        if ops and isinstance(ops[0], qp.StatePrep):  # far quicker than its gates
            wires = ops[0].wires
            start, ops = np.array(ops[0].state_vector(), complex).reshape((2,) * len(wires)), ops[1:]
        gates = lowered(ops)
        work = list(dict.fromkeys(wire for gate in gates for wire in gate.wires if wire not in self.wires))
        return evolved(gates, start, wires, [*work, *self.wires])[(0,) * len(work)].reshape(self.size)

    def input_state(self) -> State:
        """The state that A is applied to."""
        return self._made_by(self._input)

    def random_input(self, wires: Sequence[Wire]) -> State:
        """A state that is random on these wires, always the same one, and |0⟩ on the others."""
        state = np.zeros((2,) * len(self.wires), complex)
        part = state[(*(slice(None) if wire in wires else 0 for wire in self.wires), ...)]
        part.real, part.imag = np.random.default_rng(0).standard_normal((2, *part.shape))
        part /= np.linalg.norm(part)
        return state.reshape(self.size)

    def prepared(self, start: State | None = None) -> State:
        """A applied to `start`, or by default to the input state."""
        if start is not None:
            return self._run(self.problem.preparation_gates, start)[0]
        if self.problem.uniform and self.wires == self.problem.wires:
            return np.full(self.size, self.size**-0.5, complex)
        if self.problem.reflection_wires != self.problem.wires:  # a state preparation in A may not meet |0⟩
            return self.prepared(self.input_state())
        return self._made_by(self.problem.preparation)

    def after_oracle(self, states: State) -> tuple[State, dict[Wire, float]]:
        """O applied to a vector or to columns; and, for each work wire, the norm of what it leaves changed there."""
        return self._run([*self._key_gates, *self.problem.oracle_gates(), *inverted(self._key_gates)], states)

    def diagonal(self) -> Diagonal:
        """O tried once, on a vector of random reals. Only a clean ±1 diagonal would change nothing but their signs."""

        def tried() -> Diagonal:
            weights = np.random.default_rng(0).uniform(1, 2, self.size)
            after, dirt = self.after_oracle(weights)
            blocks = (slice(k, k + _BLOCK) for k in range(0, self.size, _BLOCK))
            error = max(np.abs(after[b] - np.copysign(weights[b], after[b].real)).max() for b in blocks)
            error += sum(dirt.values()) / self.size**0.5
            return Diagonal(np.packbits(after.real < 0), self.size, float(error))

        return self.problem._kept((Diagonal, self.wires), tried)

    def table(self, tolerance: float = 1e-11) -> Booleans | None:
        """The basis states that O flips, or None unless it is a clean diagonal reflection."""
        check = self.problem.predicate
        if check is not None and self.problem.target.defined_by_check and self.wires == self.problem.wires:
            return check.table()
        return diagonal.table if (diagonal := self.diagonal()).error <= tolerance else None

    def split(self, state: State) -> Split:
        """The target part of a state, which is overwritten."""
        if (table := self.table()) is not None:
            state *= table
            return Split(state, 0.0, {})
        flipped, dirt = self.after_oracle(state)
        state -= flipped
        state /= 2
        del flipped
        # If O negates this part, then it keeps the rest of the state.
        residue, more = self.after_oracle(state)
        residue += state
        return Split(state, float(np.linalg.norm(residue)), {wire: dirt[wire] + more[wire] for wire in dirt})

    def global_phase(self, state: State) -> tuple[float, float] | None:
        """φ in [−π/2, π/2) and the target's weight, if O acts on `state` as e^{iφ}·(I − 2Π); or else None."""
        after, norm = self.after_oracle(state)[0], np.vdot(state, state)
        once, twice = np.vdot(state, after) / norm, np.vdot(state, self.after_oracle(after)[0]) / norm
        if abs(abs(twice) - 1) > PHASE_TOLERANCE:
            return None
        phase = 0.0 if abs(twice - 1) < PHASE_TOLERANCE else float(np.angle(twice)) / 2
        phase -= np.pi * (phase > np.pi / 2 - PHASE_TOLERANCE)  # so that RZ(π) marks |1⟩
        return phase, float(1 - (once * np.exp(-1j * phase)).real) / 2

    def distortion(self, start: State, part: State) -> float:
        """How far an oblivious diffusion leads out of the plane of A·`start` and its target `part`, relative to p.

        With the block B = Π·A·|0⟩⟨0|, it is ‖B†B·start − p·start‖ / p: zero for every start if B†B ∝ I.
        """
        p = float(np.vdot(part, part).real)
        if p < 1e-24:
            return 0.0
        reflected, shape = self.problem.reflection_wires, (2,) * len(self.wires)
        zero = (*(0 if wire in reflected else slice(None) for wire in self.wires), ...)
        back = self._run(inverted(self.problem.preparation_gates), part)[0].reshape(shape)[zero]
        rounding = 1e-14 * p**0.5
        return max(float(np.linalg.norm(back - p * start.reshape(shape)[zero])) - rounding, 0) / p

    def share(self) -> float:
        """The fraction of all dimensions that a reflection O flips: exact if it is diagonal or small, else a floor."""
        if (table := self.table(1e-6)) is not None:
            return float(table.mean())
        if self.size <= 2**7 and len(self.problem.all_wires) <= 14:
            return float(1 - np.trace(self.after_oracle(np.eye(self.size, dtype=complex))[0]).real / self.size) / 2
        trial = self.random_input(self.wires)
        return float(1 - np.vdot(trial, self.after_oracle(trial)[0]).real) / 2 - min(2 / self.size**0.5, 0.2)
