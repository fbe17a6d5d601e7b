"""Makes costs from lists of arcs, as edge tables and sparse matrices give them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._util.arrays import Floats, Ints
from ..._util.notes import note
from ...costs.given import check_size
from ...costs.graph import GraphCosts
from ...errors import FormatError
from .grids import note_zero_costs
from .options import ReadOptions


def listed_arcs(size: int, tails: Ints, heads: Ints, weights: Floats, options: ReadOptions) -> GraphCosts:
    """Returns the costs of these arcs, with zeros read as the options say. Zeros and parallel arcs get a note."""
    is_arc = tails != heads  # Loops count for nothing.
    is_zero = is_arc & (weights == 0)
    if options.zero_is_missing:
        weights = np.where(is_zero, np.inf, weights)
    elif options.zero_is_missing is None and is_zero.any():
        note_zero_costs(int(is_zero.sum()))
    costs = GraphCosts(size, tails, heads, weights)
    is_costlier = is_arc & (weights < np.inf) & (weights != costs.between(tails, heads))
    if is_costlier.any():
        note(f"{is_costlier.sum():,} edge(s) run parallel to a cheaper one, which alone counts")
    return costs


def check_square(shape: tuple[int, ...]) -> None:
    """Raises unless the shape is that of a square matrix, of at least two nodes and within the limit on nodes."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise FormatError(f"costs must be a square matrix of a root and at least one terminal, not shape {shape}")
    check_size(shape[0])


def summed_entries(matrix: Any) -> Any:
    """Returns a sparse matrix's copy in COO form. Entries at the same position are added up, as SciPy means them."""
    entries = matrix.tocoo(copy=True)
    stored_count = entries.nnz
    entries.sum_duplicates()
    if entries.nnz < stored_count:
        note(f"{stored_count - entries.nnz:,} entries repeat a place, and are added up as SciPy does")
    return entries
