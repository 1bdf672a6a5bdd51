"""What the real circuit takes: gates, depth, time and prices."""

from . import estimating  # noqa: F401 (registers the templates with qp.estimator)
from .counting import GateCosts, GateCount, Resources, gate_costs
from .fault_tolerant import FaultTolerantCosts, FaultTolerantCount

__all__ = ["FaultTolerantCosts", "FaultTolerantCount", "GateCosts", "GateCount", "Resources", "gate_costs"]
