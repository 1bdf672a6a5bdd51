"""`weakloop search --adaptive`, `search --all` and `minimize`."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop.circuits.backends.plane import PlaneBackend
from pl_weakloop.cli import main
from tests.helpers.reference import extra


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def weakloop(line, status=0, **options):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def as_json(line, **options):
    return json.loads(weakloop(f"{line} --json", **options).stdout, parse_constant=pytest.fail)


def test_adaptive_search_keeps_its_belief():
    line = "search --marked 0110100101,1111100000 --seed 0"
    first = as_json(f"{line} --adaptive --shots 100 --save-belief b.json --plot course.png --progress")
    assert first["estimate"]["solutions"] == 2 and first["schedule"] == "adaptive" and Path("course.png").exists()
    assert wl.Belief.load("b.json").quantile(0.5) == 2 / 1024
    for belief in ("b.json --save-belief b.json", "2/1024", ".002", "1e-3:1e-2"):
        assert "Estimate" in weakloop(f"{line} --shots 5 --belief {belief}").stdout
    assert "solutions  2" in weakloop(f"{line} --shots 50 --estimate").stdout


def test_all_solutions_are_printed():
    expected = [f"1{k:05b}" for k in range(1, 32)]
    line = "search --all --expr a&(b|c|d|e|f) --seed 0"
    assert as_json(line)["solutions"] == expected == weakloop(line).stdout.split()[-31:]
    assert as_json("search --all --expr a&~a", status=1)["certified"]


def test_restarts_by_name():
    ran = as_json("search --marked 0110 --schedule restarts --shots 20 --seed 0")["ran"]
    assert ran["strategy"] == "restarts" and ran["jobs"] == 0 and ran["success_rate"] > ran["guessing_rate"] == 1 / 16


@pytest.mark.filterwarnings("ignore::pl_weakloop.WeakLoopWarning")
@pytest.mark.parametrize("cap", ["--max-shots 2", "--max-jobs 0", "--max-seconds 1"])
@pytest.mark.parametrize("line", ["search --marked 011 --shots 9", "search --all --expr a^b", "minimize --expr a-2*b"])
def test_a_cap_stops_a_run(line, cap):
    extra("qiskit_aer")
    printed = as_json(f"{line} --device aer --seed 0 {cap}", status=3)
    assert printed["interrupted"] and cap[2:].split()[0].replace("-", "_") in printed["stopped"]
    assert printed["ran"]["shots"] <= 2


def test_a_cap_keeps_its_status_when_there_is_no_belief_to_save():
    extra("qiskit_aer")
    with pytest.warns(wl.WeakLoopWarning) as caught:
        weakloop("search --marked 011 --device aer --max-jobs 0 --save-belief b.json", status=3)
    assert any("no belief to save" in str(one.message) for one in caught) and not Path("b.json").exists()


def test_a_journal_gives_the_same_answer_with_no_job():
    extra("qiskit_aer")
    line = "search --expr a^b --shots 30 --device aer --journal run.jsonl"
    assert as_json(line)["counts"] == as_json(f"{line} --max-jobs 0")["counts"]


def test_the_limit_on_helpers_reaches_the_backend(monkeypatch):
    extra("qiskit_aer")
    search, devices = wl.search, []
    monkeypatch.setattr(wl.algorithms, "search", lambda *a, **k: devices.append(k["device"]) or search(*a, **k))
    weakloop("search --marked 01 --device aer --max-helpers 0")
    assert devices[0].max_helpers == 0
    assert "own noise" in weakloop("search --marked 01 --device aer --max-jobs 1 --depolarizing 0.1", status=2).stderr


def test_minimize_reads_each_form():
    Path("q.txt").write_text("# a QUBO\n1, -3\n0, 1.5\n")
    Path("v.txt").write_text("3\n1\n4\ninf\n")
    assert as_json("minimize --qubo q.txt")["value"] == -0.5
    assert as_json("minimize --values v.txt --constraint x0")["bits"] == "10"
    assert as_json("minimize --expr 2*a-b --maximize")["assignment"] == {"a": 1, "b": 0}
    assert as_json("minimize -", input="h 1 2 0\n5 -1 0\n3 -2 0\n")["value"] == 3
    assert "No feasible string" in weakloop("minimize --expr a --constraint a&~a", status=1).stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("search --marked 01 --all --shots 5", "Leave out --shots"),
        ("search --marked 01 --max-calls 5", "--max-rounds"),
        ("search --marked 01 --adaptive --schedule mizel", "Leave out"),
        ("search --marked 01 --belief nowhere.json", "cannot read"),
        ("search --marked 01 --save-belief b.json --depolarizing 0.1", "under noise"),
        ("search --marked 01 --plot course.txt", "must end in"),
        ("search --marked 01 --max-jobs 2 --journal j", "Leave out --max-jobs and --journal"),
        ("search --marked 01 --all --schedule restarts", "Leave out --schedule"),
        ("search bad.txt --device aer --journal bad.txt", "bad.txt"),
        ("minimize --expr a --max-helpers 0", "Leave out --max-helpers"),
        ("minimize", "exactly one"),
        ("minimize --qubo bad.txt", "line 2: 'x' is no number"),
        ("minimize --qubo ragged.txt", "square"),
        ("minimize --values ragged.txt", "one number on each line"),
    ],
)
def test_refusals(line, cause):
    Path("bad.txt").write_text("1 2\n3 x\n")
    Path("ragged.txt").write_text("1 2\n3\n")
    assert cause in weakloop(line, status=2).stderr


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("minimize --expr a+2*b+4*c+8*d+16*e+32*f", "bits"),
        ("search --all --expr a|b|c|d", "solutions"),
        ("search --adaptive --shots 50 --expr a|b|c|d", "counts"),
    ],
)
def test_ctrl_c_prints_the_best_so_far(line, key, monkeypatch):
    run, allowed = PlaneBackend.run, [2, 1]

    def interrupted(*arguments):
        if not allowed:
            raise KeyboardInterrupt
        allowed.pop()
        return run(*arguments)

    monkeypatch.setattr(PlaneBackend, "run", interrupted)
    printed = as_json(f"{line} --seed 0", status=130)
    assert printed["interrupted"] and printed[key]
