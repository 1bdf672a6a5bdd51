"""`weakloop export` for other stacks, of strategies, and into files."""

import re
from pathlib import Path

import numpy as np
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
    saved = weakloop(f"{line} --out a.qasm").stdout
    assert saved.endswith("again and again, until one finds a solution: 0 1 0\n")
    assert "a-0.qasm, for 2 shots." in saved and "a-1.qasm, for 1 shot." in saved
    assert [path.read_text() for path in sorted(Path().glob("a-*.qasm"))] == programs


def test_an_order_that_a_budget_ends_is_not_repeated():
    wl.save(STRATEGY, "s.json")
    printed = weakloop("export --marked 10110 --schedule s.json --max-rounds 6").stdout
    assert "in this order, until one finds a solution: 0 1 2\n" in printed


@pytest.mark.parametrize("name", ["restarts", "Restarts"])
def test_restarts_by_name(name):
    programs, order = wl.to_qasm3(PROBLEM, "restarts", dialect="cirq")
    assert as_json(f"export --marked 10110 --schedule {name} --for cirq") == {"programs": programs, "order": order}


def test_no_input_is_overwritten():
    wl.save(STRATEGY, "s-1.json")
    weakloop("export --marked 10110 --schedule s-1.json --out s.json", status=2)
    assert wl.load("s-1.json") == STRATEGY and not Path("s-0.json").exists()


def test_a_numbered_file_replaces_only_an_earlier_circuit():
    line = "export --schedule restarts --out a.qasm --marked"
    weakloop("export --marked 10 --out a-1.qasm")
    loop = Path("a-1.qasm").read_text()
    assert "a-1.qasm: it holds something else" in weakloop(f"{line} 1011", status=2).stderr
    assert Path("a-1.qasm").read_text() == loop and not Path("a-0.qasm").exists()
    Path("a-1.qasm").unlink()
    many = as_json(f"{line} 1011")["files"]
    with pytest.warns(wl.WeakLoopWarning, match="earlier export") as caught:
        few = as_json(f"{line} 10")
    assert str(caught[0].message).endswith(f": {', '.join(many[len(few['files']) :])}.")
    assert [Path(name).read_text() for name in few["files"]] == few["programs"]


def test_a_dash_is_standard_output():
    assert weakloop("export --marked 10 --out -").stdout == wl.to_qasm3(wl.Problem.from_marked("10"))


def test_a_learned_list_of_restarts_lasts_until_a_miss_is_unlikely():
    weakloop("learn --family restarts --p0 1/16 --out r.json")
    printed = as_json("export --marked 1011 --schedule r.json --for cirq")
    rounds = [int(re.search(r"Rounds: (\d+)", printed["programs"][index])[1]) for index in printed["order"]]
    assert rounds[:5] == [length for _, length in wl.load("r.json").attempts[:5]] and sum(rounds) < 100
    theta = np.arcsin(np.sqrt(np.arange(1, 17) / 16))
    assert np.prod(np.cos(np.outer(theta, 2 * np.array(rounds) + 1)) ** 2, axis=1).max() <= 1e-6
