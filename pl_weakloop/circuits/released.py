"""Public names of `circuits` that are defined in a higher layer. They load on first use, and only for users."""

from ..algorithms import SearchResult, search
from ..algorithms.compiled import CompiledLoop

__all__ = ["CompiledLoop", "SearchResult", "search"]
