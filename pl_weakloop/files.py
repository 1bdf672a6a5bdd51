"""Read text as people save it, and write files without ever leaving half of one."""

import bz2
import codecs
import lzma
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol, TypeAlias

from . import limits
from .checks import shown
from .errors import LimitError, WeakLoopError

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LZMA_MEMORY = 2**28  # four times what the strongest preset of xz needs


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


_COMPRESSIONS: dict[bytes, tuple[str, Callable[[], _Decompressor]]] = {
    b"\x1f\x8b": ("gzip", lambda: zlib.decompressobj(16 + zlib.MAX_WBITS)),
    b"BZh": ("bzip2", bz2.BZ2Decompressor),
    b"\xfd7zXZ": ("xz", lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _LZMA_MEMORY)),
    b"\x5d\0\0": ("lzma", lambda: lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY)),
}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7-Zip"}
_PIECE = 2**16


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise WeakLoopError(f"path must be the name of a file, got {shown(path)}.")
    return Path(path)


def source_name(path: PathLike) -> str:
    """How messages refer to an input.

    Args:
        path: a file, or "-".

    Returns:
        The path as text, or "standard input".

    >>> source_name("-")
    'standard input'
    """
    return "standard input" if path == "-" else str(path)


def read_text(path: PathLike) -> str:
    """The text of a file, in any form that `decode` takes.

    Args:
        path: the file, or "-" for standard input.

    Returns:
        Its text.

    Raises:
        WeakLoopError: if it cannot be read or decoded.
        LimitError: past `limits.MAX_FILE_BYTES`.

    >>> read_text(os.devnull)
    ''
    """
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limits.MAX_FILE_BYTES + 1)
        else:
            with _as_path(path).open("rb") as stream:
                data = stream.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise WeakLoopError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    return decode(data, source_name(path))


def _decompressed(data: bytes, start: Callable[[], _Decompressor]) -> bytes:
    """Every stream in `data`, up to one byte past the limit. Python's own readers pass over a damaged later stream."""
    unpacked, stream = bytearray(), None
    for offset in range(0, len(data), _PIECE):
        piece = data[offset : offset + _PIECE]
        while piece := piece if stream else piece.lstrip(b"\0"):  # zeros may pad a stream
            stream = stream or start()
            unpacked += stream.decompress(piece, limits.MAX_FILE_BYTES + 1 - len(unpacked))
            if len(unpacked) > limits.MAX_FILE_BYTES:
                return bytes(unpacked)
            piece, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
    if stream:
        raise EOFError
    return bytes(unpacked)


def _encoding(data: bytes) -> str:
    """The encoding that a mark names, or else that the zero bytes of the first character show."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if b"\0\0" in (data[:2], data[2:4]):
        return "utf-32-be" if data[:2] == b"\0\0" else "utf-32-le"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def decode(data: bytes, source: str) -> str:
    r"""Text from the bytes of a file.

    Args:
        data: UTF-8, UTF-16, UTF-32 or Latin-1, with or without a byte-order mark; plain, or as gzip, bzip2, xz or lzma.
        source: what error messages call the file.

    Returns:
        The text, with every line ending as "\n".

    Raises:
        WeakLoopError: if the data is damaged, or in another kind of archive.
        LimitError: past `limits.MAX_FILE_BYTES`, before or after decompression.

    >>> decode(bz2.compress("p cnf\r\n".encode("utf-32-be")), "a file")
    'p cnf\n'
    """
    for magic, (kind, start) in _COMPRESSIONS.items():
        if data.startswith(magic) and len(data) <= limits.MAX_FILE_BYTES:
            try:
                data = _decompressed(data, start)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise WeakLoopError(f"{source}: the {kind} data is damaged or cut short. Copy it again.") from error
            break
    if len(data) > limits.MAX_FILE_BYTES:
        raise LimitError(f"{source} is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MiB for a file.")
    for magic, kind in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise WeakLoopError(f"{source} is compressed with {kind}. Unpack it first, or use gzip, bzip2 or xz.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise WeakLoopError(f"{source} is binary, or damaged {encoding} text. Save it as UTF-8.") from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".weakloop-{secrets.token_hex(8)}.tmp")


def _unwritable(path: PathLike, cause: str | None) -> WeakLoopError:
    return WeakLoopError(f"cannot write {path}: {cause}. Choose a file in a folder that exists and is writable.")


def check_writable(path: PathLike) -> Path:
    """Refuse an output path before the work starts, rather than after.

    Args:
        path: the file that will be written.

    Returns:
        The path, with links resolved.

    Raises:
        WeakLoopError: if its folder is missing or read-only, or it is itself read-only or no regular file.

    >>> check_writable(os.curdir)
    Traceback (most recent call last):
    pl_weakloop.errors.WeakLoopError: cannot write .: it is not a regular file. ...
    """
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
    """A name for a new file that overwrites nothing.

    Args:
        name: the name that is wanted.

    Returns:
        `name` if no file has it; else the first free one of `stem-2.suffix`, `stem-3.suffix`, …

    >>> unused_name(__file__).endswith("files-2.py")
    True
    """
    suffix, number = Path(name).suffix, 1
    stem = name.removesuffix(suffix)
    while os.path.lexists(name):
        number += 1
        name = f"{stem}-{number}{suffix}"
    return name


def write_atomically(path: PathLike, data: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole.

    Args:
        path: the file. If it exists, it keeps its permissions.
        data: its new contents.

    Raises:
        WeakLoopError: if it cannot be written.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_atomically(Path(folder, "note"), b"whole")
    ...     read_text(Path(folder, "note"))
    'whole'
    """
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
    """Refuse an output that would overwrite an input or another output.

    Args:
        inputs: the files that a command reads. None stands for no file.
        outputs: those that it writes.

    Raises:
        WeakLoopError: naming the first output that clashes.

    >>> check_distinct([None], ["plot.png", "./plot.png"])
    Traceback (most recent call last):
    pl_weakloop.errors.WeakLoopError: cannot write ./plot.png: this command uses it for something else. ...
    """
    taken = {os.path.realpath(path) for path in inputs if path is not None and os.path.lexists(path)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise WeakLoopError(f"cannot write {path}: this command uses it for something else. Choose another name.")
        taken.add(os.path.realpath(path))
