"""A noisy loop's totals as tensors: by its compiled simulator's own adjoint if it has one, and else by its `curves`."""

from collections.abc import Container
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..conventions import Booleans, Floats
from ..models.attempt import Attempt, Simulator, Totals, measured_rounds
from ..models.restarts import LoopModel, simulator_of, totals_from_curves


def _through_curves(loop: LoopModel, attempt: Attempt, damping: Tensor) -> Tensor:
    return torch.stack([torch.as_tensor(row) for row in totals_from_curves(loop, attempt, damping)])


class _Follow(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, damping: Tensor, attempt: Attempt, loop: LoopModel, simulator: Simulator) -> Tensor:
        totals, ctx.pull_back = simulator.follow(attempt, gradient=ctx.needs_input_grad[0])
        ctx.attempt, ctx.loop = attempt, loop
        ctx.save_for_backward(damping)
        return torch.from_numpy(np.array(totals)).to(damping.device)

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None, None, None]:
        if torch.is_grad_enabled():  # a second derivative is wanted, and only the loop's own graph has one
            (damping,) = ctx.saved_tensors
            again = _through_curves(ctx.loop, ctx.attempt, damping)
            return torch.autograd.grad(again, damping, cotangent, create_graph=True)[0], None, None, None
        gradient = ctx.pull_back(Totals(*cotangent.cpu().numpy()))
        return torch.from_numpy(gradient).to(cotangent.device), None, None, None


def differentiable_totals(loop: LoopModel, rounds: Floats, damping: Tensor, measured: Booleans) -> Totals[Tensor]:
    """The totals of the `Attempt` with these fields, differentiable in `damping`."""
    attempt, simulator = Attempt(rounds, damping.detach().cpu().numpy().copy(), measured), simulator_of(loop)
    if simulator is None:
        return Totals(*_through_curves(loop, attempt, damping))
    return Totals(*_Follow.apply(damping, attempt, loop, simulator))


def differentiable_curves(loop: LoopModel, damping: Tensor, silent: Container[int] = ()) -> tuple[Tensor, Tensor]:
    """`loop.curves`, by the fastest way that it has."""
    if simulator_of(loop) is None:
        return loop.curves(damping, silent)
    totals = differentiable_totals(loop, np.ones(len(damping)), damping, measured_rounds(len(damping), silent))
    return totals.oracle_calls, totals.success
