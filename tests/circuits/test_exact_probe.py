"""The probe in Clifford+T gates, against its RY form and against the weak measurement itself."""

import re

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.circuits import Oracle, Program, Read, Turn
from tests.helpers.circuits import CASES, PROBLEMS, matrix_of
from tests.helpers.reference import assert_sampled_from, outcome_probabilities


def walk(target, flips_target=False):
    step = [qp.RX(0.9, 0), qp.CNOT([0, 1])]
    return wl.Process.from_circuit(qp.H(0), step, target, flip_target=flips_target).problem


LOOPS = {
    **{name: PROBLEMS[name] for name in ("marked", "flag", "phase")},
    "a body with an oracle": walk("11"),
    "a body that flips": walk("11", flips_target=True),
    "a body with a flag": walk({1: 1}),
}
T_GATES = {0.5: 2, 0.75: 4, 1: 0}


def coupling(problem, kappa, exact):
    program = Program(problem, schedules.constant(kappa), 1, closes=False, prepares=False, exact=exact)
    steps = list(program.instructions())
    return program, steps[: steps.index(Read(1))]


def by_reading(program, gates):
    """The operators that a reading of 0 and of 1 apply, when the probe starts in |0⟩."""
    matrix = matrix_of(gates, program.wires)
    return matrix[::2, ::2], matrix[1::2, ::2]


def assert_alike(one, other):
    """Equal up to a global phase."""
    overlap = np.vdot(other, one)
    assert one == pytest.approx(other * overlap / abs(overlap), abs=1e-12)


@pytest.mark.parametrize("kappa", T_GATES)
@pytest.mark.parametrize("problem", LOOPS.values(), ids=LOOPS)
def test_clifford_t_gates_measure_as_the_rotations_do(problem, kappa):
    program, steps = coupling(problem, kappa, exact=True)
    names = [name for step in steps if isinstance(step, Turn) for name, _ in step.spelled]
    assert set(names) <= {"h", "x", "z", "s", "sdg", "t", "tdg"}
    assert names.count("t") + names.count("tdg") == T_GATES[kappa]

    plain, plain_steps = coupling(problem, kappa, exact=False)
    expected = by_reading(plain, [gate for step in plain_steps for gate in plain.gates(step)])
    in_clifford_t = [gate for step in steps for gate in program.gates(step)]
    by_angles = [program.round.operator(step) for step in steps]
    for gates in (in_clifford_t, by_angles):
        for ours, theirs in zip(by_reading(program, gates), expected, strict=True):
            assert_alike(ours, theirs)

    target = (np.eye(len(expected[0])) - matrix_of([Oracle(problem)], problem.all_wires)) / 2
    assert_alike(by_reading(program, in_clifford_t)[1], kappa**0.5 * target)


@pytest.mark.parametrize("kappa", [0.25, 0.5 + 1e-9, 0.7499999, 1 - 1e-12])
def test_any_other_strength_keeps_its_rotation(kappa):
    for problem in (LOOPS["marked"], LOOPS["flag"]):
        exact, plain = (coupling(problem, kappa, exact)[1] for exact in (True, False))
        assert exact == plain
        assert exact[0].spelled == (("ry", (exact[0].angle,)),)


@pytest.mark.parametrize("name", ["phase", "flag"])
def test_the_qiskit_circuit_has_no_turn_to_synthesise_and_its_probe_stays_at_1(name):
    aer = pytest.importorskip("qiskit_aer")
    problem, p, _ = CASES[name]
    kappa = [0.75, 0, 0.5, 0.75, 1, 0.5]
    circuit = wl.to_qiskit(problem, schedules.from_strengths(kappa), len(kappa))

    def probe_gates(block, qubits):
        for gate in block.data:
            on = [qubits[block.find_bit(qubit).index] for qubit in gate.qubits]
            if gate.name == "if_else":
                yield from probe_gates(gate.operation.blocks[0], on)
            elif len(problem.reversible().all_wires) in on:
                yield gate

    assert not any(gate.params for gate in probe_gates(circuit, range(circuit.num_qubits)))
    simulator = aer.AerSimulator(seed_simulator=0, max_parallel_threads=1)
    runnable = pytest.importorskip("qiskit").transpile(circuit, simulator, optimization_level=0)
    stops = np.zeros(7, int)
    for key, shots in simulator.run(runnable, shots=2000).result().get_counts().items():
        readings = key.split()[:0:-1]
        assert readings == sorted(readings)
        stops[readings.count("0")] += shots
    assert_sampled_from(stops, np.delete(outcome_probabilities(kappa, p), 1))


@pytest.mark.parametrize("form", ["flat", "while"])
def test_a_schedule_learned_for_one_half_exports_with_no_rotation(form):
    result = wl.learn.fit(wl.learn.Mean(0.01, 0.05), wl.learn.Pulses(strengths=[0.5]), steps=16)
    text = wl.to_qasm3(CASES["marked"][0], result.schedule, form=form)
    assert not re.search(r"\b(rx|ry|rz|p)\(", text) and "t q4;" in text
