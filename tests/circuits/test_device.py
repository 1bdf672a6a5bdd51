"""weakloop.qubit gives the same answers as the gates."""

import subprocess
import sys

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from tests.helpers.reference import assert_sampled_from, observed_outcomes, outcome_probabilities

START = [qp.RY(0.7, 0), qp.RX(1.0, 1)]
CLEAN = Problem.from_phase_oracle(START, qp.Z(0))
OFF_THE_PLANE = {
    "no reflection": Problem.from_phase_oracle(START, qp.PhaseShift(2.0, 0)),
    "dirty work wire": Problem.from_phase_oracle(START, [qp.CNOT([0, "w"]), qp.Z(0)]),
}
KAPPA = [0.2, 0.5, 0.3]


def after_the_loop(problem=CLEAN):
    loop = wl.WeakLoop(problem, KAPPA)
    qp.H(1)
    qp.cond(loop.succeeded, qp.RY, qp.RX)(0.9, "other")
    qp.CNOT(["other", 0])
    return loop


def on_the_history():
    loop = after_the_loop()
    qp.cond(loop.outcomes[0], qp.X)(1)
    return loop


def on_the_probe():
    loop = after_the_loop()
    qp.H("probe")
    qp.CNOT(["probe", 1])
    return loop


def on_dirty_wires():
    qp.X("w")
    return after_the_loop(Problem.from_phase_oracle(START, [qp.CNOT([0, "w"]), qp.Z("w"), qp.CNOT([0, "w"])]))


def executed(device, body, transform=lambda node: node):
    def circuit():
        loop = body()
        history = map(qp.expval, [loop.stop_round, loop.oracle_calls, loop.outcomes[1] & loop.succeeded])
        return qp.probs(wires=[1, "other", 0]), qp.var(qp.Y(1)), *history

    return np.hstack(transform(qp.QNode(circuit, qp.device(device), mcm_method="tree-traversal"))())


@pytest.mark.filterwarnings("ignore::pl_weakloop.WeakLoopWarning")
@pytest.mark.parametrize(
    "body",
    [
        after_the_loop,
        on_the_history,
        on_the_probe,
        on_dirty_wires,
        *(lambda problem=problem: after_the_loop(problem) for problem in OFF_THE_PLANE.values()),
    ],
)
def test_the_same_answers_as_the_gates(body):
    assert executed("weakloop.qubit", body) == pytest.approx(executed("default.qubit", body), abs=1e-12)


def test_gates_inserted_into_the_loop_are_not_skipped():
    def overrotated(node):
        return qp.add_noise(node, qp.NoiseModel({qp.noise.op_eq(qp.RY): lambda op, **_: qp.RX(0.2, 1)}))

    ours = executed("weakloop.qubit", after_the_loop, overrotated)
    assert ours == pytest.approx(executed("default.qubit", after_the_loop, overrotated), abs=1e-12)
    assert ours != pytest.approx(executed("weakloop.qubit", after_the_loop), abs=1e-3)


def test_shots_keep_the_round_the_success_and_the_bits_together():
    @qp.set_shots(50_000)
    @qp.qnode(qp.device("weakloop.qubit", seed=0))
    def circuit():
        loop = wl.WeakLoop(CLEAN, KAPPA)
        history = [loop.succeeded, loop.stop_round, loop.outcomes]
        return qp.sample(wires=[0]), *map(qp.sample, history), qp.counts(loop.succeeded)

    bits, found, stop, outcomes, counts = circuit()
    assert np.array_equal(bits[:, 0], found) and counts[1] == found.sum()
    assert np.array_equal(outcomes, (stop[:, None] > 0) & (stop[:, None] <= [1, 2, 3]))
    observed = [*np.bincount(stop)[1:], np.sum((stop == 0) & (found == 1)), counts[0]]
    assert_sampled_from(observed, outcome_probabilities(KAPPA, np.sin(0.35) ** 2))


@pytest.mark.parametrize("problem", OFF_THE_PLANE.values(), ids=OFF_THE_PLANE)
def test_search_falls_back_to_the_gates(problem):
    @qp.qnode(qp.device("default.qubit"), mcm_method="tree-traversal")
    def circuit():
        loop = wl.WeakLoop(problem, KAPPA)
        return [qp.expval(value) for value in (*loop.outcomes, loop.succeeded)]

    result = wl.search(problem, schedules.from_strengths(KAPPA), shots=50_000, max_rounds=3, seed=0)
    assert "gate-level" in result.method
    assert_sampled_from(observed_outcomes(result, 3), np.diff([0, *circuit(), 1]))


def test_eighteen_qubits_in_a_qnode():
    problem = Problem.from_marked([123_456], wires=18)

    @qp.set_shots(100)
    @qp.qnode(qp.device("weakloop.qubit", seed=0))
    def circuit():
        wl.WeakLoop(problem)
        return qp.counts(wires=problem.wires)

    assert circuit() == {format(123_456, "018b"): 100}


def test_pennylanes_own_device_suite(tmp_path):
    suite = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", f"{qp.devices.__path__[0]}/tests"]
    options = ["--device=weakloop.qubit", "--shots=None", "--device-kwargs", "seed=0"]
    run = subprocess.run([*suite, *options], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and " passed" in run.stdout, run.stdout[-3000:]
