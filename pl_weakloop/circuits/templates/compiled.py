"""The loop as one `while` loop of Catalyst's, whose size does not depend on the budget."""

from __future__ import annotations  # or Catalyst would take the annotations for argument types

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, get_args

import msgspec
import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from ... import checks
from ...errors import WeakLoopError
from ...schedules import Constant, Schedule, TailLaw
from .. import compat
from ..gates import Wire, arguments
from ..gates.states import is_traced
from ..oracles import ProblemBase
from . import hybrid
from .outcomes import reading_uid
from .rounds import Instruction, Piece, Read, Round, round_for

if TYPE_CHECKING:
    from ...planning.plans import Plan

_LAWS = get_args(TailLaw)


class Strengths(NamedTuple):
    """A schedule as arrays, any of which may be traced.

    Attributes:
        ends: the last round of each block, and then ∞ for the tail.
        values: the strength of each block, and a spare entry for the tail.
        law: which tail law it is.
        parameters: that law's two parameters.
    """

    ends: TensorLike
    values: TensorLike
    law: TensorLike
    parameters: TensorLike

    @classmethod
    def of(cls, schedule: Schedule, blocks: int) -> Strengths:
        """A schedule's first `blocks` blocks, or its blocks padded to so many, and its tail."""
        spare = (0, 1 + max(blocks - len(schedule.blocks), 0))
        ends = np.pad(schedule.block_ends[:blocks].astype(np.float64), spare, constant_values=np.inf)
        parameters = np.array([*msgspec.structs.astuple(schedule.tail), 0.0, 0.0][:2])
        return cls(ends, np.pad(schedule.block_strengths[:blocks], spare), _LAWS.index(type(schedule.tail)), parameters)

    @classmethod
    def listed(cls, kappa: TensorLike) -> Strengths:
        """One strength a round. Equal ones in a row make one block, unless they are traced."""
        if qp.math.is_abstract(kappa):
            ends, values = np.arange(1, len(kappa) + 1), qp.math.concatenate([kappa, np.zeros(1)])
        else:
            kappa = np.asarray(qp.math.unwrap([kappa])[0])
            ends = np.flatnonzero(np.diff(kappa, append=np.inf)) + 1
            values = np.append(kappa[ends - 1], 0.0)
        return cls(np.append(ends, np.inf), values, _LAWS.index(Constant), np.zeros(2))

    def at(self, t: TensorLike, block: TensorLike) -> tuple[TensorLike, TensorLike]:
        """κ(t) and its block, from the block of the round before."""
        import jax
        import jax.numpy as jnp

        ends, values = jnp.asarray(self.ends), jnp.asarray(self.values)
        block = block + (t > ends[block])
        laws = [lambda t, kind=kind: kind.formula(jnp, t, *self.parameters) for kind in _LAWS]
        tail = jax.lax.switch(self.law, laws, 1.0 * t) if is_traced(self.law) else laws[self.law](1.0 * t)
        return jnp.where(ends[block] < jnp.inf, values[block], tail), block


@dataclass(frozen=True)
class Run:
    """The traced results of a loop. `stop` is the round in which it stopped; `budget` + 1 if it used them all up."""

    one: Round
    budget: TensorLike
    stop: TensorLike
    found: TensorLike

    @property
    def succeeded(self) -> TensorLike:
        return hybrid.measurable(self.found, "loop.succeeded", is_bit=True)

    @property
    def stop_round(self) -> TensorLike:
        return hybrid.measurable(self.stop * (self.stop <= self.budget), "loop.stop_round", is_bit=False)

    @property
    def oracle_calls(self) -> TensorLike:
        return hybrid.measurable(self.one.calls(self.stop - 1), "loop.oracle_calls", is_bit=False)

    @property
    def outcomes(self) -> Sequence[TensorLike]:
        import jax

        if not _Outcomes.is_registered:
            jax.tree_util.register_pytree_node(
                _Outcomes, lambda all: ([all.array()], None), lambda _, leaves: leaves[0]
            )
            _Outcomes.is_registered = True
        return _Outcomes(self)


class _Outcomes(Sequence[TensorLike]):
    """Whether a loop had stopped by each round. Only those in use enter the program; returned whole, an array."""

    is_registered = False

    def __init__(self, run: Run) -> None:
        self.run = run

    def __len__(self) -> int:
        return int(self.run.budget)

    def __getitem__(self, index: int | slice) -> TensorLike:
        if compat.is_being_measured(self):
            raise WeakLoopError(
                "Catalyst measures no list of values. Return loop.outcomes itself, which gives a row for each shot."
            )
        t = range(1, len(self) + 1)[index]
        if isinstance(t, range):
            return [self[each - 1] for each in t]
        return hybrid.measurable(self.run.stop <= t, f"loop.outcomes[{t - 1}]", is_bit=True)

    def array(self) -> TensorLike:
        import jax.numpy as jnp

        return self.run.stop <= jnp.arange(1, len(self) + 1)


def _read(probe: Wire) -> TensorLike:
    """Measure the probe, so that a later template knows the reading for one of ours."""
    import catalyst

    found = catalyst.measure(probe)
    hybrid.label_latest(meas_uid=reading_uid())
    return found


def _perform(one: Round, instructions: Sequence[Instruction]) -> TensorLike:
    """Trace the instructions, and return whether the probe read 1."""
    import catalyst
    import jax.numpy as jnp

    for index, step in enumerate(instructions):
        if isinstance(step, Read):
            found, rest = _read(one.probe), instructions[index + 1 :]
            if rest:
                catalyst.cond(~found)(lambda rest=rest: _perform(one, rest)).otherwise(lambda: jnp.array(False))()
            return found
        for gate in one.gates(step):
            qp.apply(gate)
    return jnp.array(False)


def _angle(kappa: TensorLike) -> TensorLike:
    return qp.math.arctan2(qp.math.sqrt(kappa), qp.math.sqrt(1 - kappa))


def while_loop(one: Round, strengths: Strengths, budget: TensorLike, prepares: bool = True) -> Run:
    """Trace one attempt into the QNode that Catalyst is compiling."""
    import catalyst

    for piece in Piece:
        one.gates(piece)  # lowered now, as a traced value that is computed in one branch does not exist in another

    @catalyst.while_loop(lambda done, block, found: ~found & (done < budget))
    def loop(done: TensorLike, block: TensorLike, found: TensorLike) -> tuple[TensorLike, ...]:
        t = done + 1
        kappa, block = strengths.at(t, block)
        beta = one.turn(_angle(kappa))
        measured = catalyst.cond(kappa > 0)(lambda: _perform(one, one.measured(t, beta, beta)))
        return t, block, measured.otherwise(lambda: _perform(one, one.silent()))()

    _perform(one, [Piece.PREPARE] if prepares else [])
    done, _, stopped = loop(0, 0, False)
    hybrid.label_latest(wires=[*one.problem.all_wires, one.probe])  # so that no transform moves a gate past it
    # The last reading stands outside any condition. Unless one does, Catalyst draws all shots from a single run.
    *coupling, reading = one.closing(done + 1)
    catalyst.cond(~stopped)(lambda: _perform(one, coupling)).otherwise(lambda: stopped)()
    return Run(one, budget, done + ~stopped, _perform(one, [reading]))


def trace_loop(problem: ProblemBase, kappa: TensorLike, plan: Plan | None, probe: Wire, prepares: bool) -> Run:
    """Trace a `WeakLoop`."""
    one, budget = _begin(problem, kappa, probe), len(kappa)
    if plan is None:
        return while_loop(one, Strengths.listed(kappa), budget, prepares)
    blocks = min(int(np.searchsorted(plan.schedule.block_ends, budget)) + 1, len(plan.schedule.blocks))
    return while_loop(one, Strengths.of(plan.schedule, blocks), budget, prepares)


def trace_measurement(problem: ProblemBase, kappa: TensorLike, probe: Wire) -> Run:
    """Trace a `WeakMeasurement`."""
    one, phi = _begin(problem, kappa, probe), _angle(kappa)
    return Run(one, 0, 1, _perform(one, [*one.coupling(phi, phi), Read(1)]))


def _begin(problem: ProblemBase, kappa: TensorLike, probe: Wire) -> Round:
    """Refuse what cannot be compiled, and reset the probe, which an enclosing loop of the user's may have left as 1."""
    import catalyst

    _check_qnode(compat.compiling_qnode(), problem, probe)
    if qp.math.is_abstract(kappa):
        catalyst.debug_assert(qp.math.all((kappa >= 0) & (kappa <= 1)), "kappa must lie in [0, 1].")
    problem = hybrid.unwrapped(problem)
    if (op := next(filter(hybrid.is_hybrid, _parts(problem)), None)) is not None:
        raise WeakLoopError(
            f"a compiled loop repeats and inverts A and O, so they must be plain gates, but they hold Catalyst's "
            f"{op.name}. Give the Problem quantum functions, or write them with Python's for and if, on fixed wires."
        )
    if any(op.batch_size is not None for op in problem._flatten()[0]):
        raise WeakLoopError(
            "a compiled loop takes no batch of parameters, as each member would stop in a round of its own. "
            "Write the QNode for one member, and call it through catalyst.vmap."
        )
    if any(map(qp.math.is_abstract, problem.parameters)):  # without the gates that it has kept from another scope
        problem = problem.with_parameters(problem.parameters)
    catalyst.measure(probe, reset=True)
    return round_for(problem, probe)


def _parts(problem: ProblemBase) -> Iterator[Operator]:
    return (part for op in problem._flatten()[0] for part in arguments.nested(op))


def _check_qnode(qnode: qp.QNode | None, problem: ProblemBase, probe: Wire) -> None:
    if hybrid.is_differentiating():
        raise WeakLoopError(
            "a compiled loop has no gradient, as each run takes its own random path. Differentiate the QNode without "
            'qp.qjit on the device "weakloop.qubit", where jax.jit works too.'
        )
    _check_wires(problem, probe, None if qnode is None else qnode.device.wires)
    if qnode is not None and qnode.shots and not hybrid.runs_each_shot(qnode):
        raise WeakLoopError(
            "Catalyst would run the loop once and draw every shot from that one run. Give the QNode "
            'mcm_method="one-shot", and a number of shots that is known when it is compiled.'
        )


def _check_wires(problem: ProblemBase, probe: Wire, own: Wires | None) -> None:
    """Refuse wires that are not the numbers of the device's `own`."""
    numbers = [wire for wire in problem.all_wires if isinstance(wire, int) and wire >= 0]
    if len(numbers) < len(problem.all_wires):
        raise WeakLoopError(
            f"Catalyst numbers its wires from 0, but the problem has {checks.shown(list(problem.all_wires))}. "
            "Build it on such wires (a Problem can also be renumbered with its map_wires), "
            f"and pass probe={len(problem.all_wires)}."
        )
    if not isinstance(probe, int) or probe < 0:
        raise WeakLoopError(
            f"Catalyst numbers its wires from 0, but the probe is {checks.shown(probe)}. Give it a wire that is free, "
            f"such as probe={max(numbers) + 1}."
        )
    needed = max(*numbers, probe) + 1
    if own is not None and not any(map(qp.math.is_abstract, own)) and needed > len(own):
        raise WeakLoopError(
            f"the problem and the probe need {needed} wires, but the device has only {len(own)}. "
            f"Create it with wires={needed}."
        )
