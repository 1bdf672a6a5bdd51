"""`CompiledLoop`: searches with no budget."""

import numpy as np

from .. import checks, limits, schedules
from ..circuits.backends.catalyst import CatalystBackend
from ..circuits.problems import Problem, as_problem, check_oracle
from ..errors import WeakLoopError
from ..planning.plans import Plan
from ..schedules import Schedule, as_schedule
from .driver import Driver
from .results import SearchResult, search_result

_FOR_EVER = 2**62


class CompiledLoop:
    """The loop with no budget, compiled once for lightning.qubit. The schedule is data, so any one runs on it.

    It needs the extra `catalyst`. A problem with no solution never stops unless `run` gets `max_rounds`.

    Args:
        problem: what to search for.
        shots: independent searches in each call of `run`.
        max_blocks: the most blocks that a schedule may have.
        seed: leave it out for fresh randomness on each call. With one, Catalyst repeats itself on every call.

    Raises:
        MissingExtraError: if Catalyst is not installed.
        LimitError: for more qubits than can be simulated, work wires included.

    Example:
        >>> CompiledLoop(Problem.from_marked("101"), shots=20).run().counts
        {'101': 20}
    """

    def __init__(self, problem: Problem, shots: int = 1, *, max_blocks: int = 1024, seed: int | None = None) -> None:
        self.problem = as_problem(problem).detached()
        self.problem.check_size()
        self._known = check_oracle(self.problem)
        self.shots = checks.count(shots, "shots", 1, limits.MAX_SHOTS)
        self.max_blocks = checks.count(max_blocks, "max_blocks", 1, limits.MAX_BLOCKS)
        seed = None if seed is None else checks.count(seed, "seed", 0, 2**32 - 1)
        self._backend = CatalystBackend(self.problem, self.shots, self.max_blocks, seed)

    def run(self, schedule: Schedule | None = None, max_rounds: int | None = None) -> SearchResult:
        """Run the shots, by default with `universal(problem.p0)` and no budget. The first call compiles.

        A `Strategy` is refused, and so is a schedule that restarts or has more than `max_blocks` blocks.
        """
        schedule = schedules.universal(self._known.p0) if schedule is None else as_schedule(schedule)
        rounds = _FOR_EVER if max_rounds is None else checks.count(max_rounds, "max_rounds", 0, _FOR_EVER // 2)
        if schedule.restart_after is not None:
            raise WeakLoopError("the compiled loop does not restart, but this schedule does. Use search.")
        plan = Plan(schedule, rounds, 1, self._known.p0, self._known.strings, 1e-6)
        driver = Driver(self.problem, self._backend, np.random.default_rng(0))  # Catalyst draws its own randomness
        return search_result(
            driver, [driver.run(plan.counted(), self.shots)], plan, None if max_rounds is None else rounds
        )
