"""The multistar, star and root-cutset inequalities of Hall (1996)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..network import Loads, Network
from .family import Candidate, Family, Inequality, Kind, grown_sets
from .primal import Primal


def _multistar(network: Network, _: Loads, cut: Candidate) -> Inequality | None:
    """C y(S) + Σ d_v y(S, v) over outside terminals v <= C |S| - d(S).

    A neighbour is counted at each of its edges. Each component of S carries its own neighbours,
    and they all lie on its branch, so their demands and its own fit within C.
    """
    outside = np.where(cut.members, 0, network.demands)
    rhs = network.capacity * int(cut.members.sum()) - int(network.demands[cut.members].sum())
    return Inequality(-1, rhs, network.capacity, network.capacity * cut.members + outside, outside)


def _star(network: Network, _: Loads, cut: Candidate) -> Inequality | None:
    """No p terminals that each exceed (C - d_v) / p can all be neighbours of v. `first` is p.

    A terminal w outside that group joins the sum if it does not fit beside the group's lightest
    p - 1. `second` is w's rank among the terminals by falling demand, counted from 1, or 0 for none.
    """
    p, rank = cut.first, cut.second
    if cut.members.sum() != 1 or not 1 <= p < network.size or not 0 <= rank < network.size:
        return None
    room = network.capacity - int(network.demands[cut.members][0])
    group = (network.demands * p > room) & ~cut.members
    if rank:
        lifted = _by_falling_demand(network)[rank - 1]
        lightest = np.sort(network.demands[group])[: p - 1]
        if group[lifted] or cut.members[lifted] or network.demands[lifted] + lightest.sum() <= room:
            return None
        group[lifted] = True
    return Inequality(-1, p - 1, 1, group.astype(np.int64), group.astype(np.int64))


def _by_falling_demand(network: Network) -> list[int]:
    return (1 + np.argsort(-network.demands[1:], kind="stable")).tolist()


def _root_cutset(network: Network, _: Loads, cut: Candidate) -> Inequality | None:
    """A connected set hangs on a node that fits beside it: y(S) - y(W, S) <= |S| - 2."""
    fits = network.demands + network.demands[cut.members].sum() <= network.capacity
    by_tail = np.where(cut.members, 1, -fits.astype(np.int64))
    return Inequality(-1, int(cut.members.sum()) - 2, 1, by_tail, np.zeros_like(by_tail))


def _stars(network: Network, primal: Primal) -> Iterable[Candidate]:
    links = primal.links[:, 1:]
    ranks = np.argsort(_by_falling_demand(network)) + 1
    for centre in range(1, network.size):
        for p in range(1, int(links[centre].sum()) + 2):
            for rank in (0, *ranks[links[centre] > 0.1].tolist()):
                yield Candidate(np.array([centre]), network.size, p, rank)


def _sets(network: Network, primal: Primal, branches: int) -> Iterable[Candidate]:
    return map(Candidate.of, grown_sets(network, primal, branches * network.capacity))


HALL_MULTISTAR = Family("hall-multistar", Kind.WEIGHTED, _multistar, lambda network, primal: _sets(network, primal, 2))
HALL_STAR = Family("hall-star", Kind.WEIGHTED, _star, _stars)
HALL_ROOT_CUTSET = Family(
    "hall-root-cutset", Kind.WEIGHTED, _root_cutset, lambda network, primal: _sets(network, primal, 1)
)
