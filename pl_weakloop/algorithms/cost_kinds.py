"""Read what a user wants minimised, and its constraint, in any of their forms."""

import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .. import checks
from ..circuits.gates import Wire, arguments, unqueued
from ..circuits.gates.arguments import WireList
from ..circuits.problems import Problem
from ..circuits.problems.hamiltonians import Operator, PauliForm, read_hamiltonian
from ..errors import WeakLoopError
from ..files import PathLike
from ..formulas import (
    ArrayCost,
    Cost,
    FunctionCost,
    FunctionPredicate,
    Mask,
    PolynomialCost,
    Predicate,
    parse_cost,
    parse_expression,
    read_wcnf,
)
from ..formulas.tokens import natural_order

CostLike: TypeAlias = Cost | Operator | ArrayLike | Mapping[Hashable, float] | Callable[..., object] | PathLike
ConstraintLike: TypeAlias = str | Predicate | Problem | ArrayLike | Callable[..., object]

_CLAUSE_FILE = re.compile(r"-|.*\.w?cnf(\.\w+)?", re.IGNORECASE)


class ConstrainedCost(NamedTuple):
    """A cost and a constraint on the same bits, with a wire and a name for each bit."""

    cost: Cost
    constraint: Predicate | None
    wires: tuple[Wire, ...]
    variables: tuple[str, ...]


def read_constrained_cost(
    cost: CostLike,
    wires: WireList,
    constraint: ConstraintLike | None,
    variables: Sequence[Hashable] | None,
    vectorized: bool,
) -> ConstrainedCost:
    """See `minimize` for the forms."""
    if isinstance(variables, str):
        raise WeakLoopError(f"variables must be a list of names, got the one string {checks.shown(variables)}.")
    labels = None if wires is None else arguments.labels(wires, "wires", count=True)
    given = None if variables is None else tuple(map(str, variables))
    if isinstance(cost, PauliForm):  # both are dicts, but no QUBOs
        cost = unqueued(cost.operation)()
    if isinstance(cost, Operator):
        read, labels = read_hamiltonian(cost, labels)
    else:
        read = _read_cost(cost, labels, constraint, variables, vectorized)
    if given is not None and read.variables not in ((), given):
        raise WeakLoopError(f"this cost names its bits {checks.shown(read.variables)}, so leave out variables.")
    for name, listed in (("wires", labels), ("variables", given)):
        if listed is not None and not len(listed) == len(set(listed)) == read.width:
            raise WeakLoopError(f"{name} must name each of the {read.width} bits once, got {checks.shown(listed)}.")
    labels = labels or tuple(range(read.width))
    names = read.variables or given or tuple(map(str, labels))
    return ConstrainedCost(
        read, None if constraint is None else _read_constraint(constraint, names, vectorized), labels, names
    )


def _read_cost(
    cost: CostLike,
    labels: tuple[Wire, ...] | None,
    constraint: ConstraintLike | None,
    variables: Sequence[Hashable] | None,
    vectorized: bool,
) -> Cost:
    if isinstance(cost, Cost):
        return cost
    if isinstance(cost, os.PathLike) or (isinstance(cost, str) and _CLAUSE_FILE.fullmatch(cost)):
        return read_wcnf(cost)
    if isinstance(cost, str):
        return _read_expression(cost, labels, constraint, variables)
    if isinstance(cost, Mapping):
        return _read_dict(cost, labels, variables)
    if np.ma.is_masked(cost):
        raise WeakLoopError(
            "cost must have no masked entries. To rule them out, pass cost.filled(0) with constraint=~cost.mask."
        )
    if isinstance(cost, tuple | list) and cost and isinstance(cost[0], Operator):
        raise WeakLoopError(
            "cost must be one Hamiltonian, got several. Of the pair that qp.qaoa returns, pass the first."
        )
    if callable(cost):
        if labels is None and variables is None:
            raise WeakLoopError("a function does not say how many bits it takes. Give their number as wires.")
        return FunctionCost(cost, len(labels or variables or ()), vectorized)
    if issparse(cost) or _is_matrix(cost):
        return PolynomialCost.of_qubo(cost, variables)
    if not hasattr(cost, "__len__"):
        raise WeakLoopError(
            "cost must be an array of 2^n values, a function of bits, a QUBO, a diagonal Hamiltonian, an expression or "
            f"a WCNF file, got {checks.shown(cost)}."
        )
    if isinstance(cost, list | tuple) and cost and hasattr(cost[0], "detach"):  # a list of torch's scalars
        cost = [checks.plain(value) for value in cost]
    return ArrayCost(cost)


def _read_expression(
    text: str, labels: tuple[Wire, ...] | None, constraint: ConstraintLike | None, variables: Sequence[Hashable] | None
) -> Cost:
    if "." in text and os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a long expression)
        raise WeakLoopError(f"{checks.shown(text)} is a file, but would be read as an expression. Pass it as a Path.")
    if variables is None:
        used = {*parse_cost(text).variables}
        if isinstance(constraint, str):  # it may name bits that cost nothing
            used |= {*parse_expression(constraint).variables}
        variables = labels if labels and used <= {*map(str, labels)} else sorted(used, key=natural_order)
    return parse_cost(text, list(map(str, variables)))


def _read_dict(
    qubo: Mapping[Hashable, float], labels: tuple[Wire, ...] | None, variables: Sequence[Hashable] | None
) -> Cost:
    """Keys that are all among the wires refer to those wires, in whatever order they come."""
    used = {label for key in qubo for label in (key if isinstance(key, tuple) else (key,))}
    if variables is None and labels and used <= {*labels}:
        variables = labels
    if variables is None and qubo and all(isinstance(key, str) and re.fullmatch("[01]+", key) for key in qubo):
        raise WeakLoopError(
            "a dict is read as a QUBO, whose keys name bits, but these keys are bit strings. Pass the 2^n values as a "
            "list; or, if the keys are names, list them in variables."
        )
    return PolynomialCost.of_qubo(qubo, variables)


def _is_matrix(cost: object) -> bool:
    if isinstance(cost, list | tuple):  # its first entry tells, and a long list is slow to convert
        return bool(cost) and np.ndim(checks.plain(cost[0])) == 1
    return getattr(cost, "ndim", None) == 2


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


def _read_constraint(constraint: ConstraintLike, names: tuple[str, ...], vectorized: bool) -> Predicate:
    if isinstance(constraint, Problem):
        if constraint.predicate is None or not constraint.uniform:
            raise WeakLoopError("a Problem as a constraint must have a classical check and the uniform start.")
        _check_order(constraint.variables, names)
        return constraint.predicate
    if isinstance(constraint, Predicate):
        _check_order(constraint.variables, names)
        return constraint
    if isinstance(constraint, str):
        known = _spelled(names)
        if unknown := [name for name in parse_expression(constraint).variables if name not in known]:
            raise WeakLoopError(
                f"the constraint uses {checks.shown(unknown)}, but the cost's bits are {checks.shown(known)}. "
                "Use those names, or name all bits with variables."
            )
        return parse_expression(constraint, known)
    if callable(constraint):
        return FunctionPredicate(constraint, len(names), vectorized)
    return Mask.of(constraint)
