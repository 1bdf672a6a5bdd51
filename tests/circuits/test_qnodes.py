"""Loops in QNodes: the circuits that are easy to get wrong without a word, each with its right value."""

import itertools

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits import Preparation
from tests.helpers.reference import (
    ROOT,
    assert_sampled_from,
    central_differences,
    extra,
    outcome_probabilities,
    plain_loop,
)

DEVICES = ["weakloop.qubit", "default.qubit"]
ONLY_110 = Problem.from_marked("110")


def run(circuit, device="weakloop.qubit", *args, shots=None, seed=0, **options):
    return qp.QNode(circuit, qp.device(device, seed=seed), shots=shots, **options)(*args)


def readings_in(circuit):
    return sum(isinstance(op, qp.ops.MidMeasure) for op in qp.tape.make_qscript(circuit)().operations)


def postselected():
    wl.WeakLoop(Problem.from_marked(["1101"]), [0.5])
    qp.measure(0, postselect=1)
    return qp.expval(qp.Z(1))


@pytest.mark.parametrize("method", [None, "deferred", "tree-traversal"])
def test_postselection_after_a_loop(method):
    assert run(postselected, mcm_method=method) == pytest.approx(-0.5520279, abs=1e-7)
    assert run(postselected, "default.qubit") == pytest.approx(-0.5520279, abs=1e-7)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_pennylanes_tree_traversal_is_flagged_where_it_misweighs_postselection(device):
    with pytest.warns(wl.WeakLoopWarning, match="wrong weights") as caught:
        run(postselected, device, mcm_method="tree-traversal")
    assert caught[0].filename == __file__


def test_postselection_on_the_probe():
    def circuit():
        wl.WeakLoop(ONLY_110, [0.3])
        qp.measure("probe", postselect=1)
        return qp.expval(qp.Z(0))

    assert run(circuit) == pytest.approx(-1) == run(circuit, shots=50)


@pytest.mark.parametrize(("mode", "keeps_all"), [("hw-like", False), ("fill-shots", True)])
def test_postselection_with_shots(mode, keeps_all):
    def circuit():
        wl.WeakLoop(ONLY_110, [0.3])
        qp.measure("probe", postselect=0)
        return qp.sample(wires=[0])

    kept, failure = (
        len(run(circuit, shots=4000, postselect_mode=mode, mcm_method="deferred")),
        plain_loop([0.3], 1 / 8)[1],
    )
    assert_sampled_from([kept, 4000 - kept], [1, 0] if keeps_all else [failure, 1 - failure])


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("shots", [None, 10])
def test_an_impossible_postselection_gives_nan_as_on_default_qubit(shots):
    def circuit():
        loop = wl.WeakLoop(Problem.from_marked([], 2), [0.3])
        qp.measure("probe", postselect=1)
        return qp.expval(qp.Z(0)), qp.expval(loop.succeeded)

    assert np.isnan(run(circuit, shots=shots)).all()


def test_the_probe_is_measured_and_not_left_coherent():
    def circuit():
        wl.WeakLoop(ONLY_110, [0.3, 0.2])
        wires = [0, 1, 2, "probe"]
        return qp.purity(wires), qp.vn_entropy(wires), qp.mutual_info([0], ["probe"]), qp.density_matrix([0, "probe"])

    for ours, theirs in zip(run(circuit), run(circuit, "default.qubit"), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-9)
    assert run(circuit)[0] == pytest.approx(0.9726, abs=5e-5)


@pytest.mark.parametrize("kappa", [[0, 0], [0.2, 0]])
@pytest.mark.parametrize(
    "problem",
    [
        Problem.from_expression("a & ~b & c").reversible(),
        Problem.from_marked("100", [2, 0, 1], work_wires=[7]),
        Problem.from_marked("100", ["z", 4, "a"]),
    ],
)
@pytest.mark.parametrize("probe", ["probe", 3])
def test_measurements_without_wires_keep_default_qubits_order(problem, kappa, probe):
    def circuit():
        wl.WeakLoop(problem, kappa, probe=probe)
        return qp.counts()

    ours, theirs = (run(circuit, device, shots=15) for device in DEVICES)
    assert max(ours, key=ours.get) == max(theirs, key=theirs.get)
    assert max(ours, key=ours.get) == "10101" or (problem.variables[0], kappa) != ("a", [0, 0])


@pytest.mark.parametrize("device", DEVICES)
def test_applying_a_template_twice_is_writing_it_twice(device):
    def circuit(again):
        Preparation(ONLY_110)
        first = wl.WeakMeasurement(ONLY_110, 0.6)
        wl.GroverRotation(ONLY_110)
        second = qp.apply(first) if again else wl.WeakMeasurement(ONLY_110, 0.6)
        return qp.probs(op=[first.outcome, second.outcome])

    (stops_first, stops_second, *_), found_again = outcome_probabilities([0.6, 0.6], 1 / 8), 0.6 * (3 / 4) ** 2
    for again in (False, True):
        chances = run(circuit, device, again)
        assert chances[1:] == pytest.approx([stops_second, stops_first * (1 - found_again), stops_first * found_again])


@pytest.mark.parametrize(("device", "shots"), [("weakloop.qubit", None), ("weakloop.qubit", 9), ("default.qubit", 9)])
@pytest.mark.filterwarnings("error")
def test_two_loops_share_the_default_probe(device, shots):
    def circuit():
        first, second = wl.WeakLoop(Problem.from_marked("10")), wl.WeakLoop(Problem.from_marked("01", [2, 3]))
        return qp.probs(wires=range(4)), qp.expval(first.succeeded), qp.expval(second.succeeded)

    chances, *successes = run(circuit, device, shots=shots)
    assert [chances[0b1001], *successes] == pytest.approx([1, 1, 1], abs=1e-5)


@pytest.mark.parametrize("device", DEVICES)
def test_a_loop_made_outside_the_qnode(device):
    loop = wl.WeakLoop(ONLY_110, [0.3, 0.2])

    def circuit():
        qp.apply(loop)
        return qp.expval(loop.succeeded)

    assert [run(circuit, device), run(circuit, device)] == pytest.approx([1 - plain_loop([0.3, 0.2], 1 / 8)[1]] * 2)


def test_a_tape_that_holds_the_templates_themselves():
    loops = [wl.WeakLoop(Problem.from_marked("10", wires), [0.0]) for wires in ([0, 1], [2, 3])]
    (chances,) = qp.execute([qp.tape.QuantumScript(loops, [qp.probs(range(4))])], qp.device("weakloop.qubit"))
    assert chances[0b1010] == pytest.approx(1)


@pytest.mark.parametrize("wrap", [lambda op: qp.pow(op, 2), lambda op: op @ qp.X(0)])
def test_a_measuring_template_inside_another_operator_is_flagged(wrap):
    def circuit():
        wrap(wl.WeakMeasurement(ONLY_110, 0.5))
        return qp.probs([0])

    with pytest.warns(wl.WeakLoopWarning, match="cannot be part of"):
        run(circuit, "default.qubit", shots=2)


@pytest.mark.parametrize("as_template", [False, True])
def test_an_input_before_the_preparation_names_reflection_wires(as_template):
    def prepare():
        qp.RY(0.4, "flag")
        qp.CH(["flag", "system"])

    problem = Problem.from_flag(prepare, "flag")

    def circuit():
        qp.RX(1.0, "system")
        Preparation(problem) if as_template else prepare()
        return qp.expval(wl.WeakLoop(problem, [0.2] * 3, prepare=False).succeeded)

    with pytest.warns(wl.WeakLoopWarning, match=r"system.*reflection_wires") as caught:
        run(circuit)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_rotations_between_the_preparation_and_a_loop_are_no_input():
    def circuit():
        Preparation(ONLY_110)
        wl.GroverRotation(ONLY_110)
        return qp.expval(wl.WeakLoop(ONLY_110, [0.4], prepare=False).succeeded)

    assert run(circuit) == pytest.approx(1 - plain_loop([0, 0.4], 1 / 8)[1])


def calls_and_height(values):
    loop = wl.WeakLoop(Problem.from_flag(qp.RY(values[-1], 0), 0), values[:-2])
    qp.CRY(values[-2], ["probe", "lamp"])
    return qp.expval(loop.oracle_calls), qp.expval(qp.Z("lamp"))


def by_hand(values):
    survivals, failure = plain_loop(values[:-2], np.sin(values[-1] / 2) ** 2)
    return 1 + 2 * sum(survivals) + failure + (1 - failure) * np.cos(values[-2])


@pytest.mark.parametrize(
    ("interface", "method"),
    [*itertools.product(["autograd", "torch", "jax.jit"], ["backprop", "parameter-shift"]), ("jax", "backprop")],
)
def test_gradients_in_every_interface(interface, method):
    point, node = (
        np.array([0.2, 0.6, 0.9, 0.7])["jax" in interface :],
        qp.QNode(calls_and_height, qp.device("weakloop.qubit"), diff_method=method),
    )

    def cost(values):
        calls, height = node(values)
        return calls + height

    if interface == "autograd":
        gradient = qp.grad(cost)(qp.numpy.array(point))
    elif interface == "torch":
        gradient = torch.autograd.functional.jacobian(cost, torch.tensor(point))
    else:
        jax = extra("jax")
        gradient = (jax.jit if interface == "jax.jit" else lambda f: f)(jax.grad(cost))(jax.numpy.array(point))
    assert np.array(gradient) == pytest.approx(central_differences(by_hand, point), abs=2e-5)


@pytest.mark.parametrize("method", ["backprop", "parameter-shift"])
def test_gradients_of_the_gates_around_a_fixed_loop(method):
    def circuit(angles):
        qp.RY(angles[0], "other")
        wl.WeakLoop(Problem.from_marked("1101"), schedules.known(1 / 16), 400)
        qp.CRX(angles[1], ["other", 0])
        return qp.expval(qp.Z(0))

    point, node = np.array([0.8, 0.5]), qp.QNode(circuit, qp.device("weakloop.qubit"), diff_method=method)
    expected = central_differences(lambda v: -(np.cos(v[0] / 2) ** 2) - np.sin(v[0] / 2) ** 2 * np.cos(v[1]), point)
    assert qp.grad(node)(qp.numpy.array(point)) == pytest.approx(expected, abs=1e-7)


def test_a_list_of_trainable_strengths():
    def circuit(kappa):
        return qp.expval(wl.WeakLoop(ONLY_110, [kappa, kappa]).oracle_calls)

    expected = central_differences(lambda k: 1 + 2 * sum(plain_loop([k[0]] * 2, 1 / 8)[0]), np.array([0.3]))
    assert qp.grad(qp.QNode(circuit, qp.device("weakloop.qubit")))(qp.numpy.array(0.3)) == pytest.approx(expected[0])


def test_broadcasting_and_snapshots():
    def circuit(angle):
        loop = wl.WeakLoop(ONLY_110, [0.3])
        qp.Snapshot("after", qp.expval(qp.Z("probe")))
        qp.cond(loop.succeeded, qp.RX)(angle, 0)
        return qp.expval(qp.Z(0))

    angles = np.array([0.1, 2.0])
    assert run(circuit, "weakloop.qubit", angles) == pytest.approx(run(circuit, "default.qubit", angles))
    seen = qp.snapshots(qp.QNode(circuit, qp.device("weakloop.qubit")))(2.0)
    assert seen["execution_results"] == pytest.approx(run(circuit, "default.qubit", 2.0))
    assert seen["after"] == pytest.approx(2 * plain_loop([0.3], 1 / 8)[1] - 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shots", [None, 5])
def test_graph_decomposition_has_nothing_to_warn_of(shots):
    def circuit():
        wl.WeakLoop(ONLY_110)
        return qp.probs(wires=range(3))

    with qp.decomposition.toggle_graph_ctx(True):
        assert qp.QNode(circuit, qp.device("weakloop.qubit", seed=0), shots=shots)()[6] == pytest.approx(1, abs=1e-6)


def test_a_shot_vector_costs_no_gates():
    device = qp.device("weakloop.qubit", seed=0)

    @qp.set_shots([500, 300])
    @qp.qnode(device)
    def circuit():
        loop = wl.WeakLoop(Problem.from_marked([77], 10))
        return qp.counts(wires=range(10)), qp.sample(loop.stop_round)

    with qp.Tracker(device) as tracker:
        results = circuit()
    assert [(counts, rounds.shape) for counts, rounds in results] == [({"0001001101": n}, (n,)) for n in (500, 300)]
    assert tracker.totals["simulations"] <= 4


def test_classical_shadows():
    def circuit():
        wl.WeakLoop(ONLY_110, schedules.known(1 / 8), 10)
        return qp.shadow_expval(qp.Z(0) @ qp.Z(2), seed=0)

    assert run(circuit, shots=3000) == pytest.approx(-1, abs=0.25)


@pytest.mark.parametrize("typed", [False, True])
def test_a_jax_key_as_the_seed_repeats(typed):
    jax = extra("jax")
    make = jax.random.key if typed else jax.random.PRNGKey

    def circuit():
        return qp.sample(wl.WeakLoop(ONLY_110, [0.3] * 5).stop_round)

    first, again, other = (list(run(circuit, shots=40, seed=make(n))) for n in (1, 1, 2))
    assert first == again != other
    first, again = (wl.search(ONLY_110, device=qp.device("weakloop.qubit", seed=make(1)), shots=99) for _ in range(2))
    assert first.stop_rounds == again.stop_rounds


def one_gate_first():
    qp.H("other")
    wl.WeakLoop(Problem.from_marked([1], 40), [0.1])
    return qp.probs([0])


def all_work_wires():
    wl.WeakLoop(Problem.from_dimacs(ROOT / "examples" / "australia.cnf").reversible(), [0.1])
    return qp.counts()


def off_the_short_cut():
    wl.WeakLoop(Problem.from_marked([1], 40), [0.1], prepare=False)
    return qp.probs([0])


@pytest.mark.parametrize("circuit", [one_gate_first, all_work_wires, off_the_short_cut])
def test_the_size_is_checked_before_anything_is_allocated(circuit):
    with pytest.raises(wl.LimitError, match="qubits"):
        run(circuit, shots=5)


def test_work_wires_that_nothing_looks_at_are_not_simulated():
    problem = Problem.from_expression(" & ".join(f"(a | b ^ c{i % 2})" for i in range(20))).reversible()

    def circuit():
        qp.H("other")
        return qp.expval(wl.WeakLoop(problem, [0.5]).succeeded)

    assert len(problem.all_wires) > 40
    assert run(circuit) == pytest.approx(1 - plain_loop([0.5], problem.predicate.table().mean())[1])


def test_a_long_loop_as_gates():
    kappa = np.full(400, 0.01)

    def circuit():
        Preparation(ONLY_110)
        loop = wl.WeakLoop(ONLY_110, kappa, prepare=False)
        return qp.expval(loop.oracle_calls), qp.purity([0, 1, 2])

    calls, purity = run(circuit)
    survivals, failure = plain_loop(kappa, 1 / 8)
    assert [calls, purity] == pytest.approx([1 + 2 * sum(survivals), failure**2 + (1 - failure) ** 2])


SPARSE = np.array([0, 0, 0.4, *[0] * 30, 0.7, 0])


@pytest.mark.parametrize("device", [*DEVICES, "default.mixed", "lightning.qubit"])
def test_a_silent_round_reads_nothing_and_keeps_its_outcome(device):
    def circuit():
        loop = wl.WeakLoop(Problem.from_marked("101"), SPARSE)
        return qp.expval(loop.oracle_calls), *map(qp.expval, loop.outcomes)

    calls, *stopped = run(circuit, device)
    survivals, _ = plain_loop(SPARSE, 1 / 8)
    assert readings_in(circuit) == 3
    assert [calls, *stopped] == pytest.approx([1 + 2 * sum(survivals), *(1 - np.array(survivals))])


@pytest.mark.parametrize("device", DEVICES)
def test_silent_outcomes_in_a_list(device):
    def circuit(measure):
        return measure(op=wl.WeakLoop(ONLY_110, SPARSE[:4]).outcomes)

    assert set(run(circuit, device, qp.counts, shots=40)) == {"0000", "0011"}
    assert np.flatnonzero(run(circuit, device, qp.probs, shots=40)).tolist() == [0, 3]


def test_a_loop_on_used_wires_runs_as_gates():
    def circuit():
        qp.RY(0.7, 0)
        return qp.expval(wl.WeakLoop(ONLY_110, [0.3]).succeeded)

    with pytest.warns(wl.WeakLoopWarning, match="earlier gates"):
        assert run(circuit, "weakloop.qubit") == pytest.approx(run(circuit, "default.qubit"))


def test_deferral_counts_the_qubits_of_every_loop():
    def circuit():
        for probe in "pqr":
            wl.WeakLoop(Problem.from_marked("1", [probe + "'"]), [0.1] * 15, probe=probe)
        return qp.probs("p")

    with pytest.raises(wl.LimitError, match="needs 51"):
        run(circuit, "default.qubit")


def test_a_device_without_room_for_the_probe_says_so():
    with pytest.raises(qp.exceptions.WireError, match=r"one more wire.*probe="):
        qp.QNode(postselected, qp.device("weakloop.qubit", wires=4))()


@pytest.mark.filterwarnings("ignore:Cached execution with finite shots")
@pytest.mark.parametrize("shots", [None, 50])
def test_the_cache_tells_apart_states_that_print_alike(shots):
    def tape(bits):
        loop = wl.WeakLoop(Problem.from_marked(bits))
        return qp.tape.QuantumScript([loop], [qp.expval(qp.Z(1))], shots=shots)

    results = qp.execute([tape("0110100101"), tape("0010100101")], qp.device("weakloop.qubit", seed=0), cache=True)
    assert results == pytest.approx((-1, 1), abs=1e-5)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("device", DEVICES)
def test_a_loop_made_outside_the_qnode_follows_an_optimisers_steps(device, dtype):
    kappa = torch.tensor([0.25, 0.5], dtype=dtype, requires_grad=True)
    loop, optimiser = wl.WeakLoop(ONLY_110, kappa), torch.optim.SGD([kappa], lr=0.5)

    def circuit():
        qp.apply(loop)
        return qp.expval(loop.succeeded)

    for _ in range(3):
        optimiser.zero_grad()
        success = run(circuit, device, interface="torch")
        assert success.item() == pytest.approx(1 - outcome_probabilities(kappa.tolist(), 1 / 8)[-1], abs=1e-6)
        (-success).backward()
        optimiser.step()


@pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")
@pytest.mark.parametrize("prepare", [True, False])
def test_operators_that_do_nothing_leave_the_wires_fresh(prepare):
    def circuit():
        qp.Barrier([0, 1, 2, "probe"]), qp.Identity(1), qp.Snapshot("start", qp.probs(0))
        if not prepare:
            Preparation(ONLY_110)
        return qp.expval(wl.WeakLoop(ONLY_110, [0.3], prepare=prepare).succeeded)

    assert run(circuit) == pytest.approx(1 - outcome_probabilities([0.3], 1 / 8)[-1])


def test_another_kind_of_measurement_is_refused_as_on_default_qubit():
    def circuit():
        wl.WeakLoop(ONLY_110, [0.3])
        return qp.expval(qp.pauli_measure("ZZ", [0, 1]))

    with pytest.raises(qp.exceptions.DeviceError, match="PauliMeasure"):
        run(circuit)


@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
def test_autograd_warns_of_no_complex_numbers():
    def circuit(angle):
        qp.RY(angle, "spare")
        wl.WeakLoop(ONLY_110, [0.3])
        return qp.expval(qp.Z("spare"))

    assert qp.grad(qp.QNode(circuit, qp.device("weakloop.qubit")))(qp.numpy.array(0.3)) == pytest.approx(-np.sin(0.3))


def test_a_promise_names_an_unchecked_oracle_and_the_device_checks_it():
    wires, tilt = range(17), [qp.H(0), qp.RY(1e-3, 0)]
    oracle = [*tilt, qp.FlipSign([1] * 17, wires), *map(qp.adjoint, tilt[::-1])]
    loop = wl.WeakLoop(Problem.from_phase_oracle([qp.H(wire) for wire in wires], oracle))
    assert loop.plan.promise.endswith("assuming that O is a reflection and O is diagonal")
    with pytest.warns(wl.WeakLoopWarning, match="O is not diagonal"):
        assert run(lambda: qp.expval(qp.apply(loop).succeeded)) < 0.01


def test_a_loop_promises_nothing_for_an_unsound_oracle_or_a_step_of_its_own():
    with pytest.warns(wl.WeakLoopWarning, match="no reflection"):
        loop = wl.WeakLoop(Problem.from_phase_oracle(qp.H(0) @ qp.H(1), qp.CRZ(np.pi, [0, 1])))
    assert loop.plan.promise.endswith("does not hold here, because O is no reflection")
    still = wl.Process.from_circuit(None, qp.RZ(0.3, 0), target={0: 1})
    with pytest.warns(wl.WeakLoopWarning, match="nothing says how long"):
        assert "not known" in wl.WeakLoop(still).plan.promise


@pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")
def test_the_shift_rule_is_flagged_before_a_postselection_only():
    def circuit(before, after):
        wl.WeakLoop(Problem.from_flag([qp.RY(before, 0), qp.CRY(0.4, [0, 1])], 0), [0.3])
        qp.measure("probe", postselect=1)
        qp.RY(after, 1)
        return qp.expval(qp.Z(1))

    node = qp.QNode(circuit, qp.device("weakloop.qubit"), diff_method="parameter-shift")
    assert qp.grad(lambda after: node(0.8, after))(qp.numpy.array(0.3)) == pytest.approx(-np.sin(0.7))
    assert run(circuit, "weakloop.qubit", 0.8, 0.3, shots=2000) == pytest.approx(np.cos(0.7), abs=0.1)
    with pytest.warns(wl.WeakLoopWarning, match="parameter-shift"):
        qp.grad(lambda before: node(before, 0.3))(qp.numpy.array(0.8))


def test_no_label_is_reserved_and_samples_take_their_type():
    def circuit():
        loop = wl.WeakLoop(Problem.from_marked("1", ["branch 0"]), [0.5])
        return qp.expval(loop.succeeded) if shots is None else qp.sample(loop.succeeded, dtype="int8")

    shots = None
    assert run(circuit) == pytest.approx(1 - plain_loop([0.5], 0.5)[1])
    shots = 5
    assert run(circuit, shots=shots).dtype == np.int8


@pytest.mark.parametrize("device", DEVICES)
def test_a_probe_that_was_reset_and_then_used_is_reset_again(device):
    def circuit():
        wl.WeakLoop(Problem.from_marked("1", ["a"]), [0.5])
        qp.measure("probe", reset=True)
        qp.X("probe")
        return qp.expval(wl.WeakLoop(ONLY_110, [0.3]).succeeded)

    assert run(circuit, device) == pytest.approx(1 - plain_loop([0.3], 1 / 8)[1])
