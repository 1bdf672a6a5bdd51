"""Train a state preparation and its schedule together, with PennyLane's own autograd and optimiser.

One of 1,024 strings is marked, and each of its bits is 1 with a known chance. A preparation that leans towards the
likely strings finds them sooner, but makes p small for the others, and the schedule has to serve them all.
"""

import pennylane as qp
from pennylane import numpy as np

import pl_weakloop as wl

chances = np.linspace(0.6, 0.95, 10, requires_grad=False)
wires = range(len(chances))
rounds = [1, 1, 1, 1, 2, 2, 4, 4, 8, 8, 16, 32, 64, 128, 256, 2000]  # the lengths of the schedule's blocks


@qp.qnode(qp.device("default.qubit"))
def probabilities(angles):
    """The p that the search would have, for each string that might be the marked one."""
    qp.AngleEmbedding(angles, wires, rotation="Y")
    return qp.probs(wires)


prior = probabilities(2 * np.arcsin(np.sqrt(chances)))


def mean_calls(angles, probe_angles):
    return np.sum(prior * wl.analysis.truncated_cost(np.sin(probe_angles) ** 2, probabilities(angles), rounds))


def train(angles):
    probe_angles = np.arcsin(np.sqrt(np.minimum(5 / np.cumsum(rounds), 0.5)))
    optimiser = qp.AdamOptimizer(0.03)
    for _ in range(80):
        angles, probe_angles = optimiser.step(mean_calls, angles, probe_angles)
    schedule = wl.schedules.from_strengths(np.sin(probe_angles) ** 2, rounds)
    return np.sum(prior * wl.expected_cost(schedule, probabilities(angles)).oracle_calls)  # with no truncation


hadamards = np.full(len(wires), np.pi / 2)
print(f"schedule alone:           {train(np.array(hadamards, requires_grad=False)):.1f} oracle calls")
print(f"preparation and schedule: {train(np.array(hadamards, requires_grad=True)):.1f} oracle calls")
