"""Moved to `circuits.oracles.phase`."""

from ..oracles.phase import is_written_negated

__all__ = ["is_written_negated"]
