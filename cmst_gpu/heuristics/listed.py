"""First trees from the arcs between near neighbours alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints, arc_keys
from ..core.arcs import Arcs
from ..core.network import Network
from ..core.tree import Tree
from .parts import root_costs
from .tuning import ROW_REACH

NO_KEYS = np.empty(0, np.int64)


def _compiled(network: Network, inner: Arcs) -> Any:
    gates = root_costs(network)
    return inner.tails, inner.heads, inner.costs, gates, network.demands, network.capacity, network.symmetric


def _inner(arcs: Arcs) -> Arcs:
    return arcs.only(arcs.tails > 0)


def greedy(network: Network, weights: Floats, required_keys: Ints = NO_KEYS) -> Tree:
    """The unified algorithm, after the required arcs between terminals in their order."""
    arcs = network.near_arcs
    inner = _inner(network.listed(np.concatenate((arcs.keys, required_keys))) if len(required_keys) else arcs)
    places, listed = inner.find(*np.divmod(required_keys, network.size))
    return Tree.of(_native.listed_greedy(_compiled(network, inner), weights, places[listed].astype(np.int32)))


def prim(network: Network) -> Tree:
    return Tree.of(_native.listed_prim(_compiled(network, _inner(network.near_arcs))))


def span_row(network: Network, order: Ints, labels: Ints) -> Tree:
    """Kruskal's tree on each part, from the near arcs inside it and those between close places of the row."""
    keys = [network.near_arcs.keys]
    for row in (order, order[np.lexsort((network.feeder_costs[order], labels[order]))]):
        for step in range(1, ROW_REACH + 1):
            keys += [arc_keys(network.size, row[:-step], row[step:]), arc_keys(network.size, row[step:], row[:-step])]
    pairs = np.concatenate(keys)
    tails, heads = np.divmod(pairs, network.size)
    inner = network.listed(pairs[(tails > 0) & (labels[tails] == labels[heads])])
    weights = np.zeros(network.size)
    return Tree.of(_native.listed_greedy(_compiled(network, inner), weights, np.empty(0, np.int32)))
