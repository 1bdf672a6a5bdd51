"""Synthesised pieces against their plain forms, on random states; and their sizes against closed forms."""

import numpy as np
import pennylane as qp
import pytest

from pl_weakloop import Problem, schedules
from pl_weakloop.circuits import Program
from pl_weakloop.circuits.export.synthesis import synthesise
from pl_weakloop.circuits.templates import Piece
from tests.helpers.circuits import CASES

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


def assert_same_pieces(problem, rng, clean_work=True, **options):
    """Every piece acts as PennyLane's gates do, up to one global phase, and leaves its helpers in |0⟩."""
    program = Program(problem.reversible(), schedules.constant(0), 0)
    form, wires = synthesise(program, **options), program.wires
    assert form.probe == len(wires) - 1 and form.width - len(wires) <= (
        2 if options.get("max_helpers") is None else options["max_helpers"]
    )
    zero = set(program.problem.zero_wires) & set(program.problem.work_wires) if clean_work else set()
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
    return limit | {"fault_tolerant": bool(limit and rng.integers(2))}


@pytest.mark.parametrize("seed", range(30))
def test_any_circuit_keeps_its_unitary(seed):
    rng = np.random.default_rng(seed)
    oracle = random_oracle(rng)
    # With no work wires nothing is clean; with two, they are clean only if O returns them so.
    start = [qp.H(wire) for wire in range(rng.choice([5, 7]))]
    problem = Problem.from_phase_oracle(start, oracle, oracle_sign=1)
    matrix = qp.matrix(qp.tape.QuantumScript(oracle), range(7)).reshape(32, 4, 32, 4)
    assert_same_pieces(problem, rng, np.allclose(matrix[:, 1:, :, 0], 0), **random_options(rng))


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
