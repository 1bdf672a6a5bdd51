"""The templates inside a user's own QNode."""

import pickle
from collections import Counter

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits import Diffusion, Oracle, Preparation
from tests.helpers.circuits import PROBLEMS
from tests.helpers.reference import central_differences, plain_loop

every_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@every_problem
@pytest.mark.parametrize("template", [wl.GroverRotation, Diffusion, Preparation, lambda p: Oracle(p, control=9)])
def test_unitary_templates_are_valid_operators(template, problem):
    qp.ops.functions.assert_valid(template(problem))


def test_the_rotation_is_pennylanes_own():
    prepare, oracle = qp.RY(0.6, 0) @ qp.H(1), qp.FlipSign(2, wires=[0, 1])
    ours = qp.matrix(wl.GroverRotation(Problem.from_phase_oracle(prepare, oracle)), wire_order=[0, 1])
    assert ours == pytest.approx(qp.matrix(qp.Reflection(prepare) @ oracle, wire_order=[0, 1]))


def test_wires_include_those_that_only_the_oracle_uses():
    oracle = [qp.CNOT([0, "extra"]), qp.Z("extra"), qp.CNOT([0, "extra"])]
    assert wl.GroverRotation(Problem.from_phase_oracle(qp.H(0), oracle)).wires.tolist() == [0, "extra"]


def test_new_parameters_reach_the_preparation():
    rebound = qp.ops.functions.bind_new_parameters(wl.GroverRotation(PROBLEMS["flag"]), [0.2])
    assert rebound == wl.GroverRotation(Problem.from_flag([qp.H("x"), qp.CRY(0.2, ["x", "f"])], "f"))
    assert rebound != wl.GroverRotation(PROBLEMS["flag"])


@every_problem
@pytest.mark.parametrize("make", [lambda p: wl.WeakLoop(p, [0.1, 0.4]), lambda p: wl.WeakMeasurement(p, 0.3)])
def test_measuring_templates_pickle_flatten_map_and_decompose(make, problem):
    op = make(problem)
    assert pickle.loads(pickle.dumps(op)) == op == qp.pytrees.unflatten(*qp.pytrees.flatten(op))
    renamed = {wire: f"w{wire}" for wire in op.wires}
    mapped = qp.map_wires(op, renamed).decomposition()
    assert [gate.wires.tolist() for gate in mapped] == [[renamed[w] for w in g.wires] for g in op.decomposition()]
    (rule,) = qp.list_decomps(type(op))
    assert rule.compute_resources(**op.resource_params).num_gates == len(op.decomposition())


def test_graph_decomposition_reaches_a_hardware_gate_set():
    op, gate_set = wl.GroverRotation(PROBLEMS["phase"]), {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
    qp.decomposition.enable_graph()
    try:
        (tape,), _ = qp.transforms.decompose(qp.tape.QuantumScript([op]), gate_set=gate_set)
    finally:
        qp.decomposition.disable_graph()
    assert {gate.name for gate in tape.operations} <= gate_set
    assert qp.matrix(tape, wire_order=[0, 1]) == pytest.approx(qp.matrix(op, wire_order=[0, 1]))


@every_problem
def test_drawing_and_specs(problem):
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        return qp.expval(wl.WeakLoop(problem, [0.1, 0.4, 0.2]).succeeded)

    assert qp.draw(circuit, max_length=1000)().count("┤↗├") == 4
    rotation = "GroverRotation" if problem.flag else "Diffusion"
    assert qp.specs(circuit)().resources.gate_types[f"Conditional({rotation})"] == 3


@pytest.mark.parametrize("name", ["flag", "phase"])
@pytest.mark.parametrize("kappa", [0, 0.3, 1])
def test_a_weak_measurement_applies_the_papers_operators(name, kappa):
    problem = PROBLEMS[name]
    gates = wl.WeakMeasurement(problem, kappa).decomposition()[:-1]
    unitary = qp.matrix(qp.tape.QuantumScript(gates), wire_order=["probe", *problem.wires])
    target = np.diag([0, 1, 0, 1] if name == "flag" else [0, 0, 1, 0])
    assert unitary[:4, :4] == pytest.approx(np.eye(4) - target + np.sqrt(1 - kappa) * target)
    assert abs(unitary[4:, :4]) == pytest.approx(np.sqrt(kappa) * target)


def test_reported_calls_and_queries_are_those_on_the_executed_path(monkeypatch):
    """A and O each hold a marker gate, and the simulator's every application of one is counted."""
    applied, simulate = Counter(), qp.devices.qubit.apply_operation
    markers = {0.123: "A", 0.0456: "O"}

    def counting(op, state, **options):
        if isinstance(op, qp.ops.Conditional):
            if not op.meas_val.concretize(options["mid_measurements"]):
                return state
            op = op.base
        if op.name in ("RZ", "CRZ") and op.data[0] != -0.0456:
            applied[markers[abs(op.data[0])]] += 1
        return simulate(op, state, **options)

    monkeypatch.setitem(qp.devices.qubit.simulate.__wrapped__.__globals__, "apply_operation", counting)
    oracle = [qp.RZ(0.0456, 0), qp.RZ(-0.0456, 0), qp.CZ([0, 1])]
    problem = Problem.from_phase_oracle([qp.RY(0.8, 0), qp.H(1), qp.RZ(0.123, 1)], oracle)
    result = wl.search(problem, schedules.constant(0.3), qp.device("default.qubit", seed=0), 60, 4, method="one-shot")
    assert 0 < result.not_found < 60 and len(result.stop_rounds) > 2
    assert applied == {"A": round(60 * result.mean_oracle_calls), "O": round(60 * result.mean_oracle_queries)}

    @qp.set_shots(40)
    @qp.qnode(qp.device("default.qubit", seed=0))
    def circuit():
        return qp.sample(wl.WeakLoop(problem, [0.3] * 4).oracle_calls)

    applied.clear()
    assert circuit().sum() == applied["A"]


@pytest.mark.parametrize("form", ["flag", "phase"])
@pytest.mark.parametrize(
    ("device", "options"),
    [
        ("default.qubit", {}),
        ("default.qubit", {"mcm_method": "tree-traversal", "diff_method": "parameter-shift"}),
        ("lightning.qubit", {"mcm_method": "tree-traversal"}),
        ("weakloop.qubit", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:Converting a tensor")
def test_gradients_flow_to_the_strengths_and_to_the_preparation(form, device, options):
    point = np.array([0.2, 0.6, 0.4, 0.7])
    values = torch.tensor(point, requires_grad=True)

    @qp.qnode(qp.device(device), **options)
    def circuit(values):
        start = qp.RY(values[-1], 0)
        problem = Problem.from_flag(start, 0) if form == "flag" else Problem.from_phase_oracle(start, qp.Z(0))
        return qp.expval(wl.WeakLoop(problem, values[:-1]).oracle_calls)

    circuit(values).backward()
    expected = central_differences(lambda v: 1 + 2 * sum(plain_loop(v[:-1], np.sin(v[-1] / 2) ** 2)[0]), point)
    assert values.grad.numpy() == pytest.approx(expected, abs=1e-7)


def test_parameter_shift_with_shots_is_not_ruined_by_the_conditions():
    values = torch.tensor([0.3, 0.6, 0.7], dtype=torch.float64, requires_grad=True)

    @qp.set_shots(20_000)
    @qp.qnode(qp.device("default.qubit", seed=0), mcm_method="tree-traversal")
    def circuit(values):
        return qp.expval(wl.WeakLoop(Problem.from_flag(qp.RY(values[-1], 0), 0), values[:-1]).succeeded)

    circuit(values).backward()
    success = lambda v: 1 - plain_loop(v[:-1], np.sin(v[-1] / 2) ** 2)[1]  # noqa: E731
    assert values.grad.numpy() == pytest.approx(central_differences(success, values.detach().numpy()), abs=0.04)


@pytest.mark.filterwarnings("ignore:Converting a tensor")
def test_tree_traversal_follows_one_branch_a_round_when_training():
    kappa = torch.full((30,), 0.2, dtype=torch.float64, requires_grad=True)

    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit(kappa):
        return qp.expval(wl.WeakLoop(Problem.from_marked("11"), kappa).oracle_calls)

    (gradient,) = torch.autograd.grad(circuit(kappa), kappa)
    torch.testing.assert_close(gradient, torch.autograd.grad(wl.learn.truncated_cost(kappa, 0.25), kappa)[0])


@pytest.mark.parametrize(
    ("device", "method", "message"),
    [
        ("default.qubit", None, "tree-traversal"),
        ("lightning.qubit", None, "tree-traversal"),
        ("default.mixed", "tree-traversal", "pl_weakloop.search"),
        ("default.qubit", "tree-traversal", "lone measurement"),
    ],
)
def test_traps_name_their_mend(device, method, message):
    @qp.qnode(qp.device(device), mcm_method=method)
    def circuit():
        loop = wl.WeakLoop(PROBLEMS["marked"], schedules.constant(0.3), 12 if device == "default.mixed" else 40)
        return qp.expval(loop.succeeded), qp.probs(wires=[0, 1])

    with pytest.raises(wl.WeakLoopError, match=message):
        circuit()


def test_preparing_twice_is_caught():
    @qp.qnode(qp.device("default.qubit"))
    def circuit(prepare):
        qp.RY(0.5, 0)
        return qp.expval(wl.WeakLoop(Problem.from_flag(qp.RY(0.5, 0), 0), [0.5], prepare=prepare).succeeded)

    assert circuit(False) == pytest.approx(1 - plain_loop([0.5], np.sin(0.25) ** 2)[1])
    with pytest.warns(UserWarning, match="prepare=False"):
        circuit(True)


@pytest.mark.parametrize("p", [1e-4, 3e-3, 0.5])
def test_with_no_bound_the_loop_is_short_and_warns_which_p_it_covers(p):
    problem = Problem.from_flag(qp.RY(2 * np.arcsin(p**0.5), 0), 0)
    with pytest.warns(UserWarning, match=r"600 rounds.*p ≥ [\d.]+e-05.*p0"):
        loop = wl.WeakLoop(problem)
    assert loop.max_rounds == 600 and plain_loop(loop.data[0], p)[1] <= 1e-6
    with pytest.warns(UserWarning, match="600 rounds"):
        program = wl.to_qasm3(problem)
    assert "c600" in program and "c601" not in program


def test_the_oracle_and_the_diffusion_have_the_papers_signs():
    problem = Problem.from_marked("10")
    assert qp.matrix(wl.circuits.Oracle(problem)) == pytest.approx(np.diag([1, 1, -1, 1]))
    assert qp.matrix(wl.circuits.Diffusion(problem)) == pytest.approx(0.5 - np.eye(4))


def test_a_program_lists_its_instructions_in_order():
    program = wl.circuits.Program(Problem.from_marked("11"), wl.schedules.from_strengths([0, 0.5]), 2, closes=False)
    names = [getattr(step, "name", type(step).__name__) for step in program.instructions()]
    assert names == ["PREPARE", "SILENT_ROUND", "Turn", "CONTACT", "Turn", "Read", "ADVANCE"]
