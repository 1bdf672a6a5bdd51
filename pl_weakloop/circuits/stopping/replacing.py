"""Write a circuit again with a loop in the place of each amplification."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import MeasurementValue
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ...errors import WeakLoopError
from ...schedules import ScheduleLike
from ..gates import Gates, Wire, arguments
from ..templates import WeakLoop
from .finding import marked, wires_of
from .meaning import loop_for
from .results import with_gates


def with_loops(
    tape: QuantumScript,
    schedule: ScheduleLike | None,
    max_rounds: int | None,
    probe: Wire | None,
    fixed: Sequence[Wire] | None,
    **options: Any,
) -> QuantumScript:
    """The tape with its loops. `fixed` holds the device's wires, if it has any; `options` say what the target is."""
    operations = marked(tape.operations)
    if not any(is_loop for _, is_loop in operations):
        return tape
    label = _free_probe(operations, tape.wires, fixed) if probe is None else probe
    gates: Gates = []
    successes: list[MeasurementValue] = []
    for op, is_loop in operations:
        if not is_loop:
            gates.append(op)
            successes = [] if label in op.wires and getattr(op, "reset", False) else successes
            continue
        problem, gates, prepare = loop_for(op, gates, **options)
        with qp.queuing.AnnotatedQueue() as queue:  # a loop looks at the gates before it, for inputs and keys
            for gate in gates:
                queue.append(gate)
            known = len(queue)
            loop = WeakLoop(problem, schedule, max_rounds, label, prepare)
            if probe is None and fixed is not None:
                qp.cond(loop.succeeded, qp.X)([label])
            elif probe is not None and successes:  # clear the flag if an earlier loop has failed
                qp.cond(loop.succeeded > functools.reduce(operator.and_, successes), qp.X)([label])
        gates += queue.queue[known:]
        successes.append(loop.succeeded)
    result = with_gates(tape, gates, fixed)
    result.trainable_params = qp.math.get_trainable_indices(result.get_parameters(trainable_only=False))
    return result


def new_label(taken: Sequence[Wire]) -> str:
    label = "probe"
    while label in taken:
        label += "'"
    return label


def _free_probe(operations: Sequence[tuple[Operator, bool]], named: Wires, fixed: Sequence[Wire] | None) -> Wire:
    """A wire that is in |0⟩ whenever a loop begins."""
    parts: Gates = []
    for op, is_loop in operations:  # an amplification's own work wire is free now
        parts += [op.hyperparameters[key] for key in "UO"] if is_loop else [op]
    used = [*(wire for op in parts for wire in wires_of(op)), *arguments.scratch_wires(parts)]
    if fixed is None:
        return new_label([*used, *named])
    if (free := next((wire for wire in fixed if wire not in used), None)) is None:
        raise WeakLoopError(
            f"self_stopping needs one more wire than the circuit, for the probe, but the device has only {len(fixed)}. "
            "Create it with one more, or without wires."
        )
    return free
