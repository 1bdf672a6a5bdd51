"""Public names of `analysis` that are defined in a higher layer. They load on first use, and only for users."""

from ..planning.bounds import certified_rounds, failure_bound

__all__ = ["certified_rounds", "failure_bound"]
