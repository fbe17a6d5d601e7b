"""Folds what lies behind an anchor into it: the demands move there, and the cheapest arcs among them are fixed."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .. import backends
from .._util.arrays import Flags, Floats, Ints, arc_keys, distinct, indices_in, subtree_sums
from ..amounts import MAX_DEMAND
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.tree import NO_PARENT
from ..costs.graph import GraphCosts
from ..instance import Instance
from ..relaxations import build_model
from ..relaxations.certify import certify
from ..relaxations.dual import Dual
from .graph import Graph, Groups, merged_demands, merged_graph


def foldable(groups: Groups) -> Flags:
    """Flags the sources that may be folded. A group is folded whole or not at all."""
    network = groups.network
    if not network.allows(Shortcut.FOLDING):
        return np.zeros_like(groups.is_behind)
    # An instance can hold no heavier terminal.
    may_fold = groups.demands <= min(network.capacity, MAX_DEMAND)
    if network.instance.cables:
        may_fold &= _is_dead_end(groups)
    return groups.is_behind & may_fold[groups.anchors]


def _is_dead_end(groups: Groups) -> Flags:
    """By anchor, whether its group is a tree that nothing else can hang on. Its arcs' loads are then known."""
    anchors = groups.anchors
    count = len(anchors)
    graph = groups.graph
    touching = graph.only(groups.is_behind[graph.sources] | groups.is_behind[graph.heads])
    lower_ends = np.minimum(touching.sources, touching.heads)
    upper_ends = np.maximum(touching.sources, touching.heads)
    firsts, seconds = np.divmod(distinct(arc_keys(count, lower_ends, upper_ends)), count)
    # Such a group has one edge for each node behind its anchor, and those nodes have no others.
    edge_groups = np.where(groups.is_behind[firsts], anchors[firsts], anchors[seconds])
    return np.bincount(edge_groups, minlength=count) == np.bincount(anchors[groups.is_behind], minlength=count)


class Folding:
    """Some groups of a network, each folded into its anchor.

    Attributes:
        folded: The nodes that are gone.
        targets: By source, the anchor that it is folded into, or itself.
        graph: The arcs that are left.
        demands: By source, with those of the nodes that are folded into it.
        costs: Those of the fixed arcs, one into each folded node.
        lower_bound: What the arcs into the folded nodes cost at least, in any tree.
    """

    def __init__(self, groups: Groups, is_folded: Flags) -> None:
        network = groups.network
        self.folded = np.flatnonzero(is_folded)
        self.targets = np.where(is_folded, groups.anchors, np.arange(len(is_folded)))
        self.demands = merged_demands(network, self.targets)
        self.graph, self._unfolded_sources = merged_graph(groups.graph, self.targets)
        self._keys = arc_keys(len(is_folded), self.graph.sources, self.graph.heads)

        self._parents = np.empty(0, np.int64)
        self.costs: Floats = np.empty(0)
        self.lower_bound = Fraction(0)
        if len(self.folded):
            self._fix_arcs(network, groups.graph.only(is_folded[groups.graph.heads]))

    def _fix_arcs(self, network: Network, arcs: Graph) -> None:
        """Finds the cheapest arborescences of all groups at once, in a graph whose root stands for every anchor."""
        numbers = np.zeros(len(self.targets), np.int64)
        numbers[self.folded] = 1 + np.arange(len(self.folded))
        costs = GraphCosts(1 + len(self.folded), numbers[arcs.sources], numbers[arcs.heads], arcs.lengths)
        part = Network(Instance(None, costs.size, arc_costs=costs))
        [cheapest] = certify(backends.select("cpu", 1), [Dual(build_model(part, "mst", connected=True))])
        assert cheapest.tree is not None
        parents = cheapest.tree.parent
        self._parents = np.where(parents[1:] == 0, self.targets[self.folded], self.folded[parents[1:] - 1])

        self.costs = network.length_of(self._parents, self.folded)
        if network.instance.cables:
            loads = subtree_sums(parents, np.append(0, network.demands[self.folded]))
            self.costs *= network.length_prices(loads[1:])
            self.lower_bound = sum(map(Fraction, self.costs.tolist()), Fraction(0))  # There is only that one tree.
        else:
            # The tree was chosen in floats, so its cost is no bound.
            self.lower_bound = Fraction(math.ceil(cheapest.value) if part.integral else cheapest.value)

    def unfold(self, parent: Ints) -> None:
        """Takes the parents of the nodes that are left, by node, and completes them in place."""
        heads = np.flatnonzero(parent != NO_PARENT)
        arcs, _ = indices_in(self._keys, arc_keys(len(self.targets), parent[heads], heads))
        parent[heads] = self._unfolded_sources[arcs]
        parent[self.folded] = self._parents
