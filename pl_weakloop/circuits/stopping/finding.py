"""Find the amplifications of a circuit that become loops, and the gates that prepare their start."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pennylane as qp
from pennylane.operation import Channel, Operation, Operator
from pennylane.ops import Adjoint, ChangeOpBasis, CompositeOp, Conditional, Controlled, Evolution, Exp, Pow, Prod, SProd

from ...errors import warn
from ..compat import is_abstract
from ..gates import Gates, Wire, arguments
from ..gates.lowering import values_in
from ..gates.states import is_traced
from ..problems import Problem
from ..templates.hybrid import Opaque
from ..templates.measuring import MeasuringTemplate
from ..templates.surroundings import IDLE


def wires_of(op: Operator) -> set[Wire]:
    """The wires that an operator acts on or depends on. An amplification's own `wires` lack those of O."""
    read = op.meas_val.wires if isinstance(op, Conditional) else ()
    return {*read, *(wire for part in arguments.nested(op) for wire in part.wires)}


def reach_of(op: Operator) -> set[Wire]:
    """`wires_of` an operator, and the work wires that its decomposition may use."""
    return wires_of(op).union(arguments.scratch_wires([op]))


def joined(gates: Gates, wires: Iterable[Wire]) -> set[Wire]:
    """`wires`, and every wire that a chain of the gates joins to one of them."""
    return arguments.connected((op for op in gates if not isinstance(op, IDLE)), wires, wires_of)


def holds(op: Operator, kind: type[Operator]) -> bool:
    """Whether an operator is of this kind, or is made of one that is."""
    return any(isinstance(part, kind) for part in arguments.nested(op))


def is_opaque(op: Operator) -> bool:
    """Whether nobody can tell yet which wires an operator acts on, as for a compiled for loop over wires."""
    return isinstance(op, Opaque) and op.is_anywhere


def is_unitary(op: Operator) -> bool:
    """Whether an operator is a gate by its kind. A simulator also applies sums and projectors, which are not."""
    if isinstance(op, Prod | ChangeOpBasis):
        return all(map(is_unitary, op.operands))
    if isinstance(op, Adjoint | Controlled | Pow):
        return is_unitary(op.base)
    if isinstance(op, SProd):
        return not is_traced(op.scalar) and qp.math.allclose(abs(op.scalar), 1) and is_unitary(op.base)
    if isinstance(op, Exp) and not isinstance(op, Evolution):
        if is_abstract(op.coeff):
            return "complex" in qp.math.get_dtype_name(op.coeff)
        return not np.any(np.real(qp.math.unwrap([op.coeff])[0]))
    others = Channel | Conditional | MeasuringTemplate | qp.Projector | qp.QubitDensityMatrix
    return isinstance(op, Operation | IDLE) and not isinstance(op, others)


def without_observables(recorded: Gates, later: Sequence[Operator]) -> Gates:
    """The gates of an unfinished recording, which an observable leaves only when it is measured.

    A sum or the like that is not unitary by its kind counts as one, unless it has a traced phase, or a `later`
    amplification has it in its U.
    """
    kinds = CompositeOp | SProd | qp.Hermitian | qp.SparseHamiltonian | qp.Projector
    starts = (op.hyperparameters["U"] for op in _exposed(later) if isinstance(op, qp.AmplitudeAmplification))
    parts = [part for start in starts for part in (start, *arguments.factors([start]))]

    def is_gate(op: Operator) -> bool:
        scalars = (part.scalar for part in arguments.factors([op]) if isinstance(part, SProd) and is_unitary(part.base))
        has_phase = any(is_traced(scalar) and "complex" in qp.math.get_dtype_name(scalar) for scalar in scalars)
        return has_phase or is_unitary(op) or any(_equal(op, part) for part in parts)

    return [op for op in recorded if not isinstance(op, kinds) or is_gate(op)]


def _inside(op: Operator) -> list[Operator]:
    """The amplifications that an operator is made of, other than itself."""
    return [part for part in arguments.nested(op) if part is not op and isinstance(part, qp.AmplitudeAmplification)]


def _exposed(operations: Sequence[Operator]) -> Iterator[Operator]:
    """The operators, with products taken apart where they hold an amplification."""
    for op in operations:
        yield from _exposed(op.operands[::-1]) if isinstance(op, Prod) and _inside(op) else [op]


def _equal(first: Operator, second: Operator) -> bool:
    """Whether two operators are equal now. Under `jax.jit`, only their form can be compared."""
    if any(map(is_abstract, (*values_in(first), *values_in(second)))):
        return bool(qp.pytrees.flatten(first)[1] == qp.pytrees.flatten(second)[1])
    return bool(qp.equal(first, second, check_interface=False, check_trainability=False, atol=0, rtol=0))


def _amplifies_alike(op: Operator, other: Operator) -> bool:
    ours, theirs = op.hyperparameters, other.hyperparameters
    return (
        isinstance(other, qp.AmplitudeAmplification)
        and set(ours["reflection_wires"]) == set(theirs["reflection_wires"])
        and all(_equal(ours[key], theirs[key]) for key in "UO")
    )


def marked(operations: Sequence[Operator]) -> list[tuple[Operator, bool]]:
    """The circuit's operators, each with whether it becomes a loop. One that only continues a loop is left out.

    An amplification that is also part of another operator keeps its `iters` everywhere. Otherwise the circuit would
    prepare one state and reflect about another.
    """
    exposed = list(_exposed(operations))
    inner = [part for op in exposed for part in _inside(op)]
    if holder := next((op for op in exposed if _inside(op) and not isinstance(op, qp.AmplitudeAmplification)), None):
        warn(
            f"a qp.AmplitudeAmplification inside {holder.name} keeps its iters, there and wherever else it stands, "
            "because a loop measures and so cannot be part of another operator. Only one that is applied by itself "
            "can become a loop."
        )
    result: list[tuple[Operator, bool]] = []
    for op in exposed:
        is_loop = isinstance(op, qp.AmplitudeAmplification) and not any(_amplifies_alike(op, part) for part in inner)
        if not (is_loop and _continues(op, [earlier for earlier, _ in result])):
            result.append((op, is_loop))
    return result


def _continues(op: Operator, earlier: Gates) -> bool:
    """Whether the last thing to act on an amplification's wires was an equal one."""
    wires = wires_of(op)
    last = next((k for k in reversed(range(len(earlier))) if acts_on(earlier[k], wires)), None)
    if last is None or not _amplifies_alike(op, earlier[last]):
        return False
    if any(isinstance(between, qp.Snapshot) for between in earlier[last:]):
        warn("equal amplifications in a row become one loop, so a snapshot between them shows that loop's end.")
    return True


def acts_on(op: Operator, wires: set[Wire]) -> bool:
    """Whether an operator changes or reads one of the wires."""
    return not isinstance(op, IDLE) and not wires.isdisjoint(wires_of(op))


def without_preparation(earlier: Gates, problem: Problem) -> tuple[Gates, bool]:
    """The gates before a loop, and whether the loop is to apply A.

    If the last gates are just A, they are left to the loop, which weakloop.qubit can then follow in the Grover plane.
    They stay if a snapshot would miss them.
    """
    if not any(acts_on(op, set(problem.reflection_wires)) for op in earlier):
        return earlier, True
    kept, wanted, wires = list(earlier), list(problem.preparation), set(problem.wires)
    while wanted:
        place = next((k for k in reversed(range(len(kept))) if acts_on(kept[k], wires)), None)
        if place is None or any(isinstance(op, qp.Snapshot) for op in kept[place:]):
            return earlier, False
        for gate in reversed(arguments.factors([kept.pop(place)])):
            last = next((k for k in reversed(range(len(wanted))) if wires_of(wanted[k]) & wires_of(gate)), None)
            if last is None or not stays_equal(wanted.pop(last), gate):
                return earlier, False
    return kept, True


def stays_equal(first: Operator, second: Operator) -> bool:
    """Whether two operators are equal, and stay so when their parameters are trained."""
    if first is second:
        return True
    own, other = values_in(first), values_in(second)
    if len(own) != len(other):
        return False
    for ours, theirs in zip(own, other, strict=True):
        if ours is not theirs and (is_traced(ours) or is_traced(theirs)):
            return False
    if any(map(is_abstract, own)):  # `_equal` then compares no number
        pairs = zip(own, other, strict=True)
        return all(ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs) and _equal(first, second)
    return _equal(first, second)
