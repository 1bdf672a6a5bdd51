"""Whole commands, start-up included; and what the default search spends."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, Targets, random_dimacs, show, timed

import pl_weakloop as wl

WEAKLOOP = ["-m", "pl_weakloop"]
COMMANDS = {
    "learn --p-range 1e-6 1e-2": ([*WEAKLOOP, "learn", "--p-range", "1e-6", "1e-2", "--objective", "mean"], 20),
    "search, 20 variables, 2,000 shots": ([*WEAKLOOP, "search", "random.cnf", "--shots", "2000", "--seed", "0"], 10),
    "make run": ([ROOT / "examples" / "tour.py", "out"], 30),
}


def first_and_second_run(arguments):
    """Seconds with an empty kernel cache, and then with a full one."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "random.cnf").write_text(random_dimacs(91))
        options = {"cwd": folder, "env": {**os.environ, "NUMBA_CACHE_DIR": folder}, "stdout": subprocess.DEVNULL}
        return [timed(lambda: subprocess.run([sys.executable, *arguments], check=True, **options))[1] for _ in range(2)]


def default_search(qubits, target):
    result, size = wl.search(wl.Problem.from_marked([], qubits), seed=0), 2**qubits
    p = np.unique(np.geomspace(1, size // 2, 2000).round()) / size
    giving_up = result.mean_oracle_calls / size**0.5
    worst = wl.expected_cost(result.plan.schedule, p).constant.max()
    return qubits, f"{giving_up:.2f}", f"{worst:.4f}", target("13 and 2.1", giving_up <= 13 and worst <= 2.1)


if __name__ == "__main__":
    with Targets() as target:
        rows = []
        for name, (arguments, limit) in COMMANDS.items():
            first, second = first_and_second_run(arguments)
            rows.append((name, f"{first:.1f} s", f"{second:.1f} s", target(f"{limit} s", first < limit)))
        show("Commands", ("command", "first run", "second run", "target"), *rows)
        rows = [default_search(qubits, target) for qubits in (12, 20)]
        show("The default search", ("qubits", 'calls until "not found" ÷ √N', "worst √p·Q", "target"), *rows)
