"""Whether the way in which a circuit is about to run can take a loop."""

import pennylane as qp
from pennylane.tape import QuantumScript

from ...errors import WeakLoopError
from .. import compat
from ..abilities import abilities_of
from ..device import WeakLoopQubit
from .results import check_measurements

_ADVICE = 'Put the decorator above qp.qnode, and use "default.qubit" with no mcm_method, or "weakloop.qubit".'


def _called_qnode() -> qp.QNode | None:
    """The QNode that is being called. PennyLane does not tell a transform."""
    caller = compat._caller_local("_impl_call", "self", depth=60)
    return caller if isinstance(caller, qp.QNode) else None


def is_exact(tape: QuantumScript) -> bool:
    """Whether the tape is sure to run without shots. That of a quantum function gets its QNode's only later."""
    qnode = _called_qnode()
    return qnode is not None and not (tape.shots or qnode.shots)


def check_method(tape: QuantumScript, selects: bool) -> None:
    """Refuse now what would fail, or be wrong, once the tape has a loop. `selects` says that it post-selects."""
    check_measurements(tape)
    if any(isinstance(op, qp.allocation.Allocate) for op in tape.operations):
        raise WeakLoopError("the circuit uses qp.allocate. Give those wires labels.")
    if (qnode := _called_qnode()) is None or isinstance(qnode.device, WeakLoopQubit):
        return
    device, method = qnode.device, qnode.execute_kwargs["mcm_method"]
    if abilities_of(device).measurements != "native" or method == "deferred" or (method is None and is_exact(tape)):
        raise WeakLoopError(f"here {device.name} would need a further qubit for each measurement of a loop. {_ADVICE}")
    if selects and is_exact(tape):
        raise WeakLoopError(f"analytic tree traversal is wrong where a post-selection follows a loop. {_ADVICE}")
