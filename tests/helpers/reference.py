"""Plain calculations that share no code with the package, and helpers for comparing with them."""

import importlib
import os
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import stats

ROOT = Path(__file__).resolve().parents[2]


def extra(module):
    """An optional dependency. CI must have it; elsewhere its tests are skipped."""
    return importlib.import_module(module) if os.environ.get("CI") else pytest.importorskip(module)


def log_floats(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda x: float(np.clip(np.exp(x), low, high)))


strength_lists = st.lists(st.sampled_from([0.0, 1.0]) | st.floats(0, 1), min_size=1, max_size=12)


def plain_loop(kappa, p):
    """S_1 … S_m and the final failure probability, round by round. Works on numpy and torch values."""
    cos, sin = 1 - 2 * p, 2 * (p * (1 - p)) ** 0.5
    x, y, survivals = (1 - p) ** 0.5, p**0.5, []
    for strength in kappa:
        y = y * (1 - strength) ** 0.5
        survivals.append(x * x + y * y)
        x, y = cos * x - sin * y, sin * x + cos * y
    return survivals, x * x


def outcome_probabilities(kappa, p):
    """The chances of stopping in each round, of success at the closing measurement, and of failure."""
    survivals, failure = plain_loop(kappa, p)
    return np.maximum(-np.diff([1, *survivals, failure, 0]), 0)


def observed_outcomes(result, rounds):
    """A search result's counts, in the order of `outcome_probabilities`."""
    stops = [result.stop_rounds.get(t, 0) for t in range(1, rounds + 1)]
    return [*stops, result.shots - result.not_found - sum(stops), result.not_found]


def assert_sampled_from(counts, probabilities, level=1e-5):
    """Each count is within its exact binomial range at this level, and nothing impossible happened."""
    counts, probabilities = np.asarray(counts), np.clip(probabilities, 0, 1)
    low, high = stats.binom.interval(1 - level, counts.sum(), probabilities)
    assert np.all((low <= counts) & (counts <= high)), (counts, counts.sum() * probabilities)


def noisy_attempt(kappa, qubits, marked, depolarizing=0.0, readout=(0.0, 0.0)):
    """Expected calls and success probability of one attempt, from a density matrix with no probe in it."""
    size = 2**qubits
    target = np.diag(np.isin(np.arange(size), marked) * 1.0)
    rho = np.full((size, size), 1 / size, complex)
    rotation = (2 * rho - np.eye(size)) @ (np.eye(size) - 2 * target)
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    calls, success = 1, 0
    for strength in kappa:
        up, down = readout if strength else (0, 0)  # a silent round reads nothing
        m0, m1 = np.eye(size) - target + np.sqrt(1 - strength) * target, np.sqrt(strength) * target
        zero, one = m0 @ rho @ m0, m1 @ rho @ m1
        success += np.trace(target @ (up * zero + (1 - down) * one)).real
        rho = (1 - up) * zero + down * one
        calls += 2 * np.trace(rho).real
        rho = rotation @ rho @ rotation.T.conj()
        for wire in range(qubits):
            errors = [reduce(np.kron, [np.eye(2**wire), pauli, np.eye(size >> wire + 1)]) for pauli in paulis]
            rho = (1 - depolarizing) * rho + depolarizing / 3 * sum(error @ rho @ error for error in errors)
    return calls, success + np.trace(target @ rho).real


def central_differences(function, point, step=1e-6):
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))])
