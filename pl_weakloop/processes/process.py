"""`Process`: a start, a step and a target."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .. import checks
from ..analysis.prices import Prices, as_prices, total_price
from ..conventions import Floats, NumberLike, damping_of
from ..errors import WeakLoopError
from ..models.model import Model, as_model
from ..models.restarts import Restarts
from ..models.staleness import cached_while_unchanged
from ..schedules import Schedule, ScheduleLike, Strategy, as_schedule
from ..summary import Summarised, Summary
from . import matrices
from .channel import Channel
from .dynamics import Curves, Dynamics
from .matrices import Amplitudes, Matrix, MatrixLike
from .renewal import unitary_dynamics
from .simulator import ProcessModel

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from ..circuits.bodies.steps import BodyProblem, TargetLike
    from ..circuits.gates.arguments import Circuit, WireList
    from ..circuits.problems import Problem


@dataclass(frozen=True)
class ProcessCost(Summarised):
    """What one success costs, on average. The preparation of the start counts as a step.

    Attributes:
        steps_per_success: (1 + Σ S_t)/success, with the sum over the rounds of one attempt. It may be infinite.
        measurements: for each success, the rounds with κ > 0 that the loop reaches, and the closing checks.
        total: the price of a success. A step is one call and one query.
        success: the chance that an average attempt succeeds; without restarts, that the loop ever stops.
        never_stops: the chance that there is no success however long one waits, restarts included.
        restart_after: the rounds in an attempt (a strategy's first), or None without restarts.
        error: an estimate of the absolute error in `steps_per_success`. With restarts, that is rounding alone.
        prices: the prices in `total`.
    """

    steps_per_success: float
    measurements: float
    total: float
    success: float
    never_stops: float
    restart_after: int | None
    error: float
    prices: Prices

    def _summary(self) -> Summary:
        restarts = self.restart_after is not None
        fields = {
            "steps": f"{self.steps_per_success:.6g}",
            "measurements": f"{self.measurements:.6g}",
            "total": None if self.prices == Prices() else f"{self.total:.6g}, at {self.prices}",
            "restart": f"after {self.restart_after:,} rounds" if restarts else "never",
            "an attempt succeeds": f"{self.success:.6g}" if restarts else None,
            "never stops": f"{self.never_stops:.6g}" if self.never_stops else None,
        }
        mend = not restarts and math.isinf(self.steps_per_success)
        notes = ["Part of the state lingers away from the target: try process.with_restart(schedule)."] if mend else []
        return Summary("Expected cost of a success", fields=fields, notes=notes)


class Process(Summarised):
    """Any loop: a start, a step, and a target with the projector Π.

    A round is a weak measurement of Π and, on failure, one step. An attempt of m rounds ends with a projective
    check, and takes 1 + S_1 + … + S_m steps on average, the preparation included. Unlike Grover's, such a state can
    hide from Π for long or for ever, so restarts matter.

    Make one with `from_unitary`, `from_channel`, `from_circuit` or `pl_weakloop.walks`.

    Args:
        dynamics: a `Dynamics`, such as one of your own.
        name: what tables and plots call it.

    >>> import pl_weakloop as wl
    >>> cycle = wl.Process.from_unitary(np.roll(np.eye(5), 1, axis=0), start=0, target=[3])
    >>> cycle.survival(wl.schedules.constant(0.75), 9)
    array([1.    , 1.    , 1.    , 0.25  , 0.25  , 0.25  , 0.25  , 0.25  , 0.0625])
    """

    _copied = False  # whether the dynamics hold their own copy of all that they depend on

    def __init__(self, dynamics: Dynamics, name: str = "process") -> None:
        if not isinstance(dynamics, Dynamics):
            raise WeakLoopError(
                f"dynamics must be a Dynamics, got {checks.shown(dynamics)}. "
                "For matrices, use Process.from_unitary(step, start, target)."
            )
        self.dynamics, self.name = dynamics, str(name)

    def _fingerprint(self) -> object:
        return self.dynamics if self._copied else object()

    @staticmethod
    def from_unitary(step: MatrixLike, start: MatrixLike, target: MatrixLike) -> "Process":
        """The loop ψ → U·ψ. A target of rank 16 or less gets the renewal form, and any other the state vector.

        Args:
            step: the whole of U, any sign flip of the target included: an array, a SciPy sparse matrix, or a
                `LinearOperator` with an adjoint. At most 2^24 rows.
            start: the normalised amplitudes, or one basis state as an integer or a bit string. A density matrix
                makes this `from_channel([step], start, target)`, with its limits.
            target: basis states, as integers or bit strings; a mask, with one Boolean or one 0 or 1 for each basis
                state; one normalised state; orthonormal columns; or the projector.

        Raises:
            WeakLoopError: if the step is not unitary to 1e-8, the start is not normalised, the target is empty,
                or the sizes differ.
            LimitError: if the step is too large.
        """
        matrix = matrices.unitary(step)
        size = matrix.shape[0]
        if matrices.is_density_matrix(start, size):
            return Process.from_channel([matrix], start, target)
        parts = matrix, matrices.state_vector(start, size), matrices.target_basis(target, size)
        name = f"unitary step on {size:,} dimensions"
        if isinstance(matrix, LinearOperator):
            return OperatorProcess(parts, name)
        return _with_copies(unitary_dynamics(*parts), name)

    @staticmethod
    def from_channel(kraus: Iterable[MatrixLike], start: MatrixLike, target: MatrixLike) -> "Process":
        """The loop ρ → Σ K·ρ·K†, on the density matrix.

        Args:
            kraus: the Kraus operators K of one whole step, with at most 2,048 rows.
            start: a density matrix, or a pure state as for `from_unitary`.
            target: as for `from_unitary`.

        Raises:
            WeakLoopError: if Σ K†K is not I to 1e-8, the start is no state, the target is empty, or the sizes differ.
            LimitError: if the operators are too large.
        """
        operators = matrices.kraus_operators(kraus)
        size = operators.shape[1]
        basis = matrices.dense(matrices.target_basis(target, size))
        dynamics = Channel(operators, matrices.density_matrix(start, size), basis)
        return _with_copies(dynamics, f"channel on {size:,} dimensions")

    @staticmethod
    def from_circuit(
        prepare: "Circuit | None",
        step: "Circuit",
        target: "TargetLike",
        wires: "WireList" = None,
        *,
        flip_target: bool = False,
    ) -> "Process":
        """The loop that applies a PennyLane circuit until a weak measurement finds the target.

        Besides all that any process gives, `search`, `WeakLoop` and the export run this one gate by gate, with
        the limits of a `Problem`. Scoring it takes at most 24 wires.

        Args:
            prepare: makes the start from |0…0⟩: an operator, a list of them, a quantum function without arguments,
                or None for no gate.
            step: the unitary body, in the same forms.
            target: a mapping from wires to the bits that they read on success; a list of bit strings or integers;
                a mask of Booleans; a circuit for I − 2Π; Π itself, as a `qp.Projector` or an array; the array of
                one state's amplitudes; or a `Problem`, whose wires and target are then used.
            wires: the order of the bits (default: integer labels sorted, other labels as they are first used).
            flip_target: begin each step with I − 2Π. One query then serves both that and the measurement.

        Raises:
            WeakLoopError: if a circuit measures or is noisy, the target is empty, or `wires` lacks one that is used.

        >>> import pennylane as qp
        >>> import pl_weakloop as wl
        >>> turning = wl.Process.from_circuit(None, [qp.RY(0.3, "a"), qp.CNOT(["a", "b"])], target={"a": 1, "b": 1})
        >>> schedule = turning.with_restart(wl.schedules.constant(0.5))
        >>> wl.search(turning, schedule, shots=10, seed=0).counts
        {'11': 10}
        """
        from ..circuits.bodies.steps import BodyProblem

        return CircuitProcess(BodyProblem.of(prepare, step, target, wires, flip_target))

    @property
    def problem(self) -> "Problem":
        """The loop as circuits, for `search`, `WeakLoop` and the export. A process made of matrices has none."""
        raise WeakLoopError(
            f"the process {checks.shown(self.name)} has no circuit to run. "
            "Use Process.from_circuit, where qp.QubitUnitary can hold a matrix."
        )

    def prices(self, backend: "BackendV2 | str | None" = None, **options: object) -> Prices:
        """What a step and a measurement of the process's circuit cost. The arguments are those of `Problem.prices`."""
        return self.problem.prices(backend, **options)

    @cached_while_unchanged
    def p(self) -> float:
        """The chance that the start itself is in the target. Preparing and checking it takes 1/p steps a success."""
        return float(self.dynamics.weights(np.empty(0))[0])

    def _curves(self, schedule: ScheduleLike, rounds: NumberLike) -> Curves:
        count = checks.count(rounds, "rounds", 0, self.dynamics.max_rounds)
        return self.dynamics.curves(damping_of(np.asarray(as_schedule(schedule, count).kappa(np.arange(1, count + 1)))))

    def survival(self, schedule: ScheduleLike, rounds: NumberLike) -> Floats:
        """S_1 … S_rounds, where S_t is the chance that the first t weak measurements of one attempt all fail.

        The schedule may be a function from t to κ, and its `restart_after` is ignored. There may be up to 1,000,000
        rounds, or 100,000 for a channel. The absolute rounding error can grow to about 1e-16·t².
        """
        return self._curves(schedule, rounds).survival[1:]

    def success(self, schedule: ScheduleLike, rounds: NumberLike) -> Floats:
        """For m = 1 … rounds, the chance that an attempt of m rounds succeeds, by a click or by its closing check.

        The arguments are those of `survival`. With κ = 0 this is the usual success curve of a search.
        """
        return self._curves(schedule, rounds).success[1:]

    def cost(
        self,
        schedule: ScheduleLike | Strategy,
        restart_after: NumberLike | None = None,
        *,
        prices: Prices | None = None,
    ) -> ProcessCost:
        """The expected cost of a success: (1 + S_1 + … + S_m)/success with restarts, and 1 + Σ S_t without.

        Without restarts, the rounds at a constant strength are summed exactly, by a Lyapunov equation. Under a law
        that falls as b/t, a unitary loop's sum is an estimate, and is often infinite.

        Args:
            schedule: the strengths, or a `Strategy`. A function from t to κ needs `restart_after`.
            restart_after: m (default: the schedule's own, and no restarts if it has none).
            prices: for the total. A step is one call and one query.

        Raises:
            LimitError: if m is past the limit of `survival`. Without restarts: if the loop spreads over more than
                2,048 dimensions (64 for a channel), a channel's strength never settles, or the sum cannot be had
                to three digits.

        >>> import pl_weakloop as wl
        >>> walk = wl.walks.hypercube(10, [0])
        >>> round(walk.cost(wl.schedules.constant(0), restart_after=26).steps_per_success, 2)
        76.33
        >>> walk.cost(wl.schedules.harmonic()).steps_per_success
        inf
        """
        prices = as_prices(prices)
        if isinstance(schedule, Strategy):
            if restart_after is not None:
                raise WeakLoopError("a strategy gives the length of each attempt itself. Leave out restart_after.")
        elif restart_after is None and as_schedule(schedule).restart_after is None:
            never, steps, measurements, error = self.dynamics.endless(as_schedule(schedule))
            total = math.inf if never else prices.total(steps, steps, measurements)
            return ProcessCost(steps, measurements, total, 1 - never, never, None, error, prices)
        else:
            length = as_schedule(schedule).restart_after if restart_after is None else restart_after
            rounds = checks.count(length, "restart_after", 0, self.dynamics.max_rounds)
            schedule = Strategy([(replace(as_schedule(schedule, rounds), restart_after=None), rounds)])
        counts, lengths = Restarts(self).counts(schedule), [rounds for _, rounds in schedule.attempts]
        steps, never = counts.calls, float(math.isinf(counts.calls))
        error = 0.0 if never else 1e-16 * (max(filter(None, lengths), default=0) + 4) ** 2 * steps
        if None in lengths:  # the first attempt with no length is the last one that is made
            first = lengths.index(None)
            earlier = (self._curves(each, rounds) for each, rounds in schedule.attempts[:first] if rounds is not None)
            reached = math.prod(1 - float(curves.success[-1]) for curves in earlier)
            last = self.dynamics.endless(schedule.attempts[first][0])
            never, error = reached * last.never_stops, 0.0 if math.isinf(steps) else error + reached * last.error
        total, success = total_price(prices, *counts), 1 / counts.attempts
        return ProcessCost(steps, counts.measurements, total, success, never, lengths[0], error, prices)

    def never_stops(self, schedule: Schedule) -> float:
        """The limit of S_t: the chance that the loop runs for ever if it never restarts.

        For a unitary step and a schedule that goes on measuring, this is the weight of the start on the
        eigenvectors that lie outside the target, whatever the strengths are. A chance below 1e-14 counts as 0.
        The limits are those of `cost` without restarts.
        """
        return self.dynamics.never_stops(as_schedule(schedule))

    def with_restart(
        self, schedule: Schedule, *, prices: Prices | None = None, max_rounds: NumberLike | None = None
    ) -> Schedule:
        """The schedule with the restart length at which a success costs least.

        Ever longer attempts are tried, until one alone costs more than the best figure, or the best lies far back.
        A length of 0 means that it is best just to check the start.

        Args:
            schedule: the strengths. Its own `restart_after` is replaced.
            prices: what to minimise (default: steps).
            max_rounds: the longest attempt to allow. Without it, the wait for a first success may end at 4,096
                rounds, and a best length that seems to lie past the limit of `survival` raises `LimitError`.
        """
        return Restarts(self, None, max_rounds, prices).best_restart(as_schedule(schedule))[0]

    def notes(self) -> list[str]:
        """What a report on this process should say about it, such as a known reason why a search of it fails."""
        return []

    def _summary(self) -> Summary:
        return Summary(self.name, fields={"start in the target": f"{self.p:.6g}"}, notes=self.notes())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


def _with_copies(dynamics: Dynamics, name: str) -> Process:
    process = Process(dynamics, name)
    process._copied = True
    return process


class OperatorProcess(Process):
    """A step that is a `LinearOperator` cannot be copied, so its product with a random vector shows any change."""

    def __init__(self, parts: tuple[LinearOperator, Amplitudes, Matrix], name: str) -> None:
        self._parts, self.name = parts, name

    def _fingerprint(self) -> object:
        step, start, _ = self._parts
        return hash((step @ np.random.default_rng(0).random(start.size)).tobytes())

    @cached_while_unchanged
    def dynamics(self) -> Dynamics:
        return unitary_dynamics(matrices.unitary(self._parts[0]), *self._parts[1:])


class CircuitProcess(Process):
    """What `Process.from_circuit` makes. Its state is built on first use, so a large one can still be exported."""

    def __init__(self, problem: "BodyProblem") -> None:
        self._problem, self.name = problem, f"circuit on {len(problem.wires):,} wires"

    @property
    def problem(self) -> "BodyProblem":
        return self._problem

    def _summary(self) -> Summary:
        wires = ", ".join(map(str, self._problem.wires))
        return Summary(self.name, fields={"wires": wires, "target": self._problem.target.description})

    def _fingerprint(self) -> object:
        from ..circuits.backends.plane import changeable_values

        return changeable_values(self._problem)

    @cached_while_unchanged
    def dynamics(self) -> Dynamics:
        from .gate_level import dynamics_of

        return dynamics_of(self._problem)


@as_model.register
def _model_of_process(process: Process) -> Model:
    return ProcessModel(process, process.dynamics)


@as_model.register
def _model_of_dynamics(dynamics: Dynamics) -> Model:
    return as_model(Process(dynamics))


def as_processes(processes: Process | Iterable[Process]) -> Sequence[Process]:
    """One process or several, as a checked list."""
    listed = list(processes) if isinstance(processes, Iterable) else [processes]
    if not listed or not all(isinstance(process, Process) for process in listed):
        raise WeakLoopError(
            f"processes must be a Process or a list of them, got {checks.shown(processes)}. "
            "Make one with Process.from_unitary, from_channel or from_circuit, or with pl_weakloop.walks."
        )
    return listed
