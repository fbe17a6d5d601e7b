"""A matrix of costs in the layout that the kernels read."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Floats, aligned

PADDING = 16  # as in kernels/common.hpp


class Survey(NamedTuple):
    """What one pass over the allowed arcs shows."""

    integral: bool
    symmetric: bool  # between terminals
    cheapest: Floats  # by head, at most its cheapest arc; inf if it has none
    costliest: Floats  # by head, at least its costliest arc


def padded(count: int) -> int:
    """The length of a row that holds so many entries in whole vectors."""
    return math.ceil(count / PADDING) * PADDING


def lay_out(matrix: Floats, root: int) -> tuple[Floats, Survey]:
    """Copies costs [tail, head] into a padded matrix [head, tail] that has the root first."""
    size = len(matrix)
    extremes = np.empty((2, size))
    by_head = aligned((size, padded(size)), np.float64)
    integral, symmetric = _native.lay_out(matrix, root, by_head, extremes)
    return by_head, Survey(integral, symmetric, extremes[0], extremes[1])
