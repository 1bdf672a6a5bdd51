"""Polynomials in literals with exact rational coefficients, and the number that a float stands for."""

import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from .. import checks, limits
from ..errors import LimitError, WeakLoopError
from .logic import Term


def exact(number: object, name: str) -> Fraction:
    """The rational that a coefficient stands for.

    A float that is the nearest to a decimal of up to 12 digits, or to a fraction with a denominator up to 1,000, stands
    for that: so 0.1 + 0.2 equals 0.3. Any other float stands for its own binary value.
    """
    number = number.tolist() if hasattr(number, "tolist") else number
    if isinstance(number, complex) and not number.imag:
        number = number.real
    if isinstance(number, numbers.Rational) or (isinstance(number, Decimal) and number.is_finite()):
        return _checked(Fraction(number))
    if not isinstance(number, float | np.floating) or not math.isfinite(number):
        raise WeakLoopError(f"{name} must be a finite real number, got {checks.shown(number)}.")
    value = float(number)
    if value.is_integer() and abs(value) <= 2**53:
        return Fraction(value)
    readings = [Fraction(f"{value:.12g}"), Fraction(value).limit_denominator(1000), Fraction(value)]
    return next(reading for reading in readings if float(reading) == value)


def decimal(text: str) -> Fraction:
    """The exact value of a decimal such as 12, 0.1 or 3e20."""
    digits, _, exponent = text.lower().partition("e")
    _check_bits(len(text))
    _check_bits(abs(int(exponent or 0)))
    return _checked(Fraction(digits) * Fraction(10) ** int(exponent or 0))


def _checked(number: Fraction) -> Fraction:
    _check_bits(max(number.numerator.bit_length(), number.denominator.bit_length()))
    return number


def _check_bits(bits: int) -> None:
    if bits > limits.MAX_COEFFICIENT_BITS:
        raise LimitError(f"a coefficient must have at most {limits.MAX_COEFFICIENT_BITS:,} bits. Use smaller numbers.")


class Polynomial:
    """Σ coefficient × product of literals, where a literal is 0 or 1. So x·x = x and x·¬x = 0."""

    def __init__(self, terms: Iterable[tuple[Fraction, Iterable[int]]] = ()) -> None:
        sums: dict[frozenset[int], Fraction] = {}
        for coefficient, literals in terms:
            product = frozenset(literals)
            if not any(-literal in product for literal in product):
                sums[product] = sums[product] + coefficient if product in sums else coefficient
        self.terms = [(_checked(coefficient), product) for product, coefficient in sums.items() if coefficient]

    @classmethod
    def of(cls, coefficient: Fraction | int, *literals: int) -> "Polynomial":
        """One term."""
        return cls([(Fraction(coefficient), literals)])

    @classmethod
    def sum(cls, parts: Iterable["Polynomial"]) -> "Polynomial":
        """The sum of many, in one pass."""
        return cls(term for part in parts for term in part.terms)

    def __neg__(self) -> "Polynomial":
        return Polynomial((-coefficient, product) for coefficient, product in self.terms)

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if len(self.terms) * len(other.terms) > limits.MAX_TERMS:
            raise LimitError(
                f"a product must multiply out to at most {limits.MAX_TERMS:,} terms. Use fewer or shorter sums."
            )
        return Polynomial((a * b, left | right) for a, left in self.terms for b, right in other.terms)

    def __pow__(self, exponent: int) -> "Polynomial":
        result = Polynomial.of(1)
        for digit in format(exponent, "b"):
            result = result * result * self if digit == "1" else result * result
        return result

    @property
    def constant(self) -> Fraction | None:
        """The value, if no literal is left in it."""
        return None if any(product for _, product in self.terms) else sum((c for c, _ in self.terms), Fraction(0))

    def whole(self) -> tuple[tuple[Term, ...], int]:
        """Terms with whole weights, and the denominator that they share."""
        denominator = 1
        for coefficient, _ in self.terms:
            denominator = math.lcm(denominator, coefficient.denominator)
            _check_bits(denominator.bit_length())
        terms = [(int(c * denominator), tuple(sorted(product, key=abs))) for c, product in self.terms]
        return tuple(sorted(terms, key=lambda term: term[1])), denominator
