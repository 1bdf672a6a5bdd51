"""The unbounded loop under Catalyst."""

import sys

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from tests.helpers.reference import assert_sampled_from, extra, observed_outcomes, outcome_probabilities


@pytest.mark.parametrize(
    ("problem", "p", "solution"),
    [
        (Problem.from_marked("1101", ["b", "a", 7, 0]), 1 / 16, "1101"),
        (Problem.from_flag([qp.X(1), qp.CRY(0.5, [1, 0])], 0), np.sin(0.25) ** 2, "11"),
    ],
)
def test_one_compilation_runs_every_schedule(problem, p, solution):
    extra("catalyst")
    loop, programs = wl.CompiledLoop(problem, shots=1500, seed=0), []
    for name in ["known:0.05", "harmonic:3", "mizel", "wang", "chebyshev:0.01", "universal:0.01"]:
        schedule = schedules.parse(name)
        result = loop.run(schedule)
        assert result.counts == {solution: 1500} and result.max_rounds is None
        chances = outcome_probabilities(schedule.kappa(np.arange(1, 13)), p)
        assert_sampled_from(observed_outcomes(result, 12)[:-1], [*chances[:-2], chances[-2:].sum()])
        programs.append(loop._backend.compiled.compiled_function)
    assert_sampled_from(observed_outcomes(loop.run(schedules.constant(0.2), 2), 2), outcome_probabilities([0.2] * 2, p))
    assert all(program is loop._backend.compiled.compiled_function for program in programs)


def test_each_call_has_fresh_randomness():
    """Unseeded by its nature. Two equal histograms of 500 shots over some twenty rounds are beyond all chance."""
    extra("catalyst")
    loop = wl.CompiledLoop(Problem.from_marked("101101"), shots=500)
    assert loop.run().stop_rounds != loop.run().stop_rounds


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "catalyst", None)
    with pytest.raises(wl.MissingExtraError, match=r'pip install ".\[catalyst\]"'):
        wl.CompiledLoop(Problem.from_marked("1"))
