"""`Prior`: what it takes, what it refuses, and that its figure is that of the distribution itself."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.analysis.grids import Purpose
from pl_weakloop.learn.estimated_priors import _doubt

HEAVY = stats.beta(0.7, 200)


def mean_calls(schedule, distribution):
    """By the midpoint rule on the distribution's own quantiles, which the package never asks for."""
    levels = np.append(np.geomspace(1e-15, 1e-2, 300), np.linspace(1e-2, 1, 3000)[1:])
    p = distribution.ppf((levels[1:] + levels[:-1]) / 2)
    return np.diff(levels) @ wl.expected_cost(schedule, p, rtol=1e-4).oracle_calls


def test_a_prior_that_is_heavy_near_zero():
    result = learn.fit(learn.Prior(HEAVY), learn.FreeForm())
    assert mean_calls(result.schedule, HEAVY) == pytest.approx(result.figure, rel=2e-3) and result.figure <= 91.5


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(0.01, 1e-6), stats.loguniform(1e-8, 0.1), stats.lognorm(1, scale=1e-4), stats.beta(50, 0.5)],
    ids=["narrow", "log-uniform", "log-normal", "near 1"],
)
def test_the_figure_is_that_of_the_distribution(distribution):
    prior, schedule = learn.Prior(distribution), schedules.wang()
    assert prior.score(schedule) == pytest.approx(mean_calls(schedule, distribution), rel=2e-3)
    seen = np.union1d(prior.grid(Purpose.TRAINING), prior.grid(Purpose.VALIDATION))
    assert prior.weights[np.isin(prior.p, seen)].sum() < 0.01


@settings(max_examples=25)
@given(st.floats(0.52, 30), st.floats(0.3, 1e6))
def test_every_grid_has_the_mean_of_one_over_root_p(a, b):
    prior, exact = learn.Prior(stats.beta(a, b)), math.exp(special.betaln(a - 0.5, b) - special.betaln(a, b))
    for use in Purpose:
        cases = prior.weighted_p(use)
        assert cases.figure(cases.p**-0.5) == pytest.approx(exact, rel=2e-3) and cases.weights.sum() == pytest.approx(1)


def test_a_cost_of_one_over_p_is_right_or_infinite():
    guessing = wl.Strategy([(schedules.constant(0), 0)])
    assert learn.Prior(stats.beta(1.3, 200)).score(guessing) == pytest.approx(200.3 / 0.3, rel=5e-3)
    assert learn.Prior(HEAVY).score(guessing) == learn.Prior(HEAVY).score(schedules.constant(0.1)) == math.inf
    assert learn.Prior(HEAVY).score(wl.Strategy([(schedules.constant(0), m) for m in (3, 7, 15)])) == math.inf


def test_very_long_plain_attempts_are_scored_at_once():
    strategy = wl.Strategy([(schedules.constant(0), int(1.7**k)) for k in range(175)])
    prior = learn.Prior(stats.beta(0.55, 1e4), prices=wl.Prices(restart=3, measurement=2))
    assert math.isfinite(prior.score(strategy))
    p, short = np.geomspace(1e-20, 0.9, 100), wl.Strategy(strategy.attempts[:20])
    exact = wl.expected_cost(short, p, prices=prior.prices).total
    assert learn.Mean(1e-20, 1, prices=prior.prices)._costs(short, p, 1e-7) == pytest.approx(exact, rel=1e-6)


def test_samples_stand_for_a_distribution():
    prior = learn.Prior.of_samples(HEAVY.ppf((np.arange(200) + 0.5) / 200))
    with pytest.warns(wl.WeakLoopWarning, match="the figure is a guess"):
        result = learn.fit(prior, learn.FreeForm())
    true = mean_calls(result.schedule, HEAVY)
    assert true < 91.5 and result.figure == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize("make", [learn.Prior.of_samples, lambda ps: learn.Prior.of_histogram(*np.histogram(ps, 20))])
def test_all_the_data_speak_for_the_lower_tail(make):
    """The plain mean over these samples is 21% too high, and that over uniform bins 38% too low."""
    prior = make(HEAVY.rvs(1000, random_state=0))
    assert prior.weights @ prior.p**-0.5 == pytest.approx(HEAVY.expect(lambda p: p**-0.5), rel=0.06)
    assert "a guess" in prior.caveat(schedules.wang())


def test_a_rare_small_sample_is_not_fitted_away():
    prior = learn.Prior.of_samples(np.append(stats.beta(2, 2000).rvs(2000, random_state=0), 1e-12))
    assert prior.weights @ prior.p**-0.5 > 500


@pytest.mark.parametrize("distribution", [HEAVY, stats.lognorm(1.5, scale=1e-5), stats.loguniform(1e-8, 0.1)])
def test_the_interval_from_samples_holds_the_true_mean(distribution):
    true = (prior := learn.Prior(distribution)).weights @ prior.p**-0.5
    low, high = np.transpose([_doubt(p) for p in np.sort(distribution.rvs((200, 1000), random_state=0))]) / true
    assert np.mean((low < 1) & (high > 1)) > 0.9 and np.median(high / low) < 2.5


def test_data_that_show_the_lower_tail_give_no_warning():
    samples = stats.beta(2, 2000).rvs(1000, random_state=0)
    assert "times this" in learn.Prior.of_samples(samples).method
    for prior in learn.Prior.of_samples(samples), learn.Prior.of_histogram([1, 2, 1], [1e-3, 2e-3, 4e-3, 8e-3]):
        assert prior.caveat(schedules.wang()) is None


@pytest.mark.parametrize("samples", [[1e-6, 1.1e-6, 1.2e-6, 0.01, 0.011] * 40, [0.9, 1, 1], [0.01, 0.02]])
def test_smoothing_keeps_clusters_and_the_end_at_one(samples):
    prior = learn.Prior.of_samples(samples)
    assert prior.weights @ prior.p**-0.5 == pytest.approx(np.mean(np.power(samples, -0.5)), rel=0.03)
    assert prior.weights.max() < 0.01


def test_a_histogram_is_uniform_within_each_bin():
    counts, edges = np.array([5, 0, 3, 2]), np.array([0, 1e-3, 2e-3, 1e-2, 0.5])
    expected = mean_calls(schedules.wang(), stats.rv_histogram((counts, edges), density=False))
    assert learn.Prior.of_histogram(counts, edges).score(schedules.wang()) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    "prior", [stats.rv_discrete(values=([0.01, 0.25], [0.75, 0.25])), wl.Belief([0, 0.01, 0.25], [0, 3, 1])]
)
def test_point_masses_stay_exact(prior):
    objective = learn.Prior(prior)
    assert objective.p.tolist() == [0.01, 0.25] and objective.weights == pytest.approx([0.75, 0.25])


def test_a_belief_on_a_fine_grid_stands_for_the_range():
    belief = wl.Belief.log_uniform(1e-5, 1e-2)
    prior = learn.Prior(belief, figure="constant")
    assert prior.score(schedules.wang()) == pytest.approx(learn.Mean(1e-5, 1e-2).score(schedules.wang()), rel=1e-3)
    assert prior.weights[np.isin(prior.p, belief.p)].sum() == 0


def test_a_priced_prior_learns_pulses():
    distribution, prices = stats.beta(2, 200), wl.Prices(measurement=5)
    result = learn.fit(learn.Prior(distribution, prices=prices), steps=60)
    p = distribution.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert wl.expected_cost(result.schedule, p, prices=prices).total.mean() == pytest.approx(result.figure, rel=5e-3)
    assert result.figure < 0.95 * result.closed_form_figure


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: learn.Prior(stats.beta(0.5, 200)), "is infinite"),
        (lambda: learn.Prior(stats.norm(0.01, 0.01)), "at 0 or below"),
        (lambda: learn.Prior(stats.expon()), "above 1"),
        (lambda: learn.Prior(stats.poisson(3)), "of_solution_counts"),
        (lambda: learn.Prior(stats.beta), "all its parameters"),
        (lambda: learn.Prior(stats.beta([1, 2], 200)), "one distribution"),
        (lambda: learn.Prior(stats.beta(-1, 2)), "check its parameters"),
        (lambda: learn.Prior(HEAVY, [1]), "leave them out"),
        (lambda: learn.Prior(wl.Belief([0, 0.1])), "a solution exists"),
        (lambda: learn.Prior.of_samples([0.1, 0.1]), "KnownP"),
        (lambda: learn.Prior.of_samples([0, 0.1]), "a sample of p"),
        (lambda: learn.Prior.of_histogram([1, 2], [0, 0.5]), "one more entry"),
        (lambda: learn.Prior.of_histogram([1, 2], [0, 0.5, 2]), r"lie in \[0, 1\]"),
        (lambda: learn.Prior.of_histogram([0], [0, 0.5]), "empty"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(make, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        make()


def test_a_little_mass_above_one_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="above p = 1"):
        assert learn.Prior(stats.lognorm(2, scale=1e-3)).weights.sum() == pytest.approx(1)


def test_the_constant_is_finite_where_the_calls_are_not():
    assert 1.8 < learn.Prior(stats.beta(0.3, 200), figure="constant").validate(schedules.wang()) < 2.1


def test_a_prior_over_solution_counts():
    weights = {1: 5, 2: 3, 40: 2}
    result = learn.fit(learn.Prior.of_solution_counts(weights, 4096))
    calls = wl.expected_cost(result.schedule, np.array(list(weights)) / 4096).oracle_calls
    assert result.figure == pytest.approx(calls @ [0.5, 0.3, 0.2])
    assert result.figure < 0.99 * result.closed_form_figure


@pytest.mark.parametrize("scale", [1e308, 5e-324])
def test_prior_weights_on_any_scale(scale):
    assert learn.Prior([0.5, 1], [scale, scale]).score(schedules.constant(1)) == pytest.approx((2 + 1) / 2)


@pytest.mark.parametrize(
    "counts", [[1, 4], (1, 4), {1, 4}, range(1, 5, 3), np.array([1.0, 4]), iter([1, 4]), {1: 2, 4: 2}]
)
def test_solution_counts_in_any_collection(counts):
    prior = learn.Prior.of_solution_counts(counts, 16)
    assert prior.p.tolist() == [1 / 16, 1 / 4] and prior.weights.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("counts", [[0.7, 0.3], [(1, 2), (3, 4)], [0, 5, 3], None])
def test_a_list_of_weights_is_not_taken_for_solution_counts(counts):
    with pytest.raises(wl.WeakLoopError, match="pass a mapping"):
        learn.Prior.of_solution_counts(counts, 16)
