"""Open a PennyLane device, and find out what it can do. Its name plays no part."""

import contextlib
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pennylane as qp
from pennylane.devices import Device, ExecutionConfig, LegacyDeviceFacade
from pennylane.ops import MidMeasure
from pennylane.tape import QuantumScript

from .. import checks, limits
from ..errors import WeakLoopError
from .gates import Wire, unqueued

SUGGESTED = "weakloop.qubit, default.qubit, lightning.qubit, default.mixed"


@dataclass(frozen=True)
class Abilities:
    """What a device can do. One that knows may say so in an attribute `loop_abilities`; any other is asked.

    Attributes:
        state: the kind of state that it can start from and return; None for hardware, or if it is not to be trusted.
        measurements: how it runs a mid-circuit measurement with feedback; None if it cannot.
        backpropagates: whether its state is differentiable.
        follows_plane: whether it stands for the simulation in the Grover plane.
        inert: whether it returns the same whatever the gates.
    """

    state: Literal["vector", "matrix"] | None
    measurements: Literal["native", "deferred"] | None
    backpropagates: bool = False
    follows_plane: bool = False
    inert: bool = False

    @property
    def qubit_limit(self) -> int:
        """The most qubits of a problem that we simulate on it."""
        return limits.MAX_MIXED_QUBITS if self.state == "matrix" else limits.MAX_QUBITS


def open_device(device: Device | str, rng: np.random.Generator | None = None) -> Device:
    """A device from an instance or a name. One that is made here, and takes a seed, gets it from `rng`."""
    if isinstance(device, Device):
        return device
    if not isinstance(device, str):
        raise WeakLoopError(f"device must be a PennyLane device or its name, got {checks.shown(device)}.")
    try:
        if rng is not None:
            with contextlib.suppress(TypeError):
                return qp.device(device, seed=int(rng.integers(2**31)))
        return qp.device(device)
    except ImportError as error:
        raise WeakLoopError(f"device {checks.shown(device)} needs a package that is missing: {error}") from error
    except (qp.exceptions.DeviceError, TypeError) as error:
        raise WeakLoopError(
            f"device must name an installed PennyLane device such as {SUGGESTED}, got "
            f"{checks.shown(device)}. For one that needs arguments, pass an instance."
        ) from error


_ASKED: weakref.WeakKeyDictionary[Device, Abilities] = weakref.WeakKeyDictionary()


def abilities_of(device: Device) -> Abilities:
    """What the device declares, or else what it answers. Only a device that accepts `qp.state()` runs anything."""
    if (declared := getattr(device, "loop_abilities", None)) is not None:
        return declared
    if device not in _ASKED:
        with _unnoticed(device):
            _ASKED[device] = _ask(device)
    return _ASKED[device]


@contextlib.contextmanager
def _unnoticed(device: Device) -> Iterator[None]:
    """Keep the questions out of the user's tracker and warnings."""
    tracking, device.tracker.active = device.tracker.active, False
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        device.tracker.active = tracking


def _prepared(device: Device, circuit: Callable[[], object], **settings: object) -> QuantumScript | None:
    """The circuit as the device would run it, or None if it refuses. Nothing is executed."""
    try:
        node = qp.QNode(circuit, device, diff_method=None, **settings)
        return qp.workflow.construct_batch(node, level="device")()[0][0]
    except Exception:  # each plugin refuses with errors of its own
        return None


@unqueued
def _ask(device: Device) -> Abilities:
    wires = list(range(2) if device.wires is None else device.wires)

    def feedback() -> object:
        qp.cond(qp.measure(wires[0]), qp.X)(wires[-1])
        return qp.sample(wires=wires[-1:])

    def channel() -> object:
        qp.BitFlip(0.5, wires[0])
        return qp.state()

    dynamic = _prepared(device, feedback, shots=1, mcm_method="one-shot") or _prepared(device, feedback, shots=1)
    measurements: Literal["native", "deferred"] | None = None
    if dynamic is not None:
        measurements = "native" if any(isinstance(op, MidMeasure) for op in dynamic.operations) else "deferred"
    # The older device interface lets any measurement through, but lists what it returns.
    listed = not isinstance(device, LegacyDeviceFacade) or device.target_device.capabilities().get("returns_state")
    if not listed or _prepared(device, qp.state, shots=None) is None:
        return Abilities(None, measurements)
    claimed = Abilities("vector" if _prepared(device, channel, shots=None) is None else "matrix", measurements)
    verdict = "right" if len(wires) > claimed.qubit_limit + 1 else _trial(device, wires, claimed.state == "matrix")
    if verdict != "right":
        return Abilities(None, measurements, inert=verdict == "inert")
    backpropagates = bool(device.supports_derivatives(ExecutionConfig(gradient_method="backprop")))
    return Abilities(claimed.state, measurements, backpropagates)


def _trial(device: Device, wires: Sequence[Wire], mixed: bool) -> Literal["right", "wrong", "inert"]:
    """Whether the device takes a state, applies a gate and returns the state, in PennyLane's order of wires."""
    start = np.diag([0.0, 1.0]) if mixed else np.array([0.0, 1.0])
    load = qp.QubitDensityMatrix(start, wires[:1]) if mixed else qp.StatePrep(start, wires[:1])
    tape = QuantumScript([load, qp.RY(1.0, wires[:1]), *(qp.Z([wire]) for wire in wires[1:])], [qp.state()])
    try:
        state = np.asarray(qp.execute([tape], device, diff_method=None)[0])
    except Exception:
        return "wrong"
    if state.dtype.kind in "fc" and not state.ravel()[1:].any():
        return "inert"
    if state.shape != (2 ** len(wires),) * (1 + mixed):
        return "wrong"
    half, expected = len(state) // 2, np.array([-np.sin(0.5), np.cos(0.5)])
    seen = state[::half, ::half] if mixed else np.outer(state[::half], state[::half].conj())
    return "right" if np.allclose(seen, np.outer(expected, expected), atol=1e-5) else "wrong"
