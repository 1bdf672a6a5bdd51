"""The names under which a journal knows problems and circuits.

They are part of its format, so they must not depend on the gates that we make of a problem, which change from release
to release. tests/data/journal-digests-1.json holds one of each kind.
"""

import dataclasses
import hashlib
from collections.abc import Iterable
from numbers import Number

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.ops import Controlled
from pennylane.wires import Wires

from ... import limits
from ...formulas import Predicate
from ..export.standard import standard_pieces
from ..gates import unqueued
from ..oracles import ProblemBase
from ..oracles.target import Target, Without
from ..oracles.vectors import Vectors
from ..templates import Program

_SMALL_BITS, _SMALL_QUBITS = 12, 16  # up to which a problem is known by what it does
_NOT_WRITTEN = "target", "work_wires", "p0"  # the fields of a problem that we may choose or derive


class _OpaqueError(Exception):
    """A part of a problem that only its gates describe."""


def digest(parts: Iterable[object]) -> str:
    """A short name for plain values, the same in every process."""
    return hashlib.sha256(msgspec.json.encode(list(parts))).hexdigest()[:32]


def circuit_digest(program: Program) -> str:
    """What a program searches for, and how."""
    turns = [(t, round(float(out), 12), round(float(back), 12)) for t, out, back in program.measured_rounds()]
    return digest([problem_digest(program), program.rounds, program.closes, turns])


@unqueued
def problem_digest(program: Program) -> str:
    """What a program searches for: by what that does, if it is small; or as it was written; or else by its gates."""
    problem, check, width = program.problem, program.problem.predicate, len(program.problem.wires)
    has_table = check is not None and problem.target.defined_by_check
    is_small = width <= _SMALL_BITS and (has_table or len(problem.all_wires) <= _SMALL_QUBITS)
    if is_small and program.round.rotates_plane and not problem.input_wires:
        return digest(_as_it_acts(problem, has_table))
    try:
        return digest([_fields(problem, _NOT_WRITTEN), _target(problem.target, problem)])
    except _OpaqueError:
        gates = standard_pieces(program).values()
        return digest([width, [[(name, qubits, _rounded(angles)) for name, qubits, angles in one] for one in gates]])


def _as_it_acts(problem: ProblemBase, has_table: bool) -> list[object]:
    check, width = problem.predicate, len(problem.wires)
    strings, vectors = np.arange(2**width), Vectors(problem)
    left, right = np.exp(1j * np.sqrt([2.0, 3.0])[:, None] * strings**2) / 2 ** (width / 2)  # two generic states
    start = [] if problem.uniform else _rounded(np.abs(np.stack([left, right]) @ vectors.prepared()))
    overlap = 0 if has_table else np.vdot(left, vectors.after_oracle(right)[0])
    table = None if check is None else check.holds(strings).tolist()
    return [width, table, start, _rounded([overlap.real, overlap.imag])]


def _rounded(values: ArrayLike) -> list[float]:
    """Without the last digits, or the sign of zero, which differ between machines."""
    return (np.round(np.asarray(values, float), 9) + 0.0).tolist()


def _package(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def _target(target: Target, problem: ProblemBase) -> object:
    if isinstance(target, Without):
        return [_target(target.base, problem), target.excluded.strings]
    if _package(target) != "pl_weakloop":
        return _written(list(target.oracle(problem)))
    return _written(target.check if target.defined_by_check else target)


def _fields(value: object, but: tuple[str, ...] = ()) -> object:
    """One of our own dataclasses. Those of a user may hold their meaning in code."""
    if _package(value) != "pl_weakloop" or not dataclasses.is_dataclass(value):
        raise _OpaqueError
    names = [field.name for field in dataclasses.fields(value) if field.name not in but]
    return [type(value).__name__, *(_written(getattr(value, name)) for name in names)]


def _written(value: object) -> object:
    """Operators, predicates and what they hold, as plain values."""
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, np.ndarray | np.bool_ | np.integer):
        return _written(value.tolist())
    if isinstance(value, Number | str):
        return str(value)
    if isinstance(value, list | tuple | Wires):
        return [_written(part) for part in value]
    if isinstance(value, Operator):
        return _operator(value)
    if isinstance(value, Predicate) and value.tabulated and value.width <= limits.MAX_QUBITS:
        return np.packbits(value.table()).tobytes()
    return _fields(value)


def _operator(op: Operator) -> object:
    if _package(op) != "pennylane":
        if op.has_decomposition:
            return _written(op.decomposition())
        if op.has_matrix:
            return _written([op.matrix(), op.wires])
        raise _OpaqueError
    if isinstance(op, Controlled):
        return ["C", _written(op.control_wires), [bool(bit) for bit in op.control_values], _operator(op.base)]
    return [op.name, _written(op.wires), _written(op._flatten())]
