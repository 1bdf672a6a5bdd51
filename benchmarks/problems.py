"""Oracles as people have them: a Python predicate, circuits on few wires, their gates, and the cost of checking one."""

import itertools
import runpy

import numpy as np
import pennylane as qp
from common import ROOT, Targets, in_a_new_process, show, timed
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime.fake_provider import FakeTorino

import pl_weakloop as wl
from pl_weakloop.circuits import Diffusion, Oracle

K4 = " & ".join(f"({u}0 ^ {v}0 | {u}1 ^ {v}1)" for u, v in itertools.combinations("abcd", 2))
FORMULA = "(a|b)&(~a|c)&(b^d)&(~c|~d|b)"

PREDICATE = """
import time, numpy as np, pl_weakloop as wl
wl.search, wl.Problem
weights = np.random.default_rng(0).integers(1, 10**6, 20)
start = time.perf_counter()
problem = wl.Problem.from_predicate(lambda bits: bits @ weights == weights[::2].sum(), 20, vectorized=True)
assert wl.search(problem, shots=100, seed=0).not_found == 0
print(time.perf_counter() - start)
"""

LARGE_ORACLE = """
import time, pennylane as qp, pl_weakloop as wl
problem = wl.Problem.from_phase_oracle([qp.H(wire) for wire in range(24)], {})
start = time.perf_counter()
assert wl.search(problem, seed=0).not_found == 0
print(time.perf_counter() - start)
"""


def adder_oracle():
    """Flips the sign of the subsets of six numbers that sum to zero."""
    total = range(6, 11)

    def add():
        qp.QFT(total)
        for wire, value in enumerate([1, -2, 3, 4, 5, -6]):
            for j, place in enumerate(total):
                qp.CRZ(value * np.pi / 2**j, [wire, place])
        qp.adjoint(qp.QFT)(total)

    return qp.change_op_basis(add, qp.FlipSign(0, total))


def cnots(gates):
    (tape,), _ = qp.decompose(qp.tape.QuantumScript(gates), gate_set={"CNOT", "RX", "RY", "RZ", "GlobalPhase"})
    return sum(gate.name == "CNOT" for gate in tape.operations)


def plain_rounds(problem):
    """The CNOTs of a silent and of a measured round by PennyLane's own decompositions, with no helper."""
    real = problem.reversible()
    return tuple(cnots([Oracle(real, control=control), Diffusion(real)]) for control in (None, "probe"))


def rounds(problem, backend=None):
    costs = problem.gate_costs(backend)
    return costs.silent_round.two_qubit_gates, costs.measured_round.two_qubit_gates


with Targets() as target:
    wl.search(wl.Problem.from_marked("101"), seed=0)  # compiles the kernels, if this is their first use
    seconds = float(in_a_new_process(PREDICATE)[0])
    rows = [("a vectorised predicate of 20 bits", f"{seconds:.2f} s", "", target("under 2 s", seconds < 2))]
    flip = "qp.FlipSign(5, range(24))"
    for name, oracle in (("diagonal", flip), ("not diagonal", f"[qp.RY(0.1, 0), {flip}, qp.RY(-0.1, 0)]")):
        seconds, memory = in_a_new_process(LARGE_ORACLE.format(oracle))
        row = f"a phase oracle on 24 qubits, {name}", f"{float(seconds):.1f} s", f"{memory:.2f} GB"
        rows.append((*row, target("under 2 GB", memory < 2)))
    show("One search in a new process, checks included, after import", *rows)

    australia = wl.Problem.from_dimacs(ROOT / "examples" / "australia.cnf")
    rows = [("problem", "max_work_wires", "qubits", "gates a round", "")]
    for limit in (None, 7):
        qubits, _, gates, *_ = australia.reversible(limit).resources
        rows.append(("Australia", limit, qubits, gates, target("at most 26", qubits <= 26) if limit else ""))
    for limit in (None, 3):
        qubits, _, gates, *_ = wl.Problem.from_expression(K4).reversible(limit).resources
        rows.append(("K4", limit, qubits, gates, ""))
    show("Real circuits", *rows)

    k4 = wl.Problem.from_expression(K4).reversible(3)
    result, seconds = timed(lambda: wl.search(k4, device="lightning.qubit", shots=1000, seed=0))
    verdict = target("all 24", len(result.counts) == 24 and not k4.tabulated)
    show("K4 as real gates on lightning.qubit", (f"{len(result.counts)} colourings", f"{seconds:.2f} s", verdict))

    oracle = adder_oracle()
    problem = wl.Problem.from_phase_oracle([qp.H(wire) for wire in range(6)], oracle)
    ours = cnots(problem.oracle_gates("probe"))
    show(
        "CNOTs of the zero-sum adder oracle",
        ("as written", cnots([oracle]), ""),
        ("every gate controlled", cnots([qp.ctrl(gate, "probe") for gate in problem.oracle_gates()]), ""),
        ("only the flip controlled", ours, target("at most 330", ours <= 330)),
    )

    strings = {n: wl.Problem.from_marked(("1011" * n)[:n]) for n in (4, 5, 8, 20)}
    cases = [(f"one string of {n} bits", one, (12 * n - 24, 12 * n - 18)) for n, one in strings.items()]
    cases += [(FORMULA, wl.Problem.from_expression(FORMULA), (70, 70)), ("the adder oracle", problem, None)]
    cases += [("Australia", australia, None), ("Australia on 7 work wires", australia.reversible(7), None)]
    rows, torino = (
        [("problem", "helpers", "plain", "counted", "sent, all linked", "sent, FakeTorino", "")],
        FakeTorino(),
    )
    for name, one, most in cases:
        qubits = one.gate_costs().qubits
        figures = [plain_rounds(one), rounds(one), rounds(one, GenericBackendV2(qubits, seed=0)), rounds(one, torino)]
        verdict = target("at most {} / {}".format(*most), np.all(np.array(figures[1:3]) <= most)) if most else ""
        rows.append((name, qubits - one.resources.qubits, *("{:,} / {:,}".format(*pair) for pair in figures), verdict))
    show("Two-qubit gates in a silent / a measured round", *rows)

    for name in ("lcu.py", "qsvt_linear_system.py"):
        print(f"\nexamples/{name}")
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
