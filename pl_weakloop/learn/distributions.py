"""A distribution of p in one form, whatever it was given as, and grids of p that integrate over it."""

import dataclasses
import math
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from .. import checks, limits
from ..conventions import Floats, NumbersLike
from ..errors import WeakLoopError, warn
from ..inference.belief import STEPS_AN_OCTAVE, Belief
from ..models.restarts import normalised_weights

_EDGES_A_DECADE, _MOST_CELLS = 16, 50_000
_LARGEST_SHARE, _LEAST_MASS = 1e-3, 1e-12  # a cell above the first is always halved, and one below the second never


@runtime_checkable
class HasCdf(Protocol):
    """A distribution such as `scipy.stats.beta(2, 2000)`."""

    def cdf(self, x: Floats, /) -> Floats: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Distribution:
    """Disjoint cells of p, in each of which ln p is uniform. A cell with `low` equal to `high` is a point mass.

    Attributes:
        low: where each cell begins.
        high: where it ends.
        mass: its probability, which is positive.
        name: what the distribution is, for titles.
        exponent: a, where the chance of lying below a tiny p falls as p^a; infinite if that chance reaches 0.
        doubt: if it was estimated from data, the least and the largest mean of 1/√p that they allow.
    """

    low: Floats
    high: Floats
    mass: Floats
    name: str
    exponent: float = math.inf
    doubt: tuple[float, float] | None = None

    @property
    def is_discrete(self) -> bool:
        return bool((self.low == self.high).all())

    def _shares(self, power: float) -> Floats:
        """Each cell's share of the mean of p^−power."""
        parts = self.mass * (self.low * self.high) ** (-power / 2)
        return parts / parts.sum()

    def quantile(self, share: float, power: float = 0) -> float:
        """About the p below which lies this share of the mean of p^−power. The cells must be in order."""
        return float(self.low[np.searchsorted(np.cumsum(self._shares(power))[:-1], share)])

    def points(self, count: int, shift: float, power: float, floor: float) -> tuple[Floats, Floats]:
        """About `count` values of p and their weights, for the mean of something that varies about as p^−power.

        Each stands for a stretch of p, whose exact mass it carries. `shift`, in (0, 1), moves the stretches' ends.
        One value stands for all below `floor`. A discrete distribution gives its own values.
        """
        if self.is_discrete:
            return self.low, self.mass
        width, share = np.log(self.high / self.low), (self._shares(0) + self._shares(power)) / 2
        # Points as dense as the cube root of the density make the least error. They also reach far into the tails.
        above = self.low >= floor
        reach = np.cbrt(share * width**2) * above
        wanted = np.append(0, np.cumsum(share * above + reach / (reach.sum() or 1)))
        # Cut the cells wherever a stretch ends. A position is a cell's index plus a fraction of that cell.
        cells = np.arange(wanted.size)
        ends = np.interp((np.arange(count) + shift) / count * wanted[-1], wanted, cells)
        ends = np.append(np.argmax(above), ends)
        cuts = np.union1d(cells, ends)
        middles, cell = (cuts[:-1] + cuts[1:]) / 2, cuts[:-1].astype(int)
        p, mass = self.low[cell] * np.exp(width[cell] * (middles - cell)), self.mass[cell] * np.diff(cuts)
        stretch = np.unique(np.searchsorted(ends, middles), return_inverse=True)[1]
        # A stretch's value of p has the stretch's own mean of p^−power. For a power near 0, that is the mean of ln p.
        weights, power = np.bincount(stretch, mass), max(power, 1e-3)
        used = weights > 0
        values = (np.bincount(stretch, mass * p**-power)[used] / weights[used]) ** (-1 / power)
        return values.clip(self.low[0], self.high[-1]), weights[used] / weights.sum()


def _point_masses(p: Floats, mass: Floats) -> Distribution:
    p, mass = p[mass > 0], mass[mass > 0]
    low, high = p.min(), p.max()
    return Distribution(p, p, mass, f"p = {low:g}" if low == high else f"{p.size} values of p, {low:g} to {high:g}")


def _of_belief(belief: Belief) -> Distribution:
    """A belief's values as point masses; but where they form a fine grid, each stands for the p nearest to it."""
    if belief.no_solution:
        raise WeakLoopError(
            f"a prior must have all its mass in (0, 1], but this belief gives p = 0 the weight {belief.no_solution:.3g}"
            ". To learn for the case that a solution exists, pass Belief(belief.p[1:], belief.weights[1:])."
        )
    p, mass = checks.probabilities(belief.p[belief.p > 0]), belief.weights[belief.p > 0]
    joined, between = p[1:] / p[:-1] < 1.001 * 2 ** (1 / STEPS_AN_OCTAVE), np.sqrt(p[1:] * p[:-1])
    low, high = np.append(p[0], np.where(joined, between, p[1:])), np.append(np.where(joined, between, p[:-1]), p[-1])
    used = mass > 0
    if (low == high)[used].all():
        return _point_masses(p, mass)
    return Distribution(low[used], high[used], mass[used], f"a belief with median {belief.quantile(0.5):.3g}")


def _check_support(below: float, above: float, name: str) -> None:
    if below > 1e-9 or above > 1e-3:
        where = f"{below:.3g} at 0 or below" if below > 1e-9 else f"{above:.3g} above 1"
        raise WeakLoopError(
            f"a prior must have all its mass in (0, 1], but {name} has {where}. Truncate or scale it, or, "
            "for a distribution of the number of solutions, use Prior.of_solution_counts."
        )
    if above > 1e-5:
        warn(f"{name} has a mass of {above:.2g} above p = 1, which is left out. Truncate it to choose otherwise.")


def of_cdf(cdf: Callable[[Floats], Floats], name: str, doubt: tuple[float, float] | None = None) -> Distribution:
    """Halve cells until each holds little and is about flat. That finds the ends, the peaks and any point masses."""
    edges = np.geomspace(limits.MIN_P, 1, round(-math.log10(limits.MIN_P)) * _EDGES_A_DECADE + 1)
    try:
        at_zero, levels = float(cdf(np.zeros(1)).item()), np.asarray(cdf(edges), dtype=np.float64).reshape(edges.shape)
    except (TypeError, ValueError) as error:
        raise WeakLoopError(
            f"a prior must be one distribution with all its parameters given, as in scipy.stats.beta(2, 2000), "
            f"but the cdf of {name} failed: {error}"
        ) from error
    if not np.isfinite(levels).all():
        raise WeakLoopError(f"the cdf of {name} is not a number: check its parameters.")
    _check_support(at_zero, 1 - levels[-1], name)
    levels = np.maximum.accumulate(np.maximum(levels - at_zero, 0))
    deepest, decade = levels[0], levels[_EDGES_A_DECADE]
    exponent = round(math.log10(decade / deepest), 6) if deepest > 1e-290 else math.inf
    # What lies below the least supported p is put there, with the mass that keeps the mean of 1/√p.
    if exponent > 0.5:
        deepest *= 1 / (1 - 0.5 / exponent)

    pending, finished = np.array([edges[:-1], edges[1:], levels[:-1], levels[1:]]), []
    mean = deepest / math.sqrt(edges[0]) + (np.diff(levels) / np.sqrt(edges[1:])).sum()
    while (pending := pending[:, pending[3] > pending[2]]).size:
        low, high, start, end = pending
        middle, mass = (low + high) / 2, end - start
        level = np.clip(cdf(middle) - at_zero, start, end)
        heavy = mass * np.maximum(1, high**-0.5 / mean) > _LARGEST_SHARE
        steep = (np.abs((level - start) / mass - 0.5) > 0.15) & (mass > _LEAST_MASS) & (low.size < _MOST_CELLS)
        point = (middle == low) | (middle == high)
        halved = (heavy | steep) & ~point
        finished.append(np.array([np.where(point, high, low), high, mass])[:, ~halved])
        pending = np.hstack(
            [np.array(half)[:, halved] for half in ((low, middle, start, level), (middle, high, level, end))]
        )
    cells = np.hstack([np.array([[edges[0]], [edges[0]], [deepest]]), *finished])
    cells = cells[:, cells[2] > 0]
    low, high, mass = cells[:, np.argsort(cells[1])]
    return Distribution(low, high, mass / mass.sum(), name, exponent, doubt)


def _name_of(distribution: object) -> str:
    """A frozen scipy distribution as it was written, and anything else by its class."""
    if not all(hasattr(distribution, part) for part in ("dist", "args", "kwds")):
        return type(distribution).__name__
    parts = vars(distribution)
    arguments = [*map(str, parts["args"]), *(f"{key}={value}" for key, value in parts["kwds"].items())]
    return f"{parts['dist'].name}({', '.join(arguments)})"


def as_distribution(prior: object, weights: NumbersLike | None = None) -> Distribution:
    """Whatever `Prior` takes, or a `Prior`."""
    prior = getattr(prior, "distribution", prior)
    if not isinstance(prior, Distribution | Belief | HasCdf):
        values = checks.probabilities(prior).reshape(-1)
        return _point_masses(values, normalised_weights(weights, values.size))
    if weights is not None:
        raise WeakLoopError("weights go with a list of values of p. A distribution has its own: leave them out.")
    if isinstance(prior, Distribution):
        return prior
    return _of_belief(prior) if isinstance(prior, Belief) else of_cdf(prior.cdf, _name_of(prior))
