"""Split a circuit at its post-selections: the gates that they depend on become A, and their bits the pattern.

A gate can join A if it commutes with everything that it has to pass on its way to the front. That is read off the
wires and the kinds of the gates, so nothing is simulated and no angle is looked at.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pennylane as qp
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import Conditional, Controlled
from pennylane.ops.qubit.attributes import diagonal_in_z_basis

from ...errors import WeakLoopError
from ..gates import Gates, Wire
from ..templates.outcomes import is_probe_reading
from ..templates.surroundings import IDLE
from .finding import is_opaque, is_unitary, reach_of

_REUSED = (
    "it depends on a wire that is used again after an earlier post-selection, and A cannot hold a measurement. Give "
    "each stage ancillas of its own, so that one loop can amplify them all"
)
_AFTER_A_LOOP = (
    "it depends on an earlier loop, which measures and so cannot be part of another loop's A. Write that stage as "
    "plain gates and a post-selection, so that one loop can amplify both"
)
_AFTER_A_SNAPSHOT = "a snapshot stands between it and an earlier measurement. Move the snapshot, or leave it out"


class Stage(NamedTuple):
    """A circuit around the loop that amplifies its post-selections.

    Attributes:
        before: the gates before the loop. They include A unless the loop `prepares`.
        preparation: A.
        pattern: the bit that each post-selected wire must read.
        prepares: whether the loop is to apply A.
        after: the rest. It begins with the amplified post-selections, which now discard only a loop that has failed.
        left: why another post-selection is not amplified, if there is one.
    """

    before: Gates
    preparation: Gates
    pattern: dict[Wire, int]
    prepares: bool
    after: Gates
    left: str | None


class _Front:
    """The gates and post-selections that can move to the front of a circuit, each under its place in the circuit."""

    def __init__(self) -> None:
        self.gates: dict[int, Operator] = {}
        self.selections: dict[int, Operator] = {}
        self.pattern: dict[Wire, int] = {}
        self.watched = 0  # the operators before this place stay where they are, for a snapshot
        self.left: str | None = None
        self._closed: dict[Wire, str] = {}  # why nothing more on a wire can move
        self._all_closed: str | None = None

    def add(self, place: int, op: Operator) -> None:
        """Take the circuit's next operator."""
        if is_opaque(op):
            self._all_closed = self._all_closed or _obstacle(op)
        elif isinstance(op, qp.Snapshot) and (self.pattern or self._closed or self._all_closed):
            self._all_closed = self._all_closed or _AFTER_A_SNAPSHOT
        elif isinstance(op, qp.Snapshot):
            self.watched = place + 1
        elif isinstance(op, Conditional) and (holds := self._decided(op)) is not None:
            if holds:
                self.add(place, op.base)
        elif not isinstance(op, IDLE):
            self._add_on_wires(place, op)

    def _decided(self, op: Conditional) -> bool | None:
        """Whether a condition holds, if the post-selections decide that."""
        bits = {read.meas_uid: read.postselect for read in self.selections.values()}
        values = [bits.get(read.meas_uid) for read in op.meas_val.measurements]
        return None if None in values else bool(op.meas_val.processing_fn(*values))

    def _add_on_wires(self, place: int, op: Operator) -> None:
        wires = reach_of(op.base if isinstance(op, Conditional) else op)
        cause = self._all_closed or next((why for wire, why in self._closed.items() if wire in wires), None)
        if is_selection(op):
            (wire,), bit = op.wires, int(op.postselect)
            cause = cause or (_REUSED if self.pattern.get(wire, bit) != bit else None)
            if cause is None:
                self.selections[place], self.pattern[wire] = op, bit
                cause = _REUSED if op.reset else None
            else:
                self.left = self.left or f"the post-selection of wire {wire!r} is not amplified, because {cause}."
        elif cause is None and not is_unitary(op):
            cause = _obstacle(op)
        elif cause is None and not _keeps_bits(op, wires.intersection(self.pattern)):
            cause = _REUSED
        elif cause is None:
            self.gates[place] = op
        if cause is not None:
            self._closed = dict.fromkeys(wires, cause) | self._closed


def is_selection(op: Operator) -> bool:
    """Whether this is a `qp.measure` that post-selects, be it PennyLane's or Catalyst's."""
    return getattr(op, "postselect", None) is not None and hasattr(op, "reset")


def _keeps_bits(op: Operator, wires: set[Wire]) -> bool:
    """Whether a gate is sure to commute with measurements of these wires."""
    return not wires or op in diagonal_in_z_basis or (isinstance(op, Controlled) and wires <= set(op.control_wires))


def _obstacle(op: Operator) -> str:
    if any(map(is_probe_reading, op.meas_val.measurements if isinstance(op, Conditional) else [op])):
        return _AFTER_A_LOOP
    if isinstance(op, Conditional) or hasattr(op, "reset"):
        return (
            "it depends on a measurement that does not post-select, and A cannot hold one. Use controlled gates and "
            "fresh wires in place of conditions and resets"
        )
    return f"it depends on {op.name}, which is not known to be unitary, as A must be. Write that as plain gates"


def stage_of(operations: Sequence[Operator]) -> Stage:
    """The post-selections that one loop can amplify together, with the circuit around that loop.

    Raises:
        WeakLoopError: if there are none. The message says why.
    """
    front = _Front()
    for place, op in enumerate(operations):
        front.add(place, op)
    needed, used = set(front.pattern), {}
    for place, gate in reversed(front.gates.items()):  # any other gate commutes with them, and need run only once
        if not needed.isdisjoint(wires := reach_of(gate)) or place < front.watched:
            needed |= wires
            used[place] = gate
    touched = {wire for gate in used.values() for wire in gate.wires}
    pattern = {wire: bit for wire, bit in front.pattern.items() if wire in touched}
    if not pattern:
        raise WeakLoopError(front.left or "no gate acts on a post-selected wire before its measurement.")
    prepares = min(used) >= front.watched
    # A device loads a state directly only if that is the circuit's first operator.
    start = max(front.watched, isinstance(operations[0], StatePrepBase) and 0 not in used)
    applied = [] if prepares else [used[place] for place in sorted(used) if place >= start]
    moved = used.keys() | front.selections.keys()
    rest = [op for place, op in enumerate(operations) if place >= start and place not in moved]
    before, after = [*operations[:start], *applied], [*front.selections.values(), *rest]
    return Stage(before, list(used.values())[::-1], pattern, prepares, after, front.left)
