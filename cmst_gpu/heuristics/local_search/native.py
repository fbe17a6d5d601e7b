"""Sets up the compiled search for a network."""

from __future__ import annotations

import numpy as np

from ... import _native
from ..._util.arrays import Floats, Ints
from ...core.all_arcs import ArcSpace, SpaceKind
from ...core.network import Network
from ...core.tree import Tree
from ..parts import penalty
from .partners import Partners

Neighbourhood = _native.Neighbourhood


def tree_search(
    network: Network, neighbourhood: Neighbourhood, start: Tree, partners: Partners, scales: Floats, seed: int
) -> _native.TreeSearch:
    """The start may be any choice of parents. `scales` are the costs of typical decisions, by node."""
    start = _without_cycles(network, start)
    if neighbourhood is Neighbourhood.REWIRING:
        # Its moves are given up early on the ground that no arc costs less than 0.
        costs = _arc_costs(network, network.cheapest_arcs.min(), penalty(network))
        multipliers = _first_multipliers(network, start)
    else:
        costs = _arc_costs(network, 0.0, np.inf)
        multipliers = np.zeros(network.size)
    honoured = () if neighbourhood is Neighbourhood.LOAD_SHIFTS else network.constraints
    terms = [constraint.penalty_term() for constraint in honoured]
    return _native.TreeSearch(
        neighbourhood,
        costs,
        network.demands,
        network.capacity,
        network.symmetric,
        start.parent.astype(np.int32),
        partners.starts,
        partners.sources,
        scales,
        multipliers,
        [term for term in terms if term is not None],
        seed,
    )


def _without_cycles(network: Network, tree: Tree) -> Tree:
    """Each terminal that is left out, and one of each cycle, hangs on its nearest root."""
    is_cut_off = tree.gates() < 0
    if not is_cut_off[1:].any():
        return tree
    parent = tree.parent.tolist()
    visited_from = np.where(is_cut_off, 0, -1).tolist()
    new_gates = []
    for start in np.flatnonzero(is_cut_off)[1:].tolist():
        node = start
        while not visited_from[node]:
            visited_from[node] = start
            if parent[node] < 0 or visited_from[parent[node]] == start:
                new_gates.append(node)
                break
            node = parent[node]
    mended = tree.parent.copy()
    mended[new_gates] = network.on_nearest_roots(Tree.star(network.size)).parent[new_gates]
    return Tree(mended)


def _exceptions(network: Network, space: ArcSpace) -> Ints:
    """The keys of the arcs whose costs the space does not give: a graph's, and fixed ones between points."""
    if network.graph is not None:
        return network.every_arc().keys
    if space.forbidden is None or space.cost_limits is None:
        return np.empty(0, np.int64)
    near = network.near_arcs
    is_required = space.cost_limits[near.heads] < 0
    return np.append(space.forbidden, near.keys[is_required])


def _arc_costs(network: Network, offset: float, forbidden_cost: float) -> _native.ArcCosts:
    space = network.all_arcs if network.graph is None else ArcSpace(SpaceKind.NONE, network.demands)
    tails, heads = np.divmod(_exceptions(network, space), network.size)
    order = np.lexsort((tails, heads))
    tails, heads = tails[order], heads[order]
    starts = heads.searchsorted(np.arange(network.size + 1))
    return _native.ArcCosts(
        space.host_record(),
        network.feeder_lengths * network.min_price,
        starts.astype(np.int32),
        tails.astype(np.int32),
        network.cost_of(tails, heads),
        offset,
        forbidden_cost,
    )


def _first_multipliers(network: Network, tree: Tree) -> Floats:
    """By node, what a unit of capacity is worth in its branch: a feeder's cost, spread over a full load."""
    gates = np.maximum(tree.gates(), 0)
    distances = network.root_distances
    costs = np.where(distances < np.inf, distances - network.cheapest_arcs.min(), 0)
    return np.bincount(gates, costs)[gates] / np.bincount(gates)[gates] / network.capacity
