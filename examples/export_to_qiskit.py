"""Export a loop as OpenQASM 3, and run it on Qiskit's Aer. Needs the extra `qiskit`."""

from collections import Counter

from qiskit import qasm3, transpile
from qiskit_aer import AerSimulator

import pl_weakloop as wl

problem = wl.Problem.from_expression("a & (b ^ c) & ~d")
program = wl.to_qasm3(problem, wl.schedules.lower_bounded(1 / 16), max_rounds=12)

backend = AerSimulator(seed_simulator=0)
circuit = transpile(qasm3.loads(program), backend)
shots = backend.run(circuit, shots=300).result().data()["counts"]

# The classical bits come in the order c1 … c12, found, result[0] … result[3], from the least significant up.
solutions = Counter()
for word, times in shots.items():
    bits = format(int(word, 16), f"0{circuit.num_clbits}b")[::-1]
    solutions[bits[13:] if bits[12] == "1" else "not found"] += times
print(dict(sorted(solutions.items())))
