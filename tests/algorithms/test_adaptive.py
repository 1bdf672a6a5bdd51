"""Adaptive `search`."""

import math

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Belief, Problem, schedules
from tests.helpers.searches import Watched, with_p


@pytest.mark.parametrize("p", [2e-6, 3e-4, 0.02])
def test_adaptive_shots_near_the_cost_of_knowing_p(p):
    result = wl.search(with_p(p, 1e-6), shots=600, adaptive=True, seed=1)
    low, high = result.estimate.interval(0.999)
    assert result.mean_oracle_calls * p**0.5 < 1.4 and low < p < high < 1.4 * low
    assert (result.not_found, result.miss_bound, result.p0) == (0, 1e-6, 1e-6)


@pytest.mark.parametrize(("bits", "worst"), [(8, 1.95), (14, 2.05), (20, 2.1)])
def test_a_first_shot_is_cheap_at_the_least_counts(bits, worst):
    """Until it succeeds, a lone shot makes the same attempts whatever p is. So they give its exact cost."""
    backend, p = Watched(never_finds=True), np.arange(1, 33) / 2**bits
    wl.search(Problem.from_marked([0], bits), device=backend, adaptive=True, seed=0)
    strategy = wl.Strategy([(program.schedule, program.rounds) for program in backend.programs])
    assert wl.expected_cost(strategy, p).constant.max() < worst


def test_adaptive_shots_are_fair_samples():
    problem = Problem.from_marked(["001", "110"], start=[qp.RY(0.9, 0), qp.RY(1.2, 1), qp.RY(0.4, 2)])
    weights = np.prod(np.sin(np.array([0.45, 0.6, 0.2]) + np.pi / 2 * np.array([[1, 1, 0], [0, 0, 1]])) ** 2, axis=1)
    result = wl.search(problem, shots=20_000, adaptive=True, seed=0)
    assert result.counts["001"] / 20_000 == pytest.approx(weights[0] / weights.sum(), abs=0.015)


def test_a_belief_carries_over_and_a_wrong_one_is_corrected():
    problem = with_p(1e-4, 1e-6)
    belief = wl.search(problem, shots=200, seed=0).belief

    def mean(belief, shots, runs):
        return np.mean([wl.search(problem, shots=shots, belief=belief, seed=s).mean_oracle_calls for s in range(runs)])

    assert mean(belief, 1, 40) < 155 and mean(Belief(1e-6), 1, 3) > 500
    assert mean(Belief(0.3), 300, 1) < 150 and mean(Belief(1e-6), 300, 1) < 190


def test_doubt_does_not_spoil_a_right_belief_in_a_tiny_p():
    result = wl.search(with_p(1e-10, 1e-10), belief=Belief(1e-10), seed=0)
    attempt = wl.Schedule(result.record[0].schedule.blocks, schedules.Constant(0.0), result.record[0].rounds)
    assert wl.expected_cost(attempt, 1e-10).constant < 1.3


@pytest.mark.parametrize("belief", [None, Belief(0), Belief(0.9), Belief(1e-30)])
@pytest.mark.parametrize(("p0", "budget"), [(1e-3, None), (1e-3, 130), (1e-3, 60), (None, 100), (0.7, None), (0.1, 0)])
def test_no_belief_weakens_the_miss_bound(belief, p0, budget):
    backend = Watched(never_finds=True)
    result = wl.search(with_p(0.5, p0), device=backend, max_rounds=budget, adaptive=True, belief=belief, seed=0)
    p = np.concatenate([np.geomspace(result.p0, 1, 500), 1 - np.geomspace(1e-8, 1 - result.p0, 500)])
    assert backend.worst_miss(p) <= result.miss_bound == 1e-6
    assert sum(one.rounds for one in backend.programs) <= result.max_rounds <= (math.inf if budget is None else budget)
    assert result.p0 == p0 or budget in (0, 60, 100)


@pytest.mark.parametrize("options", [{"schedule": schedules.harmonic()}, {"restart_after": 5}, {"belief": 0.1}])
def test_adaptive_refusals(options):
    with pytest.raises(wl.WeakLoopError, match=r"Leave out|must be a Belief"):
        wl.search(with_p(0.1), adaptive=True, **options)
