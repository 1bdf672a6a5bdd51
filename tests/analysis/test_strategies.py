"""The figures of a strategy, against a plain loop that follows it round by round."""

from itertools import islice

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.analysis.many_p import totals_on_grid
from pl_weakloop.schedules import Strategy

SILENT = schedules.constant(0)


def random_strategy(seed):
    rng = np.random.default_rng(seed)
    choices = [SILENT, SILENT, schedules.harmonic(4), schedules.known(0.02), schedules.from_strengths([0, 1, 0.2])]
    attempts = [(choices[rng.integers(5)], int(rng.integers(12))) for _ in range(rng.integers(1, 5))]
    return Strategy(attempts + [(schedules.constant(0.3), None)] * (seed % 3 == 0))


def plain_rounds(strategy, p):
    """For each round: the chance of reaching it, its κ, whether it starts an attempt, and the non-target weight."""
    norm, cos, sin = 1.0, 1 - 2 * p, 2 * (p * (1 - p)) ** 0.5
    for schedule, rounds in strategy:
        x, y = norm * (1 - p) ** 0.5, norm * p**0.5
        for t, kappa in enumerate([*schedule.kappa(np.arange(1, 1 + (3000 if rounds is None else rounds))), 1]):
            yield x * x + y * y, kappa, t == 0, x * x
            norm, y = abs(x), y * (1 - kappa) ** 0.5
            x, y = cos * x - sin * y, sin * x + cos * y


def plain_table(strategy, p, rounds=3000):
    return np.array(list(islice(plain_rounds(strategy, p), rounds))).T


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("budget", [None, 0, 7, 60])
def test_the_cost_is_that_of_a_plain_loop(seed, budget):
    strategy, ps = random_strategy(seed), [0.03, 0.2, 0.9, 1.0]
    cost = wl.expected_cost(strategy, ps, max_rounds=budget, prices=wl.Prices(restart=250))
    for i, p in enumerate(ps):
        reach, kappa, fresh, _ = plain_table(strategy, p, 6000 if budget is None else budget + 1)
        kappa[-1] = 1
        expected = reach @ (2 - fresh), reach.sum(), reach @ (kappa > 0), reach @ fresh
        found = cost.oracle_calls[i], cost.queries[i], cost.measurements[i], cost.attempts[i]
        assert found == pytest.approx(expected, rel=1e-6)
        assert cost.total[i] == pytest.approx(expected[0] + 250 * expected[3], rel=1e-6)


def test_a_schedule_that_restarts_is_a_strategy_of_one_attempt():
    restarting = wl.Schedule([], schedules.Harmonic(5.0), restart_after=9)
    assert Strategy([(restarting, None)]).attempts == ((restarting, 9),)
    twice = wl.expected_cost(Strategy([(schedules.harmonic(5), 9)] * 2), 1e-30)
    assert twice.oracle_calls == pytest.approx(wl.expected_cost(restarting, 1e-30).oracle_calls, rel=1e-9)


def test_lengths_that_always_miss_diverge_and_an_attempt_that_is_never_reached_costs_nothing():
    assert wl.expected_cost(Strategy([(SILENT, 1), (SILENT, 4)]), 0.75).diverges
    cost = wl.expected_cost(Strategy([(SILENT, 1), (SILENT, None)]), [0.25, 0.3])
    assert cost.oracle_calls.tolist() == [pytest.approx(3), np.inf]


def test_a_long_attempt_keeps_its_phase():
    # At p = 1/4 the state repeats every three rotations, so this attempt succeeds with probability 1/4.
    assert wl.expected_cost(Strategy([(SILENT, 3 * 10**17)]), 0.25).attempts == pytest.approx(4, rel=1e-9)


def test_a_grid_is_scored_as_single_values_are():
    strategy, p = Strategy([(SILENT, int(1.4**i)) for i in range(60)]), np.geomspace(1e-12, 1, 300)
    prices = wl.Prices(measurement=15)
    singly = [wl.expected_cost(strategy, value, prices=prices).total for value in p[::23]]
    assert totals_on_grid(strategy, p, prices, 1e-7)[::23] == pytest.approx(singly, rel=1e-7)


@pytest.mark.parametrize("attempts", [[], SILENT, [SILENT], [(SILENT, -1)], [(SILENT, 2.5)], [(3, SILENT)], "ab"])
def test_what_is_not_a_list_of_attempts_is_refused(attempts):
    with pytest.raises(wl.WeakLoopError, match="attempt"):
        Strategy(attempts)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("p", [0.03, 0.9])
def test_the_stopping_round_has_the_distribution_of_a_plain_loop(seed, p):
    strategy, t = random_strategy(seed), np.arange(70)
    reach, _, _, missing = plain_table(strategy, p, 6000)
    assert wl.survival(strategy, p, t) == pytest.approx(reach[t], rel=1e-7, abs=1e-20)
    assert wl.failure_probability(strategy, p, t) == pytest.approx(missing[t], rel=1e-7, abs=1e-20)
    stops, rounds = -np.diff(reach), np.arange(1, reach.size)
    for last in (0, 1, 5, 69):
        assert wl.analysis.stopping_probabilities(strategy, p, last) == pytest.approx(stops[:last], abs=1e-12)
    for q in (0.005, 0.4, 0.999):
        assert wl.analysis.stopping_quantile(strategy, p, q) == np.argmax(reach <= 1 - q)
    variance = stops @ (rounds - stops @ rounds) ** 2
    assert wl.analysis.stopping_variance(strategy, p) == pytest.approx(variance, rel=1e-6)


def test_very_many_passes_at_a_tiny_p_lose_no_accuracy():
    strategy, p, passes = Strategy([(SILENT, 0), (SILENT, 1)]), 1e-30, 10**29  # a pass succeeds with (1 + 9)·p
    assert wl.survival(strategy, p, 3 * passes) == pytest.approx(np.exp(-1))
    assert wl.expected_cost(strategy, p, max_rounds=3 * passes).oracle_calls == pytest.approx(4e29 * -np.expm1(-1))
    assert wl.analysis.stopping_quantile(strategy, p, 1e-9) == pytest.approx(3e20)


def test_what_takes_one_attempt_refuses_a_strategy():
    strategy, problem = Strategy([(SILENT, 1), (SILENT, 2)]), wl.Problem.from_marked("101")
    with pytest.raises(wl.WeakLoopError, match="got a Strategy"):
        wl.WeakLoop(problem, strategy)
    with pytest.raises(wl.WeakLoopError, match="finite sum"):
        wl.analysis.proven_interval(strategy, 0.1)
