"""Read what a user wants minimised, and its constraint, in any of their forms."""

import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .. import checks
from ..circuits import arguments
from ..circuits.arguments import WireList
from ..circuits.gates import Wire
from ..circuits.hamiltonians import Operator, read_hamiltonian
from ..circuits.problems import Problem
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


class Objective(NamedTuple):
    """A cost and a constraint on the same bits, with a wire and a name for each bit."""

    cost: Cost
    constraint: Predicate | None
    wires: tuple[Wire, ...]
    variables: tuple[str, ...]


def read_objective(
    cost: CostLike,
    wires: WireList,
    constraint: ConstraintLike | None,
    variables: Sequence[Hashable] | None,
    vectorized: bool,
) -> Objective:
    """See `minimize` for the forms."""
    if isinstance(variables, str):
        raise WeakLoopError(f"variables must be a list of names, got the one string {checks.shown(variables)}.")
    labels = None if wires is None else arguments.labels(wires, "wires", count=True)
    given = None if variables is None else tuple(map(str, variables))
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
    return Objective(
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
        if variables is None and isinstance(constraint, str):  # it may name bits that cost nothing
            variables = sorted(
                {*parse_cost(cost).variables, *parse_expression(constraint).variables}, key=natural_order
            )
        return parse_cost(cost, None if variables is None else list(map(str, variables)))
    if isinstance(cost, tuple | list) and cost and isinstance(cost[0], Operator):
        raise WeakLoopError(
            "cost must be one Hamiltonian, got several. Of the pair that qp.qaoa returns, pass the first."
        )
    if callable(cost):
        if labels is None and variables is None:
            raise WeakLoopError("a function does not say how many bits it takes. Give their number as wires.")
        return FunctionCost(cost, len(labels or variables or ()), vectorized)
    if isinstance(cost, Mapping) or issparse(cost) or _is_matrix(cost):
        return PolynomialCost.of_qubo(cost, variables)
    if not hasattr(cost, "__len__"):
        raise WeakLoopError(
            "cost must be an array of 2^n values, a function of bits, a QUBO, a diagonal Hamiltonian, an expression or "
            f"a WCNF file, got {checks.shown(cost)}."
        )
    return ArrayCost(cost)


def _is_matrix(cost: object) -> bool:
    if isinstance(cost, list | tuple):  # its first entry tells, and a long list is slow to convert
        return bool(cost) and np.ndim(checks.plain(cost[0])) == 1
    return getattr(cost, "ndim", None) == 2


def _read_constraint(constraint: ConstraintLike, names: tuple[str, ...], vectorized: bool) -> Predicate:
    if isinstance(constraint, Problem):
        if constraint.predicate is None or not constraint.uniform:
            raise WeakLoopError("a Problem as a constraint must have a classical check and the uniform start.")
        return constraint.predicate
    if isinstance(constraint, Predicate):
        return constraint
    if isinstance(constraint, str):
        return parse_expression(constraint, [f"x{name}" if name.isdecimal() else name for name in names])
    if callable(constraint):
        return FunctionPredicate(constraint, len(names), vectorized)
    return Mask.of(constraint)
