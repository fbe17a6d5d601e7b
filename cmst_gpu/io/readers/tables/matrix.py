"""Reads a sheet that holds a cost matrix, full or triangular, with or without labels."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...._util.arrays import Flags, Floats
from ....costs.given import check_size
from ....errors import FormatError
from ...labels.roots import roots_among
from ..grids import costs_from_grid
from ..options import ReadOptions
from ..parsed import ParsedInstance
from .cells import BLANKS, Record, Sheet, trimmed
from .matrix_labels import NoMatrixError, diagonal_of, is_constant, without_labels
from .numerals import looks_numeric, numbers_of

# At least this share of a matrix's cells must have been written, if only as blanks. A triangle has half.
MIN_WRITTEN_SHARE = 1 / 3


def parse_matrix(sheet: Sheet, name: str, options: ReadOptions) -> ParsedInstance:
    """Returns the instance in the sheet, whose root is the first node unless a label marks another.

    Raises a NoMatrixError if the sheet may be something else, and a plain FormatError if it is a faulty matrix.
    """
    records = sheet.records
    ids, rows = without_labels(_padded(records), sheet.delimiter, options)
    size = len(rows)
    width = len(rows[0].cells) if rows else 0
    if size < 2 or width != size:
        raise NoMatrixError(f"line {records[-1].line}: {size} rows of {width} fields are no square matrix")
    diagonal = diagonal_of(rows)
    # Three rows of three numbers could as well be edges or points.
    if size == 3 and ids is None and not is_constant(diagonal) and options.format != "matrix":
        raise NoMatrixError(f"line {rows[0].line}: the diagonal varies, so this is no matrix")

    blank = _blank_cells(rows)
    if not _is_triangle(blank):
        _check_row_lengths(records[-size:])
    elif not is_constant(diagonal):
        # Without its diagonal, a triangle would be read as that of a matrix with one node fewer.
        raise FormatError(
            f"line {rows[0].line}: a triangular matrix needs its diagonal, with the same number all along"
        )
    grid = _grid(rows, blank, sheet.delimiter, options)
    roots = roots_among(ids or []) if options.root is None else []
    return ParsedInstance(name, partial(costs_from_grid, grid, options), roots or [0], ids=ids, layout="a matrix")


def _padded(records: list[Record]) -> list[Record]:
    """Returns copies of the records that are all equally long, or raises if they are far from a square."""
    count = len(records)
    width = max(len(trimmed(record).cells) for record in records)
    lengths = [len(record.cells) for record in records]
    if abs(width - count) > 1 or sum(lengths) < MIN_WRITTEN_SHARE * width * count:
        raise NoMatrixError(f"line {records[-1].line}: {count} rows of {width} fields are no square matrix")
    check_size(count - 1, matrix=True)  # One record may hold labels.

    # An upper triangle may be written from the left margin, with each row one cell shorter than the row before.
    is_staircase = count > 2 and lengths == list(range(count, 0, -1))
    if is_staircase and all(record.cells[0] for record in records):
        return [Record(record.line, [""] * node + record.cells) for node, record in enumerate(records)]
    padding = [""] * width
    return [Record(record.line, (record.cells + padding)[:width]) for record in records]


def _blank_cells(rows: list[Record]) -> Flags:
    """Flags the cells that hold no value. On the diagonal, that is anything but a number."""
    blank = np.array([[cell in BLANKS for cell in row.cells] for row in rows])
    for node, cell in enumerate(diagonal_of(rows)):
        blank[node, node] = not looks_numeric(cell)
    return blank


def _is_triangle(blank: Flags) -> bool:
    """Tells whether all cells above the diagonal are blank, or all below it."""
    above = np.triu_indices(len(blank), 1)
    return bool(blank[above].all() or blank.T[above].all())


def _check_row_lengths(written: list[Record]) -> None:
    """Raises if a row of a full matrix, as it was written, stops short. The last may leave out its diagonal cell."""
    width = max(len(trimmed(record).cells) for record in written)
    for node, record in enumerate(written):
        needed = width - 1 if node == len(written) - 1 else width
        if len(record.cells) < needed:
            raise FormatError(f"line {record.line}: a number is missing; is the file truncated?")


def _grid(rows: list[Record], blank: Flags, delimiter: str, options: ReadOptions) -> Floats:
    """Returns the rows as numbers, with NaN for each blank. It overwrites the blank cells in `rows`."""
    for row, row_blanks in zip(rows, blank, strict=True):
        for column in np.flatnonzero(row_blanks):
            row.cells[column] = "0"
    grid = numbers_of(rows, delimiter, options.decimal)
    grid[blank] = np.nan
    return grid
