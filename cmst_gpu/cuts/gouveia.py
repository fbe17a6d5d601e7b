"""Gouveia's (1995) limits on the number of arcs with a given load, for unit demands.

The names carry the equation numbers of Katayama's survey. The parameters are the range of loads counted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import Candidate, Family, Inequality, Kind

Ranges = Callable[[int], Iterable[tuple[int, int]]]


def _family(number: int, ranges: Ranges, *, root_arcs: bool, inner_arcs: bool) -> Family:
    allowed = lru_cache(maxsize=8)(lambda capacity: frozenset(ranges(capacity)))

    def inequality(network: Network, loads: LoadGrid, cut: Candidate) -> Inequality | None:
        if not network.unit_demands or loads.unit != 1 or (cut.first, cut.second) not in allowed(network.capacity):
            return None
        # Each arc counted has that many terminals to itself, and an inner arc its tail as well.
        own_terminals = cut.first + (not root_arcs)
        return Inequality(-1, (network.size - 1) // own_terminals, root_arcs=root_arcs, inner_arcs=inner_arcs)

    def candidates(network: Network, *_: object) -> Iterable[Candidate]:
        return [Candidate(np.empty(0, np.int64), *loads) for loads in ranges(network.capacity)]

    return Family(f"gouveia-{number}", Kind.LOAD, inequality, candidates, needs_loads=True, needs_unit_demands=True)


GOUVEIA_24 = _family(24, lambda c: ((q, q) for q in range(1, c)), root_arcs=True, inner_arcs=True)
GOUVEIA_25 = _family(25, lambda c: ((q, q) for q in range((c + 1) // 2, c)), root_arcs=False, inner_arcs=True)
GOUVEIA_26 = _family(26, lambda c: [(c, c)], root_arcs=True, inner_arcs=False)
GOUVEIA_27 = _family(27, lambda c: ((q, c) for q in range(1, c + 1)), root_arcs=True, inner_arcs=False)
