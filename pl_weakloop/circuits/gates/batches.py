"""Find the parameters that PennyLane broadcasts over: those with a leading axis that their gate does not need."""

from collections.abc import Iterable, Iterator

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops.op_math import Pow, ScalarSymbolicOp

from ...errors import WeakLoopError


def batch_lengths(operators: Iterable[Operator]) -> list[int | None]:
    """For each leaf of the operators as pytrees, the length of its batch, or None if it is one value."""
    lengths = [length for op in operators for length in _lengths(op)]
    if len(sizes := set(lengths) - {None}) > 1:
        raise WeakLoopError(f"the batches of parameters must all have one length, got {sorted(sizes)}.")  # type: ignore[type-var]
    return lengths


def _lengths(op: Operator) -> Iterator[int | None]:
    """A template that holds a batched operator may not say so itself, so each level is asked."""
    if isinstance(op, Pow) and qp.math.ndim(op.z):
        raise WeakLoopError(f"the exponent of {op.name} must be one number. For a batch, use a rotation such as qp.RX.")
    for leaf in qp.pytrees.flatten(op._flatten()[0], is_leaf=lambda part: isinstance(part, Operator))[0]:
        if isinstance(leaf, Operator):
            yield from _lengths(leaf)
        else:
            yield op.batch_size if op.batch_size and qp.math.ndim(leaf) > _rank(op, leaf) else None


def _rank(op: Operator, leaf: object) -> int:
    if isinstance(op, ScalarSymbolicOp):
        return 0
    return next((rank for value, rank in zip(op.data, op.ndim_params, strict=True) if value is leaf), 0)
