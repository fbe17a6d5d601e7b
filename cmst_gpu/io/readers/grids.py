"""What a square of numbers means, whichever file it came from. NaN stands for a blank."""

from __future__ import annotations

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...costs.doubts import filled_triangle, zero_arcs, zeros_look_missing
from .options import ReadOptions
from .tables.edges import zeros_note


def settled(grid: Floats, options: ReadOptions, *, benchmark: bool = False) -> Floats:
    """The costs, in a new array. In a `benchmark`'s format a few zeros are usual."""
    matrix = np.array(grid, np.float64)
    diagonal = matrix.diagonal()[~np.isnan(matrix.diagonal())]
    if not benchmark and options.format != "matrix" and (diagonal != diagonal[:1]).any():
        note("this is read as a matrix of costs, though its diagonal varies; --format decides")
    np.fill_diagonal(matrix, 0)
    _fill_triangle(matrix, options)
    _fill_blanks(matrix, options)
    _doubt_markers(matrix)
    return with_zeros_settled(matrix, options, few_are_usual=benchmark)


def with_zeros_settled(matrix: Floats, options: ReadOptions, *, few_are_usual: bool) -> Floats:
    if options.zero_is_missing:
        return np.where(matrix == 0, np.inf, matrix)
    if options.zero_is_missing is None and (zeros_look_missing(matrix) if few_are_usual else zero_arcs(matrix)):
        note(zeros_note(int(np.triu((matrix == 0) | (matrix == 0).T, 1).sum())))
    return matrix


def _fill_triangle(matrix: Floats, options: ReadOptions) -> None:
    side = filled_triangle(matrix, np.nan)
    if side is None and not options.directed:
        if side := filled_triangle(matrix, 0):
            note(f"the {side} triangle is all zeros, so it mirrors the other; --directed takes the zeros as costs")
        elif len(matrix) > 2 and (forbidden := filled_triangle(matrix, np.inf)):
            note(f"the {forbidden} triangle is all inf, so arcs go one way; leave it blank, or confirm with --directed")
    if side is not None:
        target = matrix if side == "upper" else matrix.T
        for node in range(len(matrix)):
            target[node, node + 1 :] = target[node + 1 :, node]


def _fill_blanks(matrix: Floats, options: ReadOptions) -> None:
    blank = np.isnan(matrix)
    if not blank.any():
        return
    lone = blank & ~blank.T
    if lone.any() and not options.directed and ((matrix == matrix.T) | blank | blank.T).all():
        note(f"{lone.sum():,} blank cell(s) take the cost of the way back; with --directed they are missing arcs")
        matrix[lone], blank = matrix.T[lone], blank & blank.T
    if blank.any():
        note(f"{blank.sum():,} blank cell(s) are taken for missing arcs")
        matrix[blank] = np.inf


def _doubt_markers(matrix: Floats) -> None:
    if matrix.min() == -1 and (matrix[matrix < 0] == -1).all():
        note("-1 is taken as a cost; if it means no edge, write inf or leave the cell blank")
