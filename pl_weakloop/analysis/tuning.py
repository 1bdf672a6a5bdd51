"""Give every closed form its best parameter, so that a comparison with it is fair."""

import math
from collections.abc import Callable

import numpy as np

from .. import limits, schedules
from ..schedules import Schedule


def best_parameter(score: Callable[[float], float], low: float, high: float, scan: int = 7) -> float:
    """The positive value in [low, high] with the least score: a logarithmic scan, then a local search."""
    from scipy.optimize import minimize_scalar  # slow to import, and most callers of the baselines never tune

    points = np.geomspace(low, high, scan).tolist()
    scores = [min(score(point), 1e300) for point in points]
    best = int(np.argmin(scores))
    bounds = math.log(points[max(best - 1, 0)]), math.log(points[min(best + 1, scan - 1)])
    if bounds[0] >= bounds[1]:
        return points[best]
    found = minimize_scalar(
        lambda x: math.log(min(max(score(math.exp(x)), 1e-300), 1e300)),
        bounds=bounds,
        method="bounded",
        options={"xatol": 4e-3},
    )
    rounded = min(max(float(f"{math.exp(found.x):.3g}"), low), high)
    return rounded if score(rounded) < scores[best] else points[best]


def tuned_closed_forms(score: Callable[[Schedule], float], low: float, high: float) -> dict[str, Schedule]:
    """Each closed-form schedule at the parameter with the least `score`, for p from `low` to `high`."""

    def tuned(make: Callable[[float], Schedule], first: float, last: float, usual: float) -> Schedule:
        return min(make(usual), make(best_parameter(lambda value: score(make(value)), first, last)), key=score)

    least, most = max(min(low, 0.49) / 4, limits.MIN_P), min(4 * high, 0.49)
    return {
        "κ*": tuned(schedules.lower_bounded, least, most, low),
        "κ_b": tuned(schedules.harmonic, 3, 16, 5.2),
        "Mizel": schedules.mizel(),
        "Wang": tuned(schedules.wang, 4, 16, 7.25),
        "Chebyshev": tuned(schedules.chebyshev, least, min(most, 100 * low), min(low, 0.49)),
        "exact": tuned(schedules.known, low, high, low),
        "centred": tuned(schedules.centred, low, high, low),
    }
