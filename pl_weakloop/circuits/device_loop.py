"""The loop as a differentiable function of its strengths, computed exactly or estimated from shots."""

from collections.abc import Container
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pennylane as qp
from pennylane.typing import TensorLike

from .. import checks, limits
from ..analysis import Prices
from ..conventions import Floats, NumbersLike, Seed, calls_for
from ..errors import LimitError, WeakLoopError, warn
from ..models import channels
from ..models.attempt import Simulator, Timeline, measured_rounds
from ..models.machine import Fidelities, MachineLoop
from ..models.staleness import cached_while_unchanged
from ..schedules import constant
from ..summary import Summarised, Summary
from .abilities import abilities_of, open_device
from .backends import QiskitBackend, billing
from .backends.plane import GroverPlane, changeable_values
from .backends.stepwise import LoopCircuit, StepwiseBackend, device_for
from .export import providers
from .gates import Gates, lowered, unqueued
from .noise import Noise, NoiseLike, as_noise, split_noise
from .noise.arrays import NoisyArrays
from .noise.stated import stated_machine
from .problems import Problem, as_problem
from .resources.fault_tolerant import FAULT_TOLERANT
from .templates import Oracle, Piece, Program, Read
from .templates.rounds import EDGE, held_within, probe_angle, round_for

_REFUSED_METHODS = {
    "parameter-shift": "is biased on a postselected circuit",
    "finite-diff": "silently renormalises the postselected state",
    "adjoint": "needs unitary gates",
}


@dataclass(frozen=True, repr=False)
class ShotGradient(Summarised):
    """Calls for each success and its gradient, estimated from shots. `DeviceLoop.shot_gradient` returns one.

    Attributes:
        angles: the probe angles φ, with κ = sin²φ, one a round.
        calls_per_success: the estimate, with the standard error `calls_per_success_error`.
        angle_gradient: its slope in each angle, with the standard errors `angle_gradient_error`.
        attempts: how many were run in all.
    """

    angles: Floats
    calls_per_success: float
    calls_per_success_error: float
    angle_gradient: Floats
    angle_gradient_error: Floats
    attempts: int

    @property
    def _slope(self) -> Floats:
        slope = np.sin(2 * self.angles)
        return np.copysign(np.maximum(np.abs(slope), 1e-8), slope)

    @property
    def gradient(self) -> Floats:
        """The slope in each κ: `angle_gradient` ÷ sin 2φ.

        At κ = 0 and κ = 1 it is finite, but its error is enormous, as turning the probe there barely changes κ.
        """
        return self.angle_gradient / self._slope

    @property
    def gradient_error(self) -> Floats:
        """The standard error of each entry of `gradient`."""
        return self.angle_gradient_error / np.abs(self._slope)

    def _summary(self) -> Summary:
        rows = {"calls for each success": f"{self.calls_per_success:.5g} ± {self.calls_per_success_error:.2g}"}
        for t, (slope, error) in enumerate(zip(self.angle_gradient, self.angle_gradient_error, strict=True), 1):
            rows[f"slope in φ({t})"] = f"{slope:.3g} ± {error:.2g}"
        return Summary(f"Estimates from {self.attempts:,} attempts", rows)

    __repr__ = Summarised.__str__


def _applying(gates: Gates, wires: object) -> None:
    for gate in gates:
        qp.apply(gate)


def _compiled(problem: Problem, noise: Noise | None) -> Simulator | None:
    """The exact compiled simulation of this loop, if one is sure to be right."""
    arrays = NoisyArrays(problem, noise or Noise())
    if (exact := arrays.five_numbers()) is not None or noise is None:
        return exact
    if arrays.qubits > limits.MAX_DENSITY_QUBITS:
        raise LimitError(
            f"this loop needs a density matrix on {arrays.qubits} wires, above the limit of "
            f"{limits.MAX_DENSITY_QUBITS}. Noise.global_depolarizing has no limit, and search samples this noise on "
            f"up to {limits.MAX_TRAJECTORY_QUBITS}."
        )
    return None if arrays.loop is None else channels.DensityMatrix(arrays.loop)


class DeviceLoop:
    """The truncated loop for one problem, with or without noise, as a differentiable function of its strengths.

    `learn.device_cost`, `learn.CallsPerSuccess` and `compare` take it. A success is a stop that a
    perfect check confirms, so a false click of the probe only wastes the attempt.

    By default it runs on a compiled simulation with its own adjoint: five numbers for global noise and readout
    errors, at any size, and otherwise a density matrix on up to 12 wires. With a `device`, and for whatever those
    are not sure of, a QNode follows the branch in which every reading was 0, by applying the projector |0⟩⟨0| to
    the probe. Only analytic backpropagation gets that right, so all else is refused.

    Args:
        problem: what to search for.
        device: default.qubit or default.mixed, by name or as an instance, to have PennyLane compute it. Its own
            transforms, as from `qp.add_noise`, count as noise. A Qiskit backend, its name or a `QiskitBackend`
            gives the noise model of `quote`, for its errors and the circuit as they are now; nothing is sent to it.
            `learn` and `compare` then reckon in its billed microseconds unless they get prices; and with
            "fault-tolerant", in T gates.
        noise: a `Noise`, a `qp.NoiseModel`, or a function of the wires that runs after each rotation.
            A function is called once, now, so later changes to what it reads do not reach this loop.
        diff_method: "backprop".

    Raises:
        WeakLoopError: for a device or a gradient method that would be wrong, and for noise that is trainable, does
            not preserve the trace or acts on unknown wires.
        LimitError: if the density matrix would be too large.

    Warns:
        WeakLoopWarning: if a `NoiseModel` misses the circuit's gates.

    >>> from pl_weakloop import Problem
    >>> DeviceLoop(Problem.from_marked("101"), noise=Noise.depolarizing(0.01))
    <DeviceLoop: 1 marked of 2^3 strings, as a compiled density matrix>
    """

    _machine_prices: Prices | None = None
    _backend_name: str | None = None
    _fidelities: Fidelities | None = None

    def __init__(
        self,
        problem: Problem,
        device: object = None,
        noise: NoiseLike | None = None,
        diff_method: str = "backprop",
    ) -> None:
        self.problem, self.noise = as_problem(problem), as_noise(noise)
        if not round_for(self.problem, self.problem.spare_wire("probe")).rotates_plane:
            raise WeakLoopError(
                "DeviceLoop counts the calls of a Grover loop, but this one has a step of its own. Write the noisy "
                "step as Process.from_channel, and train it with learn.StepsPerSuccess."
            )
        if diff_method not in ("backprop", "best"):
            cause = _REFUSED_METHODS.get(diff_method, "is not supported")
            raise WeakLoopError(
                f'diff_method {checks.shown(diff_method)} {cause}. Use "backprop", or shot_gradient for the '
                "parameter-shift rule on the physical circuit."
            )
        if isinstance(device, str) and device == FAULT_TOLERANT:
            self._machine_prices, device = self.problem.prices(device), None
        machine = providers.by_name(device) if isinstance(device, str) else device
        if isinstance(machine, QiskitBackend) or providers.is_backend(machine):
            self._put_on(machine if isinstance(machine, QiskitBackend) else QiskitBackend(machine))
            return
        opened = open_device(device or ("default.mixed" if self.noise else "default.qubit"))
        opened, self.noise = split_noise(opened, self.noise)
        self._device, self._noise = device_for(opened, self.noise), self.noise
        if self.noise is not None and self.noise.after_rotation is not None:
            gates = self.noise.on_rotation(self.problem.wires)
            self._noise = replace(self.noise, after_rotation=partial(_applying, gates))
        if not abilities_of(self._device).backpropagates:
            raise WeakLoopError(
                f"{opened.name} cannot backpropagate through the postselected loop, and its other gradient methods "
                'are silently wrong there. Use "default.qubit" or "default.mixed".'
            )
        if self._device.shots:
            raise WeakLoopError("the device must be analytic, but it has shots. For shots, use shot_gradient.")
        self._may_compile = device is None or abilities_of(opened).follows_plane
        self._description()  # refuses a loop that is too large, or noise that is wrong

    @unqueued
    def _put_on(self, backend: QiskitBackend) -> None:
        """Keep only the numbers that a backend states, as the backend itself cannot go to another process."""
        if self.noise is not None:
            raise WeakLoopError("a Qiskit backend has its own noise. Leave out the noise, or the backend.")
        real = self.problem.detached().reversible()
        program = Program(real, constant(0.3), 1, closes=not real.target.defined_by_check)
        machine = stated_machine(program, backend.transpiled(program), backend.backend, billing.SHOT_SECONDS)
        if machine.fidelities is None:
            raise WeakLoopError(f'{backend.name} states no errors. Use a backend that does, such as "fake_torino".')
        if not backend.has_feedback:
            warn(f"{backend.name} cannot branch on a measurement, so of what is scored it runs only plain restarts.")
        self._backend_name, self._fidelities = backend.name, machine.fidelities
        self._machine_prices = Prices(**{name: 1e6 * price for name, price in asdict(machine.prices).items()})

    def _description(self) -> str:
        if self._fidelities is not None:
            return f"by the errors that {self._backend_name} states"
        if self.simulator is None:
            return f"on {self._circuit.device.name}"
        return "in five numbers" if isinstance(self.simulator, channels.GlobalNoise) else "as a compiled density matrix"

    def __repr__(self) -> str:
        return f"<DeviceLoop: {self.problem.description}, {self._description()}>"

    def _fingerprint(self) -> object:
        return changeable_values(self.problem)

    @cached_while_unchanged
    def simulator(self) -> Simulator | None:
        """The compiled simulation, or None if a QNode computes the loop."""
        if self._fidelities is not None:
            return MachineLoop(self._fidelities, DeviceLoop(self.problem).p)
        return _compiled(self.problem, self._noise) if self._may_compile else None

    @cached_while_unchanged
    def _circuit(self) -> LoopCircuit:
        self._refuse_backend("a gradient through a QNode")
        return LoopCircuit(self.problem, self._device, self._noise)

    def _refuse_backend(self, what: str) -> None:
        if self._fidelities is not None:
            raise WeakLoopError(f"{what} runs on PennyLane's simulators. With a Qiskit backend, use learn.device_cost.")

    @cached_while_unchanged
    def p(self) -> float:
        """The target probability without noise."""
        if isinstance(self.simulator, channels.GlobalNoise | MachineLoop):
            return self.simulator.p
        plane = GroverPlane.of(self.problem)
        if plane is None:
            raise WeakLoopError("O must be a reflection that leaves its work wires clean, or there is no target.")
        return plane.p

    @property
    def probe_is_noisy(self) -> bool:
        """Whether a measurement can do harm however weak it is, so that a silent round is better off without one."""
        if self.noise is None:
            return self._fidelities is not None
        return self.noise.model is not None or any(self.noise.readout)

    @cached_while_unchanged
    @unqueued
    def _oracle(self) -> Gates:
        """O, where only it can tell the target in a state vector: a dense projector might not fit."""
        circuit = self._circuit
        return (
            []
            if circuit.mixed or circuit.noisy or self.problem.predicate
            else circuit.placed(lowered([Oracle(self.problem)]))
        )

    def curves(self, damping: TensorLike, silent: Container[int] = ()) -> tuple[TensorLike, TensorLike]:
        """The expected oracle calls and the chance of a verified success, for each budget m = 0 … len(damping).

        Args:
            damping: g = 1 − √(1 − κ) for each round. A tensor of torch, JAX or autograd goes through a QNode, and
                keeps its graph; `learn.device_cost` differentiates far faster, and at any size that the loop takes.
            silent: the rounds, counted from 1, that leave the probe alone. Any other is measured even at κ = 0,
                which keeps the curves smooth there.
        """
        if qp.math.get_interface(damping) != "numpy":
            return self._curves_by_qnode(damping, silent)
        values = checks.strengths(damping, "damping").ravel()
        if (simulator := self.simulator) is None:
            return self._curves_by_qnode(values, silent)
        checks.count(values.size, "the rounds", 0, simulator.max_rounds)
        totals, _ = simulator.follow(Timeline.of(values, measured_rounds(values.size, silent)))
        return calls_for(totals.iterations), totals.success

    @unqueued
    def _curves_by_qnode(self, damping: TensorLike, silent: Container[int]) -> tuple[TensorLike, TensorLike]:
        circuit, rounds = self._circuit, checks.count(len(damping), "the rounds", 0, limits.MAX_CIRCUIT_ROUNDS)
        phi = 2 * qp.math.arcsin(qp.math.sqrt(held_within(damping, EDGE / 10, 1) / 2))
        angles = {t: (phi[t - 1],) * 2 for t in range(1, rounds + 1) if t not in silent}
        keep_zero = qp.QubitUnitary(np.diag([1.0, 0.0]), circuit.wires[-1:])

        snapshot, oracle = partial(qp.Snapshot, measurement=qp.state()), self._oracle
        gates, done = [qp.Identity(circuit.wires)], 0
        for step in Program(circuit.problem, angles, rounds, closes=False).instructions():
            gates += circuit.gates(step)
            if isinstance(step, Read):
                gates += [snapshot(f"read {step.round}"), keep_zero]
            elif isinstance(step, Piece) and (step is Piece.PREPARE or step.ends_round):
                gates.append(snapshot(f"before {done}"))
                if oracle:
                    gates += [*oracle, snapshot(f"flipped {done}"), *oracle]
                done += 1

        @qp.qnode(circuit.device, diff_method="backprop")
        def node(_: TensorLike) -> TensorLike:
            _applying(gates, None)
            return qp.state()

        states = qp.snapshots(node)(damping)
        survivals, stops, closings = [], [], []
        for t in range(rounds + 1):
            state = self._like(states[f"before {t}"], states["execution_results"])
            if oracle:
                target = (state - self._like(states[f"flipped {t}"], state)) / 2
                closings.append(circuit.populations(circuit.branch(target, 0)).sum())
            else:
                closings.append(sum(circuit.verified(circuit.branch(state, bit)).sum() for bit in (0, 1)))
            survivals.append(sum(circuit.populations(circuit.branch(state, bit)).sum() for bit in (0, 1)))
            accepted = circuit.verified if circuit.noisy else circuit.populations
            stops.append(accepted(circuit.branch(states[f"read {t}"], 1)).sum() if t in angles else 0 * survivals[0])
        survival, stopped, closing = (qp.math.stack(values) for values in (survivals, stops, closings))
        return calls_for(survival.cumsum(0) - survival[0]), stopped.cumsum(0) + closing

    @staticmethod
    def _like(state: TensorLike, other: TensorLike) -> TensorLike:
        # Snapshots from before the first trainable gate may still be numpy arrays.
        return state if qp.math.get_interface(state) != "numpy" else qp.math.convert_like(state, other)

    def shot_gradient(
        self,
        kappa: NumbersLike | None = None,
        *,
        shots: int,
        seed: Seed = None,
        angles: NumbersLike | None = None,
    ) -> ShotGradient:
        """Estimate the calls for each success and their gradient from runs of the physical circuit alone.

        Each round turns the probe twice, and each turn is shifted by ±π/2, so m rounds take 4m + 1 circuits of
        `shots` attempts each. Only each attempt's stopping round and verified outcome are used. The errors come
        from the sample covariances, to first order.

        Args:
            kappa: one strength a round.
            shots: the attempts with each circuit.
            seed: makes the estimate repeat.
            angles: in place of `kappa`, the probe angles φ with κ = sin²φ.

        Raises:
            WeakLoopError: unless exactly one of `kappa` and `angles` is given, or if no attempt succeeds.
            LimitError: if the circuit is too large for PennyLane's simulator, which runs it.
        """
        self._refuse_backend("shot_gradient")
        if (kappa is None) == (angles is None):
            raise WeakLoopError("give either kappa or angles, with one value a round.")
        phi = np.ravel(probe_angle(checks.strengths(kappa)) if angles is None else checks.floats(angles, "angles"))
        checks.require(phi, np.isfinite(phi), "angles", "be finite")
        shots, rng = checks.count(shots, "shots", 2, limits.MAX_SHOTS), checks.generator(seed)
        circuit = LoopCircuit(self.problem.detached(), self._device, self._noise)
        backend, turns = StepwiseBackend(circuit, circuit.device.name), np.repeat(phi[:, None], 2, axis=1)

        def measure(turns: Floats) -> tuple[Floats, Floats]:
            """The mean of (calls, success) over the attempts, and the covariance of that mean."""
            angles = {t: (out, back) for t, (out, back) in enumerate(turns.tolist(), 1)}
            attempts = backend.run(Program(circuit.problem, angles, len(turns), closes=not circuit.noisy), shots, rng)
            sample = np.stack([calls_for(attempts.stop - 1), attempts.found])
            return sample.mean(axis=1), np.cov(sample) / shots

        (calls, success), covariance = measure(turns)
        if not success:
            raise WeakLoopError(f"none of {shots:,} attempts succeeded, so there is no estimate. Use more shots.")
        weights = np.array([1, -calls / success]) / success  # the ratio's slope in its two means
        gradient, variance = np.zeros((2, phi.size))
        for t in range(phi.size):
            slopes = np.zeros(2)
            for which, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
                shifted = turns.copy()
                shifted[t, which] += sign * np.pi / 2
                mean, spread = measure(shifted)
                slopes += sign * mean / 2
                variance[t] += weights @ spread @ weights / 4
            gradient[t] = weights @ slopes
            from_base = np.array([-slopes[1], 2 * calls * slopes[1] / success - slopes[0]]) / success**2
            variance[t] += from_base @ covariance @ from_base
        error = float(np.sqrt(max(weights @ covariance @ weights, 0)))
        errors = np.sqrt(np.abs(variance))
        return ShotGradient(phi, calls / success, error, gradient, errors, shots * (4 * phi.size + 1))
