"""Plain Grover attempts with learned lengths."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.analysis.grids import Purpose
from pl_weakloop.models.restart_lengths import _Totals

PLAIN = schedules.constant(0)


def by_hand(lengths, p, price=0):
    """The expected calls plus `price` for each attempt, summed attempt by attempt."""
    total, running, theta = 0.0, 1.0, np.arcsin(np.sqrt(p))
    for rounds in 5 * list(lengths):
        total, running = total + running * (2 * rounds + 1 + price), running * np.cos((2 * rounds + 1) * theta) ** 2
    return total


@pytest.mark.parametrize(("price", "target"), [(0, 1.935), (15, 2.56)])
def test_four_decades_on_unseen_values(price, target):
    result = learn.fit(learn.Mean(1e-6, 1e-2, prices=wl.Prices(measurement=price)), learn.RestartLengths())
    p = 10 ** (-6 + 4 * (np.arange(50_000) + np.random.default_rng(0).random(50_000)) / 50_000)
    figure = np.mean(np.sqrt(p) * by_hand(result.family.lengths, p, price))
    assert figure <= target and figure == pytest.approx(result.figure, rel=1e-3)
    assert result.strategy == wl.Strategy([(PLAIN, rounds) for rounds in result.family.lengths])
    below = np.geomspace(1e-14, 1e-6, 500)
    assert (np.sqrt(below) * by_hand(result.family.lengths, below)).max() < 6


def test_dear_attempts_get_more_than_one_first_guess():
    """The usual guess alone ends at 11.31."""
    assert learn.fit(learn.Mean(1e-6, 1e-2, prices=wl.Prices(restart=250)), learn.RestartLengths()).figure < 11.15


def test_a_worst_case_sees_peaks_narrower_than_its_grid():
    """At θ = π/101, every attempt whose calls are a multiple of 101 fails."""
    lengths = [(101 * odd - 1) // 2 for odd in (1, 3, 9, 27, 81, 243, 729, 2187, 6561)] + list(range(20, 70))
    strategy, p = wl.Strategy([(PLAIN, rounds) for rounds in lengths]), np.sin(np.pi / 101) ** 2
    peak = np.sqrt(p) * by_hand(lengths, p)
    assert learn.Worst(5e-4, 2e-3).score(strategy) >= 0.999 * peak
    grid = learn.Worst(5e-4, 2e-3).grid(Purpose.SCORING)
    assert (np.sqrt(grid) * by_hand(lengths, grid)).max() < 0.5 * peak
    assert wl.compare({"mine": strategy}, 5e-4, 2e-3)["mine"].worst >= 0.999 * peak


def test_training_flattens_narrow_peaks():
    """On its grid alone, it ends at 2.45 or more. Where a single start ends depends on rounding."""
    result = learn.fit(learn.Worst(1e-12, 1e-4), learn.RestartLengths(), starts=3)
    p = np.sin(np.random.default_rng(0).uniform(1e-6, 1e-2, 100_000)) ** 2
    kept = [rounds for _, rounds in result.strategy.attempts]  # the start, if training did not beat it
    trained, reported = ((np.sqrt(p) * by_hand(lengths[:50], p)).max() for lengths in (result.family.lengths, kept))
    assert trained < 2.4 and reported <= 1.0001 * result.figure < 2.5


@pytest.mark.parametrize("kind", [learn.Mean, learn.Worst])
def test_the_gradient(kind):
    totals = _Totals(kind(1e-3, 0.1).weighted_p(Purpose.TRAINING), wl.Prices(1, 2, 3, restart=4), continuous=True)
    point = np.random.default_rng(0).uniform(0, 4.5, 6)
    numeric = approx_fprime(point, lambda x: totals.loss(x, 10)[0], 1e-8)
    assert totals.loss(point, 10)[1] == pytest.approx(numeric, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_known_p_gives_restart_grover(seed):
    rng = np.random.default_rng(seed)
    p, prices = 10 ** rng.uniform(-7, -0.5), wl.Prices(*rng.uniform(0, 3, 3), restart=10 ** rng.uniform(0, 3))
    result = learn.fit(learn.KnownP(p, prices=prices), learn.RestartLengths())
    assert result.figure == pytest.approx(p**0.5 * wl.baselines.restart_grover(p, prices=prices), rel=2e-5)


def test_the_strategy_runs_in_search():
    result = learn.fit(learn.Mean(0.01, 0.2), learn.RestartLengths())
    found = wl.search(wl.Problem.from_marked("101101"), result.strategy, shots=4000, seed=0)
    assert found.mean_oracle_calls == pytest.approx(
        by_hand(result.family.lengths, 1 / 64), abs=4 * found.standard_error
    )


def test_starts_seeds_and_executors():
    objective, start = learn.Prior([0.002, 0.03]), wl.Strategy([(PLAIN, 2), (PLAIN, 9)])
    one = learn.fit(objective, learn.RestartLengths(), start=start)
    assert one.figure < one.start_figure == objective.score(start)
    with ThreadPoolExecutor(1) as executor:
        several = learn.fit(objective, learn.RestartLengths(), start=start, starts=3, executor=executor)
    assert several.strategy == learn.fit(objective, learn.RestartLengths(), start=start, starts=3).strategy
    assert several.figure <= one.figure and len(several.plot().axes) == 2


def test_a_schedule_starts_from_a_strategy_of_one_attempt():
    first = learn.fit(learn.KnownP(0.1), learn.Constant())
    assert learn.fit(first.objective, start=first.strategy, steps=1).start_figure == first.figure


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (None, {"start": wl.Strategy([(PLAIN, 1), (PLAIN, 2)])}, "Strategy of 2 attempts"),
        (learn.RestartLengths(), {"start": schedules.harmonic()}, "plain Grover attempts"),
        (learn.RestartLengths(), {"checkpoint": "runs"}, "leave out"),
        (learn.RestartLengths(), {"optimizer": print}, "leave out"),
    ],
)
def test_refusals(family, options, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        learn.fit(learn.KnownP(0.1), family, **options)
