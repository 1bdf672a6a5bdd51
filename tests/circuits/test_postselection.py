"""Post-selection and oblivious amplification, against dense linear algebra."""

import runpy
from functools import reduce

import numpy as np
import pennylane as qp
import pytest
import torch
from scipy.sparse import csr_matrix
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits import check_oracle
from tests.helpers.reference import ROOT, assert_sampled_from, observed_outcomes, outcome_probabilities

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

PAULIS = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
WAYS = [
    ("weakloop.qubit", "auto"),
    ("lightning.qubit", "auto"),
    ("default.mixed", "auto"),
    ("lightning.qubit", "one-shot"),
]


def dense(**terms):
    return sum(weight * reduce(np.kron, map(PAULIS.get, word)) for word, weight in terms.items())


def fidelity(rho, vector):
    return np.vdot(vector, rho @ vector).real / np.vdot(vector, vector).real


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def assert_calls(names, p):
    loop = wl.WeakLoop(names["problem"])
    stops = outcome_probabilities(loop.data[0], p)
    assert names["calls"] == pytest.approx(stops @ (2 * np.minimum(np.arange(stops.size), loop.max_rounds) + 1))
    assert names["calls"] < 0.25 / p


def test_the_lcu_example():
    names = example("lcu")
    start = reduce(np.kron, [np.array([np.cos(0.05), np.sin(0.05)])] * 3)
    wanted = dense(ZZI=1, IZZ=1, XII=0.1, IYI=0.1, IIX=0.1, III=-2) @ start / 4.3
    assert fidelity(names["rho"], wanted) > 1 - 1e-6
    assert_calls(names, np.vdot(wanted, wanted).real)


def test_the_linear_system_example():
    names = example("qsvt_linear_system")
    matrix, b = names["M"], names["b"]
    powers = (np.linalg.matrix_power(matrix, k) for k in range(24))
    wanted = names["scale"] * sum(c * power for c, power in zip(names["inverse"].coef, powers, strict=True)) @ b
    assert fidelity(names["rho"], wanted) > 1 - 1e-6 and fidelity(names["rho"], np.linalg.solve(matrix, b)) > 0.999
    assert_calls(names, wanted @ wanted)


def test_the_oblivious_example():
    given = np.zeros(8, complex)
    given[[0b000, 0b110, 0b111]] = np.cos(0.5), np.sin(0.5) * np.cos(0.35), -1j * np.sin(0.5) * np.sin(0.35)
    wanted = dense(IXX=2, IZI=1, IYX=-2) @ given
    assert fidelity(example("oblivious_amplification")["rho"], wanted) > 1 - 1e-9


def test_the_subset_sum_example():
    names = example("subset_sum")
    sums = {f"{k:08b}": np.dot(list(map(int, f"{k:08b}")), names["NUMBERS"]) for k in range(256)}
    assert set(names["result"].counts) == {bits for bits, total in sums.items() if total == 40}


@pytest.mark.parametrize("way", WAYS, ids="-".join)
@pytest.mark.parametrize("pattern", [{"b": 0}, {7: 0, "b": 1}, {7: 1, "a": 0, "b": 0}], ids=str)
def test_any_pattern(way, pattern):
    wires, matrix = ["b", "a", 7], unitary_group.rvs(8, random_state=1)
    kept = [all(f"{k:03b}"[wires.index(wire)] == str(bit) for wire, bit in pattern.items()) for k in range(8)]
    weights = np.abs(matrix[:, 0]) ** 2 * kept
    problem = Problem.from_postselection(qp.QubitUnitary(matrix, wires), pattern)
    shots = 60 if way[1] == "one-shot" else 4000
    result = wl.search(problem, schedules.constant(0.3), way[0], shots, 3, seed=0, method=way[1])
    assert_sampled_from(observed_outcomes(result, 3), outcome_probabilities([0.3] * 3, weights.sum()))
    assert_sampled_from([result.counts.get(f"{k:03b}", 0) for k in range(8)], weights / weights.sum())
    assert result.mean_oracle_queries is None and problem.resources.oracle_queries_per_round == 0


@pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit"])
def test_an_expectation_given_success_and_its_gradient(device):
    def prepare(angles):
        qp.RY(angles[0], "s")
        qp.RY(angles[1], "a")
        qp.H("b")
        qp.CRX(angles[2], ["s", "a"])
        qp.CNOT(["b", "s"])

    @qp.qnode(qp.device(device))
    def amplified(angles):
        wl.WeakLoop(Problem.from_postselection(lambda: prepare(angles), {"a": 1, "b": 0}), [0.3, 0.5])
        qp.measure("probe", postselect=1)
        qp.RY(0.4, "s")
        return qp.expval(qp.Z("s"))

    def by_hand(angles):
        part = qp.matrix(prepare, ["s", "a", "b"])(angles)[:, 0].reshape(2, 2, 2)[:, 1, 0]
        weights = (torch.tensor(qp.RY(0.4, 0).matrix()) @ part).abs() ** 2
        return (weights[0] - weights[1]) / weights.sum()

    angles = torch.tensor([0.8, 0.3, 0.5], dtype=torch.float64, requires_grad=True)
    values = [function(angles) for function in (amplified, by_hand)]
    got, wanted = (torch.autograd.grad(value, angles)[0].numpy() for value in values)
    assert values[0].item() == pytest.approx(values[1].item()) and got == pytest.approx(wanted)


BLOCK = [qp.RY(0.5, "a"), qp.CRX(0.8, ["a", "s"])]  # where a reads 1, it is sin(0.25)·RX(0.8)
ENTANGLE = [qp.RY(1.1, "r"), qp.CNOT(["r", "s"])]
OBLIVIOUS = {
    "postselection": lambda: Problem.from_postselection(BLOCK, {"a": 1}, ["a"], 0.05),
    "flag": lambda: Problem.from_flag(BLOCK, "a", reflection_wires="a", p0=0.05),
    "oracle": lambda: Problem.from_phase_oracle(BLOCK, qp.Z("a"), reflection_wires=["a"], p0=0.05),
}


@pytest.mark.parametrize("way", WAYS, ids="-".join)
@pytest.mark.parametrize("kind", OBLIVIOUS)
def test_an_entangled_input_in_search(way, kind):
    problem = OBLIVIOUS[kind]().with_input(ENTANGLE)
    assert (problem.wires, problem.input_wires, problem.zero_wires) == (("a", "s", "r"), ("s", "r"), ("a",))
    shots = 60 if way[1] == "one-shot" else 4000
    result = wl.search(problem, schedules.constant(0.3), way[0], shots, 3, seed=0, method=way[1])
    wanted = np.kron(qp.RX(0.8, 0).matrix(), np.eye(2)) @ [np.cos(0.55), 0, 0, np.sin(0.55)]
    assert_sampled_from(observed_outcomes(result, 3), outcome_probabilities([0.3] * 3, np.sin(0.25) ** 2))
    assert_sampled_from([result.counts.get(f"1{k:02b}", 0) for k in range(4)], np.abs(wanted) ** 2)
    assert ("plane" in result.method) == (way[0] == "weakloop.qubit")


UNEVEN = [qp.RY(0.5, "a"), qp.CRY(0.6, ["s", "a"])]  # it succeeds more often where s is 1


def test_a_block_that_is_no_unitary_is_reported():
    problem = Problem.from_flag(UNEVEN, "a", reflection_wires=["a"], p0=0.05)
    for faulty, options in ((problem.with_input(qp.H("s")), {}), (problem, {"unknown_input": ["s"]})):
        with pytest.warns(wl.WeakLoopWarning, match="not proportional to a unitary.*reflection_wires"):
            assert not check_oracle(faulty, **options).bound_holds
    with pytest.warns(wl.WeakLoopWarning, match="not proportional to a unitary"):
        assert check_oracle(problem).bound_holds  # on its own input, |0⟩, the loop is exact all the same
    assert check_oracle(problem.with_input(qp.X("s"))).verified == ("the oblivious diffusion is exact for this input",)
    assert check_oracle(problem, 0).assumed == ("the block of A is proportional to a unitary",)


def test_such_a_block_is_simulated_by_its_gates():
    problem = Problem.from_flag(UNEVEN, "a", reflection_wires=["a"], p0=0.05).with_input(qp.H("s"))
    with pytest.warns(wl.WeakLoopWarning, match="not proportional to a unitary"):
        result = wl.search(problem, schedules.constant(0.3), shots=20_000, max_rounds=3, seed=0)
    halves = [outcome_probabilities([0.3] * 3, np.sin(angle / 2) ** 2) for angle in (0.5, 1.1)]
    assert_sampled_from(observed_outcomes(result, 3), np.mean(halves, axis=0))
    assert result.miss_bound is None


@pytest.mark.parametrize(
    "gate",
    [
        qp.evolve(qp.X(0) @ qp.Y(1) + 0.5 * qp.Z(0), 0.7),
        qp.ctrl(qp.evolve(qp.X(1) + qp.Z(1), 0.7), 0),
        qp.ctrl(qp.pow(qp.H(1), 0.6), 0),
    ],
    ids=["evolution", "controlled", "power"],
)
def test_gates_that_have_only_a_matrix_run_on_lightning(gate):
    problem = wl.Problem.from_postselection([qp.H(0), gate], {1: 1}, p0=0.1)
    weights = np.abs(qp.matrix(gate @ qp.H(0), wire_order=[0, 1])[1::2, 0]) ** 2
    counts = wl.search(problem, device="lightning.qubit", shots=2000, seed=0).counts
    assert counts["11"] / 2000 == pytest.approx(weights[1] / weights.sum(), abs=0.04)


@pytest.mark.parametrize("dense", [np.array([[0.1, 0.2], [0.3, -0.15]]), np.array([[0.6, 0.48, 0, 0.64]])])
def test_sparse_matrices_and_states(dense):
    make = qp.BlockEncode if len(dense) == 2 else qp.StatePrep
    problem = wl.Problem.from_postselection(make(csr_matrix(dense), [0, 1]), {0: 0}, p0=0.05)
    weights = (dense[:, 0] if len(dense) == 2 else dense[0, :2]) ** 2
    for device in ("weakloop.qubit", "lightning.qubit"):
        counts = wl.search(problem, device=device, shots=2000, seed=0).counts
        assert counts["01"] / 2000 == pytest.approx(weights[1] / weights.sum(), abs=0.04)


def allocating():
    with qp.allocate(1) as (wire,):
        qp.CNOT([0, wire])


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (qp.QubitUnitary(np.array([[0.6, 0.8], [0.8, 0.6]]), 0), "unitary.*BlockEncode"),
        (qp.ctrl(qp.QubitUnitary(np.diag([1, 0]), 1), 0), "unitary.*BlockEncode"),
        (qp.StatePrep(np.ones(2), 0), "normalize=True"),
        (allocating, "allocate.*labels"),
    ],
)
def test_a_preparation_that_is_no_unitary_is_refused(A, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.search(wl.Problem.from_postselection(A, {0: 1}))


def test_a_mistake_within_a_function_is_not_blamed_on_its_arguments():
    with pytest.raises(TypeError, match="wires"):
        wl.Problem.from_postselection(lambda: qp.H(), {0: 1})
    with pytest.raises(wl.WeakLoopError, match=r"without arguments.*'angle'"):
        wl.Problem.from_postselection(lambda angle: qp.RX(angle, 0), {0: 1})
