"""Loops with trained or broadcast parameters, against plain post-selection and closed forms."""

from unittest import mock

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits.simulation.differentiable import Halves
from tests.helpers.reference import extra, plain_loop

WEIGHTS, INPUTS = np.linspace(0.1, 1.2, 6).reshape(1, 2, 3), np.array([[0.3, 0.9], [1.4, 0.2], [2.0, 2.5]])


def model(inputs, weights):
    qp.AngleEmbedding(inputs, [0, 1])
    qp.StronglyEntanglingLayers(weights, [0, 1])
    qp.RY(0.03, 2)
    qp.CRY(0.05, [0, 2])


@qp.qnode(qp.device("default.qubit"))
def selected(inputs, weights):
    model(inputs, weights)
    qp.measure(2, postselect=1)
    return qp.expval(qp.Z(0) @ qp.X(1))


def amplified(schedule=None, device="weakloop.qubit", **options):
    @qp.qnode(qp.device(device, seed=0), **options)
    def circuit(inputs, weights):
        wl.WeakLoop(Problem.from_flag(lambda: model(inputs, weights), 2, p0=1e-4), schedule)
        qp.measure("probe", postselect=1)
        return qp.expval(qp.Z(0) @ qp.X(1))

    return circuit


def one_by_one(weights=WEIGHTS):
    return np.array([selected(row, weights) for row in INPUTS])


def slopes():
    return np.array([qp.grad(selected, argnums=1)(row, qp.numpy.array(WEIGHTS)) for row in INPUTS])


def turning(angle, kappa, result="oracle_calls"):
    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit():
        return qp.expval(getattr(wl.WeakLoop(Problem.from_flag(qp.RY(angle, 0), 0), kappa), result))

    return circuit()


@pytest.fixture
def without_gates():
    """Fail if a loop's gates are written out or simulated."""
    with mock.patch.object(wl.WeakLoop, "_conditioned", side_effect=AssertionError("the loop ran as gates")):
        yield


@pytest.mark.usefixtures("without_gates")
class TestWithoutGates:
    def test_a_batch_and_its_gradient_in_autograd(self):
        circuit, weights = amplified(), qp.numpy.array(WEIGHTS)
        assert circuit(INPUTS, WEIGHTS) == pytest.approx(one_by_one())
        assert qp.jacobian(circuit, argnums=1)(INPUTS, weights) == pytest.approx(slopes(), abs=1e-10)

    @pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
    def test_a_torch_layer(self, dtype):
        layer = qp.qnn.TorchLayer(amplified(), {"weights": WEIGHTS.shape}, {"weights": torch.tensor(WEIGHTS)}).to(dtype)
        outputs = layer(torch.tensor(INPUTS, dtype=dtype))
        outputs.sum().backward()
        assert outputs.detach().numpy() == pytest.approx(one_by_one(), abs=1e-5)
        assert layer.weights.grad.numpy() == pytest.approx(slopes().sum(axis=0), abs=1e-5)

    def test_jit_and_vmap(self):
        jax = extra("jax")
        both = jax.jit(jax.vmap(jax.value_and_grad(amplified(), argnums=1), (0, None)))
        values, gradients = both(INPUTS, WEIGHTS)
        assert np.array(values) == pytest.approx(one_by_one(), abs=1e-4)
        assert np.array(gradients) == pytest.approx(slopes(), abs=1e-4)

    def test_a_state_with_an_amplitude_of_zero(self):
        def circuit(vector):
            qp.AmplitudeEmbedding(vector, [0, 1], normalize=True)
            qp.RY(0.3, 1)
            qp.measure(1, postselect=1)
            return qp.expval(qp.X(0))

        plain, at = qp.QNode(circuit, qp.device("default.qubit")), torch.tensor([1, 0, 0.5, 0.2], dtype=torch.float64)
        torch.testing.assert_close(
            *(torch.autograd.functional.jacobian(f, at) for f in (wl.self_stopping(plain), plain))
        )

    def test_self_stopping_a_postselection(self):
        circuit, weights = wl.self_stopping(selected, p0=1e-4), qp.numpy.array(WEIGHTS)
        assert qp.jacobian(circuit, argnums=1)(INPUTS, weights) == pytest.approx(slopes(), abs=1e-10)

    @pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")
    def test_self_stopping_an_amplification(self):
        @wl.self_stopping(p0=1e-4)
        @qp.qnode(qp.device("default.qubit"))
        def circuit(inputs, weights):
            U = qp.prod(model)(inputs, weights)
            qp.AmplitudeAmplification(qp.apply(U), qp.Z(2))
            return qp.expval(qp.Z(0) @ qp.X(1))

        assert qp.jacobian(circuit, argnums=1)(INPUTS, qp.numpy.array(WEIGHTS)) == pytest.approx(slopes(), abs=1e-4)

    @pytest.mark.parametrize(
        "gate",
        [
            lambda x: qp.evolve(x * qp.X(0) + qp.Z(0), 0.4),
            lambda x: qp.PhaseShift(x, 0),
            lambda x: qp.ctrl(qp.GlobalPhase(x), 0),
        ],
    )
    def test_gates_that_hide_their_parameters_or_need_a_tensor(self, gate):
        @qp.qnode(qp.device("default.qubit"))
        def plain(x):
            qp.RY(1.0, 0), gate(x), qp.H(0), qp.CRY(0.5, [0, 1]), qp.RY(0.3, 1)
            qp.measure(1, postselect=1)
            return qp.expval(qp.Z(0))

        at = torch.tensor(0.7, dtype=torch.float64)
        ours, theirs = (torch.autograd.functional.jacobian(f, at) for f in (wl.self_stopping(plain), plain))
        assert float(ours) == pytest.approx(float(theirs)) and abs(theirs) > 0.01

    def test_a_hessian_in_single_precision(self):
        jax = extra("jax")

        @qp.qnode(qp.device("weakloop.qubit"))
        def circuit(angle):
            loop = wl.WeakLoop(Problem.from_flag(qp.RY(angle, 0), 0), [0.2] + [0.8] * 7)
            qp.cond(loop.outcomes[0], qp.X)(1)
            return qp.expval(qp.Z(1))

        assert jax.jit(jax.hessian(circuit))(0.7) == pytest.approx(-0.2 * np.cos(0.7), abs=1e-4)

    def test_a_measurement_that_names_no_wires(self):
        @qp.qnode(qp.device("weakloop.qubit"))
        def circuit(angle):
            wl.WeakLoop(Problem.from_flag([qp.Z("b"), qp.RY(angle, "a")], "a", p0=0.01))
            return qp.probs()

        assert circuit(qp.numpy.array(0.5)) == pytest.approx(np.eye(8)[0b011], abs=1e-6)

    def test_vmap_in_torch(self):
        values = torch.vmap(amplified(), (0, None))(torch.tensor(INPUTS), torch.tensor(WEIGHTS))
        assert values.numpy() == pytest.approx(one_by_one())

    def test_the_calls_and_their_slopes_are_the_truncated_cost(self):
        kappa = torch.tensor(np.random.default_rng(0).uniform(0, 0.1, 300), requires_grad=True)
        angle = torch.tensor([0.02, 0.3], dtype=torch.float64, requires_grad=True)
        ours, theirs = turning(angle, kappa), wl.learn.truncated_cost(kappa, torch.sin(angle / 2) ** 2)
        torch.testing.assert_close(ours, theirs)
        torch.testing.assert_close(*(torch.autograd.grad(cost.sum(), (kappa, angle)) for cost in (ours, theirs)))

    def test_one_loop_applied_twice(self):
        loop = wl.WeakLoop(Problem.from_flag(qp.RY(qp.numpy.array(0.4), 0), 0), [0.3, 0.0])

        @qp.qnode(qp.device("weakloop.qubit"))
        def circuit():
            first = loop.queue().succeeded
            qp.measure(0, reset=True)
            return qp.probs(op=[first, loop.queue().succeeded])

        missed = plain_loop([0.3, 0.0], np.sin(0.2) ** 2)[1]
        assert circuit() == pytest.approx(np.kron(*[[missed, 1 - missed]] * 2))

    def test_long_silences(self):
        kappa = np.zeros(3000)
        kappa[[700, 701, 1900]] = 0.3, 1, 0.5
        angles = np.array([1e-3, 0.5, 3.0])
        expected = 1 + 2 * sum(plain_loop(kappa, np.sin(angles / 2) ** 2)[0])
        assert turning(angles, kappa) == pytest.approx(expected, rel=1e-9)

    @pytest.mark.parametrize("angle", [0, np.pi / 3, 2 * np.pi / 3, np.pi])
    def test_second_derivatives_where_a_part_is_empty(self, angle):
        """One silent round succeeds with sin²(3·angle/2), which is 0 or 1 here."""

        def success(angle):
            return turning(angle, [0.0], "succeeded")

        at = torch.tensor(float(angle), dtype=torch.float64)
        assert float(torch.autograd.functional.jacobian(success, at)) == pytest.approx(0, abs=1e-9)
        assert float(torch.autograd.functional.hessian(success, at)) == pytest.approx(4.5 * np.cos(3 * angle))

    def test_a_batch_of_states_and_a_phase_oracle(self):
        states = np.random.default_rng(1).normal(size=(3, 4))
        direction = np.array([1, 2, 0, 2]) / 3
        oracle = qp.QubitUnitary(np.eye(4) - 2 * np.outer(direction, direction), [0, 1])

        @qp.qnode(qp.device("weakloop.qubit"))
        def circuit():
            start = qp.AmplitudeEmbedding(states, [0, 1], normalize=True)
            loop = wl.WeakLoop(Problem.from_phase_oracle(start, oracle, oracle_sign=1), [0.2, 0.5])
            return qp.expval(loop.oracle_calls)

        p = (states @ direction) ** 2 / (states**2).sum(axis=1)
        assert circuit() == pytest.approx(1 + 2 * sum(plain_loop([0.2, 0.5], p)[0]))


def test_a_trained_oracle_may_leave_the_plane():
    """A phase shift reflects at π alone, so the slope there is not that of any reflection."""

    def result(angle, device):
        @qp.qnode(qp.device(device))
        def circuit():
            wl.WeakLoop(Problem.from_phase_oracle(qp.RY(0.4, 0), qp.PhaseShift(angle, 0), oracle_sign=1), [0.3, 0.0])
            return qp.expval(qp.Y(0))

        return circuit()

    ours, deferred = (qp.grad(result)(qp.numpy.array(np.pi), name) for name in ("weakloop.qubit", "default.qubit"))
    assert ours == pytest.approx(deferred) and abs(ours) > 0.01


def test_a_trained_oblivious_loop_runs_as_gates():
    problem = Problem.from_flag([qp.RY(qp.numpy.array(0.3), 0), qp.H(1)], 0, reflection_wires=[0])
    assert Halves.of(problem) is None


@pytest.mark.parametrize(
    "circuit",
    [
        amplified([0.2, 0.5], "default.qubit"),
        amplified([0.2, 0.5], diff_method="finite-diff"),
        qp.transforms.broadcast_expand(amplified([0.2, 0.5])),
        qp.transforms.merge_rotations(amplified([0.2, 0.5])),
        qp.decompose(amplified([0.2, 0.5]), gate_set={"RX", "RY", "RZ", "CNOT", "MidMeasureMP", "GlobalPhase"}),
    ],
)
def test_batches_on_other_paths(circuit):
    assert circuit(INPUTS, WEIGHTS) == pytest.approx(one_by_one())


def test_a_batch_with_shots():
    weights = torch.tensor(WEIGHTS, requires_grad=True)
    sampled = qp.set_shots(amplified(diff_method=None), 4000)(INPUTS, weights)
    assert sampled.detach().numpy() == pytest.approx(one_by_one(), abs=0.07)


def test_self_stopping_finds_the_lighter_part_of_a_batch():
    @wl.self_stopping(p0=0.01)
    @qp.qnode(qp.device("default.qubit"))
    def circuit(angles):
        qp.AmplitudeAmplification(qp.apply(qp.RY(angles, 0)), qp.Z(0))
        return qp.expval(qp.Z(0))

    with pytest.warns(wl.WeakLoopWarning, match="marks over half"):
        assert circuit(np.array([2.6, 2.8])) == pytest.approx([1, 1], abs=1e-5)
    with pytest.warns(wl.WeakLoopWarning, match="the place in a batch"):
        assert circuit(np.array([0.4, 2.6])) == pytest.approx([-1, -1], abs=1e-5)


def test_a_layer_that_pennylane_cannot_rebuild():
    @qp.qnode(qp.device("default.qubit"))
    def plain():
        qp.StronglyEntanglingLayers(WEIGHTS[:, :1], [0])
        qp.CRY(0.5, [0, 1]), qp.RY(0.2, 1)
        qp.measure(1, postselect=1)
        return qp.expval(qp.Z(0))

    assert wl.self_stopping(plain)() == pytest.approx(plain())


def test_a_batch_of_oracles():
    flips = np.array([np.diag(1.0 - 2 * row) for row in np.eye(4)[[2, 1]]])

    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit(oracle):
        wl.WeakLoop(Problem.from_phase_oracle([qp.H(0), qp.H(1)], qp.QubitUnitary(oracle, [0, 1])))
        return qp.probs([0, 1])

    assert circuit(flips) == pytest.approx(np.eye(4)[[2, 1]], abs=1e-6)
    assert circuit(1j * flips) == pytest.approx(np.eye(4)[[2, 1]], abs=1e-6)
    with pytest.raises(wl.WeakLoopError, match="differs within the batch"):
        circuit(flips * np.array([1, 1j])[:, None, None])
    with pytest.raises(wl.WeakLoopError, match="must be unitary"):
        circuit(flips * np.array([1, 2])[:, None, None])


def test_transforms_drawings_and_noise_still_see_the_gates():
    seen = []

    @qp.transform
    def watch(tape):
        seen.append(sum(isinstance(op, qp.ops.MidMeasure) for op in tape.operations))
        return [tape], lambda results: results[0]

    watch(amplified([0.2, 0.5]))(INPUTS[0], WEIGHTS)
    watch(wl.self_stopping(selected, [0.2, 0.5]))(INPUTS[0], WEIGHTS)
    assert seen == [4, 4]
    assert qp.draw(amplified([0.2, 0.5]))(INPUTS[0], WEIGHTS).count("┤↗") == 4
    tilted = [
        amplified([0.2, 0.5]).update(device=qp.noise.insert(qp.device("weakloop.qubit"), qp.RX, 0.01, position="all")),
        amplified([0.2, 0.5]),
    ]
    assert abs(tilted[0](INPUTS[0], WEIGHTS) - tilted[1](INPUTS[0], WEIGHTS)) > 1e-3


@pytest.mark.parametrize(
    "verb",
    [
        wl.search,
        wl.find_all,
        wl.to_qasm3,
        wl.DeviceLoop,
        Problem.detached,
        Problem.gate_costs,
        Problem.prices,
        lambda problem: wl.quote(problem, "fault-tolerant"),
    ],
)
def test_only_templates_take_a_batch(verb):
    with pytest.raises(wl.WeakLoopError, match=r"batch of 3 values.*one problem for each"):
        verb(Problem.from_flag(lambda: model(INPUTS, WEIGHTS), 2, p0=1e-4))


def test_a_batch_that_a_template_does_not_declare():
    def evolution(times):
        return qp.TrotterProduct(qp.X(0) + qp.Z(0) @ qp.Y(1), times)

    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit(start):
        return qp.expval(wl.WeakLoop(Problem.from_flag(start, 1), [0.5]).oracle_calls)

    times = np.array([0.3, 0.8])
    with pytest.raises(wl.WeakLoopError, match="does not say so"):
        circuit(evolution(times))
    assert circuit(evolution(times).decomposition()) == pytest.approx([circuit(evolution(t)) for t in times])


def test_a_batch_that_is_hidden_outside_the_loop_or_in_an_exponent():
    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit(x):
        qp.QSVT(qp.RX(0.4, 1), [qp.RY(x, 1), qp.RZ(0.3, 1), qp.RY(x, 1)])
        wl.WeakLoop(Problem.from_flag(qp.RY(0.5, 0), 0), [0.2, 0.5])
        return qp.expval(qp.Z(1))

    with pytest.raises(wl.WeakLoopError, match="does not say so"):
        circuit(np.array([0.3, 1.5]))
    with pytest.raises(wl.WeakLoopError, match=r"exponent.*one number"):
        wl.WeakLoop(Problem.from_flag(qp.pow(qp.X(0), np.array([0.3, 0.5])), 0), [0.5])


def test_copied_gates_are_still_the_loop_but_changed_ones_are_not():
    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit():
        return qp.expval(wl.WeakLoop(Problem.from_flag(qp.RY(qp.numpy.array(0.4), 0), 0), [0.3, 0.0]).oracle_calls)

    tape = qp.workflow.construct_tape(circuit)()
    with mock.patch.object(Halves, "of", wraps=Halves.of) as plane:
        (copied,) = qp.execute([tape.copy(copy_operations=True)], circuit.device, diff_method="backprop")
        (changed,) = qp.execute([tape.bind_new_parameters([0.1], [1])], circuit.device, diff_method="backprop")
    assert plane.call_count == 1 and copied == pytest.approx(circuit()) and changed != pytest.approx(copied)


def test_a_loop_inside_another_is_refused_with_a_way_round():
    with pytest.raises(wl.WeakLoopError, match=r"a loop, which cannot be inverted.*in one Problem"):
        Problem.from_flag(lambda: wl.WeakLoop(Problem.from_marked("11")), 0)


def test_batches_of_two_lengths():
    with pytest.raises(wl.WeakLoopError, match=r"one length, got \[2, 3\]"):
        wl.WeakLoop(Problem.from_flag([qp.RY(np.ones(2), 0), qp.RX(np.ones(3), 0)], 0), [0.5])
