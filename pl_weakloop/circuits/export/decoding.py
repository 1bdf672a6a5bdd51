"""Read what Qiskit, Braket, Cirq or pytket returns for an exported loop."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import checks
from ...conventions import Booleans, Integers
from ...errors import WeakLoopError, warn
from ...summary import Summarised, Summary
from ..oracles import ProblemBase, as_problem
from .dialects import braket_bits
from .dynamic import FOUND, RESULT
from .providers import is_a


@dataclass(frozen=True, eq=False, repr=False)
class Readout(Summarised):
    """The shots of an exported loop, as `decode` gives them. Each shot is one attempt.

    Attributes:
        strings: for each shot, the bits on the problem's wires, first wire leftmost.
        found: for each shot, whether its string is a solution.
        stop_round: for each shot, the round in which a weak measurement stopped the loop, or 0 if none did. Noise
            can set a stopped loop going again; this is then the round in which it stopped for good.
        verified: whether a classical check decided `found`. If not, the probe did, and under noise it can be wrong.
    """

    strings: tuple[str, ...]
    found: Booleans
    stop_round: Integers
    verified: bool

    @property
    def shots(self) -> int:
        """How many shots there were."""
        return len(self.strings)

    @property
    def counts(self) -> dict[str, int]:
        """Bit string → shots that found it, most frequent first."""
        return dict(Counter(self.strings[shot] for shot in np.flatnonzero(self.found)).most_common())

    @property
    def not_found(self) -> int:
        """Shots that found nothing."""
        return int(np.count_nonzero(~self.found))

    @property
    def stop_rounds(self) -> dict[int, int]:
        """Round → shots that a weak measurement stopped there with a solution."""
        return dict(sorted(Counter(self.stop_round[self.found & (self.stop_round > 0)].tolist()).items()))

    def _summary(self) -> Summary:
        counts, what = self.counts, "solution" if self.verified else "unverified string"
        shown = [f"{bits} × {times:,}" for bits, times in list(counts.items())[:8]] + ["…"] * (len(counts) > 8)
        return Summary(
            f"Found {len(counts):,} {what}{'s' * (len(counts) != 1)}",
            {"found": ", ".join(shown) or None, "not found": f"{self.not_found:,} of {self.shots:,} shots"},
        )

    def __repr__(self) -> str:
        return str(self)


def _sampler_bits(result: Any) -> dict[tuple[str, int], Booleans]:
    if is_a(result, "qiskit.primitives", "PrimitiveResult"):
        if len(result) != 1:
            raise WeakLoopError(f"result holds {len(result)} circuits. Decode one at a time: decode(result[0]).")
        result = result[0]
    data = getattr(result, "data", result)
    if not is_a(data, "qiskit.primitives", "DataBin"):
        raise WeakLoopError(
            "result must be what a Qiskit Sampler's job.result() returns, or a result of Braket, Cirq or pytket, "
            f"got a {type(result).__name__}. For a plain Qiskit backend, run "
            "BackendSamplerV2(backend=backend).run([circuit]).result()."
        )
    arrays = {name: bits for name, bits in data.items() if is_a(bits, "qiskit.primitives", "BitArray")}
    return {
        (name, index): column
        for name, bits in arrays.items()
        for index, column in enumerate(bits.to_bool_array(order="little").reshape(-1, bits.num_bits).T)
    }


def _bits(result: Any) -> dict[tuple[str, int], Booleans]:
    """For each classical bit, by its register and index, its value in each shot."""
    if is_a(result, "cirq", "Result"):  # its importer names bit i of a register `register_i`
        keys = ((re.fullmatch(r"(.*)_([0-9]+)", key), bits) for key, bits in result.measurements.items())
        return {(key[1], int(key[2])): bits[:, 0] for key, bits in keys if key}
    if is_a(result, "pytket.backends.backendresult", "BackendResult"):
        bits = result.get_bitlist()
        return dict(zip(((bit.reg_name, bit.index[0]) for bit in bits), result.get_shots(bits).T, strict=True))
    if is_a(result, "braket.tasks", "GateModelQuantumTaskResult"):
        names = braket_bits(getattr(result.additional_metadata.action, "source", ""))
        if len(names) != result.measurements.shape[1]:
            raise WeakLoopError(
                'a Braket result must come from the text that to_qasm3 wrote with dialect="braket", as a comment there '
                "names its bits. Run Program(source=text): Circuit.from_ir drops the comment."
            )
        return dict(zip(names, result.measurements.T, strict=True))
    return _sampler_bits(result)


def _registers(result: object) -> dict[str, Booleans]:
    """The bits of each of our registers, with a row for each shot and bit i in column i."""
    bits, columns = _bits(result), defaultdict(list)
    for name, index in sorted(bits):
        columns[name].append(bits[name, index])
    if RESULT not in columns:
        raise WeakLoopError(
            f"result must come from a circuit that to_qiskit or to_qasm3 wrote, but its registers are "
            f"{checks.shown(list(columns))}."
        )
    ours = (name for name in columns if re.fullmatch(rf"c[0-9]+|{FOUND}|{RESULT}", name))
    return {name: np.column_stack(columns[name]).astype(bool) for name in ours}


def _lacks_closing(result: Any) -> bool:
    """Whether `to_qiskit` has marked the circuit as one whose `FOUND` only tells whether the loop stopped."""
    entry = result[0] if is_a(result, "qiskit.primitives", "PrimitiveResult") else result
    is_samplers = is_a(entry, "qiskit.primitives", "PubResult")
    return is_samplers and (entry.metadata.get("circuit_metadata") or {}).get("closes") is False


def _measured_rounds(registers: dict[str, Booleans]) -> list[int]:
    """The rounds that read the probe. Their share of 1s only grows, but a silent round's bit is 0 unless misread."""
    rounds, most = [], 0
    for t in sorted(int(name[1:]) for name in registers):
        ones = int(np.count_nonzero(registers[f"c{t}"]))
        if 2 * ones > most:
            rounds.append(t)
            most = max(most, ones)
    return rounds


def decode(result: object, problem: ProblemBase | None = None) -> Readout:
    """Read the result of a circuit from `to_qiskit` or `to_qasm3`, in the problem's order of bits.

    Args:
        result: from a Qiskit Sampler, the result of a job with one circuit, or one entry of a job's result. Or
            Braket's `GateModelQuantumTaskResult`, a `cirq.Result`, or pytket's `BackendResult`.
        problem: what was exported. If it has a classical check, that decides which strings are solutions, and a
            misread probe neither adds nor loses one. Otherwise the closing measurement decides. A plain circuit
            has none, so it needs the problem.

    Returns:
        Each shot's string and stopping round, and their tallies.

    Raises:
        WeakLoopError: if the result is none of those, or is not of an exported loop for this problem.

    Warns:
        WeakLoopWarning: if `to_qiskit` left out the closing measurement, and `problem` is not given.

    Example:
        >>> from qiskit_aer.primitives import SamplerV2
        >>> from pl_weakloop import Problem, schedules
        >>> from pl_weakloop.circuits.export import to_qiskit
        >>> problem = Problem.from_marked("10")
        >>> circuit = to_qiskit(problem, schedules.from_strengths([0, 1]), max_rounds=2, backend="aer")
        >>> readout = decode(SamplerV2(seed=0).run([circuit], shots=20).result(), problem)
        >>> readout.counts, readout.stop_rounds
        ({'10': 20}, {2: 20})
    """
    registers = _registers(result)
    bits = registers.pop(RESULT)
    strings = tuple(row.tobytes().decode() for row in bits.astype(np.uint8) + ord("0"))
    closing = registers.pop(FOUND, None)
    rounds = sorted(int(name[1:]) for name in registers) if closing is None else _measured_rounds(registers)
    stopped = np.ones(len(bits), bool) if closing is None else closing[:, 0]
    stop_round = np.zeros(len(bits), np.int64)
    for t in reversed(rounds):
        stopped = stopped & registers[f"c{t}"][:, 0]
        stop_round[stopped] = t
    found = stop_round > 0 if closing is None else closing[:, 0]
    problem = None if problem is None else as_problem(problem)
    if closing is None and not rounds and (problem is None or not problem.target.defined_by_check):
        raise WeakLoopError(
            "this circuit reads no probe, so only a classical check can tell a solution. Pass the problem that was "
            "exported: decode(result, problem)."
        )
    if problem is None:
        if _lacks_closing(result):
            warn(
                "this circuit has no closing measurement, so only the shots that the probe stopped count as found. "
                "A classical check finds more: decode(result, problem)."
            )
        return Readout(strings, found, stop_round, verified=False)
    if len(problem.wires) != bits.shape[1]:
        raise WeakLoopError(
            f"problem must be the one that was exported, but it has {len(problem.wires)} wires and the result has "
            f"{bits.shape[1]} bits."
        )
    if problem.predicate is not None:
        indices = np.array([int(string, 2) for string in strings], np.int64 if bits.shape[1] < 64 else object)
        distinct, which = np.unique(indices, return_inverse=True)
        found = problem.predicate.holds(distinct)[which] & (found | problem.target.defined_by_check)
    return Readout(strings, found, stop_round, verified=problem.predicate is not None)
