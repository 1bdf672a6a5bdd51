"""`find_all`."""

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import Belief, Problem
from pl_weakloop.circuits.oracles.vectors import Vectors

silently = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")


@settings(deadline=None, derandomize=True, max_examples=25)
@given(st.integers(1, 7), st.floats(0, 1), st.integers(0, 999))
def test_find_all_finds_any_set(bits, density, seed):
    mask = np.random.default_rng(seed).random(2**bits) < density
    result = wl.find_all(Problem.from_mask(mask), seed=seed)
    assert [int(bits, 2) for bits in result.solutions] == np.flatnonzero(mask).tolist() and result.miss_bound == 1e-6
    assert result.calls_to_last < result.oracle_calls


@pytest.mark.parametrize("device", ["weakloop.qubit", "lightning.qubit"])
def test_find_all_on_other_kinds_of_problem(device):
    hadamards = [qp.H(wire) for wire in "abc"]
    phase = Problem.from_phase_oracle(hadamards, qp.CZ(["a", "c"]))
    assert wl.find_all(phase, device=device, seed=0).solutions == ["101", "111"]
    flagged = Problem.from_flag([qp.RY(0.5, 0), qp.RY(0.9, 1)], flag=1, p0=0.15)
    result = wl.find_all(flagged, device=device, p0=None if device == "weakloop.qubit" else 0.01, seed=0)
    assert result.solutions == ["01", "11"] and "weigh less than" in str(result)  # 11 weighs 0.012


def test_a_belief_in_one_solution_does_not_end_the_search():
    problem = Problem.from_marked(range(20), wires=10)
    assert len(wl.find_all(problem, belief=Belief.of_solution_counts(1, 10), seed=0).solutions) == 20


def test_find_all_gives_no_bound_once_excluding_has_spoilt_the_oracle():
    target = np.array([0.8, -0.6, 0, 0])
    oracle = qp.QubitUnitary(np.eye(4) - 2 * np.outer(target, target), [0, 1])
    with pytest.warns(wl.WeakLoopWarning, match="diagonal O"):
        result = wl.find_all(Problem.from_phase_oracle(qp.H(0) @ qp.H(1), oracle), seed=0)
    assert len(result.solutions) == 1 and result.miss_bound is None and "dirty" in str(result)


@pytest.mark.filterwarnings("error")
def test_find_all_keeps_the_stated_sign_of_the_oracle():
    oracle = qp.DiagonalQubitUnitary([-1] * 7 + [1], range(3))
    problem = Problem.from_phase_oracle([qp.H(wire) for wire in range(3)], oracle, oracle_sign=1)
    assert wl.find_all(problem, seed=0).solutions == [f"{string:03b}" for string in range(7)]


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


def test_a_device_that_reports_an_excluded_string_again_voids_the_bound():
    class Stuck(wl.circuits.Backend):
        def run(self, program, shots, rng):
            return wl.circuits.Attempts(np.ones(shots, int), np.full(shots, 3))

    problem = Problem.from_phase_oracle([qp.H(0), qp.H(1)], qp.CZ([0, 1]))
    result = wl.find_all(problem, device=Stuck(), max_calls=200, seed=0)
    assert result.solutions == ["11"] and "reported a wrong string" in str(result)
