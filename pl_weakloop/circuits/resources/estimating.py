"""Let `qp.estimator.estimate` count our templates. Importing this module registers them.

The estimator knows neither mid-circuit measurements nor conditioned gates. Here a measurement adds no gate, and a
conditioned gate counts as if it ran. So the estimate of a `WeakLoop` is that of its whole budget.
"""

from collections.abc import Callable

import pennylane as qp
from pennylane.estimator import ResourceOperator, resource_mapping
from pennylane.operation import Operator
from pennylane.ops import Conditional, MidMeasure

from ..export.standard import simpler
from ..gates import unqueued
from ..templates.base import Template

# PennyLane keeps this dispatcher private. Should it move, only the estimates are lost.
_as_resource = getattr(resource_mapping, "_map_to_resource_op", None)


def _register(kind: type[Operator], convert: Callable[[Operator], ResourceOperator]) -> None:
    """Add a rule, unless PennyLane has come to have its own."""
    if _as_resource is not None and kind not in _as_resource.registry:
        _as_resource.register(kind, unqueued(convert))


def _product(gates: list[Operator], wires: qp.wires.Wires) -> ResourceOperator:
    return qp.estimator.Prod([_factor(gate) for gate in gates] or [qp.estimator.Identity()], wires=wires)


def _factor(gate: Operator) -> ResourceOperator:
    assert _as_resource is not None
    try:
        return _as_resource(gate)
    except NotImplementedError:  # a gate that is only a matrix, as `qp.BlockEncode` is
        return _product(simpler(gate), gate.wires)


_register(Template, lambda op: _product(op.gates(), op.wires))
_register(Conditional, lambda op: _product([op.base], op.wires))
_register(MidMeasure, lambda op: _product([], op.wires))
