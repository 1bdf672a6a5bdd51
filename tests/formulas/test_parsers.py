"""The parsers, against brute force."""

import itertools
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop.formulas import cubes, parse_dimacs, parse_expression, parse_wcnf, read_dimacs, read_wcnf
from tests.helpers.formulas import SPELLINGS, trees, written


def solutions(formula):
    return {format(index, f"0{formula.width}b") for index in np.flatnonzero(formula.table())}


def value(tree, bits):
    if isinstance(tree, str):
        return {**dict(zip("abcde", bits, strict=True)), "0": 0, "1": 1}[tree]
    first, last = value(tree[1], bits), value(tree[-1], bits)
    return (first & last, first | last, first ^ last, 1 - first)[tree[0]]


@given(trees, st.sampled_from(SPELLINGS))
def test_expressions_match_brute_force(tree, spelling):
    formula = parse_expression(written(tree, spelling), variables="abcde")
    expected = [bool(value(tree, bits)) for bits in itertools.product((0, 1), repeat=5)]
    assert formula.table().tolist() == formula.holds(np.arange(32)).tolist() == expected


@given(st.data(), st.integers(1, 7))
def test_dimacs_matches_brute_force_however_it_is_laid_out(data, width):
    literals = st.integers(1, width).flatmap(lambda v: st.sampled_from([v, -v]))
    clauses = data.draw(st.lists(st.lists(literals, max_size=4), max_size=6))
    gaps = st.sampled_from([" ", "\t", "\n", "\r\n", "  \n\n", "\nc 1 2 0\n"])
    body = "".join(f"{literal}{data.draw(gaps)}" for clause in clauses for literal in [*clause, 0])
    formula = parse_dimacs(f"p cnf {width} {len(clauses)}\n{body}")
    expected = [
        all(any(bits[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in clauses)
        for bits in itertools.product((False, True), repeat=width)
    ]
    assert formula.table().tolist() == formula.holds(np.arange(2**width)).tolist() == expected


@given(st.lists(st.booleans(), min_size=16, max_size=16))
def test_cubes_cover_each_true_entry_once(table):
    covered = np.zeros((2,) * 4, int)
    for pattern in cubes(np.array(table)):
        covered[tuple(slice(None) if bit == "-" else int(bit) for bit in pattern)] += 1
    assert covered.ravel().tolist() == table


CLEAN = "c café\np cnf 3 3\n1 -2 0\n2 3 0\n-1 -3 0\n"
LAYOUTS = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "a control character in a comment": CLEAN.replace("café", "café\x85 1 0"),
    "tabs": CLEAN.replace(" ", "\t"),
    "c after a clause": CLEAN.replace("3 0\n", "3 0 c why\n"),
    "# after a clause": CLEAN.replace("3 0\n", "3 0 # 1 0\n# 2 0\n"),
    "no last line break": CLEAN.removesuffix("\n"),
    "no last 0": CLEAN.removesuffix(" 0\n"),
    "SATLIB's trailer": f"{CLEAN}%\n0\n\n",
    "Ctrl-Z": f"{CLEAN}\x1a",
    "a projection": CLEAN.replace("cnf 3 3", "cnf 3 3 2"),
    "pcnf": CLEAN.replace("cnf 3 3", "pcnf 3 3 2\nvp 1 2 0\nc p show 1 2 0"),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_dimacs_as_people_save_it(tmp_path, text):
    (tmp_path / "f.cnf").write_bytes(text.encode())
    assert solutions(read_dimacs(tmp_path / "f.cnf")) == {"001", "110"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c\np cnf 2 2\n1 0", "line 2: the header promises 2 clauses, but the file holds 1"),
        ("p cnf 2 1\n1 0\n2 0", "line 1: the header promises 1 clauses, but the file holds 2"),
        ("p wcnf 2 1 9\n3 1 0", "line 1: .*weighted"),
        ("h 1 2 0", "line 1: .*weighted"),
        ("p cnf 2 2\n1\nx1 2 0", "line 3: an XOR clause begins inside"),
        ("p cnf 2 1 9\n2 1 0", "line 1: .*write 'p wcnf'"),
        ("p cnf 2 1 x\n2 1 0", "line 1: the header must be"),
        ("p cnf 2 1\ne 1 2 0", "line 2: .*quantifier"),
        ("p cnf 2 1\n1 3 0", "line 2: the literal 3 is past"),
        ("p cnf 2 1\n1.5 0", "line 2: expected a whole number, got '1.5'"),
        ("p cnf 2 1\n1 0\n%\n2 0", "line 4: text follows"),
        ("p cnf 2 1\np cnf 2 1", "line 2: a second header"),
        ("1 2 0", "line 1: a clause comes before the header"),
        ("p cnf 2", "line 1: the header must be"),
        ("", "no header"),
        ("p cnf 999999999999 1\n1 0", "at most 100,000 variables"),
    ],
)
def test_bad_dimacs_names_the_cause_and_the_line(text, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        parse_dimacs(text)


@pytest.mark.parametrize("line", ["x1 -2 3 0", "x 1 -2 3 0", "x-1 2 3 0", "X 1\n-2 3", "x 1 -2 3 2 2 0"])
def test_xor_clauses(line):
    assert solutions(parse_dimacs(f"p cnf 3 2\n1 2 0\n{line}")) == {"011", "110", "101"}


@pytest.mark.parametrize(
    "text",
    [
        "c new\nh 1 2 0\n3 -1 0\n5 -2 3 0\n0 3 0\n2 0\n",
        "p wcnf 3 4 99\n99 1 2 0\n3 -1\n0 5 -2 3 0\n2 0",
        "p wcnf 3 5 10\n11 1 2 0\n1.5 -1 0\n1.5 -1 0\n5 -2 3 0 c why\n2 0",
        "p wcnf 3 4\nh 1 2 0\n3 -1 0\n5 -2 3 0\n2 0",
    ],
)
def test_both_wcnf_formats(tmp_path, text):
    (tmp_path / "f.wcnf.xz").write_bytes(lzma.compress(text.encode(), preset=0))
    cost = read_wcnf(tmp_path / "f.wcnf.xz")
    assert cost.table().tolist() == [2, 2, 7, 2, 5, 5, 10, 5] and cost.variables == ("x1", "x2", "x3")
    assert solutions(cost.below(5)) == {"011"} and solutions((-cost).below(-5)) == {"010", "110"}


def test_unweighted_maxsat_and_huge_weights():
    cost = parse_wcnf("p cnf 2 3\n1 0\n-1 2 0\nx1 2 0")
    assert cost.table().tolist() == [2, 1, 1, 1] and cost.constraint is None
    assert parse_wcnf(f"{2**63 - 1} 1 0\n{2**63 - 2} 2 0").table().tolist() == [2**64 - 3, 2**63 - 1, 2**63 - 2, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1 2 0", "line 1: expected a weight"),
        ("nan 2 0", "line 1: expected a weight"),
        ("3 1\n4 2 0", "line 1: the clause does not end in 0"),
        ("p wcnf 2 2 9\n3 1 0", "promises 2 clauses, but the file holds 1"),
        ("p wcnf 2 1 9\n3 3 0", "line 2: the literal 3 is past"),
        ("3 1 0\np wcnf 2 1", "line 2: the header comes after"),
        ("c nothing", "has no variables"),
        ("1 100001 0", "at most 100,000 variables"),
        ("1e999999999 1 0", "at most 4,096 bits"),
    ],
)
def test_bad_wcnf(text, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        parse_wcnf(text)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a & b # or c\n | c # d", lambda a, b, c: (a and b) or c),
        ("And(a, Or(b, Not(c)))", lambda a, b, c: a and (b or not c)),
        ("Not(a) & b | c", lambda a, b, c: (not a and b) or c),
        ("a And(b) Or(c)", lambda a, b, c: (a and b) or c),
        ("Xor([a, b, c,])", lambda a, b, c: a ^ b ^ c),
        ("Xnor(a, b, c)", lambda a, b, c: not a ^ b ^ c),
        ("Nand(a, b) & NOR(b, c)", lambda a, b, c: not (b or c)),
        ("Implies(a, b + c == 1)", lambda a, b, c: not a or b != c),
        ("Equivalent(a, b | c, c)", lambda a, b, c: a == (b or c) == c),
        ("ITE(a ^ b, b, c)", lambda a, b, c: b if a != b else c),
        ("0.1*a + 0.2*b == 0.3*c", lambda a, b, c: a == b == c),
        ("(a + b - 2*c)**2 / 4 ≥ 1", lambda a, b, c: a == b != c),
        ("~a + !b - -c = 2", lambda a, b, c: 2 - a - b + c == 2),
        ("-a**2 + 2**3**0 > 1_0e-1*b + c", lambda a, b, c: 2 - a > b + c),
        ("a + b >= 1 and b & c", lambda a, b, c: b and c),
    ],
)
def test_spellings(text, meaning):
    formula = parse_expression(text)
    assert formula.variables == ("a", "b", "c")
    assert formula.table().tolist() == [bool(meaning(*bits)) for bits in itertools.product((0, 1), repeat=3)]


def test_a_function_name_is_still_a_variable():
    assert parse_expression("Implies(nand, ite) & nor").variables == ("ite", "nand", "nor")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a &", "column 4: expected a variable.*got the end"),
        ("(a | b", r"or '\)'"),
        ("a\n b", "line 2, column 2: expected an operator"),
        ("a + b", "got a number. Compare it"),
        ("(a + b)^2 + 1", r"A power is written \*\*"),
        ("2a >= 1", r"A product is written 2\*a"),
        ("a + b == 1 & c", "'&' beside '==' is ambiguous"),
        ("a | b + c < 1", "ambiguous"),
        ("not a == b", "ambiguous"),
        ("not (a) + b > 1", "ambiguous"),
        ("a / b == 1", "a divisor must be a constant"),
        ("a / 0 == 1", "a divisor must be a constant"),
        ("2**a == 1", "an exponent must be"),
        ("a -> b", "got '->'"),
        ("Implies(a)", "takes 2 arguments, got 1"),
        ("And(a, b", "got the end"),
        ("9**9**9 > a", "at most 4,096 bits"),
        ("a | b and c", "ambiguous"),
        ("not a & b", "ambiguous"),
        ("__import__('os').getcwd()", "expected an operator"),
        ("true", "at least one variable"),
        ("(" * 101 + "a" + ")" * 101, "at most 100 brackets"),
    ],
    ids=range(22),
)
def test_bad_expressions(text, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        parse_expression(text)


def test_long_and_deep_expressions():
    assert solutions(parse_expression("~" * 10_001 + "a" + " & b" * 20_000)) == {"01"}
    assert solutions(parse_expression("(a & " * 100 + "b" + ")" * 100)) == {"11"}
    assert solutions(parse_expression("a & b or NOT a and !b")) == {"00", "11"}
    assert solutions(parse_expression("(0 or 0 xor 1 and 0 < 0 + a * " * 100 + "b" + ")" * 100)) == {"11"}
