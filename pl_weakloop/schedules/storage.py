"""The files of schedules and of strategies: see docs/file-format.md."""

import json
import textwrap
from collections.abc import Mapping

import msgspec

from .. import checks
from ..errors import LimitError, WeakLoopError
from ..files import PathLike, read_text, source_name, write_atomically
from .laws import TailLaw
from .schedule import Schedule
from .strategy import Strategy

_SCHEDULE, _STRATEGY = "weakloop-schedule", "weakloop-strategy"
VERSION = 1


class _ScheduleFile(msgspec.Struct, forbid_unknown_fields=True):
    format: str
    version: float
    blocks: list[tuple[int | float, float]]
    tail: TailLaw
    restart_after: int | float | None = None
    provenance: dict[str, object] | None = None

    def value(self) -> Schedule:
        if (self.format, self.version) != (_SCHEDULE, VERSION):
            raise ValueError(f'each of "schedules" must have "format": "{_SCHEDULE}" and "version": {VERSION}')
        # The constructor takes 1200.0 for 1200, as JSON does not tell them apart.
        return Schedule(self.blocks, self.tail, self.restart_after, self.provenance or {})  # type: ignore[arg-type]


class _StrategyFile(msgspec.Struct, forbid_unknown_fields=True):
    format: str
    version: float
    schedules: list[_ScheduleFile]
    attempts: list[tuple[int | float, int | float | None]]
    provenance: dict[str, object] | None = None

    def value(self) -> Strategy:
        schedules = [file.value() for file in self.schedules]
        if unknown := [index for index, _ in self.attempts if index not in range(len(schedules))]:
            raise ValueError(f'an attempt uses schedule {unknown[0]}, but "schedules" holds {len(schedules)}, from 0')
        attempts = [(schedules[int(index)], rounds) for index, rounds in self.attempts]
        return Strategy(attempts, self.provenance)  # type: ignore[arg-type]


def _plain_data(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{checks.shown(value)} is not JSON data")


def _array(rows: list[str]) -> str:
    return "[\n" + textwrap.indent(",\n".join(rows), "    ") + "\n  ]" if rows else "[]"


def _file_text(kind: str, fields: dict[str, object], provenance: Mapping[str, object]) -> str:
    try:
        notes = json.dumps(provenance, allow_nan=False, default=_plain_data)
    except (TypeError, ValueError) as error:
        raise WeakLoopError(f"provenance must hold finite JSON data only: {error}.") from error
    fields = {"format": json.dumps(kind), "version": VERSION, **fields, "provenance": notes}
    return "{\n" + ",\n".join(f'  "{key}": {value}' for key, value in fields.items() if value is not None) + "\n}\n"


def _strategy_text(strategy: Strategy) -> str:
    """A schedule that several attempts share is written once."""
    distinct = {id(schedule): schedule for schedule, _ in strategy.attempts}
    texts = {key: dumps(schedule).rstrip() for key, schedule in distinct.items()}
    index = {text: number for number, text in enumerate(dict.fromkeys(texts.values()))}
    rows = [json.dumps([index[texts[id(schedule)]], rounds]) for schedule, rounds in strategy.attempts]
    return _file_text(_STRATEGY, {"schedules": _array(list(index)), "attempts": _array(rows)}, strategy.provenance)


def dumps(schedule: Schedule | Strategy) -> str:
    """The JSON text that `save` writes, with one block or attempt a line, and every float exact."""
    if isinstance(schedule, Strategy):
        return _strategy_text(schedule)
    if not isinstance(schedule, Schedule):
        raise WeakLoopError(
            f"schedule must be a Schedule or a Strategy, got {checks.shown(schedule)}: save(result.schedule, path)."
        )
    tail = msgspec.to_builtins(schedule.tail)
    fields: dict[str, object] = {
        "blocks": _array([f"[{rounds}, {kappa!r}]" for rounds, kappa in schedule.blocks]),
        "tail": json.dumps({key: value for key, value in tail.items() if (key, value) != ("floor", 0)}),
        "restart_after": schedule.restart_after,
    }
    return _file_text(_SCHEDULE, fields, schedule.provenance)


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    result: dict[str, object] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {checks.shown(key)} appears twice; keep one")
        result[key] = value
    return result


def _parse_json(text: str, source: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cut = text.count("{") > text.count("}") or not text.strip()
        cause = "the file is cut short; save or copy it again" if cut else "a schedule file is strict JSON"
        raise WeakLoopError(f"{source}, line {error.lineno}: {error.msg.lower()}: {cause}.") from error
    except (ValueError, RecursionError) as error:
        raise WeakLoopError(f"{source}: {error}.") from error


def loads(text: str, source: str = "the schedule text") -> Schedule | Strategy:
    """`load` for the text of a file. Error messages call it `source`."""
    data = _parse_json(text, source)
    if not isinstance(data, dict) or data.get("format") not in (_SCHEDULE, _STRATEGY):
        raise WeakLoopError(
            f'{source} is not a schedule file: it must be an object with "format": "{_SCHEDULE}" or "{_STRATEGY}".'
        )
    version = data.get("version")
    if version != VERSION:
        if isinstance(version, int | float) and version > VERSION and version % 1 == 0:
            raise WeakLoopError(
                f"{source} has format version {checks.shown(version)}, newer than the {VERSION} that this "
                "release reads. Upgrade pl_weakloop."
            )
        raise WeakLoopError(f'{source}: "version" must be {VERSION}, got {checks.shown(version)}.')
    try:
        if data["format"] == _STRATEGY:
            return msgspec.convert(data, _StrategyFile).value()
        return msgspec.convert(data, _ScheduleFile).value()
    except LimitError as error:
        raise LimitError(f"{source}: {error}") from error
    except (ValueError, OverflowError, msgspec.ValidationError) as error:
        raise WeakLoopError(f"{source}: {str(error).rstrip('.')}. Correct it as docs/file-format.md says.") from error


def save(schedule: Schedule | Strategy, path: PathLike) -> None:
    """Write a schedule or a strategy to a file, atomically. `load` gives back the same strengths to the last bit.

    Args:
        schedule: what to write.
        path: where. A file that is there is replaced, and stays whole if the write fails.

    Raises:
        WeakLoopError: if `schedule` is neither, or the file cannot be written.

    >>> import tempfile
    >>> from pl_weakloop import schedules
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(schedules.known(0.01), f"{folder}/s.json")
    ...     load(f"{folder}/s.json") == schedules.known(0.01)
    True
    """
    write_atomically(path, dumps(schedule).encode())


def load(path: PathLike) -> Schedule | Strategy:
    """Read a file that `save` wrote, in any ordinary encoding, compressed or not.

    Args:
        path: the file, or "-" for standard input.

    Returns:
        The schedule or the strategy, with its provenance.

    Raises:
        WeakLoopError: if the file cannot be read, holds neither, or is of a newer version.

    >>> from importlib import resources
    >>> load(str(resources.files("pl_weakloop.schedules") / "universal.json")).head_rounds
    4096
    """
    return loads(read_text(path), source_name(path))
