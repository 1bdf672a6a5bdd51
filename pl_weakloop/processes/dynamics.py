"""The seam between a loop's body and everything that scores or trains a schedule for it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import limits
from ..conventions import Floats, strength_of
from ..errors import LimitError
from ..schedules import Constant, Schedule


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
    their gradient. No method checks its arguments: `Process` does that.

    Attributes:
        max_rounds: the longest attempt that can be computed.

    This body forgets its state, and lands on the target one time in ten:

    >>> import pl_weakloop as wl
    >>> class Forgetful(wl.processes.Dynamics):
    ...     def weights(self, damping):
    ...         return 0.1 * np.cumprod(np.append(1, 1 - 0.1 * damping * (2 - damping)))
    ...
    ...     def gradient(self, damping, cotangent):
    ...         later = np.cumsum((cotangent * self.weights(damping))[::-1])[::-1][1:]
    ...         return -0.2 * (1 - damping) / (1 - 0.1 * damping * (2 - damping)) * later
    >>> round(wl.Process(Forgetful()).cost(wl.schedules.constant(1), restart_after=5).steps_per_success, 9)
    10.0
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
        """The loop without restarts. A subclass that can sum all its rounds overrides this.

        Raises:
            LimitError: if the sum over all rounds cannot be closed.
        """
        raise needs_restart(f"{type(self).__name__} computes only attempts of finite length")

    def never_stops(self, schedule: Schedule) -> float:
        """The limit of S_t. A subclass overrides this if it is easier to find than the whole of `endless`."""
        return self.endless(schedule).never_stops


def curves_from(damping: Floats, weights: Floats) -> Curves:
    """The curves, from the target weights."""
    stopped = np.append(0.0, np.cumsum(strength_of(damping) * weights[:-1]))
    return Curves(np.maximum(1 - stopped, 0), np.minimum(stopped + weights, 1))


def falls_silent(schedule: Schedule) -> bool:
    """Whether κ = 0 in every round after the schedule's blocks."""
    return schedule.tail == Constant(0)


def needs_restart(cause: str) -> LimitError:
    """The refusal of a sum over all rounds."""
    return LimitError(
        f"cannot sum a loop without restarts here: {cause}. "
        "Give restart_after, or let process.with_restart(schedule) choose the best one."
    )
