"""A file that records each job and its answer as they come, so that a run resumes without paying again.

docs/file-format.md describes it. An answer is filed under a digest of the circuit's meaning, not of its native gates,
which change with every calibration.
"""

import hashlib
import os
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
import numpy as np

from ... import limits
from ...errors import WeakLoopError
from ...files import PathLike, check_writable, read_text, write_atomically
from ...schedules import Strategy
from ...schedules.storage import dumps, loads
from ..export.standard import standard_pieces
from ..templates import Program

VERSION = 1
_TABULATED_BITS = 12  # up to which a truth table stands for the gates, which a later release may write otherwise

_Number = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_Positive = Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_SHOTS)]
_Stop = Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_CIRCUIT_ROUNDS)]
Tallies = list[tuple[_Stop, Annotated[int, msgspec.Meta(ge=-1, le=2**62)], _Positive]]
"""What one circuit gave: rows of (the round that stopped the loop, or 0; the string found, or −1; how many shots)."""


class _Format(msgspec.Struct):
    format: Literal["weakloop-journal"]
    version: int


class Header(_Format, forbid_unknown_fields=True):
    """The first line: whose jobs these are, and the seed of the run."""

    backend: str
    noisy: bool
    problem: str
    seed: _Number


class Sent(msgspec.Struct, tag_field="event", tag="sent", forbid_unknown_fields=True):
    """A job that was submitted, with the digests of its circuits and the shots of each."""

    job: str
    circuits: list[str]
    shots: _Positive


class Answered(msgspec.Struct, tag_field="event", tag="answered", forbid_unknown_fields=True):
    """What a job returned for each of its circuits."""

    job: str
    circuits: list[str]
    outcomes: list[Tallies]

    def __post_init__(self) -> None:
        if len(self.circuits) != len(self.outcomes) or not all(self.outcomes):
            raise ValueError("each circuit must have its outcomes")
        if any(sum(row[2] for row in tallies) > limits.MAX_SHOTS for tallies in self.outcomes):
            raise ValueError("there are more shots than a job can have")


class Chosen(msgspec.Struct, tag_field="event", tag="chosen", forbid_unknown_fields=True):
    """The default strategy for a problem, as in a file of its own."""

    problem: str
    strategy: dict[str, Any]

    def __post_init__(self) -> None:
        self.loaded()

    def loaded(self) -> Strategy:
        """The strategy itself."""
        if not isinstance(strategy := loads(msgspec.json.encode(self.strategy).decode(), "its strategy"), Strategy):
            raise ValueError("it must hold a strategy")
        return strategy


Event: TypeAlias = Chosen | Sent | Answered


def digest(parts: Iterable[object]) -> str:
    """A short name for plain values, the same in every process."""
    return hashlib.sha256(msgspec.json.encode(list(parts))).hexdigest()[:32]


def problem_digest(program: Program) -> str:
    """What a program searches for, whatever its schedule."""
    problem, check = program.problem, program.problem.predicate
    is_plain = problem.uniform and program.round.rotates_plane and not problem.input_wires
    if is_plain and check is not None and problem.target.defined_by_check and len(problem.wires) <= _TABULATED_BITS:
        return digest(check.holds(np.arange(2 ** len(problem.wires))).tolist())
    gates = standard_pieces(program).values()
    rounded = [[(name, qubits, np.round(angles, 9).tolist()) for name, qubits, angles in piece] for piece in gates]
    return digest([len(problem.wires), rounded])


def circuit_digest(program: Program) -> str:
    """What a program searches for, and how."""
    turns = [(t, round(float(out), 12), round(float(back), 12)) for t, out, back in program.measured_rounds()]
    return digest([problem_digest(program), program.rounds, program.closes, turns])


class Journal:
    """The jobs of one run, kept in a file if there is a `path`. The file is not touched until there is a job to add.

    Attributes:
        seed: that of the run which began the file.
        answers: how many jobs have been answered.

    Raises:
        WeakLoopError: if the file is no journal, or is that of another problem or backend.
    """

    def __init__(self, path: PathLike | None, backend: str, noisy: bool, problem: str, seed: int) -> None:
        self._path = None if path is None else check_writable(path)
        self._header = Header("weakloop-journal", VERSION, backend, noisy, problem, seed)
        self._events: list[Event] = []
        self._is_open = False
        if self._path is not None and self._path.exists() and self._path.stat().st_size:
            mine = self._header
            self._header, self._events = _read(read_text(self._path), path)
            _check_same_run(self._header, mine, path)
        self.seed = self._header.seed
        self._unused = list(enumerate(event for event in self._events if isinstance(event, Answered)))
        self.answers, self._waiting = len(self._unused), list[Sent]()
        for event in (event for event in self._events if not isinstance(event, Chosen)):
            self._waiting = [sent for sent in self._waiting if sent.job != event.job]
            self._waiting += [event] if isinstance(event, Sent) else []

    @property
    def paid(self) -> tuple[int, int]:
        """The jobs that were sent and the shots in them, those of earlier processes included."""
        sent = [event for event in self._events if isinstance(event, Sent)]
        return len(sent), sum(event.shots * len(event.circuits) for event in sent)

    def chosen(self, problem: str, choose: Callable[[], Strategy | None]) -> Strategy | None:
        """The strategy that the file holds for a problem; or else that of `choose`, which is then kept."""
        for event in self._events:
            if isinstance(event, Chosen) and event.problem == problem:
                return event.loaded()
        if (strategy := choose()) is not None:
            event = Chosen(problem, msgspec.json.decode(dumps(strategy)))
            (self.add if self._is_open else self._events.append)(event)
        return strategy

    def replay(self, circuit: str) -> tuple[int, Answered] | None:
        """The first answer from the file that holds this circuit, with its number. Each is given once."""
        for i, (_, answer) in enumerate(self._unused):
            if circuit in answer.circuits:
                return self._unused.pop(i)
        return None

    def unanswered(self, circuit: str) -> Sent | None:
        """The last job in the file that holds this circuit and has no answer. Each is given once."""
        for i, sent in reversed(list(enumerate(self._waiting))):
            if circuit in sent.circuits:
                return self._waiting.pop(i)
        return None

    def open(self) -> None:
        """Write the file whole, before the first job. That drops a torn line, and undoes any other encoding."""
        if self._path is not None and not self._is_open:
            write_atomically(self._path, msgspec.json.Encoder().encode_lines([self._header, *self._events]))
            self._is_open = True

    def add(self, event: Event) -> None:
        """Record an event. It is on the disk when this returns."""
        self.open()
        self._events.append(event)
        self.answers += isinstance(event, Answered)
        if self._path is None:
            return
        try:
            with self._path.open("ab") as stream:
                stream.write(msgspec.json.encode(event) + b"\n")
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise WeakLoopError(f"cannot write {self._path}: {error.strerror}. Make room, and call again.") from error


def _read(text: str, path: PathLike | None) -> tuple[Header, list[Event]]:
    (_, first), *rest = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()] or [(1, "")]
    try:
        version = msgspec.json.decode(first, type=_Format).version
        header = msgspec.json.decode(first, type=Header) if version == VERSION else None
    except (msgspec.DecodeError, RecursionError) as error:
        raise WeakLoopError(f"{path} is not a journal: {str(error).rstrip('.')}. Name a new file.") from error
    if header is None:
        raise WeakLoopError(f"{path} is a journal of version {version}, and this release reads {VERSION}. Upgrade it.")
    events, decoder = [], msgspec.json.Decoder(Event)
    for number, line in rest:
        try:
            events.append(decoder.decode(line))
        except (msgspec.DecodeError, RecursionError) as error:
            if number != text.count("\n") + 1:  # a last line with no end was torn by a kill
                raise WeakLoopError(
                    f"{path}, line {number}, is damaged: {str(error).rstrip('.')}. Delete that line to keep the "
                    "other jobs, or name a new file."
                ) from error
    return header, events


def _check_same_run(saved: Header, mine: Header, path: PathLike | None) -> None:
    advice = "It was left as it is. Give this run a journal of its own."
    if (saved.backend, saved.noisy) != (mine.backend, mine.noisy):
        theirs, ours = (f"{one.backend} {'with' if one.noisy else 'without'} noise" for one in (saved, mine))
        raise WeakLoopError(f"{path} is the journal of another backend: {theirs}, not {ours}. {advice}")
    if saved.problem != mine.problem:
        raise WeakLoopError(f"{path} is the journal of another problem. {advice}")
