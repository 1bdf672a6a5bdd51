"""`search` with a `Strategy`."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.cli import main
from pl_weakloop.processes import walks
from tests.helpers.reference import extra
from tests.helpers.searches import Watched, with_p

GROVER = schedules.constant(0)
MIXED = wl.Strategy([(GROVER, 0), (schedules.harmonic(4), 3), (GROVER, 2), (GROVER, 5)], {"name": "mixed"})
silently = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")


@silently
@pytest.mark.parametrize(
    ("device", "method", "shots"),
    [
        ("weakloop.qubit", "auto", 20_000),
        ("default.qubit", "auto", 5000),
        ("lightning.qubit", "one-shot", 40),
        ("aer", "auto", 300),
    ],
)
def test_a_strategy_costs_what_the_engine_says_on_every_backend(device, method, shots):
    if device == "aer":
        extra("qiskit_aer")
    result = wl.search(Problem.from_marked("1011"), MIXED, device, shots, method=method, seed=0)
    cost = wl.expected_cost(MIXED, 1 / 16, max_rounds=result.max_rounds)
    assert result.counts == {"1011": shots} and "mixed" in str(result)
    assert result.mean_oracle_calls == pytest.approx(cost.oracle_calls, abs=4 * result.standard_error)
    assert wl.failure_probability(MIXED, np.arange(1, 9) / 16, result.max_rounds).max() <= result.miss_bound <= 1e-6


@pytest.mark.parametrize(("budget", "attempts"), [(0, 1), (3, 2), (20, 7), (14 * 10**7, 4 * 10**7 + 1)])
def test_a_strategy_keeps_to_its_budget(budget, attempts):
    result = wl.search(Problem.from_marked([], 4), MIXED, max_rounds=budget, seed=0)
    assert (result.mean_attempts, result.mean_oracle_calls) == (attempts, 2 * (budget + 1) - attempts)


def test_a_strategy_under_noise_persists_and_ends_its_endless_attempt():
    strategy, noise = wl.Strategy([(GROVER, 1), (schedules.harmonic(), None)]), wl.Noise.global_depolarizing(0.2, 0.05)
    result = wl.search(Problem.from_marked([5], 7), strategy, shots=200, noise=noise, seed=0)
    assert result.not_found == 0 and result.miss_bound is None and result.record.attempts.max() > 10


def test_the_command_runs_a_saved_strategy(tmp_path):
    wl.save(MIXED, path := tmp_path / "s.json")
    result = CliRunner().invoke(main, ["search", "--marked", "110", "--schedule", str(path), "--json"])
    assert json.loads(result.stdout)["schedule"] == "mixed"
    assert "4 programs" in CliRunner().invoke(main, ["export", "--marked", "110", "--schedule", str(path)]).stderr
    with pytest.raises(wl.WeakLoopError, match="Leave out restart_after"):
        wl.search(Problem.from_marked("110"), MIXED, restart_after=3)


def test_a_schedule_without_a_name_is_not_called_a_strategy():
    assert "strategy" not in str(wl.search(Problem.from_marked("110"), lambda t: 0.3, max_rounds=9, seed=0))
    assert wl.Strategy(MIXED).name == "mixed"


@pytest.mark.parametrize("device", ["weakloop.qubit", "lightning.qubit"])
def test_a_strategy_runs_on_a_walk_for_the_steps_that_its_model_gives(device):
    walk = walks.torus(4, [(0, 0)])
    result = wl.search(walk, MIXED, device, shots=2000, seed=0)
    steps = wl.learn.StepsPerSuccess(walk).score(MIXED)
    assert result.mean_oracle_calls == pytest.approx(steps, abs=4 * result.standard_error)
    assert result.not_found == 0 and result.miss_bound is None


@silently
def test_a_strategys_bound_covers_a_start_that_is_not_uniform_up_to_p_near_1():
    backend = Watched(never_finds=True)
    result = wl.search(with_p(0.5, 0.01), MIXED, backend, seed=0)
    p = np.concatenate([np.geomspace(0.01, 0.5, 3000), 1 - np.geomspace(1e-9, 0.5, 3000)])
    assert result.miss_bound / 3 < backend.worst_miss(p) <= result.miss_bound <= 1e-6
