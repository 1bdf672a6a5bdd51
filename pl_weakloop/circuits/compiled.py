"""A true `while` loop, compiled by Catalyst."""

from __future__ import annotations  # or Catalyst would take the annotations for argument types

from typing import Any, get_args

import msgspec
import numpy as np
import pennylane as qp

from .. import checks, limits, schedules
from ..analysis.planning import Plan
from ..errors import MissingExtraError, WeakLoopError
from ..schedules import Schedule, TailLaw, as_schedule
from .attempts import NOTHING, Attempts
from .gates import Gates, lowered, unqueued
from .problem import Problem, as_problem
from .results import SearchResult, collect
from .rounds import Round

_LAWS = get_args(TailLaw)
_FOR_EVER = 2**62


class CompiledLoop:
    """The loop with no budget, compiled once for lightning.qubit. The schedule is data, so any one runs on it.

    It needs the extra `catalyst`. A problem with no solution never stops unless `run` gets `max_rounds`.

    Args:
        problem: what to search for.
        shots: independent searches in each call of `run`.
        max_blocks: the most blocks that a schedule may have.
        seed: leave it out for fresh randomness on each call. With one, Catalyst repeats itself on every call.
    """

    def __init__(self, problem: Problem, shots: int = 1, *, max_blocks: int = 1024, seed: int | None = None) -> None:
        try:
            import catalyst
        except ImportError as error:
            raise MissingExtraError(
                "CompiledLoop needs Catalyst, the extra 'catalyst'. In the project's folder, run: "
                'pip install ".[catalyst]"'
            ) from error
        self.problem = as_problem(problem).detached()
        self.problem.check_size()
        self.shots = checks.count(shots, "shots", 1, limits.MAX_SHOTS)
        self.max_blocks = checks.count(max_blocks, "max_blocks", 1, limits.MAX_BLOCKS)
        seed = None if seed is None else checks.count(seed, "seed", 0, 2**32 - 1)
        self._program = catalyst.qjit(_loop_node(self.problem, self.shots), seed=seed)

    def run(self, schedule: Schedule | None = None, max_rounds: int | None = None) -> SearchResult:
        """Run the shots with this schedule (default: `universal(problem.p0)`). The first call compiles."""
        schedule = schedules.universal(self.problem.p0) if schedule is None else as_schedule(schedule)
        rounds = _FOR_EVER if max_rounds is None else checks.count(max_rounds, "max_rounds", 0, _FOR_EVER // 2)
        if schedule.restart_after is not None:
            raise WeakLoopError("the compiled loop does not restart, but this schedule does. Use search.")
        if len(schedule.blocks) > self.max_blocks:
            raise WeakLoopError(
                f"the schedule has {len(schedule.blocks):,} blocks, but the loop was compiled for "
                f"{self.max_blocks:,}. Raise max_blocks."
            )
        spare = (0, self.max_blocks + 1 - len(schedule.blocks))
        ends = np.pad(schedule.block_ends.astype(np.float64), spare, constant_values=np.inf)
        parameters = np.array([*msgspec.structs.astuple(schedule.tail), 0.0, 0.0][:2])
        data = (
            ends,
            np.pad(schedule.block_strengths, spare),
            _LAWS.index(type(schedule.tail)),
            parameters,
            rounds,
        )

        def attempts(size: int, rng: np.random.Generator) -> Attempts:
            stop, found, string = (np.ravel(values).astype(np.int64) for values in self._program(*data))
            return Attempts(stop, np.where(found, string, NOTHING))

        strings = 2 ** len(self.problem.wires) if self.problem.uniform else None
        plan = Plan(schedule, rounds, 1, self.problem.p0, strings, 1e-6)
        how = "gate-level simulation, compiled by Catalyst"
        rng, bounded = np.random.default_rng(0), max_rounds is not None
        return collect(
            self.problem,
            plan,
            attempts,
            self.shots,
            rng,
            device="lightning.qubit",
            method=how,
            bounded=bounded,
        )


def _emit(gates: Gates) -> None:
    for gate in gates:
        qp.apply(gate)


@unqueued
def _loop_node(problem: Problem, shots: int) -> Any:
    import catalyst
    import jax
    import jax.numpy as jnp

    problem = problem.map_wires({wire: index for index, wire in enumerate(problem.all_wires)})
    parts = Round(problem, len(problem.all_wires))
    contact, rotation = lowered([parts.contact]), lowered([parts.rotation])

    @qp.set_shots(shots)
    @qp.qnode(qp.device("lightning.qubit", wires=len(problem.all_wires) + 1), mcm_method="one-shot")
    def node(ends: Any, strengths: Any, law: Any, parameters: Any, budget: Any) -> Any:
        def strength(t: Any, block: Any) -> Any:
            laws = [lambda t, kind=kind: kind.formula(jnp, t, *parameters) for kind in _LAWS]
            kappa = jnp.where(ends[block] < jnp.inf, strengths[block], jax.lax.switch(law, laws, 1.0 * t))
            return jnp.where(t > budget, 1.0, kappa)

        def measure(t: Any, block: Any) -> Any:
            beta = parts.turn(jnp.arcsin(jnp.sqrt(strength(t, block))))
            _emit(parts.coupling(beta, beta, lambda: contact))
            return catalyst.measure(parts.probe)

        @catalyst.while_loop(lambda t, block, found: ~found & (t <= budget))
        def loop(t: Any, block: Any, found: Any) -> Any:
            _emit(rotation)
            block = block + (t + 1 > ends[block])
            return t + 1, block, measure(t + 1, block)

        _emit(problem.preparation_gates)
        stop, _, found = loop(1, 0, measure(jnp.array(1), 0))
        return (
            stop,
            found,
            sum(catalyst.measure(wire) * 2**shift for shift, wire in enumerate(problem.wires[::-1])),
        )

    return node
