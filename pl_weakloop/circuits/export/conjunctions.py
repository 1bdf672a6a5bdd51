"""Gates with many controls, as relative-phase Toffolis around one small gate.

A relative-phase Toffoli takes 3 CNOTs where an exact one takes 6. Its phases depend on its qubits' values alone, so its
inverse takes them off again. Clean qubits hold the partial products. When those run out, controls take their place:
wherever a product is 1, its factors are known to be 1 (Khattar and Gidney, arXiv:2407.17966). So one clean qubit
gives a sign flip on n qubits in 6n − 12 CNOTs. PennyLane's form of this has exact Toffolis, and takes twice as many.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from .standard import StandardGate, undone


class _Bit(NamedTuple):
    """A qubit and a value: what a control must hold, or what a spare qubit is known to hold."""

    qubit: int
    value: bool = True


def _around(bits: Sequence[_Bit], core: list[StandardGate]) -> list[StandardGate]:
    flips = [StandardGate("x", (qubit,)) for qubit, value in bits if not value]
    return [*flips, *core, *flips]


def _folded(controls: Sequence[int], keep: int, spare: list[_Bit]) -> tuple[list[StandardGate], list[_Bit]]:
    """Gates after which `keep` bits, at least two, all hold if and only if all controls were 1; and those bits."""
    gates: list[StandardGate] = []
    clean = {qubit for qubit, value in spare if not value}

    def product(first: _Bit, second: _Bit, place: _Bit) -> _Bit:
        name = "and" if place.qubit in clean else "rccx"
        clean.discard(place.qubit)
        gates.extend(_around([first, second], [StandardGate(name, (first.qubit, second.qubit, place.qubit))]))
        return _Bit(place.qubit, not place.value)

    rest = [_Bit(qubit) for qubit in controls]
    products: list[_Bit] = []
    reserved: list[_Bit] = []
    while len(rest) > keep:
        if keep == 1:  # what is left becomes two bits, and at the end their product
            reserved.append(spare.pop())
            keep = 2
            continue
        size = len(rest) if len(spare) >= len(rest) - keep else len(spare) + 1  # all, if there is room for them
        group, places, rest, spare = deque(rest[:size]), spare[: len(rest) - keep], rest[size:], []
        for place in places:
            spare += group.popleft(), group.popleft()
            group.append(product(spare[-2], spare[-1], place))
        products += group
        keep -= len(group)
    bits = products + rest
    for place in reversed(reserved):
        bits[-2:] = [product(bits[-2], bits[-1], place)]
    return gates, bits


def _small_sign_flip(bits: Sequence[_Bit]) -> list[StandardGate]:
    qubits = tuple(qubit for qubit, _ in bits)
    if len(qubits) < 3:
        return _around(bits, [StandardGate("cz" if len(qubits) == 2 else "z", qubits)] if qubits else [])
    turn = StandardGate("h", qubits[-1:])
    return _around(bits, [turn, StandardGate("ccx", qubits), turn])


def sign_flip(qubits: Sequence[int], clean: Sequence[int], keep: int = 3) -> list[StandardGate]:
    """−1 where all qubits are 1, by a gate on `keep` of them. More than that many need a `clean` qubit."""
    ladder, bits = _folded(qubits, keep, [_Bit(qubit, False) for qubit in clean])
    return [*ladder, *_small_sign_flip(bits), *undone(ladder)]


def sign_flip_borrowing(qubits: Sequence[int], borrowed: int, first: int) -> list[StandardGate]:
    """The same with one further qubit in any state, which the `first` two or three qubits flip. It takes about twice
    the gates: the sign is flipped once with the borrowed qubit flipped, and once without."""
    toggle = [StandardGate("rccx" if first == 2 else "rc3x", (*qubits[:first], borrowed))]
    ladder, bits = _folded(qubits[first:], 2, [_Bit(qubit) for qubit in qubits[:first]])
    half = [*ladder, *_small_sign_flip([_Bit(borrowed), *bits]), *undone(ladder)]
    return [*toggle, *half, *undone(toggle), *half]


def phased_flip(qubits: Sequence[int], clean: Sequence[int], name: str, tidy: bool = True) -> list[StandardGate]:
    """X on the last qubit where the others are 1, times phases that depend on these qubits' values alone.

    The gate `name` acts on the target. Unless `tidy`, the `clean` qubits hold partial products until the inverse.
    """
    ladder, bits = _folded(qubits[:-1], 3 if name == "rc3x" else 2, [_Bit(qubit, False) for qubit in clean])
    core = _around(bits, [StandardGate(name, (*(qubit for qubit, _ in bits), qubits[-1]))])
    return [*ladder, *core, *(undone(ladder) if tidy else [])]


def along_a_line(middle: int, end: int, target: int) -> list[StandardGate]:
    """An exact Toffoli in which only the control `middle` meets the other two qubits."""
    steps: list[tuple[str, *tuple[int, ...]]]
    steps = [("h", target), ("t", end), ("t", middle), ("t", target), ("cx", end, middle), ("tdg", middle)]
    for phase in ("t", "tdg", "tdg"):
        steps += [("cx", middle, target), (phase, target), ("cx", end, middle)]
    steps += [("cx", middle, target), ("h", target)]
    return [StandardGate(step[0], step[1:]) for step in steps]
