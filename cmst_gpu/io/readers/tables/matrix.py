"""A cost matrix in a sheet: full or triangular, with or without labels."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...._util.arrays import Flags
from ....costs.given import check_size
from ....errors import FormatError
from ...labels.roots import roots_among
from ..grids import settled
from ..options import ReadOptions
from ..parsed import ParsedInstance
from .cells import BLANKS, Record, Sheet, looks_numeric, numbers_of, trimmed
from .matrix_labels import NoMatrixError, is_constant, without_labels

LEAST_FILLED = 1 / 3  # of its cells must have been written, if only as blanks; a triangle has half


def parse_matrix(sheet: Sheet, name: str, options: ReadOptions) -> ParsedInstance:
    records = sheet.records
    ids, rows = without_labels(_padded(records), sheet.delimiter, options)
    size = len(rows)
    if size < 2 or len(rows[0].cells) != size:
        raise NoMatrixError(
            f"line {records[-1].line}: {size} rows of {len(rows[0].cells) if rows else 0} fields are no square matrix"
        )
    blank = np.array([[cell in BLANKS for cell in row.cells] for row in rows])
    diagonal = [row.cells[node] for node, row in enumerate(rows)]
    if size == 3 and ids is None and not is_constant(diagonal) and options.format != "matrix":
        raise NoMatrixError(f"line {rows[0].line}: the diagonal varies, so this is no matrix")
    blank[np.arange(size), np.arange(size)] = [not looks_numeric(cell) for cell in diagonal]
    _check_blanks(rows, blank, diagonal, records[-size:])
    for row, blanks in zip(rows, blank, strict=True):
        for place in np.flatnonzero(blanks):
            row.cells[place] = "0"
    grid = numbers_of(rows, sheet.delimiter, options.decimal)
    grid[blank] = np.nan
    roots = roots_among(ids or []) if options.root is None else []
    return ParsedInstance(name, partial(settled, grid, options), roots or [0], ids=ids, layout="a matrix")


def _padded(records: list[Record]) -> list[Record]:
    lengths, count = [len(trimmed(record).cells) for record in records], len(records)
    width = max(lengths)
    if abs(width - count) > 1 or sum(len(record.cells) for record in records) < LEAST_FILLED * width * count:
        raise NoMatrixError(f"line {records[-1].line}: {count} rows of {width} fields are no square matrix")
    check_size(count - 1, matrix=True)
    is_staircase = [len(record.cells) for record in records] == list(range(count, 0, -1))
    if count > 2 and is_staircase and all(record.cells[0] for record in records):  # an upper triangle, at the margin
        return [Record(record.line, [""] * node + record.cells) for node, record in enumerate(records)]
    return [Record(record.line, (record.cells + [""] * width)[:width]) for record in records]


def _check_blanks(rows: list[Record], blank: Flags, diagonal: list[str], written: list[Record]) -> None:
    """Only a triangle may have rows that stop short, and it needs its diagonal to be told from a shifted one."""
    size = len(rows)
    if any(side[np.triu_indices(size, 1)].all() for side in (blank, blank.T)):
        if not is_constant(diagonal):
            raise FormatError(
                f"line {rows[0].line}: a triangular matrix needs its diagonal, with the same number all along"
            )
        return
    width = max(len(trimmed(record).cells) for record in written)
    for node, record in enumerate(written):
        if len(record.cells) < width - (node == size - 1):
            raise FormatError(f"line {record.line}: a number is missing; is the file truncated?")
