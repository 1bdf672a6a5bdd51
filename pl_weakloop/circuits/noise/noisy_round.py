"""The gates of a round with their noise among them, as PennyLane operators on the problem's own labels."""

import math
import warnings
from functools import cached_property
from typing import NoReturn

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import MidMeasure
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from ... import errors
from ...errors import WeakLoopError
from ..abilities import placement
from ..gates import Gates, unqueued
from ..problems import Problem
from ..templates import Instruction, Piece, Read, Turn
from ..templates.rounds import round_for
from .description import Noise
from .on_devices import DeviceNoise


@qp.register_resources({qp.SX: 2, qp.RZ: 2, qp.GlobalPhase: 1})
def _ry_from_sx(angle: TensorLike, wires: Wires, **_: object) -> None:
    """The way into the native gates of IBM's machines, which PennyLane's own rules lack."""
    qp.SX(wires)
    qp.RZ(angle + math.pi, wires)
    qp.SX(wires)
    qp.RZ(math.pi, wires)
    qp.GlobalPhase(-math.pi / 2)


def _decomposed(gates: Gates, gate_set: frozenset[str] | None) -> Gates:
    if gate_set is None:
        return gates
    allowed = {*gate_set, "GlobalPhase"}
    with qp.decomposition.toggle_graph_ctx(True), warnings.catch_warnings(action="ignore"):
        (tape,), _ = qp.decompose(qp.tape.QuantumScript(gates), gate_set=allowed, alt_decomps={qp.RY: [_ry_from_sx]})
    if left := sorted({gate.name for gate in tape.operations} - allowed):
        raise WeakLoopError(
            f"the circuit cannot be written in the gate set {sorted(gate_set)}: it still needs {', '.join(left)}. "
            'Give a universal set, such as {"CNOT", "RY", "RZ"} or {"CZ", "SX", "RZ"}.'
        )
    return list(tape.operations)


def _keeps_trace(gate: Operator) -> bool:
    """False for the kinds of operator that PennyLane would apply although they lose or gain weight."""
    if isinstance(gate, qp.operation.Channel):
        kraus = gate.kraus_matrices()
    elif isinstance(gate, qp.QubitUnitary | qp.Projector):
        kraus = [gate.matrix()]
    else:
        return True
    if any(map(qp.math.is_abstract, kraus)):
        return True
    total = sum(np.swapaxes(k, -1, -2).conj() @ k for k in map(np.asarray, qp.math.unwrap(kraus)))
    return bool(np.allclose(total, np.eye(2 ** len(gate.wires)), atol=1e-5))


class _Unreadable:
    """An angle that fails whatever is asked of it."""

    def _fail(self, *_: object, **__: object) -> NoReturn:
        raise TypeError

    __array__ = __bool__ = __eq__ = __hash__ = __repr__ = _fail


class NoisyRound:
    """A problem's round under noise. Global noise, which is no list of small operators, is left to the simulator.

    Attributes:
        problem: the problem as it runs: under a `NoiseModel`, with its real circuit.
        round: the order of its instructions.
    """

    def __init__(self, problem: Problem, noise: Noise) -> None:
        self.problem, self.noise = problem if noise.model is None else problem.reversible(), noise
        self.round = round_for(self.problem, self.problem.spare_wire("probe"))
        self._device = noise if isinstance(noise, DeviceNoise) else DeviceNoise()
        wires = (*self.problem.all_wires, self.round.probe)
        self._place = {wire: wire for wire in wires} | placement(wires, self._device.device_wires)

    @cached_property
    def ending(self) -> Gates:
        """What a device's transforms do to the problem's wires just before they are read."""
        return self._checked(self._device.inserted_at("end", {wire: self._place[wire] for wire in self.problem.wires}))

    @property
    def has_channels(self) -> bool:
        """Whether some step of the loop is not unitary."""
        gates = (*self.ending, *self.gates(Turn(1.0)), *(gate for gates in self.pieces.values() for gate in gates))
        return any((self.noise.global_rate, *self.noise.readout, *(isinstance(g, qp.operation.Channel) for g in gates)))

    def _with_noise(self, gates: Gates) -> Gates:
        gates = self.noise.on_gates(gates)
        return self._checked(self._device.transformed(gates, self._place) if self._device.transforms else gates)

    @cached_property
    def after_rotation(self) -> Gates:
        """What the noise adds at the end of each round."""
        return self._checked(self.noise.on_rotation(self.problem.wires))

    @cached_property
    @unqueued
    def pieces(self) -> dict[Piece, Gates]:
        """The gates of each piece, and their noise."""
        plain = {piece: _decomposed(self.round.gates(piece), self.noise.gate_set) for piece in Piece}
        every = [*(gate for gates in plain.values() for gate in gates), *self.round.gates(Turn(1.0))]
        self._warn_of_idle_rules(self.noise.model, every)
        if self._device.device_model is not None:
            self._warn_of_idle_rules(self._device.device_model, [gate.map_wires(self._place) for gate in every])
        pieces = {
            piece: self._with_noise(gates) + (self.after_rotation if piece.ends_round else [])
            for piece, gates in plain.items()
        }
        pieces[Piece.PREPARE][:0] = self._checked(self._device.inserted_at("start", self._place))
        return pieces

    @unqueued
    def gates(self, instruction: Instruction) -> Gates:
        """An instruction's gates and their noise. For a reading, that is the error just before it."""
        if isinstance(instruction, Turn):
            return self._with_noise(self.round.gates(instruction))
        return self.noise.on_readout(self.round.probe) if isinstance(instruction, Read) else self.pieces[instruction]

    @unqueued
    def turns_alike(self) -> bool:
        """Whether a turn of the probe is sure to get the same noise at every angle, because no rule looks at it."""
        model, turn = self.noise.model or qp.NoiseModel({}), self.round.operator(Turn(1.0))
        if self._device.transforms:
            if model.model_map or self._device.device_model is None:
                return False
            model, turn = self._device.device_model, turn.map_wires(self._place)
        turn.data = (angle := _Unreadable(),)
        try:
            rules = [rule for matches, rule in model.model_map.items() if matches(turn)]
            added = [op for rule in rules for op in qp.tape.make_qscript(rule)(turn, **model.metadata).operations]
        except Exception:  # a rule may fail in any way when it cannot have the angle
            return False
        return not any(value is angle for op in added for value in op.data)

    def _checked(self, gates: Gates) -> Gates:
        wires = {*self.problem.all_wires, self.round.probe}
        for gate in gates:
            if not wires.issuperset(gate.wires):
                raise WeakLoopError(f"noise must act on the problem's wires or the probe, got {gate}.")
            if isinstance(gate, qp.operation.Channel) and any(map(qp.math.requires_grad, gate.data)):
                raise WeakLoopError(f"{gate.name} has a trainable parameter, but noise must be fixed. Detach it.")
            if isinstance(gate, MidMeasure):
                raise WeakLoopError(
                    "noise must be gates and channels, but it measures. PhaseFlip(0.5) has that effect."
                )
            if not _keeps_trace(gate):
                raise WeakLoopError(
                    f"noise must preserve the trace, but its {gate.name} does not. Give a unitary matrix, or Kraus "
                    "operators with ΣK†K = I."
                )
        return gates

    def _warn_of_idle_rules(self, model: qp.NoiseModel | None, gates: Gates) -> None:
        """Warn if the model meets no gate; or if it has rules to spare, while no gate on several wires gets noise."""
        rules = [] if model is None else list(model.model_map)
        gates = [gate for gate in gates if not isinstance(gate, qp.GlobalPhase)] if rules else []
        idle = [matches for matches in rules if not any(map(matches, gates))]
        wide = [gate for gate in gates if len(gate.wires) > 1]
        if not idle:
            return
        if len(idle) == len(rules):
            fault = "the NoiseModel matches no gate of the circuit, so it adds no noise"
        elif wide and not any(matches(gate) for matches in rules for gate in wide):
            fault = f"the NoiseModel's rule {idle[0]} matches no gate, and no gate on several wires gets any noise"
        else:
            return
        errors.warn(
            f"{fault}. The circuit is made of {', '.join(sorted({gate.name for gate in gates}))}, on the problem's "
            f'wires and "{self.round.probe}". To decompose it into the gates that the model names, pass a gate set, '
            'as in Noise(model, gate_set={"CNOT", "RY", "RZ"}).'
        )
