"""Read a diagonal PennyLane Hamiltonian as a cost of bit strings."""

from collections.abc import Sequence

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from ... import checks
from ...errors import LimitError, WeakLoopError
from ...formulas import ArrayCost, Cost, PolynomialCost
from ..gates import Wire, arguments, unqueued
from ..gates.arguments import WireList

__all__ = ["Operator", "PauliForm", "read_hamiltonian"]

PauliForm = qp.pauli.PauliSentence | qp.pauli.PauliWord

_MAX_MATRIX_WIRES = 12


def _off_diagonal(term: str) -> WeakLoopError:
    return WeakLoopError(
        f"the Hamiltonian must be diagonal, as sums of products of Z are, but {term}. "
        "Of the pair that qp.qaoa returns, pass the first."
    )


@unqueued
def read_hamiltonian(hamiltonian: Operator, wires: WireList = None) -> tuple[Cost, tuple[Wire, ...]]:
    """The cost c(x) = ⟨x|H|x⟩, and the wires in the order of its bits.

    The default order is that of every problem: integer labels sorted, and others as H first uses them. A sum of Pauli
    words has a real comparator, and any other operator is read off its matrix.
    """
    if wires is None and not hamiltonian.wires:
        raise WeakLoopError(f"the Hamiltonian must act on some wire, got {checks.shown(hamiltonian)}. Give wires.")
    labels = arguments.register([hamiltonian], wires)
    sentence = hamiltonian.pauli_rep
    if sentence is None:
        return _of_matrix(hamiltonian, labels), labels
    terms = []
    for word, given in sentence.items():
        coefficient = np.asarray(qp.math.unwrap([given])[0])
        if coefficient.ndim or coefficient.imag:
            raise WeakLoopError(f"the Hamiltonian's coefficients must be real numbers, got {checks.shown(given)}.")
        if coefficient and set(word.values()) - {"Z"}:
            raise _off_diagonal(f"it has the term {word}")
        terms.append(([labels.index(wire) for wire in word], coefficient.real.item()))
    return PolynomialCost.of_spins(terms, len(labels)), labels


def _of_matrix(hamiltonian: Operator, labels: Sequence[Wire]) -> Cost:
    if len(labels) > _MAX_MATRIX_WIRES:
        raise LimitError(
            f"an operator that is no sum of Pauli words must have at most {_MAX_MATRIX_WIRES} wires, got "
            f"{len(labels)}. Write it with qp.Z, or pass its diagonal as an array."
        )
    try:
        matrix = np.asarray(qp.math.unwrap([qp.matrix(hamiltonian, wire_order=labels)])[0])
    except qp.operation.MatrixUndefinedError as error:
        raise WeakLoopError(f"the Hamiltonian must have a matrix, which {hamiltonian.name} lacks.") from error
    if np.count_nonzero(matrix) > np.count_nonzero(diagonal := matrix.diagonal()):
        raise _off_diagonal("its matrix has other entries")
    return ArrayCost(diagonal)
