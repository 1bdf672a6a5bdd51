"""The compiled ways to run a noisy loop. What none of them is sure of goes on to PennyLane's density matrix."""

from abc import abstractmethod
from typing import ClassVar, Protocol, Self

import numpy as np
from pennylane.devices import Device

from ... import limits
from ...errors import LimitError, WeakLoopError
from ...models import channels
from ..abilities import abilities_of
from ..noise.arrays import NoisyArrays
from ..problems import Problem
from ..templates import Program
from .base import Attempts, Backend, Request

_QUICK_DENSITY_QUBITS = 10  # up to here, a whole attempt's density matrix takes about a second at most


class _Simulation(Protocol):
    def sampler(self, kappa: channels.StrengthsAt, rounds: int) -> channels.Sampler: ...


class NoiseBackend(Backend):
    """Runs programs on one problem under noise. `offer` picks among the subclasses in `WAYS`."""

    simulates = simulates_noise = noisy = True
    samples_trajectories: ClassVar[bool] = False

    def __init__(self, simulation: _Simulation, arrays: NoisyArrays, name: str) -> None:
        self.simulation, self.arrays, self.name = simulation, arrays, name
        self.runs_gates = not arrays.is_direct
        self._last: tuple[Program, channels.Sampler] | None = None

    @staticmethod
    @abstractmethod
    def simulation_of(arrays: NoisyArrays) -> _Simulation | None:
        """This kind's simulation, if it is sure to be right and to fit."""

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        device, asked = request.device, request.method == "trajectories"
        ours = isinstance(device, Device) and abilities_of(device).follows_plane
        if asked and not (ours and request.noise):
            raise WeakLoopError(
                'method "trajectories" samples noise on weakloop.qubit. Give noise, and no other device.'
            )
        if not (isinstance(device, Device) and ours and request.noise and (asked or request.method == "auto")):
            return None
        arrays = NoisyArrays(problem, request.noise)
        for way in WAYS:
            if (way.samples_trajectories or not asked) and (simulation := way.simulation_of(arrays)) is not None:
                return way(simulation, arrays, device.name)  # type: ignore[return-value]
        if not _fits_trajectories(arrays):
            raise LimitError(
                f"the problem has {arrays.qubits - (not arrays.is_direct)} qubits, above the limit of "
                f"{limits.MAX_TRAJECTORY_QUBITS} that we simulate with this noise. "
                "Noise.global_depolarizing has no limit."
            )
        if asked:
            raise WeakLoopError(
                'method "trajectories" needs a target of basis states, and noise made of fixed gates and channels '
                'that does not depend on the probe\'s angle. Use method="auto".'
            )
        return None

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        if self._last is None or self._last[0] is not program:
            self._last = program, self.simulation.sampler(program.kappa, program.rounds)
        return Attempts(*self._last[1](shots, rng))


def _fits_trajectories(arrays: NoisyArrays) -> bool:
    return arrays.qubits <= limits.MAX_TRAJECTORY_QUBITS + (not arrays.is_direct)


class GlobalNoiseBackend(NoiseBackend):
    """Global depolarising noise and readout errors, at any size."""

    method = "exact simulation of the noise in five numbers"

    @staticmethod
    def simulation_of(arrays: NoisyArrays) -> _Simulation | None:
        return arrays.five_numbers()


class DensityBackend(NoiseBackend):
    """Any channels on a few qubits. Its time does not grow with the shots."""

    method = "compiled simulation of the density matrix"

    @staticmethod
    def simulation_of(arrays: NoisyArrays) -> _Simulation | None:
        loop = arrays.loop if arrays.qubits <= _QUICK_DENSITY_QUBITS else None
        return None if loop is None else channels.DensityMatrix(loop)


class PauliBackend(NoiseBackend):
    """A uniform start with Pauli errors after each rotation, in microseconds an attempt."""

    method = "simulation by sampled trajectories of Pauli errors"
    samples_trajectories = True

    @staticmethod
    def simulation_of(arrays: NoisyArrays) -> _Simulation | None:
        return arrays.pauli() if _fits_trajectories(arrays) else None


class TrajectoryBackend(NoiseBackend):
    """Any channels, one state vector an attempt."""

    method = "simulation by sampled trajectories of the state vector"
    samples_trajectories = True

    @staticmethod
    def simulation_of(arrays: NoisyArrays) -> _Simulation | None:
        loop = arrays.loop if _fits_trajectories(arrays) else None
        return None if loop is None else channels.Trajectories(loop)


class SwitchingBackend(NoiseBackend):
    """Trajectories at first, and the density matrix once they would have cost as much. Both sample exactly."""

    method = TrajectoryBackend.method
    _attempts = 0

    @staticmethod
    def simulation_of(arrays: NoisyArrays) -> _Simulation | None:
        return TrajectoryBackend.simulation_of(arrays) if arrays.qubits <= limits.MAX_DENSITY_QUBITS else None

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        earlier, self._attempts = self._attempts, self._attempts + shots
        if earlier < 2 ** (self.arrays.qubits - 1) <= self._attempts and self.arrays.loop:
            self.simulation, self._last = channels.DensityMatrix(self.arrays.loop), None
            self.method = f"{self.method}, then of the density matrix" if earlier else DensityBackend.method
        return super().run(program, shots, rng)


WAYS: tuple[type[NoiseBackend], ...] = (
    GlobalNoiseBackend,
    DensityBackend,
    PauliBackend,
    SwitchingBackend,
    TrajectoryBackend,
)
"""Best first."""
