"""Whether the way in which a circuit is about to run can take a loop."""

import pennylane as qp
from pennylane.tape import QuantumScript

from ...errors import WeakLoopError
from .. import compat
from ..abilities import abilities_of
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


def check_method(tape: QuantumScript, selects: bool) -> None:
    """Refuse now what would fail, or be wrong, once the tape has a loop. `selects` says that it post-selects."""
    check_measurements(tape)
    if any(isinstance(op, qp.allocation.Allocate) for op in tape.operations):
        raise WeakLoopError("the circuit uses qp.allocate. Give those wires labels.")
    if (call := compat.qnode_call()) is None or isinstance(call.qnode.device, WeakLoopQubit):
        return
    device, method = call.qnode.device, call.qnode.execute_kwargs["mcm_method"]
    if abilities_of(device).measurements != "native" or method == "deferred" or (method is None and is_exact(tape)):
        raise WeakLoopError(f"here {device.name} would need a further qubit for each measurement of a loop. {_ADVICE}")
    if selects and is_exact(tape):
        raise WeakLoopError(f"analytic tree traversal is wrong where a post-selection follows a loop. {_ADVICE}")
