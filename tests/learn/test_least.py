"""`least_possible`, against known values, dense matrices, and the cost of real schedules and strategies."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.analysis import lower_bound, toeplitz
from tests.helpers.reference import log_floats
from tests.helpers.schedules import any_schedule


@pytest.mark.parametrize(
    ("objective", "among", "expected"),
    [
        (learn.KnownP(0.1), "algorithms", 1.27239),
        (learn.KnownP(0.1), "loops", 1.29018),
        (learn.KnownP(0.01), "loops", 1.28666),
        (learn.Mean(1e-2, 0.3), "algorithms", 1.47903),
        (learn.Mean(1e-2, 0.3), "loops", 1.49032),
        (learn.KnownP(1), "algorithms", 1),
        (learn.KnownP(0.25), "algorithms", 1.25),
        (learn.KnownP(0.5), "algorithms", 0.5 + 0.5**0.5),
        (None, "algorithms", 2.00612),
    ],
    ids=str,
)
def test_the_optimum_of_the_whole_semidefinite_programme_is_reached(objective, among, expected):
    assert expected - 1e-3 < learn.least_possible(objective, among) < expected + 3e-5


@pytest.fixture
def few_shapes(monkeypatch):
    """A quicker search for a witness. The checks stay as they are."""
    monkeypatch.setattr(lower_bound, "_SPACING", 0.2)


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_any_witness_is_shrunk_until_every_order_holds(seed, odd, few_shapes):
    rng = np.random.default_rng(seed)
    theta = np.sort(rng.uniform(0.1, 0.6, 4))
    witness = lower_bound.Witness(theta, theta / 4, odd)
    coefficients = np.minimum(witness.search() * rng.uniform(1, 1.1, witness.upper.size), witness.upper)
    bound = witness.bound(coefficients)
    share = bound / (witness.masses @ coefficients)
    w, nu = toeplitz.of_points(theta, theta / 4, witness.horizon), coefficients @ witness.shapes

    def least_eigenvalue(share):
        orders = range(1, witness.horizon + 1)
        costs = [n + (odd and n % 2 == 0) for n in orders]
        rows = [cost * w[:n] - share * nu[:n] for cost, n in zip(costs, orders, strict=True)]
        return min(linalg.eigvalsh(linalg.toeplitz(row))[0] for row in rows)

    assert share < 1 and least_eigenvalue(share) > -1e-6 > least_eigenvalue(1.03 * share)


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("horizon", [6, 7, 1000, 7002])
def test_the_checks_cover_every_order_at_no_more_than_its_cost(horizon, odd):
    calls, orders = np.array(lower_bound._conditions(horizon, odd)).T
    n = np.arange(1, horizon + 1)
    cost = n + (odd & (n % 2 == 0))
    n, cost = n[cost <= horizon], cost[cost <= horizon]
    assert np.all(calls[np.searchsorted(orders, n)] <= cost)


@pytest.mark.parametrize("order", [1, 2, 9, 50])
def test_moments_and_definiteness_match_dense_matrices(order):
    rng = np.random.default_rng(order)
    theta = rng.uniform(0, np.pi / 2, 200)
    for shift in (0.0, 0.1, 0.3, 0.6):
        masses = rng.random(200) - shift
        row = toeplitz.of_points(theta, masses, order)
        waves = np.sin(theta) * np.exp(2j * np.outer(np.arange(order), theta))
        least = linalg.eigvalsh(((waves * masses) @ waves.conj().T).real)[0]
        assert linalg.eigvalsh(linalg.toeplitz(row))[0] == pytest.approx(least, abs=1e-10)
        assert toeplitz.is_definite(row) == (least > 0)
    fine = np.linspace(0.2, 0.5, 20_001)[1::2]
    spread = toeplitz.of_points(fine, np.full(fine.size, 1 / fine.size), order)
    assert toeplitz.of_interval(0.2, 0.5, order) == pytest.approx(spread, abs=1e-7)


priors = st.lists(st.tuples(log_floats(0.02, 1), st.floats(0.1, 1)), min_size=1, max_size=4)
attempts = st.lists(st.tuples(any_schedule, st.integers(0, 12)), min_size=1, max_size=4)


@settings(max_examples=6)
@given(priors, st.lists(any_schedule, min_size=3, max_size=3), attempts)
def test_no_schedule_or_strategy_beats_the_bound(prior, loops, attempts):
    p, weights = map(np.array, zip(*prior, strict=True))
    objective = learn.Prior(p, weights)
    of_all, of_loops = learn.least_possible(objective), learn.least_possible(objective, "loops")
    tuned = [schedules.centred(value) for value in p if value < 0.5]
    assert of_loops <= min(map(objective.score, [*loops, *tuned, schedules.constant(1)])) * (1 + 1e-7)
    restarts = [wl.Strategy([(schedules.constant(0), m)]) for m in range(7)]
    assert of_all <= min(map(objective.score, [wl.Strategy(attempts), *restarts])) * (1 + 1e-7)
    assert of_all <= of_loops * 1.001


def test_a_learned_schedule_comes_close_and_no_closer():
    result = learn.fit(learn.Prior(stats.beta(20, 400)), least_possible=True)
    assert 1 < result.figure / result.least_possible < 1.02


def test_small_angles_get_a_weaker_bound_that_holds(monkeypatch, few_shapes):
    """With the threshold raised, the scaled bound can be set beside the direct one for the same values of p."""
    p = np.geomspace(4e-3, 1e-2, 50)
    direct, weaker = lower_bound.least_calls(p, np.sqrt(p) / 50)
    monkeypatch.setattr(lower_bound, "SMALLEST_ANGLE", 0.11)
    scaled, all_weaker = lower_bound.least_calls(p, np.sqrt(p) / 50)
    assert (weaker, all_weaker) == (0, 1) and direct - 0.25 < scaled < direct  # a call is worth 0.14 here


def test_a_weaker_bound_is_announced(monkeypatch, few_shapes):
    monkeypatch.setattr(lower_bound, "SMALLEST_ANGLE", 0.1)
    monkeypatch.setattr(lower_bound, "_MOST_BANDS", 2)
    monkeypatch.setattr(lower_bound, "_BAND_RATIO", 2)
    afresh = cache(lower_bound._constant_at_small_angles.__wrapped__)
    monkeypatch.setattr(lower_bound, "_constant_at_small_angles", afresh)
    objective = learn.Mean(1e-20, 1e-15)
    with pytest.warns(wl.WeakLoopWarning, match="100% of this figure .* weaker"):
        assert 1.1 < learn.least_possible(objective) < 1.3  # p known to a factor of 4 is almost p known


def test_prices_count_the_calls_alone():
    with pytest.warns(wl.WeakLoopWarning, match="calls alone"):
        priced = learn.least_possible(learn.KnownP(0.1, prices=wl.Prices(call=3, measurement=1)))
    assert priced == pytest.approx(3 * 1.2724, abs=1e-3)


class Halved(learn.KnownP):
    def score(self, schedule):
        return super().score(schedule) / 2


class Discount(wl.Prices):
    def total(self, calls, queries, measurements):
        return calls**0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Halved(0.1),), "must be a KnownP, a Mean or a Prior"),
        ((learn.KnownP(0.1, prices=Discount()),), "Discount has a total of its own"),
        ((learn.Worst(0.01, 0.1),), "must be a KnownP, a Mean or a Prior"),
        ((learn.Budget(0.01, 10),), "must be a KnownP, a Mean or a Prior"),
        ((0.1,), "must be a KnownP, a Mean or a Prior"),
        ((learn.KnownP(0.1), "loop"), 'among must be "algorithms" or "loops"'),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        learn.least_possible(*arguments)
