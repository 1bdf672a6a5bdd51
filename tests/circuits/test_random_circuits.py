"""weakloop.qubit against a plain simulation, on random circuits. `make fuzz` runs thousands.

The reference holds a full state vector for every history, and applies the paper's operators as matrices. Half as many
circuits again depend on an angle, which is trained or is a batch.
"""

import os
from contextlib import contextmanager
from functools import reduce
from unittest import mock

import numpy as np
import pennylane as qp
import pytest
import torch
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits.simulation.differentiable import Halves
from tests.helpers.reference import assert_sampled_from, extra

CIRCUITS = int(os.environ.get("FUZZ_CIRCUITS", "300"))
LABELS = [[0, 1, 2, 3], [3, 1, 0, 2], ["b", "a", 7, 0], [-1, "x", 10, 2.5]]
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
ZERO, ONE = np.diag([1, 0]), np.diag([0, 1])

pytestmark = pytest.mark.filterwarnings("ignore::pl_weakloop.WeakLoopWarning")


class Plain:
    """Branches as (what has been read, unnormalised state)."""

    def __init__(self, wires):
        self.wires = wires
        self.branches = [({}, np.eye(1, 2 ** len(wires), dtype=complex).reshape((2,) * len(wires)))]

    def times(self, matrix, wires, state):
        axes, k = [self.wires.index(wire) for wire in wires], len(wires)
        moved = np.tensordot(np.reshape(matrix, (2,) * 2 * k), state, (range(k, 2 * k), axes))
        return np.moveaxis(moved, range(k), axes)

    def keep(self, branches):
        self.branches = [(read, state) for read, state in branches if np.linalg.norm(state) > 1e-13]

    def gate(self, matrix, wires, when=lambda read: True):
        self.keep((read, self.times(matrix, wires, s) if when(read) else s) for read, s in self.branches)

    def measure(self, name, wire, reset=False, postselect=None):
        kraus = {0: ZERO, 1: X @ ONE if reset else ONE}
        outcomes = [0, 1] if postselect is None else [postselect]
        self.keep(({**read, name: b}, self.times(kraus[b], [wire], s)) for read, s in self.branches for b in outcomes)

    def loop(self, name, start, target, wires, kappa, probe, prepare):
        one = np.eye(len(target))
        rotation = (2 * np.outer(start[:, 0], start[:, 0].conj()) - one) @ (one - 2 * target)
        self.measure("unused", probe, reset=True)
        ended = []
        for read, state in self.branches:
            state = self.times(start, wires, state) if prepare else state
            for t, strength in enumerate([*kappa, 1], 1):
                found = self.times(X, [probe], self.times(np.sqrt(strength) * target, wires, state))
                ended.append(({**read, name: t}, found))
                state = self.times(one - (1 - np.sqrt(1 - strength)) * target, wires, state)
                state = self.times(rotation, wires, state) if t <= len(kappa) else state
            ended.append(({**read, name: len(kappa) + 2}, state))
        self.keep(ended)

    @property
    def weights(self):
        return np.array([np.vdot(state, state).real for _, state in self.branches])

    def density(self, wires):
        axes = [self.wires.index(wire) for wire in wires]
        parts = [np.moveaxis(state, axes, range(len(axes))).reshape(2 ** len(axes), -1) for _, state in self.branches]
        return sum(part @ part.conj().T for part in parts) / self.weights.sum()

    def entropy(self, wires):
        values = np.linalg.eigvalsh(self.density(wires))
        return -sum(value * np.log(value) for value in values if value > 1e-15)

    def mean(self, function):
        return np.average([function(read) for read, _ in self.branches], axis=0, weights=self.weights)


class Case:
    """One random circuit, built step by step both for PennyLane and for `Plain`.

    With an `angle`, some gates turn by a multiple of it, and some `strengths` move with it. A case for another angle
    takes the `first` one's postselections, so that it is the same circuit.
    """

    def __init__(self, seed, angle=None, strengths=False, first=None):
        self.angle, self.strengths, self.selected, self.first = angle, strengths, {}, first
        self.rng = rng = np.random.default_rng(seed)
        self.data = LABELS[rng.integers(len(LABELS))]
        self.plain = Plain([*self.data, "probe", 20, "work"])
        self.free = list(self.data)  # the wires that random gates may touch
        self.steps, self.values = [], []  # a value is (its form in PennyLane, in the reference, whether it is one bit)
        self.anything(rng.choice([0, 0, 1, 3]))
        for last in (False, True)[rng.integers(2) :]:
            self.loop()
            self.free += ["work"] * last
            self.anything(rng.integers(4))

    def some(self, wires, least, most):
        return [wires[i] for i in self.rng.permutation(len(wires))[: self.rng.integers(least, most + 1)]]

    def anything(self, count):
        for kind in self.rng.choice([self.gate, self.gate, self.measure, self.conditioned], count):
            kind()

    def unitary(self, wires):
        """A random matrix, and the function that applies it for the circuit's angle."""
        fixed = unitary_group.rvs(2 ** len(wires), random_state=self.rng)
        if self.angle is None or self.rng.random() < 0.2:
            return fixed, lambda made: qp.QubitUnitary(fixed, wires)
        rate = self.rng.normal()
        turn = np.cos(rate * self.angle / 2) * np.eye(2) - 1j * np.sin(rate * self.angle / 2) * X
        matrix = np.kron(np.eye(len(fixed) // 2), turn) @ fixed
        return matrix, lambda made: (qp.QubitUnitary(fixed, wires), qp.RX(rate * made["angle"], wires[-1:]))

    def gate(self, condition=None):
        wires = self.some(self.free, 1, 2)
        matrix, apply = self.unitary(wires)
        if condition is None:
            self.plain.gate(matrix, wires)
            self.steps.append(apply)
        else:
            ours, theirs, _ = condition
            self.plain.gate(matrix, wires, lambda read: theirs(read) == 1)
            self.steps.append(lambda made: qp.cond(ours(made) == 1, lambda: apply(made))())

    def conditioned(self):
        self.gate(self.some(self.values, 1, 1)[0] if self.values else None)

    def measure(self):
        (wire,), name = self.some(self.free, 1, 1), len(self.steps)
        reset, bit = bool(self.rng.integers(2)), int(self.rng.integers(2))
        postselect = bit if self.rng.random() < 0.5 and self.plain.density([wire])[bit, bit].real > 0.05 else None
        postselect = self.selected[name] = self.first.selected[name] if self.first else postselect
        self.plain.measure(name, wire, reset, postselect)
        self.steps.append(lambda made: made.update({name: qp.measure([wire], reset, postselect)}))
        self.values.append((lambda made: made[name], lambda read: read[name], True))

    def problem(self, wires):
        """The function that makes a problem, and its A and Π."""
        rng, size = self.rng, 2 ** len(wires)
        (start, apply), kind = self.unitary(wires), rng.integers(5)

        def prepared(constructor, *arguments):
            return lambda made: constructor(lambda: apply(made), *arguments)

        if kind == 0:
            return prepared(Problem.from_flag, wires[-1], wires), start, np.diag(np.arange(size) % 2)
        if kind == 1:
            columns = unitary_group.rvs(size, random_state=rng)[:, : rng.integers(1, size)]
            target = columns @ columns.conj().T
            oracle = qp.QubitUnitary(np.eye(size) - 2 * target, wires)
            return prepared(Problem.from_phase_oracle, oracle, wires), start, target
        if kind == 2:
            oracle = [qp.Toffoli([*wires[:2], "work"]), qp.Z("work"), qp.Toffoli([*wires[:2], "work"])]
            target = np.diag(np.arange(size) >= 3 * size // 4) * 1
            return prepared(Problem.from_phase_oracle, oracle, wires, ["work"]), start, target
        uniform = reduce(np.kron, [(X + Z) / np.sqrt(2)] * len(wires))
        if kind == 3:
            formula = Problem.from_expression(" & ".join("abc"[: len(wires)]), wires, ["work"])
            return lambda made: formula, uniform, np.diag(np.eye(size)[-1])
        mask = rng.random(size) < 0.3
        marked = Problem.from_marked([format(i, f"0{len(wires)}b") for i in np.flatnonzero(mask)], wires)
        return lambda made: marked, uniform, np.diag(mask * 1)

    def loop(self):
        rng, name, wires = self.rng, len(self.steps), self.some(self.data, 2, 3)
        problem, start, target = self.problem(wires)
        rounds, probe, prepare = int(rng.integers(5)), ["probe", 20][rng.integers(2)], rng.random() < 0.85
        kappa = np.clip(rng.uniform(-0.4, 1.1, rounds), 0, 1)
        moves = self.strengths and rounds and rng.random() < 0.6

        def strengths(angle):
            return qp.math.stack([0.1 + 0.8 * k * qp.math.cos(angle) ** 2 for k in kappa.tolist()]) if moves else kappa

        self.plain.loop(name, start, target, wires, strengths(self.angle), probe, prepare)
        self.steps.append(
            lambda made: made.update({name: wl.WeakLoop(problem(made), strengths(made["angle"]), None, probe, prepare)})
        )
        self.free += [probe] * (probe not in self.free)
        self.values += [
            (lambda made: made[name].succeeded, lambda read: read[name] <= rounds + 1, True),
            (lambda made: made[name].stop_round, lambda read: read[name] * (read[name] <= rounds), False),
            (lambda made: made[name].oracle_calls + 1, lambda read: 2 * min(read[name], rounds + 1), False),
            *(
                (lambda made, t=t: made[name].outcomes[t], lambda read, t=t: read[name] <= t + 1, True)
                for t in range(rounds)
            ),
        ]

    def bits(self):
        """Some one-bit values, and the probability of each combination of them."""
        chosen = self.some([value for value in self.values if value[2]], 1, 3)
        cells = np.eye(2 ** len(chosen))
        chances = self.plain.mean(lambda read: cells[reduce(lambda n, v: 2 * n + v[1](read), chosen, 0)])
        return lambda made: [ours(made) for ours, _, _ in chosen], chances

    def measurements(self):
        """Every kind of final measurement without shots, each with its right result."""
        plain, wires = self.plain, self.some(self.free, 2, 3)
        rho, (ours, theirs, _) = plain.density(wires), self.some(self.values, 1, 1)[0]
        matrix = self.rng.normal(size=rho.shape)
        matrix, (bits, chances) = matrix + matrix.T, self.bits()
        mean, first, rest = np.trace(rho @ matrix).real, wires[:1], wires[1:]
        return [
            (lambda made: qp.probs(wires), np.diag(rho).real),
            (lambda made: qp.density_matrix(wires), rho),
            (lambda made: qp.expval(qp.Hermitian(matrix, wires)), mean),
            (lambda made: qp.var(qp.Hermitian(matrix, wires)), np.trace(rho @ matrix @ matrix).real - mean**2),
            (lambda made: qp.expval(2 * qp.X(first) + qp.Z(first)), np.trace(plain.density(first) @ (2 * X + Z)).real),
            (lambda made: qp.purity(wires), np.trace(rho @ rho).real),
            (lambda made: qp.vn_entropy(wires), plain.entropy(wires)),
            (
                lambda made: qp.mutual_info(first, rest),
                plain.entropy(first) + plain.entropy(rest) - plain.entropy(wires),
            ),
            (lambda made: qp.expval(ours(made)), plain.mean(theirs)),
            (lambda made: qp.var(ours(made)), plain.mean(lambda read: theirs(read) ** 2) - plain.mean(theirs) ** 2),
            (lambda made: qp.probs(op=bits(made)), chances),
        ]

    def qnode(self, measurements, shots=None):
        wires = self.plain.wires[::-1] if self.rng.random() < 0.3 else None

        @qp.set_shots(shots)
        @qp.qnode(qp.device("weakloop.qubit", wires=wires, seed=int(self.rng.integers(2**31))))
        def circuit(angle=None):
            made = {"angle": angle}
            for step in self.steps:
                step(made)
            return tuple(measure(made) for measure in measurements)

        return circuit


def check_exactly(case):
    asked = case.some(case.measurements(), 1, 5)
    for found, (_, expected) in zip(case.qnode([measure for measure, _ in asked])(), asked, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-7, strict=False)


def check_with_shots(case):
    """Each shot's bits belong to that shot's mid-circuit value, and postselection loses the right share of shots."""
    plain, wires, (ours, theirs, _) = case.plain, case.some(case.free, 1, 2), case.some(case.values, 1, 1)[0]
    bits, chances = case.bits()
    asked = [
        lambda made: qp.sample(wires=wires),
        lambda made: qp.sample(ours(made)),
        lambda made: qp.sample(qp.Z(wires[:1])),
        lambda made: qp.counts(bits(made), all_outcomes=True),
        lambda made: qp.probs(wires),
    ]
    joint, everything = np.zeros((12, 2 ** len(wires))), plain.branches
    for read, state in everything:
        plain.branches = [(read, state)]
        joint[int(theirs(read))] += plain.weights.sum() * np.diag(plain.density(wires)).real
    for shots, (samples, values, signs, counts, shares) in zip(
        (3000, 5000), case.qnode(asked, (3000, 5000))(), strict=True
    ):
        strings, seen = samples @ [2, 1][-len(wires) :], np.zeros_like(joint)
        np.add.at(seen, (values, strings), 1)
        assert_sampled_from([*seen.flat, shots - len(values)], [*joint.flat, 1 - joint.sum()], level=1e-10)
        assert_sampled_from(list(counts.values()), chances, level=1e-10)
        assert shares == pytest.approx(seen.sum(axis=0) / len(values), abs=5 / len(values) ** 0.5)
        for value in set(values.tolist()):
            ones = joint[value].reshape(2, -1).sum(axis=1) / joint[value].sum()
            assert_sampled_from([np.sum(signs[values == value] == sign) for sign in (1, -1)], ones, level=1e-10)


def at_angles(seed, angles, strengths, kinds):
    """A QNode of an angle, and its right results at each of the angles."""
    first, results = Case(seed, angles[0], strengths), []
    for angle in angles:
        case = Case(seed, angle, strengths, first)
        every = case.measurements()
        asked = case.some([every[kind] for kind in kinds], 1, 3)
        results.append([expected for _, expected in asked])
    return case.qnode([measure for measure, _ in asked]), [np.array(column) for column in zip(*results, strict=True)]


def check_batch(seed):
    angles = np.array([0.7, 0.72, 0.66][: 1 + seed % 3])
    circuit, expected = at_angles(seed, angles, False, range(11))
    given = torch.tensor(angles, requires_grad=True) if seed % 8 == 1 else angles
    is_batched = qp.workflow.construct_tape(circuit)(given).batch_size is not None
    for found, right in zip(qp.math.unwrap(circuit(given)), expected, strict=True):
        np.testing.assert_allclose(found, right if is_batched else right[0], atol=1e-7)
        assert np.shape(found) == right.shape[not is_batched :]


def slope(library, function, angle):
    if library == "torch":
        return float(torch.autograd.functional.jacobian(function, torch.tensor(angle, dtype=torch.float64)))
    if library == "autograd":
        return float(qp.grad(function)(qp.numpy.array(angle)))
    jax = extra("jax")
    with jax.experimental.enable_x64():
        return float(jax.jit(jax.grad(function))(angle))


def check_gradient(seed):
    """Against differences of the reference, and against the device's own path through the gates."""
    library = "jax" if seed % 50 == 0 else "autograd" if seed % 8 == 2 else "torch"
    real = [0, 2, 3, 4, 5, 8, 9, 10]  # an entropy has no slope where the state is pure
    circuit, expected = at_angles(seed, [0.7 - 1e-5, 0.7 + 1e-5], True, real)

    def total(results):
        return sum(qp.math.sum(qp.math.sin(3 * result)) for result in results)

    def cost(angle):
        return 0 * angle + total(circuit(angle))

    below, above = (total(column[side] for column in expected) for side in (0, 1))
    found = slope(library, cost, 0.7)
    assert found == pytest.approx((above - below) / 2e-5, abs=1e-5, rel=1e-5)
    with mock.patch.object(Halves, "of", lambda problem: None):
        assert found == pytest.approx(slope("torch", cost, 0.7), abs=1e-8)


@contextmanager
def naming(seed):
    try:
        yield
    except Exception as error:
        error.add_note(f"in Case({seed})")
        raise


@pytest.mark.parametrize("first", range(0, CIRCUITS, 25))
def test_random_circuits(first):
    for seed in range(first, first + 25):
        with naming(seed):
            (check_with_shots if seed % 4 == 3 else check_exactly)(Case(seed))


@pytest.mark.parametrize("first", range(0, CIRCUITS // 2, 25))
def test_random_circuits_with_trained_and_batched_angles(first):
    for seed in range(first, first + 25):
        with naming(seed):
            (check_batch if seed % 2 else check_gradient)(seed)
