"""Toffoli and T gates, against hand formulas, a plain loop and PennyLane's own estimates."""

import math
from functools import partial

import numpy as np
import pennylane as qp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits.gates import inverted, lowered
from pl_weakloop.circuits.gates.mirrors import is_own_inverse
from tests.helpers.circuits import CASES, matrix_of
from tests.helpers.reference import plain_loop

FT = "fault-tolerant"
MARKED = Problem.from_marked("101101").gate_costs(FT)
FLAG = Problem.from_postselection([qp.H(0), qp.CRY(0.3, [0, 1]), qp.T(1), qp.H(2)], {0: 1, 1: 1, 2: 0}).gate_costs(FT)


def pennylanes_t_gates(op):
    return qp.estimator.estimate(op).gate_counts["T"]


@pytest.mark.parametrize("n", [3, 4, 9, 128])
def test_one_marked_string_by_hand(n):
    costs = Problem.from_marked("10" * (n // 2) + "1" * (n % 2)).gate_costs(FT)
    assert costs.preparation == (0, 0, 0, 0) and costs.silent_round == (2 * (n - 2), 0, 0, 0)
    assert [costs.round(kappa) for kappa in (1, 0.5, 0.75)] == [(2 * n - 3, t, 0, 1) for t in (0, 2, 4)]
    assert costs.last_round == (n - 1, 0, 0, 1) and costs.last_round.total_t_gates == 4 * (n - 1)
    assert costs.qubits <= 2 * n


def test_a_formula_pays_for_computing_its_clauses_and_not_for_uncomputing_them():
    problem = Problem.from_expression("(a | b) & (c | d) & (e | ~a | f)")
    assert problem.gate_costs(FT).silent_round.toffoli_gates == (1 + 1 + 2) + (3 - 2) + (6 - 2)


@pytest.mark.parametrize(("gate", "counts"), [(qp.Toffoli, (1 + 2, 0)), (qp.TemporaryAND, (2, 4 + 4))])
def test_an_and_of_the_users_is_free_to_uncompute_where_it_is_a_toffoli_onto_a_work_wire(gate, counts):
    oracle = [gate([0, 1, 4]), qp.CZ([4, 2]), qp.CZ([4, 3]), qp.adjoint(gate([0, 1, 4]))]
    problem = Problem.from_phase_oracle([*map(qp.H, range(4))], oracle, work_wires=[4])
    assert problem.gate_costs(FT).silent_round[:2] == counts


def test_fewer_helpers_cost_more_toffolis():
    problem = Problem.from_marked("1" * 10)
    free, tight = problem.gate_costs(FT), problem.gate_costs(FT, max_helpers=1)
    assert tight.qubits == 12 < free.qubits and tight.silent_round.toffoli_gates > free.silent_round.toffoli_gates
    with pytest.raises(wl.WeakLoopError, match="max_helpers"):
        problem.gate_costs(FT, max_helpers=0)


@pytest.mark.parametrize(
    "gate",
    [qp.RZ(0.3, 0), qp.RY(1e-20, 0), qp.CRX(0.3, [0, 1]), qp.ControlledPhaseShift(0.3, [0, 1]), qp.Rot(1, 2, 3, 0)],
    ids=str,
)
def test_rotations_cost_what_pennylane_says(gate):
    assert Problem.from_flag([gate], 0).gate_costs(FT).preparation.t_gates == pennylanes_t_gates(gate)


@pytest.mark.parametrize(
    ("gate", "t_gates"),
    [
        (qp.RY(math.pi / 2, 0), 0),
        (qp.RX(-3 * math.pi / 4, 0), 1),
        (qp.ControlledPhaseShift(math.pi / 2, [0, 1]), 3),
        (qp.CH([1, 0]), 2),
        (qp.SX(0), 0),
    ],
    ids=str,
)
def test_gates_that_clifford_t_gives_exactly_need_no_synthesis(gate, t_gates):
    problem = Problem.from_flag([gate], 0)
    assert problem.gate_costs(FT).preparation == (0, t_gates, 0, 0)
    assert pennylanes_t_gates(wl.circuits.Preparation(problem)) == t_gates


def test_the_precision_follows_from_p0_unless_it_is_given():
    problem = Problem.from_flag([qp.RY(2e-15, 0)], 0, p0=1e-30)
    costs = problem.gate_costs(FT)
    assert costs.precision == pytest.approx(1e-4 * 1e-15 / 2, abs=0) and "precision=5e-20" in str(costs)
    given = problem.gate_costs(FT, precision=1e-3).preparation.t_gates
    assert given == pennylanes_t_gates(qp.estimator.RY(precision=1e-3)) < costs.preparation.t_gates


@pytest.mark.parametrize("kappa", [1e-12, 1e-3, 0.4, 0.99])
def test_a_turn_at_the_stated_precision_keeps_the_strength_within_a_percent(kappa):
    error, phi = kappa**0.5 / 400, math.asin(kappa**0.5)
    assert MARKED.round(kappa).t_gates == 2 * pennylanes_t_gates(qp.estimator.RY(precision=error))
    for off in (-2 * error, 2 * error):  # RY(δ) is δ/2 away from the identity
        assert math.sin(phi + off) ** 2 == pytest.approx(kappa, rel=0.0101, abs=0)


def by_plain_loop(costs, attempts, p):
    """The expected counts of these attempts, the chance that all fail, and the counts if they do."""
    expected, whole, reach = np.zeros(4), np.zeros(4), 1.0
    for kappa in attempts:
        survivals, failure = plain_loop(kappa, p)
        survivals = [1, *survivals]
        advance = np.subtract(costs.round(1), costs.last_round)
        total = np.add(costs.preparation, survivals[-1] * np.array(costs.last_round))
        for strength, before, after in zip(kappa, survivals, survivals[1:], strict=False):
            total += before * np.array(costs.round(strength)) - (before - after) * advance
        expected, reach = expected + reach * total, reach * failure
        whole += np.sum([costs.preparation, costs.last_round, *map(costs.round, kappa)], axis=0)
    return expected, reach, whole


attempts = st.lists(st.lists(st.sampled_from([0, 0, 1e-4, 0.1, 0.5, 0.75, 1]), max_size=6), min_size=1, max_size=3)


@settings(max_examples=25)
@given(attempts, st.floats(0.001, 0.04), st.sampled_from([MARKED, FLAG]))
def test_a_search_adds_up_as_a_plain_loop_does(attempts, p, costs):
    strategy = wl.Strategy([(schedules.from_strengths([*kappa, 0.3]), len(kappa)) for kappa in attempts])
    once, fails, _ = by_plain_loop(costs, attempts, p)
    assert costs.search(strategy, p) == pytest.approx(once / (1 - fails), rel=1e-7)
    run = [*attempts, *attempts, attempts[0][:2]]
    expected, _, whole = by_plain_loop(costs, run, p)
    rounds = sum(len(kappa) + 1 for kappa in run) - 1
    assert costs.search(strategy, p, rounds) == pytest.approx(expected, rel=1e-7)
    assert costs.budget(strategy, rounds) == tuple(whole)


def test_a_smooth_law_with_no_budget():
    kappa = schedules.harmonic(9).kappa(np.arange(1, 1500)).tolist()
    assert FLAG.search(schedules.harmonic(9), 0.01) == pytest.approx(by_plain_loop(FLAG, [kappa], 0.01)[0], rel=1e-5)
    assert MARKED.search(schedules.constant(0), 0.01).toffoli_gates == math.inf


def test_a_budget_far_past_any_circuit_is_exact():
    assert MARKED.budget(schedules.constant(0.5), 2**70) == (9 * 2**70 + 5, 2**71, 0, 2**70 + 1)


def test_prices_make_each_kind_of_round_come_out():
    problem = CASES["formula"][0]
    costs, prices, exact = problem.gate_costs(FT), problem.prices(FT), wl.Prices.of(problem, FT, kappa=0.5, readout=7)
    assert prices.per_iteration == exact.per_iteration == costs.silent_round.total_t_gates
    assert prices.per_iteration + prices.measurement == costs.measured_round.total_t_gates
    assert exact.per_iteration + exact.measurement == costs.round(0.5).total_t_gates + 7


def test_options_that_would_be_dropped_are_refused():
    problem = CASES["marked"][0]
    for call in (lambda: problem.gate_costs(precision=1e-3), lambda: problem.prices(kappa=0.5)):
        with pytest.raises(wl.WeakLoopError, match="fault-tolerant"):
            call()
    with pytest.raises(wl.WeakLoopError, match="precision"):
        problem.gate_costs(FT, precision=0)


def test_a_loop_with_a_body_has_a_budget_and_no_expected_cost():
    costs = wl.Process.from_circuit(qp.H(0), [qp.RX(0.9, 0), qp.CNOT([0, 1])], "11").problem.gate_costs(FT)
    assert costs.budget(schedules.constant(0.5), 10) == (11, 10 * (44 + 2), 10, 11)
    with pytest.raises(wl.WeakLoopError, match="body of its own"):
        costs.search(schedules.harmonic(), 0.1)


@pytest.mark.parametrize("problem", [case[0] for case in CASES.values()], ids=CASES)
def test_pennylanes_estimator_gives_the_budget(problem):
    costs, kappa = problem.gate_costs(FT), [0.5, 0, 0.3, 0.75, 1, 1e-4]
    budget = costs.budget(schedules.from_strengths(kappa), 6)
    estimate = qp.estimator.estimate
    for found in (estimate(wl.WeakLoop(problem, kappa)), estimate(lambda: wl.WeakLoop(problem, kappa))()):
        assert (found.gate_counts["Toffoli"], found.gate_counts["T"], found.total_wires) == (*budget[:2], costs.qubits)


def test_a_gate_set_with_ry_and_no_t_counts_the_turns_whole():
    problem, kappa = Problem.from_marked("101101"), [0.3, 0, 0.5]
    estimate = partial(qp.estimator.estimate, gate_set={"RY", "Toffoli", "CNOT", "CZ", "Hadamard", "X", "Z", "S"})
    for found in (estimate(wl.WeakLoop(problem, kappa)), estimate(lambda: wl.WeakLoop(problem, kappa))()):
        assert found.gate_counts["RY"] == 2 * 3


def test_a_phase_estimation_by_hand_as_preparation_and_as_oracle():
    bits = range(2, 10)
    step = qp.ControlledSequence(qp.RX(0.3, 0) @ qp.RZ(0.2, 1), control=bits)
    gates, rotations = [*map(qp.H, bits), step], 255 * 2 * 2
    costs = Problem.from_postselection(gates, {2: 0}).gate_costs(FT)
    assert (costs.preparation.rotations, costs.silent_round.rotations) == (rotations, 2 * rotations)
    oracle = [*gates, qp.FlipSign([1, 0], [0, 2]), *map(qp.adjoint, reversed(gates))]
    costs = Problem.from_phase_oracle(qp.H(0) @ qp.H(1), oracle).gate_costs(FT)
    assert costs.round(0.5).rotations == costs.silent_round.rotations == 2 * rotations


@pytest.mark.parametrize(
    "unitary",
    [qp.PhaseShift(0.3, 0), qp.U3(1, 2, 3, 0), qp.QubitUnitary(qp.U3.compute_matrix(1, 2, 3), 0), qp.exp(qp.Z(0), 1j)],
    ids=lambda op: op.name,
)
def test_each_bit_of_a_phase_estimation_on_one_qubit_is_one_controlled_gate_there_and_back(unitary):
    costs = Problem.from_flag([qp.QuantumPhaseEstimation(unitary, estimation_wires=range(1, 9))], 1).gate_costs(FT)
    fourier = 3 * math.comb(7, 2)  # the controlled phases of neighbours take T gates
    assert costs.silent_round.rotations == 2 * costs.preparation.rotations <= 2 * (fourier + 8 * 7)


@pytest.mark.parametrize("times", [-3, 0, 2, 1e8 + 1])
def test_a_power_of_a_gate_with_a_phase_keeps_that_phase(times):
    gates = lowered([qp.pow(qp.s_prod(1j, qp.X(0)), times), qp.H(0)])
    by_hand = [qp.s_prod(1j, qp.X(0))] * int(times % 4) + [qp.H(0)]
    assert matrix_of(gates, [0]) == pytest.approx(matrix_of(by_hand, [0]), abs=1e-6)


def test_a_power_of_too_many_repeats_is_refused_at_once():
    with pytest.raises(wl.WeakLoopError, match="fewer bits"):
        lowered([qp.ControlledSequence(qp.RX(0.3, 0) @ qp.CNOT([0, 1]), control=range(2, 62))])


@pytest.mark.parametrize("gate", [qp.T(0), qp.SX(0), qp.CNOT([0, 1]), qp.ISWAP([0, 1])], ids=str)
def test_the_high_powers_of_a_periodic_gate_are_nothing(gate):
    many, few = (lowered([qp.ControlledSequence(gate, control=range(first, 62))]) for first in (2, 59))
    assert many == few


def test_a_power_of_an_evolution_is_one_longer_evolution():
    word = qp.Z(0) @ qp.X(1)
    by_hand = [qp.ctrl(qp.evolve(word, 0.6), 2), qp.ctrl(qp.evolve(word, 0.3), 3)]
    gates = lowered([qp.ControlledSequence(qp.evolve(word, 0.3), control=[2, 3])])
    assert matrix_of(gates, range(4)) == pytest.approx(matrix_of(by_hand, range(4)))
    estimation = qp.ControlledSequence(qp.evolve(word, 0.3), control=range(2, 42))
    assert Problem.from_flag([estimation], 0).gate_costs(FT).preparation.rotations == 40 * 2
    wide = qp.evolve(qp.prod(*map(qp.X, range(14))), 0.3)
    assert Problem.from_flag([qp.pow(wide, 2.0)], 0).gate_costs(FT).preparation.rotations == 1


@pytest.mark.parametrize(
    "op",
    [
        qp.pow(qp.RX(0.3, 0) @ qp.CNOT([0, 1]), 5),
        qp.pow(qp.adjoint(qp.QFT(range(4))), 3),
        qp.ctrl(qp.pow(qp.s_prod(1j, qp.T(0) @ qp.H(1)), 3), [2, 3], [1, 0]),
        qp.ControlledSequence(qp.RY(0.4, 0), control=[1, 2, 3]),
        qp.ControlledSequence(qp.RY(0.4, 0) @ qp.CZ([0, 1]), control=[2, 3]),
        qp.QuantumPhaseEstimation(qp.exp(qp.Z(0) @ qp.Z(1) + 0.3 * qp.X(0), 0.7j), estimation_wires=[2, 3]),
        qp.pow(qp.ctrl(qp.adjoint(qp.evolve(qp.Y(0), 0.3)), [1, 2, 3], [0, 1, 0]), 3),
        qp.pow(qp.MultiControlledX(range(4), [0, 1, 0]), 3),
        qp.ctrl(qp.pow(qp.adjoint(qp.U3(1, 2, 3, 0)), 5), [1, 2, 3], [0, 1, 1]),
        *[qp.ctrl(qp.pow(turn(7.0, 0), 0.5), [1, 2, 3]) for turn in (qp.RX, qp.RZ)],
        *[qp.pow(qp.evolve(qp.X(0) @ qp.X(1) @ qp.Y(2) @ qp.Z(3), 4), z) for z in (-2, 0, 0.5, 1, np.int64(2))],
    ],
    ids=lambda op: op.name,
)
def test_powers_keep_their_matrices_when_lowered(op):
    gates, matrix = lowered([op]), qp.matrix(op, wire_order=range(4))
    assert matrix_of(gates, range(4)) == pytest.approx(matrix)
    assert matrix_of(inverted(gates), range(4)) == pytest.approx(matrix.conj().T)


@pytest.mark.parametrize(
    ("middle", "is_sure"),
    [
        ([qp.FlipSign(5, wires=range(12))], True),
        ([qp.Z(0), qp.CZ([1, 2])], True),
        ([qp.S(0)], False),
        ([qp.Z(0), qp.GlobalPhase(0.3)], False),
    ],
)
def test_a_mirrored_oracle_is_known_to_have_no_phase_only_if_its_middle_has_none(middle, is_sure):
    outer = lowered([qp.X(0), qp.QFT(range(3))])
    assert is_own_inverse([*outer, *lowered(middle), *inverted(outer)]) == is_sure
