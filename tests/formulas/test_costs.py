"""Costs: their values against exact fractions, and their thresholds as checks and as circuits."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import pl_weakloop as wl
from pl_weakloop.formulas import ArrayCost, FunctionCost, PolynomialCost, parse_cost, parse_expression
from tests.helpers.formulas import NAMES, assert_agrees, number, rows

# Each draws a coefficient, with the rational that it stands for.
COEFFICIENTS = {
    "whole": lambda rng: (k := rng.randint(-5, 5), k),
    "tenths": lambda rng: ((k := rng.randint(-9, 9)) / 10, Fraction(k, 10)),
    "thirds": lambda rng: ((k := rng.randint(-9, 9)) / 3, Fraction(k, 3)),
    "floats": lambda rng: (x := rng.gauss(0, 1) * rng.choice([1, 1e-3]), Fraction(x)),
    "scales": lambda rng: (x := rng.gauss(0, 1) * rng.choice([1, 1e-15]), Fraction(x)),
    "huge": lambda rng: (k := rng.randint(-1, 1) * 2**64 + rng.randint(-2, 2), k),
}


def assert_cost(cost, exact, rng):
    """The values are the exact ones, rounded once; and every form of `below` agrees with them."""
    for signed, sign in ((cost, 1), (-cost, -1)):
        values = signed.values(np.arange(len(exact))).tolist()
        assert values == signed.table().tolist()
        assert values == [sign * (v if isinstance(values[0], int) else float(v)) for v in exact]
        for threshold in (rng.choice(values), math.nextafter(rng.choice(values), math.inf)):
            assert_agrees(signed.below(threshold), [value < threshold for value in values], spare=[0])


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_qubos_and_spins(kind):
    rng = random.Random(0)
    for _ in range(8 if kind in ("whole", "tenths", "thirds") else 1):
        drawn = {key: COEFFICIENTS[kind](rng) for key in [(), (0,), (2,), (3, 3), (0, 1), (1, 0), (1, 3), (0, 1, 2)]}
        given = {key: value for key, (value, _) in drawn.items()}
        for cost, factor in ((PolynomialCost.of_qubo(given), (0, 1)), (PolynomialCost.of_spins(given, 4), (1, -1))):
            exact = [sum(c * math.prod(factor[x[k]] for k in key) for key, (_, c) in drawn.items()) for x in rows(4)]
            assert_cost(cost, exact, rng)
            assert not cost.below(0).tabulated


def test_random_expressions():
    rng = random.Random(1)
    for _ in range(30):
        text, values = number(rng, 3, 1)
        assert_cost(parse_cost(f"{text} / 10", NAMES), [Fraction(value, 10) for value in values], rng)


def test_a_tenth_and_two_tenths_tie_with_three():
    for cost in (parse_cost("0.1*a + 0.2*b + 0.3*c"), PolynomialCost.of_qubo(np.diag([0.1, 0.2, 0.3]))):
        assert_agrees(cost.below(0.3), [k in (0, 2, 4) for k in range(8)])
        assert_agrees(cost.below(0.1 + 0.2), [k in (0, 1, 2, 4, 6) for k in range(8)])


def test_a_small_term_survives_a_large_one():
    cost = PolynomialCost.of_qubo({0: 1e30, 1: -1e-30})
    assert cost.table().tolist() == [0, -1e-30, 1e30, 1e30]
    assert cost.below(0).table().tolist() == [False, True, False, False]


def test_forms_of_a_qubo():
    matrix = np.array([[1, -3, 0], [1, 0, 2], [0, 0, -1]])
    expected = [x @ matrix @ x for x in np.array(rows(3))]
    named = {("x2", "x1"): -2, "x1": 1, ("x2", "x10"): 2, ("x10", "x10"): -1}
    for qubo in (matrix, matrix.tolist(), matrix.astype(np.float32), sparse.csr_array(matrix), named):
        assert PolynomialCost.of_qubo(qubo).table().tolist() == expected
    assert PolynomialCost.of_qubo({"a": 1}, variables=["b", "a"]).table().tolist() == [0, 1, 0, 1]
    assert hash(PolynomialCost.of_qubo(matrix)) == hash(PolynomialCost.of_qubo(matrix.T))


def test_maxcut_over_several_blocks():
    rng = np.random.default_rng(0)
    edges = {edge: rng.random() for edge in itertools.combinations(range(22), 2) if rng.random() < 0.2}
    cost = PolynomialCost.of_spins(edges, 22)
    strings = rng.integers(2**22, size=300)
    spins = 1 - 2 * (strings >> np.arange(21, -1, -1)[:, None] & 1)
    values = cost.values(strings)
    assert values == pytest.approx(sum(w * spins[u] * spins[v] for (u, v), w in edges.items()), abs=1e-13)
    assert cost.table()[strings].tolist() == values.tolist()
    assert (cost.table() == cost.table()[::-1]).all()
    assert PolynomialCost.of_spins(dict.fromkeys(edges, 0.5), 22).below(0).netlist().work == len(edges).bit_length()


@pytest.mark.parametrize(
    "values",
    [
        [3, -1, 3, 0],
        [0.1 + 0.2, 0.3, -math.inf, math.inf],
        [2**60, 2**60 + 1, -(2**63), 0],
        [2**63, 2**63 + 1, -1, 10**400],
        [2**60, 2**60 + 1, 0.5, math.inf],
        np.array([2**63, 2**63 + 1, 0, 1], np.uint64),
        np.array([-128, 127, 0, 0], np.int8),
        np.array([2**60, 2**60 + 1, 0, 0]),
        np.array([2.0**60, 0, 1e308, -1e308]),
        np.array([True, False, True, True]),
    ],
    ids=range(10),
)
def test_arrays_and_functions(values):
    plain = values.tolist() if isinstance(values, np.ndarray) else values
    costs = [ArrayCost.of(values), FunctionCost(lambda x: values[2 * x[0] + x[1]], 2)]
    if isinstance(values, np.ndarray):
        costs.append(FunctionCost(lambda x: values[x @ [2, 1]], 2, vectorized=True))
    for cost in costs:
        assert cost.table().tolist() == plain and (-cost).values([0, 1, 2, 3]).tolist() == [-v for v in plain]
        for threshold in (*plain, 0.5, 2**60 + 1, 2.0**60, 10**400, -(10**400), math.inf, -math.inf):
            assert_agrees(cost.below(threshold), [value < threshold for value in plain], spare=[])
        assert cost.below(0).tabulated


def test_constraints():
    constraint = parse_expression("a + b + c == 2")
    for cost in (parse_cost("3*a - 2*b + c"), ArrayCost.of([0, 1, -2, -1, 3, 4, 1, 2])):
        assert_agrees(cost.below(2, constraint), [k in (3, 6) for k in range(8)])
        assert_agrees(cost.below(math.inf, constraint), [k in (3, 5, 6) for k in range(8)])
        assert_agrees(cost.below(-math.inf, constraint), [False] * 8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ArrayCost.of([1, math.nan]), "must be a real number.*got nan"),
        (lambda: ArrayCost.of(np.array([1, math.nan])), "must be a real number.*got nan"),
        (lambda: ArrayCost.of(np.array([1, 1j])), "must be a real number.*got 1j"),
        (lambda: ArrayCost.of(["1", "2"]), "must be a real number"),
        (lambda: ArrayCost.of([1, 2, 3]), "got 3"),
        (lambda: ArrayCost.of([1, 2]).below(math.nan), "threshold must be a real number"),
        (lambda: FunctionCost(lambda x: math.nan if x[0] else 0, 2).table(), "got nan on the bits 10"),
        (lambda: FunctionCost(sum, 27).table(), "at most 26 bits"),
        (lambda: PolynomialCost.of_qubo([[1, 2, 3]]), "square matrix"),
        (lambda: PolynomialCost.of_qubo([[math.nan]]), r"coefficient of \(0, 0\) must be a finite real number"),
        (lambda: PolynomialCost.of_qubo({}), "at least one variable"),
        (lambda: PolynomialCost.of_qubo({"a": 1}, ["b"]), "must name each"),
        (lambda: PolynomialCost.of_spins({(2,): 1}, 2), "one of 0 … 1, got 2"),
        (lambda: PolynomialCost.of_spins({(0,): 1j}, 2), "finite real number"),
        (lambda: parse_cost("1e400*a + 0.5*b"), "below 1.8e308"),
        (lambda: parse_cost("a + b").below(1, parse_expression("b & c")), "in that order"),
        (lambda: parse_cost("a + b").below(1, "a & b"), "must be a Predicate"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        make()
