"""Tables, whose columns have headings and roles, and the checks that their rows fit those headings."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...._util.arrays import Floats
from ....errors import FormatError
from ...labels.headings import Roles, bare, unit_of
from ..options import ReadOptions
from .cells import MAX_QUOTED_CELL, Record, column_in
from .numerals import looks_numeric, numbers_of

ListLayout = Literal["points", "edges"]  # what the rows of a table list

MAX_STUDIED_COLUMNS = 100  # how many columns with no known heading are searched for a meaning

# Words that continue a heading and start none, as in "Turbine No." or "x (m)".
_SECOND_WORD = re.compile(r"(?i)[(\[].*|(no|nr|id|name|number|type|time|date|coord|coordinate|#)\.?")


@dataclass(frozen=True)
class Table:
    """A sheet's rows under their headings. `roles` has the column of each meaning, such as "x" or "cost"."""

    headings: list[str]
    rows: list[Record]
    roles: Roles
    delimiter: str
    options: ReadOptions

    def column(self, index: int) -> list[str]:
        """Returns a new list of each row's cell in this column."""
        return column_in(self.rows, index)

    def words(self, role: str) -> list[str]:
        """Returns a new list of the cells in the column that has this role."""
        return self.column(self.roles[role])

    def heading(self, role: str) -> str:
        return self.headings[self.roles[role]]

    def with_role(self, role: str, index: int) -> Table:
        """Returns a copy in which this column has the role."""
        return replace(self, roles={**self.roles, role: index})

    def numbers(self, *columns: list[str]) -> Floats:
        """Returns columns of cells as an array [row, column]. They are read together, as one decimal mark fits all."""
        records = [Record(row.line, cells) for row, *cells in zip(self.rows, *columns, strict=True)]
        return numbers_of(records, self.delimiter, self.options.decimal)

    def refuse(self, is_bad: ArrayLike, role: str, cause: str) -> None:
        """If any row is flagged as bad, raises a FormatError that quotes the first one's cell of this role."""
        bad_rows = np.flatnonzero(is_bad)
        if bad_rows.size:
            row = self.rows[bad_rows[0]]
            cell = row.cell(self.roles[role])
            raise FormatError(f"line {row.line}: {role} {cell[:MAX_QUOTED_CELL]!r} {cause}")

    def other_columns(self, *roles: str) -> list[int]:
        """Returns the indices of the columns that have a heading and none of these roles."""
        taken = {self.roles.get(role) for role in roles}
        return [index for index, heading in enumerate(self.headings) if heading and index not in taken]

    def numeric_among(self, indices: list[int]) -> list[int]:
        """Returns those of these columns that hold a number in most rows, perhaps before a unit."""
        numeric = []
        for index in indices[:MAX_STUDIED_COLUMNS]:
            count = sum(looks_numeric(cell.partition(" ")[0]) for cell in self.column(index))
            if 2 * count > len(self.rows):
                numeric.append(index)
        return numeric

    def used_headings(self, *roles: str) -> list[str]:
        """Returns the headings of the columns with these roles, from left to right."""
        indices = sorted({self.roles[role] for role in roles if role in self.roles})
        return [self.headings[index] or "the first" for index in indices]  # Ids in the first column need no heading.

    def ignored_headings(self, *roles: str) -> list[str]:
        """Returns the headings of the columns with none of these roles, from left to right."""
        return [self.headings[index] for index in self.other_columns(*roles)]


def joined_headings(words: list[str], width: int) -> list[str]:
    """Returns the headings of a header that was split at its spaces, above rows of `width` fields.

    If it has too many words, a leading comment mark is dropped. Words are then joined if that gives `width` headings.
    """
    if len(words) > width and words[0] in "#%":
        words = words[1:]
    if len(words) <= width:
        return words
    joined: list[str] = []
    for word in words:
        if joined and _continues_heading(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined if len(joined) == width else words


def _continues_heading(word: str) -> bool:
    # `unit_of` never takes a heading's first word for its unit, so it gets another word in front.
    return _SECOND_WORD.fullmatch(word) is not None or unit_of(f"x {word}") is not None


def check_rows(table: Table, header_line: int) -> None:
    """Raises a FormatError unless the table has rows, and each has the cells that are needed and none too many."""
    if not table.rows:
        raise FormatError(f"line {header_line}: the header has no rows below it")
    width = len(table.headings)
    last_needed = _last_needed_column(table)
    for row in table.rows:
        if len(row.cells) <= last_needed or any(row.cells[width:]):
            raise FormatError(f"line {row.line}: {len(row.cells)} fields, but the header has {width}")

    # If a heading of two words was split in two, the roles after it point at the wrong columns.
    has_extra_words = table.delimiter == " " and all(len(row.cells) < width for row in table.rows)
    has_unknown_word = any(index not in table.roles.values() for index in range(last_needed))
    if has_extra_words and has_unknown_word:
        raise FormatError(
            f"line {header_line}: the header has {width} words for {len(table.rows[0].cells)} columns; "
            "join the words of each name with _, or part the names with two spaces"
        )


def _last_needed_column(table: Table) -> int:
    """Returns the last column that every row must reach. A blank mark for the root may be left off, but no number."""
    needed = dict(table.roles)
    if "kind" in needed and "kind" not in bare(table.heading("kind")):
        del needed["kind"]
    return max(needed.values())
