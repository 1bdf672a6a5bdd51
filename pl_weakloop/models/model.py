"""The one model of a loop. `as_model` puts each kind of loop behind it."""

from collections.abc import Container, Iterable
from functools import singledispatch
from typing import Generic, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from .. import checks, limits
from ..conventions import Array, Floats
from ..errors import LimitError, WeakLoopError
from ..schedules import Schedule
from .attempt import Simulator, Timeline, Totals
from .channels import GlobalNoise, ReadoutError

_LONGEST_ENDLESS = 2**13  # rounds that are simulated one by one for an attempt without a length


class LoopModel(Protocol):
    """A Grover loop that can be evaluated for any strengths, such as `pl_weakloop.DeviceLoop`.

    `learn.CallsPerSuccess`, `learn.device_cost` and `report.compare_under_noise` take any object with these three
    members.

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


class _HasP(Protocol):
    @property
    def p(self) -> float: ...


Loop: TypeAlias = LoopModel | _HasP | float
"""What `as_model` takes: a `LoopModel`, a `Process`, or the p of a Grover loop without noise."""


class Counts(NamedTuple, Generic[Array]):
    """What `Prices` puts a price on. The check that closes an attempt is a query and a measurement."""

    calls: Array
    queries: Array
    measurements: Array
    attempts: Array


class Model:
    """What an attempt costs on one loop. This class serves Grover loops, and a subclass serves processes.

    Attributes:
        loop: what it models.
        simulator: what follows an attempt, or None if only the loop's own `curves` can.
        calls_per_round: a Grover rotation makes two calls. Preparing the start is one more.
        is_grover: whether the loop turns by 2θ a round but for noise, so that p says how long it takes.
        caveat: what a report on this loop alone should add to its `notes`.
    """

    calls_per_round = 2
    is_grover = True
    caveat = ""

    def __init__(self, loop: _HasP, simulator: Simulator | None) -> None:
        self.loop, self.simulator = loop, simulator
        self.max_rounds = limits.MAX_CIRCUIT_ROUNDS if simulator is None else simulator.max_rounds

    @property
    def has_curves(self) -> bool:
        """Whether `through_curves` works."""
        return hasattr(self.loop, "curves")

    def through_curves(self, timeline: Timeline, damping: Array) -> Totals[Array]:
        """The totals by the loop's own `curves`, in the array type of `damping`, which replaces the timeline's."""
        checks.count(timeline.rounds.sum(), "the rounds", 0, limits.MAX_CIRCUIT_ROUNDS)
        blocks = timeline.blocks
        silent = set((1 + np.flatnonzero(~timeline.measured[blocks])).tolist())
        calls, success = cast(LoopModel, self.loop).curves(cast(Floats, damping)[blocks], silent)
        survival = (calls - calls[np.maximum(np.arange(-1, blocks.size), 0)]) / 2
        survival[0] = 1
        totals = timeline.totals(survival, success)._replace(iterations=(calls[timeline.ends.astype(int)] - 1) / 2)
        return cast(Totals[Array], totals)

    def totals(self, timeline: Timeline) -> Totals[Floats]:
        """The totals, with no gradient."""
        if self.simulator is not None:
            return self.simulator.follow(timeline)[0]
        return Totals(*(checks.floats(row, "cost") for row in self.through_curves(timeline, timeline.damping)))

    def counts(self, totals: Totals[Array]) -> Counts[Array]:
        """What one attempt pays for."""
        rounds = totals.iterations
        return Counts(
            self.calls_per_round * rounds + 1, rounds + 1, totals.measurements + totals.survival, 0 * rounds + 1
        )

    def endless(self, schedule: Schedule) -> Totals[float]:
        """The totals of an attempt that runs until the probe reads 1, to about six digits."""
        rounds, most = 64, self.max_rounds if self.max_rounds > limits.MAX_BLOCKS else _LONGEST_ENDLESS
        while True:
            rounds = min(4 * rounds, most, self.max_rounds)
            totals = Totals(*(float(row[-1]) for row in self.totals(Timeline.following(schedule, rounds))))
            if totals.survival * rounds <= 1e-6 * (1 + totals.iterations):
                return totals
            if rounds == min(most, self.max_rounds):
                raise LimitError(
                    f"an attempt without a length may still be running after {rounds:,} rounds on this loop. "
                    "Give each attempt of the strategy its rounds."
                )

    def notes(self) -> list[str]:
        """What a report on this loop should say about it."""
        return []


@singledispatch
def as_model(loop: object) -> Model:
    """The model of any kind of loop. Higher layers register their own kinds."""
    if not hasattr(loop, "curves"):
        raise WeakLoopError(
            f"each loop must be a Process, a DeviceLoop, a LoopModel or a probability p, got {checks.shown(loop)}. "
            "For a problem, write DeviceLoop(problem, noise=…); for a graph, walks.coined(graph, marked)."
        )
    return Model(cast(LoopModel, loop), getattr(loop, "simulator", None))


@as_model.register(float)
@as_model.register(np.floating)
def _in_the_plane(p: float) -> Model:
    weight = checks.floats([p], "p")
    checks.require(weight, (weight >= 0) & (weight <= 1), "p", "lie in [0, 1]")
    return as_model(GlobalNoise(1, np.array([1]), weight, 0.0, ReadoutError()))


@as_model.register
def _under_global_noise(loop: GlobalNoise) -> Model:
    return Model(loop, loop)


def as_loops(loops: Loop | Iterable[Loop]) -> list[Loop]:
    """One loop or several, as a list."""
    return list(loops) if isinstance(loops, Iterable) and not hasattr(loops, "curves") else [cast(Loop, loops)]
