"""The same search with qp.AmplitudeAmplification and with WeakLoop, which needs no `iters`."""

import pennylane as qp

import pl_weakloop as wl

wires = range(6)
U = qp.prod(*(qp.Hadamard(wire) for wire in wires))
O = qp.FlipSign(37, wires=wires)  # noqa: E741


@qp.qnode(qp.device("default.qubit"))
def before(iters):
    qp.apply(U)
    qp.AmplitudeAmplification(U, O, iters=iters)
    return qp.probs(wires)


@qp.qnode(qp.device("weakloop.qubit"))  # 1. or default.qubit, with shots or mcm_method="tree-traversal"
def after():
    problem = wl.Problem.from_phase_oracle(U, O)  # 2.
    wl.WeakLoop(problem)  # 3. it applies U itself
    return qp.probs(wires)


print(f"AmplitudeAmplification, 6 iterations:  {before(6)[37]:.4f}")
print(f"AmplitudeAmplification, 12 iterations: {before(12)[37]:.4f}  (overshot)")
print(f"WeakLoop:                              {after()[37]:.4f}")
