"""The multistar, star and root-cutset inequalities of Hall (1996)."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import AT_MOST, Candidate, Family, Inequality, Kind, Weights, grown_sets, sets_of_one_branch
from .primal import Primal

MIN_LIFTED_USE = 0.1  # Lifting is tried for the neighbours whose edge to a star's centre is used more than this.


def _multistar(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns C y(S) + Σ d_v y(S, v) <= C |S| - d(S), where the sum is over the edges to outside terminals v.

    A neighbour is counted at each of its edges. Each component of S carries its own neighbours, and they all lie on
    its branch, so their demands and its own fit within C.
    """
    capacity = network.capacity
    rhs = capacity * len(cut.nodes) - int(network.demands[cut.nodes].sum())
    weights = Weights(inside=capacity, per_demand=1, both_ways=True)
    return Inequality(AT_MOST, rhs, scale=capacity, weights=weights)


def _star(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns the cut that a centre v has fewer than p heavy neighbours, whose demands exceed (C - d_v) / p.

    The cut's one node is v, and its first parameter is p. One more terminal may be lifted into the sum. The second
    parameter is that terminal's rank by falling demand, counted from 1, or 0 for none.
    """
    p = cut.first
    rank = cut.second
    if len(cut.nodes) != 1 or not 1 <= p < network.size or not 0 <= rank < network.size:
        return None
    centre = cut.nodes[0]
    spare_capacity = network.capacity - int(network.demands[centre])
    lifted = 0
    if rank:
        if not _can_lift(network, centre, spare_capacity, p, rank):
            return None
        lifted = int(network.by_falling_demand[rank - 1])
    weights = Weights(inside=0, heavy=1, heavy_above=spare_capacity // p, lifted=lifted, both_ways=True)
    return Inequality(AT_MOST, p - 1, weights=weights)


def _can_lift(network: Network, centre: int, spare_capacity: int, p: int, rank: int) -> bool:
    """Returns whether the terminal of this rank may join the sum of a star with this spare capacity at its centre.

    It may if it is neither heavy nor the centre, and does not fit beside the p - 1 lightest of the heavy terminals.
    """
    demands = network.demands
    by_falling_demand = network.by_falling_demand
    lifted = by_falling_demand[rank - 1]
    heavy_count = bisect_left(by_falling_demand, True, key=lambda node: demands[node] <= spare_capacity // p)
    if rank <= heavy_count or lifted == centre:
        return False
    # It takes p of them, since the centre may be among them.
    lightest_heavy = by_falling_demand[:heavy_count][::-1][:p]
    others = lightest_heavy[lightest_heavy != centre][: p - 1]
    return demands[lifted] + demands[others].sum() > spare_capacity


def _root_cutset(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """Returns y(S) - y(W, S) <= |S| - 2, since a connected set hangs on one of the nodes W that fit beside it."""
    spare_capacity = network.capacity - int(network.demands[cut.nodes].sum())
    from_root = -1 if spare_capacity >= 0 else 0
    weights = Weights(inside=1, from_root=from_root, light=-1, heavy_above=spare_capacity)
    return Inequality(AT_MOST, len(cut.nodes) - 2, weights=weights)


def _stars(network: Network, primal: Primal, seeds: Iterable[int]) -> Iterable[Candidate]:
    """Yields the stars around each seed that its use of edges could violate, plain and with each neighbour lifted."""
    ranks = np.argsort(network.by_falling_demand) + 1  # Terminal t has the rank ranks[t - 1].
    for centre in seeds:
        edges = primal.edges_at(centre)
        lifted_ranks = [int(ranks[node - 1]) for node, use in edges.items() if use > MIN_LIFTED_USE]
        max_p = int(sum(edges.values())) + 1
        for p in range(1, max_p + 1):
            for rank in (0, *lifted_ranks):
                yield Candidate(np.array([centre]), p, rank)


def _sets_of_two_branches(network: Network, primal: Primal, seeds: Iterable[int]) -> Iterable[Candidate]:
    return grown_sets(network, primal, seeds, 2 * network.capacity)


HALL_MULTISTAR = Family("hall-multistar", Kind.WEIGHTED, _multistar, _sets_of_two_branches)
HALL_STAR = Family("hall-star", Kind.WEIGHTED, _star, _stars)
HALL_ROOT_CUTSET = Family("hall-root-cutset", Kind.WEIGHTED, _root_cutset, sets_of_one_branch)
