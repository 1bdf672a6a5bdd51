"""`search`, `find_all` and `minimize` with strategies, oblivious problems, noisy devices and too few qubits."""

import json

import numpy as np
import pennylane as qp
import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits.oracles.vectors import Vectors
from pl_weakloop.cli import main
from tests.helpers.reference import extra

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
    assert "got a Strategy" in CliRunner().invoke(main, ["export", "--marked", "110", "--schedule", str(path)]).stderr
    with pytest.raises(wl.WeakLoopError, match="Leave out restart_after"):
        wl.search(Problem.from_marked("110"), MIXED, restart_after=3)


@silently
@pytest.mark.parametrize(
    ("gates", "solutions"),
    [
        (None, ["00", "01"]),
        (qp.X("s"), ["00", "01"]),
        (qp.RY(2 * np.arctan2(0.6, 0.8), "s"), ["00"]),  # which the unitary turns into |0⟩
        ([qp.H("r"), qp.CNOT(["r", "s"])], ["000", "001", "010", "011"]),
    ],
    ids=["no input", "a basis state", "one output", "entangled"],
)
@pytest.mark.parametrize(("device", "p0"), [("weakloop.qubit", None), ("lightning.qubit", 0.05)])
def test_find_all_on_an_oblivious_problem(gates, solutions, device, p0):
    unitary = qp.PrepSelPrep(qp.dot([0.6, 0.8], [qp.X("s"), qp.Z("s")]), ["a"])
    problem = Problem.from_postselection(unitary, {"a": 0}, reflection_wires=["a"], p0=0.1)
    result = wl.find_all(problem if gates is None else problem.with_input(gates), device=device, p0=p0, seed=0)
    assert (result.solutions, result.miss_bound) == (solutions, 1e-6)


@pytest.mark.parametrize("start", [qp.H, lambda wire: qp.RY(1.4, wire)], ids=["uniform", "weighted"])
def test_find_all_simulates_a_phase_oracle_no_more_often_for_more_solutions(start, monkeypatch):
    runs, after_oracle = [], Vectors.after_oracle
    monkeypatch.setattr(Vectors, "after_oracle", lambda *arguments: runs.append(1) or after_oracle(*arguments))
    counts = []
    for solutions in (3, 48):
        oracle = qp.DiagonalQubitUnitary(np.where(np.arange(128) < solutions, -1, 1), range(7))
        result = wl.find_all(Problem.from_phase_oracle([start(wire) for wire in range(7)], oracle), seed=0)
        assert result.solutions == [f"{string:07b}" for string in range(solutions)] and result.certified
        counts.append(len(runs))
    assert 0 < counts[0] == counts[1] - counts[0]


def weighted_sum(bits):
    return "+".join(f"{i + 1}*x{i}" for i in range(bits))


@pytest.mark.parametrize("device", ["weakloop.qubit", "lightning.qubit", "aer"])
def test_past_26_bits_minimize_gives_advice_that_its_caller_can_follow(device):
    if device == "aer":
        extra("qiskit_aer")
    with pytest.raises(wl.LimitError, match=r"28 bits.*fix some of its bits"):
        wl.minimize(weighted_sum(28), device=device)


def test_a_comparator_that_will_not_fit_is_refused_at_once():
    with pytest.raises(wl.LimitError, match="Leave out max_work_wires"):
        wl.minimize(weighted_sum(19), device="lightning.qubit", max_work_wires=9)


def test_too_few_qubits_are_refused_before_any_job():
    five = extra("qiskit.providers.fake_provider").GenericBackendV2(5, control_flow=True, seed=0)
    device, phase = wl.QiskitBackend(five), Problem.from_phase_oracle([qp.H(w) for w in range(4)], qp.CCZ([0, 1, 2]))
    with pytest.raises(wl.LimitError, match="fewer digits"):
        wl.minimize("13*a + 7*b - 9*c + 5*a*c - 11*d", device=device)
    with pytest.raises(wl.LimitError, match="needs 6 qubits"):
        wl.find_all(phase, device=device)
    assert device.jobs == 0


def test_json_on_a_noisy_backend_is_true():
    extra("qiskit_ibm_runtime")
    line = "search --marked 10 --device fake_manila --shots 40 --max-rounds 1 --schedule constant:0.3 --seed 0 --json"
    printed = json.loads(CliRunner().invoke(main, line.split()).stdout)
    assert printed["assumptions"] == [] and printed["miss_bound"] is None
    assert sum(printed["stop_rounds"].values()) == printed["counts"]["10"] and set(printed["stop_rounds"]) == {"1", "2"}


@pytest.mark.filterwarnings("ignore::pl_weakloop.WeakLoopWarning")
def test_a_device_that_is_noisy_itself_gets_no_bound_and_no_wrong_solution():
    model = qp.NoiseModel({qp.noise.op_eq(qp.H): qp.noise.partial_wires(qp.DepolarizingChannel, 0.1)})
    device = qp.add_noise(qp.device("default.mixed"), model)
    problem = Problem.from_phase_oracle([qp.H(0), qp.H(1)], qp.CZ([0, 1]))
    sampled, every = (
        wl.search(problem, device=device, shots=50, seed=0),
        wl.find_all(problem, device=device, max_calls=60, seed=0),
    )
    least = wl.minimize([3, 1, 2, 5], device=device, max_calls=60, seed=0)
    assert set(sampled.counts) == set(every.solutions) == {"11"} and least.value == 1
    assert sampled.miss_bound is every.miss_bound is least.miss_bound is sampled.estimate is None


NOISE = wl.Noise.global_depolarizing(0.01)


@pytest.mark.parametrize(
    ("run", "option"),
    [
        (lambda problem: wl.search(problem, noise=NOISE, miss_probability=1e-3), "miss_probability"),
        (lambda problem: wl.search(problem, noise=NOISE, adaptive=True, miss_probability=1e-3), "miss_probability"),
        (lambda problem: wl.search(problem, max_rounds=2, miss_probability=1e-9), "miss_probability"),
        (lambda problem: wl.find_all(problem, noise=NOISE, miss_probability=1e-3), "miss_probability"),
        (lambda problem: wl.minimize("a - b", max_work_wires=3), "max_work_wires"),
        (lambda problem: wl.minimize([1, 0], device="default.qubit", max_work_wires=3), "max_work_wires"),
    ],
    ids=range(6),
)
def test_an_option_that_cannot_act_says_so(run, option):
    with pytest.warns(wl.WeakLoopWarning, match=option):
        run(Problem.from_marked("1101"))
