"""Carries an earlier tree over to the network at hand, and repairs it."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Ints, arc_keys
from .._util.clock import Clock
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.tree import NO_PARENT, Tree, without_nodes
from ..heuristics.greedy import completed
from ..heuristics.local_search.repair import repair
from .matching import NO_NODE, Matching

REPAIR_TIME_SHARE = 0.25  # of the time that is left


def feasible_near(network: Network, tree: Tree, seed: int, clock: Clock) -> Tree | None:
    """Returns the tree if it is feasible, or else a feasible one near it, or None if it finds none."""
    if (tree.parent == NO_PARENT).all():
        return None
    if tree.is_spanning and network.is_feasible(tree):
        return tree
    if network.allows(Shortcut.REWIRING):
        # This takes a small part of the time of a search, and fails only where the root lacks arcs.
        greedy = network.on_nearest_roots(completed(network, _inner_arcs(network, tree)))
        if network.is_feasible(greedy):
            return greedy
    return repair(network, tree, seed, clock.share(REPAIR_TIME_SHARE))


def surviving_arcs(matching: Matching, parent: Ints) -> Tree:
    """Returns the arcs into terminals whose ends both remain. A feeder whose root is none now moves to the nearest."""
    network = matching.network
    if matching.is_reduced_away.any():
        parent = without_nodes(parent, matching.is_reduced_away & matching.was_terminal)
    earlier_heads = matching.earlier_nodes[: network.size]
    earlier_tails = np.where(earlier_heads == NO_NODE, NO_PARENT, parent[earlier_heads])
    earlier_tails[0] = NO_PARENT
    has_arc = earlier_tails != NO_PARENT
    sources = np.where(has_arc, matching.sources[earlier_tails], NO_PARENT)
    is_from_root = (sources == 0) | (sources >= network.size)
    has_lost_root = has_arc & ~matching.was_terminal[earlier_tails] & ~is_from_root
    if has_lost_root.any():
        nearest_roots = network.on_nearest_roots(Tree.star(network.size)).parent
        sources[has_lost_root] = nearest_roots[has_lost_root]
    return Tree(sources)


def _inner_arcs(network: Network, tree: Tree) -> Ints:
    """Returns the keys of the tree's allowed arcs between terminals, the cheapest first."""
    tails, heads = tree.with_merged_roots().arcs()
    costs = network.cost_of(tails, heads)
    is_kept = (tails > 0) & (costs < np.inf)
    keys = arc_keys(network.size, tails[is_kept], heads[is_kept])
    return keys[np.argsort(costs[is_kept], kind="stable")]
