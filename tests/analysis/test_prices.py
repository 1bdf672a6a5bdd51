"""Priced costs, against plain loops and against each other."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import baselines, schedules
from pl_weakloop.analysis import Cost, Prices
from tests.helpers.reference import log_floats, plain_loop
from tests.helpers.schedules import any_p, any_schedule

PRICES = Prices(call=2, query=3, measurement=15)


def counted(schedule, p, rounds):
    """Calls, queries and measurements of one attempt with its closing check, and its success, round by round."""
    kappa = schedule.kappa(np.arange(1, rounds + 1))
    survivals, failure = plain_loop(kappa, p)
    reached = np.append(1, survivals)
    return np.array([2 * reached.sum() - 1, reached.sum(), reached @ (np.append(kappa, 1) > 0)]), 1 - failure


def figures(cost):
    return [cost.oracle_calls, cost.queries, cost.measurements]


@given(any_schedule, any_p, st.integers(1, 400), st.booleans())
def test_budgets_and_restarts_count_every_round_that_is_reached(schedule, p, rounds, silent_tail):
    schedule = dataclasses.replace(schedule, tail=schedules.Constant(0)) if silent_tail else schedule
    counts, success = counted(schedule, p, rounds)
    cost = wl.expected_cost(schedule, p, max_rounds=rounds, prices=PRICES)
    assert figures(cost) == pytest.approx(counts)
    assert cost.total == pytest.approx(counts @ [2, 3, 15])
    if success > 1e-6:
        restarting = dataclasses.replace(schedule, restart_after=rounds)
        assert figures(wl.expected_cost(restarting, p)) == pytest.approx(counts / success)


@pytest.mark.parametrize("tail", [schedules.Constant(0.05), schedules.Harmonic(12), schedules.Wang(14)])
def test_the_tail_is_counted(tail):
    schedule = wl.Schedule([(7, 0.0), (1, 0.6), (9, 0.0), (3, 0.2)], tail)
    assert figures(wl.expected_cost(schedule, 0.004)) == pytest.approx(counted(schedule, 0.004, 20_000)[0])


def test_a_few_measurements_are_not_lost_among_many_rounds():
    gap, p = 10**19, 1e-40  # each gap turns the state by 0.2
    pulses = wl.Schedule([(gap, 0.0), (1, 1.0), (gap, 0.0), (1, 1.0), (gap, 0.0)], schedules.Constant(0))
    fails = math.cos(0.2) ** 2
    assert wl.expected_cost(pulses, p, max_rounds=3 * gap).measurements == pytest.approx(1 + fails + fails**2)
    assert figures(wl.expected_cost(pulses, p)) == pytest.approx([math.inf, math.inf, 1 + fails])
    assert wl.expected_cost(pulses, p, prices=Prices(0, 0, 1)).total == pytest.approx(1 + fails)


def test_a_cost_can_be_built_from_its_first_four_fields():
    cost = wl.expected_cost(schedules.harmonic(), 0.01)
    rebuilt = Cost(cost.p, cost.oracle_calls, cost.iterations, cost.error)
    assert rebuilt == cost and rebuilt.total == cost.oracle_calls and str(rebuilt) == str(cost)


def test_a_notebook_shows_the_same_figures():
    for p in (0.01, np.geomspace(1e-4, 0.1, 30)):
        cost = wl.expected_cost(schedules.harmonic(), p, prices=PRICES)
        assert all(word in cost._repr_html_() for word in str(cost).split())


@pytest.mark.parametrize("arguments", [(-1,), (1, math.nan), (0, 0, 0), ([1, 2],), (None,)])
def test_bad_prices_are_refused(arguments):
    with pytest.raises(wl.WeakLoopError, match="price"):
        Prices(*arguments)


@given(log_floats(1e-5, 1), st.sampled_from([0, 1, 15, 1000]))
def test_restart_grover_is_tuned_for_its_prices(p, price):
    prices, k = Prices(1, 0.5, price), np.arange(3000)
    costs = (2 * k + 1 + 0.5 * (k + 1) + price) / np.sin((2 * k + 1) * math.asin(math.sqrt(p))) ** 2
    assert baselines.restart_grover(p, prices=prices) == pytest.approx(costs.min())
    silent = wl.Schedule([], schedules.Constant(0), baselines.restart_iterations(p, prices=prices))
    assert wl.expected_cost(silent, p, prices=prices).total == pytest.approx(costs.min())


@pytest.mark.parametrize(("p", "growth", "strings"), [(1 / 64, 1.2, 64), (0.3, 2.5, 1000), (0.01, 1.3, None)])
def test_bbht_attempt_by_attempt(p, growth, strings):
    total, running, m = 0, 1, 2.5
    while running > 1e-12:
        k = np.arange(math.ceil(min(m, math.sqrt(strings or math.inf))))
        total += running * np.mean(2 * (2 * k + 1) + 3 * (k + 1) + 15)
        running, m = running * np.mean(np.cos((2 * k + 1) * math.asin(math.sqrt(p))) ** 2), m * growth
    assert baselines.bbht(p, growth, strings=strings, start=2.5, prices=PRICES) == pytest.approx(total)


def test_the_other_baselines_pay_for_each_check():
    assert baselines.classical(0.1, prices=PRICES) == pytest.approx(200)
    assert baselines.grover(0.25, prices=PRICES) == pytest.approx(2 * 3 + 3 * 2 + 15)
    assert baselines.ylc(1e-3, 1e-4, 1e-6, prices=PRICES) == pytest.approx(2 * 761 + 3 * 381 + 15, rel=2e-6)
    attempts = baselines.random_offset_restart(0.5, prices=Prices(0, 0, 1))  # at p = 1/2 half of them succeed
    assert attempts == pytest.approx(2)


def test_every_attempt_pays_the_restart_price():
    prices = Prices(call=1, query=2, measurement=3, restart=250)
    assert prices.per_attempt == prices.total(1, 1, 1) == 256
    assert prices.total(10, 5, 2, attempts=4) == 10 + 10 + 6 + 1000
    assert Prices(call=0, restart=7).total(np.array([1.0, np.inf]), 0, 0).tolist() == [7, 7]
    assert "250 a restart" in str(prices) and repr(prices).endswith("restart=250.0)")
