"""The interface between objectives and families: an objective gives a `Layout`, and a family gives `Strengths`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits
from ..analysis.cutting import octave_edges
from ..conventions import Floats, damping_of, strength_of
from ..schedules import Constant, Schedule, TailLaw
from ..schedules.fallback import with_fallback

_STRONGEST = 1 - 2.0**-24  # the largest damping whose 1 − κ is still exact


@dataclass(frozen=True)
class Layout:
    """The rounds that an objective cares about. A family shapes its parameters by it.

    Args:
        horizon: the last round that matters or, unless `finite`, a round by which the loop is all but over.
        per_octave: how many blocks of equal strength to make of each doubling of t.
        finite: whether nothing after the horizon counts. The blocks then end exactly there.
        first: the earliest round in which a measurement is likely to pay.
        measurement_price: what a measurement costs, in silent rounds.
        fallback_after: if set, a learned schedule follows the scale-free law 5.2/t after this round.
    """

    horizon: int
    per_octave: int = 8
    finite: bool = False
    first: int = 1
    measurement_price: float = 0.0
    fallback_after: int | None = field(default=None, repr=False)  # the repr names checkpoints, also older ones

    def __post_init__(self) -> None:
        for name in ("horizon", "per_octave", "first"):
            object.__setattr__(self, name, checks.count(getattr(self, name), name, 1))
        if self.fallback_after is not None:
            object.__setattr__(self, "fallback_after", checks.count(self.fallback_after, "fallback_after", 1))
        price = checks.floats(self.measurement_price, "measurement_price")
        checks.require(price, price >= 0, "measurement_price", "not be negative")

    def edges(self, per_octave: int | None = None, reach: int = 1) -> Floats:
        """0, and then the last round of each block, for blocks whose length grows with t.

        Unless the layout is finite, they cover `reach` times the horizon.
        """
        stop = self.horizon if self.finite else self.horizon * reach
        return octave_edges(0.0, float(stop), per_octave or self.per_octave)

    def with_fallback(self, schedule: Schedule) -> Schedule:
        """The schedule, with the scale-free law after `fallback_after`: in pulses, if measurements have a price."""
        if self.fallback_after is None:
            return schedule
        return with_fallback(schedule, self.fallback_after, pulsed=bool(self.measurement_price))


class Strengths(NamedTuple):
    """A schedule in training, as a family hands it to a loss. Its tensors carry the gradient.

    It holds the damping g = 1 − √(1 − κ), in which a loop is a polynomial, and smooth even at κ = 1.

    Args:
        rounds: the length of each block.
        damping: the damping of each block.
        tail: the constant damping of all later rounds, or a fixed law.
    """

    rounds: Floats
    damping: Tensor
    tail: Tensor | TailLaw

    @staticmethod
    def of(schedule: Schedule, layout: Layout) -> "Strengths":
        """A frozen schedule in the form that a loss takes, with no gradient. Rounds with κ = 0 count as silent.

        If the layout is finite, the blocks end at its horizon.
        """
        if layout.finite and layout.horizon <= limits.MAX_BLOCKS:
            rounds, kappa = np.ones(layout.horizon), schedule.kappa(np.arange(1, layout.horizon + 1))
        else:
            rounds, kappa = schedule.block_lengths.copy(), schedule.block_strengths
        return _Frozen(rounds, torch.from_numpy(damping_of(kappa)), schedule.tail)

    def per_round(self, rounds: int) -> Tensor:
        """The dampings g(1) … g(rounds). Rounds after the blocks follow the tail."""
        if isinstance(self.tail, Tensor):
            return self._spread(self.damping, self.tail, rounds)
        head = self._spread(self.damping, self.damping.new_zeros(()), rounds)
        t = np.arange(1.0, rounds + 1)
        return head + torch.from_numpy(np.where(t > self.rounds.sum(), damping_of(self.tail.kappa(t)), 0))

    def kappa(self, rounds: int) -> Tensor:
        """κ(1) … κ(rounds). While a gradient is taken, κ stays 4e-15 below 1, where √(1 − κ) still has a slope."""
        damping = self.per_round(rounds)
        if damping.requires_grad:
            damping = damping + (damping.clamp(max=_STRONGEST) - damping).detach()
        return strength_of(damping)

    def measured(self, rounds: int) -> Tensor:
        """How much of a measurement each of the first rounds holds: a loop expects Σ measured(t)·S(t − 1) of them.

        It is 1 for a family that may measure in any round. `Pulses` gives 0 between its pulses, and shares a moving
        pulse between two rounds, so that the weights are differentiable in its time.
        """
        return torch.ones(rounds, dtype=torch.float64)

    def silent(self, rounds: int) -> set[int]:
        """Which of the first rounds, counted from 1, hold no measurement at all, and so leave a noisy probe alone."""
        return set((1 + np.flatnonzero(self.measured(rounds).detach().numpy() == 0)).tolist())

    def _spread(self, of_blocks: Tensor, of_tail: Tensor, rounds: int) -> Tensor:
        """One value a round, from one a block and one for the tail."""
        t = np.arange(1, checks.count(rounds, "rounds", 0, limits.MAX_BLOCKS) + 1)
        return torch.cat([of_blocks, of_tail.reshape(1)])[np.searchsorted(np.cumsum(self.rounds), t)]


class _Frozen(Strengths):
    """Strengths that no longer move, so that a round with κ = 0 is certain to be silent."""

    def measured(self, rounds: int) -> Tensor:
        return (self.per_round(rounds) > 0).double()


class PulseTrain(Strengths):
    """The `Strengths` that `Pulses` gives: single measured rounds with silence between.

    Any loss can read it as blocks. A pulse whose time is not whole is then shared by the rounds on either side, so
    that the blocks are differentiable in when to measure. A loss that can do better reads the pulses themselves.

    Args:
        gaps: the rounds from each pulse to the next, at least 1 each. The first counts from round 0.
        pulse_damping: the damping of each pulse.
        tail: the law after the last pulse.
        moving: whether the times are in training. If not, the gaps must be whole.
        horizon: if given, the blocks end exactly there.
    """

    gaps: Tensor
    pulse_damping: Tensor
    moving: bool
    _weights: Tensor

    def __new__(
        cls, gaps: Tensor, pulse_damping: Tensor, tail: TailLaw, moving: bool = False, horizon: int | None = None
    ) -> "PulseTrain":
        rounds, damping, weights = (_shared_blocks if moving else _whole_blocks)(gaps, pulse_damping)
        if horizon is not None:
            rounds = np.diff(np.minimum(np.append(np.cumsum(rounds), horizon), horizon), prepend=0)
            damping, weights = (torch.cat([values, values.new_zeros(1)]) for values in (damping, weights))
        used = np.flatnonzero(rounds)
        self = tuple.__new__(cls, (rounds[used], damping[used], tail))
        self.gaps, self.pulse_damping, self.moving, self._weights = gaps, pulse_damping, moving, weights[used]
        return self

    @property
    def times(self) -> Tensor:
        """The round of each pulse, as a real number."""
        return self.gaps.cumsum(0)

    def measured(self, rounds: int) -> Tensor:
        return self._spread(self._weights, self._weights.new_tensor(float(self.tail != Constant(0))), rounds)


def _after_silence(*columns: Tensor) -> Tensor:
    """For each pulse in turn: 0 for the silence before it, and then its entry in each column."""
    return torch.stack([torch.zeros_like(columns[0]), *columns], dim=1).reshape(-1)


def _whole_blocks(gaps: Tensor, damping: Tensor) -> tuple[Floats, Tensor, Tensor]:
    """The length, the damping and the measurements a round of each block. Some blocks are empty."""
    rounds = np.stack([gaps.detach().numpy() - 1, np.ones(len(gaps))], axis=1).ravel()
    return rounds, _after_silence(damping), _after_silence((damping > 0).double())


def _shared_blocks(gaps: Tensor, damping: Tensor) -> tuple[Floats, Tensor, Tensor]:
    """The same, where a pulse at the time t + f gives the shares 1 − f and f of itself to the rounds t and t + 1."""
    whole = gaps.detach().floor()
    excess = (gaps - whole).cumsum(0)  # apart from the whole parts, which may be too large to keep a fraction
    carried = excess.detach().floor()
    late, steps = excess - carried, whole.numpy() + np.diff(carried.numpy(), prepend=0)
    touches = np.append(steps[1:] == 1, False)  # whether the next pulse's first round is this one's second

    def shared(amounts: Tensor) -> Tensor:
        second = amounts * late
        return _after_silence(amounts - second + (second * torch.from_numpy(touches)).roll(1), second)

    silences = np.maximum(np.append(steps[:1] - 1, steps[1:] - 2), 0)
    rounds = np.stack([silences, np.ones(steps.size), ~touches], axis=1).ravel()
    return rounds, -torch.expm1(shared(torch.log1p(-0.999 * damping))), shared(torch.ones_like(damping))
