"""What the real circuit takes after decomposition: gates, depth and time, for each kind of round and for a search."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import starmap
from typing import TYPE_CHECKING, Literal, NamedTuple, overload

from ... import checks, schedules
from ...analysis import expected_cost
from ...conventions import NumberLike
from ...errors import WeakLoopError
from ...schedules import ScheduleLike
from ...summary import Summarised, Summary
from ..export.dynamic import real_problem, stretches
from ..export.providers import as_backend
from ..export.standard import spelled
from ..export.synthesis import synthesise
from ..export.transpiling import Transpiled, transpiled
from ..gates import unqueued
from ..oracles import ProblemBase
from ..templates import Instruction, Piece, Program, Turn
from .fault_tolerant import FAULT_TOLERANT, FaultTolerantCosts

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

_ANGLE = 0.7  # stands for any turn of the probe


class Resources(NamedTuple):
    """What the real circuit needs. A multi-controlled X counts as one gate, and measurements as none.

    Attributes:
        qubits: the problem's wires, its work wires and the probe.
        preparation_gates: the gates of A.
        gates_per_round: the gates of a round that measures.
        oracle_calls_per_round: calls to A and A†.
        oracle_queries_per_round: queries to O.
    """

    qubits: int
    preparation_gates: int
    gates_per_round: int
    oracle_calls_per_round: int
    oracle_queries_per_round: int


class GateCount(NamedTuple):
    """The size of a part of the loop. For a search, each figure is an expected value.

    Attributes:
        two_qubit_gates: CNOTs, or a backend's own two-qubit gates with those that routing adds.
        gates: one-qubit and two-qubit gates together.
        depth: layers of gates and measurements. Gates that wait for a reading start a new layer, as does a new round.
        measurements: readings of the probe.
        microseconds: the time of the longest path, by a backend's stated durations. None without a backend.
    """

    two_qubit_gates: float
    gates: float
    depth: float
    measurements: float
    microseconds: float | None


def _added(parts: Sequence[tuple[float, GateCount]]) -> GateCount:
    """So many times each part, one after another."""
    columns = zip(*(count for _, count in parts), strict=True)
    totals = [
        None if None in column else sum(times * one for (times, _), one in zip(parts, column, strict=True) if one)
        for column in columns
    ]
    return GateCount._make(totals)


@dataclass(frozen=True, repr=False)
class GateCosts(Summarised):
    """The real circuit's parts after decomposition, as `gate_costs` gives them.

    Attributes:
        preparation: what starts an attempt.
        silent_round: a round with κ = 0. It has no reading and no controlled oracle.
        measured_round: a round with κ > 0 after which the loop goes on.
        last_round: the round that ends an attempt, by a reading of 1 or as the closing measurement.
        readout: one reading of the probe, by itself. It is part of the last two.
        qubits: wires, work wires, the probe and helpers; on a backend, also those that routing passes through.
        gate_set: what the gates were decomposed into.
        rotates_plane: whether a round is the Grover rotation, so that p alone fixes the cost of a search.
    """

    preparation: GateCount
    silent_round: GateCount
    measured_round: GateCount
    last_round: GateCount
    readout: GateCount
    qubits: int
    gate_set: str
    rotates_plane: bool = True

    def search(self, schedule: ScheduleLike, p: NumberLike, max_rounds: int | None = None) -> GateCount:
        """What a noiseless search runs until it stops, on average.

        With a attempts, k rotations and m measurements, all expected values from `expected_cost`, that is
        a·(preparation + last round) + (m − a)·measured round + (k − m + a)·silent round.

        Args:
            schedule: the strengths. For one that restarts, the figures are those of one success.
            p: the target probability.
            max_rounds: the budget of a single attempt, whether it succeeds or not.

        Returns:
            The expected counts; infinite ones if the loop may never stop. A flat circuit goes on reading the probe
            after it has stopped, and those readings are not counted.

        Raises:
            WeakLoopError: for a loop with a body of its own, whose cost p does not fix.
        """
        if not self.rotates_plane:
            raise WeakLoopError(
                "p does not fix the cost of a loop with a body of its own. "
                "Use process.cost(schedule, prices=Prices.of(process.problem))."
            )
        cost = expected_cost(schedule, checks.probability(p), max_rounds=max_rounds)
        rotations, readings = float(cost.iterations), float(cost.measurements)
        if math.isinf(rotations) or math.isinf(readings):
            return _added([(math.inf, self.measured_round)])
        attempts = max(float(cost.queries) - rotations, 1.0)
        return _added(
            [
                (attempts, self.preparation),
                (attempts, self.last_round),
                (readings - attempts, self.measured_round),
                (rotations - readings + attempts, self.silent_round),
            ]
        )

    def _summary(self) -> Summary:
        parts = {
            "preparation": self.preparation,
            "silent round": self.silent_round,
            "measured round": self.measured_round,
            "last round": self.last_round,
        }
        timed = self.readout.microseconds is not None
        headings = ["", "two-qubit gates", "gates", "depth", "measurements", *["µs"] * timed]
        rows = [
            [name, *(f"{figure:,}" for figure in count[:-1]), *([f"{count.microseconds:,.2f}"] if timed else [])]
            for name, count in parts.items()
        ]
        return Summary(f"{self.qubits:,} qubits, in {self.gate_set}", table=[headings, *rows])

    def __repr__(self) -> str:
        return str(self)


class _Event(NamedTuple):
    """A gate or a measurement, as far as counting goes."""

    qubits: tuple[int, ...]
    microseconds: float = 0.0


class _Decomposed:
    """A program's instructions as CNOTs and one-qubit gates."""

    timed, gate_set = False, "CNOT and one-qubit gates"

    def __init__(self, program: Program, max_helpers: int | None) -> None:
        self.form = synthesise(program, max_helpers)
        self.qubits, self.reading = self.form.width, _Event((self.form.probe,))

    def events(self, step: Piece | Turn) -> Iterable[_Event]:
        if isinstance(step, Turn):
            return [_Event((self.form.probe,))]
        return (_Event(gate.qubits) for gate in spelled(self.form.pieces[step], keep=()))


class _Native:
    """A program's instructions as a Qiskit backend's own gates, with their durations."""

    timed = True

    def __init__(self, program: Program, backend: "BackendV2", max_helpers: int | None) -> None:
        self.backend, self.gate_set = backend, f"the gates of {backend.name}"
        self.blocks = transpiled(program, backend, max_helpers=max_helpers)
        self.qubits, self.reading = len(self.blocks.active), self._event(self.blocks.reading, (self.blocks.layout[-1],))

    def _event(self, name: str, qubits: tuple[int, ...]) -> _Event:
        seconds = getattr(self.backend.target[name].get(qubits), "duration", None)
        if seconds is None:
            raise WeakLoopError(
                f'{self.backend.name} states no duration for {name}. Use a backend that does, such as "fake_torino", '
                "or leave it out to count CNOTs."
            )
        return _Event(qubits, 1e6 * seconds)

    def events(self, step: Piece | Turn) -> Iterator[_Event]:
        return starmap(self._event, placed_gates(self.blocks, step))


def placed_gates(blocks: Transpiled, step: Piece | Turn) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The name and the physical qubits of each gate of an instruction."""
    block = blocks.block(step)
    physical = dict(zip(block.qubits, blocks.active, strict=True))
    return ((gate.name, tuple(physical[qubit] for qubit in gate.qubits)) for gate in block.data)


def longest_path(gates: Iterable[tuple[tuple[int, ...], float]]) -> float:
    """When the last of these (qubits, duration) ends, if each starts as early as its qubits allow."""
    clock = defaultdict[int, float](float)
    for qubits, duration in gates:
        clock.update(dict.fromkeys(qubits, duration + max(map(clock.__getitem__, qubits), default=0)))
    return max(clock.values(), default=0.0)


def _stretch(gates: Iterable[_Event], reading: _Event | None, timed: bool) -> GateCount:
    """The count of some gates and then, perhaps, a reading."""
    events = [*gates, reading] if reading else list(gates)
    readings, pairs = int(reading is not None), sum(len(event.qubits) == 2 for event in events)
    depth = int(longest_path((event.qubits, 1) for event in events))
    return GateCount(pairs, len(events) - readings, depth, readings, longest_path(events) if timed else None)


@overload
def gate_costs(  # type: ignore[overload-overlap]
    problem: ProblemBase,
    backend: Literal["fault-tolerant"],
    *,
    max_helpers: int | None = ...,
    precision: NumberLike | None = ...,
) -> FaultTolerantCosts: ...
@overload
def gate_costs(
    problem: ProblemBase, backend: "BackendV2 | str | None" = ..., *, max_helpers: int | None = ...
) -> GateCosts: ...
@unqueued
def gate_costs(
    problem: ProblemBase,
    backend: "BackendV2 | str | None" = None,
    *,
    max_helpers: int | None = None,
    precision: NumberLike | None = None,
) -> GateCosts | FaultTolerantCosts:
    """Two-qubit gates and depth of the real circuit after decomposition, for each kind of round.

    `problem.resources` counts a multi-controlled X as one gate. This counts what a machine would run.

    Args:
        problem: what to search for. A formula's oracle is its real reversible circuit.
        backend: a Qiskit backend that states its durations, or a name such as "fake_torino". The gates are then those
            that `search` and `to_qiskit` send to it, routing included. By default they are those of the
            exports, as CNOTs and one-qubit gates, with any pair of qubits coupled. With "fault-tolerant", the
            counts are of Toffoli and T gates.
        max_helpers: the most helpers: clean qubits that are added to make gates with many controls cheaper. By
            default there is one, or at most two, where that saves gates. More can make the circuit shallower.
            "fault-tolerant" takes as many as save Toffolis.
        precision: for "fault-tolerant", the error allowed to each rotation in A and O. The default is 1e-9, or
            1e-4·√p₀ over the rotations of a round if that is less.

    Returns:
        The count of each part. Its `search` method gives those of a whole search.

    Raises:
        WeakLoopError: if a gate has no decomposition, or the backend states no durations.
        LimitError: if the backend has too few qubits.

    Example:
        >>> from pl_weakloop import Problem
        >>> costs = gate_costs(Problem.from_marked("101"))
        >>> costs.silent_round.two_qubit_gates, costs.measured_round.two_qubit_gates
        (12, 18)
        >>> round(costs.search(schedules.known(1 / 8), p=1 / 8).two_qubit_gates)
        30
        >>> gate_costs(Problem.from_marked("1" * 128), "fault-tolerant").round(0.5)
        FaultTolerantCount(toffoli_gates=253, t_gates=2, rotations=0, measurements=1)
    """
    if backend == FAULT_TOLERANT:
        return FaultTolerantCosts(problem, max_helpers, precision)
    if precision is not None:
        raise WeakLoopError('precision is for counts of T gates. Pass the backend "fault-tolerant", or leave it out.')
    program = Program(real_problem(problem), schedules.constant(0), 0)
    form = _Decomposed(program, max_helpers) if backend is None else _Native(program, as_backend(backend), max_helpers)

    @cache
    def stretch(steps: tuple[Piece | Turn, ...], reads: bool) -> GateCount:
        gates = (event for step in steps for event in form.events(step))
        return _stretch(gates, form.reading if reads else None, form.timed)

    def count(instructions: list[Instruction]) -> GateCount:
        return _added([(1, stretch(tuple(part.steps), bool(part.read))) for part in stretches(instructions, 1)])

    one = program.round
    return GateCosts(
        preparation=count([Piece.PREPARE]),
        silent_round=count(one.silent()),
        measured_round=count(one.measured(1, _ANGLE, _ANGLE)),
        last_round=count(one.closing(1)),
        readout=stretch((), True),
        qubits=form.qubits,
        gate_set=form.gate_set,
        rotates_plane=one.rotates_plane,
    )
