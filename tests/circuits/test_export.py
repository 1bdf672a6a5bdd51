"""OpenQASM 3, as Qiskit and PennyLane read it."""

import warnings

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem, decode, schedules, to_qiskit
from tests.helpers.circuits import BLOCKS, CASES, OPERATORS, SCHEDULE, every_case
from tests.helpers.reference import assert_sampled_from, extra, outcome_probabilities


def on_aer(program, shots):
    """Each shot's classical bits, in the order of their declaration."""
    qiskit, backend = extra("qiskit"), extra("qiskit_aer").AerSimulator(seed_simulator=0, max_parallel_threads=1)
    circuit = qiskit.transpile(extra("qiskit.qasm3").loads(program), backend, seed_transpiler=0)
    words = backend.run(circuit, shots=shots, memory=True).result().data()["memory"]
    return [format(int(word, 16), f"0{circuit.num_clbits}b")[::-1] for word in words]


@every_case
@pytest.mark.parametrize("inline", [True, False])
def test_the_flat_form_has_the_right_stopping_distribution(problem, p, solutions, inline):
    shots = on_aer(wl.to_qasm3(problem, SCHEDULE, 5, inline=inline), 600)
    stops = np.bincount([(bits[:6] + "1").index("1") for bits in shots], minlength=7)
    assert_sampled_from(stops, outcome_probabilities(SCHEDULE.kappa(np.arange(1, 6)), p))
    assert {bits[6:] for bits in shots if bits[5] == "1"} == solutions


@every_case
def test_the_while_form_always_succeeds(problem, p, solutions):
    shots = on_aer(wl.to_qasm3(problem, SCHEDULE, form="while"), 400)
    assert {bits[3:] for bits in shots} == {"1" + solution for solution in solutions}
    early = outcome_probabilities([0.3, 0, 0.6], p)[:3]
    assert_sampled_from(np.bincount([bits.index("1") for bits in shots]), [*early, 1 - early.sum()])


@pytest.mark.parametrize("form", ["flat", "while"])
def test_a_sampler_returns_found_and_the_stopping_round(form):
    qiskit, aer = extra("qiskit"), extra("qiskit_aer")
    problem, p, solutions = CASES["flag"]
    text = wl.to_qasm3(problem, SCHEDULE, 3 if form == "flat" else None, form=form)
    circuit = qiskit.transpile(extra("qiskit.qasm3").loads(text), aer.AerSimulator())
    result = extra("qiskit_aer.primitives").SamplerV2(seed=0).run([circuit], shots=600).result()
    assert list(result[0].data) == ["c1", "c2", "c3", "found", "result"]
    readout, expected = decode(result), outcome_probabilities([0.3, 0, 0.6], p)
    assert set(readout.counts) == solutions and not readout.verified
    assert_sampled_from(np.bincount(readout.stop_round), [expected[3:].sum(), *expected[:3]])
    missed = expected[-1] if form == "flat" else 0
    assert_sampled_from([readout.not_found, readout.found.sum()], [missed, 1 - missed])


def test_the_flat_form_transpiles_for_hardware():
    qiskit, backend = extra("qiskit"), extra("qiskit_ibm_runtime.fake_provider").FakeTorino()
    circuit = extra("qiskit.qasm3").loads(wl.to_qasm3(CASES["marked"][0], SCHEDULE, 3))
    compiled = qiskit.transpile(circuit, backend, optimization_level=1, seed_transpiler=0)
    assert "if_else" in compiled.count_ops() and set(compiled.count_ops()) <= {*backend.operation_names, "barrier"}


@pytest.mark.filterwarnings("ignore::pl_weakloop.WeakLoopWarning")  # most of these are no reflections
@pytest.mark.parametrize("op", OPERATORS + BLOCKS, ids=lambda op: op.name)
def test_any_oracle_is_exported_as_the_same_unitary(op):
    qasm3, info = extra("qiskit.qasm3"), extra("qiskit.quantum_info")
    wires = sorted(op.wires)
    program = wl.to_qasm3(Problem.from_phase_oracle([qp.H(wire) for wire in wires], op), SCHEDULE, 0, inline=False)
    (contact,) = (step.operation for step in qasm3.loads(program).data if step.operation.name == "contact")
    expected = np.kron(np.eye(2 ** len(wires)), np.diag([1, 0])) + np.kron(qp.matrix(op, wires), np.diag([0, 1]))
    clean = 2 ** (contact.num_qubits - len(wires) - 1)  # the helpers come last, and are in |0⟩ before and after
    assert info.Operator(info.Operator(contact).reverse_qargs().data[::clean, ::clean]).equiv(expected)


@every_case
def test_pennylane_reads_the_flat_form_back(problem, p, solutions):
    extra("openqasm3")
    program = wl.to_qasm3(problem, SCHEDULE, 3, inline=len(solutions) == 1).replace('include "stdgates.inc";', "")

    @qp.qnode(qp.device("default.qubit"), mcm_method="tree-traversal")
    def circuit():
        qp.from_qasm3(program)()
        return qp.probs(wires=f"q{problem.resources.qubits - 1}")

    assert circuit()[0] == pytest.approx(outcome_probabilities([0.3, 0, 0.6], p)[-1])


@every_case
def test_program_capture_changes_nothing(problem, p, solutions):
    extra("jax"), extra("qiskit")
    fresh, expected = problem.map_wires({}), (wl.to_qasm3(problem, SCHEDULE, 3), to_qiskit(problem, SCHEDULE, 3))
    qp.capture.enable()
    try:
        exported = wl.to_qasm3(fresh, SCHEDULE, 3), to_qiskit(fresh, SCHEDULE, 3)
        assert qp.capture.enabled()
    finally:
        qp.capture.disable()
    assert exported == expected


def test_passing_ibms_limit_draws_a_warning():
    problem, dense = Problem.from_marked("10"), schedules.constant(0.01)
    with pytest.warns(wl.WeakLoopWarning, match="2,401 measurements.*sparse") as caught:
        wl.to_qasm3(problem, dense, 2401)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        wl.to_qasm3(problem, dense, 2400)
        assert wl.to_qasm3(Problem.from_marked("10" * 9)).count("if (") <= 200


def test_a_silent_round_measures_nothing():
    assert wl.to_qasm3(CASES["marked"][0], SCHEDULE, 3).count("measure q4") == 3  # rounds 1 and 3, and the closing one


def test_names_stay_text():
    hostile = "x\nreset q; */ \u2028 x q[0];"
    program = wl.to_qasm3(Problem.from_marked("1", [hostile]), SCHEDULE.noting(name=hostile), 1)
    assert program.isascii() and all(line.startswith("//") for line in program.splitlines() if "reset q;" in line)


def test_a_problem_too_large_to_simulate_still_exports():
    problem = Problem.from_expression(" & ".join(f"(x{i} | ~x{i + 1})" for i in range(49)))
    assert wl.to_qasm3(problem, max_rounds=3).count("qubit q") == 50 + 50 + 1


@pytest.mark.parametrize("options", [{"max_rounds": 3}, {"max_rounds": 3, "inline": False}, {"form": "while"}], ids=str)
def test_nothing_relies_on_how_qubits_and_bits_start(options):
    qiskit, aer = extra("qiskit"), extra("qiskit_aer").AerSimulator(seed_simulator=0)
    loop = extra("qiskit.qasm3").loads(wl.to_qasm3(CASES["marked"][0], SCHEDULE, **options))
    dirty = loop.copy_empty_like()
    dirty.x(dirty.qubits)
    for bit in dirty.clbits:
        dirty.measure(0, bit)
    circuit = qiskit.transpile(dirty.compose(loop), aer, optimization_level=0)
    data = extra("qiskit_aer.primitives").SamplerV2(seed=0).run([circuit], shots=50).result()[0].data
    assert not data["c2"].array.any() and set(decode(data).counts) == {"1101"}


@pytest.mark.parametrize("bit", [0, 1])
def test_a_sign_flip_with_no_controls(bit):
    problem = Problem.from_phase_oracle(qp.RY(1.0 + bit * 0.1, 0), qp.FlipSign([bit], [0]), p0=0.2, oracle_sign=1)
    assert {bits[-1] for bits in on_aer(wl.to_qasm3(problem), 20)} == {str(bit)}
    assert wl.search(problem, device="aer", shots=5, seed=0).counts == {str(bit): 5}
    assert problem.gate_costs().silent_round.two_qubit_gates == 0


def test_the_while_form_keeps_a_learned_schedules_last_constant():
    own = wl.Schedule([(3, 0.0), (40, 0.3)], schedules.Harmonic(5.2))
    with pytest.raises(wl.WeakLoopError, match="ends in a constant"):
        wl.to_qasm3(CASES["marked"][0], own.noting(family="FreeForm"), form="while")
    learned = own.noting(tail="fallback")
    constant = wl.Schedule([(3, 0.0)], schedules.Constant(0.3))
    texts = (wl.to_qasm3(CASES["marked"][0], one.noting(name="mine"), form="while") for one in (learned, constant))
    assert len(set(texts)) == 1


def test_a_program_too_long_to_write_inline_is_refused_first():
    with pytest.raises(wl.LimitError, match="inline=False"):
        wl.to_qasm3(Problem.from_marked(range(0, 9000, 3), 14), schedules.constant(0), 99_000, inline=True)
