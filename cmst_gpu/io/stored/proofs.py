"""Writes proofs, and reads the files of results, certificates and proofs.

We write a proof with each of its steps on a line, so that it need not be held in memory whole.
"""

from __future__ import annotations

import gzip
import io
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
from ..files.writing import replacing
from .documents import PROOF, check_kind
from .records import StoredResult, result_in
from .versions import parse_json

StoredStep = dict[str, Any]

GZIP_LEVEL = 3
# Parsing takes memory, and a check's budget grows with the file. So a packed file may unpack to only so much.
MAX_PACKING_RATIO = 100
FREELY_UNPACKED_BYTES = 1 << 20  # allowed whatever the ratio is

_PROOF_START = f'{{"format": "{PROOF}"'.encode()
_STEPS_OPENING = b', "steps": ['  # ends the first line
_STEPS_CLOSING = b"]}"  # is the last line


def write_proof(path: str | os.PathLike[str], head: dict[str, Any], steps: Iterable[bytes]) -> None:
    """Writes a proof from its head's fields and the JSON text of each step. A path that ends in .gz gets it packed."""
    is_packed = os.fspath(path).lower().endswith(".gz")
    with replacing(path) as file:
        if not is_packed:
            _write_lines(file, head, steps)
            return
        # With no name and no time in it, the same proof packs to the same bytes.
        with gzip.GzipFile(filename="", mode="wb", compresslevel=GZIP_LEVEL, fileobj=file, mtime=0) as packed:
            _write_lines(packed, head, steps)


def _write_lines(file: IO[bytes] | gzip.GzipFile, head: dict[str, Any], steps: Iterable[bytes]) -> None:
    unclosed_head = json.dumps(head).encode().removesuffix(b"}")
    file.write(unclosed_head + _STEPS_OPENING)
    separator = b"\n"
    for step in steps:
        file.write(separator + step)
        separator = b",\n"
    file.write(b"\n" + _STEPS_CLOSING + b"\n")


def read_result(given: Any) -> StoredResult:
    """Reads a stored result, certificate or proof from a path or an open file, as a typed record."""
    document = read_document(given)
    with naming(label_of(given)):
        return result_in(document)


def read_document(given: Any, budget: float = math.inf) -> dict[str, Any]:
    """Reads a stored result, certificate or proof as a JSON object. Only its format and its version are checked.

    `budget` is the factor that `check` takes. A file that unpacks to more than that allows raises OverBudgetError.
    """
    with naming(label_of(given)):
        document = _streamed_proof(given, budget)
        if document is None:
            document = _whole_document(given, budget)
        check_kind(document)
    return document


def _streamed_proof(given: Any, budget: float) -> Any:
    """Returns a proof whose steps are read only as they are needed.

    That takes a regular file in the layout that `write_proof` gives it. For anything else, it returns None.
    """
    path = path_of(given)
    if path is None or not os.path.isfile(path):
        return None
    with _open_within_budget(path, budget) as reader:
        if reader.read(len(_PROOF_START)) != _PROOF_START:
            return None
        first_line = _PROOF_START + reader.read_line().rstrip()
        if not first_line.endswith(_STEPS_OPENING):
            return None
        head = parse_json(decode(first_line + _STEPS_CLOSING))
        return head | {"steps": _StreamedSteps(path, budget)}


def _whole_document(given: Any, budget: float) -> Any:
    """Parses all the JSON in a file at once, whether the file is packed or not."""
    data = raw_bytes(given)
    with read_errors():
        # It is measured first, so that what is over a limit takes no memory.
        size = _BudgetedReader(io.BytesIO(data), len(data), budget).measure()
        text = unpacking(io.BytesIO(data)).read(size)
    return parse_json(decode(text))


class _BudgetedReader:
    """Reads a file that may be packed, and raises OverBudgetError once too much has come out of it."""

    def __init__(self, file: IO[bytes], stored_size: int, budget: float) -> None:
        self._file = unpacking(file)
        allowance = max(FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO * stored_size)
        # A file that is not packed can be read whole, however small the budget is.
        self._max_bytes = max(stored_size, budget * allowance)
        self._bytes_read = 0

    def read(self, size: int) -> bytes:
        return self._counted(self._file.read(size))

    def read_line(self) -> bytes:
        # One byte more than is allowed shows that a line is too long, and the rest of it stays unread.
        max_length = min(MAX_FILE_BYTES, self._max_bytes - self._bytes_read + 1)
        return self._counted(self._file.readline(int(max_length)))

    def measure(self) -> int:
        """Reads to the end without keeping anything, and returns the unpacked size."""
        while self.read(CHUNK_BYTES):
            check_limit(self._bytes_read, "unpacked, the file is")
        return self._bytes_read

    def _counted(self, data: bytes) -> bytes:
        self._bytes_read += len(data)
        if self._bytes_read > self._max_bytes:
            raise OverBudgetError(f"the file unpacks to more than the budget of {self._max_bytes / 1e6:,.0f} MB")
        return data


@contextmanager
def _open_within_budget(path: str, budget: float) -> Iterator[_BudgetedReader]:
    with read_errors(), open(path, "rb") as file:
        stored_size = os.fstat(file.fileno()).st_size
        yield _BudgetedReader(file, stored_size, budget)


class _StreamedSteps:
    """The steps in a proof's file. Each iteration reads the file anew, a line at a time."""

    def __init__(self, path: str, budget: float) -> None:
        self._path = path
        self._budget = budget

    def __iter__(self) -> Iterator[StoredStep]:
        with _open_within_budget(self._path, self._budget) as reader:
            lines = (line.strip() for line in iter(reader.read_line, b""))
            next(lines)  # The first line is the proof's head.
            for number, line in enumerate(lines, start=2):
                if line == _STEPS_CLOSING:
                    if any(lines):
                        raise FormatError(f"line {number}: text follows the end of the proof")
                    return
                if line:
                    yield _parse_step(line, number)
        raise FormatError("the steps do not end; is the file truncated?")


def _parse_step(line: bytes, number: int) -> StoredStep:
    try:
        return json.loads(line.removesuffix(b","))
    except (ValueError, RecursionError):
        raise FormatError(f"line {number} is not one step; is the file truncated?") from None
