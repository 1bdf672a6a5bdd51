"""Families of schedules: torch modules that give one damping a block, and freeze to a `Schedule`."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from .. import checks, schedules
from ..conventions import Floats, damping_of, strength_of
from ..errors import WeakLoopError
from ..schedules import Schedule, TailLaw
from ..schedules.fallback import SCALE_FREE, ending_in_fallback
from .descent import Bounds, Variables
from .strengths import Layout, Strengths


def _parameter(values: float | Floats) -> nn.Parameter:
    return nn.Parameter(torch.tensor(values, dtype=torch.float64))


def _middles(edges: Floats) -> Floats:
    """The middle round of each block, and then the first round of the tail."""
    return np.append((edges[:-1] + edges[1:] + 1) / 2, edges[-1] + 1)


def _start_damping(start: Schedule, t: Floats) -> Floats:
    return damping_of(start.kappa(np.round(t)))


def _rate(damping: Floats) -> Floats:
    return -np.log1p(-np.minimum(damping, 1 - 1e-6))


def _clipped(values: Tensor, high: float) -> Tensor:
    """`values` within [0, high]. One that lies on a bound keeps its gradient, which torch 2.14's clamp drops."""
    held = values.detach().clamp(0, high)
    return torch.where(values == held, values, held)


class Family(nn.Module):
    """A parameterised schedule: a torch module that gives `Strengths`, and freezes to a `Schedule`.

    A subclass implements `prepare` and `dampings`, and may give `bounds`. `fit` trains a copy.

    Attributes:
        edges: 0, and then the last round of each block. `prepare` sets it.

    >>> from pl_weakloop import learn
    >>> class Flat(Family):
    ...     def prepare(self, layout, start, generator):
    ...         self.edges = layout.edges()
    ...         self.logit = nn.Parameter(torch.zeros(1, dtype=torch.float64))
    ...
    ...     def dampings(self):
    ...         return self.logit.sigmoid().expand(self.edges.size)
    >>> round(learn.fit(learn.KnownP(0.01), Flat()).figure, 4)  # the best constant gives √2
    1.4142
    """

    edges: Floats
    _trained_for: Layout | None = None  # `fit` sets it, and it says when the scale-free law takes over
    _keeps_its_tail = False

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        """Set `edges`, and create float64 parameters that come as near to `start` as the family can.

        Args:
            layout: the rounds that the objective cares about.
            start: the schedule to begin from.
            generator: the source of any random first values, so that a seed decides them.
        """
        raise NotImplementedError

    def dampings(self) -> Tensor:
        """The damping g = 1 − √(1 − κ) of each block, and then that of the rounds after them.

        That is as many values as `edges` has. They are clipped to [0, 1]. The last holds until the layout's
        `fallback_after`, or for ever.
        """
        raise NotImplementedError

    def bounds(self) -> Bounds:
        """The lower and upper bound of each parameter that has them, by its name. The default has none."""
        return {}

    def optimise(self, descend: Callable[[int], float], steps: int) -> None:
        """Train for one of the objective's stages. A family with discrete choices overrides this to make them.

        Args:
            descend: makes at most so many evaluations, from the current parameters and within the current
                `bounds`. It leaves the parameters at the best point, and returns the loss there.
            steps: the evaluations that the stage may take in all.
        """
        descend(steps)

    def perturb(self, rng: np.random.Generator) -> None:
        """Move to another starting point, for each start after the first. The default scales every parameter."""
        variables = Variables(self, self.bounds())
        variables.write(variables.read() * rng.lognormal(0, 0.5, variables.low.size))

    def restore(self, point: Floats) -> None:
        """Set the parameters from a finished run's vector. A family whose size changes in training overrides this."""
        Variables(self, self.bounds()).write(point)

    def forward(self) -> Strengths:
        """The current strengths, differentiable in the parameters. Calling the module gives them."""
        if not hasattr(self, "edges"):
            raise WeakLoopError(
                "this family has no blocks yet. Pass it to fit, and use the result's family; "
                "a family of your own must set self.edges in prepare."
            )
        values, edges = _clipped(self.dampings(), 1).double(), np.asarray(self.edges, dtype=np.float64)
        if values.shape != edges.shape:
            raise WeakLoopError(
                f"dampings must return {edges.size} values, one for each block and one for the tail, "
                f"got shape {tuple(values.shape)}."
            )
        layout = None if self._keeps_its_tail else self._trained_for
        if layout is None or layout.finite or layout.fallback_after is None:
            return Strengths(np.diff(edges), values[:-1], values[-1].clamp(min=1e-60))
        if edges[-1] >= layout.fallback_after:
            return Strengths(np.diff(edges), values[:-1], SCALE_FREE)
        return Strengths(np.diff(edges, append=float(layout.fallback_after)), values, SCALE_FREE)

    def freeze(self) -> Schedule:
        """The current strengths as a plain schedule, which needs no torch."""
        with torch.no_grad():
            rounds, damping, tail = self()
        law = schedules.Constant(strength_of(tail).item()) if isinstance(tail, Tensor) else tail
        schedule = schedules.from_strengths(strength_of(damping), rounds, law)
        layout = None if self._keeps_its_tail else self._trained_for
        if layout and law is SCALE_FREE:  # `forward` has put the fallback in already
            return ending_in_fallback(schedule.blocks, schedule)
        return layout.with_fallback(schedule) if layout else schedule


class Constant(Family):
    """One strength for ever. For a known p it finds the paper's κ*."""

    _keeps_its_tail = True

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        self.edges = np.array([0.0, layout.horizon])
        late = _start_damping(start, self.edges[1:])[0]
        self.log_damping = _parameter(math.log(late or 1 / layout.horizon))

    def dampings(self) -> Tensor:
        return self.log_damping.exp().expand(2)

    def bounds(self) -> Bounds:
        return {"log_damping": (-130, 0)}

    def freeze(self) -> Schedule:
        return schedules.constant(strength_of(self.log_damping.exp()))


class Harmonic(Family):
    """The paper's κ_b = min(1/2, b/t). It starts from the start's b, if that has one."""

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        # The law goes on falling for ever, so it trains on blocks that reach far past the usual horizon.
        self.edges = layout.edges(per_octave=32, reach=256)
        self.b = _parameter(getattr(start.tail, "b", 5.2))

    def dampings(self) -> Tensor:
        return damping_of((self.b / torch.from_numpy(_middles(self.edges))).clamp(max=0.5))

    def bounds(self) -> Bounds:
        return {"b": (2.1, 1000)}

    def freeze(self) -> Schedule:
        return schedules.harmonic(self.b)


class PowerLaw(Family):
    """min(1/2, a·t^−exponent) up to the horizon, and constant after it. The attribute `exponent` is learned."""

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        self.edges = layout.edges()
        t = _middles(self.edges)
        self.log_t = np.log(t) - np.log(t).mean()  # centred, so that the two parameters barely interact
        late = slice(2 * t.size // 3, None) if t.size > 3 else slice(None)
        log_kappa = np.log(np.maximum(start.kappa(np.round(t)), 0.01 / t))
        slope, level = np.polyfit(self.log_t[late], log_kappa[late], 1)
        self.level, self.exponent = _parameter(level), _parameter(-slope)

    def dampings(self) -> Tensor:
        log_kappa = self.level - self.exponent * torch.from_numpy(self.log_t)
        return damping_of(log_kappa.clamp(max=math.log(0.5)).exp())


class Spline(Family):
    """−t·ln √(1 − κ) as a cubic spline in ln t, with `knots` coefficients (4 to 1,000) that are not negative."""

    def __init__(self, knots: int = 24) -> None:
        super().__init__()
        self.knots = checks.count(knots, "knots", 4, 1000)

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        from scipy.interpolate import BSpline  # slow to import

        self.edges = layout.edges()
        t = _middles(self.edges)
        knots = np.pad(np.linspace(0, math.log(t[-1]) + 1e-9, self.knots - 2), 3, mode="edge")
        self.basis = BSpline.design_matrix(np.log(t), knots, 3).toarray() / t[:, None]
        peaks = np.exp(np.convolve(knots[1:-1], np.ones(3) / 3, "valid"))
        self.coefficients = _parameter(peaks * _rate(_start_damping(start, peaks)))

    def dampings(self) -> Tensor:
        return -torch.expm1(-torch.from_numpy(self.basis) @ self.coefficients)

    def bounds(self) -> Bounds:
        return {"coefficients": (0, math.inf)}


class Network(Family):
    """A small network of ln t, whose output scales the start's −ln √(1 − κ). It begins as the start.

    Each of its two hidden layers has `width` units, at most 1,000.
    """

    def __init__(self, width: int = 16) -> None:
        super().__init__()
        self.width = checks.count(width, "width", 1, 1000)

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        self.edges = layout.edges()
        t, width = _middles(self.edges), self.width
        self.inputs = (2 * np.log(t) / math.log(t[-1]) - 1)[:, None]
        self.base = np.maximum(_rate(_start_damping(start, t)), 0.01 / t)
        self.layers = nn.Sequential(
            nn.Linear(1, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh(), nn.Linear(width, 1)
        ).double()
        for layer, spread in zip(list(self.layers)[::2], (3.0, width**-0.5, 0.0), strict=True):
            for values in layer.parameters():
                nn.init.normal_(values, std=spread, generator=generator)

    def dampings(self) -> Tensor:
        factor = self.layers(torch.from_numpy(self.inputs))[:, 0].clamp(max=30).exp()
        return -torch.expm1(-torch.from_numpy(self.base) * factor)


class FreeForm(Family):
    """A free strength in every block, which can reach κ = 0 and κ = 1 exactly.

    The variable is a block's total damping, rounds × g, which is of order 1 at every scale.

    Args:
        per_octave: blocks in each doubling of t (default: the objective's choice).
        head_rounds: the rounds that the blocks cover (default: the objective's horizon).
        tail: a fixed law to follow the blocks (default: a learned constant, and in the end the scale-free law).
    """

    def __init__(
        self, per_octave: int | None = None, head_rounds: int | None = None, tail: TailLaw | None = None
    ) -> None:
        super().__init__()
        self.per_octave = None if per_octave is None else checks.count(per_octave, "per_octave", 1, 1024)
        self.head_rounds = None if head_rounds is None else checks.count(head_rounds, "head_rounds", 1)
        self.tail = None if tail is None else Schedule((), tail).tail
        self._keeps_its_tail = tail is not None

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        if self.head_rounds and not layout.finite:
            layout = Layout(self.head_rounds, layout.per_octave)
        edges = layout.edges(self.per_octave)
        own = start.block_ends.astype(np.float64)
        self.edges = np.union1d(edges, own[own < edges[-1]]) if own.size <= 4 * edges.size else edges
        self.sizes = np.append(np.diff(self.edges), max(self.edges[-1] / 16, 1))
        self.totals = _parameter(self.sizes * _start_damping(start, _middles(self.edges)))

    def dampings(self) -> Tensor:
        return self.totals / torch.from_numpy(self.sizes)

    def bounds(self) -> Bounds:
        return {"totals": (np.append(np.zeros(self.sizes.size - 1), 1e-3), self.sizes)}

    def forward(self) -> Strengths:
        strengths = super().forward()
        return strengths if self.tail is None else strengths._replace(tail=self.tail)


class Custom(Family):
    """The user's own module. `fit` wraps any `nn.Module` that is not a `Family` in this.

    The module gets the rounds t as a float64 column, and returns one κ in [0, 1] for each. It is read at the
    middle of each block, in evaluation mode, and starts from its own parameters.
    """

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        if not isinstance(module, nn.Module):
            raise WeakLoopError(f"family must be a torch module such as FreeForm(), got {checks.shown(module)}.")
        self.module = module

    def prepare(self, layout: Layout, start: Schedule, generator: torch.Generator) -> None:
        self.edges = layout.edges()
        self.module.double().eval()
        kappa = self._kappa()
        if len(kappa) != self.edges.size:
            raise WeakLoopError(f"the module must return one strength a round, got {len(kappa)} for {self.edges.size}.")
        checks.strengths(kappa, "the module's output (a sigmoid keeps it in range)")

    def _kappa(self) -> Tensor:
        return self.module(torch.from_numpy(_middles(self.edges))[:, None]).reshape(-1)

    def dampings(self) -> Tensor:
        return damping_of(_clipped(self._kappa(), 1 - 1e-15))
