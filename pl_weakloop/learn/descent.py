"""Minimise a loss over a module's bounded parameters."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
import torch
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits
from torch import Tensor, nn

from .. import checks
from ..conventions import FloatOrArray, Floats
from ..errors import WeakLoopError

OptimizerFactory: TypeAlias = Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer]
Bounds: TypeAlias = Mapping[str, tuple[FloatOrArray, FloatOrArray]]


def checked_loss(value: object) -> Tensor:
    """`value`, if it is one real number with a gradient."""
    if not (isinstance(value, Tensor) and value.requires_grad):
        raise WeakLoopError(
            f"the loss must be a torch tensor that depends on the strengths, got {checks.shown(value)}. "
            "Compute it with torch operations such as learn.truncated_cost, and without .item() or numpy."
        )
    if value.numel() != 1 or value.is_complex():
        raise WeakLoopError(f"the loss must be one real number, got shape {tuple(value.shape)}: take its mean or sum.")
    return value


class Variables:
    """A module's trainable parameters as one vector with bounds."""

    def __init__(self, module: nn.Module, bounds: Bounds) -> None:
        named = {name: value for name, value in module.named_parameters() if value.requires_grad}
        if not named:
            raise WeakLoopError("the family has no trainable parameter: give the module an nn.Parameter.")
        self.tensors = list(named.values())
        free = (-math.inf, math.inf)
        self.low, self.high = (
            np.concatenate([np.broadcast_to(bounds.get(name, free)[end], v.shape).ravel() for name, v in named.items()])
            for end in (0, 1)
        )

    def read(self) -> Floats:
        return torch.cat([tensor.detach().reshape(-1) for tensor in self.tensors]).numpy()

    def write(self, vector: Floats) -> None:
        """Set the parameters, held within their bounds."""
        parts = torch.from_numpy(np.clip(vector, self.low, self.high)).split([t.numel() for t in self.tensors])
        with torch.no_grad():
            for tensor, part in zip(self.tensors, parts, strict=True):
                tensor.copy_(part.view_as(tensor))

    def differentiate(self, loss: Callable[[], Tensor]) -> float:
        """The loss at the current point. `gradient` then gives its gradient."""
        for tensor in self.tensors:
            tensor.grad = None
        with torch.enable_grad():
            result = checked_loss(loss())
            result.backward()
        return result.item()

    def gradient(self) -> Floats:
        parts = [torch.zeros_like(t) if t.grad is None else t.grad for t in self.tensors]
        return torch.cat([part.reshape(-1) for part in parts]).numpy()


class _OutOfSteps(Exception):
    pass


def descend(
    variables: Variables,
    loss: Callable[[], Tensor],
    steps: int,
    optimizer: OptimizerFactory | None = None,
    observe: Callable[[float], None] = lambda value: None,
) -> float:
    """Evaluate `loss` at most `steps` times, and leave the variables at the best point, also on an exception.

    Returns the loss there. The default optimiser is L-BFGS-B, which lands on a bound exactly. A torch optimiser is
    projected onto the bounds before each evaluation.
    """
    least, best, used = math.inf, variables.read(), 0

    def evaluate(vector: Floats) -> float:
        nonlocal least, best, used
        if used >= steps or not np.isfinite(vector).all():
            raise _OutOfSteps
        used += 1
        variables.write(vector)
        value = variables.differentiate(loss)
        if not (math.isfinite(value) and np.isfinite(variables.gradient()).all()):
            for tensor in variables.tensors:
                tensor.grad = None
            return 1e6  # far above any logarithm, so a line search backs off
        if value < least:
            least, best = value, variables.read()
        observe(value)
        return value

    try:
        # Threads only slow down BLAS on vectors this short.
        with contextlib.suppress(_OutOfSteps), threadpool_limits(1, "blas"):
            if optimizer is not None:
                stepper = optimizer(variables.tensors)
                while True:
                    stepper.step(lambda: torch.tensor(evaluate(variables.read())))  # type: ignore[arg-type, return-value]
            minimize(
                lambda vector: (evaluate(vector), variables.gradient()),
                best,
                jac=True,
                method="L-BFGS-B",
                bounds=np.stack([variables.low, variables.high], axis=1),
                options={"maxcor": 30, "maxiter": steps, "maxfun": steps, "ftol": 1e-13, "gtol": 1e-9},
            )
    finally:
        variables.write(best)
    return least
