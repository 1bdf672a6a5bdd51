"""`weakloop export` for other stacks, of strategies, and into files."""

from pathlib import Path

import pytest

import pl_weakloop as wl
from pl_weakloop.circuits.export.dialects import DIALECTS
from pl_weakloop.cli import main
from tests.cli.test_searching import as_json, in_a_scratch_folder, weakloop  # noqa: F401
from tests.helpers.exports import SILENT

PROBLEM, STRATEGY = wl.Problem.from_marked("10110"), wl.Strategy([(SILENT, 1), (SILENT, 3), (SILENT, 1)])


def test_the_command_offers_every_dialect():
    (option,) = (option for option in main.commands["export"].params if option.name == "dialect")
    assert list(option.type.choices) == list(DIALECTS)


@pytest.mark.parametrize(
    ("flags", "options"), [("--for braket", {"dialect": "braket"}), ("--max-helpers 0", {"max_helpers": 0})]
)
def test_the_options_arrive(flags, options):
    text = weakloop(f"export --marked 10110 --max-rounds 2 {flags}").stdout
    assert text == wl.to_qasm3(PROBLEM, max_rounds=2, **options) != wl.to_qasm3(PROBLEM, max_rounds=2)
    weakloop(f"export --marked 10110 --max-rounds 2 {flags} --out a.qasm")
    assert Path("a.qasm").read_text() == text


def test_a_saved_strategy_gives_a_file_for_each_circuit():
    wl.save(STRATEGY, "s.json")
    line, (programs, order) = "export --marked 10110 --schedule s.json", wl.to_qasm3(PROBLEM, STRATEGY)
    assert as_json(line) == {"programs": programs, "order": order}
    printed = weakloop(line)
    assert all(text in printed.stdout for text in [*programs, ": 0 1 0\n"]) and "--out" in printed.stderr
    assert weakloop(f"{line} --out a.qasm").stdout.endswith("solution: 0 1 0\n")
    assert [path.read_text() for path in sorted(Path().glob("a-*.qasm"))] == programs


def test_restarts_by_name():
    programs, order = wl.to_qasm3(PROBLEM, "restarts", dialect="cirq")
    assert as_json("export --marked 10110 --schedule restarts --for cirq") == {"programs": programs, "order": order}


def test_no_input_is_overwritten():
    wl.save(STRATEGY, "s-1.json")
    weakloop("export --marked 10110 --schedule s-1.json --out s.json", status=2)
    assert wl.load("s-1.json") == STRATEGY and not Path("s-0.json").exists()
