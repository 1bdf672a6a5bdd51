"""Time and memory at ten times the usual blocks, values of p, shots and clauses."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import torch
from common import Targets, random_dimacs, show, timed

import pl_weakloop as wl


def blocks(size):
    """Build, save, load and score a schedule, and take a gradient."""
    kappa, rounds, p = np.random.default_rng(0).uniform(0, 1e-3, size), np.full(size, 8), np.geomspace(1e-8, 0.5, 81)

    def work():
        text = wl.schedules.dumps(wl.schedules.from_strengths(kappa, rounds))
        wl.expected_cost(wl.schedules.loads(text), p)
        wl.learn.truncated_cost(torch.tensor(kappa, requires_grad=True), p, rounds).sum().backward()

    return work


def values_of_p(size):
    return lambda: wl.expected_cost(wl.schedules.universal(), np.geomspace(1e-12, 0.5, size))


def shots(size):
    return lambda: wl.search(wl.Problem.from_marked([3, 77], 16), shots=size, seed=0)


def clauses(size):
    """Read and search a formula."""
    text = random_dimacs(size)

    def work():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "random.cnf").write_text(text)
            return str(wl.search(wl.Problem.from_dimacs(path), seed=0))

    return work


def measure(work):
    """Seconds, and the peak of the memory that Python, numpy and the kernel allocate, in MB."""
    seconds = timed(work, 3)[1]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    with Targets() as target:
        rows = []
        for make, usual in ((blocks, 1000), (values_of_p, 2000), (shots, 100_000), (clauses, 200)):
            small, large = measure(make(usual)), measure(make(10 * usual))
            growth = np.divide(large, small)
            cells = [f"{1e3 * seconds:.0f} ms, {peak:.1f} MB" for seconds, peak in (small, large)]
            # A fifth above ten allows for timing noise and for caches.
            verdict = target("linear", growth.max() <= 12)
            rows.append((make.__name__, f"{usual:,}", *cells, "{:.1f} and {:.1f}".format(*growth), verdict))
        show("Scaling", ("of", "usual size", "at that", "at ten times", "growth", "target"), *rows)
