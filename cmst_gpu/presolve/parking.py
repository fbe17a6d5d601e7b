"""Restates a problem with optional nodes as one in which every node is spanned. docs/streets.md has the argument.

A node that is left out hangs for free on a *parking node*, whose own demand fills the rest of their branch.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._util.arrays import Flags, Ints
from ..amounts import MAX_DEMAND
from ..core.tree import NO_PARENT
from ..costs.base import SMALL_NODES, Costs, MatrixCosts
from ..costs.graph import GraphCosts
from ..errors import NotApplicableError
from ..instance import Instance
from .graph import SPARSE_DEGREE


class Parking:
    """Adds the parking nodes to some of a caller's nodes, which come first and keep their order.

    Attributes:
        instance: The problem with no optional node. It has the same optimum.
        places: For each of the caller's nodes, its parking node if it is optional, and else NO_PARENT.
    """

    def __init__(self, given: Instance, roots: list[int], costs: GraphCosts, demands: Ints, is_optional: Flags) -> None:
        """`given` has the capacity and the rules. The rest describes the nodes, with demands in whole units."""
        self._given = given
        # Nothing may hang on a parked node unless leaving that out as well is allowed, and costs no more.
        needs_weight = (demands == 0) & (~is_optional | (costs.costs < 0).any())
        needs_weight[roots] = False
        self._scale = 1 + int(needs_weight.sum())
        capacity = self._scaled(max(1, min(given.whole.capacity, int(demands.sum()))))
        if capacity > MAX_DEMAND:
            raise NotApplicableError(
                f"optional nodes allow a capacity of {MAX_DEMAND:.0e} whole units, and this one needs {capacity:.1e}; "
                "round the demands"
            )
        demands = self._scale * demands + needs_weight

        # The first parking node is shared. One that takes a load, or must have few children, serves a single node.
        has_own_place = is_optional & ((demands > 0) | (given.max_children is not None))
        shared_place = costs.size
        places = np.where(has_own_place, shared_place + has_own_place.cumsum(), shared_place)
        self.places = np.where(is_optional, places, NO_PARENT)
        parking_demands = capacity - np.append(0, demands[has_own_place])
        self.instance = Instance(
            None,
            capacity,
            np.append(demands, parking_demands),
            roots,
            name=given.name,
            arc_costs=self._with_free_arcs(costs, roots[0], len(parking_demands)),
            **self._rules(capacity, len(parking_demands)),
        )

    def _scaled(self, capacity: int) -> int:
        """Leaves room for the weights of the nodes with no demand, which together are less than the scale."""
        return self._scale * (capacity + 1) - 1

    def _with_free_arcs(self, costs: GraphCosts, root: int, parking_count: int) -> Costs:
        is_optional = self.places != NO_PARENT
        size = costs.size + parking_count
        parking_nodes = np.arange(costs.size, size)
        tails = np.concatenate((costs.tails, np.full_like(parking_nodes, root), self.places[is_optional]))
        heads = np.concatenate((costs.heads, parking_nodes, np.flatnonzero(is_optional)))
        lengths = np.append(costs.costs, np.zeros(len(tails) - len(costs.costs)))
        graph = GraphCosts(size, tails, heads, lengths)
        is_dense = size > SMALL_NODES and len(graph.costs) > SPARSE_DEGREE * size
        return MatrixCosts(graph.matrix()) if is_dense else graph

    def _rules(self, capacity: int, parking_count: int) -> dict[str, Any]:
        given = self._given
        rules: dict[str, Any] = {"max_children": given.max_children}
        if given.whole.cables:
            rules["cables"] = [(min(self._scaled(int(load)), capacity), price) for load, price in given.whole.cables]
        if given.max_feeders is not None:
            limits = np.minimum(np.broadcast_to(given.max_feeders, len(given.all_roots)), given.size)
            limits[0] += parking_count
            rules["max_feeders"] = limits.tolist()
        return rules
