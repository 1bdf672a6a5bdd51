"""The device weakloop.qubit."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pennylane as qp
from pennylane.devices import DefaultQubit, ExecutionConfig
from pennylane.measurements import CountsMP, ExpectationMP, MeasurementProcess, SampleMP, StateMP
from pennylane.ops import Conditional, MeasurementValue, MidMeasure
from pennylane.tape import QuantumScript

from .. import schedules
from ..conventions import Integers
from .abilities import Abilities
from .backends.base import draw
from .backends.plane import GroverPlane
from .compat import padded_for_tree_traversal
from .gates import Gates, unqueued
from .templates import Program, WeakLoop
from .templates.outcomes import StopStatistic

Transformed: TypeAlias = tuple[list[QuantumScript], Callable[[Sequence[Any]], Any]]


class WeakLoopQubit(DefaultQubit):
    """A simulator that runs a `WeakLoop` in the Grover plane, and everything else as default.qubit does.

    It prepares A|0⟩ once, so the rounds cost next to nothing. Whenever the plane might give another answer than
    the gates, it runs the gates: analytically by tree traversal, which is not exponential in the rounds.

    >>> qp.device("weakloop.qubit", seed=0).name
    'weakloop.qubit'
    """

    loop_abilities = Abilities("vector", "native", backpropagates=True, follows_plane=True)

    @property
    def name(self) -> str:
        return "weakloop.qubit"

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        has_loop = circuit is not None and any(hasattr(op, "weak_loop") for op in circuit.operations)
        if circuit is not None and has_loop and not circuit.shots and config.mcm_config.mcm_method is None:
            config = dataclasses.replace(
                config, mcm_config=dataclasses.replace(config.mcm_config, mcm_method="tree-traversal")
            )
        return super().setup_execution_config(config, circuit)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = super().preprocess_transforms(execution_config)
        if not qp.capture.enabled():
            pipeline.insert(0, _collapse_loop(rng=self._rng))
        return pipeline


def _values(mp: MeasurementProcess) -> list[MeasurementValue]:
    return [] if mp.mv is None else mp.mv if isinstance(mp.mv, list) else [mp.mv]


def _collapsible_loop(tape: QuantumScript) -> WeakLoop | None:
    """The loop that opens the tape, if it is untouched and the rest needs no more than its success and its round."""
    loop = getattr(tape.operations[0], "weak_loop", None) if tape.operations else None
    if loop is None or not loop.hyperparameters["prepare"] or tape.shots.has_partitioned_shots:
        return None
    gates, probe = loop.gates(), loop.hyperparameters["probe"]
    if len(tape.operations) < len(gates) or any(a is not b for a, b in zip(gates, tape.operations, strict=False)):
        return None
    if any(qp.math.requires_grad(value) or qp.math.is_abstract(value) for value in loop.data):
        return None
    for op in tape.operations[len(gates) :]:
        needs_history = isinstance(op, Conditional) and op.meas_val.measurements != loop.readings[-1:]
        if needs_history or isinstance(op, MidMeasure | qp.Snapshot) or probe in op.wires or op.batch_size:
            return None
    reads_history = any(mp.mv is not None for mp in tape.measurements)
    for mp in tape.measurements:
        if mp.mv is not None:
            plain_counts = isinstance(mp, CountsMP) and not (mp.all_outcomes or isinstance(mp.mv, list))
            if not (isinstance(mp, ExpectationMP) or (tape.shots and (isinstance(mp, SampleMP) or plain_counts))):
                return None
        elif isinstance(mp, StateMP):  # the short circuit entangles the probe instead of measuring it
            return None
        elif mp.obs is not None and (probe in mp.wires or (reads_history and isinstance(mp, SampleMP))):
            return None  # an observable would see that coherence, and is sampled apart from the probe
    return loop


def _on_success(operations: Gates, probe: Any) -> Gates:
    """The gates after the loop, with a condition on its success turned into a control on the probe."""
    result = []
    for op in operations:
        if isinstance(op, Conditional):
            result += [qp.ctrl(op.base, [probe], [bit]) for bit in (0, 1) if op.meas_val.processing_fn(bit)]
        else:
            result.append(op)
    return result


@qp.transform
@unqueued
def _collapse_loop(tape: QuantumScript, rng: np.random.Generator) -> Transformed:
    """Replace a loop by the state that it ends in. Given success, that state does not depend on the round."""
    loop = _collapsible_loop(tape)
    plane = loop and GroverPlane.of(loop.problem)
    if loop is None or plane is None:
        return padded_for_tree_traversal(tape)
    problem, probe, rounds = loop.problem, loop.hyperparameters["probe"], loop.max_rounds
    schedule = schedules.from_strengths(loop.data[0] if rounds else 0)
    chances = plane.stop_distribution(Program(problem, schedule, rounds))
    rest, target = plane.halves()
    state = np.stack([chances[-1] ** 0.5 * rest, chances[:-1].sum() ** 0.5 * target], axis=1).ravel()
    later = _on_success(tape.operations[len(loop.gates()) :], probe)
    on_wires = [mp for mp in tape.measurements if mp.mv is None]
    # Work wires are back in |0⟩, so they are simulated only if something looks at them.
    idle = [qp.Identity(problem.work_wires)] if problem.work_wires and not all(mp.wires for mp in on_wires) else []
    read_probe = qp.sample(wires=[probe]) if tape.shots else qp.expval(qp.Z([probe]))
    short = QuantumScript(
        [qp.StatePrep(state, [*problem.wires, probe], normalize=True), *idle, *later],
        [*on_wires, read_probe],
        shots=tape.shots,
    )
    position = {reading: t for t, reading in enumerate(loop.readings, 1)}

    def evaluated(value: MeasurementValue, stop: Integers) -> Any:
        if isinstance(value, StopStatistic):
            return value.of_stop(stop)
        return 1 * value.concretize({m: 1 * (stop <= position[m]) for m in value.measurements})

    def restore(results: Sequence[Any]) -> Any:
        *measured, probe_result = results[0] if on_wires else [results[0]]
        stop = np.arange(1, rounds + 3)
        if tape.shots:
            found = np.ravel(probe_result) == 1
            stop = np.where(found, 1 + draw(chances[:-1], found.size, rng), rounds + 2)
        output, from_wires = [], iter(measured)
        for mp in tape.measurements:
            columns = [evaluated(value, stop) for value in _values(mp)]
            if not columns:
                output.append(next(from_wires))
            elif isinstance(mp, ExpectationMP):
                output.append(np.average(columns[0], weights=None if tape.shots else chances))
            elif isinstance(mp, CountsMP):
                output.append(dict(sorted(Counter(columns[0].tolist()).items())))
            else:
                output.append(np.stack(columns, axis=1) if isinstance(mp.mv, list) else columns[0])
        return output[0] if len(output) == 1 else tuple(output)

    return [short], restore
