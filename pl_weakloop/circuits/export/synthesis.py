"""From a program's pieces to small circuits. The gate counts, the exports and Qiskit's backends all read this.

Each piece keeps its unitary, up to a global phase, on every state in which its clean qubits are |0⟩. Those are the
helpers, which come after the probe; the work wires that every piece provably returns to |0⟩; and, outside the contact,
the probe, as no piece runs once that has read 1.
"""

import itertools
import sys
from typing import NamedTuple

from ... import checks
from ..templates import Piece, Program
from . import conjunctions
from .simplifying import simplified, simplified_with_clean
from .standard import Pieces, StandardGate, cancelled, spelled, standard_pieces, undone
from .tracing import FLIPS, SIGN, Trace, traced

_DEFAULT_HELPERS = 2  # one for the controls of a rotation, and one to compute that one with


class Synthesis(NamedTuple):
    """A program's pieces on numbered qubits: the problem's wires, its work wires, the probe, and then the helpers.

    Attributes:
        pieces: their gates, in which ANDs and relative-phase Toffolis are still whole. See `StandardGate`.
        probe: the probe's number.
        width: how many qubits there are.
    """

    pieces: Pieces
    probe: int
    width: int

    def standard(self) -> Pieces:
        """The pieces in the gates of stdgates.inc alone."""
        return {piece: spelled(gates) for piece, gates in self.pieces.items()}


def helper_limit(max_helpers: object) -> int | None:
    """A `max_helpers` argument, checked."""
    return None if max_helpers is None else checks.count(max_helpers, "max_helpers")


def synthesise(
    program: Program, max_helpers: int | None = None, *, fault_tolerant: bool = False, routed: bool = False
) -> Synthesis:
    """The pieces with few two-qubit gates or, if `fault_tolerant`, with few Toffolis.

    Args:
        program: whose pieces they are.
        max_helpers: the most qubits to add. By default, two-qubit gates get a helper only where no other qubit is
            clean, and Toffolis get as many as they can use.
        fault_tolerant: use ANDs onto clean qubits wherever there are any, as those cost nothing to uncompute.
        routed: suit a chip with few links. The probe then helps even beside other clean qubits, and an exact Toffoli
            takes 8 CNOTs along a line in place of 6 in a triangle.
    """
    limit, probe = helper_limit(max_helpers), len(program.wires) - 1
    plain = standard_pieces(program, with_helper=limit != 0)
    forms = [_synthesised(program, plain, limit, fault_tolerant, routed)]
    if probe + 1 in _qubits(plain) and not fault_tolerant:  # a lone rotation is cheaper without its controls' product
        forms.insert(0, _synthesised(program, standard_pieces(program), limit, False, routed))
    return min(forms, key=_cnots) if len(forms) > 1 else forms[0]


def _cnots(form: Synthesis) -> int:
    return sum(gate.name == "cx" for gates in form.pieces.values() for gate in spelled(gates, keep=()))


def _synthesised(program: Program, plain: Pieces, limit: int | None, fault_tolerant: bool, routed: bool) -> Synthesis:
    probe = len(program.wires) - 1
    signed = {piece: simplified(gates) for piece, gates in plain.items()}
    taken = int(probe + 1 in _qubits(signed))
    clean = _clean_work_wires(program, signed) | set(range(probe + 1, probe + 1 + taken))
    signed = {piece: simplified_with_clean(gates, clean) for piece, gates in signed.items()}
    traces = {piece: traced(gates, clean) for piece, gates in signed.items()}
    if limit is None and fault_tolerant:
        limit = sys.maxsize // 2
    for helpers in range(taken, _DEFAULT_HELPERS + 1) if limit is None else [limit]:
        writer = _Writer(probe, range(probe + 1 + taken, probe + 1 + helpers), fault_tolerant, routed)
        pieces = {piece: writer.piece(signed[piece], traces[piece], piece is not Piece.CONTACT) for piece in Piece}
        if not writer.lacked_a_helper:
            break
    used = sorted(_qubits(pieces).union(range(probe + 1)))
    if used[-1] >= len(used):  # a helper was passed over
        number = {qubit: index for index, qubit in enumerate(used)}
        pieces = {p: [g._replace(qubits=tuple(number[q] for q in g.qubits)) for g in pieces[p]] for p in Piece}
    return Synthesis(pieces, probe, len(used))


def _qubits(pieces: Pieces) -> set[int]:
    return {qubit for gates in pieces.values() for gate in gates for qubit in gate.qubits}


def _clean_work_wires(program: Program, pieces: Pieces) -> set[int]:
    """The work wires that are in |0⟩ between any two pieces. One that is read and never written may be a key."""
    zero, first = set(program.problem.zero_wires), len(program.problem.wires)
    keys = _qubits(pieces) - {gate.qubits[-1] for gates in pieces.values() for gate in gates if gate.name in FLIPS}
    clean = {qubit for qubit, wire in enumerate(program.problem.work_wires, first) if wire in zero} - keys
    while clean and (left := clean.intersection(*(traced(g, clean).left_clean for g in pieces.values()))) != clean:
        clean = left
    return clean


class _Writer:
    """Writes wide gates as small ones, with whatever qubits are spare where each stands."""

    def __init__(self, probe: int, helpers: range, fault_tolerant: bool, routed: bool) -> None:
        self.probe, self.helpers, self.fault_tolerant, self.routed = probe, helpers, fault_tolerant, routed
        self.held: set[int] = set()  # helpers that keep a partial product until it is uncomputed
        self.lacked_a_helper = False

    def piece(self, gates: list[StandardGate], trace: Trace, probe_is_clean: bool) -> list[StandardGate]:
        """A piece's gates, of which `trace` tells. A flip that is undone later may leave phases until then."""
        later = {first: last for last, first in trace.undoes.items()}
        inverses: dict[int, tuple[list[StandardGate], list[int]]] = {}
        result: list[StandardGate] = []

        def with_probe(clean: list[int]) -> list[int]:
            return clean + [self.probe] * (probe_is_clean and (self.routed or not clean))

        for place, gate in enumerate(gates):
            name, qubits = gate.name, gate.qubits
            if place in inverses:
                inverse, held = inverses.pop(place)
                result += inverse
                self.held.difference_update(held)
            elif name == SIGN or name == "mcx" or place in later:
                helpers = list(itertools.islice((one for one in self.helpers if one not in self.held), len(qubits)))
                clean = trace.clean.get(place, [])
                flip: list[StandardGate] = []
                if place in later:  # the first helper is never held, so it is still clean for the inverse
                    both = [qubit for qubit in clean if qubit in trace.clean[later[place]]] + helpers[:1]
                    flip, held = self._phased(qubits, with_probe(both), helpers[1:], place in trace.fresh)
                if flip:
                    inverses[later[place]] = undone(flip), held
                    self.held.update(held)
                result += flip or self._exact(gate, with_probe(clean + helpers))
            else:
                result.append(gate)
        result = cancelled(result)
        if self.routed:
            return [new for g in result for new in (conjunctions.along_a_line(*g.qubits) if g.name == "ccx" else [g])]
        return result

    def _phased(
        self, qubits: tuple[int, ...], clean: list[int], helpers: list[int], fresh: bool
    ) -> tuple[list[StandardGate], list[int]]:
        """A flip with relative phases, and the helpers that it holds on to. No gates if it lacks a clean qubit."""
        controls, name = len(qubits) - 1, "and" if fresh else "rccx"
        widest = 2 if self.fault_tolerant else 3
        if controls > widest and len(helpers) >= controls - 2:
            held = helpers[: controls - 2]
            return conjunctions.phased_flip(qubits, held, name, tidy=False), held
        if controls > widest and not clean:
            return [], []
        return conjunctions.phased_flip(qubits, clean, "rc3x" if min(controls, widest) == 3 else name), []

    def _exact(self, gate: StandardGate, clean: list[int]) -> list[StandardGate]:
        """A sign flip or a flip, with no phases."""
        qubits, turn = gate.qubits, [StandardGate("h", gate.qubits[-1:])]
        if gate.name != SIGN:
            return [*turn, *self._exact(gate._replace(name=SIGN), clean), *turn]
        if clean or len(qubits) <= 3:
            return conjunctions.sign_flip(
                qubits, clean, 2 if self.fault_tolerant and len(clean) >= len(qubits) - 2 else 3
            )
        self.lacked_a_helper = True
        idle = next((qubit for qubit in range(self.helpers.start) if qubit not in qubits), None)
        if idle is None:
            return [*turn, StandardGate("mcx", qubits), *turn]
        return conjunctions.sign_flip_borrowing(qubits, idle, 2 if self.fault_tolerant else 3)
