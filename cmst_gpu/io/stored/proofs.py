"""Files of results and proofs. A proof has each of its steps on a line, so that it need not be held in memory whole."""

from __future__ import annotations

import gzip
import io
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any

from ...errors import FormatError, OverBudgetError
from ..files.sources import (
    CHUNK_BYTES,
    MAX_FILE_BYTES,
    check_limit,
    label_of,
    naming,
    path_of,
    raw_bytes,
    read_errors,
    unpacking,
)
from ..files.text import decode
from .documents import PROOF, check_kind
from .instances import parse_json, replacing
from .records import StoredResult, result_in

StoredStep = dict[str, Any]
GZIP_LEVEL = 3
# Parsing takes memory, and a check's budget grows with the file. So a packed file may stand for only so much.
MOST_PACKING_RATIO = 100
FREELY_UNPACKED_BYTES = 1 << 20
_START, _OPENING, _CLOSING = f'{{"format": "{PROOF}"'.encode(), b', "steps": [', b"]}"


def write_proof(path: str | os.PathLike[str], head: dict[str, Any], steps: Iterable[bytes]) -> None:
    """The steps are JSON already."""
    packed = os.fspath(path).lower().endswith(".gz")
    with replacing(path) as raw, gzip.GzipFile("", "wb", GZIP_LEVEL, raw, 0) if packed else nullcontext(raw) as file:
        file.write(json.dumps(head).encode()[:-1] + _OPENING)
        for place, step in enumerate(steps):
            file.write((b",\n" if place else b"\n") + step)
        file.write(b"\n" + _CLOSING + b"\n")


def read_result(given: Any) -> StoredResult:
    """A stored result, certificate or proof, from a path or an open file."""
    document = read_document(given)
    with naming(label_of(given)):
        return result_in(document)


def read_document(given: Any, budget: float = math.inf) -> dict[str, Any]:
    """Likewise as JSON, of which only the format and version are checked. `budget` is that of `check`."""
    with naming(label_of(given)):
        document = _load(given, budget)
        check_kind(document)
    return document


def _load(given: Any, budget: float) -> Any:
    """The JSON in a file, packed or not. The steps of a proof in our own layout are read as they are needed."""
    if (path := path_of(given)) is not None and os.path.isfile(path):
        with _opened(path, budget) as source:
            if source.read(len(_START)) == _START:
                first = _START + source.line().rstrip()
                if first.endswith(_OPENING):
                    return parse_json(decode(first + _CLOSING)) | {"steps": _StoredSteps(path, budget)}
    data = raw_bytes(given)
    with read_errors():
        # It is measured first, so that what is over a limit takes no memory.
        size = _Unpacked(io.BytesIO(data), len(data), budget).measure()
        text = unpacking(io.BytesIO(data)).read(size)
    return parse_json(decode(text))


class _Unpacked:
    """Reads a file that may be packed, and raises OverBudgetError once too much has come out of it."""

    def __init__(self, file: IO[bytes], stored_size: int, budget: float) -> None:
        self._file = unpacking(file)
        self._most = max(stored_size, budget * max(FREELY_UNPACKED_BYTES, MOST_PACKING_RATIO * stored_size))
        self._size = 0

    def read(self, size: int) -> bytes:
        return self._counted(self._file.read(size))

    def line(self) -> bytes:
        return self._counted(self._file.readline(int(min(MAX_FILE_BYTES, self._most - self._size + 1))))

    def measure(self) -> int:
        while self.read(CHUNK_BYTES):
            check_limit(self._size, "unpacked, the file is")
        return self._size

    def _counted(self, data: bytes) -> bytes:
        self._size += len(data)
        if self._size > self._most:
            raise OverBudgetError(f"the file unpacks to more than the budget of {self._most / 1e6:,.0f} MB")
        return data


@contextmanager
def _opened(path: str, budget: float) -> Iterator[_Unpacked]:
    with read_errors(), open(path, "rb") as file:
        yield _Unpacked(file, os.fstat(file.fileno()).st_size, budget)


class _StoredSteps:
    def __init__(self, path: str, budget: float) -> None:
        self._path = path
        self._budget = budget

    def __iter__(self) -> Iterator[StoredStep]:
        with _opened(self._path, self._budget) as source:
            lines = enumerate(map(bytes.strip, iter(source.line, b"")), 1)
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
