"""Everything under examples/, and every example in the README and the docs. Docstrings run as doctests."""

import doctest
import re
import runpy
import shlex
import sys

import pytest
from click.testing import CliRunner

from pl_weakloop.cli import main
from tests.helpers.reference import ROOT, extra

# What each example must print, and the extra that it needs.
EXAMPLES = {
    "tour": (r"1\.0000 self-stopping.*Found 6 solutions.*Maximum: 34.*learned .*1\.7[67].*sparse.*87\.9", None),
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
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_example_is_listed():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == set(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch, capsys):
    expected, needs = EXAMPLES[name]
    if needs:
        extra(needs)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    """Runs a page's Python and `weakloop` lines in order, and follows its links."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    text, names = page.read_text(encoding="utf-8"), {}
    for link in re.findall(r"\]\(([^)#:]+)[#)]", text):
        assert (page.parent / link).exists(), link
    for number, (language, code) in enumerate(re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)):
        if language == "python":
            (script := tmp_path / f"block_{number}.py").write_text(code, encoding="utf-8")
            names = runpy.run_path(str(script), names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        for line in re.findall(r"^weakloop (.*)", code, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(line.partition(" > ")[0], comments=True))
            assert result.exit_code == 0, (line, result.output)
