"""Trees as partitions: each part takes its own cheapest tree with the root."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from ..core.network import Network
from ..core.tree import Tree


def penalty(network: Network) -> float:
    """What the heuristics pay for a forbidden arc: more than any tree of allowed arcs can save."""
    return network.largest_cost + 2 * (network.beyond_any_tree - network.floor)


def root_costs(network: Network) -> Floats:
    return np.minimum(network.feeder_costs, penalty(network))


def compiled(network: Network, costs: Floats | None = None) -> _native.Network:
    matrix = network.padded_costs if costs is None else np.ascontiguousarray(costs)
    return _native.Network(matrix, network.demands, network.capacity, network.symmetric, penalty(network))


def span(network: Network, labels: Ints) -> Tree:
    return Tree.of(_native.span_parts(compiled(network), np.maximum(labels, 0).astype(np.int32)))


def spanning_tree(network: Network) -> Tree:
    """The cheapest tree with the capacity dropped."""
    return span(network, np.zeros(network.size, np.int64))


def penalised_cost(network: Network, tree: Tree) -> float:
    return float(np.minimum(network.tree_costs(tree), penalty(network)).sum())


def cheapest(network: Network, trees: Iterable[Tree]) -> Tree:
    return min(trees, key=lambda tree: penalised_cost(network, tree))


class Incumbent:
    """The best feasible tree so far. Everything offered is checked, whatever made it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.best: tuple[float, Tree | None] = (np.inf, None)  # one value, so that Ctrl-C cannot split it

    @property
    def cost(self) -> float:
        return self.best[0]

    @property
    def tree(self) -> Tree | None:
        return self.best[1]

    @property
    def cutoff(self) -> float:
        """The most that a better tree can cost."""
        return self.network.cutoff(self.cost)

    def offer(self, tree: Tree | None) -> bool:
        if tree is None or not tree.is_spanning:
            return False
        cost = self.network.tree_cost(tree)
        better = cost < self.cost and self.network.is_feasible(tree)
        if better:
            self.best = cost, tree
        return better

    def original_parent(self) -> Ints | None:
        return None if self.tree is None else self.network.to_original(self.tree)
