"""Every kind of problem that exports, with the exact chance of each stopping round and string, from plain matrices."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pennylane as qp

import pl_weakloop as wl
from pl_weakloop import Problem
from tests.helpers.reference import assert_sampled_from


class Kind(NamedTuple):
    problem: Problem
    start: np.ndarray
    target: np.ndarray  # the projector
    step: np.ndarray


def _matrix(gates, wires):
    return qp.matrix(qp.tape.QuantumScript([*map(qp.I, wires), *gates]), wire_order=list(wires))


def _only(strings, wires):
    return np.diag(np.isin(np.arange(2**wires), strings) * 1.0)


def _grover(problem, strings, preparation=None):
    size = 2 ** len(problem.wires)
    start = np.full(size, size**-0.5) if preparation is None else _matrix(preparation, problem.wires)[:, 0]
    target = _only(strings, len(problem.wires))
    step = (2 * np.outer(start, start.conj()) - np.eye(size)) @ (np.eye(size) - 2 * target)
    return Kind(problem, start, target, step)


def _with_input():
    block = [qp.RY(0.7, "f"), qp.ctrl(qp.RX(1.1, "s"), "f")]
    problem = Problem.from_postselection(block, {"f": 1}, reflection_wires=["f"], wires=["f", "s"])
    matrix, target = _matrix(block, "fs"), _only([2, 3], 2)
    step = matrix @ np.diag([1, 1, -1, -1]) @ matrix.conj().T @ (np.eye(4) - 2 * target)
    return Kind(problem.with_input(qp.X("s")), matrix[:, 1], target, step)


def _body():
    start, step = [qp.RY(0.4, 0), qp.H(1)], [qp.RX(0.9, 2), qp.CNOT([1, 0]), qp.CRY(0.7, [2, 1]), qp.T(0)]
    problem = wl.Process.from_circuit(start, step, ["110", "001"], range(3))
    return Kind(problem, _matrix(start, range(3))[:, 0], _only([6, 1], 3), _matrix(step, range(3)))


_TILTED = [qp.RY(0.9, 0), qp.RX(1.3, 1), qp.CRY(0.8, [1, 2])]
_UNIFORM, _FLAGGED = [qp.H(wire) for wire in range(3)], [qp.X(2), qp.CRY(0.6, [2, 0])]

KINDS = {
    "marked": lambda: _grover(Problem.from_marked(["11010"], ["b", "a", 7, 0, 3]), [0b11010]),
    "formula": lambda: _grover(Problem.from_expression("a & (b ^ c) & ~d"), [0b1010, 0b1100]),
    "arithmetic": lambda: _grover(Problem.from_expression("2*a + b - c >= 3"), [0b110]),
    "predicate": lambda: _grover(Problem.from_predicate(lambda bits: list(bits) == [0, 1, 1], 3), [0b011]),
    "start": lambda: _grover(Problem.from_marked(["100", "011"], start=_TILTED), [0b100, 0b011], _TILTED),
    "flag": lambda: _grover(Problem.from_flag(_FLAGGED, 0, range(3)), range(4, 8), _FLAGGED),  # wire 1 is idle
    "phase": lambda: _grover(Problem.from_phase_oracle(_UNIFORM, qp.FlipSign(1, range(3))), [1]),
    "input": _with_input,
    "body": _body,
}

SILENT = wl.schedules.constant(0)
STRENGTHS = [0.3, 0, 0.5, 0, 0.75]  # the last two measure in Clifford+T gates
LOOP = wl.Schedule([(1, kappa) for kappa in STRENGTHS], wl.schedules.Constant(0.4))


def exact(kind, strengths):
    """The chance of each string: a row for each round, one for success at the end, and one for failure."""
    state, rows, rest = kind.start, [], np.eye(len(kind.start)) - kind.target
    for kappa in strengths:
        rows.append(np.sqrt(kappa) * kind.target @ state)
        state = kind.step @ (rest + np.sqrt(1 - kappa) * kind.target) @ state
    return np.abs([*rows, kind.target @ state, rest @ state]) ** 2


def assert_distributed_as(readout, expected):
    """The shots fit the chances that `exact` gives: each cell, each stopping round and each string."""
    counts, rounds = np.zeros(expected.shape, int), len(expected) - 2
    rows = np.where(readout.stop_round > 0, readout.stop_round - 1, rounds + ~readout.found)
    np.add.at(counts, (rows, [int(bits, 2) for bits in readout.strings]), 1)
    assert readout.found[readout.stop_round > 0].all()
    for total in (np.ravel, partial(np.sum, axis=0), partial(np.sum, axis=1)):
        assert_sampled_from(total(counts), total(expected), level=1e-6)


def exact_for_ever(kind):
    """`exact` for the while form of `LOOP`, in which every stop in the constant tail counts as success at the end."""
    rows = exact(kind, STRENGTHS + [0.4] * 400)
    return np.array([*rows[: len(STRENGTHS)], rows[len(STRENGTHS) : -2].sum(axis=0), 0 * rows[0]])
