"""`self_stopping`, on circuits that post-select."""

import os
import warnings

import numpy as np
import pennylane as qp
import pytest
import torch
from pennylane.ops import Conditional, MidMeasure
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import self_stopping

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

H = qp.Z(0) - qp.I(0) + 0.2 * qp.X(0)


def lcu(angle=0.3, ancillas=(1, 2), reset=False):
    """Applies H, with the chance 0.002."""
    qp.RY(angle, 0)
    qp.PrepSelPrep(H, control=ancillas)
    return [qp.measure(wire, postselect=0, reset=reset) for wire in ancillas]


def applied(angle=0.3):
    state = qp.matrix(H) @ [np.cos(angle / 2), np.sin(angle / 2)]
    return state / np.linalg.norm(state)


def node(body, measure=lambda: qp.probs(0), device="default.qubit", wires=None, **settings):
    def circuit(*args):
        body(*args)
        return measure()

    return qp.QNode(circuit, qp.device(device, wires=wires, seed=0), **settings)


def kept(body, shots=200, **options):
    return len(self_stopping(node(body, lambda: qp.sample(wires=0), shots=shots), **options)())


def loop_of(body, **options):
    (tape,), _ = self_stopping(qp.tape.make_qscript(body)(), **options)
    return next(op.weak_loop for op in tape.operations if hasattr(op, "weak_loop"))


@pytest.mark.parametrize("wires", [None, 3])
@pytest.mark.parametrize("options", [{}, {"p0": 1e-3}, {"schedule": [0.3]}], ids=["no p0", "p0", "too short"])
def test_exact_results_are_those_of_the_original_whatever_the_budget(options, wires):
    found = self_stopping(node(lcu, lambda: qp.density_matrix([0]), wires=wires), **options)()
    assert found == pytest.approx(np.outer(applied(), applied().conj()), abs=1e-12)
    assert self_stopping(node(lcu, qp.probs, wires=wires), **options)()[::4] == pytest.approx(abs(applied()) ** 2)


def test_no_shot_is_thrown_away():
    assert len(node(lcu, lambda: qp.sample(wires=0), shots=1000, mcm_method="deferred")()) < 50
    samples = self_stopping(node(lcu, lambda: qp.sample(wires=[0, 1, 2]), shots=4000), p0=1e-3)()
    assert samples.shape == (4000, 3) and not samples[:, 1:].any()
    assert samples[:, 0].mean() == pytest.approx(abs(applied()[1]) ** 2, abs=0.02)
    with pytest.warns(wl.WeakLoopWarning, match="nothing bounds p"):
        assert kept(lcu) == 200


def test_a_run_that_exhausts_its_budget_is_discarded():
    def rare():
        qp.RY(0.4, 0)
        qp.measure(0, postselect=1)

    samples = self_stopping(node(rare, lambda: qp.sample(wires=0), shots=4000), [0.0])()
    assert samples.all() and len(samples) / 4000 == pytest.approx(np.sin(0.6) ** 2, abs=0.03)


@pytest.mark.parametrize(("device", "method"), [("lightning.qubit", None), ("default.qubit", "one-shot")])
def test_other_devices_keep_every_shot(device, method):
    def rare():
        qp.RY(0.7, 1)
        qp.CNOT([1, 0])
        qp.measure(1, postselect=1)

    circuit = node(rare, lambda: qp.counts(wires=[0, 1, 2]), device, 3, shots=20, mcm_method=method)
    assert self_stopping(circuit, p0=0.1)() == {"110": 20}


@pytest.mark.parametrize("shots", [None, 50])
def test_resets_and_values_that_are_used_later(shots):
    @self_stopping(p0=0.01)
    @qp.qnode(qp.device("default.qubit", seed=0), shots=shots)
    def circuit():
        qp.RY(0.3, "a")
        one = qp.measure("a", postselect=1, reset=True)
        qp.cond(one, qp.RY)(2.0, "b")
        qp.cond(~one, qp.X)("b")
        zero = qp.measure("b", postselect=0)
        qp.cond(one & ~zero, qp.X)("c")
        return qp.probs(wires=["a", "b", "c"]), qp.expval(one), qp.expval(one + 2 * zero)

    probabilities, *values = circuit()
    assert probabilities == pytest.approx(np.eye(8)[1]) and values == pytest.approx([1, 1])


def test_a_holds_only_the_gates_that_the_post_selection_depends_on():
    def body():
        qp.H("idle")
        qp.RY(0.5, "a")
        qp.CNOT(["a", "s"])
        qp.RX(0.2, "s")
        qp.measure("s")
        qp.measure("a", postselect=1)
        qp.measure("untouched", postselect=0)
        qp.CRY(0.4, ["a", "b"])
        qp.measure("b", postselect=1)

    loop = loop_of(body, p0=1e-3)
    assert [op.name for op in loop.problem.preparation] == ["RY", "CNOT", "CRY"]
    assert loop.problem.description == "post-selection on a = 1, b = 1" and loop.program.prepares


@pytest.mark.parametrize("wires", [[0, 1], [2, 3]], ids=["in A", "beside A"])
@pytest.mark.parametrize(
    "load",
    [
        lambda wires: qp.StatePrep(np.array([0.1, 0.7j, -0.7, 0.1]), wires),
        lambda wires: qp.AmplitudeEmbedding([3.0, 1.0, 2.0], wires, pad_with=0, normalize=True),
        lambda wires: qp.BasisState(np.array([1, 0]), wires),
    ],
    ids=["StatePrep", "AmplitudeEmbedding", "BasisState"],
)
def test_loaded_states(load, wires):
    def body():
        load(wires)
        qp.RY(0.4, "a")
        qp.CRX(0.9, [0, "a"])
        qp.measure("a", postselect=1)

    original = node(body, lambda: qp.density_matrix(range(4)))
    assert self_stopping(original, p0=0.02)() == pytest.approx(original(), abs=1e-9)
    gate_by_gate = node(body, lambda: qp.sample(wires="a"), "lightning.qubit", shots=20)
    assert len(self_stopping(gate_by_gate, p0=0.03)()) == 20


def energy(angle):
    return float(np.real(np.vdot(applied(angle), [1, -1] * applied(angle))))


@pytest.mark.parametrize("interface", ["autograd", "torch"])
def test_gradients(interface):
    def flagged(angle):  # nothing passes unless a loop has set the flag
        lcu(angle)
        qp.measure("ok", postselect=1)

    circuit = self_stopping(node(flagged, lambda: qp.expval(qp.Z(0))), [0.2, 0.5], probe="ok")
    if interface == "torch":
        circuit(angle := torch.tensor(0.3, dtype=torch.float64, requires_grad=True)).backward()
        slope = angle.grad.item()
    else:
        slope = qp.grad(circuit)(qp.numpy.array(0.3))
    assert slope == pytest.approx((energy(0.30001) - energy(0.29999)) / 2e-5, rel=1e-3)


def test_a_batch():
    angles = np.array([0.3, 0.8, 2.0])
    found, flags = self_stopping(node(lcu, lambda: (qp.expval(qp.Z(0)), qp.expval(qp.Z("ok")))), probe="ok")(angles)
    assert flags == pytest.approx(-1)
    assert found == pytest.approx([energy(angle) for angle in angles])


def test_stages_with_ancillas_of_their_own_share_one_loop():
    def stages():
        lcu(reset=True)
        lcu(1.0, (3, 4))

    assert self_stopping(node(stages))() == pytest.approx(node(stages)())
    assert kept(stages, p0=2e-4) == 200


@pytest.mark.parametrize("reset", [False, True])
def test_a_stage_that_reuses_an_ancilla_is_left_with_a_warning(reset):
    def stages():
        qp.RY(0.3, 0)
        qp.measure(0, postselect=1, reset=reset)
        qp.H(0)
        qp.measure(0, postselect=1)

    with pytest.warns(wl.WeakLoopWarning, match="only the first stage.*wire 0.*ancillas of its own"):
        assert kept(stages, 2000, p0=0.02) == pytest.approx(1000, abs=80)


def test_a_control_that_was_reset_no_longer_holds_its_bit():
    def body():
        qp.RY(0.5, 1), qp.RY(1.0, 2)
        qp.measure(1, postselect=1, reset=True)
        qp.CNOT([1, 0]), qp.CNOT([0, 2])
        qp.measure(2, postselect=1)

    with pytest.warns(wl.WeakLoopWarning, match="only the first stage"):
        assert self_stopping(node(body))() == pytest.approx([1, 0])


def after_a_loop():
    wl.WeakLoop(wl.Problem.from_marked("11"), [0.5])


@pytest.mark.parametrize(
    ("obstacle", "reason"),
    [
        (lambda: qp.measure(1, reset=True), "does not post-select"),
        (lambda: qp.cond(qp.measure("coin"), qp.X)(1), "does not post-select"),
        (lambda: qp.Projector([0], 1), "not known to be unitary"),
        (lambda: qp.exp(qp.X(1), 0.3), "not known to be unitary"),
        (lambda: qp.QubitUnitary(np.diag([0.5, 1]), 1), "must be unitary"),
        (after_a_loop, "earlier loop.*plain gates"),
    ],
)
def test_what_cannot_be_a_is_left_with_a_warning(obstacle, reason):
    def body():
        obstacle()
        qp.RY(1.0, 0)
        qp.CRY(0.7, [0, 1])
        qp.measure(1, postselect=1)

    original = node(body, device="weakloop.qubit")
    with pytest.warns(wl.WeakLoopWarning, match=f"left the post-selections as they are.*{reason}"):
        assert self_stopping(original)() == pytest.approx(original())


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"mcm_method": "deferred"}, "further qubit"),
        ({"mcm_method": "tree-traversal"}, "tree traversal is wrong"),
        ({"device": "lightning.qubit", "wires": 3, "shots": 2000}, "one more wire"),
    ],
)
def test_a_method_that_cannot_take_a_loop_runs_the_original(settings, reason):
    with pytest.warns(wl.WeakLoopWarning, match=reason):
        found = self_stopping(node(lcu, **settings))()
    assert found == pytest.approx(abs(applied()) ** 2, abs=0.15 if "shots" in settings else 1e-9)


def test_below_the_qnode_it_adds_a_loop_only_where_one_can_run():
    def body():
        qp.RY(0.7, 0)
        qp.measure(0, postselect=1)
        return qp.probs(0)

    with pytest.warns(wl.WeakLoopWarning, match="above qp.qnode"):
        assert qp.QNode(self_stopping(body), qp.device("default.qubit"))() == pytest.approx([0, 1])
    with pytest.warns(wl.WeakLoopWarning, match="nothing bounds p"):
        qp.QNode(self_stopping(body), qp.device("weakloop.qubit", seed=0), shots=5)()


def test_snapshots_show_what_they_did():
    def body():
        qp.H(3)
        qp.RY(0.6, 1)
        qp.Snapshot("early", qp.probs([1, 3]))
        qp.CNOT([1, 0])
        qp.measure(1, postselect=1)
        qp.Snapshot("late", qp.probs(0))

    seen = qp.snapshots(self_stopping(node(body), p0=0.05))()
    assert seen["early"] == pytest.approx(np.repeat([np.cos(0.3) ** 2, np.sin(0.3) ** 2], 2) / 2)
    assert seen["late"] == pytest.approx([0, 1]) and kept(body, p0=0.05) == 200


def test_a_circuit_with_an_amplification_keeps_its_post_selection_as_it_is():
    def body():
        qp.AmplitudeAmplification(qp.H(0) @ qp.H(1), qp.CZ([0, 1]))
        qp.H(0)
        qp.measure(0, postselect=0)

    assert kept(body, 2000) == pytest.approx(1000, abs=80)


def random_body(rng):
    """Gates, measurements and conditions on four wires, most of the measurements post-selecting."""
    qp.QubitUnitary(unitary_group.rvs(16, random_state=rng), range(4))
    values = []
    for _ in range(rng.integers(3, 9)):
        (one, other), kind = rng.permutation(4)[:2].tolist(), rng.integers(9)
        if kind < 2:
            qp.QubitUnitary(unitary_group.rvs(2 + 2 * kind, random_state=rng), [one, other][: 1 + kind])
        elif kind < 4:
            (qp.CRY, qp.IsingZZ)[kind - 2](rng.uniform(0, 6), [one, other])
        elif kind == 4 and values:
            qp.cond(values[rng.integers(len(values))] == rng.integers(2), qp.RX)(rng.uniform(0, 6), one)
        else:
            values.append(qp.measure(one, rng.random() < 0.3, None if kind == 5 else int(rng.integers(2))))
    return qp.density_matrix(range(4))


def dense(operations):
    """The unnormalised density matrix that passes every post-selection."""
    branches = [({}, np.eye(16, dtype=complex)[0])]
    for op in operations:
        if isinstance(op, MidMeasure):
            moves = {bit: np.outer(np.eye(2)[0 if op.reset else bit], np.eye(2)[bit]) for bit in (0, 1)}
            branches = [
                (seen | {op: bit}, qp.math.expand_matrix(move, op.wires, range(4)) @ state)
                for seen, state in branches
                for bit, move in moves.items()
                if op.postselect in (None, bit)
            ]
            continue
        matrix = qp.matrix(op.base if (is_conditional := isinstance(op, Conditional)) else op, range(4))
        branches = [(s, v if is_conditional and not op.meas_val.concretize(s) else matrix @ v) for s, v in branches]
    return sum(np.outer(state, state.conj()) for _, state in branches)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_CIRCUITS", 60))))
def test_a_random_circuit_keeps_its_state_and_unless_it_warns_every_shot(seed):
    rng, p = np.random.default_rng(seed), 0
    while not 1e-3 < p < 0.9:
        tape = qp.tape.make_qscript(random_body)(rng)
        p = np.trace(wanted := dense(tape.operations)).real
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wl.WeakLoopWarning)
        (looped,), _ = self_stopping(tape, p0=min(p, 0.05))
    sampled = looped.copy(measurements=[qp.sample(wires=0)], shots=300)
    if caught and looped is tape:
        assert "left the post-selections" in str(caught[0].message)
        return
    state, samples = (qp.execute([one], qp.device("weakloop.qubit", seed=0))[0] for one in (looped, sampled))
    assert state == pytest.approx(wanted / p, abs=1e-9)
    assert "only the first stage" in str(caught[0].message) if caught else len(samples) == 300
