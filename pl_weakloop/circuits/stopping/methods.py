"""Whether the way in which a circuit is about to run can take a loop."""

import pennylane as qp
from pennylane.tape import QuantumScript

from ...errors import WeakLoopError
from .. import compat
from ..abilities import abilities_of, keeps_results
from ..device import WeakLoopQubit
from ..templates.folding import takes_folded
from .results import check_measurements

_ADVICE = 'Put the decorator above qp.qnode, and use "default.qubit" with no mcm_method, or "weakloop.qubit".'


def is_exact(tape: QuantumScript) -> bool:
    """Whether the tape is sure to run without shots. That of a quantum function gets its QNode's only later."""
    call = compat.qnode_call()
    return call is not None and not (tape.shots or call.qnode.shots)


def goes_folded(tape: QuantumScript) -> bool:
    """Whether `self_stopping` is the last transform before a device that takes folded loops."""
    call = compat.qnode_call()
    if call is None or call.recording is not None:
        return False
    ours = [getattr(step.tape_transform, "__name__", None) == "self_stopping" for step in call.qnode.compile_pipeline]
    return ours.count(True) == 1 and ours[-1] and takes_folded(call.qnode, tape.shots)


def gains_nothing(tape: QuantumScript) -> bool:
    """Whether rounds before a post-selection would only cost time: the result is exact, and they would run as gates."""
    call = compat.qnode_call()
    if call is None or not is_exact(tape) or goes_folded(tape):
        return False
    device = call.qnode.device
    is_plain = isinstance(device, WeakLoopQubit) and not abilities_of(device).noisy
    return is_plain and all(map(keeps_results, call.qnode.compile_pipeline))


def compiles_exactly() -> bool:
    """Whether Catalyst is compiling a post-selection that is exact as it stands, as the QNode has no shots.

    Such a one fails on a loop that has missed, and so does one that fills its shots, which is therefore refused.
    """
    if not compat.compiling() or (qnode := compat.compiling_qnode()) is None:
        return False
    if qnode.shots and qnode.execute_kwargs["postselect_mode"] == "fill-shots":
        raise WeakLoopError(
            'with postselect_mode="fill-shots", Catalyst keeps every shot already, and would fail on one whose loop '
            'has missed. To amplify them, use "hw-like".'
        )
    return not qnode.shots


def check_wires(tape: QuantumScript) -> None:
    """Refuse a probe that the running QNode's device lacks. A quantum function does not know the device's wires."""
    call = compat.qnode_call()
    if call and call.recording is not None and not set(tape.wires) <= set(call.qnode.device.wires or tape.wires):
        raise WeakLoopError(f"the device has no wire for the probe. Name a free one as probe=. {_ADVICE}")


def check_method(tape: QuantumScript, selects: bool) -> None:
    """Refuse now what would fail, or be wrong, once the tape has a loop. `selects` says that it post-selects."""
    check_measurements(tape)
    if any(isinstance(op, qp.allocation.Allocate) for op in tape.operations):
        raise WeakLoopError("the circuit uses qp.allocate. Give those wires labels.")
    if (call := compat.qnode_call()) is None:
        return
    qnode, device = call.qnode, call.qnode.device
    if qnode.diff_method == "adjoint":
        raise WeakLoopError('adjoint differentiation cannot pass a measurement. Use "backprop".')
    if any(step.tape_transform is qp.defer_measurements.tape_transform for step in qnode.compile_pipeline):
        raise WeakLoopError("qp.defer_measurements would need a further qubit for each measurement of a loop. Drop it.")
    if isinstance(device, WeakLoopQubit):
        return
    method = qnode.execute_kwargs["mcm_method"]
    if abilities_of(device).measurements != "native" or method == "deferred" or (method is None and is_exact(tape)):
        raise WeakLoopError(f"here {device.name} would need a further qubit for each measurement of a loop. {_ADVICE}")
    if selects and is_exact(tape):
        raise WeakLoopError(f"analytic tree traversal is wrong where a post-selection follows a loop. {_ADVICE}")
