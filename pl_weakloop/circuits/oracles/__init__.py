"""A and O as gates: what the templates and the export need of a problem, the kinds of target, and their checks."""

from .base import ProblemBase, as_problem
from .checking import OracleReport, check_oracle
from .target import Target

__all__ = ["OracleReport", "ProblemBase", "Target", "as_problem", "check_oracle"]
