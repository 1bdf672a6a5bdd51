"""Real IBM backends by name. The service is always a stand-in: conftest.py keeps the real one from loading."""

import json
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import pl_weakloop as wl
from pl_weakloop.cli import main
from tests.helpers.reference import extra

PROBLEM = wl.Problem.from_marked("10")


@pytest.fixture
def runtime():
    return extra("qiskit_ibm_runtime")


@pytest.fixture
def account(runtime, monkeypatch):
    """An account with two machines, which are simulators in this process. It lists the names that were asked for."""
    machines, asked = {name: extra("qiskit_aer").AerSimulator() for name in ("ibm_torino", "ibm_fez")}, []
    for name, machine in machines.items():
        machine.name = name

    class Service:
        def backend(self, name):
            asked.append(name)
            if name not in machines:
                raise extra("qiskit.providers.exceptions").QiskitBackendNotFoundError("No backend matches.")
            return machines[name]

        def backends(self):
            return list(machines.values())

    monkeypatch.setattr(runtime, "QiskitRuntimeService", Service)
    return asked


def test_the_real_service_is_out_of_reach(runtime):
    assert runtime.QiskitRuntimeService.__module__ == "conftest"
    assert runtime.session.QiskitRuntimeService is runtime.QiskitRuntimeService


def test_every_verb_takes_the_name(account):
    result = wl.search(PROBLEM, device="ibm_torino", shots=3, seed=0)
    assert result.counts == {"10": 3} and result.conditions.device == "ibm_torino"
    assert wl.QiskitBackend("ibm_fez").name == "ibm_fez"
    assert wl.to_qiskit(PROBLEM, backend="ibm_fez") == wl.to_qiskit(PROBLEM, backend="aer")
    assert account == ["ibm_torino", "ibm_fez", "ibm_fez"]


def test_other_names_leave_the_account_alone(account):
    for name in ("aer", "default.qubit"):
        assert wl.search(PROBLEM, device=name, seed=0).counts == {"10": 1}
    assert not account


def test_an_unknown_name_lists_the_known_ones(account):
    with pytest.raises(wl.WeakLoopError, match=r"no backend called 'ibm_turin'\. It has: ibm_fez, ibm_torino"):
        wl.search(PROBLEM, device="ibm_turin")


@pytest.mark.parametrize(
    ("module", "error", "message"),
    [
        ("qiskit_ibm_runtime.accounts", "AccountNotFoundError", "no IBM account is saved.*save_account.*fake_torino"),
        ("qiskit_ibm_runtime.accounts", "InvalidAccountError", "Check it.*the cause"),
        ("qiskit_ibm_runtime.exceptions", "IBMNotAuthorizedError", "Check it.*the cause"),
        ("requests", "ConnectionError", "the connection: the cause"),
    ],
)
def test_an_account_that_does_not_open(runtime, monkeypatch, module, error, message):
    def service():
        raise getattr(extra(module), error)("the cause")

    monkeypatch.setattr(runtime, "QiskitRuntimeService", service)
    with pytest.raises(wl.WeakLoopError, match=message):
        wl.search(PROBLEM, device="ibm_torino")


@pytest.mark.parametrize("cap", ["", "--max-seconds 60"])
def test_the_command_says_that_a_run_is_billed(account, cap):
    result = CliRunner().invoke(main, f"search --marked 10 --device ibm_torino --json {cap}")
    assert result.exit_code == 0 and json.loads(result.stdout)["device"] == "ibm_torino" and account == ["ibm_torino"]
    assert "weakloop quote PROBLEM --device ibm_torino" in result.stderr and ("no cap" in result.stderr) == (not cap)


@pytest.mark.parametrize(
    ("cap", "answer", "status"), [("", "y\n", 0), ("", "\n", 130), ("", "", 130), ("--max-jobs 9", "n\n", 0)]
)
def test_in_a_terminal_a_run_with_no_cap_waits_for_a_yes(account, monkeypatch, cap, answer, status):
    terminal = SimpleNamespace(isatty=lambda: True)
    monkeypatch.setattr("pl_weakloop.cli.runs.sys", SimpleNamespace(stdin=terminal, stderr=terminal))
    line = f"search --marked 10 --device ibm_torino --no-progress {cap}"
    result = CliRunner().invoke(main, line, input=answer)
    assert result.exit_code == status and ("Found" in result.stdout) == (status == 0)


def test_the_quote_that_the_command_points_to_takes_the_name(runtime, monkeypatch):
    machine = extra("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    monkeypatch.setattr(runtime, "QiskitRuntimeService", lambda: SimpleNamespace(backend={"ibm_manila": machine}.get))
    monkeypatch.setattr(machine, "run", pytest.fail)
    result = CliRunner().invoke(main, "quote --marked 10 --device ibm_manila")
    assert result.exit_code == 0 and "restarts" in result.stdout
