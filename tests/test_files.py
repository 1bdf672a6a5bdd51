"""Decoding, decompression, and safe writing."""

import io
import os
import random
import warnings
import zipfile
from pathlib import Path

import pytest

import pl_weakloop as wl
from pl_weakloop import files
from tests.helpers.formulas import PACKERS

TEXT = "c café\np cnf 3 3\n1 -2 0\n2 3 0\n-1 -3 0\n"
CERTAIN = ["utf-8", "utf-8-sig", "utf-16", "utf-32"]
GUESSED = ["latin-1", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", CERTAIN + GUESSED)
def test_short_files_are_decoded_and_only_a_guess_is_announced(encoding):
    rng, words = random.Random(0), ["Zürich", "Genève", "ß", "é", "µ", "½", "°C", "Ålborg", "a", "7", "-0.25"]
    for _ in range(100):
        text = "# Zürich\n" + "".join(rng.choice(" ,;\t").join(rng.sample(words, 2)) + "\n" for _ in range(2))
        with warnings.catch_warnings(record=True, action="always") as said:
            assert files.decode_text(text.encode(encoding), "f") == text
        assert [f"read as {encoding}" in str(warning.message) for warning in said] == [True] * (encoding in GUESSED)


@pytest.mark.filterwarnings("ignore:.*not UTF-8 throughout")
@pytest.mark.parametrize("encoding", CERTAIN + GUESSED)
def test_text_that_is_unlike_prose_is_decoded_too(encoding):
    rng, symbols = random.Random(0), "ü½°±§\x93\x1b ,1\n" + "→∧─中😀" * (encoding != "latin-1")
    for length in [1, 3, 10, 80] * 5:
        text = "c \xff" + "".join(rng.choices(symbols, k=length))
        assert files.decode_text(text.encode(encoding), "f") == text


def test_a_stray_zero_byte_does_not_make_a_file_utf_16():
    for text in (TEXT + "c \0\n", TEXT + "c \0 \n"):
        assert files.decode_text(text.encode(), "f") == text


def test_a_named_encoding_is_used_and_held_to():
    with warnings.catch_warnings(action="error"):
        assert files.decode_text("Łódź 5€".encode("cp1250"), "f", "cp1250") == "Łódź 5€"
    with pytest.raises(wl.WeakLoopError, match=r"f is not utf-8 text: .*position 1"):
        files.decode_text("Zürich".encode("latin-1"), "f", "utf-8")
    for wrong in ("klingon", "hex", 8):
        with pytest.raises(wl.WeakLoopError, match="encoding must be a name"):
            files.decode_text(b"a", "f", wrong)


def test_an_archive_is_not_taken_for_text():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("f.cnf"), TEXT)
    with pytest.raises(wl.WeakLoopError, match="Unpack a zip"):
        files.decode_text(buffer.getvalue(), "f")


@pytest.mark.parametrize("kind", PACKERS)
def test_every_stream_of_a_compressed_file_is_read(kind):
    first, second = (PACKERS[kind](part) for part in (TEXT.encode("utf-16")[:20], TEXT.encode("utf-16")[20:]))
    for padding in (b"", bytes(4), bytes(70_000)):
        assert files.decode_text(first + padding + second + padding, "f") == TEXT


@pytest.mark.parametrize("kind", PACKERS)
def test_damaged_compressed_data_is_refused(kind):
    packed = PACKERS[kind](TEXT.encode())
    for damaged in (packed[:-9], packed + packed[:-9], packed + b"\xff" + packed[1:]):
        with pytest.raises(wl.WeakLoopError, match="damaged or cut short"):
            files.decode_text(damaged, "f")


@pytest.mark.parametrize("pack", [bytes, *PACKERS.values()], ids=["plain", *PACKERS])
def test_the_limit_holds_after_decompression(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(wl.limits, "MAX_FILE_BYTES", 2**20)
    (tmp_path / "f").write_bytes(pack(b"1 0".ljust(2**20)))
    assert len(files.read_text(tmp_path / "f")) == 2**20
    (tmp_path / "f").write_bytes(pack(b"1 0".ljust(2**20 + 1)))
    with pytest.raises(wl.LimitError, match="1 MiB"):
        files.read_text(tmp_path / "f")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    files.write_atomically(path := tmp_path / "note", b"old")
    path.chmod(0o640)
    mode = path.stat().st_mode
    files.write_atomically(path, b"whole")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(wl.WeakLoopError, match="No space left"):
        files.write_atomically(path, b"new")
    assert (path.read_bytes(), path.stat().st_mode, list(tmp_path.iterdir())) == (b"whole", mode, [path])


def test_outputs_overwrite_nothing_by_accident(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.json").touch()
    assert (files.unused_name("a.json"), files.unused_name("b.json")) == ("a-2.json", "b.json")
    for inputs, outputs in ((["a.json"], ["./a.json"]), ([None], ["plot.png", "./plot.png"])):
        with pytest.raises(wl.WeakLoopError, match="uses it for something else"):
            files.check_distinct(inputs, outputs)
    with pytest.raises(wl.WeakLoopError, match="not a regular file"):
        files.check_writable(".")
