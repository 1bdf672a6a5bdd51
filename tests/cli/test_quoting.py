"""`weakloop quote`, and the backend of `learn` and `compare`."""

import pytest

import pl_weakloop as wl
from tests.cli.test_searching import as_json, weakloop
from tests.helpers.reference import extra

extra("qiskit_ibm_runtime")


def test_quote_gives_json_and_saves_the_best_strategy(tmp_path):
    fields = as_json(f"quote --marked 10 --device fake_manila --p 1/4 --shots 10 --out {tmp_path}/best.json")
    assert fields["best"] == "restarts" and fields["offers"]["restarts"]["rounds"] == [1]
    assert fields["offers"]["guessing"]["shots"] == {"expected": pytest.approx(40), "at_most": 490}
    assert [rounds for _, rounds in wl.load(tmp_path / "best.json").attempts] == [1]


def test_compare_takes_a_backend():
    assert "errors that the backend states" in weakloop("compare --marked 10 --backend fake_manila").stdout


def test_given_strengths_set_the_t_gates_of_a_measurement(tmp_path):
    fields = as_json(f"learn --marked 101 --device fault-tolerant --strength 1 --strength 0.5 --out {tmp_path}/s.json")
    assert " 6 a measurement" in fields["objective"]  # a Toffoli more in the oracle, and two T gates on the probe


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("quote --marked 10 --device fake_manila --p 0.1 --p0 0.1", "at most one"),
        ("quote --marked 10 --device fake_manila --header", "--prior"),
        ("learn --p 0.1 --device fake_manila", "a problem"),
        ("compare --marked 10 --device fake_manila --call-price 2", "gives the noise and the prices"),
    ],
)
def test_options_without_a_meaning_are_refused(line, words):
    assert words in weakloop(line, status=2).stderr
