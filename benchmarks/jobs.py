"""Jobs on Qiskit backends: how few they are, how quickly a fake backend starts, and that a killed run pays once."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import Targets, in_a_new_process, show, timed

import pl_weakloop as wl

SEEDS = range(5)
SEARCH = "import pl_weakloop as wl; print(wl.search(wl.Problem.from_marked('101'), device={!r}, seed=0).counts)"

# The process ends, with no clean-up, as it is about to send its second job.
KILLED = """
import os, sys, pl_weakloop as wl
from qiskit_aer import AerSimulator
run, sent = AerSimulator.run, []
def run_once(*arguments, **options):
    if sent:
        os._exit(9)
    sent.append(print("job", flush=True))
    return run(*arguments, **options)
AerSimulator.run = run_once
result = {call}
print(result.conditions.jobs, result.interrupted)
"""
CALLS = {
    "find_all": "wl.find_all(wl.Problem.from_expression('a ^ b ^ c'), device=DEVICE)",
    "minimize": "wl.minimize([5, 3, 7, 1, 6, 2, 8, 4], device=DEVICE)",
    "search": "wl.search(wl.Problem.from_marked('1011'), 'restarts', DEVICE, shots=6000)",
}


def start(target):
    (aer, slow), (fake, slower) = (
        timed(lambda name=name: in_a_new_process(SEARCH.format(name))[0], 3) for name in ("aer", "fake_torino")
    )
    show(
        "A 3-bit search, as a whole process (the least of 3)",
        ("aer", f"{slow:.1f} s"),
        ("fake_torino", f"{slower:.1f} s"),
        (f"ratio {slower / slow:.2f}", target(2, slower <= 2 * slow and aer == fake)),
    )


def finding_all(expression):
    problem = wl.Problem.from_expression(expression)
    solutions = np.flatnonzero(problem.predicate.table()).tolist()

    def run(device, seed):
        result = wl.find_all(problem, device=device, seed=seed)
        return result, [int(bits, 2) for bits in result.solutions] == solutions

    return run


def minimising(size):
    def run(device, seed):
        result = wl.minimize(np.random.default_rng(seed).permutation(size), device=device, seed=seed)
        return result, result.value == 0

    return run


def few_jobs(target):
    tasks = {f"find_all, {one}": finding_all(one) for one in ("a ^ b ^ c", "(a | b) & (c ^ d) & ~e")}
    tasks |= {f"the least of {size} values": minimising(size) for size in (8, 32)}
    rows = [("", "backend", "right", "most jobs", "mean shots", "")]
    for label, task in tasks.items():
        for name in ("aer", "fake_guadalupe", "fake_torino"):
            results, right = zip(*(task(name, seed) for seed in SEEDS), strict=True)
            jobs, shots = np.array([(one.conditions.jobs, one.conditions.shots) for one in results]).T
            met = target(4, all(right) and jobs.max() <= 4)
            rows.append((label, name, f"{sum(right)} of {len(right)}", jobs.max(), f"{shots.mean():.0f}", met))
    show("Jobs", *rows)


def killed(target):
    rows = [("", "processes", "jobs sent", "jobs in the result", "")]
    for label, call in CALLS.items():
        with tempfile.TemporaryDirectory() as folder:
            code = KILLED.format(call=call.replace("DEVICE", "wl.QiskitBackend('fake_manila', journal=sys.argv[1])"))
            command, runs = [sys.executable, "-c", code, Path(folder) / "run.jsonl"], []
            while not runs or (runs[-1].returncode == 9 and len(runs) < 20):
                runs.append(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False))
        sent, (jobs, interrupted) = sum(run.stdout.count("job") for run in runs), runs[-1].stdout.split()[-2:]
        rows.append((label, len(runs), sent, jobs, target("none twice", (str(sent), "False") == (jobs, interrupted))))
    show("A run with no seed on fake_manila, killed after each job in turn", *rows)


if __name__ == "__main__":
    with Targets() as target:
        start(target)
        few_jobs(target)
        killed(target)
