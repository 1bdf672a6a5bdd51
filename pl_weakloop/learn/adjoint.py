"""The one bridge from numpy to torch, and any loop's totals as tensors by way of it."""

from collections.abc import Callable, Container, Sequence
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .. import checks
from ..analysis.truncated import refuse_second_derivative
from ..conventions import Booleans, Floats
from ..models.attempt import Timeline, Totals, measured_rounds
from ..models.model import Loop, Model, as_model

Linearised: TypeAlias = tuple[Floats, Sequence[Callable[[Floats], Floats]]]
"""A value, and for each argument the map from a cotangent of the value to the gradient in that argument."""


def as_numpy(tensor: Tensor) -> Floats:
    """A copy of the values, which later steps of an optimiser leave alone."""
    return tensor.detach().cpu().numpy().copy()


class _Bridge(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, function: Callable[..., Linearised], in_torch: object, *arguments: Tensor) -> Tensor:
        value, ctx.pull_backs = function(*map(as_numpy, arguments))
        ctx.in_torch, ctx.devices = in_torch, [argument.device for argument in arguments]
        if in_torch:
            ctx.save_for_backward(*arguments)
        return torch.from_numpy(value).to(arguments[0].device)

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():  # torch's once_differentiable would let a Hessian through, without our part
            again = (ctx.in_torch or refuse_second_derivative)(*ctx.saved_tensors)
            return None, None, *torch.autograd.grad(again, ctx.saved_tensors, cotangent, create_graph=True)
        wanted = zip(ctx.pull_backs, ctx.devices, ctx.needs_input_grad[2:], strict=True)
        gradients = (
            torch.from_numpy(pull_back(as_numpy(cotangent))).to(device) if needed else None
            for pull_back, device, needed in wanted
        )
        return None, None, *gradients


def bridged(
    function: Callable[..., Linearised], *arguments: Tensor, in_torch: Callable[..., Tensor] | None = None
) -> Tensor:
    """`function` of the arguments' values, as a tensor that is differentiable in them.

    A second derivative is taken through `in_torch`, the same function in torch's own operations, or else refused.
    """
    return _Bridge.apply(function, in_torch, *arguments)


def differentiable_totals(model: Model, rounds: Floats, damping: Tensor, measured: Booleans) -> Totals[Tensor]:
    """The totals of the `Timeline` with these fields, differentiable in `damping`."""
    checks.count(rounds.sum(), "the rounds", 0, model.max_rounds)
    timeline, simulator = Timeline(rounds, as_numpy(damping), measured), model.simulator
    gradient = damping.requires_grad and torch.is_grad_enabled()

    def through_curves(damping: Tensor) -> Tensor:
        return torch.stack([torch.as_tensor(row) for row in model.through_curves(timeline, damping)])

    if simulator is None:
        return Totals(*through_curves(damping))

    def follow(_: Floats) -> Linearised:
        totals, pull_back = simulator.follow(timeline, gradient)
        return np.array(totals), [lambda cotangent: pull_back(Totals(*cotangent))]

    return Totals(*bridged(follow, damping, in_torch=through_curves if model.has_curves else None))


def differentiable_curves(loop: Loop, damping: Tensor, silent: Container[int] = ()) -> tuple[Tensor, Tensor]:
    """The calls and the success of an attempt of each length, as `LoopModel.curves` gives them, for any loop."""
    model = as_model(loop)
    totals = differentiable_totals(model, np.ones(len(damping)), damping, measured_rounds(len(damping), silent))
    return model.counts(totals).calls, totals.success
