"""What users do with loops. Each algorithm reaches the oracle only through a backend."""

from .conditions import Conditions
from .enumeration import Find, FindAllResult, find_all
from .minimisation import Improvement, OptimumResult, maximize, minimize
from .quotes import Offer, Quote
from .quoting import quote
from .results import SearchResult
from .searching import search

__all__ = [
    "Conditions",
    "Find",
    "FindAllResult",
    "Improvement",
    "Offer",
    "OptimumResult",
    "Quote",
    "SearchResult",
    "find_all",
    "maximize",
    "minimize",
    "quote",
    "search",
]
