"""Synthesised gates as Toffolis, Clifford gates, T gates, and rotations that have to be approximated."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...errors import WeakLoopError
from ..export.standard import StandardGate, spelled
from ..templates import Piece, Round, Turn
from ..templates.rounds import ExactTurn

T_PER_TOFFOLI = 4
"""With one clean qubit and a measurement (Jones, arXiv:1212.5069; Gidney, arXiv:1709.06648)."""

TOFFOLIS = ("ccx", "rccx", "and")
"""What counts as a Toffoli. An "unand" does not: a measurement and a CZ undo an AND."""

_STRENGTH_ERROR = 0.01  # how far a synthesised probe's κ may be off, as a fraction of κ
_SAME_ANGLE = 1e-13


def synthesis_t_gates(precision: float) -> int:
    """The mean T gates of a rotation within `precision`, by repeat-until-success circuits (arXiv:1404.5320).

    It is the figure that `qp.estimator` uses.
    """
    return round(1.149 * math.log2(1 / precision) + 9.2)


def _eighths(angle: float) -> int | None:
    """The angle in units of π/4, if that is whole. No tiny angle passes for 0, as it may be all that gives p."""
    steps = round(4 * angle / math.pi)
    return steps if abs(angle - steps * math.pi / 4) <= _SAME_ANGLE * bool(steps) else None


def tally(gates: Iterable[StandardGate]) -> Counter[str]:
    """How often each gate occurs: Toffolis whole, and the rest as CNOTs and one-qubit gates.

    A rotation by a multiple of π/4 counts as the phase gates that it is, between Clifford gates. Those that are left
    under the names "rx", "ry", "rz" and "p" have to be approximated.
    """
    counts: Counter[str] = Counter()
    shapes = Counter((name, len(qubits), angles) for name, qubits, angles in gates)
    for (name, size, angles), times in shapes.items():
        if name == "mcx":
            raise WeakLoopError(
                "a gate with many controls needs a spare qubit to be made of Toffolis. Raise max_helpers."
            )
        for gate in spelled([StandardGate(name, tuple(range(size)), angles)], keep=(*TOFFOLIS, "unand", "cz")):
            steps = _eighths(gate.angles[0]) if gate.angles else None
            if steps is None:
                counts[gate.name] += times
            elif steps % 8:
                phases = [phase for bit, phase in enumerate("tsz") if steps % 8 >> bit & 1]
                for each in phases + {"rx": ["h", "h"], "ry": ["sdg", "h", "h", "s"]}.get(gate.name, []):
                    counts[each] += times
    return counts


def rotations_in(counts: Counter[str]) -> int:
    """How many gates of a `tally` have to be approximated."""
    return counts["rx"] + counts["ry"] + counts["rz"] + counts["p"]


class Coupling(NamedTuple):
    """What precedes a reading, as far as its cost goes. Few of these serve all strengths.

    Attributes:
        contacts: how often the probe meets the target.
        exact: the probe's gates, where Clifford+T gives them exactly.
        synthesised: or else the T gates of each of its two turns.
    """

    contacts: int
    exact: tuple[str, ...] = ()
    synthesised: int = 0


def probe_precision(kappa: float, contacts: int) -> float:
    """The error of a turn that leaves the strength within 1% of κ.

    A turn that is off by ε, with its exact inverse, measures exactly, at a strength within 4ε·√κ. With two contacts
    it also gives the target a phase of up to 2ε, which must be as small beside the damping κ/2.
    """
    return _STRENGTH_ERROR / 4 * (math.sqrt(kappa) if contacts == 1 else kappa)


def coupling(one: Round, kappa: float) -> Coupling:
    """The coupling of a round of strength κ > 0, which is `exact`."""
    beta = one.turn(math.atan2(math.sqrt(kappa), math.sqrt(1 - kappa)))
    steps = one.measured(1, beta, beta)
    contacts, turns = steps.count(Piece.CONTACT), [step for step in steps if isinstance(step, Turn)]
    if isinstance(turns[0], ExactTurn):
        return Coupling(contacts, tuple(name for turn in turns for name, _ in turn.spelled))
    return Coupling(contacts, synthesised=synthesis_t_gates(probe_precision(kappa, contacts)))
