"""Arrays and tensors that change in place give one answer on every path."""

import dataclasses

import numpy as np
import pennylane as qp
import pytest
import torch
from click.testing import CliRunner
from scipy.sparse.linalg import aslinearoperator

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.cli import main

PLAIN = dataclasses.replace(schedules.constant(0), restart_after=2)


def rotation(angle):
    return qp.RY(angle, 0).matrix().real


def success_in_a_qnode(process):
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        return qp.expval(wl.WeakLoop(process, schedules.constant(0), max_rounds=2).succeeded)

    return float(qp.math.detach(circuit()))


@pytest.mark.parametrize("requires_grad", [True, False])
def test_a_process_follows_its_torch_parameter(requires_grad):
    angle = torch.tensor(0.3, dtype=torch.float64, requires_grad=requires_grad)
    process = wl.Process.from_circuit(None, [qp.X(1), qp.CRY(angle, [1, 0]), qp.X(1)], {0: 1})
    objective = learn.StepsPerSuccess(process, max_rounds=8)
    for value in 0.3, 0.9:
        with torch.no_grad():
            angle.fill_(value)
        success = np.sin(value) ** 2
        assert success_in_a_qnode(process) == pytest.approx(success)
        assert process.cost(PLAIN).steps_per_success == pytest.approx(3 / success)
        assert objective.score(PLAIN) == pytest.approx(3 / success)
        best, figure = objective.best_closed_form
        assert figure == pytest.approx(process.cost(best).steps_per_success)
        assert figure == pytest.approx(learn.StepsPerSuccess(process, max_rounds=8).best_closed_form[1])


def test_numpy_arrays_are_copied():
    matrix, columns = rotation(0.3), np.array([[0.0], [1]])
    circuit = wl.Process.from_circuit(None, qp.QubitUnitary(matrix, 0), {0: 1})
    others = (
        wl.processes.StateVector(matrix, np.eye(2)[0], columns),
        wl.processes.Channel(matrix[None], np.diag([1.0, 0]), columns),
    )
    processes = circuit, wl.Process.from_unitary(matrix, 0, [1]), *map(wl.Process, others)
    matrix[:], columns[:] = rotation(0.9), columns[::-1].copy()
    assert [each.cost(PLAIN).success for each in processes] == pytest.approx([np.sin(0.3) ** 2] * 4)
    assert success_in_a_qnode(circuit) == pytest.approx(np.sin(0.3) ** 2)


def test_a_linear_operator_and_a_users_dynamics_are_followed():
    class Turning(wl.processes.Dynamics):
        def weights(self, damping):
            return wl.Process.from_unitary(matrix, 0, [1]).dynamics.weights(damping)

        gradient = None

    matrix = rotation(0.3)
    processes = wl.Process.from_unitary(aslinearoperator(matrix), 0, [1]), wl.Process(Turning())
    objectives = [wl.models.restarts.Restarts(process) for process in processes]
    for value in 0.3, 0.9:
        matrix[:] = rotation(value)
        figures = [p.cost(PLAIN).steps_per_success for p in processes] + [o.score(PLAIN) for o in objectives]
        assert figures == pytest.approx([3 / np.sin(value) ** 2] * 4)


def test_a_users_model_that_changes_only_in_late_rounds_is_followed():
    class Late(wl.processes.Dynamics):
        max_rounds, arrival, gradient = 40, 12, None

        def weights(self, damping):  # the whole state is in the target from round `arrival` on
            inside = np.arange(damping.size + 1) >= self.arrival
            return inside * np.cumprod(np.append(1, (1 - damping * inside[:-1]) ** 2))

    class LateLoop:
        p, probe_is_noisy, arrival = 0.01, False, 12

        def curves(self, damping, silent=()):
            rounds = np.arange(len(damping) + 1.0)
            return 2 * rounds + 1, np.where(rounds >= self.arrival, 1, 0.01)

    for model, calls_a_round in (Late(), 1), (LateLoop(), 2):
        objective = learn.CallsPerSuccess(model, max_rounds=30)
        for model.arrival in 12, 20, 10:
            least = calls_a_round * model.arrival + 1
            assert objective.score(schedules.constant(0)) == objective.best_closed_form[1] == pytest.approx(least)
            assert {form.restart_after for form in objective.closed_forms()} == {model.arrival}


def test_a_device_loop_keeps_on_every_path_the_noise_that_it_was_made_with():
    rates, problem = [0.0], wl.Problem.from_marked("10")
    loop = wl.DeviceLoop(problem, noise=lambda wires: qp.BitFlip(rates[0], wires[0]))
    rates[0] = 0.5
    assert loop.curves(np.zeros(1))[1][1] == pytest.approx(1)
    assert loop.curves(torch.zeros(1, dtype=torch.float64))[1][1].item() == pytest.approx(1)
    assert loop.shot_gradient([0.0], shots=20, seed=0).calls_per_success == 3


@pytest.mark.parametrize(
    ("device", "noise"), [(None, None), ("default.qubit", None), (None, wl.Noise.depolarizing(1e-12))]
)
@pytest.mark.parametrize("requires_grad", [True, False])
def test_a_device_loop_follows_its_torch_parameter(device, noise, requires_grad):
    angle = torch.tensor(0.3, dtype=torch.float64, requires_grad=requires_grad)
    loop = wl.DeviceLoop(wl.Problem.from_flag([qp.X(1), qp.CRY(angle, [1, 0])], 0), device, noise)
    objective = learn.CallsPerSuccess(loop, max_rounds=2)
    for value in 0.3, 0.5:
        with torch.no_grad():
            angle.fill_(value)
        assert loop.p == pytest.approx(np.sin(value / 2) ** 2)
        assert objective.score(PLAIN) == pytest.approx(5 / np.sin(2.5 * value) ** 2)


@pytest.mark.parametrize("name", ["default.mixed", "default.qubit", "weakloop.qubit"])
def test_a_device_with_transforms_of_its_own_is_noisy(name):
    model = qp.NoiseModel({qp.noise.op_eq(qp.H): qp.noise.partial_wires(qp.RX, 0.3)})
    problem, damping = wl.Problem.from_marked("10"), np.array([0.2, 0.4])
    loop = wl.DeviceLoop(problem, qp.add_noise(qp.device(name), model))
    expected = wl.DeviceLoop(problem, noise=model).curves(damping)
    assert loop.probe_is_noisy and np.array(loop.curves(damping)) == pytest.approx(np.array(expected))
    assert abs(expected[1][1] - wl.DeviceLoop(problem).curves(damping)[1][1]) > 0.01


@pytest.mark.parametrize("as_target", [lambda state: state, lambda state: qp.Projector(state, range(16))])
def test_a_state_on_sixteen_wires_is_refused_as_a_target_at_once(as_target):
    with pytest.raises(wl.LimitError, match=r"at most 14 wires.*from_unitary"):
        wl.Process.from_circuit(None, [qp.H(wire) for wire in range(16)], as_target(np.full(2**16, 2.0**-8)))


def test_no_option_is_dropped_in_silence():
    with pytest.warns(wl.errors.WeakLoopWarning, match="prices only choose"):
        wl.walks.lackadaisical(wl.walks.torus(3, [(0, 0)]), 0.1, prices=wl.Prices(measurement=1))
    with pytest.warns(wl.errors.WeakLoopWarning, match="--seed is for learning"):
        CliRunner().invoke(main, ["walk", "--torus", "3", "--schedule", "constant:1", "--seed", "1"])
    assert "edge list" in CliRunner().invoke(main, ["walk", "--torus", "3", "--encoding", "utf-8"]).stderr


def test_a_process_costs_a_strategy():
    process = wl.Process.from_unitary(rotation(0.3), 0, [1])
    first, second = np.sin([0.15, 0.6]) ** 2
    cost = process.cost(wl.Strategy([(PLAIN, 1), (PLAIN, 4)]), prices=wl.Prices(restart=10))
    assert cost.total == pytest.approx((12 + (1 - first) * 15) / (1 - (1 - first) * (1 - second)))
