"""`search` on a walk without gates: its attempts are drawn from their exact distribution."""

import numpy as np

from .. import checks, limits
from ..circuits.backends import Attempts, Backend
from ..circuits.bodies.steps import BodyProblem
from ..circuits.problems import Problem
from ..circuits.templates import Program
from ..conventions import Floats, damping_of
from ..models.channels.sampling import NOTHING, table_sampler
from .lattices import SpectralReturns
from .matrices import check_stored
from .renewal import Renewal
from .state import StateVector
from .walks import Walk


class WalkSampler(Backend):
    """Runs the programs of `problem`, whose strings are the numbers of the walk's vertices and whose step is empty."""

    name = "weakloop.qubit"
    method = "exact simulation of the walk, without gates"
    runs_gates = False

    def __init__(self, walk: Walk) -> None:
        self.walk, self.simulates = walk, walk._vertex_bits <= limits.MAX_QUBITS  # a lattice has no state to limit
        marked = Problem.from_marked(walk._numbers, walk._vertex_bits)
        self.problem = BodyProblem.of(None, [], marked, None, flips_target=True)
        self._weights: dict[bytes, Floats] = {}

    def _weights_by_vertex(self, damping: Floats) -> Floats:
        """The weight on each marked vertex, in a column, after 0, 1, 2, … failed rounds."""
        walk, dynamics = self.walk, self.walk.dynamics
        if len(walk.marked) == 1:
            return dynamics.weights(damping)[:, None]
        check_stored(damping.size * len(walk.marked), "sampling this walk")
        if isinstance(dynamics, Renewal) and isinstance(dynamics.returns, SpectralReturns) and dynamics._fits(damping):
            return (np.abs(dynamics._parts(damping)) ** 2).reshape(damping.size + 1, len(walk.marked), -1).sum(2)
        step, start, target = walk._graph.on_arcs(walk._numbers, walk.loop_weight)
        leaves = ((target.T @ step.coin_states)[:, walk._numbers] != 0).T  # whether each marked arc leaves each vertex
        return np.array([leaves @ part**2 for part in StateVector(step, start, target)._target_parts(damping)])

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        rounds = checks.count(program.rounds, "the rounds of an attempt", 0, self.walk.dynamics.max_rounds)
        kappa = np.asarray(program.kappa(np.arange(1.0, rounds + 1)))
        if (key := kappa.tobytes()) not in self._weights:
            self._weights = {key: self._weights_by_vertex(damping_of(kappa))}
        table = np.pad(np.append(kappa, 1)[:, None] * self._weights[key], ((0, 0), (0, 1)))
        table[-1, -1] = 1 - table.sum()  # the closing check fails
        stop, column = table_sampler(iter([table]))(shots, rng)
        return Attempts(stop, np.append(self.walk._numbers, NOTHING)[column])


def sampler_for(problem: object) -> WalkSampler | None:
    """What runs a walk that has no circuit, or one too wide to simulate; None for anything else."""
    if isinstance(problem, Walk) and (problem._circuit is None or len(problem._circuit.all_wires) > limits.MAX_QUBITS):
        return WalkSampler(problem)
    return None
