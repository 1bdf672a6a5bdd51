"""Convert and check the parts of a process: steps, Kraus operators, starts and targets."""

from collections.abc import Iterable, Iterator, Set
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .. import checks, limits
from ..errors import LimitError, WeakLoopError

Amplitudes: TypeAlias = NDArray[np.inexact]
"""float64 where every number is real, as that is about four times faster, and otherwise complex128."""

Matrix: TypeAlias = Amplitudes | sparse.sparray | LinearOperator
MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix | LinearOperator


TOLERANCE = 1e-8
"""How far a step may be from unitary, a channel from preserving the trace, and a state from normalised."""


def adjoint(matrix: Matrix) -> Matrix:
    """The conjugate transpose, of the same kind."""
    if isinstance(matrix, LinearOperator):
        return matrix.H
    return matrix.conj().T


def dense(matrix: Matrix) -> Amplitudes:
    """The matrix, written out."""
    if isinstance(matrix, np.ndarray):
        return matrix
    return matrix.toarray() if sparse.issparse(matrix) else matrix @ np.eye(matrix.shape[1])


def projector(columns: Matrix) -> LinearOperator:
    """EE†, for orthonormal columns E."""
    return aslinearoperator(columns) @ aslinearoperator(adjoint(columns))


def check_stored(count: int, what: str) -> None:
    """Refuse a calculation that would keep too many numbers."""
    if count > limits.MAX_STORED:
        raise LimitError(
            f"{what} would keep {count:,} numbers, and the limit is {limits.MAX_STORED:,}. Use fewer rounds."
        )


def _numbers(value: MatrixLike, name: str) -> Amplitudes | sparse.csr_array:
    """A private copy in double precision."""
    if sparse.issparse(value):
        array = sparse.csr_array(value)
    else:
        try:
            array = np.asarray(checks.plain(value))
        except (TypeError, ValueError):
            array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise WeakLoopError(f"{name} must be an array of numbers, dense or sparse, got {checks.shown(value)}.")
    entries = array.data if sparse.issparse(array) else array
    checks.require(entries, np.isfinite(entries), name, "hold finite numbers")
    return array.astype(np.complex128) if np.any(entries.imag) else array.real.astype(np.float64)


def _square(value: MatrixLike, name: str, most: int) -> Matrix:
    if max(getattr(value, "shape", ()), default=0) > most:
        raise LimitError(f"{name} must have at most {most:,} rows, the supported limit, got {np.shape(value)}.")
    matrix = value if isinstance(value, LinearOperator) else _numbers(value, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise WeakLoopError(f"{name} must be a square matrix, got the shape {matrix.shape}.")
    return matrix


def unitary(value: MatrixLike) -> Matrix:
    """A step. U†U is tried on two fixed vectors of random phases, as the whole product may not fit in memory."""
    step = _square(value, "step", limits.MAX_DIMENSION)
    probes = np.exp(2j * np.pi * np.random.default_rng(0).random((step.shape[0], 2)))
    try:
        defect = np.abs(adjoint(step) @ (step @ probes) - probes).max()
    except (NotImplementedError, TypeError) as error:
        raise WeakLoopError("a LinearOperator as the step needs its adjoint too: give it an rmatvec.") from error
    if not defect <= TOLERANCE:
        raise WeakLoopError(
            f"step must be unitary, but U†U differs from I by about {defect:.2g}. "
            "Give it in double precision or, for a step that is noisy or loses weight, use Process.from_channel."
        )
    return step


def kraus_operators(values: Iterable[MatrixLike]) -> Amplitudes:
    """A channel, as one array of shape (operators, dimension, dimension)."""
    if not isinstance(values, Iterable) or sparse.issparse(values):
        raise WeakLoopError(f"kraus must be a list of square matrices, got {checks.shown(values)}.")
    operators = [
        dense(_square(value, "each operator in the list kraus", limits.MAX_DENSE_DIMENSION)) for value in values
    ]
    if len(shapes := {operator.shape for operator in operators}) != 1:
        raise WeakLoopError(f"kraus must hold at least one matrix, all of one shape, got the shapes {sorted(shapes)}.")
    defect = np.abs(sum(k.conj().T @ k for k in operators) - np.eye(len(operators[0]))).max()
    if defect > TOLERANCE:
        raise WeakLoopError(
            f"the channel must preserve the trace, but Σ K†K differs from I by {defect:.2g}. "
            "Add the missing Kraus operators; each carries the square root of its probability."
        )
    return np.array(operators)


def _index(value: ArrayLike, dimension: int, name: str) -> NDArray[np.int64]:
    """Basis states, given as numbers or as bit strings."""
    values = np.asarray(value).reshape(-1)
    if values.dtype.kind == "U":
        bits = np.array([2 ** len(text) == dimension and not text.strip("01") for text in values])
        checks.require(values, bits, name, f"be a string of n bits, where 2^n is the step's {dimension:,} rows")
        return np.array([int(text, 2) for text in values])
    checks.require(values, (values >= 0) & (values < dimension), name, f"be a basis state from 0 to {dimension - 1:,}")
    return values.astype(np.int64)


def _normalised(vector: Amplitudes, dimension: int, name: str) -> Amplitudes:
    if vector.shape not in ((dimension,), (dimension, 1), (1, dimension)):
        raise WeakLoopError(f"{name} must have the step's {dimension:,} amplitudes, got the shape {vector.shape}.")
    vector = dense(vector).reshape(-1)
    if abs((norm := np.linalg.norm(vector)) - 1) > TOLERANCE:
        raise WeakLoopError(f"{name} must have the norm 1, got {norm:.10g}. Divide it by its norm.")
    return vector / norm


def state_vector(value: MatrixLike, dimension: int) -> Amplitudes:
    """A start: amplitudes, or one basis state."""
    if isinstance(value, int | np.integer | str):
        return np.eye(1, dimension, int(_index(value, dimension, "start")[0]))[0]
    return _normalised(_numbers(value, "start"), dimension, "start")


def density_matrix(value: MatrixLike, dimension: int) -> Amplitudes:
    """A start: a density matrix, or whatever `state_vector` takes."""
    if not is_density_matrix(value, dimension):
        vector = state_vector(value, dimension)
        return np.outer(vector, vector.conj())
    start = dense(_numbers(value, "start"))
    defect = max(np.abs(start - start.conj().T).max(), abs(np.trace(start) - 1), -np.linalg.eigvalsh(start)[0])
    if defect > TOLERANCE:
        raise WeakLoopError(
            f"start must be a density matrix (Hermitian, positive and of trace 1), but it is off by {defect:.2g}."
        )
    return start / np.trace(start).real


def is_density_matrix(value: MatrixLike, dimension: int) -> bool:
    """Whether a start has the shape of a density matrix."""
    return not isinstance(value, str) and _numbers(value, "start").shape == (dimension, dimension) != (1, 1)


def basis_states(indices: NDArray[np.integer], dimension: int) -> sparse.csc_array:
    """The matrix whose columns are these basis states."""
    return sparse.csc_array((np.ones(indices.size), indices, np.arange(indices.size + 1)), (dimension, indices.size))


def target_basis(value: MatrixLike, dimension: int) -> Matrix:
    """Orthonormal columns E that span the target, so that Π = EE†."""
    basis = _any_target(list(value) if isinstance(value, Set | Iterator) else value, dimension)
    if not basis.shape[1]:
        raise WeakLoopError("target is empty, so the loop could never stop. Give at least one basis state.")
    return basis


def _any_target(value: MatrixLike, dimension: int) -> Matrix:
    if isinstance(value, str) or (isinstance(value, list | tuple) and value and all(isinstance(v, str) for v in value)):
        return basis_states(np.unique(_index(value, dimension, "target")), dimension)
    target = _numbers(value, "target")
    if target.ndim == 2:
        return _subspace(target, dimension)
    target = dense(target)
    if target.shape == (dimension,) and np.isin(target, (0, 1)).all():
        return basis_states(np.flatnonzero(target), dimension)
    if target.size > 2 and np.isin(target, (0, 1)).all():
        raise WeakLoopError(
            f"a mask as the target must have the step's {dimension:,} entries, got {target.size:,}. "
            "If these are basis states, list each one once."
        )
    if not target.size or (target.ndim < 2 and np.asarray(checks.plain(value)).dtype.kind in "iu"):
        return basis_states(np.unique(_index(checks.plain(value), dimension, "target")), dimension)
    return _normalised(target, dimension, "a target that is a mask or a state")[:, None]


def _subspace(matrix: Matrix, dimension: int) -> Matrix:
    """A projector's range, or orthonormal columns as they are."""
    rows, columns = matrix.shape
    if rows != dimension or columns > dimension:
        raise WeakLoopError(
            f"a matrix as the target must have the step's {dimension:,} rows, got {matrix.shape}. "
            "Give states as its columns, and basis states as a flat list."
        )
    if columns < dimension:
        if columns and abs(adjoint(matrix) @ matrix - sparse.eye_array(columns)).max() > TOLERANCE:
            raise WeakLoopError("the target's columns must be orthonormal. Use scipy.linalg.orth(target).")
        return matrix
    marked = matrix.diagonal().real > 0.5
    if abs(matrix - sparse.diags_array(marked * 1.0)).max() <= TOLERANCE:
        return basis_states(np.flatnonzero(marked), dimension)
    if dimension > limits.MAX_DENSE_DIMENSION:
        raise LimitError(
            f"a projector that is not diagonal may have at most {limits.MAX_DENSE_DIMENSION:,} rows, "
            f"got {dimension:,}. Give orthonormal columns that span the target instead."
        )
    values, vectors = np.linalg.eigh(dense(matrix))
    basis = vectors[:, values > 0.5]
    if (defect := np.abs(basis @ basis.conj().T - dense(matrix)).max()) > TOLERANCE:
        raise WeakLoopError(f"a square target must be a projector, Π = Π† = Π², but it is off by {defect:.2g}.")
    return basis
