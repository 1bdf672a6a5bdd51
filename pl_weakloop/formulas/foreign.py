"""Costs from dimod and Qiskit. Neither is imported here: whoever holds one of their objects has imported it."""

import math
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..errors import WeakLoopError
from .formula import Formula
from .logic import Builder, comparison
from .polynomial_cost import PolynomialCost
from .polynomials import Polynomial, exact
from .tokens import natural_order

_DIMOD_MODELS = ("BinaryQuadraticModel", "QuadraticModel", "ConstrainedQuadraticModel", "BinaryPolynomial")
_SENSES = {"<=": (None, 0), ">=": (0, None), "==": (0, 0)}


def is_from(thing: object, module: str, *classes: str) -> bool:
    """Whether `thing` is an instance of one of these classes of a module that need not be installed."""
    return module in sys.modules and isinstance(thing, tuple(getattr(sys.modules[module], name) for name in classes))


def is_dimod_model(thing: object) -> bool:
    """Whether `of_dimod` takes it."""
    return is_from(thing, "dimod", *_DIMOD_MODELS)


def of_dimod(model: Any, variables: Sequence[Hashable] | None) -> PolynomialCost:
    """A model's energy, and its constraints if it has any. As in dimod, the bit 1 is the spin +1."""
    labels = sorted(model.variables, key=lambda label: natural_order(str(label))) if variables is None else variables
    if not labels or not set(model.variables) <= set(labels):
        raise WeakLoopError(
            f"variables must name each of the model's {checks.shown(list(model.variables))}, and at least one."
        )
    factors = {
        label: _factor(model, label, signal) for signal, label in enumerate(labels, 1) if label in model.variables
    }

    def energy(part: Any, constant: float = 0) -> Polynomial:
        terms: Iterable[tuple[Iterable[Hashable], float]]
        if is_from(part, "dimod", "BinaryPolynomial"):
            terms = part.items()
        else:
            terms = [((), part.offset), *(((v,), bias) for v, bias in part.linear.items()), *part.quadratic.items()]
        return Polynomial.sum(
            math.prod((factors[label] for label in key), start=Polynomial.of(exact(bias, "each bias")))
            for key, bias in [*terms, ((), constant)]
        )

    names, builder, constraint = tuple(map(str, labels)), Builder(len(labels)), None
    if rows := getattr(model, "constraints", {}).values():
        if model.num_soft_constraints():
            raise WeakLoopError("the model has soft constraints. Add them to its objective, or make them hard.")
        held = [comparison(energy(row.lhs, -row.rhs).whole()[0], *_SENSES[row.sense.value]) for row in rows]
        output = builder.join("and", list(map(builder.compare, held)))
        constraint = Formula(names, tuple(builder.gates), output)
    terms, denominator = energy(getattr(model, "objective", model)).whole()
    return PolynomialCost(len(names), terms, denominator, variables=names, constraint=constraint)


def _factor(model: Any, label: Hashable, signal: int) -> Polynomial:
    """One of the model's variables, in terms of its bit."""
    kind = model.vartype if is_from(model.vartype, "dimod", "Vartype") else model.vartype(label)
    if kind.name == "SPIN":
        return Polynomial.sum([Polynomial.of(2, signal), Polynomial.of(-1)])
    if kind.name != "BINARY":
        raise WeakLoopError(
            f"a model's variables must be binary or spins, but {checks.shown(label)} is {kind.name.lower()}. "
            "Write it in bits, as dimod.cqm_to_bqm does."
        )
    return Polynomial.of(1, signal)


def of_pauli_sum(operator: Any) -> PolynomialCost:
    """The diagonal of Qiskit's `SparsePauliOp`. Qubit k is bit k, so bit strings are the reverse of Qiskit's."""
    terms = []
    for pauli, coefficient in zip(operator.paulis, operator.coeffs.tolist(), strict=True):
        if pauli.x.any() and coefficient != 0:
            raise WeakLoopError(f"the operator must be diagonal, with I and Z alone, but it has the term {pauli}.")
        terms.append((np.flatnonzero(pauli.z).tolist(), coefficient))
    return PolynomialCost.of_spins(terms, operator.num_qubits)
