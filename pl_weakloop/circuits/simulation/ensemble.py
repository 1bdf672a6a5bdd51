"""An exact simulation of gates, measurements and conditions, which follows every branch at once.

Three things keep a loop linear in its rounds. A measured wire leaves the state vector, so reading it again is free.
Branches with the same latest outcome are treated as a group, so a stopped one costs nothing. And branches whose states
are parallel are merged.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qp
from pennylane.ops import MeasurementValue, MidMeasure
from pennylane.typing import TensorLike

from ... import limits
from ...conventions import Floats, Integers
from ...errors import LimitError
from ..gates import Gates, Wire
from ..gates.states import alike, evolved, is_traced, joined, weight
from ..templates.outcomes import StopStatistic
from .histories import Ledger, Shares, summed_by

MAX_AMPLITUDES = 2 ** (limits.MAX_QUBITS + 2)  # the problem, the probe, and both success and failure

_EMPTY = 1e-28  # a part of a branch with less of its weight than this is rounding
_PARALLEL = 1e-11  # the sine of an angle that is rounding
_CANDIDATES = 4  # the latest branches with which a new one is compared


class Group(NamedTuple):
    """What some branches share: the wires in their state vectors, the other wires that are 1, the latest outcome."""

    wires: tuple[Wire, ...]
    ones: frozenset[Wire]
    latest: int


class Branch(NamedTuple):
    """An unnormalised state with an axis for each wire of its group, and the histories that lead to it.

    A batch of states has one more axis, in front.
    """

    state: TensorLike
    shares: Shares


def check_room(qubits: int, branches: int = 1) -> None:
    """Refuse to hold more amplitudes than the limit."""
    if branches * 2**qubits > MAX_AMPLITUDES:
        held = f"{qubits} qubits" + (f" in each of {branches:,} branches" if branches > 1 else "")
        raise LimitError(
            f"this circuit needs {held}, above the limit of {limits.MAX_QUBITS} that we simulate besides the probe. "
            "Use fewer wires, name the wires that you measure, or leave a formula without work wires."
        )


class Ensemble:
    """The branches of a circuit so far. A wire that is in no state vector, and is not listed as 1, is 0."""

    def __init__(self, ledger: Ledger, wires: Sequence[Wire]) -> None:
        self.ledger, self._rank = ledger, {wire: rank for rank, wire in enumerate(wires)}
        self.groups = {Group((), frozenset(), 0): [Branch(np.ones((), complex), {(): 1.0})]}
        self._factors: list[tuple[StopStatistic, TensorLike]] = []

    def __iter__(self) -> Iterator[tuple[Group, Branch]]:
        return ((group, branch) for group, branches in self.groups.items() for branch in branches)

    def _sorted(self, wires: Iterable[Wire]) -> tuple[Wire, ...]:
        return tuple(sorted(set(wires), key=self._rank.__getitem__))

    def _drain(self) -> list[tuple[Group, list[Branch]]]:
        groups, self.groups = list(self.groups.items()), {}
        return groups

    def _add(self, group: Group, branches: list[Branch]) -> None:
        """Take over these branches. The shorter list joins the longer, so that stopped branches stay untouched."""
        if not branches:
            return
        added, held = sorted((branches, self.groups.get(group, [])), key=len)
        for branch in added:
            if not any(_absorbed(branch, other, len(group.wires)) for other in held[-_CANDIDATES:]):
                held.append(branch)
        check_room(len(group.wires), len(held))
        self.groups[group] = held

    def apply(self, gates: Gates, condition: MeasurementValue | None = None, is_latest: bool = False) -> None:
        """Apply gates where the condition holds. `is_latest` says that it depends on the latest outcome alone."""
        for group, branches in self._drain():
            if condition is None or is_latest:
                holds = condition is None or condition.processing_fn(group.latest)
                chosen, others = (branches, []) if holds else ([], branches)
            else:
                chosen, others = self._split(branches, condition)
            self._add(group, others)
            if chosen:
                self._add(*self._evolved(group, chosen, gates))

    def _split(self, branches: list[Branch], condition: MeasurementValue) -> tuple[list[Branch], list[Branch]]:
        chosen: list[Branch] = []
        others: list[Branch] = []
        for state, shares in branches:
            holds = self.ledger.evaluate(condition, self.ledger.table(list(shares))) != 0
            for side, mask in ((chosen, holds), (others, ~holds)):
                if part := {history: shares[history] for history, kept in zip(shares, mask, strict=True) if kept}:
                    side.append(Branch(state, part))
        return chosen, others

    def _evolved(self, group: Group, branches: list[Branch], gates: Gates) -> tuple[Group, list[Branch]]:
        touched = {wire for gate in gates for wire in gate.wires}
        if touched.isdisjoint(group.wires) and all(isinstance(gate, qp.RZ) for gate in gates):
            return group, branches  # on a wire that holds a bit, that is a phase of the whole branch
        wires = self._sorted([*group.wires, *touched])
        check_room(len(wires), len(branches))
        gates = [*(qp.X([wire]) for wire in group.ones & touched), *gates]
        moved = [Branch(evolved(gates, _own(state), group.wires, wires), shares) for state, shares in branches]
        return Group(wires, group.ones - touched, group.latest), moved

    def measure(self, measurement: MidMeasure) -> None:
        """Split each branch by the outcome. Postselection drops the other one, and leaves the rest unnormalised."""
        (wire,), number = measurement.wires, self.ledger.number[measurement]
        for group, branches in self._drain():
            for outcome, parts in _by_outcome(group, branches, wire).items():
                if measurement.postselect not in (None, outcome):
                    continue
                if outcome != group.latest:
                    parts = [Branch(state, self.ledger.changed(shares, number)) for state, shares in parts]
                ones = group.ones | {wire} if outcome and not measurement.reset else group.ones - {wire}
                self._add(Group(tuple(w for w in group.wires if w != wire), ones, outcome), parts)

    def skip_loop(
        self,
        readings: Sequence[MidMeasure],
        chances: TensorLike,
        wires: Sequence[Wire],
        failed: TensorLike,
        found: TensorLike,
    ) -> None:
        """Stand in for a loop on fresh wires that ends in the vector `found` or `failed`.

        `chances` holds the probability that each reading is the first to give 1, and then that none is, each over the
        squared norm of its vector. If they carry a gradient or a batch, the last reading must be recalled: they then
        stay out of the shares, and `weighed` looks them up by each history.
        """
        (probe,), first = readings[0].wires, self.ledger.number[readings[0]]
        noted = self.ledger.noted_at[first : first + len(readings)]
        places, starts, cells = np.unique(noted, return_index=True, return_inverse=True)
        chances = summed_by(chances, np.append(cells, starts.size), starts.size + 1)
        if is_traced(chances) or np.ndim(chances) > 1:
            recalled = [readings[place - first] for place in places]
            self._factors.append((StopStatistic(recalled, range(starts.size), lambda cell: cell), chances))
            chances = np.ones(starts.size + 1)
        stops = list(zip((first + starts).tolist(), chances[:-1].tolist(), strict=True))
        for group, branches in self._drain():
            together = (*group.wires, *wires)
            ordered = self._sorted(together)
            check_room(len(ordered), 2 * len(branches))
            for state, shares in branches:
                if len(shares) * len(stops) > limits.MAX_SHOTS:
                    raise LimitError(
                        f"the loops' stopping rounds have more than {limits.MAX_SHOTS:,} joint outcomes, the limit. "
                        "Read the rounds of fewer loops, or measure in fewer rounds."
                    )
                start = self.ledger.changed(shares, first) if group.latest else shares
                stopped = {h: s * c for at, c in stops if c for h, s in self.ledger.changed(start, at).items()}
                missed = {h: s * chances[-1] for h, s in start.items() if chances[-1]}
                for outcome, end, ending in ((0, failed, missed), (1, found, stopped)):
                    if ending:
                        both = evolved([], joined(state, len(group.wires), end), together, ordered)
                        ones = group.ones | {probe} if outcome else group.ones
                        self._add(Group(ordered, ones, outcome), [Branch(both, ending)])

    def weighed(self, shares: Floats, table: Integers) -> TensorLike:
        """The shares of the histories in a table, with the chances that `skip_loop` left out."""
        for cell, chances in self._factors:
            shares, factor = alike(shares, chances[..., self.ledger.evaluate(cell, table)])
            shares = shares * factor
        return shares


def _own(state: TensorLike) -> TensorLike:
    """A state that may be overwritten, although another branch holds it too."""
    return state if is_traced(state) else np.array(state)


def _by_outcome(group: Group, branches: list[Branch], wire: Wire) -> dict[int, list[Branch]]:
    if wire not in group.wires:
        return {int(wire in group.ones): branches}
    trailing = (slice(None),) * group.wires[::-1].index(wire)
    parts: dict[int, list[Branch]] = {0: [], 1: []}
    for state, shares in branches:
        halves = [state[(..., outcome, *trailing)] for outcome in parts]
        weights = None if is_traced(state) else [weight(half, len(group.wires) - 1) for half in halves]
        for outcome, half in enumerate(halves):
            if weights is None or np.any(weights[outcome] > _EMPTY * sum(weights)):
                parts[outcome].append(Branch(half, dict(shares)))
    return parts


def _absorbed(branch: Branch, other: Branch, wires: int) -> bool:
    """Give `other` the histories of `branch`, if their states are parallel and carry no gradient and no batch."""
    if any(is_traced(state) or np.ndim(state) > wires for state in (branch.state, other.state)):
        return False
    size, own_size = weight(other.state, wires), weight(branch.state, wires)
    if not size or own_size > 1e100 * size:
        return False
    factor = np.vdot(other.state, branch.state) / size
    if weight(branch.state - factor * other.state, wires) > _PARALLEL**2 * own_size:
        return False
    for history, share in branch.shares.items():
        other.shares[history] = other.shares.get(history, 0.0) + share * own_size / size
    return True
