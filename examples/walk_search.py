"""Search a torus by a quantum walk that stops by itself: learn the schedule, compare it, and run the circuit."""

import pl_weakloop as wl

walk = wl.walks.torus(8, [(5, 2)])
schedule = wl.learn.fit(wl.learn.StepsPerSuccess(walk)).schedule
print(wl.compare([schedule, wl.walks.universal()], walk))

result = wl.search(walk, schedule, shots=1000, seed=0)
print(f"\nThe 9-qubit circuit found {', '.join(sorted({str(walk.vertex(bits)) for bits in result.counts}))}")
print(f"in {result.mean_steps:.1f} ± {result.standard_error:.1f} steps a search.")
