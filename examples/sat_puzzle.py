"""Solve a SAT puzzle without knowing how many solutions it has."""

from pathlib import Path

import pl_weakloop as wl

PUZZLE = Path(__file__).with_name("australia.cnf")
REGIONS = ["WA", "NT", "SA", "QLD", "NSW", "VIC"]
COLOURS = {"100": "red", "010": "green", "001": "blue"}


def colouring(bits):
    return {region: COLOURS[bits[3 * i : 3 * i + 3]] for i, region in enumerate(REGIONS)}


if __name__ == "__main__":
    result = wl.search(wl.Problem.from_dimacs(PUZZLE), shots=200, seed=0)
    print(result)
    for bits in result.counts:
        print(colouring(bits))
