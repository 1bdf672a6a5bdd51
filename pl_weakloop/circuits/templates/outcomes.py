"""Measurement values of a loop, which refuse the ways of running it that are exponential or silently wrong."""

import copy
import itertools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Self

import pennylane as qp
from pennylane.measurements import ExpectationMP, VarianceMP
from pennylane.operation import Operator
from pennylane.ops import MeasurementValue, MidMeasure
from pennylane.typing import TensorLike

from ... import limits
from ...errors import LimitError, WeakLoopError, warn
from .. import compat
from ..abilities import abilities_of
from ..gates import Wire, unqueued

_OURS = "weakloop-"  # begins the identifier of our measurements, which transforms leave as it is


def reading_uid() -> str:
    """An identifier for a new measurement of the probe."""
    return f"{_OURS}{uuid.uuid4()}"


def probe_reading(probe: Wire, reset: bool = False) -> MidMeasure:
    """A new measurement of the probe."""
    return MidMeasure(qp.wires.Wires([probe]), reset=reset, meas_uid=reading_uid())


def is_probe_reading(op: Operator) -> bool:
    """Whether this operator is a template's measurement of its probe."""
    return isinstance(op, MidMeasure) and str(op.meas_uid).startswith(_OURS)


class _MappableValue(MeasurementValue):
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        mapped = copy.copy(self)
        mapped.measurements = super().map_wires(wire_map).measurements
        return mapped


class Reading(_MappableValue):
    """A value that the user may return from a QNode."""

    def concretize(self, measurements: Mapping[MidMeasure, TensorLike]) -> TensorLike:
        if compat.tree_traversal_cuts_results():
            raise WeakLoopError(
                "PennyLane's analytic tree traversal cuts a lone measurement of wires down to its first "
                "entry when mid-circuit results are returned beside it. Return a second measurement of wires too, "
                'read success as qp.probs(wires="probe"), or use the device "weakloop.qubit".'
            )
        return super().concretize(measurements)


class SilentOutcome(Reading):
    """The outcome of a round that reads nothing: the latest reading, or 0 if `reading` is yet to come.

    Deferred measurement lists values, and finds their probabilities, by their qubits. Only then does this get one.
    """

    def __init__(self, reading: MidMeasure, is_past: bool) -> None:
        super().__init__([reading], lambda bit: is_past * bit)
        self.is_past = is_past

    @property
    def measurements(self) -> list[MidMeasure]:
        if (deferral := compat.deferral()) is None:
            return self._measurements
        final = deferral.measurement
        if not isinstance(final.mv, list) and (self.is_past or isinstance(final, ExpectationMP | VarianceMP)):
            return self._measurements
        (reading,) = self._measurements
        own = unqueued(probe_reading)(reading.wires[0])
        _check_deferred_qubits(deferral.add_qubit(own, copy_of=reading if self.is_past else None), spare=3)
        return [own]

    @measurements.setter
    def measurements(self, readings: list[MidMeasure]) -> None:
        self._measurements = readings

    @property
    def has_processing(self) -> bool:
        return not compat.checking_a_list_of_values()

    @property
    def branches(self) -> dict[tuple[int], int]:
        return {(0,): 0, (1,): 1}


class StillRunning(_MappableValue):
    """True while the probe last read 0. Deferring it costs a qubit a reading, `deferred_qubits` for the whole loop."""

    def __init__(self, reading: MidMeasure, deferred_qubits: int, is_first: bool) -> None:
        super().__init__([reading], lambda bit: bit == 0)
        self.deferred_qubits, self.is_first = deferred_qubits, is_first

    def concretize(self, measurements: Mapping[MidMeasure, TensorLike]) -> TensorLike:
        if self.is_first:
            _warn_if_postselection_is_lost()
        return super().concretize(measurements)

    def postselected_items(self) -> Iterator[tuple[tuple[int, ...], TensorLike]]:
        # Only `qp.defer_measurements` asks for these.
        _check_deferred_qubits(self.deferred_qubits)
        _check_deferred_qubits(compat.qubits_after_deferral(), spare=3)  # with other loops and measurements
        return super().postselected_items()


def _check_deferred_qubits(needed: int, spare: int = 0) -> None:
    """Refuse a deferred circuit that is more than `spare` qubits past the limit of the device that runs it."""
    device = compat.executing_device()
    able = None if device is None else abilities_of(device)
    limit = limits.MAX_DEFERRED_QUBITS // (2 if able and able.state == "matrix" else 1) + spare
    if needed <= limit:
        return
    if device is not None and able is not None and able.measurements == "deferred":
        raise LimitError(
            f"{device.name} defers every measurement, whatever mcm_method says, so this circuit needs {needed} "
            f"qubits; the limit is {limit}. Use pl_weakloop.search, which takes default.mixed and Qiskit backends, "
            "or pl_weakloop.DeviceLoop; or lower max_rounds."
        )
    raise LimitError(
        f"deferred measurement adds a qubit a measurement, so this circuit needs {needed}; the limit "
        f'is {limit}. Use the device "weakloop.qubit", or give the QNode shots or mcm_method="tree-traversal".'
    )


def _warn_if_postselection_is_lost() -> None:
    if compat.tree_traversal_misweighs_postselection():
        warn(
            "PennyLane's analytic tree traversal gives wrong weights to a loop's branches when a later measurement "
            'postselects. Use the device "weakloop.qubit", shots, or mcm_method="deferred".'
        )


class StopStatistic(Reading):
    """A function of the round in which the probe first read 1; of one past the last reading's round if it never did.

    That round is `never` − Σ gap·bit over the readings, which holds for bits of any array type.
    """

    def __init__(
        self, readings: list[MidMeasure], rounds: Sequence[int], of_stop: Callable[[TensorLike], TensorLike]
    ) -> None:
        self.never, self.of_stop = rounds[-1] + 1, of_stop
        self.gaps = [later - earlier for earlier, later in itertools.pairwise([*rounds, self.never])]
        never, gaps = self.never, self.gaps
        super().__init__(readings, lambda *bits: of_stop(never - sum(g * b for g, b in zip(gaps, bits, strict=True))))

    def _refuse_listing(self) -> None:
        if len(self.measurements) > limits.MAX_DEFERRED_QUBITS:
            raise LimitError(
                f"this statistic would list all 2^{len(self.measurements)} histories of the probe. Use "
                'qp.sample with shots, qp.expval of each of loop.outcomes, or the device "weakloop.qubit".'
            )

    def items(self) -> Iterator[tuple[tuple[int, ...], TensorLike]]:
        self._refuse_listing()
        return super().items()

    @property
    def branches(self) -> dict[tuple[int, ...], TensorLike]:
        self._refuse_listing()
        return super().branches
