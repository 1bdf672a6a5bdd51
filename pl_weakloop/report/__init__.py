"""Comparisons, as tables and plots."""

from .comparison import Comparison, Entry, compare
from .processes import ProcessComparison, ProcessEntry, compare_on_process
from .under_noise import NoisyComparison, compare_under_noise

__all__ = [
    "Comparison",
    "Entry",
    "NoisyComparison",
    "ProcessComparison",
    "ProcessEntry",
    "compare",
    "compare_on_process",
    "compare_under_noise",
]
