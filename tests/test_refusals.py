"""Bad arguments to the library. Each message names the argument, the rule and the value."""

import math

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import Problem, analysis, baselines, learn, schedules, theory

LAW, PROBLEM = schedules.harmonic(), Problem.from_marked("10")

BAD = {
    r"p must lie in \(0, 1\], got nan": lambda: wl.expected_cost(LAW, [0.1, math.nan]),
    r"p must lie in \(0, 1\], got 1.5": lambda: wl.survival(LAW, torch.tensor(1.5), 3),
    "p must be a real number.*None": lambda: wl.expected_cost(LAW, None),
    "p must be a real number.*1j": lambda: wl.expected_cost(LAW, 1j),
    "p must be a single number": lambda: schedules.known([0.1, 0.2]),
    "p must be below 1/2.*0.6": lambda: theory.fixed_calls(0.6, 0.1),
    "p must be at most sin².*0.2": lambda: theory.known_calls(0.2),
    "p must be at least p0.*0.01": lambda: theory.truncated_failure(0.01, 0.1, 3),
    "p0 must be below 1/2.*0.5": lambda: schedules.chebyshev(0.5),
    "b must be finite and above 2.*1.5": lambda: theory.harmonic_constant(1.5),
    "beta must lie in": lambda: theory.checkpoint_angle(0.3, 0.4),
    "growth must be finite and above": lambda: baselines.bbht(0.1, 1),
    r"q must lie in \(0, 1\), got 1": lambda: analysis.stopping_quantile(LAW, 0.1, 1),
    "t must be a whole number, at least 1, got 0": lambda: LAW.kappa(0),
    "rounds must be a whole number, at least 0, got 2.5": lambda: wl.survival(LAW, 0.1, 2.5),
    "shapes that broadcast": lambda: wl.survival(LAW, [0.1, 0.2], [1, 2, 3]),
    "finite horizon": lambda: wl.expected_cost(lambda t: 1 / t, 0.1),
    "function's value must lie in.*2": lambda: wl.survival(lambda t: 2 / t, 0.1, 5),
    "schedule must be a Schedule.*'mizel'": lambda: wl.expected_cost("mizel", 0.1),
    "tail must be a law": lambda: wl.Schedule([], 0.1),
    "blocks must be .rounds, kappa. pairs": lambda: wl.Schedule([0.1], LAW.tail),
    r"save\(result.schedule, path\)": lambda: wl.save("s.json", LAW),
    "provenance must hold finite JSON": lambda: schedules.dumps(LAW.noting(it=object())),
    r"kappa must lie in \[0, 1\], got -0.5": lambda: learn.truncated_cost(torch.tensor([-0.5]), 0.1),
    "kappa must be real and one-dimensional": lambda: learn.truncated_cost(torch.ones(2, 2), 0.1),
    "rounds must hold one length for each": lambda: learn.truncated_cost([0.1], 0.1, [1, 2]),
    "weights must be finite and not negative": lambda: learn.Prior([0.1, 0.2], [1, -1]),
    "solution count must be at most the size": lambda: learn.Prior.of_solution_counts({9: 1}, 8),
    "objective must be one such as": lambda: learn.fit("mean"),
    "family must be a torch module": lambda: learn.fit(learn.KnownP(0.1), learn.FreeForm),
    "module's output.*sigmoid": lambda: learn.fit(learn.KnownP(0.1), torch.nn.Identity()),
    "no trainable parameter": lambda: learn.fit(learn.KnownP(0.1), torch.nn.Sigmoid()),
    "wires must be distinct.*'a'": lambda: Problem.from_marked("10", ["a", "a"]),
    "work_wires must not clash.*1": lambda: Problem.from_marked("10", work_wires=[1]),
    "probe must not clash.*0": lambda: wl.WeakLoop(PROBLEM, probe=0),
    "same length.*'101' of length 3": lambda: Problem.from_marked(["10", "101"]),
    "marked integers need wires": lambda: Problem.from_marked([3]),
    r"must lie in \[0, 2\^2\).*4": lambda: Problem.from_marked([4], 2),
    "one label for each of 2 bits, got 3": lambda: Problem.from_expression("a & b", 3),
    "variables must name each": lambda: Problem.from_expression("a & b", variables=["a"]),
    "flag must be one of A's wires": lambda: Problem.from_flag(qp.H(0), 1),
    "A must be a unitary operator": lambda: Problem.from_flag(lambda: qp.measure(0), 0),
    "A must run without arguments": lambda: Problem.from_flag(lambda angle: qp.RY(angle, 0), 0),
    "must be unitary.*I − 2P": lambda: wl.search(Problem.from_phase_oracle(qp.H(0), qp.Projector([1], 0))),
    "problem must be a Problem": lambda: wl.search("a & b"),
    "device must have 3 wires": lambda: wl.search(PROBLEM, device=qp.device("default.qubit", wires=2)),
    "noise needs a density matrix": lambda: wl.search(PROBLEM, device="lightning.qubit", noise=wl.Noise(readout=0.1)),
    "does not work on default.mixed": lambda: wl.search(PROBLEM, device="default.mixed", method="one-shot"),
    "readout must lie in": lambda: wl.Noise(readout=2),
    "max_rounds must equal the number of strengths": lambda: wl.WeakLoop(PROBLEM, [0.1], 5),
    "kappa must be a single strength": lambda: wl.WeakMeasurement(PROBLEM, [0.1, 0.2]),
}
TOO_LARGE = {
    "blocks must number at most 1,000,000": lambda: wl.Schedule(range(10**9), LAW.tail),
    "rounds must be at most 1e\\+45": lambda: wl.survival(LAW, 0.1, 10**50),
    "rounds must be at most 1,000,000": lambda: analysis.stopping_probabilities(LAW, 0.1, 10**12),
    "plain function must be at most": lambda: wl.survival(lambda t: 0.1, 0.1, 10**12),
    "kappa must hold at most": lambda: learn.truncated_cost(torch.zeros(1).expand(10**10), 0.1),
    "at most 100,000 for a circuit": lambda: wl.WeakLoop(PROBLEM, LAW, 10**8),
    "wires must be at most": lambda: Problem.from_marked([1], np.int64(10**9)),
    "b must be at most 1e.06.*1e.300": lambda: schedules.wang(1e300),
    "at least 1e-100.*1e-200": lambda: wl.expected_cost(wl.Schedule([], schedules.Harmonic(5, 1e-200)), 0.1),
    "40 qubits": lambda: wl.search(Problem.from_marked([1], 40), device="lightning.qubit"),
    "12 qubits": lambda: wl.DeviceLoop(Problem.from_marked([1], 12), "default.mixed"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(wl.WeakLoopError, match=message):
        BAD[message]()


@pytest.mark.parametrize("message", TOO_LARGE)
def test_limits(message):
    with pytest.raises(wl.LimitError, match=message):
        TOO_LARGE[message]()


def test_every_export_loads():
    assert all(getattr(wl, name) is not None for name in wl.__all__)
    assert callable(wl.search) and callable(wl.survival) and not hasattr(wl, "nothing")
