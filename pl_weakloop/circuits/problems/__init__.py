"""What to search for: `Problem`, one small class for each kind of target, and the checks on a user's oracle."""

from .checking import OracleReport, check_oracle
from .problem import Problem, Resources, as_problem
from .target import Target

__all__ = ["OracleReport", "Problem", "Resources", "Target", "as_problem", "check_oracle"]
