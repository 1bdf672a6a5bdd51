"""The probe in Clifford+T gates, against its RY form and against the weak measurement itself."""

import numpy as np
import pennylane as qp
import pytest

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.circuits import Oracle, Program, Read, Turn
from tests.helpers.circuits import PROBLEMS, matrix_of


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
