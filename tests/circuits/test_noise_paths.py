"""Each compiled way to simulate noise, against PennyLane's density matrix; and which way a request takes."""

import pickle
import warnings

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import DeviceLoop, Noise, Problem, learn, schedules
from pl_weakloop.circuits.noise.noisy_round import NoisyRound
from pl_weakloop.circuits.templates import Piece
from pl_weakloop.conventions import damping_of
from pl_weakloop.errors import LimitError, WeakLoopWarning
from pl_weakloop.learn.adjoint import differentiable_curves
from tests.helpers.reference import assert_sampled_from, observed_outcomes

KAPPA = np.array([0.3, 0, 0.7])
SCHEDULE = schedules.from_strengths(KAPPA)
SMALL = Problem.from_marked("101")
START = [qp.RY(0.8, "b"), qp.H(7), qp.CRX(1.1, [7, "b"]), qp.T("b")]

PROBLEMS = {
    "marked": Problem.from_marked(["10", "11"], ["b", 7], start=START),
    "formula": Problem.from_expression("a & ~b"),
    "flag": Problem.from_flag(START, "b"),
    "oracle": Problem.from_phase_oracle(START, [qp.CNOT([7, "w"]), qp.CZ(["w", "b"]), qp.CNOT([7, "w"])]),
    "key": Problem.from_phase_oracle(START, qp.CCZ([7, "b", "key"])).with_input(qp.X("key")),
    "oblivious": Problem.from_postselection(START, {"b": 1}, reflection_wires=["b"]).with_input(qp.RY(0.4, 7)),
    "excluding": Problem.from_marked(["10", "11"]).excluding(["11"]),
}


def on_first_wire(channel, *parameters):
    return lambda op, **_: channel(*parameters, wires=op.wires[:1])


def coherent(wires):
    qp.IsingXY(0.3, wires[:2])
    qp.ThermalRelaxationError(0.1, 1.0, 1.3, 0.1, wires[1])
    qp.PauliError("YZ", 0.05, wires[:2])


EVERYWHERE = qp.NoiseModel(
    {
        qp.BooleanFn(lambda op: len(op.wires) > 1): on_first_wire(qp.DepolarizingChannel, 0.03),
        qp.noise.op_in([qp.RY, qp.H]): on_first_wire(qp.AmplitudeDamping, 0.04),
        qp.noise.op_eq(qp.H): lambda op, **_: qp.RX(0.1, "probe"),
    }
)
NOISES = {
    "global": Noise.global_depolarizing(0.1, (0.02, 0.1)),
    "after rotation": Noise(after_rotation=coherent, readout=0.03, global_rate=0.05),
    "model": Noise(EVERYWHERE, coherent, 0.03, 0.05),
}


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_compiled_curves_and_gradients_match_pennylanes(problem, noise):
    loops = DeviceLoop(problem, noise=noise), DeviceLoop(problem, "default.mixed", noise)
    assert loops[0].simulator is not None and loops[1].simulator is None
    weights, results = torch.from_numpy(np.random.default_rng(0).normal(size=(2, 4))), []
    for loop in loops:
        damping = torch.tensor(damping_of(KAPPA), requires_grad=True)
        curves = torch.stack(differentiable_curves(loop, damping, {2}))
        results.append((curves, *torch.autograd.grad((weights * curves).sum(), damping)))
    torch.testing.assert_close(*results, rtol=0, atol=1e-9)


def test_second_derivatives_go_through_pennylane():
    def hessian(device):
        loop = DeviceLoop(PROBLEMS["formula"], device, Noise.depolarizing(0.05))
        kappa = torch.tensor([0.3, 0.6], dtype=torch.float64)
        return torch.autograd.functional.hessian(lambda k: learn.device_cost(loop, k).calls_per_success, kappa)

    assert hessian(None).abs().min() > 1e-3
    torch.testing.assert_close(hessian(None), hessian("default.mixed"))


def test_a_trainable_preparation_keeps_its_gradient():
    angle = torch.tensor(0.6, dtype=torch.float64, requires_grad=True)
    loop = DeviceLoop(Problem.from_flag(qp.RY(angle, 0), 0), noise=Noise.global_depolarizing(0.2))
    learn.device_cost(loop, [0.0]).success.backward()
    assert angle.grad.item() == pytest.approx(0.8 * 1.5 * np.sin(3 * 0.6), abs=1e-6)  # of 0.8·sin²(3θ/2) + 0.1


def rule_on_turns(rule, condition=lambda op: True):
    return qp.NoiseModel({qp.noise.op_eq(qp.RY) & qp.BooleanFn(condition): rule})


def error_first(op, **_):
    qp.AmplitudeDamping(0.3, op.wires)
    qp.apply(op)


TILTED = Problem.from_phase_oracle([qp.H(0), qp.H(1)], [qp.RY(0.5, 0), qp.CZ([0, 1]), qp.RY(-0.5, 0)])
UNSURE = {
    "over-rotation": (SMALL, rule_on_turns(lambda op, **_: qp.RY(0.1 * op.data[0], op.wires))),
    "the angle passed on": (SMALL, rule_on_turns(lambda op, **_: qp.RZ(op.data[0], op.wires))),
    "a narrow window": (SMALL, rule_on_turns(on_first_wire(qp.BitFlip, 0.2), lambda op: 2.56 < op.data[0] < 2.57)),
    "noise before the turn": (SMALL, rule_on_turns(error_first)),
    "no basis states": (TILTED, Noise.global_depolarizing(0.1)),
}


@pytest.mark.filterwarnings("ignore::pl_weakloop.errors.WeakLoopWarning")
@pytest.mark.parametrize(("problem", "noise"), UNSURE.values(), ids=UNSURE)
def test_what_the_compiled_path_is_not_sure_of_goes_to_pennylane(problem, noise):
    assert "on default.mixed" in repr(DeviceLoop(problem, noise=noise))
    assert "on default.mixed" in wl.search(problem, SCHEDULE, noise=noise, restart_after=1, seed=0).method
    with pytest.raises(wl.WeakLoopError, match=r"trajectories.*basis states.*angle"):
        wl.search(problem, noise=noise, method="trajectories")


def assert_search_follows(loop, shots, named, **options):
    """One attempt a shot stops in each round, succeeds at the end and fails as often as the loop's curves say."""
    found = wl.search(loop.problem, SCHEDULE, shots=shots, noise=loop.noise, max_rounds=3, seed=0, **options)
    calls, success = loop.curves(damping_of(KAPPA), {2})
    assert named in found.method and observed_outcomes(found, 3)[1] == 0
    assert_sampled_from([found.shots - found.not_found, found.not_found], [success[-1], 1 - success[-1]])
    assert found.mean_oracle_calls == pytest.approx(calls[-1], abs=4 * found.standard_error + 10 / shots)


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_every_way_to_search_agrees(noise):
    loop = DeviceLoop(PROBLEMS["marked"], noise=noise)
    assert_search_follows(loop, 100_000, "density matrix" if noise.after_rotation else "five numbers")
    assert_search_follows(loop, 100_000, "round by round", device="default.mixed")
    assert_search_follows(loop, 1000, "state vector", method="trajectories")


def test_trajectories_agree_with_the_density_matrix_at_six_qubits():
    loop = DeviceLoop(Problem.from_marked(["101100", "000011"]), noise=Noise.depolarizing(0.03, 0.02))
    assert_search_follows(loop, 200_000, "Pauli errors", method="trajectories")


BODY = wl.Process.from_circuit(qp.H(0), [qp.CRY(0.9, [0, 1]), qp.RX(0.7, 0)], {1: 1})


def test_a_loop_with_a_body_of_its_own_runs_under_noise():
    ours, theirs = (
        wl.search(BODY, SCHEDULE, device, 100_000, max_rounds=3, seed=seed, noise=NOISES["after rotation"])
        for seed, device in enumerate(["weakloop.qubit", "default.mixed"])
    )
    assert "compiled" in ours.method
    assert observed_outcomes(ours, 3) == pytest.approx(observed_outcomes(theirs, 3), abs=900)


def damped(wires):
    qp.AmplitudeDamping(0.3, wires[0])


def test_trajectories_that_were_asked_for_never_switch():
    noise = Noise(after_rotation=lambda wires: qp.AmplitudeDamping(0.1, wires[0]))
    result = wl.search(Problem.from_marked("10"), noise=noise, method="trajectories", shots=20, seed=0)
    assert result.method.endswith("trajectories of the state vector")


def test_many_shots_switch_from_trajectories_to_the_density_matrix():
    loop = DeviceLoop(Problem.from_marked(range(100), 11), noise=damped)
    assert_search_follows(loop, 500, "state vector")
    assert_search_follows(loop, 50_000, "density matrix")
    restarting = wl.search(loop.problem, SCHEDULE, shots=1000, noise=damped, restart_after=1, seed=0)
    assert "then of the density matrix" in restarting.method and not restarting.not_found


@pytest.mark.parametrize(
    ("qubits", "noise", "named"),
    [(10, Noise.depolarizing(1e-3), "density matrix"), (20, Noise.depolarizing(1e-4), "Pauli"), (13, damped, "vector")],
)
def test_larger_searches_find_their_solution_and_say_what_ran(qubits, noise, named):
    found = wl.search(Problem.from_marked([5], qubits), noise=noise, shots=2, seed=0)
    assert found.counts == {format(5, f"0{qubits}b"): 2} and named in found.method


class Leak(qp.operation.Channel):
    @staticmethod
    def compute_kraus_matrices():
        return [np.diag([1, 0.5])]


def test_sizes_past_the_limits_are_refused():
    noise = Noise.depolarizing(0.01)
    with pytest.raises(LimitError, match=r"21 qubits.*20.*global_depolarizing"):
        wl.search(Problem.from_marked([5], 21), noise=noise)
    with pytest.raises(LimitError, match=r"13 wires.*12.*global_depolarizing"):
        DeviceLoop(Problem.from_marked([5], 13), noise=noise)
    with pytest.raises(LimitError, match=r"20,000,000 rounds.*restart_after"):
        wl.search(Problem.from_marked([5], 14), noise=noise, max_rounds=10**9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Noise.global_depolarizing(1.5), r"global depolarizing rate must lie in \[0, 1\]"),
        (lambda: Noise(gate_set={"CNOT"}), "Give a model"),
        (lambda: Noise(EVERYWHERE, gate_set="CNOT"), "gate_set must hold"),
        (lambda: Noise(EVERYWHERE, gate_set=[3]), "gate_set must hold"),
        (lambda: DeviceLoop(SMALL, noise=Noise(EVERYWHERE, gate_set={"CNOT", "CZ"})), "still needs.*universal"),
        (lambda: wl.search(SMALL, method="trajectories"), "Give noise"),
        (lambda: wl.search(SMALL, noise=lambda wires: qp.measure(wires[0])), "but it measures"),
        (lambda: wl.search(SMALL, noise=lambda wires: qp.QubitUnitary(np.diag([1, 0.5]), 0)), "preserve the trace"),
        (lambda: DeviceLoop(SMALL, "default.mixed", lambda wires: Leak(0)), "preserve the trace.*Leak"),
        (lambda: DeviceLoop(BODY), "step of its own.*from_channel"),
        (lambda: DeviceLoop(SMALL).curves([1.5]), "damping must lie"),
    ],
)
def test_bad_noise_is_refused(make, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        make()


def on_both_wires(op, **_):
    for wire in op.wires:
        qp.DepolarizingChannel(0.002, wire)


TWO_QUBIT_GATES = qp.NoiseModel({qp.noise.op_in([qp.CNOT, qp.CZ]): on_both_wires})


@pytest.mark.parametrize("device", [None, "default.mixed"])
def test_noise_that_meets_no_gate_says_so(device):
    problem = Problem.from_marked("1011")
    with pytest.warns(WeakLoopWarning, match="matches no gate.*MultiControlledX.*gate_set") as caught:
        DeviceLoop(problem, device, TWO_QUBIT_GATES)
    assert caught[0].filename == __file__
    partly = TWO_QUBIT_GATES + {qp.noise.op_eq(qp.H): on_both_wires}
    with pytest.warns(WeakLoopWarning, match="no gate on several wires gets any noise"):
        wl.search(problem, device=device or "weakloop.qubit", noise=partly, max_rounds=1)


@pytest.mark.parametrize("gate_set", [{qp.CNOT, qp.RY, qp.RZ}, ["CZ", "SX", "RZ"]], ids=["CNOT", "IBM"])
def test_a_gate_set_lets_the_model_meet_the_gates(gate_set):
    problem, noise = Problem.from_marked("101"), Noise(TWO_QUBIT_GATES, gate_set=gate_set)
    noisy, wires = NoisyRound(problem, noise), [0, 1, 2, "probe"]
    for piece in Piece:
        gates = [gate for gate in noisy.gates(piece) if gate.name != "DepolarizingChannel"]
        ours, plain = (qp.matrix(qp.tape.QuantumScript(ops), wires) for ops in (gates, noisy.round.gates(piece)))
        assert {gate.name for gate in gates} <= noise.gate_set and abs(np.vdot(ours, plain)) == pytest.approx(16)
    with warnings.catch_warnings(action="error", category=WeakLoopWarning):
        curves = [DeviceLoop(problem, device, noise).curves([0.2]) for device in (None, "default.mixed")]
    np.testing.assert_allclose(*curves, atol=1e-9)
    assert curves[0][1][-1] < 0.97 * DeviceLoop(problem).curves([0.2])[1][-1]
    assert not qp.decomposition.enabled_graph()


@pytest.mark.parametrize("noise", [Noise.depolarizing(0.01), Noise.global_depolarizing(0.01)])
def test_a_loop_can_go_to_another_process(noise):
    loop = DeviceLoop(SMALL, noise=noise)
    np.testing.assert_array_equal(loop.curves([0.3]), pickle.loads(pickle.dumps(loop)).curves([0.3]))


def test_a_shot_gradient_shows_in_a_notebook():
    estimate = DeviceLoop(SMALL, noise=Noise.global_depolarizing(0.1)).shot_gradient([0.3], shots=100, seed=0)
    assert "<table>" in estimate._repr_html_() and "slope in φ(1)" in repr(estimate)
