"""Noise on the gates and on the probe's readout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pennylane as qp

from .. import checks
from ..conventions import Numbers
from ..errors import WeakLoopError
from .gates import Gates, Wire, unqueued

NoiseFunction: TypeAlias = Callable[[Sequence[Wire]], Any]


def _depolarize(strength: float, wires: Sequence[Wire]) -> None:
    for wire in wires:
        qp.DepolarizingChannel(strength, [wire])


@dataclass(frozen=True)
class Noise:
    """What goes wrong in a run. Checking an outcome, and reading the problem's wires, stay perfect.

    Args:
        model: a `qp.NoiseModel`. It sees the real circuit's small gates and `MultiControlledX`, on the problem's
            wire labels and "probe". A formula then runs as its reversible circuit.
        after_rotation: a quantum function of the problem's wires, which runs after each Grover rotation.
        readout: the chance that the probe flips just before it is read; or the pair (0 reads as 1, 1 reads as 0).
            A probe that read 0 is in |0⟩ afterwards.
    """

    model: Any = None
    after_rotation: NoiseFunction | None = None
    readout: Any = 0.0

    def __post_init__(self) -> None:
        if self.model is not None and not isinstance(self.model, qp.NoiseModel):
            raise WeakLoopError(f"model must be a qp.NoiseModel, got {checks.shown(self.model)}.")
        if self.model is not None and self.model.meas_map:
            raise WeakLoopError(
                "a NoiseModel's meas_map does not reach the probe. Use Noise(model, readout=…) instead."
            )
        if self.after_rotation is not None and not callable(self.after_rotation):
            raise WeakLoopError(
                f"after_rotation must be a function of the wires, got {checks.shown(self.after_rotation)}."
            )
        rates = checks.strengths(self.readout, "readout")
        if rates.shape not in ((), (2,)):
            raise WeakLoopError(f"readout must be one probability or a pair, got {checks.shown(self.readout)}.")
        object.__setattr__(self, "readout", tuple(np.broadcast_to(rates, 2).tolist()))

    @classmethod
    def depolarizing(cls, strength: Numbers, readout: Numbers = 0.0) -> "Noise":
        """`qp.DepolarizingChannel(strength)` on each of the problem's wires after each rotation."""
        return cls(after_rotation=partial(_depolarize, checks.strength(strength, "depolarizing")), readout=readout)

    @unqueued
    def on_gates(self, gates: Gates) -> Gates:
        """The gates with the model's noise among them."""
        if self.model is None:
            return gates
        real = [gate for gate in gates if not isinstance(gate, qp.GlobalPhase)]
        (tape,), _ = qp.add_noise(qp.tape.QuantumScript(real), self.model, level="device")
        return list(tape.operations)

    def on_rotation(self, wires: Sequence[Wire]) -> Gates:
        """What follows each rotation."""
        return list(qp.tape.make_qscript(self.after_rotation)(list(wires)).operations) if self.after_rotation else []

    @unqueued
    def on_readout(self, probe: Wire) -> Gates:
        """What precedes each reading of the probe."""
        up, down = self.readout
        kraus = np.sqrt([[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]])
        return [qp.QubitChannel(list(kraus), [probe])] if up or down else []


NoiseLike: TypeAlias = Noise | NoiseFunction | Any


def as_noise(noise: NoiseLike | None) -> Noise | None:
    """A `Noise` from one, from a `qp.NoiseModel`, or from a function that runs after each rotation."""
    if noise is None or isinstance(noise, Noise):
        return noise
    if isinstance(noise, qp.NoiseModel):
        return Noise(model=noise)
    if callable(noise):
        return Noise(after_rotation=noise)
    raise WeakLoopError(
        f"noise must be a Noise, a qp.NoiseModel or a function of the wires, got {checks.shown(noise)}. "
        "For a simple case, use Noise.depolarizing(strength)."
    )
