"""Read text as people save it, and write files without ever leaving half of one."""

import bz2
import codecs
import lzma
import math
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

from . import limits
from .checks import shown
from .errors import LimitError, WeakLoopError, warn

PathLike: TypeAlias = str | os.PathLike[str]

# Of the encodings that fit some bytes, one of the lowest rank is taken. The first two need a byte-order mark.
_ENCODINGS = {"utf_32": 0, "utf_16": 0, "utf_8": 1, "latin_1": 2} | {
    f"utf_{bits}_{order}": 3 for bits in (16, 32) for order in ("le", "be")
}
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lambda: lzma.LZMADecompressor(memlimit=2**28),  # four times what xz's strongest preset needs
    b"\x5d\0\0": lambda: lzma.LZMADecompressor(memlimit=2**28),
}


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise WeakLoopError(f"path must be the name of a file, got {shown(path)}.")
    return Path(path)


def source_name(path: PathLike) -> str:
    """How messages refer to an input."""
    return "standard input" if path == "-" else str(path)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, or of standard input for "-", in any form that `decode_text` takes."""
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limits.MAX_FILE_BYTES + 1)
        else:
            with _as_path(path).open("rb") as stream:
                data = stream.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise WeakLoopError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    return decode_text(data, source_name(path), encoding)


def _decompressed(data: bytes, start: Callable[[], Any]) -> bytes:
    """Every stream in `data`, up to one byte past the limit. `bz2.open` and `lzma.open` skip a damaged later one."""
    unpacked, stream = bytearray(), None
    for offset in range(0, len(data), 2**16):
        piece = data[offset : offset + 2**16]
        while piece := piece if stream else piece.lstrip(b"\0"):  # zeros may pad a stream
            stream = stream or start()
            unpacked += stream.decompress(piece, limits.MAX_FILE_BYTES + 1 - len(unpacked))
            if len(unpacked) > limits.MAX_FILE_BYTES:
                return bytes(unpacked)
            piece, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
    if stream:
        raise EOFError
    return bytes(unpacked)


def _detected(data: bytes, source: str) -> str:
    from charset_normalizer import from_bytes

    # Its threshold is for prose, and would rule out the right encoding for a table of symbols.
    matches = from_bytes(data, threshold=math.inf, cp_isolation=[*_ENCODINGS], preemptive_behaviour=False)
    starts = {name: str(match)[:12] for match in matches for name in match.could_be_from_charset}
    if not (fitting := [name for name, start in starts.items() if "\0" not in start]):
        raise WeakLoopError(f"{source} is not text. Unpack a zip, zstd or 7-Zip file, and save a workbook as CSV.")
    encoding = min(fitting, key=lambda name: (_ENCODINGS[name], starts[name]))  # the wrong byte order is not ASCII
    if _ENCODINGS[encoding] > _ENCODINGS["utf_8"]:
        warn(
            f"{source} is not UTF-8 throughout, so it is read as {encoding.replace('_', '-')}. If that is wrong, "
            "names in it are garbled, and one may become two. Save it as UTF-8, or name its encoding."
        )
    return encoding


def decode_text(data: bytes, source: str, encoding: str | None = None) -> str:
    r"""Text from the bytes of the file `source`, with every line ending as "\n".

    They may be compressed with gzip, bzip2, xz or lzma. Unless `encoding` is given, it is UTF-8, UTF-16, UTF-32 or
    Latin-1, with or without a byte-order mark.
    """
    start = next((start for magic, start in _DECOMPRESSORS.items() if data.startswith(magic)), None)
    try:
        data = _decompressed(data, start) if start and len(data) <= limits.MAX_FILE_BYTES else data
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise WeakLoopError(f"{source}: the compressed data is damaged or cut short. Copy it again.") from error
    if len(data) > limits.MAX_FILE_BYTES:
        raise LimitError(f"{source} is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MiB for a file.")
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = encoding or _detected(data, source)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        raise WeakLoopError(f"{source} is not {encoding} text: {error}. Give another encoding.") from error
    except (LookupError, TypeError) as error:
        raise WeakLoopError(f"encoding must be a name such as 'utf-8' or 'cp1252', got {shown(encoding)}.") from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".weakloop-{secrets.token_hex(8)}.tmp")


def _unwritable(path: PathLike, cause: str | None) -> WeakLoopError:
    return WeakLoopError(f"cannot write {path}: {cause}. Choose a file in a folder that exists and is writable.")


def check_writable(path: PathLike) -> Path:
    """Refuse an output path before the work starts, rather than after. Return it with links resolved."""
    target = Path(os.path.realpath(_as_path(path)))
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise _unwritable(path, "it is read-only" if target.is_file() else "it is not a regular file")
        scratch = _scratch_beside(target)
        scratch.touch(exist_ok=False)
        scratch.unlink()
    except OSError as error:
        raise _unwritable(path, error.strerror) from error
    return target


def unused_name(name: str) -> str:
    """`name` if no file has it; else the first free one of `stem-2.suffix`, `stem-3.suffix`, …"""
    suffix, number = Path(name).suffix, 1
    stem = name.removesuffix(suffix)
    while os.path.lexists(name):
        number += 1
        name = f"{stem}-{number}{suffix}"
    return name


def write_atomically(path: PathLike, data: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole. It keeps its permissions."""
    target = check_writable(path)
    scratch = _scratch_beside(target)
    try:
        with scratch.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error.strerror) from error
    finally:
        scratch.unlink(missing_ok=True)


def check_distinct(inputs: Iterable[PathLike | None], outputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that would overwrite an input or another output. None stands for no file."""
    taken = {os.path.realpath(path) for path in inputs if path is not None and os.path.lexists(path)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise WeakLoopError(f"cannot write {path}: this command uses it for something else. Choose another name.")
        taken.add(os.path.realpath(path))
