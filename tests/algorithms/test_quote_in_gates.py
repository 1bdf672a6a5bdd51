"""`quote` for a fault-tolerant machine."""

import math

import numpy as np
import pytest

import pl_weakloop as wl


def test_known_p_meets_the_closed_forms_far_past_simulation():
    problem, p = wl.Problem.from_marked("1" * 100), 2.0**-100
    quote, a_round = wl.quote(problem, "fault-tolerant", p), problem.gate_costs("fault-tolerant").silent_round
    constants = {name: 2 * offer.expected / a_round.total_t_gates * math.sqrt(p) for name, offer in quote.items()}
    assert constants["restarts"] == pytest.approx(1.380, abs=1e-3)
    assert 1.28 < constants["loop"] < 1.3 and quote.best.name == "loop" and quote.unit == "T gates"
    assert quote["guessing"].shots(p) == pytest.approx(1 / p) and "Toffoli gates, at most" in str(quote)


@pytest.mark.parametrize("name", ["loop", "restarts", "guessing"])
def test_an_unknown_count_is_served_at_every_p(name):
    problem, p = wl.Problem.from_marked("10110"), np.arange(1, 33) / 32
    offer, costs = wl.quote(problem, "fault-tolerant")[name], problem.gate_costs("fault-tolerant")
    worst = max(costs.search(offer.strategy, each).total_t_gates for each in p)
    assert worst == pytest.approx(offer.expected, rel=0.02)
    assert wl.failure_probability(offer.strategy, p, offer.max_rounds).max() <= 1e-6
    assert offer.expected < offer.budget < 20 * offer.expected
    result = wl.search(problem, offer.strategy, shots=400, max_rounds=offer.max_rounds, seed=0)
    assert result.mean_attempts == pytest.approx(offer.shots(1 / 32), rel=0.15)


def test_learn_and_compare_reckon_in_its_t_gates():
    problem = wl.Problem.from_marked("10110")
    loop = wl.DeviceLoop(problem, "fault-tolerant")
    assert wl.learn.CallsPerSuccess(loop).prices == wl.Prices.of(problem, "fault-tolerant")
    assert wl.learn.CallsPerSuccess(loop, prices=wl.Prices()).prices == wl.Prices()
    assert "overprices" in wl.compare({}, loop).footnote
    with pytest.raises(wl.WeakLoopError, match="no prices in common"):
        wl.learn.CallsPerSuccess([loop, wl.DeviceLoop(problem)])


def test_the_budget_for_a_distribution_stays_in_proportion():
    offer = wl.quote(wl.Problem.from_marked("1" * 7), "fault-tolerant", wl.learn.Mean(0.01, 0.2))["loop"]
    assert offer.budget < 50 * offer.expected


def test_the_budget_of_restarts_holds_between_the_points_of_the_grid():
    offer = wl.quote(wl.Problem.from_marked("1" * 13), "fault-tolerant")["restarts"]
    assert wl.failure_probability(offer.strategy, np.arange(1, 2**13 + 1) / 2**13, offer.max_rounds).max() <= 1e-6


def test_a_p_near_1_does_not_swell_the_budget_of_the_loop():
    offer = wl.quote(wl.Problem.from_marked("101"), "fault-tolerant", wl.learn.Worst(0.011, 0.9999))["loop"]
    assert offer.budget < 40 * offer.expected
