"""A network with optional nodes beside the one that is solved for it, which spans them all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats, Ints, subtree_sums
from ..core.network import Network
from ..core.optimality import round_down
from ..core.tree import NO_PARENT, Tree, without_nodes
from ..errors import CmstError, NotApplicableError
from ..results import PRUNED, Cut
from .base import FALSE_REDUCTIONS, Restated, has_safe_offset, reduced_network
from .editing import Removal, put_back
from .graph import graph_of, is_sparse
from .parking import Parking
from .pruning import Pruning

MAX_ARCS = 4_000_000  # All are listed on the way to the network that is solved.


class Parked(Restated):
    """A network whose leaves and chains may have been pruned, and whose optional nodes have got parking nodes.

    Its `network` has nodes that the caller's lacks, so multipliers and cuts are not carried between the two. A Tree
    goes by its network's sources. Arrays here go by numbers: the caller's, or the parked instance's, in which node i
    is the caller's `_kept_numbers[i]` and the parking nodes come last.
    """

    def __init__(self, given: Network, pruning: Pruning | None = None) -> None:
        super().__init__(given)
        if given.arc_count > MAX_ARCS:
            raise NotApplicableError(
                f"optional nodes allow {MAX_ARCS:,} arcs, which are all between {math.isqrt(MAX_ARCS):,} nodes; "
                "give a graph with fewer"
            )
        self._removals: list[Removal] = [] if pruning is None else pruning.removals
        numbers = given.source_numbers
        pruned = numbers[[removal.node for removal in self._removals]]
        self.reductions = (Cut(PRUNED, tuple(pruned.tolist())),)
        self._kept_numbers = np.delete(np.arange(given.instance.size), pruned)
        self._parking = self._parked(pruning)
        self.network = reduced_network(self._parking.instance)

        fixed_cost = sum((Fraction(removal.cost) for removal in self._removals), Fraction(0))
        self.offset = round_down(fixed_cost)
        if pruning is not None:
            self.max_offset = -round_down(-fixed_cost - pruning.rounding)  # The two signs make it round up.

    def _parked(self, pruning: Pruning | None) -> Parking:
        instance = self.given.instance
        kept = self._kept_numbers
        graph = graph_of(self.given) if pruning is None else pruning.graph()
        costs = self._costs_on(kept, graph)
        roots = kept.searchsorted(instance.all_roots).tolist()
        if pruning is None:
            return Parking(instance, roots, costs, instance.whole.demands, instance.is_optional)
        sources = self.given.to_internal(kept)
        demands = np.array(pruning.demands)[sources]
        return Parking(instance, roots, costs, demands, np.array(pruning.is_optional)[sources])

    def _price(self, tree: Tree) -> float:
        parent = self.given_parent(tree)
        assert parent is not None
        loads = subtree_sums(parent, self.given.instance.whole.demands)
        return math.fsum((self._lengths_into(parent) * self.given.length_prices(loads)).tolist())

    def _lengths_into(self, parent: Ints) -> Floats:
        """Returns for each of the caller's nodes the length of its arc, or 0 if it has none."""
        nodes = np.arange(len(parent))
        has_arc = parent != NO_PARENT
        lengths = np.zeros(len(parent))
        lengths[has_arc] = self.given.instance.arc_costs.between(parent[has_arc], nodes[has_arc])
        return lengths

    def given_parent(self, tree: Tree | None) -> Ints | None:
        if tree is None:
            return None
        given = self.given
        kept_sources = given.to_internal(self._kept_numbers)
        parked_parent = self.network.to_original(tree)[: len(kept_sources)]
        heads = np.flatnonzero((parked_parent != NO_PARENT) & (parked_parent < len(kept_sources)))
        whole = Tree.of_arcs(given.size, kept_sources[parked_parent[heads]], kept_sources[heads]).parent
        put_back(self._removals, whole)
        parent = given.to_original(Tree(whole))
        # This also leaves out what hangs on a parked node.
        is_of_use = ~given.instance.is_optional | (self._lengths_into(parent) < 0)
        return np.where(subtree_sums(parent, is_of_use.astype(np.int64)) > 0, parent, NO_PARENT)

    def reduced_tree(self, tree: Tree) -> Tree:
        """Also takes any other choice of parents. A required node that has none there has none in the result."""
        kept = self._kept_numbers
        is_gone = ~np.isin(np.arange(self.given.instance.size), kept)
        above = without_nodes(self.given.to_original(tree), is_gone)[kept]
        is_joined = np.isin(above, kept)
        parking = self._parking
        parent = np.full(parking.instance.size, parking.instance.root)
        parent[: len(kept)] = parking.places
        parent[np.flatnonzero(is_joined)] = kept.searchsorted(above[is_joined])
        heads = np.flatnonzero(parent != NO_PARENT)
        network = self.network
        return Tree.of_arcs(network.size, network.to_internal(parent[heads]), network.to_internal(heads))


def _may_prune(network: Network) -> bool:
    instance = network.instance
    return instance.max_children is None and has_safe_offset(network) and is_sparse(instance)


def pruned_and_parked(network: Network) -> Parked:
    """Prunes a sparse graph as far as the rules allow."""
    if not _may_prune(network):
        return Parked(network)
    pruning = Pruning(network, graph_of(network))
    pruning.prune_all()
    return Parked(network, pruning)


def parked_after(network: Network, sources: Sequence[int]) -> Parked:
    """Prunes exactly these sources, in this order. Raises CmstError if one cannot be pruned."""
    if not sources:
        return Parked(network)
    pruning = Pruning(network, graph_of(network)) if _may_prune(network) else None
    if pruning is None or not pruning.prune_exactly(sources):
        raise CmstError(FALSE_REDUCTIONS)
    return Parked(network, pruning)
