"""The untruncated expected cost at many values of p, as a differentiable function of a family's strengths."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ..analysis import Prices, kernel
from ..analysis.plane import rotation
from ..analysis.tails import constant_form, tail_form
from ..conventions import Floats
from ..schedules import TailLaw
from .adjoint import Linearised, bridged
from .functional import advance
from .pulse_cost import pulse_totals
from .strengths import PulseTrain, Strengths

_MOST_SLOPES = 2**23  # numbers to keep at once; past that, the backward pass computes them again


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

    def _before_law(self, rounds: Floats, form: Floats, damping: Floats) -> Linearised:
        sums, slopes = np.empty(self.p.size), np.empty((rounds.size, self.p.size))
        kernel.totals_and_slopes(rounds, damping, *self._turn, self._start, form, sums, slopes)
        return sums, [slopes.dot]

    def _of_blocks(self, strengths: Strengths) -> Tensor:
        rounds, damping, tail = strengths
        if isinstance(tail, Tensor):
            sums = bridged(self._before_constant, advance(damping, rounds, self.p), tail.reshape(1))
        elif rounds.size * max(self.p.size, 9 * kernel.LANES) <= _MOST_SLOPES:
            sums = bridged(partial(self._before_law, rounds, self._form(tail, int(rounds.sum()))), damping)
        else:
            (x, y, total), form = (
                advance(damping, rounds, self.p),
                torch.from_numpy(self._form(tail, int(rounds.sum()))),
            )
            sums = total + form[0] * x * x + 2 * form[1] * x * y + form[2] * y * y
        return self.prices.per_attempt + self._measured_round * sums

    def _before_constant(self, end: Floats, tail: Floats) -> Linearised:
        # An imaginary step gives the form and its slope in one go, exactly.
        (x, y, total), step = end, 1e-20 * tail.item()
        stepped = np.array(constant_form(self.p, np.complex128(tail.item(), step)), dtype=np.complex128)
        form, squares = stepped.real, np.stack([x * x, 2 * x * y, y * y])
        by_end = np.stack([2 * (form[0] * x + form[1] * y), 2 * (form[1] * x + form[2] * y), np.ones_like(x)])
        by_tail = (stepped.imag / step * squares).sum(0, keepdims=True)
        return total + (form * squares).sum(0), [lambda cotangent: by_end * cotangent, by_tail.dot]

    def _of_pulses(self, train: PulseTrain) -> Tensor:
        assert not isinstance(train.tail, Tensor)
        form = self._measured_round * self._form(train.tail, 0)  # a constant tail is the same wherever it starts
        prices = self.prices.per_iteration, self.prices.measurement

        def priced(gaps: Floats, damping: Floats) -> Linearised:
            totals, by_gaps, by_damping = pulse_totals(gaps, damping, self.p, form, prices, self.blur)
            # The first round has one call where the others have two.
            return totals + (self.prices.restart - self.prices.call), [by_gaps.dot, by_damping.dot]

        return bridged(priced, train.gaps, train.pulse_damping)
