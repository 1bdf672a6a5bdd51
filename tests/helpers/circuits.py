"""Problems and operators that several test files share."""

import numpy as np
import pennylane as qp
import pytest
from scipy.stats import unitary_group

import pl_weakloop as wl
from pl_weakloop import Problem, schedules

PROBLEMS = {
    "marked": Problem.from_marked(["110"], work_wires=[5]),
    "formula": Problem.from_expression("a & (b | c)").reversible(),
    "flag": Problem.from_flag([qp.H("x"), qp.CRY(0.7, ["x", "f"])], "f"),
    "phase": Problem.from_phase_oracle(qp.RY(0.6, 0) @ qp.H(1), qp.FlipSign(2, wires=[0, 1])),
}

SCHEDULE = wl.Schedule([(1, 0.3), (1, 0.0), (1, 0.6)], schedules.Constant(0.4))

CASES = {
    "marked": (Problem.from_marked(["1101"], ["b", "a", 7, 0]), 1 / 16, {"1101"}),
    "formula": (Problem.from_expression("a & (b ^ c) & ~d"), 1 / 8, {"1010", "1100"}),
    "flag": (Problem.from_flag([qp.X(1), qp.CRY(0.6, [1, 0])], 0), np.sin(0.3) ** 2, {"11"}),
    "phase": (Problem.from_phase_oracle([qp.H(w) for w in range(4)], qp.FlipSign(2, wires=range(4))), 1 / 16, {"0010"}),
}

every_case = pytest.mark.parametrize(("problem", "p", "solutions"), CASES.values(), ids=CASES)

BLOCKS = [
    qp.BlockEncode(np.array([[0.1, 0.2], [0.3, 0.4]]), [0, 1]),
    qp.BlockEncode(np.diag([1.0, 0.5, 0.0]), [0, 1, 2]),
    qp.QubitUnitary(np.eye(8)[[0, 2, 1, 3, 7, 5, 6, 4]], range(3)),
    qp.PrepSelPrep(qp.dot([0.3, -0.5, 0.2], [qp.X(2), qp.Z(2), qp.Y(2)]), control=[0, 1]),
    qp.PCPhase(0.4, 3, range(3)),
    qp.Adder(3, range(3)),
    qp.adjoint(qp.TemporaryAND(range(3))),
    qp.adjoint(qp.SX(0)) @ qp.adjoint(qp.ISWAP([0, 1])),
]

OPERATORS = [
    qp.FlipSign(9, wires=range(5)),
    qp.ctrl(qp.Z(4), range(4), [0, 1, 0, 1]),
    qp.ctrl(qp.RY(0.3, 4), range(4)),
    qp.ctrl(qp.GlobalPhase(0.4), [0, 1], [1, 0]),
    qp.ctrl(qp.prod(qp.X(1), qp.S(2)), [0], [0]),
    qp.adjoint(qp.QFT(range(4))),
    qp.pow(qp.T(0), 3),
    qp.s_prod(-1, qp.Z(0) @ qp.Z(1)),
    qp.I(0) - 2 * qp.Projector([1, 0], [0, 1]),
    qp.DiagonalQubitUnitary(np.array([1, -1, -1, 1, 1, 1, -1, -1] * 2), range(4)),
    qp.DiagonalQubitUnitary(np.exp(1j * np.arange(16)), range(4)),
    qp.QubitUnitary(unitary_group.rvs(8, random_state=0), range(3)),
    qp.GroverOperator(range(4)),
    qp.Reflection(qp.RX(0.3, 0) @ qp.H(1)),
    qp.Rot(0.1, 0.2, 0.3, 0) @ qp.IsingXY(0.4, [0, 1]) @ qp.adjoint(qp.S(1)) @ qp.CSWAP([2, 0, 1]),
]


def matrix_of(gates, wires):
    return qp.matrix(qp.tape.QuantumScript([qp.I(wires), *gates]), wire_order=list(wires))
