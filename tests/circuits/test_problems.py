"""Problems, and the gates that they are written as."""

import dataclasses
import itertools
import pickle

import numpy as np
import pennylane as qp
import pytest
import torch
from hypothesis import given, settings

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits import Oracle
from pl_weakloop.circuits.gates import inverted, lowered
from pl_weakloop.circuits.gates.lowering import controlled
from tests.helpers.circuits import OPERATORS, PROBLEMS, matrix_of
from tests.helpers.formulas import SPELLINGS, trees, written
from tests.helpers.reference import extra


@pytest.mark.parametrize("op", OPERATORS, ids=lambda op: op.name)
def test_lowering_keeps_the_unitary_and_its_phase(op):
    gates, expected = lowered([op]), qp.matrix(op, wire_order=op.wires)
    assert all(len(gate.wires) <= 3 or isinstance(gate, qp.MultiControlledX) for gate in gates)
    assert matrix_of(gates, op.wires) == pytest.approx(expected, abs=1e-10)
    assert matrix_of(inverted(gates), op.wires) == pytest.approx(expected.conj().T, abs=1e-10)
    with_control = np.kron(np.diag([1, 0]), np.eye(len(expected))) + np.kron(np.diag([0, 1]), expected)
    assert matrix_of(controlled(gates, "c"), ["c", *op.wires]) == pytest.approx(with_control, abs=1e-10)


@settings(max_examples=25)
@given(trees)
def test_the_reversible_oracle_agrees_with_the_simulated_one_and_cleans_up(tree):
    simulated = Problem.from_expression(written(tree, SPELLINGS[0]), variables="abcde")
    signs = 1 - 2 * simulated.predicate.table()
    state = np.random.default_rng(0).normal(size=64)
    state /= np.linalg.norm(state)
    for problem in (simulated, simulated.reversible()):
        for control, diagonal in ((None, np.tile(signs, 2)), ("on", np.concatenate([np.ones(32), signs]))):
            gates = [qp.StatePrep(state, ["on", *problem.wires]), Oracle(problem, control=control)]
            device = qp.device("default.qubit", wires=[*problem.work_wires, "on", *problem.wires])
            (final,) = qp.execute([qp.tape.QuantumScript(gates, [qp.state()])], device)
            assert final[:64] == pytest.approx(diagonal * state)  # all of the norm, so the work wires are |0⟩


@pytest.mark.parametrize(
    "marked", [5, np.int64(5), [5, 5], np.array([5]), torch.tensor([5]), "101", {"101"}, [[1, 0, 1]], np.array(["101"])]
)
def test_marked_strings_in_any_form(marked):
    assert Problem.from_marked(marked, wires=3) == Problem.from_marked(["101"])


def test_only_a_uniform_start_gives_a_lower_bound():
    flip = qp.FlipSign(1, wires=[0, 1])
    assert Problem.from_phase_oracle(qp.H(0) @ qp.H(1), flip).p0 == 0.25
    assert Problem.from_phase_oracle(qp.H(0) @ qp.RY(0.1, 1), flip).p0 is None
    assert Problem.from_marked("11", start=qp.H(0)).p0 is None


def test_a_product_made_from_a_function_keeps_its_order():
    @qp.prod
    def prepare():
        qp.X(0)
        qp.CNOT([0, 1])
        qp.CH([1, 2])
        qp.CNOT([2, 1])

    assert wl.search(Problem.from_flag(prepare(), flag=2), shots=5, seed=0).counts == {"101": 5}


@pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit", "lightning.qubit"])
def test_a_state_vector_as_the_start(device):
    problem = Problem.from_flag(qp.StatePrep([0.6, 0.1j, 0.79, 0], ["x", "f"], normalize=True), "f")
    assert wl.search(problem, device=device, shots=50, seed=0).counts == {"01": 50}


def test_resources_count_the_real_circuit():
    problem = Problem.from_expression("(a | b) & (b ^ c)")
    gates = lowered([wl.circuits.Diffusion(problem), Oracle(problem.reversible(), control="probe")])
    assert problem.resources.qubits == 3 + 3 + 1
    assert problem.resources.gates_per_round == 2 + sum(gate.name != "GlobalPhase" for gate in gates)
    assert problem.resources.oracle_queries_per_round == 1


LCU = qp.dot([0.3, -0.5j, 0.2], [qp.X(0), qp.Z(0) @ qp.Y(1), qp.I(1)])
HOLDERS = [
    *OPERATORS,
    qp.BasisState(np.array([1, 0]), [0, 1]),
    qp.BasisEmbedding(2, [0, 1]),
    qp.StatePrep([0.6, 0.8j], 1),
    qp.AmplitudeEmbedding([1, 2, 3], [0, 1], pad_with=0, normalize=True),
    qp.PrepSelPrep(LCU, [2, 3]),
    qp.Qubitization(qp.Hamiltonian([0.3, 0.4], [qp.X(0), qp.Z(0)]), [1]),
    qp.qsvt(np.array([[0.1, 0.2], [0.2, -0.3]]), [0, 0.5, 0, 0.3], [0, 1], "embedding"),
    qp.Select([qp.RX(0.2, 1), qp.RY(0.3, 1)], [0]),
    qp.ctrl(qp.RX(0.2, 0) @ qp.RY(0.3, 1), [2], [0]),
    qp.ctrl(qp.RY(0.3, 3), range(3), work_wires=[4]),
    qp.ControlledQubitUnitary(qp.RX(0.3, 0).matrix(), [0, 1, 2], control_values=[0, 1], work_wires=[4]),
    qp.pow(qp.RX(0.2, 0), 3),
    qp.adjoint(qp.CRY(0.2, [0, 1])),
    qp.exp(qp.X(0) @ qp.Z(1), 0.3j),
    qp.evolve(qp.X(0) @ qp.Z(1), 0.3),
    qp.TrotterProduct(qp.dot([0.3, 0.4], [qp.X(0), qp.Z(0)]), 0.5, n=2),
    qp.change_op_basis(qp.RY(0.2, 0), qp.CRZ(0.3, [0, 1])),
    qp.AmplitudeAmplification(qp.RY(0.2, 0) @ qp.H(1), qp.Z(0)),
    qp.StronglyEntanglingLayers(np.arange(6.0).reshape(1, 2, 3), [0, 1]),
    qp.PauliRot(0.3, "XY", [0, 1]),
]


@pytest.mark.parametrize("op", HOLDERS, ids=lambda op: op.name)
def test_parameters_round_trip_and_nothing_is_queued(op):
    with qp.queuing.AnnotatedQueue() as queue:
        problem = Problem.from_flag([op, qp.RY(0.25, 0)], 0)
        rebuilt = problem.with_parameters([qp.numpy.array(value) for value in problem.parameters])
        same = [rebuilt.detached(), problem.map_wires({}), pickle.loads(pickle.dumps(problem))]
        turned = problem.with_parameters([*problem.parameters[:-1], 0.0])
        gates = [one.preparation_gates for one in (*same, turned)]
        hash(qp.pytrees.flatten(problem)[1].metadata)
    assert not queue.queue
    is_state = isinstance(op, qp.operation.StatePrepBase)
    expected = qp.matrix(qp.tape.QuantumScript(op.decomposition() if is_state else [op]), problem.wires)
    last = qp.matrix(qp.RY(0.25, 0), problem.wires)
    for made, wanted in zip(gates, [last @ expected] * len(same) + [expected], strict=True):
        assert np.allclose(matrix_of(made, problem.wires), wanted)


@pytest.mark.parametrize("form", ["operators", "functions", "marked"])
def test_a_problem_made_inside_a_captured_qnode(form):
    extra("jax")

    def circuit(angle):
        def prepare():
            qp.RY(angle, 0)
            qp.H(1)

        if form == "operators":
            problem = Problem.from_phase_oracle(qp.RY(angle, 0) @ qp.H(1), [qp.CZ([0, 1])])
        elif form == "functions":
            problem = Problem.from_phase_oracle(prepare, lambda: qp.CZ([0, 1]))
        else:
            problem = Problem.from_marked("11", start=prepare)
        wl.circuits.Preparation(problem)
        wl.GroverRotation(problem)
        return qp.probs(wires=[0, 1])

    qp.capture.enable()
    try:
        program = qp.capture.make_plxpr(circuit, autograph=False)(0.6)
        tape = qp.tape.plxpr_to_tape(program.jaxpr, program.consts, 0.6)
    finally:
        qp.capture.disable()
    (probabilities,) = qp.execute([tape], qp.device("default.qubit"))
    assert probabilities[3] == pytest.approx(np.sin(3 * np.arcsin(np.sin(0.3) / 2**0.5)) ** 2, abs=1e-5)


def test_a_problem_follows_a_tensor_that_an_optimiser_changes():
    angle = torch.tensor(0.3, dtype=torch.float64, requires_grad=True)
    problem = Problem.from_flag(qp.adjoint(qp.RY(angle, 0)), 0)  # its gate holds −angle, which is another tensor

    @qp.qnode(qp.device("default.qubit"))
    def success():
        wl.circuits.Preparation(problem)
        return qp.probs(wires=0)

    assert problem.preparation_gates[0].data[0].item() == -0.3
    success()[1].backward()
    torch.optim.SGD([angle], lr=1).step()
    assert problem.preparation_gates[0].data[0].item() == pytest.approx(np.sin(0.3) / 2 - 0.3)


@pytest.mark.parametrize("names", [*itertools.combinations(["target", "flag", "predicate", "oracle"], 2)], ids=str)
def test_two_targets_are_refused(names):
    one, zero = Problem.from_marked("1"), Problem.from_marked("0")
    targets = {"oracle": (qp.Z(0),), "flag": 0, "predicate": one.predicate, "target": zero.target}
    with pytest.raises(wl.WeakLoopError, match=" and ".join(names)):
        Problem((qp.H(0),), wires=(0,), **{name: targets[name] for name in names})
    assert wl.search(dataclasses.replace(zero, **{names[1]: targets[names[1]]}), seed=0).counts == {"1": 1}


def test_a_problem_can_be_rebuilt_from_its_attributes():
    for problem in PROBLEMS.values():
        names = "preparation", "oracle", "wires", "work_wires", "flag", "predicate", "uniform", "p0"
        assert Problem(*(getattr(problem, name) for name in names)).oracle_gates() == problem.oracle_gates()
        assert Problem(*(getattr(problem, name) for name in names), target=problem.target).target == problem.target


def test_only_one_hadamard_on_each_wire_is_a_uniform_start():
    assert Problem.from_phase_oracle([qp.H(0), qp.H(1), qp.Barrier([0, 1])], qp.CZ([0, 1])).p0 == 1 / 4
    for extra_gate in (qp.H(0), qp.RY(0.3, 1)):
        assert Problem.from_phase_oracle([qp.H(0), qp.H(1), extra_gate], qp.CZ([0, 1])).p0 is None
