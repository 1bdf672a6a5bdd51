"""The differentiable cost on the compiled kernel."""

import subprocess
import sys

import numpy as np
import pennylane as qp
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import WeakLoopError, analysis, learn, theory
from tests.helpers.reference import extra, log_floats, plain_loop


def trainable(values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


def test_gradcheck():
    p = np.geomspace(1e-5, 1, 60)  # more values than the kernel takes at once
    kappa = trainable([0.1, 0.5, 0.02, 0.9, 0.3])
    assert torch.autograd.gradcheck(lambda k: learn.truncated_cost(k, p, [1, 5, 12, 7, 1]), kappa)


def test_derivatives_that_the_kernel_lacks_are_refused():
    with pytest.raises(WeakLoopError, match="first derivatives only"):
        torch.autograd.functional.hessian(lambda k: learn.truncated_cost(k, 0.1), trainable([0.3, 0.4]))
    with pytest.raises(WeakLoopError, match="first derivatives only"):
        qp.grad(qp.grad(lambda p: learn.truncated_cost([0.3, 0.4], p)))(qp.numpy.array(0.1))
    with pytest.raises(WeakLoopError, match=r"learn\.truncated_cost"):
        analysis.truncated_cost([0.3], trainable([0.1]))


@given(
    st.lists(st.tuples(st.integers(1, 20), st.just(0.0) | st.floats(0, 0.999)), min_size=1, max_size=6),
    st.lists(log_floats(1e-10, 1), min_size=1, max_size=4),
)
def test_value_and_gradient_match_a_plain_torch_loop(blocks, p):
    rounds, kappa = torch.tensor([n for n, _ in blocks]), trainable([k for _, k in blocks])
    p = torch.tensor(p, dtype=torch.float64)
    ours, plain = learn.truncated_cost(kappa, p, rounds), 1 + 2 * sum(plain_loop(kappa.repeat_interleave(rounds), p)[0])
    torch.testing.assert_close(ours, plain, rtol=1e-11, atol=0)
    gradients = [torch.autograd.grad((cost / p.sqrt()).sum(), kappa)[0] for cost in (ours, plain)]
    torch.testing.assert_close(*gradients, rtol=1e-6, atol=1e-7)


KAPPA, ROUNDS = np.array([0.1, 0.0, 0.02, 0.9]), [1, 5, 12, 7]
P = np.array([1e-12, *np.linspace(0.01, 0.99, 49), 0.5, 1 - 1e-9]).reshape(2, 26)  # more than the kernel takes at once
WEIGHTS = np.linspace(1, 2, P.size).reshape(P.shape)


def plain_gradients():
    kappa, p = trainable(KAPPA), trainable(P)
    calls = 1 + 2 * sum(plain_loop(kappa.repeat_interleave(torch.tensor(ROUNDS)), p)[0])
    return [gradient.numpy() for gradient in torch.autograd.grad(calls, (kappa, p), torch.tensor(WEIGHTS))]


def weighted(kappa, p):
    return (learn.truncated_cost(kappa, p, ROUNDS) * qp.math.convert_like(WEIGHTS, p)).sum()


def with_torch():
    kappa, p = trainable(KAPPA), trainable(P)
    return torch.autograd.grad(weighted(kappa, p), (kappa, p))


def with_autograd():
    return qp.grad(weighted)(qp.numpy.array(KAPPA), qp.numpy.array(P))


def with_jax(transform=lambda function: function):
    jax = extra("jax")
    with jax.experimental.enable_x64():
        return transform(jax.grad(weighted, (0, 1)))(jax.numpy.array(KAPPA), jax.numpy.array(P))


def with_jit():
    return with_jax(extra("jax").jit)


@pytest.mark.parametrize("gradients", [with_torch, with_autograd, with_jax, with_jit])
def test_every_interface_has_the_gradients_of_a_plain_loop(gradients):
    for ours, plain in zip(gradients(), plain_gradients(), strict=True):
        assert np.asarray(ours) == pytest.approx(plain, rel=1e-6)


def test_the_gradient_in_p_at_both_ends_and_through_a_long_block():
    p, kappa = trainable([1e-22, 1.0]), 3e-11
    learn.truncated_cost([kappa], p, [10**14])[0].backward()
    assert p.grad[0].item() == pytest.approx(-(kappa / 4) / (2 * 1e-44), rel=1e-6)  # of 1/x + x/2p, with x = κ/4
    p.grad = None
    learn.truncated_cost([0.5, 0.5], p)[1].backward()
    near = [1 + 2 * sum(plain_loop([0.5, 0.5], value)[0]) for value in (1 - 1e-7, 1)]
    assert p.grad[1].item() == pytest.approx((near[1] - near[0]) / 1e-7, rel=1e-5)


def test_jax_in_float32_keeps_a_tiny_p_and_maps_over_schedules():
    jax = extra("jax")
    with jax.experimental.disable_x64():
        batch = jax.numpy.array([[0.5, 0.25], [0.0, 1.0]])
        calls = jax.vmap(lambda kappa: analysis.truncated_cost(kappa, [1e-60, 0.25]))(batch)
        expected = [1 + 2 * sum(plain_loop(kappa, np.array([1e-60, 0.25]))[0]) for kappa in batch.tolist()]
        assert calls.dtype == np.float32 and np.asarray(calls) == pytest.approx(np.array(expected))
        with pytest.raises(WeakLoopError, match="kappa must lie in"):
            jax.grad(lambda kappa: analysis.truncated_cost(kappa, 0.1))(jax.numpy.array([2.0]))


def test_autograd_needs_neither_torch_nor_pennylane():
    program = (
        "import sys, autograd; from pl_weakloop.analysis import truncated_cost\n"
        "slope = autograd.grad(lambda p: truncated_cost([0.5], p))(0.25)\n"
        "print(round(float(slope), 9), {'torch', 'pennylane'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "-1.0 set()\n"


def test_the_gradient_in_a_block_of_a_trillion_rounds():
    p, kappa = 1e-22, trainable([3e-11])
    learn.truncated_cost(kappa, p, [10**13]).backward()
    slope = (theory.fixed_calls(p, 3.0001e-11) - theory.fixed_calls(p, 2.9999e-11)) / 2e-15
    assert kappa.grad.item() == pytest.approx(slope, rel=1e-6)


def test_the_gradient_at_full_strength_is_finite_and_exact_where_the_slope_is():
    kappa = trainable([1.0, 0.0, 1.0])
    cost = learn.truncated_cost(kappa, 0.1)
    cost.backward()
    assert cost.item() == pytest.approx(1 + 2 * sum(plain_loop([1, 0, 1], 0.1)[0]), rel=1e-14)
    assert kappa.grad.isfinite().all()
    last_slope = 2 * (plain_loop([1, 0, 1], 0.1)[0][-1] - plain_loop([1, 0, 0], 0.1)[0][-1])
    assert kappa.grad[2].item() == pytest.approx(last_slope, rel=1e-6)


def test_a_float32_module_trains_with_a_torch_optimiser():
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1), torch.nn.Sigmoid())
    optimiser, log_t = torch.optim.Adam(module.parameters(), 0.05), torch.arange(1.0, 301)[:, None].log() - 3
    for _ in range(200):
        optimiser.zero_grad()
        cost = learn.truncated_cost(module(log_t)[:, 0], 1e-3)
        cost.backward()
        optimiser.step()
    assert cost.dtype == torch.float64
    learned = wl.schedules.from_strengths(module(log_t)[:, 0])
    assert wl.expected_cost(learned, 1e-3).constant < 1.35  # κ* gives 1.414


def test_closed_form_kernel_torch_loop_and_gates_agree():
    p, rounds = 1 / 8, 40
    kappa = theory.optimal_strength(p)

    @qp.qnode(qp.device("default.qubit"), mcm_method="tree-traversal")
    def circuit():
        return qp.expval(wl.WeakLoop(wl.Problem.from_marked("101"), [kappa] * rounds).oracle_calls)

    closed = theory.fixed_calls(p, kappa)
    assert learn.truncated_cost([kappa], p, [rounds]).item() == pytest.approx(closed, rel=1e-12)
    assert (1 + 2 * sum(plain_loop(trainable([kappa] * rounds), p)[0])).item() == pytest.approx(closed, rel=1e-12)
    assert circuit() == pytest.approx(closed, rel=1e-12)
