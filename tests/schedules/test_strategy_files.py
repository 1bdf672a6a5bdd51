"""The file of a strategy."""

import json

import pytest

import pl_weakloop as wl
from pl_weakloop import schedules
from tests.helpers.reference import ROOT

SAMPLE = ROOT / "tests" / "data" / "strategy-v1.json"
GROVER = schedules.constant(0)
LOOP = wl.Schedule([(6, 0.0), (1, 0.42)], schedules.Harmonic(5.2), provenance={"name": "loop"})
STRATEGY = wl.Strategy([(GROVER, 0), (LOOP, 40), (GROVER, 10**30 + 1), (LOOP, None)], {"name": "a sample"})


def test_a_file_of_version_1_opens_whole():
    loaded = wl.load(SAMPLE)
    assert loaded == STRATEGY and loaded.name == "a sample" and loaded.attempts[1][0].name == "loop"
    assert schedules.parse(str(SAMPLE)) == STRATEGY


def test_equal_schedules_are_written_once_unless_their_names_differ():
    attempts = [(schedules.constant(0), 1), (schedules.constant(0), 2), (GROVER.with_provenance(name="mine"), 3)]
    text = schedules.dumps(wl.Strategy(attempts))
    assert json.loads(text)["attempts"] == [[0, 1], [0, 2], [1, 3]]
    assert [one.name for one, _ in schedules.loads(text).attempts] == ["constant:0", "constant:0", "mine"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"attempts": []}, "at least one"),
        ({"attempts": [[-1, 3]]}, "uses schedule -1"),
        ({"attempts": [[2, 3]]}, "holds 2"),
        ({"attempts": [[0, 1.5]]}, "whole number"),
        ({"repeat": True}, "unknown field"),
        ({"schedules": [json.loads(schedules.dumps(LOOP)) | {"version": 2}]}, '"version": 1'),
    ],
)
def test_a_damaged_file_is_refused(change, message):
    with pytest.raises(wl.WeakLoopError, match=message):
        schedules.loads(json.dumps(json.loads(SAMPLE.read_text()) | change))
