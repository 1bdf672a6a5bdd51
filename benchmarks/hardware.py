"""Device time for each verified success under a fake IBM backend's noise: the loop beside restart Grover.

Needs the extra `qiskit`. Everything is simulated on this machine. A pilot and a runoff tune each side, and fresh
shots score the winners, so the choice does not flatter the figures.
"""

import math
from typing import NamedTuple

import numpy as np
from common import Targets, show, timed
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2
from qiskit_ibm_runtime.fake_provider import FakeTorino

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.circuits import Program
from pl_weakloop.circuits.export.circuit import joined
from pl_weakloop.circuits.export.standard import standard_pieces
from pl_weakloop.circuits.export.transpiling import Transpiled

BACKEND = FakeTorino()
WAITS = (0.0, 1e6 * BACKEND.default_rep_delay)  # microseconds between shots
PILOT_SHOTS, RUNOFF_SHOTS, FINAL_SHOTS = 500, 2500, 5000
LONGEST = 7  # rounds in an attempt of the loop


class Candidate(NamedTuple):
    marked: str
    side: str
    tuning: str
    circuit: QuantumCircuit


def stated_error(circuit):
    """The backend's errors of a circuit's gates and measurements, added up."""
    placed = ((gate.name, tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)) for gate in circuit.data)
    return sum(BACKEND.target[name][qubits].error or 0 for name, qubits in placed)


def restart_grover(marked):
    """Each number of rotations, with no probe, as the best of eight whole-circuit transpilations."""
    problem = wl.Problem.from_marked(marked)
    for rotations in range(math.floor(math.pi / 4 * 2 ** (len(marked) / 2)) + 1):
        program = Program(problem, schedules.constant(0), rotations, closes=False)
        plain = joined(program, Transpiled(standard_pieces(program), len(program.wires)), None)
        tries = (transpile(plain, BACKEND, optimization_level=3, seed_transpiler=seed) for seed in range(8))
        yield Candidate(marked, "restart Grover", f"{rotations} rotations", min(tries, key=stated_error))


def loops(marked):
    """Each schedule at each restart length, from its first measurement on. The classical check closes an attempt."""
    problem, p = wl.Problem.from_marked(marked), 2.0 ** -len(marked)
    prices, costs = wl.Prices.of(problem, BACKEND), wl.gate_costs(problem, BACKEND)
    print(f"\n{len(marked)} bits: {costs}\nPrices in µs: {prices}")
    named = {
        "sparse": schedules.sparse(p),
        "pulses for p ≥ p₀": learn.fit(learn.Mean(p, 0.5, prices=prices), learn.Pulses()).schedule,
        "pulses for this p": learn.fit(learn.KnownP(p, prices=prices), learn.Pulses()).schedule,
    }
    blocks = Transpiled(standard_pieces(Program(problem, named["sparse"], 0)), len(marked) + 1, BACKEND, None, 3)
    for name, schedule in named.items():
        kappa = schedule.kappa(np.arange(1, 100))
        first = 1 + int(np.flatnonzero(kappa)[0])
        for rounds in range(first, LONGEST + 1):
            circuit = joined(Program(problem, schedule, rounds, closes=False), blocks, BACKEND)
            yield Candidate(
                marked, "weak loop", f"{name}, κ = {', '.join(f'{k:.2g}' for k in kappa[:rounds])}", circuit
            )


def microseconds(circuit, data):
    """How long each shot ran. A branch takes its time only in the shots that entered it."""
    total, segment = np.zeros(data.result.num_shots), circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name != "if_else":
            segment.append(gate)
            continue
        body = circuit.copy_empty_like().compose(gate.operation.blocks[0], gate.qubits)
        register = circuit.find_bit(gate.operation.condition[0]).registers[0][0]
        entered = data[register.name].array[:, 0] == 0
        total += segment.estimate_duration(BACKEND.target) + entered * body.estimate_duration(BACKEND.target)
        segment = circuit.copy_empty_like()
    return 1e6 * (total + segment.estimate_duration(BACKEND.target))


def run(candidates, shots, seed):
    """For each numbered candidate, every shot's time and whether the classical check accepted its string."""
    sampler = BackendSamplerV2(backend=BACKEND, options={"seed_simulator": seed})
    outcomes = {}
    # A job for each side: under this noise, Aer 0.18 returns zeros for a static circuit that follows a dynamic one.
    for side in ("weak loop", "restart Grover"):
        job = {index: one for index, one in candidates.items() if one.side == side}
        results = sampler.run([one.circuit for one in job.values()], shots=shots).result()
        for (index, one), result in zip(job.items(), results, strict=True):
            found = wl.decode(result, wl.Problem.from_marked(one.marked)).found
            outcomes[index] = microseconds(one.circuit, result.data), found
    return outcomes


def per_success(times, found, wait):
    """Total time over successes, and the standard error of that ratio."""
    ratio = (times + wait).sum() / found.sum()
    return ratio, np.std(times + wait - ratio * found, ddof=1) * math.sqrt(found.size) / found.sum()


def leaders(candidates, outcomes, places):
    """For each size, wait and side, the numbers of its best few candidates."""
    ranked = {}
    for wait in WAITS:
        for index in sorted(outcomes, key=lambda index: per_success(*outcomes[index], wait)[0]):
            ranked.setdefault((len(candidates[index].marked), wait, candidates[index].side), []).append(index)
    return {contest: indices[:places] for contest, indices in ranked.items()}


def entrants(candidates, chosen):
    return {index: candidates[index] for indices in chosen.values() for index in indices}


def main():
    candidates = [one for marked in ("101", "1011") for side in (loops, restart_grover) for one in side(marked)]
    pilot = run(dict(enumerate(candidates)), PILOT_SHOTS, seed=1)
    show(
        f"Pilot, {PILOT_SHOTS} shots each",
        ["bits", "method", "tuning", "success", "µs a shot"],
        *(
            [len(one.marked), one.side, one.tuning, f"{found.mean():.3f}", f"{times.mean():.1f}"]
            for one, (times, found) in ((candidates[index], pilot[index]) for index in sorted(pilot))
        ),
    )
    runoff = run(entrants(candidates, leaders(candidates, pilot, 4)), RUNOFF_SHOTS, seed=10**6)
    best = leaders(candidates, runoff, 1)
    final = run(entrants(candidates, best), FINAL_SHOTS, seed=2 * 10**6)
    rows = []
    for (bits, wait, side), (index,) in sorted(best.items()):
        (times, found), tuning = final[index], candidates[index].tuning
        figure, error = per_success(times, found, wait)
        rows.append([bits, f"{wait:.0f} µs", side, tuning, f"{found.mean():.3f}", f"{figure:.2f} ± {error:.2f}"])
    show(
        f"Device time on {BACKEND.name}, one marked string, {FINAL_SHOTS:,} fresh shots each, ± one standard error",
        ["bits", "wait between shots", "method", "best tuning", "success", "µs for each verified success"],
        *rows,
    )

    problem, rows = wl.Problem.from_marked("1011"), []
    for rounds in (10, 2000):
        _, seconds = timed(
            lambda rounds=rounds: wl.to_qiskit(problem, schedules.constant(0.01), rounds, backend=BACKEND)
        )
        rows.append([f"{rounds:,}", f"{seconds:.1f} s"])
    show(f"to_qiskit for {BACKEND.name}, 4 bits", ["measured rounds", "time"], *rows)


if __name__ == "__main__":
    with Targets():
        main()
