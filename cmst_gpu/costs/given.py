"""Checks of a caller's points and matrices."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Floats
from .._util.validation import real_array
from ..errors import CmstError
from .base import MAX_COST, MAX_MATRIX_NODES, MAX_NODES


def check_size(nodes: int, *, matrix: bool = False) -> None:
    most = MAX_MATRIX_NODES if matrix else MAX_NODES
    if nodes > most:
        raise CmstError(f"{nodes:,} nodes are more than the limit of {most:,}" + " for a matrix" * matrix)


def checked_points(xy: ArrayLike, size: int | None = None) -> Floats:
    check_size(max(getattr(xy, "shape", ())[:1], default=0))
    points = real_array("points", xy).copy()
    if points.ndim != 2 or points.shape[1] not in (2, 3) or size not in (None, len(points)):
        raise CmstError(f"points must have shape ({size or 'n'}, 2) or ({size or 'n'}, 3), not {points.shape}")
    check_size(len(points))
    if not (np.abs(points) <= MAX_COST).all():
        node, axis = np.argwhere(~(np.abs(points) <= MAX_COST))[0]
        raise CmstError(f"points[{node}, {axis}] is {points[node, axis]}; coordinates must be finite")
    return points


def checked_matrix(costs: ArrayLike | None) -> Floats:
    """Masked entries are forbidden arcs."""
    for attribute, reader in (("tocoo", "from_sparse"), ("adjacency", "from_networkx")):
        if hasattr(type(costs), attribute):
            raise CmstError(f"costs must be a dense matrix, not a {type(costs).__name__}; `{reader}` takes that")
    if isinstance(costs, str | os.PathLike):
        raise CmstError("costs must be a matrix, not a path; `read` takes that")
    check_size(max(getattr(costs, "shape", ())[:1], default=0), matrix=True)
    if isinstance(costs, np.ma.MaskedArray):
        costs = np.where(np.ma.getmaskarray(costs), np.inf, real_array("costs", costs.data))
    matrix = real_array("costs", costs)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise CmstError(f"costs must be a square matrix of a root and at least one terminal, not shape {matrix.shape}")
    check_size(len(matrix), matrix=True)
    matrix = matrix + 0.0  # a copy, with no negative zeros
    np.fill_diagonal(matrix, 0)
    if not (matrix.min() >= -MAX_COST and matrix.max() <= MAX_COST):
        bad = ~(matrix >= -MAX_COST) | ((matrix > MAX_COST) & (matrix < np.inf))
        if bad.any():
            tail, head = np.unravel_index(bad.argmax(), bad.shape)
            value = "NaN" if np.isnan(matrix[tail, head]) else matrix[tail, head]
            raise CmstError(
                f"costs[{tail}, {head}] is {value}; use a number within ±{MAX_COST:g}, or inf to forbid the arc"
            )
    return matrix


def checked_origin(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    angles = real_array("origin", given)
    if angles.shape != (2,) or not (np.abs(angles) <= (360, 90)).all():
        raise CmstError("`origin` must be a longitude and a latitude")
    return float(angles[0]), float(angles[1])
