"""`search`: its defaults, its promises, and what it reports."""

import itertools
import math

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from tests.helpers.reference import ROOT, plain_loop


def pigeonhole():
    """Four pigeons in three holes: 12 variables and no solution."""
    homes = ["(" + " | ".join(f"p{i}h{j}" for j in range(3)) + ")" for i in range(4)]
    apart = [f"~(p{a}h{j} & p{b}h{j})" for j in range(3) for a, b in itertools.combinations(range(4), 2)]
    return Problem.from_expression(" & ".join(homes + apart))


def test_the_default_search_gives_up_in_time():
    result = wl.search(pigeonhole(), seed=0)
    assert result.not_found == 1 and result.mean_oracle_calls <= 13 * math.sqrt(2**12)


@pytest.mark.parametrize("qubits", [1, 2, 3, 6, 13])
@pytest.mark.parametrize("miss", [1e-2, 1e-6, 1e-12])
def test_the_miss_bound_holds_for_every_number_of_solutions(qubits, miss):
    result = wl.search(Problem.from_marked([], qubits), miss_probability=miss, seed=0)
    p = np.arange(1, 2**qubits + 1) / 2**qubits
    _, failure = plain_loop(result.plan.strengths(), p)
    assert failure.max() <= result.miss_bound * (1 + 1e-3) + 1e-28 and result.miss_bound <= miss


@pytest.mark.parametrize("qubits", [1, 4, 8, 12, 16, 20, 26])
def test_the_default_schedule_is_cheap_for_every_number_of_solutions(qubits):
    p = np.unique(np.geomspace(1, 2 ** (qubits - 1), 1500).round()) / 2**qubits
    assert wl.expected_cost(schedules.universal(2.0**-qubits), p).constant.max() <= 2.1


def test_the_plan_never_depends_on_the_true_p():
    plans = {wl.search(Problem.from_marked(range(count), 8), seed=0).plan for count in (0, 1, 100)}
    assert len(plans) == 1 and plans.pop().p0 == 2**-8


@pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit"])
def test_with_no_bound_the_search_is_universal_and_says_what_it_rules_out(device):
    result = wl.search(Problem.from_flag([qp.H(0), qp.I(1)], flag=1), device=device, seed=0)
    assert result.plan.schedule == schedules.universal() and result.not_found == 1
    assert result.miss_bound <= 1e-6 and result.p0 < 1e-5
    assert wl.failure_probability(schedules.universal(), result.p0, result.max_rounds) <= result.miss_bound


@pytest.mark.parametrize("schedule", [schedules.known(1e-3), schedules.constant(1e-4), schedules.universal()])
def test_gates_are_not_run_for_every_round_when_there_is_no_target(schedule):
    device = qp.device("default.qubit")
    with qp.Tracker(device) as tracker:
        result = wl.search(Problem.from_marked([], 2), schedule, device, max_rounds=200, seed=0)
    assert result.not_found == 1 and result.mean_oracle_calls == 401 and tracker.totals["executions"] <= 2


def test_with_no_bound_a_dynamic_circuit_is_short():
    with pytest.warns(UserWarning, match="600 rounds"):
        result = wl.search(Problem.from_flag(qp.RY(1.0, 0), 0), device="default.qubit", method="one-shot", seed=0)
    assert result.counts == {"1": 1} and result.max_rounds == 600 and result.p0 <= 1e-4


def test_a_short_budget_reports_a_weak_bound():
    assert wl.search(Problem.from_marked([], 10), max_rounds=3, seed=0).miss_bound > 0.9


def test_a_tiny_p_takes_millions_of_rounds():
    p = 1e-13
    result = wl.search(
        Problem.from_flag(qp.RY(2 * math.asin(p**0.5), 0), 0, p0=p), schedules.known(p), shots=500, seed=0
    )
    assert result.mean_oracle_calls == pytest.approx(wl.theory.known_calls(p), abs=4 * result.standard_error)


def test_the_puzzle_has_its_six_colourings():
    result = wl.search(Problem.from_dimacs(ROOT / "examples" / "australia.cnf"), shots=300, seed=0)
    assert set(result.counts) == {a + b + c + a + b + a for a, b, c in itertools.permutations(["100", "010", "001"])}


@pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit"])
def test_seeds(device):
    def rounds(device=device, **options):
        return wl.search(Problem.from_marked("10110"), None, device, 500, **options).stop_rounds

    assert rounds(seed=1) == rounds(seed=1) != rounds(seed=2)
    assert rounds(qp.device(device, seed=1)) == rounds(qp.device(device, seed=1))


@pytest.mark.parametrize("method", ["stepwise", "one-shot"])
@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("wires", [4, ["z", 2, "y", 0, "x"], [3, 1, 0, 2]])
def test_a_device_with_wires_of_its_own(wires, name, method):
    result = wl.search(
        Problem.from_marked("100", [2, 0, 1]), None, qp.device(name, wires=wires, seed=0), 9, method=method
    )
    assert result.counts == {"100": 9}


def test_a_plain_function_as_the_schedule():
    result = wl.search(Problem.from_marked("11"), lambda t: t - 1, shots=10, max_rounds=2, seed=0)
    assert result.stop_rounds == {2: 10}


def test_restarts_cost_what_the_engine_says():
    schedule = wl.Schedule([(3, 0.0)], schedules.Constant(0.3), restart_after=5)
    result = wl.search(Problem.from_marked([7], 8), schedule, shots=20_000, seed=0)
    assert result.not_found == 0 and result.mean_attempts > 2
    expected = wl.expected_cost(schedule, 1 / 256).oracle_calls
    assert result.mean_oracle_calls == pytest.approx(expected, abs=4 * result.standard_error)
    limited = wl.search(Problem.from_marked([], 8), schedule, max_rounds=17, seed=0)
    assert (limited.max_rounds, limited.mean_oracle_calls) == (15, 3 * 11)


def test_a_wrong_string_from_a_device_is_never_reported():
    class Faulty(qp.devices.DefaultQubit):
        name = "faulty"

        def execute(self, circuits, execution_config=None):
            flipped = [tape.copy(operations=[*tape.operations, qp.X(0)]) for tape in circuits]
            return super().execute(flipped, execution_config)

    result = wl.search(Problem.from_expression("a & b"), device=Faulty(seed=0), shots=10, max_rounds=3)
    assert (result.counts, result.not_found) == ({}, 10) and "simulation" not in result.method


def test_a_run_on_the_truth_table_says_so():
    problem = Problem.from_expression("(a | b) & (b | c) & (a ^ c)")
    assert problem.resources.qubits > 4
    assert "4 qubits, with the oracle read off its truth table" in str(wl.search(problem, device="default.qubit"))
    real = wl.search(problem.reversible(), device="default.qubit", seed=0)
    assert f"{problem.resources.qubits} qubits" in str(real) and not real.conditions.tabulated
    assert "none but the truth table" in str(wl.search(Problem.from_mask([False, True]), seed=0))


class Remote(wl.circuits.Backend):
    """Hardware, as far as a search can tell. It reports the same string, or −1, at the closing measurement."""

    def __init__(self, string):
        self.string = string

    def run(self, program, shots, rng):
        return wl.circuits.Attempts(np.full(shots, program.rounds + 1), np.full(shots, self.string))


def test_results_that_nothing_verified_say_so_and_name_their_assumptions():
    problem = Problem.from_phase_oracle([qp.H(wire) for wire in range(17)], qp.CZ([0, 1]))
    found, missed = (wl.search(problem, device=Remote(string)) for string in (5, -1))
    assert not found.verified and str(found).startswith("Found 1 unverified string")
    assert "O is diagonal" in str(found) and "makes no errors" in str(found) and "O is diagonal" in str(missed)
    assert wl.search(problem, seed=0).verified and wl.search(Problem.from_marked("101"), device=Remote(5)).verified


def test_a_wrong_string_or_an_unsound_oracle_leaves_no_bound_and_no_estimate():
    wrong = wl.search(Problem.from_marked("101"), device=Remote(4))
    assert wrong.miss_bound is wrong.estimate is None and "reported a wrong string" in str(wrong)
    with pytest.warns(wl.WeakLoopWarning, match="no reflection"):
        problem = Problem.from_phase_oracle([qp.H(wire) for wire in range(3)], qp.ctrl(qp.RZ(np.pi, 2), [0, 1]))
        sampled, every = wl.search(problem, shots=9, adaptive=True, seed=0), wl.find_all(problem, seed=0)
    assert sampled.miss_bound is sampled.estimate is every.miss_bound is None
    assert not sampled.verified and not every.verified and "because O is no reflection" in str(every)


def test_printing_builds_no_gates_for_a_long_list(monkeypatch):
    result = wl.search(Problem.from_marked(range(65_000), wires=17), shots=100, seed=0)
    monkeypatch.setattr(wl.formulas.Marked, "netlist", pytest.fail)
    assert "and 84 more" in str(result) and "65,043 gates" in str(result)


def test_attempts_that_cannot_succeed_are_counted_without_being_run():
    result = wl.search(Problem.from_marked([], wires=4), shots=3, restart_after=1, max_rounds=10**9, seed=0)
    assert (result.mean_attempts, result.mean_oracle_calls, result.mean_oracle_queries) == (1e9, 3e9, 2e9)
    assert result.not_found == 3 and result.estimate.solutions_interval() == (0, 0)
