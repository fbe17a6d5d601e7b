"""Sheets of text cells, which every kind of table becomes before it is interpreted."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ....errors import CmstError

# The ways in which programs and people write that a cell has no value.
BLANKS = frozenset(("", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"))

MAX_QUOTED_CELL = 40  # characters of a cell that an error shows


class Record(NamedTuple):
    """One row of cells, with the number of its line in the source."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """Returns the cell in this column, which is empty if the record stops short of it."""
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(NamedTuple):
    """The records of a table, each of which has at least one cell that is not empty."""

    records: list[Record]
    delimiter: str = "\t"  # It stays a tab where the cells came from no text.


def column_in(records: Sequence[Record], index: int) -> list[str]:
    """Returns each record's cell in this column."""
    return [record.cell(index) for record in records]


def trimmed(record: Record) -> Record:
    """Returns a sheet's record without the empty cells at its end."""
    last = max(index for index, cell in enumerate(record.cells) if cell)
    return Record(record.line, record.cells[: last + 1])


@contextmanager
def counted_as(unit: str) -> Iterator[None]:
    """Makes an error that starts with "line" start with `unit` instead, for records that are no lines of text."""
    try:
        yield
    except CmstError as error:
        message = re.sub("^line ", f"{unit} ", str(error))
        raise type(error)(message) from None
