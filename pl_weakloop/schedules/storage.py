"""The schedule file: see docs/file-format.md."""

import json

import msgspec

from .. import checks
from ..errors import LimitError, WeakLoopError
from ..files import PathLike, read_text, source_name, write_atomically
from .laws import TailLaw
from .schedule import Schedule

FORMAT = "weakloop-schedule"
VERSION = 1


class _Version1(msgspec.Struct, forbid_unknown_fields=True):
    format: str
    version: float
    blocks: list[tuple[int | float, float]]
    tail: TailLaw
    restart_after: int | float | None = None
    provenance: dict[str, object] | None = None


def _plain_data(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{checks.shown(value)} is not JSON data")


def dumps(schedule: Schedule) -> str:
    """The text of a schedule file, one block a line.

    Args:
        schedule: what to write.

    Returns:
        JSON text in which every float is exact.

    Raises:
        WeakLoopError: if `schedule` is not one, or its provenance is not finite JSON data.

    >>> from pl_weakloop import schedules
    >>> json.loads(dumps(schedules.harmonic()))["tail"]
    {'law': 'harmonic', 'b': 5.2}
    """
    if not isinstance(schedule, Schedule):
        raise WeakLoopError(f"schedule must be a Schedule, got {checks.shown(schedule)}: save(result.schedule, path).")
    rows = ",".join(f"\n    [{rounds}, {kappa!r}]" for rounds, kappa in schedule.blocks)
    tail = msgspec.to_builtins(schedule.tail)
    fields = {
        "format": json.dumps(FORMAT),
        "version": VERSION,
        "blocks": f"[{rows}\n  ]" if rows else "[]",
        "tail": json.dumps({key: value for key, value in tail.items() if (key, value) != ("floor", 0)}),
    }
    if schedule.restart_after is not None:
        fields["restart_after"] = schedule.restart_after
    try:
        fields["provenance"] = json.dumps(schedule.provenance, allow_nan=False, default=_plain_data)
    except (TypeError, ValueError) as error:
        raise WeakLoopError(f"provenance must hold finite JSON data only: {error}.") from error
    return "{\n" + ",\n".join(f'  "{key}": {value}' for key, value in fields.items()) + "\n}\n"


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


def loads(text: str, source: str = "the schedule text") -> Schedule:
    """The schedule in the text of a schedule file.

    Args:
        text: the JSON text.
        source: what to call it in messages.

    Returns:
        The schedule, with its provenance.

    Raises:
        WeakLoopError: if the text is not a schedule file, or is of a newer version. The message names the fault.

    >>> loads('{"format": "weakloop-schedule", "version": 1, "blocks": [[3, 0]], "tail": {"law": "mizel"}}').blocks
    ((3, 0.0),)
    """
    data = _parse_json(text, source)
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise WeakLoopError(f'{source} is not a schedule file: it must be an object with "format": "{FORMAT}".')
    version = data.get("version")
    if version != VERSION:
        if isinstance(version, int | float) and version > VERSION and version % 1 == 0:
            raise WeakLoopError(
                f"{source} has format version {checks.shown(version)}, newer than the {VERSION} that this "
                "release reads. Upgrade pl_weakloop."
            )
        raise WeakLoopError(f'{source}: "version" must be {VERSION}, got {checks.shown(version)}.')
    try:
        file = msgspec.convert(data, _Version1)
        # The constructor takes 1200.0 for 1200, as JSON does not tell them apart.
        return Schedule(file.blocks, file.tail, file.restart_after, file.provenance or {})  # type: ignore[arg-type]
    except LimitError as error:
        raise LimitError(f"{source}: {error}") from error
    except (ValueError, OverflowError, msgspec.ValidationError) as error:
        raise WeakLoopError(f"{source}: {str(error).rstrip('.')}. Correct it as docs/file-format.md says.") from error


def save(schedule: Schedule, path: PathLike) -> None:
    """Write a schedule file, atomically. `load` gives back the same strengths to the last bit.

    Args:
        schedule: what to write.
        path: where. A file that is there is replaced, and stays whole if the write fails.

    Raises:
        WeakLoopError: if `schedule` is not one, or the file cannot be written.

    >>> import tempfile
    >>> from pl_weakloop import schedules
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(schedules.known(0.01), f"{folder}/s.json")
    ...     load(f"{folder}/s.json") == schedules.known(0.01)
    True
    """
    write_atomically(path, dumps(schedule).encode())


def load(path: PathLike) -> Schedule:
    """Read a schedule file, in any ordinary encoding, compressed or not.

    Args:
        path: the file, or "-" for standard input.

    Returns:
        The schedule, with its provenance.

    Raises:
        WeakLoopError: if the file cannot be read, is not a schedule file, or is of a newer version.

    >>> from importlib import resources
    >>> load(str(resources.files("pl_weakloop.schedules") / "universal.json")).head_rounds
    4096
    """
    return loads(read_text(path), source_name(path))
