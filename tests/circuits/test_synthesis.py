"""Synthesised pieces against their plain forms, on random states; and their sizes against closed forms."""

from collections import Counter

import numpy as np
import pennylane as qp
import pytest
from scipy.linalg import fractional_matrix_power

import pl_weakloop as wl
from pl_weakloop import Problem, gate_costs, schedules, to_qiskit
from pl_weakloop.circuits import Oracle, Program
from pl_weakloop.circuits.export.synthesis import synthesise
from pl_weakloop.circuits.templates import Piece
from tests.helpers.circuits import CASES
from tests.helpers.reference import extra

FORMULA = "(a|b)&(~a|c)&(b^d)&(~c|~d|b)"
ONE_QUBIT = {"h": qp.H, "x": qp.X, "y": qp.Y, "z": qp.Z, "s": qp.S, "t": qp.T, "sx": qp.SX}
ONE_QUBIT |= {"rx": qp.RX, "ry": qp.RY, "rz": qp.RZ, "p": qp.PhaseShift}


def applied(gates, state):
    """Gates of stdgates.inc on a state with an axis for each qubit."""
    state = state.copy()
    for name, qubits, angles in gates:
        if name == "swap":
            state = state.swapaxes(*qubits)
            continue
        matrix = ONE_QUBIT[name.lstrip("c").removesuffix("dg")].compute_matrix(*angles)
        part = np.moveaxis(state, qubits, range(len(qubits)))[(1,) * (len(qubits) - 1)]
        part[:] = np.tensordot(matrix.conj() if name.endswith("dg") else matrix, part, 1)
    return state


def assert_same_pieces(problem, rng, dirty=(), **options):
    """Every piece acts as PennyLane's gates do, up to one global phase, and leaves its helpers in |0⟩."""
    program = Program(problem.reversible(), schedules.constant(0), 0)
    form, wires = synthesise(program, **options), program.wires
    assert form.probe == len(wires) - 1 and form.width - len(wires) <= (
        2 if options.get("max_helpers") is None else options["max_helpers"]
    )
    zero = (set(program.problem.zero_wires) & set(program.problem.work_wires)) - set(dirty)
    for piece, gates in form.standard().items():
        free = [wire not in zero for wire in wires[:-1]] + [piece is Piece.CONTACT]
        start = rng.normal(size=[1 + one for one in free] + [2]) @ [1, 1j]
        start = expected = np.pad(start / np.linalg.norm(start), [(0, 1 - one) for one in free])
        for op in program.gates(piece):
            expected = qp.devices.qubit.apply_operation(op.map_wires({w: i for i, w in enumerate(wires)}), expected)
        widths = [(0, 0)] * len(wires) + [(0, 1)] * (form.width - len(wires))
        start, expected = (np.pad(one[(..., *[None] * (form.width - len(wires)))], widths) for one in (start, expected))
        got = applied(gates, start)
        assert np.allclose(got, np.vdot(expected, got) * expected, atol=1e-9), piece
    return form


def random_flip(rng, wires, targets):
    target = int(rng.choice(targets))
    controls = rng.permutation([wire for wire in range(wires) if wire != target])[: rng.integers(1, wires)].tolist()
    return qp.MultiControlledX([*controls, target], rng.integers(2, size=len(controls)).tolist())


def random_oracle(rng):
    """Flips, often in pairs that may or may not undo each other, among gates that keep or spoil their values."""
    flips = [random_flip(rng, 7, range(rng.choice([0, 5]), 7)) for _ in range(rng.integers(1, 5))]
    a, b, c = rng.permutation(7)[:3].tolist()
    others = [qp.Z(flips[-1].wires[-1]), qp.CZ([a, b]), qp.T(a), qp.H(a), qp.SWAP([a, b]), qp.CNOT([a, b]), qp.X(a)]
    others += [qp.ctrl(qp.RY(0.4, a), [b, c], [0, 1]), qp.FlipSign([1, 0, 1], [a, b, c]), qp.CRX(0.3, [a, b])]
    middle = [others[k] for k in rng.integers(len(others), size=rng.integers(1, 3))]
    order = rng.permutation(len(flips)) if rng.random() < 0.4 else range(len(flips))[::-1]
    return [*flips, *middle, *(flips[k] for k in order)]


def random_formula(rng, depth=2):
    if not depth:
        return rng.choice(["", "~"]) + rng.choice(list("abcde"))
    parts = [random_formula(rng, rng.integers(depth)) for _ in range(rng.integers(2, 5))]
    return rng.choice(["", "~"]) + "(" + f" {rng.choice(list('&|^'))} ".join(parts) + ")"


def random_options(rng):
    limit = [{}, {"max_helpers": 0}, {"max_helpers": 1}, {"max_helpers": 4}][rng.integers(4)]
    return limit | {"fault_tolerant": bool(limit and rng.integers(2)), "routed": bool(rng.integers(2))}


@pytest.mark.parametrize("seed", range(30))
def test_any_circuit_keeps_its_unitary(seed):
    rng = np.random.default_rng(seed)
    oracle = random_oracle(rng)
    # With no work wires nothing is clean; with two, they are clean only if O returns them so.
    wires = int(rng.choice([5, 5, 7]))
    problem = Problem.from_phase_oracle([qp.H(w) for w in range(wires)], oracle, None, range(wires, 7), oracle_sign=1)
    matrix = qp.matrix(qp.tape.QuantumScript(oracle), range(7)).reshape(32, 2, 2, 32, 2, 2)
    leaks = {5: matrix[:, 1, :, :, 0, :], 6: matrix[:, :, 1, :, :, 0]}
    both_clean = np.allclose(matrix[..., 0, 0].reshape(32, 4, 32)[:, 1:], 0)
    dirty = [wire for wire, leak in leaks.items() if not (both_clean or np.allclose(leak, 0))]
    assert_same_pieces(problem, rng, dirty, **random_options(rng))


@pytest.mark.parametrize("seed", range(15))
def test_formulas_keep_their_unitary(seed):
    rng = np.random.default_rng(seed)
    assert_same_pieces(Problem.from_expression(random_formula(rng)), rng, **random_options(rng))


@pytest.mark.parametrize("bits", range(1, 11))
def test_marked_strings_keep_their_unitary(bits):
    rng = np.random.default_rng(bits)
    problem = Problem.from_marked({int(one) for one in rng.integers(2**bits, size=2)}, bits)
    for limit, fault_tolerant in [(None, False), (2, False), (2, True)] + [(0, False)] * (bits < 9):
        assert_same_pieces(problem, rng, max_helpers=limit, fault_tolerant=fault_tolerant)


KINDS = {name: case[0] for name, case in CASES.items()} | {
    "arithmetic": Problem.from_expression("3*a - 2*b + 2*c*d >= 3"),
    "few work wires": Problem.from_expression(FORMULA + "&(a|d|e|c)").reversible(3),
    "wide clauses": Problem.from_expression("(a|b|c|d|e)&(~a|~b|c|~e)"),
    "excluding": Problem.from_phase_oracle([qp.H(w) for w in range(4)], qp.CCZ([0, 1, 3])).excluding(["1101"]),
    "post-selection": Problem.from_postselection([qp.RY(1.0, w) for w in range(5)], {0: 1, 1: 0, 2: 1, 4: 1}),
    "key": Problem.from_phase_oracle([qp.H(w) for w in range(4)], qp.CCZ([0, 1, "key"])).with_input(qp.H("key")),
}


@pytest.mark.parametrize("options", [{}, {"max_helpers": 0}, {"max_helpers": 5, "fault_tolerant": True}], ids=str)
@pytest.mark.parametrize("problem", KINDS.values(), ids=KINDS)
def test_every_kind_of_problem_keeps_its_unitary(problem, options):
    assert_same_pieces(problem, np.random.default_rng(0), **options)


@pytest.mark.parametrize("seed", range(6))
def test_swaps_half_turns_and_opposite_rotations_keep_their_unitary(seed):
    rng, gates = np.random.default_rng(seed), []
    for turns in range(-4, 5):
        a, b, c = rng.permutation(5)[:3].tolist()
        kind = [qp.CRZ, qp.ControlledPhaseShift, qp.CRY][(seed + turns) % 3]
        gates += [qp.SWAP([a, c]), kind(turns * np.pi, [a, b]), qp.H(c), qp.Toffoli([a, b, c])]
        gates += [kind(0.3, [b, c]), kind(rng.choice([-0.3, 0.3]), rng.permutation([b, c]).tolist())]
    assert_same_pieces(Problem.from_flag(gates, 0), rng)


def test_an_adder_loses_its_swaps_and_its_half_turns():
    """Two of four transforms stay, with 3 controlled phases each. Phases of 2π, π and π/2 take 0, 1 and 2 CNOTs."""
    total = ["u", "v", "w"]
    add = [qp.QFT(total), *(qp.ctrl(qp.PhaseShift(2 * np.pi / 2**k, total[k]), 0) for k in range(3))]
    add += [qp.adjoint(qp.QFT(total))]
    twice = Problem.from_flag([qp.H(0), *add, *add], "u")
    assert gate_costs(twice).preparation.two_qubit_gates == 2 * 3 * 2 + 2 * (0 + 1 + 2)
    assert_same_pieces(twice, np.random.default_rng(0))


def test_the_finest_phases_of_a_wide_fourier_transform_stay():
    assert gate_costs(Problem.from_flag([qp.QFT(range(50))], 0)).preparation.two_qubit_gates == 50 * 49 + 25 * 3


EVOLUTION = qp.evolve(qp.Y(0), 1.3)
POWERS = {
    "evolution": qp.pow(qp.evolve(qp.X(0) @ qp.Y(1), 0.9), 3),
    "phase": qp.pow(qp.evolve(2 * qp.I(0), 0.3), 2),
    "controlled": qp.pow(qp.ctrl(EVOLUTION, 1), -2),
    "root": qp.pow(qp.ctrl(EVOLUTION, 1), 0.5),
    "no matrix": qp.pow(qp.change_op_basis(qp.H(0), qp.CRY(0.4, [0, 1])), -2),
}


@pytest.mark.parametrize("power", POWERS.values(), ids=POWERS)
def test_a_controlled_power_keeps_its_unitary(power):
    problem = Problem.from_flag([qp.ctrl(power, [2, 3], [0, 1])], 0)
    expected = np.eye(16, dtype=complex)
    expected[4:8, 4:8] = fractional_matrix_power(qp.matrix(power.base, [0, 1]), power.z)
    assert np.allclose(qp.matrix(qp.tape.QuantumScript(problem.preparation_gates), [2, 3, 0, 1]), expected)
    assert_same_pieces(problem, np.random.default_rng(0))


def test_the_qubit_that_kicks_back_a_sign_serves_as_the_helper():
    minus, start = [qp.X("f"), qp.H("f")], [qp.H(wire) for wire in range(5)]
    oracle = [*minus, qp.MultiControlledX([*range(5), "f"], [1, 0, 1, 1, 0]), *minus[::-1]]
    problem = Problem.from_phase_oracle(start, oracle, work_wires=["f"])
    assert (*rounds(gate_costs(problem)), gate_costs(problem).qubits) == (36, 42, 7)
    assert_same_pieces(problem, np.random.default_rng(0))


def test_a_work_wire_that_is_left_dirty_is_not_taken_for_a_clean_one():
    start = [qp.H(wire) for wire in range(5)]
    problem = Problem.from_phase_oracle(start, qp.Toffoli([0, 1, "w"]), work_wires=["w"], oracle_sign=1)
    assert_same_pieces(problem, np.random.default_rng(0), dirty=["w"])


def rounds(costs):
    return costs.silent_round.two_qubit_gates, costs.measured_round.two_qubit_gates


def pairs(circuit):
    """The two-qubit gates of a Qiskit circuit that has no wider ones, those under a condition included."""
    inner = [gate.operation.blocks[0] for gate in circuit.data if gate.name == "if_else"]
    sizes = [len(gate.qubits) for gate in circuit.data if gate.name != "if_else"]
    assert max(sizes, default=0) <= 2
    return sizes.count(2) + sum(map(pairs, inner))


def linked(qubits, **options):
    return extra("qiskit.providers.fake_provider").GenericBackendV2(qubits, control_flow=True, seed=0, **options)


def marked(bits):
    return Problem.from_marked("".join(np.random.default_rng(bits).choice(["0", "1"], bits)))


@pytest.mark.parametrize("bits", [*range(4, 14), 20, 65, 128])
def test_one_marked_string_takes_twelve_cnots_a_bit(bits):
    costs = gate_costs(marked(bits))
    assert (*rounds(costs), costs.qubits) == (12 * bits - 24, 12 * bits - 18, bits + 2)
    if bits < 8:  # with no helper, the probe serves a silent round
        assert rounds(gate_costs(marked(bits), max_helpers=0))[0] == 12 * bits - 24


@pytest.mark.parametrize("problem", [marked(5), Problem.from_expression(FORMULA)], ids=["marked", "formula"])
def test_the_count_the_exports_and_a_linked_backend_agree(problem):
    qiskit, loop, backend = extra("qiskit"), (schedules.from_strengths([0.3, 0, 0]), 3), linked(10)
    counted, sent = gate_costs(problem), gate_costs(problem, backend)

    def whole(costs):
        return sum(part.two_qubit_gates for part in (costs.measured_round, *[costs.silent_round] * 2, costs.last_round))

    for circuit in extra("qiskit.qasm3").loads(wl.to_qasm3(problem, *loop)), to_qiskit(problem, *loop):
        unrolled = qiskit.transpile(circuit, basis_gates=["cx", "u", "if_else"], optimization_level=0)
        assert pairs(unrolled) == whole(counted)
    assert pairs(to_qiskit(problem, *loop, backend=backend, closes=True)) == whole(sent)
    silent, measured = rounds(counted)
    assert rounds(sent) in ((silent, measured), (silent - 1, measured))  # Qiskit may merge two gates in the middle


@pytest.mark.parametrize("links", [None, [[0, 1], [1, 2], [2, 3], [2, 4], [4, 5], [5, 6]]], ids=["all", "few"])
def test_a_transpiled_loop_ends_in_the_same_state(links):
    """The qubits that the result is read from hold it, and all others but the probe are back in |0⟩."""
    info, backend = extra("qiskit.quantum_info"), linked(7, coupling_map=links and links + [one[::-1] for one in links])
    circuit = to_qiskit(Problem.from_marked("1011"), schedules.constant(0), 2, backend=backend, closes=True)
    probe, *wires = (circuit.find_bit(gate.qubits[0]).index for gate in circuit.data if gate.name == "measure")
    state = info.Statevector(circuit.remove_final_measurements(inplace=False))
    solution, angle = sum(1 << wires[k] for k in (0, 2, 3)), 5 * np.arcsin(1 / 4)
    others = {sum(1 << wire for k, wire in enumerate(wires) if x >> k & 1) for x in range(16)} - {solution}
    assert abs(state.data[solution + (1 << probe)]) == pytest.approx(np.sin(angle))
    assert abs(state.data[list(others)].sum()) == pytest.approx(np.sqrt(15) * np.cos(angle))  # equal, and in phase


def test_a_phase_shift_by_pi_is_a_sign_flip():
    start, oracle = [qp.H(wire) for wire in range(5)], qp.ctrl(qp.PhaseShift(-np.pi, 4), range(4), [1, 0, 1, 1])
    problem = Problem.from_phase_oracle(start, oracle)
    assert rounds(gate_costs(problem)) == (36, 42)
    assert np.allclose(qp.matrix(Oracle(problem), range(5)), qp.matrix(oracle, range(5)))


def test_a_formula_needs_no_last_and_nor_a_helper():
    """Two clauses of 3 CNOTs, one of 6 and a sum of 2, there and back; then sign flips on 4 or 5 qubits, and on 4."""
    problem = Problem.from_expression(FORMULA)
    assert rounds(gate_costs(problem)) == (2 * 14 + 12 + 12, 2 * 14 + 18 + 12)
    assert gate_costs(problem).qubits == problem.resources.qubits


def test_a_users_mirrored_toffolis_take_three_cnots():
    compute = [qp.Toffoli([0, 1, "u"]), qp.Toffoli([2, 3, "v"])]
    start, costs = [qp.H(wire) for wire in range(4)], []
    for middle in (qp.CZ(["u", "v"]), qp.CY(["u", "v"])):  # the second changes v, so its Toffolis must be exact
        costs.append(gate_costs(Problem.from_phase_oracle(start, [*compute, middle, *compute[::-1]], oracle_sign=1)))
    assert [one.silent_round.two_qubit_gates - 12 for one in costs] == [4 * 3 + 1, 2 * 3 + 2 * 6 + 1]


@pytest.mark.parametrize(("rotations", "cnots"), [(1, 4), (5, 3 + 5 * 2 + 3)])
def test_rotations_share_the_product_of_their_controls_where_that_is_cheaper(rotations, cnots):
    turns = [qp.ctrl(qp.RY(0.4, 2 + k), [0, 1]) for k in range(rotations)]
    problem = Problem.from_flag([qp.H(0), qp.H(1), *turns], 2)
    assert gate_costs(problem).preparation.two_qubit_gates == cnots
    assert_same_pieces(problem, np.random.default_rng(0))


def test_more_helpers_make_it_shallower_and_a_limit_is_kept():
    none, one, many = (gate_costs(marked(8), max_helpers=limit) for limit in (0, 1, 20))
    assert (none.qubits, one.qubits, many.qubits) == (9, 10, 15)
    assert rounds(none)[1] > rounds(one)[1] == rounds(many)[1] and many.silent_round.depth < one.silent_round.depth
    assert wl.Prices.of(marked(8), max_helpers=0).measurement > wl.Prices.of(marked(8)).measurement
    with pytest.raises(wl.WeakLoopError, match="max_helpers"):
        gate_costs(marked(8), max_helpers=-1)


def used(circuit):
    return {circuit.find_bit(qubit).index for gate in circuit.data for qubit in gate.qubits}


def test_a_layout_a_full_backend_and_plain_aer_get_no_helper():
    def qubits(backend, **options):
        return used(to_qiskit(marked(4), schedules.constant(0.3), 1, backend=backend, **options))

    assert qubits(linked(8), layout=[7, 1, 2, 3, 4]) == {7, 1, 2, 3, 4}
    assert qubits(linked(8), layout=[7, 1, 2, 3, 4, 0, 5]) == {7, 1, 2, 3, 4, 0}
    assert [len(qubits(backend)) for backend in (linked(8), linked(5), "aer")] == [6, 5, 5]
    assert len(qubits("aer", max_helpers=1)) == 6


class Sent(BaseException):
    pass


class Recorder:
    def run(self, circuits, shots):
        raise Sent(*circuits)


def test_only_a_search_gives_up_the_helper_at_a_simulators_limit(monkeypatch):
    monkeypatch.setattr("pl_weakloop.limits.MAX_QUBITS", 4)
    assert rounds(gate_costs(marked(4), linked(8)))[1] == 30
    with pytest.raises(Sent) as sent:
        wl.search(marked(4), schedules.constant(0.3), wl.QiskitBackend(linked(8), sampler=Recorder()), max_rounds=1)
    assert len(used(sent.value.args[0])) == 5


def test_search_sends_the_circuit_that_to_qiskit_writes():
    backend, loop = linked(8, coupling_map=[[k, k + 1] for k in range(7)]), (schedules.from_strengths([0, 0.4]), 2)
    with pytest.raises(Sent) as sent:
        wl.search(marked(4), loop[0], wl.QiskitBackend(backend, sampler=Recorder()), max_rounds=2, restart_after=2)
    written, closed = (to_qiskit(marked(4), *loop, backend=backend, closes=closes) for closes in (None, True))
    assert [register.name for register in written.cregs] == ["c2", "found", "result"]
    assert written.count_ops() == Counter(sent.value.args[0].count_ops()) + Counter(["measure"])
    assert pairs(written) == pairs(sent.value.args[0])
    assert pairs(closed) == pairs(written) + gate_costs(marked(4), backend).last_round.two_qubit_gates
    with pytest.raises(wl.WeakLoopError, match="classical check"):
        to_qiskit(CASES["phase"][0], closes=False)


def test_a_reading_that_gates_wait_for_is_measure_2_and_still_runs_on_a_simulator():
    qiskit, backend = extra("qiskit"), linked(4, noise_info=False)
    quick = {(qubit,): qiskit.transpiler.InstructionProperties(duration=1e-7, error=0) for qubit in range(4)}
    backend.target.add_instruction(qiskit.circuit.Instruction("measure_2", 1, 1, []), quick)
    circuit = to_qiskit(Problem.from_marked("10"), schedules.from_strengths([0, 1]), 2, backend=backend, closes=True)
    assert (circuit.count_ops()["measure_2"], circuit.count_ops()["measure"]) == (1, 3)
    readout = wl.decode(extra("qiskit_aer.primitives").SamplerV2(seed=0).run([circuit], shots=20).result())
    assert (readout.counts, readout.stop_rounds) == ({"10": 20}, {2: 20})
