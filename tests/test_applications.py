"""The two applications under examples/, against dense linear algebra. Each example runs once."""

import contextlib
import io
import math
import re
import runpy
import warnings
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pennylane as qp
import pytest
import torch
from scipy.linalg import block_diag

import pl_weakloop as wl
from tests.helpers.reference import ROOT


def run(name):
    """The example's variables, and what it printed. It must not warn, as it would if no loop were put in."""
    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.simplefilter("error", wl.WeakLoopWarning)
        variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    return SimpleNamespace(**variables, printed=output.getvalue())


def mean_calls(schedule, p):
    """The expected calls to A and A†, round by round."""
    turn, x, y, calls = 2 * math.asin(math.sqrt(p)), math.sqrt(1 - p), math.sqrt(p), 1.0
    for kappa in schedule.kappa(np.arange(1, 5000)):
        y *= math.sqrt(1 - kappa)
        calls += 2 * (x * x + y * y)
        x, y = x * math.cos(turn) - y * math.sin(turn), x * math.sin(turn) + y * math.cos(turn)
    return calls


def check_calls(example, p):
    """The printed calls of the loop, of restarts and of repetition, as means over these values of p."""
    lengths = np.array([2 * rounds + 1 for _, rounds in example.table["restart lengths, learned"].strategy.attempts])
    failures = np.cos(np.outer(np.arcsin(np.sqrt(p)), lengths)) ** 2
    restarts = lengths[0] + failures.cumprod(1)[:, :-1] @ lengths[1:]
    expected = np.mean([[mean_calls(example.schedule, each) for each in p], restarts, 1 / p], axis=1)
    printed = re.search(r"loop ([\d.]+), tuned restarts ([\d.]+), \S+ ([\d.]+)", example.printed).groups()
    assert list(map(float, printed)) == pytest.approx(expected, abs=0.06)


def check_table(example, low, high):
    """The table is for the range that the user knows, and holds the figure of the schedule that ran."""
    assert f"{low:g} ≤ p ≤ {high:g}" in example.printed
    figures = {name: float(figure) for name, figure in re.findall(r"^(\S.*?)  .*  ([\d.]+)$", example.printed, re.M)}
    p = low * (high / low) ** ((np.arange(60) + 0.5) / 60)
    constants = [math.sqrt(each) * mean_calls(example.schedule, each) for each in p]
    assert figures["learned"] == pytest.approx(np.mean(constants), rel=2e-3)
    assert figures["learned"] < figures["restart lengths, learned"] < figures["classical sampling"]


@pytest.fixture(scope="module")
def chain():
    return run("ground_state")


@pytest.fixture(scope="module")
def spectrum():
    def on(wires, matrix):
        return reduce(np.kron, [matrix if wire in wires else np.eye(2) for wire in range(5)])

    couplings = sum(on({i, i + 1}, np.diag([1, -1])) for i in range(4))
    return np.linalg.eigh(couplings + 2 * sum(on({i}, np.array([[0, 1], [1, 0]])) for i in range(5)))


def test_what_the_ground_state_example_claims_to_know_is_true(chain, spectrum):
    energies, states = spectrum
    assert chain.LOWEST < energies[0] < chain.IN_THE_GAP < energies[1] and energies[-1] < chain.HIGHEST
    assert states[0b01010, 0] ** 2 > chain.P0
    minus = reduce(np.kron, [np.array([1, -1]) / math.sqrt(2)] * 5)
    assert f"squared overlap of {(minus @ states[:, 0]) ** 2:.2f}" in chain.__doc__


def test_the_loop_ends_in_the_ground_state(chain, spectrum):
    energies, states = spectrum
    assert (states[:, 0] @ chain.rho @ states[:, 0]).real > 0.999
    assert chain.energy == pytest.approx(energies[0], abs=2e-3)
    assert f"exact {energies[0]:.4f}" in chain.printed


def test_the_loop_ends_in_what_phase_estimation_leaves_below_the_threshold(chain, spectrum):
    energies, states = spectrum
    k, phases = np.arange(64), (energies - chain.LOWEST) / (chain.HIGHEST - chain.LOWEST)
    register = np.sin(np.pi * k / 64) / math.sqrt(32) * np.exp(2j * np.pi * np.outer(phases, k))
    kept = states * states[0b01010] @ np.fft.fft(register, norm="ortho")[:, : chain.threshold]
    p = np.linalg.norm(kept) ** 2
    assert chain.rho == pytest.approx(kept @ kept.conj().T / p, abs=1e-6)
    assert chain.calls == pytest.approx(mean_calls(chain.schedule, p), rel=1e-5)


def test_the_ground_state_example_compares_for_the_known_range(chain, spectrum):
    check_table(chain, 1e-3, 1)
    check_calls(chain, spectrum[1][[0b01010], 0] ** 2)


@pytest.fixture(scope="module")
def classifier():
    return run("train_through_postselection")


def selected(point, slopes, offsets):
    """The chance of each class and of every ancilla reading 1, from the circuit's whole matrix."""

    def rotation(likelihood):
        sin, cos = math.sqrt(likelihood), math.sqrt(1 - likelihood)
        return np.array([[cos, -sin], [sin, cos]])

    likelihoods = 0.1 + 0.4 / (1 + np.exp(-slopes * point - offsets))
    unitary = block_diag(*(reduce(np.kron, map(rotation, row)) for row in likelihoods))
    return (unitary @ np.kron([1, 1], np.eye(16)[0]))[[15, 31]] ** 2 / 2


def dense_model(points, weights):
    joint = np.array([selected(point, *weights) for point in points])
    return joint / joint.sum(1, keepdims=True), joint.sum(1)


def weights_of(classifier):
    return np.array([classifier.model.slopes.detach().numpy(), classifier.model.offsets.detach().numpy()])


def test_the_model_gives_the_postselected_state_and_has_learned(classifier):
    expected, p = dense_model(classifier.unseen_inputs.numpy(), weights_of(classifier))
    assert classifier.model(classifier.unseen_inputs).detach().numpy() == pytest.approx(expected, abs=1e-9)
    assert p.min() >= classifier.LOW and p.max() <= classifier.HIGH
    accuracy = np.mean(expected.argmax(1) == classifier.unseen_labels.numpy())
    assert accuracy > 0.85 and f"unseen points: {accuracy:.0%}" in classifier.printed
    first, *_, last = map(float, re.findall(r"loss ([\d.]+)", classifier.printed))
    assert last < first / 2


def test_the_models_gradients_are_those_of_the_dense_matrix(classifier):
    points, labels, model = classifier.unseen_inputs[:8], classifier.unseen_labels[:8], classifier.model
    loss = torch.nn.functional.nll_loss(model(points).log(), labels)
    gradient = torch.stack(torch.autograd.grad(loss, [model.slopes, model.offsets])).numpy()

    def dense_loss(weights):
        return -np.log(dense_model(points.numpy(), weights)[0][range(8), labels.numpy()]).mean()

    weights, steps = weights_of(classifier), 1e-5 * np.eye(16).reshape(16, 2, 2, 4)
    expected = np.array([dense_loss(weights + step) - dense_loss(weights - step) for step in steps]) / 2e-5
    assert np.abs(expected).max() > 1e-3 and gradient.ravel() == pytest.approx(expected, abs=1e-8)


def test_the_model_keeps_every_shot(classifier):
    points, weights, shots = classifier.unseen_inputs[:2], weights_of(classifier), 997
    frequencies = np.asarray(qp.set_shots(classifier.circuit, shots)(points, *torch.tensor(weights)))
    assert frequencies == pytest.approx(dense_model(points.numpy(), weights)[0], abs=0.06)
    counts = shots * frequencies  # as 997 is prime, no frequency among fewer shots gives a whole count, but 0 and 1
    assert ((counts > 0) & (counts < shots)).any() and counts == pytest.approx(counts.round(), abs=1e-6)


def test_the_classifier_example_compares_for_the_known_range(classifier):
    check_table(classifier, 1e-4, 0.0625)
    check_calls(classifier, dense_model(classifier.unseen_inputs.numpy(), weights_of(classifier))[1])
