"""Every problem form, on every device, with each of the paper's four algorithms."""

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import schedules
from tests.helpers.reference import ROOT, assert_sampled_from, observed_outcomes, outcome_probabilities

DIMACS = ROOT / "tests" / "data" / "only-110.cnf"
DEVICES = ["default.qubit", "lightning.qubit", "default.mixed", "weakloop.qubit"]


def tilted():
    """A start with unequal amplitudes and phases."""
    qp.RY(0.5, 0)
    qp.RX(1.1, 1)
    qp.CRY(0.4, [1, 0])
    qp.T(1)


TILTED = qp.matrix(tilted, wire_order=[0, 1])()[:, 0]
UNIFORM = np.full(8, 8**-0.5)

# Each form with the target part of A|0⟩.
FORMS = {
    "marked": (lambda: wl.Problem.from_marked(["110"], wires=["b", "a", 7]), UNIFORM * np.eye(8)[6]),
    "expression": (lambda: wl.Problem.from_expression("~(a | ~b | ~c)"), UNIFORM * np.eye(8)[3]),
    "dimacs, reversible": (lambda: wl.Problem.from_dimacs(DIMACS).reversible(), UNIFORM * np.eye(8)[6]),
    "flag": (lambda: wl.Problem.from_flag(tilted, flag=0), TILTED * [0, 0, 1, 1]),
    "phase oracle": (lambda: wl.Problem.from_phase_oracle(tilted, qp.Z(0)), TILTED * [0, 0, 1, 1]),
}
ALGORITHMS = {
    "known p": (schedules.known, 8),
    "lower-bounded": (lambda p: schedules.lower_bounded(p / 2), 8),
    "truncated": (lambda p: schedules.lower_bounded(p / 2), 2),
    "unknown p": (lambda p: schedules.harmonic(2.5), 8),
}


@pytest.fixture(params=[(form, algorithm) for form in FORMS for algorithm in ALGORITHMS], ids=" / ".join)
def case(request):
    (make, target), (schedule_for, rounds) = FORMS[request.param[0]], ALGORITHMS[request.param[1]]
    p = np.vdot(target, target).real
    return make(), target / np.sqrt(p), p, schedule_for(p), rounds


@pytest.mark.parametrize("device", DEVICES)
def test_the_template_is_exact(case, device):
    problem, target, p, schedule, rounds = case
    if device == "default.mixed":  # it adds a qubit a round
        rounds = 2 if not problem.work_wires else 1
    projector = qp.Hermitian(np.outer(target, target.conj()), problem.wires)

    @qp.qnode(qp.device(device), mcm_method=None if device == "default.mixed" else "tree-traversal")
    def circuit():
        loop = wl.WeakLoop(problem, schedule, rounds)
        return qp.expval(projector), qp.expval(qp.Z("probe")), *map(qp.expval, [loop.succeeded, *loop.outcomes])

    fidelity, probe, success, *stopped = circuit()
    assert 1 - np.array(stopped) == pytest.approx(wl.survival(schedule, p, np.arange(1, rounds + 1)), abs=1e-10)
    assert success == pytest.approx(1 - wl.failure_probability(schedule, p, rounds), abs=1e-10)
    # The overlap with the target is the whole success probability only if every phase in it is intact.
    assert (fidelity, (1 - probe) / 2) == pytest.approx((success, success), abs=1e-10)


def check_search(case, device, shots, method):
    problem, target, p, schedule, rounds = case
    result = wl.search(problem, schedule, device, shots, rounds, seed=0, method=method)
    assert_sampled_from(
        observed_outcomes(result, rounds), outcome_probabilities(schedule.kappa(range(1, rounds + 1)), p)
    )
    strings = [format(index, f"0{len(problem.wires)}b") for index in range(target.size)]
    assert_sampled_from([result.counts.get(string, 0) for string in strings], abs(target) ** 2)
    expected = wl.expected_cost(schedule, p, max_rounds=rounds).oracle_calls
    assert result.mean_oracle_calls == pytest.approx(expected, abs=5 * result.standard_error)
    assert "simulation" in result.method


@pytest.mark.parametrize("device", DEVICES)
def test_search_with_shots(case, device):
    check_search(case, device, 50_000, "auto")


@pytest.mark.parametrize(("device", "shots"), [("default.qubit", 40), ("lightning.qubit", 150)])
def test_search_with_real_mid_circuit_measurements(case, device, shots):
    check_search(case, device, shots, "one-shot")
