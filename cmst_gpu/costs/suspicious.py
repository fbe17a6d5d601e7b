"""Signs that a matrix does not mean what it says."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._util.arrays import Floats
from .._util.notes import note

MISSING_ZERO_SHARE = 0.1  # If no more than this share of all arcs costs 0, those more likely join nodes that coincide.
MIN_NOTED_NODES = 3  # A smaller matrix shows no pattern.

Triangle = Literal["upper", "lower"]


def _upper_triangle_is_all(matrix: Floats, filler: float) -> bool:
    """Says whether every entry above the diagonal is the filler, which may be NaN."""
    for node in range(len(matrix) - 1):
        row = matrix[node, node + 1 :]
        is_filler = np.isnan(row) if np.isnan(filler) else row == filler
        if not is_filler.all():
            return False
    return True


def filled_triangle(matrix: Floats, filler: float) -> Triangle | None:
    """Names the triangle that holds nothing but the filler. Returns None if neither does, or if both do."""
    upper = _upper_triangle_is_all(matrix, filler)
    lower = _upper_triangle_is_all(matrix.T, filler)
    if upper == lower:
        return None
    return "upper" if upper else "lower"


def zero_arcs(matrix: Floats) -> int:
    """Counts the arcs that cost 0, in a matrix whose diagonal is 0."""
    return matrix.size - len(matrix) - int(np.count_nonzero(matrix))


def zeros_look_missing(matrix: Floats) -> bool:
    """Says whether so many arcs cost 0, among costs that are otherwise positive, that 0 probably means no arc."""
    arcs_per_column = len(matrix) - 1
    zeros = zero_arcs(matrix)
    max_plausible = MISSING_ZERO_SHARE * len(matrix) * arcs_per_column
    if zeros <= max_plausible or matrix.min() < 0 or not matrix.any():
        return False
    if zeros - arcs_per_column > max_plausible:
        return True
    # The count is high enough only if no column is all zeros. That one may be the root's, whose costs mean nothing.
    return bool(matrix.any(axis=0).all())


def note_suspicious_matrix(matrix: Floats) -> None:
    """Gives a note if a matrix that is taken as it stands looks like half of a symmetric one, or has 0 for no arc."""
    if len(matrix) < MIN_NOTED_NODES:
        return
    for filler, meaning in ((0.0, "cost nothing"), (np.inf, "are forbidden")):
        side = filled_triangle(matrix, filler)
        if side is not None:
            note(f"the {side} triangle is all {filler:g}, so its arcs {meaning}; for symmetric costs, mirror the other")
            return
    if zeros_look_missing(matrix):
        note(f"{zero_arcs(matrix):,} arcs cost 0; if 0 means no arc, use inf, or `read` with zero_is_missing=True")
