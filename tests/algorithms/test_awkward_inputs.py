"""Inputs of the kinds that break search libraries."""

import math
import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits import check_oracle
from tests.helpers.reference import assert_sampled_from, extra

WAYS = [
    ("weakloop.qubit", "auto"),
    ("default.qubit", "auto"),
    ("lightning.qubit", "auto"),
    ("default.mixed", "auto"),
    ("lightning.qubit", "one-shot"),
]
everywhere = pytest.mark.parametrize("way", WAYS, ids="-".join)


def run(problem, way, schedule=None, **options):
    return wl.search(problem, schedule, way[0], 70 if way[1] == "one-shot" else 3000, seed=0, method=way[1], **options)


def assert_finds(problem, way, solutions):
    result = run(problem, way)
    assert set(result.counts) == set(solutions) and result.not_found == 0
    assert_sampled_from(list(result.counts.values()), [1 / len(solutions)] * len(solutions))


@everywhere
@pytest.mark.parametrize(
    ("text", "solutions"),
    [("p & ~q & ~r", ["100"]), ("c & ~a & b", ["011"]), ("x10 & ~x2", ["01"]), ("a | b", ["01", "10", "11"])],
)
def test_expressions(way, text, solutions):
    assert_finds(Problem.from_expression(text), way, solutions)


def test_variables_are_named_and_can_be_ordered():
    assert "a b c" in str(wl.search(Problem.from_expression("c & ~a & b"), seed=0))
    result = wl.search(Problem.from_expression("c & ~a & b", variables=["c", "b", "a"]), seed=0)
    assert (result.counts, result.variables) == ({"110": 1}, ("c", "b", "a"))


@everywhere
@pytest.mark.parametrize("real", [False, True], ids=["simulated", "reversible"])
@pytest.mark.parametrize(
    ("text", "solutions"),
    [
        ("p cnf 3 2 / / c note / 1 0 / -3 0", ["100", "110"]),
        ("p cnf 3 4 / 1 1 -2 0 / 2 -2 0 / 2 3 0 / -3 0", ["110"]),
        ("p cnf 2 1 / 2 -2 0", ["00", "01", "10", "11"]),
        ("p cnf 2 2 / 1 0 / -2 0 / % / 0", ["10"]),
        ("p cnf 4 1 / -2 0", [f"{a}0{c}{d}" for a in "01" for c in "01" for d in "01"]),
        ("p cnf 3 3 / 1 0 2 0 / -1 / -3 0", ["110"]),
    ],
)
def test_dimacs(tmp_path, way, real, text, solutions):
    (tmp_path / "f.cnf").write_text(text.replace("/", "\n"))
    problem = Problem.from_dimacs(tmp_path / "f.cnf")
    assert_finds(problem.reversible() if real else problem, way, solutions)


@everywhere
def test_everything_marked_at_full_strength(way):
    result = run(Problem.from_expression("a | ~a | b"), way, schedules.constant(1), max_rounds=3)
    assert (result.stop_rounds, result.mean_oracle_calls) == ({1: result.shots}, 1)


@everywhere
def test_no_solution(way):
    result = run(Problem.from_expression("a & ~a & b"), way)
    assert (result.counts, result.not_found, result.stop_rounds) == ({}, result.shots, {})
    assert result.mean_oracle_calls == 2 * result.max_rounds + 1 and result.miss_bound <= 1e-6
    assert "not found" in str(result)


@everywhere
def test_a_start_that_is_not_uniform(way):
    start = qp.RY(2 * math.asin(0.1), 0)
    for problem in (Problem.from_flag(start, 0), Problem.from_marked("1", start=start)):
        result = run(problem, way, schedules.known(0.01), max_rounds=40)
        assert set(result.counts) == {"1"}
        assert result.mean_oracle_calls == pytest.approx(wl.theory.known_calls(0.01), abs=4 * result.standard_error)


@everywhere
@pytest.mark.parametrize("work_wires", [None, [0]])
def test_work_wires(way, work_wires):
    assert_finds(Problem.from_marked("101100", range(1, 7), work_wires), way, ["101100"])


@everywhere
@pytest.mark.parametrize(("wires", "marked"), [(["b", "a", 7], "110"), ([2, 0, 1], "100")])
def test_wire_labels_and_order_in_search(way, wires, marked):
    assert_finds(Problem.from_marked(marked, wires), way, [marked])


@pytest.mark.parametrize("device", ["default.qubit", "weakloop.qubit"])
@pytest.mark.parametrize("method", ["deferred", "tree-traversal", "one-shot"])
@pytest.mark.parametrize(("wires", "marked"), [(["b", "a", 7], "110"), ([2, 0, 1], "100")])
def test_wire_labels_and_order_in_a_qnode(device, method, wires, marked):
    @qp.set_shots(20)
    @qp.qnode(qp.device(device, seed=0), mcm_method=method)
    def circuit():
        wl.WeakLoop(Problem.from_marked(marked, wires), schedules.known(1 / 8), 5)
        return qp.counts(wires=wires), *(qp.expval(qp.Z(wire)) for wire in wires)

    counts, *signs = circuit()
    assert counts == {marked: 20} and signs == [1 - 2 * int(bit) for bit in marked]


@everywhere
def test_shots_are_independent_runs(way):
    result = wl.search(Problem.from_marked("11"), schedules.constant(0.5), way[0], 4000, 1, seed=0, method=way[1])
    assert result.stop_rounds[1] == pytest.approx(500, abs=3 * 21)


@pytest.mark.parametrize(("marked", "calls"), [([3], 5.657), ([0, 5, 6, 15], 3.536)])
def test_the_edge_of_the_promise(marked, calls):
    schedule = schedules.lower_bounded(1 / 16)
    assert wl.expected_cost(schedule, len(marked) / 16).oracle_calls == pytest.approx(calls, abs=5e-4)
    result = wl.search(Problem.from_marked(marked, 4), schedule, "default.qubit", 100_000, seed=0)
    assert result.mean_oracle_calls == pytest.approx(calls, abs=4 * result.standard_error)


silently = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")
simulators = pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit", "lightning.qubit"])
UNIFORM = [qp.H(0), qp.H(1), qp.H(2)]


def in_a_qnode(problem, device, before=lambda: None):
    """The probabilities of the problem's strings after a loop."""

    def circuit():
        before()
        wl.WeakLoop(problem)
        return qp.probs(wires=problem.wires)

    return qp.QNode(circuit, qp.device(device), mcm_method="tree-traversal")()


def reflection_about(state):
    return qp.QubitUnitary(np.eye(8) - 2 * np.outer(state, state.conj()), range(3))


def with_overlap(p):
    """A state whose squared overlap with the uniform one is p."""
    return np.sqrt(p / 8) + np.sqrt((1 - p) / 2) * (np.eye(8)[3] - np.eye(8)[4])


@silently
@simulators
def test_a_uniform_start_does_not_bound_p(device):
    problem = Problem.from_phase_oracle(UNIFORM, reflection_about(with_overlap(1e-3)))
    result = wl.search(problem, device=device, shots=30, seed=0)
    assert result.not_found == 0 and result.p0 < 1e-3
    assert_sampled_from([result.counts.get(f"{k:03b}", 0) for k in range(8)], with_overlap(1e-3) ** 2)


@silently
def test_what_is_justified_depends_on_the_oracle_and_not_on_p():
    oracles = [reflection_about(with_overlap(p)) for p in (1e-3, 0.3)]
    first, second = (check_oracle(Problem.from_phase_oracle(UNIFORM, oracle)) for oracle in oracles)
    assert first == second and (first.p0, first.strings, first.verified) == (None, None, ("O is a reflection",))
    assert check_oracle(Problem.from_phase_oracle(UNIFORM, oracles[0], p0=1e-4)).p0 == 1e-4
    diagonal = Problem.from_phase_oracle(UNIFORM, qp.ctrl(qp.PhaseShift(np.float32(np.pi), 2), [0, 1]))
    report = check_oracle(diagonal)
    assert (report.p0, report.strings, report.assumed) == (1 / 8, 8, ())
    assert "O is diagonal" in check_oracle(diagonal, max_qubits=2).assumed


@simulators
@pytest.mark.parametrize(
    ("oracle", "cause"),
    [
        ([qp.Toffoli([0, 1, "t"]), qp.CZ(["t", 2])], "work wire 't' dirty.*Uncompute"),
        (qp.ctrl(qp.RZ(np.pi, 2), [0, 1]), "no reflection.*global phase"),
        ([qp.CCZ([0, 1, 2]), qp.X(0)], "no reflection"),
        (qp.MultiControlledX([0, 1, 2, "out"]), "'out' dirty.*bit-flip"),
    ],
)
def test_an_oracle_that_is_no_clean_reflection(device, oracle, cause):
    with pytest.warns(wl.WeakLoopWarning, match=cause) as caught:
        result = wl.search(Problem.from_phase_oracle(UNIFORM, oracle), device=device, seed=0, max_rounds=3)
    assert result.miss_bound is None and caught[0].filename == __file__


def test_a_bit_flip_oracle_and_its_two_mends():
    oracle = qp.MultiControlledX([0, 1, 2, 3], [1, 0, 1])
    with pytest.warns(wl.WeakLoopWarning, match="bit-flip.*with_input"):
        check_oracle(Problem.from_phase_oracle([*UNIFORM, qp.H(3)], oracle))
    kicked = Problem.from_phase_oracle(UNIFORM, oracle).with_input([qp.X(3), qp.H(3)])
    for problem in (kicked, Problem.from_phase_oracle(UNIFORM, [oracle, qp.Z(3), qp.adjoint(oracle)])):
        assert check_oracle(problem).strings == 8
        assert_finds(problem, WAYS[0], ["101"])
        assert_finds(problem, WAYS[2], ["101"])


@simulators
def test_an_oracle_of_the_other_sign(device):
    reflection = qp.Reflection(qp.X(0) @ qp.I(1) @ qp.X(2))
    for oracle in (reflection, qp.QubitUnitary(qp.matrix(reflection), range(3))):
        with pytest.warns(wl.WeakLoopWarning, match="other sign.*oracle_sign=-1"):
            wl.search(Problem.from_phase_oracle(UNIFORM, oracle), device=device, seed=0)
        with warnings.catch_warnings(action="error", category=wl.WeakLoopWarning):
            assert_finds(Problem.from_phase_oracle(UNIFORM, oracle, oracle_sign=-1), (device, "auto"), ["101"])
            assert len(run(Problem.from_phase_oracle(UNIFORM, oracle, oracle_sign=1), (device, "auto")).counts) == 7


def test_the_other_sign_about_any_state_but_not_for_a_likely_target():
    with pytest.warns(wl.WeakLoopWarning, match="other sign"):
        check_oracle(Problem.from_phase_oracle(UNIFORM, [reflection_about(with_overlap(0.1)), qp.GlobalPhase(np.pi)]))
    assert not check_oracle(Problem.from_phase_oracle(UNIFORM, reflection_about(with_overlap(0.9)))).warnings


def test_a_mask_or_a_list_of_bits():
    assert_finds(Problem.from_marked(np.arange(8) == 5, wires=3), WAYS[0], ["101"])
    with pytest.warns(wl.WeakLoopWarning, match="'101'"):
        Problem.from_marked([1, 0, 1], wires=3)


@pytest.mark.parametrize("labels", [(0, 1, 2), ("a", "b", "c"), ("z", 5, "b")])
def test_label_order(labels):
    a, b, c = labels
    start, oracle = qp.H(a) @ qp.H(b) @ qp.H(c), qp.FlipSign([1, 0, 0], labels)
    for form in (start, [start], lambda: qp.apply(start), [qp.H(a) @ qp.H(b), qp.H(c)]):
        assert Problem.from_flag(form, a).wires == labels
        assert_finds(Problem.from_phase_oracle(form, oracle), WAYS[0], ["100"])


def with_scratch(kind, wrapped=False):
    flip = qp.MultiControlledX(range(4), work_wires=[4], work_wire_type=kind)
    oracle = qp.adjoint(qp.prod(qp.H(3), flip, qp.H(3))) if wrapped else [qp.H(3), flip, qp.H(3)]
    return Problem.from_phase_oracle([qp.H(wire) for wire in range(4)], oracle)


@simulators
def test_a_gate_that_names_work_wires(device):
    assert_finds(with_scratch("borrowed"), (device, "auto"), ["1111"])
    assert with_scratch("zeroed", wrapped=True).zero_wires == (0, 1, 2, 3, 4)


def test_a_gate_that_names_work_wires_elsewhere():
    assert in_a_qnode(with_scratch("zeroed"), "default.qubit")[15] > 1 - 1e-5
    start = [qp.H(0), qp.H(1), qp.H(2), qp.MultiControlledX(range(4), work_wires=[4])]
    assert_finds(Problem.from_flag(start, 3), WAYS[2], ["1111"])
    extra("catalyst")
    assert wl.CompiledLoop(with_scratch("borrowed"), shots=5, seed=0).run().counts == {"1111": 5}


KEYED = [qp.CNOT(["key", 0]), qp.FlipSign([0, 1, 0], range(3)), qp.CNOT(["key", 0])]


@silently
@pytest.mark.parametrize("device", ["weakloop.qubit", "default.qubit"])
def test_a_key_in_a_qnode(device):
    problem = Problem.from_phase_oracle(UNIFORM, KEYED)
    assert in_a_qnode(problem, device, lambda: qp.X("key"))[0b110] > 1 - 1e-5
    assert in_a_qnode(problem.with_input(qp.X("key")), device)[0b110] > 1 - 1e-5


@silently
@everywhere
def test_a_key_in_search(way):
    problem = Problem.from_phase_oracle(UNIFORM, KEYED)
    assert_finds(problem.with_input(qp.X("key")), way, ["110"])
    if way[1] == "auto":
        assert_finds(Problem.from_phase_oracle([qp.X("key"), *UNIFORM], KEYED, p0=0.1), way, ["1110"])


def test_a_key_under_noise():
    problem = Problem.from_phase_oracle(UNIFORM, KEYED).with_input(qp.X("key"))
    result = wl.search(problem, noise=lambda wires: qp.PhaseFlip(0.01, wires[0]), shots=50, seed=0)
    assert result.counts == {"110": 50}
