"""The closed forms: the paper's figures, and each theorem's inequality."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_lyapunov

import pl_weakloop as wl
from pl_weakloop import baselines, schedules, theory
from tests.helpers.reference import log_floats, plain_loop

promises = st.tuples(log_floats(1e-7, 0.499), log_floats(1e-7, 0.499)).map(sorted)


def test_worked_values():
    pairs = [
        (theory.success_growth(0.5, 0), np.pi / 2),
        (theory.strength_for_drop(np.pi / 4, 1e-30) / 1e-30, 4),
        (theory.checkpoint_strength(np.pi / 3, np.pi / 4), 2 / 3),
        (theory.checkpoint_angle(np.pi / 3, np.pi / 4), 5 * np.pi / 12),
        (theory.known_silence(1e-4), 39),
        (theory.known_calls_bound(1e-4), 129.551),
        (theory.critical_strength(1e-4), 0.08 / 1.02**2),
        (theory.lower_bounded_calls(0.1, 0.02), 6),
        (theory.lower_bounded_calls_bound(0.1, 0.02), 5 + 5**0.5),
        (theory.truncated_failure_bound(0.02, 10), 2 * (2 / 3) ** 10),
        (theory.truncated_rounds(1e-4, 1e-6), 513),
        (theory.survival_bounds(0.25, [0.2])[1][0], np.exp(-0.05)),
        (2 * theory.harmonic_constant(5.2) / np.pi, 1.28467878),
        (theory.best_harmonic(), 5.1509),
        (theory.chebyshev_rounds(1e-4, 1e-6), 380),
    ]
    assert [got for got, _ in pairs] == pytest.approx([wanted for _, wanted in pairs], rel=1e-4)


def test_ratios_to_standard_grover():
    p, grover = 1e-20, math.pi / 2 * 1e10
    assert theory.known_calls(p) / grover == pytest.approx(0.818309886, abs=1e-9)
    assert theory.lower_bounded_calls(p, p) / grover == pytest.approx(0.9003, abs=5e-5)
    assert baselines.restart_grover(p) / grover == pytest.approx(0.88, abs=5e-3)


def test_the_worked_example():
    assert theory.checkpoint_strength(math.pi / 3, math.pi / 4) == pytest.approx(2 / 3)
    assert theory.checkpoint_angle(math.pi / 3, math.pi / 4) == pytest.approx(5 * math.pi / 12)


def test_the_harmonic_constant():
    assert theory.harmonic_constant(4) == pytest.approx(2 * math.pi / 3, rel=1e-14)
    assert 2 * theory.harmonic_constant(5.2) / math.pi == pytest.approx(1.28467878, abs=5e-9)
    assert theory.best_harmonic() == pytest.approx(5.1509, abs=5e-5)
    assert theory.harmonic_constant(1e12) == pytest.approx(math.sqrt(math.pi * 1e12 / 8), rel=1e-9)


def test_growth_is_the_derivative_and_peaks_at_the_balanced_angle():
    x = np.linspace(0, 78, 7801)
    growth = theory.success_growth(1e-4, x)
    assert growth == pytest.approx(np.gradient(theory.success_probability(1e-4, x), x), abs=1e-5)
    assert (2 * x[growth.argmax()] + 1) * math.asin(0.01) == pytest.approx(math.pi / 4, abs=2e-4)


@given(st.floats(0.01, math.pi / 2), st.floats(0, 0.999))
def test_no_checkpoint_beats_the_infimum(alpha, part):
    assert theory.checkpoint_angle(alpha, alpha * part) > theory.KNOWN_LIMIT


@given(log_floats(1e-12, theory.KNOWN_P_MAX))
def test_the_exact_schedule_meets_its_formula_and_its_bounds(p):
    calls = theory.known_calls(p)
    assert wl.expected_cost(schedules.known(p), p).oracle_calls == pytest.approx(calls, rel=1e-11)
    assert theory.KNOWN_LIMIT / math.asin(math.sqrt(p)) * (1 - 1e-14) < calls < theory.known_calls_bound(p)


@given(log_floats(1e-4, 0.499), log_floats(1e-3, 1))
def test_the_lyapunov_matrix_solves_its_equation(p, kappa):
    cos, sin = 1 - 2 * p, 2 * math.sqrt(p * (1 - p))
    step = np.diag([1, math.sqrt(1 - kappa)]) @ [[cos, -sin], [sin, cos]]
    matrix, start = theory.lyapunov_matrix(p, kappa), np.array([math.sqrt(1 - p), -math.sqrt(p)])
    assert matrix == pytest.approx(solve_discrete_lyapunov(step.T, np.eye(2)), rel=1e-7, abs=1e-8)
    assert theory.fixed_calls(p, kappa) == pytest.approx(2 * start @ matrix @ start - 1)


@given(log_floats(1e-12, 0.499), log_floats(1e-7, 1))
def test_no_fixed_strength_beats_the_optimal_one(p, kappa):
    best = theory.fixed_calls(p, theory.optimal_strength(p))
    assert best == pytest.approx(math.sqrt(2 / p))
    assert best <= theory.fixed_calls(p, kappa) * (1 + 1e-12)
    assert best < theory.fixed_calls(p, theory.critical_strength(p))


def test_critical_damping_has_a_double_eigenvalue():
    p = 0.03
    d = math.sqrt(1 - theory.critical_strength(p))
    assert ((1 + d) * (1 - 2 * p)) ** 2 == pytest.approx(4 * d)


@given(promises)
def test_the_lower_bounded_theorem(promise):
    p0, p = promise
    calls = theory.lower_bounded_calls(p, p0)
    assert wl.expected_cost(schedules.lower_bounded(p0), p).oracle_calls == pytest.approx(calls, rel=1e-10)
    assert calls * (1 - 1e-14) <= theory.lower_bounded_calls_bound(p, p0) <= math.sqrt(2 / p0) * (1 + 1e-14)


@given(promises, st.integers(0, 300), log_floats(1e-12, 0.49))
def test_the_truncated_theorem(promise, rounds, epsilon):
    p0, p = promise
    failure = theory.truncated_failure(p, p0, rounds)
    assert failure == pytest.approx(plain_loop([theory.optimal_strength(p0)] * rounds, p)[1], abs=1e-10)
    assert failure <= theory.truncated_failure_bound(p0, rounds) <= 2 * math.exp(-math.sqrt(8 * p0) * rounds)
    assert theory.truncated_failure(p, p0, theory.truncated_rounds(p0, epsilon)) <= epsilon


@given(log_floats(1e-6, 0.499), st.lists(st.floats(0, 0.99), min_size=1, max_size=60))
def test_the_survival_product_and_its_bounds(p, kappa):
    product, (low, high) = theory.survival_product(p, kappa), theory.survival_bounds(p, kappa)
    assert product == pytest.approx(plain_loop(kappa, p)[0], rel=1e-8)
    assert np.all((low <= product * (1 + 1e-12)) & (product <= high * (1 + 1e-12)))
    early = slice(0, math.floor(math.pi / (8 * math.asin(math.sqrt(p)))))
    assert np.all(high[early] ** 2 <= product[early] * (1 + 1e-12))


@given(promises, st.integers(0, 2000))
def test_the_chebyshev_bound_holds_for_every_budget(promise, rounds):
    p0, p = promise
    failure = wl.failure_probability(schedules.chebyshev(p0), p, rounds)
    assert failure <= theory.chebyshev_failure_bound(p0, rounds) * (1 + 1e-7) + 1e-28


def test_chebyshev_at_one_in_ten_thousand():
    schedule, rounds = schedules.chebyshev(1e-4), theory.chebyshev_rounds(1e-4, 1e-6)
    assert 2 * rounds + 1 == 761 == baselines.ylc_budget(1e-4, 1e-6)
    assert 2 * theory.truncated_rounds(1e-4, 1e-6) + 1 == 1027
    p = np.sin(np.linspace(math.asin(0.01), math.pi / 4, 20_000)) ** 2
    assert 9e-7 < wl.failure_probability(schedule, p, rounds).max() <= 1e-6
    assert wl.expected_cost(schedule, 1e-4).oracle_calls == pytest.approx(133.33, abs=5e-3)
