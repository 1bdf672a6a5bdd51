"""Run a noisy loop on a compiled simulation. A loop that none of them covers is left to default.mixed."""

from typing import Self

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

_Simulation = channels.GlobalNoise | channels.DensityMatrix | channels.PauliTrajectories | channels.Trajectories
_METHODS = {
    channels.GlobalNoise: "exact simulation of the noise in five numbers",
    channels.DensityMatrix: "compiled simulation of the density matrix",
    channels.PauliTrajectories: "simulation by sampled trajectories of Pauli errors",
    channels.Trajectories: "simulation by sampled trajectories of the state vector",
}


def _fastest(arrays: NoisyArrays, only_trajectories: bool) -> _Simulation | None:
    """The fastest simulation that is sure to be right, if there is one."""
    if not only_trajectories and (exact := arrays.five_numbers()) is not None:
        return exact
    if not only_trajectories and arrays.qubits <= _QUICK_DENSITY_QUBITS and arrays.loop is not None:
        return channels.DensityMatrix(arrays.loop)
    if (qubits := arrays.qubits - (not arrays.is_direct)) > limits.MAX_TRAJECTORY_QUBITS:  # the probe is not counted
        raise LimitError(
            f"the problem has {qubits} qubits, above the limit of {limits.MAX_TRAJECTORY_QUBITS} that we simulate "
            "with this noise. Noise.global_depolarizing has no limit."
        )
    return arrays.pauli() or (None if arrays.loop is None else channels.Trajectories(arrays.loop))


class NoiseBackend(Backend):
    """Runs programs on one problem under noise.

    Trajectories take time for each attempt, and a density matrix does not. So unless the caller asked for
    trajectories, it switches to a density matrix that fits once they would have cost as much. Both sample exactly.
    """

    simulates = simulates_noise = noisy = True

    def __init__(self, simulation: _Simulation, arrays: NoisyArrays, name: str, may_switch: bool) -> None:
        self.simulation, self.arrays, self.name = simulation, arrays, name
        self.method, self.runs_gates = _METHODS[type(simulation)], not arrays.is_direct
        self._may_switch, self._attempts = may_switch and arrays.qubits <= limits.MAX_DENSITY_QUBITS, 0
        self._last: tuple[Program, channels.Sampler] | None = None

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        device, asked = request.device, request.method == "trajectories"
        if not (isinstance(device, Device) and abilities_of(device).follows_plane and request.noise):
            if asked:
                raise WeakLoopError(
                    'method "trajectories" samples noise on weakloop.qubit. Give noise, and no other device.'
                )
            return None
        if not asked and request.method != "auto":
            return None
        arrays = NoisyArrays(problem, request.noise)
        if (simulation := _fastest(arrays, asked)) is None and asked:
            raise WeakLoopError(
                'method "trajectories" needs a target of basis states, and noise made of fixed gates and channels '
                'that does not depend on the probe\'s angle. Use method="auto".'
            )
        return None if simulation is None else cls(simulation, arrays, device.name, not asked)

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        earlier, self._attempts = self._attempts, self._attempts + shots
        is_due = self._may_switch and self._attempts >= 2 ** (self.arrays.qubits - 1)
        if is_due and isinstance(self.simulation, channels.Trajectories):
            self.simulation, self._last = channels.DensityMatrix(self.simulation.loop), None
            self.method = f"{self.method}, then of the density matrix" if earlier else _METHODS[channels.DensityMatrix]
        if self._last is None or self._last[0] is not program:
            self._last = program, self.simulation.sampler(program.kappa, program.rounds)
        return Attempts(*self._last[1](shots, rng))
