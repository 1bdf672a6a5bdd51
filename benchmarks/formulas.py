"""The classical side: the time and memory of whole tables, and gates against work wires."""

import itertools

from common import ROOT, Targets, in_a_new_process, show

from pl_weakloop.formulas import parse_expression, read_dimacs

TIMED = """
import itertools, time
import numpy as np
from pl_weakloop.formulas import *
rng, edges = np.random.default_rng(0), list(itertools.combinations(range(24), 2))
{setup}
start = time.process_time()
({made}).table()
print(time.process_time() - start)
"""
# Each with what is not timed, what is, and the most seconds allowed.
TABLES = {
    "vectorised predicate, 20 bits": ("", "FunctionPredicate(lambda x: x @ np.arange(20) == 50, 20, True)", 0.5),
    "mask, 24 bits": ("mask = rng.integers(2, size=2**24, dtype=bool)", "Mask.of(mask)", 0.1),
    "subset-sum, 24 bits": (
        "text = ' + '.join(f'{rng.integers(10**6)}*x{k}' for k in range(24))",
        "parse_expression(text + ' == 5000000')",
        3,
    ),
    "MaxCut on K24": ("", "PolynomialCost.of_spins(dict.fromkeys(edges, 0.5), 24)", 3),
    "the same, random float weights": ("", "PolynomialCost.of_spins({e: rng.random() for e in edges}, 24)", 3),
}
K4 = " & ".join(f"({u}0 ^ {v}0 | {u}1 ^ {v}1)" for u, v in itertools.combinations("abcd", 2))

if __name__ == "__main__":
    with Targets() as target:
        rows = []
        for name, (setup, made, most) in TABLES.items():
            printed, memory = in_a_new_process(TIMED.format(setup=setup, made=made))
            met = target(f"{most} s, 0.5 GB", float(printed) <= most and memory <= 0.5)
            rows.append((name, f"{float(printed):.3f} s", f"{memory:.2f} GB", met))
        show("Whole tables", ("table", "CPU time", "process", "target"), *rows)

        rows = []
        for name, formula, limits in (
            ("Australia", read_dimacs(ROOT / "examples" / "australia.cnf"), (6, 7, 12, 26, 51, None)),
            ("K4", parse_expression(K4), (3, 4, 6, None)),
        ):
            for limit in limits:
                netlist = formula.netlist(limit)
                gates = 2 * len(netlist.compute) + len(netlist.patterns)
                controls = 2 * sum(len(gate.controls) for gate in netlist.compute) + sum(map(len, netlist.patterns))
                rows.append((name, limit, netlist.work, gates, controls))
        show("One oracle", ("formula", "limit", "work wires", "gates", "controls"), *rows)
