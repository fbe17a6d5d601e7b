"""Trees as partitions of the terminals, and their costs as the heuristics compare them.

Each part of a partition takes its own cheapest tree with the root. A forbidden arc costs a finite penalty here, so
that a search can work its way out of one.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from ..core.network import Network
from ..core.tree import Tree


def penalty(network: Network) -> float:
    """Returns what the heuristics pay for a forbidden arc, which is more than any tree of allowed arcs can save."""
    return network.largest_cost + 2 * (network.beyond_any_tree - network.floor)


def penalised_feeder_costs(network: Network) -> Floats:
    """Returns the cost of each node's feeder, with the penalty for a forbidden one."""
    return np.minimum(network.feeder_costs, penalty(network))


def compiled(network: Network) -> _native.Network:
    """Returns the network as the host's compiled loops take it."""
    return _native.Network(network.padded_costs, network.demands, network.capacity, network.symmetric, penalty(network))


def span(network: Network, labels: Ints) -> Tree:
    """Returns the cheapest tree with no arc between two parts. Nodes with the same label form a part.

    The labels must be below the network's size, and negative ones count as 0. The capacity is not looked at.
    """
    part_numbers = np.maximum(labels, 0).astype(np.int32)
    return Tree.of(_native.span_parts(compiled(network), part_numbers))


def spanning_tree(network: Network) -> Tree:
    """Returns the cheapest tree with the capacity dropped."""
    return span(network, np.zeros(network.size, np.int64))


def penalised_cost(network: Network, tree: Tree) -> float:
    """Returns the tree's cost, with the penalty for each forbidden arc."""
    return float(np.minimum(network.tree_costs(tree), penalty(network)).sum())


def cheapest(network: Network, trees: Iterable[Tree]) -> Tree:
    """Returns the first of the trees with the least penalised cost."""
    return min(trees, key=lambda tree: penalised_cost(network, tree))
