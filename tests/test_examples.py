"""Everything under examples/, and every example in the README and the docs. Docstrings run as doctests."""

import io
import re
import runpy
import sys
from types import SimpleNamespace

import pytest

from tests.helpers.manual import Trained, pages, run_page
from tests.helpers.reference import ROOT, extra

# What each example must print, and the extra that it needs.
EXAMPLES = {
    "tour": (r"Run.*0\.0001 .*1\.0000 .*Found 6 solutions.*Learn.*1\.76.*Compare.*restart lengths.*1\.92", None),
    "sat_puzzle": ("Found 6 solutions.*'WA': 'red'", None),
    "switch_from_amplitude_amplification": (r"0\.9966.*overshot.*WeakLoop: +1\.0000", None),
    "repeat_until_success": (r"\{'11': 500\}.*100%", None),
    "learn_under_noise": ("restart after.*restart Grover.*1011 × 20,000", None),
    "walk_search": (r"learned.*restart.*found \(5, 2\)", None),
    "train_preparation_and_schedule": (r"alone: +41\.\d.*schedule: 23\.\d", None),
    "lcu": (r"fidelity 1\.0000.*post-selection.*fixed-point.*weak loop", None),
    "qsvt_linear_system": (r"fidelity 0\.99.*post-selection.*fixed-point.*weak loop", None),
    "oblivious_amplification": (r"fidelity 1\.0000000", None),
    "subset_sum": (r"Found 3 solutions.*qubits", None),
    "run_on_qiskit": (r"silent round.*In µs.*aer_simulator.*fake_manila.*Found 2 solutions", "qiskit_ibm_runtime"),
    "max_cut": (r"Minimum: -21.*Found 2 solutions.*Minimum: -5.*real circuit", None),
    "catalyst_loop": (r"(\{'10110010': 300\}.*){3}", "catalyst"),
    "export_to_qiskit": (r"^\{'1010': \d+, '1100': \d+\}$", "qiskit_aer"),
}


APPLICATIONS = "ground_state", "train_through_postselection"  # test_applications.py runs these


def test_every_example_is_listed():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == {*EXAMPLES, *APPLICATIONS}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    expected, needs = EXAMPLES[name]
    if needs:
        extra(needs)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", [name])
    # The tour is a user's first program, and must also run where the output is not UTF-8.
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252" if name == "tour" else "utf-8"))
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    sys.stdout.seek(0)
    assert re.search(expected, sys.stdout.read(), re.DOTALL)


@pytest.mark.parametrize("page", pages(ROOT), ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link
    run_page(page)


@pytest.mark.parametrize(
    ("got", "agrees"),
    [
        ("learned  1.7678\nevaluations  1,199", True),
        ("learned 1.7779\nevaluations 206", False),
        ("start 1.7679\nevaluations 206", False),
        ("learned 1.7679 1.9\nevaluations 206", False),
        ("learned 1.7679", False),
    ],
)
def test_a_trained_block_forgives_only_rounding(got, agrees):
    assert Trained().check_output("learned 1.7679\nevaluations 206", got, 0) == agrees


@pytest.mark.parametrize(
    ("span", "target"),
    [
        ("wl.search", "algorithms.search"),
        ("search", "algorithms.search"),
        ("wl.circuits.search", "algorithms.search"),
        ("Problem.from_marked", "circuits.Problem.from_marked"),
        ("wl.learn.Mean(1e-6, 1e-2)", "learn.Mean"),
        ("learn.Harmonic()", "learn.Harmonic"),
        ("Harmonic", None),  # a family and a tail law
        ("learn", None),  # also a command
        ("gate_costs", None),  # also a method
        ("qp.search", None),
        ("wl.search + 1", None),
    ],
)
def test_the_site_links_only_unambiguous_names(span, target):
    pytest.importorskip("sphinx")  # `make floors` does not install it
    kinds = {
        "module": ["learn"],
        "function": ["algorithms.search", "circuits.gate_costs"],
        "class": ["circuits.Problem", "learn.Mean", "learn.Harmonic", "schedules.Harmonic"],
        "method": ["circuits.Problem.from_marked"],
    }
    entries = {
        f"pl_weakloop.{name}": SimpleNamespace(name=name, objtype=kind, aliased=False)
        for kind, names in kinds.items()
        for name in names
    }
    entry = runpy.run_path(str(ROOT / "docs" / "api_links.py"))["Reference"](entries).entry(span)
    assert (entry and entry.name) == target
