"""Oracles as people have them: predicates, arithmetic, mirrored circuits, Qiskit's; and problems made from others."""

import itertools

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits.gates import inverted, lowered
from pl_weakloop.circuits.gates.mirrors import controlled_sparingly
from tests.helpers.circuits import matrix_of
from tests.helpers.reference import ROOT, extra

pytestmark = pytest.mark.filterwarnings("error::pl_weakloop.WeakLoopWarning")

UNIFORM = qp.H(0) @ qp.H(1) @ qp.H(2)
SIMULATORS = ["weakloop.qubit", "lightning.qubit"]


def found(problem, device="weakloop.qubit", **options):
    result = wl.search(problem, device=device, shots=200, seed=0, **options)
    assert result.not_found == 0
    return set(result.counts)


def assert_flips(problem, table):
    """O and controlled O, as PennyLane gates on a random state, flip just these signs and clean their work wires."""
    signs = 1 - 2 * np.array(table)
    state = np.random.default_rng(0).normal(size=2 * len(signs))
    state /= np.linalg.norm(state)
    device = qp.device("lightning.qubit", wires=[*problem.work_wires, "on", *problem.wires])
    for control, diagonal in ((None, np.tile(signs, 2)), ("on", np.concatenate([np.ones(len(signs)), signs]))):
        gates = [qp.StatePrep(state, ["on", *problem.wires]), *problem.oracle_gates(control)]
        (final,) = qp.execute([qp.tape.QuantumScript(gates, [qp.state()])], device)
        assert np.allclose(final[: len(state)], diagonal * state)  # all of the norm, so the work wires are |0⟩


@pytest.mark.parametrize("device", SIMULATORS)
def test_a_function_a_mask_and_an_expression_agree(device):
    problems = [
        Problem.from_predicate(lambda bits: 3 * bits[0] - 2 * bits[1] + 5 * bits[2] + bits[3] >= 7, list("wxyz")),
        Problem.from_predicate(lambda bits: bits @ [3, -2, 5, 1] >= 7, 4, vectorized=True),
        Problem.from_mask(np.isin(np.arange(16), [10, 11, 15])),
        Problem.from_expression("3*a - 2*b + 5*c + d >= 7"),
        Problem.from_expression("3*a - 2*b + 5*c + d >= 7").reversible(),
    ]
    assert [found(problem, device) for problem in problems] == [{"1010", "1011", "1111"}] * 5
    assert [problem.tabulated for problem in problems] == [True] * 4 + [False]
    assert [problem.reversible().tabulated for problem in problems] == [True] * 3 + [False] * 2


def random_comparison(rng):
    """Its text, and its value on all strings of the bits a … d."""
    bits = dict(zip("abcd", np.array(list(itertools.product((0, 1), repeat=4))).T, strict=True))

    def term(depth):
        if not depth:
            factor, name = int(rng.integers(-6, 7)), rng.choice(list(bits))
            return (f"({factor}*{name})", factor * bits[name]) if rng.random() < 0.8 else (f"({factor})", factor)
        (left, x), (right, y), sign = term(depth - 1), term(rng.integers(depth)), rng.choice(list("++-*"))
        return f"({left} {sign} {right})", {"+": np.add, "-": np.subtract, "*": np.multiply}[sign](x, y)

    tests = {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater}
    (left, x), (right, y), sign = term(2), term(0), rng.choice(list(tests))
    return f"({left} {sign} {right})", np.broadcast_to(tests[sign](x, y), 16)


@pytest.mark.parametrize("seed", range(25))
def test_random_arithmetic_agrees_with_brute_force_as_a_table_and_as_a_circuit(seed):
    rng = np.random.default_rng(seed)
    (first, x), (second, y) = random_comparison(rng), random_comparison(rng)
    text, table = [(first, x), (f"{first} & ~{second}", x & ~y), (f"{first} ^ {second}", x ^ y)][seed % 3]
    problem = Problem.from_expression(text, variables="abcd")
    assert np.array_equal(problem.predicate.table(), table)
    assert_flips(problem.reversible(), table)
    assert_flips(problem.reversible(problem.predicate.least_work_wires), table)


def test_fewer_work_wires():
    australia = Problem.from_dimacs(ROOT / "examples" / "australia.cnf")
    small = australia.reversible(max_work_wires=7)
    assert (australia.resources.qubits, small.resources.qubits) == (71, 26)
    assert small.reversible() == small == australia.reversible().reversible(7)
    assert small.excluding("0" * 18).resources.qubits == 26
    with pytest.raises(wl.LimitError, match=r"reversible\(max_work_wires=8\)"):
        wl.search(australia.reversible(), device="lightning.qubit")


def test_a_formula_with_a_start_that_names_a_work_wire():
    start = [qp.H(0), qp.H(1), qp.H(2), qp.MultiControlledX(range(4), work_wires=["w"])]
    problem = Problem.from_expression("3*a + 5*b + 7*c + d == 16", start=start, p0=0.1)
    assert problem.tabulated and not problem.reversible().tabulated
    assert found(problem, "lightning.qubit") == found(problem.reversible(), "lightning.qubit") == {"1111"}


def test_k4_is_coloured_by_real_gates_on_lightning():
    text = " & ".join(f"({u}0 ^ {v}0 | {u}1 ^ {v}1)" for u, v in itertools.combinations("abcd", 2))
    problem = Problem.from_expression(text, work_wires=list("uvw"))
    colourings = {"".join(order) for order in itertools.permutations(["00", "01", "10", "11"])}
    assert not problem.tabulated and found(problem, "lightning.qubit", p0=0.05) == colourings


REFUSALS = {
    "too few work wires.*at least 6": lambda: Problem.from_dimacs(ROOT / "examples" / "australia.cnf").reversible(2),
    "too few work wires.*at least [2-9].*got 1": lambda: Problem.from_expression("3*a + 5*b + 7*c > 6", work_wires=[9]),
    "too few work wires.*fixed": lambda: Problem.from_phase_oracle(qp.H(0), qp.CZ([0, 1])).reversible(0),
    "mask": lambda: Problem.from_mask([True, False, True]),
    r"mask on 3 wires must hold 2\^3 Booleans, got 4": lambda: Problem.from_mask([True] * 4, wires=3),
    "a function needs wires": lambda: Problem.from_predicate(all),
    "raised IndexError": lambda: wl.search(Problem.from_predicate(lambda bits: bits[5], 2)),
    "must return a Boolean": lambda: wl.search(Problem.from_predicate(lambda bits: None, 2)),
    "pattern names the wire 'b', which A lacks": lambda: Problem.from_postselection(qp.H("a"), {"b": 0}),
    "pattern must give each wire the number 0 or 1": lambda: Problem.from_postselection(qp.H("a"), {"a": 2}),
    "pattern must map wires to bits": lambda: Problem.from_postselection(qp.H("a"), ["a"]),
    "pattern must name at least one": lambda: Problem.from_postselection(qp.H("a"), {}),
    "reflection_wires names the wire 7": lambda: Problem.from_flag(qp.H(0), 0, reflection_wires=[7]),
    "oracle_sign must be 1": lambda: Problem.from_phase_oracle(qp.H(0), qp.Z(0), oracle_sign=0),
    r"input acts on \[0\].*reflection_wires": lambda: Problem.from_flag(qp.H(0), 0).with_input(qp.X(0)),
    "neither A nor O uses": lambda: Problem.from_expression("a & b").with_input(qp.X("typo")),
    "parameters must hold 1 values": lambda: Problem.from_flag(qp.RY(1.0, 0), 0).with_parameters([]),
    "same length": lambda: Problem.from_marked("10").excluding("101"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_names_the_cause(message):
    with pytest.raises(wl.WeakLoopError, match=message):
        REFUSALS[message]()


ODD_PARITY = {"001", "010", "100", "111"}
PARITY = {
    "formula": lambda: Problem.from_expression("a ^ b ^ c"),
    "reversible": lambda: Problem.from_expression("(a + b + c == 1) | (a & b & c)").reversible(),
    "function": lambda: Problem.from_predicate(lambda bits: sum(bits) % 2 == 1, 3),
    "oracle": lambda: Problem.from_phase_oracle(UNIFORM, [qp.Z(0), qp.Z(1), qp.Z(2)]),
    "negated": lambda: Problem.from_phase_oracle(UNIFORM, [qp.Z(0), qp.Z(1), -qp.Z(2)], oracle_sign=-1),
    "work wire": lambda: Problem.from_phase_oracle(
        UNIFORM, qp.change_op_basis(qp.prod(*(qp.CNOT([wire, "w"]) for wire in range(3))), qp.Z("w"))
    ),
    "flag": lambda: Problem.from_flag([qp.H(0), qp.H(1), qp.H(2)], 2),
}


@pytest.mark.parametrize("kind", PARITY)
def test_excluding_solutions_and_other_strings(kind):
    solutions = {"001", "011", "101", "111"} if kind == "flag" else ODD_PARITY
    problem = PARITY[kind]().excluding(["001", "000"]).excluding([7, 1])
    left = solutions - {"001", "111"}
    assert_flips(problem, [f"{index:03b}" in left for index in range(8)])
    assert found(problem) == left == found(problem.map_wires({0: "x"}), "default.qubit")


def test_excluding_takes_back_a_bound_that_no_longer_holds():
    assert Problem.from_expression("a | b", p0=0.75).excluding("11").p0 == 0.25
    assert Problem.from_flag(qp.H(0) @ qp.H(1), 0, p0=0.5).excluding("11").p0 is None


def add(values, subset, total):
    qp.QFT(total)
    for wire, value in zip(subset, values, strict=True):
        for j, place in enumerate(total):
            qp.CRZ(value * np.pi / 2**j, [wire, place])
    qp.adjoint(qp.QFT)(total)


def cnots(gates):
    (tape,), _ = qp.decompose(qp.tape.QuantumScript(gates), gate_set={"CNOT", "RX", "RY", "RZ", "GlobalPhase"})
    return sum(gate.name == "CNOT" for gate in tape.operations)


@pytest.mark.parametrize("form", ["mirrored", "change_op_basis"])
def test_only_the_flip_of_the_adder_oracle_is_controlled(form):
    values, subset, total = [1, -2, 3, 4, 5, -6], range(6), range(6, 11)
    compute, flip = qp.prod(add)(values, subset, total), qp.FlipSign(0, total)
    oracle = [compute, flip, qp.adjoint(compute)] if form == "mirrored" else qp.change_op_basis(compute, flip)
    problem = Problem.from_phase_oracle([qp.H(wire) for wire in subset], oracle)
    assert cnots(problem.oracle_gates("probe")) <= 330
    assert_flips(problem, np.array(list(itertools.product((0, 1), repeat=6))) @ values == 0)


def test_gates_that_commute_may_be_undone_in_any_order_and_stretches_may_follow_each_other():
    first = [qp.X(0), qp.X(1), qp.CNOT([0, 2]), qp.CNOT([1, 2]), qp.Z(2), qp.CNOT([0, 2]), qp.CNOT([1, 2])]
    second = [qp.X(0), qp.X(1), qp.RY(0.3, 2), qp.CRX(0.4, [2, 1]), qp.Z(1), qp.CRX(-0.4, [2, 1]), qp.RY(-0.3, 2)]
    for gates, controls in (([*first, qp.X(0), qp.X(1)], 1), (first + second, 2)):
        assert sum("c" in gate.wires for gate in controlled_sparingly(gates, "c")) == controls


def test_sparing_control_is_control_on_random_circuits():
    rng = np.random.default_rng(0)
    kinds = [qp.X, qp.H, qp.S, qp.T, qp.Z, qp.SX, qp.CNOT, qp.CZ, qp.SWAP, qp.Toffoli, qp.CRZ, qp.RX, qp.IsingXX]

    def stretch():
        picks = (kinds[k] for k in rng.integers(len(kinds), size=rng.integers(4)))
        return [kind(*[0.3] * kind.num_params, wires=rng.permutation(3)[: kind.num_wires].tolist()) for kind in picks]

    for _ in range(40):
        gates = [qp.GlobalPhase(0.2)] if rng.random() < 0.3 else []
        for _ in range(3):
            outer = stretch()
            undone = inverted(outer if rng.random() < 0.6 else outer[::-1])
            gates = [*stretch()[:1], *outer, *gates, *stretch()[:1], *undone]
        expected = np.kron(np.diag([1, 0]), np.eye(8)) + np.kron(np.diag([0, 1]), matrix_of(gates, range(3)))
        assert np.allclose(matrix_of(controlled_sparingly(lowered(gates), "c"), ["c", 0, 1, 2]), expected)


def test_every_standard_qiskit_gate_keeps_its_matrix_and_phase():
    qiskit = extra("qiskit")
    from qiskit.circuit import library
    from qiskit.quantum_info import Operator, random_unitary

    rng = np.random.default_rng(0)
    standard = [g for g in library.get_standard_gate_name_mapping().values() if isinstance(g, qiskit.circuit.Gate)]
    gates = [gate.base_class(*rng.normal(size=len(gate.params))) for gate in standard]
    impostor = qiskit.QuantumCircuit(1, name="x", global_phase=0.3)
    impostor.h(0)
    gates += [
        impostor.to_gate(),
        impostor.copy("mine").to_gate().control(2, ctrl_state=1, annotated=False),
        library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, annotated=False),
        library.RYGate(0.3).control(3, ctrl_state=6, annotated=True),
        library.MCXGate(4, ctrl_state=3),
        library.UnitaryGate(random_unitary(4, seed=0)),
        library.DiagonalGate([1, -1, 1j, 1]),
        library.QFTGate(3).inverse(),
        library.StatePreparation([0.6, 0, 0, 0.8j]),
        library.PhaseOracleGate("a & ~b"),
    ]
    for gate in gates:
        circuit = qiskit.QuantumCircuit(5, global_phase=0.7)
        circuit.append(gate, rng.permutation(5)[: gate.num_qubits].tolist())
        problem = Problem.from_flag(circuit, 0)
        assert problem.wires == (0, 1, 2, 3, 4)
        assert np.allclose(matrix_of(problem.preparation_gates, range(4, -1, -1)), Operator(circuit).data), gate.name


def test_qiskit_circuits_as_the_preparation_and_the_oracle():
    qiskit = extra("qiskit")
    start, oracle = qiskit.QuantumCircuit(3), qiskit.QuantumCircuit(4)
    start.h(range(3))
    start.barrier()
    oracle.ccx(0, 1, 3, ctrl_state="01")
    oracle.cz(3, 2)
    oracle.ccx(0, 1, 3, ctrl_state="01")
    problem = Problem.from_phase_oracle(start, oracle)
    assert (found(problem), problem.p0, problem.work_wires) == ({"101"}, 1 / 8, (3,))
    assert found(Problem.from_phase_oracle(start, qiskit.circuit.library.PhaseOracleGate("a & b & ~c"))) == {"110"}
    start.rx(qiskit.circuit.Parameter("t"), 0)
    with pytest.raises(wl.WeakLoopError, match=r"unbound.*t.*assign_parameters"):
        Problem.from_flag(start, 0)
    with pytest.raises(wl.WeakLoopError, match="remove_final_measurements"):
        Problem.from_phase_oracle(UNIFORM, oracle.measure_all(inplace=False))
