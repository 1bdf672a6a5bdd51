"""Speed and memory of running the loop, beside PennyLane's own AmplitudeAmplification."""

import math

import pennylane as qp
from common import Targets, in_a_new_process, show, timed

import pl_weakloop as wl

SETUP = """
import pennylane as qp, pl_weakloop as wl
U, O = [qp.RY(1.5, wire) for wire in range({n})], qp.FlipSign(5, wires=range({n}))
problem = wl.Problem.from_phase_oracle(U, O, p0=2.0**-{n})
"""


def a_million_shots(target):
    wires = range(20)
    prepare, oracle = qp.prod(*map(qp.H, wires)), qp.FlipSign(5, wires=wires)

    @qp.set_shots(1)
    @qp.qnode(qp.device("lightning.qubit", wires=20, seed=0))
    def built_in():
        qp.apply(prepare)
        qp.AmplitudeAmplification(prepare, oracle, iters=int(math.pi / 4 * 2**10))
        return qp.counts(wires=wires)

    def ours():
        return wl.search(wl.Problem.from_phase_oracle(prepare, oracle), shots=10**6, seed=0).counts

    (counts, slow), (found, fast) = timed(built_in), timed(ours, 3)
    show(
        "20 qubits, the same U and O",
        ("one AmplitudeAmplification run on lightning.qubit", f"{slow:.1f} s"),
        ("a million searches on weakloop.qubit, planning included", f"{fast:.2f} s"),
        (f"ratio {slow / fast:.0f}", target(30, slow / fast >= 30 and set(counts) == set(found))),
    )


def memory(target):
    runs = [
        ("24 qubits on weakloop.qubit", 24, "wl.search(problem, shots=1000, seed=0)", 2),
        ("14 qubits on default.qubit, stepwise", 14, "wl.search(problem, None, 'default.qubit', 100, seed=0)", 1),
        ("the same, one-shot", 14, "wl.search(problem, None, 'default.qubit', seed=0, method='one-shot')", 1),
    ]
    rows = []
    for name, qubits, call, limit in runs:
        code = f"{SETUP.format(n=qubits)}print({call}.not_found)"
        (missed, peak), seconds = timed(lambda code=code: in_a_new_process(code))
        rows.append((name, f"{peak:.2f} GB", f"{seconds:.0f} s", target(f"{limit} GB", peak < limit and missed == "0")))
    show("Peak memory and time of the whole process", *rows)


def linear_in_the_rounds(target):
    # With so weak a measurement the loop almost surely runs every round.
    problem, schedule, rows = wl.Problem.from_marked("101"), wl.schedules.constant(1e-7), []
    for device in ("default.qubit", "lightning.qubit", "default.mixed"):
        for method in ("stepwise", "one-shot")[: 1 if device == "default.mixed" else 2]:
            cells = []
            for rounds in (10, 100, 1000):
                search = lambda a=(device, 1, rounds), m=method: wl.search(problem, schedule, *a, 0, method=m)  # noqa: E731
                cells.append(1e3 * timed(search, 3)[1] / rounds)
            rows.append((device, method, *(f"{ms:.2f}" for ms in cells), target("linear", cells[2] < 1.5 * cells[1])))
    show("Milliseconds a round of one shot", ("device", "method", "10 rounds", "100", "1,000", "target"), *rows)


if __name__ == "__main__":
    with Targets() as target:
        memory(target)  # first, as a child process starts with its parent's peak
        a_million_shots(target)
        linear_in_the_rounds(target)
