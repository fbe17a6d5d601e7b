"""The file in which a search keeps its steps as it goes. With a name, it is a checkpoint.

It only grows. Each save ends in a line with a checksum of all since the last, so it counts whole or not at all.
"""

from __future__ import annotations

import json
import os
import tempfile
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from ..._util.notes import note
from ...errors import CmstError, FormatError
from ...instance import Instance
from ..files.appending import lock, write_all
from ..files.sources import naming
from .documents import VERSION, about, header
from .fields import Field
from .instances import check_header, parse_json
from .proof_steps import Step, StepParser
from .records import FAMILIES, MOST_WHOLE, Relaxation, relaxation_in

CHECKPOINT = "cmst-gpu/checkpoint"
SYNC_SECONDS = 5.0  # a kill loses no save, and a power cut those of so long at most
_START, _SAVED = f'{{"format": "{CHECKPOINT}"'.encode(), b'{"checksum":'
_SEAL_BYTES = len(_SAVED) + 11  # the checksum takes ten digits and a comma


@dataclass(frozen=True)
class SavedState:
    """What a checkpoint holds beside its steps."""

    nodes: int
    kernel_work: float
    parent: tuple[int, ...] | None
    step_count: int
    cut_count: int
    split_count: int
    relaxation: Relaxation
    families: tuple[str, ...]


def _state_in(stored: Field, size: int) -> SavedState:
    parent = stored["parent"]
    return SavedState(
        nodes=stored["nodes"].whole(0, MOST_WHOLE),
        kernel_work=float(stored["kernel_work"].number(0)),
        parent=None if parent.is_null else parent.wholes(-1, size - 1, size),
        step_count=stored["step_count"].whole(0, MOST_WHOLE),
        cut_count=stored["cut_count"].whole(0, MOST_WHOLE),
        split_count=stored["split_count"].whole(0, MOST_WHOLE),
        relaxation=relaxation_in(stored["model"]),
        families=tuple(family.choice(FAMILIES, "family of cuts") for family in stored["model"]["families"].entries()),
    )


def _encoded(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _seal(checksum: int) -> bytes:
    return _SAVED + b"%10d," % checksum


@contextmanager
def open_journal(instance: Instance, path: str | os.PathLike[str] | None) -> Iterator[Journal]:
    if path is not None and os.path.exists(path) and not os.path.isfile(path):
        raise CmstError(f"{path} is not a regular file, so a search could not resume from it")
    try:
        file = tempfile.TemporaryFile("a+b", 0) if path is None else open(path, "a+b", 0)  # noqa: SIM115
    except OSError as error:
        raise CmstError(f"cannot open {path or 'a temporary file'}: {error.strerror}") from None
    with file:
        yield Journal(file, instance, path)


class Journal:
    def __init__(self, file: IO[bytes], instance: Instance, path: str | os.PathLike[str] | None) -> None:
        self._file, self._head, self.path = file, header(CHECKPOINT) | about(instance), path
        self._instance = instance
        self.state: dict[str, Any] = {}  # each field as it was last saved, in JSON
        self._end = self._first_step = 0
        self._synced = time.monotonic()
        lock(file, f"another search is writing to {path}")
        self._recover()
        with naming(str(path)):
            self.resumed = _state_in(Field(self.state, "state"), instance.size) if self.state else None

    def save(self, steps: Sequence[dict[str, Any]], state: dict[str, Any]) -> None:
        changed = {key: value for key, value in state.items() if key not in self.state or self.state[key] != value}
        if steps or changed:
            lines, ending = b"".join(map(_encoded, steps)), _encoded({"state": changed})[1:]
            self._append(lines + _seal(zlib.crc32(lines + ending)) + ending)
            self.state |= changed

    def steps(self) -> Iterator[bytes]:
        """As JSON, those that were saved."""
        with self._reader() as file:
            position = file.seek(self._first_step)
            while position < self._end:
                line = file.readline()
                position += len(line)
                if not line.startswith(_SAVED):
                    yield line[:-1]

    def resumed_steps(self) -> Iterator[Step]:
        """The same as records, before the first new save. Raises FormatError unless they agree with `resumed`."""
        parser = StepParser(self._instance.size, self._instance.all_roots)
        count = 0
        for count, line in enumerate(self.steps(), 1):
            with naming(f"step {count - 1}"):
                step = parser.parse(parse_json(line.decode(errors="replace")))
            yield step
        state = self.resumed
        found = (count, len(parser.cuts), parser.node_count // 2)
        if state is None or found != (state.step_count, state.cut_count, state.split_count):
            raise FormatError("its counts of steps, cuts and splits are not those of its steps")

    def _reader(self) -> IO[bytes]:
        file = open(self._file.fileno(), "rb", closefd=False)  # noqa: SIM115
        file.seek(0)
        return file

    def _append(self, data: bytes) -> None:
        try:
            self._file.truncate(self._end)  # what a kill or Ctrl-C left of a save
            write_all(self._file, data)
            self._end += len(data)
            if self.path is not None and time.monotonic() > self._synced + SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise CmstError(f"cannot write {self.path or 'a temporary file'}: {error.strerror}") from None

    def _recover(self) -> None:
        """Finds the last whole save. A file that is not this instance's checkpoint is left alone."""
        with self._reader() as file:
            start = file.read(len(_START))
            if not _START.startswith(start):
                raise FormatError(f"{self.path} is no checkpoint; name another file")
            first = start + file.readline()
            if not first.endswith(b"\n"):
                self._append(json.dumps(self._head).encode() + b"\n")
                self._first_step = self._end
                return
            self._check_head(first)
            position = self._end = self._first_step = len(first)
            checksum = 0
            for line in file:
                position += len(line)
                if not line.startswith(_SAVED) or not line.endswith(b"\n"):
                    checksum = zlib.crc32(line, checksum)
                elif line.startswith(_seal(zlib.crc32(line[_SEAL_BYTES:], checksum))):
                    self.state |= self._changes_in(line)
                    self._end, checksum = position, 0
                else:
                    note(f"{self.path} is damaged, so the search resumes from an earlier save")
                    return

    def _changes_in(self, line: bytes) -> dict[str, Any]:
        with naming(str(self.path)):
            save = parse_json(line.decode(errors="replace"))
            return {name: save["state"][name] for name in Field(save)["state"].names()}

    def _check_head(self, line: bytes) -> None:
        try:
            head = parse_json(line.decode(errors="replace"))
            check_header(head, CHECKPOINT, VERSION)
        except FormatError as error:
            raise FormatError(f"{self.path}: {error}") from None
        if head.get("fingerprint") != self._head["fingerprint"]:
            raise CmstError(f"{self.path} was made for another instance, capacity or set of fixed arcs or rules")
