"""Raises a search node's iterations to float64 once float32 is all that keeps the node open."""

from __future__ import annotations

import numpy as np

from ..relaxations.dual import Iterated
from . import tuning


def raise_precision(problem: Iterated, bound: float, best_cost: float) -> None:
    """Changes to float64 if both the node's gap and the tolerance of `optimal` are below what float32 resolves.

    That happens where many trees tie, as on a grid. No split removes them all, so a bound must come within the
    tolerance by ascent alone. The node's children inherit the precision, and all other nodes keep their speed.
    """
    if best_cost == np.inf:
        return
    network = problem.model.network
    # Costs of both signs cancel in a tree's cost, but their rounding errors do not.
    magnitude = abs(best_cost) + network.size * network.negative_cost
    resolution = tuning.FLOAT32_NOISE * magnitude
    cutoff = network.cutoff(best_cost)
    if best_cost - cutoff < resolution and cutoff - bound < resolution:
        problem.precision = "float64"
