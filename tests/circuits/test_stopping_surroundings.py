"""`self_stopping` within a larger circuit, and under settings that cannot take a loop."""

from unittest import mock

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from tests.helpers.reference import extra

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")


def selecting(data=0, ancilla=1, angle=0.5):
    qp.RY(angle, ancilla)
    qp.CRY(1.0, [data, ancilla])
    qp.measure(ancilla, postselect=1)


def grover(between=lambda: None, iterations=2):
    for wire in range(3):
        qp.H(wire)
    for _ in range(iterations):
        between()
        qp.FlipSign(6, wires=range(3))
        qp.GroverOperator(range(3))


def node(body, device="weakloop.qubit", wires=None, measure=lambda: qp.expval(qp.Z(0)), **settings):
    def circuit(*args):
        body(*args)
        return measure()

    return qp.QNode(circuit, qp.device(device, wires=wires, seed=0), **settings)


@pytest.mark.parametrize(
    ("step", "around"),
    [
        (selecting, lambda step: (qp.RY(1.0, 0), step())),
        (grover, lambda step: (qp.X(0), step())),
        (grover, lambda step: (qp.H(5), qp.ctrl(step, 5)())),
    ],
)
def test_a_function_that_may_not_start_from_zero_is_left(step, around):
    with pytest.warns(wl.WeakLoopWarning, match="left the.*on the whole QNode"):
        found = node(lambda: around(wl.self_stopping(step, p0=0.05)))()
    assert found == pytest.approx(node(lambda: around(step))())


def test_a_function_may_amplify_what_was_prepared_before_it():
    def prepare():
        return qp.H(0) @ qp.H(1) @ qp.H(2)

    step = wl.self_stopping(lambda: qp.AmplitudeAmplification(prepare(), qp.FlipSign(6, wires=range(3))))
    assert node(lambda: (prepare(), step()), measure=lambda: qp.probs(range(3)))()[6] == pytest.approx(1, abs=1e-6)


def test_functions_on_separate_wires_keep_every_shot_and_the_wire_named_probe():
    step = wl.self_stopping(selecting, p0=0.05)
    circuit = node(lambda: (qp.H("probe"), step(0, 1), step(2, 3)), measure=lambda: qp.sample(qp.X("probe")), shots=100)
    assert circuit().tolist() == [1] * 100


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda stop: stop(node(grover, "default.qubit", diff_method="adjoint")), "adjoint"),
        (lambda stop: qp.defer_measurements(stop(node(selecting, "default.qubit"))), "defer_measurements"),
        (lambda stop: node(stop(grover), wires=3), "no wire for the probe"),
        (lambda stop: stop(node(grover, "lightning.qubit", 3, qp.state)), "state"),
        (
            lambda stop: stop(node(lambda: (qp.H(0), qp.Select([qp.Projector([0], 0), qp.X(0)], [1]), selecting()))),
            "unitary",
        ),
    ],
)
def test_what_cannot_take_a_loop_runs_as_written(make, reason):
    with pytest.warns(wl.WeakLoopWarning, match=f"left the.*{reason}"):
        found = make(wl.self_stopping)()
    assert found == pytest.approx(make(lambda circuit: circuit)())


def test_an_exact_result_does_not_wait_for_a_loops_gates():
    def body(angle):
        qp.H(0), selecting(angle=angle)

    plain, angle = node(body, "default.qubit", measure=lambda: qp.probs([0, 1])), qp.numpy.array(0.5)
    fixed = node(body, "default.qubit", 2, qp.probs)
    with mock.patch("pl_weakloop.circuits.stopping.replacing.WeakLoop", wraps=wl.WeakLoop) as made:
        assert qp.compile(wl.self_stopping(fixed))(angle) == pytest.approx(plain(angle))
        slope = qp.jacobian(wl.self_stopping(fixed.update(diff_method="finite-diff")))(angle)
    assert [len(call.args[1]) for call in made.call_args_list] == [0, 0]
    assert slope == pytest.approx(qp.jacobian(plain)(angle), abs=1e-5)


def test_a_named_probe_is_set_in_an_exact_result():
    step = wl.self_stopping(lambda: (qp.H(0), selecting(), qp.expval(qp.Z(0)))[-1], probe=2)
    assert qp.QNode(lambda: (step(), qp.expval(qp.Z(2))), qp.device("weakloop.qubit"))()[1] == pytest.approx(-1)


def amplify():
    qp.AmplitudeAmplification(qp.H(0) @ qp.H(1) @ qp.H(2), qp.FlipSign(6, wires=range(3)))


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (lambda: qp.Z(0) + qp.Z(1), -2),
        (lambda: 0.5 * (qp.I(0) - qp.Z(0) @ qp.Z(2)), 1),
        (lambda: qp.Projector([1, 1, 0], range(3)), 1),
        (lambda: qp.Hamiltonian(qp.numpy.array([1 + 0j, 1 + 0j]), [qp.Z(0), qp.X(1)]), -1),
    ],
)
def test_an_observable_that_was_made_first_is_no_preparation(make, value):
    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit():
        observable = make()
        wl.self_stopping(amplify)()
        return qp.expval(observable)

    assert circuit() == pytest.approx(value, abs=1e-5)


def test_gates_around_a_mapped_function_are_no_preparation():
    def body():
        qp.H(0) @ qp.H(1) @ qp.H(2)
        qp.map_wires(wl.self_stopping(amplify), {0: 3, 1: 4, 2: 5})()

    with pytest.warns(wl.WeakLoopWarning) as caught:
        assert node(body, measure=lambda: qp.probs([3, 4, 5]))()[6] == pytest.approx(1, abs=1e-5)
    assert any("Apply U inside the function" in str(warning.message) for warning in caught)


def test_a_pauli_word_that_was_made_first_is_no_preparation():
    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit():
        observable = qp.Z(0) @ qp.Z(2)
        wl.self_stopping(amplify)()
        return qp.expval(observable)

    with pytest.warns(wl.WeakLoopWarning, match="earlier gates act on"):
        assert circuit() == pytest.approx(-1, abs=1e-5)


def test_a_function_sees_a_key_that_was_set_before_it():
    def amplified():
        qp.AmplitudeAmplification(qp.RY(0.4, 0), qp.Z(0) @ qp.Z("k"), reflection_wires=[0], iters=3)

    circuit = node(lambda: (qp.X("k"), qp.RY(0.4, 0), wl.self_stopping(amplified, p0=0.01)()))
    assert circuit() == pytest.approx(-1, abs=1e-5)


def test_a_u_with_a_trained_phase_is_no_observable():
    def prepare(x):
        return qp.s_prod(qp.math.exp(1j * x), qp.H(0) @ qp.H(1) @ qp.H(2))

    step = wl.self_stopping(lambda x: qp.AmplitudeAmplification(prepare(x), qp.FlipSign(6, range(3))), p0=0.1)
    circuit = node(lambda x: (prepare(x), step(x)), measure=lambda: qp.probs(range(3)))
    assert circuit(qp.numpy.array(0.3))[6] == pytest.approx(1, abs=1e-5)
    plain_u = node(lambda x: (prepare(x), wl.self_stopping(amplify)()), measure=lambda: qp.probs(range(3)))
    assert plain_u(qp.numpy.array(0.3))[6] == pytest.approx(1, abs=1e-5)


def test_a_trained_u_before_a_function_is_applied_once():
    def prepare(x):
        return qp.RY(2 * x, 0) @ qp.RY(x, 1)

    step = wl.self_stopping(lambda x: qp.AmplitudeAmplification(prepare(x), qp.FlipSign(2, [0, 1])), p0=0.1)
    circuit = node(lambda x: (prepare(x), step(x)), measure=lambda: qp.probs([0, 1]))
    assert circuit(qp.numpy.array(0.5))[2] == pytest.approx(1, abs=1e-5)


def test_an_evolution_that_is_trained_apart_from_u_stays_in_the_circuit():
    def evolved(x):
        return qp.evolve(x * qp.X(0) + qp.Z(0), 0.4)

    def body(x):
        evolved(x[0]), qp.H(1)
        qp.AmplitudeAmplification(qp.H(1) @ evolved(x[1]), qp.FlipSign(3, [0, 1]))

    circuit = wl.self_stopping(node(body, measure=lambda: qp.expval(qp.Z(1))), [0.3, 0.5], oracle_sign=1)
    slopes = torch.autograd.functional.jacobian(circuit, torch.tensor([0.7, 0.7], dtype=torch.float64))
    expected = [(circuit(0.7 + step) - circuit(0.7 - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert slopes.numpy() == pytest.approx(expected, abs=1e-6)
    assert extra("jax").jit(circuit)(np.array([0.7, 0.7])) == pytest.approx(circuit([0.7, 0.7]), abs=1e-5)


def test_a_trained_gate_is_no_oracle_by_its_present_value():
    plain, zero = node(lambda x: grover(lambda: qp.RY(x, 0), 1), "default.qubit"), qp.numpy.array(0.0)
    with pytest.warns(wl.WeakLoopWarning, match="trained.*oracle_sign"):
        slope = qp.grad(wl.self_stopping(plain))(zero)
    assert slope == pytest.approx(qp.grad(plain)(zero)) and np.abs(slope) > 0.1
