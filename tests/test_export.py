"""OpenQASM 3, as Qiskit and PennyLane read it."""

import numpy as np
import pennylane as qp
import pytest
from reference import assert_sampled_from, extra, outcome_probabilities
from test_problems import OPERATORS

import pl_weakloop as wl
from pl_weakloop import Problem, schedules

SCHEDULE = wl.Schedule([(1, 0.3), (1, 0.0), (1, 0.6)], schedules.Constant(0.4))
CASES = {
    "marked": (Problem.from_marked(["1101"], ["b", "a", 7, 0]), 1 / 16, {"1101"}),
    "formula": (Problem.from_expression("a & (b ^ c) & ~d"), 1 / 8, {"1010", "1100"}),
    "flag": (Problem.from_flag([qp.X(1), qp.CRY(0.6, [1, 0])], 0), np.sin(0.3) ** 2, {"11"}),
    "phase": (Problem.from_phase_oracle([qp.H(w) for w in range(4)], qp.FlipSign(2, wires=range(4))), 1 / 16, {"0010"}),
}
every_case = pytest.mark.parametrize(("problem", "p", "solutions"), CASES.values(), ids=CASES)


def on_aer(program, shots):
    """Each shot's classical bits, in the order of their declaration."""
    qiskit, backend = extra("qiskit"), extra("qiskit_aer").AerSimulator(seed_simulator=0, max_parallel_threads=1)
    circuit = qiskit.transpile(qiskit.qasm3.loads(program), backend, seed_transpiler=0)
    words = backend.run(circuit, shots=shots, memory=True).result().data()["memory"]
    return [format(int(word, 16), f"0{circuit.num_clbits}b")[::-1] for word in words]


@every_case
@pytest.mark.parametrize("inline", [True, False])
def test_the_flat_form_has_the_right_stopping_distribution(problem, p, solutions, inline):
    shots = on_aer(wl.to_qasm3(problem, SCHEDULE, 5, inline=inline), 2000)
    stops = np.bincount([(bits[:6] + "1").index("1") for bits in shots], minlength=7)
    assert_sampled_from(stops, outcome_probabilities(SCHEDULE.kappa(np.arange(1, 6)), p))
    assert {bits[6:] for bits in shots if bits[5] == "1"} == solutions


@every_case
def test_the_while_form_always_succeeds(problem, p, solutions):
    shots = on_aer(wl.to_qasm3(problem, SCHEDULE, form="while"), 1000)
    assert {bits[3:] for bits in shots} == {"1" + solution for solution in solutions}
    early = outcome_probabilities([0.3, 0, 0.6], p)[:3]
    assert_sampled_from(np.bincount([bits.index("1") for bits in shots]), [*early, 1 - early.sum()])


@every_case
def test_the_flat_form_transpiles_for_hardware(problem, p, solutions):
    qiskit, backend = extra("qiskit"), extra("qiskit_ibm_runtime.fake_provider").FakeTorino()
    circuit = qiskit.qasm3.loads(wl.to_qasm3(problem, SCHEDULE, 3))
    compiled = qiskit.transpile(circuit, backend, optimization_level=1, seed_transpiler=0)
    assert "if_else" in compiled.count_ops() and set(compiled.count_ops()) <= {*backend.operation_names, "barrier"}


@pytest.mark.parametrize("op", OPERATORS, ids=lambda op: op.name)
def test_any_oracle_is_exported_as_the_same_unitary(op):
    qiskit, info = extra("qiskit"), extra("qiskit.quantum_info")
    wires = sorted(op.wires)
    program = wl.to_qasm3(Problem.from_phase_oracle([qp.H(wire) for wire in wires], op), SCHEDULE, 0, inline=False)
    (contact,) = (step.operation for step in qiskit.qasm3.loads(program).data if step.operation.name == "contact")
    expected = np.kron(np.eye(2 ** len(wires)), np.diag([1, 0])) + np.kron(qp.matrix(op, wires), np.diag([0, 1]))
    assert info.Operator(contact).reverse_qargs().equiv(expected)


def test_pennylane_reads_the_flat_form_back():
    extra("openqasm3")
    problem, p, _ = CASES["flag"]
    program = wl.to_qasm3(problem, SCHEDULE, 3).replace('include "stdgates.inc";', "")

    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.from_qasm3(program)()
        return qp.probs(wires="q2")

    assert circuit()[0] == pytest.approx(outcome_probabilities([0.3, 0, 0.6], p)[-1])


def test_a_silent_round_measures_nothing():
    assert wl.to_qasm3(CASES["marked"][0], SCHEDULE, 3).count("measure q4") == 3  # rounds 1 and 3, and the closing one


def test_names_stay_text():
    hostile = "x\nreset q; */ \u2028 x q[0];"
    program = wl.to_qasm3(Problem.from_marked("1", [hostile]), SCHEDULE.noting(name=hostile), 1)
    assert program.isascii() and all(line.startswith("//") for line in program.splitlines() if "reset" in line)


def test_a_problem_too_large_to_simulate_still_exports():
    problem = Problem.from_expression(" & ".join(f"(x{i} | ~x{i + 1})" for i in range(49)))
    assert wl.to_qasm3(problem, max_rounds=3).count("qubit q") == 50 + 50 + 1
