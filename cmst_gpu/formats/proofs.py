"""Proof files: one JSON object, with each of its steps on a line, so that none need be held in memory whole."""

from __future__ import annotations

import gzip
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any

from ..errors import FormatError
from .documents import PROOF
from .sources import MAX_FILE_BYTES, path_of, raw_bytes, read_errors, unpacked, unpacking
from .stored import parse_json, replacing
from .text import decode

Step = dict[str, Any]
GZIP_LEVEL = 3
_START, _OPENING, _CLOSING = f'{{"format": "{PROOF}"'.encode(), b', "steps": [', b"]}"


def write_proof(path: str | os.PathLike[str], head: dict[str, Any], steps: Iterable[bytes]) -> None:
    """The steps are JSON already."""
    packed = os.fspath(path).lower().endswith(".gz")
    with replacing(path) as raw, gzip.GzipFile("", "wb", GZIP_LEVEL, raw, 0) if packed else nullcontext(raw) as file:
        file.write(json.dumps(head).encode()[:-1] + _OPENING)
        for place, step in enumerate(steps):
            file.write((b",\n" if place else b"\n") + step)
        file.write(b"\n" + _CLOSING + b"\n")


def load(given: Any) -> Any:
    """The JSON in a file, packed or not. The steps of a proof in our own layout are read as they are needed."""
    if (path := path_of(given)) is not None and os.path.isfile(path):
        with _unpacked(path) as file:
            if file.read(len(_START)) == _START:
                first = _START + file.readline(MAX_FILE_BYTES).rstrip()
                if first.endswith(_OPENING):
                    return parse_json(decode(first + _CLOSING)) | {"steps": _StoredSteps(path)}
    return parse_json(decode(unpacked(raw_bytes(given))))


@contextmanager
def _unpacked(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    with read_errors(), open(path, "rb") as file:
        yield unpacking(file)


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
