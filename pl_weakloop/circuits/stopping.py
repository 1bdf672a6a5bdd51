"""`self_stopping`: put a weakly measured loop in the place of each `qp.AmplitudeAmplification`."""

import math
from collections.abc import Sequence
from typing import Literal

import pennylane as qp
from pennylane.devices import DefaultQubit, preprocess
from pennylane.measurements import (
    CountsMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    SampleMP,
    StateMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.ops import Conditional, Prod
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..conventions import NumberLike
from ..errors import WeakLoopError, warn
from ..schedules import ScheduleLike
from . import compat
from .abilities import abilities_of
from .device import WeakLoopQubit
from .gates import Gates, Wire, arguments, unqueued
from .gates.arguments import WireList
from .gates.states import is_traced
from .problems import Problem
from .problems.oracles import is_written_negated
from .simulation.rewriting import Transformed, default_order, postselects
from .templates import WeakLoop


@qp.transform
@unqueued
def self_stopping(
    tape: QuantumScript,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    p0: NumberLike | None = None,
    oracle_sign: Literal[1, -1] | None = None,
    probe: Wire | None = None,
    wires: WireList = None,
) -> Transformed:
    """Turn each `qp.AmplitudeAmplification` into a `WeakLoop`, which stops by itself and so needs no `iters`.

    The loop takes U, O and `reflection_wires`, and ignores `iters`, `fixed_point` and `p_min`. It ends in the target
    state Π·U|0⟩/√p unless its budget runs out. The circuit should have applied U already, as before; if nothing has
    touched the reflection wires, the loop applies it. Equal amplifications in a row become one loop.

    A QNode that names no `mcm_method` would defer its measurements, at a qubit each. So on default.qubit it moves to
    weakloop.qubit, with the same seed and tracker, and on other state-vector simulators it takes tree traversal.
    For that, put this decorator above `qp.qnode`.

    Args:
        tape: a QNode, a quantum function or a tape.
        schedule: the strengths, as for `WeakLoop`.
        max_rounds: the budget of each loop, as for `WeakLoop`.
        p0: a lower bound on p (default: 2^−n if U is a Hadamard on each wire).
        oracle_sign: 1 if O is I − 2Π, or −1 if it is 2Π − I (default: −1 if O is built on `qp.Reflection`, else 1).
        probe: the further wire that the loops measure. If you name it, it is left as 1 after a success, for you to
            read or postselect. By default it is a new wire; or, on a device with fixed wires, the `work_wire` or an
            unused one, which is returned to |0⟩.
        wires: the device's wires, if they are fixed. A QNode supplies them.

    Returns:
        The same kind of object as `tape`. A measurement that names no wires still covers the same ones.

    Raises:
        WeakLoopError: if the device has no wire for the probe, or the circuit returns `qp.state()`; and where it
            takes tree traversal, for a density matrix or the like, and for postselection without shots.

    Warns:
        WeakLoopWarning: if there is no amplification, or one is inside another operator and so cannot measure; and as
            `WeakLoop` does, if nothing bounds p.

    Example:
        >>> U, O = qp.H(0) @ qp.H(1) @ qp.H(2), qp.FlipSign(5, wires=range(3))
        >>> @self_stopping
        ... @qp.qnode(qp.device("default.qubit"))
        ... def circuit():
        ...     qp.apply(U)
        ...     qp.AmplitudeAmplification(U, O)
        ...     return qp.probs()
        >>> circuit().round(5)
        array([0., 0., 0., 0., 0., 1., 0., 0.])
    """
    operations = _exposed(tape.operations)
    if not any(isinstance(op, qp.AmplitudeAmplification) for op in operations):
        if not any(map(_hides_amplification, operations)):
            warn("self_stopping found no qp.AmplitudeAmplification in this circuit, and left it as it is.")
        return [tape], lambda results: results[0]
    fixed = None if wires is None else arguments.labels(wires, "wires", count=True)
    label = _free_probe(operations, tape.wires, fixed) if probe is None else probe
    gates: Gates = []
    for before, op in zip([None, *operations], operations, strict=False):
        if not isinstance(op, qp.AmplitudeAmplification):
            gates.append(op)
        elif not _repeats(op, before):
            problem = _problem_of(op, p0, oracle_sign)
            gates, prepare = _without_preparation(gates, problem)
            with qp.queuing.AnnotatedQueue() as queue:  # a loop looks at the gates before it, for inputs and keys
                for gate in gates:
                    queue.append(gate)
                known = len(queue)
                loop = WeakLoop(problem, schedule, max_rounds, label, prepare)
            gates += queue.queue[known:]
            if probe is None and fixed is not None:
                gates.append(Conditional(loop.succeeded, qp.X([label])))
    result = tape.copy(operations=gates, measurements=_with_wires(tape, fixed))
    result.trainable_params = qp.math.get_trainable_indices(result.get_parameters(trainable_only=False))
    return [result], lambda results: results[0]


@self_stopping.register
def _on_a_qnode(qnode: qp.QNode, *args: object, **options: object) -> qp.QNode:
    """Tell the transform the device's wires, and see to it that the measurements are not deferred."""
    device, is_free = qnode.device, qnode.execute_kwargs["mcm_method"] is None
    options = {"wires": device.wires, **options}
    if is_free and type(device) in (DefaultQubit, WeakLoopQubit):
        wires = device.wires
        if wires is not None:  # a simulator of ours can always have one more
            if options.get("probe") is None:
                options["probe"] = _new_label(wires)
            wires = Wires.all_wires([wires, Wires([options["probe"]])])
        ours = WeakLoopQubit(wires=wires, seed=compat.own_seed(device))
        ours.tracker = device.tracker
        qnode = qnode.update_shots(qnode.shots).update(device=ours)  # the shots are the QNode's own from now on
    elif is_free and (abilities_of(device).state, abilities_of(device).measurements) == ("vector", "native"):
        traversing = self_stopping.generic_apply_transform(qnode.update(mcm_method="tree-traversal"), *args, **options)
        return _refuse_what_traversal_cannot_do(traversing)
    return self_stopping.generic_apply_transform(qnode, *args, **options)


@qp.transform
def _refuse_what_traversal_cannot_do(tape: QuantumScript) -> Transformed:
    """Keep a circuit from the cases in which tree traversal, which the user did not ask for, fails or is wrong."""
    for mp in tape.measurements:
        if not isinstance(mp, CountsMP | ExpectationMP | ProbabilityMP | SampleMP | VarianceMP):
            raise WeakLoopError(
                f"on this device a loop runs by tree traversal, which cannot return {mp}. Use the device "
                '"weakloop.qubit", or return counts, samples, probabilities, expectation values or variances.'
            )
    if not tape.shots and postselects(tape):
        raise WeakLoopError(
            'analytic tree traversal is wrong after postselection. Use shots, or the device "weakloop.qubit".'
        )
    return [tape], lambda results: results[0]


def _hides_amplification(op: Operator) -> bool:
    return any(isinstance(part, qp.AmplitudeAmplification) for part in arguments.nested(op))


def _exposed(operations: Sequence[Operator]) -> Gates:
    """The operators, with products taken apart where they hold an amplification."""
    result: Gates = []
    for op in operations:
        if isinstance(op, Prod) and _hides_amplification(op):
            result += _exposed(op.operands[::-1])
            continue
        if any(isinstance(part, qp.AmplitudeAmplification) for part in list(arguments.nested(op))[1:]):
            warn(
                f"a qp.AmplitudeAmplification inside {op.name} keeps its iters, because a loop measures and so cannot "
                "be part of another operator. Move it to the top level of the circuit."
            )
        result.append(op)
    return result


def _same(first: Operator, second: Operator) -> bool:
    """Whether two operators are equal, and stay so when their parameters are trained."""
    if any(map(is_traced, (*first.data, *second.data))):
        return first is second
    return bool(qp.equal(first, second, check_interface=False, check_trainability=False, atol=0, rtol=0))


def _repeats(op: qp.AmplitudeAmplification, before: Operator | None) -> bool:
    if not isinstance(before, qp.AmplitudeAmplification):
        return False
    now, then = op.hyperparameters, before.hyperparameters
    return now["reflection_wires"] == then["reflection_wires"] and all(_same(now[key], then[key]) for key in "UO")


def _problem_of(op: qp.AmplitudeAmplification, p0: NumberLike | None, sign: Literal[1, -1] | None) -> Problem:
    preparation, oracle, reflected = (op.hyperparameters[key] for key in ("U", "O", "reflection_wires"))
    if sign is None and is_written_negated([oracle]):
        oracle = [oracle, qp.GlobalPhase(math.pi)]  # only a guess, which simulators go on to check
    return Problem.from_phase_oracle(preparation, oracle, p0=p0, reflection_wires=reflected, oracle_sign=sign)


def _without_preparation(earlier: Gates, problem: Problem) -> tuple[Gates, bool]:
    """The gates before a loop, and whether the loop is to apply A.

    It does so in place of the circuit's own last gates if those are just A, as simulators know such a loop best.
    """
    reflected, wires = set(problem.reflection_wires), set(problem.wires)
    if all(reflected.isdisjoint(op.wires) for op in earlier):
        return earlier, True
    kept, wanted = list(earlier), list(problem.preparation)
    while wanted:
        place = next((k for k in reversed(range(len(kept))) if not wires.isdisjoint(kept[k].wires)), None)
        if place is None:
            return earlier, False
        for gate in reversed(arguments.factors([kept.pop(place)])):
            last = next((k for k in reversed(range(len(wanted))) if set(wanted[k].wires) & set(gate.wires)), None)
            if last is None or not _same(wanted.pop(last), gate):
                return earlier, False
    return kept, True


def _new_label(taken: Sequence[Wire]) -> str:
    label = "probe"
    while label in taken:
        label += "'"
    return label


def _free_probe(operations: Gates, named: Wires, fixed: Sequence[Wire] | None) -> Wire:
    """A wire that is in |0⟩ whenever a loop begins."""
    parts: Gates = []
    for op in operations:  # an amplification's own work wire is free now
        parts += [op.hyperparameters[key] for key in "UO"] if isinstance(op, qp.AmplitudeAmplification) else [op]
    used = [*(wire for op in parts for wire in op.wires), *arguments.scratch_wires(parts)]
    if fixed is None:
        return _new_label([*used, *named])
    if (free := next((wire for wire in fixed if wire not in used), None)) is None:
        raise WeakLoopError(
            f"self_stopping needs one more wire than the circuit, for the probe, but the device has only {len(fixed)}. "
            "Create it with one more, or without wires."
        )
    return free


def _with_wires(tape: QuantumScript, fixed: Sequence[Wire] | None) -> list[MeasurementProcess]:
    """The measurements, with the wires that those which name none had before there was a probe."""
    if any(type(mp) is StateMP for mp in tape.measurements):
        raise WeakLoopError("a loop measures, so the circuit has no one state vector. Use qp.density_matrix(wires).")
    if all(mp.wires or mp.obs is not None for mp in tape.measurements):
        return list(tape.measurements)
    wires = default_order(tape) if fixed is None else Wires(fixed)
    (filled,), _ = preprocess.validate_device_wires(QuantumScript([], tape.measurements), wires)
    return list(filled.measurements)
