"""What `quote` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from .. import checks
from ..conventions import FloatOrArray, NumbersLike, unwrap
from ..models.forecasts import Machine, visits, with_lengths
from ..schedules import Strategy
from ..summary import Summarised, Summary

_LABELS = {
    "shots": "shots used",
    "jobs": "jobs",
    "seconds": "billed seconds",
    "toffoli_gates": "Toffoli gates",
    "t_gates": "other T gates",
    "total_t_gates": "T gates in all",
}


def _shown(figure: float) -> str:
    """Three digits, or all of a number that reads well in full."""
    return f"{figure:,.0f}" if 999 < figure < 1e7 else f"{figure:.3g}"


@dataclass(frozen=True, eq=False, repr=False)
class Offer(Summarised):
    """One way to search on a machine, and what it is expected to cost. `Quote` holds these.

    Attributes:
        name: "loop", "restarts" or "guessing".
        strategy: its attempts, which `search` takes as its schedule. Each attempt is one shot.
        max_rounds: the budget with which `search` is estimated to meet the miss probability.
        expected: the expected bill: in seconds, or in T gates on a fault-tolerant machine.
        budget: the bill at most: with the worst of luck, or with no solution. It is an estimate, and no cap.
        chance: the share of the shots that are expected to find a solution.
        figures: (expected, at most) for the shots, the jobs and whatever else the machine counts, by name.
    """

    name: str
    strategy: Strategy
    max_rounds: int
    expected: float
    budget: float
    chance: float
    figures: Mapping[str, tuple[float, float]]
    _machine: Machine = field(kw_only=True)

    def shots(self, p: NumbersLike) -> FloatOrArray:
        """The expected shots for each solution found, if the target probability is `p`: a number or an array."""
        values = checks.probabilities(p)
        chance = self._machine.attempts(self.strategy, values.ravel())[1]
        return unwrap(np.reshape(visits(chance).sum(axis=0), values.shape))

    def _cells(self) -> dict[str, str]:
        lengths = [rounds for _, rounds in with_lengths(self.strategy)]
        listed = ", ".join(map(_shown, lengths)) if len(lengths) <= 6 else f"{min(lengths)} to {_shown(max(lengths))}"
        cells = {"rounds in a shot": listed}
        cells["chance for each shot"] = _shown(self.chance)
        for key, (expected, most) in self.figures.items():
            cells |= {f"{_LABELS[key]}, expected": _shown(expected), f"{_LABELS[key]}, at most": _shown(most)}
        return cells

    def _summary(self) -> Summary:
        return Summary(f"Offer: {self.name}", self._cells())

    __repr__ = Summarised.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Quote(Summarised, Mapping[str, Offer]):
    """The `Offer` of the "loop", of "restarts" and of "guessing", by name. A machine with no feedback has no loop.

    Attributes:
        title: the problem, the machine and what is known of p.
        offers: the offers, in that order.
        unit: that of `expected` and `budget`: "seconds" or "T gates".
        notes: which offer wins, what the figures rest on, and what was left out.
    """

    title: str
    offers: tuple[Offer, ...]
    unit: str
    notes: tuple[str, ...]

    @property
    def best(self) -> Offer:
        """The offer with the least `expected`. Of equals, it is the simplest."""
        return cheapest(self.offers)

    def __getitem__(self, name: str) -> Offer:
        for offer in self.offers:
            if offer.name == name:
                return offer
        reason = "the machine cannot branch on a measurement" if name == "loop" else f"it has {', '.join(self)}"
        raise KeyError(f"the quote has no offer {checks.shown(name)}: {reason}.")

    def __iter__(self) -> Iterator[str]:
        return (offer.name for offer in self.offers)

    def __len__(self) -> int:
        return len(self.offers)

    def _summary(self) -> Summary:
        columns = [offer._cells() for offer in self.offers]
        rows = [[label, *(cells[label] for cells in columns)] for label in columns[0]]
        return Summary(self.title, table=[["", *self], *rows], notes=self.notes)

    __repr__ = Summarised.__str__


def cheapest(offers: tuple[Offer, ...]) -> Offer:
    """See `Quote.best`."""
    return min(reversed(offers), key=lambda offer: offer.expected)
