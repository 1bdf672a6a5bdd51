"""Apply a unitary that a circuit yields only now and then, to an input that cannot be prepared again.

A applies V = (2·XX + ZI − 2·YX)/3 where its two ancillas read 0. The input is entangled with a reference qubit, and
the loop reflects about the ancillas alone, so it never touches the input's preparation.
"""

import numpy as np
import pennylane as qp

import pl_weakloop as wl

DATA, ANCILLAS = ["reference", 0, 1], ["a0", "a1"]
V = qp.dot([2 / 3, 1 / 3, -2 / 3], [qp.X(0) @ qp.X(1), qp.Z(0), qp.Y(0) @ qp.X(1)])  # its terms anticommute

problem = wl.Problem.from_postselection(
    qp.PrepSelPrep(V, ANCILLAS), dict.fromkeys(ANCILLAS, 0), reflection_wires=ANCILLAS, p0=0.1
)


def prepare_input():
    qp.RY(1.0, "reference")
    qp.CNOT(["reference", 0])
    qp.CRX(0.7, [0, 1])


@qp.qnode(qp.device("weakloop.qubit"))
def circuit():
    prepare_input()
    wl.WeakLoop(problem, probe="done")
    qp.measure("done", postselect=1)  # leaves out the one run in a million that the budget ends
    return qp.density_matrix(DATA)


rho = circuit()
wanted = qp.matrix(V, DATA) @ qp.matrix(prepare_input, DATA)()[:, 0]
print(f"fidelity {np.vdot(wanted, rho @ wanted).real:.12f} with V on the entangled input")
print("verified:", *wl.circuits.check_oracle(problem).verified)
