"""Both parsers, against brute force."""

import gzip
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop.formulas import cubes, parse_dimacs, parse_expression, read_dimacs

CLEAN = "c café\np cnf 3 3\n1 -2 0\n2 3 0\n-1 -3 0\n"
SPELLINGS = [("&", "|", "^", "~"), (" and ", " or ", " xor ", "not "), ("&&", "||", " xor ", "!")]

trees = st.recursive(
    st.sampled_from(["a", "b", "c", "d", "e", "1", "0"]),
    lambda inner: st.tuples(st.just(3), inner) | st.tuples(st.integers(0, 2), inner, inner),
    max_leaves=12,
)


def solutions(formula):
    return {format(index, f"0{formula.width}b") for index in np.flatnonzero(formula.table())}


def written(tree, spelling, tightness=0):
    """The tree as text, with brackets only where precedence needs them."""
    if isinstance(tree, str):
        return tree
    own = (2, 0, 1, 3)[tree[0]]
    parts = [written(part, spelling, own) for part in tree[1:]]
    text = spelling[3] + parts[0] if tree[0] == 3 else spelling[tree[0]].join(parts)
    return f"({text})" if own < tightness else text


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


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("café", "café\x85 1 0").encode("latin-1"),
        CLEAN.replace(" ", "\t").encode(),
        CLEAN.replace("3 0\n", "3 0 c why\n").encode(),
        CLEAN.removesuffix("\n").encode(),
        CLEAN.removesuffix(" 0\n").encode(),
        f"{CLEAN}%\n0\n\n".encode(),
        f"{CLEAN}\x1a".encode(),
        gzip.compress(CLEAN.encode()),
    ],
    ids=range(13),
)
def test_dimacs_as_people_save_it(tmp_path, data):
    (tmp_path / "f.cnf").write_bytes(data)
    assert solutions(read_dimacs(tmp_path / "f.cnf")) == {"001", "110"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c\np cnf 2 2\n1 0", "line 2: the header promises 2 clauses, but the file holds 1"),
        ("p cnf 2 1\n1 0\n2 0", "line 1: the header promises 1 clauses, but the file holds 2"),
        ("p wcnf 2 1 9\n3 1 0", "line 1: .*weighted"),
        ("h 1 2 0", "line 1: .*weighted"),
        ("p cnf 2 1\nx1 2 0", "line 2: .*XOR"),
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


def test_damaged_and_oversized_files(tmp_path):
    path = tmp_path / "f.cnf.gz"
    path.write_bytes(gzip.compress(CLEAN.encode())[:-9])
    with pytest.raises(wl.WeakLoopError, match="cut short"):
        read_dimacs(path)
    path.write_bytes(gzip.compress(b" " * (wl.limits.MAX_FILE_BYTES + 1), 1))
    with pytest.raises(wl.LimitError, match="64 MiB"):
        read_dimacs(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a &", "column 4: expected a variable.*got the end"),
        ("(a | b", r"or '\)'"),
        ("a\n b", "line 2, column 2: expected an operator"),
        ("a + b", r"got '\+'"),
        ("a | b and c", "ambiguous"),
        ("not a & b", "ambiguous"),
        ("__import__('os').getcwd()", "expected an operator"),
        ("true", "at least one variable"),
        ("(" * 101 + "a" + ")" * 101, "at most 100 brackets"),
    ],
    ids=range(9),
)
def test_bad_expressions(text, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        parse_expression(text)


def test_long_and_deep_expressions():
    assert solutions(parse_expression("~" * 10_001 + "a" + " & b" * 20_000)) == {"01"}
    assert solutions(parse_expression("(a & " * 100 + "b" + ")" * 100)) == {"11"}
    assert solutions(parse_expression("a & b or NOT a and !b")) == {"00", "11"}
