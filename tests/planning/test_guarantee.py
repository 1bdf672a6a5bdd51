"""Every bound that a plan states, against the plain loop at many values of p."""

import dataclasses
import math
import re
import typing
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import analysis, schedules, theory
from pl_weakloop.analysis import kernel, plane
from pl_weakloop.planning import bounds
from pl_weakloop.planning.plans import Guarantee, plan
from pl_weakloop.planning.stretches import Stretches
from tests.helpers.reference import log_floats, plain_loop
from tests.helpers.schedules import any_schedule


def knowing(p0, strings=None):
    return SimpleNamespace(p0=p0, strings=strings)


def failure(schedule, p, rounds):
    return plain_loop(schedule.kappa(np.arange(1, rounds + 1)), p)[1]


def dense(low, high, rounds):
    """Values of p that resolve every ripple of so many rounds."""
    angles = np.linspace(math.asin(math.sqrt(low)), math.asin(math.sqrt(high)), 12 * rounds + 200)
    return np.clip(np.sin(angles) ** 2, low, high)


def exact_miss(chosen, p):
    return np.prod([failure(schedule, p, rounds) ** times for (schedule, rounds), times in chosen.counted()], axis=0)


def assert_promise_is_kept(chosen):
    """Read the promise as a user would, and try it all over each range that it names."""
    claims = re.findall(r"at most (\S+), if (?:p ≥ ([^,]+)|(\S+) ≤ p ≤ (1 − )?([^,]+))", chosen.promise)
    assert len(claims) == len(chosen.guarantees) > 0
    for (bound, floor, low, mirrored, high), exact in zip(claims, chosen.guarantees, strict=True):
        printed = float(floor or low), 1 - float(high) if mirrored else float(high or 1)
        assert float(bound) >= exact.bound and exact.low <= printed[0] and printed[1] <= exact.high + 2e-16
        p = dense(exact.low, exact.high, chosen.course.rounds if chosen.course else chosen.rounds)
        if chosen.strings:
            p = np.arange(1, chosen.strings + 1) / chosen.strings
            p = p[(exact.low <= p) & (p <= exact.high)]
        assert exact_miss(chosen, p).max(initial=0) <= exact.bound * (1 + 1e-9) + 1e-28


equal_gaps = st.builds(
    lambda gap, kappa, times: wl.Schedule([(gap, 0.0), (1, kappa)] * times, schedules.Constant(0.3)),
    st.integers(1, 30),
    st.floats(0.2, 1),
    st.integers(1, 30),
)
bounds_on_p = log_floats(3e-4, 1) | st.sampled_from([0.25, 0.5, 0.75, 1.0])
sizes = st.none() | st.integers(1, 13).map(lambda n: 2**n)


@given(
    bounds_on_p, sizes, log_floats(1e-12, 0.5), st.sampled_from([schedules.universal, schedules.sparse]) | equal_gaps
)
def test_a_search_misses_no_more_often_than_asked_anywhere_above_p0(p0, strings, miss, schedule):
    schedule, p0 = (schedule(p0), p0) if callable(schedule) else (schedule, max(p0, 0.003))
    chosen = plan(knowing(p0, strings), schedule, miss_probability=miss)
    assert chosen.guarantee[0] <= miss and chosen.guarantee[1] == p0
    assert_promise_is_kept(chosen)


@settings(max_examples=60)
@given(bounds_on_p, sizes | st.integers(3, 3000), st.just(1e-6) | log_floats(1e-12, 0.5), st.booleans(), st.booleans())
def test_the_default_misses_no_more_often_than_asked_up_to_p_one(p0, strings, miss, from_one_solution, spelled_out):
    p0 = 1 / strings if strings and from_one_solution else p0
    chosen = plan(knowing(p0, strings), miss_probability=miss, spelled_out=spelled_out, single=False)
    assert chosen.guarantee[0] <= miss and chosen.guarantee[1] == p0
    assert_promise_is_kept(chosen)


@given(
    st.none() | bounds_on_p,
    sizes,
    st.none() | any_schedule | equal_gaps,
    st.integers(0, 500),
    st.none() | st.integers(0, 40),
)
def test_a_given_budget_states_what_is_true(p0, strings, schedule, budget, restart):
    chosen = plan(knowing(p0, strings), schedule, budget, restart_after=restart)
    assert chosen.fresh == 0
    assert_promise_is_kept(chosen)


@settings(max_examples=40)
@given(any_schedule | equal_gaps, log_floats(1e-5, 0.9), st.floats(0, 1), st.integers(0, 700))
def test_the_bound_is_close_to_the_true_maximum(schedule, low, share, rounds):
    high = low + share * (1 - low)
    worst = failure(schedule, dense(low, high, rounds), rounds).max()
    assert worst - 1e-28 <= analysis.failure_bound(schedule, low, rounds, high=high) <= 1.15 * worst + 1e-20


@pytest.mark.parametrize(("low", "high"), [(1e-7, 3e-7), (0.2, 0.2001), (0.9, 0.9001), (1 - 3e-7, 1 - 1e-7)])
def test_the_bound_is_close_under_long_silences(low, high):
    schedule = wl.Schedule([(700, 0.0), (1, 0.5), (450, 0.0), (1, 0.3), (1, 0.6)] * 2, schedules.Constant(0))
    p = np.sin(np.linspace(math.asin(low**0.5), math.asin(high**0.5), 300)) ** 2
    worst = failure(schedule, p, 2500).max()
    assert Stretches.of(schedule, 0, 2500, 1).are_pulses
    assert worst <= analysis.failure_bound(schedule, low, 2500, high=high) <= 1.01 * worst


def test_a_resonance_narrower_than_any_grid_is_found():
    # At p = 3/4 a rotation has period 3, and the state has no target part in rounds 2, 5, 8, ….
    schedule = wl.Schedule([(1, 0.0), (1, 0.2), (1, 0.0)] * 3000, schedules.Constant(0))
    assert failure(schedule, 0.75, 8998) == pytest.approx(1)
    assert failure(schedule, np.linspace(0.7, 0.79, 20), 8998).max() < 1e-4
    assert analysis.failure_bound(schedule, 0.7, 8998, high=0.79) == pytest.approx(1)


@pytest.mark.parametrize("p0", [0.25, 0.9])
def test_p_near_one_is_found_by_fresh_attempts(p0):
    chosen = plan(knowing(p0, 64))
    assert exact_miss(chosen, 63 / 64) <= chosen.guarantee[0] <= 1e-6 < failure(chosen.schedule, 63 / 64, chosen.rounds)
    assert 0 < chosen.fresh < 10 and plan(knowing(1 / 64, 64)).fresh == 0


@settings(max_examples=25)
@given(st.integers(1, 64), st.integers(1, 64), st.none() | st.integers(0, 40))
def test_a_result_prints_no_less_than_its_exact_miss_probability(first, second, budget):
    least, count = sorted([first, second])
    result = wl.search(wl.Problem.from_marked(range(count), 6), p0=least / 64, max_rounds=budget, seed=0)
    printed = re.search(r"at most (\S+), if p ≥", str(dataclasses.replace(result, not_found=1)))
    assert exact_miss(result.plan, count / 64) <= result.miss_bound + 1e-28 <= float(printed[1]) + 1e-28
    assert budget is not None or result.miss_bound <= 1e-6


def test_a_schedule_that_never_stops_is_refused_without_repeating_work(monkeypatch):
    evaluated, evaluate = [], bounds._final_states
    monkeypatch.setattr(bounds, "_final_states", lambda *given: evaluated.append(given[1].size) or evaluate(*given))
    monkeypatch.setattr(bounds, "_MOST_WORK", 3e6)
    with pytest.raises(wl.LimitError, match=r"limit of 1e\+45 rounds"):
        analysis.certified_rounds(schedules.constant(0), 1.23e-4)
    assert 0 < len(evaluated) < 30


def test_a_printed_guarantee_is_rounded_to_stay_true():
    assert str(Guarantee(8.51e-7, 1 / 1024, 0.9996)) == "at most 8.6e-07, if 0.000977 ≤ p ≤ 0.999"


def test_a_single_loop_states_its_true_range():
    whole, inner = (chosen := plan(knowing(0.25, 64), spelled_out=True)).guarantees
    assert whole.bound > 0.013 and (inner.low, inner.high) == (0.25, 0.75) and inner.bound <= 1e-6
    assert chosen.fresh == 0 and "0.25 ≤ p ≤ 0.75" in chosen.promise
    with pytest.warns(wl.WeakLoopWarning, match="near 1"):
        plan(knowing(0.9), spelled_out=True)


def test_fresh_attempts_cover_a_resonance_of_short_attempts():
    chosen = plan(knowing(0.01), schedules.constant(0), restart_after=1)  # one rotation never finds p = 3/4
    assert chosen.guarantee[0] <= 1e-6
    assert_promise_is_kept(chosen)


def test_circuits_measure_rarely_by_default():
    chosen = plan(knowing(2**-18, 2**18), spelled_out=True)
    assert chosen.schedule == schedules.default(2**-18, uniform=True) and chosen.guarantee[0] <= 1e-6
    assert chosen.rounds <= 1791 and np.count_nonzero(chosen.strengths()) <= 120
    assert np.count_nonzero(plan(knowing(None), max_rounds=5000, spelled_out=True).strengths()) < 300


@pytest.mark.parametrize(("p0", "miss"), [(1e-4, 1e-6), (1e-12, 1e-9), (1e-10, 1e-20)])
def test_the_budget_for_the_chebyshev_schedule_is_close_to_its_closed_form(p0, miss):
    rounds = analysis.certified_rounds(schedules.chebyshev(p0), p0, miss)
    assert 1 <= rounds / theory.chebyshev_rounds(p0, miss) < 1.01


@given(any_schedule, log_floats(1e-4, 1), st.integers(0, 50), st.integers(1, 1500), st.sampled_from([1, 4, 16]))
def test_stretches_bound_the_norm_and_their_own_error(schedule, sine, start, rounds, per_octave):
    stretches = Stretches.of(schedule, start, start + rounds, per_octave)
    p = np.repeat(np.sin(np.arcsin([sine, min(1.5 * sine, 1)]) / 2) ** 2, 2)
    p = np.concatenate([p, 1 - p])
    x, y = np.tile([1.0, 0.0], 4), np.tile([0.0, 1.0], 4)
    rough = np.stack([x, y])
    kernel.advance(stretches.rounds, stretches.damping, *plane.rotation(p), *rough, np.zeros(8), np.empty(0), False)
    cos, sin = np.abs(1 - 2 * p), np.copysign(2 * np.sqrt(p * (1 - p)), 0.5 - p)
    for d in np.sqrt(1 - schedule.kappa(start + np.arange(1, rounds + 1))):
        x, y = cos * x - sin * d * y, sin * x + cos * d * y

    def norm(columns):
        return np.linalg.norm(columns.T.reshape(4, 2, 2), 2, axis=(1, 2)).max()

    assert norm(np.stack([x, y])) <= stretches.shrinkage(sine) * (1 + 1e-7) + 1e-300
    assert norm(np.stack([x, y]) - rough) <= sum(stretches.errors(sine, min(1.5 * sine, 1))) + 1e-12


def test_every_smooth_law_is_monotone_and_bends_one_way_between_its_kinks():
    smooth = [schedules.Harmonic(5.2, 0.01), schedules.Mizel(), schedules.Chebyshev(1e-4)]
    assert {*map(type, smooth), schedules.Constant, schedules.Wang} == set(typing.get_args(schedules.TailLaw))
    for law in smooth:
        t = np.arange(2.0, 3000)
        for part in np.split(t, np.searchsorted(t, law.kinks(3000), "right")):
            for order in (1, 2):
                differences = np.diff(-np.log1p(-law.kappa(part)), order)
                assert np.all(differences >= -1e-15) or np.all(differences <= 1e-15)


strategies = st.lists(
    st.tuples(st.just(schedules.constant(0)) | any_schedule, st.integers(0, 25)), min_size=1, max_size=4
).map(wl.Strategy)


@settings(max_examples=40)
@given(strategies, log_floats(1e-3, 0.9), st.floats(0, 1), st.integers(0, 200))
def test_the_bound_for_a_strategy_is_close_to_the_true_maximum(strategy, low, share, rounds):
    high, left = low + share * (1 - low), rounds
    p = dense(low, high, rounds)
    missed = np.ones_like(p)
    for schedule, length in strategy:
        missed *= failure(schedule, p, min(length, left))
        if (left := left - length - 1) < 0:
            break
    assert (
        missed.max() - 1e-28 <= analysis.failure_bound(strategy, low, rounds, high=high) <= 1.2 * missed.max() + 1e-20
    )


@pytest.mark.parametrize("strings", [None, 256])
@pytest.mark.parametrize(
    "attempts",
    [
        [(schedules.constant(0), int(1.15**i)) for i in range(60)],
        [(schedules.harmonic(), 4), (schedules.constant(0), 9)],
        [(schedules.constant(0), 3), (schedules.lower_bounded(1 / 256), None)],
    ],
    ids=["growing", "repeating", "endless"],
)
def test_a_strategy_gets_the_budget_that_it_needs(attempts, strings):
    chosen = plan(knowing(1 / 256, strings), wl.Strategy(attempts))
    assert chosen.guarantee[0] <= 1e-6 < analysis.failure_bound(chosen.strategy, 1 / 256, chosen.max_rounds // 2)
    assert_promise_is_kept(chosen)


def test_a_strategy_that_resonates_says_so():
    with pytest.warns(wl.WeakLoopWarning, match="at most 1, .*Vary the lengths"):
        chosen = plan(knowing(0.01), wl.Strategy([(schedules.constant(0), 7)]))  # it never finds sin²(π/15)
    assert chosen.attempts == 1000
