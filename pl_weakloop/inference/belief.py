"""A belief about p: weights on some values of it."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal

import msgspec
import numpy as np

from .. import checks, limits
from ..conventions import Floats, NumberLike, NumbersLike
from ..display import Plottable, title
from ..errors import WeakLoopError
from ..files import PathLike, read_text, source_name, write_atomically
from ..schedules import Schedule
from ..summary import Summarised, Summary
from .evidence import Evidence
from .menu import MENU

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STEPS_AN_OCTAVE = 16


class _File(msgspec.Struct, forbid_unknown_fields=True):
    format: Literal["weakloop-belief"]
    version: Literal[1]
    p: list[float]
    weights: list[float]


class Belief(Summarised, Plottable):
    """Weights on values of p, which say how likely each is thought to be. The value 0 stands for "no solution".

    A belief only chooses schedules. A wrong one costs calls until the evidence has corrected it, and changes no bound.

    Args:
        p: one value or several, in [0, 1].
        weights: one for each, in any unit (default: all equal).

    Attributes:
        p: the distinct values, in rising order.
        weights: their probabilities.

    Raises:
        WeakLoopError: if a value lies outside [0, 1], or the weights are negative, all zero or too few.

    >>> belief = Belief([1e-4, 1e-3], weights=[3, 1])
    >>> belief.weights, belief.quantile(0.5)
    (array([0.75, 0.25]), 0.0001)
    """

    __slots__ = ("p", "weights")
    p: Floats
    weights: Floats

    def __init__(self, p: NumbersLike, weights: NumbersLike | None = None) -> None:
        values = checks.strengths(p, "a belief's p").reshape(-1)
        given = np.ones_like(values) if weights is None else checks.floats(weights, "weights").reshape(-1)
        if not values.size or given.size != values.size:
            raise WeakLoopError(f"a belief needs some p and one weight for each, got {values.size} and {given.size}.")
        checks.require(given, np.isfinite(given) & (given >= 0), "weights", "be finite and at least 0")
        if not given.any():
            raise WeakLoopError("weights must not all be 0: give at least one value of p a positive weight.")
        distinct, index = np.unique(values, return_inverse=True)
        self._fill(distinct, np.bincount(index, given / given.max()).astype(np.float64))

    def _fill(self, p: Floats, weights: Floats) -> None:
        self.p, self.weights = p, weights / weights.sum()
        self.p.flags.writeable = self.weights.flags.writeable = False

    def _reweighted(self, weights: Floats) -> "Belief":
        """A belief on the same values, without the checks."""
        other = object.__new__(Belief)
        other._fill(self.p, weights)
        return other

    @classmethod
    def log_uniform(cls, low: NumberLike, high: NumberLike = 1) -> "Belief":
        """The belief that p lies from `low` to `high`, with each order of magnitude equally likely.

        It puts equal weights on values about 4% apart.
        """
        least, most = checks.probability_range(low, high)
        return cls(np.geomspace(least, most, math.ceil(STEPS_AN_OCTAVE * math.log2(most / least)) + 1))

    @classmethod
    def of_solution_counts(cls, counts: Mapping[int, float] | Iterable[int] | int, bits: int) -> "Belief":
        """A belief about the number k of solutions, for a uniform start: p = k/2^bits.

        `counts` is one count, several equally likely ones, or a mapping from counts to weights. 0 is allowed.
        """
        strings = 2 ** checks.count(bits, "bits", 1, 1000)
        solutions = checks.counts(list(counts) if isinstance(counts, Iterable) else counts, "counts")
        checks.require(solutions, solutions <= strings, "counts", f"be at most 2^{bits}, the number of strings")
        weights = list(counts.values()) if isinstance(counts, Mapping) else None
        return cls(solutions.astype(np.float64) / float(strings), weights)

    @property
    def no_solution(self) -> float:
        """The weight of p = 0."""
        return 0.0 if self.p[0] else float(self.weights[0])

    def quantile(self, q: NumberLike) -> float:
        """The least value of p at which the weights add up to `q`, a level in (0, 1)."""
        cumulative = np.cumsum(self.weights)
        return float(self.p[np.searchsorted(cumulative, checks.fraction(q, "q") * cumulative[-1])])

    def updated(self, evidence: Evidence) -> "Belief":
        """Bayes' rule: each weight times the exact chance at its p of the `evidence`, such as a `record.evidence`."""
        with np.errstate(divide="ignore"):
            logarithms = np.log(self.weights) + evidence.log_likelihood(self.p)
        return self._reweighted(np.exp(logarithms - logarithms.max()))

    def schedule(self) -> Schedule:
        """The schedule that suits this belief: the one on a fixed menu with about the least mean of √p·Q.

        It has a `restart_after`, at which point an adaptive search would choose anew.
        """
        possible = (self.p > 0) & (self.weights > 0)
        if not possible.any():
            raise WeakLoopError("this belief is that there is no solution, which no schedule suits. Give it a p > 0.")
        schedule, rounds = MENU.best(self.p[possible], self.weights[possible], limits.MAX_SEARCH_ROUNDS)
        return Schedule(schedule.blocks, schedule.tail, rounds, schedule.provenance)

    def save(self, path: PathLike) -> None:
        """Write the belief as JSON, atomically."""
        file = _File("weakloop-belief", 1, self.p.tolist(), self.weights.tolist())
        write_atomically(path, msgspec.json.encode(file) + b"\n")

    @classmethod
    def load(cls, path: PathLike) -> "Belief":
        """Read a file that `save` wrote, or standard input for "-"."""
        text = read_text(path)
        try:
            file = msgspec.json.decode(text, type=_File)
            return cls(file.p, file.weights)
        except (msgspec.DecodeError, WeakLoopError) as error:
            cause = str(error).rstrip(".")
            raise WeakLoopError(f"{source_name(path)} holds no belief: {cause}. Save it again.") from error

    def draw(self, axes: "Axes") -> None:
        """Draw the weights against p on `axes`. `plot` calls this."""
        shown = (self.p > 0) & (self.weights > 1e-6 * self.weights.max())
        axes.vlines(self.p[shown], 0, self.weights[shown])
        axes.plot(self.p[shown], self.weights[shown], "o", markersize=4 if shown.sum() < 100 else 0)
        axes.set(xscale="log" if shown.any() and self.p[shown].max() > 10 * self.p[shown].min() else "linear")
        axes.set(xlabel="probability p of the target in the start state", ylabel="chance that p has this value", ylim=0)
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=5)
        none = f" (chance of no solution: {self.no_solution:.2g})" * (self.no_solution > 1e-9)
        title(axes, f"Belief about p{none}")

    def _summary(self) -> Summary:
        fields = {
            "median": f"{self.quantile(0.5):.3g}",
            "95% within": f"{self.quantile(0.025):.3g} to {self.quantile(0.975):.3g}",
            "no solution": f"{self.no_solution:.2g}" if self.no_solution > 1e-9 else None,
        }
        return Summary("Belief about p", fields)

    def __repr__(self) -> str:
        return f"<Belief: p from {self.quantile(0.025):.3g} to {self.quantile(0.975):.3g}, with 95%>"


def as_belief(belief: object) -> Belief | None:
    """`belief`, if it is one or None."""
    if belief is not None and not isinstance(belief, Belief):
        raise WeakLoopError(
            f"belief must be a Belief, got {checks.shown(belief)}. Pass an earlier result's `.belief`, "
            "Belief(p) for a guess, or Belief.log_uniform(low, high)."
        )
    return belief
