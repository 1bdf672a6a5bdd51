"""The cost engine, against plain loops, closed forms and the proven interval."""

import dataclasses
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import pl_weakloop as wl
from pl_weakloop import analysis, schedules, theory
from tests.helpers.reference import log_floats, outcome_probabilities, plain_loop, strength_lists
from tests.helpers.schedules import any_p, any_schedule

# Expected oracle calls by the plain recurrence, summed to 60,000/√p rounds, with their relative tolerances.
REFERENCE_P = [0.49, 0.25, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6]
REFERENCE_CALLS = {
    ("harmonic:5.2", 1e-6): [
        6.12416661,
        6.29482697,
        6.81352954,
        14.8291698,
        62.0500241,
        203.845433,
        641.658,
        2021.96315,
    ],
    ("harmonic:8.0", 1e-6): [
        6.01246721,
        6.18108791,
        6.69629245,
        14.4346598,
        65.0163262,
        218.713032,
        687.056191,
        2160.8789,
    ],
    ("mizel", 1e-6): [2.10154338, 3.04717066, 5.23370162, 19.1858022, 63.6328329, 203.878604, 647.116174, 2048.62172],
    ("wang:5.2", 3e-5): [
        2.71693309,
        3.95355224,
        5.87595965,
        20.5889324,
        68.1881963,
        208.478908,
        687.081076,
        2182.13913,
    ],
    ("wang:7.25", 1e-6): [
        2.55052616,
        3.21785897,
        5.16850503,
        18.7503235,
        61.8735811,
        202.131463,
        643.082682,
        1999.07815,
    ],
}
NAMES = ["harmonic:5.2", "harmonic:9", "mizel", "wang:7.25", "chebyshev:1e-3", "known:1e-3", "universal:1e-3"]


@pytest.mark.parametrize(("name", "tolerance"), REFERENCE_CALLS)
def test_reference_costs(name, tolerance):
    calls = wl.expected_cost(schedules.parse(name), REFERENCE_P).oracle_calls
    assert calls == pytest.approx(REFERENCE_CALLS[name, tolerance], rel=tolerance)


@pytest.mark.parametrize("b", [2.1, 3, 4, 5.2, 9, 100])
def test_harmonic_reaches_its_limit(b):
    cost = wl.expected_cost(schedules.harmonic(b), [1e-24, wl.limits.MIN_P])
    assert cost.constant == pytest.approx(theory.harmonic_constant(b), rel=1e-8)
    assert np.all(cost.error < 1e-7 * cost.oracle_calls)


@given(log_floats(1e-24, 0.49), log_floats(1e-24, 0.999))
def test_a_fixed_strength_matches_its_closed_form_on_both_sides_of_the_bound(p0, p):
    expected, law = 1 / math.sqrt(2 * p0) + math.sqrt(p0 / 2) / p, schedules.lower_bounded(p0).tail
    assert wl.expected_cost(wl.Schedule([], law), p).oracle_calls == pytest.approx(expected, rel=1e-9)
    through_blocks = wl.Schedule([(math.ceil(3 / math.sqrt(p0)), law.strength)], law)
    assert wl.expected_cost(through_blocks, p).oracle_calls == pytest.approx(expected, rel=1e-8)


@given(any_schedule, any_p, st.integers(1, 400))
def test_a_budget_matches_the_plain_loop(schedule, p, rounds):
    kappa = schedule.kappa(np.arange(1, rounds + 1))
    survivals, failure = plain_loop(kappa, p)
    assert wl.survival(schedule, p, np.arange(1, rounds + 1, 37)) == pytest.approx(survivals[::37], abs=1e-11)
    assert wl.failure_probability(schedule, p, rounds) == pytest.approx(failure, abs=1e-11)
    assert wl.expected_cost(schedule, p, max_rounds=rounds).oracle_calls == pytest.approx(1 + 2 * sum(survivals))
    stops = analysis.stopping_probabilities(schedule, p, rounds)
    assert stops == pytest.approx(outcome_probabilities(kappa, p)[:-2], abs=1e-12)


@pytest.mark.parametrize("name", ["harmonic:5.2", "mizel", "chebyshev:1e-9"])
def test_a_long_budget_on_a_smooth_law(name):
    schedule, p = schedules.parse(name), np.array([1e-9, 1e-6])
    survivals, failure = plain_loop(schedule.kappa(np.arange(1, 30_001)), p)
    assert wl.survival(schedule, p, 30_000) == pytest.approx(survivals[-1], rel=1e-7)
    assert wl.failure_probability(schedule, p, 30_000) == pytest.approx(failure, rel=1e-6)


@given(any_schedule, log_floats(1e-4, 0.999))
def test_the_estimate_lies_in_the_proven_interval(schedule, p):
    cost, proven = wl.expected_cost(schedule, p), analysis.proven_interval(schedule, p, max_rounds=300_000)
    assert proven.low - cost.error <= cost.oracle_calls <= proven.high + cost.error
    assert proven.high - proven.low < 0.05 * cost.oracle_calls


def test_the_proven_interval_is_unbounded_until_its_bound_applies():
    early = analysis.proven_interval(schedules.harmonic(), 1e-12, max_rounds=1000)
    assert (early.low, early.high) == (pytest.approx(2001, rel=1e-4), math.inf)


@pytest.mark.parametrize("name", NAMES)
def test_certain_success(name):
    schedule = schedules.parse(name)
    expected = 1 + 2 * np.cumprod(1 - schedule.kappa(np.arange(1, 100_000))).sum()
    assert wl.expected_cost(schedule, 1).oracle_calls == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("schedule", [schedules.constant(0), schedules.wang(2.5)])
def test_divergence_is_reported(schedule):
    cost = wl.expected_cost(schedule, 0.01)
    assert cost.diverges and cost.oracle_calls == math.inf and "diverges" in str(cost)
    assert analysis.proven_interval(schedule, 0.01).low == math.inf


def test_a_silent_tail_is_harmless_after_certain_success():
    schedule = wl.Schedule([(1, 0.0), (1, 1.0)], schedules.Constant(0))
    assert wl.expected_cost(schedule, 0.25).oracle_calls == pytest.approx(3)


def test_a_very_long_silence_keeps_the_norm():
    assert wl.survival(schedules.constant(0), [0.3, 1e-3], 10**30) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("p", [2e-3, 0.3, 1.0])
def test_variance_and_quantiles(name, p):
    schedule, t = schedules.parse(name), np.arange(1, 1_000_001)
    stops = analysis.stopping_probabilities(schedule, p, t.size)
    summed = stops @ t**2 - (stops @ t) ** 2
    slow = name in ("harmonic:5.2", "mizel", "wang:7.25")  # a million rounds still miss a little of their variance
    assert analysis.stopping_variance(schedule, p) == pytest.approx(summed, rel=5e-3 if slow else 1e-5, abs=1e-9)
    for q in (0.13, 0.51, 0.99):
        assert analysis.stopping_quantile(schedule, p, q) == np.searchsorted(stops.cumsum(), q) + 1


def test_heavy_tails_have_no_variance_and_a_dead_loop_no_quantile():
    assert analysis.stopping_variance(schedules.harmonic(4), 0.01) == math.inf
    assert analysis.stopping_quantile(schedules.constant(0), 0.01, 0.5) == math.inf


@given(strength_lists, log_floats(1e-4, 0.2))
def test_restarts_pay_for_every_attempt(kappa, p):
    survivals, failure = plain_loop(kappa, p)
    schedule = dataclasses.replace(schedules.from_strengths(kappa), restart_after=len(kappa))
    expected = (1 + 2 * sum(survivals)) / (1 - failure)
    assert wl.expected_cost(schedule, p).oracle_calls == pytest.approx(expected, rel=1e-7)


def test_restarts_stay_accurate_when_success_is_rare():
    # To first order in p, the target amplitudes are 1, 2.6 and 4.6 times √p.
    schedule = wl.Schedule([(1, 0.64)], schedules.Constant(0), restart_after=2)
    cost = wl.expected_cost(schedule, 1e-40)
    assert cost.oracle_calls == pytest.approx(5 / (0.64 + 4.6**2) * 1e40, rel=1e-12)
    assert cost.error < 1e-5 * cost.oracle_calls
    # One rotation takes p = 3/4 exactly onto the non-target state.
    assert wl.expected_cost(wl.Schedule([], schedules.Constant(0), restart_after=1), 0.75).diverges


def test_the_proven_interval_takes_a_head_longer_than_int64():
    schedule = wl.Schedule([(10**20, 1e-19)], schedules.Harmonic(5.2))
    low, high, _ = analysis.proven_interval(schedule, 1e-38, max_rounds=1000)
    assert isinstance(low, float) and low <= wl.expected_cost(schedule, 1e-38).oracle_calls <= high < math.inf


def test_a_plain_function_works_over_a_finite_horizon():
    survivals, _ = plain_loop([1 / t for t in range(1, 51)], 0.01)
    assert wl.survival(lambda t: 0.5**t, 0.01, 999) == pytest.approx(plain_loop(0.5 ** np.arange(1, 1000), 0.01)[0][-1])
    assert wl.survival(lambda t: 1 / t, 0.01, 50) == pytest.approx(survivals[-1])
    assert wl.expected_cost(lambda t: 1 / t, 0.01, max_rounds=50).iterations == pytest.approx(sum(survivals))


@pytest.mark.parametrize("convert", [np.float32, lambda v: torch.tensor(v, dtype=torch.float32, requires_grad=True)])
def test_float32_input_costs_no_accuracy(convert):
    p, kappa = 2.0**-40, 2.0**-18
    cost = wl.expected_cost(schedules.constant(convert(kappa)), convert(p))
    assert type(cost.oracle_calls) is float
    assert cost.oracle_calls == pytest.approx(theory.fixed_calls(p, kappa), rel=1e-13)


def test_shapes_are_kept():
    p = np.geomspace(1e-5, 0.9, 120).reshape(4, 30)
    cost = wl.expected_cost(schedules.harmonic(), p)
    assert cost.error.shape == p.shape
    assert cost.oracle_calls[2, 5] == pytest.approx(wl.expected_cost(schedules.harmonic(), p[2, 5]).oracle_calls)
    assert wl.survival(schedules.mizel(), p[0], [[3], [0]]).shape == (2, 30)
    assert wl.expected_cost(schedules.harmonic(), []).oracle_calls.shape == (0,)


@pytest.mark.parametrize("b", [2.5, 4, 5.2, 9])
def test_the_limiting_equation_gives_the_gamma_formula(b):
    limit = analysis.limit_constant(lambda s: b)
    assert abs(limit.constant - theory.harmonic_constant(b)) <= limit.error < 1e-4


def test_the_limiting_equation_with_a_periodic_profile():
    def profile(s):
        return 12 + 8 * np.sin(3 * s)

    def slope(tau, z):
        return [-2 * z[1], 2 * z[0] - profile(math.log(tau)) / (2 * tau) * z[1], z[0] ** 2 + z[1] ** 2]

    solved = solve_ivp(slope, (1e-6, 60), [1, 0, 1e-6], "DOP853", rtol=1e-10, atol=1e-12)
    assert analysis.limit_constant(profile).constant == pytest.approx(2 * solved.y[2, -1], rel=1e-6)
    assert analysis.limit_constant(lambda s: 1.9).constant == math.inf
