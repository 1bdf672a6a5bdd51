"""Choose each attempt of a search from a belief, and move the belief on by what happens."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..conventions import Floats
from ..planning.attempts import Attempt
from ..planning.certificate import has_learned_closing
from ..planning.knowledge import Knowledge
from .belief import STEPS_AN_OCTAVE, Belief
from .evidence import Evidence, Outcomes
from .menu import MENU, Menu, regridded

# None of these bears on a guarantee, and the costs change little with any of them.
_NO_SOLUTION = 0.02  # the weight of p = 0 before any evidence
_DOUBT, _MOST_DOUBT = 0.02, 5  # the weight of the ignorance that is added to a caller's belief, for each shot
_FORGETTING = 1e-4  # the same after each attempt, lest the belief settle on an alias of p, or on a p that has moved
_TIES = 0.03  # the weight of a step past many more strings than distinct values would make likely
_GIVE_UP = 0.9  # the weight of p = 0 at which steering ends
_HAND_OVER = 0.05  # the same where the closing attempts find a target about as quickly
_MANY_SHOTS = 20  # from which it pays to choose attempts for what they tell, too
_ENOUGH_RUNS = 48  # how many runs of one batch are learned from


@lru_cache(16)
def _ignorance(known: Knowledge) -> Belief:
    """Log-uniform on what is possible, with a little weight on no solution. Every belief at work has its values."""
    p = np.geomspace(known.p0, 1, math.ceil(STEPS_AN_OCTAVE * -math.log2(known.p0)) + 1)
    if known.strings is not None:
        p = np.maximum(np.round(p * float(known.strings)), float(known.least_count)) / float(known.strings)
    return Belief(np.append(p, 0), np.append(np.full(p.size, (1 - _NO_SOLUTION) / p.size), _NO_SOLUTION))


def starting_belief(known: Knowledge, belief: Belief | None = None, shots: int = 1) -> Belief:
    """A caller's belief, or ignorance, on the values of `_ignorance`. No possible p is left without weight.

    A schedule for too small a p can succeed slowly for ever without showing the mistake. So the doubt grows with the
    `shots` to come, until the first ones test the belief.
    """
    ignorance = _ignorance(known)
    if belief is None:
        return ignorance
    grid = ignorance.p
    weights = regridded(np.where(belief.p > 0, np.maximum(belief.p, grid[1]), 0), belief.weights, grid)
    return ignorance._reweighted(_doubted(weights, ignorance, min(_DOUBT * shots, _MOST_DOUBT)))


def _median(p: Floats, weights: Floats) -> float:
    cumulative = np.cumsum(weights)
    return float(p[np.searchsorted(cumulative, cumulative[-1] / 2)])


def _doubted(weights: Floats, ignorance: Belief, doubt: float) -> Floats:
    """`weights` with some ignorance added. It fades as 1/√p above their median.

    A long silence wastes √p·calls there, so an even share, however small, would forbid the schedule for a tiny p.
    """
    median = _median(ignorance.p[1:], weights[1:])
    return weights + doubt * ignorance.weights * np.sqrt(median / np.maximum(ignorance.p, median))


def steered_rounds(known: Knowledge, scale: float) -> int:
    """The rounds after which a search stops trusting its belief, and turns to the closing attempts: `scale`/√p0."""
    return math.ceil(scale / math.sqrt(known.p0))


def _sum_above(values: Floats) -> Floats:
    return np.append(np.cumsum(values[::-1])[-2::-1], 0)


class Steering:
    """A belief at work. It sees what is `known` for certain and how attempts ended, and never p itself."""

    def __init__(self, known: Knowledge, belief: Belief | None = None, shots: int = 1, menu: Menu = MENU) -> None:
        self.known, self.menu, self.belief = known, menu, starting_belief(known, belief, shots)
        self._ignorance, self._shots, self._explores = _ignorance(known), shots, False
        # A vague belief is a guard against every p, so calls count in proportion to √p: otherwise the least p would
        # set every schedule. After `descend` the weights are true frequencies, and plain calls are what to save.
        self._importance = np.ones(self._ignorance.p.size - 1)

    def attempts(self, rounds: int, hands_over: bool = False) -> Iterator[Attempt]:
        """The attempts of one search, each chosen when it is asked for, while the belief holds out hope of a target.

        Together they take at most `rounds`. Each counts as one round or more, so that they come to an end. With
        `hands_over`, closing attempts follow; where those find a target quickly too, they take over sooner.
        """
        p, until = self.belief.p[1:], _HAND_OVER if hands_over and has_learned_closing(self.known) else _GIVE_UP
        while rounds > 0 and self.belief.no_solution < until:
            weights = self.belief.weights[1:] * self._importance
            if self._explores:  # an attempt can hardly tell p from a much greater one, unless it is made for both
                weights *= np.cbrt(np.clip(p / _median(p, weights), 1, 1000))
            yield (attempt := self.menu.best(p, weights, rounds))
            rounds -= max(attempt.rounds, 1)

    def learn(self, outcomes: Outcomes) -> None:
        """Take in how an attempt ended. Of a large batch, evenly spaced quantiles say all that a schedule needs."""
        attempt, stop, found = outcomes
        self._explores = self._shots >= _MANY_SHOTS
        if stop.size > _ENOUGH_RUNS:
            kept = np.argsort(stop + ~found)[((np.arange(_ENOUGH_RUNS) + 0.5) * stop.size / _ENOUGH_RUNS).astype(int)]
            outcomes = Outcomes(attempt, stop[kept], found[kept])
        self._become(_doubted(self.belief.updated(Evidence([outcomes])).weights, self._ignorance, _FORGETTING))

    def remove(self, solutions: int) -> None:
        """Move on to the same problem without some solutions: k → k − solutions, for a uniform start.

        Otherwise their weight is unknown, so p may have stayed about the same, or have fallen by any amount.
        """
        p, weights = self.belief.p, self.belief.weights
        if self.known.strings is None:
            self._become(2 * weights + self._uniformly_lower() + self._far_lower())
        else:
            self._become(regridded(p - solutions / self.known.strings, weights, p))

    def descend(self) -> None:
        """Move on to the strings that are better than a random one of the target: k → uniform on 0 … k − 1."""
        self._become((1 - _TIES) * self._uniformly_lower() + _TIES * self._far_lower())
        self._importance = self.belief.p[1:] ** -0.5

    def _become(self, weights: Floats) -> None:
        self.belief = self.belief._reweighted(weights)

    def _uniformly_lower(self) -> Floats:
        """The weights after p → uniform below p. A value of the grid stands for all that are nearest to it."""
        p, half_count = self.belief.p, 0.5 / (self.known.strings or math.inf)
        edges = np.concatenate([[-half_count], (p[1:] + p[:-1]) / 2, [1 + half_count]])
        density = np.append(0, self.belief.weights[1:] / p[1:])
        return _sum_above(density) * np.diff(edges) + density * np.maximum(p - half_count - edges[:-1], 0)

    def _far_lower(self) -> Floats:
        """The weights after p → log-uniform below p."""
        below = np.cumsum(self._ignorance.weights)[:-1]
        return _sum_above(np.append(0, self.belief.weights[1:] / below)) * self._ignorance.weights
