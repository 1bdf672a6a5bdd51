"""Classical descriptions of the target strings: a Boolean formula, or a list."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import checks, limits
from ..conventions import Integers, bit_string
from ..errors import LimitError, WeakLoopError

Table: TypeAlias = NDArray[np.bool_]
Kind: TypeAlias = Literal["and", "or", "xor"]

_FOLDS = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}


class Gate(NamedTuple):
    """A connective over literals. With no inputs, "and" is true and the others are false."""

    kind: Kind
    inputs: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Formula:
    """A formula as a flat list of gates, each of which feeds at most one later gate.

    Signals 1 … n are the variables, and gate i is signal n + 1 + i. A literal is a signal, negated if negative.
    """

    variables: tuple[str, ...]
    gates: tuple[Gate, ...]
    output: int

    def __repr__(self) -> str:
        return f"a formula of {self.width} variables and {len(self.gates)} connectives"

    @property
    def width(self) -> int:
        return len(self.variables)

    def holds(self, strings: Integers) -> Table:
        """Whether each basis state satisfies the formula."""
        columns = [(strings >> shift & 1).astype(np.bool_) for shift in reversed(range(self.width))]
        return self._evaluate(columns)

    def table(self) -> Table:
        """`holds` for every basis state, computed eight at a time."""
        size = max(2**self.width // 8, 1)
        columns = [
            np.tile(np.repeat(np.array([0, 255], np.uint8), 2**shift // 8), size // (2**shift // 4))
            if shift >= 3
            else np.full(size, (0x55, 0x33, 0x0F)[shift], np.uint8)
            for shift in reversed(range(self.width))
        ]
        return np.unpackbits(self._evaluate(columns), count=2**self.width).view(np.bool_)

    def _evaluate(self, columns: list[NDArray[Any]]) -> NDArray[Any]:
        # Each gate's value goes straight into its parent's, so memory follows the nesting, not the length.
        false = np.zeros_like(columns[0])
        literals = {sign * v: c if sign > 0 else ~c for v, c in enumerate(columns, 1) for sign in (1, -1)}
        parent = {abs(i): (k, i) for k, gate in enumerate(self.gates) for i in gate.inputs if abs(i) > self.width}
        partial: dict[int, NDArray[Any]] = {}

        def fold(k: int, value: NDArray[Any]) -> None:
            partial[k] = _FOLDS[self.gates[k].kind](partial[k], value) if k in partial else value

        for k, gate in enumerate(self.gates):
            for literal in gate.inputs:
                if abs(literal) <= self.width:
                    fold(k, literals[literal])
            signal = self.width + 1 + k
            value = partial.pop(k) if gate.inputs else ~false if gate.kind == "and" else false
            if signal in parent:
                later, literal = parent[signal]
                fold(later, value if literal > 0 else ~value)
            elif signal == abs(self.output):
                return value if self.output > 0 else ~value
        return literals[self.output]


class FormulaBuilder:
    """Collects gates in the order that a parser finishes them."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.variables = tuple(variables)
        self.gates: list[Gate] = []

    def join(self, kind: Kind, inputs: Sequence[int]) -> int:
        """The literal for `inputs` joined by `kind`."""
        if len(inputs) == 1:
            return inputs[0]
        self.gates.append(Gate(kind, tuple(inputs)))
        return len(self.variables) + len(self.gates)

    def finish(self, output: int) -> Formula:
        return Formula(self.variables, tuple(self.gates), output)


@dataclass(frozen=True, repr=False)
class Marked:
    """A set of bit strings of one width."""

    strings: tuple[str, ...]
    width: int

    def __repr__(self) -> str:
        return f"{len(self.strings)} marked of 2^{self.width} strings"

    @classmethod
    def of(cls, marked: Any, width: int | None) -> "Marked":
        """From bit strings, integers or rows of bits; or from one string or integer. Integers need `width`."""
        marked = marked.tolist() if hasattr(marked, "tolist") else marked
        items = [marked] if isinstance(marked, str) or not hasattr(marked, "__iter__") else list(marked)
        strings = [_as_string(item, width) for item in items]
        if width is None and not strings:
            raise WeakLoopError("marked is empty, so the number of qubits is unknown: give a string, or the wires.")
        width = len(strings[0]) if width is None else width
        if width > limits.MAX_VARIABLES:
            raise LimitError(f"marked strings must have at most {limits.MAX_VARIABLES:,} bits, got {width:,}.")
        for string in strings:
            if len(string) != width:
                raise WeakLoopError(
                    f"marked strings must all have the same length, one bit a wire: expected {width}, "
                    f"got {checks.shown(string)} of length {len(string)}."
                )
        return cls(tuple(sorted(set(strings))), width)

    def _indices(self) -> Integers:
        return np.array([int(string, 2) for string in self.strings], dtype=np.int64)

    def holds(self, strings: Integers) -> Table:
        """Whether each basis state is marked."""
        return np.isin(strings, self._indices())

    def table(self) -> Table:
        """`holds` for every basis state."""
        table = np.zeros(2**self.width, dtype=np.bool_)
        table[self._indices()] = True
        return table


def _as_string(item: Any, width: int | None) -> str:
    item = item.tolist() if hasattr(item, "tolist") else item
    if isinstance(item, list | tuple):
        item = "".join(str(int(bit) if bit in (0, 1) else bit) for bit in item)
    if isinstance(item, str):
        if not item.strip() or set(item.strip()) - {"0", "1"}:
            raise WeakLoopError(f"marked strings must consist of 0 and 1, got {checks.shown(item)}.")
        return item.strip()
    if width is None:
        raise WeakLoopError(f"marked integers need wires, to fix the number of bits: got {checks.shown(item)} alone.")
    index = item if isinstance(item, int) else checks.count(item, "a marked integer")
    if not 0 <= index < 2**width:
        raise WeakLoopError(f"a marked integer must lie in [0, 2^{width}) on {width} wires, got {checks.shown(item)}.")
    return bit_string(index, width)


Predicate: TypeAlias = Formula | Marked


def cubes(table: Table, prefix: str = "") -> Iterator[str]:
    """Disjoint patterns of 0, 1 and - (either) that together cover the true entries of a truth table."""
    if table.all():
        yield prefix + "-" * (table.size.bit_length() - 1)
    elif table.any():
        low, high = np.split(table, 2)
        halves = [("-", low)] if np.array_equal(low, high) else [("0", low), ("1", high)]
        for bit, half in halves:
            yield from cubes(half, prefix + bit)
