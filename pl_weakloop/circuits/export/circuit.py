"""Write the loop as a Qiskit circuit."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast, overload

from ... import limits
from ...errors import LimitError, WeakLoopError, warn
from ...schedules import ScheduleLike
from ..gates import unqueued
from ..oracles import ProblemBase
from ..templates import Piece, Program, Read
from .dynamic import (
    RESULT,
    StrategyLike,
    attempt_programs,
    flat_program,
    is_strategy,
    real_problem,
    stretches,
    warn_past_ibm_limit,
)
from .providers import as_backend, check_width, import_extra, is_aer, is_exact, is_simulator
from .transpiling import Transpiled, transpiled

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.circuit import Instruction
    from qiskit.providers import BackendV2


def joined(
    program: Program, blocks: Transpiled, backend: "BackendV2 | None", with_found: bool = False
) -> "QuantumCircuit":
    """A program as one dynamic circuit, made of its transpiled pieces.

    If `with_found`, a program with no closing measurement still ends with a reading of the probe.
    """
    last = [Read(program.rounds + 1)] * (with_found and not program.closes)
    qiskit, parts = import_extra("qiskit"), stretches([*program.instructions(), *last], program.rounds)
    if backend is not None and "if_else" not in backend.target and any(part.unless for part in parts):
        raise WeakLoopError(
            f"{backend.name} cannot branch on a mid-circuit measurement. Use a backend with dynamic circuits; "
            'or the schedule "restarts", whose circuits measure only at their end; or in search leave the schedule out.'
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
    awaited, quick = {part.unless for part in parts}, _quick_reading(blocks.reading, backend)
    for unless, steps, read in parts:
        body = qiskit.QuantumCircuit(len(blocks.active))
        for step in steps:
            body.compose(blocks.block(step), inplace=True, copy=False)
        if unless:
            circuit.if_test((registers[unless][0], 0), body, blocks.active, [])
        else:
            circuit.compose(body, blocks.active, inplace=True, copy=False)
        if read and read in awaited and quick is not None:
            circuit.append(quick, blocks.layout[-1:], registers[read])
        elif read:
            circuit.measure(blocks.layout[-1], registers[read][0])
    circuit.measure(blocks.layout[: len(result)], result)
    return circuit


def _quick_reading(name: str, backend: "BackendV2 | None") -> "Instruction | None":
    """The backend's own instruction for a reading that gates wait for; or None if that is a plain measurement.

    Aer, which runs the fake backends, does not know it. In a circuit that branches, Aer replaces whatever is labelled
    "mark" by its definition, so for a simulator it gets that label, and a plain measurement as its definition.
    """
    if backend is None or name == "measure":
        return None
    qiskit = import_extra("qiskit")
    if not is_simulator(backend):
        return backend.target.operation_from_name(name)
    reading = qiskit.circuit.Instruction(name, 1, 1, [], label="mark")
    reading.definition = qiskit.QuantumCircuit(1, 1)
    reading.definition.measure(0, 0)
    return reading


@overload
def to_qiskit(
    problem: ProblemBase,
    schedule: ScheduleLike | None = None,
    max_rounds: int | None = None,
    *,
    backend: "BackendV2 | str | None" = None,
    layout: Sequence[int] | None = None,
    optimization_level: int = 2,
    max_helpers: int | None = None,
    closes: bool | None = None,
) -> "QuantumCircuit": ...
@overload
def to_qiskit(
    problem: ProblemBase,
    schedule: StrategyLike,
    max_rounds: int | None = None,
    *,
    backend: "BackendV2 | str | None" = None,
    layout: Sequence[int] | None = None,
    optimization_level: int = 2,
    max_helpers: int | None = None,
    closes: bool | None = None,
) -> "tuple[list[QuantumCircuit], list[int]]": ...
@unqueued
def to_qiskit(
    problem: ProblemBase,
    schedule: ScheduleLike | StrategyLike | None = None,
    max_rounds: int | None = None,
    *,
    backend: "BackendV2 | str | None" = None,
    layout: Sequence[int] | None = None,
    optimization_level: int = 2,
    max_helpers: int | None = None,
    closes: bool | None = None,
) -> "QuantumCircuit | tuple[list[QuantumCircuit], list[int]]":
    """One attempt as a dynamic Qiskit circuit, or a strategy as several, for those who submit jobs themselves.

    It is the flat form of `to_qasm3`, with the same registers, except that a silent round has no `c<t>`. Run it with
    any Sampler, and give the result to `decode`.

    Args:
        problem: what to search for. A formula's oracle is its real reversible circuit.
        schedule: the strengths (default: as `WeakLoop` chooses). Of one that restarts, one attempt is written.
            A `Strategy`, or "restarts", gives a circuit for each distinct attempt, as in `to_qasm3`. A plain one never
            reads the probe, whose qubit is then idle or a helper.
        max_rounds: the budget (default: as `WeakLoop` chooses; for a `Strategy`, as in `to_qasm3`).
        backend: a Qiskit backend, "aer", or a name such as "fake_torino". The circuit then comes ready to run on it.
            Each piece of a round is transpiled once, which is far quicker than transpiling a long circuit whole.
        layout: the backend's qubit for each wire, each work wire, the probe, and then any that helpers may take
            (default: Qiskit's choice).
        optimization_level: as for `qiskit.transpile`.
        max_helpers: the most clean qubits to add, which save gates. See `gate_costs`.
        closes: whether the attempt ends with a projective measurement of the target, through the oracle. By default it
            does, except on a noisy backend where a classical check decides: `search` leaves it out there too. `found`
            then tells only whether the loop stopped, so give `decode` the problem.

    Returns:
        A `qiskit.QuantumCircuit`. With no backend, its qubits are the wires, the work wires, the probe, and then
        any helpers. For a strategy, a pair `(circuits, order)`: run `circuits[i]` for each i in `order`, until one
        finds a solution.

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
    if closes is not None and not closes and not problem.target.defined_by_check:
        raise WeakLoopError("closes=False needs a problem with a classical check, or nothing could tell a solution.")
    if is_strategy(schedule):
        programs, order = attempt_programs(problem, schedule, max_rounds)
    else:
        programs, order = [flat_program(problem, cast("ScheduleLike | None", schedule), max_rounds)], None
    blocks = transpiled(programs[0], opened, layout, optimization_level, max_helpers)
    is_checked = opened is not None and not is_exact(opened) and problem.target.defined_by_check

    def circuit(program: Program) -> "QuantumCircuit":
        has_closing = program.closes and not is_checked if closes is None else bool(closes)
        as_sent = dataclasses.replace(program, exact=opened is None, closes=has_closing)
        whole = joined(as_sent, blocks, opened, with_found=program.closes)
        whole.metadata = {} if has_closing else {"closes": False}
        return whole

    circuits = list(map(circuit, programs))
    return circuits[0] if order is None else (circuits, order)
