"""Problems, and the gates that they are written as."""

import numpy as np
import pennylane as qp
import pytest
import torch
from hypothesis import given, settings
from scipy.stats import unitary_group
from test_formulas import SPELLINGS, trees, written

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits import Oracle
from pl_weakloop.circuits.gates import controlled, inverted, lowered

OPERATORS = [
    qp.FlipSign(9, wires=range(5)),
    qp.ctrl(qp.Z(4), range(4), [0, 1, 0, 1]),
    qp.ctrl(qp.RY(0.3, 4), range(4)),
    qp.ctrl(qp.GlobalPhase(0.4), [0, 1], [1, 0]),
    qp.ctrl(qp.prod(qp.X(1), qp.S(2)), [0], [0]),
    qp.adjoint(qp.QFT(range(4))),
    qp.pow(qp.T(0), 3),
    qp.s_prod(-1, qp.Z(0) @ qp.Z(1)),
    qp.I(0) - 2 * qp.Projector([1, 0], [0, 1]),
    qp.DiagonalQubitUnitary(np.array([1, -1, -1, 1, 1, 1, -1, -1] * 2), range(4)),
    qp.DiagonalQubitUnitary(np.exp(1j * np.arange(16)), range(4)),
    qp.QubitUnitary(unitary_group.rvs(8, random_state=0), range(3)),
    qp.GroverOperator(range(4)),
    qp.Reflection(qp.RX(0.3, 0) @ qp.H(1)),
    qp.Rot(0.1, 0.2, 0.3, 0) @ qp.IsingXY(0.4, [0, 1]) @ qp.adjoint(qp.S(1)) @ qp.CSWAP([2, 0, 1]),
]


def matrix_of(gates, wires):
    return qp.matrix(qp.tape.QuantumScript([qp.I(wires), *gates]), wire_order=list(wires))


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
