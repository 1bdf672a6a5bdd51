"""Whatever the readers are given, they raise only the package's own errors. `make fuzz` runs this for minutes."""

import contextlib
import gzip
import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import checks, files, formulas, schedules

fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "200")))
ODD = ["9" * 400, "9" * 5000, "1e999", "1e-320", "NaN", "-", "-0", "٣", "²", "\0", "\ud800", "null", "true", "[", '"']


def mutants(seed, words):
    """`seed` with a few stretches replaced, or a soup of words."""
    pieces = st.sampled_from(words + ODD) | st.text(max_size=3)

    def apply(edits):
        text = seed
        for start, length, piece in edits:
            text = text[:start] + piece + text[start + length :]
        return text

    edits = st.lists(st.tuples(st.integers(0, len(seed)), st.integers(0, 4), pieces), max_size=4)
    return edits.map(apply) | st.lists(pieces, max_size=20).map(" ".join)


def assert_consistent(formula):
    if formula.width <= 10:
        assert formula.table().tolist() == formula.holds(np.arange(2**formula.width)).tolist()


@fuzz
@given(mutants("c x\np cnf 3 2\n1 -3 0\n2 3 -1 0\n%\n0\n", ["p", "cnf", "c", "%", "0", "1", "-2", "\n", "x", "3"]))
def test_dimacs(text):
    with contextlib.suppress(wl.WeakLoopError):
        assert_consistent(formulas.parse_dimacs(text))


@fuzz
@given(mutants("(a & ~x2) | (b ^ !c[1]) or 0", ["(", ")", "&", "||", "not", "xor", "a", "x1", "1", "~"]))
def test_expressions(text):
    with contextlib.suppress(wl.WeakLoopError):
        assert_consistent(formulas.parse_expression(text))


@fuzz
@given(
    mutants(
        '{"format":"weakloop-schedule","version":1,"blocks":[[6,0.0],[1,0.4]],"tail":{"law":"harmonic","b":5.2}}',
        ["{", "}", "]", ",", "0", "7", ".5", "[]", '"mizel"', ',"floor":', ',"restart_after":', ',"provenance":'],
    )
)
def test_schedule_files(text):
    with contextlib.suppress(wl.WeakLoopError):
        schedule = schedules.loads(text)
        assert 0 <= schedule.kappa(8) <= 1
        assert schedules.loads(schedules.dumps(schedule)) == schedule


@fuzz
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"\0", gzip.compress(b"p cnf", mtime=0)[:12]]), st.binary())
def test_decoding(prefix, data):
    with contextlib.suppress(wl.WeakLoopError):
        assert "\r" not in files.decode(prefix + data, "input")


@fuzz
@given(mutants("1/2^-20", ["^", "/", "**", "e", "0", ".", "(", ")"]))
def test_numbers(text):
    with contextlib.suppress(wl.WeakLoopError):
        assert 0 < checks.probability(text) <= 1
