"""Moved to `circuits.oracles.vectors`."""

from ..oracles.vectors import Vectors

__all__ = ["Vectors"]
