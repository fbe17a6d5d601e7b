"""Checks of a caller's points and matrices."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Floats
from .._util.validation import real_array
from ..errors import CmstError
from .base import MAX_COST, MAX_MATRIX_NODES, MAX_NODES

MAX_LONGITUDE = 360  # Both conventions pass: from -180 to 180, and from 0 to 360.
MAX_LATITUDE = 90


def check_size(nodes: int, *, matrix: bool = False) -> None:
    """Raises CmstError if these are too many nodes for an instance, or with `matrix` for a dense matrix."""
    max_nodes = MAX_MATRIX_NODES if matrix else MAX_NODES
    if nodes > max_nodes:
        purpose = " for a matrix" if matrix else ""
        raise CmstError(f"{nodes:,} nodes are more than the limit of {max_nodes:,}{purpose}")


def _declared_rows(values: object) -> int:
    """Returns the first number of an array's shape, or 0, so that a huge array can be refused before it is copied."""
    shape: tuple[int, ...] = getattr(values, "shape", ())
    return shape[0] if len(shape) else 0


def checked_points(xy: ArrayLike, size: int | None = None) -> Floats:
    """Returns a copy of finite points in two or three dimensions. There must be `size` of them, if that is given."""
    check_size(_declared_rows(xy))
    points = real_array("points", xy).copy()
    if points.ndim != 2 or points.shape[1] not in (2, 3) or size not in (None, len(points)):
        rows = size or "n"
        raise CmstError(f"points must have shape ({rows}, 2) or ({rows}, 3), not {points.shape}")
    check_size(len(points))
    in_range = np.abs(points) <= MAX_COST  # This is false for NaN too.
    if not in_range.all():
        node, axis = np.argwhere(~in_range)[0]
        raise CmstError(f"points[{node}, {axis}] is {points[node, axis]}; coordinates must be finite")
    return points


def checked_matrix(costs: ArrayLike | None) -> Floats:
    """Returns a copy of a square matrix of costs, with 0 on the diagonal and inf for each masked entry."""
    _refuse_other_inputs(costs)
    check_size(_declared_rows(costs), matrix=True)
    if isinstance(costs, np.ma.MaskedArray):
        costs = np.where(np.ma.getmaskarray(costs), np.inf, real_array("costs", costs.data))
    matrix = real_array("costs", costs)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise CmstError(f"costs must be a square matrix of a root and at least one terminal, not shape {matrix.shape}")
    check_size(len(matrix), matrix=True)
    matrix = matrix + 0.0  # This makes a copy, with no negative zeros.
    np.fill_diagonal(matrix, 0)
    _check_range(matrix)
    return matrix


def _refuse_other_inputs(costs: object) -> None:
    """Raises CmstError for a sparse matrix, a NetworkX graph or a path, and names the function that takes it."""
    for attribute, reader in (("tocoo", "from_sparse"), ("adjacency", "from_networkx")):
        if hasattr(type(costs), attribute):
            raise CmstError(f"costs must be a dense matrix, not a {type(costs).__name__}; `{reader}` takes that")
    if isinstance(costs, str | os.PathLike):
        raise CmstError("costs must be a matrix, not a path; `read` takes that")


def _check_range(matrix: Floats) -> None:
    """Raises CmstError for the first entry that is neither inf nor a number within the limit."""
    if matrix.min() >= -MAX_COST and matrix.max() <= MAX_COST:
        return  # This is the usual case, and it needs no temporary matrices.
    bad = ~(matrix >= -MAX_COST)  # too low, or NaN
    bad |= (matrix > MAX_COST) & (matrix < np.inf)
    if bad.any():
        tail, head = np.unravel_index(bad.argmax(), bad.shape)
        raise bad_cost_error(int(tail), int(head), matrix[tail, head])


def bad_cost_error(tail: int, head: int, cost: float) -> CmstError:
    """Returns the error for an arc whose cost is NaN or out of range."""
    shown = "NaN" if np.isnan(cost) else cost
    return CmstError(f"costs[{tail}, {head}] is {shown}; use a number within ±{MAX_COST:g}, or inf to forbid the arc")


def checked_origin(given: object) -> tuple[float, float] | None:
    """Returns a longitude and a latitude in degrees, or None for None. Raises CmstError for anything else."""
    if given is None:
        return None
    angles = real_array("origin", given)
    if angles.shape != (2,) or not (np.abs(angles) <= (MAX_LONGITUDE, MAX_LATITUDE)).all():
        raise CmstError("`origin` must be a longitude and a latitude")
    return float(angles[0]), float(angles[1])
