"""The default on a Qiskit backend that states its errors."""

import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.algorithms import searching
from tests.helpers.reference import extra

fakes, transpiler = extra("qiskit.providers.fake_provider"), extra("qiskit.transpiler")
MARKED = Problem.from_marked("101")


def machine(qubits, error):
    """A backend on a line, whose two-qubit gates err this often."""
    backend = fakes.GenericBackendV2(qubits, coupling_map=transpiler.CouplingMap.from_line(qubits), seed=0)
    for pair, stated in backend.target["cx"].items():
        worse = transpiler.InstructionProperties(stated.duration, error)
        backend.target.update_instruction_properties("cx", pair, worse)
    return backend


def test_the_default_under_noise_is_the_best_of_the_quote():
    backend = wl.QiskitBackend(machine(4, 0.01))
    best, result = wl.quote(MARKED, backend, shots=400).best, wl.search(MARKED, device=backend, shots=400, seed=0)
    assert (result.plan.strategy, result.max_rounds) == (best.strategy, best.max_rounds)
    assert result.counts == {"101": 400} and result.mean_attempts == pytest.approx(best.shots(1 / 8), rel=0.3)
    ran = result.conditions
    assert (ran.strategy, ran.jobs, ran.shots) == ("restarts", backend.jobs, backend.shots_run)
    assert f"with {backend.shots_run:,} shots" in str(result) and ran.success_rate > 2 * ran.guessing_rate
    given = wl.search(MARKED, schedules.constant(0), backend, restart_after=5, seed=0)
    assert given.plan.rounds == 5 and given.conditions.shots == backend.shots_run - ran.shots


def test_restarts_under_noise_are_those_of_the_quote_even_where_another_offer_is_best():
    backend = wl.QiskitBackend(machine(4, 0.3))
    quote, result = wl.quote(MARKED, backend), wl.search(MARKED, "restarts", backend, seed=0)
    assert quote.best.name == "guessing" and result.conditions.strategy == "restarts"
    assert (result.plan.strategy, result.max_rounds) == (quote["restarts"].strategy, quote["restarts"].max_rounds)


def test_where_noise_leaves_nothing_the_default_guesses_and_says_so():
    backend = wl.QiskitBackend(machine(4, 0.3))
    result, every = wl.search(MARKED, device=backend, shots=20, seed=0), wl.find_all(MARKED, device=backend, seed=0)
    assert result.counts == {"101": 20} and result.mean_oracle_calls == result.mean_attempts
    assert every.solutions == ["101"] and every.conditions.strategy.startswith("guessing")
    assert "guessing (plain samples" in str(result)


def test_a_long_quoted_budget_is_not_spent_unasked(monkeypatch):
    monkeypatch.setattr(searching, "BLIND_ROUNDS", 50)
    backend = wl.QiskitBackend(machine(4, 0.3))
    with pytest.warns(wl.WeakLoopWarning, match="guessing.*103 rounds.*pass max_rounds"):
        assert wl.search(MARKED, device=backend, seed=0).max_rounds == 50
    assert wl.search(MARKED, device=backend, max_rounds=70, seed=0).max_rounds == 70
