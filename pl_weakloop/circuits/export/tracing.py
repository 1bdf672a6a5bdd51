"""What can be proven of a piece without simulating it: which qubits are clean, and which flips undo one another.

Follow every basis state through the gates at once. A qubit's value is a sum, modulo 2, of symbols: its value at the
start, the constant 1, and products of other values. A gate that makes a superposition gives its target a new symbol.
Equal sums are equal bits on every path through the circuit. So a qubit whose sum is empty is in |0⟩, and a phase that
depends on some qubits' values is taken off by its inverse wherever they have those values again.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

from .standard import StandardGate

FLIPS = frozenset({"x", "cx", "ccx", "mcx"})
"""X on the last qubit, where all others are 1."""
SIGN = "sign"
"""−1 where all qubits are 1. It has this name only during synthesis."""

_DIAGONAL = frozenset({SIGN, "z", "s", "sdg", "t", "tdg", "rz", "p", "cz", "crz", "cp"})
_ZERO, _ONE = frozenset[int](), frozenset({0})
_LONGEST_SUM = 64  # a longer one becomes a new symbol, which proves less but keeps the time linear


class Trace(NamedTuple):
    """What is known of a list of gates. Gates are named by their places in it.

    Attributes:
        clean: for each gate on more than two qubits, up to as many others that are in |0⟩ there.
        undoes: for a flip with several controls, the earlier one that it undoes, on the same values.
        fresh: the flips whose target is in |0⟩ before them.
        ones: for a sign flip, those of its qubits that are in |1⟩ there, if any are.
        left_clean: the qubits that end in |0⟩.
    """

    clean: dict[int, list[int]]
    undoes: dict[int, int]
    fresh: set[int]
    ones: dict[int, list[int]]
    left_clean: set[int]


def traced(gates: Sequence[StandardGate], clean: Collection[int]) -> Trace:
    """Follow some gates from any state in which the qubits `clean` are |0⟩."""
    numbers = itertools.count(1)

    def symbol() -> frozenset[int]:
        return frozenset({next(numbers)})

    values = defaultdict(symbol, dict.fromkeys(clean, _ZERO))
    products: defaultdict[Hashable, frozenset[int]] = defaultdict(symbol)
    waiting: dict[Hashable, int] = {}
    trace = Trace({}, {}, set(), {}, set(clean))
    for place, (name, qubits, _) in enumerate(gates):
        if len(qubits) > 2:
            others = (qubit for qubit in trace.left_clean if qubit not in qubits)
            trace.clean[place] = list(itertools.islice(others, len(qubits)))
        if name == SIGN and (ones := [qubit for qubit in qubits if values[qubit] == _ONE]):
            trace.ones[place] = ones
        if name in _DIAGONAL:
            continue
        *controls, target = qubits
        before = values[target]
        if name not in FLIPS:
            values.update({qubit: symbol() for qubit in (qubits if name == "swap" else [target])})
        elif len(controls) < 2:
            values[target] = before ^ (values[controls[0]] if controls else _ONE)
        else:
            factors = frozenset((qubit, values[qubit]) for qubit in controls)
            values[target] = before ^ products[factors]
            if (factors, target, before) in waiting:
                trace.undoes[place] = waiting.pop((factors, target, before))
            else:
                waiting[factors, target, values[target]] = place
        if len(values[target]) > _LONGEST_SUM and target not in clean:
            values[target] = symbol()
        if not before:
            trace.fresh.add(place)
        for qubit in qubits if name == "swap" else [target]:
            (trace.left_clean.discard if values[qubit] else trace.left_clean.add)(qubit)
    return trace
