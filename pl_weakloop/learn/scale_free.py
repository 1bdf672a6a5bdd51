"""The limit p → 0: search among scale-free schedules f(ln t)/t whose profile f is periodic."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from .. import checks, theory
from ..analysis import limit_constant
from ..conventions import Floats
from ..errors import WeakLoopError
from ..progress import progress_bar
from ..summary import Summarised, Summary
from .descent import Variables, descend
from .functional import advance
from .jobs import ExecutorLike, as_executor

_THETA = 2.0**-40
_FIRST, _LAST = 2.0**-6, 2.0**9  # the stretch of τ = t√p that training follows in detail
_PHASES = 24


@dataclass(frozen=True, repr=False)
class ScaleFreeResult(Summarised):
    """A profile that repeats whenever t grows by `ratio`, as its levels over equal parts of one period in ln t.

    The limit of √p·Q then oscillates with ln p. The figures come from `limit_constant`, at phases that training
    did not use.

    Attributes:
        ratio: the factor in t after which the profile repeats.
        levels: f in κ = f/t, for each part of a period.
        mean: the limit of √p·Q, averaged over the phase of ln p.
        worst: its largest value.
    """

    ratio: float
    levels: tuple[float, ...]
    mean: float
    worst: float

    def _summary(self) -> Summary:
        rows = {
            "mean √p·Q": f"{self.mean:.6f}",
            "worst √p·Q": f"{self.worst:.6f}",
            "best constant profile": f"{theory.harmonic_constant(theory.best_harmonic()):.6f}",
            "levels": f"{min(self.levels):.3f} to {max(self.levels):.3f}",
        }
        return Summary(f"Scale-free schedule that repeats when t grows by {self.ratio:g}", rows)

    __repr__ = Summarised.__str__


def _constants(ratio: float, bins: int) -> Callable[[Tensor], Tensor]:
    """The limit at each training phase, as a differentiable function of the levels."""
    period = math.log(ratio)
    cuts = bins * math.ceil(48 * period / bins)  # blocks in a period: each is short, and lies in one bin
    first, last = math.floor(math.log(_FIRST) / period), math.ceil(math.log(_LAST) / period) + 1
    index = np.arange(first * cuts, last * cuts + 1)
    edges = np.round(np.exp(index * period / cuts) / _THETA)
    rounds, bin_of = np.diff(edges), index[:-1] % cuts * bins // cuts
    theta = _THETA * np.exp(-period * np.arange(_PHASES) / _PHASES)
    per_round, width = torch.from_numpy(period / cuts / rounds), period / bins

    def constants(levels: Tensor) -> Tensor:
        x, y, total = advance(levels[bin_of] / 2 * per_round, rounds, theta**2)
        # Past the last block the norm follows the averaged equation: a geometric series over the periods.
        growth = width * (1 - levels / 2)
        one_period = width * (growth.cumsum(0) - growth / 2).exp().sum()
        rest = (x * x + y * y) * edges[-1] * one_period / (-growth.sum().expm1()).clamp(min=1e-9)
        return 2 * torch.from_numpy(theta) * (edges[0] + total + rest)

    return constants


def _one_start(ratio: float, bins: int, goal: str, steps: int, seed: int, index: int) -> ScaleFreeResult:
    rng = np.random.default_rng([seed, index])
    shape = rng.lognormal(0, 1, bins)
    if index % 2:  # silence, and one or two pulses
        shape = np.bincount(rng.integers(bins, size=rng.integers(1, 3)), minlength=bins).astype(np.float64)
    module = nn.ParameterDict({"levels": torch.from_numpy(shape / shape.mean() * rng.uniform(4, 12))})
    constants = _constants(ratio, bins)

    def loss() -> Tensor:
        logs = constants(module["levels"]).log()
        return logs.exp().mean().log() if goal == "mean" else torch.logsumexp(300 * logs, 0) / 300

    descend(Variables(module, {"levels": (0, 1e4)}), loss, steps)
    levels, period = module["levels"].detach().numpy(), math.log(ratio)

    def profile(phase: float, log_tau: Floats) -> Floats:
        return levels[np.floor((log_tau / period + phase) * bins).astype(np.int64) % bins]

    limits = [limit_constant(partial(profile, (k + 0.382) / 17), rtol=1e-4).constant for k in range(17)]
    return ScaleFreeResult(ratio, tuple(levels.tolist()), float(np.mean(limits)), max(limits))


def search_scale_free(
    ratio: float,
    goal: Literal["mean", "worst"] = "mean",
    *,
    bins: int = 12,
    starts: int = 8,
    steps: int = 150,
    seed: int = 0,
    executor: ExecutorLike | None = None,
    progress: bool = False,
) -> list[ScaleFreeResult]:
    """Optimise a periodic profile from random and from pulsed starts.

    Args:
        ratio: the factor in t after which the profile repeats.
        goal: the mean or the worst of √p·Q over the phase of ln p.
        bins: the free levels in one period.
        starts: how many runs to make. Every other one begins as one or two pulses.
        steps: the most evaluations in each.
        seed: for the starts.
        executor: where they run, as for `fit`.
        progress: whether to show a bar on standard error.

    Returns:
        Every run's result, the best first.

    Raises:
        WeakLoopError: if `ratio` is not above 1.05, `goal` is neither of the two, or a count is out of range.

    >>> round(search_scale_free(2, bins=1, starts=1)[0].levels[0], 2)
    5.15
    """
    if goal not in ("mean", "worst"):
        raise WeakLoopError(f'goal must be "mean" or "worst", got {checks.shown(goal)}.')
    settings = checks.above(ratio, "ratio", 1.05), checks.count(bins, "bins", 1, 256), goal
    job = partial(_one_start, *settings, checks.count(steps, "steps", 1), checks.count(seed, "seed"))
    starts, pool, results = checks.count(starts, "starts", 1, 100_000), as_executor(executor), []
    with progress_bar("Searching", progress, transient=True) as report:
        for result in (pool.map if pool else map)(job, range(starts)):
            results.append(result)
            report(len(results) / starts)
    return sorted(results, key=lambda result: getattr(result, goal))
