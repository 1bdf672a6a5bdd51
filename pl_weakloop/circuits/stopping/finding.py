"""Find the amplifications of a circuit that become loops, and the gates that prepare their start."""

from collections.abc import Iterator, Sequence

import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Conditional, Prod

from ...errors import warn
from ..gates import Gates, Wire, arguments
from ..gates.states import is_traced
from ..problems import Problem
from ..templates.surroundings import IDLE


def wires_of(op: Operator) -> set[Wire]:
    """The wires that an operator acts on or depends on. An amplification's own `wires` lack those of O."""
    read = op.meas_val.wires if isinstance(op, Conditional) else ()
    return {*read, *(wire for part in arguments.nested(op) for wire in part.wires)}


def _inside(op: Operator) -> list[Operator]:
    """The amplifications that an operator is made of, other than itself."""
    return [part for part in arguments.nested(op) if part is not op and isinstance(part, qp.AmplitudeAmplification)]


def _exposed(operations: Sequence[Operator]) -> Iterator[Operator]:
    """The operators, with products taken apart where they hold an amplification."""
    for op in operations:
        yield from _exposed(op.operands[::-1]) if isinstance(op, Prod) and _inside(op) else [op]


def _equal(first: Operator, second: Operator) -> bool:
    """Whether two operators are equal now. Under `jax.jit`, only their form can be compared."""
    if any(map(qp.math.is_abstract, (*first.data, *second.data))):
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
            "because a loop measures and so cannot be part of another operator."
        )
    result: list[tuple[Operator, bool]] = []
    for op in exposed:
        is_loop = isinstance(op, qp.AmplitudeAmplification) and not any(_amplifies_alike(op, part) for part in inner)
        if not (is_loop and _continues(op, [earlier for earlier, _ in result])):
            result.append((op, is_loop))
    if not inner and not any(is_loop for _, is_loop in result):
        warn("self_stopping found no qp.AmplitudeAmplification in this circuit, and left it as it is.")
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
            if last is None or not _stays_equal(wanted.pop(last), gate):
                return earlier, False
    return kept, True


def _stays_equal(first: Operator, second: Operator) -> bool:
    """Whether two operators are equal, and stay so when their parameters are trained."""
    return first is second if any(map(is_traced, (*first.data, *second.data))) else _equal(first, second)
