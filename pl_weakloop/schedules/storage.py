"""The schedule file: see docs/file-format.md."""

import json
from typing import Any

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
    restart_after: int | None = None
    provenance: dict[str, Any] | None = None


def _plain_data(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{checks.shown(value)} is not JSON data")


def dumps(schedule: Schedule) -> str:
    """The text of a schedule file, one block a line."""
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


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {checks.shown(key)} appears twice; keep one")
        result[key] = value
    return result


def _parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cut = text.count("{") > text.count("}") or not text.strip()
        cause = "the file is cut short; save or copy it again" if cut else "a schedule file is strict JSON"
        raise WeakLoopError(f"{source}, line {error.lineno}: {error.msg.lower()}: {cause}.") from error
    except (ValueError, RecursionError) as error:
        raise WeakLoopError(f"{source}: {error}.") from error


def loads(text: str, source: str = "the schedule text") -> Schedule:
    """The schedule in the text of a schedule file. `source` names it in messages."""
    data = _parse_json(text, source)
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise WeakLoopError(f'{source} is not a schedule file: it must be an object with "format": "{FORMAT}".')
    version = data.get("version")
    if version != VERSION:
        if isinstance(version, int) and version > VERSION:
            raise WeakLoopError(
                f"{source} has format version {checks.shown(version)}, newer than the {VERSION} that this "
                "release reads. Upgrade pl_weakloop."
            )
        raise WeakLoopError(f'{source}: "version" must be {VERSION}, got {checks.shown(version)}.')
    try:
        file = msgspec.convert(data, _Version1)
        blocks: list[Any] = file.blocks
        return Schedule(blocks, file.tail, file.restart_after, file.provenance or {})
    except LimitError as error:
        raise LimitError(f"{source}: {error}") from error
    except (ValueError, OverflowError, msgspec.ValidationError) as error:
        raise WeakLoopError(f"{source}: {str(error).rstrip('.')}. Correct it as docs/file-format.md says.") from error


def save(schedule: Schedule, path: PathLike) -> None:
    """Write a schedule file, atomically. `load` gives back the same strengths to the last bit."""
    write_atomically(path, dumps(schedule).encode())


def load(path: PathLike) -> Schedule:
    """Read a schedule file, or standard input for "-"."""
    return loads(read_text(path), source_name(path))
