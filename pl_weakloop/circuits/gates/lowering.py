"""Lists of small gates and `MultiControlledX`. Nothing here is queued.

PennyLane's simulators apply a wide product, `FlipSign` or controlled Z as one dense matrix, which runs out of
memory at about 14 qubits. They apply `MultiControlledX` without one, so everything wide is written with that.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pennylane as qp
from pennylane.exceptions import PowUndefinedError
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import Adjoint, Controlled, Exp, Pow, Prod, SProd, SymbolicOp

from ... import limits
from ...errors import LimitError, WeakLoopError
from ...formulas import Netlist, Pattern, cubes
from .. import compat
from .batches import batch_lengths

Gates: TypeAlias = list[Operator]
Wire: TypeAlias = Hashable
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Part = TypeVar("_Part")


def unqueued(function: _Function) -> _Function:
    """Keep the operators that `function` creates out of the circuit that is being recorded or captured."""
    return compat.unrecorded()(function)


def expanded(gates: Iterable[Operator], expand: Callable[[Operator], Iterable[_Part]]) -> list[_Part]:
    """The parts of each gate in turn. A power repeats the very same gates, and those are expanded only once."""
    gates = list(gates)
    parts = {key: list(expand(gate)) for key, gate in {id(gate): gate for gate in gates}.items()}
    return [part for gate in gates for part in parts[id(gate)]]


def flip(controls: Mapping[Wire, int], target: Wire, borrowed: Sequence[Wire] = ()) -> Operator:
    """X on `target` where every control has its value. A decomposition may use the `borrowed` wires, in any state."""
    if not controls:
        return qp.X(target)
    idle = (wire for wire in borrowed if wire != target and wire not in controls)
    spare = list(itertools.islice(idle, max(len(controls) - 2, 0)))  # more would save no gate
    values = [bool(value) for value in controls.values()]
    return qp.MultiControlledX([*controls, target], values, work_wires=spare, work_wire_type="borrowed")


@unqueued
def sign_flip(pattern: Mapping[Wire, int], borrowed: Sequence[Wire] = ()) -> Gates:
    """−1 on the basis states in which every wire of `pattern` has its value."""
    if not pattern:
        return [qp.GlobalPhase(math.pi)]
    controls = dict(pattern)
    target, value = controls.popitem()
    core = [qp.H(target), flip(controls, target, borrowed), qp.H(target)] if controls else [qp.Z(target)]
    return core if value else [qp.X(target), *core, qp.X(target)]


@unqueued
def pattern_oracle(
    patterns: Iterable[str], wires: Sequence[Wire], control: Wire | None, borrowed: Sequence[Wire] = ()
) -> Gates:
    """−1 on the strings that match one of these disjoint patterns of 0, 1 and -."""
    fixed = [{w: int(bit) for w, bit in zip(wires, pattern, strict=True) if bit != "-"} for pattern in patterns]
    return _sign_flips(fixed, control, borrowed)


def _sign_flips(patterns: Iterable[Mapping[Wire, int]], control: Wire | None, borrowed: Sequence[Wire]) -> Gates:
    if control is None:
        return [gate for pattern in patterns for gate in sign_flip(pattern, borrowed)]
    return [qp.H(control), *(flip(pattern, control, borrowed) for pattern in patterns), qp.H(control)]


@unqueued
def netlist_oracle(netlist: Netlist, wires: Sequence[Wire], control: Wire | None) -> Gates:
    """A netlist's gates, with bit k on `wires[k]`. Only its sign flips get the control."""

    def placed(pattern: Pattern) -> dict[Wire, int]:
        return {wires[bit]: value for bit, value in pattern}

    idle = wires[::-1]  # work wires first
    compute = [flip(placed(controls), wires[target], idle) for controls, target in netlist.compute]
    return [*compute, *_sign_flips(map(placed, netlist.patterns), control, idle), *inverted(compute)]


@unqueued
def inverted(gates: Gates) -> Gates:
    """The inverse of lowered gates."""
    return expanded(reversed(gates), lambda gate: [qp.adjoint(gate, lazy=False)])


@unqueued
def controlled(gates: Gates, control: Wire, borrowed: Sequence[Wire] = ()) -> Gates:
    """Lowered gates, each under one more control."""
    result: Gates = []
    for gate in gates:
        if isinstance(gate, qp.Toffoli | qp.MultiControlledX):
            controls = dict(zip(gate.control_wires, gate.control_values, strict=True))
            result.append(flip({control: 1, **controls}, gate.wires[-1], borrowed))
        else:
            result += _lowered(qp.ctrl(gate, [control]))
    return result


@unqueued
def lowered(operators: Iterable[Operator]) -> Gates:
    """The same unitary, global phase included, with no wide gate that would be applied as a dense matrix."""
    return expanded(operators, _lowered)


@unqueued
def decomposed(op: Operator) -> Gates:
    """An operator's decomposition, lowered. A whole power takes no longer than its base does."""
    if isinstance(op, qp.ControlledSequence):
        return expanded(op.compute_decomposition(base=op.base, control_wires=op.control, lazy=True), decomposed)
    if isinstance(op, Controlled) and _is_whole_power(op.base) and op.base.has_decomposition:
        return lowered_under(op, decomposed(op.base))  # PennyLane would repeat the base of an inverse
    if _is_whole_power(op):
        return _power(op.base, int(op.z))
    if isinstance(op, Pow) and _is_exponential(op):  # a root of the matrix, which a scaled exponent need not give
        return [_as_matrix(op)]
    parts = op.operands[::-1] if isinstance(op, Prod) else op.decomposition()
    if op.data and op.batch_size is None and any(part.batch_size for part in parts) and not any(batch_lengths([op])):
        raise WeakLoopError(
            f"{op.name} holds a batch of parameters, but does not say so in its batch_size. Give the gates of its "
            "decomposition() instead, or one value at a time."
        )
    return lowered(parts)


def _is_whole_power(op: Operator) -> bool:
    return isinstance(op, Pow) and isinstance(op.z, int | float | np.integer | np.floating) and op.z % 1 == 0


def _is_exponential(op: Operator) -> bool:
    return _is_exponential(op.base) if isinstance(op, Adjoint | Controlled | Pow) else isinstance(op, Exp)


def _is_scaled_by_a_phase(op: Operator) -> bool:
    return isinstance(op, SProd) and qp.math.allclose(abs(op.scalar), 1)


def _power(base: Operator, times: int) -> Gates:
    """A whole power, lowered: by the base's own rule for powers if it has one, and else as repeats."""
    if isinstance(base, Adjoint):
        return inverted(_power(base.base, times))
    if isinstance(base, Controlled):
        return lowered_under(base, _power(base.base, times))
    if isinstance(base, Exp):
        return _lowered(Exp(base.base, base.coeff * times))
    if _is_scaled_by_a_phase(base):
        return [qp.GlobalPhase(-qp.math.angle(base.scalar) * times), *_power(base.base, times)]
    if times < 0:
        return inverted(_power(base, -times))
    if isinstance(base, qp.Rot | qp.U2 | qp.U3) and not is_variable(base):
        base = _as_matrix(base)
    if times > 1 and type(base).pow is not Operator.pow:
        with suppress(PowUndefinedError):
            return lowered(base.pow(times))  # `qp.pow` would multiply out a Pauli sum, one factor at a time
    gates = _lowered(base)
    if len(gates) * times > limits.MAX_QISKIT_GATES:
        raise LimitError(
            f"{base.name} to the power {times:,} repeats {len(gates) * times:,} gates, and the limit for a circuit is "
            f"{limits.MAX_QISKIT_GATES:,}. Lower the power, as by fewer bits of phase estimation, or use qp.exp."
        )
    return gates * times


def lowered_under(control: Controlled, gates: Gates) -> Gates:
    """Gates under the same controls as `control`, lowered."""
    return expanded(gates, lambda gate: _lowered(qp.ctrl(gate, control.control_wires, control.control_values)))


def values_in(gate: Operator) -> Sequence[Any]:
    """All of a gate's parameters. `qp.evolve` keeps those of its Hamiltonian out of its `data`."""
    may_hide = gate.data and (isinstance(gate, SymbolicOp | Prod) or gate.hyperparameters)
    return qp.pytrees.flatten(gate)[0] if may_hide else gate.data


def is_variable(gate: Operator) -> bool:
    """Whether a gate's parameters are no fixed values: a gradient or a compiler follows one, or it is a batch."""
    is_followed = any(compat.is_abstract(value) or qp.math.requires_grad(value) for value in values_in(gate))
    return is_followed or gate.batch_size is not None


def _lowered(op: Operator) -> Gates:
    if type(op) in (qp.H, qp.X, qp.CNOT, qp.Toffoli):  # the commonest gates skip the slow tests below
        return [op]
    narrow = len(op.wires) <= 3
    if isinstance(op, qp.Barrier | qp.Identity | qp.Snapshot):
        return []
    if isinstance(op, Controlled) and not op.control_wires:  # as in a `FlipSign` on one wire
        return _lowered(op.base)
    if isinstance(op, qp.MultiControlledX | qp.QubitUnitary):
        return [op]
    if isinstance(op, Controlled) and op.work_wires:  # only MultiControlledX keeps wires that it does not act on
        return _lowered(qp.ctrl(op.base, op.control_wires, op.control_values))
    if isinstance(op, qp.ControlledQubitUnitary):
        return [op]
    if isinstance(op, qp.GlobalPhase):
        return [qp.GlobalPhase(*op.data) if op.wires else op]
    if isinstance(op, Adjoint):
        gates = inverted(_lowered(op.base))
        return [op] if len(gates) == 1 and isinstance(gates[0], Adjoint) and gates[0].base is op.base else gates
    if _is_scaled_by_a_phase(op):
        return [qp.GlobalPhase(-qp.math.angle(op.scalar)), *_lowered(op.base)]
    if isinstance(op, Controlled) and (special := _lowered_control(op)) is not None:
        return special
    if isinstance(op, qp.DiagonalQubitUnitary) and not qp.math.requires_grad(op.data[0]):
        signs = np.asarray(qp.math.unwrap(op.data)[0])
        if signs.ndim == 1 and np.abs(signs * signs - 1).max() < 1e-14:
            return pattern_oracle(cubes(signs.real < 0), op.wires, None)
    if isinstance(op, Pow) and _is_exponential(op) and not is_variable(op):  # PennyLane's fails under a control
        return decomposed(op)
    if isinstance(op, Pow) and isinstance(op.z, int | np.integer) and not op.has_matrix:
        return decomposed(op)
    if isinstance(op, Exp | Pow) and not is_variable(op) and not op.has_decomposition:
        return [_as_matrix(op)]  # few devices take it as it is
    is_gate = isinstance(op, qp.operation.Operation) and not isinstance(op, StatePrepBase | qp.Projector)
    if narrow and is_gate and op.has_matrix and not op.__module__.startswith("pennylane.templates"):
        return [op]
    if op.has_decomposition and not isinstance(op, qp.Projector):
        return decomposed(op)
    return [_as_matrix(op)]


def _lowered_control(op: Controlled) -> Gates | None:
    """The gates of a controlled operator, or None where the general rules serve."""
    pattern = dict(zip(op.control_wires, op.control_values, strict=True))
    base = _lowered(op.base)
    if len(base) != 1 or base[0] is not op.base:
        return lowered_under(op, base)
    if isinstance(op.base, qp.GlobalPhase):
        target, value = pattern.popitem()
        shift = qp.PhaseShift(-op.base.data[0], [target])
        core = _lowered(qp.ctrl(shift, list(pattern), list(pattern.values())) if pattern else shift)
        return core if value else [qp.X(target), *core, qp.X(target)]
    if len(op.wires) > 3 and _is_z(op.base):
        return sign_flip({**pattern, op.base.wires[0]: 1})
    return None


def _is_z(op: Operator) -> bool:
    """Whether a gate is Z, or a fixed phase shift by π, as Qiskit's `mcp` is often used."""
    if isinstance(op, qp.PhaseShift) and not is_variable(op):
        return abs(math.remainder(float(op.data[0]) - math.pi, math.tau)) < 1e-14
    return isinstance(op, qp.Z)


def _as_matrix(op: Operator) -> Operator:
    if isinstance(op, qp.allocation.Allocate):
        raise WeakLoopError("A and O cannot use qp.allocate. Give those wires labels: O's own are work wires.")
    if not op.has_matrix:
        raise WeakLoopError(f"A and O must be unitary gates, got {op.name}. Leave out measurements and channels.")
    if len(op.wires) > limits.MAX_MIXED_QUBITS:
        raise LimitError(
            f"{op.name} on {len(op.wires)} wires has no decomposition, and the limit for a dense matrix is "
            f"{limits.MAX_MIXED_QUBITS}. Write it as gates."
        )
    matrix = op.matrix()
    plain = None if compat.is_abstract(matrix) else np.asarray(qp.math.unwrap([matrix])[0])
    if plain is not None and not np.allclose(plain @ plain.conj().mT, np.eye(plain.shape[-1]), atol=1e-6):
        raise WeakLoopError(f"A and O must be unitary, but {op.name} is not. For a projector P, O is I − 2P.")
    return qp.QubitUnitary(matrix, op.wires)
