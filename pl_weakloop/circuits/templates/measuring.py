"""The templates that measure: one weak measurement, and the whole loop."""

import bisect
import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, cached_property
from typing import Self

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Conditional, MeasurementValue, MidMeasure
from pennylane.typing import TensorLike

from ... import checks, limits
from ...errors import WeakLoopError, warn
from ...planning.plans import Plan
from ...schedules import Schedule, ScheduleLike, Strategy
from .. import compat
from ..gates import Gates, Wire, unqueued
from ..gates.arguments import free_label
from ..gates.states import can_change, is_traced
from ..oracles import ProblemBase, as_problem
from . import compiled
from .base import Template
from .folding import FoldedLoop, is_folding
from .outcomes import Reading, SilentOutcome, StillRunning, StopStatistic, probe_reading
from .program import Program
from .rounds import Piece, Read, Turn, probe_angle, round_for
from .surroundings import earlier_gates, oracle_report, planned, probe_needs_reset, warn_about_inputs
from .unitary import Oracle, Preparation


def _as_strengths(kappa: TensorLike) -> TensorLike:
    """Checked strengths: a numpy array, unless a gradient or a compiler is following them."""
    if isinstance(kappa, list | tuple) and any(map(is_traced, kappa)):
        kappa = qp.math.stack(kappa)
    if not is_traced(kappa):
        return checks.strengths(kappa)
    if not compat.is_abstract(kappa):
        checks.strengths(qp.math.unwrap([kappa])[0])
    return kappa


class MeasuringTemplate(Template):
    """A template that puts its gates into the circuit, instead of itself.

    PennyLane defers measurements before it decomposes, so it would miss any that an operator still hid.
    """

    _wire_options = ("probe",)
    _own_parameters = 1
    _in_circuit = False

    plan: Plan | None = None
    """The schedule and the budget; `plan.promise` says for which p a miss is how unlikely. None for bare strengths."""

    def __init__(self, problem: ProblemBase, kappa: TensorLike, ndim: int, probe: Wire, **options: Hashable) -> None:
        problem = as_problem(problem, batched=True)
        probe, kappa = free_label(probe, "probe", problem.all_wires), _as_strengths(kappa)
        if qp.math.ndim(kappa) != ndim:
            wanted = "hold one strength a round" if ndim else "be a single strength"
            raise WeakLoopError(f"kappa must {wanted}, got shape {tuple(qp.math.shape(kappa))}.")
        self._runs: list[compiled.Run] = []  # Catalyst's results of the latest application, which copies share
        super().__init__(problem, kappa, wires=(*problem.all_wires, probe), probe=probe, **options)

    @classmethod
    def _primitive_bind_call(cls, *args: object, **kwargs: object) -> Operator:
        raise WeakLoopError(
            f"{cls.__name__} does not support program capture. Call qp.capture.disable(); qp.qjit then compiles it, "
            "unless it is given capture=True."
        )

    @property
    def probe(self) -> Wire:
        """The wire that is measured."""
        return self.hyperparameters["probe"]

    @property
    def _angles(self) -> TensorLike:
        """φ for each strength as it is now; in double precision, unless that is for JAX to choose."""
        kappa = self.data[0]
        return probe_angle(kappa if qp.math.get_interface(kappa) == "jax" else qp.math.cast(kappa, np.float64))

    @cached_property
    @unqueued
    def _circuit(self) -> Gates:
        return self._build()

    def _build(self) -> Gates:
        raise NotImplementedError

    def gates(self) -> Gates:
        """The gates and measurements, not queued."""
        return self._circuit

    @cached_property
    @unqueued
    def readings(self) -> list[MidMeasure]:
        """The measurements of the probe, in order."""
        return [probe_reading(self.probe) for _ in range(self._count_readings())]

    def _count_readings(self) -> int:
        return 1

    def _forget(self, *cached: str) -> None:
        for name in cached:
            self.__dict__.pop(name, None)

    def __copy__(self) -> Self:
        if not compat.compiling():
            _ = self.readings  # `qp.apply` queues a copy, and the original's outcomes must be that copy's
        return super().__copy__()

    def decomposition(self) -> Gates:
        """The gates and measurements that the template stands for."""
        if self._in_circuit and compat.executing_device() is not None:
            warn(
                f"{self.name} measures, and has put its gates into the circuit already, so it cannot be part of a "
                "power, a product or another operator. Write it out once for each application."
            )
        return super().decomposition()

    def gates_after(self, earlier: Sequence[Operator]) -> Gates:
        """The gates, for a circuit that holds `earlier` already. A probe that was read before is reset first."""
        return self._lead_in(earlier) + self._circuit

    def _lead_in(self, earlier: Sequence[Operator]) -> Gates:
        """The probe's reset, if it needs one. Warns of what the template cannot rely on after `earlier`."""
        if self.plan is None:  # otherwise the oracle was checked when the plan was made
            oracle_report(earlier, self.problem)
        return [unqueued(probe_reading)(self.probe, reset=True)] if probe_needs_reset(earlier, self.probe) else []

    def _trace(self) -> compiled.Run:
        """Put the template into the QNode that Catalyst is compiling."""
        raise NotImplementedError

    def _recorded(self) -> Gates:
        return self._circuit

    def queue(self, context: qp.queuing.AnnotatedQueue = qp.QueuingManager) -> Self:
        """Put the gates into the circuit that is being recorded. A second application gets measurements of its own."""
        if qp.QueuingManager.recording() and compat.compiling():
            self._lead_in(earlier_gates())
            self._runs[:] = [self._trace()]
        elif qp.QueuingManager.recording():
            self._runs.clear()
            if compat.is_recorded(self.readings[-1]):
                self._forget("_circuit", "readings")
            if any(is_traced(value) or can_change(value) for value in self.data):
                self._forget("_circuit", "program")
            for gate in self._lead_in(compat.recorded_operators()) + self._recorded():
                context.append(gate)
            self._in_circuit = True
        return self


class WeakMeasurement(MeasuringTemplate):
    """Measure the target weakly: M₁ = √κ·Π on reading 1, and M₀ = I − Π + √(1 − κ)·Π on reading 0.

    Args:
        problem: what the target is. A phase oracle is queried once.
        kappa: the strength, which may be trainable.
        probe: a further wire, in |0⟩. It is left in the state that was read, and reset if another template uses it.

    Raises:
        WeakLoopError: if `kappa` is not one number in [0, 1], if the problem uses the wire `probe`, or under
            program capture.

    Example:
        >>> from pl_weakloop import Problem
        >>> problem = Problem.from_marked(["11"])
        >>> @qp.qnode(qp.device("default.qubit"))
        ... def circuit():
        ...     Preparation(problem)
        ...     return qp.expval(WeakMeasurement(problem, 0.5).outcome)
        >>> round(float(circuit()), 9)
        0.125
    """

    def __init__(self, problem: ProblemBase, kappa: TensorLike, probe: Wire = "probe") -> None:
        super().__init__(problem, kappa, 0, probe)

    def _build(self) -> Gates:
        phi, one = self._angles, round_for(self.problem, self.probe)
        return [*(copy.copy(one.operator(step)) for step in one.coupling(phi, phi)), *self.readings]

    def _trace(self) -> compiled.Run:
        return compiled.trace_measurement(self.problem, self.data[0], self.probe)

    @property
    def outcome(self) -> MeasurementValue:
        """1 if the target was found."""
        return self._runs[0].succeeded if self._runs else Reading(self.readings)


class WeakLoop(MeasuringTemplate):
    """Prepare A|0⟩, then measure weakly and rotate until the target is found or the budget ends.

    Round t applies `WeakMeasurement` at the strength κ(t) and, if that finds nothing, `GroverRotation`. A round with
    κ = 0 only rotates. A projective measurement closes the last round. On success the problem's wires hold the target
    state Π·A|0⟩/√p, with its amplitudes and phases intact, for whatever follows.

    Under `qp.qjit` it is one `while` loop, and all wires must be integers, the probe too. Each shot is then a run of
    its own, and a result without shots is that of a single random run: see docs/compiling.md.

    Args:
        problem: what to search for. Its wires, its work wires and the probe must be in |0⟩.
        schedule: a `Schedule`, or one strength a round, which may be trainable (default: as for `search`).
        max_rounds: the budget (default: the number of strengths, or the least that misses with at most 1e-6; but with
            no lower bound on p, 600 rounds and a warning).
        probe: one further wire. It ends as 1 on success. It is reset first if an earlier template has read it.
        prepare: False if the circuit has applied A already.

    Raises:
        WeakLoopError: for a strength outside [0, 1], a budget that disagrees with the strengths, a probe that the
            problem uses, or under program capture; and under `qp.qjit`, for a gradient.
        LimitError: for more rounds than `limits.MAX_CIRCUIT_ROUNDS`.

    Example:
        >>> from pl_weakloop import Problem, schedules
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
        problem: ProblemBase,
        schedule: ScheduleLike | TensorLike | None = None,
        max_rounds: int | None = None,
        probe: Wire = "probe",
        prepare: bool = True,
    ) -> None:
        if schedule is None or isinstance(schedule, Schedule | Strategy) or callable(schedule):
            self.plan = planned(earlier_gates(), as_problem(problem, batched=True), schedule, max_rounds)
            kappa = self.plan.strengths()
        else:
            kappa = _as_strengths(schedule) if isinstance(schedule, list | tuple) else schedule
            given = tuple(qp.math.shape(kappa)[:1])
            checks.count(given or 0, "the number of strengths", 0, limits.MAX_CIRCUIT_ROUNDS)
            if max_rounds is not None and (checks.count(max_rounds, "max_rounds"),) != given:
                raise WeakLoopError(
                    f"max_rounds must equal the number of strengths, got {max_rounds} for shape {given}. "
                    "For one strength throughout, pass schedules.constant(kappa)."
                )
        super().__init__(problem, kappa, 1, probe, prepare=prepare)

    @cached_property
    def read_rounds(self) -> list[int]:
        """The round of each of `readings`. The closing measurement counts as round `max_rounds` + 1."""
        kappa = self.data[0]
        # A trainable strength is measured even where it is 0, as its gradient is not.
        weak = range(self.max_rounds) if is_traced(kappa) else np.flatnonzero(kappa).tolist()
        return [index + 1 for index in (*weak, self.max_rounds)]

    @cached_property
    def program(self) -> Program:
        """The loop as data."""
        phi = self._angles
        angles = {t: (phi[t - 1],) * 2 for t in self.read_rounds[:-1]}
        return Program(
            self.problem, angles, self.max_rounds, prepares=self.hyperparameters["prepare"], probe=self.probe
        )

    def _count_readings(self) -> int:
        return len(self.read_rounds)

    def _build(self) -> Gates:
        gates = list(self._conditioned(shiftable=True))
        gates[0].weak_loop = self  # lets weakloop.qubit recognise the gates
        return gates

    @unqueued
    def plain_gates(self) -> Gates:
        """The same loop and readings with every gate under its condition, trainable or not."""
        return list(self._conditioned(shiftable=False))

    def _conditioned(self, shiftable: bool) -> Iterator[Operator]:
        """The program's gates, each under the condition that the probe last read 0."""
        one, upcoming = self.program.round, iter(self.readings)
        deferred_qubits = len(self.wires) + len(self.readings) - 1
        trains_start = shiftable and one.rotates_plane and any(map(is_traced, self.problem.parameters))
        running: StillRunning | None = None
        parts = cache(lambda piece: _unfolded(one.operator(piece)))

        def if_running(op: Operator) -> Operator:
            return copy.copy(op) if running is None else Conditional(running, op)

        for step in self.program.instructions():
            if isinstance(step, Read):
                yield (reading := next(upcoming))
                running = StillRunning(reading, deferred_qubits, is_first=running is None)
            elif isinstance(step, Turn) and shiftable and running is not None and is_traced(step.angle):
                yield from _shiftable_turn(one.operator(step), if_running)
            elif isinstance(step, Piece) and step.ends_round and trains_start:
                yield from (copy.copy(op) if isinstance(op, Preparation) else if_running(op) for op in parts(step))
            else:
                yield if_running(one.operator(step))

    def _lead_in(self, earlier: Sequence[Operator]) -> Gates:
        reset = super()._lead_in(earlier)
        if earlier:
            warn_about_inputs([*earlier, *reset], self.problem, self.probe, self.hyperparameters["prepare"])
        return reset

    def _trace(self) -> compiled.Run:
        return compiled.trace_loop(self.problem, self.data[0], self.plan, self.probe, self.hyperparameters["prepare"])

    def _recorded(self) -> Gates:
        # The copy keeps these readings, should the loop be applied again.
        return [FoldedLoop(copy.copy(self)), self.readings[-1]] if is_folding() else self._circuit

    @property
    def max_rounds(self) -> int:
        """The budget."""
        return int(qp.math.shape(self.data[0])[0])

    @property
    def outcomes(self) -> Sequence[MeasurementValue]:
        """For t = 1 … max_rounds, whether the loop had stopped by round t. Its mean is 1 − S_t."""
        if self._runs:
            return self._runs[0].outcomes
        rounds, readings = self.read_rounds, self.readings

        def outcome(t: int) -> MeasurementValue:
            made = bisect.bisect(rounds, t)
            latest = readings[max(made - 1, 0)]
            return Reading([latest]) if made and rounds[made - 1] == t else SilentOutcome(latest, is_past=made > 0)

        return [outcome(t) for t in range(1, self.max_rounds + 1)]

    @property
    def succeeded(self) -> MeasurementValue:
        """1 if a weak measurement or the closing one found the target."""
        return self._runs[0].succeeded if self._runs else Reading(self.readings[-1:])

    @property
    def stop_round(self) -> MeasurementValue:
        """The round in which a weak measurement found the target, or 0 if none did."""
        if self._runs:
            return self._runs[0].stop_round
        rounds = self.max_rounds
        return StopStatistic(self.readings, self.read_rounds, lambda stop: stop * (stop <= rounds))

    @property
    def oracle_calls(self) -> MeasurementValue:
        """The calls to A and A† that this run made."""
        if self._runs:
            return self._runs[0].oracle_calls
        rounds, calls = self.max_rounds, self.program.round.calls
        return StopStatistic(self.readings, self.read_rounds, lambda stop: calls(stop - 1 - 1 * (stop > rounds + 1)))


# PennyLane differentiates a conditioned gate by finite differences, which shot noise ruins. So the next two
# functions keep trainable gates outside the condition, where they do nothing once the loop has stopped.


def _shiftable_turn(turn: Operator, if_running: Callable[[Operator], Operator]) -> Gates:
    """RY as RZ in a conditioned basis, which leaves a stopped probe in exactly |1⟩.

    Two opposite RY would leave a rounding error there, and tree traversal would branch on it in every round.
    """
    return [
        if_running(qp.RX(np.pi / 2, turn.wires)),
        qp.RZ(*turn.data, turn.wires),
        if_running(qp.RX(-np.pi / 2, turn.wires)),
    ]


def _unfolded(op: Operator) -> Gates:
    """A rotation or a diffusion in parts. Only its sign flips go under the condition, so A† and A cancel otherwise."""
    if isinstance(op, Template) and not isinstance(op, Preparation | Oracle):
        return [part for gate in op.gates() for part in _unfolded(gate)]
    return [op]
