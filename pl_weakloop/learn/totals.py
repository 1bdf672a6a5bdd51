"""The untruncated expected cost at many values of p, as a differentiable function of a family's strengths."""

import math

import numpy as np
import torch
from torch import Tensor

from ..analysis import Prices, kernel
from ..analysis.plane import rotation
from ..analysis.tails import constant_form, tail_form
from ..conventions import Floats
from ..schedules import TailLaw
from .functional import advance
from .pulse_cost import pulse_totals
from .strengths import PulseTrain, Strengths

_MOST_SLOPES = 2**23  # numbers to keep at once; past that, the backward pass computes them again


def with_slopes(value: Floats, *slopes: tuple[Tensor, Floats]) -> Tensor:
    """A row of values computed in numpy, tied to the tensors that it came from by its slopes in them.

    Recording each small operation for autograd would take longer than the kernel does.
    """
    result = torch.from_numpy(value)
    for source, slope in slopes:
        change = (source - source.detach()) * torch.from_numpy(slope)
        result = result + (change.sum(0) if change.ndim > 1 else change)
    return result


class TotalCost:
    """The priced total at each p. `blur` is as for `pulse_totals`.

    Blocks are priced as if every round measured, because the saving of a silent round has no gradient.
    """

    def __init__(self, p: Floats, prices: Prices, blur: float = math.inf) -> None:
        self.p, self.prices, self.blur = p, prices, blur
        self._measured_round = prices.per_iteration + prices.measurement
        self._turn, self._start = rotation(p), np.sqrt([1 - p, p])
        self._forms: dict[tuple[TailLaw, int], Floats] = {}

    def __call__(self, strengths: Strengths) -> Tensor:
        return self._of_pulses(strengths) if isinstance(strengths, PulseTrain) else self._of_blocks(strengths)

    def _form(self, law: TailLaw, start: int) -> Floats:
        if (law, start) not in self._forms:
            self._forms[law, start] = tail_form(law, start, self.p)
        return self._forms[law, start]

    def _of_blocks(self, strengths: Strengths) -> Tensor:
        rounds, damping, tail = strengths
        if not isinstance(tail, Tensor) and rounds.size * max(self.p.size, 9 * kernel.LANES) <= _MOST_SLOPES:
            totals, slopes = np.empty(self.p.size), np.empty((rounds.size, self.p.size))
            form = self._form(tail, int(rounds.sum()))
            kernel.totals_and_slopes(rounds, damping.detach().numpy(), *self._turn, self._start, form, totals, slopes)
            value = torch.from_numpy(self.prices.per_attempt + self._measured_round * totals)
            return torch.addmv(
                value, torch.from_numpy(slopes).T, damping - damping.detach(), alpha=self._measured_round
            )
        end = advance(damping, rounds, self.p)
        x, y, total = end.detach().numpy()
        if isinstance(tail, Tensor):
            # An imaginary step gives the form and its slope in one go, exactly.
            step = 1e-20 * tail.item()
            stepped = np.array(constant_form(self.p, np.complex128(tail.item(), step)), dtype=np.complex128)
            form, form_slope = stepped.real, stepped.imag / step
        else:
            form, form_slope, tail = self._form(tail, int(rounds.sum())), np.zeros((3, 1)), end.new_zeros(())
        squares = np.stack([x * x, 2 * x * y, y * y])
        slopes = np.stack([2 * (form[0] * x + form[1] * y), 2 * (form[1] * x + form[2] * y), np.ones_like(x)])
        value = self.prices.per_attempt + self._measured_round * (total + (form * squares).sum(0))
        by_tail = (form_slope * squares).sum(0)
        return with_slopes(value, (end, self._measured_round * slopes), (tail, self._measured_round * by_tail))

    def _of_pulses(self, train: PulseTrain) -> Tensor:
        assert not isinstance(train.tail, Tensor)
        form = self._measured_round * self._form(train.tail, 0)  # a constant tail is the same wherever it starts
        prices = self.prices.per_iteration, self.prices.measurement
        # The first round has one call where the others have two.
        once = self.prices.restart - self.prices.call
        return once + pulse_totals(train.gaps, train.pulse_damping, self.p, form, prices, self.blur)
