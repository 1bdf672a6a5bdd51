"""Each kind of cost and constraint that `minimize` takes, and the lookalikes that it does not."""

import array
import ctypes
import itertools
import tracemalloc

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from scipy import sparse

import pl_weakloop as wl
from pl_weakloop.algorithms.cost_kinds import read_constrained_cost
from pl_weakloop.formulas import PolynomialCost
from tests.helpers.reference import extra
from tests.helpers.tables import outcome

Q = np.array([[-2, -4, 6], [0, 1, 0], [0, 0, -3]])
BITS = list(itertools.product((0, 1), repeat=3))
TABLE = np.array([x @ Q @ x for x in np.array(BITS)])


def table(cost):
    return read_constrained_cost(cost, None, None, None, False).cost.table().tolist()


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "dok", "lil", "dia", "bsr"])
@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.coo_matrix])
def test_a_sparse_matrix_of_any_format(kind, form):
    assert table(kind(Q).asformat(form)) == TABLE.tolist()


@pytest.mark.parametrize("qubo", [Q, Q.tolist(), sparse.dok_array(Q), dict(np.ndenumerate(Q))])
def test_a_qubo_with_an_offset(qubo):
    assert table((qubo, 0.5)) == (TABLE + 0.5).tolist()


def test_other_pairs_and_sequences():
    assert table((qp.Z(0), 2)) == [3, 1] and table((qp.Hermitian(np.diag([1.0, 5.0]), 0), 2)) == [3, 7]
    assert table((3, 1)) == table(array.array("i", [3, 1])) == [3, 1]


def test_frozensets_are_products():
    result = wl.minimize({frozenset("a"): -1, frozenset("b"): -1, frozenset("ab"): 3}, seed=0)
    assert (result.value, result.variables) == (-1, ("a", "b"))
    one, other = frozenset("ab"), frozenset("bc")  # the edges of a graph, as labels
    assert sorted(table({one: -1, other: -1, (one, other): 3})) == [-1, -1, 0, 1]


@pytest.mark.parametrize("key", ["(0, 1)", "[0,1]", "0,1", "a*b", "0 1", "('a', 'b')"])
def test_a_product_written_as_text_is_pointed_out(key):
    assert "is read as the name of one bit" in outcome(table, {key: 1, "z": 2})[1]
    assert not outcome(wl.minimize, {key: 1}, variables=[key])[1] and not outcome(table, {"x[0,1]": 1})[1]


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (nx.cycle_graph(8), "qp.qaoa.maxcut"),
        (dict.fromkeys(range(8)).keys(), "cost must be"),
        ({1, 2}, "cost must be"),
        (iter([1, 2]), "cost must be"),
        (({0: 1}, {(0, 1): 1}, 0.0), "from_ising"),
    ],
)
def test_other_iterables_are_refused(cost, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.maximize(cost)


@pytest.mark.parametrize(
    "cost", [sparse.eye(50000), np.ones((400, 400)), range(2**40)], ids=["sparse", "dense", "range"]
)
def test_a_cost_that_is_too_wide_is_refused_before_it_is_read(cost):
    tracemalloc.start()
    try:
        with pytest.raises(wl.LimitError, match=r"at most 265? bits"):
            wl.minimize(cost)
        assert tracemalloc.get_traced_memory()[1] < 400 * 400 * 8
    finally:
        tracemalloc.stop()


def test_a_sparse_qubo_stays_sparse():
    cost = PolynomialCost.of_qubo(sparse.coo_array(([2], ([0], [99_999])), (100_000, 100_000)))
    assert (cost.width, cost.terms) == (100_000, ((2, (1, 100_000)),))


def test_a_qiskit_operator_is_read_qubit_by_qubit():
    info = extra("qiskit.quantum_info")
    operator = info.SparsePauliOp(["IIZ", "ZZI", "-IZI", "III"], [1, 2, 4, 0.5])
    diagonal = operator.to_matrix().diagonal().real.reshape(2, 2, 2).T.ravel()  # Qiskit's first qubit is the last bit
    assert table(operator) == diagonal.tolist() and table((operator, 1.0)) == (diagonal + 1).tolist()
    assert "diagonal" in outcome(table, info.SparsePauliOp("XZ"))[1]
    assert "pass a SparsePauliOp" in outcome(table, info.Operator(np.eye(2)))[1]


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_dimod_model_has_dimods_energies(vartype):
    dimod = extra("dimod")
    quadratic = dimod.BinaryQuadraticModel({"c": 1, "a": -2, "b": 0}, {("a", "c"): 3.5}, 0.25, vartype)
    cubic = dimod.BinaryPolynomial({"abc": 2, "ab": -1, "c": 0.5, (): 1}, vartype)
    samples = (np.array(BITS) if vartype == "BINARY" else 2 * np.array(BITS) - 1, list("abc"))
    for model in (quadratic, dimod.QuadraticModel.from_bqm(quadratic), cubic):
        assert table(model) == model.energies(samples).tolist()
    assert table(quadratic.to_qubo()) == quadratic.energies(samples).tolist()


def test_a_dimod_model_keeps_its_constraints():
    dimod = extra("dimod")
    text = "Minimize\n -6 a - 5 b - 4 c\nSubject To\n one: a + b <= 1\n two: b + c >= 1\nBinary\n a b c\nEnd"
    assert wl.minimize(dimod.lp.loads(text), seed=0).assignment == {"a": 1, "b": 0, "c": 1}
    assert wl.maximize(dimod.lp.loads(text), seed=0).value == -4
    assert "binary or spins" in outcome(table, dimod.Integer("n", upper_bound=3) + 1)[1]


@pytest.mark.parametrize(
    "constraints",
    [
        ["a + b <= 1 # one", "b + c <= 1"],
        ("a + b <= 1", lambda x: x[1] + x[2] <= 1),
        [[a + b <= 1 for a, b, _ in BITS], np.array([b + c <= 1 for _, b, c in BITS])],
        [wl.Problem.from_expression("a + b + 0*c <= 1"), "not (b and c)"],
        np.array([a + b <= 1 >= b + c for a, b, c in BITS]).reshape(2, 2, 2).tolist(),
    ],
)
def test_every_constraint_in_a_list_holds(constraints):
    for signs, best in (("6*a + 5*b + 4*c", 10), ("a + 5*b + c", 5)):
        result, said = outcome(wl.maximize, signs, constraint=constraints, seed=0)
        assert (result.value, said) == (best, "")


def test_an_empty_list_constrains_nothing():
    assert wl.maximize("a + b", constraint=[], seed=0).value == 2


@pytest.mark.parametrize(
    ("constraint", "options", "said"),
    [
        ("x + cc <= 1", {}, "['cc'], which the cost lacks"),
        ("x + cc <= 1", {"variables": ["x", "y", "cc"]}, ""),
        ("0 <= x <= 3", {}, "always true"),
        ("x <= 3 and y >= 1", {}, "always true"),
        (["x + y <= 1", "x | ~x"], {}, "'x | ~x', or a part of it, is always true"),
        ("0 <= x + y <= 1", {}, ""),
    ],
)
def test_a_constraint_that_is_probably_mistyped_is_pointed_out(constraint, options, said):
    message = outcome(wl.maximize, "x + y", constraint=constraint, seed=0, **options)[1]
    assert said in message and bool(said) == bool(message)


def test_any_array_like_with_a_length_and_items():
    assert table((ctypes.c_double * 4)(3, 1, 4, 2)) == [3, 1, 4, 2]
