"""Rewrite a circuit that holds loops as circuits with no mid-circuit measurement."""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pennylane as qp
from pennylane import measurements as kinds
from pennylane.devices import DefaultQubit, ExecutionConfig, preprocess
from pennylane.devices.default_qubit import accepted_analytic_measurement, accepted_sample_measurement
from pennylane.operation import Operator
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import Wires

from ...errors import WeakLoopError, warn
from .. import compat
from ..abilities import abilities_of
from ..gates import Gates, unqueued
from ..gates.states import is_traced
from ..templates.folding import FoldedLoop
from ..templates.measuring import MeasuringTemplate
from ..templates.outcomes import is_probe_reading
from .ensemble import check_room
from .evolution import Shortcut, Unsupported, folded, run, steps_of, unfolded, untraced
from .final_measurements import FinalState, values_of

Transformed: TypeAlias = tuple[list[QuantumScript], Callable[[Sequence[Result]], Result]]

_BATCH_AMPLITUDES = 2**24  # past this, a batch gains no speed for its memory


def unchanged(tape: QuantumScript) -> Transformed:
    """What a transform returns if it makes one tape, whose result is the circuit's."""
    return [tape], lambda results: results[0]


def holds_loop(tape: QuantumScript) -> bool:
    """Whether one of the templates that measure is in the circuit."""
    return any(is_probe_reading(op) or isinstance(op, MeasuringTemplate) for op in tape.operations)


def postselects(tape: QuantumScript) -> bool:
    """Whether the circuit throws away some outcomes."""
    return any(map(_is_postselection, tape.operations))


def _is_postselection(op: Operator) -> bool:
    return isinstance(op, qp.Projector) or getattr(op, "postselect", None) is not None


def _warn_of_shifted_postselection(tape: QuantumScript, config: ExecutionConfig) -> None:
    """A postselected result is a ratio of two expectations, for which the shift rule does not hold."""
    trained = itertools.dropwhile(lambda op: not any(map(is_traced, op.data)), tape.operations)
    is_shifted = config.gradient_method is qp.gradients.param_shift
    if is_shifted and postselects(tape) and any(map(_is_postselection, trained)):
        warn(
            "the parameter-shift rule gives wrong gradients for parameters that change the chance of a later "
            'postselection. Use diff_method="backprop" without shots; or return the result times the flag, and '
            "the flag, and divide them outside the QNode."
        )


@qp.transform
@unqueued
def without_measurements(
    tape: QuantumScript, device: DefaultQubit, config: ExecutionConfig, rng: np.random.Generator | None
) -> Transformed:
    """Simulate a circuit up to its last measurement or condition. default.qubit gets the states, and does the rest."""
    if not holds_loop(tape):
        return unchanged(tape)
    if (snapshots := _snapshots(tape, device)) and all(op.wires for op in snapshots) and not _is_cut(tape):
        tapes, collect = without_measurements(_cut_at_snapshots(tape), device, config, rng)
        return list(tapes), lambda results: collect(results)[-1]
    _warn_of_shifted_postselection(tape, config)
    tape = tape.copy(operations=folded(_spelled_out(tape.operations)), trainable_params=None)
    try:
        return _rewritten(tape, device, config, rng)
    except _OneByOne:
        tapes, stack = qp.transforms.broadcast_expand(tape)
        tapes, finish = without_measurements(tapes, device, config, rng)
        return list(tapes), lambda results: stack(finish(results))
    except Unsupported:
        check_room(len(device.wires or tape.wires), branches=2)
        return compat.padded_for_tree_traversal(tape.copy(operations=unfolded(tape.operations)))


class _OneByOne(Exception):
    """The members of a batch must be simulated one at a time."""


def _snapshots(tape: QuantumScript, device: DefaultQubit) -> Gates:
    """The snapshots that `qp.snapshots` is waiting for."""
    return [op for op in tape.operations if isinstance(op, qp.Snapshot)] if compat.takes_snapshots(device) else []


def _is_cut(tape: QuantumScript) -> bool:
    return not tape.shots and not any(isinstance(op, qp.Snapshot) for op in tape.operations[:-1])


def _cut_at_snapshots(tape: QuantumScript) -> list[QuantumScript]:
    """For each snapshot, the circuit that ends in it and so has one result there; and then the circuit without any."""
    tapes: list[QuantumScript] = []
    gates: Gates = []
    for op in tape.operations:
        if not isinstance(op, qp.Snapshot):
            gates.append(op)
            continue
        shots = op.hyperparameters["shots"]
        last = qp.Snapshot(op.tag, op.hyperparameters["measurement"], tape.shots if shots == "workflow" else shots)
        tapes.append(QuantumScript([*gates, last], [qp.probs(wires=op.wires[:1])]))
    return [*tapes, tape.copy(operations=gates)]


def _spelled_out(operators: Sequence[Operator]) -> Gates:
    """A hand-made tape may hold the templates themselves."""
    gates: Gates = []
    for op in operators:
        gates += op.gates_after(gates) if isinstance(op, MeasuringTemplate) else [op]
    return gates


def _rewritten(
    tape: QuantumScript, device: DefaultQubit, config: ExecutionConfig, rng: np.random.Generator | None
) -> Transformed:
    end = 1 + max(i for i, op in enumerate(tape.operations) if isinstance(op, MidMeasure | Conditional | qp.Projector))
    dynamic, later = tape.operations[:end], tape.operations[end:]
    trains = any(is_traced(value) for op in dynamic for value in op.data)
    if tape.batch_size is not None and tape.shots:
        raise _OneByOne
    _refuse_the_unsure(tape, device, config, rng)
    if trains and config.gradient_method == "adjoint":
        raise WeakLoopError('adjoint differentiation cannot pass a measurement. Use "backprop" or "parameter-shift".')
    if tape.shots:
        dynamic = [untraced(op) for op in dynamic]  # samples have no gradient to follow
    measurements = _final_measurements(tape, device)
    steps = list(steps_of(dynamic))
    if tape.batch_size is not None and not _runs_together(steps, later, tape.batch_size):
        raise _OneByOne
    ensemble = run(steps, [value for mp in measurements for value in values_of(mp)])
    final = FinalState(ensemble, later, measurements, QuantumScript(dynamic).batch_size)
    discards = config.mcm_config.postselect_mode != "fill-shots"
    if rng is None or not tape.shots:
        batches = [final.exact()]
    else:
        batches = [final.sampled(shots, discards and postselects(tape), rng) for shots in tape.shots]
    tapes = [part for parts, _ in batches for part in parts]
    for part in tapes:
        part.trainable_params = qp.math.get_trainable_indices(part.get_parameters(trainable_only=False))

    def finish(results: Sequence[Result]) -> Result:
        remaining = iter(results)
        bins = [combine(list(itertools.islice(remaining, len(parts)))) for parts, combine in batches]
        shaped = [tuple(found) if len(found) != 1 else found[0] for found in bins]
        return tuple(shaped) if tape.shots.has_partitioned_shots else shaped[0]

    return tapes, finish


def _runs_together(steps: Sequence[Operator | Shortcut], later: Gates, batch: int) -> bool:
    """Whether a batch stays small with a branch for every outcome. Branches merge only for one member at a time."""
    gates = [step for step in steps if not isinstance(step, Shortcut)]
    planes = [step.loop.problem for step in steps if isinstance(step, Shortcut)]
    wires = {wire for part in (*gates, *planes, *later) for wire in part.wires}
    readings = sum(isinstance(gate, MidMeasure) and gate.postselect is None for gate in gates)
    return batch << (len(wires) + readings + len(planes)) <= _BATCH_AMPLITUDES


def _refuse_the_unsure(
    tape: QuantumScript, device: DefaultQubit, config: ExecutionConfig, rng: np.random.Generator | None
) -> None:
    """Leave to default.qubit: snapshots of all the wires, allocated wires, and some runs with shots."""
    allocates = any(isinstance(op, qp.allocation.Allocate) for op in tape.operations)
    noisy = abilities_of(device).noisy  # noise may turn a stopped probe, and the branches would double at each reading
    compiled = rng is None or any(compat.is_abstract(value) for op in tape.operations for value in op.data)
    pads = config.mcm_config.postselect_mode == "pad-invalid-samples" and postselects(tape)
    watches_all = not all(op.wires for op in _snapshots(tape, device))
    if watches_all or allocates or (tape.shots and (compiled or pads or noisy)):
        raise Unsupported


def _final_measurements(tape: QuantumScript, device: DefaultQubit) -> list[kinds.MeasurementProcess]:
    """The measurements, checked as default.qubit checks them, and with wires for those that name none."""
    if any(type(mp) is kinds.StateMP for mp in tape.measurements):
        raise WeakLoopError("a circuit that measures has no one state vector. Use qp.density_matrix(wires) instead.")
    preprocess.validate_measurements(tape, accepted_analytic_measurement, accepted_sample_measurement, name=device.name)
    unnamed = any(mp.obs is None and not mp.wires for mp in tape.measurements)
    wires = device.wires or (default_order(tape) if unnamed else None)
    probes = {op.wires[0] for op in tape.operations if is_probe_reading(op)}
    if device.wires and (missing := probes.difference(device.wires)):
        raise qp.exceptions.WireError(
            f"a loop needs one more wire, its probe, but {missing} is not on the device. Create the device without "
            "wires, or name a free one with probe=."
        )
    if not device.wires:  # then only the measurements need wires
        tape = QuantumScript([], tape.measurements)
    (filled,), _ = preprocess.validate_device_wires(tape, wires, name=device.name)
    return filled.measurements


def default_order(tape: QuantumScript) -> Wires:
    """The wires as default.qubit orders them, which depends on the gates that it decomposes the circuit into."""
    operators = [part for op in tape.operations for part in (op.outline() if isinstance(op, FoldedLoop) else [op])]
    bases = {id(base): base for op in operators for base in [op.base if isinstance(op, Conditional) else op]}
    gates = [qp.Z(op.wires) if isinstance(op, MidMeasure) else op for op in bases.values()]
    named = Wires.all_wires([mp.wires for mp in tape.measurements])
    outline = QuantumScript(gates, [qp.probs(wires=named or None)])
    (outline,), _ = DefaultQubit(seed=0).preprocess_transforms()([outline])
    position = dict(zip(outline.wires, outline.map_to_standard_wires().wires, strict=True))
    return Wires(sorted(position, key=position.__getitem__))
