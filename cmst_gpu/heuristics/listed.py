"""The greedy methods for a network with no matrix, which look only at a list of arcs between near neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, arc_keys
from ..core.arcs import Arcs
from ..core.network import Network
from ..core.tree import Tree
from .parts import penalised_feeder_costs
from .tuning import ROW_REACH

NO_KEYS = np.empty(0, np.int64)


class _ListedNetwork(NamedTuple):
    """A network with a list of arcs between terminals, as kernels/host/construction/listed_greedy.hpp takes it."""

    tails: Indices
    heads: Indices
    costs: Floats
    feeder_costs: Floats
    demands: Ints
    capacity: int
    symmetric: bool


def _listed_network(network: Network, arcs: Arcs) -> _ListedNetwork:
    return _ListedNetwork(
        arcs.tails,
        arcs.heads,
        arcs.costs,
        penalised_feeder_costs(network),
        network.demands,
        network.capacity,
        network.symmetric,
    )


def _without_feeders(arcs: Arcs) -> Arcs:
    return arcs.only(arcs.tails > 0)


def greedy(network: Network, weights: Floats, required_keys: Ints = NO_KEYS) -> Tree:
    """Runs the unified algorithm. The required arcs between terminals go in first, in their order, where they fit."""
    arcs = network.near_arcs
    if len(required_keys):
        arcs = network.listed(np.concatenate((arcs.keys, required_keys)))
    arcs = _without_feeders(arcs)
    required_tails, required_heads = np.divmod(required_keys, network.size)
    indices, is_listed = arcs.find(required_tails, required_heads)
    required = indices[is_listed].astype(np.int32)
    return Tree.of(_native.listed_greedy(_listed_network(network, arcs), weights, required))


def prim(network: Network) -> Tree:
    """Runs Prim's algorithm under the capacity."""
    arcs = _without_feeders(network.near_arcs)
    return Tree.of(_native.listed_prim(_listed_network(network, arcs)))


def span_row(network: Network, order: Ints, labels: Ints) -> Tree:
    """Returns Kruskal's tree on each part of a partition that was cut from a row of the terminals.

    `order` is that row, and `labels` name each node's part. The near arcs alone might not connect a part. So it also
    gets the arcs between nodes that are close in the row, or close in the order of their feeders' costs.
    """
    by_part_and_feeder_cost = order[np.lexsort((network.feeder_costs[order], labels[order]))]
    keys = np.concatenate(
        [
            network.near_arcs.keys,
            *_keys_along(network.size, order),
            *_keys_along(network.size, by_part_and_feeder_cost),
        ]
    )
    tails, heads = np.divmod(keys, network.size)
    is_within_part = (tails > 0) & (labels[tails] == labels[heads])
    arcs = network.listed(keys[is_within_part])
    weights = np.zeros(network.size)
    no_required_arcs = np.empty(0, np.int32)
    return Tree.of(_native.listed_greedy(_listed_network(network, arcs), weights, no_required_arcs))


def _keys_along(size: int, row: Ints) -> list[Ints]:
    """Returns the keys of the arcs, in both directions, between nodes up to ROW_REACH positions apart in the row."""
    keys = []
    for distance in range(1, ROW_REACH + 1):
        earlier = row[:-distance]
        later = row[distance:]
        keys.append(arc_keys(size, earlier, later))
        keys.append(arc_keys(size, later, earlier))
    return keys
