"""Pick the device and the way to run on it."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pennylane as qp

from .. import checks, limits
from ..analysis.planning import Plan
from ..errors import WeakLoopError
from .attempts import NOTHING, Attempts, Runner
from .gates import unqueued
from .grover_plane import GroverPlane
from .loop import WeakLoop
from .noise import Noise
from .problem import Problem
from .rounds import probe_angle
from .stepping import STATE_SIMULATORS, LoopCircuit, Stepper, Turns

Method: TypeAlias = Literal["auto", "stepwise", "one-shot"]


def open_device(device: Any, rng: np.random.Generator | None = None) -> Any:
    """A device from an instance or a name. A simulator that is made here is seeded from `rng`."""
    if isinstance(device, qp.devices.Device):
        return device
    if not isinstance(device, str):
        raise WeakLoopError(f"device must be a PennyLane device or its name, got {checks.shown(device)}.")
    seeded = {"seed": int(rng.integers(2**31))} if rng is not None and device in STATE_SIMULATORS else {}
    try:
        return qp.device(device, **seeded)
    except ImportError as error:
        raise WeakLoopError(f"device {checks.shown(device)} needs a package that is missing: {error}") from error
    except (qp.exceptions.DeviceError, TypeError) as error:
        raise WeakLoopError(
            f"device must name an installed PennyLane device such as {', '.join(STATE_SIMULATORS)}, got "
            f"{checks.shown(device)}. For one that needs arguments, pass an instance."
        ) from error


def noisy_device(device: Any, noise: Noise | None) -> Any:
    """The device that runs the gates: weakloop.qubit hands noise to default.mixed, and others refuse it."""
    if getattr(device, "readout_err", None):
        raise WeakLoopError("the device's readout_prob does not reach the probe. Use noise=Noise(readout=…) instead.")
    if noise is None or device.name == "default.mixed":
        return device
    if device.name == "weakloop.qubit":
        return qp.device("default.mixed")
    raise WeakLoopError(f'noise needs a density matrix, which {device.name} lacks. Use device="default.mixed".')


def runs_shot_by_shot(device: Any, method: Method) -> bool:
    """Whether the whole loop goes to the device as one dynamic circuit."""
    return method == "one-shot" or device.name not in STATE_SIMULATORS


def choose_runner(problem: Problem, plan: Plan, device: Any, noise: Noise | None, method: Method) -> tuple[Runner, str]:
    """A runner, and a description of what it does."""
    if method not in ("auto", "stepwise", "one-shot"):
        raise WeakLoopError(f'method must be "auto", "stepwise" or "one-shot", got {checks.shown(method)}.')
    problem, asked = problem.detached(), device.name
    if asked == "weakloop.qubit" and noise is None and method == "auto" and (plane := GroverPlane.of(problem)):
        return partial(plane.run, plan.schedule, plan.rounds), "simulation in the Grover plane"
    device = noisy_device(device, noise)
    if not runs_shot_by_shot(device, method):
        circuit = LoopCircuit(problem, device, noise)

        def turns() -> Iterator[Turns]:
            for t in range(1, plan.rounds + 1):
                phi = probe_angle(plan.schedule.kappa(t))
                yield (circuit.parts.turn(phi),) * 2 if phi else None

        handed = "" if device.name == asked else f", on {device.name}"
        stepper = Stepper(circuit, turns(), plan.rounds, reuse=plan.attempts > 1)
        return stepper, f"gate-level simulation, round by round{handed}"
    if device.name == "default.mixed" or method == "stepwise":
        other = "stepwise" if method == "one-shot" else "one-shot"
        raise WeakLoopError(f'method "{method}" does not work on {device.name}. Use method="{other}".')
    simulated = device.name in STATE_SIMULATORS
    problem.check_size(*((limits.MAX_QUBITS, "simulate") if simulated else (62, "read back")), work=simulated)
    # A formula's simulated form has its solutions built in, so it must not stand in for the oracle on hardware.
    runner = _one_shot(problem if simulated else problem.reversible(), plan, device)
    return runner, "gate-level simulation, shot by shot" if simulated else "a dynamic circuit, shot by shot"


@unqueued
def _one_shot(problem: Problem, plan: Plan, device: Any) -> Runner:
    """The circuit with real mid-circuit measurements, as hardware would run it."""
    probe = problem.spare_wire("probe")
    if device.wires is not None:
        wanted = [*problem.all_wires, probe]
        free = [wire for wire in device.wires if wire not in problem.all_wires]
        homeless = [wire for wire in wanted if wire not in device.wires]
        if len(free) < len(homeless):
            raise WeakLoopError(
                f"the device must have {len(wanted)} wires, the problem's and a probe, got {len(device.wires)}."
            )
        placed = dict(zip(homeless, free, strict=False))
        problem, probe = problem.map_wires(placed), placed.get(probe, probe)
    kappa = plan.strengths()

    @qp.qnode(device, mcm_method="one-shot", diff_method=None)
    def circuit() -> Any:
        gates = unqueued(WeakLoop)(problem, kappa, probe=probe)
        for gate in gates.gates():
            qp.apply(gate)
        return qp.sample(wires=problem.wires), qp.sample(gates.stop_round), qp.sample(gates.succeeded)

    def run(size: int, rng: np.random.Generator) -> Attempts:
        bits, stop, found = (
            np.reshape(values, (size, -1)).astype(np.int64) for values in qp.set_shots(circuit, size)()
        )
        strings = bits @ (1 << np.arange(len(problem.wires))[::-1])
        return Attempts(np.where(stop[:, 0], stop[:, 0], plan.rounds + 1), np.where(found[:, 0], strings, NOTHING))

    return run
