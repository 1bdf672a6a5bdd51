"""The model of a machine that states its errors, the forecasts on it, and the tuning of both sides."""

import itertools
import math

import numpy as np
import pytest

from pl_weakloop import Prices, schedules
from pl_weakloop.analysis.grids import Purpose
from pl_weakloop.conventions import damping_of
from pl_weakloop.models.aims import Aim
from pl_weakloop.models.attempt import Timeline, Totals
from pl_weakloop.models.channels import GlobalNoise, ReadoutError
from pl_weakloop.models.forecasts import Machine, attempts_until_sure, visits
from pl_weakloop.models.machine import Fidelities, MachineLoop
from pl_weakloop.models.restart_lengths import plain_attempts
from pl_weakloop.models.tuning import best_loop, best_restarts

PRICES = Prices(3, 0, 3, restart=350)


def machine(silent):
    return Machine(PRICES, Fidelities(0.95, silent, silent**0.6, 0.99, silent**0.5))


def totals(on, strategy, p):
    price, chance = on.attempts(strategy, np.asarray(p, float))
    return (visits(chance) * price).sum(axis=0)


def branch_by_branch(f, kappa, p):
    """Follow the shots in which nothing has erred: those that run on, and those that have stopped."""
    x, y, intact, stopped, angle = math.sqrt(1 - p), math.sqrt(p), f.ends, 0.0, 2 * math.asin(math.sqrt(p))
    for strength in kappa:
        if strength:
            stopped = (stopped + intact * f.coupling * strength * y * y) * f.reading
            y, intact = y * math.sqrt(1 - strength), intact * f.coupling * f.reading * f.advance
        else:
            intact *= f.silent
        x, y = math.cos(angle) * x - math.sin(angle) * y, math.sin(angle) * x + math.cos(angle) * y
    stopped, intact = stopped * (f.reading if f.closing < 1 else 1), intact * f.closing
    return stopped + intact * y * y + (1 - stopped - intact * (x * x + y * y)) * min(p, f.luck)


@pytest.mark.parametrize("seed", range(12))
def test_both_simulations_agree_with_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    fidelities = Fidelities(*rng.uniform(0.6, 1, 5), rng.choice([1, 0.8]), rng.choice([1, 0.01]))
    kappa, p = rng.uniform(size=6) * rng.integers(2, size=6), rng.uniform(size=3) ** 3
    timeline = Timeline.of(damping_of(kappa), kappa > 0)
    many = fidelities.totals(timeline, p)
    plain = [[branch_by_branch(fidelities, kappa[:m], one) for m in range(7)] for one in p]
    np.testing.assert_allclose(many.success, plain, atol=1e-12)
    np.testing.assert_allclose(MachineLoop(fidelities, p[0]).follow(timeline)[0], np.array(many)[:, 0], atol=1e-12)


def test_silent_rounds_are_global_depolarising_noise():
    silent = Timeline.following(schedules.constant(0), 9)
    exact = GlobalNoise(5, np.array([3, 7]), None, 0.2, ReadoutError()).follow(silent)[0].success
    np.testing.assert_allclose(Fidelities(silent=0.8).totals(silent, np.array([2 / 32])).success[0], exact)


def test_the_gradient_matches_differences_over_long_blocks():
    rng, loop = np.random.default_rng(0), MachineLoop(Fidelities(0.9, 0.8, 0.85, 0.95, 0.9, 0.7), 0.05)
    timeline = Timeline(np.array([2.0, 1, 3, 1]), np.array([0.2, 0, 0.4, 0.7]), np.array([True, False, True, True]))
    weights = rng.normal(size=(4, 5))
    slopes = loop.follow(timeline, True)[1](Totals(*weights))
    for block in (0, 2, 3):
        up, down = (timeline._replace(damping=timeline.damping + h * np.eye(4)[block]) for h in (1e-6, -1e-6))
        change = np.sum(weights * (np.array(loop.follow(up)[0]) - loop.follow(down)[0]))
        assert slopes[block] == pytest.approx(change / 2e-6, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_budget_is_the_least_that_is_sure_at_every_p(seed):
    chance = np.random.default_rng(seed).uniform(0.1, 1, (1 + seed % 4, 5)) ** 2
    failures = np.cumprod(np.tile(1 - chance, (3000, 1)), axis=0).max(axis=1)
    assert attempts_until_sure(chance, 1e-3) == 1 + np.argmax(failures <= 1e-3)


def test_a_tiny_p_survives_rounding():
    chance = machine(0.2).attempts(plain_attempts([0, 1]), np.array([1e-30]))[1]
    np.testing.assert_allclose(chance[:, 0] / 1e-30, [1, 1 + 8 * 0.95 * 0.2])


@pytest.mark.parametrize(("bits", "silent"), [(3, 0.93), (5, 0.7), (5, 0.9)])
def test_restarts_serve_every_count_and_nearly_match_all_short_lists(bits, silent):
    on, p = machine(silent), np.arange(1, 2**bits + 1) / 2**bits
    ours = totals(on, best_restarts(on, Aim(p[0], 1.0, 2**bits)), p)
    others = [totals(on, plain_attempts(lengths), p) for lengths in itertools.product(range(5), repeat=3)]
    assert ours[0] + ours.max() < 1.04 * min(other[0] + other.max() for other in others)
    assert ours.max() < 1.3 * min(other.max() for other in others)


def test_the_loop_beats_every_coarse_schedule_and_measures_in_each_attempt():
    on, p = machine(0.93), [1 / 16]
    ours = best_loop(on, Aim(p[0], p[0]))
    grid = (schedules.from_strengths(kappa) for kappa in itertools.product((0, 0.5, 1), repeat=5) if any(kappa[:3]))
    best = min(np.divide(*on.curves(schedule, 5, np.array(p)))[3:].min() for schedule in grid)
    assert totals(on, ours, p)[0] < 1.005 * best
    assert not any(schedule.is_silent(rounds) for schedule, rounds in ours.attempts)


def test_a_range_keeps_to_whole_numbers_of_solutions():
    assert (8 * Aim(0.1, 0.6, 8).points(Purpose.TRAINING).p).tolist() == [1, 2, 3, 4]
    assert Aim(0.13, 0.14, 8).points(Purpose.TRAINING).p[[0, -1]].tolist() == [0.13, 0.14]
