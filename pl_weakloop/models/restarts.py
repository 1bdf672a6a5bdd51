"""The cost of each verified success, when a loop on a noisy device restarts after m rounds."""

import dataclasses
import math
from collections.abc import Container, Iterable, Sequence
from typing import Protocol, cast

import numpy as np

from .. import checks, errors, limits, schedules
from ..analysis.prices import Prices, as_prices
from ..conventions import Array, Floats, NumbersLike
from ..errors import LimitError, WeakLoopError
from ..schedules import Schedule
from .attempt import Attempt, Simulator, Totals

_NO_SUCCESS = 1e-200  # keeps the cost of an attempt that cannot succeed finite, and its gradient too


class LoopModel(Protocol):
    """A loop that can be evaluated for any strengths, such as `pl_weakloop.DeviceLoop`.

    `learn.CallsPerSuccess`, `learn.device_cost` and `report.compare_under_noise` take any object with these three
    members. If it also has a `simulator` that is not None (see `analysis.attempt.Simulator`), they use that.

    >>> import torch
    >>> from pl_weakloop import learn
    >>> class Coin:  # every attempt costs its full length, and succeeds one time in four
    ...     p, probe_is_noisy = 0.25, False
    ...
    ...     def curves(self, damping, silent=()):
    ...         rounds = torch.arange(len(damping) + 1.0)
    ...         return 2 * rounds + 1, 0 * rounds + 0.25
    >>> learn.device_cost(Coin(), [0.5]).calls_per_success.item()
    12.0
    """

    @property
    def p(self) -> float:
        """The target probability without noise. It decides which closed forms and restart lengths are tried."""

    @property
    def probe_is_noisy(self) -> bool:
        """Whether a measurement can do harm however weak it is. Training then tries leaving some out."""

    def curves(self, damping: Array, silent: Container[int] = ()) -> tuple[Array, Array]:
        """Evaluate one attempt for each budget m = 0 … len(damping).

        Args:
            damping: g = 1 − √(1 − κ) for each round: a numpy array, or a tensor whose gradient must be kept.
            silent: the rounds, counted from 1, that leave the probe alone.

        Returns:
            The expected oracle calls, and the chance of a verified success, each with one entry a budget.
        """


def simulator_of(loop: LoopModel) -> Simulator | None:
    """The loop's compiled simulation, if it has one."""
    return getattr(loop, "simulator", None)


def totals_from_curves(loop: LoopModel, attempt: Attempt, damping: Array) -> Totals[Array]:
    """The totals of any loop model, in the array type of `damping`, which stands in for the attempt's own."""
    checks.count(attempt.rounds.sum(), "the rounds", 0, limits.MAX_CIRCUIT_ROUNDS)
    block, ends = np.repeat(np.arange(attempt.rounds.size), attempt.rounds.astype(int)), attempt.ends.astype(int)
    measured = attempt.measured[block]
    silent = set((1 + np.flatnonzero(~measured)).tolist())
    # Tensors index and add up as numpy arrays do, which is all that is asked of them here.
    calls, success = loop.curves(cast(Floats, damping)[block], silent)
    survival = (calls - calls[np.maximum(np.arange(-1, block.size), 0)]) / 2
    survival[0] = 1
    reached = survival[np.append(0, np.flatnonzero(measured))].cumsum(0) - 1
    measurements = reached[np.append(0, np.cumsum(measured))]
    return cast(Totals[Array], Totals((calls[ends] - 1) / 2, measurements[ends], survival[ends], success[ends]))


def normalised_weights(weights: NumbersLike | None, size: int) -> Floats:
    """`size` non-negative weights that sum to 1; equal ones for None."""
    values = np.ones(size) if weights is None else checks.floats(weights, "weights").reshape(-1)
    if size == 0 or values.size != size:
        raise WeakLoopError(f"weights must match at least one point, got {values.size} for {size} points.")
    checks.require(values, (values >= 0) & np.isfinite(values), "weights", "be finite and not negative")
    if not values.any():
        raise WeakLoopError("weights must not all be zero: give at least one point a positive weight.")
    values = np.ldexp(values, -np.frexp(values.max())[1])  # exact, and the sum can no longer overflow
    return values / values.sum()


class Restarts:
    """A weighted set of loops, their prices, and the longest restart length worth trying on them.

    The *figure* of an attempt is the weighted mean, over the loops, of its expected price ÷ its chance of success.
    """

    def __init__(
        self,
        loops: LoopModel | Sequence[LoopModel],
        weights: NumbersLike | None = None,
        max_rounds: int | None = None,
        prices: Prices | None = None,
    ) -> None:
        self.loops = list(loops) if isinstance(loops, Sequence) else [loops]
        if not all(hasattr(loop, "curves") for loop in self.loops):
            raise WeakLoopError(
                f"loops must be DeviceLoop objects, got {checks.shown(loops)}: use DeviceLoop(problem, noise=…)."
            )
        self.weights, self.prices = normalised_weights(weights, len(self.loops)), as_prices(prices)
        self.low, self.high = min(loop.p for loop in self.loops), max(loop.p for loop in self.loops)
        if self.low <= 0:
            raise WeakLoopError("every problem must have a solution, or its calls for each success are infinite.")
        if self.low < limits.MIN_P:
            raise LimitError(f"p must be at least {limits.MIN_P:g}, the smallest supported, got {self.low:g}.")
        simulators = list(map(simulator_of, self.loops))
        self._limit = min(limits.MAX_CIRCUIT_ROUNDS if s is None else s.max_rounds for s in simulators)
        enough = math.ceil(2 / math.sqrt(self.low)) + 1
        self._cut_short = max_rounds is None and enough > self._limit == limits.MAX_ATTEMPT_ROUNDS
        default = self._limit if self._cut_short else enough
        self.max_rounds = checks.count(default if max_rounds is None else max_rounds, "max_rounds", 1, self._limit)

    @property
    def figure_name(self) -> str:
        """What the figure is, in words."""
        priced = self.prices != Prices()
        return "price of each verified success" if priced else "oracle calls for each verified success"

    def mean(self, totals: Iterable[Totals[Array]], prices: Prices | None = None) -> Array:
        """The figure, from each loop's totals. As in `Prices`, the closing check is a query and a measurement."""
        price = (prices or self.prices).total
        figures = (
            float(weight)
            * price(each.oracle_calls, each.iterations + 1, each.measurements + each.survival)
            / (abs(cast(Floats, each.success)) + _NO_SUCCESS)  # rounding may leave a zero negative
            for weight, each in zip(self.weights, totals, strict=True)
        )
        return cast(Array, sum(figures))

    def totals(self, attempt: Attempt) -> list[Totals[Floats]]:
        """Each loop's totals, with no gradient."""

        def of(loop: LoopModel) -> Totals[Floats]:
            if (simulator := simulator_of(loop)) is not None:
                return simulator.follow(attempt)[0]
            return Totals(*(checks.floats(row, "cost") for row in totals_from_curves(loop, attempt, attempt.damping)))

        return list(map(of, self.loops))

    def by_length(self, schedule: Schedule, rounds: int) -> tuple[Floats, Floats]:
        """Restart lengths from 0 to `rounds` (all of them, unless there are very many), and the figure of each."""
        attempt = Attempt.following(schedule, checks.count(rounds, "restart_after", 0, self._limit))
        return attempt.ends, self.mean(self.totals(attempt))

    def with_restart(self, schedule: Schedule) -> tuple[Schedule, float]:
        """The schedule with its own restart length, or else the best one; and its figure."""
        if schedule.restart_after is not None:
            return schedule, float(self.by_length(schedule, schedule.restart_after)[1][-1])
        lengths, figures = self.by_length(schedule, self.max_rounds)
        best = np.argmin(figures)
        if self._cut_short and best == figures.size - 1:
            errors.warn("the best restart length may lie past 2^53 rounds, the limit. Give max_rounds to accept that.")
        return dataclasses.replace(schedule, restart_after=int(lengths[best])), float(figures[best])

    def closed_forms(self) -> dict[str, tuple[Schedule, float]]:
        """The paper's schedules and restart Grover, each with its best restart length and its figure.

        For a set of problems, those that take a p get the best of five across the set's range.
        """
        guesses = np.unique(np.geomspace(self.low, self.high, 5 if self.high > self.low * 1.001 else 1))
        kinds = {
            "exact schedule": [schedules.known(p) for p in guesses],
            "κ*": [schedules.lower_bounded(p) for p in guesses],
            "κ_b": [schedules.harmonic()],
            "restart Grover": [schedules.constant(0).with_provenance(name="restart Grover")],
        }
        return {kind: min(map(self.with_restart, forms), key=lambda pair: pair[1]) for kind, forms in kinds.items()}
