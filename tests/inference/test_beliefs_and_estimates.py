"""Beliefs, the likelihood and estimates, against plain loops."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.inference import Attempt, Belief, Estimate, Evidence, Outcomes
from pl_weakloop.inference.steering import Steering
from pl_weakloop.planning.knowledge import Knowledge
from tests.helpers.reference import log_floats, outcome_probabilities, plain_loop, strength_lists

seeded = settings(deadline=None, derandomize=True, max_examples=40)


def strengths(attempt):
    return attempt.schedule.kappa(np.arange(1, attempt.rounds + 1))


def outcomes_of(attempt, endings):
    """From indices into `outcome_probabilities`."""
    endings = np.asarray(endings)
    return Outcomes(attempt, np.minimum(endings, attempt.rounds) + 1, endings <= attempt.rounds)


def simulated(attempt, p, size, rng):
    chances = outcome_probabilities(strengths(attempt), p)
    return outcomes_of(attempt, rng.choice(chances.size, size, p=chances / chances.sum()))


@seeded
@given(strength_lists, log_floats(1e-4, 0.99), log_floats(1e-4, 0.99), st.integers(0, 999))
def test_the_likelihood_is_that_of_a_plain_loop(kappa, p, other, seed):
    """Two budgets, with closing measurements and failures, as a search that restarts has them."""
    schedule, rng = schedules.from_strengths(kappa), np.random.default_rng(seed)
    batches = [simulated(Attempt(schedule, rounds), p, 5, rng) for rounds in (len(kappa), len(kappa) // 2)]

    def chance(p):
        tables = [outcome_probabilities(strengths(batch.attempt), p) for batch in batches]
        return np.concatenate([table[b.stop - b.found] for table, b in zip(tables, batches, strict=True)])

    if chance(other).min() > 1e-9:
        at_p, at_other = Evidence(batches).log_likelihood(np.array([p, other]))
        assert at_p - at_other == pytest.approx(np.log(chance(p) / chance(other)).sum(), abs=1e-5)


@pytest.mark.parametrize(("p", "shots"), [(3e-3, 1), (3e-3, 40), (0.3, 5000), (0.995, 2000)])
def test_the_interval_is_that_of_a_posterior_on_a_fine_grid(p, shots):
    attempt = Attempt(schedules.universal(1e-3), 60)
    outcomes = simulated(attempt, p, shots, np.random.default_rng(1))
    z = np.linspace(1e-4, 10, 40_000)[::-1]
    grid = np.cosh(z) ** -2
    survivals, failure = plain_loop(strengths(attempt), grid)
    chances = np.maximum(-np.diff([np.ones_like(grid), *survivals, failure, 0 * grid], axis=0), 1e-300)
    logarithm = np.bincount(outcomes.stop - outcomes.found, minlength=62) @ np.log(chances)
    cumulative = np.cumsum(np.exp(logarithm - logarithm.max()))
    low, median, high = np.interp([0.05, 0.5, 0.95], cumulative / cumulative[-1], grid)
    estimate = Estimate(Evidence([outcomes]))
    assert [estimate.p, *estimate.interval(0.9)] == pytest.approx([median, low, high], abs=0.03 * (high - low))


def test_intervals_cover():
    rng, attempt = np.random.default_rng(0), Attempt(schedules.universal(1e-3), 80)
    covered = 0
    for p in np.geomspace(1e-3, 0.9, 150):
        low, high = Estimate(Evidence([simulated(attempt, p, 12, rng)])).interval(0.8)
        covered += low <= p <= high
    assert 104 <= covered <= 136  # 120, within 3.3 standard deviations


def test_estimates_at_the_ends():
    sample = Attempt(schedules.constant(0), 0)
    never, always = (Estimate(Evidence([outcomes_of(sample, [ending] * 10)])) for ending in (1, 0))
    assert never.p == 0 and never.interval(0.9) == pytest.approx((0, 1 - 0.1**0.1), rel=1e-5)
    assert always.interval()[1] == 1 and always.solutions is None and always.solutions_interval() is None
    with pytest.raises(wl.WeakLoopError, match="level must lie in"):
        always.interval(95)


def test_repeats_count_solutions():
    """One success of a plain sample has the chance k/N. Ten draws then gave three different strings."""
    k = np.arange(3, 65)
    weights = k * (k - 1) * (k - 2) * -np.diff(np.arccosh(np.minimum(np.arange(2.5, 65) / 64, 1) ** -0.5))
    cumulative = np.cumsum(weights) / weights.sum()
    estimate = Estimate(Evidence([outcomes_of(Attempt(schedules.constant(0), 0), [0] * 10)]), 64, 3)
    assert estimate.solutions == k[np.searchsorted(cumulative, 0.5)]
    assert estimate.solutions_interval(0.8)[0] == k[np.searchsorted(cumulative, 0.1)]


@pytest.mark.parametrize("p", [1, 0.5, 0.25, 0.03, 1e-3, 1e-7, 1e-15])
def test_a_sure_belief_gets_about_the_cost_of_knowing_p(p):
    cost = wl.expected_cost(Belief(p).schedule(), p).oracle_calls
    assert cost <= (1.05 if p > 0.1 else 1.02) * wl.expected_cost(schedules.centred(p), p).oracle_calls


def test_a_vague_belief_beats_the_schedule_that_knows_nothing():
    p = np.geomspace(1.1e-6, 0.9e-4, 50)
    ours, blind = (wl.expected_cost(s, p).constant.mean() for s in (Belief(p).schedule(), schedules.universal()))
    assert ours < 0.85 * blind


def test_a_belief_file(tmp_path):
    belief = Belief.of_solution_counts({0: 1, 3: 2, 7: 1e-300}, bits=70)
    belief.save(tmp_path / "belief.json")
    assert np.array_equal(Belief.load(tmp_path / "belief.json").p, belief.p) and belief.no_solution == 1 / 3
    for text in ("", "[1]", '{"format": "weakloop-belief", "version": 1, "p": [2], "weights": [1]}'):
        (tmp_path / "bad").write_text(text)
        with pytest.raises(wl.WeakLoopError, match="holds no belief"):
            Belief.load(tmp_path / "bad")


@pytest.mark.parametrize("arguments", [(1.5,), ([],), ([0.1, 0.2], [1]), (0.1, -1), (0.1, 0), (0.1, math.nan)])
def test_bad_beliefs(arguments):
    with pytest.raises(wl.WeakLoopError):
        Belief(*arguments)


def test_a_belief_moves_on_as_the_count_does():
    steering = Steering(Knowledge(1 / 16, 16))
    steering.belief = Belief(np.arange(17) / 16, np.eye(17)[5])
    steering.remove(1)
    assert steering.belief.weights[4] == pytest.approx(1)
    steering.descend()
    assert steering.belief.weights == pytest.approx([0.25] * 4 + [0] * 13, abs=0.01)


def test_an_upper_limit_covers_the_p_at_which_grover_search_turns_past_the_target():
    result = wl.search(wl.Problem.from_mask([1, 1, 1, 0]), schedules.constant(0), shots=50, max_rounds=1, seed=0)
    assert result.not_found == 50 and result.estimate.solutions_interval() == (0, 3)


def test_repeats_of_one_string_rule_out_that_all_are_solutions():
    result = wl.search(wl.Problem.from_marked("01"), schedules.constant(0), shots=50, max_rounds=1, seed=0)
    assert result.estimate.solutions_interval() == (1, 1)


def test_the_ways_to_state_a_belief():
    assert Belief.log_uniform(1e-6, 1e-2).quantile(0.5) == pytest.approx(1e-4, rel=0.04)
    assert Belief.of_solution_counts({1: 0.9, 4: 0.1}, bits=4).p.tolist() == [1 / 16, 1 / 4]
    assert Belief([0.1, 0.2, 0.3, 0.4]).quantile(0.7) == 0.3
