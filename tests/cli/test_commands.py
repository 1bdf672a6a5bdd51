"""The `weakloop` command, and the comparisons behind it."""

import csv
import gzip
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.cli import main
from tests.helpers.reference import ROOT

ONLY_110 = str(ROOT / "tests" / "data" / "only-110.cnf")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def weakloop(line, *more, status=0, **options):
    result = CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def as_json(line, *more, **options):
    return json.loads(weakloop(line, *more, "--json", **options).stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize("command", ["", "cost", "learn", "compare", "search", "export"])
def test_help_imports_nothing_heavy(command):
    line = [sys.executable, "-X", "importtime", "-m", "pl_weakloop", *command.split(), "--help"]
    run = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "Usage" in run.stdout and "click" in run.stderr
    assert not re.search(r"\b(torch|pennylane|numba|numpy)\b", run.stderr)


def test_schedules_and_reports_load_no_plotting_library():
    code = "import sys, pl_weakloop as wl; wl.report, str(wl.universal()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pl_weakloop.display" in loaded and not {"matplotlib", "rich", "torch", "pennylane"} & set(loaded)


def test_cost():
    result = as_json("cost lower-bounded:1/16 --p 2^-4 --proven")
    assert result["oracle_calls"] == pytest.approx(32**0.5) == 2 * result["iterations"] + 1
    assert 0 <= result["error"] < 1e-9
    assert result["proven_interval"][0] <= result["oracle_calls"] <= result["proven_interval"][1]
    assert as_json("cost chebyshev:1e-4 --p 1e-4 --max-rounds 380")["failure_probability"] <= 1e-6


def test_a_cost_that_diverges_is_valid_json():
    result = as_json("cost constant:0 --p 0.1")
    assert result["diverges"] and result["oracle_calls"] is None


def test_cost_at_prices():
    result = as_json("cost constant:1 --p 1/2 --call-price 2 --query-price 3 --measurement-price 10")
    assert [result[key] for key in ("oracle_calls", "queries", "measurements", "total")] == pytest.approx(
        [2, 1.5, 1.5, 23.5]
    )


@pytest.mark.parametrize(
    ("options", "objective", "family", "target"),
    [
        ("--p 0.1 --family free-form", "at p = 0.1", "FreeForm", 1.2903),
        ("--p-range 1e-4 1e-2", "mean √p·Q", "FreeForm", 1.584),
        ("--p0 0.05 --family constant --start constant:0.99", "worst √p0·Q", "Constant", 1.4143),
        (
            "--p0 0.05 --budget 5 --family spline",
            "failure probability after 5 rounds",
            "Spline",
            1.1 * wl.theory.chebyshev_failure_bound(0.05, 5),
        ),
        ("--p-range 0.01 0.1 --objective worst --family harmonic", "worst √p·Q", "Harmonic", 2.12),
        ("--p-range 1e-4 1e-2 --family power-law --start mizel --starts 2", "mean √p·Q", "PowerLaw", 1.7),
        ("--p 1e-3 --family pulses", "√p·Q at", "Pulses", 1.29),
        ("--p 1e-3 --measurement-price 15", "15 a measurement", "Pulses", 1.9),
    ],
)
def test_learn(options, objective, family, target):
    result = as_json(f"learn {options} --seed 3 --out s.json")
    saved = wl.load("s.json").provenance
    assert objective in result["objective"] == saved["objective"] and (saved["seed"], saved["family"]) == (3, family)
    assert result["figure"] <= target < result["start_figure"]


def test_learn_cost_and_compare_agree_at_a_price():
    learned = as_json("learn --p 1e-3 --measurement-price 15 --out s.json")
    total = as_json("cost s.json --p 1e-3 --measurement-price 15")["total"]
    ours, *others = as_json("compare s.json sparse:1e-3 --p-range 1e-3 1.0001e-3 --measurement-price 15")["rows"]
    assert ours["mean"] == pytest.approx(learned["figure"], rel=1e-3) and total * 1e-3**0.5 == pytest.approx(
        learned["figure"]
    )
    assert ours["mean"] < min(row["mean"] for row in others if row["knows"] != "p exactly")


def test_a_restart_has_a_price_in_every_command():
    learned = as_json("learn --p 0.01 --restart-price 250 --family restarts --out s.json")
    cost = as_json("cost s.json --p 0.01 --restart-price 250")
    assert cost["total"] == pytest.approx(cost["oracle_calls"] + 250 * cost["attempts"])
    assert cost["total"] == pytest.approx(
        min((2 * m + 251) / math.sin((2 * m + 1) * math.asin(0.1)) ** 2 for m in range(30))
    )
    ours = as_json("compare s.json --p 0.01 --restart-price 250")["rows"][0]
    assert ours["figure"] == pytest.approx(0.1 * cost["total"]) == learned["figure"]


def test_an_objective_that_a_problem_has_no_use_for_is_named():
    with pytest.warns(wl.WeakLoopWarning, match="--objective"):
        weakloop("compare --marked 11 --objective worst")


def test_a_file_of_samples_is_a_prior(tmp_path):
    samples = np.random.default_rng(0).uniform(0.05, 0.2, 40).round(4)
    (tmp_path / "p.csv").write_text("p\n" + "\n".join(map(str, samples)))
    learned = as_json("learn --prior p.csv --family restarts --out s.json --least-possible")
    assert learned["figure"] == pytest.approx(wl.learn.Prior.of_samples(samples).score(wl.load("s.json")))
    assert 0.7 * learned["figure"] < learned["least_possible"] < learned["figure"]
    assert as_json("compare s.json --prior p.csv")["rows"][0]["figure"] == pytest.approx(learned["figure"])
    assert "something else" in weakloop("learn --prior p.csv --out p.csv", status=2).stderr


def test_a_miss_probability_within_a_budget():
    case = "--p0 1/32 --strings 32 --budget 16 --miss-probability 1e-3"
    learned = as_json(f"learn {case} --out s.json")
    assert wl.failure_probability(wl.load("s.json"), np.arange(1, 17) / 32, 16).max() <= learned["miss_bound"] <= 1e-3
    ours, *others = as_json(f"compare s.json {case}")["rows"]
    assert ours["figure"] == pytest.approx(learned["figure"]) and None in [row["figure"] for row in others]


def test_learn_without_out_overwrites_nothing(tmp_path):
    assert as_json("learn --p-range 0.01 0.1 --objective mean --family harmonic")["out"] == "learned.json"
    first = (tmp_path / "learned.json").read_bytes()
    (tmp_path / "learned-2.json").write_text("my notes")
    assert "Saved to learned-3.json" in weakloop("learn --p 0.1").stdout
    assert (tmp_path / "learned.json").read_bytes() == first and (tmp_path / "learned-2.json").read_text() == "my notes"
    assert "p = 0.1" in wl.load("learned-3.json").provenance["objective"]


def test_learn_compare_and_search_under_noise():
    case = "--marked 1011 --depolarizing 0.01 --readout-error 0.02"
    learned = as_json(f"learn {case} --out s.json")
    ours, *others = as_json(f"compare s.json {case} --plot p.png")["rows"]
    assert ours["calls_per_success"] == pytest.approx(learned["figure"])
    assert all(learned["figure"] < 0.9995 * row["calls_per_success"] for row in others)
    found = as_json(f"search {case} --schedule s.json --shots 50000 --seed 0")
    assert found["mean_oracle_calls"] == pytest.approx(learned["figure"], abs=4 * found["standard_error"])


def test_compare(tmp_path):
    name = "=cmd|'[red]$\\frac{$\x1b[2J.json"
    wl.save(schedules.lower_bounded(1e-3), name)
    text = weakloop("compare --p-range 1e-3 0.1 --plot p.svg --csv t.csv", name).stdout
    assert "[red]" in text and "\x1b" not in text and "<svg" in (tmp_path / "p.svg").read_text()
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[0]["name"].startswith("'=cmd") and rows[0]["mean"] == rows[1]["mean"]
    assert float(rows[1]["worst"]) == pytest.approx(0.1**0.5 * wl.theory.lower_bounded_calls(0.1, 1e-3))
    by_name = {row["name"].split(" (")[0]: row for row in rows}
    assert by_name["standard Grover"]["knows"] == "p exactly" and by_name["BBHT"]["knows"] == "nothing"
    assert float(by_name["classical sampling"]["mean"]) == pytest.approx(
        2 * (1e-3**-0.5 - 0.1**-0.5) / 4.60517, rel=1e-3
    )
    for kind in ("κ*", "κ_b", "BBHT"):
        assert float(by_name[f"{kind}, tuned"]["mean"]) <= float(by_name[kind]["mean"])


@pytest.mark.parametrize(
    ("options", "figure"),
    [
        ("--p 0.05", 2**0.5),
        ("--p0 0.05", 2**0.5),
        ("--p0 0.05 --budget 4", wl.failure_probability(schedules.lower_bounded(0.05), 0.05, 4)),
    ],
)
def test_compare_for_one_p_or_a_lower_bound(options, figure):
    assert as_json(f"compare lower-bounded:0.05 {options}")["rows"][0]["figure"] == pytest.approx(figure)


def test_search():
    result = as_json("search --marked 101,110 --shots 1e3 --seed 0 --max-rounds 2 --device default.qubit")
    assert set(result["counts"]) == {"101", "110"} and result["max_rounds"] == 2
    assert sum(result["counts"].values()) + result["not_found"] == 1000
    calls = sum((2 * int(t) - 1 - 5) * shots for t, shots in result["stop_rounds"].items()) + 5 * 1000
    assert result["mean_oracle_calls"] == pytest.approx(calls / 1000)
    assert "simulation" in weakloop("search --seed 0", ONLY_110).stdout


def test_search_reads_standard_input():
    data = gzip.compress("p cnf 2 2\r\n1 0\r\n-2 0".encode("utf-16"))
    assert as_json("search - --seed 0", input=data)["counts"] == {"10": 1}


def test_nothing_found_exits_with_1():
    assert as_json("search --seed 0 --expr a&~a", status=1)["not_found"] == 1


def test_export():
    program = weakloop("export --max-rounds 3 --schedule known:1/8", ONLY_110).stdout
    assert program == wl.to_qasm3(wl.Problem.from_dimacs(ONLY_110), schedules.known(1 / 8), 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cost mizel --p 0", "p must lie in (0, 1], got 0"),
        ("cost mizel --p nan", "p must be a number"),
        ("cost mizel --p 1/0", "p must be a number"),
        ("cost mizel --p 1e-99", "at least 1e-80"),
        ("cost harmonic:2 --p 0.1", "b must be finite and above 2"),
        ("cost constant:1.5 --p 0.1", "kappa must lie in [0, 1], got 1.5"),
        ("cost known --p 0.1", "needs its p"),
        ("cost mizel:3 --p 0.1", "takes no parameter"),
        ("cost absent.json --p 0.1", "neither a file nor a name"),
        ("cost . --p 0.1", "cannot read"),
        ("learn --out s.json", "exactly one of"),
        ("learn --p 0.1 --p0 0.1 --out s.json", "got --p and --p0"),
        ("learn --p-range 0.1 0.01 --out s.json", "swap its ends"),
        ("learn --p-range 0.1 0.1 --out s.json", "empty"),
        ("learn --p 0.1 --budget 5 --out s.json", "--budget"),
        ("learn --p0 0.1 --budget 5 --measurement-price 1", "has no price"),
        ("learn --p 0.1 --measurement-price -1", "price of a measurement must be"),
        ("cost sparse --p 0.1", "needs its p0"),
        ("learn --p 0.1 --objective worst", "needs --p-range"),
        ("learn --p 0.1 --depolarizing 0.1 --out s.json", "need a problem"),
        ("learn --p 0.1 --seed -1 --out s.json", "seed must be"),
        ("learn --p 0.1 --out absent/s.json", "cannot write absent/s.json"),
        ("learn --p 0.1 --out .", "not a regular file"),
        ("learn --expr a&~a --out s.json", "must have a solution"),
        ("compare --p 0.1 --objective worst", "needs --p-range"),
        ("compare --p0 0.1 --readout-error 0.1", "need a problem"),
        ("compare --p-range 0.01 0.1 --plot p.txt", "must end in"),
        ("compare --p-range 0.01 0.1 --plot p.png --csv p.png", "something else"),
        ("compare --p0 0.1 --least-possible", "bounds a mean"),
        ("learn --p0 0.1 --miss-probability 0.01", "applies to a --budget"),
        ("compare --p0 0.1 --budget 9 --strings 10", "--strings applies"),
        ("learn --p 0.1 --header", "file of --prior"),
        ("compare --marked 11 --encoding latin-1", "--encoding applies"),
        ("learn --p 0.1 --family restarts --start mizel", "plain Grover attempts"),
        ("search", "exactly one of"),
        ("search absent.cnf", "cannot read absent.cnf"),
        ("search --marked 10,110", "same length"),
        ("search --marked 12", "0 and 1"),
        ("search --marked 1 --device nowhere.qubit", "'nowhere.qubit'"),
        ("search --marked 1 --shots 0", "shots must be a whole number, at least 1, got 0"),
        ("search --marked 1 --shots 1e12", "at most 10,000,000"),
        ("search --marked 1 --max-rounds 1e15", "at most 1,000,000,000"),
        ("search --marked 1 --schedule constant:0", "Give max_rounds"),
        ("search --marked " + "1" * 50, "50 qubits, above the limit of 26"),
        ("export --marked 1 --max-rounds 1e7", "at most 100,000"),
        ("export --marked 1 --schedule mizel --form while", "ends in a constant"),
    ],
)
def test_refusals(line, message, tmp_path):
    result = weakloop(line, "--json", status=2)
    assert message in result.stderr and result.stdout == "" and not any(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="needs SIGINT")
def test_ctrl_c_saves_the_best_so_far(tmp_path):
    line = "learn --p 0.01 --starts 5000 --checkpoint runs --out s.json --json"
    # A background shell passes SIGINT on as ignored.
    launch = "from signal import *; signal(SIGINT, default_int_handler); from pl_weakloop.cli import main; main()"
    with subprocess.Popen([sys.executable, "-c", launch, *line.split()], stdout=subprocess.PIPE) as run:
        while run.poll() is None and not any(tmp_path.glob("runs/*.json")):
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        result = json.loads(run.stdout.read())
    assert run.returncode == 130 and result["interrupted"]
    assert (
        wl.expected_cost(wl.load("s.json"), 0.01).constant == pytest.approx(result["figure"]) != result["start_figure"]
    )


def test_an_install_with_nowhere_to_cache_runs_on_an_ascii_terminal(tmp_path):
    """A file stands where each cache folder would go, as permissions do not stop the superuser."""
    package = tmp_path / "site" / "pl_weakloop"
    shutil.copytree(ROOT / "pl_weakloop", package, ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := package / "analysis" / "__pycache__").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "nowhere"))
    environment = {**os.environ, **places, "PYTHONIOENCODING": "ascii"}
    line = [sys.executable, "-m", "pl_weakloop", "cost", "harmonic", "--p", "1e-4"]
    run = subprocess.run(line, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert "203.845" in run.stdout, run.stderr
    assert not list(tmp_path.rglob("*.nbi"))


def test_learn_keeps_to_the_strengths_that_are_given(tmp_path):
    out = tmp_path / "exact.json"
    options = ["learn", "--p", "0.02", "--strength", "0.5", "--strength", "0.75", "--out", str(out)]
    refused = CliRunner().invoke(main, [*options, "--family", "spline"])
    assert refused.exit_code == 2 and "--strength is for pulses" in refused.output and not out.exists()
    assert CliRunner().invoke(main, options).exit_code == 0
    assert {0, 0.5} <= set(wl.load(out).block_strengths.tolist()) <= {0, 0.5, 0.75}
