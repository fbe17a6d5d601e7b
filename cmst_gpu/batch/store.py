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
from .jobs import Row

RELEASED_COLUMNS = [  # a file that was begun with only these keeps to them
    *("instance", "capacity", "status", "lower_bound", "upper_bound", "gap", "nodes", "relaxation", "iterations"),
    *("stop_reason", "seconds", "backend", "parent", "edges", "error", "source", "settings", "fingerprint"),
    *("cmst_gpu", "format", "version", "key"),
]
COLUMNS = [*RELEASED_COLUMNS, "notes"]
KEY_LENGTH = 32
_CSV_HEADER = (",".join(COLUMNS) + "\n").encode()
_JSON_START = json.dumps({"format": RESULT})[:-1].encode()


class Store:
    def __init__(self, path: Path) -> None:
        self.path, self.is_csv = path, path.suffix.lower() == ".csv"
        self.done: set[str] = set()  # the keys that have a result
        self.errors: dict[str, str] = {}  # by key, for those that have only an error
        self._columns = COLUMNS
        self._mark = path.with_name(f".{path.name}.running")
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
        # The mark outlives a run only if its process dies. A folder that cannot take it loses only that knowledge.
        self.last_run_died = os.path.exists(self._mark)
        with suppress(OSError):
            self._mark.touch()

    def close(self) -> None:
        with suppress(OSError):
            self._mark.unlink()
        self._file.close()

    def _lock(self) -> None:
        if not self.path.is_file():
            raise CmstError(f"{self.path} is not a regular file, so a run could not resume from it")
        lock(self._file, f"another batch is writing to {self.path}")

    def _recover(self) -> None:
        """Reads the finished rows and cuts off a torn last line. A file that is not ours is left alone."""
        size, ended = 0, True
        with open(self.path, "rb") as file:
            for number, line in enumerate(file, 1):
                ended = line.endswith(b"\n")
                if not self._take(line, number):
                    start = (_CSV_HEADER if number == 1 else b"") if self.is_csv else _JSON_START
                    if ended or not (line.startswith(start) or start.startswith(line.rstrip(b"\0")) or size):
                        raise CmstError(f"{self.path}, line {number}: not a row of a batch; choose another --out")
                    self._file.truncate(size)
                    ended = True
                    break
                size += len(line)
        self._write((b"" if ended else b"\n") + (_CSV_HEADER if self.is_csv and not size else b""))

    def _take(self, line: bytes, number: int) -> bool:
        if self.is_csv and number == 1:
            if line.endswith(b"\n") and line.rstrip() == ",".join(RELEASED_COLUMNS).encode():
                self._columns = RELEASED_COLUMNS
            return line.rstrip() == ",".join(self._columns).encode()
        if not line.strip():
            return True
        try:
            row = self._csv_row(line) if self.is_csv else json.loads(line)
            if row["format"] != RESULT or len(Field(row)["key"].text()) != KEY_LENGTH:
                return False
            newer = int(row["version"]) > VERSION
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError, csv.Error):
            return False
        if newer:
            raise CmstError(f"{self.path}, line {number}: written by a newer release; upgrade, or choose another --out")
        self._note(row)
        return True

    def _csv_row(self, line: bytes) -> Row:
        row = dict(zip(self._columns, next(csv.reader([_short(line.decode())], strict=True)), strict=True))
        is_whole = line.endswith(b"\n") or row.get("notes", "]").endswith("]")
        return row if is_whole else {}

    def _note(self, row: Row) -> None:
        if row.get("error"):
            self.errors[row["key"]] = str(row["error"])
        else:
            self.done.add(row["key"])
            self.errors.pop(row["key"], None)

    def append(self, rows: Sequence[Row]) -> int:
        """Returns how many were new. A result may follow an error, but a second error is not written."""
        rows = [
            row for row in rows if row["key"] not in self.done and not ("error" in row and row["key"] in self.errors)
        ]
        lines = (_csv_line(row, self._columns) if self.is_csv else _json_line(row) for row in rows)
        self._write("".join(lines).encode(errors="backslashreplace"))
        for row in rows:
            self._note(row)
        return len(rows)

    def _write(self, data: bytes) -> None:
        try:
            write_all(self._file, data)
            if data:
                os.fsync(self._file.fileno())
        except OSError as error:
            raise CmstError(
                f"cannot write {self.path}: {error.strerror}; finished rows are kept, so run again to resume"
            ) from None


def _short(line: str) -> str:
    """A large tree's cells exceed the csv module's field limit, and resuming does not need them."""
    return re.sub(r'"(?:[^"]|""){1000,}"|[^,"]{1000,}', "long", line) if len(line) > 100_000 else line


def _json_line(row: Row) -> str:
    return json.dumps(row) + "\n"


def _csv_line(row: Row, columns: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(as_cell(row.get(column)) for column in columns)
    return line.getvalue()
