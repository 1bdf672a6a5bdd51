"""The former names of `cost_kinds`."""

from .cost_kinds import ConstrainedCost as Objective
from .cost_kinds import ConstraintLike, CostLike
from .cost_kinds import read_constrained_cost as read_objective

__all__ = ["ConstraintLike", "CostLike", "Objective", "read_objective"]
