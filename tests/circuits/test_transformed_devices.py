"""A device with transforms of its own is noisy, and behaves as `noise=` does."""

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Noise, Problem
from tests.helpers.reference import extra

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

PROBLEM, SCHEDULE = Problem.from_marked("10"), wl.schedules.constant(0.4)
BY_CIRCUIT = Problem.from_phase_oracle(qp.H(0) @ qp.H(1), qp.FlipSign([1, 0], [0, 1]))


def after(condition, gate, strength):
    def rule(op, **_):
        for wire in op.wires:
            gate(strength, wire)

    return qp.NoiseModel({condition: rule})


ANY_GATE = qp.BooleanFn(lambda op: True)
ON_H, TILTED = after(qp.noise.op_eq(qp.H), qp.BitFlip, 0.2), after(ANY_GATE, qp.RX, 0.3)
ON_H += after(qp.noise.op_eq(qp.MultiControlledX), qp.PhaseFlip, 0.1)


def outcome(device, problem=PROBLEM, **options):
    """What 2,000 attempts of two rounds gave. Equal distributions give equal results, as the seed is the same."""
    device = qp.device(device) if isinstance(device, str) else device
    result = wl.search(problem, SCHEDULE, device, 2000, 2, seed=0, **options)
    assert result.miss_bound is None
    return result.counts, result.stop_rounds


@pytest.mark.parametrize("problem", [PROBLEM, BY_CIRCUIT], ids=["marked", "phase oracle"])
@pytest.mark.parametrize(
    ("name", "model"),
    [("default.mixed", ON_H), ("weakloop.qubit", ON_H), ("default.qubit", TILTED), ("lightning.qubit", TILTED)],
)
def test_a_noise_model_on_the_device_is_that_noise(name, model, problem):
    same = "weakloop.qubit" if name == "weakloop.qubit" else "default.mixed"
    assert outcome(qp.add_noise(qp.device(name), model), problem) == outcome(same, problem, noise=model)


@pytest.mark.parametrize("name", ["default.mixed", "weakloop.qubit"])
def test_inserted_channels_add_to_the_noise_that_is_given(name):
    device, model = qp.noise.insert(qp.device(name), qp.BitFlip, 0.02), after(ANY_GATE, qp.BitFlip, 0.02)
    assert outcome(device, noise=Noise(readout=0.1)) == outcome("default.mixed", noise=Noise(model, readout=0.1))


@pytest.mark.parametrize(
    ("name", "gate", "strength"), [("default.mixed", qp.BitFlip, 0.25), ("default.qubit", qp.RX, np.pi / 3)]
)
def test_gates_at_the_end_act_once(name, gate, strength):
    device = qp.noise.insert(qp.device(name), gate, strength, position="end")
    result = wl.search(PROBLEM, wl.schedules.constant(0), device, 10_000, 1, seed=0)  # one rotation finds it for sure
    assert result.counts["10"] / 10_000 == pytest.approx(0.75**2, abs=0.015)


def test_gates_at_the_start_act_once():
    device = qp.noise.insert(qp.device("default.mixed"), qp.BitFlip, 0.25, position="start")
    result = wl.search(Problem.from_flag(qp.X(0), 0), wl.schedules.constant(0), device, 10_000, 2, seed=0)
    assert result.counts["1"] / 10_000 == pytest.approx(0.75, abs=0.015)


def test_rules_name_the_wires_of_the_device():
    device = qp.add_noise(
        qp.device("default.mixed", wires=["a", "b", "c"]), after(qp.noise.wires_in("c"), qp.BitFlip, 0.1)
    )
    with pytest.warns(wl.WeakLoopWarning, match="matches no gate"):
        outcome(qp.add_noise(qp.device("default.mixed"), after(qp.noise.wires_in("c"), qp.BitFlip, 0.1)))
    assert outcome(device) == outcome("default.mixed", noise=after(qp.noise.wires_in("probe"), qp.BitFlip, 0.1))


def test_a_class_that_adds_the_transform():
    class Noisy(qp.devices.DefaultMixed):
        def preprocess(self, execution_config=None):
            pipeline, config = super().preprocess(execution_config)
            return qp.add_noise(pipeline, ON_H), config

    assert outcome(Noisy()) == outcome("default.mixed", noise=ON_H)


def test_a_class_whose_noise_is_turned_on_later():
    class Noisy(qp.devices.DefaultMixed):
        model = qp.NoiseModel({})

        def execute(self, circuits, execution_config=None):
            return super().execute(qp.add_noise(circuits, self.model)[0], execution_config)

    device = Noisy()
    assert wl.search(PROBLEM, device=device, seed=0).miss_bound is not None
    device.model = ON_H
    assert wl.search(PROBLEM, SCHEDULE, device, max_rounds=1, seed=0).miss_bound is None
    with pytest.raises(wl.LimitError, match="room for 11"):
        wl.search(PROBLEM, SCHEDULE, device, max_rounds=15)


def test_any_other_transform_counts_as_noise():
    @qp.transform
    def tilt(tape):
        gates = [gate for op in tape.operations for gate in (op, *(qp.RX(0.3, wire) for wire in op.wires))]
        return [tape.copy(operations=gates)], lambda results: results[0]

    with pytest.warns(wl.WeakLoopWarning, match="tilt counts as noise"):
        assert outcome(tilt(qp.device("weakloop.qubit"))) == outcome("default.mixed", noise=TILTED)


@pytest.mark.parametrize("optimize", [qp.transforms.cancel_inverses, qp.compile])
@pytest.mark.parametrize(("name", "bits"), [("weakloop.qubit", "10" * 8), ("default.qubit", "10")])
def test_an_exact_rewriting_is_no_noise(name, bits, optimize):
    problem, device = Problem.from_marked(bits), qp.device(name)
    plain, ours = (wl.search(problem, device=one, seed=0) for one in (device, optimize(device)))
    assert ours.miss_bound is not None and str(ours) == str(plain)


def test_device_loop_on_a_device_that_decomposes():
    device = qp.decompose(qp.device("default.qubit"), gate_set={"CNOT", "RX", "RY", "RZ", "GlobalPhase"})
    ours, plain = (np.array(wl.DeviceLoop(PROBLEM, one).curves(np.array([0.2, 0.4]))) for one in (device, None))
    assert ours == pytest.approx(plain)


def test_a_rewriting_with_a_tolerance_is_noise():
    with pytest.warns(wl.WeakLoopWarning, match="merge_rotations counts as noise"):
        outcome(qp.transforms.merge_rotations(qp.device("default.qubit"), atol=0.5))


def test_an_exact_rewriting_leaves_a_loop_whole():
    @qp.qnode(device := qp.transforms.single_qubit_fusion(qp.device("weakloop.qubit", seed=0)), shots=50)
    def circuit():
        wl.WeakLoop(PROBLEM)
        return qp.counts(wires=[0, 1])

    with qp.Tracker(device) as tracker:
        assert circuit() == {"10": 50}
    assert tracker.history["resources"][0].num_gates == 1  # the state that the loop ends in


def test_a_device_that_decomposes_before_it_adds_noise():
    gates, model = {"CNOT", "RX", "RY", "RZ", "GlobalPhase"}, after(qp.noise.op_eq(qp.CNOT), qp.BitFlip, 0.5)
    with pytest.warns(wl.WeakLoopWarning, match="decompose counts as noise"):
        counts, _ = outcome(qp.add_noise(qp.decompose(qp.device("default.mixed"), gate_set=gates), model))
    assert counts["10"] / 2000 == pytest.approx(1 / 4, abs=0.04)  # the noise leaves a random string


def test_a_whole_circuit_meets_the_transforms_too():
    def circuit():
        return qp.expval(wl.WeakLoop(PROBLEM, [0.4]).succeeded)

    ours, theirs = (qp.add_noise(qp.device(name), TILTED) for name in ("weakloop.qubit", "default.qubit"))
    expected = qp.QNode(circuit, theirs, mcm_method="tree-traversal")()
    assert qp.QNode(circuit, ours)() == pytest.approx(expected) and expected < 0.9
    assert wl.search(PROBLEM, SCHEDULE, ours, 5, 1, method="one-shot", seed=0).miss_bound is None


def test_self_stopping_keeps_the_transforms():
    def circuit():
        qp.AmplitudeAmplification(qp.H(0) @ qp.H(1), qp.CZ([0, 1]))
        return qp.probs(wires=[0, 1])

    devices = (qp.add_noise(qp.device(name), TILTED) for name in ("weakloop.qubit", "default.qubit"))
    ours, theirs = (wl.self_stopping(qp.QNode(circuit, device), [0.4])() for device in devices)
    assert ours == pytest.approx(theirs) and ours[3] < 0.9


def test_program_capture_adds_no_noise():
    extra("jax")
    qp.capture.enable()
    try:
        assert wl.search(PROBLEM, device="default.qubit", seed=0).miss_bound is not None
    finally:
        qp.capture.disable()


def test_find_all_and_minimize_are_as_under_noise():
    device, given = (
        qp.add_noise(qp.device("default.mixed"), ON_H),
        {"device": qp.device("default.mixed"), "noise": ON_H},
    )
    for run, argument in ((wl.find_all, PROBLEM), (wl.minimize, [3, 1, 0, 2])):
        result = run(argument, device=device, seed=0)
        assert result.miss_bound is None and str(result) == str(run(argument, seed=0, **given))


def test_what_cannot_be_simulated_is_refused():
    model = qp.NoiseModel({}, meas_map={qp.noise.meas_eq(qp.sample): qp.noise.partial_wires(qp.BitFlip, 0.1)})
    with pytest.raises(wl.WeakLoopError, match="meas_map"):
        wl.search(PROBLEM, device=qp.add_noise(qp.device("default.mixed"), model))
    with pytest.raises(wl.WeakLoopError, match="needs a density matrix"):
        wl.search(PROBLEM, device=qp.add_noise(qp.device("default.qubit"), ON_H))
    with pytest.raises(wl.WeakLoopError, match="needs a density matrix"):
        wl.search(PROBLEM, device=qp.add_noise(qp.device("default.qubit"), TILTED), noise=Noise(readout=0.1))
    with pytest.raises(wl.LimitError):
        wl.search(Problem.from_marked("1" * 17), device=qp.noise.insert(qp.device("default.mixed"), qp.BitFlip, 0.1))


@pytest.mark.parametrize("problem", [PROBLEM, BY_CIRCUIT], ids=["marked", "phase oracle"])
@pytest.mark.parametrize(
    ("name", "model"), [("default.mixed", ON_H), ("weakloop.qubit", ON_H), ("default.qubit", TILTED)]
)
def test_device_loop_takes_the_noise_of_its_device(name, model, problem):
    ours, given = wl.DeviceLoop(problem, qp.add_noise(qp.device(name), model)), wl.DeviceLoop(problem, noise=model)
    damping = np.array([0.2, 0.4])
    assert np.array(ours.curves(damping)) == pytest.approx(np.array(given.curves(damping))) and ours.probe_is_noisy
