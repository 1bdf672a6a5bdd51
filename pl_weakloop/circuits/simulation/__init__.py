"""How weakloop.qubit runs a circuit that holds loops."""

from .rewriting import without_measurements

__all__ = ["without_measurements"]
