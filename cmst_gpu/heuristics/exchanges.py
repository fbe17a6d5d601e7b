"""Arc exchanges, in which a subtree is cut off and hung on another branch, or on the root."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from .._util.clock import Clock
from ..core.network import Network
from ..core.tree import Tree
from .context import Context
from .parts import penalty, span, spanning_tree


class Exchanges:
    """All exchanges of one tree, as a table with a row for each subtree and a column for each target.

    A subtree goes by the position of its top node in `order`, the tree's preorder. The targets are the branches, in
    that same order, and last the root.
    """

    def __init__(self, network: Network, costs: Floats, tree: Tree) -> None:
        """`costs` are those of `finite_costs`."""
        self.network = network
        self.order, self.ends = tree.preorder()
        parents = tree.parent[self.order]
        is_gate = parents == 0
        self.branch = is_gate.cumsum() - 1  # by subtree, the branch that it is on

        running_demands = np.concatenate(([0], network.demands[self.order].cumsum()))
        self.loads = running_demands[self.ends] - running_demands[:-1]  # by subtree
        self.branch_loads = np.append(self.loads[is_gate], 0)  # by target

        # What the new arc costs more than the one that it replaces, or inf where the subtree is at the target already.
        old_costs = costs[self.order, parents]
        self.extra_cost = self._new_arc_costs(costs, is_gate) - old_costs[:, None]
        self.extra_cost[np.arange(len(self.order)), self.branch] = np.inf
        self.extra_cost[is_gate, -1] = np.inf

    def _new_arc_costs(self, costs: Floats, is_gate: Flags) -> Floats:
        """Returns, by [subtree, target], the cost of the cheapest arc by which the subtree can hang on the target."""
        positions = np.arange(len(self.order))
        tails = np.append(self.order, 0)
        target_starts = np.append(positions[is_gate], len(self.order))
        ordered_costs = costs.take(self.order, 0).take(tails, 1)
        into_nodes = np.minimum.reduceat(ordered_costs, target_starts, axis=1)
        if not self.network.symmetric:
            return into_nodes
        # The subtree may turn around and hang by any of its nodes. `reduceat` goes from each index to the next, so
        # with starts and ends in turn every second result is a subtree's. The spare row makes the last end an index.
        starts_and_ends = np.stack((positions, self.ends), axis=1).ravel()
        with_spare_row = np.vstack((into_nodes, into_nodes[:1]))
        return np.minimum.reduceat(with_spare_row, starts_and_ends)[::2]

    def overload(self, loads: Ints) -> Ints:
        """Returns how far each load is above the capacity, or 0."""
        return np.maximum(loads - self.network.capacity, 0)

    def nodes_of(self, subtree: int) -> Ints:
        return self.order[subtree : self.ends[subtree]]

    def apply(self, subtree: int, target: int) -> Tree:
        """Returns the tree after the exchange, with each branch's own arcs chosen anew."""
        labels = np.zeros(self.network.size, np.int64)
        labels[self.order] = self.branch
        labels[self.nodes_of(subtree)] = target
        return span(self.network, labels)


def best_exchange(scores: Floats) -> tuple[int, int]:
    """Returns the subtree and the target of the least score in a table of exchanges."""
    return divmod(int(scores.argmin()), scores.shape[1])


def finite_costs(network: Network) -> Floats:
    """Returns the costs by [head, tail], with the penalty for each forbidden arc."""
    return np.minimum(network.costs, penalty(network))


def remove_overloads(network: Network, costs: Floats, tree: Tree, clock: Clock) -> Tree:
    """While a branch is overloaded, makes the cheapest exchange that relieves one and overloads no other.

    Returns the star if the time runs out first.
    """
    while True:
        exchanges = Exchanges(network, costs, tree)
        is_on_overloaded_branch = exchanges.branch_loads[exchanges.branch] > network.capacity
        relieves = is_on_overloaded_branch & (exchanges.loads > 0)
        if not relieves.any():
            return tree
        if clock.expired():
            return Tree.star(network.size)
        fits = exchanges.loads[:, None] + exchanges.branch_loads <= network.capacity
        scores = np.where(relieves[:, None] & fits, exchanges.extra_cost, np.inf)
        subtree, target = best_exchange(scores)
        tree = exchanges.apply(subtree, target)


def exchange(context: Context) -> Tree:
    """Removes the overloads of the minimum spanning tree, as in Elias and Ferguson (1974)."""
    network = context.network
    return remove_overloads(network, finite_costs(network), spanning_tree(network), context.clock)
