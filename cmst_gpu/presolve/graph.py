"""The list of arcs that presolve works on, and the groups of nodes that must share a branch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Ints, arc_keys, first_of_each_run
from ..core.arcs import Arcs
from ..core.network import Network
from ..core.nodes import tails_of
from ..costs.base import MatrixCosts
from ..costs.graph import GraphCosts
from ..instance import Instance

SPARSE_DEGREE = 32  # A matrix is sparse if it has at most so many arcs out of a node, on average.
SAMPLED_ROWS = 32  # from which that is judged
UNREACHED = -1  # as in kernels/host/graphs/dominators.hpp


def is_sparse(instance: Instance) -> bool:
    """Returns whether the instance is a graph, or a matrix of few arcs, in which some terminal lacks a feeder.

    If none does, no node lies behind another.
    """
    costs = instance.arc_costs
    if not isinstance(costs, GraphCosts | MatrixCosts) or not instance.lacks_feeders:
        return False
    if isinstance(costs, GraphCosts):
        return True
    sample = costs.matrix()[:: -(-instance.size // SAMPLED_ROWS)]
    return bool((sample < np.inf).sum() <= SPARSE_DEGREE * len(sample))


@dataclass(frozen=True, eq=False)
class Graph:
    """Arcs from sources to terminals, with their lengths. No two have the same ends."""

    sources: Ints
    heads: Ints
    lengths: Floats

    def only(self, keep: Flags | Ints) -> Graph:
        return Graph(self.sources[keep], self.heads[keep], self.lengths[keep])


def graph_of(network: Network) -> Graph:
    arcs = network.with_each_root(network.every_arc())
    return _with_lengths(network, arcs)


def _with_lengths(network: Network, arcs: Arcs) -> Graph:
    heads = arcs.heads.astype(np.int64)
    return Graph(arcs.sources, heads, network.length_of(arcs.sources, heads))


class Groups:
    """Sorts a network's terminals by the first terminal that all their paths from the roots pass, their *anchor*.

    Whatever lies behind an anchor is in its branch, in every tree.

    Attributes:
        graph: All of the network's arcs.
        anchors: By source. A root has itself, and so has a terminal that lies behind no other or is unreached.
        is_unreached: By source, whether no path from a root leads to it.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        arcs = network.with_each_root(network.every_arc())
        self.graph = _with_lengths(network, arcs)
        head_starts, by_head = arcs.by_head
        dominators = _native.outermost_dominators(arcs.tail_starts, arcs.heads, head_starts, arcs.tails[by_head])
        anchors = np.concatenate((dominators, network.nodes.roots[1:]))
        self.is_unreached: Flags = anchors == UNREACHED
        self.anchors: Ints = np.where(self.is_unreached, np.arange(len(anchors)), anchors)

    @cached_property
    def is_behind(self) -> Flags:
        """By source, whether it lies behind another."""
        return self.anchors != np.arange(len(self.anchors))

    @cached_property
    def demands(self) -> Ints:
        """By source, the demand of its group if it is an anchor, and else 0."""
        return merged_demands(self.network, self.anchors)

    @cached_property
    def between_anchors(self) -> Graph:
        """The arcs that are left when each group is one node. They are sorted by source."""
        graph, _ = merged_graph(self.graph, self.anchors)
        return graph

    @cached_property
    def route_demands(self) -> Floats:
        """By node, the least that the groups on a path from a root to its own group demand together."""
        graph = self.between_anchors
        size = self.network.size
        tails = tails_of(size, graph.sources)
        tail_starts, by_tail = _native.group_by(tails.astype(np.int32), size)
        heads = graph.heads[by_tail]
        distances = _native.root_distances(tail_starts, heads.astype(np.int32), self.demands[heads].astype(np.float64))
        return distances[self.anchors[:size]]


def merged_demands(network: Network, targets: Ints) -> Ints:
    """Returns the demand of each source, once every node has handed its own to its target."""
    demands = np.zeros(len(targets), np.int64)
    np.add.at(demands, targets[: network.size], network.demands)
    return demands


def merged_graph(graph: Graph, targets: Ints) -> tuple[Graph, Ints]:
    """Merges each source into its target, which is itself or its anchor. Of parallel arcs the shortest stays.

    Returns the arcs that are left, sorted by source and head, and the source that each had before.
    """
    is_left = (targets[graph.heads] == graph.heads) & (targets[graph.sources] != graph.heads)
    left = graph.only(is_left)
    keys = arc_keys(len(targets), targets[left.sources], left.heads)
    order = np.lexsort((left.lengths, keys))
    shortest = left.only(order[first_of_each_run(keys[order])])
    return Graph(targets[shortest.sources], shortest.heads, shortest.lengths), shortest.sources
