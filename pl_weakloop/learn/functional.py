"""Differentiable costs: on the compiled kernel, and through a PennyLane device."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits
from ..analysis import kernel
from ..analysis.plane import Blocks, PlaneState, rotation
from ..analysis.restarts import LoopModel
from ..conventions import Floats, Numbers, calls_for, damping_of
from ..errors import LimitError, WeakLoopError

_ALMOST_ONE = 1 - 2.0**-53


class _Advance(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, damping: Tensor, rounds: Floats, p: Floats) -> Tensor:
        ctx.blocks, ctx.start = Blocks(rounds, damping.detach().cpu().numpy().copy()), PlaneState.prepared(p)
        end = ctx.start.after(ctx.blocks)
        return torch.from_numpy(np.stack([end.x, end.y, end.total])).to(damping.device)

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None, None]:
        if torch.is_grad_enabled():  # torch's once_differentiable would let a Hessian through, without our part
            raise WeakLoopError(
                "the compiled kernel has first derivatives only, but create_graph=True asks for more. "
                "For a Hessian, take finite differences of the gradient."
            )
        gradient, start = np.zeros_like(ctx.blocks.damping), np.stack([ctx.start.x, ctx.start.y])
        weights = np.ascontiguousarray(cotangent.cpu().numpy())
        kernel.pull_back(*ctx.blocks, *rotation(ctx.start.p), start, weights, gradient, False)
        return torch.from_numpy(gradient).to(cotangent.device), None, None


def advance(damping: Tensor, rounds: Floats, p: Floats) -> Tensor:
    """The rows x, y and Σ S_t after the blocks, with a column for each p. Nothing is checked."""
    return _Advance.apply(damping, rounds, p)


def strength_tensor(kappa: Numbers) -> Tensor:
    """One checked strength a block, as a float64 tensor that keeps its graph."""
    if not isinstance(kappa, Tensor):
        kappa = torch.from_numpy(checks.floats(kappa, "kappa"))
    if kappa.ndim != 1 or kappa.is_complex():
        raise WeakLoopError(f"kappa must be real and one-dimensional, got shape {tuple(kappa.shape)}: flatten it.")
    if len(kappa) > limits.MAX_BLOCKS:
        raise LimitError(f"kappa must hold at most {limits.MAX_BLOCKS:,} blocks, got {len(kappa):,}.")
    kappa = kappa.to(torch.float64)
    checks.strengths(kappa.detach().cpu().numpy())
    return kappa


def through_damping(function: Callable[[Tensor], Tensor], kappa: Tensor) -> Tensor:
    """`function` of the damping, as a function of κ.

    The true slope at κ = 1 is usually infinite, so there the gradient is that of the nearest float below 1.
    The value is exact everywhere.
    """
    if not (kappa.requires_grad and bool((kappa == 1).any())):
        return function(damping_of(kappa))
    nudged = function(damping_of(kappa + (kappa.clamp(max=_ALMOST_ONE) - kappa).detach()))
    return function(damping_of(kappa.detach())) + (nudged - nudged.detach())


def truncated_cost(kappa: Numbers, p: Numbers, rounds: Numbers | None = None) -> Tensor:
    """1 + 2·Σ S_t over the given rounds: expected oracle calls with that budget, one value for each p.

    Differentiable once in `kappa`, and float64 whatever the input. The sum ignores all that happens after its
    horizon, so score a trained schedule with `expected_cost`.

    Args:
        kappa: one strength a block.
        p: a number or an array.
        rounds: the blocks' lengths (default: all 1).

    >>> kappa = torch.tensor([0.5], requires_grad=True)
    >>> calls = truncated_cost(kappa, 0.25)
    >>> calls.backward()
    >>> round(calls.item(), 9), round(kappa.grad.item(), 6)
    (2.75, -0.5)
    """
    if isinstance(p, Tensor) and p.requires_grad and torch.is_grad_enabled():
        raise WeakLoopError(
            "p requires a gradient, but truncated_cost has one in kappa only. Pass p.detach(), "
            "or use WeakLoop in a QNode for gradients in the preparation."
        )
    strengths, values = strength_tensor(kappa), checks.probabilities(p)
    lengths = np.ones(len(strengths)) if rounds is None else checks.counts(rounds, "rounds", 1).astype(np.float64)
    if lengths.shape != tuple(strengths.shape):
        raise WeakLoopError(
            f"rounds must hold one length for each of kappa's {len(strengths)} blocks, got shape {lengths.shape}."
        )
    iterations = through_damping(lambda damping: advance(damping, lengths, values.ravel())[2], strengths)
    return calls_for(iterations).reshape(values.shape)


class DeviceCost(NamedTuple):
    """One attempt on a device: its expected oracle calls, and the probability of a verified success."""

    oracle_calls: Tensor
    success: Tensor

    @property
    def calls_per_success(self) -> Tensor:
        """Expected oracle calls when the attempt is repeated until it succeeds."""
        return self.oracle_calls / self.success


def device_cost(loop: LoopModel, kappa: Numbers) -> DeviceCost:
    """`truncated_cost` and the success probability as a QNode computes them, differentiable in `kappa`.

    Args:
        loop: a `pl_weakloop.DeviceLoop`, which holds the problem, the device and the noise.
        kappa: one strength a round. A projective measurement follows the last round.
    """

    def at_the_end(damping: Tensor) -> Tensor:
        return torch.stack([torch.as_tensor(curve[-1]) for curve in loop.curves(damping)])

    return DeviceCost(*through_damping(at_the_end, strength_tensor(kappa)))


def sampled_cost(loop: Any, angles: Tensor, *, shots: int, seed: Any = None) -> Tensor:
    """Calls for each success as estimated from shots, with the parameter-shift estimate as its gradient.

    It takes the probe angles φ, with κ = sin²φ: they are what hardware would turn, and any real value is valid.
    `loop.shot_gradient` gives the standard errors.
    """
    estimate = loop.shot_gradient(angles=angles, shots=shots, seed=seed)
    slope = torch.from_numpy(estimate.angle_gradient)
    return estimate.calls_per_success + (slope * (angles - angles.detach())).sum()
