"""The output of a batch: rows are only ever appended, and a row counts once its line has ended."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import CmstError
from ..io.files.appending import lock, write_all
from ..io.files.text import as_cell
from ..io.stored.documents import RESULT, VERSION
from ..io.stored.fields import Field
from .jobs import KEY_LENGTH, Row
from .stack_documents import JsonText

RELEASED_COLUMNS = [
    "instance", "capacity", "status", "lower_bound", "upper_bound", "gap", "nodes", "relaxation", "iterations",
    "stop_reason", "seconds", "backend", "parent", "edges", "error", "source", "settings", "fingerprint",
    "cmst_gpu", "format", "version", "key",
]  # fmt: skip
COLUMNS = [*RELEASED_COLUMNS, "notes", "reason"]
_EARLIER_COLUMNS = (RELEASED_COLUMNS, [*RELEASED_COLUMNS, "notes"])  # A CSV file that was begun with these keeps them.

_CSV_HEADER = (",".join(COLUMNS) + "\n").encode()
_JSON_START = json.dumps({"format": RESULT}).removesuffix("}").encode()  # Every JSON row begins with this.
_ENCODER = json.JSONEncoder(check_circular=False)  # No row holds itself, and the check takes time for each cut.
_MAX_CSV_LINE = 100_000  # A longer line may have a cell beyond the csv module's limit.
_LONG_CELL = re.compile(r'"(?:[^"]|""){1000,}"|[^,"]{1000,}')  # with quotes, or without


def _json_of(row: Row) -> str:
    """Returns the row as a JSON object. Cuts that are text already become its last field."""
    cuts = row.get("cuts")
    if not isinstance(cuts, JsonText):
        return _ENCODER.encode(row)
    others = dict(row)
    del others["cuts"]
    open_object = _ENCODER.encode(others).removesuffix("}")
    return f'{open_object}, "cuts": {cuts.text}}}'


class Store:
    """A batch's output file, which is locked for as long as it is open.

    Attributes:
        done: The keys of the rows that have a result.
        errors: The error of each key that has no result.
        last_run_died: Whether the process that last had the file ended without closing it.
    """

    def __init__(self, path: Path) -> None:
        """Opens or creates the file, and reads its rows. Raises CmstError if it is in use, or is no batch's output."""
        self.path = path
        self.is_csv = path.suffix.lower() == ".csv"
        self.done: set[str] = set()
        self.errors: dict[str, str] = {}
        self._columns = COLUMNS
        self._marker = path.with_name(f".{path.name}.running")
        try:
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise CmstError(f"cannot open {path}: {error.strerror}") from None
        try:
            self._lock()
            self._recover()
        except BaseException:
            self._file.close()
            raise
        # The marker outlives a run only if its process dies. A folder that cannot take it loses only that knowledge.
        self.last_run_died = os.path.exists(self._marker)
        with suppress(OSError):
            self._marker.touch()

    def close(self) -> None:
        with suppress(OSError):
            self._marker.unlink()
        self._file.close()

    def append(self, rows: Sequence[Row]) -> int:
        """Writes those of the rows that are new through to the disk, and returns their number."""
        new_rows = [row for row in rows if self._is_new(row)]
        text = "".join(self._line_of(row) for row in new_rows)
        self._write(text.encode(errors="backslashreplace"))
        for row in new_rows:
            self._remember(row)
        return len(new_rows)

    def _is_new(self, row: Row) -> bool:
        """Says whether a row adds anything. A result may follow an error for its key, but a second error may not."""
        repeats_error = "error" in row and row["key"] in self.errors
        return row["key"] not in self.done and not repeats_error

    def _remember(self, row: Row) -> None:
        """Brings `done` and `errors` up to date with a row of the file."""
        if row.get("error"):
            self.errors[row["key"]] = str(row["error"])
        else:
            self.done.add(row["key"])
            self.errors.pop(row["key"], None)

    def _line_of(self, row: Row) -> str:
        if not self.is_csv:
            return _json_of(row) + "\n"
        cells = [as_cell(row.get(column)) for column in self._columns]
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(cells)
        return line.getvalue()

    def _write(self, data: bytes) -> None:
        try:
            write_all(self._file, data)
            if data:
                os.fsync(self._file.fileno())
        except OSError as error:
            raise CmstError(
                f"cannot write {self.path}: {error.strerror}; finished rows are kept, so run again to resume"
            ) from None

    def _lock(self) -> None:
        if not self.path.is_file():
            raise CmstError(f"{self.path} is not a regular file, so a run could not resume from it")
        lock(self._file, f"another batch is writing to {self.path}")

    def _recover(self) -> None:
        """Reads the finished rows, cuts off a torn last line, and leaves the file ready for the next row.

        Raises CmstError for a file that is not a batch's output, and does not change it.
        """
        good_bytes = 0
        lacks_newline = False
        with open(self.path, "rb") as file:
            for number, line in enumerate(file, 1):
                if not self._read_line(line, number):
                    if not self._is_torn(line, number):
                        raise CmstError(f"{self.path}, line {number}: not a row of a batch; choose another --out")
                    self._file.truncate(good_bytes)
                    break
                good_bytes += len(line)
                lacks_newline = not line.endswith(b"\n")
        if lacks_newline:
            self._write(b"\n")
        if self.is_csv and not good_bytes:
            self._write(_CSV_HEADER)

    def _is_torn(self, line: bytes, number: int) -> bool:
        """Says whether a line that cannot be read is what an interrupted write of ours has left."""
        if line.endswith(b"\n"):
            return False
        if number > 1:
            return True  # The lines before it show that the file is ours.
        start = _CSV_HEADER if self.is_csv else _JSON_START
        # After a crash, a file system may show zeros for the bytes that did not reach the disk.
        return line.startswith(start) or start.startswith(line.rstrip(b"\0"))

    def _read_line(self, line: bytes, number: int) -> bool:
        """Takes in a line, and says whether it is a header, a blank or a whole row. Raises CmstError if it is newer."""
        if self.is_csv and number == 1:
            return self._read_header(line)
        if not line.strip():
            return True
        try:
            row = self._csv_row(line) if self.is_csv else json.loads(line)
            if row["format"] != RESULT or len(Field(row)["key"].text()) != KEY_LENGTH:
                return False
            is_newer = int(row["version"]) > VERSION
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError, csv.Error):
            return False
        if is_newer:
            raise CmstError(f"{self.path}, line {number}: written by a newer release; upgrade, or choose another --out")
        self._remember(row)
        return True

    def _read_header(self, line: bytes) -> bool:
        """Says whether a CSV file's first line is one of our headers, and adopts its columns."""
        for columns in _EARLIER_COLUMNS:
            # Without its newline, a shorter header may be a torn copy of the longest.
            if line.endswith(b"\n") and line.rstrip() == ",".join(columns).encode():
                self._columns = columns
        return line.rstrip() == ",".join(self._columns).encode()

    def _csv_row(self, line: bytes) -> Row:
        """Returns a line's cells by column, or none if it may stop within its reason or its notes, a JSON list."""
        text = line.decode()
        if len(text) > _MAX_CSV_LINE:
            text = _LONG_CELL.sub("long", text)  # Such cells hold a large tree, which resuming does not need.
        cells = next(csv.reader([text], strict=True))
        row = dict(zip(self._columns, cells, strict=True))
        has_whole_notes = row.get("notes", "[]").endswith("]")
        may_have_reason = "reason" in row and "infeasible" in (row["status"], row["stop_reason"])
        return row if line.endswith(b"\n") or (has_whole_notes and not may_have_reason) else {}
