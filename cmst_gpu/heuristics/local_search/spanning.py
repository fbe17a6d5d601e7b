"""Makes a tree that spans a sparse graph, with no regard to the capacity, of any choice of parents."""

from __future__ import annotations

import numpy as np

from ..._util.arrays import joined_ranges
from ...core.arcs import Arcs
from ...core.network import Network
from ...core.tree import NO_PARENT, Tree


def on_allowed_arcs(network: Network, tree: Tree) -> Tree:
    """The tree without its forbidden arcs."""
    sources, heads = tree.arcs()
    is_allowed = network.length_of(sources, heads) < np.inf
    return Tree.of_arcs(tree.size, sources[is_allowed], heads[is_allowed])


def reconnected(arcs: Arcs, tree: Tree) -> Tree | None:
    """Keeps what reaches the root, and joins the other terminals to that breadth first. None if some cannot be."""
    is_joined = tree.gates() >= 0
    parent = np.where(is_joined, tree.parent, NO_PARENT)
    starts = arcs.tail_starts.astype(np.int64)
    front = np.append(0, np.flatnonzero(is_joined))
    while len(front):
        leaving = joined_ranges(starts[front], starts[front + 1] - starts[front])
        leaving = leaving[parent[arcs.heads[leaving]] == NO_PARENT]
        front, first = np.unique(arcs.heads[leaving].astype(np.int64), return_index=True)
        parent[front] = arcs.tails[leaving[first]]
    joined = Tree(parent)
    return joined if joined.is_spanning else None
