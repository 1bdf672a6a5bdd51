"""Write the loop as a Qiskit circuit."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ... import limits
from ...errors import LimitError, WeakLoopError, warn
from ...schedules import ScheduleLike
from ..gates import unqueued
from ..oracles import ProblemBase
from ..templates import Piece, Program
from .dynamic import RESULT, flat_program, real_problem, stretches, warn_past_ibm_limit
from .providers import as_backend, check_width, import_extra, is_aer
from .transpiling import Transpiled, transpiled

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2


def joined(program: Program, blocks: Transpiled, backend: "BackendV2 | None") -> "QuantumCircuit":
    """A program as one dynamic circuit, made of its transpiled pieces."""
    qiskit, parts = import_extra("qiskit"), stretches(program.instructions(), program.rounds)
    if backend is not None and "if_else" not in backend.target and any(part.unless for part in parts):
        raise WeakLoopError(
            f"{backend.name} cannot branch on a mid-circuit measurement. Use a backend with dynamic circuits, "
            "or schedules.constant(0), which measures only at the end."
        )
    size = sum(len(blocks.block(step)) for part in parts for step in part.steps if isinstance(step, Piece))
    if size > limits.MAX_QISKIT_GATES:
        raise LimitError(
            f"the circuit would hold {size:,} gates, above the limit of {limits.MAX_QISKIT_GATES:,}. Lower max_rounds, "
            "or use to_qasm3, which defines each piece of a round once."
        )
    if not is_aer(backend):
        warn_past_ibm_limit(parts)
    registers = {part.read: qiskit.ClassicalRegister(1, part.read) for part in parts if part.read}
    result = qiskit.ClassicalRegister(len(program.problem.wires), RESULT)
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(blocks.width, "q"), *registers.values(), result)
    for unless, steps, read in parts:
        body = qiskit.QuantumCircuit(len(blocks.active))
        for step in steps:
            body.compose(blocks.block(step), inplace=True, copy=False)
        if unless:
            circuit.if_test((registers[unless][0], 0), body, blocks.active, [])
        else:
            circuit.compose(body, blocks.active, inplace=True, copy=False)
        if read:
            circuit.measure(blocks.layout[-1], registers[read][0])
    circuit.measure(blocks.layout[: len(result)], result)
    return circuit


@unqueued
def to_qiskit(
    problem: ProblemBase,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    backend: "BackendV2 | str | None" = None,
    layout: Sequence[int] | None = None,
    optimization_level: int = 2,
    max_helpers: int | None = None,
) -> "QuantumCircuit":
    """One attempt of the loop as a dynamic Qiskit circuit, for those who submit jobs themselves.

    It is the flat form of `to_qasm3`, with the same registers, except that a silent round has no `c<t>`. Run it with
    any Sampler, and give the result to `decode`.

    Args:
        problem: what to search for. A formula's oracle is its real reversible circuit.
        schedule: the strengths (default: as `WeakLoop` chooses). Of one that restarts, one attempt is written.
        max_rounds: the budget (default: as `WeakLoop` chooses).
        backend: a Qiskit backend, "aer", or a name such as "fake_torino". The circuit then comes ready to run on it.
            Each piece of a round is transpiled once, which is far quicker than transpiling a long circuit whole.
        layout: the backend's qubit for each wire, each work wire, the probe, and then any that helpers may take
            (default: Qiskit's choice).
        optimization_level: as for `qiskit.transpile`.
        max_helpers: the most clean qubits to add, which save gates. See `gate_costs`.

    Returns:
        A `qiskit.QuantumCircuit`. With no backend, its qubits are the wires, the work wires, the probe, and then
        any helpers.

    Raises:
        MissingExtraError: without the extra `qiskit`.
        WeakLoopError: if the backend cannot branch on a measurement.
        LimitError: if the backend has too few qubits, or the circuit would be too long.

    Warns:
        WeakLoopWarning: if the circuit branches more often than IBM's hardware allows, unless it is for Aer; or
            if `check_oracle` finds a fault in a problem of up to 16 qubits.

    Example:
        >>> from pl_weakloop import Problem, schedules
        >>> circuit = to_qiskit(Problem.from_marked("101"), schedules.from_strengths([0, 0.5, 0]), max_rounds=3)
        >>> circuit.num_qubits, [register.name for register in circuit.cregs]
        (5, ['c2', 'found', 'result'])
    """
    problem, opened = real_problem(problem), None if backend is None else as_backend(backend)
    if opened is not None:
        check_width(opened, len(problem.all_wires) + 1)
    elif optimization_level != 2:
        warn("optimization_level has no effect without a backend, as nothing is transpiled. Pass backend too.")
    program = dataclasses.replace(flat_program(problem, schedule, max_rounds), exact=opened is None)
    blocks = transpiled(program, opened, layout, optimization_level, max_helpers)
    return joined(program, blocks, opened)
