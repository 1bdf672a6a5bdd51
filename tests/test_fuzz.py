"""The readers on damaged input. `make fuzz` runs this for minutes.

Each is held against a strict reader written here: what that one takes, ours must read with the same meaning. Anything
else may be refused, but only with the package's own error.
"""

import ast
import itertools
import json
import operator
import os
import re
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import checks, files, formulas, schedules
from tests.helpers.formulas import PACKERS

fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "200")))
ODD = ["9" * 400, "9" * 5000, "1e999", "1e-320", "NaN", "-", "-0", "٣", "²", "\0", "\ud800", "null", "true", "[", '"']
BITS = list(itertools.product((0, 1), repeat=3))


def on_mutants(seed, words):
    """Run a test on `seed`, on `seed` with a few stretches replaced, and on soups of words."""
    pieces = st.sampled_from(words) | st.sampled_from(ODD) | st.text(max_size=3)

    def apply(edits):
        text = seed
        for start, length, piece in edits:
            text = text[:start] + piece + text[start + length :]
        return text

    edits = st.lists(st.tuples(st.integers(0, len(seed)), st.integers(0, 4), pieces), max_size=4)
    mutants = edits.map(apply) | st.lists(pieces, max_size=20).map(" ".join)
    return lambda test: fuzz(example(seed)(given(mutants)(test)))


def read(reader, text, must):
    """What `reader` makes of `text`; or None if it refuses, which it may not if it `must` read it."""
    try:
        return reader(text)
    except wl.WeakLoopError:
        if must:
            raise
        return None


def assert_consistent(predicate):
    if predicate.width <= 10:
        strings = np.arange(2**predicate.width)
        assert predicate.holds(strings).tolist() == predicate.table().tolist()
        if (least := predicate.least_work_wires) < 30:
            assert predicate.netlist(least).signs(strings).tolist() == predicate.table().tolist()


def true_literals(literals, bits):
    return sum(bits[abs(int(word)) - 1] == (int(word) > 0) for word in literals.split())


CLAUSE = r"((?:-?[123] +)*)0\n"


@on_mutants("c x\np cnf 3 3\n1 -3 0\n2 3 -1 0\nx1 2 0\n%\n0\n", ["p", "cnf", "c", "%", "0", "1", "-2 ", "\n", "x", " "])
def test_dimacs(text):
    strict = re.fullmatch(rf"(?:c[ -~]*\n)?p cnf 3 3\n((?:x?{CLAUSE}){{3}})(?:%\n0\n)?", text)
    if formula := read(formulas.parse_dimacs, text, must=strict):
        assert_consistent(formula)
    if strict:
        clauses = re.findall(f"(x?){CLAUSE}", strict[1])
        assert formula.table().tolist() == [
            all(true_literals(c, bits) % 2 if xor else true_literals(c, bits) for xor, c in clauses) for bits in BITS
        ]


def check_wcnf(text, strict, is_hard):
    if (cost := read(formulas.parse_wcnf, text, must=strict)) and cost.width <= 10:
        assert cost.values(np.arange(2**cost.width)).tolist() == cost.table().tolist()
        assert_consistent(cost.below(cost.table()[0]))
    if strict:
        clauses = re.findall(rf"(\w+) {CLAUSE}", strict[1])
        failed = [[weight for weight, clause in clauses if not true_literals(clause, bits)] for bits in BITS]
        assert cost.table().tolist() == [sum(int(w) for w in weights if not is_hard(w)) for weights in failed]
        assert cost.below(np.inf).table().tolist() == [not any(map(is_hard, weights)) for weights in failed]


@on_mutants("p wcnf 3 3 50\n50 1 -3 0\n7 2 3 0\n12 -1 0\n", ["p", "wcnf", "h", "0", "1", "-2 ", "\n", "5", ".", " "])
def test_wcnf_with_a_header(text):
    strict = re.fullmatch(rf"p wcnf 3 3 50\n((?:[0-9]{{1,30}} {CLAUSE}){{3}})", text)
    check_wcnf(text, strict, lambda weight: int(weight) >= 50)


@on_mutants("h 1 -2 0\n7 2 3 0\n12 -1 0\n1 3 0\n", ["h", "c", "0", "1", "-2 ", "\n", "5", "e", " "])
def test_wcnf_without_a_header(text):
    strict = re.fullmatch(rf"((?:(?:h|[0-9]{{1,30}}) {CLAUSE})*1 3 0\n)", text)
    check_wcnf(text, strict, lambda weight: weight == "h")


ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
BITWISE = {ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor}
RELATIONS = {ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le}
RELATIONS |= {ast.Gt: operator.gt, ast.GtE: operator.ge}


def truth(node, bits):
    """The value of a condition in Python's own syntax tree. KeyError if it is outside our language."""
    match node:
        case ast.Name(name):
            return dict(zip("abc", bits, strict=True))[name]
        case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
            return 1 - truth(operand, bits)
        case ast.BoolOp(op, operands):
            return int((all if isinstance(op, ast.And) else any)([truth(operand, bits) for operand in operands]))
        case ast.BinOp(left, op, right):
            return BITWISE[type(op)](truth(left, bits), truth(right, bits))
        case ast.Compare(left, ops, others):
            values = [amount(operand, bits) for operand in (left, *others)]
            return min(int(RELATIONS[type(op)](*values[k : k + 2])) for k, op in enumerate(ops))
    raise KeyError(node)


def amount(node, bits):
    match node:
        case ast.Constant(int(value)) if value < 10**30:
            return value
        case ast.UnaryOp(ast.USub(), operand):
            return -amount(operand, bits)
        case ast.BinOp(left, op, right) if type(op) in ARITHMETIC:
            return ARITHMETIC[type(op)](amount(left, bits), amount(right, bits))
    return truth(node, bits)


def as_python_reads(text, meaning):
    if not re.fullmatch(r"[a-z0-9 ()&|^~+*<>=!-]+", text) or re.search("[0-9][a-z]", text):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return [meaning(ast.parse(text.strip(), mode="eval").body, bits) for bits in BITS]
    except (SyntaxError, KeyError):
        return None


WORDS = ["(", ")", "&", "|", "^", " not ", " and ", " or ", "a", "b", "1", "~", "+", "-", "*", "<", "==", ">=", " "]


def check_expression(text):
    expected = as_python_reads(text, truth)
    try:
        formula = formulas.parse_expression(text, None if expected is None else "abc")
    except wl.WeakLoopError as error:
        may_clash = "not" in text or (re.search("[&|^]", text) and re.search("and|[<=>]", text))
        assert expected is None or (may_clash and "ambiguous" in str(error))
        return
    assert_consistent(formula)
    assert expected in (None, formula.table().tolist())


@on_mutants("a & ~b | (c ^ a) & b", WORDS)
def test_boolean_expressions(text):
    check_expression(text)


@on_mutants("1 <= 3*a - 2*b*c + (a == c) < 4 or b and c > a", WORDS)
def test_arithmetic_expressions(text):
    check_expression(text)


SPELLED = "ITE(x2, Or([a, !c[1]]), 0.5*a**2 / 3 > b) || 0 # why"


@on_mutants(SPELLED, [*WORDS, "And(", ",", "]", "**", "/", "#", "xor"])
def test_other_spellings(text):
    if formula := read(formulas.parse_expression, text, must=text.startswith(SPELLED[:-3]) and text.isprintable()):
        assert_consistent(formula)


@on_mutants("3*a - 2*(b + 7)*c + (a ^ c)", [*WORDS, "**", "/", "."])
def test_costs(text):
    expected = None if re.search("[&|^].*[<=>]|[<=>].*[&|^]|not|and", text) else as_python_reads(text, amount)
    cost = read(lambda text: formulas.parse_cost(text, "abc"), text, must=expected)
    if cost:
        assert expected in (None, cost.values(range(8)).tolist())
        assert_consistent(cost.below(cost.table()[5]))


SCHEDULE = '{"format":"weakloop-schedule","version":1,"blocks":[[6,0.0],[1,0.4]],"tail":{"law":"harmonic","b":5.2}}'


@on_mutants(
    SCHEDULE, ["{", "}", "]", ",", "0", "7", ".5", "[]", '"mizel"', ',"floor":', ',"restart_after":', ',"provenance":']
)
def test_schedule_files(text):
    strict = re.fullmatch(re.escape(SCHEDULE).replace("6", "[1-9][0-9]?").replace("4", "[0-9]{1,9}"), text)
    if schedule := read(schedules.loads, text, must=strict):
        assert 0 <= schedule.kappa(8) <= 1
        assert schedules.loads(schedules.dumps(schedule)) == schedule
    if strict:
        (silent, _), (_, kappa) = json.loads(text)["blocks"]
        assert (schedule.kappa(silent), schedule.kappa(silent + 1)) == (0, kappa)


ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", *(f"utf-{n}{end}" for n in (16, 32) for end in ("", "-le", "-be"))])


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@fuzz
@given(st.text(st.characters(categories="LMNPSZ")), ENCODINGS, st.sampled_from([bytes, *PACKERS.values()]), st.data())
def test_decoding(text, encoding, pack, data):
    packed = pack(f"c {text}\r\np cnf 1 1\r1 0\n".encode(encoding))
    assert files.decode_text(packed, "input") == f"c {text}\np cnf 1 1\n1 0\n"
    start = data.draw(st.integers(0, len(packed)))
    damaged = packed[:start] + data.draw(st.binary(max_size=4)) + packed[start + data.draw(st.integers(0, 200)) :]
    assert "\r" not in (read(lambda data: files.decode_text(data, "input"), damaged, must=False) or "")


@on_mutants("1/2^20", ["^", "/", "**", "e", "0", ".", "(", ")", "3", "-"])
def test_numbers(text):
    strict = re.fullmatch(r"1/([1-9][0-9]?)\^([0-9]|[0-3][0-9])", text)
    if (p := read(checks.probability, text, must=strict)) is not None:
        assert 0 < p <= 1
    if strict:
        assert p == pytest.approx(1 / int(strict[1]) ** int(strict[2]), rel=1e-14, abs=0)
