"""Let `qp.estimator.estimate` count our templates as `gate_costs(problem, "fault-tolerant")` does.

Importing this module registers them. The estimator knows neither mid-circuit measurements nor conditioned gates. Here a
measurement adds no gate, and a conditioned gate counts as if it ran. So the estimate of a `WeakLoop` is that of its
whole budget. Rotations in A and O have the precision that the estimator is configured with.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import pennylane as qp
from pennylane import estimator
from pennylane.estimator import CompressedResourceOp, ResourceOperator, resource_mapping
from pennylane.operation import Operator
from pennylane.ops import Conditional, MidMeasure

from ... import schedules
from ..export.dynamic import real_problem
from ..export.standard import simpler
from ..export.synthesis import synthesise
from ..gates import unqueued
from ..templates import Piece, Program, Read, Turn, WeakLoop
from ..templates.base import Template
from ..templates.measuring import MeasuringTemplate
from .clifford_t import probe_precision, synthesis_t_gates, tally

# PennyLane keeps this dispatcher private. Should it move, only the estimates are lost.
_as_resource: Any = getattr(resource_mapping, "_map_to_resource_op", None)

_Parts = tuple[tuple[CompressedResourceOp, int], ...]

_NAMES = {"h": "Hadamard", "cx": "CNOT", "p": "PhaseShift", "and": "TemporaryAND", "ccx": "Toffoli", "rccx": "Toffoli"}
_INVERSES = {"sdg": "s", "tdg": "t", "unand": "and"}
_EXACT_T_GATES = {1: 0, 0.5: 1, 0.75: 2}  # in a turn, for each strength


class WeakLoopGates(ResourceOperator):
    """So many of each gate, on some wires and on helpers that are clean before and after."""

    resource_keys = frozenset({"parts", "helpers", "num_wires"})

    def __init__(self, parts: Iterable[tuple[CompressedResourceOp, int]], wires: qp.wires.Wires, helpers: int = 0):
        self.parts, self.helpers, self.num_wires = tuple(parts), helpers, len(wires)
        super().__init__(wires=wires)

    @property
    def resource_params(self) -> dict[str, object]:
        return {"parts": self.parts, "helpers": self.helpers, "num_wires": self.num_wires}

    @classmethod
    def resource_rep(cls, parts: _Parts, helpers: int, num_wires: int) -> CompressedResourceOp:
        return CompressedResourceOp(cls, num_wires, {"parts": parts, "helpers": helpers, "num_wires": num_wires})

    @classmethod
    def resource_decomp(cls, parts: _Parts, helpers: int, num_wires: int) -> list[object]:
        gates = [estimator.GateCount(gate, times) for gate, times in parts if times]
        return [estimator.Allocate(helpers), *gates, estimator.Deallocate(helpers)] if helpers else [*gates]


@cache
def _named(name: str) -> CompressedResourceOp:
    """A gate of a `tally`."""
    if name == "sx":
        return WeakLoopGates.resource_rep(((_named("h"), 2), (_named("s"), 1)), 0, 1)
    if name in _INVERSES:
        return estimator.Adjoint.resource_rep(_named(_INVERSES[name]))
    return getattr(estimator, _NAMES.get(name, name.upper())).resource_rep()


def _product(gates: Iterable[tuple[Operator, int]], wires: qp.wires.Wires) -> ResourceOperator:
    counts: Counter[CompressedResourceOp] = Counter()
    for gate, times in gates:
        counts[_factor(gate).resource_rep_from_op()] += times
    return WeakLoopGates(counts.items(), wires)


def _factor(gate: Operator) -> ResourceOperator:
    try:
        return _as_resource(gate)
    except NotImplementedError:  # a gate that is only a matrix, as `qp.BlockEncode` is
        return _product(((part, 1) for part in simpler(gate)), gate.wires)


def _unitary(op: Template) -> ResourceOperator:
    """A template with no measurement, from its synthesised form. That is worked out once for a problem."""

    def count() -> tuple[_Parts, int]:
        program = Program(real_problem(op.problem), schedules.constant(0), 0)
        one, options = program.round, op._options
        is_controlled = options.get("control") is not None
        alone = type(op)(program.problem, **(options | {"control": one.probe} if is_controlled else options))
        one.pieces = dict.fromkeys(Piece, qp.Identity(one.probe)) | {Piece.CONTACT: alone}
        form = synthesise(program, fault_tolerant=True)
        parts = tuple((_named(name), times) for name, times in tally(form.pieces[Piece.CONTACT]).items())
        return parts, len(alone.wires) - len(op.wires) + form.width - form.probe - 1

    parts, helpers = op.problem._kept(("estimate", type(op), *op._options.items()), count)
    return WeakLoopGates(parts, op.wires, helpers)


def _loop(op: WeakLoop) -> ResourceOperator:
    """Each kind of instruction is looked at once, however long the budget is."""
    program = unqueued(WeakLoop)(
        op.problem, qp.math.unwrap([op.data[0]])[0], probe=op.probe, prepare=op.hyperparameters["prepare"]
    ).program
    steps = Counter(step for step in program.instructions() if not isinstance(step, Read))
    counts: Counter[CompressedResourceOp] = Counter()
    for step, times in steps.items():
        if isinstance(step, Turn):
            counts[_turn(step.angle, program.round.contacts)] += times
        else:
            counts[_factor(program.round.operator(step)).resource_rep_from_op()] += times
    return WeakLoopGates(counts.items(), op.wires)


def _turn(angle: float, contacts: int) -> CompressedResourceOp:
    """A turn of the probe. It has the name of an RY, so that a gate set which holds RY counts it as one."""
    params = {"parts": _turn_in_clifford_t(angle, contacts), "helpers": 0, "num_wires": 1}
    return CompressedResourceOp(WeakLoopGates, 1, params, name="RY")


def _turn_in_clifford_t(angle: float, contacts: int) -> _Parts:
    """Exact, or at the precision that the turn's strength needs."""
    kappa = math.sin(angle) ** 2
    for exact, t_gates in _EXACT_T_GATES.items():
        if math.isclose(kappa, exact, rel_tol=1e-14):
            return (_named("t"), t_gates), (_named("h"), t_gates + 1)
    return ((_named("t"), synthesis_t_gates(probe_precision(kappa, contacts))),) if kappa else ()


def _ry(op: qp.RY) -> ResourceOperator:
    """A template that measures puts its turns into the circuit as RY gates, which it marks. Others are left alone."""
    contacts = getattr(op, "probe_contacts", None)
    if contacts is None or qp.math.is_abstract(op.data[0]):
        return _plain_ry(op)
    return WeakLoopGates([(_turn(float(qp.math.unwrap(op.data)[0]), contacts), 1)], op.wires)


def _register(kind: type[Operator], convert: Callable[[Any], ResourceOperator]) -> None:
    """Add a rule, unless PennyLane has come to have its own."""
    if kind not in _as_resource.registry:
        _as_resource.register(kind, unqueued(convert))


if _as_resource is not None:
    _plain_ry = _as_resource.dispatch(qp.RY)
    _as_resource.register(qp.RY, _ry)
    _register(Template, _unitary)
    _register(MeasuringTemplate, lambda op: _product(((gate, 1) for gate in op.gates()), op.wires))
    _register(WeakLoop, _loop)
    _register(Conditional, lambda op: _factor(op.base))
    _register(MidMeasure, lambda op: WeakLoopGates([], op.wires))
