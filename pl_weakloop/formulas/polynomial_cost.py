"""Costs that are polynomials in bits or spins, with exact values and a real comparator."""

import dataclasses
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import LimitError, WeakLoopError
from .costs import Cost
from .evaluation import Batch, blocks, magnitude
from .formula import Formula
from .logic import Builder, Comparison, Gate, Term, bounds_of, comparison, signals_of
from .polynomials import Polynomial, exact
from .predicates import Predicate
from .strings import Values, as_strings, checked_width
from .tokens import natural_order

# A sum below 2^_TWO_WORDS is held in two int64, split at _LOW_BITS, and each part is exact as a float64.
_LOW_BITS, _TWO_WORDS = 42, 94
_LONGEST_EXPANDED_XOR = 5


@dataclass(frozen=True, repr=False)
class PolynomialCost(Cost):
    """c(x) = Σ weight × product of literals / denominator, with whole weights.

    Make one with `of_qubo`, `of_spins`, `parse_cost` or `read_wcnf`. The sum is exact, and becomes a float only at the
    end, if the denominator is not 1. So equal sums tie, in whatever order their terms come.

    The circuit of `below` is a real one. It adds the terms in a register of ⌈log₂(Σ|weight| + 1)⌉ work wires, once
    their common factor is taken out, and so cannot overflow. A float coefficient stands for the decimal of up to 12
    digits, or the fraction with a denominator up to 1,000, that it is nearest to. Any other is taken exactly, which
    needs over 50 wires: round it first.

    Args:
        width: the number of bits, which are signals 1 … width.
        terms: pairs of a weight and its literals, in the order of their signals.
        denominator: a positive whole number.
        gates: further signals that the terms may read, as in `Formula`.
        variables: the names of the bits, or ().
        constraint: a predicate that a string must satisfy to count at all.

    Raises:
        LimitError: if values that are not whole could pass the largest float.

    >>> cost = PolynomialCost.of_qubo({"a": 0.1, "b": 0.2, "c": 0.3})
    >>> cost.values([0b110, 0b001])
    array([0.3, 0.3])
    >>> cost.below(0.3).netlist().work
    3
    """

    width: int
    terms: tuple[Term, ...]
    denominator: int = 1
    gates: tuple[Gate | Comparison, ...] = ()
    variables: tuple[str, ...] = ()
    constraint: Predicate | None = None

    def __post_init__(self) -> None:
        if self.denominator > 1 and self._magnitude // self.denominator >= sys.float_info.max:
            raise LimitError("a cost with fractions must stay below 1.8e308. Scale it down, or use whole numbers.")

    def __repr__(self) -> str:
        return f"a polynomial of {len(self.terms)} terms in {self.width} bits"

    @classmethod
    def of_qubo(
        cls, qubo: ArrayLike | Mapping[Hashable, float], variables: Sequence[Hashable] | None = None
    ) -> "PolynomialCost":
        """c(x) = Σ Q[i, j]·x_i·x_j, over bits that are 0 or 1.

        Args:
            qubo: a square matrix, dense or sparse, of which both triangles count. Or a dict whose keys are labels, or
                tuples or frozensets of any number of labels; () is the constant.
            variables: the labels in the order of the bits. By default, integer labels are positions from 0, and any
                others come in natural order (x2 before x10).

        >>> PolynomialCost.of_qubo([[1, -3], [0, 1]]).table()
        array([ 0,  1,  1, -1])
        >>> PolynomialCost.of_qubo({("b", "a"): 2, "a": -1, (): 5}).variables
        ('a', 'b')
        """
        if isinstance(qubo, Mapping) and not hasattr(qubo, "tocoo"):
            entries = list(zip(factors_of(qubo, variables), qubo.values(), strict=True))
            labels, named = _labels({label for key, _ in entries for label in key}, variables)
        else:
            size, places = _square(qubo)
            labels, named = _labels({size - 1} if variables is None else set(variables), variables)
            if len(labels) != size:
                raise WeakLoopError(f"variables must name each of the {size} rows, got {len(labels)} names.")
            entries = [((labels[i], labels[j]), value) for (i, j), value in places]
        signals = {label: signal for signal, label in enumerate(labels, 1)}
        polynomial = Polynomial(
            (exact(value, f"the coefficient of {checks.shown(key)}"), map(signals.__getitem__, key))
            for key, value in entries
        )
        return cls(len(labels), *polynomial.whole(), variables=tuple(map(str, labels)) if named else ())

    @classmethod
    def of_spins(
        cls, terms: Mapping[tuple[int, ...], float] | Iterable[tuple[Iterable[int], float]], width: int
    ) -> "PolynomialCost":
        """c(x) = Σ coefficient × Π z_k with z_k = 1 − 2·x_k: the diagonal of a sum of products of Pauli Z.

        Args:
            terms: a dict, or pairs, of the positions of a product's bits and its coefficient; () is the constant.
            width: the number of bits.
        """
        builder = Builder(checked_width(width))
        parities: dict[tuple[int, ...], int] = {}
        in_bits: list[tuple[Fraction, list[int]]] = []
        for positions, value in terms.items() if isinstance(terms, Mapping) else terms:
            odd: set[int] = set()
            for position in positions:
                if not isinstance(position, int | np.integer) or not 0 <= position < builder.width:
                    raise WeakLoopError(f"a spin must be one of 0 … {builder.width - 1}, got {checks.shown(position)}.")
                odd ^= {int(position) + 1}
            coefficient, signals = exact(value, "each coefficient"), tuple(sorted(odd))
            in_bits.append((coefficient, []))
            if signals:  # a product of spins is 1 − 2 × the exclusive or of their bits
                parities[signals] = parities.get(signals) or builder.join("xor", signals)
                in_bits.append((-2 * coefficient, [parities[signals]]))
        return cls(builder.width, *Polynomial(in_bits).whole(), tuple(builder.gates))

    def values(self, strings: ArrayLike) -> Values:
        strings = as_strings(strings, self.width)
        if "_table" in vars(self):
            return self._table[strings]
        return self._on(Batch.of(strings, self.width), self.terms).reshape(strings.shape)

    def _tabulate(self, size: int) -> Values:
        terms = [part for term in self.terms for part in self._in_variables(term)]
        table: Values = np.empty(size, np.float64 if self.denominator > 1 else self._whole_type)
        for place, block in blocks(self.width):
            table[place] = self._on(block, terms)
        return table

    def _in_variables(self, term: Term) -> list[Term]:
        """A short exclusive or as the strings on which it holds, since terms in variables tabulate much faster."""
        weight, literals = term
        if len(literals) != 1 or abs(literals[0]) <= self.width:
            return [term]
        gate = self.gates[abs(literals[0]) - self.width - 1]
        inputs = sorted(gate.inputs, key=abs)
        if not isinstance(gate, Gate) or gate.kind != "xor" or not 0 < len(inputs) <= _LONGEST_EXPANDED_XOR:
            return [term]
        if abs(inputs[-1]) > self.width or len(set(map(abs, inputs))) < len(inputs):
            return [term]
        return [
            (weight, tuple(sign * literal for sign, literal in zip(signs, inputs, strict=True)))
            for signs in product((1, -1), repeat=len(inputs))
            if signs.count(1) % 2 == (literals[0] > 0)
        ]

    @cached_property
    def _magnitude(self) -> int:
        return magnitude(self.terms)

    @property
    def _whole_type(self) -> type:
        return np.int64 if self._magnitude < 2**63 else object

    @property
    def _divides_floats(self) -> bool:
        """Whether a value is float(sum) / float(denominator), which is fast, rather than the quotient of integers."""
        return self._magnitude < 2**_TWO_WORDS and self.denominator < sys.float_info.max

    def _value(self, total: int) -> float:
        """The value of one sum, as `_on` gives it. It never falls as the sum grows."""
        if self.denominator == 1:
            return total
        return float(total) / float(self.denominator) if self._divides_floats else total / self.denominator

    def _on(self, batch: Batch, terms: Sequence[Term]) -> Values:
        if wanted := [signal for signal in signals_of(terms) if signal > self.width]:
            batch.run(self.gates, wanted)
        if self.denominator == 1:
            return batch.total(terms).astype(self._whole_type)
        if not self._divides_floats:
            return (batch.total(terms).astype(object) / self.denominator).astype(np.float64)
        if self._magnitude < 2**63:
            return batch.total(terms).astype(np.float64) / float(self.denominator)
        low = batch.total([(weight % 2**_LOW_BITS, literals) for weight, literals in terms])
        high = batch.total([(weight >> _LOW_BITS, literals) for weight, literals in terms])
        low = low if low.dtype == object else low.astype(np.int64, copy=False)
        total = (high + (low >> _LOW_BITS)) * 2.0**_LOW_BITS + (low & 2**_LOW_BITS - 1)
        return total.astype(np.float64, copy=False) / float(self.denominator)

    def comparator(self, threshold: float) -> Predicate:
        least, most = bounds_of(self.terms)
        below, not_below = least - 1, most + 1
        while not_below - below > 1:  # find the greatest sum whose value is below the threshold
            middle = (below + not_below) // 2
            below, not_below = (middle, not_below) if self._value(middle) < threshold else (below, middle)
        builder = Builder(self.width, self.gates)
        output = builder.compare(comparison(self.terms, None, below))
        return Formula(self.variables or tuple(map(str, range(self.width))), tuple(builder.gates), output)

    def __neg__(self) -> "PolynomialCost":
        return dataclasses.replace(self, terms=tuple((-weight, literals) for weight, literals in self.terms))


def shifted(cost: PolynomialCost, offset: float) -> PolynomialCost:
    """The cost plus a constant."""
    terms = [(Fraction(weight, cost.denominator), literals) for weight, literals in cost.terms]
    whole, denominator = Polynomial([*terms, (exact(offset, "the offset"), ())]).whole()
    return dataclasses.replace(cost, terms=whole, denominator=denominator)


def factors_of(keys: Collection[Hashable], variables: Sequence[Hashable] | None) -> list[tuple[Hashable, ...]]:
    """The labels that each key of a dict multiplies. A frozenset is a product too, unless it is known as a label."""
    known = {*(() if variables is None else variables), *(x for key in keys if isinstance(key, tuple) for x in key)}
    return [
        tuple(key) if isinstance(key, tuple) or (isinstance(key, frozenset) and key not in known) else (key,)
        for key in keys
    ]


def _square(qubo: Any) -> tuple[int, Iterable[tuple[tuple[int, ...], Any]]]:
    """The size of a square matrix, and its entries by place. A sparse one is never made dense."""
    matrix = qubo.tocoo() if hasattr(qubo, "tocoo") else np.array(checks.plain(qubo), dtype=object)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise WeakLoopError(f"a QUBO must be a square matrix or a dict, got shape {matrix.shape}.")
    if isinstance(matrix, np.ndarray):
        return len(matrix), np.ndenumerate(matrix)
    return matrix.shape[0], zip(zip(matrix.row, matrix.col, strict=True), matrix.data.tolist(), strict=True)


def _labels(used: set[Hashable], variables: Sequence[Hashable] | None) -> tuple[Sequence[Hashable], bool]:
    """The label of each bit, and whether they are names rather than positions."""
    if variables is not None:
        labels = list(variables)
        if len(set(labels)) < len(labels) or not used <= set(labels):
            raise WeakLoopError(
                f"variables must name each of {checks.shown(used)} exactly once, got {checks.shown(labels)}."
            )
    else:
        positions = [int(label) for label in used if isinstance(label, int | np.integer) and label >= 0]
        if used and len(positions) == len(used):
            return range(checked_width(max(positions) + 1)), False
        labels = sorted(used, key=lambda label: natural_order(str(label)))
    if not labels:
        raise WeakLoopError("a QUBO must have at least one variable. Give a term, or name them with variables=.")
    checked_width(len(labels))
    return labels, True
