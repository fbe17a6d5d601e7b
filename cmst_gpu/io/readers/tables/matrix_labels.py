"""Whether a matrix's first row and column are labels, and which column goes with which row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...._util.notes import note
from ....errors import FormatError
from ...labels.ids import counts_from, mismatch, plain_id
from ..options import ReadOptions
from .cells import BLANKS, Record, looks_numeric, numbers_of

_TAKEN_FOR_LABELS = "the first row and column are taken for labels; --no-labels reads them as costs"


class NoMatrixError(FormatError):
    """The sheet has another shape."""


def is_constant(cells: Sequence[str]) -> bool:
    return len({"0" if cell in BLANKS else plain_id(cell) for cell in cells}) == 1


def without_labels(rows: list[Record], delimiter: str, options: ReadOptions) -> tuple[list[str] | None, list[Record]]:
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
    places = _column_order(rows, above, beside)
    return _distinct(side[1:], rows), [Record(row.line, [row.cells[place] for place in places]) for row in rows[1:]]


def _column_order(rows: list[Record], above: list[str], beside: list[str]) -> list[int]:
    """`above` and `beside` are the labels without their case, which counts only where it tells two apart."""
    top, side = rows[0].cells[1:], [row.cells[0] for row in rows[1:]]
    if len(set(above)) < len(above):
        above, beside = _distinct(top, rows), side
    if not set(above) & set(beside):
        note("the rows and the columns share no label, so they are taken to be in the same order")
        above = beside
    elif sorted(above) != sorted(beside):
        spelled = dict(zip(above + beside, top + side, strict=True)).__getitem__
        difference = mismatch(map(spelled, beside), "the rows", map(spelled, above), "the columns")
        raise FormatError(f"line {rows[0].line}: the matrix's labels do not match: {difference or 'one appears twice'}")
    places = {name: place for place, name in enumerate(above, 1)}
    return [places[name] for name in beside]


def _distinct(labels: list[str], rows: list[Record]) -> list[str]:
    if len(set(labels)) < len(labels):
        raise NoMatrixError(f"line {rows[0].line}: a label of the matrix appears twice")
    return labels


def _are_labels(line: list[str], square: list[list[str]], options: ReadOptions) -> bool:
    """Of the one line by which a sheet is longer or wider than a square."""
    has_diagonal = is_constant([row[node] for node, row in enumerate(square)])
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
        return sorted(above) == sorted(beside) or mostly_alike or is_constant(inner)
    if len(set(above)) < len(above):
        return False
    if not looks_numeric(corner):
        # A symmetric matrix with a blank diagonal also starts with a blank and two equal lines of numbers.
        if not all(cell == corner for cell in inner):
            return sorted(above) == sorted(beside) or is_constant(inner)
        if len(above) < 3 or counts_from(above) not in (0, 1):
            return False
        note(_TAKEN_FOR_LABELS)
        return True
    if above != beside or not is_constant(inner):
        return False
    if is_constant([corner, *inner]) and (len(above) < 3 or counts_from(above) is None):
        return False
    if is_constant([corner, *inner]) and counts_from(above) == 1 and _could_be_distances(rows, delimiter, options):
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
