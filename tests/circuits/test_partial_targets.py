"""Targets that read only some of the start's wires, against dense linear algebra."""

import itertools
import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from tests.helpers.exports import LOOP, STRENGTHS, _grover, assert_distributed_as, exact
from tests.helpers.reference import assert_sampled_from, extra

A = [qp.RY(1.1, 0), qp.RX(1.3, 1), qp.RY(0.5, 2), qp.CRY(0.8, [1, 2]), qp.CNOT([0, 2]), qp.T(2)]
WEIGHTS = np.abs(qp.matrix(qp.tape.QuantumScript(A), wire_order=range(3))[:, 0]) ** 2
SOLUTIONS = [0b001, 0b011]  # wire 2 reads 1, and wire 0 reads 0
PART = {"wires": [2, 0], "start": A, "p0": 0.02}
EXPRESSION = Problem.from_expression("2*a - b >= 2", **PART)


@pytest.fixture(params=["expression", "real circuit", "marked", "mask", "function", "dimacs"])
def problem(request, tmp_path):
    (path := tmp_path / "part.cnf").write_text("p cnf 2 2\n1 0\n-2 0\n")
    return {
        "expression": lambda: EXPRESSION,
        "real circuit": EXPRESSION.reversible,
        "marked": lambda: Problem.from_marked("10", **PART),
        "mask": lambda: Problem.from_mask([False, False, True, False], **PART),
        "function": lambda: Problem.from_predicate(lambda bits: bits == (1, 0), **PART),
        "dimacs": lambda: Problem.from_dimacs(path, **PART),
    }[request.param]()


def test_every_form_gives_whole_strings_with_the_weights_of_the_start(problem):
    result = wl.search(problem, shots=2000, seed=0)
    counts = [result.counts.get(f"{string:03b}", 0) for string in range(8)]
    assert_sampled_from(counts, np.isin(range(8), SOLUTIONS) * WEIGHTS / WEIGHTS[SOLUTIONS].sum())
    assert (problem.wires, problem.strings, result.p0) == ((0, 1, 2), None, 0.02)
    assert wl.find_all(problem, p0=1e-3, seed=0).solutions == ["001", "011"]


def test_the_gates_of_every_form_keep_the_state_of_the_wires_that_are_not_read(problem):
    kind = _grover(problem, SOLUTIONS, A)
    target = kind.target @ kind.start / np.sqrt(WEIGHTS[SOLUTIONS].sum())

    @qp.qnode(qp.device("default.qubit"), mcm_method="tree-traversal")
    def circuit():
        wl.WeakLoop(problem, LOOP, 3)
        return qp.expval(qp.Hermitian(np.outer(target, target.conj()), problem.wires))

    assert circuit() == pytest.approx(exact(kind, STRENGTHS[:3])[:-1].sum(), abs=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_the_check_the_table_and_the_circuit_read_the_same_random_wires(seed):
    rng = np.random.default_rng(seed)
    read, weights, least = rng.permutation(5)[:3].tolist(), rng.integers(1, 5, 3), int(rng.integers(2, 5))
    text = " + ".join(f"{weight}*{name}" for weight, name in zip(weights, "abc", strict=True)) + f" >= {least}"
    left_out = rng.choice(32, 4, replace=False)
    check = Problem.from_expression(text, read, start=[qp.H(wire) for wire in range(5)]).excluding(left_out).predicate
    expected = np.array(list(itertools.product([0, 1], repeat=5)))[:, read] @ weights >= least
    expected[left_out] = False
    netlists = check.netlist(), check.netlist(check.least_work_wires)
    for table in (check.table(), check.holds(np.arange(32)), *(one.signs(np.arange(32)) for one in netlists)):
        assert table.tolist() == expected.tolist()


def test_bits_that_are_not_read_are_named_after_their_wires():
    assert EXPRESSION.variables == ("b", "1", "a") and "b, 1, a" in str(EXPRESSION)
    assert EXPRESSION.map_wires({1: "a"}).variables == ("b", "a'", "a")
    assert Problem.from_marked("10", **PART).variables == ("0", "1", "2")


def test_a_mask_on_a_few_wires_of_a_huge_register_has_a_small_oracle():
    wide = Problem.from_mask([0, 0, 1, 0], [69, 3], start=[qp.H(wire) for wire in range(70)])
    assert wide.predicate.holds([1, 1 + 2**66, 2**69 + 1, 0]).tolist() == [True, False, True, False]
    assert {wire for gate in wide.oracle_gates() for wire in gate.wires} == {3, 69}


def test_a_formula_on_a_few_wires_of_a_huge_register_is_tabulated_on_those_alone():
    wide = Problem.from_expression("a + 2*b + c >= 3", [0, 29, 3], start=[qp.H(wire) for wire in range(30)])
    matrix = qp.matrix(qp.tape.QuantumScript(wide.oracle_gates()), wire_order=[0, 29, 3])
    signs = [-1 if a + 2 * b + c >= 3 else 1 for a, b, c in itertools.product([0, 1], repeat=3)]
    assert wide.tabulated and np.allclose(matrix, np.diag(signs))
    assert {wire for gate in wide.excluding(["1" * 30]).oracle_gates() for wire in gate.wires} == {*range(30)}


def test_a_tabulated_formula_on_some_wires_excludes_whole_strings():
    problem = Problem.from_expression("a + 2*b + c >= 3", [0, 3, 1], start=[qp.H(wire) for wire in range(4)])
    matrix = qp.matrix(qp.tape.QuantumScript(problem.excluding(["1111", "0000"]).oracle_gates()), wire_order=range(4))
    signs = [-1 if a + 2 * b + c >= 3 else 1 for a, c, _, b in itertools.product([0, 1], repeat=4)]
    assert np.allclose(matrix, np.diag([*signs[:-1], 1]))


@pytest.mark.parametrize("further", [[], [qp.I("spare")]])
def test_variables_go_by_position_with_a_warning_if_that_crosses_their_names(further):
    text, start = "2*msb + lsb == 2", [qp.H("msb"), qp.H("lsb"), *further]

    def found(problem):
        (bits,) = wl.search(problem, seed=0).counts
        return [wire for wire, bit in zip(problem.wires, bits, strict=True) if bit == "1"]

    for make, target in [(Problem.from_expression, text), (Problem.from_predicate, wl.formulas.parse_expression(text))]:
        with pytest.warns(wl.WeakLoopWarning, match="'lsb' is on the wire 'msb'.*variables="):
            assert found(make(target, iter(["msb", "lsb"]), start=start)) == ["lsb"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", wl.WeakLoopWarning)
        assert found(Problem.from_expression(text, ["lsb", "msb"], start=start)) == ["msb"]
        for order in (["msb", "lsb"], ["lsb", "msb"]):
            assert found(Problem.from_expression(text, ["msb", "lsb"], variables=order, start=start)) == order[:1]


@pytest.mark.parametrize(
    ("make", "target"),
    [
        (Problem.from_marked, "10"),
        (Problem.from_mask, [False, False, True, False]),
        (Problem.from_predicate, lambda bits: bits == (1, 0)),
        (Problem.from_expression, "a & ~b"),
        (Problem.from_target, Problem.from_marked("10").target),
    ],
)
def test_a_count_does_not_pick_a_part_of_the_start(make, target):
    for count in (2, np.int64(2)):
        with pytest.raises(wl.WeakLoopError, match=r"lacks \[2\].*with a list"):
            make(target, count, start=A)
    assert np.flatnonzero(make(target, range(2), start=A).predicate.table()).tolist() == [0b100, 0b101]
    assert make(target, 2, start=qp.H(0)).wires == (0, 1)


def test_a_wire_that_is_not_read_adds_nothing_to_the_price_of_a_query():
    assert EXPRESSION.prices().query == Problem.from_expression("2*a - b >= 2").prices().query > 0


def test_noise_agrees_with_the_same_target_on_all_wires():
    def counts(problem):
        noise = wl.Noise.depolarizing(0.02)
        return wl.search(problem, schedules.constant(0.3), shots=300, max_rounds=2, noise=noise, seed=0).counts

    assert counts(Problem.from_marked("10", **PART)) == counts(Problem.from_marked(SOLUTIONS, 3, start=A, p0=0.02))


def test_an_export_decodes_to_the_exact_distribution():
    aer, qiskit = extra("qiskit_aer").AerSimulator(), extra("qiskit")
    circuit = qiskit.transpile(wl.to_qiskit(EXPRESSION, LOOP, len(STRENGTHS)), aer)
    sampler = extra("qiskit.primitives").BackendSamplerV2(backend=aer, options={"seed_simulator": 0})
    readout = wl.decode(sampler.run([circuit], shots=600).result(), EXPRESSION)
    assert_distributed_as(readout, exact(_grover(EXPRESSION, SOLUTIONS, A), STRENGTHS))
    assert '["b", "1", "a"]' in wl.to_qasm3(EXPRESSION, LOOP, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wires": [2, "typo"]}, "must read only those, got \\['typo'\\]"),
        ({}, "wires must include every wire"),
        ({"wires": [2, 0], "work_wires": [1]}, "must not clash"),
    ],
)
def test_wires_that_do_not_say_which_part_is_meant_are_refused(options, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        Problem.from_marked("10", start=A, **options)
