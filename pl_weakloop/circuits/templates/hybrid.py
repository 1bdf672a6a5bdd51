"""Read and extend a circuit that Catalyst is tracing. This is all that uses Catalyst's internals, beside compat.py.

Catalyst records its measurements and its control flow as "hybrid" operators, most of which name no wires.
"""

import functools
import operator
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pennylane as qp
from pennylane.measurements import CountsMP, MeasurementProcess, ProbabilityMP
from pennylane.operation import Operator
from pennylane.ops import MidMeasure
from pennylane.typing import TensorLike

from ...errors import WeakLoopError
from .. import compat
from ..gates import Gates, Wire, unqueued

_Whole = TypeVar("_Whole")


def is_hybrid(op: object) -> bool:
    """Whether an operator is one of Catalyst's own."""
    from catalyst.jax_tracer import HybridOp

    return isinstance(op, HybridOp)


class Opaque(Operator):
    """Stands for an operator that can be neither simulated nor moved, on the wires that it may act on.

    Its traced parameter tells a simulation so, and its hyperparameters hold the gates inside it. If it `is_anywhere`,
    its true wires are known only when the program runs.
    """

    def __init__(self, original: Operator, wires: Iterable[Wire], is_anywhere: bool, name: str | None = None) -> None:
        import jax

        super().__init__(jax.lax.neg(0.0), wires=list(wires))
        self.original, self.is_anywhere = original, is_anywhere
        kind = "Catalyst's {}" if is_hybrid(original) else "{} with a traced wire or a measured angle"
        self._name = name or kind.format(original.name)
        self.hyperparameters["inside"] = [op for op in _leaves(original) if not any(map(qp.math.is_abstract, op.wires))]


def _inner(op: Operator) -> Gates:
    return [part for region in op.regions if region.quantum_tape for part in region.quantum_tape.operations]


def _leaves(op: Operator) -> Gates:
    return [leaf for part in _inner(op) for leaf in _leaves(part)] if is_hybrid(op) and op.regions else [op]


def _wires(op: Operator) -> Iterator[Wire]:
    """Every wire that an operator may act on. Some may be traced."""
    if is_hybrid(op) and op.regions:
        yield from getattr(op, "control_wires", ())
        for part in _inner(op):
            yield from _wires(part)
    else:
        yield from op.wires


class _Unwrapper:
    """Writes Catalyst's `ctrl` and `adjoint` of a function as PennyLane's own gates.

    An adjoint has a scope of its own, so the values that it computes for its gates are computed again outside it.
    """

    def __init__(self) -> None:
        self._scopes: list[object] = []
        self._values: dict[int, TensorLike] = {}

    def gates(self, op: Operator) -> Gates | None:
        """An operator as plain gates on fixed wires, or None if it cannot be that."""
        from catalyst.api_extensions import HybridAdjoint, HybridCtrl

        if not is_hybrid(op):
            labels = {wire: self._outside(wire) for wire in op.wires if qp.math.is_abstract(wire)}
            if any(map(qp.math.is_abstract, labels.values())):
                return None
            return [self.within(op.map_wires({wire: int(label) for wire, label in labels.items()}) if labels else op)]
        if not isinstance(op, HybridAdjoint | HybridCtrl):
            return None
        (region,) = op.regions
        if region.trace is not None:
            self._scopes.append(region.trace)
            given = map(self._outside, op.in_classical_tracers)
            self._values.update(zip(map(id, region.arg_classical_tracers), given, strict=True))
        gates: Gates = []
        for part in map(self.gates, _inner(op)):
            if part is None:
                return None
            gates += part
        if isinstance(op, HybridAdjoint):
            return [qp.adjoint(gate) for gate in reversed(gates)]
        return [qp.ctrl(gate, op.control_wires, op.control_values) for gate in gates]

    def within(self, whole: _Whole) -> _Whole:
        """An operator or a problem with that done to its parts, where it can be."""
        leaves, structure = qp.pytrees.flatten(whole, is_leaf=is_hybrid)
        new = [self._product(leaf) if is_hybrid(leaf) else self._outside(leaf) for leaf in leaves]
        return whole if all(map(operator.is_, leaves, new)) else qp.pytrees.unflatten(new, structure)

    def _product(self, op: Operator) -> Operator:
        gates = self.gates(op)
        return op if gates is None else qp.prod(*gates[::-1], *[qp.I()] * (not gates))

    def _outside(self, value: Any) -> TensorLike:
        if not any(getattr(value, "_trace", None) is scope for scope in self._scopes):
            return value
        if id(value) not in self._values and (constant := value.get_const()) is not None:
            return self._outside(constant)
        if id(value) not in self._values:
            step = value.parent
            functions, options = step.primitive.get_bind_params(step.params)
            results = step.primitive.bind(*functions, *map(self._outside, step.in_tracers), **options)
            self._values[id(value)] = (
                results[step.outvars.index(value.val)] if step.primitive.multiple_results else results
            )
        return self._values[id(value)]


@unqueued
def unwrapped(whole: _Whole) -> _Whole:
    """An operator or a problem with plain gates in the place of Catalyst's `ctrl` and `adjoint`, where possible."""
    return _Unwrapper().within(whole)


def _computed_from(values: Iterable[TensorLike], sources: set[int]) -> bool:
    """Whether one of the values is computed from a tracer with one of these ids."""
    pending, seen = list(values) if sources else [], set()
    while pending:
        if id(value := pending.pop()) not in seen:
            seen.add(id(value))
            pending += getattr(getattr(value, "parent", None), "in_tracers", ())
    return not seen.isdisjoint(sources)


class PlainView:
    """A traced circuit in PennyLane's own operators, which the rest of the package can read and rearrange.

    Args:
        operators: the circuit.
        anywhere: the wires that a traced wire may turn out to be.
    """

    @unqueued
    def __init__(self, operators: Iterable[Operator], anywhere: Sequence[Wire] = ()) -> None:
        from catalyst.api_extensions import MidCircuitMeasure

        self.operators: Gates = []
        self._readings: dict[str, Gates] = {}
        upcoming, results = iter(operators), set[int]()
        for op in upcoming:
            fixed = [wire for wire in _wires(op) if not qp.math.is_abstract(wire)]
            is_fixed, gates = len(fixed) == len(list(_wires(op))), _Unwrapper().gates(op)
            if isinstance(op, MidCircuitMeasure) and fixed:
                uid = getattr(op, "meas_uid", None) or str(uuid.uuid4())
                self._readings[uid] = [op, next(upcoming)] if op.reset else [op]  # a conditioned X does the reset
                self.operators.append(MidMeasure(op.wires, bool(op.reset), op.postselect, meas_uid=uid))
            elif gates is not None and (
                isinstance(op, qp.AmplitudeAmplification)  # whose loop takes its very place
                or not _computed_from((value for gate in gates for value in gate.data), results)
            ):
                self.operators += gates
            else:
                is_anywhere = not is_fixed and gates is None
                wires = dict.fromkeys([*fixed, *(() if is_fixed else anywhere)])
                self.operators.append(Opaque(op, wires, is_anywhere))
            if gates is None and is_hybrid(op):
                results.update(map(id, op.out_classical_tracers))

    def restored(self, operators: Iterable[Operator]) -> Gates:
        """Some of `self.operators`, and others among them, as Catalyst takes them."""
        result: Gates = []
        for op in operators:
            if isinstance(op, MidMeasure):
                result += self._readings.get(op.meas_uid, [op])
            else:
                result.append(op.original if isinstance(op, Opaque) else op)
        return result


def label_latest(wires: Sequence[Wire] = (), meas_uid: str | None = None) -> None:
    """Give the hybrid operator that was just recorded what PennyLane's own have: its wires, or an identifier."""
    op = qp.QueuingManager.active_context().queue[-1]
    op._wires, op.meas_uid = op.wires + qp.wires.Wires(wires), meas_uid

    def map_wires(wire_map: Mapping[Wire, Wire]) -> Operator:
        if any(wire_map.get(wire, wire) != wire for wire in op.wires):
            raise WeakLoopError(
                "Catalyst cannot move a compiled loop or measurement to other wires, as qp.map_wires and undo_swaps "
                "would. Leave out that transform, and build the problem on the wires that you want."
            )
        return op

    op.map_wires = map_wires


def is_differentiating() -> bool:
    """Whether Catalyst is tracing for a gradient."""
    from catalyst.jax_tracer import TRACING_GRADIENTS

    return bool(TRACING_GRADIENTS)


def runs_each_shot(qnode: qp.QNode) -> bool:
    """Whether Catalyst will run the whole of this QNode once for each shot."""
    return bool(getattr(qnode, "_dynamic_one_shot_called", False))


def measurable(value: TensorLike, name: str, is_bit: bool) -> TensorLike:
    """A traced value, which `qp.sample`, `qp.expval` and `qp.var` take from now on, as they do a measured bit."""
    if compat.compiling() and qp.QueuingManager.recording():
        _statistic_type()(value, name, is_bit)
        recording = qp.QueuingManager.active_context()
        for mp in [mp for mp in recording.queue if isinstance(mp, MeasurementProcess)]:  # they must come last
            recording.remove(mp)
            recording.append(mp)
    return value


@functools.cache
def _statistic_type() -> type[Operator]:
    import catalyst

    class MidCircuitMeasure(catalyst.api_extensions.MidCircuitMeasure):  # PennyLane knows it by this name
        """Does nothing, but Catalyst collects its value from each shot."""

        def __init__(self, value: TensorLike, name: str, is_bit: bool) -> None:
            self.what, self.is_bit = name, is_bit
            self.recording, self.qnode = qp.QueuingManager.active_context(), compat.compiling_qnode()
            super().__init__([], [value], [])

        def trace_quantum(
            self, context: object, device: object, trace: object, register: object, **_: object
        ) -> object:
            (value,), queue = self.out_classical_tracers, self.recording.queue
            collected = {id(result) for op in queue if is_hybrid(op) for result in op.out_classical_tracers}
            for mp in (mp for mp in queue if isinstance(mp, MeasurementProcess)):
                if mp.mv is value:
                    self._check(mp)
                elif id(mp.mv) not in collected and _computed_from([mp.mv], {id(value)}):
                    raise WeakLoopError(
                        f"Catalyst takes no statistic of a value that is computed from {self.what}. Return that "
                        "value itself, which gives one for each shot, and average it with numpy."
                    )
            return register

        def _check(self, mp: MeasurementProcess) -> None:
            if self.qnode is not None and not runs_each_shot(self.qnode):
                raise WeakLoopError(
                    f"without shots, a compiled QNode runs its loop once, so {self.what} has no statistics. Give the "
                    f"QNode shots, or return {self.what} itself for its value in that one run."
                )
            if isinstance(mp, CountsMP | ProbabilityMP) and not self.is_bit:
                raise WeakLoopError(
                    f"Catalyst counts only bits, and {self.what} is an integer. Return qp.sample({self.what}), and "
                    "count its values with numpy."
                )

    return MidCircuitMeasure
