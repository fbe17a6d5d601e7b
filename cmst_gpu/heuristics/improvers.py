"""Which search improves the trees of a network."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from .._util.arrays import first_of_each_run
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.tree import Tree
from ..costs.base import SMALL_NODES
from ..cuts.primal import Primal
from . import tuning
from .greedy import rounded
from .local_search.edge_exchanges import suits_edge_exchanges


class Improver(Enum):
    """The strong searches. `heuristic`, `bound` and `solve` all take the one that `improver_for` names."""

    PARTITIONS = auto()  # annealing.py, which a GPU can run
    REWIRING = auto()  # local_search/rewiring.py
    EDGE_EXCHANGES = auto()  # local_search/edge_exchanges.py
    EJECTION_CHAINS = auto()  # local_search/ejection_chains.py
    RULED_DISTRICTS = auto()  # ruled_districts.py


def improver_for(network: Network) -> Improver:
    if not network.allows(Shortcut.REWIRING):
        fits_districts = tuning.MIN_DISTRICT_BRANCHES * network.terminals_per_branch < SMALL_NODES
        is_large = network.size > tuning.CHAINED_NODES
        return Improver.RULED_DISTRICTS if is_large and fits_districts else Improver.EJECTION_CHAINS
    if suits_edge_exchanges(network):
        return Improver.EDGE_EXCHANGES
    return Improver.REWIRING if network.size > tuning.PARTITION_NODES else Improver.PARTITIONS


def suggested_by(network: Network, guide: Primal) -> Tree:
    """The start that a relaxed solution suggests. Ejection chains and edge exchanges mend any choice of parents."""
    if improver_for(network) in (Improver.PARTITIONS, Improver.REWIRING):
        return rounded(network, guide)
    sources, heads, use = guide.by_arc()
    order = np.argsort(use, kind="stable")
    parent = Tree.star(network.size).parent
    parent[heads[order]] = sources[order]  # the most used arc into each head comes last
    return Tree(parent)


def wedge_strings(network: Network) -> Tree | None:
    """Full strings in wedges around each root. They are costly, but have few feeders and seldom cross.

    None for a network with no points, and for one whose search does not need such a start.
    """
    positions = network.nodes.positions
    if positions is None or network.allows(Shortcut.REWIRING):
        return None
    parent = network.on_nearest_roots(Tree.star(network.size)).parent
    x, y = (positions[: network.size] - positions[parent]).T
    wedges = np.zeros(network.size, np.int64)
    wedge = 0
    spare_capacity = -1
    root = -1
    for node in 1 + np.lexsort((np.arctan2(y, x)[1:], parent[1:])):
        if parent[node] != root or network.demands[node] > spare_capacity:
            wedge += 1
            spare_capacity = network.capacity
            root = parent[node]
        wedges[node] = wedge
        spare_capacity -= network.demands[node]
    outwards = 1 + np.lexsort((np.hypot(x, y)[1:], wedges[1:]))
    followers = np.flatnonzero(~first_of_each_run(wedges[outwards]))
    parent[outwards[followers]] = outwards[followers - 1]
    return Tree(parent)
