"""Turns a square of numbers from any format into costs, by deciding what its blanks and zeros mean."""

from __future__ import annotations

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...costs.suspicious import filled_triangle, zero_arcs, zeros_look_missing
from .options import ReadOptions


def costs_from_grid(grid: Floats, options: ReadOptions, *, benchmark: bool = False) -> Floats:
    """Returns a new matrix of costs from a grid in which NaN stands for a blank, and notes each guess.

    `benchmark` is for the formats of OR-Library and TSPLIB, where any diagonal and a few zeros need no note.
    """
    matrix = np.array(grid, np.float64)
    if not benchmark and options.format != "matrix" and _diagonal_varies(matrix):
        note("this is read as a matrix of costs, though its diagonal varies; --format decides")
    np.fill_diagonal(matrix, 0)
    _mirror_triangle(matrix, options)
    _fill_blanks(matrix, options)
    _note_minus_ones(matrix)
    return with_zeros_interpreted(matrix, options, few_are_usual=benchmark)


def with_zeros_interpreted(matrix: Floats, options: ReadOptions, *, few_are_usual: bool) -> Floats:
    """Returns the matrix, whose diagonal must be 0, with inf for each zero if the options say that 0 means no arc.

    If the options leave that open, the zeros stay and get a note. With `few_are_usual`, only many of them get one.
    """
    if options.zero_is_missing:
        return np.where(matrix == 0, np.inf, matrix)
    if options.zero_is_missing is None:
        needs_note = zeros_look_missing(matrix) if few_are_usual else zero_arcs(matrix) > 0
        if needs_note:
            is_zero = matrix == 0
            zero_edges = np.triu(is_zero | is_zero.T, 1)
            note_zero_costs(int(zero_edges.sum()))
    return matrix


def note_zero_costs(count: int) -> None:
    """Notes that so many edges cost 0, which the source may have meant as no edge."""
    note(f"{count:,} edge(s) cost 0; give --zero-is-missing if 0 means no edge, or else --zero-is-cost")


def _diagonal_varies(matrix: Floats) -> bool:
    """Tells whether the diagonal holds different numbers, apart from its blanks."""
    diagonal = matrix.diagonal()
    numbers = diagonal[~np.isnan(diagonal)]
    return bool((numbers != numbers[:1]).any())


def _mirror_triangle(matrix: Floats, options: ReadOptions) -> None:
    """If one triangle of the matrix was left out, overwrites it with the mirror image of the other."""
    side = _omitted_triangle(matrix, options)
    if side is None:
        return
    view = matrix if side == "upper" else matrix.T
    for node in range(len(matrix)):
        view[node, node + 1 :] = view[node + 1 :, node]


def _omitted_triangle(matrix: Floats, options: ReadOptions) -> str | None:
    """Returns "upper" or "lower" if that triangle is all blank, or all zeros in a matrix that is not directed."""
    blank_side = filled_triangle(matrix, np.nan)
    if blank_side is not None or options.directed:
        return blank_side
    zero_side = filled_triangle(matrix, 0)
    if zero_side is not None:
        note(f"the {zero_side} triangle is all zeros, so it mirrors the other; --directed takes the zeros as costs")
        return zero_side
    inf_side = filled_triangle(matrix, np.inf)
    if inf_side is not None and len(matrix) > 2:
        note(f"the {inf_side} triangle is all inf, so arcs go one way; leave it blank, or confirm with --directed")
    return None


def _fill_blanks(matrix: Floats, options: ReadOptions) -> None:
    """Overwrites each blank with the cost of the way back if the matrix is otherwise symmetric, or else with inf."""
    blank = np.isnan(matrix)
    if not blank.any():
        return
    one_sided = blank & ~blank.T
    if one_sided.any() and not options.directed:
        is_otherwise_symmetric = ((matrix == matrix.T) | blank | blank.T).all()
        if is_otherwise_symmetric:
            count = one_sided.sum()
            note(f"{count:,} blank cell(s) take the cost of the way back; with --directed they are missing arcs")
            matrix[one_sided] = matrix.T[one_sided]
            blank = blank & blank.T
    if blank.any():
        note(f"{blank.sum():,} blank cell(s) are taken for missing arcs")
        matrix[blank] = np.inf


def _note_minus_ones(matrix: Floats) -> None:
    """Notes if -1 is the only negative cost, since people often write it for a missing edge."""
    if matrix.min() == -1 and (matrix[matrix < 0] == -1).all():
        note("-1 is taken as a cost; if it means no edge, write inf or leave the cell blank")
