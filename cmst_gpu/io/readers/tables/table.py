"""A sheet's rows under their headings."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...._util.arrays import Floats
from ....errors import FormatError
from ...labels.headings import Roles, bare, unit_of
from ..options import ReadOptions
from .cells import Record, looks_numeric, numbers_of

MOST_STUDIED_COLUMNS = 100  # of those with no known heading
_SECOND_WORDS = r"(?i)[(\[].*|(no|nr|id|name|number|type|time|date|coord|coordinate|#)\.?"


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[Record]
    roles: Roles
    delimiter: str
    options: ReadOptions

    def column(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def words(self, role: str) -> list[str]:
        return self.column(self.roles[role])

    def heading(self, role: str) -> str:
        return self.headings[self.roles[role]]

    def numbers(self, *columns: list[str]) -> Floats:
        """[row, column]. They are read together, since one decimal mark must fit all."""
        records = [Record(row.line, cells) for row, *cells in zip(self.rows, *columns, strict=True)]
        return numbers_of(records, self.delimiter, self.options.decimal)

    def refuse(self, bad: ArrayLike, role: str, cause: str) -> None:
        for index in np.flatnonzero(bad)[:1]:
            raise FormatError(f"line {self.rows[index].line}: {role} {self.words(role)[index][:40]!r} {cause}")

    def unused(self, *roles: str) -> list[int]:
        """The columns with a heading and none of these roles."""
        taken = {self.roles.get(role) for role in roles}
        return [place for place, heading in enumerate(self.headings) if heading and place not in taken]

    def numeric(self, places: list[int]) -> list[int]:
        """Those that hold a number in most rows, perhaps before a unit."""
        columns = {place: self.column(place) for place in places[:MOST_STUDIED_COLUMNS]}
        counts = {
            place: sum(looks_numeric(word.partition(" ")[0]) for word in words) for place, words in columns.items()
        }
        return [place for place, count in counts.items() if 2 * count > len(self.rows)]

    def columns_read(self, *roles: str) -> dict[str, list[str]]:
        """As a ParsedInstance's fields."""
        used = sorted({self.roles[role] for role in roles if role in self.roles})
        return {
            "used": [self.headings[place] or "the first" for place in used],
            "ignored": [self.headings[place] for place in self.unused(*roles)],
        }


def joined_headings(words: list[str], width: int) -> list[str]:
    """Of a header that was split at spaces, where that gave more words than its rows have fields."""
    headings = words[1:] if words[0] in "#%" and len(words) > width else words
    if len(headings) <= width:
        return headings
    joined: list[str] = []
    for word in headings:
        if joined and (re.fullmatch(_SECOND_WORDS, word) or unit_of(f"x {word}")):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined if len(joined) == width else headings


def check_rows(table: Table, header_line: int) -> None:
    if not table.rows:
        raise FormatError(f"line {header_line}: the header has no rows below it")
    width, roles = len(table.headings), table.roles
    # A blank mark may be left off the end, but not a number.
    needed = max(place for role, place in roles.items() if role != "kind" or "kind" in bare(table.headings[place]))
    for row in table.rows:
        if len(row.cells) <= needed or any(row.cells[width:]):
            raise FormatError(f"line {row.line}: {len(row.cells)} fields, but the header has {width}")
    is_short = table.delimiter == " " and all(len(row.cells) < width for row in table.rows)
    if is_short and not set(range(needed)) <= set(roles.values()):
        raise FormatError(
            f"line {header_line}: the header has {width} words for {len(table.rows[0].cells)} columns; "
            "join the words of each name with _, or part the names with two spaces"
        )
