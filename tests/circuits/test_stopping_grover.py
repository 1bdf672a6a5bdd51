"""`self_stopping`, on circuits that repeat an oracle and `qp.GroverOperator`."""

import os

import numpy as np
import pennylane as qp
import pytest
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import self_stopping
from tests.helpers.reference import extra

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

WIRES = [0, 1, 2]


def flip():
    qp.FlipSign(6, WIRES)


def hadamards(wires=WIRES):
    for wire in wires:
        qp.H(wire)


def grover(oracle=flip, iterations=4, start=hadamards, wires=WIRES, **options):
    start()
    for _ in range(iterations):
        oracle()
        qp.GroverOperator(wires, **options)


def node(body, measure=lambda: qp.probs(WIRES), device="default.qubit", wires=None, **settings):
    def circuit(*args):
        body(*args)
        return measure()

    return qp.QNode(circuit, qp.device(device, wires=wires), **settings)


def one_at(index, size=8):
    return pytest.approx(np.eye(size)[index], abs=3e-6)


@pytest.mark.parametrize("iterations", [1, 3, 6])
def test_several_marked_strings_in_arrays_of_floats(iterations):
    def oracle():
        for bits in np.array([np.zeros(5), np.ones(5)]):
            qp.FlipSign(bits, wires=range(5))

    circuit = node(lambda: grover(oracle, iterations, lambda: hadamards(range(5)), range(5)), qp.probs, wires=5)
    assert circuit()[0] == pytest.approx(np.sin((2 * iterations + 1) * np.arcsin(0.25)) ** 2 / 2)
    found = qp.snapshots(self_stopping(circuit))()["execution_results"]
    assert found == pytest.approx(np.eye(32)[[0, 31]].mean(axis=0), abs=1e-6)


def minus():
    qp.X(3)
    hadamards([0, 1, 2, 3])


def bit_flip():
    qp.MultiControlledX([0, 1, 2, 3], [1, 1, 0])


def own_minus():
    qp.X(3), qp.H(3), bit_flip(), qp.H(3), qp.X(3)


def by_gates():
    qp.X(2), qp.H(2), qp.Toffoli(WIRES), qp.H(2), qp.X(2)


ORACLES = {
    "matrix": (lambda: qp.QubitUnitary(np.diag(1 - 2.0 * np.eye(8)[6]), WIRES), hadamards),
    "negated": (lambda: qp.QubitUnitary(np.diag(2.0 * np.eye(8)[6] - 1), WIRES), hadamards),
    "gates": (by_gates, hadamards),
    "kick-back": (bit_flip, minus),
    "kick-back inside": (own_minus, hadamards),
    "uncomputed": (lambda: (bit_flip(), qp.Z(3), bit_flip()), hadamards),
    "key": (lambda: qp.ctrl(qp.FlipSign(6, WIRES), 3), lambda: (qp.X(3), hadamards())),
    "product": (lambda: qp.prod(by_gates)(), lambda: qp.prod(hadamards)()),
}


@pytest.mark.parametrize("iterations", [1, 4])
@pytest.mark.parametrize("kind", ORACLES)
def test_kinds_of_oracle(kind, iterations):
    oracle, start = ORACLES[kind]
    assert self_stopping(node(lambda: grover(oracle, iterations, start)))() == one_at(6)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_a_work_wire_can_be_the_probe(device):
    assert self_stopping(node(lambda: grover(work_wires=[3]), qp.probs, device, 4))() == one_at(12, 16)


def test_two_searches_side_by_side_and_other_gates():
    def body():
        hadamards(range(6))
        for _ in range(4):
            flip(), qp.FlipSign(1, [3, 4, 5]), qp.RX(np.pi / 4, 6)
            qp.GroverOperator(WIRES), qp.Barrier(), qp.GroverOperator([5, 4, 3])
        qp.X(0)

    assert self_stopping(node(body, lambda: qp.probs(range(7))))() == one_at(0b0100011, 128)


def test_snapshots():
    def body(inside):
        start = lambda: (hadamards(), qp.Snapshot("uniform"))  # noqa: E731
        grover(lambda: (flip(), inside and qp.Snapshot("marked")), 1, start)
        qp.Snapshot("found")

    seen = qp.snapshots(self_stopping(node(body)))(False)
    assert seen["uniform"] == pytest.approx(np.full(8, 8**-0.5)) and abs(seen["found"]) == one_at(6)
    with pytest.warns(wl.WeakLoopWarning, match="snapshot inside them shows that loop's end"):
        assert abs(qp.snapshots(self_stopping(node(body)))(True)["marked"]) == one_at(6)


def turned(angle):
    qp.RY(angle, 0), flip(), qp.adjoint(qp.RY(angle, 0))


def test_a_trainable_oracle():
    plain = node(lambda angle: grover(lambda: turned(angle), 2), lambda: qp.expval(qp.Z(0)))
    circuit = self_stopping(plain, p0=0.1, oracle_sign=1)
    assert qp.grad(circuit)(qp.numpy.array(0.3)) == pytest.approx(np.sin(0.3), abs=1e-4)


def test_under_jit_the_oracle_must_be_vouched_for():
    jax, circuit = extra("jax"), node(lambda angle: grover(lambda: turned(angle), 2))
    with pytest.warns(wl.WeakLoopWarning, match="cannot be simulated"):
        jax.eval_shape(self_stopping(circuit), 0.3)
    assert jax.eval_shape(self_stopping(circuit, [0.5], oracle_sign=1), 0.3).shape == (8,)


def changing():
    marked = iter([6, 6, 5])
    grover(lambda: qp.FlipSign(next(marked), WIRES), 3)


def counting():
    grover(iterations=1)
    qp.ctrl(qp.GroverOperator(WIRES), 3)


UNSURE = {
    "another start": (lambda: grover(start=lambda: (qp.X(0), hadamards())), "start with a Hadamard"),
    "a gate after the start": (lambda: grover(start=lambda: (hadamards(), qp.T(0))), "not the same"),
    "a changing oracle": (changing, "not the same"),
    "no oracle": (lambda: grover(lambda: None), "no oracle"),
    "a phase": (lambda: grover(lambda: qp.ControlledPhaseShift(2.0, [0, 1])), "no oracle"),
    "a dirty ancilla": (lambda: grover(bit_flip), "no oracle"),
    "a dirty ancilla, once": (lambda: grover(lambda: (bit_flip(), qp.Z(3)), 1), "no oracle"),
    "a measurement": (lambda: grover(lambda: (flip(), qp.measure(0)), 1), "no oracle"),
    "under a control": (counting, "inside.*part of another operator"),
    "a second register": (lambda: (grover(), qp.GroverOperator([0, 1])), "no oracle"),
}


@pytest.mark.parametrize("kind", UNSURE)
def test_what_is_not_surely_a_search_is_left_with_a_warning(kind):
    body, reason = UNSURE[kind]
    with pytest.warns(wl.WeakLoopWarning, match=f"left the Grover iterations.*{reason}.*AmplitudeAmplification"):
        assert self_stopping(node(body))() == pytest.approx(node(body)())


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"measure": qp.state, "wires": 3}, "density_matrix"),
        ({"measure": qp.probs, "device": "lightning.qubit", "wires": 3}, "one more wire"),
        ({"device": "default.mixed"}, "further qubit"),
    ],
)
def test_a_search_that_cannot_have_a_loop_runs_as_it_did(settings, reason):
    with pytest.warns(wl.WeakLoopWarning, match=reason):
        assert self_stopping(node(grover, **settings))() == pytest.approx(node(grover, **settings)())


def test_unrecognised_iterations_can_be_part_of_a():
    def body():
        changing()
        qp.measure(0, postselect=0)

    with pytest.warns(wl.WeakLoopWarning, match="left the Grover iterations"):
        samples = self_stopping(node(body, lambda: qp.sample(wires=0), shots=50), p0=0.05)()
    assert samples.shape == (50, 1) and not samples.any()


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_CIRCUITS", 20))))
def test_a_random_search_ends_in_the_lighter_part_of_the_start(seed):
    rng = np.random.default_rng(seed)
    size = 2 ** len(wires := rng.permutation(4)[: rng.integers(3, 5)].tolist())
    basis = unitary_group.rvs(size, random_state=rng) if seed % 2 else np.eye(size)
    chosen = basis[:, rng.permutation(size)[: rng.integers(1, 3)]]
    projector, iterations = chosen @ chosen.conj().T, rng.integers(1, 5)
    part = min((half.sum(axis=1) for half in (projector, np.eye(size) - projector)), key=np.linalg.norm) / size**0.5
    p, matrix = np.linalg.norm(part) ** 2, np.exp(1j * rng.uniform(-1.5, 1.5)) * (np.eye(size) - 2 * projector)

    def body():
        grover(lambda: qp.QubitUnitary(matrix, wires), iterations, lambda: hadamards(sorted(wires)), wires)

    original, wanted = node(body, lambda: qp.density_matrix(wires)), np.outer(part, part.conj()) / p
    assert np.vdot(wanted, original()) == pytest.approx(np.sin((2 * iterations + 1) * np.arcsin(p**0.5)) ** 2)
    assert self_stopping(original, p0=0.9 * p)() == pytest.approx(wanted, abs=1e-5)
