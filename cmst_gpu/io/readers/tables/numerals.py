"""Reads the numbers in cells, with a decimal point or a decimal comma, and with or without marks for thousands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._util.arrays import Floats
from ....errors import FormatError
from ...files.text import numbers_in
from ..options import DECIMAL_MARKS, DecimalMark
from .cells import MAX_QUOTED_CELL, Record

_THOUSANDS_MARKS = " \u00a0\u202f'’"  # These go with either decimal mark.


class _Convention(NamedTuple):
    """One way of writing numbers."""

    pattern: re.Pattern[str]  # matches a number that is written this way
    to_plain: dict[int, str]  # for `str.translate`, to rewrite it as Python writes numbers


class _Misfit(NamedTuple):
    """A cell that is no number in some convention."""

    line: int
    cell: str


def _convention(decimal: str, thousands: str) -> _Convention:
    separators = thousands + _THOUSANDS_MARKS
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{separators}][0-9]{{3}})+)"
    mantissa = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    pattern = re.compile(rf"[+\-−]?(?:{mantissa}(?:e[+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
    replacements = {decimal: ".", "−": "-", **dict.fromkeys(separators, "")}
    return _Convention(pattern, str.maketrans(replacements))


_CONVENTIONS: dict[DecimalMark, _Convention] = {
    ".": _convention(decimal=".", thousands=","),
    ",": _convention(decimal=",", thousands="."),
}


def looks_numeric(cell: str) -> bool:
    """Tells whether the cell is a number with either decimal mark."""
    return any(convention.pattern.fullmatch(cell) for convention in _CONVENTIONS.values())


def numbers_of(records: Sequence[Record], delimiter: str, decimal: DecimalMark | None) -> Floats:
    """Returns the cells of equally long records as an array [record, cell], read with one decimal mark for all.

    Unless `decimal` gives the mark, it is the one that fits every cell. Raises a FormatError if none fits, or if the
    choice is open and changes a number.
    """
    # Plain numbers are by far the most common. Semicolons hint at decimal commas, where 1.234 may be a whole number.
    if decimal != "," and delimiter != ";":
        with suppress(FormatError):
            return np.array([numbers_in(record.cells, record.line) for record in records])

    marks = DECIMAL_MARKS if decimal is None else (decimal,)
    readings = {}
    misfits = []
    for mark in marks:
        misfit = _first_misfit(records, _CONVENTIONS[mark])
        if misfit is None:
            readings[mark] = _converted(records, _CONVENTIONS[mark])
        else:
            misfits.append(misfit)
    if not readings:
        raise _misfit_error(misfits)
    if len(readings) == 1:
        return next(iter(readings.values()))
    return _chosen_reading(readings["."], readings[","], records, delimiter)


def _first_misfit(records: Sequence[Record], convention: _Convention) -> _Misfit | None:
    for record in records:
        for cell in record.cells:
            if not convention.pattern.fullmatch(cell):
                return _Misfit(record.line, cell)
    return None


def _converted(records: Sequence[Record], convention: _Convention) -> Floats:
    """Returns the numbers in records whose cells all fit the convention."""
    rows = []
    for record in records:
        plain = [cell.translate(convention.to_plain) for cell in record.cells]
        rows.append(np.array(plain, np.float64))
    return np.array(rows)


def _misfit_error(misfits: list[_Misfit]) -> FormatError:
    """Returns the error for the most telling misfit: one that is no number at all, or else the one on the last line."""
    line, cell = max(misfits, key=lambda misfit: (not looks_numeric(misfit.cell), misfit.line))
    if not cell:
        return FormatError(f"line {line}: a number is missing")
    cause = "mixes decimal points and commas with the lines before" if looks_numeric(cell) else "is not a number"
    return FormatError(f"line {line}: {cell[:MAX_QUOTED_CELL]!r} {cause}")


def _chosen_reading(with_point: Floats, with_comma: Floats, records: Sequence[Record], delimiter: str) -> Floats:
    """Chooses between the readings of records that fit both decimal marks, or raises if only the user can."""
    differing = np.argwhere(with_point != with_comma)
    if not differing.size:
        return with_point
    row, column = differing[0]
    record = records[row]
    cell = record.cells[column]
    if delimiter == ";" and "," in cell:
        return with_comma
    raise FormatError(f"line {record.line}: {cell!r} may hold decimals or thousands; give --decimal . or --decimal ,")
