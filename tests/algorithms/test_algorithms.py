"""Adaptive search, `find_all` and `minimize`, on problems whose answers are known."""

import itertools
import math
import pickle

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import Belief, Problem, schedules
from pl_weakloop.algorithms.driver import Driver
from pl_weakloop.algorithms.shrinking import Searches
from pl_weakloop.circuits import Attempts, Backend
from pl_weakloop.circuits.backends import choose_backend, open_request
from pl_weakloop.planning.knowledge import Knowledge
from tests.helpers.reference import plain_loop

QUBO = np.array([[1, -2, 0, 1, 0], [0, -1, 2, 0, -1], [0, 0, -2, 1, 0], [0, 0, 0, 1, -2], [0, 0, 0, 0, 1]])


def with_p(p, p0=None):
    return Problem.from_flag(qp.RY(2 * math.asin(p**0.5), 0), flag=0, p0=p0)


def qubo_values(matrix):
    bits = np.array(list(itertools.product([0, 1], repeat=len(matrix))))
    return np.einsum("si,ij,sj->s", bits, matrix, bits)


class Watched(Backend):
    """The plane behind the public seam. It notes each run, and can be told to fail or to be interrupted."""

    def __init__(self, takes_jobs=False, never_finds=False, interrupts_at=None):
        self.takes_jobs, self.never_finds, self.interrupts_at = takes_jobs, never_finds, interrupts_at
        self.programs, self.calls = [], 0

    def run(self, program, shots, rng):
        if len(self.programs) == self.interrupts_at:
            raise KeyboardInterrupt
        self.programs.append(program)
        attempts = Attempts(np.full(shots, program.rounds + 1), np.full(shots, -1))
        if not self.never_finds:
            request, _ = open_request("weakloop.qubit", "auto", None, 0)
            attempts = choose_backend(program.problem, request).run(program, shots, rng)
        self.calls += int((2 * attempts.stop - 1).sum())
        return attempts

    def worst_miss(self, p):
        return math.prod(plain_loop(one.kappa(np.arange(1, one.rounds + 1)), p)[1] for one in self.programs).max()


@pytest.mark.parametrize("p", [2e-6, 3e-4, 0.02])
def test_adaptive_shots_near_the_cost_of_knowing_p(p):
    result = wl.search(with_p(p, 1e-6), shots=600, adaptive=True, seed=1)
    low, high = result.estimate.interval(0.999)
    assert result.mean_oracle_calls * p**0.5 < 1.4 and low < p < high < 1.4 * low
    assert (result.not_found, result.miss_bound, result.p0) == (0, 1e-6, 1e-6)


def test_adaptive_shots_are_fair_samples():
    problem = Problem.from_marked(["001", "110"], start=[qp.RY(0.9, 0), qp.RY(1.2, 1), qp.RY(0.4, 2)])
    weights = np.prod(np.sin(np.array([0.45, 0.6, 0.2]) + np.pi / 2 * np.array([[1, 1, 0], [0, 0, 1]])) ** 2, axis=1)
    result = wl.search(problem, shots=20_000, adaptive=True, seed=0)
    assert result.counts["001"] / 20_000 == pytest.approx(weights[0] / weights.sum(), abs=0.015)


def test_a_belief_carries_over_and_a_wrong_one_is_corrected():
    problem = with_p(1e-4, 1e-6)
    belief = wl.search(problem, shots=200, seed=0).belief

    def mean(belief, shots, runs):
        return np.mean([wl.search(problem, shots=shots, belief=belief, seed=s).mean_oracle_calls for s in range(runs)])

    assert mean(belief, 1, 40) < 155 and mean(Belief(1e-6), 1, 3) > 500
    assert mean(Belief(0.3), 300, 1) < 150 and mean(Belief(1e-6), 300, 1) < 190


def test_doubt_does_not_spoil_a_right_belief_in_a_tiny_p():
    result = wl.search(with_p(1e-10, 1e-10), belief=Belief(1e-10), seed=0)
    attempt = wl.Schedule(result.record[0].schedule.blocks, schedules.Constant(0.0), result.record[0].rounds)
    assert wl.expected_cost(attempt, 1e-10).constant < 1.3


@pytest.mark.parametrize("belief", [None, Belief(0), Belief(0.9), Belief(1e-30)])
@pytest.mark.parametrize(("p0", "budget"), [(1e-3, None), (1e-3, 130), (1e-3, 60), (None, 100), (0.7, None), (0.1, 0)])
def test_no_belief_weakens_the_miss_bound(belief, p0, budget):
    backend = Watched(never_finds=True)
    result = wl.search(with_p(0.5, p0), device=backend, max_rounds=budget, adaptive=True, belief=belief, seed=0)
    p = np.concatenate([np.geomspace(result.p0, 1, 500), 1 - np.geomspace(1e-8, 1 - result.p0, 500)])
    assert backend.worst_miss(p) <= result.miss_bound == 1e-6
    assert sum(one.rounds for one in backend.programs) <= result.max_rounds <= (math.inf if budget is None else budget)
    assert result.p0 == p0 or budget in (0, 60, 100)


def test_jobs_come_in_few_batches_and_every_call_is_counted():
    backend = Watched(takes_jobs=True)
    result = wl.search(Problem.from_marked(range(9), wires=12), device=backend, shots=500, adaptive=True, seed=0)
    assert len(backend.programs) <= 12 and result.record.oracle_calls.sum() == backend.calls
    backend = Watched(takes_jobs=True)
    result = wl.find_all(Problem.from_marked(range(200), wires=11), device=backend, seed=0)
    assert len(result.solutions) == 200 and len(backend.programs) < 90 and result.oracle_calls == backend.calls
    backend = Watched()
    assert wl.minimize(range(512), device=backend, seed=0).oracle_calls == backend.calls


def test_the_record_matches_the_totals_with_restarts():
    problem = Problem.from_marked(["0110101", "1110000"])
    result = wl.search(problem, schedules.constant(0.1), shots=400, restart_after=2, max_rounds=8, seed=0)
    record = result.record
    assert 0 < result.not_found == (~record.found).sum() and record.attempts.mean() == result.mean_attempts
    assert np.array_equal(record.oracle_calls, 5 * (record.attempts - 1) + 2 * record.stop_round - 1)
    assert sum(shot.bits == "0110101" for shot in record) == result.counts["0110101"]
    assert abs(np.corrcoef(record.oracle_calls, np.arange(400))[0, 1]) < 0.2
    assert result.estimate.solutions == 2 and pickle.loads(pickle.dumps(result)).record[7] == record[7]


def test_there_is_no_estimate_and_no_bound_under_noise():
    problem, noise = Problem.from_marked(["011", "110"]), wl.Noise.depolarizing(0.01, 0.01)
    sampled = wl.search(problem, shots=20, adaptive=True, noise=noise, seed=0)
    assert sampled.not_found == 0 and sampled.estimate is None and sampled.belief is None
    every, least = wl.find_all(problem, noise=noise, seed=0), wl.minimize([4, 2, 9, 7], noise=noise, seed=0)
    assert every.solutions == ["011", "110"] and least.value == 2
    assert sampled.miss_bound is every.miss_bound is least.miss_bound is None
    assert "none is known under noise" in str(every) and str(least).startswith("Best value found: 2")


@pytest.mark.parametrize("options", [{"schedule": schedules.harmonic()}, {"restart_after": 5}, {"belief": 0.1}])
def test_adaptive_refusals(options):
    with pytest.raises(wl.WeakLoopError, match=r"Leave out|must be a Belief"):
        wl.search(with_p(0.1), adaptive=True, **options)


@settings(deadline=None, derandomize=True, max_examples=25)
@given(st.integers(1, 7), st.floats(0, 1), st.integers(0, 999))
def test_find_all_finds_any_set(bits, density, seed):
    mask = np.random.default_rng(seed).random(2**bits) < density
    result = wl.find_all(Problem.from_mask(mask), seed=seed)
    assert [int(bits, 2) for bits in result.solutions] == np.flatnonzero(mask).tolist() and result.miss_bound == 1e-6
    assert result.calls_to_last < result.oracle_calls


@pytest.mark.parametrize("device", ["weakloop.qubit", "lightning.qubit"])
def test_find_all_on_other_kinds_of_problem(device):
    hadamards = [qp.H(wire) for wire in "abc"]
    phase = Problem.from_phase_oracle(hadamards, qp.CZ(["a", "c"]))
    assert wl.find_all(phase, device=device, seed=0).solutions == ["101", "111"]
    flagged = Problem.from_flag([qp.RY(0.5, 0), qp.RY(0.9, 1)], flag=1, p0=0.15)
    result = wl.find_all(flagged, device=device, p0=None if device == "weakloop.qubit" else 0.01, seed=0)
    assert result.solutions == ["01", "11"] and "weigh less than" in str(result)  # 11 weighs 0.012


def test_a_belief_in_one_solution_does_not_end_the_search():
    problem = Problem.from_marked(range(20), wires=10)
    assert len(wl.find_all(problem, belief=Belief.of_solution_counts(1, 10), seed=0).solutions) == 20


def test_the_costs_of_finding_all_and_of_minimising():
    problem, ideal = Problem.from_marked(range(30), wires=12), sum((2**12 / k) ** 0.5 for k in range(1, 31))
    assert np.mean([wl.find_all(problem, seed=seed).calls_to_last for seed in range(12)]) < 1.55 * ideal
    results = [wl.minimize(np.arange(2**12), seed=seed) for seed in range(60)]
    assert (
        np.mean([r.calls_to_best for r in results]) < 3.6 * 64
        and np.mean([r.oracle_calls for r in results]) < 10.8 * 64
    )


@pytest.mark.parametrize("belief", [None, Belief(0), Belief(1), Belief(2**-9)])
def test_the_misses_of_all_searches_add_up_to_the_bound_whatever_the_belief(belief):
    """Every search is made to give up, so that each takes a share."""
    strings, total = 2**9, 0
    driver = Driver(Problem.from_marked([0], 9), Watched(never_finds=True), np.random.default_rng(0))
    searches = Searches(driver, Knowledge(1 / strings, strings), 0.01, belief)
    for _ in range(12):
        driver.backend.programs.clear()
        assert not searches.find() and searches.miss_bound == 0.01
        total += driver.backend.worst_miss(np.arange(1, strings + 1) / strings)
    assert 1e-3 < total <= 0.01


def test_misses_stay_within_a_loose_bound():
    """Ties are the hard case: one string is better than all the others, which tie."""
    misses = sum(wl.minimize(np.arange(64) != 9, miss_probability=0.3, seed=seed).value for seed in range(150))
    assert misses <= 0.3 * 150


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.integers(1, 6), st.integers(0, 999), st.sampled_from([1, 0.1, 1e300, 1e-300]), st.booleans())
def test_any_values_with_ties_and_a_constraint(bits, seed, unit, maximizes):
    rng = np.random.default_rng(seed)
    values, mask = unit * rng.integers(-4, 5, 2**bits), rng.random(2**bits) < 0.4
    result = (wl.maximize if maximizes else wl.minimize)(values, constraint=mask, seed=seed)
    assert result.value == (max if maximizes else min)(values[mask], default=None) and result.certified
    assert result.bits is None or (mask[int(result.bits, 2)] and values[int(result.bits, 2)] == result.value)


def test_every_form_of_a_cost_gives_the_same_minimum(tmp_path):
    """The cost is 2·a + 3·¬b + 4·[b and ¬a] + 1·¬c, least at 111."""
    (old := tmp_path / "old.wcnf").write_text("p wcnf 3 4 99\n2 -1 0\n3 2 0\n4 1 -2 0\n1 3 0\n")
    (new := tmp_path / "new").write_text("2 -1 0\n3 2 0\n4 1 -2 0\n1 3 0\n")

    def function(bits):
        a, b, c = bits
        return 4 + 2 * a + b - 4 * a * b - c

    a, b, c = ((qp.I(wire) - qp.Z(wire)) / 2 for wire in range(3))
    values = [function(bits) for bits in itertools.product([0, 1], repeat=3)]
    matrix = [[2, -4, 0], [0, 1, 0], [0, 0, -1]]
    forms = [values, np.reshape(values, (2, 2, 2)), function, "4 + 2*a + b - 4*a*b - c", str(old), new]
    forms += [{(): 4, 0: 2, (1, 1): 1, (0, 1): -4, 2: -1}, 4 * qp.I(0) + 2 * a + b - 4 * a @ b - c]
    forms += [qp.Hermitian(np.diag(values), [0, 1, 2])]
    for form in forms:
        result = wl.minimize(form, wires=3, seed=0)
        assert (result.bits, result.value) == ("111", 2), form
    for form in (matrix, np.array(matrix), scipy.sparse.csr_array(matrix)):
        assert wl.minimize(form, seed=0).history[-1][:2] == ("111", -2)
    assert wl.minimize(lambda rows: function(rows.T), 3, vectorized=True, seed=0).value == 2


def test_maxcut():
    graph = nx.petersen_graph()
    pair = qp.qaoa.maxcut(graph)
    result = wl.minimize(pair[0], seed=0)
    assert -result.value == 12 == nx.cut_size(graph, [node for node in graph if result.assignment[str(node)]])
    for wrong in (pair, pair[1], qp.Hermitian(np.ones((2, 2)), 0)):
        with pytest.raises(wl.WeakLoopError, match="pass the first"):
            wl.minimize(wrong)
    assert wl.minimize(qp.Z("b") - 2 * qp.Z("a"), seed=0).assignment == {"b": 1, "a": 0}
    assert wl.minimize(qp.Z(7) - 2 * qp.Z(3), constraint="x3", seed=0).assignment == {"3": 1, "7": 1}


def test_constraints_name_the_bits(tmp_path):
    assert wl.minimize("a + 2*b", constraint="a + b + z == 2", seed=0).assignment == {"a": 1, "b": 0, "z": 1}
    assert wl.minimize(range(8), constraint="x0 ^ x1", seed=0).bits == "010"
    assert wl.minimize(range(8), constraint="v & u", variables=["u", "w", "v"], seed=0).bits == "101"
    assert wl.minimize(range(8), constraint=Problem.from_marked(["110", "011"]), seed=0).bits == "011"
    assert wl.maximize(range(8), constraint=lambda bits: sum(bits) == 1, seed=0).bits == "100"
    (path := tmp_path / "hard.wcnf").write_text("h 1 2 0\n5 -1 0\n3 -2 0\n")
    assert wl.minimize(path, seed=0).bits == "01" and wl.minimize(path, constraint="~x2", seed=0).bits == "10"
    assert str(wl.minimize(path, constraint="~x1 & ~x2", seed=0)).startswith("No feasible string found")


def test_extreme_values():
    assert wl.minimize([2**70 + 1, 2**70, 2**70 + 2, 2**71], seed=0).value == 2**70
    assert wl.minimize([math.inf, 3.0, math.inf, -math.inf], seed=0).value == -math.inf
    assert wl.minimize([math.inf] * 4, seed=0).bits is None and wl.maximize([0.0] * 8, seed=0).value == 0


@pytest.mark.parametrize(
    ("cost", "options", "cause"),
    [
        ([1, 2, 3], {}, "2"),
        ([1, math.nan], {}, "real number"),
        (sum, {}, "how many bits"),
        (7, {}, "cost must be"),
        (range(4), {"wires": 3}, "each of the 2 bits"),
        (range(4), {"variables": "ab"}, "list of names"),
        (range(4), {"constraint": "q"}, "x0"),
        (range(4), {"constraint": "x0", "initial": "01"}, "initial must satisfy"),
        (1j * qp.Z(0), {}, "real numbers"),
    ],
)
def test_bad_costs(cost, options, cause):
    with pytest.raises(wl.WeakLoopError, match=cause):
        wl.minimize(cost, **options)


def test_a_qubo_as_real_gates():
    result = wl.minimize(QUBO, device="lightning.qubit", miss_probability=0.01, seed=0)
    assert result.value == qubo_values(QUBO).min() and not result.conditions.tabulated
    assert result.conditions.qubits > 7 and "the oracle as a real circuit" in str(result)


def test_a_comparator_too_wide_to_simulate_says_so():
    matrix = np.random.default_rng(0).normal(size=(3, 3))
    with pytest.warns(wl.WeakLoopWarning, match="read off the table"):
        result = wl.minimize(matrix, device="lightning.qubit", seed=0)
    assert result.value == pytest.approx(qubo_values(matrix).min()) and "truth table" in str(result)


@pytest.mark.parametrize("budget", [1, 2, 30, 200])
def test_max_calls_is_kept_and_certifies_nothing(budget):
    for result in (
        wl.minimize(range(4096), max_calls=budget, seed=0),
        wl.find_all(Problem.from_marked(range(500), wires=12), max_calls=budget, seed=0),
    ):
        assert result.oracle_calls <= budget and not result.certified and "max_calls ran out" in str(result)


def test_an_initial_string_is_kept_if_it_is_the_best():
    result = wl.maximize(range(64), initial="111111", seed=0)
    assert (result.value, result.calls_to_best, result.certified) == (63, 0, True)


def test_ctrl_c_returns_what_was_found():
    problem = Problem.from_marked(range(40), wires=10)
    least = wl.minimize(range(4096), device=Watched(interrupts_at=3), seed=0)
    every = wl.find_all(problem, device=Watched(interrupts_at=5), seed=0)
    sampled = wl.search(problem, device=Watched(interrupts_at=5), shots=100, adaptive=True, seed=0)
    assert least.interrupted and least.value == int(least.bits, 2) and least.miss_bound is None
    assert every.interrupted and 0 < len(every.solutions) <= 5 and "interrupted" in str(every)
    assert sampled.interrupted and 0 < sampled.shots == sum(sampled.counts.values()) == len(sampled.record) <= 5


def test_results_plot_and_escape_their_text(tmp_path, capsys):
    problem = Problem.from_marked(["01"], wires=["<b>", "$x$"])
    results = [
        wl.search(problem, shots=30, adaptive=True, seed=0, progress=True),
        wl.search(Problem.from_marked([], wires=["<b>"]), seed=0),
        wl.search(problem, shots=5, noise=wl.Noise.depolarizing(0.01), seed=0),
        wl.find_all(problem, seed=0, progress=True),
        wl.minimize([1, 0], wires=["<b>"], seed=0, progress=True),
        wl.minimize([math.inf] * 2, wires=["<b>"], seed=0),
    ]
    for result in results:
        assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
        assert result.plot().axes[0].get_xlabel()
    assert not capsys.readouterr().out


def test_the_algorithms_work_under_program_capture():
    pytest.importorskip("jax")
    qp.capture.enable()
    try:
        assert wl.minimize("a - b", device="default.qubit", seed=0).bits == "01"
        assert wl.find_all(Problem.from_marked(["01", "11"]), seed=0).solutions == ["01", "11"]
    finally:
        qp.capture.disable()


def test_searches_persist_under_heavy_noise():
    problem, misread = Problem.from_marked([5], 20), wl.Noise.global_depolarizing(1e-7, readout=0.04)
    result = wl.search(problem, noise=misread, shots=10, seed=0)
    assert result.not_found == 0 and result.plan.schedule.name.startswith("sparse")
    assert wl.search(problem, noise=misread, shots=10, adaptive=True, seed=0).not_found == 0
    mixing = wl.Noise.global_depolarizing(4e-3)
    assert wl.search(problem, noise=mixing, shots=10, adaptive=True, seed=0).not_found == 0
    assert (
        len(wl.find_all(Problem.from_marked([5, 9], 14), noise=wl.Noise.global_depolarizing(0.02), seed=0).history) == 2
    )


def test_a_pauli_sentence_is_a_hamiltonian_although_it_is_a_dict():
    sentence = (qp.Z("a") - 2 * qp.Z("a") @ qp.Z("b")).pauli_rep
    result = wl.minimize(sentence, seed=0)
    assert (result.assignment, result.value) == ({"a": 1, "b": 1}, -3)
    assert wl.minimize(qp.pauli.PauliWord({0: "Z"}), seed=0).value == -1


@pytest.mark.parametrize(
    ("cost", "wires", "assignment"),
    [
        ({(0, 1): -3, (1, 1): 5, (0, 0): -1}, [1, 0], {"1": 0, "0": 1}),
        ({(1, 5): 3, 1: -1, 5: 1}, [5, 1], {"5": 0, "1": 1}),
        ({("a", "b"): 3, "a": -1, "b": 1}, ["b", "a"], {"b": 0, "a": 1}),
        ("b - a", ["b", "a"], {"b": 0, "a": 1}),
        ("b - a", [7, 3], {"a": 1, "b": 0}),
    ],
)
def test_wires_that_a_cost_names_set_the_order_of_its_bits(cost, wires, assignment):
    assert list(wl.minimize(cost, wires, seed=0).assignment.items()) == list(assignment.items())


@pytest.mark.parametrize(
    ("cost", "constraint", "message"),
    [
        ({"00": 3, "01": 1, "10": 2, "11": 5}, None, "keys are bit strings"),
        (np.ma.masked_array([0, 1, 2, 3], [1, 0, 0, 0]), None, "masked"),
        (qp.Z("a") + qp.Z("b"), Problem.from_marked("10", wires=["b", "a"]), "in that order"),
        (qp.Z("a") + qp.Z("b"), Problem.from_expression("b & ~c"), "in that order"),
        ([0, 1, 2, 3], Problem.from_marked("10", wires=[1, 0]), "in that order"),
        ([0, 1, 2, 3], "a | b", "the cost's bits are"),
        (qp.Identity(), None, "some wire"),
        (__file__, None, "as a Path"),
    ],
    ids=range(8),
)
def test_a_cost_or_a_constraint_that_would_be_misread_is_refused(cost, constraint, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.minimize(cost, constraint=constraint)


def test_a_constraint_on_numbered_bits_goes_by_position():
    assert wl.minimize(qp.Z(1) + qp.Z(2), constraint=Problem.from_marked("10"), seed=0).assignment == {"1": 1, "2": 0}


def test_a_list_of_torch_scalars_is_an_array():
    import torch

    assert wl.minimize(list(torch.tensor([3.0, 1.0], requires_grad=True)), seed=0).bits == "1"


def test_find_all_gives_no_bound_once_excluding_has_spoilt_the_oracle():
    target = np.array([0.8, -0.6, 0, 0])
    oracle = qp.QubitUnitary(np.eye(4) - 2 * np.outer(target, target), [0, 1])
    with pytest.warns(wl.WeakLoopWarning, match="diagonal O"):
        result = wl.find_all(Problem.from_phase_oracle(qp.H(0) @ qp.H(1), oracle), seed=0)
    assert len(result.solutions) == 1 and result.miss_bound is None and "dirty" in str(result)


def test_a_record_can_be_sliced():
    record = wl.search(Problem.from_expression("a | b"), shots=5, seed=0).record
    assert record[1::2] == [record[1], record[3]]


@pytest.mark.filterwarnings("error")
def test_find_all_keeps_the_stated_sign_of_the_oracle():
    oracle = qp.DiagonalQubitUnitary([-1] * 7 + [1], range(3))
    problem = Problem.from_phase_oracle([qp.H(wire) for wire in range(3)], oracle, oracle_sign=1)
    assert wl.find_all(problem, seed=0).solutions == [f"{string:03b}" for string in range(7)]
