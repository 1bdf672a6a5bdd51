"""Apply a sum of Paulis to a state, as a linear combination of unitaries, without knowing how often that succeeds.

`qp.PrepSelPrep` applies H/λ where its control wires read 0. The terms nearly cancel on this state, so they seldom do.
"""

import numpy as np
import pennylane as qp

import pl_weakloop as wl

SYSTEM, CONTROL = [0, 1, 2], ["c0", "c1", "c2"]
P0 = 1e-4  # all that we claim to know is p ≥ P0
H = qp.dot([1, 1, 0.1, 0.1, 0.1, -2], [qp.Z(0) @ qp.Z(1), qp.Z(1) @ qp.Z(2), qp.X(0), qp.Y(1), qp.X(2), qp.I(0)])


def state():
    for wire in SYSTEM:
        qp.RY(0.1, wire)


def A():
    state()
    qp.PrepSelPrep(H, CONTROL)


problem = wl.Problem.from_postselection(A, dict.fromkeys(CONTROL, 0), p0=P0)


@qp.qnode(qp.device("weakloop.qubit"))
def circuit():
    loop = wl.WeakLoop(problem)
    return qp.density_matrix(SYSTEM), qp.expval(loop.oracle_calls)


rho, calls = circuit()

wanted = qp.matrix(H, SYSTEM) @ qp.matrix(state, SYSTEM)()[:, 0] / np.abs(H.terms()[0]).sum()
p = np.vdot(wanted, wanted).real
print(f"fidelity {np.vdot(wanted, rho @ wanted).real / p:.6f} with H|ψ⟩, which post-selection gives with p = {p:.2g}")

possible = np.geomspace(P0, 1, 200)
tuned = wl.baselines.tuned_ylc(lambda method: method(possible).mean(), P0)  # for the fewest calls on average
print("calls to A and A†:")
print(f"  plain post-selection             {wl.baselines.classical(p):6.1f}")
print(f"  fixed-point amplification        {wl.baselines.ylc(p, P0, 1e-6):6.1f}")
print(f"  the same, tuned and restarted    {tuned(p):6.1f}")
print(f"  weak loop                        {calls:6.1f}")
