"""What an objective and a family say to each other: the objective's `Layout`, and the family's `Strengths`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import checks, limits
from ..analysis.cutting import octave_edges
from ..conventions import Floats, damping_of, strength_of
from ..schedules import Constant, Schedule, TailLaw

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

    Raises:
        WeakLoopError: if a count is not a whole number from 1 up, or the price is negative.

    >>> Layout(16, per_octave=2).edges()
    array([ 0.,  1.,  2.,  3.,  4.,  6.,  8., 12., 16.])
    """

    horizon: int
    per_octave: int = 8
    finite: bool = False
    first: int = 1
    measurement_price: float = 0.0

    def __post_init__(self) -> None:
        for name in ("horizon", "per_octave", "first"):
            object.__setattr__(self, name, checks.count(getattr(self, name), name, 1))
        price = checks.floats(self.measurement_price, "measurement_price")
        checks.require(price, price >= 0, "measurement_price", "not be negative")

    def edges(self, per_octave: int | None = None, reach: int = 1) -> Floats:
        """Cut the rounds into blocks whose length grows with t.

        Args:
            per_octave: blocks in each doubling of t (default: the layout's own).
            reach: how many times the horizon to cover, unless the layout is finite.

        Returns:
            0, and then the last round of each block.

        >>> Layout(4, per_octave=1).edges(reach=4)
        array([ 0.,  1.,  2.,  4.,  8., 16.])
        """
        stop = self.horizon if self.finite else self.horizon * reach
        return octave_edges(0.0, float(stop), per_octave or self.per_octave)


class Strengths(NamedTuple):
    """A schedule in training, as a family hands it to a loss. Its tensors carry the gradient.

    It holds the damping g = 1 − √(1 − κ), in which a loop is a polynomial, and smooth even at κ = 1.

    Args:
        rounds: the length of each block.
        damping: the damping of each block.
        tail: the constant damping of all later rounds, or a fixed law.

    >>> strengths = Strengths(np.array([2.0, 1.0]), torch.tensor([0.0, 0.5]), torch.tensor(0.25))
    >>> strengths.per_round(5).tolist(), strengths.kappa(3).tolist()
    ([0.0, 0.0, 0.5, 0.25, 0.25], [0.0, 0.0, 0.75])
    """

    rounds: Floats
    damping: Tensor
    tail: Tensor | TailLaw

    @staticmethod
    def of(schedule: Schedule, layout: Layout) -> "Strengths":
        """A frozen schedule in the form that a loss takes.

        Args:
            schedule: any schedule.
            layout: the objective's. If it is finite, the blocks end at its horizon.

        Returns:
            The same strengths, with no gradient. Rounds with κ = 0 count as silent.

        >>> from pl_weakloop import schedules
        >>> Strengths.of(schedules.known(0.01), Layout(6, finite=True)).silent(6)
        {1, 2, 3, 4}
        """
        if layout.finite and layout.horizon <= limits.MAX_BLOCKS:
            rounds, kappa = np.ones(layout.horizon), schedule.kappa(np.arange(1, layout.horizon + 1))
        else:
            rounds, kappa = schedule.block_lengths.copy(), schedule.block_strengths
        return _Frozen(rounds, torch.from_numpy(damping_of(kappa)), schedule.tail)

    def per_round(self, rounds: int) -> Tensor:
        """The damping of each of the first rounds.

        Args:
            rounds: how many. Those after the blocks follow the tail.

        Returns:
            g(1) … g(rounds), differentiable in the family's parameters.

        >>> Strengths(np.array([2.0]), torch.tensor([0.5]), torch.tensor(1.0)).per_round(3).tolist()
        [0.5, 0.5, 1.0]
        """
        if isinstance(self.tail, Tensor):
            return self._spread(self.damping, self.tail, rounds)
        head = self._spread(self.damping, self.damping.new_zeros(()), rounds)
        t = np.arange(1.0, rounds + 1)
        return head + torch.from_numpy(np.where(t > self.rounds.sum(), damping_of(self.tail.kappa(t)), 0))

    def kappa(self, rounds: int) -> Tensor:
        """The strength of each of the first rounds.

        Args:
            rounds: how many.

        Returns:
            κ(1) … κ(rounds), differentiable in the family's parameters. While a gradient is taken, κ stays 4e-15
            below 1, where √(1 − κ) still has a slope.

        >>> Strengths(np.array([1.0]), torch.tensor([0.5]), torch.tensor(1.0)).kappa(2).tolist()
        [0.75, 1.0]
        """
        damping = self.per_round(rounds)
        if damping.requires_grad:
            damping = damping + (damping.clamp(max=_STRONGEST) - damping).detach()
        return strength_of(damping)

    def measured(self, rounds: int) -> Tensor:
        """How much of a measurement each of the first rounds holds: a loop expects Σ measured(t)·S(t − 1) of them.

        Args:
            rounds: how many.

        Returns:
            1 for each round of a family that may measure in any. `Pulses` gives 0 between its pulses, and shares
            a moving pulse between two rounds, so that the weights are differentiable in its time.

        >>> Strengths(np.array([1.0]), torch.tensor([0.5]), torch.tensor(0.1)).measured(2).tolist()
        [1.0, 1.0]
        """
        return torch.ones(rounds, dtype=torch.float64)

    def silent(self, rounds: int) -> set[int]:
        """The rounds that hold no measurement at all, and so leave a noisy probe alone.

        Args:
            rounds: how many to look at.

        Returns:
            Their numbers, counted from 1.

        >>> Strengths(np.array([1.0]), torch.tensor([0.5]), torch.tensor(0.1)).silent(2)
        set()
        """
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

    >>> from pl_weakloop.schedules import Constant
    >>> train = PulseTrain(torch.tensor([2.0, 1.25]), torch.tensor([0.5, 0.5]), Constant(0), moving=True)
    >>> train.times.tolist(), train.measured(5).tolist()
    ([2.0, 3.25], [0.0, 1.0, 0.75, 0.25, 0.0])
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
