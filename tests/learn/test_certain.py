"""The objective with a proven miss probability, against the plain loop."""

import math

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from tests.helpers.reference import plain_loop


def plainly(schedule, rounds, p, price=0.0):
    """The worst miss, and the worst √p × the total when a measurement has this price."""
    kappa = schedule.kappa(np.arange(1, rounds + 1))
    survivals, misses = plain_loop(kappa, p)
    measurements = np.append(kappa > 0, True) @ np.vstack([np.ones_like(p), *survivals])
    return misses.max(), (np.sqrt(p) * (1 + 2 * sum(survivals) + price * measurements)).max()


@pytest.mark.parametrize("price", [0, 2])
def test_a_uniform_start_is_sure_sooner_than_the_default(price):
    objective = learn.Certain(1 / 64, 26, strings=64, prices=wl.Prices(measurement=price))
    result = learn.fit(objective)
    miss, figure = plainly(result.schedule, 26, np.arange(1, 33) / 64, price)
    assert miss <= objective.miss_bound(result.schedule) <= 1e-6 and result.figure == pytest.approx(figure)
    assert result.closed_form_figure == math.inf
    assert wl.analysis.certified_rounds(result.schedule, 1 / 64, strings=64) <= 26


def test_the_miss_holds_between_the_values_of_training():
    result = learn.fit(learn.Certain(0.01, 30, 1e-4), steps=60)
    miss, figure = plainly(result.schedule, 30, np.linspace(0.01, 0.5, 20_000))
    assert miss <= 1e-4 and result.figure == pytest.approx(figure, rel=1e-4)
    assert result.figure < result.closed_form_figure < math.inf


def test_a_resonance_that_no_grid_meets_scores_infinity():
    # At p = 3/4 the state has no target part in any round that measures.
    schedule = wl.Schedule([(1, 0.0), (1, 0.2), (1, 0.0)] * 3000, schedules.Constant(0))
    assert learn.Certain(0.7, 8998, 0.5, high=0.79).score(schedule) == math.inf
    assert learn.Certain(0.7, 8998, 0.5, high=0.74).score(schedule) < math.inf


def test_a_budget_that_cannot_be_met_is_reported():
    with pytest.raises(wl.WeakLoopError, match=r"even Grover's search .* needs 8 rounds"):
        learn.Certain(0.01, 7)
    with pytest.warns(wl.WeakLoopWarning, match=r"no schedule was found .* misses with at most 0.0"):
        result = learn.fit(learn.Certain(0.01, 15), steps=20)
    assert result.figure == math.inf and "no schedule was found" in str(result)
    with pytest.raises(wl.WeakLoopError, match="no multiple"):
        learn.Certain(0.3, 9, high=0.4, strings=4)


def test_compare_scores_what_is_proven_and_nothing_else():
    objective = learn.Certain(1 / 64, 30, strings=64)
    mine = {"new": schedules.default(1 / 64, uniform=True), "old": schedules.universal(1 / 64)}
    table = wl.compare(mine, objective)
    assert table["new"].figure == pytest.approx(plainly(mine["new"], 30, np.arange(1, 33) / 64)[1])
    assert table["old"].figure == math.inf


def test_a_strategy_is_scored_with_its_restarts():
    samples = wl.Strategy([(schedules.constant(0), 0)])  # 21 samples at p = 1/2 all fail with 4.8e-7
    assert learn.Certain(0.5, 20, high=0.6).score(samples) == pytest.approx(math.sqrt(2), rel=1e-5)
    assert learn.Certain(0.5, 18, high=0.6).score(samples) == math.inf
