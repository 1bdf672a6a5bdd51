"""The kinds of cost and of constraint that `minimize` reads."""

import itertools
import math

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
import scipy.sparse

import pl_weakloop as wl
from pl_weakloop import Problem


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
    assert wl.minimize("a + 2*b + 0*z", constraint="a + b + z == 2", seed=0).assignment == {"a": 1, "b": 0, "z": 1}
    assert wl.minimize(range(8), constraint="x0 ^ x1", seed=0).bits == "010"
    assert wl.minimize(range(8), constraint="v & u", variables=["u", "w", "v"], seed=0).bits == "101"
    assert wl.minimize(range(8), constraint=Problem.from_marked(["110", "011"]), seed=0).bits == "011"
    assert wl.maximize(range(8), constraint=lambda bits: sum(bits) == 1, seed=0).bits == "100"
    (path := tmp_path / "hard.wcnf").write_text("h 1 2 0\n5 -1 0\n3 -2 0\n")
    assert wl.minimize(path, seed=0).bits == "01" and wl.minimize(path, constraint="~x2", seed=0).bits == "10"
    assert str(wl.minimize(path, constraint="~x1 & ~x2", seed=0)).startswith("No feasible string found")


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
