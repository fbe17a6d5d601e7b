"""Decides whether a matrix's first row and column are labels, and which column goes with which row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...._util.notes import note
from ....errors import FormatError
from ...labels.ids import counts_from, mismatch, plain_id
from ..options import ReadOptions
from .cells import BLANKS, Record, column_in
from .numerals import looks_numeric, numbers_of

MIN_COUNTING_LABELS = 3  # Fewer consecutive numbers are too likely to be costs.

_TAKEN_FOR_LABELS = "the first row and column are taken for labels; --no-labels reads them as costs"


class NoMatrixError(FormatError):
    """The sheet does not have the shape of a matrix, so another reading of it may be tried."""


def is_constant(cells: Sequence[str]) -> bool:
    """Tells whether all cells hold the same value, where a blank counts as 0."""
    values = {"0" if cell in BLANKS else plain_id(cell) for cell in cells}
    return len(values) == 1


def diagonal_of(rows: Sequence[Record]) -> list[str]:
    return [row.cells[node] for node, row in enumerate(rows)]


def without_labels(rows: list[Record], delimiter: str, options: ReadOptions) -> tuple[list[str] | None, list[Record]]:
    """Returns the labels of equally long rows, or None if they have none, and the rows of costs.

    Labels may stand above the costs, beside them or both. With both, the columns are put in the order of the rows.
    """
    if options.labels is False:
        return None, rows
    height = len(rows)
    width = len(rows[0].cells)
    if height == width + 1:
        top = rows[0].cells
        if _are_labels(top, rows[1:], options):
            return _checked_distinct(top, rows), rows[1:]
    elif height == width - 1:
        side = column_in(rows, 0)
        square = [Record(row.line, row.cells[1:]) for row in rows]
        if _are_labels(side, square, options):
            return _checked_distinct(side, rows), square
    elif height == width and height >= 3:
        return _without_both_labels(rows, delimiter, options)
    return None, rows


def _without_both_labels(
    rows: list[Record], delimiter: str, options: ReadOptions
) -> tuple[list[str] | None, list[Record]]:
    """Does the work of `without_labels` for a square of cells, which has labels on both sides or on neither."""
    top = rows[0].cells
    row_labels = column_in(rows[1:], 0)
    above = _folded(top[1:])
    beside = _folded(row_labels)
    lacks_corner = not top[-1] and _folded(top[:-1]) == beside  # R writes its header so.
    if lacks_corner:
        above = beside
    elif not options.labels and not _has_both_labels(rows, above, beside, delimiter, options):
        return None, rows
    order = _column_order(rows, above, beside)
    costs = [Record(row.line, [row.cells[column] for column in order]) for row in rows[1:]]
    return _checked_distinct(row_labels, rows), costs


def _folded(labels: list[str]) -> list[str]:
    """Returns the labels in the form in which they are compared: without their case, and with 1.0 as 1."""
    return [plain_id(label).casefold() for label in labels]


def _column_order(rows: list[Record], above: list[str], beside: list[str]) -> list[int]:
    """Returns, for each row below the labels, the index of the column that has the same label.

    `above` and `beside` are the folded labels. The labels as written count only where folding makes two alike.
    """
    column_labels = rows[0].cells[1:]
    row_labels = column_in(rows[1:], 0)
    if len(set(above)) < len(above):
        above = _checked_distinct(column_labels, rows)
        beside = row_labels
    if set(above).isdisjoint(beside):
        note("the rows and the columns share no label, so they are taken to be in the same order")
        above = beside
    elif sorted(above) != sorted(beside):
        as_written = dict(zip(above + beside, column_labels + row_labels, strict=True))
        of_rows = [as_written[label] for label in beside]
        of_columns = [as_written[label] for label in above]
        difference = mismatch(of_rows, "the rows", of_columns, "the columns") or "one appears twice"
        raise FormatError(f"line {rows[0].line}: the matrix's labels do not match: {difference}")
    column_of_label = {label: column for column, label in enumerate(above, 1)}
    return [column_of_label[label] for label in beside]


def _checked_distinct(labels: list[str], rows: list[Record]) -> list[str]:
    """Returns the labels, or raises a NoMatrixError for the first of the rows if one is repeated."""
    if len(set(labels)) < len(labels):
        raise NoMatrixError(f"line {rows[0].line}: a label of the matrix appears twice")
    return labels


def _are_labels(cells: list[str], square: list[Record], options: ReadOptions) -> bool:
    """Tells whether the one row or column that a sheet has beyond a square of cells holds labels."""
    if not all(cells):
        return False
    if options.labels:
        return True
    has_diagonal = is_constant(diagonal_of(square))
    if not any(map(looks_numeric, cells)):
        # Up to three columns under words may as well be points or edges under an unknown header.
        return has_diagonal or len(square) > 3 or options.format == "matrix"
    if all(map(looks_numeric, cells)):
        return has_diagonal and counts_from(cells) is not None
    return has_diagonal


def _has_both_labels(
    rows: list[Record], above: list[str], beside: list[str], delimiter: str, options: ReadOptions
) -> bool:
    """Tells whether the first row and column of a square are labels. `above` and `beside` are those, folded."""
    if not all(above) or not all(beside):
        return False
    corner = rows[0].cells[0]
    inner_diagonal = diagonal_of(rows)[1:]
    if not all(looks_numeric(label) or label in BLANKS for label in above):
        return _words_are_labels(above, beside, inner_diagonal)
    if len(set(above)) < len(above):
        return False
    if not looks_numeric(corner):
        return _numbers_after_text_are_labels(above, beside, corner, inner_diagonal)

    # All are numbers, so the sheet may just as well be a symmetric matrix with no labels.
    if above != beside or not is_constant(inner_diagonal):
        return False
    if is_constant([corner, *inner_diagonal]):
        first_label = counts_from(above)
        if len(above) < MIN_COUNTING_LABELS or first_label is None:
            return False
        if first_label == 1 and _could_be_distances(rows, delimiter, options):
            note("the first row and column count upwards, but are read as costs; --labels or --no-labels decides")
            return False
    note(_TAKEN_FOR_LABELS)
    return True


def _words_are_labels(above: list[str], beside: list[str], inner_diagonal: list[str]) -> bool:
    """Decides for a first row that holds words: they are labels if the first column or the diagonal agrees."""
    if sorted(above) == sorted(beside) or is_constant(inner_diagonal):
        return True
    shared = set(above) & set(beside)
    return 2 * len(shared) >= len(above) and all(map(looks_numeric, inner_diagonal))


def _numbers_after_text_are_labels(above: list[str], beside: list[str], corner: str, inner_diagonal: list[str]) -> bool:
    """Decides for a first row of distinct numbers whose corner is blank or a word."""
    if any(cell != corner for cell in inner_diagonal):
        return sorted(above) == sorted(beside) or is_constant(inner_diagonal)
    # A symmetric matrix with a blank diagonal also starts with a blank and two equal lines of numbers.
    if len(above) < MIN_COUNTING_LABELS or counts_from(above) not in (0, 1):
        return False
    note(_TAKEN_FOR_LABELS)
    return True


def _could_be_distances(rows: list[Record], delimiter: str, options: ReadOptions) -> bool:
    """Tells whether the cells are numbers that keep the triangle inequality in each triangle with the first node."""
    if any(cell in BLANKS for row in rows for cell in row.cells):
        return False
    grid = numbers_of(rows, delimiter, options.decimal)
    from_first = grid[0]
    is_long_enough = np.abs(from_first[:, None] - from_first) <= grid
    is_short_enough = grid <= from_first[:, None] + from_first
    off_diagonal = ~np.eye(len(grid), dtype=bool)
    return bool((is_long_enough & is_short_enough)[off_diagonal].all())
