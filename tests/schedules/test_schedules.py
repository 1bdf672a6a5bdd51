"""Schedules and their files."""

import dataclasses
import gzip
import json
import math
import os
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import schedules
from tests.helpers.reference import ROOT, log_floats

SAMPLE = wl.Schedule([(6, 0.0), (1, 0.42), (12, 0.11)], schedules.Harmonic(5.2), provenance={"name": "café"})

above_two = st.floats(2, 1e6, exclude_min=True)
laws = st.one_of(
    st.builds(schedules.Constant, st.floats(0, 1)),
    st.builds(schedules.Harmonic, above_two, st.just(0.0) | st.floats(0, 1)),
    st.builds(schedules.Wang, above_two),
    st.builds(schedules.Chebyshev, log_floats(1e-70, 0.49)),
    st.just(schedules.Mizel()),
)


def test_the_laws_follow_their_formulas():
    t = np.arange(1, 600)
    s, eta = np.sin(np.pi / (2 * t)), math.acosh(1 / (1 - 2e-3))
    assert schedules.harmonic(5.2).kappa(t) == pytest.approx(np.minimum(0.5, 5.2 / t))
    assert schedules.mizel().kappa(t) == pytest.approx(1 - ((1 - s) / (1 + s)) ** 2)
    assert schedules.wang(7.25).kappa(t) == pytest.approx(1 - np.exp(-(2.0 ** -np.ceil(np.log2(t / 7.25)))))
    ratio = np.cosh((t - 1.5) * eta) / np.cosh((t + 0.5) * eta)
    assert schedules.chebyshev(1e-3).kappa(t) == pytest.approx(1 - ratio**2)
    assert schedules.lower_bounded(1e-8).kappa(1) == pytest.approx(4 * (2e-8) ** 0.5, rel=1e-3)
    assert schedules.centred(0.01).kappa([3, 4, 5]) == pytest.approx([0, 0.063, 0.554], abs=5e-4)


def test_blocks_come_first_and_the_tail_takes_the_absolute_round():
    assert SAMPLE.kappa([6, 7, 8, 19, 20]).tolist() == [0, 0.42, 0.11, 0.11, 5.2 / 20]
    assert type(SAMPLE.kappa(np.int32(7))) is float
    long = schedules.known(1e-60)
    assert long.kappa(long.head_rounds) == 0 < long.kappa(long.head_rounds + 1)


def test_a_schedule_is_a_frozen_value():
    assert {SAMPLE: 1}[SAMPLE.noting(name="other")] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        SAMPLE.blocks = ()
    with pytest.raises(ValueError, match="read-only"):
        SAMPLE.block_strengths[0] = 1


@given(st.floats(0.147, 1))
def test_known_is_good_above_the_papers_range_and_says_so(p):
    schedule = schedules.known(p)
    assert "centred" in str(schedule)
    calls = wl.expected_cost(schedule, p).oracle_calls
    assert calls <= wl.expected_cost(schedules.lower_bounded(p), p).oracle_calls + 1e-9
    if p <= 0.5:
        assert calls == pytest.approx(1 + math.sqrt((1 - p) / p))


@given(log_floats(1e-12, 0.146))
def test_centred_is_never_behind_the_exact_schedule(p):
    assert wl.expected_cost(schedules.centred(p), p).oracle_calls <= wl.theory.known_calls(p) * (1 + 1e-12)


def test_universal_is_good_for_every_p():
    p = np.concatenate([10 ** np.random.default_rng(0).uniform(-30, 0, 3000), np.linspace(0.01, 1, 1000)])
    assert wl.expected_cost(schedules.universal(), p).constant.max() <= 2.02


@given(
    st.lists(st.tuples(st.integers(1, 10**40), st.floats(0, 1)), max_size=8),
    laws,
    st.none() | st.integers(0, 10**6),
    st.dictionaries(st.text(), st.text() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)),
)
def test_files_round_trip_exactly(tmp_path, blocks, tail, restart_after, provenance):
    schedule = wl.Schedule(blocks, tail, restart_after, provenance)
    wl.save(schedule, tmp_path / "s.json")
    loaded = wl.load(tmp_path / "s.json")
    assert (loaded, loaded.provenance) == (schedule, provenance)


def test_the_file_has_the_documented_keys():
    assert json.loads(schedules.dumps(SAMPLE)) == {
        "format": "weakloop-schedule",
        "version": 1,
        "blocks": [[6, 0.0], [1, 0.42], [12, 0.11]],
        "tail": {"law": "harmonic", "b": 5.2},
        "provenance": {"name": "café"},
    }


def test_format_version_1_opens_whole():
    loaded = wl.load(ROOT / "tests" / "data" / "schedule-v1.json")
    assert loaded.blocks == ((6, 0.0), (1, 0.42), (12, 0.11), (10**20 + 1, 1e-20))
    assert (loaded.tail, loaded.restart_after) == (schedules.Harmonic(5.2, 1e-25), 19)
    assert loaded.provenance == {"name": "version 1", "seed": 0}


def test_every_format_version_has_a_saved_file():
    saved = {path.name for path in (ROOT / "tests" / "data").glob("schedule-v*.json")}
    assert saved == {f"schedule-v{version}.json" for version in range(1, schedules.storage.VERSION + 1)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_files_after_a_windows_editor(tmp_path, encoding, pack):
    text = json.dumps(json.loads(schedules.dumps(SAMPLE)), indent="\t", ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "s.json").write_bytes(pack(text.encode(encoding)))
    loaded = wl.load(tmp_path / "s.json")
    assert (loaded, loaded.name) == (SAMPLE, "café")


@pytest.mark.parametrize("number", ["1200.0", "1.2e3", "12000e-1"])
def test_a_whole_number_may_be_written_as_a_float_anywhere(number):
    text = schedules.dumps(dataclasses.replace(SAMPLE, restart_after=77))
    loaded = schedules.loads(text.replace("77", number).replace("[6,", f"[{number},").replace(": 1,", ": 1.0,"))
    assert repr((loaded.restart_after, loaded.blocks[0][0])) == "(1200, 1200)"
    for bad in ("1200.5", "true", "1e999", "-1.0"):
        with pytest.raises(wl.WeakLoopError, match="restart_after"):
            schedules.loads(text.replace("77", bad))


def test_what_a_schedule_knows_does_not_rest_on_its_name():
    from pl_weakloop.report.contenders import _knowledge

    assert _knowledge(schedules.known(0.01).with_provenance(name="harmonic")) == "one guess of p"
    assert _knowledge(SAMPLE.with_provenance(name="mizel")) == "not stated"
    assert _knowledge(wl.Schedule([], schedules.Harmonic(5, floor=0.1))) == "a lower bound"


def test_every_truncation_is_refused():
    text = schedules.dumps(SAMPLE).rstrip()
    for length in range(len(text)):
        with pytest.raises(wl.WeakLoopError, match="cut short"):
            schedules.loads(text[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "newer.*Upgrade"),
        ('"version": 1', '"version": "one"', "version"),
        ("weakloop-schedule", "other", "not a schedule file"),
        ("0.42", "1.42", r"kappa must lie in \[0, 1\], got 1.42"),
        ("0.42", "NaN", "got nan"),
        ("[6,", "[0,", "rounds must be a whole number, at least 1, got 0"),
        ("[6,", "[6.5,", "got 6.5"),
        ("5.2", "2", "above 2"),
        ("harmonic", "cubic", "cubic"),
        ('"tail"', '"tale"', "tale"),
        ('"b": 5.2', '"b": 5.2, "b": 6', "twice"),
        ("0.11]", "0.11],", "line 7" if sys.version_info >= (3, 13) else "line 8"),  # the comma, or what follows it
    ],
)
def test_bad_files_name_their_fault(old, new, message):
    with pytest.raises(wl.WeakLoopError, match=f"s.json.*{message}"):
        schedules.loads(schedules.dumps(SAMPLE).replace(old, new), "s.json")


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "s.json"
    wl.save(SAMPLE, path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(wl.WeakLoopError, match="No space left"):
        wl.save(schedules.mizel(), path)
    assert wl.load(path) == SAMPLE and list(tmp_path.iterdir()) == [path]


def test_saving_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.touch(0o600)
    link.symlink_to(real)
    wl.save(SAMPLE, link)
    assert link.is_symlink() and wl.load(real) == SAMPLE and real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("text", ["1/1024", "2^-10", "2**-10", "1/2^10", "9.765625e-4", " 2^(-10) ", "2^−10"])
def test_probabilities_as_people_type_them(text):
    assert schedules.parse(f"lower-bounded:{text}") == schedules.lower_bounded(1 / 1024)
