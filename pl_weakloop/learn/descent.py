"""Minimise a loss over a module's bounded parameters."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController
from torch import Tensor, nn

from .. import checks
from ..conventions import FloatOrArray, Floats
from ..errors import WeakLoopError

OptimizerFactory: TypeAlias = Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer]
Bounds: TypeAlias = Mapping[str, tuple[FloatOrArray, FloatOrArray]]

_thread_pools = cache(ThreadpoolController)  # finding the libraries takes as long as several evaluations


class Patience(NamedTuple):
    """A descent ends once so many evaluations have together gained no more than `gain`."""

    evaluations: int = 40
    gain: float = 1e-6


PATIENT = Patience()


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
        if unknown := set(bounds) - set(dict(module.named_parameters())):
            raise WeakLoopError(f"bounds names {min(unknown)!r}, but the family's parameters are {', '.join(named)}.")
        self.tensors = list(named.values())
        free = (-math.inf, math.inf)
        self.low, self.high = (
            np.concatenate([np.broadcast_to(bounds.get(name, free)[end], v.shape).ravel() for name, v in named.items()])
            for end in (0, 1)
        )

    def read(self) -> Floats:
        return np.concatenate([tensor.detach().numpy().ravel() for tensor in self.tensors], dtype=np.float64)

    def write(self, vector: Floats) -> None:
        """Set the parameters, held within their bounds."""
        self.place(np.minimum(np.maximum(vector, self.low), self.high))

    def place(self, vector: Floats) -> None:
        """Set the parameters, whatever their bounds."""
        for tensor, part in zip(self.tensors, self._parts(vector), strict=True):
            tensor.detach().copy_(part)

    def _parts(self, vector: Floats) -> list[Tensor]:
        parts, start = [], 0
        for tensor in self.tensors:
            parts.append(torch.from_numpy(vector[start : start + tensor.numel()].reshape(tensor.shape)))
            start += tensor.numel()
        return parts

    def differentiate(self, loss: Callable[[], Tensor]) -> tuple[float, Floats]:
        """The loss at the current point, and its gradient."""
        with torch.enable_grad():
            result = checked_loss(loss())
            parts = torch.autograd.grad(result, self.tensors, materialize_grads=True)
        return result.item(), np.concatenate([part.detach().numpy().ravel() for part in parts], dtype=np.float64)

    def show(self, gradient: Floats) -> None:
        """Put a gradient where a torch optimiser looks for it."""
        for tensor, part in zip(self.tensors, self._parts(gradient), strict=True):
            tensor.grad = part.to(tensor.dtype)


class _Finished(Exception):
    pass


class _Diverged(Exception):
    pass


class _Evaluator:
    """Evaluates a loss within a budget, and remembers the best point."""

    def __init__(
        self, variables: Variables, loss: Callable[[], Tensor], steps: int, observe: Callable[[float], None]
    ) -> None:
        self.variables, self.loss, self.steps, self.observe = variables, loss, steps, observe
        self.best, self.least = variables.read(), math.inf
        self.record: list[float] = []  # the least loss after each evaluation

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        if len(self.record) >= self.steps or not np.isfinite(vector).all():
            raise _Finished
        self.variables.write(vector)
        value, gradient = self.variables.differentiate(self.loss)
        usable = math.isfinite(value) and np.isfinite(gradient).all()
        if usable and value < self.least:
            self.best, self.least = self.variables.read(), value
        self.record.append(self.least)
        if not usable:
            return 1e6, np.zeros_like(gradient)  # far above any loss, so a line search backs off
        self.observe(value)
        return value, gradient

    def stalled(self, patience: Patience) -> bool:
        evaluations, gain = patience
        return len(self.record) > evaluations and not self.record[-1 - evaluations] - self.least > gain


def _by_bounded_lbfgs(evaluator: _Evaluator, patience: Patience) -> None:
    """L-BFGS-B, which lands on a bound exactly."""

    def stop_if_stalled(point: Floats) -> None:
        if evaluator.stalled(patience):
            raise _Finished

    bounds = np.stack([evaluator.variables.low, evaluator.variables.high], axis=1)
    options = {"maxcor": 30, "maxiter": evaluator.steps, "maxfun": evaluator.steps, "ftol": 1e-13, "gtol": 1e-9}
    minimize(
        evaluator, evaluator.best, jac=True, method="L-BFGS-B", bounds=bounds, options=options, callback=stop_if_stalled
    )


def _by_torch(evaluator: _Evaluator, optimizer: OptimizerFactory) -> None:
    """A torch optimiser, projected onto the bounds before each evaluation."""
    variables = evaluator.variables

    def closure() -> Tensor:
        value, gradient = evaluator(variables.read())
        variables.show(gradient)
        return torch.tensor(value, dtype=torch.float64)

    stepper = optimizer(variables.tensors)
    if isinstance(stepper, torch.optim.LBFGS):
        _by_torch_lbfgs(evaluator, optimizer)
    while True:
        stepper.step(closure)  # type: ignore[arg-type]


def _by_torch_lbfgs(evaluator: _Evaluator, optimizer: OptimizerFactory) -> None:
    """torch's L-BFGS learns curvature from its own steps, so projecting them onto the bounds would mislead it.

    Instead it runs unbounded, on a loss that is flat beyond the bounds. Whenever it stalls or diverges, it restarts
    from the best point, where a variable can leave its bound again.
    """
    variables, rate_factor = evaluator.variables, 1.0

    def closure() -> Tensor:
        point = variables.read()
        value, gradient = evaluator(point) if np.isfinite(point).all() else (math.inf, point)
        if value > evaluator.least + 1 or (len(evaluator.record) > begun + 20 and evaluator.stalled(Patience(20))):
            raise _Diverged
        variables.place(point)
        held = (point <= variables.low) & (gradient > 0) | (point >= variables.high) & (gradient < 0)
        variables.show(np.where(held | (point < variables.low) | (point > variables.high), 0, gradient))
        return torch.tensor(value, dtype=torch.float64)

    while rate_factor > 1e-3:
        begun, before = len(evaluator.record), evaluator.least
        variables.write(evaluator.best)
        stepper = optimizer(variables.tensors)
        for group in stepper.param_groups:
            group["lr"] *= rate_factor
        with contextlib.suppress(_Diverged):
            while True:
                stepper.step(closure)  # type: ignore[arg-type]
        if not before - evaluator.least > PATIENT.gain:
            rate_factor /= 4
    raise _Finished


def descend(
    variables: Variables,
    loss: Callable[[], Tensor],
    steps: int,
    optimizer: OptimizerFactory | None = None,
    observe: Callable[[float], None] = lambda value: None,
    patience: Patience = PATIENT,
) -> float:
    """Evaluate `loss` at most `steps` times, and leave the variables at the best point, also on an exception.

    Returns the loss there.
    """
    evaluator = _Evaluator(variables, loss, steps, observe)
    try:
        # Threads only slow down BLAS on vectors this short.
        with contextlib.suppress(_Finished), _thread_pools().limit(limits=1, user_api="blas"):
            if steps <= 1:
                evaluator(evaluator.best)
            elif optimizer is None:
                _by_bounded_lbfgs(evaluator, patience)
            else:
                _by_torch(evaluator, optimizer)
    finally:
        variables.write(evaluator.best)
    return evaluator.least
