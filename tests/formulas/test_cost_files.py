"""Files of costs. Most of them hold the same QUBO, whose least value is −5."""

import itertools

import numpy as np
import pytest
from scipy import io, sparse

import pl_weakloop as wl
from pl_weakloop.formulas import parse_wcnf, read_qubo
from tests.helpers.tables import outcome, written

Q = np.array([[-2, -4, 6], [0, 1, 0], [0, 0, -3]])
TABLE = [x @ Q @ x for x in np.array(list(itertools.product((0, 1), repeat=3)))]
QBSOLV = "c mine / p qubo 0 3 3 2 / 0 0 -2 / 1 1 1 / 2 2 -3 / 0 1 -4 / 0 2 6"
OR_LIBRARY = "3 5 / 1 1 -2 / 1 2 -2 / 1 3 3 / 2 2 1 / 3 3 -3"
FORMS = {
    "plain": "-2 -4 6 / 0 1 0 / 0 0 -3",
    "blanks and commas": "-2\t-4,6 / 0,1\t0 / 0,0\t-3",
    "doubled commas": "-2,,-4,,6 / 0,,1,,0 / 0,,0,,-3",
    "qbsolv": QBSOLV,
    "OR-Library": OR_LIBRARY,
    "OR-Library, counted": f"1 / {OR_LIBRARY}",
    "OR-Library, both triangles": OR_LIBRARY.replace("3 5", "3 7") + " / 2 1 -2 / 3 1 3",
    "entries": "i j value / 0 0 -2 / 1 1 1 / 2 2 -3 / 0 1 -1 / 0 1 -3 / 0 2 6",
    "entries with an index": ",row,col,value / 0,0,0,-2 / 1,1,1,1 / 2,2,2,-3 / 3,0,1,-4 / 4,0,2,6",
    "labelled": ",0,1,2 / 0,-2,-4,6 / 1,0,1,0 / 2,0,0,-3",
    "a named corner": "Q,0,1,2 / 0,-2,-4,6 / 1,0,1,0 / 2,0,0,-3",
    "labelled above": "0,1,2 / -2,-4,6 / 0,1,0 / 0,0,-3",
    "labelled beside": "1,-2,-4,6 / 2,0,1,0 / 3,0,0,-3",
    "named": "My QUBO;;; / Q;a;b;c / a;-2;-4;6 / b;0;1;0 / c;0;0;-3",
    "as R writes it": '"V1" "V2" "V3" / "1" -2 -4 6 / "2" 0 1 0 / "3" 0 0 -3',
    "blank below": "-2,-4,6 / ,1,0 / ,,-3",
    "blank above": "-2;; / -4;1; / 6;0;-3",
    "labelled and blank": ",0,1,2 / 0,-2,-4,6 / 1,,1,0 / 2,,,-3",
    "upper triangle": "-2 -4 6 /     1 0 /      -3",
    "lower triangle": "-2 / -4 1 / 6 0 -3",
    "quoted": '"-2","-4","6" / "0","1","0" / "0","0","-3"',
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms_of_a_qubo(tmp_path, text):
    cost, said = outcome(read_qubo, written(tmp_path, text))
    assert not said and cost.table().tolist() == TABLE and min(TABLE) == -5


@pytest.mark.parametrize("matrix", [Q, sparse.coo_array(Q), sparse.coo_array((Q + Q.T) / 2), (Q + Q.T) / 2])
def test_matrix_market_as_scipy_writes_it(tmp_path, matrix):
    io.mmwrite(tmp_path / "q.mtx", matrix)
    assert read_qubo(tmp_path / "q.mtx").table().tolist() == TABLE


def test_labels_name_the_bits(tmp_path):
    assert read_qubo(written(tmp_path, FORMS["named"])).variables == ("a", "b", "c")
    assert read_qubo(written(tmp_path, FORMS["labelled"])).variables == ()
    assert read_qubo(written(tmp_path, "p qubo 0 4 1 0 / 0 0 1")).width == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QBSOLV.removesuffix(" / 0 2 6"), "promises 2 couplers, but the file holds 1"),
        (QBSOLV.replace("0 2 6", "0 3 6"), "line 7: an entry must be 'i j value', with whole i and j from 0 to 2"),
        ("p qubo 0 3", "qbsolv's header must be"),
        (OR_LIBRARY.replace("3 5", "3 6"), "promises 6 entries"),
        (OR_LIBRARY.replace("1 1 -2", "0 0 -2"), "from 1 to 3"),
        (OR_LIBRARY.replace("3 5", "3 6") + " / 2 1 7", "symmetric"),
        (f"2 / {OR_LIBRARY} / {OR_LIBRARY}", "holds 2 of OR-Library's problems"),
        ("0 0 -2 / 1 1 1 / 2 2 -3 / 0 1 -4", "put the heading 'i j value'"),
        ("1,2 / 3,#DIV/0!", "line 2: '#DIV/0!' is no number"),
        ("[[1, 2], / [3, 4]]", "'4]]' is no number"),
        ("x,1 / 3,4", "line 1: 'x' is no number"),
        ("1,x / 3,4", "line 1: 'x' is no number"),
        (",a,b / b,1,2 / a,3,4", "different orders"),
        ("\\ a model / Minimize /  obj: 2 a - b / Binary /  a b / End", "an LP file"),
        ("NAME m / ROWS /  N obj / ENDATA", "an MPS file"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, text, message):
    cost, said = outcome(read_qubo, written(tmp_path, text))
    assert cost is None and message in said


def test_a_guess_is_announced_and_can_be_settled(tmp_path):
    path = written(tmp_path, "0 0 -1 / 1 1 -1 / 0 1 3")
    assert "read as a 3 × 3 matrix" in outcome(read_qubo, path)[1]
    assert "3 × 3" in outcome(read_qubo, written(tmp_path, "0;0;-1 / 0;9;2 / 9;9;1"))[1]
    cost, said = outcome(read_qubo, path, header=False)
    assert cost.width == 3 and not said
    assert read_qubo(written(tmp_path, "i j value / 0 0 -1 / 1 1 -1 / 0 1 3")).table().tolist() == [0, -1, -1, 1]
    for text in ("1,,3 / ,5,6 / 7,8,9", "1,,3 / 4,5,6 / 7,8,9"):
        assert "not one whole triangle" in outcome(read_qubo, written(tmp_path, text))[1]


def test_minimize_tells_files_apart(tmp_path):
    assert wl.minimize(str(written(tmp_path, QBSOLV, "mine.qubo")), seed=0).value == -5
    assert wl.minimize(written(tmp_path, FORMS["plain"], "mine.qubo"), seed=0).value == -5
    assert "--expr" in outcome(wl.minimize, written(tmp_path, "Maximize /  a + b / End", "m.lp"))[1]


def test_literals_are_not_taken_for_weights(tmp_path):
    clauses = "1 2 0 / 2 -1 0 / 1 -2 0"
    result, said = outcome(wl.minimize, written(tmp_path, clauses, "f.cnf"))
    assert result is None and "has no header" in said
    assert "has no header" in outcome(wl.minimize, written(tmp_path, f"{clauses} / % / 0", "f.cnf"))[1]
    assert "is read as its weight" in outcome(wl.minimize, written(tmp_path, clauses, "f.txt"))[1]
    for name, text, value in (("f.wcnf", clauses, 1), ("f.cnf", f"p cnf 2 3 / {clauses}", 0), ("f.cnf", "h 1 0", 0)):
        result, said = outcome(wl.minimize, written(tmp_path, text, name), seed=0)
        assert (result.value, said) == (value, "")


@pytest.mark.parametrize(
    ("text", "value", "said"), [("3 1 0 / 5 -1 0", 3, "as its weight"), ("0.5 1 0 / 1 -1 0", 0.5, "")]
)
def test_weights_that_are_unlike_literals_are_read_under_any_name(tmp_path, text, value, said):
    result, message = outcome(wl.minimize, written(tmp_path, text, "f.cnf"), seed=0)
    assert result.value == value and said in message and bool(said) == bool(message)


@pytest.mark.parametrize("text", ["3 0 2 0", "h 1 0 2 0", "p wcnf 2 1\n3 0 2 0"])
def test_a_stray_zero_does_not_split_a_clause(text):
    with pytest.raises(wl.WeakLoopError, match=r"a 0 ends the clause|promises 1 clauses"):
        parse_wcnf(text)
