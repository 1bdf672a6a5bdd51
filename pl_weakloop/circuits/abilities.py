"""Open a PennyLane device, and find out what it can do. Its name plays no part."""

import contextlib
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pennylane as qp
from pennylane.devices import Device, ExecutionConfig, LegacyDeviceFacade
from pennylane.ops import MidMeasure
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform

from .. import checks, limits
from ..errors import WeakLoopError
from .gates import Wire, unqueued

SUGGESTED = "weakloop.qubit, default.qubit, lightning.qubit, default.mixed"


@dataclass(frozen=True)
class Abilities:
    """What a device can do. It may declare this in an attribute `loop_abilities`; any other is tried on tiny circuits.

    Attributes:
        state: the kind of state that it can start from and return; None for hardware, or if it is not to be trusted.
        measurements: how it runs a mid-circuit measurement with feedback; None if it cannot.
        backpropagates: whether its state is differentiable.
        follows_plane: whether a search may skip its gates, and simulate the loop in the Grover plane.
        inert: whether it returns the same whatever the gates.
        noisy: whether it has transforms that may change a result, or holds a density matrix and was seen to err.
    """

    state: Literal["vector", "matrix"] | None
    measurements: Literal["native", "deferred"] | None
    backpropagates: bool = False
    follows_plane: bool = False
    inert: bool = False
    noisy: bool = False

    @property
    def qubit_limit(self) -> int:
        """The most qubits of a problem that we simulate on it."""
        return limits.MAX_MIXED_QUBITS if self.state == "matrix" else limits.MAX_QUBITS


def open_device(device: Device | str, rng: np.random.Generator | None = None) -> Device:
    """A device from an instance or a name. One that is made here, and takes a seed, gets it from `rng`."""
    if isinstance(device, Device):
        if not type(device).__module__.startswith("pennylane"):  # it may have been given noise since it was asked
            _ASKED.pop(device, None)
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


def placement(wires: Sequence[Wire], device_wires: Sequence[Wire] | None) -> dict[Wire, Wire]:
    """A free wire of a device for each of a loop's wires that it lacks."""
    if device_wires is None:
        return {}
    if len(device_wires) < len(wires):
        raise WeakLoopError(
            f"the device must have {len(wires)} wires, the problem's and any probe, got {len(device_wires)}."
        )
    free = (wire for wire in device_wires if wire not in wires)
    return {wire: next(free) for wire in wires if wire not in device_wires}


_EXACT = (
    "pennylane.devices.",
    "pennylane_lightning.",
    "pl_weakloop.circuits.",
    *(
        f"pennylane.transforms.{name}"
        for name in ("broadcast_expand", "defer_measurements", "diagonalize_measurements", "dynamic_one_shot", "split_")
    ),
)
"""The modules of the transforms with which any device readies a circuit. None of them changes a result."""

_OPTIMIZERS = (
    qp.compile,
    qp.decompose,
    qp.transforms.cancel_inverses,
    qp.transforms.combine_global_phases,
    qp.transforms.commute_controlled,
    qp.transforms.merge_rotations,
    qp.transforms.remove_barrier,
    qp.transforms.single_qubit_fusion,
    qp.transforms.undo_swaps,
    qp.transforms.unitary_to_rot,
)


def only_optimizes(step: BoundTransform) -> bool:
    """Whether this is one of PennyLane's exact rewritings, without a tolerance or a rule of the user's."""
    is_listed = any(step.tape_transform is known.tape_transform for known in _OPTIMIZERS)
    return is_listed and not step.args and {"atol", "pipeline", "fixed_decomps", "alt_decomps"}.isdisjoint(step.kwargs)


def keeps_results(step: BoundTransform) -> bool:
    """Whether a transform is sure to leave a circuit's results as they are."""
    return getattr(step.tape_transform, "__module__", "").startswith(_EXACT) or only_optimizes(step)


@unqueued  # under program capture, a device has other transforms
def own_transforms(device: Device) -> tuple[BoundTransform, ...]:
    """The device's own transforms, if one of them may change a result, as `qp.add_noise` does. Otherwise none."""
    try:
        steps = device.preprocess()[0]
    except Exception:  # a plugin may be unable to choose its settings without a circuit
        steps = device.preprocess_transforms()
    own = tuple(step for step in steps if not getattr(step.tape_transform, "__module__", "").startswith(_EXACT))
    return () if all(map(only_optimizes, own)) else own


def without_transforms(device: Device) -> Device:
    """The simulator that the transforms were added to. If its class adds them, one of PennyLane's stands in."""
    while hasattr(device, "original_device"):
        device = device.original_device
    if not abilities_of(device).noisy:
        return device
    return qp.device("default.mixed" if abilities_of(device).state == "matrix" else "default.qubit", wires=device.wires)


_ASKED: weakref.WeakKeyDictionary[Device, Abilities] = weakref.WeakKeyDictionary()


def abilities_of(device: Device) -> Abilities:
    """What the device declares, or else what trials show. Only a device that accepts `qp.state()` runs a circuit."""
    if device not in _ASKED:
        plain = getattr(device, "original_device", None)
        with _unnoticed(device):
            found = abilities_of(plain) if plain else getattr(device, "loop_abilities", None) or _ask(device)
        # A plugin for hardware translates circuits by transforms of its own. Results say that they rely on it.
        if (plain or found.state) and own_transforms(device):
            found = replace(found, follows_plane=False, noisy=True)
        _ASKED[device] = found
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
    is_tried = len(wires) <= claimed.qubit_limit + 1 and not own_transforms(device)
    if is_tried and (verdict := _trial(device, wires, claimed.state == "matrix")) != "right":
        return Abilities(None, measurements, inert=verdict == "inert", noisy=claimed.state == "matrix")
    backpropagates = bool(device.supports_derivatives(ExecutionConfig(gradient_method="backprop")))
    return Abilities(claimed.state, measurements, backpropagates)


def _trial(device: Device, wires: Sequence[Wire], mixed: bool) -> Literal["right", "wrong", "inert"]:
    """Whether the device takes a state, applies gates and returns the state, in PennyLane's order of wires."""
    start = np.diag([0.0, 1.0]) if mixed else np.array([0.0, 1.0])
    load = qp.QubitDensityMatrix(start, wires[:1]) if mixed else qp.StatePrep(start, wires[:1])
    undone = [qp.H(wires[:1])] * 2 + [qp.CNOT([wires[0], wire]) for wire in wires[1:] for _ in range(2)]
    tape = QuantumScript([load, qp.RY(1.0, wires[:1]), *undone], [qp.state()])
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
