"""Signs that a matrix does not mean what it says."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats
from .._util.notes import note

MISSING_ZERO_SHARE = 0.1  # of all arcs; fewer zeros are more likely nodes that coincide


def _is_filled(matrix: Floats, filler: float) -> bool:
    """Whether all above the diagonal is the filler, which may be NaN."""
    rows = (matrix[node, node + 1 :] for node in range(len(matrix) - 1))
    return all((np.isnan(row) if np.isnan(filler) else row == filler).all() for row in rows)


def filled_triangle(matrix: Floats, filler: float) -> str | None:
    """upper or lower, if that one and not the other holds only the filler."""
    upper, lower = _is_filled(matrix, filler), _is_filled(matrix.T, filler)
    return None if upper == lower else "upper" if upper else "lower"


def zero_arcs(matrix: Floats) -> int:
    """The diagonal must be 0."""
    return matrix.size - len(matrix) - int(np.count_nonzero(matrix))


def zeros_look_missing(matrix: Floats) -> bool:
    """A column of zeros is left out of the count, since arcs into the root mean nothing."""
    others, zeros = len(matrix) - 1, zero_arcs(matrix)
    few = MISSING_ZERO_SHARE * len(matrix) * others
    if zeros <= few or matrix.min() < 0 or not matrix.any():
        return False
    return zeros - others > few or bool(matrix.any(axis=0).all())


def doubt_literal_matrix(matrix: Floats) -> None:
    """Of one that is taken as it stands."""
    if len(matrix) < 3:
        return
    for filler, meaning in ((0.0, "cost nothing"), (np.inf, "are forbidden")):
        if side := filled_triangle(matrix, filler):
            note(f"the {side} triangle is all {filler:g}, so its arcs {meaning}; for symmetric costs, mirror the other")
            return
    if zeros_look_missing(matrix):
        note(f"{zero_arcs(matrix):,} arcs cost 0; if 0 means no arc, use inf, or `read` with zero_is_missing=True")
