"""`minimize` and `maximize`."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from tests.helpers.reference import extra

QUBO = np.array([[1, -2, 0, 1, 0], [0, -1, 2, 0, -1], [0, 0, -2, 1, 0], [0, 0, 0, 1, -2], [0, 0, 0, 0, 1]])


def qubo_values(matrix):
    bits = np.array(list(itertools.product([0, 1], repeat=len(matrix))))
    return np.einsum("si,ij,sj->s", bits, matrix, bits)


def weighted_sum(bits):
    return "+".join(f"{i + 1}*x{i}" for i in range(bits))


def test_misses_stay_within_a_loose_bound():
    """Ties are the hard case: one string is better than all the others, which tie."""
    misses = sum(wl.minimize(np.arange(64) != 9, miss_probability=0.3, seed=seed).value for seed in range(150))
    assert misses <= 0.3 * 150


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.integers(1, 6), st.integers(0, 999), st.sampled_from([1, 0.1, 1e300, 1e-300]), st.booleans())
def test_any_values_with_ties_and_a_constraint(bits, seed, unit, maximizes):
    rng = np.random.default_rng(seed)
    values, mask = unit * rng.integers(-4, 5, 2**bits), rng.random(2**bits) < 0.4
    result = (wl.maximize if maximizes else wl.minimize)(values, constraint=mask, seed=seed)
    assert result.value == (max if maximizes else min)(values[mask], default=None) and result.certified
    assert result.bits is None or (mask[int(result.bits, 2)] and values[int(result.bits, 2)] == result.value)


def test_extreme_values():
    assert wl.minimize([2**70 + 1, 2**70, 2**70 + 2, 2**71], seed=0).value == 2**70
    assert wl.minimize([math.inf, 3.0, math.inf, -math.inf], seed=0).value == -math.inf
    assert wl.minimize([math.inf] * 4, seed=0).bits is None and wl.maximize([0.0] * 8, seed=0).value == 0


def test_a_qubo_as_real_gates():
    result = wl.minimize(QUBO, device="lightning.qubit", miss_probability=0.01, seed=0)
    assert result.value == qubo_values(QUBO).min() and not result.conditions.tabulated
    assert result.conditions.qubits > 7 and "the oracle as a real circuit" in str(result)


def test_a_comparator_too_wide_to_simulate_says_so():
    matrix = np.random.default_rng(0).normal(size=(3, 3))
    with pytest.warns(wl.WeakLoopWarning, match="read off the table"):
        result = wl.minimize(matrix, device="lightning.qubit", seed=0)
    assert result.value == pytest.approx(qubo_values(matrix).min()) and "truth table" in str(result)


def test_an_initial_string_is_kept_if_it_is_the_best():
    result = wl.maximize(range(64), initial="111111", seed=0)
    assert (result.value, result.calls_to_best, result.certified) == (63, 0, True)


@pytest.mark.parametrize("device", ["weakloop.qubit", "lightning.qubit", "aer"])
def test_past_26_bits_minimize_gives_advice_that_its_caller_can_follow(device):
    if device == "aer":
        extra("qiskit_aer")
    with pytest.raises(wl.LimitError, match=r"28 bits.*fix some of its bits"):
        wl.minimize(weighted_sum(28), device=device)


def test_a_comparator_that_will_not_fit_is_refused_at_once():
    with pytest.raises(wl.LimitError, match="Leave out max_work_wires"):
        wl.minimize(weighted_sum(19), device="lightning.qubit", max_work_wires=9)
