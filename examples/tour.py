"""The whole job: learn a schedule, compare it, solve a puzzle with it, and run a loop gate by gate.

Usage: python examples/tour.py [FOLDER], where the schedule and the plot go (default: out).
"""

import sys
from pathlib import Path

from sat_puzzle import PUZZLE, colouring

import pl_weakloop as wl

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(exist_ok=True)

print("1. Learn a schedule for a target probability somewhere between 1e-6 and 1e-2.\n", flush=True)
result = wl.learn.fit(wl.learn.Mean(1e-6, 1e-2))
wl.save(result.schedule, out / "learned.json")
print(result)

print("\n2. Compare it with κ*, κ_b and the baselines.\n", flush=True)
comparison = wl.compare(result.schedule, 1e-6, 1e-2)
comparison.plot(out / "comparison.png")
print(f"{comparison}\nThe schedule and the plot are in {out}/.")

print("\n3. Colour the map of Australia with it.\n", flush=True)
found = wl.search(wl.Problem.from_dimacs(PUZZLE), result.schedule, shots=500, seed=0)
print(found)
print("One colouring:", colouring(next(iter(found.counts))))

print("\n4. Run a small loop as real gates with mid-circuit measurements, on default.qubit.\n", flush=True)
small = wl.Problem.from_marked("1011")
print(wl.search(small, wl.schedules.known(1 / 16), "default.qubit", shots=50, seed=0, method="one-shot"))
