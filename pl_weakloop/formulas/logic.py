"""The gates of a formula, and the builder that the parsers fill.

Signals 1 … n are the variables, and gate i is signal n + 1 + i. A literal is a signal, negated if negative.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["and", "or", "xor"]

Term: TypeAlias = tuple[int, tuple[int, ...]]
"""A whole weight, times a product of literals in the order of their signals. The empty product is 1."""


class Gate(NamedTuple):
    """A connective over literals: signals, negated if negative. With no inputs, only "and" is true."""

    kind: Kind
    inputs: tuple[int, ...]


class Comparison(NamedTuple):
    """A gate that is true where low ≤ Σ weight × product of literals ≤ high. `terms` pairs weights with literals."""

    terms: tuple[Term, ...]
    low: int
    high: int

    @property
    def inputs(self) -> tuple[int, ...]:
        """The signals that the terms read."""
        return signals_of(self.terms)


def signals_of(terms: Iterable[Term]) -> tuple[int, ...]:
    """The distinct signals in some terms, in order."""
    return tuple(sorted({abs(literal) for _, literals in terms for literal in literals}))


def bounds_of(terms: Sequence[Term]) -> tuple[int, int]:
    """Two numbers between which the sum lies, and so does every part of it that includes the constant."""
    constant = sum(weight for weight, literals in terms if not literals)
    weights = [weight for weight, literals in terms if literals]
    return constant + sum(w for w in weights if w < 0), constant + sum(w for w in weights if w > 0)


def comparison(terms: Sequence[Term], low: int | None, high: int | None) -> Comparison:
    """low ≤ sum ≤ high, where None is no bound, in lowest terms: multiples of one sum all get the same terms."""
    least, most = bounds_of(terms)
    constant = sum(weight for weight, literals in terms if not literals)
    low = (least if low is None else max(low, least)) - constant
    high = (most if high is None else min(high, most)) - constant
    varying = sorted((term for term in terms if term[1]), key=lambda term: term[1])
    unit = math.gcd(*(weight for weight, _ in varying)) or 1
    if varying and varying[0][0] < 0:
        unit, low, high = -unit, high, low
    return Comparison(tuple((weight // unit, literals) for weight, literals in varying), -(-low // unit), high // unit)


class Builder:
    """Collects gates in the order that a parser finishes them."""

    def __init__(self, width: int, gates: Iterable[Gate | Comparison] = ()) -> None:
        self.width = width
        self.gates = list(gates)

    def join(self, kind: Kind, inputs: Sequence[int]) -> int:
        """The literal for `inputs` joined by `kind`."""
        return inputs[0] if len(inputs) == 1 else self._add(Gate(kind, tuple(inputs)))

    def compare(self, gate: Comparison) -> int:
        """The literal for a comparison. One that its bounds decide needs no register."""
        if gate.low > gate.high:
            return self.join("or", [])
        if (gate.low, gate.high) == bounds_of(gate.terms):
            return self.join("and", [])
        return self._add(gate)

    def _add(self, gate: Gate | Comparison) -> int:
        self.gates.append(gate)
        return self.width + len(self.gates)
