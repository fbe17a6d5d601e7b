"""Costs of a sparse graph: every arc that is not listed is forbidden."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints, arc_keys, firsts, places_in
from ..errors import CmstError
from .base import MAX_COST, Costs


class GraphCosts(Costs):
    def __init__(self, size: int, tails: Ints, heads: Ints, costs: Floats) -> None:
        """Of parallel arcs the cheapest counts, and loops count for nothing."""
        bad = (tails != heads) & ~(np.abs(costs) <= MAX_COST) & (costs != np.inf)
        if bad.any():
            arc = bad.argmax()
            raise CmstError(
                f"costs[{tails[arc]}, {heads[arc]}] is {str(costs[arc]).replace('nan', 'NaN')}; "
                f"use a number within ±{MAX_COST:g}, or inf to forbid the arc"
            )
        keys = arc_keys(size, tails, heads)
        order = np.lexsort((costs, keys))
        order = order[firsts(keys[order]) & (tails != heads)[order] & (costs[order] < np.inf)]
        self.size, self._keys, self.costs = size, keys[order], costs[order] + 0.0
        self.tails, self.heads = np.divmod(self._keys, size)

    def both_ways(self) -> GraphCosts:
        tails, heads = np.append(self.tails, self.heads), np.append(self.heads, self.tails)
        return GraphCosts(self.size, tails, heads, np.tile(self.costs, 2))

    def between(self, tails: Ints, heads: Ints) -> Floats:
        places, found = places_in(self._keys, arc_keys(self.size, tails, heads))
        costs = np.where(tails == heads, 0.0, np.inf)
        costs[found] = self.costs[places[found]]
        return costs

    def definition(self) -> dict[str, Any]:
        return {"size": self.size, "tails": self.tails, "heads": self.heads, "arc_costs": self.costs}

    def extremes(self, root: int) -> tuple[Floats, Floats]:
        cheapest, dearest = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        np.minimum.at(cheapest, self.heads, self.costs)
        np.maximum.at(dearest, self.heads, self.costs)
        cheapest[root], dearest[root] = np.inf, -np.inf
        return cheapest, dearest

    def integral(self, root: int) -> bool:
        return bool((self.costs == np.floor(self.costs))[self.heads != root].all())

    def is_symmetric(self) -> bool:
        return np.array_equal(self.between(self.heads, self.tails), self.costs)

    def is_one_way(self) -> bool:
        """Whether it has arcs, and none has a way back."""
        return len(self.costs) > 0 and bool(np.isinf(self.between(self.heads, self.tails)).all())

    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        keep = ~np.isin(self._keys, arc_keys(self.size, *forbidden.T)) & ~np.isin(self.heads, required[:, 1])
        keep |= np.isin(self._keys, arc_keys(self.size, *required.T))
        return GraphCosts(self.size, self.tails[keep], self.heads[keep], self.costs[keep])

    def merged(self, roots: list[int], keep: Ints) -> Costs:
        number = np.full(self.size, roots[0])
        number[keep] = np.arange(len(keep))
        return GraphCosts(len(keep), number[self.tails], number[self.heads], self.costs)
