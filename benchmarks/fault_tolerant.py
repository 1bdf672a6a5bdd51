"""How long it takes to count Toffoli and T gates, at sizes far past simulation."""

import pennylane as qp
from common import Targets, show, timed

import pl_weakloop as wl
from pl_weakloop import schedules

BITS, SYSTEM = list(range(11)), [11, 12]
HAMILTONIAN = qp.dot([0.5, 0.3, 0.2], [qp.Z(11) @ qp.Z(12), qp.X(11), qp.X(12)])

ESTIMATIONS = {
    "an exponential": lambda: [qp.QuantumPhaseEstimation(qp.exp(HAMILTONIAN, 1j), estimation_wires=BITS)],
    "a Qubitization": lambda: [
        qp.QuantumPhaseEstimation(qp.Qubitization(HAMILTONIAN, [13, 14]), estimation_wires=BITS)
    ],
    "a Trotter step": lambda: [qp.QuantumPhaseEstimation(qp.TrotterProduct(HAMILTONIAN, 1.0), estimation_wires=BITS)],
    "a ControlledSequence": lambda: [
        *map(qp.H, BITS),
        qp.ControlledSequence(qp.RX(0.3, 11) @ qp.CNOT(SYSTEM), control=BITS),
        qp.adjoint(qp.QFT(BITS)),
    ],
}


def as_preparation(gates):
    return wl.Problem.from_postselection([qp.H(11), *gates], {0: 0, 1: 0})


def as_oracle(gates):
    oracle = [*gates, qp.FlipSign([0, 0], BITS[:2]), *map(qp.adjoint, reversed(gates))]
    work = [wire for wire in qp.tape.QuantumScript(gates).wires if wire not in SYSTEM]
    return wl.Problem.from_phase_oracle([*map(qp.H, SYSTEM)], oracle, work_wires=work)


def counted(make, p, schedule):
    """From making the problem to the counts of a whole search, expected and at most."""
    costs = make().gate_costs("fault-tolerant")
    return costs, costs.search(schedule(), p), costs.budget(schedule(), round(6 / p**0.5))


def row(name, make, p, schedule, limit, target):
    (costs, expected, budget), seconds = timed(lambda: counted(make, p, schedule))
    a_round = f"{costs.measured_round.toffoli_gates:,}", f"{costs.measured_round.t_gates:,}"
    totals = f"{expected.total_t_gates:.3g}", f"{budget.total_t_gates:.3g}"
    return name, costs.qubits, *a_round, *totals, f"{seconds:.2f} s", target(f"{limit} s", seconds < limit)


def rows(target):
    p, key = 2.0**-128, lambda: wl.Problem.from_marked("10" * 64)
    yield row("128 bits, the default", key, p, lambda: schedules.default(p), 2, target)
    yield row("128 bits, κ_b", key, p, schedules.harmonic, 2, target)
    for name, gates in ESTIMATIONS.items():
        for role, use in (("A", as_preparation), ("O", as_oracle)):
            title = f"11-bit phase estimation of {name}, in {role}"
            yield row(title, lambda use=use, gates=gates: use(gates()), 1e-4, schedules.harmonic, 10, target)


def long_budget():
    loop = wl.WeakLoop(wl.Problem.from_marked("10" * 15), schedules.harmonic(), 100_000)
    estimate, seconds = timed(lambda: qp.estimator.estimate(loop))
    cells = f"{estimate.gate_counts['Toffoli']:,}", f"{seconds:.2f} s"
    show("qp.estimator.estimate, 30 bits and 100,000 measured rounds", ("Toffoli gates", "time"), cells)


if __name__ == "__main__":
    with Targets() as target:
        wl.expected_cost(schedules.harmonic(), 0.01)  # compile or load the kernels first
        headings = "qubits", "Toffolis a round", "T a round", "all T, expected", "in 6/√p rounds", "time", "target"
        show("Fault-tolerant counts", ("problem", *headings), *rows(target))
        long_budget()
