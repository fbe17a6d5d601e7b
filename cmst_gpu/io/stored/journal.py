"""The journal, a file in which a search keeps its steps as it goes. If the user names the file, it is a checkpoint.

It holds JSON lines, and only grows, unless the search restarts. After the header come the saves. A save has a line for
each new step, and then a closing line with a checksum and the fields of the state that have changed. The checksum
covers the save's steps and the rest of that line, so a save counts whole or not at all.
"""

from __future__ import annotations

import json
import math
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
from ...results import Cut
from ..files.appending import lock, write_all
from ..files.sources import naming
from .documents import about, header, plain
from .fields import Field
from .proof_steps import Step, StepParser
from .records import FAMILIES, MAX_WHOLE, FamilyName, Relaxation, cutoff_in, reductions_in, relaxation_in
from .versions import check_header, parse_json

CHECKPOINT = "cmst-gpu/checkpoint"
# A checkpoint with a cutoff has this version, since a release that knows none would believe that it covers all trees.
CUTOFF_VERSION = 2
# This one is for reductions, since the steps are then about a smaller instance, and for `has_new_relaxations`.
THIRD_VERSION = 3
SYNC_SECONDS = 5.0  # between flushes to the disk. A kill loses no save, but a power cut those since the last flush

_FILE_START = f'{{"format": "{CHECKPOINT}"'.encode()
_CLOSING_LINE_START = b'{"checksum":'
_CHECKSUM_PREFIX_BYTES = len(_CLOSING_LINE_START) + 11  # the checksum takes ten digits and a comma


@dataclass(frozen=True)
class SavedState:
    """What a checkpoint holds beside its steps: the search's counts, its best tree and its relaxation."""

    nodes: int
    kernel_work: float
    parent: tuple[int, ...] | None
    step_count: int
    cut_count: int
    split_count: int
    relaxation: Relaxation
    families: tuple[FamilyName, ...]


def _state_in(stored: Field, size: int) -> SavedState:
    """Parses the saved state of a search on an instance of `size` nodes."""
    parent = stored["parent"]
    return SavedState(
        nodes=stored["nodes"].whole(0, MAX_WHOLE),
        kernel_work=float(stored["kernel_work"].number(0)),
        parent=None if parent.is_null else parent.wholes(-1, size - 1, size),
        step_count=stored["step_count"].whole(0, MAX_WHOLE),
        cut_count=stored["cut_count"].whole(0, MAX_WHOLE),
        split_count=stored["split_count"].whole(0, MAX_WHOLE),
        relaxation=relaxation_in(stored["model"]),
        families=_families_in(stored["model"]["families"]),
    )


def _families_in(stored: Field) -> tuple[FamilyName, ...]:
    return tuple(family.choice(FAMILIES, "family of cuts") for family in stored.entries())


def _json_line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _parse_line(line: bytes) -> Any:
    return parse_json(line.decode(errors="replace"))


def _checksum_prefix(checksum: int) -> bytes:
    """Returns the start of a closing line. Its length is fixed, so the rest can be found without parsing."""
    return _CLOSING_LINE_START + b"%10d," % checksum


@contextmanager
def open_journal(
    instance: Instance,
    path: str | os.PathLike[str] | None,
    cutoff: float = math.inf,
    reductions: tuple[Cut, ...] = (),
    *,
    has_new_relaxations: bool = False,
) -> Iterator[Journal]:
    """Opens or creates the checkpoint at `path`. Without a path, the journal is a temporary file.

    A new journal keeps the cutoff and the reductions, and one that is resumed has its own.
    """
    if path is not None and os.path.exists(path) and not os.path.isfile(path):
        raise CmstError(f"{path} is not a regular file, so a search could not resume from it")
    with _open_unbuffered(path) as file:
        yield Journal(file, instance, path, cutoff, reductions, has_new_relaxations=has_new_relaxations)


def _open_unbuffered(path: str | os.PathLike[str] | None) -> IO[bytes]:
    try:
        if path is None:
            return tempfile.TemporaryFile("a+b", buffering=0)
        return open(path, "a+b", buffering=0)
    except OSError as error:
        raise CmstError(f"cannot open {path or 'a temporary file'}: {error.strerror}") from None


class Journal:
    """Appends a search's saves to an open file, which it locks, and reads back those that the file holds.

    Attributes:
        path: The checkpoint's path, or None for a temporary file.
        cutoff: The cutoff that the search was begun with, or inf. Its steps say nothing about costlier trees.
        reductions: Those that the search was begun with. Its steps are about the instance that they leave.
        has_new_relaxations: Whether the search may choose a relaxation that version 0.2.0 would misread.
        is_outdated: Whether it may, though that version began the file.
        state: Each field of the search's state as it was last saved, in JSON's types.
        resumed: The state that an earlier run left in the file, or None if the search is new.
    """

    def __init__(
        self,
        file: IO[bytes],
        instance: Instance,
        path: str | os.PathLike[str] | None,
        cutoff: float = math.inf,
        reductions: tuple[Cut, ...] = (),
        *,
        has_new_relaxations: bool = False,
    ) -> None:
        self.path = path
        self.cutoff = cutoff
        self.reductions = reductions
        self.has_new_relaxations = has_new_relaxations
        self.is_outdated = False
        self.state: dict[str, Any] = {}
        self.resumed: SavedState | None = None
        self._file = file
        self._header = header(CHECKPOINT) | about(instance)
        if cutoff < math.inf:
            self._header |= {"version": CUTOFF_VERSION, "cutoff": cutoff}
        if has_new_relaxations:
            self._header |= {"version": THIRD_VERSION}
        if reductions:
            self._header |= {"version": THIRD_VERSION, "reductions": plain(reductions)}
        self._saves_start = 0  # the offset just after the header
        self._saves_end = 0  # the offset just after the last whole save
        self._last_sync = time.monotonic()
        lock(file, f"another search is writing to {path}")
        self._recover()
        if self.state:
            with naming(str(path)):
                self.resumed = _state_in(Field(self.state, "state"), instance.size)

    def save(self, steps: Sequence[dict[str, Any]], state: dict[str, Any]) -> None:
        """Appends the new steps and the fields of the state that have changed, if there are any."""
        changed = {key: value for key, value in state.items() if key not in self.state or self.state[key] != value}
        if not steps and not changed:
            return
        step_lines = b"".join(map(_json_line, steps))
        # The checksum's prefix opens the closing line's object, so the rest goes without a brace of its own.
        closing_rest = _json_line({"state": changed}).removeprefix(b"{")
        checksum = zlib.crc32(step_lines + closing_rest)
        self._append(step_lines + _checksum_prefix(checksum) + closing_rest)
        self.state |= changed

    def rewind(self) -> None:
        """Forgets all saves. They stay in the file until the next one takes their place."""
        self._saves_end, self.state = self._saves_start, {}

    def steps(self) -> Iterator[bytes]:
        """Yields each saved step as JSON text, with no line ending."""
        with self._reader() as file:
            position = file.seek(self._saves_start)
            while position < self._saves_end:
                line = file.readline()
                position += len(line)
                if not line.startswith(_CLOSING_LINE_START):
                    yield line[:-1]

    def resumed_steps(self, searched: Instance) -> Iterator[Step]:
        """Yields the steps of earlier runs on the reduced instance, as records. Call it before the first new save.

        Raises FormatError for a malformed step, and at the end if the steps do not match the counts in `resumed`.
        """
        parser = StepParser(searched.size, searched.all_roots)
        step_count = 0
        for line in self.steps():
            with naming(f"step {step_count}"):
                step = parser.parse(_parse_line(line))
            step_count += 1
            yield step
        split_count = parser.node_count // 2
        found = (step_count, len(parser.cuts), split_count)
        state = self.resumed
        if state is None or found != (state.step_count, state.cut_count, state.split_count):
            raise FormatError("its counts of steps, cuts and splits are not those of its steps")

    def _reader(self) -> IO[bytes]:
        """Returns a buffered reader at the file's start. Closing it leaves the file open and locked."""
        file = open(self._file.fileno(), "rb", closefd=False)  # noqa: SIM115
        file.seek(0)
        return file

    def _append(self, data: bytes) -> None:
        """Writes after the last whole save, in place of what a kill or Ctrl-C may have left of another."""
        try:
            self._file.truncate(self._saves_end)
            self._file.seek(self._saves_end)  # A temporary file does not append by itself.
            write_all(self._file, data)
            self._saves_end += len(data)
            if self.path is not None and time.monotonic() > self._last_sync + SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._last_sync = time.monotonic()
        except OSError as error:
            raise CmstError(f"cannot write {self.path or 'a temporary file'}: {error.strerror}") from None

    def _recover(self) -> None:
        """Reads the file up to its last whole save, or writes the header if the file has no whole one.

        A file that is not this instance's checkpoint raises CmstError, and is left alone.
        """
        with self._reader() as file:
            start = file.read(len(_FILE_START))
            if not _FILE_START.startswith(start):
                raise FormatError(f"{self.path} is no checkpoint; name another file")
            header_line = start + file.readline()
            if header_line.endswith(b"\n"):
                self._check_header(header_line)
                self._saves_start = len(header_line)
                self._saves_end = len(header_line)
                self._read_saves(file)
            else:
                self._append(json.dumps(self._header).encode() + b"\n")
                self._saves_start = self._saves_end

    def _check_header(self, line: bytes) -> None:
        try:
            stored = _parse_line(line)
            check_header(stored, CHECKPOINT, THIRD_VERSION)
            self.is_outdated = self.has_new_relaxations and stored["version"] < THIRD_VERSION
            self.cutoff = cutoff_in(Field(stored))
            self.reductions = reductions_in(Field(stored))
        except FormatError as error:
            raise FormatError(f"{self.path}: {error}") from None
        if stored.get("fingerprint") != self._header["fingerprint"]:
            raise CmstError(f"{self.path} was made for another instance, capacity or set of fixed arcs or rules")

    def _read_saves(self, file: IO[bytes]) -> None:
        """Takes each save's changes into `state`, up to the first save that is cut short or damaged."""
        position = self._saves_start
        checksum = 0
        for line in file:
            position += len(line)
            is_closing_line = line.startswith(_CLOSING_LINE_START) and line.endswith(b"\n")
            if not is_closing_line:
                checksum = zlib.crc32(line, checksum)
                continue
            checksum = zlib.crc32(line[_CHECKSUM_PREFIX_BYTES:], checksum)
            if not line.startswith(_checksum_prefix(checksum)):
                note(f"{self.path} is damaged, so the search resumes from an earlier save")
                return
            self.state |= self._changes_in(line)
            self._saves_end = position
            checksum = 0

    def _changes_in(self, closing_line: bytes) -> dict[str, Any]:
        """Returns the fields of the state that a save has changed."""
        with naming(str(self.path)):
            save = _parse_line(closing_line)
            names = Field(save)["state"].names()  # This raises unless the state is an object.
            return {name: save["state"][name] for name in names}
