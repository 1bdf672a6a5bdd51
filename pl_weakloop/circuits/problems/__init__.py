"""`Problem` and the ways to make one. With it come the names that its users need from `oracles` and `resources`."""

from ..oracles import OracleReport, Target, as_problem, check_oracle
from ..resources import Resources
from .problem import Problem

__all__ = ["OracleReport", "Problem", "Resources", "Target", "as_problem", "check_oracle"]
