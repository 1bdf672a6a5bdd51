"""What users do with loops. Each algorithm reaches the oracle only through a backend."""

from .conditions import Conditions
from .enumeration import Find, FindAllResult, find_all
from .minimisation import Improvement, OptimumResult, maximize, minimize
from .results import SearchResult
from .searching import search

__all__ = [
    "Conditions",
    "Find",
    "FindAllResult",
    "Improvement",
    "OptimumResult",
    "SearchResult",
    "find_all",
    "maximize",
    "minimize",
    "search",
]
