"""Price a loop for a fake IBM backend, search on it, and submit a job by hand. Needs the extra `qiskit`."""

from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pl_weakloop as wl

problem = wl.Problem.from_marked(["011", "110"])
backend = FakeManilaV2()  # five qubits on a line, simulated here with their measured noise

# What the backend would run, and what that makes a measurement cost.
print(problem.gate_costs(backend))
print("In µs:", wl.Prices.of(problem, backend), end="\n\n")

# The same call serves an ideal simulator and a noisy machine. On the second, each search restarts until the
# classical check accepts its string.
for device in (AerSimulator(), backend):
    print(wl.search(problem, device=device, shots=100, seed=0), end="\n\n")

# Or submit one attempt yourself, and decode its shots.
circuit = wl.to_qiskit(problem, wl.schedules.from_strengths([0, 0.8]), max_rounds=2, backend=backend)
job = BackendSamplerV2(backend=backend, options={"seed_simulator": 0}).run([circuit], shots=100)
print(wl.decode(job.result(), problem))
