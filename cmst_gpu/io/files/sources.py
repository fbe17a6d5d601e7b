"""Reads and unpacks the bytes of a file, a stream or standard input, and of the files that those refer to."""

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

MAX_FILE_BYTES = 2 << 30  # both as stored and as unpacked
CHUNK_BYTES = 1 << 24  # read from a stream at a time
STANDARD_INPUT = "-"
ZIP_MARK = b"PK\x03\x04"

# For each way of packing: a pattern for the file's first bytes, and the function that opens it.
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MAX_MARK_BYTES = 10  # the most that one of those patterns matches
_PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Turns a CmstError from the block into a FormatError whose message starts with the label."""
    try:
        yield
    except CmstError as error:
        raise FormatError(f"{label}: {error}") from None


def path_of(given: Any) -> str | None:
    """Returns the path that a source names, or None for a stream, standard input and anything else that is no path."""
    if not isinstance(given, str | os.PathLike):
        return None
    if isinstance(given, str) and given == STANDARD_INPUT and not os.path.isfile(given):
        return None
    return os.fsdecode(given)


def _stream_name(given: Any) -> Any:
    """Returns the `name` of an open file, which need not be a string, or None for any other source."""
    if not hasattr(type(given), "read"):
        return None
    return getattr(given, "name", None)


def label_of(given: Any) -> str:
    """Returns what messages call a source: its path if it has one, and else its type."""
    if isinstance(given, str | os.PathLike):
        path = path_of(given)
        if path is None:
            return "standard input"
        if "\n" in path:  # This is most likely a file's content, passed by mistake.
            return "the string"
        return path
    name = _stream_name(given)
    if isinstance(name, str) and name:
        return name
    return f"the {type(given).__name__}"


def check_limit(size: int, what: str = "the file is") -> None:
    """Raises FormatError if a size in bytes is over the limit on files. `what` starts the message."""
    if size > MAX_FILE_BYTES:
        raise FormatError(f"{what} larger than the limit of {MAX_FILE_BYTES >> 30} GiB")


@contextmanager
def read_errors() -> Iterator[None]:
    """Turns the errors of opening, reading and unpacking a file into FormatError."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError) as error:
        raise FormatError(f"the packed data is damaged or truncated: {error}") from None
    except FormatError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FormatError(f"cannot be read: {cause}") from None


def raw_bytes(given: Any) -> bytes:
    """Returns the content of a path, standard input, bytes or a stream, still packed. A stream is left open."""
    if isinstance(given, bytes | bytearray | memoryview):
        return bytes(given)
    with read_errors():
        path = path_of(given)
        if path is not None:
            return _file_bytes(path)
        return b"".join(_chunks(_stream_of(given)))


def _file_bytes(path: str) -> bytes:
    if "\n" in path and not os.path.exists(path):
        raise FormatError("this is a file's content, and no path; wrap it in io.StringIO")
    with open(path, "rb") as file:
        check_limit(os.fstat(file.fileno()).st_size)
        if os.path.isfile(path):
            return file.read()
        # A pipe or a device states no size, so it is held to the limit as it is read.
        return b"".join(_chunks(file))


def _stream_of(given: Any) -> Any:
    """Returns the stream of a source that is no path. The only such string is the name of standard input."""
    stream = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(given, str) else given
    if not callable(getattr(stream, "read", None)):
        advice = "; `from_networkx` takes a graph" if hasattr(type(given), "adjacency") else ""
        raise FormatError(f"expected a path, an open file, a DataFrame or an array{advice}")
    return stream


def _chunks(stream: IO[Any], what: str = "the file is") -> Iterator[bytes]:
    """Yields a stream's content as bytes, with text in UTF-8. Raises FormatError once it is over the limit on files."""
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        if isinstance(chunk, str):
            chunk = chunk.encode(errors="backslashreplace")
            if size == 0:
                chunk = codecs.BOM_UTF8 + chunk  # The mark keeps it from being decoded in any other way.
        size += len(chunk)
        check_limit(size, what)
        yield chunk


def unpacking(file: IO[bytes]) -> IO[bytes]:
    """Returns a reader that unpacks the file, or the file itself if it is not packed. The file must be able to seek."""
    start = file.read(_MAX_MARK_BYTES)
    file.seek(0)
    for mark, opener in _PACKINGS.items():
        if re.match(mark, start):
            return opener(file)
    return file


def unpacked(data: bytes) -> bytes:
    """Unpacks data from gzip, bzip2 or xz, and returns any other data as it is."""
    with read_errors():
        packed = io.BytesIO(data)
        file = unpacking(packed)
        if file is packed:
            return data
        # It is measured first, so that what is over the limit takes no memory.
        size = sum(map(len, _chunks(file, "unpacked, the file is")))
        file.seek(0)
        return file.read(size)


def archive_of(data: bytes) -> zipfile.ZipFile:
    """Opens data as a zip archive, or raises FormatError."""
    with damage_in("zip archive"):
        return zipfile.ZipFile(io.BytesIO(data))


@contextmanager
def damage_in(what: str) -> Iterator[None]:
    """Turns whatever another library's parser raises into a FormatError, which calls the file a `what`.

    Such a parser meets damage with any of a dozen types of error. Our own errors and MemoryError pass unchanged.
    """
    try:
        yield
    except (CmstError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"not a readable {what} ({error}); is the file damaged or truncated?") from None


class Companions:
    """Reads the further files that a main file needs, such as a farm's cables, by paths relative to its folder.

    Attributes:
        own_name: The main file's name without the suffix of its packing, or "" if the source is no file on disk.
        digest: The SHA-256 digests of all further files read so far, one after another.
    """

    def __init__(self, given: Any = None) -> None:
        self.own_name = ""
        self.digest = ""
        self._folder: Path | None = None
        path = path_of(given) or path_of(_stream_name(given))
        if path is not None and os.path.exists(path):
            self._folder = Path(path).parent
            self.own_name = _PACKED_SUFFIX.sub("", Path(path).name)

    def exists(self, name: str) -> bool:
        """Says whether the name, taken from the main file's folder, is that of a regular file."""
        return self._folder is not None and os.path.isfile(self._folder / name)

    def read(self, name: str) -> bytes:
        """Returns the unpacked bytes of a regular file that is named from the main file's folder."""
        if self._folder is None or not self.exists(name):
            raise FormatError("there is no such file")
        return self.read_elsewhere(self._folder / name)

    def read_elsewhere(self, given: Any) -> bytes:
        """Returns the unpacked bytes of any source that `raw_bytes` takes, and adds it to the digest."""
        data = raw_bytes(given)
        self.digest += hashlib.sha256(data).hexdigest()
        return unpacked(data)
