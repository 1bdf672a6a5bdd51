"""A loop whose body is the user's own circuit, in place of the Grover rotation."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Self, TypeAlias, TypeVar, cast

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Controlled
from pennylane.typing import TensorLike

from ... import checks
from ...conventions import Booleans, NumberLike
from ...errors import LimitError, WeakLoopError, warn
from ...formulas import Predicate
from ...formulas.strings import as_strings
from ...planning.plans import BLIND_CIRCUIT_ROUNDS, Chosen, Guarantee, Plan, plan
from ...planning.restarts import restarts_within
from ...schedules import Strategy, as_schedule, harmonic
from .. import gates
from ..gates import Gates, Wire, arguments, unqueued
from ..gates.arguments import Circuit, WireList
from ..oracles.base import Frame, ProblemBase
from ..problems import Problem, Resources, Target
from ..templates import Oracle, Piece, Round
from ..templates.base import Template
from ..templates.rounds import MarkerRound, OracleRound, round_for

TargetLike: TypeAlias = Mapping[Wire, int] | Iterable[str | int] | np.ndarray | Circuit | Problem

_Problem = TypeVar("_Problem", bound=ProblemBase)
_ANY_MATRIX = qp.QubitUnitary, qp.DiagonalQubitUnitary, qp.Hermitian, qp.Projector
_WIDEST_STATE = 14  # wires; its reflection then takes up to 4 GiB
_DEFAULT_B = 20  # a state that is seldom at the target needs a larger b in b/t than Grover's does
_SHORTER_ATTEMPTS, _BLIND_ROUNDS = (32, 64, 128, 256, 512, 1024, 2048), 4096


@dataclass(frozen=True)
class _BitsRead(Predicate):
    width: int
    mask: int
    values: tuple[int, ...]

    def holds(self, strings: ArrayLike) -> Booleans:
        return np.isin(as_strings(strings, self.width) & self.mask, self.values)


@dataclass(frozen=True)
class SomeBits(Target):
    """The strings that match one of some patterns of 0, 1 and -, all of which leave the same bits free."""

    patterns: tuple[str, ...]
    defined_by_check: ClassVar[bool] = True

    def oracle(self, problem: Problem) -> Gates:
        return self.controlled_oracle(problem, None)

    def controlled_oracle(self, problem: Problem, control: Wire) -> Gates:
        return gates.pattern_oracle(self.patterns, problem.wires, control, problem.work_wires)

    @property
    def check(self) -> Predicate:
        first, values = self.patterns[0], (int(pattern.replace("-", "0"), 2) for pattern in self.patterns)
        return _BitsRead(len(first), int(first.replace("0", "1").replace("-", "0"), 2), tuple(values))

    @property
    def description(self) -> str:
        return f"the bits match {checks.shown(list(self.patterns))}"


@dataclass(frozen=True, repr=False, init=False)
class BodyProblem(Problem):
    """A problem whose rounds end with `step`; after the target's sign flip, if `flips_target`."""

    step: tuple[Operator, ...]
    flips_target: bool

    def __init__(self, *, step: tuple[Operator, ...], flips_target: bool, **fields: object) -> None:
        vars(self).update(fields, step=step, flips_target=flips_target)

    @staticmethod
    def of(
        prepare: Circuit | None, step: Circuit, target: TargetLike, wires: WireList, flips_target: bool
    ) -> "BodyProblem":
        """See `Process.from_circuit`."""
        preparation = () if prepare is None else arguments.operators(prepare, "prepare")
        body = arguments.owned(arguments.operators(step, "step"))
        _check_unitary(body)
        plain = _plain_problem(preparation, body, target, wires)
        if outside := {wire for op in preparation + body for wire in op.wires}.difference(plain.wires):
            raise WeakLoopError(
                f"wires must include every wire of prepare and step, but lacks {checks.shown(outside)}."
            )
        fields = {field.name: getattr(plain, field.name) for field in dataclasses.fields(Problem)}
        fields |= {"preparation": preparation, "uniform": False, "p0": None}
        return BodyProblem(step=body, flips_target=bool(flips_target), **fields)

    @property
    def step_gates(self) -> Gates:
        """The step as small gates, without the sign flip."""
        return self._lowered("step", lambda: self.step)

    @cached_property
    def resources(self) -> Resources:
        real = self.reversible()
        one = round_for(real, real.spare_wire("probe"))
        steps = [*one.coupling(0.0, 0.0), Piece.ADVANCE]
        size, queries = sum(len(one.gates(step)) for step in steps), int(self.queries_oracle)
        return Resources(len(real.all_wires) + 1, len(self.preparation_gates), size, 1, queries)

    @property
    def parameters(self) -> list[TensorLike]:
        return [*super().parameters, *qp.pytrees.flatten(self.step)[0]]

    @unqueued
    def with_parameters(self, parameters: Sequence[TensorLike]) -> Self:
        own, structure = qp.pytrees.flatten(self.step)
        split = len(parameters) - len(own)
        others = super().with_parameters(parameters[:split])
        return _with_step(others, qp.pytrees.unflatten(parameters[split:], structure)) if own else others

    @unqueued
    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        return _with_step(super().map_wires(wire_map), [op.map_wires(wire_map) for op in self.step])

    def _flatten(self) -> tuple[tuple[Operator, ...], Frame]:
        """As for a `Problem`, with the step last. The frame keeps the step's length, as so many None."""
        operators, (frame, split) = super()._flatten()
        return operators + self.step, (_with_step(frame, [None] * len(self.step)), split)

    @staticmethod
    def _unflatten(operators: Sequence[Operator], metadata: Frame) -> ProblemBase:
        split = len(operators) - len(vars(metadata[0])["step"])
        return _with_step(Problem._unflatten(operators[:split], metadata), operators[split:])

    @property
    def description(self) -> str:
        return f"a step of its own, until {super().description}"


qp.pytrees.register_pytree(BodyProblem, BodyProblem._flatten, BodyProblem._unflatten)


def _check_unitary(step: Sequence[Operator]) -> None:
    """Refuse the operators that PennyLane applies although they are not unitary."""
    for op in step:
        if isinstance(op, qp.operation.StatePrepBase):
            raise WeakLoopError(f"step must be unitary, but {op.name} prepares a state. Move that to prepare.")
        if isinstance(op, Adjoint | Controlled):
            _check_unitary([op.base])
        elif isinstance(op, _ANY_MATRIX) and not any(map(qp.math.is_abstract, op.data)):
            if isinstance(op, qp.DiagonalQubitUnitary):
                squares = np.abs(qp.math.unwrap(op.data)[0]) ** 2 - 1
            else:
                matrix = np.asarray(qp.math.unwrap([op.matrix()])[0])
                squares = matrix @ matrix.conj().T - np.eye(len(matrix))
            if not np.abs(squares).max() <= 1e-6:
                raise WeakLoopError(f"step must be unitary, but its {op.name} is not. See Process.from_channel.")


@unqueued
def _reflection(projector: ArrayLike, wires: Sequence[Wire]) -> Operator:
    """I − 2Π, from Π or from the one state that it holds."""
    array, size = np.asarray(projector), 2 ** len(wires)
    is_state = array.shape == (size,) and abs(np.vdot(array, array) - 1) <= 2e-5
    if is_state and len(wires) > _WIDEST_STATE:
        raise LimitError(
            f"a state as the target becomes a dense matrix, on at most {_WIDEST_STATE} wires, got {len(wires)}. "
            "Give basis states or a circuit for I − 2Π, or use Process.from_unitary."
        )
    if not is_state and (array.shape != (size, size) or not np.allclose(array @ array.conj().T, array, atol=1e-8)):
        raise WeakLoopError(
            f"an array as the target must be a projector or a normalised state on the wires {checks.shown(list(wires))}"
            f", with {size:,} rows. Give a mask as Booleans, and basis states as integers."
        )
    reflection = np.outer(-2.0 * array, array.conj()) if is_state else -2.0 * array
    reflection[np.diag_indices(size)] += 1
    return qp.QubitUnitary(reflection, wires)


def _with_step(problem: _Problem, step: Iterable[Operator | None]) -> _Problem:
    return dataclasses.replace(problem, step=tuple(step))  # type: ignore[call-arg]


def _plain_problem(
    preparation: tuple[Operator, ...], step: tuple[Operator, ...], target: TargetLike, wires: WireList
) -> Problem:
    """A Grover problem with the same wires and target."""
    if isinstance(target, Problem):
        if wires is not None:
            raise WeakLoopError("a Problem as the target brings its own wires. Leave wires out.")
        if target.input_preparation:
            raise WeakLoopError("a Problem as the target must have no input of its own. Move those gates to prepare.")
        return target
    if isinstance(target, qp.Projector):
        qp.QueuingManager.remove(target)
        state, on = np.asarray(target.data[0]), target.wires
        target = dict(zip(on, state.tolist(), strict=True)) if state.size == len(on) else _reflection(state, on)
    elif isinstance(target, np.ndarray) and target.size:
        labels = arguments.register([*preparation, *step], wires)
        if target.dtype.kind in "fc" or target.shape == (2 ** len(labels),) * 2:
            target = _reflection(target, labels)
    if isinstance(target, Iterable) and not isinstance(target, Mapping | Operator | str):
        target = list(target)
    if isinstance(target, Mapping | list) and not target:
        raise WeakLoopError("target is empty, so the loop could never stop. Give at least one string, wire or gate.")
    if isinstance(target, Mapping):
        named = unqueued(qp.Identity)(arguments.labels(list(target), "the target's wires"))
        return Problem.from_postselection([*preparation, *step, named], target, wires=wires)
    labels = arguments.register([*preparation, *step], wires)
    listed = target if isinstance(target, list) else [target]
    if isinstance(listed[0], str | numbers.Number | np.generic | Sequence):
        return Problem.from_marked(cast(list[str], listed), labels)
    return Problem.from_phase_oracle([*preparation, *step], target, labels, oracle_sign=1)


class Step(Template):
    """The body of a `BodyProblem`; after the target's sign flip, with `flip`."""

    def __init__(self, problem: BodyProblem, *, flip: bool = False) -> None:
        super().__init__(problem, wires=problem.all_wires, flip=flip)

    def gates(self) -> Gates:
        problem = self.hyperparameters["problem"]
        return [*([Oracle(problem)] if self.hyperparameters["flip"] else []), *problem.step_gates]

    def label(self, decimals: int | None = None, base_label: str | None = None, cache: object = None) -> str:
        return base_label or ("U·O" if self.hyperparameters["flip"] else "U")


class _BodyRound(Round):
    """The probe controls O and only measures, and the whole step follows the reading."""

    rotates_plane: ClassVar[bool] = False
    problem: BodyProblem

    def _pieces(self) -> dict[Piece, Operator]:
        whole, marker = Step(self.problem, flip=self.problem.flips_target), self.problem.target.marker(self.probe)
        contact = Oracle(self.problem, control=self.probe) if marker is None else marker
        return {Piece.CONTACT: contact, Piece.ADVANCE: whole, Piece.SILENT_ROUND: whole}

    def calls(self, iterations: TensorLike) -> TensorLike:
        """The preparation and each step count as one call."""
        return iterations + 1


class _MarkedBodyRound(_BodyRound, MarkerRound):
    """The same, where the target flips the probe without a query."""


class _FlippingBodyRound(_BodyRound, OracleRound):
    """The measurement's query is the step's sign flip too, so only the rest of the step follows."""

    def _pieces(self) -> dict[Piece, Operator]:
        return super()._pieces() | {Piece.ADVANCE: Step(self.problem)}


@round_for.register
def _round_for_body(problem: BodyProblem, probe: Wire) -> Round:
    if not problem.queries_oracle:
        return _MarkedBodyRound(problem, probe)
    return (_FlippingBodyRound if problem.flips_target else _BodyRound)(problem, probe)


@dataclass(frozen=True)
class _BodyPlan(Plan):
    """Nothing is proven about a step of the user's own. `earlier` attempts, of these lengths, come first."""

    earlier: tuple[int, ...] = ()

    @property
    def stages(self) -> list[tuple[int, int]]:
        return [*((rounds, 1) for rounds in self.earlier), *super().stages]

    @property
    def guarantees(self) -> tuple[Guarantee, ...]:
        return ()

    @property
    def guarantee(self) -> tuple[float, float]:
        return 1.0, 0.0

    @property
    def promise(self) -> str:
        return "that is not known for a loop with a step of its own"


@plan.register
def _plan_for_body(
    problem: BodyProblem,
    schedule: Chosen = None,
    max_rounds: int | None = None,
    *,
    p0: NumberLike | None = None,
    miss_probability: NumberLike = 1e-6,
    restart_after: int | None = None,
    spelled_out: bool = False,
    single: bool | None = None,
) -> Plan:
    """Follow the caller's schedule and restarts. With neither, lengthen the attempts, as the state may linger."""
    blind_plan = partial(plan.dispatch(object), problem, miss_probability=miss_probability, restart_after=restart_after)
    if isinstance(schedule, Strategy | str):
        given = blind_plan(schedule, max_rounds, spelled_out=spelled_out, single=single)
        if isinstance(schedule, str) and max_rounds is None and not spelled_out:
            # Most attempts of a walk fail however long they are, so ever longer ones would be nearly all of the cost.
            given = blind_plan(restarts_within(_BLIND_ROUNDS), given.max_rounds, single=single)
        return _BodyPlan(**{field.name: getattr(given, field.name) for field in dataclasses.fields(given)})
    chosen = harmonic(_DEFAULT_B) if schedule is None else as_schedule(schedule, max_rounds)
    earlier: tuple[int, ...] = ()
    if max_rounds is None and restart_after is None and chosen.restart_after is None:
        if spelled_out:
            max_rounds = BLIND_CIRCUIT_ROUNDS
            warn(f"nothing says how long this loop runs, so the circuit gets {max_rounds} rounds. Pass max_rounds.")
        else:
            max_rounds, earlier = _BLIND_ROUNDS, () if schedule is not None or single else _SHORTER_ATTEMPTS
    blind = blind_plan(chosen, max_rounds)
    return _BodyPlan(chosen, blind.rounds, blind.attempts, None, None, blind.miss, earlier=earlier)
