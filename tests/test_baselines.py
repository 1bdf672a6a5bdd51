"""Each baseline, against a seeded simulation of the algorithm itself."""

import itertools
import math
from functools import partial

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop import baselines


def assert_simulates(expected, iterations_of, p, runs=20_000):
    """`iterations_of(attempt, offsets, rng)` gives each run's iterations in that attempt."""
    rng = np.random.default_rng(0)
    calls, running, offsets = np.zeros(runs), np.arange(runs), rng.random(runs)
    for attempt in itertools.count():
        length = 2 * iterations_of(attempt, offsets[running], rng) + 1
        calls[running] += length
        running = running[rng.random(running.size) >= np.sin(length * math.asin(math.sqrt(p))) ** 2]
        if not running.size:
            break
    assert abs(calls.mean() - expected) < 4 * calls.std() / math.sqrt(runs) + 1e-3 * expected


@pytest.mark.parametrize("p", [3e-4, 0.02, 0.4, 0.8])
def test_restarting_baselines(p):
    theta = math.asin(math.sqrt(p))
    best = min(range(100), key=lambda k: (2 * k + 1) / math.sin((2 * k + 1) * theta) ** 2)
    assert baselines.restart_iterations(p) == best
    assert_simulates(baselines.restart_grover(p), lambda *_: best, p)
    assert_simulates(baselines.grover(p), lambda *_: int(math.pi / 4 / theta), p)
    assert_simulates(baselines.classical(p), lambda *_: 0, p, runs=3000)
    assert_simulates(baselines.bbht(p), lambda i, u, rng: rng.integers(math.ceil(1.2**i), size=u.size), p)
    assert_simulates(baselines.bbht(p, 1.35), lambda i, u, rng: rng.integers(math.ceil(1.35**i), size=u.size), p)

    def offset_attempt(i, u, rng):
        m = 1.59 ** (i + u)
        return rng.integers(np.floor(0.95 * m), np.floor(m), endpoint=True)

    assert_simulates(baselines.random_offset_restart(p), offset_attempt, p)


def test_known_values():
    assert baselines.classical(0.01, prices=wl.Prices(measurement=15)) == 1600
    assert baselines.restart_iterations(1e-4, prices=wl.Prices(measurement=100)) == 68
    assert baselines.ylc_budget(1e-4, 1e-6) == 761


def test_limits_for_small_p():
    assert 1e-8 * baselines.bbht(1e-16) == pytest.approx(2.89, abs=5e-3)
    assert 1e-8 * baselines.random_offset_restart(1e-16) == pytest.approx(2.27, abs=5e-3)
    assert baselines.bbht(0.01, growth=2) == math.inf
    assert baselines.bbht(1) == 1


@pytest.mark.parametrize("p", [1e-3, 0.01, 0.07, 0.6])
def test_fixed_point_search_against_its_phases(p):
    p0, epsilon = 0.01, 0.2
    length = baselines.ylc_budget(p0, epsilon)
    gamma = 1 / math.cosh(math.acosh(epsilon**-0.5) / length)
    steps = np.arange(1, length // 2 + 1)
    alphas = 2 * np.arctan2(1, np.tan(2 * np.pi * steps / length) * math.sqrt(1 - gamma**2))
    state = start = np.array([math.sqrt(1 - p), math.sqrt(p)], complex)
    for alpha, beta in zip(alphas, -alphas[::-1], strict=True):
        state = state * [1, np.exp(1j * beta)]
        state = state - (1 - np.exp(-1j * alpha)) * start * (start @ state)
    failure = abs(state[0]) ** 2
    assert baselines.ylc_failure(p, p0, epsilon) == pytest.approx(failure, abs=1e-12)
    assert (failure <= epsilon) == (p >= p0)
    attempts = np.random.default_rng(0).geometric(1 - failure, 40_000)
    assert baselines.ylc(p, p0, epsilon) == pytest.approx(length * attempts.mean(), rel=0.02)


BASELINES = [
    baselines.classical,
    baselines.grover,
    baselines.restart_grover,
    baselines.bbht,
    baselines.random_offset_restart,
    partial(baselines.ylc, p0=1e-3, epsilon=0.1),
]


class WithWait(wl.Prices):
    def total(self, calls, queries, measurements):
        return super().total(calls, queries, measurements) + 250


@pytest.mark.parametrize("baseline", [*BASELINES, baselines.restart_iterations])
def test_a_total_that_would_be_ignored_is_refused(baseline):
    class Named(wl.Prices):
        label = "my machine"

    with pytest.raises(wl.WeakLoopError, match=r"WithWait.total.*restart="):
        baseline(0.01, prices=WithWait())
    assert baseline(0.01, prices=Named(measurement=2)) == baseline(0.01, prices=wl.Prices(measurement=2))


def test_a_total_that_differs_only_at_some_counts_is_refused():
    class Surcharged(wl.Prices):
        def total(self, calls, queries, measurements):
            return calls + 100 * ((calls > 10) & (calls < 1000))

    with pytest.raises(wl.WeakLoopError, match="Surcharged"):
        baselines.restart_grover(1e-4, prices=Surcharged())


def test_a_table_follows_such_a_total_and_names_what_it_leaves_out():
    table = wl.compare([], 0.04, prices=WithWait())
    assert table["restart lengths, learned"].figure == pytest.approx(0.2 * (baselines.restart_grover(0.04) + 250))
    assert "baselines are left out" in str(table) and all("BBHT" not in row.name for row in table.entries)


@pytest.mark.parametrize("baseline", BASELINES)
def test_every_attempt_pays_for_its_restart(baseline):
    """An attempt of a baseline measures once, so the two prices are the same to it."""
    cost = baseline(0.01, prices=wl.Prices(restart=40))
    assert cost == pytest.approx(baseline(0.01, prices=wl.Prices(measurement=40))) and cost > baseline(0.01) + 40


def test_tuning_helps_each_baseline():
    p, prices = np.geomspace(1e-4, 1e-2, 10), wl.Prices(measurement=15)
    offset = baselines.tuned_random_offset_restart(lambda method: p**0.5 @ method(p), 1e-4, nodes=8, prices=prices)
    assert offset(1e-3) < 0.8 * baselines.random_offset_restart(1e-3, prices=prices)
    assert baselines.tuned_ylc(lambda method: method(1e-4), 1e-4)(1e-4) == pytest.approx(170, abs=5)
