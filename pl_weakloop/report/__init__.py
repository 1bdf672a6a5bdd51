"""Comparisons, as tables and plots."""

from .comparison import Comparison, Entry, compare
from .under_noise import NoisyComparison, compare_under_noise

__all__ = ["Comparison", "Entry", "NoisyComparison", "compare", "compare_under_noise"]
