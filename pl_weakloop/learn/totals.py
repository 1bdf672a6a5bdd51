"""The untruncated expected cost at many values of p, as a differentiable function of a family's strengths."""

import math

import torch
from torch import Tensor

from ..analysis import Prices
from ..analysis.tails import constant_form, tail_form
from ..conventions import Floats
from ..schedules import TailLaw
from .functional import advance
from .pulse_cost import pulse_totals
from .strengths import PulseTrain, Strengths


class Totals:
    """The priced total at each p. Blocks are priced as if every round measured: no slope shows what silence saves.

    `blur` is as for `pulse_totals`.
    """

    def __init__(self, p: Floats, prices: Prices, blur: float = math.inf) -> None:
        self.p, self.prices, self.blur = p, prices, blur
        self._measured_round = prices.per_iteration + prices.measurement
        self._forms: dict[tuple[TailLaw, int], Floats] = {}

    def __call__(self, strengths: Strengths) -> Tensor:
        return self._of_pulses(strengths) if isinstance(strengths, PulseTrain) else self._of_blocks(strengths)

    def _form(self, law: TailLaw, start: int) -> Floats:
        if (law, start) not in self._forms:
            self._forms[law, start] = tail_form(law, start, self.p)
        return self._forms[law, start]

    def _of_blocks(self, strengths: Strengths) -> Tensor:
        rounds, damping, tail = strengths
        x, y, total = advance(damping, rounds, self.p)
        if isinstance(tail, Tensor):
            a, b, c = constant_form(torch.from_numpy(self.p), tail)
        else:
            a, b, c = torch.from_numpy(self._form(tail, int(rounds.sum())))
        return self.prices.per_attempt + self._measured_round * (total + a * x * x + 2 * b * x * y + c * y * y)

    def _of_pulses(self, train: PulseTrain) -> Tensor:
        assert not isinstance(train.tail, Tensor)
        form = self._measured_round * self._form(train.tail, 0)  # a constant tail is the same wherever it starts
        prices = self.prices.per_iteration, self.prices.measurement
        # The first round has one call where the others have two.
        return pulse_totals(train.gaps, train.pulse_damping, self.p, form, prices, self.blur) - self.prices.call
