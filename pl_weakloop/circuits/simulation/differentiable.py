"""The Grover plane with gradients and batches: A|0⟩ once, and then polynomials in p.

With A|0⟩ = rest + target, neither of them normalised, a running loop is in the state a·rest + b·target. It starts
from a = b = 1. A reading of 0 multiplies b by √(1 − κ), and a rotation gives a − 2p·(a + b) and b + 2a − 2p·(a + b).
No root of p is taken, so every derivative is finite, at p = 0 and p = 1 too.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ..backends.plane import GroverPlane
from ..gates import Gates, Wire, arguments, lowered
from ..gates.states import alike, evolved, flattened, is_traced, negligible, weight
from ..oracles import ProblemBase
from ..oracles.checking import reflects_every_state
from ..oracles.vectors import Vectors
from ..templates import WeakLoop
from ..templates.rounds import round_for


class Halves(NamedTuple):
    """The two parts of A|0⟩ as vectors, after the axis of a batch if there is one."""

    rest: TensorLike
    target: TensorLike

    @classmethod
    def of(cls, problem: ProblemBase) -> "Halves | None":
        """None unless the loop stays in the plane for all nearby parameters, as a derivative looks at those too."""
        if not any(map(is_traced, problem.parameters)) and problem._batch_size is None:
            if (plane := GroverPlane.of(problem)) is None:
                return None
            rest, target = plane.halves()
            return cls(rest * (1 - plane.p) ** 0.5, target * plane.p**0.5)
        if not round_for(problem, problem.spare_wire("probe")).rotates_plane:
            return None
        problem.check_size(work=not problem.target.defined_by_check)
        if not reflects_every_state(problem):
            return None
        state = _after(list(_loading(problem.preparation)), problem)
        if problem.target.defined_by_check:
            state, table = alike(state, np.asarray(Vectors(problem).table(), float))
            target = state * table
        else:
            target = (state - _after(problem.oracle_gates(), problem, state)) / 2
        return cls(state - target, target)

    def factors(self, loop: WeakLoop) -> TensorLike:
        """The chance that each reading is the first to give 1, over p; and then that none is, over 1 − p."""
        rounds = np.array(loop.read_rounds)
        p, phi, one, zero = alike(weight(self.target, 1), loop._angles[rounds[:-1] - 1], np.ones(1), np.zeros(1))
        strengths = qp.math.concatenate([qp.math.sin(phi) ** 2, one])
        amplitudes = _amplitudes(p, qp.math.concatenate([zero, 1 - qp.math.cos(phi)]), np.diff(rounds, prepend=1))
        squares = (amplitudes + negligible(amplitudes)) ** 2  # at 0, the root of a square would lose the derivatives
        return qp.math.concatenate([strengths * squares[..., 1], squares[..., -1:, 0]], axis=-1)


def _loading(operators: Sequence[Operator]) -> Iterator[Operator]:
    """Small gates, except for a state on fresh wires: its gates are slow, and have no gradient at an amplitude of 0."""
    used: set[Wire] = set()
    for op in operators:
        yield from [op] if isinstance(op, qp.StatePrep) and used.isdisjoint(op.wires) else lowered([op])
        used.update(op.wires, arguments.scratch_wires([op]))


def _after(gates: Gates, problem: ProblemBase, state: TensorLike | None = None) -> TensorLike:
    """What gates that leave their work wires clean make of a vector, or by default of |0…0⟩."""
    wires = problem.wires
    work = list(dict.fromkeys(wire for gate in gates for wire in gate.wires if wire not in wires))
    if state is None:
        result = evolved(gates, np.ones((), complex), [], [*work, *wires])
    else:
        tensor = qp.math.reshape(1 * state, (*qp.math.shape(state)[:-1], *(2,) * len(wires)))
        result = evolved(gates, tensor, wires, [*work, *wires])
    return flattened(result, len(work) + len(wires))[..., : 2 ** len(wires)]


def _amplitudes(p: TensorLike, dampings: TensorLike, gaps: np.ndarray) -> TensorLike:
    """(a, b) before each reading. Since the one before, b has lost the share `dampings`, and `gaps` rotations follow.

    Powers by squaring and running products by doubling take few array operations, however many rounds there are.
    """
    p, dampings, identity, corner, shear = alike(p, dampings, np.eye(2), np.diag([0.0, 1.0]), np.eye(2, k=-1))
    change = 2 * (shear - p[..., None, None, None])  # a power of the rotation less I, which keeps the digits of p
    steps = (identity - dampings[:, None, None] * corner) + 0 * change
    for bit in range(int(gaps.max()).bit_length()):
        change = 2 * change + change @ change if bit else change
        _, chosen = alike(steps, (gaps[:, None, None] >> bit & 1).astype(float))
        steps = steps + chosen * (change @ steps)
    for bit in range((gaps.size - 1).bit_length()):
        done, later, earlier = (steps[..., part, :, :] for part in np.s_[: 2**bit, 2**bit :, : -(2**bit)])
        steps = qp.math.concatenate([done, later @ earlier], axis=-3)
    return qp.math.sum(steps, axis=-1)
