"""Whole commands, start-up included."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT, Targets, random_dimacs, show, timed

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


if __name__ == "__main__":
    with Targets() as target:
        rows = []
        for name, (arguments, limit) in COMMANDS.items():
            first, second = first_and_second_run(arguments)
            rows.append((name, f"{first:.1f} s", f"{second:.1f} s", target(f"{limit} s", first < limit)))
        show("Commands", ("command", "first run", "second run", "target"), *rows)
