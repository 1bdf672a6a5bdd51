"""Evaluate gates and sums on many strings at once, exactly."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..conventions import Integers
from .logic import Comparison, Gate, Term
from .strings import TruthTable, bit_columns

Column: TypeAlias = NDArray[np.uint8]
"""A truth value for each string, packed eight to a byte."""

_FOLDS = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
_BLOCK_BITS = 20


def magnitude(terms: Sequence[Term]) -> int:
    """A bound on the size of any part of the sum."""
    return sum(abs(weight) for weight, _ in terms)


def _exact_type(terms: Sequence[Term]) -> DTypeLike:
    """The smallest type in which no part of the sum overflows."""
    size = magnitude(terms)
    return next((kind for kind in (np.int16, np.int32, np.int64) if size <= np.iinfo(kind).max), object)


class Batch:
    """Some strings, with the value of each signal that is known on them."""

    def __init__(self, variables: Sequence[Column], size: int) -> None:
        self.width, self.size = len(variables), size
        self.columns = dict(enumerate(variables, 1))

    @classmethod
    def of(cls, strings: Integers, width: int) -> "Batch":
        """Any strings."""
        return cls([np.packbits(column) for column in bit_columns(strings.ravel(), width)], strings.size)

    def column(self, literal: int) -> Column:
        """A known literal, packed."""
        if literal not in self.columns:
            self.columns[literal] = ~self.columns[-literal]
        return self.columns[literal]

    def unpacked(self, column: Column) -> TruthTable:
        """One Boolean for each string."""
        return np.unpackbits(column, count=self.size).view(np.bool_)

    def run(self, gates: Sequence[Gate | Comparison], wanted: Collection[int]) -> None:
        """Make the `wanted` signals known."""
        # A gate's value goes straight into the connectives that read it, so memory follows the nesting, not the length.
        kept = {*wanted, *(signal for gate in gates if isinstance(gate, Comparison) for signal in gate.inputs)}
        readers: dict[int, list[tuple[int, str, int]]] = defaultdict(list)
        for signal, gate in enumerate(gates, self.width + 1):
            if isinstance(gate, Gate):
                for literal in gate.inputs:
                    if abs(literal) > self.width:
                        readers[abs(literal)].append((signal, gate.kind, literal))
        partial: dict[int, Column] = {}

        def fold(signal: int, kind: str, value: Column) -> None:
            partial[signal] = _FOLDS[kind](partial[signal], value) if signal in partial else value

        for signal, gate in enumerate(gates, self.width + 1):
            if isinstance(gate, Comparison):
                total = self.total(gate.terms)
                value = np.packbits((total >= gate.low) & (total <= gate.high))
            else:
                for literal in gate.inputs:
                    if abs(literal) <= self.width:
                        fold(signal, gate.kind, self.column(literal))
                value = partial.pop(signal) if gate.inputs else self._constant(gate.kind == "and")
            if signal in kept:
                self.columns[signal] = value
            for reader, kind, literal in readers[signal]:
                fold(reader, kind, value if literal > 0 else ~value)

    def _constant(self, value: bool) -> Column:
        return np.full_like(self.columns[1], 255 * value)

    def total(self, terms: Sequence[Term]) -> np.ndarray:
        """The sum of terms over known signals, in an integer type that holds it."""
        return self._added(np.zeros(self.size, _exact_type(terms)), terms)

    def _added(self, total: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
        for weight, literals in terms:
            product = self._constant(True)
            for literal in literals:
                product &= self.column(literal)
            total += self.unpacked(product) * np.array(weight, total.dtype)
        return total


class Block(Batch):
    """All the strings that begin with the same bits, in order. Sums over them are much faster."""

    def __init__(self, prefix: Sequence[bool], rest: Sequence[Column], size: int) -> None:
        super().__init__([*(np.full_like(rest[0], 255 * bit) for bit in prefix), *rest], size)
        self.fixed = len(prefix)
        self.false = {-signal if bit else signal for signal, bit in enumerate(prefix, 1)}

    def total(self, terms: Sequence[Term]) -> np.ndarray:
        of_variables, of_gates = [], []
        for weight, literals in terms:
            if literals and abs(literals[-1]) > self.width:
                of_gates.append((weight, literals))
            elif self.false.isdisjoint(literals):
                of_variables.append((weight, tuple(literal for literal in literals if abs(literal) > self.fixed)))
        return self._added(_by_doubling(of_variables, self.fixed, self.width, _exact_type(terms)), of_gates)


def _by_doubling(terms: Sequence[Term], fixed: int, width: int, dtype: DTypeLike) -> np.ndarray:
    """The sum at every value of the variables after the first `fixed`.

    From the last variable back, the table so far is copied, and each half gains the terms that begin with its value
    of that variable. A quadratic takes about four additions an entry, however many terms it has.
    """
    by_first: dict[int, list[Term]] = defaultdict(list)
    for weight, literals in terms:
        by_first[literals[0] if literals else 0].append((weight, literals[1:]))
    table = np.empty(2 ** (width - fixed), dtype)
    last = max(map(abs, by_first), default=0) or fixed
    size = 2 ** (width - last)
    table[:size] = sum(weight for weight, _ in by_first[0])
    for variable in range(last, fixed, -1):
        table[size : 2 * size] = table[:size]
        for literal, half in ((-variable, table[:size]), (variable, table[size : 2 * size])):
            if rest := by_first.get(literal):
                varies = any(literals for _, literals in rest)
                half += _by_doubling(rest, variable, width, dtype) if varies else sum(weight for weight, _ in rest)
        size *= 2
    return table


def blocks(width: int) -> Iterator[tuple[slice, Block]]:
    """All 2^width strings, in blocks that are small enough for the cache, each with its place in the table."""
    free = min(width, _BLOCK_BITS)
    size, length = 2**free, max(2**free // 8, 1)
    rest = [
        np.tile(np.repeat(np.array([0, 255], np.uint8), 2**shift // 8), length // (2**shift // 4))
        if shift >= 3
        else np.full(length, (0x55, 0x33, 0x0F)[shift], np.uint8)
        for shift in reversed(range(free))
    ]
    for start in range(0, 2**width, size):
        prefix = [bool(start >> shift & 1) for shift in reversed(range(free, width))]
        yield slice(start, start + size), Block(prefix, rest, size)
