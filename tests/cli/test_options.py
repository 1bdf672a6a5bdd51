"""No command drops an option."""

import json

import click
import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop.cli import main
from pl_weakloop.cli.repeats import OVERRIDABLE
from pl_weakloop.cli.shared import takes_noise
from tests.helpers.tables import outcome, written

OPTIONS = {
    f"{name} {option.opts[0]}": (name, option)
    for name, command in main.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and (option.secondary_opts or not option.is_flag)
}


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


@pytest.mark.parametrize(("name", "option"), OPTIONS.values(), ids=OPTIONS)
def test_a_repeated_option_adds_up_or_is_pointed_out(monkeypatch, name, option):
    received = {}
    monkeypatch.setattr(main.commands[name], "callback", lambda **options: received.update(options))
    for other in main.commands[name].params:
        monkeypatch.setattr(other, "required", False)
    flag, values = option.opts[0], getattr(option.type, "choices", ["101", "110"])
    first, second = ([flag, *[value] * option.nargs] for value in values[:2])
    if option.is_flag:
        first, second = [flag], option.secondary_opts
    result, said = outcome(run, name, *first, *second)
    if option.multiple:
        assert all(value in str(received[option.name]) for value in values[:2]) and not said
    elif flag in OVERRIDABLE:
        assert result.exit_code == 0 and f"{flag} is given more than once" in said
    else:
        assert result.exit_code == 2 and f"{flag} is given more than once" in result.output and not received
    result, said = outcome(run, name, *first, *first)
    assert (result.exit_code, said) == (0, "")


def test_constraints_and_marked_strings_add_up():
    constraints = ["--constraint", "a+b<=1", "--constraint=b+c<=1"]
    assert as_json("minimize", "--expr", "6*a+5*b+4*c", "--maximize", *constraints)["value"] == 10
    counts = as_json("search", "--marked", "101", "--marked", "110", "--shots", 40, "--seed", 0)["counts"]
    assert set(counts) == {"101", "110"}


def test_the_noise_options_all_arrive():
    command = click.command()(takes_noise(lambda noise: noise))
    assert command([], standalone_mode=False) is None
    noise = command(["--global-depolarizing", "0.1", "--readout-error", "0.02"], standalone_mode=False)
    assert noise.global_rate == 0.1 and noise.readout == wl.Noise.global_depolarizing(0.1, 0.02).readout


def test_header_and_encoding_reach_the_readers(tmp_path):
    assert as_json("minimize", "--values", written(tmp_path, "0 / 7 / 9"), "--header")["value"] == 7
    assert as_json("minimize", "--qubo", written(tmp_path, "9 9 / 1 -3 / 0 1"), "--header")["value"] == -1
    (path := tmp_path / "f").write_bytes("p cnf 1 1\n1 0\n".encode("cp037"))
    assert as_json("minimize", path, "--encoding", "cp037")["bits"] == "1"
    for flags in (["--encoding", "utf-8"], ["--no-header"]):
        assert "Leave it out here" in run("minimize", "--expr", "a", *flags).output
