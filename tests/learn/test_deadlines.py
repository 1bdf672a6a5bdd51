"""`Quantile` and `Deadline`, against a plain loop."""

import numpy as np
import pytest
from scipy import stats

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from tests.helpers.reference import plain_loop

PRIOR = stats.beta(2, 2000)


def still_running(schedule, rounds, distribution=PRIOR):
    """After each round, averaged over the prior. Round t ends with call 2t − 1."""
    p = distribution.ppf((np.arange(10_000) + 0.5) / 10_000)
    return np.mean(plain_loop(schedule.kappa(np.arange(1, rounds + 1)), p)[0], axis=1)


@pytest.mark.parametrize(
    ("distribution", "level", "most"), [(PRIOR, 0.95, 119), (stats.beta(0.4, 50), 0.5, 25), (stats.beta(9, 1), 0.5, 1)]
)
def test_a_quantile(distribution, level, most):
    result = learn.fit(learn.Quantile(distribution, level))
    rounds = 1 + np.argmax(still_running(result.schedule, 80, distribution) <= 1 - level)
    assert 2 * rounds - 1 == result.figure <= most
    assert wl.expected_cost(result.schedule, np.geomspace(1e-14, 1e-4, 50), rtol=1e-3).constant.max() < 6


def test_a_quantile_scores_a_schedule_as_it_stands_and_closes_its_rivals():
    objective = learn.Quantile(PRIOR, 0.95)
    rounds = 1 + np.argmax(still_running(schedules.harmonic(), 120) <= 0.05)
    assert objective.score(schedules.harmonic()) == 2 * rounds - 1 == 195
    assert objective.best_closed_form[1] <= 127 and objective.score(schedules.constant(0)) == np.inf


@pytest.mark.parametrize("calls", [1, 99, 100])
def test_a_deadline(calls):
    result = learn.fit(learn.Deadline(PRIOR, calls=calls))
    assert still_running(result.schedule, (calls + 1) // 2)[-1] == pytest.approx(result.figure, rel=1e-3)
    assert result.figure <= (0.85 if calls > 1 else 1) * result.closed_form_figure


def test_a_strategy_spends_its_calls_attempt_by_attempt():
    p, grover = 0.01, schedules.constant(0)
    fails = [np.cos((2 * m + 1) * np.arcsin(p**0.5)) ** 2 for m in range(4)]
    strategy = wl.Strategy([(grover, 1), (grover, 3)])  # 3 and 7 calls; of 18, five are left for a cut-off attempt
    assert learn.Deadline([p], calls=18).score(strategy) == pytest.approx(fails[1] ** 2 * fails[3] * fails[2])
    assert learn.Quantile([p], 1 - 1.001 * fails[1] ** 2 * fails[3]).score(strategy) == 13
    restarting = wl.Schedule([], schedules.Constant(0.3), restart_after=2)
    once = plain_loop([0.3, 0.3], p)[1]
    assert learn.Deadline([p], calls=15).score(restarting) == pytest.approx(np.ravel(once)[-1] ** 3)


def test_they_take_a_prior_of_samples():
    prior = learn.Prior.of_samples(PRIOR.rvs(2000, random_state=0))
    assert learn.Quantile(prior, 0.95).score(schedules.harmonic()) == pytest.approx(195, rel=0.06)
