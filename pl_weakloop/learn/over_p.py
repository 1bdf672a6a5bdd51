"""The objectives over p."""

from .priors import KnownP, Prior
from .ranges import Budget, LowerBound, Mean, Worst

__all__ = ["Budget", "KnownP", "LowerBound", "Mean", "Prior", "Worst"]
