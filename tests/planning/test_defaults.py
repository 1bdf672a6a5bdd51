"""The default schedule and its budget, against the plain loop, and against the defaults of earlier releases."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop import analysis, limits, schedules
from pl_weakloop.planning.defaults import default_attempt
from pl_weakloop.planning.knowledge import Knowledge
from pl_weakloop.planning.plans import plan
from tests.helpers.reference import plain_loop


def planned(size, uniform=True, schedule=None, **options):
    return plan(SimpleNamespace(p0=1 / size, strings=size if uniform else None), schedule, **options)


def figures(chosen):
    """The budget in calls, the worst miss and constant up to p = 1/2, and the measurements, by the plain loop."""
    if chosen.strings:
        p = np.arange(1, chosen.strings // 2 + 1) / chosen.strings
    else:
        p = np.sin(np.linspace(math.asin(chosen.p0**0.5), math.pi / 4, 12 * chosen.rounds + 100)) ** 2
    survivals, misses = plain_loop(chosen.strengths(), p)
    constants = np.sqrt(p) * (1 + 2 * sum(survivals))
    return 2 * chosen.rounds + 1, misses.max(), constants.max(), np.count_nonzero(chosen.strengths())


@pytest.mark.parametrize("size", [2**10, 1100, 2**11, 2187, 2**12, 5040, 2**13, 2**14])
def test_a_uniform_start_is_sure_within_seven_root_n_calls(size):
    calls, miss, constant, measurements = figures(planned(size))
    assert calls <= 7 * math.sqrt(size) and miss <= 1e-6
    assert constant <= 1.89 and measurements <= 90


@pytest.mark.parametrize("p0", [1e-3, 7.7e-4, 3.1e-4, 1e-4])
def test_any_p_is_sure_within_its_budget(p0):
    calls, miss, *_ = figures(planned(1 / p0, uniform=False))
    assert calls <= 8.3 / math.sqrt(p0) and miss <= 1e-6


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("size", [2, 4, 7, 8, 32, 100, 128, 512, 1000])
def test_it_is_nowhere_worse_than_the_earlier_defaults(size, uniform):
    for miss in (0.3, 1e-2, 1e-3, 1e-6, 1e-7, 1e-12):
        for spelled_out, earlier in ((False, schedules.universal), (True, schedules.sparse)):
            new, old = (
                figures(planned(size, uniform, schedule, miss_probability=miss, spelled_out=spelled_out))
                for schedule in (None, earlier(1 / size))
            )
            assert new[0] <= old[0] and new[1] <= miss
            assert new[3] <= old[3] + (spelled_out and not uniform and miss != 1e-6)
            assert new[2] <= old[2] or miss > 1e-3  # a short budget cuts the cost short too


def test_every_way_to_run_a_loop_gets_the_same_default():
    problem, schedule = wl.Problem.from_marked([5], 6), schedules.default(1 / 64, uniform=True)
    searched, loop = wl.search(problem, seed=0).plan, wl.WeakLoop(problem).plan
    assert searched.schedule == loop.schedule == schedule and searched.rounds == loop.rounds == 27
    assert schedules.parse("default:2^-6") == schedules.default(1 / 64) == planned(64, uniform=False).schedule


def test_a_bound_of_several_solutions_gets_the_schedule_for_any_p():
    chosen = planned(2**12, p0=2.5 / 2**12)
    assert chosen.schedule == schedules.default(3 / 2**12) and 2 * chosen.rounds + 1 <= 8.3 * math.sqrt(2**12 / 3)


@pytest.mark.parametrize("rounds", [20, 45, 90, 107, 108, 125, 200])
def test_a_given_budget_misses_no_more_often_than_before(rounds):
    new, old = (figures(planned(1024, True, one, max_rounds=rounds))[1] for one in (None, schedules.universal(2**-10)))
    assert new <= old and (rounds < 108 or new <= 1e-6)


@pytest.mark.parametrize(("miss", "rounds"), [(1e-6, 7 * 2**15), (1e-12, 11 * 2**15)])
def test_an_ample_budget_for_a_large_search_keeps_its_tight_bound(miss, rounds):
    chosen = planned(2**30, max_rounds=rounds, miss_probability=miss)
    assert chosen.schedule == schedules.universal(2**-30) and chosen.guarantee[0] <= miss
    assert planned(2**30, max_rounds=4 * 2**15).schedule == schedules.default(2**-30, uniform=True)


def test_a_circuit_with_no_bound_on_p_covers_more_than_before():
    blind = SimpleNamespace(p0=None, strings=None)
    new, old = (plan(blind, one, 600, spelled_out=True) for one in (None, schedules.sparse(1e-4)))
    assert new.guarantee[1] < 0.9 * old.guarantee[1] and new.guarantees[-1].bound <= 1e-6


def test_budgets_too_long_for_a_search_are_still_proven():
    assert 5.4 < analysis.certified_rounds(schedules.sparse(2**-64), 2**-64, 1e-6) / 2**32 < 5.7
    assert analysis.failure_bound(schedules.chebyshev(1e-60), 1e-60, 39 * 10**29, high=0.5) <= 1e-6
    known = Knowledge(2.0**-70, 2**70, 1 - Fraction(1, 2**70))
    assert 2 * default_attempt(known, 1e-6, most=limits.MAX_ROUNDS).rounds <= 7 * 2**35
    with pytest.raises(wl.LimitError, match="more than the limit"):
        planned(2**70)


def test_a_budget_holds_where_a_float_cannot_count_the_rounds():
    schedule, unit = schedules.default(2**-128), 2**200  # θ is a whole multiple of π/unit, so every phase is exact
    rounds = analysis.certified_rounds(schedule, 2**-128, high=2**-110)
    thetas = [int(unit / math.pi * 2**-64 * scale) for scale in [*np.linspace(1, 4, 100), *np.geomspace(4, 512, 30)]]
    pulses = [(t, kappa) for t, (_, kappa) in zip(schedule.block_ends, schedule.blocks, strict=True) if kappa]
    state, done = np.ones(len(thetas), complex), 0
    for t, kappa in [*(pulse for pulse in pulses if pulse[0] <= rounds), (rounds + 1, 1)]:
        state *= np.exp([1j * math.pi * ((2 * t - 1 - done) * theta % (2 * unit) / unit) for theta in thetas])
        state, done = state.real + 1j * math.sqrt(1 - kappa) * state.imag, 2 * t - 1
    assert 5e-7 < (state.real**2).max() <= 1e-6 and 2 * rounds < 8.3 * 2**64


def test_the_schedule_serves_the_least_p():
    assert wl.expected_cost(schedules.default(1e-80), [1e-80, 1e-78, 1e-9, 0.3]).constant.max() < 2.03
    assert wl.failure_probability(schedules.default(1e-80), 1e-80, 41 * 10**39) <= 1e-6
    with pytest.raises(wl.WeakLoopError, match="1/N"):
        schedules.default(0.03, uniform=True)
