"""A file that records each job and its answer as they come, so that a run resumes without paying again.

docs/file-format.md describes it. An answer is filed under the digest of its circuit.
"""

import os
from collections.abc import Callable
from numbers import Integral
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec

from ... import limits
from ...errors import WeakLoopError
from ...files import PathLike, check_writable, read_text, write_atomically
from ...schedules import Strategy
from ...schedules.storage import dumps, loads
from ..templates import Program
from .digests import digest, problem_digest

VERSION = 1
_ADVICE = "It was left as it is. Give this run a journal of its own."

_Number = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_Positive = Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_SHOTS)]
_Stop = Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_CIRCUIT_ROUNDS)]
Tallies = list[tuple[_Stop, Annotated[int, msgspec.Meta(ge=-1, le=2**62)], _Positive]]
"""What one circuit gave: rows of (the round that stopped the loop, or 0; the string found, or −1; how many shots)."""


class Call(NamedTuple):
    """What the caller asked for, in words; their `seed`; and what else, beside the first problem, sets the task."""

    name: str = "run"
    seed: object = None
    task: Callable[[], object] = lambda: None


class _Format(msgspec.Struct):
    format: Literal["weakloop-journal"]
    version: int


class Header(_Format, forbid_unknown_fields=True):
    """The first line: whose jobs these are."""

    backend: str
    noisy: bool
    problem: str

    @classmethod
    def of(cls, backend: str, noisy: bool, program: Program, call: Call) -> "Header":
        """That of a run which begins with this program."""
        return cls("weakloop-journal", VERSION, backend, noisy, digest([problem_digest(program), call.task()]))


class _Event(msgspec.Struct, tag_field="event", forbid_unknown_fields=True):
    run: _Number


class Begun(_Event, tag="begun"):
    """The call that began a run, the caller's seed if that was a number, and the seed that the run draws from."""

    call: str
    given_seed: int | None
    seed: _Number

    def __str__(self) -> str:
        return f"{self.call} (seed={self.given_seed})"


class Sent(_Event, tag="sent"):
    """A job that was submitted, with the digests of its circuits and the shots of each."""

    job: str
    circuits: list[str]
    shots: _Positive


class Answered(_Event, tag="answered"):
    """What a job returned for each of its circuits."""

    job: str
    circuits: list[str]
    outcomes: list[Tallies]

    def __post_init__(self) -> None:
        if len(self.circuits) != len(self.outcomes) or not all(self.outcomes):
            raise ValueError("each circuit must have its outcomes")
        if any(sum(row[2] for row in tallies) > limits.MAX_SHOTS for tallies in self.outcomes):
            raise ValueError("there are more shots than a job can have")


class Chosen(_Event, tag="chosen"):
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


Event: TypeAlias = Begun | Chosen | Sent | Answered


class Journal:
    """The jobs of one run, kept in a file if there is a `path`. The file is not touched until there is a job to add.

    A file may hold several runs on one problem, and none of them sees another's answers. The call resumes the first
    one that is its like, unless that was finished under an `earlier` journal of the same backend object.

    Attributes:
        run: its number.
        seed: the one that it began with; for a new run, the one given.
        answers: how many of its jobs have been answered.
        is_finished: whether it has come to its own end. The driver sets this.

    Raises:
        WeakLoopError: if the file is no journal, or is that of another problem, backend or call.
    """

    run: int
    is_finished: bool

    def __init__(
        self, path: PathLike | None, header: Header, call: Call, seed: int, earlier: "Journal | None" = None
    ) -> None:
        self._path, self._header = None if path is None else check_writable(path), header
        self._all: list[Event] = []
        self._finished: list[int] = [*earlier._finished, *[earlier.run] * earlier.is_finished] if earlier else []
        self._is_open = self.is_finished = False
        if self._path is not None and self._path.exists() and self._path.stat().st_size:
            saved, self._all = _read(read_text(self._path), path)
            _check_same_task(saved, header, path)
        runs = [event for event in self._all if isinstance(event, Begun)]
        number = max([-1, *self._finished, *(one.run for one in runs)]) + 1
        begun = Begun(number, call.name, int(call.seed) if isinstance(call.seed, Integral) else None, seed)
        others = [one for one in runs if one.run not in self._finished]
        if alike := [one for one in others if one.call == begun.call and begun.given_seed in (None, one.given_seed)]:
            begun = alike[0]
        elif others and earlier is None:
            raise WeakLoopError(f"{path} is the journal of another call: {others[0]}, not {begun}. {_ADVICE}")
        else:
            self._all.append(begun)
        self.run, self.seed = begun.run, begun.seed
        answers: list[Answered] = []
        latest: dict[str, Sent | Answered] = {}
        for event in (event for event in self._events if isinstance(event, Sent | Answered)):
            # Two processes may both record one answer, whose shots must not count twice.
            if latest.pop(event.job, None) != event and isinstance(event, Answered):
                answers.append(event)
            latest[event.job] = event
        self.answers, self._unused = len(answers), list(enumerate(answers))
        self._waiting = [event for event in latest.values() if isinstance(event, Sent)]

    @property
    def _events(self) -> list[Event]:
        return [event for event in self._all if event.run == self.run]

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
            event = Chosen(self.run, problem, msgspec.json.decode(dumps(strategy)))
            (self.add if self._is_open else self._all.append)(event)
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
            write_atomically(self._path, msgspec.json.Encoder().encode_lines([self._header, *self._all]))
            self._is_open = True

    def add(self, event: Event) -> None:
        """Record an event. It is on the disk when this returns."""
        self.open()
        self._all.append(event)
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
        raise WeakLoopError(f"{path} is a journal of version {version}, and this release reads {VERSION}. Upgrade.")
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


def _check_same_task(saved: Header, mine: Header, path: PathLike | None) -> None:
    if (saved.backend, saved.noisy) != (mine.backend, mine.noisy):
        theirs, ours = (f"{one.backend} {'with' if one.noisy else 'without'} noise" for one in (saved, mine))
        raise WeakLoopError(f"{path} is the journal of another backend: {theirs}, not {ours}. {_ADVICE}")
    if saved.problem != mine.problem:
        raise WeakLoopError(f"{path} is the journal of another problem. {_ADVICE}")
