"""What users do with loops. Each algorithm reaches the oracle only through a backend."""

from .searching import search

__all__ = ["search"]
