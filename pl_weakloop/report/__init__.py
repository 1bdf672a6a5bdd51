"""Comparisons, as tables and plots."""

from .adapters import (
    Comparison,
    Entry,
    NoisyComparison,
    ProcessComparison,
    ProcessEntry,
    compare_on_process,
    compare_under_noise,
)
from .comparison import compare
from .tables import Row, Table

__all__ = [
    "Comparison",
    "Entry",
    "NoisyComparison",
    "ProcessComparison",
    "ProcessEntry",
    "Row",
    "Table",
    "compare",
    "compare_on_process",
    "compare_under_noise",
]
