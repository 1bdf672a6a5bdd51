"""Prepare a state that A yields only 3% of the time, and go on computing with it.

A entangles two data qubits with a flag. Where the flag is 1 they hold (|01⟩ + i|10⟩)/√2, and the later gates
turn that state, and no other, into |11⟩: so they also show that its phase survived the loop.
"""

import numpy as np
import pennylane as qp

import pl_weakloop as wl


def A():
    qp.RY(2 * np.arcsin(np.sqrt(0.03)), "flag")
    qp.CH(["flag", "a"])
    qp.CNOT(["flag", "b"])
    qp.CNOT(["a", "b"])
    qp.S("a")


problem = wl.Problem.from_flag(A, "flag", p0=0.01)  # all that we claim to know is p ≥ 0.01


@qp.set_shots(500)
@qp.qnode(qp.device("default.qubit", seed=0), mcm_method="tree-traversal")
def circuit():
    loop = wl.WeakLoop(problem)
    qp.CNOT(["a", "b"])
    qp.S("a")
    qp.Hadamard("a")
    return qp.counts(wires=["a", "b"]), qp.expval(loop.succeeded), qp.expval(loop.oracle_calls)


counts, success, calls = circuit()
print("outcomes:", {str(bits): int(shots) for bits, shots in counts.items()})
print(f"succeeded in {success:.0%} of the shots, with {calls:.1f} oracle calls each; plain repetition takes 33.3")
