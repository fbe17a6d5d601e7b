"""Chooses the unit in which a relaxation counts loads, so that no capacity makes its tables large."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._util.arrays import Ints
from ..constraints.base import Shortcut
from ..core.loads import LoadGrid
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..cuts.primal import LOADS
from . import tuning


def max_layers(network: Network) -> int:
    """Returns the largest capacity, in units of load, that a relaxation of this network can afford."""
    by_memory = tuning.MAX_CELLS / network.size
    by_time = (tuning.MAX_STEPS / network.size) ** 0.5
    limit = min(by_memory, by_time)
    if not network.allows(Shortcut.FLOW_MODELS):
        # With no cheaper relaxation to fall back on, this one must stay small enough to branch on.
        by_listing = tuning.LISTABLE_PAIRS / network.arc_count - tuning.PAIRS_PER_ARC - 1
        if network.size > SMALL_NODES:  # Branching on it is out of reach anyway.
            by_listing = max(by_listing, tuning.LARGE_RULED_LAYERS)
        limit = min(limit, by_listing)
    return int(np.clip(limit, tuning.MIN_LAYERS, tuning.MAX_LAYERS))


def exact_unit(network: Network) -> int:
    """Returns the largest unit in which no demand is rounded."""
    return max(1, int(np.gcd.reduce(network.demands)))


def affordable_unit(network: Network) -> int:
    """Returns the exact unit if that leaves few enough loads, and a larger one otherwise."""
    return int(unit_for(network.demands, network.capacity, network.size, max_layers(network)))


def _stretched_layers(network: Network) -> int:
    """Returns the most loads that q-arbs may have. A large network has no good substitute for them, and gets more."""
    if network.size <= tuning.DENSE_NODES or not network.allows(Shortcut.FLOW_MODELS):
        return max_layers(network)
    return min(tuning.STRETCHED_LAYERS_FACTOR * max_layers(network), LOADS - 1)


def lightest_demand(network: Network) -> int:
    """Returns the least of the positive demands, of which there must be one."""
    return int(network.demands[network.demands > 0].min())


def lightest_unit(network: Network) -> int | None:
    """Returns `lightest_demand`, if a large network can just afford that as its unit. It rounds no demand to 0."""
    if network.size <= tuning.DENSE_NODES or not network.allows(Shortcut.FLOW_MODELS):
        return None
    lightest = lightest_demand(network)
    return lightest if network.capacity // lightest <= _stretched_layers(network) else None


def near_divisor(network: Network) -> int | None:
    """Returns the network's entry of `near_divisors`, or None if it has none."""
    demands = np.unique(network.demands[1:])
    [unit] = near_divisors(demands[None], np.array([network.capacity]), _stretched_layers(network))
    return int(unit) or None


def near_divisors(demands: Ints, capacities: Ints, limit: int) -> Ints:
    """Takes a row of demands for each capacity. Returns units in which rounding down loses next to nothing, or 0.

    There is one where the demands lie close to the multiples of some amount, as measured ratings do. It is the largest
    that leaves at most `limit` loads, and it is sought only where the exact unit leaves more. Zeros are passed over.
    """
    found = np.zeros(len(demands), np.int64)
    inexact = np.flatnonzero(capacities // np.maximum(1, np.gcd.reduce(demands, axis=1)) > limit)
    for first in range(0, len(inexact), tuning.DIVISOR_SEARCH_ROWS):
        rows = inexact[first : first + tuning.DIVISOR_SEARCH_ROWS]
        found[rows] = _largest_near_divisors(demands[rows], capacities[rows], limit)
    return found


def _largest_near_divisors(demands: Ints, capacities: Ints, limit: int) -> Ints:
    # A candidate is a row with the finest unit that leaves its capacity a given number of loads.
    rows = np.arange(len(demands)).repeat(limit)
    units = capacities[rows] // np.tile(np.arange(2, limit + 2), len(demands)) + 1
    # One load must stand for about the same amount in every demand, and for no less in the capacity.
    least_amounts = capacities[rows] / (capacities[rows] // units)
    most_amounts = np.zeros(len(rows))
    # Few candidates survive the first demands, so the later ones are taken in ever longer runs.
    first = 0
    while len(rows) and first < demands.shape[1]:
        length = max(1, min(first, tuning.DIVISOR_SEARCH_CELLS // len(rows)))
        some = demands[rows, first : first + length]
        first += length
        with np.errstate(divide="ignore", invalid="ignore"):
            amounts = some / (some // units[:, None])  # NaN for a demand of 0, which fmin and fmax pass over
        least_amounts = np.fmin(least_amounts, np.fmin.reduce(amounts, axis=1))
        most_amounts = np.fmax(most_amounts, np.fmax.reduce(amounts, axis=1))
        stays = most_amounts <= least_amounts * (1 + tuning.NEAR_DIVISOR_SPREAD)
        rows = rows[stays]
        units = units[stays]
        least_amounts = least_amounts[stays]
        most_amounts = most_amounts[stays]
    largest = np.zeros(len(demands), np.int64)
    np.maximum.at(largest, rows, units)
    return largest


def coarse_loads_for(terminals_per_branch: Any) -> Any:
    """Returns the coarse loads that suit branches of this length, or of an array of lengths."""
    return np.maximum(np.ceil(tuning.COARSE_LOADS_PER_TERMINAL * terminals_per_branch), tuning.MIN_COARSE_LOADS)


def coarse_grid(network: Network) -> LoadGrid | None:
    """Returns coarse loads that suit the length of the branches, or None if light terminals need too many layers."""

    def grid_of(loads: int) -> LoadGrid:
        unit = math.ceil(Fraction(network.capacity, loads))
        return network.exact_loads.coarse(max(unit, exact_unit(network)))

    limit = max_layers(network)
    loads = min(int(coarse_loads_for(network.terminals_per_branch)), limit)
    while 2 * loads <= limit and grid_of(loads).raised_share > tuning.WANTED_RAISED_SHARE:
        loads *= 2
    while grid_of(loads).capacity > _stretched_layers(network):
        loads //= 2
        if loads < tuning.MIN_LAYERS:
            return None
    return grid_of(loads)


def unit_for(demands: Ints, capacity: Any, size: Any, limit: Any) -> Any:
    """Returns the unit in which the capacity is at most `limit`. For a row of demands each, all others are arrays."""
    exact = np.maximum(1, np.gcd.reduce(demands, axis=-1))
    factor = (capacity // exact + limit - 1) // limit
    # Once demands are rounded at all, a unit far below their mean gains too little.
    finest_useful = demands.sum(axis=-1) // (tuning.STEPS_PER_DEMAND * size)
    return np.where(factor > 1, np.maximum(exact * factor, finest_useful), exact)
