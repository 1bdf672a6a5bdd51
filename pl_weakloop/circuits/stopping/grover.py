"""Recognise Grover's algorithm as it is usually written: Hadamards, and then an oracle and `qp.GroverOperator` in turn.

Each such loop is written as the `qp.AmplitudeAmplification` that it equals, up to a global phase.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.ops import Controlled

from ...errors import LimitError, WeakLoopError, warn
from ..gates import Gates, Wire, arguments, lowered
from ..gates.lowering import is_variable
from ..gates.states import State, evolved
from ..simulation.evolution import Unsupported
from .finding import acts_on, holds, is_opaque, is_unitary, joined, reach_of, stays_equal
from .meaning import branches

_TOLERANCE = 1e-5  # of what the oracle changes; above what single-precision angles give


def _unsure(reason: str) -> WeakLoopError:
    return WeakLoopError(
        f"qp.GroverOperator is not recognised as a search, because {reason}. If it is one, write it as "
        "qp.AmplitudeAmplification(U, O)."
    )


def as_amplifications(operations: Sequence[Operator], is_vouched: bool) -> Gates:
    """The circuit with an amplification for each Grover loop. `is_vouched` says that the oracles are reflections.

    Raises:
        WeakLoopError: unless every `qp.GroverOperator` is sure to belong to such a loop. The message says why.
    """
    gates = list(arguments.factors(operations))
    for op in gates:
        if holds(op, qp.GroverOperator) and not isinstance(op, qp.GroverOperator):
            raise _unsure(f"one is inside {op.name}, and a loop measures and so cannot be part of another operator")
    for wires in {frozenset(op.wires): op.wires for op in gates if isinstance(op, qp.GroverOperator)}.values():
        gates = _with_amplification(gates, list(wires), is_vouched)
    return gates


def _with_amplification(gates: Gates, wires: list[Wire], is_vouched: bool) -> Gates:
    """The gates, with one amplification in the place of the loop on these wires."""
    ends = [k for k, op in enumerate(gates) if isinstance(op, qp.GroverOperator) and set(op.wires) == set(wires)]
    if opaque := next(filter(is_opaque, gates[: ends[-1]]), None):
        raise _unsure(f"it follows {opaque.name}, whose wires are not known")
    reached = joined(gates[ends[0] : ends[-1]] if ends[1:] else gates[: ends[0]], wires)
    first, *later = (
        [k for k in range(start + 1, end) if acts_on(gates[k], reached)]
        for start, end in itertools.pairwise([-1, *ends])
    )
    hadamards = {next((k for k in first if acts_on(gates[k], {wire})), None) for wire in wires}
    if not all(k is not None and isinstance(gates[k], qp.Hadamard) for k in hadamards):
        raise _unsure("its wires do not start with a Hadamard each")
    first = [k for k in first if k not in hadamards]
    choices = [_repeated(gates, first, later, wires)] if later else _lone_oracles(gates, first, wires)
    places = _reflecting(gates[: ends[0]], choices, wires, is_vouched)
    watching = [k for k in range(places[0], ends[-1]) if isinstance(gates[k], qp.Snapshot)]
    if watching:
        warn("the iterations of qp.GroverOperator become one loop, so a snapshot inside them shows that loop's end.")
    start, oracle = qp.prod(*(qp.H([wire]) for wire in wires)), qp.prod(*(gates[k] for k in reversed(places)))
    gone = {*places, *ends, *watching, *itertools.chain(*later)}
    return [
        *(op for k, op in enumerate(gates[: ends[-1]]) if k not in gone),
        qp.AmplitudeAmplification(start, oracle, iters=len(ends)),
        *(gates[k] for k in watching),
        *gates[ends[-1] + 1 :],
    ]


def _repeated(gates: Gates, first: list[int], later: list[list[int]], wires: list[Wire]) -> list[int]:
    """The places of the first iteration's oracle. Every later iteration must repeat it."""
    cut = max(len(first) - len(later[0]), 0)
    oracle = [gates[k] for k in first[cut:]]
    if any(acts_on(gates[k], set(wires)) for k in first[:cut]) or not all(
        len(places) == len(oracle) and all(map(stays_equal, oracle, (gates[k] for k in places))) for places in later
    ):
        raise _unsure("the gates before it are not the same in every iteration, or hold traced values that may differ")
    return first[cut:]


def _lone_oracles(gates: Gates, places: list[int], wires: list[Wire]) -> list[list[int]]:
    """What the oracle of a single iteration may be: without the gates that first set its other wires, or with them."""
    reached, following = set(wires), []
    for k in places:
        if acts_on(gates[k], reached):
            reached |= reach_of(gates[k])
            following.append(k)
    return [following] if following == places else [following, places]


def _reflecting(gates: Gates, choices: list[list[int]], wires: list[Wire], is_vouched: bool) -> list[int]:
    """The first choice of places whose gates are sure to be an oracle, after the other gates."""
    for places in choices:
        oracle, taken = [gates[k] for k in places], set(places)
        if not oracle or not all(map(_is_plain, oracle)):
            continue
        if all(_flips_signs(op) and set(wires).issuperset(op.wires) for op in oracle):
            return places
        try:
            if _stays_in_plane([op for k, op in enumerate(gates) if k not in taken], oracle, wires):
                return places
        except (Unsupported, LimitError):
            if is_vouched and len(choices) == 1:
                return places
            raise _unsure(
                "the gates before it are trained or cannot be simulated here, so only oracle_sign can say that they "
                "are an oracle"
            ) from None
    raise _unsure("the gates before it are no oracle: a reflection that leaves any further wires as they were")


def _is_plain(op: Operator) -> bool:
    return is_unitary(op) and not holds(op, qp.GroverOperator) and not holds(op, qp.AmplitudeAmplification)


def _flips_signs(op: Operator) -> bool:
    return _flips_signs(op.base) if isinstance(op, Controlled) else isinstance(op, qp.FlipSign | qp.Z)


def _stays_in_plane(earlier: Gates, oracle: Gates, wires: list[Wire]) -> bool:
    """Whether the oracle and `qp.GroverOperator` both reflect within one plane through the start.

    The oracle does so if twice it gives the start again. `qp.GroverOperator` does so if what the oracle adds to the
    start has no part that is uniform on `wires`, as it would have if it changed another wire.
    """
    if any(map(is_variable, oracle)):  # a trained oracle may be one at these values alone
        raise Unsupported
    gates = lowered(oracle)
    others = (wire for op in gates for wire in op.wires)
    for start, order in branches(earlier, list(dict.fromkeys([*wires, *others]))):
        once = evolved(gates, start.copy(), order, order)
        added = _orthogonal(once, start).reshape(2 ** len(wires), -1)
        uniform = np.linalg.norm(added.sum(axis=0)) / len(added) ** 0.5
        stray = np.linalg.norm(_orthogonal(evolved(gates, once, order, order), start))
        if uniform + stray > _TOLERANCE * np.linalg.norm(added) + 1e-10:
            return False
    return True


def _orthogonal(state: State, to: State) -> State:
    return np.asarray(state - to * (np.vdot(to, state) / np.vdot(to, to)))
