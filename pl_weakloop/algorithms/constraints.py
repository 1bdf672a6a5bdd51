"""Read the constraints of a minimisation, in any of their forms, as one predicate."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..circuits.problems import Problem
from ..errors import WeakLoopError, warn
from ..formulas import Formula, FunctionPredicate, Gate, Mask, Predicate, parse_expression

OneConstraint: TypeAlias = str | Predicate | Problem | ArrayLike | Callable[..., object]
ConstraintLike: TypeAlias = OneConstraint | Sequence[OneConstraint]

_MOST_TABULATED = 16  # bits of an expression whose truth table is computed to see whether it rules anything out


def each_constraint(constraint: ConstraintLike | None) -> list[Any]:
    """Each constraint that was given. A list of truth values, flat or with one axis for each bit, is a single mask."""
    if not isinstance(constraint, list | tuple):
        return [] if constraint is None else [constraint]
    if not constraint or any(isinstance(one, str | Predicate | Problem) or callable(one) for one in constraint):
        return list(constraint)
    shape = np.shape(checks.plain(constraint[0]))
    return [constraint] if not shape or {len(constraint), *shape} == {2} else list(constraint)


def read_constraints(constraints: list[Any], names: tuple[str, ...], vectorized: bool) -> Predicate | None:
    """The predicate that all of them hold, on bits with these names."""
    texts = [one for one in constraints if isinstance(one, str)]
    parts = [_read_one(one, names, vectorized) for one in constraints if not isinstance(one, str)]
    if texts:
        parts.append(_read_expressions(texts, _spelled(names)))
    return functools.reduce(operator.and_, parts) if parts else None


def _read_expressions(texts: list[str], known: list[str]) -> Formula:
    """One formula for all the texts, since its parts can then share work wires."""
    for text in texts:
        formula = parse_expression(text)
        if unknown := [name for name in formula.variables if name not in known]:
            raise WeakLoopError(
                f"the constraint uses {checks.shown(unknown)}, but the cost's bits are {checks.shown(known)}. "
                "Use those names, or name all bits with variables."
            )
        if Gate("and", ()) in formula.gates or (formula.width <= _MOST_TABULATED and formula.table().all()):
            warn(
                f"the constraint {checks.shown(text)}, or a part of it, is always true: each variable is one bit, 0 or "
                "1. Write a larger integer in bits, as in x0 + 2*x1."
            )
    return parse_expression(texts[0] if len(texts) == 1 else " and ".join(f"({text}\n)" for text in texts), known)


def _read_one(constraint: Any, names: tuple[str, ...], vectorized: bool) -> Predicate:
    if isinstance(constraint, Problem):
        if constraint.predicate is None or not constraint.uniform:
            raise WeakLoopError("a Problem as a constraint must have a classical check and the uniform start.")
        _check_order(constraint.variables, names)
        return constraint.predicate
    if isinstance(constraint, Predicate):
        _check_order(constraint.variables, names)
        return constraint
    if callable(constraint):
        return FunctionPredicate(constraint, len(names), vectorized)
    mask = Mask.of(constraint)
    if isinstance(constraint, list | tuple) and len(constraint) == 2 and mask.width == len(names) + 1:
        return Mask.of(constraint[0]) & Mask.of(constraint[1])  # two masks with an axis for each bit look like one
    return mask


def _spelled(names: Sequence[str]) -> list[str]:
    """The names as an expression writes them."""
    return [f"x{name}" if name.isdecimal() else name for name in names]


def _check_order(constrained: Sequence[str], names: Sequence[str]) -> None:
    """A constraint's bits are matched with the cost's by position, so no name may stand elsewhere in it."""
    theirs, ours = _spelled(constrained), _spelled(names)
    shares_a_name = any(name in names for name in constrained if not name.isdecimal())  # numbers may be mere positions
    if theirs != ours and (shares_a_name or {*theirs} == {*ours}):
        raise WeakLoopError(
            f"the constraint's bits must be the cost's, {checks.shown(names)}, in that order, got "
            f"{checks.shown(constrained)}. Give both the same wires or variables."
        )
