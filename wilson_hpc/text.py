"""Text files: read as editors save them, in any common encoding and line ending, and written without loss."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from wilson_hpc.errors import InputError, StorageError

MAX_FILE_BYTES = 2_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path) -> str:
    """The content of a file, without byte-order mark and with "\\n" between lines."""
    try:
        with open(path, "rb") as file:
            # The size on disk says nothing about a pipe, so the read itself is bounded.
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path and its permissions.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. Is it the right file?")
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file, or a damaged one. Save it as plain text in UTF-8.")
    # Ctrl-Z ends files that went through DOS tools.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Check that it was saved or copied in full.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Keys, symbols and numbers are ASCII, which legacy code pages share; only comments can come out wrong.
        return None if encoding else data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 by the mark; without one, UTF-16 shows in the zero byte beside each ASCII character."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start::2].count(0) > len(data) / 4:
            return encoding
    return None


def write_text(path: Path, text: str) -> None:
    """Replace the file all at once."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="surrogateescape")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file, with the same ending, that takes the place of `path` if the block succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield partial
        os.replace(partial, path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def unused_name(stem: str, ending: str) -> Path:
    """STEM.ending; or, so that nothing is lost, the first free one of STEM-2.ending, STEM-3.ending, …"""
    names = (Path(f"{stem}-{number}{ending}" if number > 1 else stem + ending) for number in count(1))
    return next(name for name in names if not name.exists())


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}. Name another --output") from error
