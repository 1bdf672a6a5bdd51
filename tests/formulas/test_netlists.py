"""Every kind of predicate: its check, its table and its circuit, against brute force."""

import copy
import itertools
import random
import warnings

import numpy as np
import pytest

import pl_weakloop as wl
from pl_weakloop.errors import WeakLoopWarning
from pl_weakloop.formulas import FunctionPredicate, Marked, Mask, parse_dimacs, parse_expression, read_dimacs
from tests.helpers.formulas import NAMES, assert_agrees, condition, rows, run
from tests.helpers.reference import ROOT

K4 = " & ".join(f"({u}0 ^ {v}0 | {u}1 ^ {v}1)" for u, v in itertools.combinations("abcd", 2))


@pytest.mark.parametrize(("scale", "depth", "cases"), [(None, 2, 150), (None, 4, 60), (1, 3, 150), (2**62, 2, 15)])
def test_random_expressions_as_tables_and_as_circuits(scale, depth, cases):
    rng, varied = random.Random(0), 0
    for _ in range(cases):
        text, values = condition(rng, depth, scale)
        formula = parse_expression(text, NAMES)
        assert_agrees(formula, list(map(bool, values)))
        left_out = rng.sample(range(32), 6)
        assert_agrees(formula.excluding(left_out), [bool(v) and k not in left_out for k, v in enumerate(values)], [0])
        varied += len(set(values)) == 2
    assert varied > cases / 2


@pytest.mark.parametrize("count", [*range(2, 26), 47, 48, 49, 97])
def test_clauses_need_logarithmically_many_wires(count):
    # Each clause rules out one string, so a counter that loses any one of them is seen.
    ruled_out = random.Random(count).sample(range(128), count)
    clauses = [" ".join(str((v + 1) * (1 - 2 * (k >> 6 - v & 1))) for v in range(7)) for k in ruled_out]
    formula = parse_dimacs(f"p cnf 7 {count}\n" + " 0\n".join(clauses))
    assert formula.least_work_wires <= count.bit_length()
    assert_agrees(formula, [k not in ruled_out for k in range(128)], spare=range(6))


def test_more_wires_save_gates_on_australia():
    formula = read_dimacs(ROOT / "examples" / "australia.cnf")
    assert formula.netlist().work == 52 and formula.least_work_wires == 6
    sizes = [len(formula.netlist(limit).compute) for limit in range(6, 54)]
    assert sizes == sorted(sizes, reverse=True) and sizes[1] <= 140 and sizes[-1] == 51
    signs = run(formula.netlist(7))
    assert sum(signs) == 6 and signs == formula.table().tolist()


def test_k4_colouring_is_small():
    formula = parse_expression(K4)
    assert (formula.netlist().work, formula.least_work_wires) == (19, 3)
    assert_agrees(formula, [len({bits[k : k + 2] for k in range(0, 8, 2)}) == 4 for bits in rows(8)])


def test_with_no_limit_each_connective_has_a_wire():
    netlist = parse_expression("a & ~b | c").netlist()
    assert netlist.compute == ((((0, True), (1, False)), 3), (((3, False), (2, False)), 4), ((), 4))
    assert (netlist.work, netlist.patterns) == (2, (((4, True),),))


def test_registers_fit_their_sums():
    for text, work in [("a + b + c == 1", 2), ("3*a - 2*b + 5*c + d >= 6", 4), ("1 <= a + b + c <= 2", 2)]:
        assert parse_expression(text).netlist().work == work
    assert parse_expression(f"{10**40}*a + {2 * 10**40}*b > {10**40}").netlist().work == 2
    assert_agrees(parse_expression(f"{2**64}*a + b - {2**64 + 1}*c == 0"), [True, *[False] * 6, True])


def test_deep_formulas_do_not_blow_up():
    text = "a"
    for level in range(99):
        text = f"(({NAMES[level % 5]} ^ e) {'&|'[level % 2]} {text})"
    formula = parse_expression(text)
    assert len(formula.netlist(1000).compute) <= len(formula.netlist().compute)
    assert run(formula.netlist(1000)) == formula.table().tolist()


def test_tables_of_several_blocks():
    formula = parse_expression("(x0 ^ x21) + " + " + ".join(f"{k - 9}*x{k}*~x{21 - k}" for k in range(22)) + " > 3")
    strings = np.random.default_rng(0).integers(2**22, size=500)
    x = strings >> np.arange(21, -1, -1)[:, None] & 1
    expected = (x[0] ^ x[21]) + sum((k - 9) * x[k] * (1 - x[21 - k]) for k in range(22)) > 3
    assert formula.table()[strings].tolist() == expected.tolist()


def test_strings_past_63_bits():
    formula = parse_expression(" + ".join(f"x{k}" for k in range(70)) + " == 1").excluding([2**69])
    strings = [0, 1, 2**68, 2**69, 2**69 + 1]
    assert formula.holds(strings).tolist() == formula.netlist().signs(strings).tolist() == [0, 1, 1, 0, 0]


def kinds():
    table = [sum(bits) == 2 and not bits[3] for bits in rows(4)]
    return table, [
        parse_expression("a + b + c == 2 and not d"),
        Marked.of(np.array(table)),
        Mask.of(table),
        FunctionPredicate(lambda bits: sum(bits) == 2 and 1 - bits[3], 4),
        FunctionPredicate(lambda bits: (bits.sum(axis=1) == 2) & (bits[:, 3] == 0), 4, vectorized=True),
    ]


def test_every_kind_alone_and_combined():
    table, predicates = kinds()
    assert [predicate.tabulated for predicate in predicates] == [False, False, True, True, True]
    other = parse_expression("(a ^ b) & ~(c ^ d) | a & ~c", "abcd")
    for predicate in predicates:
        assert_agrees(predicate, table)
        assert len({predicate, copy.deepcopy(predicate)}) == 1 and predicate.holds([]).shape == (0,)
        assert predicate.holds(6) and predicate.holds([[6], [7]]).tolist() == [[True], [False]]
        fewer = predicate.excluding("0110").excluding(["0110", "0000"])
        assert_agrees(fewer, [value and k != 6 for k, value in enumerate(table)])
        assert_agrees(fewer & other, [k == 12 for k in range(16)])
        assert fewer.tabulated == (other & fewer).tabulated == predicate.tabulated
        for bad in ([16], [-1], [0.5], ["0110"]):
            with pytest.raises(wl.WeakLoopError, match=r"strings .*must"):
                predicate.holds(bad)


def test_a_mask_is_copied():
    table = np.arange(8) == 5
    mask = Mask.of(table)
    table[0] = True
    assert mask == Mask.of([0, 0, 0, 0, 0, 1, 0, 0]) != Mask.of(table)


def test_vectorised_arithmetic_does_not_wrap():
    predicate = FunctionPredicate(lambda x: 100 * x[:, 0] + 200 * x[:, 1] - x[:, 15] * 2**40 < 0, 16, vectorized=True)
    assert predicate.table().tolist() == [False, True] * 2**15


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FunctionPredicate(lambda bits: 1 / bits[1] > 0, 2).table(), "ZeroDivisionError.* on the bits 00"),
        (lambda: FunctionPredicate(sum, 2).table(), "must return a Boolean, got 2 on the bits 11"),
        (lambda: FunctionPredicate(lambda bits: None, 2).table(), "a Boolean, got None"),
        (lambda: FunctionPredicate(lambda bits: "no", 2).table(), "a Boolean, got 'no'"),
        (lambda: FunctionPredicate(np.array, 2).table(), r"a Boolean, got \[0, 0\]"),
        (lambda: FunctionPredicate(lambda bits: bits[:, 0], 2).table(), "pass vectorized=True"),
        (lambda: FunctionPredicate(lambda bits: bits[0] == 1, 2, True).table(), "one value for each of 4 rows"),
        (lambda: FunctionPredicate(lambda bits: bits[:, 0] / 2, 2, True).table(), "a Boolean, got 0.0"),
        (lambda: FunctionPredicate(lambda bits: bits[:, 2], 2, True).table(), "IndexError.*shape"),
        (lambda: FunctionPredicate(any, 40).table(), "at most 30 bits"),
        (lambda: FunctionPredicate("a & b", 2), "expected a function"),
        (lambda: Mask.of([True] * 6), "2, 4, 8, .* got 6"),
        (lambda: Mask.of([0, 2]), "must hold Booleans.*got 2"),
        (lambda: Marked.of([True, False, True], 3), r"must hold 2\^3 Booleans, got 3"),
        (lambda: Marked.of("10").excluding("101"), "same length"),
        (lambda: Marked.of("10") & Marked.of("1"), "same 2 bits, got 1"),
        (lambda: parse_expression("a & b") & parse_expression("a | b", "ba"), "in that order"),
        (lambda: Marked.of("10").netlist(-1), "max_work_wires must be a whole number"),
        (lambda: parse_expression(f"{3**2000}*a + b > 1").netlist(), "Round the coefficients"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        make()


def test_masks_and_lists_of_bits_as_marked_strings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for marked in (np.arange(8) == 5, list(np.arange(8) == 5), [[1, 0, 1]], [[True, False, True]], [5]):
            assert Marked.of(marked, 3).strings == ("101",)
        assert Marked.of([True], 1).strings == ("1",)
        assert Marked.of(np.zeros(8, bool), 3).strings == ()
        assert Marked.of([0, 1], 3).strings == Marked.of({0, 1}, 3).strings == ("000", "001")
    for marked in ([1, 0, 1], (1, 0, 1), np.array([1, 0, 1])):
        with pytest.warns(WeakLoopWarning, match=r"write '101'; for the integers, write \['000', '001'\]") as caught:
            assert Marked.of(marked, 3).strings == ("000", "001")
        assert caught[0].filename == __file__
    with pytest.warns(WeakLoopWarning, match="For a mask, give Booleans"):
        Marked.of([0, 0, 1, 0], 2)
