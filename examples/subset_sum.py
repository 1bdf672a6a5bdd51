"""Subset sum in one line: which of these numbers add up to 40? The oracle is a real reversible adder."""

import pl_weakloop as wl

NUMBERS, TOTAL = [3, 7, 12, 15, 18, 21, 26, 34], 40

problem = wl.Problem.from_expression(" + ".join(f"{n}*x{k}" for k, n in enumerate(NUMBERS)) + f" == {TOTAL}")
result = wl.search(problem, shots=100, seed=0)
print(result)
for bits in result.counts:
    print(" + ".join(str(n) for n, bit in zip(NUMBERS, bits, strict=True) if bit == "1"), "=", TOTAL)
print(f"The real circuit has {problem.resources.qubits} qubits.")
