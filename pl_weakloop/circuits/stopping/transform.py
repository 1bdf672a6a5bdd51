"""The transform `self_stopping`, and how a QNode runs its result."""

import functools
import inspect
import itertools
from collections.abc import Callable
from types import FunctionType
from typing import Any, Literal

import pennylane as qp
from pennylane.devices import DefaultQubit, Device
from pennylane.measurements import CountsMP, ExpectationMP, ProbabilityMP, SampleMP, VarianceMP
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ...conventions import NumberLike
from ...errors import WeakLoopError, warn
from ...schedules import ScheduleLike
from .. import compat
from ..abilities import abilities_of
from ..device import WeakLoopQubit
from ..gates import Wire, arguments, unqueued
from ..gates.arguments import WireList
from ..simulation.rewriting import Transformed, holds_loop, postselects, unchanged
from ..templates.outcomes import is_probe_reading
from .compiled import StoppingQNode, refuse_capture, with_compiled_loops
from .replacing import Enclosure, new_label, with_loops


@qp.transform
def self_stopping(
    tape: QuantumScript,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    p0: NumberLike | None = None,
    oracle_sign: Literal[1, -1] | None = None,
    oracle_phase: NumberLike | None = None,
    probe: Wire | None = None,
    wires: WireList = None,
) -> Transformed:
    """Rewrite a circuit with a `WeakLoop`, which stops by itself and so needs no number of iterations.

    It amplifies the first of these three that the circuit holds:

    - Each `qp.AmplitudeAmplification`. The loop takes U, O and `reflection_wires`, and ignores `iters` and `p_min`.
      Unless its budget runs out, it ends in the state that the amplification raises: the lighter part of U|0⟩ among
      the two eigenspaces of O, whatever O's sign or phase; or with `fixed_point`, the part whose sign O flips. The
      circuit should have applied U already; if nothing has touched the reflection wires, the loop applies it. Equal
      amplifications in a row become one loop, and one that is part of another's U keeps its `iters`.
    - Grover iterations: a Hadamard on each wire, and then an oracle and `qp.GroverOperator` in turn.
    - `qp.measure(postselect=…)`. The gates that the post-selections depend on become A. The measurements stay, and
      discard only a shot whose loop has failed.

    Where one of the last two cannot become a loop, it runs as written, with a warning that gives the reason.
    Under `qp.qjit`, each loop is a compiled `while` loop; post-selections get one only if there are shots.

    A QNode that names no `mcm_method` would defer its measurements, at a qubit each. So on default.qubit it moves to
    weakloop.qubit, with the same seed and tracker, and on other state-vector simulators it takes tree traversal.
    For that, put this decorator above `qp.qnode`.

    Args:
        tape: a QNode, a quantum function or a tape.
        schedule: the strengths, as for `WeakLoop`.
        max_rounds: the budget of each loop, as for `WeakLoop`.
        p0: a lower bound on the target's probability p (default: 2^−n if U is a Hadamard on each wire).
        oracle_sign: 1 if O is I − 2Π for the target Π, or −1 if it is 2Π − I (default: found by simulating U and O).
        oracle_phase: in its place, the φ for which O is exp(iφ)·(I − 2Π).
        probe: the further wire that the loops measure. If you name it, it is left as 1 if every loop since you last
            reset it has succeeded, for you to read or postselect. By default it is a new wire; or, on a device with
            fixed wires, the `work_wire` or an unused one, which is returned to |0⟩.
        wires: the device's wires, if they are fixed. A QNode supplies them.

    Returns:
        The same kind of object as `tape`. A measurement that names no wires still covers the same ones.

    Raises:
        WeakLoopError: under program capture. For an amplification, also if the device has no wire for the probe, or
            the circuit returns `qp.state()` without `qp.qjit`; and where it takes tree traversal, for a density matrix
            or the like, and for postselection without shots.

    Warns:
        WeakLoopWarning: if it is in doubt which eigenspace is meant; if the earlier gates do not prepare U|0⟩; if there
            is nothing to amplify, or something is left as written; and if nothing bounds p.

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
    options = {"p0": p0, "oracle_sign": oracle_sign, "oracle_phase": oracle_phase}
    return _rewritten(tape, schedule, max_rounds, probe=probe, wires=wires, **options)


def _rewritten(
    tape: QuantumScript,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    probe: Wire | None = None,
    wires: WireList = None,
    **options: Any,
) -> Transformed:
    fixed = None if wires is None else arguments.labels(wires, "wires", count=True)
    options = {"p0": None, "oracle_sign": None, "oracle_phase": None, **options}
    rewrite = with_compiled_loops if compat.compiling() else unqueued(with_loops)
    with qp.QueuingManager.stop_recording():
        return unchanged(rewrite(tape, schedule, max_rounds, probe, fixed, **options))


@self_stopping.register(FunctionType)
def _on_a_function(function: Callable[..., object], *args: object, **options: object) -> Callable[..., object]:
    """A quantum function may be called in the middle of a circuit, and its tape does not show what came before."""
    inspect.signature(self_stopping.tape_transform).bind(None, *args, **options)

    @functools.wraps(function)
    def transformed(*own: object, **named: object) -> object:
        refuse_capture()
        around = Enclosure([], is_nested=compat.recording_depth() > 1, is_hidden=compat.in_compiled_block())

        def noting(*own: object, **named: object) -> object:
            around.gates.extend(compat.recorded_operators())  # by now, arguments have left the circuit
            return function(*own, **named)

        return qp.transform(_rewritten)(noting, *args, around=around, **options)(*own, **named)

    return transformed


@self_stopping.register
def _on_a_qnode(qnode: qp.QNode, *args: object, **options: object) -> qp.QNode:
    """Tell the transform the device's wires, and see to it that the measurements are not deferred."""
    qnode = StoppingQNode.of(qnode)
    device, is_free = qnode.device, qnode.execute_kwargs["mcm_method"] is None
    options = {"wires": device.wires, **options}
    if is_free and type(device) in (DefaultQubit, WeakLoopQubit) and not hasattr(device, "original_device"):
        wires = device.wires
        if wires is not None:  # a simulator of ours can always have one more
            if options.get("probe") is None:
                options["probe"] = new_label(wires)
            wires = Wires.all_wires([wires, Wires([options["probe"]])])
        workers = device.setup_execution_config().device_options["max_workers"]
        ours = WeakLoopQubit(wires=wires, seed=compat.own_seed(device), max_workers=workers)
        ours.tracker = device.tracker
        qnode = qnode.update_shots(qnode.shots).update(device=ours)  # the shots are the QNode's own from now on
    if isinstance(qnode.device, WeakLoopQubit):
        return self_stopping.generic_apply_transform(qnode, *args, **options)
    traverses = is_free and (abilities_of(device).state, abilities_of(device).measurements) == ("vector", "native")
    qnode = qnode.update(mcm_method="tree-traversal") if traverses else qnode
    return _check_other_device(self_stopping.generic_apply_transform(qnode, *args, **options), device, traverses)


@qp.transform
def _check_other_device(tape: QuantumScript, device: Device, traverses: bool) -> Transformed:
    """Warn of snapshots. Refuse the cases in which tree traversal, if we chose it, fails or is wrong."""
    if compat.compiling():
        return unchanged(tape)
    later = itertools.dropwhile(lambda op: not is_probe_reading(op), tape.operations)
    if compat.takes_snapshots(device) and any(isinstance(op, qp.Snapshot) for op in later):
        warn(
            f"{device.name} may take a snapshot after a loop once for each shot or each way that the loop can end. "
            'For one result, use the device "weakloop.qubit".'
        )
    for mp in tape.measurements if traverses and holds_loop(tape) else ():
        if not isinstance(mp, CountsMP | ExpectationMP | ProbabilityMP | SampleMP | VarianceMP):
            raise WeakLoopError(
                f"on this device a loop runs by tree traversal, which cannot return {mp}. Use the device "
                '"weakloop.qubit", or return counts, samples, probabilities, expectation values or variances.'
            )
    if traverses and not tape.shots and postselects(tape):
        raise WeakLoopError(
            'analytic tree traversal is wrong after postselection. Use shots, or the device "weakloop.qubit".'
        )
    return unchanged(tape)
