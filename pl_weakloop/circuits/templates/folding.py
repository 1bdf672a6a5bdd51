"""A loop as one operator, for weakloop.qubit. Writing out a loop's gates takes longer than simulating it there."""

from collections.abc import Sequence
from typing import Any

import pennylane as qp
from pennylane.devices import ExecutionConfig
from pennylane.measurements import Shots
from pennylane.operation import Operation
from pennylane.typing import TensorLike

from .. import compat
from ..gates import Gates, unqueued
from .rounds import Piece, Read, Turn


class FoldedLoop(Operation):
    """All the gates of a `WeakLoop` but its last reading. That one follows, so the circuit still shows a loop's end."""

    grad_method = None

    @unqueued
    def __init__(self, loop: Any) -> None:
        self.loop = loop
        super().__init__(*loop.data, wires=loop.wires)

    @property
    def batch_size(self) -> int | None:
        return self.loop.batch_size

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return self.loop.ndim_params

    @property
    def hash(self) -> int:
        return hash((self.loop, self.loop.readings[0].meas_uid))

    def __hash__(self) -> int:
        return self.hash

    def outline(self) -> Gates:
        """Each of the loop's operators once, in the order in which it first comes."""
        program = self.loop.program
        steps: dict[object, Piece | Turn] = {}
        for step in program.instructions():
            if not isinstance(step, Read):
                steps.setdefault(step if isinstance(step, Piece) else Turn, step)
        return [program.round.operator(step) for step in steps.values()]

    def decomposition(self) -> Gates:
        return [compat.emit(gate) for gate in self.loop.gates()[:-1]]


@qp.ops.functions.bind_new_parameters.register
def _bind_folded(op: FoldedLoop, params: Sequence[TensorLike]) -> FoldedLoop:
    """The rest of the circuit refers to the loop's readings, so the new loop keeps them."""
    loop = qp.ops.functions.bind_new_parameters(op.loop, params)
    loop.plan, loop.read_rounds, loop.readings = op.loop.plan, op.loop.read_rounds, op.loop.readings
    return FoldedLoop(loop)


class FoldingQueue(qp.queuing.AnnotatedQueue):
    """A recording in which loops are folded, as its maker knows that `takes_folded` holds."""


def takes_folded(qnode: qp.QNode, shots: Shots) -> bool:
    """Whether a QNode's device follows the Grover plane, and no gradient rule or noise has to see a loop's gates."""
    device = qnode.device
    return (
        getattr(getattr(device, "loop_abilities", None), "follows_plane", False)
        and not hasattr(device, "original_device")
        and not shots
        and qnode.diff_method in ("best", "backprop", None)
        and device.supports_derivatives(ExecutionConfig(gradient_method="backprop"))
    )


def is_folding() -> bool:
    """Whether the circuit that is being recorded goes to such a device just as it is."""
    recording = qp.QueuingManager.active_context()
    if isinstance(recording, FoldingQueue):
        return True
    call = compat.qnode_call()
    if call is None or call.recording is not recording or call.qnode.compile_pipeline:
        return False
    return takes_folded(call.qnode, call.shots)
