"""Inputs of the kinds that break search libraries."""

import math

import pennylane as qp
import pytest
from reference import assert_sampled_from

import pl_weakloop as wl
from pl_weakloop import Problem, schedules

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
