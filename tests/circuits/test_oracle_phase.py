"""An oracle's global phase is taken off on every path, or named in a warning."""

import re

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits import check_oracle
from pl_weakloop.circuits.gates import lowered
from pl_weakloop.circuits.gates.states import return_amplitude
from tests.helpers.circuits import OPERATORS, matrix_of
from tests.helpers.reference import extra

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

UNIFORM = [qp.H(wire) for wire in range(3)]


def phased(marked, phase, wires=3):
    """The oracle for these strings, times e^{i·phase}."""
    return [*(qp.FlipSign(k, range(wires)) for k in marked), qp.GlobalPhase(-phase)]


def through_qasm2():
    qiskit, qasm2 = extra("qiskit"), extra("qiskit.qasm2")
    circuit = qiskit.QuantumCircuit(3)
    circuit.x(1), circuit.ccz(0, 1, 2), circuit.x(1)
    circuit = qiskit.transpile(circuit, basis_gates=["rz", "sx", "x", "cx"], seed_transpiler=0)
    return qiskit.QuantumCircuit.from_qasm_str(qasm2.dumps(circuit))


CASES = {
    "a factor": lambda: Problem.from_phase_oracle(UNIFORM, phased([5], 0.3)),
    "transpiled": lambda: Problem.from_phase_oracle(UNIFORM, through_qasm2()),
    "RZ on a flag": lambda: Problem.from_phase_oracle(
        [qp.H(0), qp.H(1), qp.MultiControlledX([0, 1, 2], [1, 0])], qp.RZ(np.pi, 2), p0=0.1
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_path_finds_the_marked_string(case):
    problem, _ = CASES[case](), extra("qiskit_aer")
    for options in ({}, {"device": "default.qubit", "method": "stepwise"}, {"device": "aer"}):
        assert wl.search(problem, shots=30, seed=0, **options).counts == {"101": 30}

    @qp.qnode(qp.device("weakloop.qubit"))
    def circuit():
        wl.WeakLoop(problem)
        return qp.probs(wires=problem.wires)

    assert circuit()[5] == pytest.approx(1, abs=1e-5)
    exported, sampler = extra("qiskit.qasm3").loads(wl.to_qasm3(problem)), extra("qiskit_aer.primitives").SamplerV2
    assert wl.circuits.decode(sampler(seed=0).run([exported], shots=30).result()).counts == {"101": 30}


def test_random_phases_come_off_exactly():
    rng = np.random.default_rng(0)
    for phase in rng.uniform(-np.pi, np.pi, 12):
        marked = rng.choice(8, rng.integers(1, 3), replace=False).tolist()
        wanted = np.diag([-1 if k in marked else 1 for k in range(8)])
        for options in ({}, {"oracle_phase": phase}):
            problem = Problem.from_phase_oracle(UNIFORM, phased(marked, phase), **options)
            assert matrix_of(problem.oracle_gates(), range(3)) == pytest.approx(wanted, abs=1e-12)


def test_the_target_is_the_lighter_part_of_the_prepared_state():
    problem = Problem.from_phase_oracle(qp.RY(np.pi - 0.3, 0), qp.RZ(np.pi, 0), p0=0.01)
    assert wl.search(problem, shots=9, seed=0).counts == {"0": 9}


def test_the_phase_comes_off_with_keys_and_exclusions():
    kicked = Problem.from_phase_oracle(UNIFORM, [qp.MultiControlledX(range(4), [1, 0, 1]), qp.GlobalPhase(2.0)])
    assert wl.search(kicked.with_input([qp.X(3), qp.H(3)]), shots=9, seed=0).counts == {"101": 9}
    two = Problem.from_phase_oracle(UNIFORM, phased([0, 5], 2.5))
    assert wl.search(two.excluding(["000"]), shots=9, seed=0).counts == {"101": 9}


def test_the_phase_comes_off_while_the_preparation_is_compiled():
    jax = extra("jax")

    @qp.qnode(qp.device("default.qubit"))
    def circuit(angle):
        problem = Problem.from_phase_oracle([qp.RY(angle, 0), qp.H(1)], phased([3], 1.0, wires=2))
        wl.circuits.Preparation(problem)
        return qp.expval(wl.WeakMeasurement(problem, 1.0, probe=2).outcome)

    with pytest.warns(wl.WeakLoopWarning, match="a guess: A is being traced"):
        assert jax.jit(circuit)(0.8) == pytest.approx(np.sin(0.4) ** 2 / 2, abs=1e-6)


@pytest.mark.parametrize(
    ("wires", "marked", "phase", "taken", "doubt"),
    [
        (3, [0, 1, 2, 3], 0.3, 0.3, "weigh the same"),
        (3, [0, 1, 2, 3, 4], 0.3, 0.3 - np.pi, "still weighs 0.38"),
        (3, [0, 1, 2, 3, 4], 2.0, 2.0 - np.pi, "still weighs 0.38"),
        (40, [5], 2.0, 2.0, "too large"),
    ],
)
def test_a_guess_is_announced_with_the_option_that_settles_it(wires, marked, phase, taken, doubt):
    start, oracle = [qp.H(wire) for wire in range(wires)], phased(marked, phase, wires)
    with pytest.warns(wl.WeakLoopWarning, match=doubt) as caught:
        guessed = Problem.from_phase_oracle(start, oracle).oracle_gates()
    named = float(re.search(r"oracle_phase=(\S+)", str(caught[0].message))[1])
    assert named == pytest.approx(taken) and np.exp(1j * guessed[-1].data[0]) == pytest.approx(np.exp(1j * taken))
    assert Problem.from_phase_oracle(start, oracle, oracle_phase=named).oracle_gates()[-1].data == (named,)


def negated_in_qiskit(wires):
    """−O for 1…1, with the sign hidden in a rotation."""
    circuit = extra("qiskit").QuantumCircuit(wires)
    circuit.rz(2 * np.pi, 0), circuit.h(0), circuit.mcx(list(range(1, wires)), 0), circuit.h(0)
    return circuit


def test_only_a_transpiled_oracle_has_its_sign_corrected():
    by_hand = [qp.RZ(2 * np.pi, 0), qp.FlipSign(7, range(3))]
    for oracle, found in ((negated_in_qiskit(3), 1), (by_hand, 7), (phased([7], np.pi + 1e-4), 7)):
        with pytest.warns(wl.WeakLoopWarning, match="other sign"):
            counts = wl.search(Problem.from_phase_oracle(UNIFORM, oracle), shots=200, seed=0).counts
        assert len(counts) == found and ("111" in counts) == (found == 1)
    right = [negated_in_qiskit(3), qp.RZ(2 * np.pi, 1)]
    assert wl.search(Problem.from_phase_oracle(UNIFORM, right), seed=0).counts == {"111": 1}


def test_a_wide_transpiled_oracle_is_not_exported_negated_in_silence():
    start, spread = [qp.H(wire) for wire in range(30)], negated_in_qiskit(30)
    with pytest.warns(wl.WeakLoopWarning, match="taken to be 3.14.*too large"):
        Problem.from_phase_oracle(start, negated_in_qiskit(30)).oracle_gates()
    spread.h(range(30))
    with pytest.warns(wl.WeakLoopWarning, match="taken to be 0.*too large"):
        Problem.from_phase_oracle(start, spread).oracle_gates()


@pytest.mark.parametrize(("angle", "doubt"), [(np.pi, "holds no target"), (2.8, "below p0"), (0.3, "below p0")])
def test_a_lighter_part_that_cannot_be_the_target_is_announced(angle, doubt):
    with pytest.warns(wl.WeakLoopWarning, match=doubt):
        Problem.from_phase_oracle(qp.RY(angle, 0), qp.RZ(np.pi, 0), p0=0.5).oracle_gates()


def test_a_phase_that_may_be_wrong_for_the_circuits_key_is_announced():
    def circuit(oracle, key, **options):
        key()
        wl.WeakLoop(Problem.from_phase_oracle(UNIFORM, [*oracle, qp.GlobalPhase(-0.3)], **options))
        return qp.probs(range(3))

    run = qp.QNode(circuit, qp.device("weakloop.qubit"))
    others_for_zero = [qp.FlipSign(5, range(3)), qp.FlipSign([0], [3])]
    with pytest.warns(wl.WeakLoopWarning, match="inputs in"):
        run(others_for_zero, lambda: qp.X(3))
    assert run(others_for_zero, lambda: qp.X(3), oracle_phase=0.3)[5] == pytest.approx(1, abs=1e-5)
    kicked = [qp.MultiControlledX(range(4), [1, 0, 1])]
    assert run(kicked, lambda: (qp.X(3), qp.H(3)))[5] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("options", [{"oracle_sign": 1}, {"oracle_sign": -1}, {"oracle_phase": 1.0}])
def test_a_phase_that_was_stated_wrongly_is_named(options):
    with pytest.warns(wl.WeakLoopWarning, match="global phase of 0.3,"):
        assert not check_oracle(Problem.from_phase_oracle(UNIFORM, phased([5], 0.3), **options)).bound_holds


@pytest.mark.parametrize(
    "options", [{"oracle_phase": 0.3, "oracle_sign": 1}, {"oracle_phase": np.nan}, {"oracle_sign": 1j}]
)
def test_bad_options(options):
    with pytest.raises(wl.WeakLoopError, match="oracle_phase"):
        Problem.from_phase_oracle(UNIFORM, qp.Z(0), **options)


def test_the_sparse_simulation_agrees_with_matrices():
    layer = [qp.RY(0.4 + wire, wire) for wire in range(5)]
    for op in OPERATORS:
        gates = [*layer, *lowered([op]), qp.H(0), qp.S(1), qp.H(1)]
        assert return_amplitude(gates) == pytest.approx(matrix_of(gates, range(5))[0, 0], abs=1e-9)
    assert return_amplitude([qp.H(wire) for wire in range(30)]) is None
