"""Chooses the unit in which a relaxation counts loads, so that no capacity makes its tables large."""

from typing import Any

import numpy as np

from .._util.arrays import Ints
from ..constraints.base import Shortcut
from ..core.network import Network
from ..cuts.primal import LOADS
from .tuning import (
    DENSE_NODES,
    LISTABLE_PAIRS,
    MAX_CELLS,
    MAX_LAYERS,
    MAX_STEPS,
    MIN_LAYERS,
    PAIRS_PER_ARC,
    STEPS_PER_DEMAND,
    STRETCHED_LAYERS_FACTOR,
)


def max_layers(network: Network) -> int:
    """Returns the largest capacity, in units of load, that a relaxation of this network can afford."""
    by_memory = MAX_CELLS / network.size
    by_time = (MAX_STEPS / network.size) ** 0.5
    limit = min(by_memory, by_time)
    if not network.allows(Shortcut.FLOW_MODELS):
        # With no cheaper relaxation to fall back on, this one must stay small enough to branch on.
        by_listing = LISTABLE_PAIRS / network.arc_count - PAIRS_PER_ARC - 1
        limit = min(limit, by_listing)
    return int(np.clip(limit, MIN_LAYERS, MAX_LAYERS))


def exact_unit(network: Network) -> int:
    """Returns the largest unit in which no demand is rounded."""
    return max(1, int(np.gcd.reduce(network.demands)))


def affordable_unit(network: Network) -> int:
    """Returns the exact unit if that leaves few enough loads, and a coarser one otherwise."""
    return int(unit_for(network.demands, network.capacity, network.size, max_layers(network)))


def lightest_unit(network: Network) -> int | None:
    """Returns the lightest demand, if a large network can just afford that as its unit. It rounds no demand to 0.

    That is worth more loads than usual, since such a network has no good substitute for q-arbs.
    """
    lightest = int(network.demands[1:].min())
    if not lightest or network.size <= DENSE_NODES or not network.allows(Shortcut.FLOW_MODELS):
        return None
    limit = min(STRETCHED_LAYERS_FACTOR * max_layers(network), LOADS - 1)
    return lightest if network.capacity // lightest <= limit else None


def unit_for(demands: Ints, capacity: Any, size: Any, limit: Any) -> Any:
    """Returns the unit in which the capacity is at most `limit`. For a row of demands each, all others are arrays."""
    exact = np.maximum(1, np.gcd.reduce(demands, axis=-1))
    coarsening = (capacity // exact + limit - 1) // limit
    # Once demands are rounded at all, a unit far below their mean gains too little.
    finest_useful = demands.sum(axis=-1) // (STEPS_PER_DEMAND * size)
    return np.where(coarsening > 1, np.maximum(exact * coarsening, finest_useful), exact)
