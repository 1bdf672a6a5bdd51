"""Rewrite a piece with fewer gates, before its wide ones are taken apart. It may gain a global phase."""

import math
from collections.abc import Iterable, Iterator, Sequence

from .standard import StandardGate, cancelled
from .tracing import FLIPS, SIGN, traced

_SAME_ANGLE = 1e-13


def simplified(gates: Iterable[StandardGate]) -> list[StandardGate]:
    """The same unitary, with each sign flip as one gate called `SIGN`."""
    return cancelled(_with_signs(list(_without_half_turns(_with_swaps_last(gates)))))


def simplified_with_clean(gates: list[StandardGate], clean: set[int]) -> list[StandardGate]:
    """Simplified gates that act alike on every state in which the qubits `clean` are |0⟩."""
    return _without_last_ands(_without_ones(gates, clean), clean) if clean else gates


def _with_swaps_last(gates: Iterable[StandardGate]) -> Iterator[StandardGate]:
    """Gates follow a swapped qubit in place of the swap. So those of a Fourier transform and its inverse all go."""
    place: dict[int, int] = {}
    for gate in gates:
        qubits = tuple(place.get(qubit, qubit) for qubit in gate.qubits) if place else gate.qubits
        if gate.name == "swap":
            place.update(zip(gate.qubits, qubits[::-1], strict=True))
        else:
            yield StandardGate(gate.name, qubits, gate.angles)
    for qubit in place:
        while (other := place[qubit]) != qubit:
            yield StandardGate("swap", (other, place[other]))
            place[qubit], place[other] = place[other], other


def _is_half_turns(angle: float) -> bool:
    """Whether only rounding keeps an angle from being a multiple of π. A tiny angle is no rounded 0."""
    return math.isfinite(angle) and abs(math.remainder(angle, math.pi)) <= _SAME_ANGLE * min(abs(angle), 1)


def _without_half_turns(gates: Iterable[StandardGate]) -> Iterator[StandardGate]:
    """A controlled phase of a multiple of π is a controlled Z, or nothing. Adders have many."""
    for gate in gates:
        if gate.name not in ("cp", "crz") or not _is_half_turns(gate.angles[0]):
            yield gate
            continue
        turns = round(gate.angles[0] / math.pi)
        if gate.name == "crz" and turns % 4:
            yield StandardGate(("sdg", "z", "s")[turns % 4 - 1], gate.qubits[:1])
        if turns % 2:
            yield StandardGate("cz", gate.qubits)


def _with_signs(gates: Sequence[StandardGate]) -> list[StandardGate]:
    """The same gates with each sign flip as one, also where it was written as flips between two Hadamards."""
    result: list[StandardGate | None] = [
        gate._replace(name=SIGN) if gate.name in ("z", "cz") else gate for gate in gates
    ]
    runs: dict[int, list[int]] = {}  # for a qubit, its last Hadamard and the flips of it since
    for place, (name, qubits, _) in enumerate(gates):
        run = runs.get(qubits[-1], [])
        for qubit in qubits:
            runs.pop(qubit, None)
        if name in FLIPS and run:
            run.append(place)
            runs[qubits[-1]] = run
        elif name == "h" and any(len(gates[flip].qubits) > 1 for flip in run):
            for flip in run:
                result[flip] = gates[flip]._replace(name=SIGN)
            result[run[0]] = result[place] = None
        elif name == "h":
            runs[qubits[0]] = [place]
    return [gate for gate in result if gate is not None]


def _without_ones(gates: list[StandardGate], clean: set[int]) -> list[StandardGate]:
    """A sign flip leaves out the qubits that are 1 anyway, such as the one in |−⟩ that kicks back an oracle's sign."""
    ones, result = traced(gates, clean).ones, list(gates)
    for place, known in ones.items():
        result[place] = StandardGate(SIGN, tuple(qubit for qubit in gates[place].qubits if qubit not in known))
    return cancelled(gate for gate in result if gate.qubits) if ones else gates


def _without_last_ands(gates: list[StandardGate], clean: set[int]) -> list[StandardGate]:
    """Where a product is computed only to flip a sign, with or without a control, its factors flip it themselves."""
    trace = traced(gates, clean)
    replaced: dict[int, list[StandardGate]] = {}
    for last, first in trace.undoes.items():
        if first not in trace.fresh or last - first not in (2, 4):
            continue
        (*factors, target), middle = gates[first].qubits, gates[first + 1 : last]
        sign, negations = middle[len(middle) // 2], middle[::2] if len(middle) > 1 else []
        others = tuple(qubit for qubit in sign.qubits if qubit != target)
        is_read = sign.name == SIGN and target in sign.qubits and len(others) < 2 and not set(others) & set(factors)
        if is_read and all(gate == StandardGate("x", (target,)) for gate in negations):
            replaced |= {place: [] for place in range(first, last)}
            replaced[last] = [StandardGate(SIGN, (*factors, *others)), *[StandardGate(SIGN, others)] * bool(negations)]
    return [new for place, gate in enumerate(gates) for new in replaced.get(place, [gate]) if new.qubits]
