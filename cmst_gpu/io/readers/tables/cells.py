"""CSV as spreadsheets and people write it: finds the delimiter and the way that numbers are spelled."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...._util.arrays import Floats
from ....errors import CmstError, FormatError
from ...files.text import Line, lines_of, numbers_in


class Record(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    """No record is empty. `delimiter` is a tab where the cells came from no text."""

    records: list[Record]
    delimiter: str = "\t"


SAMPLED_LINES = 40
BLANKS = frozenset(("", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"))
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_NETWORKX_DATA = re.compile(r"\{[^{}\n]{0,500}'weight': (?:np\.\w+\()?([^,(){}\s]+)[^{}\n]{0,500}\}$", re.MULTILINE)


def sheet_of(text: str) -> Sheet:
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if stated:
        text = text[stated.end() - 1 :]
    if "'weight': " in text:
        text = _NETWORKX_DATA.sub(r"\1", text)
    delimiter = stated[1] if stated else _delimiter(text)
    if delimiter == " ":
        records = _split_at_spaces(lines_of(text))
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
    lines = islice((line[0] for line in re.finditer(r"[^\n]+", text) if not line[0].isspace()), SAMPLED_LINES)
    sample = [re.sub(r'(?<![0-9])"[^"]*"', "", line) for line in lines]  # after a digit, the quote marks seconds
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    return " "


def _split_at_spaces(lines: list[Line]) -> list[Record]:
    """Names may hold single spaces where wider gaps part the columns."""
    records = [Record(line.number, _words(line.text)) for line in lines]
    width = len(records[-1].cells) if records else 0
    if all(len(record.cells) == width for record in records):
        return records
    spaced = [Record(line.number, re.split(r"\s\s+", line.text.strip())) for line in lines]
    if all(len(record.cells) == len(spaced[0].cells) > 1 for record in spaced):
        return spaced
    return [
        wide if len(wide.cells) == width and not any(map(looks_numeric, narrow.cells)) else narrow
        for narrow, wide in zip(records, spaced, strict=True)
    ]


def _words(line: str) -> list[str]:
    return [quoted or plain for quoted, plain in _WORD.findall(line)] if '"' in line else line.split()


def trimmed(record: Record) -> Record:
    """Without the blank cells at its end."""
    return Record(record.line, record.cells[: max(place for place, cell in enumerate(record.cells) if cell) + 1])


@contextmanager
def counted_as(unit: str) -> Iterator[None]:
    """For records that are no lines of text."""
    try:
        yield
    except CmstError as error:
        raise type(error)(re.sub("^line ", f"{unit} ", str(error))) from None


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
