"""The seam between a loop's body and everything that scores or trains a schedule for it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import limits
from ..conventions import Floats, strength_of
from ..errors import LimitError
from ..schedules import Schedule


class Curves(NamedTuple):
    """What happens in an attempt of m rounds, for each m = 0 … len(damping).

    Attributes:
        survival: S_m, the chance that the first m weak measurements all fail. S_0 = 1.
        success: the chance that one of them succeeds, or else the projective check that ends the attempt.
    """

    survival: Floats
    success: Floats


class Endless(NamedTuple):
    """A loop that never restarts.

    Attributes:
        never_stops: the limit of S_t.
        steps: 1 + Σ S_t, which may be infinite.
        measurements: the expected number of rounds with κ > 0 that the loop reaches.
        error: an estimate of the absolute error in `steps`.
    """

    never_stops: float
    steps: float
    measurements: float
    error: float


class Dynamics(ABC):
    """How a loop's state moves: subclass this to score and train on a model of your own.

    Round t multiplies the target part of the state by 1 − g_t, where g = 1 − √(1 − κ) is the *damping*, and then
    takes one step. With ρ_t the unnormalised state after t failed rounds, everything follows from the *target
    weights* w_t = Tr Πρ_t, since round t stops with the probability κ_t·w_{t−1}. A subclass gives the weights and
    their gradient. No method checks its arguments: `Process` does that. The guide to extending has an example.

    Attributes:
        max_rounds: the longest attempt that can be computed.
    """

    max_rounds: int = limits.MAX_BLOCKS

    @abstractmethod
    def weights(self, damping: Floats) -> Floats:
        """The target weights w_0 … w_m, for the dampings g_1 … g_m. There may be none."""

    @abstractmethod
    def gradient(self, damping: Floats, cotangent: Floats) -> Floats:
        """The gradient of Σ cotangent_t·w_t in g_1 … g_m. `cotangent` has one factor for each of w_0 … w_m."""

    def curves(self, damping: Floats) -> Curves:
        """Survival and success for every restart length."""
        return curves_from(damping, self.weights(damping))

    def endless(self, schedule: Schedule) -> Endless:
        """The loop without restarts. This raises `LimitError`; a subclass that can sum all its rounds overrides it."""
        raise needs_restart(f"{type(self).__name__} computes only attempts of finite length")

    def never_stops(self, schedule: Schedule) -> float:
        """The limit of S_t. A subclass overrides this if it is easier to find than the whole of `endless`."""
        return self.endless(schedule).never_stops


def curves_from(damping: Floats, weights: Floats) -> Curves:
    """The curves, from the target weights."""
    stopped = np.append(0.0, np.cumsum(strength_of(damping) * weights[:-1]))
    return Curves(np.maximum(1 - stopped, 0), np.minimum(stopped + weights, 1))


def needs_restart(cause: str) -> LimitError:
    """The refusal of a sum over all rounds."""
    return LimitError(
        f"cannot sum a loop without restarts here: {cause}. "
        "Give restart_after, or let process.with_restart(schedule) choose the best one."
    )
