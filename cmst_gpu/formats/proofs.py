"""Proof files: one JSON object, with each of its steps on a line, so that none need be held in memory whole."""

from __future__ import annotations

import gzip
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any, cast

from ..errors import FormatError
from .companions import MAX_FILE_BYTES, file_bytes
from .documents import PROOF
from .stored import parse_json, replacing
from .text import decode

Step = dict[str, Any]
GZIP_MARK, GZIP_LEVEL = b"\x1f\x8b", 3
_START, _OPENING, _CLOSING = f'{{"format": "{PROOF}"'.encode(), b', "steps": [', b"]}"


def write_proof(path: str | os.PathLike[str], head: dict[str, Any], steps: Iterable[bytes]) -> None:
    """The steps are JSON already."""
    packed = os.fspath(path).lower().endswith(".gz")
    with replacing(path) as raw, gzip.GzipFile("", "wb", GZIP_LEVEL, raw, 0) if packed else nullcontext(raw) as file:
        file.write(json.dumps(head).encode()[:-1] + _OPENING)
        for place, step in enumerate(steps):
            file.write((b",\n" if place else b"\n") + step)
        file.write(b"\n" + _CLOSING + b"\n")


def load(path: str | os.PathLike[str]) -> Any:
    """The JSON in a file, packed or not. The steps of a proof in our own layout are read as they are needed."""
    if os.path.isfile(path):
        with _unpacked(path) as file:
            first = file.readline(MAX_FILE_BYTES).rstrip()
            if first.startswith(_START) and first.endswith(_OPENING):
                return parse_json(decode(first + _CLOSING)) | {"steps": _StoredSteps(path)}
            if isinstance(file, gzip.GzipFile):
                file.seek(0)
                if len(data := file.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
                    raise FormatError(f"it unpacks to more than the limit of {MAX_FILE_BYTES >> 30} GiB")
                return parse_json(decode(data))
    return parse_json(decode(file_bytes(path)))


@contextmanager
def _unpacked(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    try:
        with open(path, "rb") as file:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek().startswith(GZIP_MARK) else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError(f"the packed data is damaged or truncated: {error}") from None
    except OSError as error:
        raise FormatError(f"cannot be read: {error.strerror}") from None


class _StoredSteps:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path

    def __iter__(self) -> Iterator[Step]:
        with _unpacked(self.path) as file:
            lines = enumerate(map(bytes.strip, iter(lambda: file.readline(MAX_FILE_BYTES), b"")), 1)
            next(lines)
            for number, line in lines:
                if line == _CLOSING:
                    if any(rest for _, rest in lines):
                        raise FormatError(f"line {number}: text follows the end of the proof")
                    return
                try:
                    yield from [json.loads(line.removesuffix(b","))] if line else ()
                except (ValueError, RecursionError):
                    raise FormatError(f"line {number} is not one step; is the file truncated?") from None
        raise FormatError("the steps do not end; is the file truncated?")
