"""An estimate of p, with intervals, from the rounds in which searches stopped."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from .. import checks
from ..conventions import Floats, NumberLike
from ..display import Plottable, legend, title
from ..summary import Summarised, Summary
from .evidence import Evidence, log_likelihood_of_repeats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_STEP = 0.01  # in z, which is 2% in p
_PARTS = 8  # that a cell is split into
_MOST_SPLITS = 256  # cells that are split in one pass
_NEGLIGIBLE = 15.0  # a logarithm of weight this far below the greatest
_FINE = 0.01  # the weight that one cell may hold


def _p_at(z: Floats) -> Floats:
    return np.cosh(z) ** -2.0


def _z_at(p: Floats) -> Floats:
    return np.arcsinh(np.sqrt((1 - p) / p))


def _posterior(log_likelihood: Callable[[Floats], Floats], least: float, strings: int | None) -> tuple[Floats, Floats]:
    """The edges of cells from p = `least` to 1, and the weight of each cell.

    The prior is flat in z, where p = 1/cosh²z: log-uniform for small p, and uniform in the angle θ near 1. Cells are
    split until none holds much weight, or hides a peak between its neighbours. With `strings`, each cell holds whole
    solution counts, and one count is not split.
    """

    def snapped(p: Floats) -> Floats:
        return p if strings is None else np.minimum((np.floor(p * float(strings)) + 0.5) / float(strings), 1)

    def centres(edges: Floats) -> Floats:
        p = _p_at((_z_at(edges[:-1]) + _z_at(edges[1:])) / 2)
        return p if strings is None else np.round(p * float(strings)) / float(strings)

    z_most = float(_z_at(np.array(least)))
    edges = np.unique(snapped(_p_at(np.linspace(0, z_most, math.ceil(z_most / _FIRST_STEP) + 1))))
    values = log_likelihood(centres(edges))
    for _ in range(12):
        z = _z_at(edges)
        with np.errstate(divide="ignore"):
            weights = np.exp(values - values.max()) * -np.diff(z)
        weights /= weights.sum()
        steps = np.abs(np.diff(np.maximum(values, -1e300)))
        rise = np.maximum(np.append(steps, 0), np.append(0, steps))
        is_peak = (values >= np.append(values[1:], -np.inf)) & (values >= np.append(-np.inf, values[:-1]))
        may_matter = values + is_peak * rise > values.max() - _NEGLIGIBLE
        beside = np.convolve(may_matter & (rise > 0.5) | (weights > _FINE), np.ones(3))[1:-1] > 0
        rough = np.flatnonzero(beside)
        rough = rough[np.argsort(-values[rough])[:_MOST_SPLITS]]
        cuts = z[rough, None] + np.diff(z)[rough, None] * np.arange(1, _PARTS) / _PARTS
        finer = np.union1d(edges, snapped(_p_at(cuts.ravel())))
        if finer.size == edges.size:
            break
        parents = np.searchsorted(edges, finer[:-1], side="right") - 1
        edges, values, new = finer, values[parents], np.bincount(parents)[parents] > 1
        values[new] = log_likelihood(centres(edges)[new])
    weights = np.exp(values - values.max()) * -np.diff(_z_at(edges))
    return edges, weights / weights.sum()


class Estimate(Summarised, Plottable):
    """What a search's outcomes say about p. Take it from `result.estimate`.

    It is the posterior of the exact likelihood (see `Evidence`) under the prior 1/(p·√(1 − p)). Neither `p0` nor a
    belief enters. For a uniform start, p is a whole number of solutions over 2^n, and repeated strings count as
    evidence too.

    The estimate costs no calls, but its error falls only as 1/√calls. That of dedicated amplitude estimation falls
    as 1/calls, which wins at high precision.

    Args:
        evidence: the outcomes.
        strings: 2^n, if the start is uniform over that many strings and the target is a set of them.
        distinct: how many different solutions were found, if `strings` is set.
        draws: among how many finds (default: all of the evidence's).

    Attributes:
        p: the posterior median; 0 if nothing was found.
        solutions: the same as a number of solutions; None unless the start is uniform.

    >>> import pl_weakloop as wl
    >>> estimate = wl.search(wl.Problem.from_marked(range(12), wires=10), shots=200, seed=0).estimate
    >>> estimate.solutions, estimate.p == 12 / 1024
    (12, True)
    """

    def __init__(
        self, evidence: Evidence, strings: int | None = None, distinct: int = 0, draws: int | None = None
    ) -> None:
        self._draws = evidence.successes if draws is None else draws
        self._evidence, self._strings, self._distinct = evidence, strings, distinct
        # No success is likelier than calls²·p, so below this value the likelihood only falls, or is flat.
        least = 1e-6 / max(evidence.oracle_calls / max(evidence.successes, 1), 1) ** 2
        self._least = least if strings is None else max(least, (max(distinct, 1) - 0.5) / strings)
        self._edges, self._weights = _posterior(self._log_likelihood, self._least, strings)
        self.p = self._quantile(0.5) if evidence.successes else 0.0
        self.solutions = None if strings is None else round(self.p * strings)

    def _log_likelihood(self, p: Floats) -> Floats:
        values = self._evidence.log_likelihood(p)
        if self._strings is None:
            return values
        counts = np.round(p * float(self._strings))
        return values + log_likelihood_of_repeats(counts, self._draws, self._distinct)

    def _quantile(self, q: float) -> float:
        return self._possible(float(np.interp(q, np.append(0, np.cumsum(self._weights)), self._edges)))

    def _possible(self, p: float) -> float:
        return p if self._strings is None else max(round(p * self._strings), self._distinct) / self._strings

    def interval(self, level: NumberLike = 0.95) -> tuple[float, float]:
        """An interval that holds p with about the probability `level`. Its two ends belong to it.

        It leaves equal posterior weight on either side, but reaches p = 1 if that explains the outcomes best. If
        nothing was found, it runs from 0 to the greatest p at which that has the chance 1 − level.
        """
        outside = 1 - checks.fraction(level, "level")
        if not self._evidence.successes:
            return 0.0, self._greatest_unseen(outside)
        at_one, at_median = self._log_likelihood(np.array([1.0, self.p]))
        return self._quantile(outside / 2), 1.0 if at_one >= at_median else self._quantile(1 - outside / 2)

    def _greatest_unseen(self, chance: float) -> float:
        def surplus(p: Floats) -> Floats:
            return self._evidence.log_likelihood(p) - math.log(chance)

        # A loop that measures rarely can turn past the target, and so fail for sure at one p in the midst of a cell.
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        p = np.unique([0, *self._edges, *map(self._possible, middles)])
        last = int(np.flatnonzero(surplus(p) >= 0)[-1])
        if last == p.size - 1:
            return 1.0
        end = float(brentq(lambda x: surplus(np.array([x]))[0], p[last], p[last + 1], xtol=1e-6 * p[last + 1]))
        return end if self._strings is None else math.floor(end * self._strings) / self._strings

    def solutions_interval(self, level: NumberLike = 0.95) -> tuple[int, int] | None:
        """`interval` as numbers of solutions; None unless the start is uniform."""
        low, high = self.interval(level)
        return None if self._strings is None else (round(low * self._strings), round(high * self._strings))

    def draw(self, axes: "Axes") -> None:
        """Draw the posterior on `axes`, with the 95% interval shaded. `plot` calls this.

        If nothing was found, it draws the chance of that at each p instead.
        """
        (self._draw_posterior if self._evidence.successes else self._draw_unseen)(axes)
        low, high = self.interval()
        if low < high:
            axes.axvspan(low, high, alpha=0.15, label="95% interval")
        axes.set_xlabel("probability p of the target in the start state")
        legend(axes)

    def _middles(self) -> Floats:
        return np.array([self._possible(p) for p in (self._edges[:-1] + self._edges[1:]) / 2])

    def _draw_unseen(self, axes: "Axes") -> None:
        p = np.append(0, self._middles())
        chances = np.exp(self._evidence.log_likelihood(p))
        axes.plot(p, chances, "-" if self._strings is None else "o", label="likelihood", clip_on=False)
        falls = p[max(int(np.argmax(chances < 0.99)), 1)]
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(falls)))
        axes.set(xlim=(0, 1), ylim=(0, 1.05), ylabel="chance of finding nothing at this p")
        title(axes, "Nothing was found")

    def _draw_posterior(self, axes: "Axes") -> None:
        density = self._weights / np.diff(np.log(self._edges))
        first, last = np.flatnonzero(density > 1e-3 * density.max())[[0, -1]]
        cells, edges = slice(first, last + 1), self._edges[first : last + 2]
        if self._strings is not None and np.diff(edges).max() * self._strings < 1.5:  # each cell is one count
            axes.vlines(self._middles()[cells], 0, self._weights[cells], linewidth=2.4)
            axes.plot(self._middles()[cells], self._weights[cells], "o", label="posterior")
            axes.set(ylabel="chance that p has this value", xlim=edges[[0, -1]], ylim=0)
        else:
            axes.stairs(density[cells] / density.max(), edges, label="posterior")
            axes.set_ylabel("posterior density ÷ its peak")
        axes.axvline(self.p, color="C1", linestyle="--", zorder=1, label=f"estimate: p = {self.p:.3g}")
        axes.set(xscale="log" if edges[-1] > 100 * edges[0] else "linear")
        if axes.get_xscale() == "linear":
            axes.ticklabel_format(axis="x", scilimits=(-2, 2), useOffset=False)
            axes.locator_params(axis="x", nbins=6)
        title(axes, "What the shots say about p")

    def _summary(self) -> Summary:
        (low, high), counts = self.interval(), self.solutions_interval()
        digits = 3 if high == low else max(3, 2 + math.ceil(math.log10(high / (high - low))))
        fields = {
            "p": f"{self.p:.{digits}g} (95%: {low:.{digits}g} to {high:.{digits}g})",
            "solutions": None if counts is None else f"{self.solutions:,} (95%: {counts[0]:,} to {counts[1]:,})",
        }
        note = "A by-product of the search. For high precision, dedicated amplitude estimation takes fewer calls."
        return Summary("Estimate", fields, notes=[note])

    def __repr__(self) -> str:
        return str(self)
