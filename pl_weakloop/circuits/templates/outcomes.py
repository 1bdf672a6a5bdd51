"""Measurement values of a loop, which refuse the ways of running it that are exponential or silently wrong."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pennylane as qp
from pennylane.ops import MeasurementValue, MidMeasure

from ... import limits
from ...errors import LimitError, WeakLoopError
from .. import compat
from ..abilities import abilities_of


class Reading(MeasurementValue):
    """A value that the user may return from a QNode."""

    def concretize(self, measurements: dict[MidMeasure, Any]) -> Any:
        if compat.tree_traversal_cuts_results():
            raise WeakLoopError(
                "analytic tree traversal in PennyLane 0.45 cuts a lone measurement of wires down to its first "
                "entry when mid-circuit results are returned beside it. Return a second measurement of wires too, "
                'read success as qp.probs(wires="probe"), or use the device "weakloop.qubit".'
            )
        return super().concretize(measurements)

    def map_wires(self, wire_map: Mapping[Any, Any]) -> "Reading":
        mapped = copy.copy(self)
        mapped.measurements = super().map_wires(wire_map).measurements
        return mapped


class StillRunning(MeasurementValue):
    """True while the probe last read 0. Deferring it costs a qubit a round, `deferred_qubits` in all."""

    def __init__(self, reading: MidMeasure, deferred_qubits: int) -> None:
        super().__init__([reading], qp.math.logical_not)
        self.deferred_qubits = deferred_qubits

    def postselected_items(self) -> Iterator[Any]:
        # Only `qp.defer_measurements` asks for these.
        limit = limits.MAX_DEFERRED_QUBITS
        device = compat.executing_device()
        if self.deferred_qubits > limit // 2 and device is not None and abilities_of(device).state == "matrix":
            raise LimitError(
                f"{device.name} defers every measurement, whatever mcm_method says, so this loop needs "
                f"{self.deferred_qubits} qubits; the limit is {limit // 2}. Use pl_weakloop.search or "
                "pl_weakloop.DeviceLoop, which take time linear in the rounds, or lower max_rounds."
            )
        if self.deferred_qubits > limit:
            raise LimitError(
                f"deferred measurement adds a qubit a round, so this loop needs {self.deferred_qubits}; the limit "
                f'is {limit}. Give the QNode mcm_method="tree-traversal" or shots, or use the device "weakloop.qubit".'
            )
        return super().postselected_items()


class StopStatistic(Reading):
    """A function of the first reading that gave 1, counted from 1; one past the last reading if none did."""

    def __init__(self, readings: list[MidMeasure], of_stop: Callable[[Any], Any]) -> None:
        super().__init__(readings, lambda *bits: of_stop(len(bits) + 1 - sum(1 * bit for bit in bits)))
        self.of_stop = of_stop

    def _refuse_listing(self) -> None:
        if len(self.measurements) > limits.MAX_DEFERRED_QUBITS:
            raise LimitError(
                f"this statistic would list all 2^{len(self.measurements)} histories of the probe. Use "
                'qp.sample with shots, qp.expval of each of loop.outcomes, or the device "weakloop.qubit".'
            )

    def items(self) -> Iterator[Any]:
        self._refuse_listing()
        return super().items()

    @property
    def branches(self) -> Any:
        self._refuse_listing()
        return super().branches
