"""Solve M·x = b with `qp.QSVT`. How often its post-selection succeeds depends on the solution, which nobody knows."""

import numpy as np
import pennylane as qp
from numpy.polynomial import Chebyshev, Polynomial

import pl_weakloop as wl

M = np.array([[4, 1, 0, 0], [1, 4, 1, 0], [0, 1, 4, 1], [0, 0, 1, 4]]) / 6 - 0.19 * np.eye(4)
b = np.array([1, 2, 2, 2]) / np.sqrt(13)
GAP = 0.2  # M's eigenvalues lie in [GAP, 1]
SYSTEM = [0, 1]

# An odd polynomial within 2% of scale/x on [GAP, 1], and small enough on [−1, 1] for the angle solver.
x = Polynomial([0, 1])
ripple = Chebyshev.basis(12)((1 + GAP**2 - 2 * x**2) / (1 - GAP**2))
inverse = (1 - ripple / ripple(0)) // x
scale = 0.5 / np.abs(inverse(np.linspace(0, 1, 1000))).max()
angles = qp.poly_to_angles((scale * inverse).coef, "QSVT")


def transform(sign):
    wires = ["block", *SYSTEM]
    return qp.QSVT(qp.BlockEncode(M, wires), [qp.PCPhase(sign * angle, dim=4, wires=wires) for angle in angles])


def A():
    qp.StatePrep(b, SYSTEM)
    qp.H("real")  # the mean of the two signs is the real part, which is the polynomial
    qp.ctrl(transform(1), "real", 0)
    qp.ctrl(transform(-1), "real", 1)
    qp.H("real")


P0 = (0.98 * scale) ** 2  # as no eigenvalue is above 1
problem = wl.Problem.from_postselection(A, {"real": 0, "block": 0}, p0=P0)


@qp.qnode(qp.device("weakloop.qubit"))
def circuit():
    loop = wl.WeakLoop(problem)
    return qp.density_matrix(SYSTEM), qp.expval(loop.oracle_calls)


rho, calls = circuit()

solution = np.linalg.solve(M, b)
values, vectors = np.linalg.eigh(M)
p = np.sum((scale * inverse(values) * (vectors.T @ b)) ** 2)
fidelity = (solution @ rho @ solution).real / (solution @ solution)
print(f"fidelity {fidelity:.6f} with the solution, which post-selection gives with p = {p:.2g}")

possible = np.geomspace(P0, 1, 200)
tuned = wl.baselines.tuned_ylc(lambda method: method(possible).mean(), P0)  # for the fewest calls on average
print("calls to A and A†:")
print(f"  plain post-selection             {wl.baselines.classical(p):6.1f}")
print(f"  fixed-point amplification        {wl.baselines.ylc(p, P0, 1e-6):6.1f}")
print(f"  the same, tuned and restarted    {tuned(p):6.1f}")
print(f"  weak loop                        {calls:6.1f}")
