"""A tour of the package. Usage: python examples/tour.py [FOLDER], where a schedule and a plot go (default: out)."""

import sys
from pathlib import Path

import pennylane as qp
from sat_puzzle import PUZZLE, colouring

import pl_weakloop as wl

sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has √ and κ
out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(exist_ok=True)


def heading(text):
    print(f"\n{text}\n", flush=True)


heading("1. Amplitude amplification overshoots with the wrong `iters`. One decorator makes it stop by itself.")


@qp.qnode(qp.device("default.qubit"))
def circuit():
    U = qp.prod(*(qp.Hadamard(wire) for wire in range(6)))
    qp.AmplitudeAmplification(qp.apply(U), qp.FlipSign(37, wires=range(6)), iters=12)
    return qp.probs(range(6))


print(f"chance of the target: {circuit()[37]:.4f} with iters=12, {wl.self_stopping(circuit)()[37]:.4f} self-stopping")

heading("2. Colour the map of Australia 200 times, learning the number of colourings on the way.")
found = wl.search(wl.Problem.from_dimacs(PUZZLE), shots=200, adaptive=True, seed=0)
print(found, found.estimate, sep="\n")
print("One colouring:", colouring(next(iter(found.counts))))

heading("3. Pack a knapsack: the most value within a weight of 15.")
value, weight = "10*a + 13*b + 7*c + 8*d + 15*e + 4*f", "4*a + 6*b + 3*c + 5*d + 8*e + 2*f"
print(wl.maximize(value, constraint=f"{weight} <= 15", seed=0))

heading("4. Learn a schedule for a target probability between 1e-6 and 1e-2, and compare it with the other methods.")
result = wl.learn.fit(wl.learn.Mean(1e-6, 1e-2))
wl.save(result.schedule, out / "learned.json")
comparison = wl.compare(result, 1e-6, 1e-2)
comparison.plot(out / "comparison.png")
print(f"{comparison}\nThe schedule and the plot are in {out}/.")

heading("5. On hardware, measurements are dear. A sparse schedule makes few, for about the same calls (p = 1e-6).")
for schedule in (wl.schedules.universal(1e-6), wl.schedules.sparse(1e-6)):
    cost = wl.expected_cost(schedule, 1e-6)
    print(f"{schedule.name:16} {cost.oracle_calls:7,.0f} calls {cost.measurements:6,.0f} measurements")

heading("6. The same idea speeds up a quantum walk: steps for each success on a 16 × 16 torus.")
walk = wl.walks.torus(16, [(0, 0)])
for name, schedule in (
    ("restarted", wl.walks.restart(walk)),
    ("weakly measured", wl.walks.universal(restart_after=60)),
):
    print(f"{name:16} {walk.cost(schedule).steps_per_success:5.1f}")
