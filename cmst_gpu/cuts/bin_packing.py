"""Gavish's (1985) bin-packing cuts, which say that a set is entered at least as often as it needs branches."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import accumulate

import numpy as np

from .._util.arrays import Indices, Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from .family import AT_LEAST, Candidate, Family, Inequality, Kind
from .table import CutTable

EXACT_ITEMS = 12
CACHED_PACKINGS = 4096


@lru_cache(maxsize=CACHED_PACKINGS)
def bins_needed(items: tuple[int, ...], capacity: int) -> int:
    """Returns the bin-packing number of up to EXACT_ITEMS items, and a lower bound on it for more. It is at least 1.

    The items must be positive and in rising order.
    """
    bins = _lower_bound(items, capacity)
    if len(items) <= EXACT_ITEMS:
        while not _fits(items, [capacity] * bins):
            bins += 1
    return bins


def _lower_bound(items: tuple[int, ...], capacity: int) -> int:
    """Returns the best of Martello and Toth's (1990) bound L2 and two bounds that count large items."""
    small_count = bisect_right(items, capacity // 2)
    above_half = len(items) - small_count
    above_third = len(items) - bisect_right(items, capacity // 3)
    # A bin holds at most one item above half its size, and at most two above a third.
    best = max(1, above_half, (above_third + 1) // 2)

    running_totals = [0, *accumulate(items)]
    for min_item in {0, *items[:small_count]}:
        # Leave out the items below `min_item`. Then those from `end` on share a bin with no other.
        start = bisect_left(items, min_item)
        end = bisect_right(items, capacity - min_item)
        volume = running_totals[end] - running_totals[start]
        shared_bins = -(-volume // capacity)  # rounded up
        best = max(best, len(items) - end + shared_bins)
    return best


def _fits(items: tuple[int, ...], spare_capacities: list[int]) -> bool:
    """Returns whether the sorted items fit into bins with these spare capacities, by trying each for the largest."""
    if not items:
        return True
    smallest = items[0]
    largest = items[-1]
    usable_capacity = sum(spare for spare in spare_capacities if spare >= smallest)
    if sum(items) > usable_capacity:
        return False
    for spare in sorted({spare for spare in spare_capacities if spare >= largest}):
        remaining = spare_capacities.copy()
        remaining[remaining.index(spare)] -= largest
        if _fits(items[:-1], remaining):
            return True
    return False


def _inequality(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    if cut.has_parameters:
        return None
    return Inequality(AT_LEAST, _branches_needed(network, cut.nodes))


def _branches_needed(network: Network, nodes: Ints | Indices) -> int:
    items = sorted(demand for demand in network.demands[nodes].tolist() if demand)
    return bins_needed(tuple(items), network.capacity)


def right_sides(network: Network, sets: CutTable, wanted: Ints) -> Ints:
    """Returns a valid right side for each of many sets, by the quick bound of kernels/cuts/packing.hpp.

    Only a set for which that falls short of `wanted` gets the slow and stronger one.
    """
    demands = network.demands
    capacity = network.capacity
    by_total = -(-sets.sums(demands) // capacity)  # rounded up
    sides = np.maximum(by_total, 1)
    if 3 * demands.max() > capacity:
        above_half = sets.sums((2 * demands > capacity).astype(np.int64))
        above_third = sets.sums((3 * demands > capacity).astype(np.int64))
        sides = np.maximum(sides, np.maximum(above_half, (above_third + 1) // 2))
    for index in np.flatnonzero(sides < wanted).tolist():
        sides[index] = _branches_needed(network, sets.nodes(index))
    return sides


def max_branches(network: Network, sets: CutTable) -> Ints:
    """Returns for each set a number of branches that can surely hold its demands, so that no right side is larger."""
    # Fill branches one after another. A branch is closed only when the next demand does not fit, so it then holds at
    # least `least_fill`. The last branch can hold a whole capacity.
    least_fill = max(1, network.capacity - int(network.demands.max()) + 1)
    beyond_last_branch = np.maximum(sets.sums(network.demands) - network.capacity, 0)
    closed_branches = -(-beyond_last_branch // least_fill)  # rounded up
    return closed_branches + 1


BIN_PACKING = Family("bin-packing", Kind.SET, _inequality)
