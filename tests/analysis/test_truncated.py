"""The differentiable survival curve, against a plain loop and its finite differences."""

import autograd
import numpy as np
import pytest
import torch

from pl_weakloop import analysis, learn
from tests.helpers.reference import extra, plain_loop

KAPPA, P, ROUNDS = np.array([0.1, 0.6, 0.3]), np.array([0.01, 0.3, 0.8]), [2, 1, 5]
WEIGHTS = np.random.default_rng(0).random((3, 3))


def plain(kappa, p):
    return np.array(plain_loop(np.repeat(kappa, ROUNDS), p)[0])[np.cumsum(ROUNDS) - 1].T


def by_autograd():
    return autograd.grad(lambda k, p: (analysis.survival_curve(k, p, ROUNDS) * WEIGHTS).sum(), (0, 1))(KAPPA, P)


def by_jax():
    jax = extra("jax")
    gradient = jax.grad(lambda k, p: (analysis.survival_curve(k, p, ROUNDS) * WEIGHTS).sum(), (0, 1))
    return jax.jit(gradient)(jax.numpy.array(KAPPA), jax.numpy.array(P))


def by_torch():
    both = [torch.tensor(values, requires_grad=True) for values in (KAPPA, P)]
    return torch.autograd.grad((learn.survival_curve(*both, ROUNDS) * torch.tensor(WEIGHTS)).sum(), both)


def test_the_curve():
    assert analysis.survival_curve(KAPPA, P, ROUNDS) == pytest.approx(plain(KAPPA, P))
    many = np.linspace(0.01, 0.99, 100)  # more than the kernel takes at once
    assert analysis.survival_curve(KAPPA, many.reshape(4, 25), ROUNDS)[3] == pytest.approx(plain(KAPPA, many)[75:])


@pytest.mark.parametrize("gradients", [by_autograd, by_jax, by_torch])
def test_its_gradients(gradients):
    steps = 1e-6 * np.eye(6).reshape(6, 2, 3)
    expected = [((plain(KAPPA + a, P + b) - plain(KAPPA - a, P - b)) * WEIGHTS).sum() / 2e-6 for a, b in steps]
    assert np.concatenate(gradients()) == pytest.approx(expected, rel=1e-4)
