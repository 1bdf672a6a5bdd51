"""The cost engine: expected oracle calls, the stopping distribution, prices, proven bounds and the p → 0 limit."""

from typing import TYPE_CHECKING

import lazy_loader

from .cost import Cost, expected_cost, failure_probability, survival
from .distribution import stopping_probabilities, stopping_quantile, stopping_variance
from .limit import Limit, limit_constant
from .prices import Prices
from .proven import Interval, proven_interval
from .truncated import survival_curve, truncated_cost

if TYPE_CHECKING:
    from .released import certified_rounds, failure_bound
else:
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"released": ["certified_rounds", "failure_bound"]})[0]

__all__ = [
    "Cost",
    "Interval",
    "Limit",
    "Prices",
    "certified_rounds",
    "expected_cost",
    "failure_bound",
    "failure_probability",
    "limit_constant",
    "proven_interval",
    "stopping_probabilities",
    "stopping_quantile",
    "stopping_variance",
    "survival",
    "survival_curve",
    "truncated_cost",
]
