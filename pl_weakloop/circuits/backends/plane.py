"""Simulate the loop in the Grover plane: prepare A|0⟩ once, and follow two amplitudes from then on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pennylane as qp

from ...analysis.plane import stopping_chunks
from ...conventions import Floats, Integers
from ...models.channels.sampling import NOTHING, draw, draw_in_chunks
from ..abilities import abilities_of
from ..gates import unqueued
from ..gates.states import State, can_change
from ..oracles import ProblemBase
from ..oracles.vectors import Vectors
from ..problems import Problem
from ..templates import Program
from ..templates.rounds import round_for
from .base import Attempts, Backend, Request

_ROUNDING = 1e-13  # an amplitude this small is what rounding leaves of zero


def changeable_values(problem: ProblemBase) -> list[bytes]:
    """The present values of the parameters that an optimiser may change in place."""
    return [np.asarray(qp.math.unwrap([value])[0]).tobytes() for value in problem.parameters if can_change(value)]


@dataclass(frozen=True)
class GroverPlane:
    """The target part of A|0⟩: the basis states in it, their amplitudes (None if all equal), and its weight p."""

    problem: ProblemBase
    strings: Integers
    amplitudes: State | None
    p: float

    @classmethod
    @unqueued
    def of(cls, problem: ProblemBase) -> "GroverPlane | None":
        """None if the loop would leave the plane: see `check_oracle` for the ways in which it can."""
        problem = problem.detached()
        if not round_for(problem, problem.spare_wire("probe")).rotates_plane:
            return None
        problem.check_size(work=not problem.target.defined_by_check)
        vectors = Vectors(problem)
        if problem.uniform and (table := vectors.table()) is not None:
            strings = np.flatnonzero(table)
            return cls(problem, strings, None, strings.size / vectors.size)
        target, residue, dirt = vectors.split(vectors.prepared())
        if residue + sum(dirt.values()) > 1e-7 * np.linalg.norm(target) + _ROUNDING:
            return None
        if problem.reflection_wires != problem.wires and vectors.distortion(vectors.input_state(), target) > 1e-10:
            return None
        strings = np.flatnonzero(np.abs(target) > _ROUNDING / target.size**0.5)
        amplitudes = target[strings]
        p = float(np.vdot(amplitudes, amplitudes).real)
        return cls(problem, strings, amplitudes, 0.0 if p < _ROUNDING**2 else min(p, 1.0))

    def halves(self) -> tuple[State, State]:
        """The non-target and the target state, each normalised unless it is empty."""
        rest = Vectors(self.problem).prepared()
        target = np.zeros_like(rest)
        target[self.strings] = rest[self.strings] if self.amplitudes is None else self.amplitudes
        rest -= target
        return rest / (np.linalg.norm(rest) or 1), target / (np.linalg.norm(target) or 1)

    def stop_distribution(self, program: Program) -> Floats:
        """The chances of stopping in each round, of success at the closing measurement, and of failure."""
        state = np.sqrt([1 - self.p, self.p, 0])
        chunks = [stopped for _, stopped in stopping_chunks(program.kappa, self.p, 0, program.rounds, state)]
        return np.concatenate([*chunks, state[1::-1] ** 2])

    def run(self, program: Program, size: int, rng: np.random.Generator) -> Attempts:
        """Independent attempts. The rounds are followed only for as long as one of them is still running."""
        state, rounds = np.sqrt([1 - self.p, self.p, 0]), program.rounds
        chunks = stopping_chunks(program.kappa, self.p, 0, rounds if self.p else 0, state)
        stops = 1 + draw_in_chunks(((stopped, state[0] ** 2 + state[1] ** 2) for _, stopped in chunks), size, rng)
        running = size - stops.size
        failed = rng.binomial(running, state[0] ** 2 / (state[0] ** 2 + state[1] ** 2)) if running else 0
        found = size - failed
        if self.amplitudes is None or not found:
            picks = rng.integers(max(self.strings.size, 1), size=found)
        else:
            picks = draw(np.abs(self.amplitudes) ** 2, found, rng)
        stop = np.concatenate([stops, np.full(running, rounds + 1)])
        return Attempts(stop, np.concatenate([self.strings[picks], np.full(failed, NOTHING)]))


class PlaneBackend(Backend):
    """Runs programs on one problem in its Grover plane."""

    method = "simulation in the Grover plane"
    simulates = True
    runs_gates = False

    def __init__(self, plane: GroverPlane, name: str) -> None:
        self.plane, self.name = plane, name

    @property
    def has_no_target(self) -> bool:
        """Whether every attempt is sure to fail."""
        return not self.plane.p

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        device = request.device
        if not isinstance(device, qp.devices.Device) or request.noise is not None or request.method != "auto":
            return None
        plane = GroverPlane.of(problem) if abilities_of(device).follows_plane else None
        return None if plane is None else cls(plane, device.name)

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        return self.plane.run(program, shots, rng)
