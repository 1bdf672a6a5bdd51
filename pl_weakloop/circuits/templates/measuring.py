"""The templates that measure: one weak measurement, and the whole loop."""

import copy
import uuid
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Conditional, MeasurementValue, MidMeasure

from ... import checks, limits
from ...analysis.planning import plan
from ...conventions import calls_for
from ...errors import WeakLoopError
from ...schedules import Schedule
from ..arguments import free_label
from ..gates import Gates, Wire, unqueued
from ..problems import Problem, as_problem
from .base import Template
from .outcomes import Reading, StillRunning, StopStatistic
from .program import Program
from .rounds import Piece, Read, Round, probe_angle, round_for
from .unitary import Oracle, Preparation


class _Measuring(Template):
    """A template that puts its gates into the circuit, instead of itself.

    PennyLane defers measurements before it decomposes, so it would miss any that an operator still hid.
    """

    _wire_options = ("probe",)
    _own_parameters = 1

    def __init__(self, problem: Problem, kappa: Any, ndim: int, probe: Wire, **options: Any) -> None:
        probe = free_label(probe, "probe", as_problem(problem).all_wires)
        if qp.math.requires_grad(kappa) or qp.math.is_abstract(kappa):
            if not qp.math.is_abstract(kappa):
                checks.strengths(qp.math.unwrap([kappa])[0])
            kappa = qp.math.cast(kappa, np.float64)
        else:
            kappa = checks.strengths(kappa)
        if qp.math.ndim(kappa) != ndim:
            wanted = "hold one strength a round" if ndim else "be a single strength"
            raise WeakLoopError(f"kappa must {wanted}, got shape {tuple(qp.math.shape(kappa))}.")
        super().__init__(problem, kappa, wires=(*problem.all_wires, probe), probe=probe, **options)

    @classmethod
    def _primitive_bind_call(cls, problem: Problem, *own: Any, **options: Any) -> Any:
        raise WeakLoopError(f"{cls.__name__} does not support program capture. For Catalyst, use CompiledLoop.")

    @cached_property
    @unqueued
    def _circuit(self) -> Gates:
        return self._build(round_for(self.problem, self.hyperparameters["probe"]))

    def _build(self, parts: Round) -> Gates:
        raise NotImplementedError

    def gates(self) -> Gates:
        return self._circuit

    @cached_property
    def readings(self) -> list[MidMeasure]:
        """The measurements of the probe, in order."""
        return [gate for gate in self._circuit if isinstance(gate, MidMeasure)]

    def queue(self, context: Any = qp.QueuingManager) -> Self:
        if qp.QueuingManager.recording():
            for gate in self._circuit:
                context.append(gate)
        return self


def _reading(probe: Wire) -> MidMeasure:
    return MidMeasure(qp.wires.Wires([probe]), meas_uid=str(uuid.uuid4()))


class WeakMeasurement(_Measuring):
    """Measure the target weakly: M₁ = √κ·Π on reading 1, and M₀ = I − Π + √(1 − κ)·Π on reading 0.

    Args:
        problem: what the target is. A phase oracle is queried once.
        kappa: the strength, which may be trainable.
        probe: a further wire, in |0⟩. It is left in the state that was read.

    >>> problem = Problem.from_marked(["11"])
    >>> @qp.qnode(qp.device("default.qubit"))
    ... def circuit():
    ...     Preparation(problem)
    ...     return qp.expval(WeakMeasurement(problem, 0.5).outcome)
    >>> round(float(circuit()), 9)
    0.125
    """

    def __init__(self, problem: Problem, kappa: Any, probe: Wire = "probe") -> None:
        super().__init__(problem, kappa, 0, probe)

    def _build(self, parts: Round) -> Gates:
        phi = probe_angle(self.data[0])
        return [*(copy.copy(parts.operator(step)) for step in parts.coupling(phi, phi)), _reading(parts.probe)]

    @property
    def outcome(self) -> MeasurementValue:
        """1 if the target was found."""
        return Reading(self.readings)


class WeakLoop(_Measuring):
    """Prepare A|0⟩, then measure weakly and rotate until the target is found or the budget ends.

    A projective measurement closes the last round. On success the problem's wires hold the target state, with
    its amplitudes and phases intact, for whatever follows.

    Args:
        problem: what to search for. Its wires, its work wires and the probe must be in |0⟩.
        schedule: a `Schedule`, or one strength a round, which may be trainable (default: as `search` chooses).
        max_rounds: the budget (default: the number of strengths, or as `search` chooses; but with no lower bound
            on p, 600 rounds and a warning).
        probe: one further wire. It ends as 1 on success.
        prepare: False if the circuit has applied A already.

    >>> from pl_weakloop import schedules
    >>> problem = Problem.from_marked(["101"])
    >>> @qp.qnode(qp.device("weakloop.qubit"))
    ... def circuit():
    ...     loop = WeakLoop(problem, schedules.known(1 / 8), max_rounds=10)
    ...     return qp.expval(loop.succeeded), qp.probs(wires=problem.wires)
    >>> success, probabilities = circuit()
    >>> round(float(success), 4), int(probabilities.argmax())
    (1.0, 5)
    """

    def __init__(
        self,
        problem: Problem,
        schedule: Any = None,
        max_rounds: int | None = None,
        probe: Wire = "probe",
        prepare: bool = True,
    ) -> None:
        if schedule is None or isinstance(schedule, Schedule) or callable(schedule):
            kappa = plan(as_problem(problem), schedule, max_rounds, spelled_out=True).strengths()
        else:
            kappa, given = schedule, qp.math.shape(schedule)[:1]
            checks.count(given or 0, "the number of strengths", 0, limits.MAX_CIRCUIT_ROUNDS)
            if max_rounds is not None and (checks.count(max_rounds, "max_rounds"),) != tuple(given):
                raise WeakLoopError(
                    f"max_rounds must equal the number of strengths, got {max_rounds} for shape {tuple(given)}. "
                    "For one strength throughout, pass schedules.constant(kappa)."
                )
        super().__init__(problem, kappa, 1, probe, prepare=prepare)

    def _build(self, parts: Round) -> Gates:
        problem, angles = self.problem, probe_angle(self.data[0])
        gates: Gates = []
        deferred_qubits = len(self.wires) + self.max_rounds
        trainable = any(qp.math.requires_grad(value) for value in problem.parameters)
        running: StillRunning | None = None

        def if_running(op: Operator) -> Operator:
            return copy.copy(op) if running is None else Conditional(running, op)

        measured = {t: (phi, phi) for t, phi in enumerate(angles, 1) if not isinstance(angles, np.ndarray) or phi}
        program = Program(
            problem, measured, self.max_rounds, prepares=self.hyperparameters["prepare"], probe=parts.probe
        )
        for step in program.instructions():
            if isinstance(step, Read) or step is Piece.SILENT_ROUND:
                gates.append(_reading(parts.probe))
                running = StillRunning(gates[-1], deferred_qubits)
            if isinstance(step, Read):
                continue
            if step is Piece.ADVANCE and trainable:
                gates += _trainable_rotation(parts, if_running)
            elif running is not None and not isinstance(step, Piece) and qp.math.requires_grad(step.angle):
                gates += _trainable_turn(parts.operator(step), if_running)
            else:
                gates.append(if_running(parts.operator(step)))
        gates[0].weak_loop = self  # lets weakloop.qubit recognise the gates
        return gates

    def queue(self, context: Any = qp.QueuingManager) -> Self:
        recorded = qp.QueuingManager.active_context()
        if recorded is not None and self.hyperparameters["prepare"]:
            latest = {wire: op for op in recorded.queue if isinstance(op, Operator) for wire in op.wires}
            if used := [w for w in self.wires if w in latest and not getattr(latest[w], "reset", False)]:
                warnings.warn(
                    f"WeakLoop applies A itself and needs its wires in |0⟩, but earlier gates act on {used}. "
                    "Remove them, or pass prepare=False if they are A.",
                    stacklevel=2,
                )
        return super().queue(context)

    @property
    def max_rounds(self) -> int:
        return int(qp.math.shape(self.data[0])[0])

    @property
    def outcomes(self) -> list[MeasurementValue]:
        """For t = 1 … max_rounds, whether the loop had stopped by round t. Its mean is 1 − S_t."""
        return [Reading([reading]) for reading in self.readings[:-1]]

    @property
    def read_rounds(self) -> list[int]:
        return list(range(1, self.max_rounds + 2))

    @property
    def probe_readings(self) -> list[MeasurementValue]:
        return [Reading([reading]) for reading in self.readings]

    @property
    def succeeded(self) -> MeasurementValue:
        """1 if a weak measurement or the closing one found the target."""
        return Reading(self.readings[-1:])

    @property
    def stop_round(self) -> MeasurementValue:
        """The round in which a weak measurement found the target, or 0 if none did."""
        return StopStatistic(self.readings, lambda stop: stop * (stop <= self.max_rounds))

    @property
    def oracle_calls(self) -> MeasurementValue:
        """The calls to A and A† that this run made."""
        return StopStatistic(self.readings, lambda stop: calls_for(stop - 1 - (stop > self.max_rounds + 1)))


# PennyLane differentiates a conditioned gate by finite differences, which shot noise ruins. So the next two
# functions keep trainable gates outside the condition, in pairs that cancel once the loop has stopped.


def _trainable_turn(turn: Operator, if_running: Callable[[Operator], Operator]) -> Gates:
    """RY as RZ in a conditioned basis, which leaves a stopped probe in exactly |1⟩.

    Two opposite RY would leave a rounding error there, and tree traversal would branch on it in every round.
    """
    return [
        if_running(qp.RX(np.pi / 2, turn.wires)),
        qp.RZ(*turn.data, turn.wires),
        if_running(qp.RX(-np.pi / 2, turn.wires)),
    ]


def _trainable_rotation(parts: Round, if_running: Callable[[Operator], Operator]) -> Gates:
    """The rotation with only its two sign flips under the condition."""
    problem = parts.problem
    sign_flip = [if_running(Oracle(problem))] if not problem.queries_oracle else []
    reflection = map(if_running, problem.zero_reflection_gates())
    return [*sign_flip, Preparation(problem, inverse=True), *reflection, Preparation(problem)]
