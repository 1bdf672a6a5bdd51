"""`least_possible`: the figure that no algorithm can beat."""

from typing import Literal

from .. import checks
from ..analysis.grids import Purpose
from ..analysis.lower_bound import SMALLEST_ANGLE, least_calls, least_constant
from ..analysis.prices import CALLS_ONLY
from ..errors import WeakLoopError, warn
from ..models.weighted import is_itemised, weighted_p
from .objectives import Objective


def least_possible(objective: Objective | None = None, among: Literal["algorithms", "loops"] = "algorithms") -> float:
    """Prove a figure that no algorithm can beat, if it uses A as a black box and stops only on a verified target.

    The bound is for the figure that `objective.score` reports, on the same values of p. It is checked by Cholesky
    factorisations in float64, with a margin for rounding. That takes a second or two for p down to 1e-3, and about
    half a minute down to 1e-6. Below that, the bound still holds but is weaker, and a warning says so. At other
    `Prices`, it counts the price of the calls alone, and warns likewise.

    Args:
        objective: a `KnownP`, a `Mean` or a `Prior`. With none, the result is the limit as p → 0 of the bound on the
            mean of √p·Q, when nothing is known about p. That one is extrapolated, and so is not proven.
        among: "algorithms" for all of them; or "loops" for those that stop only after an odd number of calls, as
            a loop does that never restarts.

    Returns:
        The bound, in the objective's own unit.

    Raises:
        WeakLoopError: if the objective is not a mean of the expected cost without noise.

    Example:
        >>> from pl_weakloop import learn, schedules
        >>> known = learn.KnownP(0.1)
        >>> round(least_possible(known), 3), round(least_possible(known, among="loops"), 3)
        (1.272, 1.29)
        >>> round(known.score(schedules.centred(0.1)), 3)
        1.29
    """
    if among not in ("algorithms", "loops"):
        raise WeakLoopError(f'among must be "algorithms" or "loops", got {checks.shown(among)}.')
    if objective is None:
        return least_constant()
    values = weighted_p(objective, Purpose.SCORING) if isinstance(objective, Objective) else None
    if values is None or values.weights is None:
        raise WeakLoopError(
            f"objective must be a KnownP, a Mean or a Prior, got {checks.shown(objective)}. "
            "The bound for Mean(low, high) also holds for Worst(low, high)."
        )
    if not is_itemised(prices := getattr(objective, "prices", CALLS_ONLY)):
        raise WeakLoopError(f"{type(prices).__name__} has a total of its own, for which nothing is proven. Use Prices.")
    calls, weaker = least_calls(values.p, values.weights * values.scale, odd=among == "loops")
    if weaker > 0.005:
        warn(
            f"{weaker:.0%} of this figure comes from p below {SMALLEST_ANGLE**2:g}, where the bound holds but is "
            "weaker: it lets the algorithm know p to within three decades."
        )
    if prices.query or prices.measurement or prices.restart:
        warn("this bound counts the price of the oracle calls alone. It holds at these prices, but is weaker.")
    return prices.call * calls
