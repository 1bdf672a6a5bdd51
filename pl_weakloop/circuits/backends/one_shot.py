"""Send the whole loop to a PennyLane device as one circuit, as hardware needs it."""

from collections.abc import Sequence
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.ops import MeasurementValue
from pennylane.tape import QuantumScript
from pennylane.typing import Result

from ... import checks, limits
from ...conventions import Integers
from ...errors import LimitError, WeakLoopError
from .. import compat
from ..abilities import abilities_of, placement
from ..gates import Wire, unqueued
from ..problems import Problem
from ..templates import Program, Read, WeakLoop
from .base import NOTHING, Attempts, Backend, Request

_COMMON_GATES = {"RX", "RY", "RZ", "Hadamard", "PauliX", "PauliZ", "CNOT", "Toffoli", "GlobalPhase"}
_INSTEAD = 'Use "weakloop.qubit" or "lightning.qubit" to simulate; for hardware, pass a Qiskit backend or use to_qasm3.'
_RESTARTS = 'Leave out schedule and restart_after, to get "restarts", which measure only at their end.'
_FOLLOW_UP = 16  # the least shots in the second job of a static circuit. Each later one has twice as many


class OneShotBackend(Backend):
    """Runs `WeakLoop` on a device that measures mid-circuit or can defer that, and plain attempts on any device."""

    spells_out_rounds = takes_jobs = True

    def __init__(self, device: Device) -> None:
        self.device, self.name, self.abilities = device, device.name, abilities_of(device)
        self.simulates, self.noisy = self.abilities.state is not None, self.abilities.noisy
        self.has_feedback, self._was_dynamic = self.abilities.measurements == "native", False
        self._spare: WeakKeyDictionary[Program, tuple[Integers, int]] = WeakKeyDictionary()

    @property
    def method(self) -> str:  # type: ignore[override]
        """How the programs so far have run."""
        circuits = "a dynamic circuit" if self._was_dynamic else "static circuits"
        return f"{'gate-level simulation' if self.simulates else circuits}, shot by shot"

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        device = request.device
        if not isinstance(device, Device):
            return None
        able = abilities_of(device)
        if able.inert:
            raise WeakLoopError(f"{device.name} returns the same whatever the gates, so it cannot search. {_INSTEAD}")
        if able.state is not None and (able.measurements != "native" or request.noise is not None):
            cause = "with noise" if request.noise is not None and able.follows_plane else f"on {device.name}"
            raise WeakLoopError(f'method "one-shot" does not work {cause}. Use method="stepwise".')
        if request.noise is not None:
            raise WeakLoopError(f'noise needs a density matrix, which {device.name} lacks. Use device="default.mixed".')
        if request.method not in ("auto", "one-shot"):
            raise WeakLoopError(f'method "{request.method}" does not work on {device.name}. Use method="one-shot".')
        if able.state is None:
            problem.check_size(62, "read back", work=False)
        else:
            problem.check_size()
        return cls(device)

    def _placement(self, wires: Sequence[Wire]) -> dict[Wire, Wire]:
        """Where these wires go on the device."""
        if self.simulates and len(self.device.wires or ()) > limits.MAX_QUBITS + 1:
            raise LimitError(
                f"the device has {len(self.device.wires)} wires, above the limit of {limits.MAX_QUBITS + 1} that we "
                "simulate. Create it without wires."
            )
        return placement(wires, self.device.wires)

    def check(self, program: Program) -> None:
        """Refuse a program that is too long for a circuit, or needs measurements that the device cannot make."""
        checks.count(program.rounds, "max_rounds, for a circuit,", 0, limits.MAX_CIRCUIT_ROUNDS)
        if self.has_feedback or not (measurements := sum(1 for _ in program.measured_rounds())):
            return
        if self.abilities.measurements is None:
            raise WeakLoopError(f"{self.name} has no mid-circuit measurement with feedback. {_RESTARTS} {_INSTEAD}")
        self._placement(program.wires)  # too few wires for the loop itself have a plainer message
        needed = len(program.wires) + measurements
        most = limits.MAX_DEFERRED_QUBITS // (2 if self.noisy else 1)  # with noise, it may hold a density matrix
        room = min(most, len(self.device.wires or range(needed)))
        if needed > room:
            raise LimitError(
                f"{self.name} defers measurements, at a qubit each, so this loop needs {needed} qubits; there is room "
                f"for {room}. Lower max_rounds, or measure in fewer rounds. {_RESTARTS} {_INSTEAD}"
            )

    def _executed(self, tape: QuantumScript) -> Result:
        """With native measurements; or else with deferred ones, and in gates that every plugin translates."""
        self.jobs, self.shots_run = self.jobs + 1, self.shots_run + tape.shots.total_shots
        if self.has_feedback:
            return qp.execute([tape], self.device, diff_method=None, mcm_method="one-shot")[0]
        (plain,), _ = qp.defer_measurements(tape)
        (plain,), _ = qp.transforms.decompose(plain, gate_set=_COMMON_GATES)
        gates = [gate for gate in plain.operations if not isinstance(gate, qp.GlobalPhase)]
        try:
            return qp.execute([plain.copy(operations=gates)], self.device, diff_method=None)[0]
        except (qp.exceptions.DeviceError, qp.exceptions.WireError) as error:
            raise WeakLoopError(f"{self.name} cannot run the loop: {error} {_INSTEAD}") from error

    @unqueued
    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        self.check(program)
        kappa = program.kappa(np.arange(1, program.rounds + 1))
        if not kappa.any():
            return self._from_spare(program, shots, rng)
        placed, probe, self._was_dynamic = self._placement(program.wires), program.round.probe, True
        problem = program.problem.map_wires(placed) if placed else program.problem
        loop = WeakLoop(problem, kappa, probe=placed.get(probe, probe))
        measured = [qp.sample(wires=problem.wires), *(qp.sample(MeasurementValue([one])) for one in loop.readings)]
        tape = QuantumScript(loop.gates(), measured, shots=shots)
        with compat.fresh_key(self.device, rng):
            samples = self._executed(tape)
        bits, *readings = (np.reshape(values, (shots, -1)).astype(np.int64) for values in samples)
        clicks = np.hstack(readings)
        stop = np.where(clicks.any(axis=1), np.array(loop.read_rounds)[clicks.argmax(axis=1)], program.rounds + 1)
        return Attempts(stop, np.where(clicks[:, -1], _strings(bits), NOTHING))

    def _from_spare(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        """Passes through a program with no weak measurement. Each time it needs another job, that has more to spare."""
        spare, least = self._spare.get(program, (np.empty(0, np.int64), 0))
        if spare.size < shots:
            more = self._static_job(program, max(shots - spare.size, least), rng)
            spare, least = np.append(spare, rng.permutation(more)), max(2 * least, _FOLLOW_UP)
        self._spare[program] = spare[shots:], least
        return Attempts(np.full(shots, program.rounds + 1), spare[:shots])

    def _static_job(self, program: Program, shots: int, rng: np.random.Generator) -> Integers:
        """The string of each shot. If the program closes, the probe is read at the end, with the other wires."""
        gates = [gate for step in program.instructions() if not isinstance(step, Read) for gate in program.gates(step)]
        read = [*program.problem.wires, *[program.round.probe] * program.closes]
        # Work wires count even in a plain sample, so that a device with too few is refused before its first job.
        used = {*read, *program.problem.all_wires, *(wire for gate in gates for wire in gate.wires)}
        placed = self._placement([wire for wire in program.wires if wire in used])
        (tape,), _ = qp.map_wires(QuantumScript(gates, [qp.sample(wires=read)], shots=shots), placed)
        with compat.fresh_key(self.device, rng):
            bits = np.reshape(self._executed(tape), (shots, -1)).astype(np.int64)
        strings = _strings(bits[:, : len(program.problem.wires)])
        return np.where(bits[:, -1], strings, NOTHING) if program.closes else strings


def _strings(bits: Integers) -> Integers:
    return bits @ (1 << np.arange(bits.shape[1])[::-1])
