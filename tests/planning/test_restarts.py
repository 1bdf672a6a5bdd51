"""Plain Grover attempts, and the proof of their miss bound, against the product of cosines."""

import math

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.analysis import failure_bound
from pl_weakloop.planning.knowledge import Knowledge
from pl_weakloop.planning.plans import plan
from pl_weakloop.planning.restarts import certain_restarts


def all_fail(lengths, p):
    return np.prod([np.cos((2.0 * rounds + 1) * np.arcsin(np.sqrt(p))) ** 2 for rounds in lengths], axis=0)


@pytest.mark.parametrize("miss", [0.05, 1e-6, 1e-15])
@pytest.mark.parametrize("bits", [1, 2, 3, 5, 9, 14])
def test_the_bound_is_true_and_tight_at_every_count(bits, miss):
    chosen = plan(wl.Problem.from_marked([0], wires=bits), "restarts", miss_probability=miss, single=False)
    attempts = list(chosen.in_order())
    assert all(schedule.is_silent(rounds) for schedule, rounds in attempts)
    worst = all_fail([rounds for _, rounds in attempts], np.arange(1, 2**bits + 1) / 2**bits).max()
    assert worst <= chosen.guarantee[0] <= min(miss, 1.2 * worst + 1e-24)


@pytest.mark.parametrize(("p0", "uniform"), [(0.7, False), (0.013, False), (2**-30, True), (1e-19, False)])
def test_the_proof_reaches_any_size_with_few_circuits_and_calls(p0, uniform):
    course = certain_restarts(Knowledge(p0, round(1 / p0) if uniform else None), 1e-6)
    lengths, rng = [rounds for _, rounds in course], np.random.default_rng(0)
    p = np.append(p0 ** rng.random(20_000), [p0, 0.25, 0.5, 0.75, 1]).clip(p0)
    assert all_fail(lengths, np.round(p / p0) * p0 if uniform else p).max() <= 1e-6
    assert sum(2 * rounds + 1 for rounds in lengths) * p0**0.5 < 22
    assert len(set(lengths)) <= 2 - math.log2(p0)


@pytest.mark.parametrize("seed", range(12))
def test_any_list_of_plain_attempts_gets_a_true_and_tight_bound(seed):
    rng = np.random.default_rng(seed)
    lengths, (low, high) = rng.integers(0, 40, 6).tolist(), np.sort(rng.random(2) ** 3)
    strings = [None, 1000][seed % 2]
    strategy = wl.Strategy([(schedules.constant(0), rounds) for rounds in lengths])
    bound = failure_bound(strategy, low, 2 * sum(lengths) + 11, high=high, strings=strings)
    p = np.linspace(low**0.5, high**0.5, 100_000) ** 2 if strings is None else np.arange(1001) / 1000
    worst = all_fail(2 * lengths, p[(p >= low) & (p <= high)]).max()
    assert worst <= bound <= 1.2 * worst + 1e-24


def test_one_circuit_and_a_search_past_its_limit_are_refused():
    with pytest.raises(wl.WeakLoopError, match="many circuits"):
        plan(wl.Problem.from_marked("101"), "restarts", single=True)
    with pytest.raises(wl.LimitError, match="by restarts"):
        plan(wl.Problem.from_marked("1" * 56), "restarts", single=False)
