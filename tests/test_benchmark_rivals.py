"""The bound that holds the benchmark's restart rival to our miss probability."""

import itertools
import runpy

import numpy as np
import pytest

from tests.helpers.reference import ROOT


def test_the_worst_miss_is_the_worst_over_every_way_to_tie_the_strings(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    worst_miss = runpy.run_path(str(ROOT / "benchmarks" / "algorithms.py"))["worst_miss"]

    def missed(better, failures):
        """The exact chance, where string i has better[i] better ones."""
        chances = []
        for k in better:
            chances.append(failures[k] + (1 - failures[k]) * np.mean(chances[:k]) if k else 0)
        return np.mean(chances)

    ties = [np.maximum.accumulate(np.arange(7) * [0, *cuts]) for cuts in itertools.product([0, 1], repeat=6)]
    for failures in 1e-6 * np.random.default_rng(0).random((10, 7)) ** 3:
        assert worst_miss(failures) == pytest.approx(max(missed(each, failures) for each in ties), rel=1e-5)
