"""`self_stopping`, on circuits written for `qp.AmplitudeAmplification`."""

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import self_stopping

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

U, FLIP = qp.H(0) @ qp.H(1) @ qp.H(2), qp.FlipSign(6, wires=range(3))
ABOUT_110 = qp.Reflection(qp.X(0) @ qp.X(1) @ qp.I(2))


def amplified(device, oracle=FLIP, measure=qp.probs, settings=None, **options):
    def circuit():
        for wire in range(3):
            qp.H(wire)
        qp.AmplitudeAmplification(U, oracle, iters=4, **options)  # 4 overshoots to 1.2%
        return measure()

    return qp.QNode(circuit, device, **(settings or {}))


def one_at(index, size=8):
    return pytest.approx(np.eye(size)[index], abs=2e-6)


@pytest.mark.parametrize("oracle", [FLIP, ABOUT_110, -1 * ABOUT_110], ids=["FlipSign", "Reflection", "negated"])
@pytest.mark.parametrize("wires", [None, 3])
@pytest.mark.parametrize("name", ["default.qubit", "weakloop.qubit"])
def test_it_needs_no_iters(name, wires, oracle):
    original = amplified(qp.device(name, wires=wires), oracle)
    assert self_stopping(original)() == one_at(6)
    assert original()[6] == pytest.approx(0.0122, abs=1e-4)


@pytest.mark.parametrize("shots", [None, 20])
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("default.qubit", None),
        ("default.qubit", "tree-traversal"),
        ("lightning.qubit", None),
    ],
)
def test_fixed_point_and_its_work_wire(name, method, shots):
    for wires in (None, 4):
        node = amplified(qp.device(name, wires=wires), settings={"mcm_method": method}, fixed_point=True, work_wire=3)
        assert qp.set_shots(self_stopping(node), shots)() == one_at(12, 16)


def test_a_device_without_room_for_the_probe():
    with pytest.raises(wl.WeakLoopError, match=r"one more wire.*only 3"):
        self_stopping(amplified(qp.device("lightning.qubit", wires=3)))()


def test_seed_shots_and_tracker_carry_over():
    def samples():
        device = qp.device("default.qubit", seed=1)
        with qp.Tracker(device) as tracker:
            result = self_stopping(qp.set_shots(amplified(device, qp.Z(0), qp.sample), 30))()
        assert tracker.totals["executions"] >= 1
        return result

    assert samples().shape == (30, 3) and samples()[:, 0].all() and np.array_equal(samples(), samples())


def test_a_named_probe_tells_success():
    node = amplified(qp.device("default.qubit", wires=3), measure=lambda: qp.probs(wires="ok"))
    one_rotation = self_stopping(schedule=wl.schedules.constant(0), max_rounds=1, probe="ok")
    assert one_rotation(node)()[1] == pytest.approx(np.sin(3 * np.arcsin(8**-0.5)) ** 2)


def test_several_amplifications_on_string_labels():
    @self_stopping
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.apply(U)
        for _ in range(3):
            qp.AmplitudeAmplification(U, FLIP)
        other = qp.H("probe") @ qp.H("b")  # the amplification takes it out of the circuit
        qp.AmplitudeAmplification(other, qp.FlipSign(1, ["probe", "b"]), iters=2)
        return qp.probs(wires=[0, 1, 2, "probe", "b"])

    assert circuit() == one_at(0b11001, 32)


def test_oblivious_amplification_keeps_an_entangled_input():
    block = qp.ctrl(qp.RX(0.8, "s"), "a") @ qp.RY(0.5, "a")

    def given():
        qp.RY(1.1, "r")
        qp.CNOT(["r", "s"])

    @self_stopping(p0=0.05)
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        given()
        qp.apply(block)
        qp.AmplitudeAmplification(block, qp.Z("a"), reflection_wires=["a"])
        return qp.density_matrix(["r", "s"])

    wanted = np.kron(np.eye(2), qp.RX(0.8, 0).matrix()) @ qp.matrix(given, ["r", "s"])()[:, 0]
    assert circuit() == pytest.approx(np.outer(wanted, wanted.conj()), abs=2e-6)


def test_gradients_are_those_of_the_target_state():
    @self_stopping(p0=0.2)
    @qp.qnode(qp.device("default.qubit"))
    def circuit(angle):
        def prepare():
            qp.RY(1.0, 0)
            qp.CRY(angle, [0, 1])

        prepare()
        qp.AmplitudeAmplification(qp.prod(prepare)(), qp.Z(0))
        return qp.expval(qp.Z(1))

    angle = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    (value := circuit(angle)).backward()
    assert (value.item(), angle.grad.item()) == pytest.approx((np.cos(0.7), -np.sin(0.7)), abs=1e-5)


def test_an_oracle_that_reads_a_key():
    @self_stopping
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.apply(U)
        qp.X("key")
        qp.AmplitudeAmplification(U, qp.change_op_basis(qp.CNOT(["key", 2]), FLIP))
        return qp.probs(wires=[0, 1, 2, "key"])

    assert circuit() == one_at(0b1111, 16)


def test_a_bit_flip_oracle_with_its_output_in_the_minus_state():
    @self_stopping
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.X(3)
        for wire in range(4):
            qp.H(wire)
        qp.AmplitudeAmplification(U, qp.MultiControlledX(range(4), [1, 1, 0]))
        return qp.probs(wires=range(3))

    assert circuit() == one_at(6)


def test_what_cannot_be_replaced_is_reported():
    inner = qp.AmplitudeAmplification(U, FLIP)
    with pytest.warns(wl.WeakLoopWarning, match=r"inside.*keeps its iters"):
        self_stopping(qp.tape.QuantumScript([qp.ctrl(inner, "c")]))
    with pytest.warns(wl.WeakLoopWarning, match="found no"):
        self_stopping(qp.tape.QuantumScript([U]))
    with pytest.raises(wl.WeakLoopError, match="density_matrix"):
        self_stopping(amplified(qp.device("default.qubit"), measure=qp.state))()


@pytest.mark.parametrize(
    "oracle",
    [qp.adjoint(ABOUT_110), qp.pow(ABOUT_110, 3), qp.change_op_basis(qp.Reflection(qp.X(0) @ qp.I(1)), FLIP)],
    ids=["adjoint", "power", "undone"],
)
def test_the_sign_counts_every_reflection(oracle):
    assert self_stopping(amplified(qp.device("default.qubit"), oracle))() == one_at(6)


def test_a_guessed_sign_is_checked():
    node = amplified(qp.device("default.qubit"), ABOUT_110 @ qp.RZ(2 * np.pi, 0))  # which is I − 2Π already
    with pytest.warns(wl.WeakLoopWarning, match="other sign.*self_stopping"):
        self_stopping(node)()
    assert self_stopping(node, oracle_sign=1)() == one_at(6)


def test_what_tree_traversal_cannot_return_is_refused():
    with pytest.raises(wl.WeakLoopError, match=r"tree traversal.*weakloop\.qubit"):
        self_stopping(amplified(qp.device("lightning.qubit"), measure=lambda: qp.density_matrix([0])))()


@pytest.mark.filterwarnings("error:The device's shots", "ignore:Setting shots on device")
def test_shots_that_were_set_on_the_device():
    assert self_stopping(amplified(qp.device("default.qubit", shots=4, seed=0), measure=qp.counts))() == {"110": 4}


def test_a_jax_key_carries_over():
    jax = pytest.importorskip("jax")

    def samples(seed):
        device = qp.device("default.qubit", seed=jax.random.PRNGKey(seed))
        return self_stopping(qp.set_shots(amplified(device, qp.Z(0), qp.sample), 30))()

    assert np.array_equal(samples(1), samples(1)) and not np.array_equal(samples(1), samples(2))
