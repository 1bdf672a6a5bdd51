"""The cost engine: expected oracle calls, the stopping distribution, prices, proven bounds and the p → 0 limit."""

from .bounds import certified_rounds, failure_bound
from .cost import Cost, expected_cost, failure_probability, survival
from .distribution import stopping_probabilities, stopping_quantile, stopping_variance
from .limit import Limit, limit_constant
from .prices import Prices
from .proven import Interval, proven_interval
from .truncated import truncated_cost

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
    "truncated_cost",
]
