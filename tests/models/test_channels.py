"""The compiled simulations of noise, against dense matrices and against each other."""

from functools import reduce

import mpmath
import numpy as np
import pennylane as qp
import pytest
from scipy.stats import unitary_group

from pl_weakloop import schedules
from pl_weakloop.conventions import damping_of
from pl_weakloop.models import channels
from pl_weakloop.models.attempt import Timeline, Totals
from pl_weakloop.models.channels import (
    DensityMatrix,
    DirectLoop,
    GlobalNoise,
    KrausChannel,
    MatrixGate,
    ProbeRotation,
    ReadoutError,
    Scrambling,
    kernels,
)
from pl_weakloop.models.channels.operations import OperationList, Reflection
from tests.helpers.reference import assert_sampled_from, central_differences, noisy_attempt

I, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])  # noqa: E741
KAPPA = np.array([0.2, 0, 0.6, 0.3, 0, 0.9, 0.4])
ATTEMPT = Timeline.of(damping_of(KAPPA), KAPPA > 0)
BLOCKS = Timeline(np.array([3.0, 2, 1, 6]), np.array([0.1, 0, 0.5, 0.2]), np.array([True, False, True, True]))


def depolarizing(rate, qubits):
    kraus = [(1 - rate) ** 0.5 * I, *((rate / 3) ** 0.5 * pauli for pauli in (X, Y, Z))]
    return [KrausChannel(kraus, [wire]) for wire in range(qubits)]


def uniform(qubits):
    return np.full(2**qubits, 2 ** (-qubits / 2))


def random_state(qubits, rng):
    return unitary_group.rvs(2**qubits, random_state=rng)[0]


def random_channel(wires, rng, strength=1.0):
    size = 2 ** len(wires)
    parts = unitary_group.rvs(3 * size, random_state=rng)[:, :size].reshape(3, size, size)
    return KrausChannel([(1 - strength) ** 0.5 * np.eye(size), *(strength**0.5 * parts)], wires)


def widened(matrix, wires, qubits):
    order = [*wires, *(wire for wire in range(qubits) if wire not in wires)]
    tensor = np.kron(matrix, np.eye(2 ** (qubits - len(wires)))).reshape((2,) * 2 * qubits)
    return tensor.transpose([*np.argsort(order), *(qubits + np.argsort(order))]).reshape(2**qubits, -1)


def random_circuit(qubits, rng):
    """Operations of every kind, and the full Kraus operators of each."""
    operations, dense = [], []
    for _ in range(14):
        wires = rng.permutation(qubits)[: rng.choice([1, 1, 1, 2, 3])].tolist()
        if rng.random() < 0.5:
            operations.append(random_channel(wires, rng, 0.3))
            dense.append([widened(k, wires, qubits) for k in operations[-1].kraus])
            continue
        bits = rng.integers(2, size=rng.integers(len(wires))).tolist()
        matrix = unitary_group.rvs(2 ** (len(wires) - len(bits)), random_state=rng)
        operations.append(MatrixGate(matrix, wires[len(bits) :], zip(wires, bits, strict=False)))
        active = reduce(np.kron, [np.diag([1 - bit, bit]) for bit in bits], np.eye(1))
        dense.append([np.eye(2**qubits) + widened(np.kron(active, matrix - np.eye(len(matrix))), wires, qubits)])
    axis = random_state(qubits, rng)
    resets = [0.1**0.5 * widened(unit.reshape(4, 4) / 2, [0, 1], qubits) for unit in np.eye(16)]
    dense += [[2 * np.outer(axis, axis.conj()) - np.eye(2**qubits)], [0.9**0.5 * np.eye(2**qubits), *resets]]
    return OperationList([*operations, Reflection(axis), Scrambling(0.1, 2)]), dense


@pytest.mark.parametrize("seed", range(8))
def test_a_circuit_and_its_adjoint_match_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    circuit, dense = random_circuit(4, rng)
    rho, observable = (np.outer(v, v.conj()) for v in (random_state(4, rng), random_state(4, rng)))
    expected = reduce(lambda state, kraus: sum(k @ state @ k.conj().T for k in kraus), dense, rho)
    value = np.vdot(observable, expected)
    circuit.pull_back(observable)
    assert np.vdot(observable, rho) == pytest.approx(value, abs=1e-13)
    circuit.evolve(rho)
    np.testing.assert_allclose(rho, expected, atol=1e-13)


@pytest.mark.parametrize("readout", [(0, 0), (0.03, 0.1), (1, 1)])
def test_the_density_matrix_matches_a_plain_one(readout):
    loop = DirectLoop(uniform(4), np.array([3, 9]), depolarizing(0.02, 4), ReadoutError(*readout))
    totals, _ = DensityMatrix(loop).follow(ATTEMPT)
    expected = [noisy_attempt(KAPPA[:m], 4, [3, 9], 0.02, readout) for m in range(KAPPA.size + 1)]
    np.testing.assert_allclose(np.column_stack([2 * totals.iterations + 1, totals.success]), expected, rtol=1e-12)
    assert totals.measurements[-1] == pytest.approx(totals.survival[:-1][KAPPA > 0].sum())


def probed_loop(rng):
    """Two wires, a work wire and a probe, with arbitrary noise everywhere."""
    prepare, contact = MatrixGate(unitary_group.rvs(4, random_state=rng), [0, 1]), MatrixGate(X, [3], [(0, 1), (1, 0)])
    coupling = [
        random_channel([3], rng, 0.05),
        ProbeRotation(0, 1),
        contact,
        random_channel([3, 1], rng, 0.1),
        ProbeRotation(np.pi, -1),
    ]
    rotation = [prepare.adjoint, MatrixGate(Z, [1], [(0, 0)]), prepare, random_channel([2, 0, 3], rng, 0.1)]
    coupling.append(KrausChannel(ReadoutError(0.02, 0.1).kraus, [3]))
    silence = [MatrixGate(Z, [0], [(1, 0)]), *rotation]
    return channels.ProbedLoop(4, 2, np.array([0, 2]), [prepare], coupling, silence, rotation)


def direct_loop(rng):
    return DirectLoop(
        random_state(3, rng), np.array([1, 4, 6]), [random_channel([2, 0], rng, 0.2)], ReadoutError(0.02, 0.2)
    )


SIMULATORS = {
    "direct": lambda rng: DensityMatrix(direct_loop(rng)),
    "probed": lambda rng: DensityMatrix(probed_loop(rng)),
    "global": lambda rng: GlobalNoise(
        5, np.array([1, 4, 6]), np.array([0.01, 0.03, 0.02]), 0.05, ReadoutError(0.02, 0.2)
    ),
}


@pytest.mark.parametrize("memory", [2**29, 1], ids=["kept", "replayed"])
@pytest.mark.parametrize("make", SIMULATORS.values(), ids=SIMULATORS)
def test_the_adjoint_matches_central_differences(make, memory, monkeypatch):
    monkeypatch.setattr(channels.density, "MEMO_BYTES", memory)
    rng = np.random.default_rng(0)
    simulator, weights = make(rng), rng.normal(size=(4, 5))
    expected = central_differences(
        lambda g: np.sum(weights * simulator.follow(BLOCKS._replace(damping=g))[0]), BLOCKS.damping
    )
    assert simulator.follow(BLOCKS, memory > 1)[1](Totals(*weights)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("solutions", [0, 1, 3, 7, 8])
@pytest.mark.parametrize("rate", [0, 0.07, 1])
def test_five_numbers_match_the_density_matrix(solutions, rate):
    rng = np.random.default_rng(solutions)
    start, marked, readout = random_state(3, rng), np.sort(rng.permutation(8)[:solutions]), ReadoutError(0.03, 0.1)
    ours = GlobalNoise(3, marked, abs(start[marked]) ** 2, rate, readout).follow(BLOCKS)[0]
    dense = DensityMatrix(DirectLoop(start, marked, [Scrambling(rate, 3)], readout)).follow(BLOCKS)[0]
    np.testing.assert_allclose(ours, dense, atol=1e-12)


def test_global_noise_on_twenty_qubits():
    schedule = schedules.from_strengths([0, 0.0056], [400, 400])
    totals, _ = GlobalNoise(20, np.array([5]), None, 1e-4, ReadoutError()).follow(Timeline.following(schedule, 800))
    assert (2 * totals.iterations[-1] + 1, totals.success[-1]) == pytest.approx((1272.320466, 0.874934066), rel=1e-9)


@pytest.mark.parametrize(("qubits", "rate"), [(30, 1e-5), (60, 1e-9), (60, 0.3), (100, 1e-16)])
def test_global_noise_keeps_its_accuracy_at_any_size(qubits, rate):
    rounds = 3 * 2 ** (qubits // 2 - 2)
    attempt = Timeline.following(schedules.constant(0), rounds)
    totals, _ = GlobalNoise(qubits, np.array([5]), None, rate, ReadoutError()).follow(attempt)
    with mpmath.workdps(80):
        p, clean = mpmath.mpf(2) ** -qubits, (1 - mpmath.mpf(rate)) ** rounds
        expected = clean * mpmath.sin((2 * rounds + 1) * mpmath.asin(p**0.5)) ** 2 + (1 - clean) * p
    assert totals.success[-1] == pytest.approx(float(expected), rel=1e-9, abs=0)
    assert totals.iterations[-1] == pytest.approx(rounds, rel=1e-9)


@pytest.mark.parametrize("schedule", [schedules.harmonic(), schedules.known(2**-34), schedules.universal(2**-34)])
def test_a_long_attempt_in_blocks_matches_it_round_by_round(schedule):
    simulator, rounds = GlobalNoise(34, np.array([5]), None, 1e-6, ReadoutError(1e-6, 0.01)), 200_003
    damping = damping_of(schedule.kappa(np.arange(1, rounds + 1)))
    blocks = Timeline.following(schedule, rounds)
    exact = np.array(simulator.follow(Timeline.of(damping, damping > 0))[0])[:, blocks.ends.astype(int)]
    assert blocks.rounds.size < 20_000 and blocks.ends[-1] == rounds
    np.testing.assert_allclose(np.array(simulator.follow(blocks)[0])[:, -1], exact[:, -1], rtol=1e-8)
    np.testing.assert_allclose(simulator.follow(blocks)[0], exact, rtol=1e-3)


def assert_samples_match(simulator, loop, size, kappa=KAPPA):
    """Each pair of a stopping round and a solution is as frequent as the density matrix makes it likely."""
    vector = loop.start()
    loop.preparation.evolve(rho := np.outer(vector, vector.conj()))
    expected = np.zeros((len(kappa) + 1, loop.marked.size + 1))
    for t, damping in enumerate(damping_of(kappa)):
        before = np.trace(rho).real
        if damping:
            expected[t, 1:] = loop.measure(rho, damping)
            loop.rotation.evolve(rho)
        else:
            loop.silence.evolve(rho)
        expected[t, 0] = before - np.trace(rho).real - expected[t].sum()
    expected[-1, 1:] = loop.solutions(rho.diagonal().real)
    expected[-1, 0] = 1 - expected.sum()
    sample, rng = simulator.sampler(schedules.from_strengths(kappa).kappa, len(kappa)), np.random.default_rng(0)
    stop, strings = np.concatenate([sample(1, rng), sample(size - 1, rng)], axis=1)
    assert np.isin(strings, [-1, *loop.marked]).all()
    counts = np.zeros(expected.shape, int)
    np.add.at(counts, (stop - 1, np.searchsorted(loop.marked, strings, side="right")), 1)
    assert_sampled_from(counts.ravel(), expected.ravel())
    assert_sampled_from(counts.sum(axis=0), expected.sum(axis=0))
    assert_sampled_from(counts.sum(axis=1), expected.sum(axis=1))


@pytest.mark.parametrize("make", [direct_loop, probed_loop])
def test_both_samplers_of_any_loop_follow_its_density_matrix(make):
    loop = make(np.random.default_rng(1))
    assert_samples_match(DensityMatrix(loop), loop, 200_000)
    assert_samples_match(channels.Trajectories(loop), loop, 3000)


def test_trajectories_of_global_and_of_pauli_noise():
    noise = [*depolarizing(0.05, 3), Scrambling(0.2, 3)]
    loop = DirectLoop(uniform(3), np.array([2]), noise, ReadoutError(0.02, 0.3))
    assert loop.is_real
    assert_samples_match(channels.Trajectories(loop), loop, 5000)


def test_global_noise_finds_each_solution_as_often_as_it_should():
    start, marked, readout = random_state(4, np.random.default_rng(2)), np.array([1, 4, 6]), ReadoutError(0.05, 0.1)
    simulator = GlobalNoise(4, marked, abs(start[marked]) ** 2, 0.2, readout)
    assert_samples_match(simulator, DirectLoop(start, marked, [Scrambling(0.2, 4)], readout), 300_000)


@pytest.mark.parametrize(
    ("qubits", "marked"), [(6, [44]), (6, [0, 7, 18, 19, 63]), (3, [1, 2, 4]), (2, []), (2, [0, 1, 2, 3]), (1, [1])]
)
@pytest.mark.parametrize("rate", [0, 0.02, 0.3])
def test_pauli_trajectories_follow_the_density_matrix(qubits, marked, rate):
    noise, marked, readout = depolarizing(rate, qubits), np.array(marked, np.int64), ReadoutError(0.02, 0.3)
    if rate and qubits > 2:
        noise += [KrausChannel([0.9**0.5 * np.eye(4), 0.1**0.5 * np.kron(Y, Z)], [2, 0]), KrausChannel([X], [1])]
    simulator = channels.PauliTrajectories.of(qubits, marked, noise, readout)
    assert_samples_match(simulator, DirectLoop(uniform(qubits), marked, noise, readout), 100_000)


@pytest.mark.parametrize(
    "kraus",
    [[(X + Z) / 2**0.5], [np.diag([1, 1j])], [np.diag([1, 0.8]), [[0, 0.6], [0, 0]]], [np.diag([1, 1, 1, -1])]],
    ids=["Hadamard", "S", "amplitude damping", "CZ"],
)
def test_other_noise_is_not_taken_for_pauli_noise(kraus):
    noise = [KrausChannel(kraus, range(len(kraus[0]) // 2))]
    assert channels.PauliTrajectories.of(3, np.array([1]), noise, ReadoutError()) is None


@pytest.mark.parametrize("qubits", [6, 7], ids=["numpy", "compiled"])
def test_the_kernels_equal_matrix_products(qubits):
    rng = np.random.default_rng(0)
    half = rng.normal(size=(2**qubits, 2**qubits, 2)) @ [1, 1j]
    rho, axis = half + half.conj().T, half[0] / np.linalg.norm(half[0])
    for wires in (3,), (4, 0), (1, 5, 3):
        gate = qp.QubitUnitary(unitary_group.rvs(2 ** len(wires), random_state=rng), wires)
        kernels.apply(result := rho.copy(), gate.matrix(), wires, ((2, 0),))
        assert np.allclose(result, qp.matrix(qp.ctrl(gate, 2, 0), range(qubits)) @ rho, rtol=0, atol=1e-12)
    mirror = 2 * np.outer(axis, axis.conj()) - np.eye(axis.size)
    kernels.reflect(result := rho.copy(), axis)
    assert np.allclose(result, mirror @ rho @ mirror, rtol=0, atol=1e-12)
