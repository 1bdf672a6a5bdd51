"""The dynamics of a process whose parts are PennyLane circuits. Importing this loads PennyLane."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .. import limits
from ..circuits.bodies.steps import BodyProblem
from ..circuits.gates import Gates, inverted, unqueued
from ..circuits.gates.states import evolved
from ..circuits.problems import Problem
from ..errors import WeakLoopError
from . import matrices
from .dynamics import Dynamics
from .matrices import TOLERANCE, Amplitudes, Matrix
from .renewal import unitary_dynamics

_DENSE_QUBITS = 9  # up to here, one matrix is faster than the gates


class _CircuitOperator(LinearOperator):
    """A circuit as a matrix on a problem's wires. Its work wires start in |0⟩, and what leaves them dirty is lost."""

    def __init__(self, gates: Gates, problem: Problem) -> None:
        super().__init__(np.complex128, (2 ** len(problem.wires),) * 2)
        self.gates, self.problem = gates, problem

    @unqueued
    def _matmat(self, states: Amplitudes) -> Amplitudes:
        used = [wire for wire in self.problem.work_wires if any(wire in gate.wires for gate in self.gates)]
        wires, tensor = [*self.problem.wires, object()], states.reshape((2,) * len(self.problem.wires) + (-1,))
        return evolved(self.gates, tensor.astype(complex), wires, wires + used).reshape(*states.shape, -1)[..., 0]

    def _adjoint(self) -> "_CircuitOperator":
        return _CircuitOperator(inverted(self.gates), self.problem)


def _target(problem: Problem) -> Matrix:
    size = 2 ** len(problem.wires)
    if problem.predicate is not None and problem.target.defined_by_check:
        return matrices.target_basis(problem.predicate.table(), size)
    problem.check_size(limits.MAX_DIMENSION.bit_length() - 1)
    oracle = _CircuitOperator(problem.oracle_gates(), problem)
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random(size))
    signs = (oracle @ probe) / probe
    if np.abs(oracle @ (signs * probe) - probe).max() > TOLERANCE:
        raise WeakLoopError(
            "a circuit as the target must be a reflection I − 2Π that leaves its work wires in |0⟩, "
            "but applying it twice does not restore the state. Check its phases, and uncompute its work wires."
        )
    if np.abs(signs**2 - 1).max() <= TOLERANCE:
        return matrices.target_basis(signs.real < 0, size)
    problem.check_size(limits.MAX_DENSE_DIMENSION.bit_length() - 1, "score when the target is not diagonal", work=False)
    return matrices.target_basis((np.eye(size) - matrices.dense(oracle)) / 2, size)


def dynamics_of(circuits: BodyProblem) -> Dynamics:
    """The loop as arrays, with the values that its parameters have now."""
    problem = circuits.detached()
    assert isinstance(problem, BodyProblem)
    problem.check_size(limits.MAX_DIMENSION.bit_length() - 1, "score", work=False)
    target, size = _target(problem), 2 ** len(problem.wires)
    start = _CircuitOperator(problem.preparation_gates, problem) @ np.eye(1, size)[0]
    step: Matrix = _CircuitOperator(problem.step_gates, problem)
    if problem.flips_target:
        step = step @ (aslinearoperator(sparse.eye_array(size)) - 2 * matrices.projector(target))
    step = matrices.dense(step) if len(problem.wires) <= _DENSE_QUBITS else step
    return unitary_dynamics(matrices.unitary(step), matrices.state_vector(start, size), target)
