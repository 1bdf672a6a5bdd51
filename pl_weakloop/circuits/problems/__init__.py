"""What to search for: `Problem`, and one small class for each kind of target."""

from .problem import Problem, Resources, as_problem
from .target import Target

__all__ = ["Problem", "Resources", "Target", "as_problem"]
