"""CSV as spreadsheets and people write it: finds the delimiter and the way that numbers are spelled."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import FormatError
from .text import lines_of, numbers_in


class Record(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    records: list[Record]
    delimiter: str


def sheet_of(text: str) -> Sheet:
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if stated:
        text = text[stated.end() - 1 :]
    delimiter = stated[1] if stated else _delimiter(text)
    if delimiter == " ":
        records = [Record(line.number, line.text.split()) for line in lines_of(text)]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            records = [Record(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise FormatError(f"line {reader.line_num}: {error}") from None
    return Sheet([record for record in records if any(record.cells) and not _is_comment(record)], delimiter)


def _is_comment(record: Record) -> bool:
    """An id may start with # as well, but then numbers follow it."""
    return record.cells[0].startswith("#") and sum(map(bool, record.cells)) == 1


def _delimiter(text: str) -> str:
    """The first that splits most lines, and commas last, as they may be decimal."""
    sample = [re.sub(r'"[^"]*"', "", line[0]) for line in islice(re.finditer(r"[^\n]*\S[^\n]*", text), 40)]
    for delimiter in "\t;|,":
        counts = Counter(line.count(delimiter) for line in sample)
        if 2 * counts[0] < len(sample):
            return delimiter
    return " "


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} \u00a0\u202f'’][0-9]{{3}})+)"
    return re.compile(
        rf"[+\-−]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)", re.I
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", **dict.fromkeys(other + " \u00a0\u202f'’", "")})
    for mark, other in (".,", ",.")
}


def looks_numeric(cell: str) -> bool:
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def numbers_of(records: Sequence[Record], delimiter: str, decimal: str | None) -> Floats:
    """The cells of equally long records, in the one convention that fits them all."""
    if decimal not in (None, *_SPELLINGS):
        raise FormatError(f"decimal must be '.' or ',', not {decimal!r}")
    if decimal != "," and delimiter != ";":
        with suppress(FormatError):
            return np.array([numbers_in(record.cells, record.line) for record in records])
    readings, misfits = {}, []
    for mark in [decimal] if decimal else _SPELLINGS:
        cells = ((record.line, cell) for record in records for cell in record.cells)
        misfit = next(((line, cell) for line, cell in cells if not _SPELLINGS[mark].fullmatch(cell)), None)
        if misfit:
            misfits.append(misfit)
        else:
            plain = ([cell.translate(_PLAIN[mark]) for cell in record.cells] for record in records)
            readings[mark] = np.array([np.array(row, np.float64) for row in plain])
    if not readings:
        line, cell = max(misfits, key=lambda misfit: (not looks_numeric(misfit[1]), misfit[0]))
        cause = "mixes decimal points and commas with the lines before" if looks_numeric(cell) else "is not a number"
        raise FormatError(f"line {line}: {cell[:40]!r} {cause}" if cell else f"line {line}: a number is missing")
    if len(readings) == 2 and (differing := np.argwhere(readings["."] != readings[","])).size:
        record = records[differing[0, 0]]
        cell = record.cells[differing[0, 1]]
        if delimiter == ";" and "," in cell:
            return readings[","]
        raise FormatError(
            f"line {record.line}: {cell!r} may hold decimals or thousands; give --decimal . or --decimal ,"
        )
    return next(iter(readings.values()))
