"""The noise of a device that has transforms of its own, such as `qp.add_noise(device, model)` returns."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pennylane as qp
from pennylane.devices import Device
from pennylane.transforms.core import BoundTransform

from ...errors import WeakLoopError, warn
from ..abilities import abilities_of, own_transforms, without_transforms
from ..gates import Gates, Wire, unqueued
from .description import Noise


def _argument(step: BoundTransform, of: qp.transforms.core.Transform, name: str) -> object:
    """An argument of the step if it is the transform `of`, and otherwise None."""
    if step.tape_transform is not of.tape_transform:
        return None
    given = inspect.signature(step.tape_transform).bind(None, *step.args, **step.kwargs)
    given.apply_defaults()
    return given.arguments[name]


def _model(step: BoundTransform) -> qp.NoiseModel | None:
    return _argument(step, qp.add_noise, "noise_model")


def _end(step: BoundTransform) -> object:
    """Where the step inserts gates, if that is only at the "start" or the "end" of a circuit."""
    position = _argument(step, qp.noise.insert, "position")
    return position if position in ("start", "end") else None


@dataclass(frozen=True)
class DeviceNoise(Noise):
    """A device's transforms, which act after the noise that the caller gave.

    Attributes:
        transforms: the device's own.
        device_wires: its labels, which the transforms see in place of the problem's; or None if it takes any.
    """

    transforms: tuple[BoundTransform, ...] = ()
    device_wires: tuple[Wire, ...] | None = None

    @property
    def device_model(self) -> qp.NoiseModel | None:
        """The device's noise model, if applying it is all that the transforms do."""
        return _model(self.transforms[0]) if len(self.transforms) == 1 else None

    @unqueued
    def transformed(self, gates: Gates, place: Mapping[Wire, Wire]) -> Gates:
        """Some of a loop's gates as the device would run them, if it holds each wire at its `place`."""
        tape = qp.tape.QuantumScript([gate.map_wires(place) for gate in gates], [qp.state()])
        return self._applied([step for step in self.transforms if not _end(step)], tape, place)

    @unqueued
    def inserted_at(self, end: str, place: Mapping[Wire, Wire]) -> Gates:
        """What the device does to some wires at the "start" or at the "end" of a circuit."""
        tape = qp.tape.QuantumScript([], [qp.probs(wires=list(place.values()))])
        return self._applied([step for step in self.transforms if _end(step) == end], tape, place)

    @staticmethod
    def _applied(steps: Sequence[BoundTransform], tape: qp.tape.QuantumScript, place: Mapping[Wire, Wire]) -> Gates:
        tapes, _ = qp.CompilePipeline(list(steps))([tape])
        if len(tapes) != 1:
            raise WeakLoopError("the device's transforms split a circuit, which a loop cannot be. Leave them out.")
        back = {there: here for here, there in place.items()}
        return [gate.map_wires(back) for gate in tapes[0].operations]


def split_noise(device: Device, noise: Noise | None) -> tuple[Device, Noise | None]:
    """A simulator without its own transforms, and `noise` with them. Any other device stays as it is."""
    if abilities_of(device).state is None:
        return device, noise
    if not abilities_of(device).noisy:
        return without_transforms(device), noise
    for step in (steps := own_transforms(device)):
        if (model := _model(step)) is not None:
            Noise(model)  # refuses what it would refuse as noise=
        elif step.tape_transform is not qp.noise.insert.tape_transform:
            warn(
                f"the device's transform {step.tape_transform.__name__} counts as noise, so no miss bound holds, and "
                "it is applied to each part of a round separately. Give the plain device, with noise= if it is noisy."
            )
    given = noise or Noise()
    given = replace(given, model=qp.NoiseModel({})) if given.model is None else given  # so the real circuit runs
    wires = None if device.wires is None else tuple(device.wires)
    return without_transforms(device), DeviceNoise(**vars(given), transforms=steps, device_wires=wires)
