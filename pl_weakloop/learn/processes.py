"""The objective for any loop: steps for each success, restarting after m rounds."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from .. import checks
from ..analysis.prices import CALLS_ONLY, Prices, as_prices
from ..conventions import Floats, NumberLike, NumbersLike, strength_of
from ..errors import WeakLoopError
from ..processes import Dynamics, Process
from ..processes.process import as_processes
from ..processes.tuning import NO_SUCCESS, Ensemble
from ..schedules import Schedule
from .functional import strength_tensor, through_damping
from .objectives import Objective, Stage
from .strengths import Layout, Strengths


class _Saved(Protocol):
    dynamics: Dynamics
    damping: Floats


class _Weights(torch.autograd.Function):
    @staticmethod
    def forward(ctx: _Saved, damping: Tensor, dynamics: Dynamics) -> Tensor:
        ctx.dynamics, ctx.damping = dynamics, damping.detach().cpu().numpy().copy()
        return torch.tensor(dynamics.weights(ctx.damping), device=damping.device)

    @staticmethod
    def backward(ctx: _Saved, cotangent: Tensor) -> tuple[Tensor, None]:
        if torch.is_grad_enabled():
            raise WeakLoopError(
                "a process has first derivatives only, but create_graph=True asks for more. "
                "For a Hessian, take finite differences of the gradient."
            )
        return torch.tensor(ctx.dynamics.gradient(ctx.damping, cotangent.cpu().numpy()), device=cotangent.device), None


def _by_length(dynamics: Dynamics, damping: Tensor, measured: Tensor, prices: Prices) -> Tensor:
    """The price of a success for each restart length m = 0 … len(damping)."""
    weights, zero = _Weights.apply(damping, dynamics), damping.new_zeros(1)
    stopped = torch.cat([zero, (strength_of(damping) * weights[:-1]).cumsum(0)])
    survival = 1 - stopped
    steps, measurements = survival.cumsum(0), torch.cat([zero, (measured * survival[:-1]).cumsum(0)]) + survival
    return prices.total(steps, steps, measurements) / (stopped + weights).clamp(min=NO_SUCCESS)


def process_cost(process: Process, kappa: NumbersLike, *, prices: Prices | None = None) -> Tensor:
    """Steps for each success, (1 + S_1 + … + S_m)/success, as a differentiable function of the m strengths.

    The gradient is the exact adjoint of the process's dynamics, and costs about two more evaluations.

    Args:
        process: any `pl_weakloop.Process`.
        kappa: one strength for each round of an attempt.
        prices: gives the total price instead. Each round with κ > 0 counts as a measurement.

    Returns:
        One number. An attempt that cannot succeed gets a huge finite one.

    Raises:
        WeakLoopError: if `process` is not one, or a strength lies outside [0, 1].
        LimitError: if there are more rounds than the process can compute.

    >>> import pl_weakloop as wl
    >>> kappa = torch.full((51,), 0.5, dtype=torch.float64, requires_grad=True)
    >>> (steps := process_cost(wl.walks.torus(16, [(0, 0)]), kappa)).backward()
    >>> round(steps.item(), 2), kappa.grad[0].item() > 0  # the first measurement does more harm than good
    (23.83, True)
    """
    dynamics, strengths = as_processes([process])[0].dynamics, strength_tensor(kappa)
    checks.count(len(strengths), "the rounds in kappa", 0, dynamics.max_rounds)
    measured, priced = (strengths > 0).double(), as_prices(prices)
    return through_damping(lambda damping: _by_length(dynamics, damping, measured, priced)[-1], strengths)


class StepsPerSuccess(Objective):
    """Expected steps for each success of a `Process`, (1 + S_1 + … + S_m)/success. `fit` chooses m as well.

    Training starts from the best constant strength, and then tries longer and shorter attempts while that helps.

    Args:
        processes: one; or several that share the schedule, such as one for each possible number of marked vertices.
        weights: how often each one occurs (default: equally often). The figure is the weighted mean.
        prices: minimise the total price instead. A step is one call and one query.
        max_rounds: the longest attempt to allow.

    Raises:
        WeakLoopError: if a process never reaches its target, or the weights do not match the processes.
        LimitError: if the best attempt is longer than can be computed, and `max_rounds` is not given.

    >>> import pl_weakloop as wl
    >>> walk = wl.walks.torus(8, [(0, 0)])
    >>> result = wl.learn.fit(StepsPerSuccess(walk))
    >>> round(walk.cost(result.schedule).steps_per_success), round(walk.cost(wl.walks.restart(walk)).steps_per_success)
    (10, 33)
    """

    method = "exactly, with restarts, on the given processes, which training saw too"
    _STAGES, _STEPS_EACH = 5, 200

    def __init__(
        self,
        processes: Process | Iterable[Process],
        weights: NumbersLike | None = None,
        *,
        prices: Prices | None = None,
        max_rounds: NumberLike | None = None,
    ) -> None:
        self.processes = as_processes(processes)
        self._ensemble = ensemble = Ensemble([each.dynamics for each in self.processes], weights, prices, max_rounds)
        self.prices, forms = ensemble.prices, [ensemble.restart, ensemble.constant, ensemble.harmonic]
        if math.isinf(min(figure for _, figure in forms)):
            raise WeakLoopError(
                "a process never reaches its target in the rounds that were tried, so every schedule's cost is "
                "infinite. Check its start, step and target, or give max_rounds to wait longer."
            )
        self._figures = dict(forms)
        self._closed_forms = list(self._figures)
        longest = max(schedule.restart_after or 0 for schedule in self._closed_forms)
        silent_round = (self.prices.call + self.prices.query) or 1e-3 * self.prices.measurement
        self.layout = Layout(
            min(max(3 * longest, 32), ensemble.max_rounds),
            per_octave=32,
            finite=True,
            first=max((ensemble.restart[0].restart_after or 0) // 4, 1),
            measurement_price=self.prices.measurement / silent_round,
        )

    def __repr__(self) -> str:
        figure = "steps for each success" if self.prices == CALLS_ONLY else f"the price of a success ({self.prices})"
        count = len(self.processes)
        return f"{figure}, " + (f"averaged over {count} processes" if count > 1 else self.processes[0].name)

    @property
    def planned_steps(self) -> int:
        return 3 * self._STEPS_EACH

    def closed_forms(self) -> list[Schedule]:
        return self._closed_forms

    def neutral_start(self) -> Schedule:
        return self._ensemble.constant[0]

    def completed(self, schedule: Schedule) -> Schedule:
        if schedule not in self._figures:
            schedule, figure = self._ensemble.scored(schedule)
            self._figures[schedule] = figure
        return schedule

    def score(self, schedule: Schedule) -> float:
        return self._figures[self.completed(schedule)]

    def _loss(self, rounds: int, strengths: Strengths) -> Tensor:
        damping, measured = strengths.per_round(rounds), strengths.measured(rounds)
        parts = [share * _by_length(each, damping, measured, self.prices)[-1] for share, each in self._ensemble.members]
        return torch.stack(parts).sum().log()

    def _restarting(self, schedule: Schedule) -> Schedule:
        """The schedule at its best length within the horizon."""
        figures = self._ensemble.by_length(schedule, self.layout.horizon)
        return dataclasses.replace(schedule, restart_after=int(np.argmin(figures)))

    def stages(self, current: Callable[[], Schedule]) -> Iterator[Stage]:
        rounds, best = max(self._restarting(current()).restart_after or 0, 2), math.inf
        for _ in range(self._STAGES):
            rounds = min(rounds, self.layout.horizon)
            yield Stage(partial(self._loss, rounds), self._STEPS_EACH, self._restarting)
            latest = self._restarting(current())
            if not self.score(latest) < best * (1 - 1e-4):
                return
            # Training shapes an attempt's last rounds for its end, so a longer one has to be tried to be judged.
            best, length = self.score(latest), max(latest.restart_after or 0, 2)
            rounds = length if abs(length - rounds) > rounds / 10 else math.ceil(1.4 * rounds)
