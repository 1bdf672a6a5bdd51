"""Compiled while loops: in your own QNode, and as a search with no budget. Needs the extra `catalyst`."""

import numpy as np
import pennylane as qp

import pl_weakloop as wl


@qp.qjit
@qp.qnode(qp.device("lightning.qubit", wires=2), shots=1000)
def amplified(angle):
    problem = wl.Problem.from_postselection(qp.RY(angle, 0), {0: 1}, p0=1e-3)
    loop = wl.WeakLoop(problem, probe=1)
    return qp.expval(loop.succeeded), qp.expval(loop.oracle_calls)


for p in (1e-3, 1e-2, 1e-1):
    success, calls = amplified(2 * np.arcsin(np.sqrt(p)))
    print(f"p = {p:<6} success {success:.3f} after {calls:.1f} calls to A; post-selection takes {1 / p:.0f}")

loop = wl.CompiledLoop(wl.Problem.from_marked("10110010"), shots=300)
for schedule in (wl.schedules.known(1 / 256), wl.schedules.lower_bounded(1 / 256), wl.schedules.universal()):
    result = loop.run(schedule)
    expected = wl.expected_cost(schedule, 1 / 256).oracle_calls
    print(f"{schedule.name:25} {result.counts}  {result.mean_oracle_calls:.1f} calls, {expected:.1f} expected")
