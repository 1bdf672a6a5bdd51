"""Differentiable costs: in the Grover plane, on any other loop, and from shots."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from .. import checks
from ..analysis import kernel, truncated
from ..analysis.plane import Blocks, PlaneState, rotation
from ..analysis.prices import Prices
from ..analysis.truncated import ALMOST_ONE, SurvivalCurve, TruncatedCost, check_shape, library_of
from ..conventions import Floats, NumbersLike, Seed, damping_of
from ..errors import WeakLoopError
from ..models.model import Loop
from ..models.restarts import Restarts
from .adjoint import Linearised, as_numpy, bridged, differentiable_curves, differentiable_totals


def advance(damping: Tensor, rounds: Floats, p: Floats) -> Tensor:
    """The rows x, y and Σ S_t after the blocks, with a column for each p. Nothing is checked."""

    def follow(values: Floats) -> Linearised:
        blocks, start = Blocks(rounds, values), PlaneState.prepared(p)

        def pull_back(cotangent: Floats) -> Floats:
            gradient = np.zeros_like(values)
            kernel.pull_back(*blocks, *rotation(p), np.stack([start.x, start.y]), cotangent, gradient, False)
            return gradient

        end = start.after(blocks)
        return np.stack([end.x, end.y, end.total]), [pull_back]

    return bridged(follow, damping)


def _real_tensor(value: NumbersLike, name: str) -> Tensor:
    """`value` as a float64 tensor that keeps its graph."""
    if not isinstance(value, Tensor):
        return torch.from_numpy(checks.floats(value, name))
    if value.is_complex():
        raise WeakLoopError(f"{name} must be real, got a tensor of {value.dtype}: take its real part.")
    return value.to(torch.float64)


def strength_tensor(kappa: NumbersLike) -> Tensor:
    """One checked strength a block, as a float64 tensor that keeps its graph."""
    strengths = kappa if isinstance(kappa, Tensor) else torch.from_numpy(checks.floats(kappa, "kappa"))
    check_shape(tuple(strengths.shape))
    strengths = _real_tensor(strengths, "kappa")
    checks.strengths(as_numpy(strengths))
    return strengths


def through_damping(function: Callable[[Tensor], Tensor], kappa: Tensor) -> Tensor:
    """`function` of the damping, as a function of κ.

    The true slope at κ = 1 is usually infinite, so there the gradient is that of the nearest float below 1.
    The value is exact everywhere.
    """
    if not (kappa.requires_grad and bool((kappa == 1).any())):
        return function(damping_of(kappa))
    nudged = function(damping_of(kappa + (kappa.clamp(max=ALMOST_ONE) - kappa).detach()))
    return function(damping_of(kappa.detach())) + (nudged - nudged.detach())


def _in_any_library(kind: type[TruncatedCost], kappa: NumbersLike, p: NumbersLike, rounds: NumbersLike | None) -> Any:
    libraries = {library_of(kappa), library_of(p)} - {None}
    if libraries and "torch" not in libraries:
        return truncated.without_torch(kind, kappa, p, rounds)
    strengths = strength_tensor(kappa)
    cost = kind.of(tuple(strengths.shape), rounds)

    def linearised(*values: Floats) -> Linearised:
        return cost.value(*values), [partial(cost.kappa_gradient, *values), partial(cost.p_gradient, *values)]

    return bridged(linearised, strengths, _real_tensor(p, "p"))


def truncated_cost(kappa: NumbersLike, p: NumbersLike, rounds: NumbersLike | None = None) -> Any:
    """1 + 2·Σ S_t over the given rounds: the expected oracle calls with that budget, one value for each p.

    It is differentiable once, in both `kappa` and `p`, by torch, autograd (`qp.grad`) and JAX, all on one compiled
    kernel. `analysis.truncated_cost` does the same for the last two without importing torch. The sum ignores all that
    happens after its horizon, so score a trained schedule with `expected_cost`.

    Args:
        kappa: one strength a block. At κ = 1 the slope is usually infinite, so that of the float below 1 is given.
        p: the target probability, a number or an array.
        rounds: the blocks' lengths (default: all 1).

    Returns:
        The calls in the shape of `p`: a float64 tensor, unless the arguments are arrays of JAX or `pennylane.numpy`,
        in which case it is one of theirs.

    Raises:
        WeakLoopError: if a value is out of range, or the shapes do not match.
        LimitError: if there are more than `limits.MAX_BLOCKS` blocks.

    >>> kappa, p = torch.tensor([0.5], requires_grad=True), torch.tensor(0.25, requires_grad=True)
    >>> calls = truncated_cost(kappa, p)
    >>> calls.backward()
    >>> round(calls.item(), 9), round(kappa.grad.item(), 6), round(p.grad.item(), 6)
    (2.75, -0.5, -1.0)
    """
    return _in_any_library(TruncatedCost, kappa, p, rounds)


def survival_curve(kappa: NumbersLike, p: NumbersLike, rounds: NumbersLike | None = None) -> Any:
    """The chance that the loop is still running after each block, differentiable as `truncated_cost` is.

    It takes the same arguments, and has the shape of `p` with one more axis for the blocks. Round t ends with call
    2t − 1.
    """
    return _in_any_library(SurvivalCurve, kappa, p, rounds)


class DeviceCost(NamedTuple):
    """One attempt on a device.

    Attributes:
        oracle_calls: its expected calls to A or A†.
        success: the probability that it ends with a verified success.
    """

    oracle_calls: Tensor
    success: Tensor

    @property
    def calls_per_success(self) -> Tensor:
        """Expected oracle calls when the attempt is repeated until it succeeds."""
        return self.oracle_calls / self.success


def device_cost(loop: Loop, kappa: NumbersLike) -> DeviceCost:
    """`truncated_cost` and the success probability of a loop on a device, noise included, differentiable in `kappa`.

    Args:
        loop: a `pl_weakloop.DeviceLoop`, which holds the problem, the device and the noise; or any other loop
            that `CallsPerSuccess` takes.
        kappa: one strength a round. A projective measurement follows the last round.
    """

    def at_the_end(damping: Tensor) -> Tensor:
        return torch.stack([torch.as_tensor(curve[-1]) for curve in differentiable_curves(loop, damping)])

    return DeviceCost(*through_damping(at_the_end, strength_tensor(kappa)))


def process_cost(process: Loop, kappa: NumbersLike, *, prices: Prices | None = None) -> Tensor:
    """Steps for each success, (1 + S_1 + … + S_m)/success, as a differentiable function of the m strengths.

    The gradient is the exact adjoint of the process's dynamics, and costs about two more evaluations. An attempt
    that cannot succeed gets a huge finite figure.

    Args:
        process: a `pl_weakloop.Process`, or any other loop that `StepsPerSuccess` takes.
        kappa: one strength for each round of an attempt.
        prices: gives the total price instead. Each round with κ > 0 counts as a measurement.
    """
    restarts, strengths = Restarts([process], max_rounds=1, prices=prices), strength_tensor(kappa)
    rounds, measured = np.ones(len(strengths)), as_numpy(strengths) > 0

    def figure(damping: Tensor) -> Tensor:
        return restarts.mean([differentiable_totals(restarts.members[0][1], rounds, damping, measured)])[-1]

    return through_damping(figure, strengths)


class SampledLoop(Protocol):
    """A loop that estimates `calls_per_success` and `angle_gradient` from shots, such as `pl_weakloop.DeviceLoop`."""

    def shot_gradient(self, *, angles: Tensor, shots: int, seed: Seed) -> Any: ...


def sampled_cost(loop: SampledLoop, angles: Tensor, *, shots: int, seed: Seed = None) -> Tensor:
    """Calls for each success as estimated from shots, with the parameter-shift estimate as its gradient.

    Args:
        loop: a `pl_weakloop.DeviceLoop`. Its `shot_gradient` gives the standard errors.
        angles: the probe angle φ of each round, with κ = sin²φ. They are what hardware would turn, and any real value
            is valid.
        shots: the shots for each circuit.
        seed: a whole number or a numpy generator, to repeat the estimate.
    """
    estimate = loop.shot_gradient(angles=angles, shots=shots, seed=seed)
    slope = torch.from_numpy(estimate.angle_gradient)
    return float(estimate.calls_per_success) + (slope * (angles - angles.detach())).sum()
