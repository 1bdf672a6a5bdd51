"""What goes wrong in a run, as the user describes it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from ... import checks
from ...conventions import NumberLike, NumbersLike
from ...errors import WeakLoopError
from ...models.channels import ReadoutError
from ..gates import Gates, Wire, unqueued

NoiseFunction: TypeAlias = Callable[[Sequence[Wire]], object]
GateSet: TypeAlias = Collection[str | type[Operator]]


def _depolarize(strength: float, wires: Sequence[Wire]) -> None:
    for wire in wires if strength else ():
        qp.DepolarizingChannel(strength, [wire])


def _gate_names(gate_set: GateSet) -> frozenset[str]:
    gates = list(gate_set) if isinstance(gate_set, Collection) and not isinstance(gate_set, str) else []
    if not gates or not all(
        isinstance(gate, str) or (isinstance(gate, type) and issubclass(gate, Operator)) for gate in gates
    ):
        raise WeakLoopError(
            f'gate_set must hold gates or their names, such as {{"CNOT", "RY", "RZ"}}, got {checks.shown(gate_set)}.'
        )
    return frozenset(qp.gate_sets.GateSet(set(gates)))


@dataclass(frozen=True)
class Noise:
    """What goes wrong in a run. Checking an outcome, and reading the problem's wires, stay perfect.

    Args:
        model: a `qp.NoiseModel`. It sees the real circuit, on the problem's wire labels and "probe": small gates and
            `MultiControlledX`, or those of `gate_set`. A formula then runs as its reversible circuit.
        after_rotation: a quantum function of the problem's wires, which runs after each Grover rotation.
        readout: the chance that the probe flips just before it is read; or the pair (0 reads as 1, 1 reads as 0).
            A probe that read 0 is in |0⟩ afterwards.
        global_rate: the chance that the problem's wires become maximally mixed, last of all in each round.
        gate_set: gates, or their names, to decompose the circuit into before `model` sees it. The probe's two turns
            in a round stay RY gates.

    Raises:
        WeakLoopError: if a chance lies outside [0, 1], if the model has a `meas_map`, which would not reach the
            probe, or if there is a gate set but no model.

    >>> from pl_weakloop import Problem, search
    >>> model = qp.NoiseModel({qp.noise.op_eq(qp.CNOT): lambda op, **_: qp.BitFlip(0.01, op.wires[1])})
    >>> noise = Noise(model, readout=0.02, gate_set={"CNOT", "RY", "RZ"})
    >>> search(Problem.from_marked("101"), noise=noise, shots=10, seed=0).counts
    {'101': 10}
    """

    model: qp.NoiseModel | None = None
    after_rotation: NoiseFunction | None = None
    readout: tuple[float, float] = 0.0  # type: ignore[assignment]
    global_rate: float = 0.0
    gate_set: frozenset[str] | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            model: qp.NoiseModel | None = None,
            after_rotation: NoiseFunction | None = None,
            readout: NumbersLike = 0.0,
            global_rate: NumberLike = 0.0,
            gate_set: GateSet | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if not isinstance(self.model, qp.NoiseModel | None):
            raise WeakLoopError(f"model must be a qp.NoiseModel, got {checks.shown(self.model)}.")
        if self.model is not None and self.model.meas_map:
            raise WeakLoopError(
                "a NoiseModel's meas_map does not reach the probe. Use Noise(model, readout=…) instead."
            )
        if self.after_rotation is not None and not callable(self.after_rotation):
            raise WeakLoopError(
                f"after_rotation must be a function of the wires, got {checks.shown(self.after_rotation)}."
            )
        if self.gate_set is not None and self.model is None:
            raise WeakLoopError("gate_set decides which gates a NoiseModel sees, but there is none. Give a model too.")
        rates = checks.strengths(self.readout, "readout")
        if rates.shape not in ((), (2,)):
            raise WeakLoopError(f"readout must be one probability or a pair, got {checks.shown(self.readout)}.")
        object.__setattr__(self, "readout", tuple(np.broadcast_to(rates, 2).tolist()))
        object.__setattr__(self, "global_rate", checks.strength(self.global_rate, "the global depolarizing rate"))
        object.__setattr__(self, "gate_set", None if self.gate_set is None else _gate_names(self.gate_set))

    @classmethod
    def depolarizing(cls, strength: NumberLike, readout: NumbersLike = 0.0) -> Self:
        """Local depolarising noise: `qp.DepolarizingChannel(strength)` on each of the problem's wires.

        After each rotation, each wire suffers X, Y or Z, each with the chance strength/3. `readout` is as for `Noise`.
        `search` takes this noise on up to 20 qubits, and `DeviceLoop` on up to 12.
        """
        return cls(after_rotation=partial(_depolarize, checks.strength(strength, "depolarizing")), readout=readout)

    @classmethod
    def global_depolarizing(cls, rate: NumberLike, readout: NumbersLike = 0.0) -> Self:
        """Global depolarising noise: after each rotation, ρ → (1 − rate)·ρ + rate·I/2ⁿ on the problem's n wires.

        It needs no state vector, so it is simulated exactly at any size. `readout` is as for `Noise`.

        >>> from pl_weakloop import Problem, search
        >>> search(Problem.from_marked("10" * 15), noise=Noise.global_depolarizing(1e-5), seed=0).counts
        {'101010101010101010101010101010': 1}
        """
        return cls(readout=readout, global_rate=rate)

    @unqueued
    def on_gates(self, gates: Gates) -> Gates:
        """These gates with the model's noise among them, which leaves out global phases. `gate_set` is not applied."""
        if self.model is None:
            return gates
        real = [gate for gate in gates if not isinstance(gate, qp.GlobalPhase)]
        (tape,), _ = qp.add_noise(qp.tape.QuantumScript(real), self.model, level="device")
        return list(tape.operations)

    def on_rotation(self, wires: Sequence[Wire]) -> Gates:
        """The operators that `after_rotation` applies to the problem's wires. Global noise is not among them."""
        return list(qp.tape.make_qscript(self.after_rotation)(list(wires)).operations) if self.after_rotation else []

    @unqueued
    def on_readout(self, probe: Wire) -> Gates:
        """The channel that precedes each reading of the probe, or none if the readout is perfect."""
        return [qp.QubitChannel(list(ReadoutError(*self.readout).kraus), [probe])] if any(self.readout) else []


NoiseLike: TypeAlias = Noise | NoiseFunction | qp.NoiseModel


def as_noise(noise: NoiseLike | None) -> Noise | None:
    """A `Noise` from one, from a `qp.NoiseModel`, or from a function that runs after each rotation."""
    if isinstance(noise, Noise | None):
        return noise
    if isinstance(noise, qp.NoiseModel):
        return Noise(model=noise)
    if callable(noise):
        return Noise(after_rotation=noise)
    raise WeakLoopError(
        f"noise must be a Noise, a qp.NoiseModel or a function of the wires, got {checks.shown(noise)}. "
        "For a simple case, use Noise.depolarizing(strength)."
    )
