"""Arc exchanges: a subtree is cut off and hung on another branch, or on the root."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.clock import Clock
from ..core.network import Network
from ..core.tree import Tree
from .context import Context
from .parts import penalty, span, spanning_tree


class Exchanges:
    """All exchanges of one tree. Row s is the subtree at place s of `order`; the last column is the root."""

    def __init__(self, network: Network, costs: Floats, tree: Tree) -> None:
        self.network = network
        self.order, self.ends = order, ends = tree.preorder()
        places = np.arange(len(order))
        is_gate = tree.parent[order] == 0
        self.branch = is_gate.cumsum() - 1
        totals = np.concatenate(([0], network.demands[order].cumsum()))
        self.loads = totals[ends] - totals[:-1]
        self.branch_loads = np.append(self.loads[is_gate], 0)

        links = np.minimum.reduceat(
            costs.take(order, 0).take(np.append(order, 0), 1), np.append(places[is_gate], len(order)), axis=1
        )
        if network.symmetric:  # the subtree may turn around and hang by any of its nodes
            links = np.minimum.reduceat(np.vstack((links, links[:1])), np.stack((places, ends), axis=1).ravel())[::2]
        self.extra_cost = links - costs[order, tree.parent[order]][:, None]
        self.extra_cost[places, self.branch] = np.inf
        self.extra_cost[is_gate, -1] = np.inf

    def overload(self, loads: Ints) -> Ints:
        return np.maximum(loads - self.network.capacity, 0)

    def apply(self, place: int, target: int) -> Tree:
        """The tree after the exchange, with each branch's own arcs chosen anew."""
        labels = np.zeros(self.network.size, np.int64)
        labels[self.order] = self.branch
        labels[self.order[place : self.ends[place]]] = target
        return span(self.network, labels)


def finite_costs(network: Network) -> Floats:
    return np.minimum(network.costs, penalty(network))


def repair(network: Network, costs: Floats, tree: Tree, clock: Clock) -> Tree:
    """While a branch is overloaded, makes the cheapest exchange that relieves one and overloads no other."""
    while True:
        moves = Exchanges(network, costs, tree)
        helps = (moves.branch_loads[moves.branch] > network.capacity) & (moves.loads > 0)
        if not helps.any():
            return tree
        if clock.expired():
            return Tree.star(network.size)
        fits = moves.loads[:, None] + moves.branch_loads <= network.capacity
        extra = np.where(helps[:, None] & fits, moves.extra_cost, np.inf)
        tree = moves.apply(*divmod(int(extra.argmin()), extra.shape[1]))


def exchange(context: Context) -> Tree:
    """Elias and Ferguson (1974): repairs the minimum spanning tree."""
    network = context.network
    return repair(network, finite_costs(network), spanning_tree(network), context.clock)
