"""Gouveia's (1995) limits on the number of arcs with a given load, for unit demands.

The names carry the equation numbers of Katayama's survey. A cut has no nodes, and its two parameters are the least and
the greatest load that it counts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import AT_MOST, Candidate, Family, Inequality, Kind
from .primal import Primal

LoadRange = tuple[int, int]
CACHED_CAPACITIES = 8


def _family(number: int, ranges: Callable[[int], list[LoadRange]], *, root_arcs: bool, inner_arcs: bool) -> Family:
    """Returns the family that counts these kinds of arc, with a cut for each of the `ranges` of a capacity."""

    @lru_cache(maxsize=CACHED_CAPACITIES)
    def valid_ranges(capacity: int) -> frozenset[LoadRange]:
        return frozenset(ranges(capacity))

    def inequality(network: Network, loads: LoadGrid, cut: Candidate) -> Inequality | None:
        if not network.unit_demands or not loads.counts_one_by_one:
            return None
        if (cut.first, cut.second) not in valid_ranges(network.capacity):
            return None
        # Each arc counted has as many terminals to itself as it carries. An inner arc has its tail as well.
        own_terminals = cut.first if root_arcs else cut.first + 1
        max_arcs = (network.size - 1) // own_terminals
        return Inequality(AT_MOST, max_arcs, root_arcs=root_arcs, inner_arcs=inner_arcs)

    def candidates(network: Network, _primal: Primal, _seeds: Iterable[int]) -> Iterable[Candidate]:
        no_nodes = np.empty(0, np.int64)
        return [Candidate(no_nodes, min_load, max_load) for min_load, max_load in ranges(network.capacity)]

    return Family(f"gouveia-{number}", Kind.LOAD, inequality, candidates, needs_loads=True, needs_unit_demands=True)


def _each_partial_load(capacity: int) -> list[LoadRange]:
    return [(load, load) for load in range(1, capacity)]


def _each_partial_load_from_half(capacity: int) -> list[LoadRange]:
    return [(load, load) for load in range((capacity + 1) // 2, capacity)]


def _full_load(capacity: int) -> list[LoadRange]:
    return [(capacity, capacity)]


def _each_load_and_above(capacity: int) -> list[LoadRange]:
    return [(load, capacity) for load in range(1, capacity + 1)]


GOUVEIA_24 = _family(24, _each_partial_load, root_arcs=True, inner_arcs=True)
GOUVEIA_25 = _family(25, _each_partial_load_from_half, root_arcs=False, inner_arcs=True)
GOUVEIA_26 = _family(26, _full_load, root_arcs=True, inner_arcs=False)
GOUVEIA_27 = _family(27, _each_load_and_above, root_arcs=True, inner_arcs=False)
