"""Keep a circuit's measurements and snapshots as they were before it had a probe."""

from collections.abc import Callable, Sequence

import numpy as np
import pennylane as qp
from pennylane.devices import preprocess
from pennylane.measurements import DensityMatrixMP, MeasurementProcess, StateMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from ...errors import WeakLoopError, warn
from ..gates import Gates, Wire
from ..simulation.rewriting import default_order


class _StateOf(DensityMatrixMP):
    """The state vector of some wires. After a loop, that of its success, up to a global phase."""

    def process_state(self, state: TensorLike, wire_order: Wires) -> TensorLike:
        axes = wire_order.indices([*self.wires, *(wire_order - self.wires)])
        columns = qp.math.transpose(qp.math.reshape(state, (2,) * len(axes)), axes)
        columns = qp.math.reshape(columns, (2 ** len(self.wires), -1))
        plain = qp.math.unwrap([columns])[0]
        weights = (np.abs(plain) ** 2).sum(axis=0)
        best = int(weights.argmax())
        if (share := np.linalg.norm(plain[:, best].conj() @ plain) ** 2 / weights[best] / weights.sum()) < 0.999:
            warn(
                f"the state at a snapshot is mixed, and the vector shown has only {share:.3g} of its weight. "
                "Use qp.Snapshot(measurement=qp.density_matrix(wires))."
            )
        return columns[:, best] / qp.math.sqrt(qp.math.sum(qp.math.abs(columns[:, best]) ** 2))


def check_measurements(tape: QuantumScript) -> None:
    """Refuse what cannot be returned after a loop."""
    if any(type(mp) is StateMP for mp in tape.measurements):
        raise WeakLoopError("a loop measures, so the circuit has no one state vector. Use qp.density_matrix(wires).")


def with_gates(tape: QuantumScript, gates: Gates, fixed: Sequence[Wire] | None) -> QuantumScript:
    """The tape with other gates. A measurement or a snapshot that names no wires gets those that it covered."""
    check_measurements(tape)
    return _on_own_wires(tape, gates, fixed, _StateOf)


def without_probe(tape: QuantumScript, fixed: Sequence[Wire]) -> QuantumScript:
    """The same circuit, for a device that may have gained a wire for a probe which no loop uses."""
    return _on_own_wires(tape, tape.operations, fixed, StateMP)


def _on_own_wires(
    tape: QuantumScript, gates: Gates, fixed: Sequence[Wire] | None, state: Callable[[Wires], MeasurementProcess]
) -> QuantumScript:
    shown = [op.hyperparameters["measurement"] for op in gates if isinstance(op, qp.Snapshot)]
    if all(mp.wires or mp.obs is not None for mp in (*tape.measurements, *shown)):
        return tape.copy(operations=gates)
    wires = default_order(tape) if fixed is None else Wires(fixed)

    def named(mp: MeasurementProcess) -> MeasurementProcess:
        if mp.wires and type(mp) is not StateMP:
            return mp
        (filled,), _ = preprocess.validate_device_wires(QuantumScript([], [mp]), wires)
        return state(wires) if type(mp) is StateMP else filled.measurements[0]

    def watching(op: Operator) -> Operator:
        return qp.Snapshot(op.tag, named(op.hyperparameters["measurement"]), op.hyperparameters["shots"])

    gates = [watching(op) if isinstance(op, qp.Snapshot) else op for op in gates]
    return tape.copy(operations=gates, measurements=list(map(named, tape.measurements)))
