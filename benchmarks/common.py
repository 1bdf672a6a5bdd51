"""What the benchmarks share: timing, memory, tables of targets, and where plots go."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from pl_weakloop.display import line_style, save_figure
from pl_weakloop.summary import tabulate

ROOT = Path(__file__).resolve().parents[1]


def timed(function, repeats=1):
    """The function's result, and the least of its running times in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def in_a_new_process(code):
    """What `code` prints, and the peak resident memory of its whole process in GB."""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"this failed:\n{code}")
    return output.strip(), usage.ru_maxrss * (1e-9 if sys.platform == "darwin" else 1.024e-6)


def random_dimacs(size):
    """A random 3-SAT formula with `size` clauses on 20 variables, which the all-ones string satisfies."""
    rng = np.random.default_rng(0)
    literals = rng.integers(1, 21, (size, 3)) * np.column_stack([np.ones(size, int), rng.choice([-1, 1], (size, 2))])
    return f"p cnf 20 {size}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in literals)


def show(title, *rows):
    print(f"\n{title}\n{tabulate([[str(cell) for cell in row] for row in rows])}", flush=True)


def marked_line(index):
    """The settings of a curve through a few points. Hollow markers of unlike shapes show where two coincide."""
    return {**line_style(index), "marker": "osD^vxP"[index], "markersize": 8 if index else 5, "fillstyle": "none"}


def save(figure, name):
    """Write a plot into out/, or into the folder given on the command line."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "out"
    folder.mkdir(exist_ok=True)
    save_figure(figure, folder / name)
    print(f"\nDrew {name} in {folder.name}/")


class Targets:
    """Collects checks, and makes the script exit with 1 if any is missed."""

    def __enter__(self):
        print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
        self.missed = 0
        return self

    def __call__(self, target, met):
        self.missed += not met
        return f"{target}: {'met' if met else 'MISSED'}"

    def __exit__(self, kind, error, traceback):
        if kind is None and self.missed:
            raise SystemExit(f"{self.missed} missed")
