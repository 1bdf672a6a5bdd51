"""Searches on the `while` loop of `templates/compiled.py`, which takes the schedule as data."""

from __future__ import annotations  # or Catalyst would take the annotations for argument types

import numpy as np
import pennylane as qp
from pennylane.typing import TensorLike

from ...errors import MissingExtraError, WeakLoopError
from ...schedules import Schedule
from ..gates import unqueued
from ..problems import Problem
from ..templates import Program
from ..templates.compiled import Strengths, while_loop
from ..templates.rounds import round_for
from .base import NOTHING, Attempts, Backend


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
        results = self.compiled(Strengths.of(schedule, self.max_blocks), program.rounds)
        stop, found, string = (np.ravel(values).astype(np.int64)[:shots] for values in results)
        return Attempts(stop, np.where(found, string, NOTHING))


@unqueued
def _loop_node(problem: Problem, shots: int) -> qp.QNode:
    import catalyst

    problem = problem.map_wires({wire: index for index, wire in enumerate(problem.all_wires)})
    one = round_for(problem, len(problem.all_wires))

    @qp.set_shots(shots)
    @qp.qnode(qp.device("lightning.qubit", wires=len(problem.all_wires) + 1), mcm_method="one-shot")
    def node(strengths: Strengths, budget: TensorLike) -> tuple[TensorLike, ...]:
        run = while_loop(one, strengths, budget)
        string = sum(catalyst.measure(wire) * 2**shift for shift, wire in enumerate(problem.wires[::-1]))
        return run.stop, run.found, string

    return node
