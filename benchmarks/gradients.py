"""A gradient through a loop at p0 = 1e-4, beside the same gradient through plain post-selection on default.qubit."""

import jax
import numpy as np
import pennylane as qp
import torch
from common import Targets, show, timed

import pl_weakloop as wl

P0 = 1e-4


def model(x, weights):
    """A layer on some qubits, and a flag on one more that is 1 with a probability between 2e-4 and 2e-3."""
    qubits = weights.shape[1]
    qp.RX(x, 0)
    qp.StronglyEntanglingLayers(weights, range(qubits))
    qp.RY(0.03, qubits)
    qp.CRY(0.06, [0, qubits])
    return qubits


def selected(x, weights):
    qp.measure(model(x, weights), postselect=1)
    return qp.expval(qp.Z(0))


def looped(x, weights):
    wl.WeakLoop(wl.Problem.from_flag(lambda: model(x, weights), weights.shape[1], p0=P0))
    qp.measure("probe", postselect=1)
    return qp.expval(qp.Z(0))


def amplified(x, weights):
    qubits = weights.shape[1]
    qp.AmplitudeAmplification(qp.apply(qp.prod(model)(x, weights)), qp.Z(qubits))
    return qp.expval(qp.Z(0))


def in_torch(circuit, weights, x):
    weights = torch.tensor(weights, requires_grad=True)
    return timed(lambda: torch.autograd.grad(circuit(x, weights).sum(), weights)[0].numpy(), 9)


def compiled_by_jax(circuit, weights):
    def first_call():
        jax.clear_caches()
        return np.array(jax.jit(jax.grad(circuit, argnums=1))(0.4, weights))

    return timed(first_call, 2)


def rows_for(qubits, target):
    weights = np.random.default_rng(0).uniform(0, 2, (1, qubits, 3))
    plain = qp.QNode(selected, qp.device("default.qubit"))
    by_iterations = qp.QNode(amplified, qp.device("default.qubit"))
    loops = {
        "self_stopping of it": wl.self_stopping(plain, p0=P0),
        "self_stopping of an amplification": wl.self_stopping(by_iterations, p0=P0, oracle_sign=1),
        "WeakLoop": qp.QNode(looped, qp.device("weakloop.qubit")),
    }
    inputs = torch.linspace(0, 1, 64, dtype=torch.float64)
    slopes = in_torch(plain, weights, inputs)[0]
    (slope, base), (_, compiling) = in_torch(plain, weights, 0.4), compiled_by_jax(plain, weights)
    yield qubits + 1, "post-selection", f"{1e3 * base:.1f} ms", "", f"{compiling:.1f} s", "", "", ""
    for name, circuit in loops.items():
        (found, one), (jitted, first) = in_torch(circuit, weights, 0.4), compiled_by_jax(circuit, weights)
        summed, batch = in_torch(circuit, weights, inputs)
        cells = (  # an amplification keeps the runs that miss, which moves its gradient a little
            (f"{1e3 * one:.1f} ms", one / base, 10, np.allclose(found, slope, atol=1e-5)),
            (f"{first:.1f} s", first / compiling, 10, np.allclose(jitted, slope, atol=1e-5)),
            (f"{1e3 * batch:.1f} ms", batch / one, 5, np.allclose(summed, slopes, atol=1e-3)),
        )
        scored = [
            (time, f"{ratio:.1f}×, {target(most, ratio <= most and right)}") for time, ratio, most, right in cells
        ]
        yield qubits + 1, name, *(cell for pair in scored for cell in pair)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    with Targets() as target:
        show(
            "A value and its gradient. Ratios are to post-selection; that of the batch is to one input",
            ("qubits", "circuit", "torch", "ratio", "first call of jax.jit", "ratio", "64 inputs in torch", "ratio"),
            *(row for qubits in (2, 4, 8) for row in rows_for(qubits, target)),
        )
