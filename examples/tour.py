"""Run, learn and compare. Usage: python examples/tour.py [FOLDER], where a schedule and plots go (default: out)."""

import sys
from pathlib import Path

import pennylane as qp
from matplotlib.figure import Figure
from sat_puzzle import PUZZLE

import pl_weakloop as wl

sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has √ and κ
out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(exist_ok=True)


def heading(text):
    print(f"\n{text}\n", flush=True)


heading("1. Run. Amplitude amplification overshoots with the wrong `iters`. `self_stopping` ignores `iters`.")


@qp.qnode(qp.device("default.qubit"))
def circuit(iters):
    U = qp.prod(*(qp.Hadamard(wire) for wire in range(6)))
    qp.AmplitudeAmplification(qp.apply(U), qp.FlipSign(37, wires=range(6)), iters=iters)
    return qp.probs(range(6))


lengths = range(1, 16)
plain = {iters: circuit(iters)[37] for iters in lengths}
stopping = {iters: wl.self_stopping(circuit)(iters)[37] for iters in lengths}
print(f"Probability of the target with iters=12: {plain[12]:.4f} as written, {stopping[12]:.4f} self-stopping")

figure = Figure(figsize=(6.4, 2.8), layout="constrained")
ax = figure.subplots()
ax.plot(lengths, list(stopping.values()), "o-", label="with wl.self_stopping")
ax.plot(lengths, list(plain.values()), "x--", label="as written")
ax.set(xlabel="iters", ylabel="probability of the target", xticks=lengths)
figure.legend(loc="outside upper center", ncols=2, frameon=False)
figure.savefig(out / "run.png", dpi=120)

heading("`search` writes the circuit for you. Here it colours the map of Australia, 200 times.")
print(wl.search(wl.Problem.from_dimacs(PUZZLE), shots=200, seed=0))

heading(
    "2. Learn. Find a schedule of measurement strengths for a success probability p between 1e-6 and 1e-2.\n"
    "Its cost Q is the expected number of oracle calls: uses of the amplified circuit, or of its inverse."
)
result = wl.learn.fit(wl.learn.Mean(1e-6, 1e-2))
print(result)
result.plot(out / "learn.png")
wl.save(result.schedule, out / "learned.json")

heading("3. Compare. Score that schedule beside the other methods, each tuned for the same range of p.")
table = wl.compare(result, result.objective)
print(table)
table.plot(out / "compare.png")

heading(f"The schedule and a plot of each job are in {out}/.")
