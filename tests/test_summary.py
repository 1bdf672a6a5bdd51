"""How results show themselves."""

import contextlib
import io

import pytest

from pl_weakloop import Problem
from pl_weakloop.summary import Summary


def printed(thing, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    with contextlib.redirect_stdout(stream):
        print(thing() if callable(thing) else thing, flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "sign"), [("utf-8", "≥"), ("cp1252", ">="), ("ascii", ">=")])
def test_a_problem_prints_in_any_encoding(encoding, sign):
    assert f"p {sign} 0.125" in printed(Problem.from_marked("101"), encoding)


def test_only_what_cannot_be_encoded_is_spelled_out_and_columns_stay_aligned():
    summary = Summary("Zürich 東", table=[["κ", "1"], ["b", "2"]])
    assert printed(summary.text, "cp1252").splitlines() == ["Zürich \\u6771", "kappa  1", "b      2"]


def test_empty_fields_are_left_out_and_html_is_escaped():
    summary = Summary("<b>", {"calls": 7, "unknown": None})
    assert summary.text() == "<b>\n  calls  7" and "&lt;b&gt;" in summary.html()
