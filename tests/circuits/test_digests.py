"""A journal's names for circuits tell problems apart, and outlast a change to our gates."""

import json
from pathlib import Path

import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, schedules
from pl_weakloop.circuits.backends import digests
from pl_weakloop.circuits.templates import Program
from pl_weakloop.formulas import Predicate, parse_cost

SAVED = Path(__file__).parents[1] / "data" / "journal-digests-1.json"
HADAMARDS, SUM = [qp.H(wire) for wire in range(17)], " + ".join(f"x{i}" for i in range(14))


class Flip(qp.operation.Operation):
    def decomposition(self):
        return [qp.Z(self.wires)]


class OneBit(wl.circuits.Target):
    def __init__(self, wire):
        self.wire = wire

    def oracle(self, problem):
        return [qp.Z(self.wire)]


KINDS = {
    "small": lambda k: Problem.from_marked([k], 3, start=[qp.RY(1, wire) for wire in range(3)], p0=0.01),
    "small oracle": lambda k: Problem.from_phase_oracle(HADAMARDS[:3], qp.Z(k)),
    "marked": lambda k: Problem.from_marked([k], 40),
    "formula": lambda k: Problem.from_expression(f"({SUM} >= {12 + k}) & (x0 | x1 ^ x2)"),
    "excluding": lambda k: Problem.from_expression(f"{SUM} >= 1").excluding([k]),
    "threshold": lambda k: Problem.from_predicate(parse_cost(SUM).below(k), 14),
    "function": lambda k: Problem.from_predicate(lambda bits: bits.sum(1) == k, 13, vectorized=True),
    "post-selection": lambda k: Problem.from_postselection(HADAMARDS, {k: 1}),
    "start": lambda k: Problem.from_marked([0], 13, start=[qp.RY(k / 2, 0), qp.QFT(range(1, 13))], p0=1e-5),
    "order": lambda k: Problem.from_marked([1], [*range(k, 13), *range(k)], start=[*HADAMARDS[:12], qp.X(12)]),
    "oracle": lambda k: Problem.from_phase_oracle(HADAMARDS, qp.ctrl(qp.Z(0), [1, 2], [k - 1, 1])),
    "oracle, excluding": lambda k: Problem.from_phase_oracle(HADAMARDS, qp.Z(0) @ qp.Z(1)).excluding([k]),
    "own operator": lambda k: Problem.from_phase_oracle(HADAMARDS, Flip(wires=k)),
    "own target": lambda k: Problem.from_target(OneBit(k), wires=17),
    "step": lambda k: wl.processes.Process.from_circuit([qp.H(0)], [qp.RY(k / 4, 0), qp.CNOT([0, 1])], {1: 1}).problem,
}


def name(problem):
    return digests.circuit_digest(Program(problem.reversible(), schedules.constant(0.25), 2))


@pytest.mark.parametrize("kind", KINDS)
def test_the_saved_digests_hold_without_our_gates(kind, mocker):
    """If this fails, saved journals no longer resume. Never save the digests again."""
    mocker.patch.object(digests, "standard_pieces", side_effect=AssertionError)
    assert name(KINDS[kind](1)) == json.loads(SAVED.read_text())[kind] != name(KINDS[kind](2))


def test_a_formula_is_known_whatever_its_work_wires():
    problem = KINDS["formula"](1)
    lean = problem.reversible(problem.predicate.least_work_wires)
    assert lean.work_wires != problem.reversible().work_wires and name(lean) == name(problem)


def test_a_predicate_with_a_circuit_of_its_own_is_known_by_its_gates():
    class Own(Predicate):
        width, tabulated = 13, False

        def __init__(self, string):
            self.inner = Problem.from_marked([string], 13).predicate

        def holds(self, strings):
            return self.inner.holds(strings)

        def netlist(self, max_work_wires=None):
            return self.inner.netlist()

    first, again, other = (name(Problem.from_predicate(Own(string), 13)) for string in (1, 1, 2))
    assert first == again != other
