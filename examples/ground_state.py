"""Prepare the ground state of an Ising chain, and measure its energy, from a trial state of unknown overlap.

Phase estimation writes the trial state's energies into a register. The target, "the register is below a threshold",
reads those wires alone, and its probability p is close to the squared overlap with the ground state.

One call to A is a whole phase estimation: 63 controlled steps of an exact exp(iHt), with no Trotter error.
The trial state is poor on purpose, to stand for a large system where no good one is known. For this small chain,
|−⟩ on every spin has a squared overlap of 0.94, and would need no loop.
"""

import numpy as np
import pennylane as qp

import pl_weakloop as wl

SPINS, PHASE = [0, 1, 2, 3, 4], ["a", "b", "c", "d", "e", "f"]
H = qp.sum(*(qp.Z(i) @ qp.Z(i + 1) for i in SPINS[:-1]), *(2 * qp.X(i) for i in SPINS))

# All that we claim to know:
LOWEST, HIGHEST = -14, 14  # the energies lie between these, by the sum of the coefficients
IN_THE_GAP = -9.3  # the ground state is the only one below this energy
P0 = 1e-3  # p ≥ P0


def A():
    qp.BasisState([0, 1, 0, 1, 0], SPINS)  # the trial state: a ground state of the ZZ terms alone
    qp.CosineWindow(PHASE)  # unlike Hadamards, it lets hardly any excited state leak below the threshold
    U = qp.exp(H - LOWEST * qp.I(0), 2j * np.pi / (HIGHEST - LOWEST))
    qp.ControlledSequence(U, PHASE)
    qp.adjoint(qp.QFT)(PHASE)


threshold = round(64 * (IN_THE_GAP - LOWEST) / (HIGHEST - LOWEST))
problem = wl.Problem.from_expression(f"32*a + 16*b + 8*c + 4*d + 2*e + f < {threshold}", wires=PHASE, start=A, p0=P0)
objective = wl.learn.Mean(P0, 1)
schedule = wl.learn.fit(objective).schedule


@qp.qnode(qp.device("weakloop.qubit"))
def circuit():
    loop = wl.WeakLoop(problem, schedule)
    return qp.density_matrix(SPINS), qp.expval(H), qp.expval(loop.oracle_calls)


rho, energy, calls = circuit()

energies, states = np.linalg.eigh(qp.matrix(H, SPINS))
ground = states[:, 0]
p = abs(ground[0b01010]) ** 2
print(f"energy {energy:.4f}, exact {energies[0]:.4f}, fidelity {np.vdot(ground, rho @ ground).real:.4f}")

table = wl.compare(schedule, objective)
restarts = wl.expected_cost(table["restart lengths, learned"].strategy, p).oracle_calls
print(f"calls to A and A† at p ≈ {p:.3f}: loop {calls:.1f}, tuned restarts {restarts:.1f}, repetition {1 / p:.1f}")

print("\nEvery method, tuned for what we knew beforehand:")
print(table)
