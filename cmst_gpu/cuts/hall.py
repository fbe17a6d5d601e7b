"""The multistar, star and root-cutset inequalities of Hall (1996)."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import Candidate, Family, Inequality, Kind, Weights, grown_sets, sets_of_one_branch
from .primal import Primal

MIN_LIFTED_USE = 0.1


def _multistar(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """C y(S) + Σ d_v y(S, v) over outside terminals v <= C |S| - d(S).

    A neighbour is counted at each of its edges. Each component of S carries its own neighbours,
    and they all lie on its branch, so their demands and its own fit within C.
    """
    rhs = network.capacity * len(cut.nodes) - int(network.demands[cut.nodes].sum())
    return Inequality(-1, rhs, network.capacity, Weights(network.capacity, per_demand=1, both_ways=True))


def _star(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """No p terminals that each exceed (C - d_v) / p can all be neighbours of v. `first` is p.

    A terminal w outside that group joins the sum if it does not fit beside the group's lightest
    p - 1. `second` is w's rank among the terminals by falling demand, counted from 1, or 0 for none.
    """
    p, rank = cut.first, cut.second
    if len(cut.nodes) != 1 or not 1 <= p < network.size or not 0 <= rank < network.size:
        return None
    centre, demands, falling = cut.nodes[0], network.demands, network.by_falling_demand
    room = network.capacity - int(demands[centre])
    lifted = int(falling[rank - 1]) if rank else 0
    if lifted:
        end = bisect_left(falling, True, key=lambda node: demands[node] <= room // p)  # of the group
        last = falling[max(0, end - p) : end][::-1]
        if rank <= end or lifted == centre or demands[lifted] + demands[last[last != centre][: p - 1]].sum() <= room:
            return None
    return Inequality(-1, p - 1, 1, Weights(0, heavy=1, heavy_above=room // p, lifted=lifted, both_ways=True))


def _root_cutset(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    """A connected set hangs on a node that fits beside it: y(S) - y(W, S) <= |S| - 2."""
    room = network.capacity - int(network.demands[cut.nodes].sum())
    return Inequality(-1, len(cut.nodes) - 2, 1, Weights(1, from_root=-(room >= 0), light=-1, heavy_above=room))


def _stars(network: Network, primal: Primal, seeds: Iterable[int]) -> Iterable[Candidate]:
    ranks = np.argsort(network.by_falling_demand) + 1  # by terminal
    for centre in seeds:
        links = primal.links(centre)
        lifted = [int(ranks[node - 1]) for node, use in links.items() if use > MIN_LIFTED_USE]
        for p in range(1, int(sum(links.values())) + 2):
            for rank in (0, *lifted):
                yield Candidate(np.array([centre]), p, rank)


def _sets_of_two_branches(network: Network, primal: Primal, seeds: Iterable[int]) -> Iterable[Candidate]:
    return grown_sets(network, primal, seeds, 2 * network.capacity)


HALL_MULTISTAR = Family("hall-multistar", Kind.WEIGHTED, _multistar, _sets_of_two_branches)
HALL_STAR = Family("hall-star", Kind.WEIGHTED, _star, _stars)
HALL_ROOT_CUTSET = Family("hall-root-cutset", Kind.WEIGHTED, _root_cutset, sets_of_one_branch)
