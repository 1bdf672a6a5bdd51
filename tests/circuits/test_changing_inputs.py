"""A problem gives one answer on every path after an array or a tensor that it was made from changes in place."""

import numpy as np
import pennylane as qp
import pytest
import torch

import pl_weakloop as wl
from pl_weakloop import Problem

SCHEDULE = wl.schedules.from_strengths([1.0])


def turn(angle):
    return qp.RY(angle, 0).matrix().astype(complex)


def weights_on_every_path(problem, loop):
    """p by the Grover plane, by gates on two devices, by a loop that was built earlier, and by the export."""

    def first_round(device, make):
        return float(qp.QNode(lambda: qp.expval(make().outcomes[0]), qp.device(device))())

    weights = [
        first_round(device, make)
        for device in ("weakloop.qubit", "default.qubit")
        for make in (lambda: wl.WeakLoop(problem, [1.0]), lambda: qp.apply(loop))
    ]
    program = wl.to_qasm3(problem, SCHEDULE, 1).replace('include "stdgates.inc";', "")
    exported = qp.tape.make_qscript(qp.from_qasm3(program))().operations
    gates = [op for op in exported if op.wires == qp.wires.Wires("q0") and op.name in ("RY", "RZ")][:3]
    return [*weights, abs(qp.matrix(qp.prod(*gates[::-1], qp.I("q0")))[1, 0]) ** 2]


KINDS = {
    "a matrix": (lambda: turn(0.4), lambda value: Problem.from_flag(qp.QubitUnitary(value, 0), 0), turn(2.0), 0.4),
    "an angle": (lambda: np.array(0.4), lambda value: Problem.from_flag(qp.RY(value, 0), 0), 2.0, 0.4),
    "a state": (lambda: turn(0.4)[:, 0], lambda v: Problem.from_flag(qp.StatePrep(v, 0), 0), turn(2.0)[:, 0], 0.4),
    "the constructor": (lambda: np.array(0.4), lambda v: Problem((qp.RY(v, 0),), wires=(0,), flag=0), 2.0, 0.4),
    "new values": (
        lambda: np.array(0.4),
        lambda v: Problem.from_flag(qp.RY(1, 0), 0).with_parameters([v]),
        2,
        0.4,
    ),
    "detached": (lambda: torch.tensor(0.4), lambda v: Problem.from_flag(qp.RY(v, 0), 0).detached(), 2.0, 0.4),
    "a tensor": (lambda: torch.tensor(0.4), lambda value: Problem.from_flag(qp.RY(value, 0), 0), 2.0, 2.0),
    "a trainable state": (
        lambda: qp.numpy.array(turn(0.4)[:, 0].real),
        lambda value: Problem.from_flag(qp.MottonenStatePreparation(value, 0), 0),
        turn(2.0)[:, 0].real,
        2.0,
    ),
}


@pytest.mark.parametrize(("start", "make", "later", "angle"), KINDS.values(), ids=KINDS)
def test_plain_arrays_are_copied_and_trainable_ones_followed(start, make, later, angle):
    value = start()
    problem = make(value)
    loop = wl.WeakLoop(problem, [1.0])
    assert weights_on_every_path(problem, loop) == pytest.approx([np.sin(0.2) ** 2] * 5, abs=1e-6)
    value[...] = later
    assert weights_on_every_path(problem, loop) == pytest.approx([np.sin(angle / 2) ** 2] * 5, abs=1e-6)


def test_a_mask_and_an_oracles_diagonal_are_copied():
    mask, signs = np.arange(4) == 2, np.array([1.0, 1, -1, 1])
    oracle = qp.DiagonalQubitUnitary(signs, [0, 1])
    problems = Problem.from_mask(mask), Problem.from_phase_oracle(qp.H(0) @ qp.H(1), oracle)
    mask[:], signs[:] = mask[::-1].copy(), signs[::-1].copy()
    assert [wl.search(problem, shots=5, seed=0).counts for problem in problems] == [{"10": 5}] * 2


def test_an_operator_with_a_constructor_of_its_own_is_copied_too():
    class Tilt(qp.operation.Operation):
        def __init__(self, angle):
            super().__init__(angle, wires=0)

        @staticmethod
        def compute_decomposition(angle, wires):
            return [qp.RY(angle, wires)]

    angle = np.array(0.4)
    problem = Problem.from_flag(Tilt(angle), 0)
    angle[...] = 2
    assert problem.preparation_gates[0].data == (0.4,)
