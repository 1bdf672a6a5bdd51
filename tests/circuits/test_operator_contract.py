"""The unitary templates as ordinary PennyLane operators, held against dense matrices that are built by hand."""

import contextlib
import copy

import numpy as np
import pennylane as qp
import pytest
from scipy.linalg import block_diag

import pl_weakloop as wl
from pl_weakloop import Problem
from pl_weakloop.circuits import Diffusion, Oracle, Preparation
from tests.helpers.reference import extra

WIRES, GATE_SET = [0, 1, 2], {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}


def start():
    qp.H(0)
    qp.CRY(0.7, [0, 1])
    qp.RX(0.4, 2)


A = qp.matrix(start, wire_order=WIRES)()
PROBLEMS = {
    "marked": (Problem.from_marked("110", start=start), np.arange(8) == 6),
    "flag": (Problem.from_flag(start, 1), np.arange(8) & 2 > 0),
    "phase": (Problem.from_phase_oracle(start, qp.CZ([0, 2])), np.arange(8) & 5 == 5),
}


def matrices(mask):
    oracle, diffusion = np.diag(1.0 - 2 * mask), 2 * np.outer(A[:, 0], A[:, 0].conj()) - np.eye(8)
    return {Preparation: A, Oracle: oracle, Diffusion: diffusion, wl.GroverRotation: diffusion @ oracle}


def twice(make):
    qp.apply(make())


def on_three(matrix):
    return np.kron(np.eye(2), matrix)


# Each use, and its matrix on the wires [3, 0, 1, 2].
USES = {
    "alone": (lambda make: make(), on_three),
    "apply": (twice, lambda m: on_three(m @ m)),
    "pow": (lambda make: qp.pow(make(), 2), lambda m: on_three(m @ m)),
    "adjoint": (lambda make: qp.adjoint(make()), lambda m: on_three(m.conj().T)),
    "ctrl": (lambda make: qp.ctrl(make(), 3), lambda m: block_diag(np.eye(8), m)),
    "ctrl of pow": (lambda make: qp.ctrl(qp.pow(make(), 2), 3, [0]), lambda m: block_diag(m @ m, np.eye(8))),
    "product": (lambda make: make() @ qp.X(0), lambda m: on_three(m @ np.kron([[0, 1], [1, 0]], np.eye(4)))),
    "Reflection": (
        lambda make: qp.Reflection(make()),
        lambda m: on_three(2 * np.outer(m[:, 0], m[:, 0].conj()) - np.eye(8)),
    ),
    "ControlledSequence": (lambda make: qp.ControlledSequence(make(), [3]), lambda m: block_diag(np.eye(8), m)),
}


@contextlib.contextmanager
def switched_on(enable, disable, on=True):
    (enable if on else disable)()
    try:
        yield
    finally:
        disable()


def graph(on=True):
    return switched_on(qp.decomposition.enable_graph, qp.decomposition.disable_graph, on)


def capture():
    extra("jax")
    return switched_on(qp.capture.enable, qp.capture.disable)


STATE = np.exp(1j * np.arange(16) ** 2) / 4


@pytest.mark.parametrize("with_graph", [False, True], ids=["plain", "graph"])
@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("template", "name"),
    [(Preparation, "flag"), (Oracle, "marked"), (Diffusion, "marked"), (wl.GroverRotation, "phase")],
)
def test_every_use_has_the_right_matrix(template, name, use, with_graph):
    (problem, mask), (write, expected) = PROBLEMS[name], USES[use]

    @qp.qnode(qp.device("default.qubit", wires=[3, *WIRES]))
    def circuit():
        qp.StatePrep(STATE, [3, *WIRES])
        write(lambda: template(problem))
        return qp.state()

    with graph(with_graph):
        assert circuit() == pytest.approx(expected(matrices(mask)[template]) @ STATE, abs=1e-9)


@pytest.mark.parametrize("template", [Oracle, wl.GroverRotation])
def test_a_product_of_one_template_on_different_problems(template):
    with graph():
        product = qp.prod(*(template(problem) for problem, _ in PROBLEMS.values()))
        (tape,), _ = qp.transforms.decompose(qp.tape.QuantumScript([product]), gate_set=GATE_SET)
    expected = np.linalg.multi_dot([matrices(mask)[template] for _, mask in PROBLEMS.values()])
    assert qp.matrix(tape, wire_order=WIRES) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("use", ["pow", "ctrl", "product"])
def test_graph_decomposition_to_a_gate_set(use):
    (problem, mask), (write, expected) = PROBLEMS["flag"], USES[use]
    with graph():
        tape = qp.tape.make_qscript(write)(lambda: wl.GroverRotation(problem))
        (tape,), _ = qp.transforms.decompose(tape, gate_set=GATE_SET)
    assert {gate.name for gate in tape.operations} <= GATE_SET
    assert qp.matrix(tape, wire_order=[3, *WIRES]) == pytest.approx(
        expected(matrices(mask)[wl.GroverRotation]), abs=1e-7
    )


@pytest.mark.parametrize("with_graph", [False, True], ids=["plain", "graph"])
def test_two_rotations_and_phase_estimation(with_graph):
    @qp.qnode(qp.device("default.qubit"))
    def circuit(estimate):
        problem = Problem.from_marked("101") if not estimate else Problem.from_marked(["00", "11"])
        Preparation(problem)
        if estimate:
            qp.QuantumPhaseEstimation(wl.GroverRotation(problem), estimation_wires=["x", "y"])
            return qp.probs(["x", "y"])
        qp.pow(wl.GroverRotation(problem), 2)
        return qp.probs(WIRES)

    with graph(with_graph):
        assert circuit(False)[5] == pytest.approx(121 / 128)
        assert circuit(True) == pytest.approx([0, 0.5, 0, 0.5])


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda op: qp.pytrees.unflatten(*qp.pytrees.flatten(op))]
)
def test_copies_queue_none_of_the_problems_gates(duplicate):
    op = wl.GroverRotation(PROBLEMS["phase"][0])
    with qp.queuing.AnnotatedQueue() as queue:
        assert duplicate(op) == op
    assert all(isinstance(item, wl.GroverRotation) for item in queue.queue)


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
@pytest.mark.parametrize("with_graph", [False, True], ids=["plain", "graph"])
@pytest.mark.parametrize("form", ["outside", "operator", "function", "marked"])
def test_program_capture(form, with_graph):
    outside = Problem.from_flag(qp.RY(0.5, 0), 0)
    makers = {
        "outside": lambda x: outside,
        "operator": lambda x: Problem.from_flag(qp.RY(x, 0), 0),
        "function": lambda x: Problem.from_phase_oracle(lambda: qp.RY(x, 0), lambda: qp.Z(0)),
        "marked": lambda x: Problem.from_marked("1", start=qp.RY(x / 2, 0) @ qp.RY(x / 2, 0)),
    }

    def circuit(x):
        problem = makers[form](x)
        Preparation(problem=problem)
        qp.pow(wl.GroverRotation(problem), 2)
        qp.ctrl(Oracle(problem), 1)
        return qp.probs([0])

    device = qp.device("default.qubit", wires=2)
    with capture(), graph(with_graph):
        program = qp.capture.make_plxpr(circuit, autograph=False)(0.5)
        tape = qp.tape.plxpr_to_tape(program.jaxpr, program.consts, 0.5)
        # Only PennyLane 0.45 runs a captured program by itself.
        results = [qp.QNode(circuit, device)(0.5)] if "eval_jaxpr" in vars(type(device)) else []
    for chances in (*results, *qp.execute([tape], device)):
        assert chances[1] == pytest.approx(np.sin(5 * 0.25) ** 2, abs=1e-5)


@pytest.mark.parametrize(
    ("device", "method"), [("weakloop.qubit", "auto"), ("default.qubit", "auto"), ("default.qubit", "one-shot")]
)
def test_search_and_export_with_capture_on(device, method):
    plain = wl.to_qasm3(Problem.from_marked("101"), max_rounds=2)
    with capture():
        problem = Problem.from_marked("101")
        assert wl.search(problem, device=device, method=method, shots=3, seed=0).counts == {"101": 3}
        assert wl.to_qasm3(problem, max_rounds=2) == plain and qp.capture.enabled()
        with pytest.raises(wl.WeakLoopError, match="program capture"):
            wl.WeakLoop(problem)


@pytest.mark.parametrize("make", [wl.GroverRotation, lambda problem: wl.WeakLoop(problem, [0.5])])
def test_equality_honours_its_tolerance(make):
    one, near = (make(Problem.from_flag(qp.RY(angle, 0), 0)) for angle in (0.5, 0.5001))
    assert qp.equal(one, near, atol=1e-3) and not qp.equal(one, near, atol=1e-6)
    assert not qp.equal(one, make(Problem.from_flag(qp.RX(0.5, 0), 0)), atol=1)


def test_loops_that_differ_anywhere_are_neither_equal_nor_cached_as_one():
    problem, kappa = Problem.from_marked("1"), np.full(5000, 0.1)
    changed = wl.WeakLoop(problem, np.where(np.arange(5000) == 2500, 0.2, kappa))
    assert wl.WeakLoop(problem, kappa).hash == wl.WeakLoop(problem, kappa).hash != changed.hash
    assert wl.WeakLoop(problem, [0.1]) != wl.WeakLoop(problem, [0.1, 0.1])
