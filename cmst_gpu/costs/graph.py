"""Costs of a sparse graph: every arc that is not listed is forbidden."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints, arc_keys, first_of_each_run, indices_in
from .base import MAX_COST, Costs, all_whole, range_of_positive
from .given import bad_cost_error


class GraphCosts(Costs):
    """A list of the allowed arcs, in the arrays `tails`, `heads` and `costs`, sorted by tail and then by head."""

    def __init__(self, size: int, tails: Ints, heads: Ints, costs: Floats) -> None:
        """Drops loops, arcs that cost inf, and all but the cheapest of parallel arcs. A bad cost raises CmstError."""
        is_loop = tails == heads
        is_valid = (np.abs(costs) <= MAX_COST) | (costs == np.inf)
        bad = ~is_loop & ~is_valid
        if bad.any():
            arc = bad.argmax()
            raise bad_cost_error(tails[arc], heads[arc], costs[arc])
        keys = arc_keys(size, tails, heads)
        order = np.lexsort((costs, keys))
        is_cheapest = first_of_each_run(keys[order])
        kept = order[is_cheapest & ~is_loop[order] & (costs[order] < np.inf)]
        self.size = size
        self._keys = keys[kept]
        self.costs = costs[kept] + 0.0  # This leaves no negative zeros.
        self.tails, self.heads = np.divmod(self._keys, size)

    def both_ways(self) -> GraphCosts:
        """Returns the graph in which each arc is an edge. Where both directions are listed, the cheaper counts."""
        tails = np.append(self.tails, self.heads)
        heads = np.append(self.heads, self.tails)
        return GraphCosts(self.size, tails, heads, np.tile(self.costs, 2))

    def between(self, tails: Ints, heads: Ints) -> Floats:
        indices, found = indices_in(self._keys, arc_keys(self.size, tails, heads))
        costs = np.where(tails == heads, 0.0, np.inf)
        costs[found] = self.costs[indices[found]]
        return costs

    def definition(self) -> dict[str, Any]:
        return {"size": self.size, "tails": self.tails, "heads": self.heads, "arc_costs": self.costs}

    def extremes(self, root: int) -> tuple[Floats, Floats]:
        min_costs = np.full(self.size, np.inf)
        np.minimum.at(min_costs, self.heads, self.costs)
        min_costs[root] = np.inf
        max_costs = np.full(self.size, -np.inf)
        np.maximum.at(max_costs, self.heads, self.costs)
        max_costs[root] = -np.inf
        return min_costs, max_costs

    def negative_arc(self) -> tuple[int, int, float] | None:
        if self.costs.min(initial=0) >= 0:
            return None
        arc = self.costs.argmin()
        return int(self.tails[arc]), int(self.heads[arc]), float(self.costs[arc])

    def positive_range(self) -> tuple[float, float]:
        return range_of_positive(self.costs)

    def integral(self, root: int) -> bool:
        return all_whole(self.costs[self.heads != root])

    def is_symmetric(self) -> bool:
        return np.array_equal(self._costs_back(), self.costs)

    def is_one_way(self) -> bool:
        """Says whether the graph has arcs, and none of them has a way back."""
        return len(self.costs) > 0 and bool(np.isinf(self._costs_back()).all())

    def _costs_back(self) -> Floats:
        """Returns for each arc the cost from its head to its tail."""
        return self.between(self.heads, self.tails)

    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        is_required = np.isin(self._keys, arc_keys(self.size, *required.T))
        is_forbidden = np.isin(self._keys, arc_keys(self.size, *forbidden.T))
        has_fixed_head = np.isin(self.heads, required[:, 1])
        keep = is_required | ~(is_forbidden | has_fixed_head)
        return GraphCosts(self.size, self.tails[keep], self.heads[keep], self.costs[keep])

    def merged(self, roots: list[int], keep: Ints) -> Costs:
        new_index = np.full(self.size, roots[0])
        new_index[keep] = np.arange(len(keep))
        return GraphCosts(len(keep), new_index[self.tails], new_index[self.heads], self.costs)
