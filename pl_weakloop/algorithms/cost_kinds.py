"""Read what a user wants minimised. It must be one of the kinds that are listed here."""

import math
import numbers
import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .. import checks, limits
from ..circuits.gates import Wire, arguments, unqueued
from ..circuits.gates.arguments import Circuit, WireList
from ..circuits.problems.hamiltonians import Operator, PauliForm, read_hamiltonian
from ..circuits.problems.placement import check_count, read_wires, warn_if_crossed
from ..errors import LimitError, WeakLoopError, warn
from ..files import PathLike, read_text, source_name
from ..formulas import ArrayCost, Cost, FunctionCost, PolynomialCost, Predicate, parse_cost, parse_expression
from ..formulas.cost_files import parse_cost_file
from ..formulas.foreign import is_dimod_model, is_from, of_dimod, of_pauli_sum
from ..formulas.polynomial_cost import factors_of, shifted
from ..formulas.tokens import natural_order
from .constraints import ConstraintLike, each_constraint, read_constraints

CostLike: TypeAlias = (
    Cost | Operator | ArrayLike | Mapping[Hashable, float] | Callable[..., object] | PathLike | tuple[Any, float]
)

_FILE_NAME = re.compile(r"-|.*\.(?:w?cnf|qubo)(\.\w+)?", re.IGNORECASE)
_PRODUCT_AS_TEXT = re.compile(r"\s*(?:[(\[{].*,.*[)\]}]|\w+(?:\s*[,*]\s*\w+)+|[0-9]+(?:[ _-][0-9]+)+)\s*")
_MOST_BITS = int(-math.log2(limits.MIN_P))


class ConstrainedCost(NamedTuple):
    """A cost and a constraint on the same bits, with a wire and a name for each bit; and A, unless it is uniform."""

    cost: Cost
    constraint: Predicate | None
    wires: tuple[Wire, ...]
    variables: tuple[str, ...]
    start: list[Operator] | None = None


def read_constrained_cost(
    cost: CostLike,
    wires: WireList,
    constraint: ConstraintLike | None,
    variables: Sequence[Hashable] | None,
    vectorized: bool,
    start: Circuit | None = None,
) -> ConstrainedCost:
    """See `minimize` for the forms."""
    if isinstance(variables, str):
        raise WeakLoopError(f"variables must be a list of names, got the one string {checks.shown(variables)}.")
    labels, wires = (None, None) if wires is None else read_wires(wires)
    given = None if variables is None else tuple(map(str, variables))
    constraints = each_constraint(constraint)
    cost, offset = _with_offset(cost)
    if isinstance(cost, PauliForm):  # both are dicts, but no QUBOs
        cost = unqueued(cost.operation)()
    if isinstance(cost, Operator):
        read, labels = read_hamiltonian(cost, labels)
    else:
        read = _read_cost(cost, labels, constraints, variables, vectorized)
    check_cost_bits(read.width)
    if offset:
        read = shifted(read, offset) if isinstance(read, PolynomialCost) else ArrayCost(read.table() + offset)
    if given is not None and read.variables not in ((), given):
        raise WeakLoopError(f"this cost names its bits {checks.shown(read.variables)}, so leave out variables.")
    for name, items in (("wires", labels), ("variables", given)):
        if items is not None and not len(items) == len(set(items)) == read.width:
            raise WeakLoopError(f"{name} must name each of the {read.width} bits once, got {checks.shown(items)}.")
    preparation = None if start is None else arguments.as_written(start, "start")
    check_count(wires, preparation or [])
    if labels and given is None:
        warn_if_crossed(read.variables, labels)
    labels = labels or _default_wires(read.width, read.variables or given or (), preparation or [])
    names = read.variables or given or tuple(map(str, labels))
    return ConstrainedCost(read, read_constraints(constraints, names, vectorized), labels, names, preparation)


def _default_wires(width: int, names: tuple[str, ...], start: list[Operator]) -> tuple[Wire, ...]:
    """The start's wires that are named like the bits, if it has them all; or else 0, 1, …, if no name disagrees."""
    used = {str(wire): wire for op in start for wire in op.wires}
    if names and used.keys() >= {*names}:
        return tuple(used[name] for name in names)
    for place, name in enumerate(names):
        if used.get(name, place) != place:
            lacking = [other for other in names if other not in used]
            raise WeakLoopError(
                f"start has a wire named like the bit {checks.shown(name)}, but none for {checks.shown(lacking)}, so "
                "the bits could go by name or by position. Say which wire holds each bit with wires=."
            )
    if any(wire not in range(width) for op in start for wire in op.wires):
        raise WeakLoopError(
            f"start acts on the wires {checks.shown(list(used.values()))}, but the cost's bits are on 0 … {width - 1} "
            "by default. Say which wire holds each bit with wires=."
        )
    return tuple(range(width))


def check_cost_bits(width: int) -> None:
    """Refuse a cost on which no device could search, before any time goes into reading its terms."""
    if width > _MOST_BITS:
        raise LimitError(
            f"a cost must have at most {_MOST_BITS} bits, and {limits.MAX_QUBITS} on a simulator, got {width:,}. "
            "Fix some of its variables, or split it."
        )


def _is_pauli_sum(cost: object) -> bool:
    return is_from(cost, "qiskit.quantum_info", "SparsePauliOp")


def _with_offset(cost: Any) -> tuple[Any, Any]:
    """A QUBO or a Hamiltonian and its constant, as `to_qubo` and `to_ising` pair them; or any other cost and 0."""
    is_pair = isinstance(cost, tuple | list) and len(cost) == 2 and isinstance(cost[1], numbers.Real)
    if is_pair and (isinstance(cost[0], Mapping | Operator) or _is_pauli_sum(cost[0]) or _is_matrix(cost[0])):
        return cost[0], cost[1]
    return cost, 0


def _read_cost(
    cost: Any,
    labels: tuple[Wire, ...] | None,
    constraints: list[Any],
    variables: Sequence[Hashable] | None,
    vectorized: bool,
) -> Cost:
    if isinstance(cost, Cost):
        return cost
    if isinstance(cost, os.PathLike) or (isinstance(cost, str) and _FILE_NAME.fullmatch(cost)):
        return parse_cost_file(read_text(cost), source_name(cost), check_cost_bits)
    if isinstance(cost, str):
        return _read_expression(cost, labels, constraints, variables)
    if is_dimod_model(cost):
        check_cost_bits(len(cost.variables))
        are_wires = labels and set(cost.variables) <= set(labels)
        return of_dimod(cost, labels if variables is None and are_wires else variables)
    if _is_pauli_sum(cost):
        check_cost_bits(cost.num_qubits)
        return of_pauli_sum(cost)
    _refuse_lookalikes(cost)
    if isinstance(cost, Mapping) and not issparse(cost):  # scipy's dok format is a dict
        return _read_dict(cost, labels, variables)
    if callable(cost):
        if labels is None and variables is None:
            raise WeakLoopError("a function does not say how many bits it takes. Give their number as wires.")
        return FunctionCost(cost, len(labels or variables or ()), vectorized)
    if _is_matrix(cost):
        check_cost_bits(cost.shape[0] if issparse(cost) else len(cost))
        return PolynomialCost.of_qubo(cost, variables)
    if not (hasattr(cost, "__len__") and (hasattr(cost, "__getitem__") or hasattr(cost, "__array__"))):
        raise WeakLoopError(
            "cost must be an array of 2^n values, a function of bits, a QUBO, a diagonal Hamiltonian, a dimod model, "
            f"an expression or a file, got {checks.shown(cost)}."
        )
    if isinstance(cost, list | tuple) and cost and hasattr(cost[0], "detach"):  # a list of torch's scalars
        cost = [checks.plain(value) for value in cost]
    return ArrayCost(cost)


def _refuse_lookalikes(cost: object) -> None:
    """Refuse what would pass for an array or a dict, but means something else."""
    first = cost[0] if isinstance(cost, tuple | list) and cost else None
    if is_from(cost, "networkx", "Graph"):
        advice = "A graph is no cost. For its largest cut, minimise qp.qaoa.maxcut(graph)[0]"
    elif type(cost).__module__.startswith("qiskit"):
        advice = "Of Qiskit's objects, pass a SparsePauliOp, or the pair that to_ising returns"
    elif np.ma.is_masked(cost):
        advice = "It has masked entries. To rule them out, pass cost.filled(0) with constraint=~cost.mask"
    elif isinstance(first, Operator):
        advice = "It holds several Hamiltonians. Of the pair that qp.qaoa returns, pass the first"
    elif isinstance(first, Mapping):
        advice = "For the Ising model (h, J), pass dimod.BinaryQuadraticModel.from_ising(h, J)"
    else:
        return
    raise WeakLoopError(f"cost cannot be this {type(cost).__name__}. {advice}.")


def _read_expression(
    text: str, labels: tuple[Wire, ...] | None, constraints: list[Any], variables: Sequence[Hashable] | None
) -> Cost:
    if "." in text and os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a long expression)
        raise WeakLoopError(f"{checks.shown(text)} is a file, but would be read as an expression. Pass it as a Path.")
    if variables is None:
        priced = {*parse_cost(text).variables}
        free = {
            name for one in constraints if isinstance(one, str) for name in parse_expression(one).variables
        } - priced
        if labels and priced | free <= {*map(str, labels)}:
            return parse_cost(text, list(map(str, labels)))
        variables = sorted(priced | free, key=natural_order)
        if free:
            warn(
                f"the constraint uses {checks.shown(sorted(free))}, which the cost lacks, so each is a further bit "
                f"that costs nothing. If that is meant, add 0*{min(free)} to the cost, or name all bits in variables."
            )
    return parse_cost(text, list(map(str, variables)))


def _read_dict(
    qubo: Mapping[Hashable, float], labels: tuple[Wire, ...] | None, variables: Sequence[Hashable] | None
) -> Cost:
    """Keys that are all among the wires refer to those wires, in whatever order they come."""
    used = {label for factors in factors_of(qubo, variables) for label in factors}
    check_cost_bits(len(used))
    if variables is None and labels and used <= {*labels}:
        variables = labels
    texts = [key for key in qubo if isinstance(key, str)] if variables is None else []
    if texts and len(texts) == len(qubo) and all(re.fullmatch("[01]+", key) for key in texts):
        raise WeakLoopError(
            "a dict is read as a QUBO, whose keys name bits, but these keys are bit strings. Pass the 2^n values as a "
            "list; or, if the keys are names, list them in variables."
        )
    if product := next(filter(_PRODUCT_AS_TEXT.fullmatch, texts), None):
        warn(
            f"the key {checks.shown(product)} is text, so it is read as the name of one bit. Write a product as a "
            "tuple, such as (0, 1); or, if it is a name, list the names in variables."
        )
    return PolynomialCost.of_qubo(qubo, variables)


def _is_matrix(cost: object) -> bool:
    if isinstance(cost, list | tuple):  # its first entry tells, and a long list is slow to convert
        return bool(cost) and np.ndim(checks.plain(cost[0])) == 1
    return getattr(cost, "ndim", None) == 2
