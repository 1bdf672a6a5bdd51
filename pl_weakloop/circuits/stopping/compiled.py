"""`self_stopping` under `qp.qjit`, and its refusal under program capture."""

import sys
from collections.abc import Sequence
from typing import Any, Self

import pennylane as qp
from pennylane.measurements import StateMP
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ...errors import WeakLoopError, warn
from ...schedules import ScheduleLike
from .. import compat
from ..device import WeakLoopQubit
from ..gates import Wire
from ..templates.hybrid import Opaque, PlainView
from .finding import is_opaque, reach_of
from .replacing import TRACED_WIRES, Enclosure, with_loops


def with_compiled_loops(
    tape: QuantumScript,
    schedule: ScheduleLike | None,
    max_rounds: int | None,
    probe: Wire | None,
    fixed: Sequence[Wire] | None,
    around: Enclosure | None = None,
    **options: Any,
) -> QuantumScript:
    """`with_loops` for a tape that Catalyst has just traced, and still can add to."""
    if fixed is None and (qnode := compat.compiling_qnode()) is not None:
        fixed = qnode.device.wires
    anywhere = [wire for wire in fixed or () if wire != probe]
    view, outer = PlainView(tape.operations, anywhere), PlainView(around.gates if around else [], anywhere).operators
    if around is not None:
        if around.is_hidden:
            outer.insert(0, Opaque(qp.I(), anywhere, True, "the circuit around this compiled block"))
        options["around"] = Enclosure(outer, around.is_nested or around.is_hidden, around.is_hidden)
    seen = [*outer, *view.operators]
    if fixed is None and any(map(is_opaque, seen)):
        reason = f"{TRACED_WIRES} Give the device its wires, and name an unused one as probe=."
        if any(isinstance(op, qp.AmplitudeAmplification) for op in view.operators):
            raise WeakLoopError(reason)
        warn(f"self_stopping left the circuit as it is: {reason}")
        return tape
    if fixed is None:  # Catalyst makes wires up to the highest that is used, and so would measure the probe as well
        if any(type(mp) is StateMP for mp in tape.measurements):
            raise WeakLoopError("qp.state() would include the probe. Give the device its wires, with one for that.")
        wires = Wires.all_wires([tape.wires, *(Wires(list(reach_of(op))) for op in seen)])
        fixed = range(1 + max(wires, default=0))
        if probe is None and tape.measurements:
            probe = len(fixed)
        elif probe is None:  # later gates may use this wire, so it is left unnamed, and thus returned to |0⟩
            fixed = range(len(fixed) + 1)
        plain = QuantumScript(view.operators, tape.measurements, tape.shots)
        result = with_loops(plain, schedule, max_rounds, probe, fixed, **options)
        return tape.copy(operations=view.restored(result.operations), measurements=result.measurements)
    # The device's wires stay as they are, so the measurements can. A compiled run even has a state vector.
    result = with_loops(QuantumScript(view.operators, [], tape.shots), schedule, max_rounds, probe, fixed, **options)
    return tape.copy(operations=view.restored(result.operations))


def refuse_capture() -> None:
    """Say why a circuit with `self_stopping` cannot be captured, if program capture is on."""
    if qp.capture.enabled():
        raise WeakLoopError(
            "self_stopping does not support program capture, as it must read the circuit's gates. Call "
            "qp.capture.disable(); qp.qjit then compiles it, unless it is given capture=True."
        )


class StoppingQNode(qp.QNode):
    """A transformed QNode that says why it cannot be captured, and leaves the `mcm_method` to Catalyst.

    Catalyst takes the tree traversal that `self_stopping` chooses to mean that all shots come from a single run.
    """

    @classmethod
    def of(cls, qnode: qp.QNode) -> Self:
        """The same QNode, as one of these."""
        copied = qp.QNode.__copy__(qnode)
        copied.__class__ = cls
        return copied

    def __copy__(self) -> Self:
        return self.of(self)

    def update(self, **options: Any) -> Self:
        return self.of(super().update(**options))

    def __call__(self, *args: object, **kwargs: object) -> object:
        refuse_capture()
        is_compiled = "catalyst" in sys.modules and qp.compiler.active()
        if is_compiled and isinstance(self.device, WeakLoopQubit):
            raise WeakLoopError(
                'Catalyst compiles for neither default.qubit nor weakloop.qubit. Use the device "lightning.qubit", '
                "or jax.jit in place of qp.qjit."
            )
        if is_compiled and self.execute_kwargs["mcm_method"] == "tree-traversal":
            free = self.of(self)  # `update` would undo what autograph has done to the function
            free.execute_kwargs["mcm_method"] = None
            return free(*args, **kwargs)
        return super().__call__(*args, **kwargs)
