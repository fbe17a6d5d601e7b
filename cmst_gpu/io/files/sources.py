"""The bytes of a file, a stream or standard input, unpacked, and the files that they refer to."""

from __future__ import annotations

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ...errors import CmstError, FormatError

MAX_FILE_BYTES, CHUNK_BYTES = 2 << 30, 1 << 24
STANDARD_INPUT = "-"
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
MARK_BYTES, ZIP_MARK = 10, b"PK\x03\x04"


@contextmanager
def naming(label: str) -> Iterator[None]:
    try:
        yield
    except CmstError as error:
        raise FormatError(f"{label}: {error}") from None


def path_of(given: Any) -> str | None:
    """None for a stream, and for anything else that names no file."""
    is_standard_input = isinstance(given, str) and given == STANDARD_INPUT and not os.path.isfile(given)
    return os.fsdecode(given) if isinstance(given, str | os.PathLike) and not is_standard_input else None


def label_of(given: Any) -> str:
    """For messages."""
    if isinstance(given, str | os.PathLike):
        path = path_of(given)
        return "standard input" if path is None else "the string" if "\n" in path else path
    name = getattr(given, "name", None) if hasattr(type(given), "read") else None
    return name if isinstance(name, str) and name else f"the {type(given).__name__}"


def check_limit(size: int, what: str = "the file is") -> None:
    if size > MAX_FILE_BYTES:
        raise FormatError(f"{what} larger than the limit of {MAX_FILE_BYTES >> 30} GiB")


@contextmanager
def read_errors() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError) as error:
        raise FormatError(f"the packed data is damaged or truncated: {error}") from None
    except FormatError:
        raise
    except (OSError, ValueError) as error:
        raise FormatError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def raw_bytes(given: Any) -> bytes:
    """Of a path, of bytes, or of anything that can be read. A stream is left open."""
    if isinstance(given, bytes | bytearray | memoryview):
        return bytes(given)
    with read_errors():
        if (path := path_of(given)) is not None:
            if "\n" in path and not os.path.exists(path):
                raise FormatError("this is a file's content, and no path; wrap it in io.StringIO")
            with open(path, "rb") as file:
                check_limit(os.fstat(file.fileno()).st_size)
                return file.read() if os.path.isfile(path) else b"".join(_chunks(file))
        stream = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(given, str) else given
        if not callable(getattr(stream, "read", None)):
            advice = "; `from_networkx` takes a graph" * hasattr(type(given), "adjacency")
            raise FormatError(f"expected a path, an open file, a DataFrame or an array{advice}")
        return b"".join(_chunks(stream))


def _chunks(stream: IO[Any], what: str = "the file is") -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        if isinstance(chunk, str):  # the mark keeps it from being decoded in any other way
            chunk = codecs.BOM_UTF8 * (not size) + chunk.encode(errors="backslashreplace")
        size += len(chunk)
        check_limit(size, what)
        yield chunk


def unpacking(file: IO[bytes]) -> IO[bytes]:
    """The file itself unless it is packed. It must be able to seek."""
    start = file.read(MARK_BYTES)
    file.seek(0)
    return next((opener(file) for mark, opener in _PACKINGS.items() if re.match(mark, start)), file)


def unpacked(data: bytes) -> bytes:
    with read_errors():
        file = unpacking(packed := io.BytesIO(data))
        if file is packed:
            return data
        # Measured first, so that what is over the limit takes no memory.
        size = sum(map(len, _chunks(file, "unpacked, the file is")))
        file.seek(0)
        return file.read(size)


def archive_of(data: bytes) -> zipfile.ZipFile:
    with damage_in("zip archive"):
        return zipfile.ZipFile(io.BytesIO(data))


@contextmanager
def damage_in(what: str) -> Iterator[None]:
    """Another library's parser meets damage with any of a dozen types of error."""
    try:
        yield
    except (CmstError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"not a readable {what} ({error}); is the file damaged or truncated?") from None


class Companions:
    """Opens regular files by paths relative to the first one's folder, and keeps a digest of what it read."""

    def __init__(self, given: Any = None) -> None:
        path = path_of(given) or path_of(getattr(given, "name", None) if hasattr(type(given), "read") else None)
        self._folder = None if path is None or not os.path.exists(path) else Path(path).parent
        self.own_name = "" if self._folder is None else re.sub(r"(?i)\.(gz|bz2|xz)$", "", Path(str(path)).name)
        self.digest = ""

    def exists(self, name: str) -> bool:
        return self._folder is not None and os.path.isfile(self._folder / name)

    def read(self, name: str) -> bytes:
        if self._folder is None or not self.exists(name):
            raise FormatError("there is no such file")
        return self.read_elsewhere(self._folder / name)

    def read_elsewhere(self, given: Any) -> bytes:
        data = raw_bytes(given)
        self.digest += hashlib.sha256(data).hexdigest()
        return unpacked(data)
