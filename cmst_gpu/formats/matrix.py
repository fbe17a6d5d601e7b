"""A cost matrix in a sheet: full or triangular, with or without labels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..costs.given import check_size
from ..errors import FormatError
from ..labels.ids import counts_from, mismatch, plain_id
from ..labels.roots import roots_among
from ..notes import note
from .cells import BLANKS, Record, Sheet, looks_numeric, numbers_of, trimmed
from .draft import Draft
from .grids import settled
from .options import ReadOptions

LEAST_FILLED = 1 / 3  # of its cells must have been written, if only as blanks; a triangle has half
_TAKEN_FOR_LABELS = "the first row and column are taken for labels; --no-labels reads them as costs"


class NoMatrixError(FormatError):
    """The sheet has another shape."""


def matrix_draft(sheet: Sheet, name: str, options: ReadOptions) -> Draft:
    records = sheet.records
    ids, rows = _without_labels(_padded(records), sheet.delimiter, options)
    size = len(rows)
    if size < 2 or len(rows[0].cells) != size:
        raise NoMatrixError(
            f"line {records[-1].line}: {size} rows of {len(rows[0].cells) if rows else 0} fields are no square matrix"
        )
    blank = np.array([[cell in BLANKS for cell in row.cells] for row in rows])
    diagonal = [row.cells[node] for node, row in enumerate(rows)]
    if size == 3 and ids is None and not _is_constant(diagonal) and options.format != "matrix":
        raise NoMatrixError(f"line {rows[0].line}: the diagonal varies, so this is no matrix")
    blank[np.arange(size), np.arange(size)] = [not looks_numeric(cell) for cell in diagonal]
    _check_blanks(rows, blank, diagonal, records[-size:])
    for row, blanks in zip(rows, blank, strict=True):
        for place in np.flatnonzero(blanks):
            row.cells[place] = "0"
    grid = numbers_of(rows, sheet.delimiter, options.decimal)
    grid[blank] = np.nan
    roots = roots_among(ids or []) if options.root is None else []
    return Draft(name, partial(settled, grid, options), roots or [0], ids=ids, layout="a matrix")


def _is_constant(cells: Sequence[str]) -> bool:
    return len({"0" if cell in BLANKS else plain_id(cell) for cell in cells}) == 1


def _padded(records: list[Record]) -> list[Record]:
    lengths, count = [len(trimmed(record).cells) for record in records], len(records)
    width = max(lengths)
    if abs(width - count) > 1 or sum(len(record.cells) for record in records) < LEAST_FILLED * width * count:
        raise NoMatrixError(f"line {records[-1].line}: {count} rows of {width} fields are no square matrix")
    check_size(count - 1, matrix=True)
    if (
        count > 2
        and [len(record.cells) for record in records] == list(range(count, 0, -1))
        and all(record.cells[0] for record in records)
    ):
        # An upper triangle whose rows all start at the margin.
        return [Record(record.line, [""] * node + record.cells) for node, record in enumerate(records)]
    return [Record(record.line, (record.cells + [""] * width)[:width]) for record in records]


def _check_blanks(rows: list[Record], blank: np.ndarray, diagonal: list[str], written: list[Record]) -> None:
    """Only a triangle may have rows that stop short, and it needs its diagonal to be told from a shifted one."""
    size = len(rows)
    if any(side[np.triu_indices(size, 1)].all() for side in (blank, blank.T)):
        if not _is_constant(diagonal):
            raise FormatError(
                f"line {rows[0].line}: a triangular matrix needs its diagonal, with the same number all along"
            )
        return
    width = max(len(trimmed(record).cells) for record in written)
    for node, record in enumerate(written):
        if len(record.cells) < width - (node == size - 1):
            raise FormatError(f"line {record.line}: a number is missing; is the file truncated?")


def _without_labels(rows: list[Record], delimiter: str, options: ReadOptions) -> tuple[list[str] | None, list[Record]]:
    """Labels may stand above, beside or both. With both, the columns follow their labels."""
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    if options.labels is False:
        return None, rows
    if len(rows) == len(top) + 1 and _are_labels(top, [row.cells for row in rows[1:]], options):
        return _distinct(top, rows), rows[1:]
    if len(rows) == len(top) - 1 and _are_labels(side, [row.cells[1:] for row in rows], options):
        return _distinct(side, rows), [Record(row.line, row.cells[1:]) for row in rows]
    if len(rows) != len(top) or len(rows) < 3:
        return None, rows
    above, beside = ([plain_id(name).casefold() for name in names] for names in (top[1:], side[1:]))
    if not top[-1] and [plain_id(name).casefold() for name in top[:-1]] == beside:  # R writes no corner
        above = beside
    elif not (options.labels or _has_both_labels(rows, above, beside, delimiter, options)):
        return None, rows
    if len(set(above)) < len(above):
        above, beside = top[1:], side[1:]
    _distinct(above, rows)
    if not set(above) & set(beside):
        note("the rows and the columns share no label, so they are taken to be in the same order")
        above = beside
    elif sorted(above) != sorted(beside):
        spelled = dict(zip(above + beside, top[1:] + side[1:], strict=True))
        difference = mismatch(
            map(spelled.__getitem__, beside), "the rows", map(spelled.__getitem__, above), "the columns"
        )
        raise FormatError(f"line {rows[0].line}: the matrix's labels do not match: {difference}")
    places = {name: place for place, name in enumerate(above, 1)}
    return _distinct(side[1:], rows), [
        Record(row.line, [row.cells[places[name]] for name in beside]) for row in rows[1:]
    ]


def _distinct(labels: list[str], rows: list[Record]) -> list[str]:
    if len(set(labels)) < len(labels):
        raise NoMatrixError(f"line {rows[0].line}: a label of the matrix appears twice")
    return labels


def _are_labels(line: list[str], square: list[list[str]], options: ReadOptions) -> bool:
    """Of the one line by which a sheet is longer or wider than a square."""
    has_diagonal = _is_constant([row[node] for node, row in enumerate(square)])
    if not all(line) or options.labels:
        return all(line)
    if not any(map(looks_numeric, line)):
        return has_diagonal or len(square) > 3 or options.format == "matrix"
    return has_diagonal and (counts_from(line) is not None or not all(map(looks_numeric, line)))


def _has_both_labels(
    rows: list[Record], above: list[str], beside: list[str], delimiter: str, options: ReadOptions
) -> bool:
    corner, inner = rows[0].cells[0], [row.cells[node] for node, row in enumerate(rows)][1:]
    if not all(above + beside):
        return False
    if not all(looks_numeric(name) or name in BLANKS for name in above):
        mostly_alike = 2 * len(set(above) & set(beside)) >= len(above) and all(map(looks_numeric, inner))
        return sorted(above) == sorted(beside) or mostly_alike or _is_constant(inner)
    if len(set(above)) < len(above):
        return False
    if not looks_numeric(corner):
        # A symmetric matrix with a blank diagonal also starts with a blank and two equal lines of numbers.
        if not all(cell == corner for cell in inner):
            return sorted(above) == sorted(beside) or _is_constant(inner)
        if len(above) < 3 or counts_from(above) not in (0, 1):
            return False
        note(_TAKEN_FOR_LABELS)
        return True
    if above != beside or not _is_constant(inner):
        return False
    if _is_constant([corner, *inner]) and (len(above) < 3 or counts_from(above) is None):
        return False
    if _is_constant([corner, *inner]) and counts_from(above) == 1 and _could_be_distances(rows, delimiter, options):
        note("the first row and column count upwards, but are read as costs; --labels or --no-labels decides")
        return False
    note(_TAKEN_FOR_LABELS)
    return True


def _could_be_distances(rows: list[Record], delimiter: str, options: ReadOptions) -> bool:
    """Whether every triangle through the first node holds."""
    if any(cell in BLANKS for row in rows for cell in row.cells):
        return False
    grid = numbers_of(rows, delimiter, options.decimal)
    first, others = grid[0], ~np.eye(len(grid), dtype=bool)
    return bool(((np.abs(first[:, None] - first) <= grid) & (grid <= first[:, None] + first))[others].all())
