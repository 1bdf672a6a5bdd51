"""A true `while` loop, compiled by Catalyst."""

from __future__ import annotations  # or Catalyst would take the annotations for argument types

from collections.abc import Sequence
from typing import get_args

import msgspec
import numpy as np
import pennylane as qp
from pennylane.typing import TensorLike

from ...errors import MissingExtraError, WeakLoopError
from ...schedules import Schedule, TailLaw
from ..gates import unqueued
from ..problems import Problem
from ..templates import Instruction, Piece, Program, Read
from ..templates.rounds import round_for
from .base import NOTHING, Attempts, Backend

_LAWS = get_args(TailLaw)


class CatalystBackend(Backend):
    """One problem's loop, compiled once for a number of shots. The schedule and the budget are its arguments."""

    name = "lightning.qubit"
    method = "gate-level simulation, compiled by Catalyst"
    simulates = True

    def __init__(self, problem: Problem, shots: int, max_blocks: int, seed: int | None) -> None:
        try:
            import catalyst
        except ImportError as error:
            raise MissingExtraError(
                "CompiledLoop needs Catalyst, the extra 'catalyst'. In the project's folder, run: "
                'pip install ".[catalyst]"'
            ) from error
        self.max_blocks = max_blocks
        self.compiled = catalyst.qjit(_loop_node(problem, shots), seed=seed)

    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        schedule = program.schedule
        assert isinstance(schedule, Schedule)
        if len(schedule.blocks) > self.max_blocks:
            raise WeakLoopError(
                f"the schedule has {len(schedule.blocks):,} blocks, but the loop was compiled for "
                f"{self.max_blocks:,}. Raise max_blocks."
            )
        spare = (0, self.max_blocks + 1 - len(schedule.blocks))
        ends = np.pad(schedule.block_ends.astype(np.float64), spare, constant_values=np.inf)
        strengths, law = np.pad(schedule.block_strengths, spare), _LAWS.index(type(schedule.tail))
        parameters = np.array([*msgspec.structs.astuple(schedule.tail), 0.0, 0.0][:2])
        results = self.compiled(ends, strengths, law, parameters, program.rounds)
        stop, found, string = (np.ravel(values).astype(np.int64)[:shots] for values in results)
        return Attempts(stop, np.where(found, string, NOTHING))


@unqueued
def _loop_node(problem: Problem, shots: int) -> qp.QNode:
    import catalyst
    import jax
    import jax.numpy as jnp

    problem = problem.map_wires({wire: index for index, wire in enumerate(problem.all_wires)})
    one = round_for(problem, len(problem.all_wires))
    for piece in Piece:
        one.gates(piece)  # lowered now, outside Catalyst's trace

    def perform(instructions: Sequence[Instruction]) -> TensorLike:
        """Trace the instructions, and return whether the probe read 1."""
        for index, step in enumerate(instructions):
            if isinstance(step, Read):
                found, rest = catalyst.measure(one.probe), instructions[index + 1 :]
                if rest:
                    catalyst.cond(~found)(lambda rest=rest: perform(rest)).otherwise(lambda: jnp.array(False))()
                return found
            for gate in one.gates(step):
                qp.apply(gate)
        return jnp.array(False)

    @qp.set_shots(shots)
    @qp.qnode(qp.device("lightning.qubit", wires=len(problem.all_wires) + 1), mcm_method="one-shot")
    def node(
        ends: TensorLike, strengths: TensorLike, law: TensorLike, parameters: TensorLike, budget: TensorLike
    ) -> tuple[TensorLike, ...]:
        @catalyst.while_loop(lambda done, block, found: ~found & (done < budget))
        def loop(done: TensorLike, block: TensorLike, found: TensorLike) -> tuple[TensorLike, ...]:
            t = done + 1
            block = block + (t > ends[block])
            laws = [lambda t, kind=kind: kind.formula(jnp, t, *parameters) for kind in _LAWS]
            kappa = jnp.where(ends[block] < jnp.inf, strengths[block], jax.lax.switch(law, laws, 1.0 * t))
            beta = one.turn(jnp.arcsin(jnp.sqrt(kappa)))
            measured = catalyst.cond(kappa > 0)(lambda: perform(one.measured(t, beta, beta)))
            return t, block, measured.otherwise(lambda: perform(one.silent()))()

        perform([Piece.PREPARE])
        done, _, stopped = loop(0, 0, False)
        found = catalyst.cond(stopped)(lambda: stopped).otherwise(lambda: perform(one.closing(done + 1)))()
        string = sum(catalyst.measure(wire) * 2**shift for shift, wire in enumerate(problem.wires[::-1]))
        return done + ~stopped, found, string

    return node
