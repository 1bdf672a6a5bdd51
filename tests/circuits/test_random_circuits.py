"""weakloop.qubit against a plain simulation, on random circuits. `make fuzz` runs thousands.

The reference holds a full state vector for every history, and applies the paper's operators as matrices.
"""

import os
from functools import reduce

import numpy as np
import pennylane as qp
import pytest
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import Problem
from tests.helpers.reference import assert_sampled_from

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
    """One random circuit, built step by step both for PennyLane and for `Plain`."""

    def __init__(self, seed):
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

    def gate(self, condition=None):
        wires = self.some(self.free, 1, 2)
        matrix = unitary_group.rvs(2 ** len(wires), random_state=self.rng)
        if condition is None:
            self.plain.gate(matrix, wires)
            self.steps.append(lambda made: qp.QubitUnitary(matrix, wires))
        else:
            ours, theirs, _ = condition
            self.plain.gate(matrix, wires, lambda read: theirs(read) == 1)
            self.steps.append(lambda made: qp.cond(ours(made) == 1, qp.QubitUnitary)(matrix, wires))

    def conditioned(self):
        self.gate(self.some(self.values, 1, 1)[0] if self.values else None)

    def measure(self):
        (wire,), name = self.some(self.free, 1, 1), len(self.steps)
        reset, bit = bool(self.rng.integers(2)), int(self.rng.integers(2))
        postselect = bit if self.rng.random() < 0.5 and self.plain.density([wire])[bit, bit].real > 0.05 else None
        self.plain.measure(name, wire, reset, postselect)
        self.steps.append(lambda made: made.update({name: qp.measure([wire], reset, postselect)}))
        self.values.append((lambda made: made[name], lambda read: read[name], True))

    def problem(self, wires):
        """A problem, and its A and Π."""
        rng, size = self.rng, 2 ** len(wires)
        start, kind = unitary_group.rvs(size, random_state=rng), rng.integers(5)
        prepare = qp.QubitUnitary(start, wires)
        if kind == 0:
            return Problem.from_flag(prepare, wires[-1], wires), start, np.diag(np.arange(size) % 2)
        if kind == 1:
            columns = unitary_group.rvs(size, random_state=rng)[:, : rng.integers(1, size)]
            target = columns @ columns.conj().T
            oracle = qp.QubitUnitary(np.eye(size) - 2 * target, wires)
            return Problem.from_phase_oracle(prepare, oracle, wires), start, target
        if kind == 2:
            oracle = [qp.Toffoli([*wires[:2], "work"]), qp.Z("work"), qp.Toffoli([*wires[:2], "work"])]
            target = np.diag(np.arange(size) >= 3 * size // 4) * 1
            return Problem.from_phase_oracle(prepare, oracle, wires, ["work"]), start, target
        uniform = reduce(np.kron, [(X + Z) / np.sqrt(2)] * len(wires))
        if kind == 3:
            names = "abc"[: len(wires)]
            return Problem.from_expression(" & ".join(names), wires, ["work"]), uniform, np.diag(np.eye(size)[-1])
        mask = rng.random(size) < 0.3
        return (
            Problem.from_marked([format(i, f"0{len(wires)}b") for i in np.flatnonzero(mask)], wires),
            uniform,
            np.diag(mask * 1),
        )

    def loop(self):
        rng, name, wires = self.rng, len(self.steps), self.some(self.data, 2, 3)
        problem, start, target = self.problem(wires)
        rounds, probe, prepare = int(rng.integers(5)), ["probe", 20][rng.integers(2)], rng.random() < 0.85
        kappa = np.clip(rng.uniform(-0.4, 1.1, rounds), 0, 1)
        self.plain.loop(name, start, target, wires, kappa, probe, prepare)
        self.steps.append(lambda made: made.update({name: wl.WeakLoop(problem, kappa, None, probe, prepare)}))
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

    def run(self, measurements, shots=None):
        wires = self.plain.wires[::-1] if self.rng.random() < 0.3 else None

        @qp.set_shots(shots)
        @qp.qnode(qp.device("weakloop.qubit", wires=wires, seed=int(self.rng.integers(2**31))))
        def circuit():
            made = {}
            for step in self.steps:
                step(made)
            return tuple(measure(made) for measure in measurements)

        return circuit()


def check_exactly(case):
    asked = case.some(case.measurements(), 1, 5)
    for found, (_, expected) in zip(case.run([measure for measure, _ in asked]), asked, strict=True):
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
        (3000, 5000), case.run(asked, (3000, 5000)), strict=True
    ):
        strings, seen = samples @ [2, 1][-len(wires) :], np.zeros_like(joint)
        np.add.at(seen, (values, strings), 1)
        assert_sampled_from([*seen.flat, shots - len(values)], [*joint.flat, 1 - joint.sum()], level=1e-10)
        assert_sampled_from(list(counts.values()), chances, level=1e-10)
        assert shares == pytest.approx(seen.sum(axis=0) / len(values), abs=5 / len(values) ** 0.5)
        for value in set(values.tolist()):
            ones = joint[value].reshape(2, -1).sum(axis=1) / joint[value].sum()
            assert_sampled_from([np.sum(signs[values == value] == sign) for sign in (1, -1)], ones, level=1e-10)


@pytest.mark.parametrize("first", range(0, CIRCUITS, 25))
def test_random_circuits(first):
    for seed in range(first, first + 25):
        try:
            (check_with_shots if seed % 4 == 3 else check_exactly)(Case(seed))
        except Exception as error:
            error.add_note(f"in Case({seed})")
            raise
