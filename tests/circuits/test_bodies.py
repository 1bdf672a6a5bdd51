"""Processes that are circuits: their gates against matrices, and the ways to run them."""

import copy
import pickle

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import schedules, walks
from pl_weakloop.processes.process import CircuitProcess
from tests.helpers.reference import extra

WIRES = ["b", 7, "a"]
KAPPA = [0.3, 0, 0.9, 0.5]
SCHEDULE = schedules.from_strengths(KAPPA)
TURNED = np.kron(np.outer([0.6, 0.8], [0.6, 0.8]), np.eye(4))


def prepare():
    qp.RY(0.4, "b")
    qp.H(7)


def body(angle=0.9):
    qp.RX(angle, "a")
    qp.CNOT([7, "b"])
    qp.CRY(0.7, ["a", 7])
    qp.T("b")


def mask(*strings):
    return np.diag(np.isin(np.arange(8), strings) * 1.0)


TARGETS = {
    "bits": ({"a": 1, "b": 0}, mask(1, 3)),
    "strings": (["110", "001"], mask(6, 1)),
    "oracle": (qp.CZ(["b", "a"]), mask(5, 7)),
    "not diagonal": (qp.QubitUnitary(np.eye(2) - 2 * TURNED[::4, ::4], "b"), TURNED),
    "flag": (wl.Problem.from_flag(prepare, "a", WIRES), mask(1, 3, 5, 7)),
    "formula": (wl.Problem.from_expression("(x ^ y) & z", WIRES).reversible(), mask(3, 5)),
}


def from_circuit(target, flip=False, step=body):
    return wl.Process.from_circuit(
        prepare, step, target, None if isinstance(target, wl.Problem) else WIRES, flip_target=flip
    )


def stop_chances(process, kappa, device="default.qubit"):
    """1 − S_t for each round, and then the chance of success, from the dynamic circuit."""

    @qp.qnode(qp.device(device), mcm_method="tree-traversal")
    def circuit():
        loop = wl.WeakLoop(process, kappa)
        return [qp.expval(outcome) for outcome in [*loop.outcomes, loop.succeeded]]

    return circuit()


@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize("kind", TARGETS)
def test_the_gates_and_the_scores_equal_the_matrices(kind, flip):
    target, projector = TARGETS[kind]
    start, step = (qp.matrix(part, wire_order=WIRES)() for part in (prepare, body))
    plain = wl.Process.from_unitary(step @ (np.eye(8) - 2 * flip * projector), start[:, 0], projector)
    expected, process = [*1 - plain.survival(SCHEDULE, 4), plain.success(SCHEDULE, 4)[-1]], from_circuit(target, flip)
    assert [*1 - process.survival(SCHEDULE, 4), process.success(SCHEDULE, 4)[-1]] == pytest.approx(expected, abs=1e-12)
    assert stop_chances(process, KAPPA) == pytest.approx(expected, abs=1e-12)


TILTED = np.array([0, 0.6, 0, 0.8j])


@pytest.mark.parametrize(
    ("target", "columns"),
    [
        (TILTED, TILTED),
        (np.outer(TILTED, TILTED.conj()), TILTED),
        (np.diag([0, 1, 1, 0]), [1, 2]),
        (qp.Projector([1], 0), [2, 3]),
        (qp.Projector(TILTED, [1, 0]), TILTED[[0, 2, 1, 3]]),
    ],
)
def test_a_projector_or_a_state_is_a_target(target, columns):
    step = qp.IsingXY(0.6, [0, 1]) @ qp.RX(0.7, 1)
    expected = wl.Process.from_unitary(qp.matrix(step, [0, 1]), 0, columns).success(SCHEDULE, 4)
    process = wl.Process.from_circuit(None, step, target)
    assert process.success(SCHEDULE, 4) == pytest.approx(expected, abs=1e-12)
    assert stop_chances(process, KAPPA)[-1] == pytest.approx(expected[-1], abs=1e-12)


def test_the_gate_level_circuit_on_a_4_by_4_torus():
    walk, kappa = walks.torus(4, [(1, 2)]), [0, 0.2, 0.5, 0.9, 0.4, 1, 0.3]
    schedule = schedules.from_strengths(kappa)
    expected = [*1 - walk.survival(schedule, 7), walk.success(schedule, 7)[-1]]
    assert stop_chances(walk, kappa, "weakloop.qubit") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "walk",
    [
        walks.torus(8, [(0, 7), (3, 1)]),
        walks.torus(16, [(9, 2)]),
        *(walks.hypercube(n, [1]) for n in (1, 2, 3, 4)),
        walks.hypercube(5, [3, 16, 17]),
    ],
    ids=repr,
)
def test_a_walks_gates_equal_its_spectrum(walk):
    gates, schedule = CircuitProcess(walk.problem), schedules.constant(0.2)
    assert gates.success(schedule, 16) == pytest.approx(walk.success(schedule, 16), abs=1e-12)


@pytest.mark.parametrize("device", ["weakloop.qubit", "lightning.qubit"])
def test_a_search_takes_the_steps_that_were_computed(device):
    walk, schedule = walks.torus(4, [(1, 2)]), walks.universal(5)
    result = wl.search(walk, schedule, device, shots=4000, seed=0)
    assert {walk.vertex(bits) for bits in result.counts} == {(1, 2)} and result.not_found == 0
    assert result.mean_steps == pytest.approx(walk.cost(schedule).steps_per_success, abs=4 * result.standard_error)
    assert result.miss_bound is None and "steps" in str(result)


def test_a_search_sends_the_whole_circuit_to_a_device():
    process = from_circuit({"a": 1, "b": 0})
    result = wl.search(process, SCHEDULE, "default.qubit", 150, max_rounds=4, seed=1, method="one-shot")
    assert set(result.counts) <= {"001", "011"}
    assert 1 - result.not_found / 150 == pytest.approx(process.success(SCHEDULE, 4)[-1], abs=0.14)
    assert "none is known" in str(result)


def test_a_search_needs_no_schedule_and_no_target_part_in_the_start():
    """A twentieth of this state never stops, so only restarts find the target every time."""
    process = wl.Process.from_circuit(qp.RY(2 * np.arccos(0.05**0.5), 0), qp.CRY(0.5, [0, 1]), {1: 1})
    assert process.p == 0 and process.never_stops(walks.universal()) == pytest.approx(0.05)
    result = wl.search(process, shots=200, seed=0)
    assert result.counts == {"11": 200} and result.mean_attempts > 1


def test_noise_reaches_the_users_step():
    """X flips the qubit, and a channel after each step flips it back one time in five."""
    process, schedule = wl.Process.from_circuit(None, qp.X(0), ["1"]), schedules.constant(0)
    result = wl.search(process, schedule, shots=2000, seed=0, restart_after=1, noise=wl.Noise.depolarizing(0.3))
    assert result.mean_attempts == pytest.approx(1 / 0.8, abs=0.05)


def test_a_step_can_be_trained_through_the_loop():
    def success(angle):
        return from_circuit({"a": 1}, step=lambda: body(angle)).success(SCHEDULE, 4)[-1]

    angle = torch.tensor(0.9, dtype=torch.float64, requires_grad=True)
    stop_chances(from_circuit({"a": 1}, step=lambda: body(angle)), KAPPA)[-1].backward()
    assert angle.grad.item() == pytest.approx((success(0.9001) - success(0.8999)) / 2e-4, rel=1e-5)


def test_the_step_survives_mapping_copying_and_rebinding():
    problem = from_circuit(qp.CZ(["b", "a"]), flip=True).problem
    expected = CircuitProcess(problem).survival(SCHEDULE, 4)
    leaves, structure = qp.pytrees.flatten(problem)
    others = [problem.map_wires({"a": 0, 7: "a"}), qp.pytrees.unflatten(leaves, structure), copy.deepcopy(problem)]
    for other in [*others, pickle.loads(pickle.dumps(problem)), problem.with_parameters(problem.parameters)]:
        assert CircuitProcess(other).survival(SCHEDULE, 4) == pytest.approx(expected)
    changed = CircuitProcess(problem.with_parameters([0.4, 0.1, 0.7]))
    assert changed.survival(SCHEDULE, 4) == pytest.approx(
        from_circuit(qp.CZ(["b", "a"]), True, lambda: body(0.1)).survival(SCHEDULE, 4)
    )


def test_an_export_runs_the_users_step():
    qasm3, aer = extra("qiskit.qasm3"), extra("qiskit_aer")
    walk = walks.hypercube(3, [5])
    circuit = qasm3.loads(wl.to_qasm3(walk, SCHEDULE, max_rounds=2))
    simulator = aer.AerSimulator(seed_simulator=0)
    compiled = extra("qiskit").transpile(circuit, simulator, optimization_level=0)
    counts = simulator.run(compiled, shots=400).result().get_counts()
    found = sum(times for bits, times in counts.items() if bits.split()[0][::-1].startswith("101"))
    assert found / 400 == pytest.approx(walk.success(SCHEDULE, 2)[-1], abs=0.09)


def test_a_circuit_too_large_to_score_is_still_exported():
    process = wl.Process.from_circuit(None, [qp.RY(0.1, wire) for wire in range(40)], {39: 1})
    assert "ry(0.1)" in wl.to_qasm3(process, SCHEDULE, max_rounds=2) and "40 wires" in str(process)
    with pytest.raises(wl.LimitError, match="limit of 24"):
        process.survival(SCHEDULE, 2)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: wl.Process.from_circuit(None, lambda: qp.measure(0), ["1"]), "step must be a unitary"),
        (lambda: wl.Process.from_circuit(None, qp.BitFlip(0.1, 0), ["1"]), "step must be a unitary"),
        (lambda: wl.Process.from_circuit(None, qp.BasisState([1], 0), ["1"]), "Move that to prepare"),
        (lambda: wl.Process.from_circuit(None, qp.QubitUnitary(np.diag([1, 0.5]), 0), ["1"]), "must be unitary"),
        (lambda: wl.Process.from_circuit(None, qp.adjoint(qp.QubitUnitary(np.eye(2) / 2, 0)), ["1"]), "step must be u"),
        (
            lambda: wl.Process.from_circuit(None, qp.DiagonalQubitUnitary(np.array([1, 0.5]), 0), ["1"]),
            "step must be u",
        ),
        (lambda: wl.Process.from_circuit(None, qp.Projector([0], 0), ["1"]), "step must be unitary"),
        (lambda: wl.Process.from_circuit(None, qp.X(0), np.array([1.0, 1.0])), "projector or a normalised state"),
        (lambda: wl.Process.from_circuit(None, qp.X(0), []), "empty"),
        (lambda: wl.Process.from_circuit(None, qp.X(0), {0: 2}), "0 or 1"),
        (lambda: wl.Process.from_circuit(None, qp.X(5), wl.Problem.from_marked("1")), "lacks"),
        (lambda: wl.Process.from_circuit(None, qp.X(0), qp.S(0)).p, "must be a reflection"),
        (lambda: wl.search(wl.Process.from_unitary(np.eye(2), 0, [1])), "has no circuit"),
        (lambda: wl.search(walks.torus(6, [(0, 0)]), device="default.qubit"), "power of 2"),
        (lambda: wl.search(walks.coined(nx.path_graph(4), [0]), noise=wl.Noise(readout=0.1)), "has no circuit"),
        (lambda: walks.torus(4, [(0, 0)]).vertex("00000"), "6 bits"),
    ],
)
def test_what_cannot_run_is_refused(use, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        use()
