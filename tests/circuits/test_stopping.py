"""`self_stopping`, on circuits written for `qp.AmplitudeAmplification`."""

import os
import warnings

import numpy as np
import pennylane as qp
import pytest
import torch
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import self_stopping
from tests.helpers.reference import extra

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
            result = self_stopping(qp.set_shots(amplified(device, qp.CZ([0, 1]), qp.sample), 30))()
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


def test_a_trained_global_phase_is_reported():
    def gradient(cancel):
        def circuit(angle):
            qp.AmplitudeAmplification(qp.RY(1.0, 0), qp.Z(0) @ qp.RZ(angle, 1) @ qp.GlobalPhase(-cancel * angle / 2))
            return qp.expval(qp.Y(0))

        return qp.grad(self_stopping(qp.QNode(circuit, qp.device("default.qubit")), p0=0.2))(qp.numpy.array(0.7))

    with pytest.warns(wl.WeakLoopWarning, match="phase -0.35, which gradients take to be fixed"):
        gradient(cancel=0)
    assert gradient(cancel=1) == pytest.approx(0, abs=1e-9)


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


def transformed(*gates, measure=qp.probs, **options):
    """What these gates give on default.qubit, under the transform."""

    def circuit():
        for gate in gates:
            qp.apply(gate)
        return measure()

    return self_stopping(qp.QNode(circuit, qp.device("default.qubit")), **options)


HEAVY = qp.RY(np.pi - 0.3, 0) @ qp.H(1)  # wire 0 reads 0 with the chance 0.022


@pytest.mark.parametrize("phase", [0, np.pi, 0.3, -np.pi / 2])
def test_it_raises_the_lighter_eigenspace(phase):
    amplify = qp.AmplitudeAmplification(HEAVY, qp.Z(0) @ qp.GlobalPhase(phase), iters=5)
    for p0 in (0.02, "1/50"):
        assert transformed(HEAVY, amplify, measure=lambda: qp.probs(0), p0=p0)() == one_at(0, 2)


@pytest.mark.parametrize("oracle", [ABOUT_110 @ qp.RZ(2 * np.pi, 0), np.exp(0.3j) * FLIP], ids=["hidden sign", "phase"])
def test_the_way_that_the_oracle_is_written_plays_no_part(oracle):
    assert self_stopping(amplified(qp.device("default.qubit"), oracle))() == one_at(6)


@pytest.mark.parametrize(
    ("oracle", "option"),
    [
        (qp.Z(0), {"oracle_sign": 1}),
        (-1 * qp.Z(0), {"oracle_sign": -1}),
        (qp.RZ(np.pi, 0), {"oracle_phase": -np.pi / 2}),
    ],
)
def test_the_options_can_name_the_heavier_eigenspace(oracle, option):
    amplify = qp.AmplitudeAmplification(HEAVY, oracle)
    assert transformed(HEAVY, amplify, measure=lambda: qp.probs(0), p0=0.5, **option)()[1] > np.cos(0.15) ** 2


@pytest.mark.parametrize("iters", [1, 3])
@pytest.mark.parametrize("p", [0.55, 0.8, 0.9])
@pytest.mark.parametrize(("oracle", "sign"), [(qp.Z(0), 1), (qp.Reflection(qp.X(0)), -1)], ids=["Z", "Reflection"])
def test_a_heavy_target_is_never_swapped_in_silence(oracle, sign, p, iters):
    start = qp.RY(2 * np.arcsin(p**0.5), 0)
    gates = start, qp.AmplitudeAmplification(start, oracle, iters)
    if (p, iters) == (0.9, 3):  # the original circuit ends in |0⟩ with the chance 0.6
        assert transformed(*gates, p0=0.05)() == one_at(0, 2)
        return
    with pytest.warns(wl.WeakLoopWarning, match=f"oracle_sign={-sign} to confirm.*oracle_sign={sign} for the heavier"):
        assert transformed(*gates, p0=0.05)() == one_at(0, 2)
    assert transformed(*gates, p0=0.05, oracle_sign=-sign)() == one_at(0, 2)
    assert transformed(*gates, p0=0.05, oracle_sign=sign)() == one_at(1, 2)


def test_fixed_point_amplification_raises_what_the_oracle_flips():
    amplify = qp.AmplitudeAmplification(HEAVY, qp.Z(0), iters=5, fixed_point=True, work_wire=2)
    assert qp.execute([qp.tape.QuantumScript([HEAVY, amplify], [qp.probs(0)])], qp.device("default.qubit"))[0][1] > 0.9
    assert transformed(HEAVY, amplify, measure=lambda: qp.probs(0), p0=0.5)()[1] > np.cos(0.15) ** 2


WIDE = qp.prod(*map(qp.H, range(30)))


@pytest.mark.parametrize(
    ("earlier", "start", "oracle", "cause"),
    [
        ([], U, qp.Z(0), "same weight"),
        ([], HEAVY, qp.Z(0), "less weight than p0"),
        ([qp.RY(1.0, "key")], U, FLIP @ qp.Z("key"), "depends on a key"),
        ([qp.BitFlip(0.1, "key")], U, qp.ctrl(FLIP, "key"), "cannot be simulated"),
        ([], WIDE, qp.CZ([0, 1]), "cannot be simulated"),
    ],
)
def test_it_asks_where_it_cannot_know(earlier, start, oracle, cause):
    tape = qp.tape.QuantumScript([*earlier, start, qp.AmplitudeAmplification(start, oracle)])
    with pytest.warns(wl.WeakLoopWarning) as caught:
        self_stopping(tape, p0=0.1)
    assert cause in str(caught[0].message) and "oracle_sign=1" in str(caught[0].message)
    self_stopping(tape, p0=0.1, oracle_sign=1)


def test_under_jit_it_asks_for_the_sign():
    jax = extra("jax")

    def circuit(angle):
        qp.AmplitudeAmplification(qp.RY(angle, 0), qp.Z(0))
        return qp.probs(0)

    node = self_stopping(qp.QNode(circuit, qp.device("default.qubit")), [0.5])
    with pytest.warns(wl.WeakLoopWarning, match="cannot be simulated.*oracle_sign"):
        jax.eval_shape(node, 1.0)


def test_a_measured_key_decides_the_sign():
    def circuit():
        qp.H("coin")
        qp.cond(qp.measure("coin", postselect=1), qp.X)("key")
        qp.AmplitudeAmplification(U, FLIP @ qp.Z("key"), iters=2)
        return qp.probs(wires=range(3))

    assert self_stopping(qp.QNode(circuit, qp.device("default.qubit")))() == one_at(6)


@pytest.mark.parametrize("trained", [False, True])
@pytest.mark.parametrize("as_product", [False, True])
def test_an_inner_amplification_keeps_its_iters_everywhere(as_product, trained):
    def prepare(angle):
        start = qp.RY(1 * angle, 0) @ qp.H(1) @ qp.H(2)
        qp.apply(start)
        qp.AmplitudeAmplification(start, FLIP)

    def circuit(angle):
        (qp.prod(prepare) if as_product else prepare)(angle)
        qp.AmplitudeAmplification(qp.prod(prepare)(angle), qp.FlipSign(1, range(3)))
        return qp.probs()

    node = self_stopping(qp.QNode(circuit, qp.device("default.qubit")), p0=0.03)
    assert qp.math.unwrap([node(qp.numpy.array(1.2, requires_grad=trained))])[0] == one_at(1)


def test_a_start_that_is_not_prepared_is_reported():
    with pytest.warns(wl.WeakLoopWarning, match="fidelity 0.25,"):
        transformed(qp.H(0), qp.AmplitudeAmplification(U, FLIP))()
    after_success = qp.AmplitudeAmplification(qp.X(0) @ qp.X(1) @ qp.I(2) @ qp.RY(0.5, 3), qp.Z(3))
    with pytest.warns(wl.WeakLoopWarning, match="fidelity 0.781,"):  # the chance that one rotation succeeds
        transformed(qp.AmplitudeAmplification(U, FLIP), qp.RY(0.5, 3), after_success, schedule=[0.0])()


@pytest.mark.parametrize(("name", "shots"), [("default.qubit", None), ("lightning.qubit", 4000)])
def test_one_flag_reads_1_only_if_every_loop_succeeded(name, shots):
    def circuit():
        for wire, angle in enumerate([0.4, 0.6, 0.8]):
            qp.AmplitudeAmplification(qp.RY(angle, wire), qp.Z(wire))
        return qp.probs(wires=[0, 1, 2, "ok"])

    node = qp.QNode(circuit, qp.device(name, wires=[0, 1, 2, "ok"], seed=0), shots=shots)
    flagged = self_stopping(node, [0.0], probe="ok")()[1::2]
    assert flagged[:-1] == pytest.approx(0) and flagged[-1] == pytest.approx(
        np.prod(np.sin([0.6, 0.9, 1.2]) ** 2), abs=0.02
    )


def test_a_flag_that_is_reset_starts_anew():
    def circuit():
        qp.AmplitudeAmplification(qp.RY(0.4, 0), qp.Z(0))
        qp.measure("ok", reset=True)
        qp.AmplitudeAmplification(qp.RY(0.6, 1), qp.Z(1))
        return qp.probs(wires="ok")

    node = self_stopping(qp.QNode(circuit, qp.device("default.qubit")), [0.0], probe="ok")
    assert node()[1] == pytest.approx(np.sin(0.9) ** 2)


def watched():
    qp.Snapshot("empty")
    qp.apply(U)
    qp.Snapshot()
    qp.Snapshot("probs", qp.probs())
    qp.AmplitudeAmplification(U, FLIP)
    qp.Snapshot("found")
    qp.X(0)
    qp.Snapshot("moved", qp.probs())
    qp.Snapshot("samples", qp.sample(), shots=4)
    qp.AmplitudeAmplification(qp.H(3) @ qp.H(4), qp.CZ([3, 4]))
    qp.Snapshot("mean", qp.expval(qp.Z(4)))
    return qp.probs()


@pytest.mark.parametrize(("wires", "shots"), [(None, None), (5, None), (None, 10)])
def test_snapshots_show_the_original_wires(wires, shots):
    node = qp.QNode(watched, qp.device("default.qubit", wires=wires, seed=0), shots=shots)
    original, seen = qp.snapshots(node)(), qp.snapshots(self_stopping(node))()
    assert {tag: np.shape(value) for tag, value in seen.items()} == {t: np.shape(v) for t, v in original.items()}
    assert seen["empty"] == pytest.approx(original["empty"]) and seen[1] == pytest.approx(original[1])
    assert shots or seen["probs"] == pytest.approx(original["probs"])
    assert abs(seen["found"]) == one_at(0b11000, 32) and seen["moved"] == one_at(0b01000, 32)
    assert seen["mean"] == pytest.approx(-1, abs=1e-5) and (seen["samples"] == [0, 1, 0, 0, 0]).all()
    assert seen["execution_results"] == one_at(0b01011, 32) == self_stopping(node)()


def test_snapshots_that_cannot_show_the_original_say_so():
    amplify = qp.AmplitudeAmplification(U, FLIP)
    with pytest.warns(wl.WeakLoopWarning, match="mixed.*0.781"):
        qp.snapshots(transformed(U, amplify, qp.Snapshot(), schedule=[0.0]))()
    with pytest.warns(wl.WeakLoopWarning, match="snapshot between"):
        assert transformed(U, amplify, qp.Snapshot(), amplify)() == one_at(6)
    with pytest.warns(wl.WeakLoopWarning, match="once for each"):
        qp.snapshots(self_stopping(qp.QNode(watched, qp.device("default.qubit"), mcm_method="tree-traversal"), [0]))()


def test_the_options_of_the_device_and_the_qnode_carry_over():
    settings = {"postselect_mode": "fill-shots", "diff_method": None}
    node = self_stopping(amplified(qp.device("default.qubit", max_workers=2), settings=settings))
    assert node.device.setup_execution_config().device_options["max_workers"] == 2
    assert (node.execute_kwargs["postselect_mode"], node.diff_method) == ("fill-shots", None)


def random_circuit(rng):
    """Gates that make an input, and the U, O and reflection wires of an amplification on the wires 0 to 2."""

    def unitary(*wires):
        return qp.QubitUnitary(unitary_group.rvs(2 ** len(wires), random_state=rng), wires)

    def flip():
        return qp.FlipSign(int(rng.integers(8)), range(3))

    given, start, reflected, kind = [], unitary(0, 1, 2), None, rng.integers(7)
    if rng.random() < 0.3:
        start = qp.AmplitudeAmplification(start, flip(), iters=int(rng.integers(1, 3))) @ start
    if kind == 0:
        oracle = flip()
    elif kind == 1:
        oracle = qp.Reflection(unitary(0, 1, 2))
    elif kind == 2:
        oracle = qp.change_op_basis(unitary(0, 1), qp.Z(1))
    elif kind == 3:  # an ancilla is computed and uncomputed
        oracle = qp.change_op_basis(qp.Toffoli([0, 2, 3]), qp.Z(3))
    elif kind == 4:  # the phase is kicked back
        given, oracle = [qp.X(3), qp.H(3)], qp.CNOT([1, 3])
    elif kind == 5:  # a key changes the sign
        given, oracle = [qp.X(3)], flip() @ qp.Z(3)
    else:  # oblivious, on an input that is entangled with a bystander
        given, reflected, oracle = [unitary(1, 2, 3)], [0], qp.Z(0)
        start = qp.ctrl(unitary(1, 2), 0) @ unitary(0)
    phase = rng.choice([0, np.pi, rng.uniform(-np.pi, np.pi)])
    oracle = np.exp(1j * phase) * oracle if rng.random() < 0.5 else oracle @ qp.GlobalPhase(phase)
    return given, start, oracle, reflected


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_CIRCUITS", 30))))
def test_a_random_circuit_ends_in_the_state_that_the_original_amplifies(seed):
    def dense(*gates):
        return qp.matrix(qp.tape.QuantumScript(gates), wire_order=range(4))

    given, start, oracle, reflected = random_circuit(rng := np.random.default_rng(seed))
    once = qp.AmplitudeAmplification(start, oracle, reflection_wires=reflected)
    before, after = dense(*given, start)[:, 0], dense(*given, start, *once.decomposition())[:, 0]
    scaled = dense(oracle) / np.linalg.eigvals(dense(oracle))[0]
    halves = [(np.eye(16) + sign * scaled) / 2 for sign in (1, -1)]
    (raised,) = (half @ before for half in halves if np.linalg.norm(half @ after) > np.linalg.norm(half @ before))
    p = np.linalg.norm(raised) ** 2

    amplify = qp.AmplitudeAmplification(start, oracle, int(rng.integers(1, 5)), reflection_wires=reflected)
    node = transformed(*given, start, amplify, measure=lambda: qp.density_matrix(range(4)), p0=p * 0.9)
    warnings.filterwarnings("ignore", "O, as written, marks over half")
    assert node() == pytest.approx(np.outer(raised, raised.conj()) / p, abs=1e-5)


def test_what_tree_traversal_cannot_return_is_refused():
    with pytest.raises(wl.WeakLoopError, match=r"tree traversal.*weakloop\.qubit"):
        self_stopping(amplified(qp.device("lightning.qubit"), measure=lambda: qp.density_matrix([0])))()


@pytest.mark.filterwarnings("error:The device's shots", "ignore:Setting shots on device")
def test_shots_that_were_set_on_the_device():
    assert self_stopping(amplified(qp.device("default.qubit", shots=4, seed=0), measure=qp.counts))() == {"110": 4}


def test_a_jax_key_carries_over():
    jax = extra("jax")

    def samples(seed):
        device = qp.device("default.qubit", seed=jax.random.PRNGKey(seed))
        return self_stopping(qp.set_shots(amplified(device, qp.CZ([0, 1]), qp.sample), 30))()

    assert np.array_equal(samples(1), samples(1)) and not np.array_equal(samples(1), samples(2))
