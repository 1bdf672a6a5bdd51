"""Estimate a distribution of p from samples or a histogram, and how far they leave its mean cost in doubt.

Rare small values of p can dominate that mean, and data show few of them. A gamma law, whose cdf falls as a power of p
near 0, lets all the data speak for them, so it is used where it fits.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammainc, ndtr

from .. import checks
from ..conventions import Floats, NumbersLike
from ..errors import WeakLoopError
from ..models.restarts import normalised_weights
from .distributions import Distribution, of_cdf

_LEAST_SHAPE = 0.6  # of a gamma law. At 0.5 the mean cost is infinite, so near it a small error would decide the mean.
_FEWEST_SAMPLES, _FEWEST_BINS = 50, 6  # that can show whether the law fits
_WIDE = 4  # the ratio of its ends, above which it matters where in a bin p lies


def _smoothed(x: Floats) -> Callable[[Floats], Floats]:
    """The cdf of a kernel density estimate from sorted values of ln p, reflected at p = 1."""
    # Silverman's bandwidth would blur clusters, so it is cut to the distance that holds the √n nearest samples.
    widest, k = 0.9 * x.std(ddof=1) * x.size**-0.2, math.ceil(math.sqrt(x.size))
    spans = np.pad(x[k:] - x[:-k], k, constant_values=np.inf)
    narrowest = widest / 20
    widths = np.minimum(spans[: x.size], spans[k:]).clip(narrowest, widest)
    group = np.unique(np.floor(x / narrowest), return_inverse=True)[1]  # samples this close share one kernel
    counts = np.bincount(group)
    centres, widths = np.bincount(group, x) / counts, np.bincount(group, widths) / counts

    def cdf(p: Floats) -> Floats:
        logs = np.log(np.maximum(p, 1e-300))[:, None]
        return np.where(p > 0, (ndtr((logs - centres) / widths) + ndtr((logs + centres) / widths)) @ counts / x.size, 0)

    return cdf


def _doubt(p: Floats) -> tuple[float, float]:
    """About a 95% interval for the mean of 1/√p, from sorted samples.

    Below the lowest n^(2/3) samples' end, the cdf is taken to be a power of p, whose exponent is Hill's estimate.
    """
    sizes, k = p**-0.5, int(p.size ** (2 / 3))
    capped, index = np.minimum(sizes, sizes[k]), np.log(sizes[:k] / sizes[k]).mean()
    low, high = (
        capped.mean() + k / p.size * sizes[k] * (end / (1 - end) if end < 1 else math.inf)
        for end in index * np.exp(np.array([-2, 2]) / math.sqrt(k))
    )
    error = 2 * capped.std(ddof=1) / math.sqrt(p.size)
    return max(min(low, sizes.mean()) - error, 1), high + error


def of_samples(samples: NumbersLike) -> Distribution:
    """The likeliest gamma law, if it passes Anderson and Darling's test at about 1%; and else smoothed samples."""
    from scipy import stats  # slow to import

    p = np.sort(checks.probabilities(samples, "a sample of p").reshape(-1))
    if p.size < 2 or math.log(p[0]) == math.log(p[-1]):
        raise WeakLoopError(
            "the samples must hold at least two different values of p, or they show no spread. "
            "For a p that is known, use KnownP(p)."
        )
    name = f"{p.size:,} samples of p"
    if p.size >= _FEWEST_SAMPLES and p[-1] > 2 * p[0]:
        shape, _, scale = stats.gamma.fit(p, floc=0)
        law = stats.gamma(shape, scale=scale)
        misfit = -p.size - np.mean(np.arange(1, 2 * p.size, 2) * (law.logcdf(p) + law.logsf(p[::-1])))
        # That test overlooks one very small sample, though it may decide the mean.
        if misfit < 1.1 and p.size * law.cdf(p[0]) > 1e-3 and shape > _LEAST_SHAPE and law.sf(1) < 1e-5:
            return of_cdf(law.cdf, f"{name}, fitted by a gamma law of shape {shape:.3g}", _doubt(p))
    return of_cdf(_smoothed(np.log(p)), f"{name}, smoothed", _doubt(p))


def _gamma_shape(masses: Floats, ends: Floats) -> tuple[float, float] | None:
    """The shape and the scale of the gamma law that comes nearest to these bins, unless it misses them."""

    def divergence(logs: Floats) -> float:
        shares = np.diff(gammainc(math.exp(logs[0]), ends / math.exp(logs[1]))).clip(1e-300)
        return float(masses @ np.log(masses.clip(1e-300) * shares.sum() / shares))

    start = math.log(masses @ ends[1:])
    bounds = (math.log(_LEAST_SHAPE), 4), (start - 10, start + 10)
    found = minimize(divergence, (0.1, start), method="Nelder-Mead", bounds=bounds)
    return (math.exp(found.x[0]), math.exp(found.x[1])) if found.fun < 0.05 else None


def of_histogram(counts: NumbersLike, edges: NumbersLike) -> Distribution:
    """Uniform in p within each bin, but for a wide lowest bin, which follows a gamma law if one fits the counts."""
    heights, ends = checks.floats(counts, "counts").reshape(-1), checks.floats(edges, "edges").reshape(-1)
    if ends.size != heights.size + 1 or not (np.diff(ends) > 0).all() or not np.isfinite(ends).all():
        raise WeakLoopError(
            "edges must be finite and rising, with one more entry than counts, as numpy.histogram returns them, "
            f"got {heights.size} counts and the edges {checks.shown(edges)}."
        )
    checks.require(heights, np.isfinite(heights) & (heights >= 0), "counts", "be finite and not negative")
    if not heights.any():
        raise WeakLoopError("counts must not all be zero: the histogram is empty.")
    used = np.append(ends[:-1][heights > 0], ends[1:][heights > 0])
    checks.require(used, (used >= 0) & (used <= 1), "the edges of a bin that is not empty", "lie in [0, 1], as p does")
    first, masses, ends = np.argmax(heights > 0), normalised_weights(heights, heights.size), ends.clip(0, 1)
    masses, ends = masses[first:], ends[first:]
    levels, name = np.append(0, np.cumsum(masses)), f"a histogram of {heights.size:,} bins"
    low, high, mass = ends[:-1][masses > 0], ends[1:][masses > 0], masses[masses > 0]
    wide, even, law = high > _WIDE * low, 2 / (np.sqrt(low) + np.sqrt(high)), None
    least, most = (float(mass @ np.where(wide, end.clip(1e-300) ** -0.5, even)) for end in (high, low))
    if wide[0] and mass.size >= _FEWEST_BINS and (law := _gamma_shape(masses, ends)):
        name += f", the lowest fitted by a gamma law of shape {law[0]:.3g}"

    def cdf(p: Floats) -> Floats:
        if law is None:
            return np.interp(p, ends, levels)
        lowest = np.interp(gammainc(law[0], p / law[1]), gammainc(law[0], ends[:2] / law[1]), levels[:2])
        return np.where(p < ends[1], lowest, np.interp(p, ends, levels))

    return of_cdf(cdf, name, (least, most) if wide.any() else None)
