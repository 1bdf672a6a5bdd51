"""Coined walks as circuits. A basis state is an arc: the bits of its vertex, and then those of its direction."""

from collections.abc import Sequence

import numpy as np
import pennylane as qp

from ...conventions import bit_string
from .. import gates
from ..gates import Gates, Wire, unqueued
from ..problems import Problem
from .steps import BodyProblem, SomeBits


def _search(position: list[Wire], coin: list[Wire], spread: Gates, shift: Gates, marked: Sequence[int]) -> BodyProblem:
    """The walk whose coin reflects about `spread`|0⟩."""
    reflection = [*gates.inverted(spread), *gates.sign_flip(dict.fromkeys(coin, 0)), *gates.sign_flip({}), *spread]
    target = SomeBits(tuple(bit_string(vertex, len(position)) + "-" * len(coin) for vertex in marked))
    problem = Problem.from_target(target, [*position, *coin])
    return BodyProblem.of([*map(qp.H, position), *spread], reflection + shift, problem, None, flips_target=True)


@unqueued
def torus_walk(bits: int, marked: Sequence[int]) -> BodyProblem:
    """On the torus of side 2^bits. The wires are x, y, the axis, and whether the arc points backwards."""
    *position, axis, backwards = range(2 * bits + 2)
    # Counting down is counting up between two complements.
    complement = [qp.CNOT([backwards, wire]) for wire in position]
    count_up = [
        qp.MultiControlledX([axis, *register[index + 1 :], wire], [along] + [1] * (bits - index - 1))
        for along, register in enumerate((position[:bits], position[bits:]))
        for index, wire in enumerate(register)
    ]
    shift = [*complement, *count_up, *complement, qp.X(backwards)]
    return _search(list(position), [axis, backwards], [qp.H(axis), qp.H(backwards)], shift, marked)


@unqueued
def hypercube_walk(n: int, marked: Sequence[int]) -> BodyProblem:
    """On the n-cube. The wires are the vertex's n bits, and then the number of the bit that the arc flips."""
    width = max((n - 1).bit_length(), 1)
    coin: list[Wire] = list(range(n, n + width))
    if n == 2**width:
        spread = [qp.H(wire) for wire in coin]
    else:
        spread = gates.lowered([qp.MottonenStatePreparation((np.arange(2**width) < n) / np.sqrt(n), coin)])
    shift = [qp.MultiControlledX([*coin, bit], list(map(int, bit_string(bit, width)))) for bit in range(n)]
    return _search(list(range(n)), coin, spread, shift, marked)
