"""The engine at extreme inputs, against mpmath."""

import dataclasses
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import analysis, schedules
from pl_weakloop.analysis import Prices
from pl_weakloop.analysis.grids import Purpose, covering, log_uniform
from pl_weakloop.analysis.plane import Blocks, PlaneState
from pl_weakloop.conventions import damping_of
from pl_weakloop.schedules import Constant
from tests.helpers.reference import log_floats


@pytest.fixture(autouse=True, scope="module")
def many_digits():
    with mp.workdps(300):
        yield


def exact(blocks, p):
    """Σ S_t, Σ t·S_t, the measurements, x² and S after the blocks. A block of None rounds lasts for ever.

    Each block is solved through the eigenvalues of its round, as geometric series.
    """
    p, done = mp.mpf(p), 0
    cos, sin, x, y = 1 - 2 * p, 2 * mp.sqrt(p * (1 - p)), mp.sqrt(1 - p), mp.sqrt(p)
    total = timed = measured = mp.mpf(0)
    for n, kappa in blocks:
        d, before = mp.sqrt(1 - mp.mpf(kappa)) + mp.mpf("1e-100") * (kappa == 1), x * x + y * y
        half = cos * (1 + d) / 2
        roots = [half + sign * mp.sqrt(half**2 - d + mp.mpf("1e-200") * (half**2 == d)) for sign in (1, -1)]
        turned = cos * x - sin * d * y, sin * x + cos * d * y
        modes = [
            (r, (turned[0] - other * x) / (r - other), (turned[1] - other * y) / (r - other))
            for r, other in (roots, roots[::-1])
        ]
        added, weighted = (n * before, n * (n + 1) * before / 2) if kappa == 0 else (0, 0)
        for z, size in [(r * s, r * s * (a * b + u * v)) for r, a, u in modes for s, b, v in modes] if kappa else []:
            if abs(size) > 1e-250:
                left = 0 if n is None else z**n
                added += size * (1 - left) / (1 - z)
                weighted += size * ((1 - left) / (1 - z) - (n or 0) * left) / (1 - z)
        x, y = (0, 0) if n is None else (mp.re(sum(mode[0] ** n * mode[i] for mode in modes)) for i in (1, 2))
        total, timed, done = total + mp.re(added), timed + mp.re(done * added + weighted), done + (n or 0)
        measured += before + mp.re(added) - x * x - y * y if kappa else 0
    return total, timed, measured, x * x, x * x + y * y


def attempt(schedule, rounds):
    blocks, left = [], rounds
    for n, kappa in [*schedule.blocks, (rounds, schedule.tail.strength)]:
        blocks, left = blocks + [(min(n, left), kappa)] * (left > 0), left - min(n, left)
    return blocks


def assert_covered(cost, truth, rtol=1e-7):
    assert abs(cost.oracle_calls - truth) <= cost.error <= rtol * truth


special = [0.25, 0.5, 0.75, math.sin(math.pi / 8) ** 2, 0.5 - 1e-16, 0.25 + 1e-16, 0.75 - 1e-12, 1.0]
extreme_p = log_floats(1e-80, 1) | log_floats(2e-16, 0.5).map(lambda q: 1 - q) | st.sampled_from(special)
lengths = st.integers(1, 5) | st.builds(lambda size, more: int(size) + more, log_floats(1, 1e40), st.integers(0, 9))
weak = log_floats(1e-60, 1)
strengths = st.sampled_from([0.0, 1.0]) | weak | log_floats(1e-16, 1).map(lambda rest: 1 - rest)
extreme_schedules = st.builds(wl.Schedule, st.lists(st.tuples(lengths, strengths), max_size=4), weak.map(Constant))


@settings(max_examples=100)
@given(extreme_schedules, extreme_p)
@example(wl.Schedule([(2, 0.0), (44, 1.0)], Constant(2e-51)), math.sin(math.pi / 8) ** 2)
def test_the_whole_tail_at_extreme_inputs(schedule, p):
    total, timed, measured, *_ = exact([*schedule.blocks, (None, schedule.tail.strength)], p)
    cost = wl.expected_cost(schedule, p)
    assert_covered(cost, 1 + 2 * total)
    assert cost.measurements == pytest.approx(float(measured), rel=1e-6)
    variance = float(2 * timed - total - total**2)
    assert analysis.stopping_variance(schedule, p) == pytest.approx(variance, rel=1e-5, abs=1e-12)
    if p < 1:
        low, high, _ = analysis.proven_interval(schedule, p)
        assert low <= 1 + 2 * total <= high <= low * (1 + 1e-5)


@settings(max_examples=100)
@given(extreme_schedules, extreme_p, lengths, st.booleans())
@example(wl.Schedule([], Constant(0)), 0.749999999999, int(2.38588276834119e36) + 3, True)
def test_budgets_and_restarts_at_extreme_inputs(schedule, p, rounds, silent):
    schedule = dataclasses.replace(schedule, tail=Constant(0)) if silent else schedule
    total, _, measured, failure, survival = exact(attempt(schedule, rounds), p)
    cost = wl.expected_cost(schedule, p, max_rounds=rounds)
    assert_covered(cost, 1 + 2 * total)
    assert cost.measurements == pytest.approx(float(measured + survival), rel=1e-6)
    slack = 1e-7 * max(math.sqrt(survival), 1e-5)
    assert math.sqrt(wl.survival(schedule, p, rounds)) == pytest.approx(math.sqrt(survival), abs=slack)
    assert math.sqrt(wl.failure_probability(schedule, p, rounds)) == pytest.approx(math.sqrt(failure), abs=slack)
    restarted = wl.expected_cost(dataclasses.replace(schedule, restart_after=rounds), p)
    if 1 - failure > 1e-95:
        assert_covered(restarted, (1 + 2 * total) / (1 - failure))


def round_by_round(schedule, p, rounds):
    """Calls and the success probability of one attempt, in numpy's longest floats."""
    p, kappa = np.longdouble(p), schedule.kappa(np.arange(1, rounds + 1)).astype(np.longdouble)
    cos, sin, x, y = 1 - 2 * p, 2 * np.sqrt(p * (1 - p)), np.sqrt(1 - p), np.sqrt(p)
    calls, stopped = 1, 0
    for strength, d in zip(kappa, np.sqrt(1 - kappa), strict=True):
        stopped, y = stopped + strength * y * y, d * y
        calls, x, y = calls + 2 * (x * x + y * y), cos * x - sin * y, sin * x + cos * y
    return calls, stopped + y * y


@pytest.mark.parametrize("name", ["universal", "harmonic:2.5", "mizel", "chebyshev:1e-9"])
def test_smooth_laws_where_the_state_turns_in_step_with_the_cuts(name):
    schedule, rounds = schedules.parse(name), 77_777 if name == "universal" else 20_001
    p = np.array([*np.sin(np.pi / np.array([3, 8, 64, 512])) ** 2, 0.5, 0.3, 1e-9, 1e-30])
    calls, success = round_by_round(schedule, p, rounds)
    for i, one in enumerate(p):
        assert_covered(wl.expected_cost(schedule, one, max_rounds=rounds), calls[i], 1e-6)
        restarting = dataclasses.replace(schedule, restart_after=rounds)
        assert_covered(wl.expected_cost(restarting, one), calls[i] / success[i], 1e-6)


@pytest.mark.parametrize(
    ("kappa", "restart", "p", "calls"),
    [(0.01, 1_000_001, 1e-24, 1.256539e21), (0.01, 2_000_000, 1e-30, 1.256414e27), (1e-9, 10**12, 1e-40, 1.252505e30)],
)
def test_long_attempts_that_rarely_succeed(kappa, restart, p, calls):
    total, *_, failure, _ = exact([(restart, kappa)], p)
    cost = wl.expected_cost(wl.Schedule([], Constant(kappa), restart), p)
    assert cost.oracle_calls == pytest.approx(calls, rel=1e-6)
    assert_covered(cost, (1 + 2 * total) / (1 - failure))


def test_the_phase_is_kept_through_any_number_of_turns():
    p, silence = 0.5 - 1e-16, 10**18
    assert wl.failure_probability(schedules.constant(0), p, silence) == pytest.approx(0.0489426, abs=1e-7)
    checked = wl.Schedule([(silence, 0.0), (1, 1.0), (silence, 0.0)], Constant(1))
    assert wl.expected_cost(checked, p).iterations == pytest.approx(1.0489426 * silence, rel=1e-7)
    assert analysis.stopping_quantile(checked, p, 0.95) == pytest.approx(silence, rel=1e-9)
    assert analysis.stopping_quantile(checked, p, 0.952) == pytest.approx(2 * silence, rel=1e-9)
    # A law this weak scales the state, by (t/t₀)^(−b/4), but does not turn it.
    fading, rounds = wl.Schedule([(silence, 0.0)], schedules.Harmonic(4)), 2 * silence + 7
    undamped = float(exact([(rounds, 0)], 0.3)[3])
    assert wl.failure_probability(fading, 0.3, rounds) == pytest.approx(undamped / 4, rel=1e-7)


def test_a_long_overdamped_block_keeps_its_slow_decay():
    kappa, p, rounds = 2.5e-8, 4e-28, 3 * 10**18
    assert wl.survival(schedules.constant(kappa), p, rounds) == pytest.approx(
        float(exact([(rounds, kappa)], p)[4]), 1e-9
    )
    end = PlaneState.prepared(np.array([p])).after(Blocks(np.array([3e18]), np.array([damping_of(kappa)])))
    assert end.total[0] == pytest.approx(float(exact([(rounds, kappa)], p)[0]), rel=1e-9)


def test_an_amplitude_that_cancels_exactly_leaves_nothing_for_a_weak_tail():
    schedule = wl.Schedule([(1, 0.0), (1, 1.0)], Constant(1e-60))
    assert wl.expected_cost(schedule, 0.25, prices=Prices(measurement=1)).total == pytest.approx(4, rel=1e-12)


@pytest.mark.parametrize("rounds", [2**53 + 1, 2**63 + 1, 2**64 + 1])
def test_long_rounds_are_counted_exactly(rounds):
    assert wl.Schedule([(1, 0.5), (rounds - 1, 0.0)], Constant(0)).head_rounds == rounds
    failure = pytest.approx(float(exact([(rounds, 0)], 0.3)[3]), rel=1e-9)
    assert wl.failure_probability(schedules.constant(0), 0.3, [1.0, rounds])[1] == failure
    assert wl.failure_probability(schedules.constant(0), 0.3, str(rounds)) == failure


def test_a_tiny_quantile():
    # With κ = 1 and a tiny p, the first round stops with probability p, and each later one with 4p.
    assert analysis.stopping_quantile(schedules.constant(1), 1e-30, 4000e-30) == 1001


@pytest.mark.parametrize("low", [1 - 1e-16, 1 - 1e-15, 0.5])
@pytest.mark.parametrize("purpose", Purpose)
def test_grids_that_end_at_one(low, purpose):
    for grid in (covering(low, 1, purpose), covering(low, 1, purpose, 100), log_uniform(low, 1, purpose)):
        assert low <= grid.min() <= grid.max() <= 1
