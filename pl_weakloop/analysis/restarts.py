"""Oracle calls for each verified success, when a loop on a noisy device restarts after m rounds."""

import dataclasses
import math
from collections.abc import Container, Sequence
from typing import Any, Protocol

import numpy as np

from .. import checks, limits, schedules
from ..conventions import Floats, Numbers, damping_of
from ..errors import WeakLoopError
from ..schedules import Schedule


class LoopModel(Protocol):
    """A loop that can be evaluated for any strengths, such as `pl_weakloop.DeviceLoop`."""

    @property
    def p(self) -> float:
        """The target probability without noise."""

    @property
    def probe_is_noisy(self) -> bool:
        """Whether a measurement can do harm however weak it is."""

    def curves(self, damping: Any, silent: Container[int] = ()) -> tuple[Any, Any]:
        """Expected oracle calls and success probability of one attempt, for each budget m = 0 … len(damping)."""


def normalised_weights(weights: Numbers | None, size: int) -> Floats:
    """`size` non-negative weights that sum to 1; equal ones for None."""
    values = np.ones(size) if weights is None else checks.floats(weights, "weights").reshape(-1)
    if size == 0 or values.size != size:
        raise WeakLoopError(f"weights must match at least one point, got {values.size} for {size} points.")
    checks.require(values, (values >= 0) & np.isfinite(values), "weights", "be finite and not negative")
    if not values.any():
        raise WeakLoopError("weights must not all be zero: give at least one point a positive weight.")
    return values / values.sum()


class Restarts:
    """A weighted set of loops, and the longest restart length worth trying on them."""

    def __init__(
        self,
        loops: LoopModel | Sequence[LoopModel],
        weights: Numbers | None = None,
        max_rounds: int | None = None,
    ) -> None:
        self.loops = list(loops) if isinstance(loops, Sequence) else [loops]
        if not all(hasattr(loop, "curves") for loop in self.loops):
            raise WeakLoopError(
                f"loops must be DeviceLoop objects, got {checks.shown(loops)}: use DeviceLoop(problem, noise=…)."
            )
        self.weights = normalised_weights(weights, len(self.loops))
        self.low, self.high = min(loop.p for loop in self.loops), max(loop.p for loop in self.loops)
        if self.low < 1e-24:
            raise WeakLoopError("every problem must have a solution, or its calls for each success are infinite.")
        longest = math.ceil(2 / math.sqrt(self.low)) + 1 if max_rounds is None else max_rounds
        self.max_rounds = checks.count(longest, "max_rounds", 1, limits.MAX_CIRCUIT_ROUNDS)

    def calls_per_success(self, damping: Any, silent: Container[int] = ()) -> Any:
        """The weighted mean for each restart length m = 0 … len(damping), in the array type of `damping`."""
        curves = (loop.curves(damping, silent) for loop in self.loops)
        return sum(
            float(w) * calls / (success + 1e-300) for w, (calls, success) in zip(self.weights, curves, strict=True)
        )

    def by_length(self, schedule: Schedule, rounds: int) -> Floats:
        """`calls_per_success` of a schedule's first `rounds` strengths. Where κ = 0, the probe is left alone."""
        kappa = schedule.kappa(np.arange(1, rounds + 1))
        return checks.floats(self.calls_per_success(damping_of(kappa), set(1 + np.flatnonzero(kappa == 0))), "cost")

    def with_restart(self, schedule: Schedule) -> tuple[Schedule, float]:
        """The schedule with its own restart length, or else the best one; and its calls for each success."""
        rounds = self.max_rounds if schedule.restart_after is None else schedule.restart_after
        figures = self.by_length(schedule, checks.count(rounds, "restart_after", 0, limits.MAX_CIRCUIT_ROUNDS))
        best = int(np.argmin(figures)) if schedule.restart_after is None else rounds
        return dataclasses.replace(schedule, restart_after=best), float(figures[best])

    def closed_forms(self) -> dict[str, tuple[Schedule, float]]:
        """The paper's schedules and restart Grover, each with its best restart length and its figure.

        For a set of problems, those that take a p get the best of five across the set's range.
        """
        guesses = np.unique(np.geomspace(self.low, self.high, 5 if self.high > self.low * 1.001 else 1))
        kinds = {
            "exact schedule": [schedules.known(p) for p in guesses],
            "κ*": [schedules.lower_bounded(p) for p in guesses],
            "κ_b": [schedules.harmonic()],
            "restart Grover": [schedules.constant(0).noting(name="restart Grover")],
        }
        return {kind: min(map(self.with_restart, forms), key=lambda pair: pair[1]) for kind, forms in kinds.items()}
