"""What all three algorithms share: accounting, budgets, noise, interruption and results."""

import json
import math
import pickle

import numpy as np
import pennylane as qp
import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop import Belief, Problem, schedules
from pl_weakloop.algorithms.driver import Driver
from pl_weakloop.algorithms.shrinking import Searches
from pl_weakloop.cli import main
from pl_weakloop.planning.knowledge import Knowledge
from tests.helpers.reference import extra
from tests.helpers.searches import Watched

NOISE = wl.Noise.global_depolarizing(0.01)


def test_jobs_come_in_few_batches_and_every_call_is_counted():
    backend = Watched(takes_jobs=True)
    result = wl.search(Problem.from_marked(range(9), wires=12), device=backend, shots=500, adaptive=True, seed=0)
    assert len(backend.programs) <= 12 and result.record.oracle_calls.sum() == backend.calls
    backend = Watched(takes_jobs=True)
    result = wl.find_all(Problem.from_marked(range(200), wires=11), device=backend, seed=0)
    assert len(result.solutions) == 200 and len(backend.programs) < 90 and result.oracle_calls == backend.calls
    backend = Watched()
    assert wl.minimize(range(512), device=backend, seed=0).oracle_calls == backend.calls


def test_a_subclass_may_keep_something_else_under_the_name_jobs():
    backend = Watched()
    backend.jobs = ["its own list"]
    result = wl.find_all(Problem.from_marked([1, 2], 3), device=backend, seed=0)
    assert result.solutions == ["001", "010"] and result.conditions.jobs == 0


def test_the_record_matches_the_totals_with_restarts():
    problem = Problem.from_marked(["0110101", "1110000"])
    result = wl.search(problem, schedules.constant(0.1), shots=400, restart_after=2, max_rounds=8, seed=0)
    record = result.record
    assert 0 < result.not_found == (~record.found).sum() and record.attempts.mean() == result.mean_attempts
    assert np.array_equal(record.oracle_calls, 5 * (record.attempts - 1) + 2 * record.stop_round - 1)
    assert sum(shot.bits == "0110101" for shot in record) == result.counts["0110101"]
    assert abs(np.corrcoef(record.oracle_calls, np.arange(400))[0, 1]) < 0.2
    assert result.estimate.solutions == 2 and pickle.loads(pickle.dumps(result)).record[7] == record[7]


def test_there_is_no_estimate_and_no_bound_under_noise():
    problem, noise = Problem.from_marked(["011", "110"]), wl.Noise.depolarizing(0.01, 0.01)
    sampled = wl.search(problem, shots=20, adaptive=True, noise=noise, seed=0)
    assert sampled.not_found == 0 and sampled.estimate is None and sampled.belief is None
    every, least = wl.find_all(problem, noise=noise, seed=0), wl.minimize([4, 2, 9, 7], noise=noise, seed=0)
    assert every.solutions == ["011", "110"] and least.value == 2
    assert sampled.miss_bound is every.miss_bound is least.miss_bound is None
    assert "none is known under noise" in str(every) and str(least).startswith("Best value found: 2")


def test_the_costs_of_finding_all_and_of_minimising():
    problem, ideal = Problem.from_marked(range(30), wires=12), sum((2**12 / k) ** 0.5 for k in range(1, 31))
    assert np.mean([wl.find_all(problem, seed=seed).calls_to_last for seed in range(12)]) < 1.55 * ideal
    results = [wl.minimize(np.arange(2**12), seed=seed) for seed in range(60)]
    assert (
        np.mean([r.calls_to_best for r in results]) < 3.6 * 64
        and np.mean([r.oracle_calls for r in results]) < 10.8 * 64
    )


@pytest.mark.parametrize("belief", [None, Belief(0), Belief(1), Belief(2**-9)])
def test_the_misses_of_all_searches_add_up_to_the_bound_whatever_the_belief(belief):
    """Every search is made to give up, so that each takes a share."""
    strings, total = 2**9, 0
    driver = Driver(Problem.from_marked([0], 9), Watched(never_finds=True), np.random.default_rng(0))
    searches = Searches(driver, Knowledge(1 / strings, strings), 0.01, belief)
    for _ in range(12):
        driver.backend.programs.clear()
        assert not searches.find() and searches.miss_bound == 0.01
        total += driver.backend.worst_miss(np.arange(1, strings + 1) / strings)
    assert 1e-3 < total <= 0.01


@pytest.mark.parametrize("budget", [1, 2, 30, 200])
def test_max_calls_is_kept_and_certifies_nothing(budget):
    for result in (
        wl.minimize(range(4096), max_calls=budget, seed=0),
        wl.find_all(Problem.from_marked(range(500), wires=12), max_calls=budget, seed=0),
    ):
        assert result.oracle_calls <= budget and not result.certified and "max_calls ran out" in str(result)


def test_ctrl_c_returns_what_was_found():
    problem = Problem.from_marked(range(40), wires=10)
    least = wl.minimize(range(4096), device=Watched(interrupts_at=3), seed=0)
    every = wl.find_all(problem, device=Watched(interrupts_at=5), seed=0)
    sampled = wl.search(problem, device=Watched(interrupts_at=5), shots=100, adaptive=True, seed=0)
    assert least.interrupted and least.value == int(least.bits, 2) and least.miss_bound is None
    assert every.interrupted and 0 < len(every.solutions) <= 5 and "interrupted" in str(every)
    assert sampled.interrupted and 0 < sampled.shots == sum(sampled.counts.values()) == len(sampled.record) <= 5


def test_results_plot_and_escape_their_text(tmp_path, capsys):
    problem = Problem.from_marked(["01"], wires=["<b>", "$x$"])
    results = [
        wl.search(problem, shots=30, adaptive=True, seed=0, progress=True),
        wl.search(Problem.from_marked([], wires=["<b>"]), seed=0),
        wl.search(problem, shots=5, noise=wl.Noise.depolarizing(0.01), seed=0),
        wl.find_all(problem, seed=0, progress=True),
        wl.minimize([1, 0], wires=["<b>"], seed=0, progress=True),
        wl.minimize([math.inf] * 2, wires=["<b>"], seed=0),
    ]
    for result in results:
        assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
        assert result.plot().axes[0].get_xlabel()
    assert not capsys.readouterr().out


def test_the_algorithms_work_under_program_capture():
    extra("jax")
    qp.capture.enable()
    try:
        assert wl.minimize("a - b", device="default.qubit", seed=0).bits == "01"
        assert wl.find_all(Problem.from_marked(["01", "11"]), seed=0).solutions == ["01", "11"]
    finally:
        qp.capture.disable()


def test_searches_persist_under_heavy_noise():
    problem, misread = Problem.from_marked([5], 20), wl.Noise.global_depolarizing(1e-7, readout=0.04)
    result = wl.search(problem, noise=misread, shots=10, seed=0)
    assert result.not_found == 0 and result.plan.schedule.name.startswith("sparse")
    assert wl.search(problem, noise=misread, shots=10, adaptive=True, seed=0).not_found == 0
    mixing = wl.Noise.global_depolarizing(4e-3)
    assert wl.search(problem, noise=mixing, shots=10, adaptive=True, seed=0).not_found == 0
    assert (
        len(wl.find_all(Problem.from_marked([5, 9], 14), noise=wl.Noise.global_depolarizing(0.02), seed=0).history) == 2
    )


def test_a_record_can_be_sliced():
    record = wl.search(Problem.from_expression("a | b"), shots=5, seed=0).record
    assert record[1::2] == [record[1], record[3]]


def test_too_few_qubits_are_refused_before_any_job():
    five = extra("qiskit.providers.fake_provider").GenericBackendV2(5, control_flow=True, seed=0)
    device, phase = wl.QiskitBackend(five), Problem.from_phase_oracle([qp.H(w) for w in range(4)], qp.CCZ([0, 1, 2]))
    with pytest.raises(wl.LimitError, match="fewer digits"):
        wl.minimize("13*a + 7*b - 9*c + 5*a*c - 11*d", device=device)
    with pytest.raises(wl.LimitError, match="fewer digits"):  # the first search, for a feasible string, would fit
        wl.minimize("13*a + 7*b", constraint=lambda bits: bits != (0, 0), device=device)
    with pytest.raises(wl.LimitError, match="needs 6 qubits"):
        wl.find_all(phase, device=device)
    assert device.jobs == 0


def test_a_register_that_only_a_rare_string_would_need_is_checked_before_any_job(monkeypatch):
    monkeypatch.setattr(wl.QiskitBackend, "run", lambda *arguments: pytest.fail("a job was sent"))
    device = wl.QiskitBackend(extra("qiskit.providers.fake_provider").GenericBackendV2(15, control_flow=True, seed=0))
    cost = {bit: 2**bit for bit in range(12)}
    with pytest.raises(wl.LimitError, match="fewer digits"):
        wl.minimize(cost, constraint=wl.Problem.from_marked([0b101101110001], 12), device=device)


def test_json_on_a_noisy_backend_is_true():
    extra("qiskit_ibm_runtime")
    line = "search --marked 10 --device fake_manila --shots 200 --max-rounds 1 --schedule constant:0.3 --seed 0 --json"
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


def test_an_attempt_that_max_calls_cuts_short_does_not_count_as_made():
    driver = Driver(Problem.from_marked([0], 4), Watched(never_finds=True), np.random.default_rng(0), max_calls=8)
    attempts = iter([(wl.inference.Attempt(schedules.constant(0), 4), 1), "the end, at which a search gives up"])
    driver.run(attempts, 1, until_any=True)
    assert driver.oracle_calls == 7 and list(attempts) == ["the end, at which a search gives up"]


def test_an_adaptive_plan_states_the_whole_budget():
    result = wl.search(wl.Problem.from_marked([], 10), adaptive=True, seed=0)
    assert result.plan.max_rounds == result.max_rounds > result.plan.rounds
