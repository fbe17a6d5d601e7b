"""The search for trees under cable rules. kernels/host/local_search/cabling.hpp has the moves."""

from __future__ import annotations

import math

import numpy as np

from .. import _native
from .._util.arrays import Ints, firsts
from .._util.clock import Clock
from ..backends.cpu import one_core
from ..constraints.rules import prices_for
from ..core.network import Network, is_feasible
from ..core.ruled import Rules
from ..cuts.primal import Primal
from . import tuning
from .annealing import Annealer, Annealing, anneal
from .greedy import rounded
from .parts import star


def likeliest(primal: Primal) -> Ints:
    """Each terminal's most used parent, or the first root. It need not be a tree."""
    sites, heads, use = primal.by_arc()
    order, parent = np.argsort(use, kind="stable"), np.append(-1, np.zeros(primal.size - 1, np.int64))
    parent[heads[order]] = sites[order]  # the last of each head stays
    return parent


def on_nearest_roots(rules: Rules, parent: Ints) -> Ints:
    """A tree that was made for one root."""
    return np.where(parent == 0, rules.root_sites[rules.costs[rules.root_sites].argmin(axis=0)], parent)


def fans(network: Network) -> Ints | None:
    """Full strings in wedges around each root. They are dear, but have few feeders and seldom cross."""
    rules, points = network.rules, network.instance.points
    if rules is None or points is None:
        return None
    parent = on_nearest_roots(rules, star(network))
    x, y = (points[network.original, :2] - points[network.source_numbers[parent], :2]).T
    wedges, count, room, site = np.zeros(network.size, np.int64), 0, -1, -1
    for node in 1 + np.lexsort((np.arctan2(y, x)[1:], parent[1:])):
        if parent[node] != site or network.demands[node] > room:
            count, room, site = count + 1, network.capacity, parent[node]
        wedges[node], room = count, room - network.demands[node]
    outwards = 1 + np.lexsort((np.hypot(x, y)[1:], wedges[1:]))
    follows = np.flatnonzero(~firsts(wedges[outwards]))
    parent[outwards[follows]] = outwards[follows - 1]
    return parent


class Cabler:
    def __init__(self, network: Network) -> None:
        rules = network.rules
        assert rules is not None
        self.network, self.rules = network, rules
        # Where a branch costs its cheapest tree, partitions are the better search, and their tree often breaks no rule.
        by_length = rules.least_price == rules.most_price and not rules.strings
        self._annealer = Annealer(network) if by_length and network.size <= tuning.PARTITION_NODES else None
        loads = np.unique([min(cable.capacity, network.capacity) for cable in rules.cables or ()] or [network.capacity])
        ratios = prices_for(rules.cables, loads) / rules.least_price
        points = np.empty((0, 2)) if rules.points is None else rules.points
        self._compiled = _native.CableRules(
            rules.costs,
            network.demands,
            network.capacity,
            loads.tolist(),
            ratios.tolist(),
            rules.limits.tolist(),
            points,
            rules.feeders_cross,
        )
        self._scale, self._near = network.cost_scale * float(ratios.mean()), _near_partners(rules)

    def improve(self, start: Ints, guide: Primal | None, work: float, clock: Clock, seed: int) -> Ints | None:
        """The best tree that kept to the rules, if any did. With a guide the start need not even be a tree."""
        guide = guide if guide is not None and guide.solutions else None
        if self._annealer is not None:
            plain = self.rules.tails(start) if guide is None else rounded(self.network, guide)
            heat = tuning.HOT if guide is None else tuning.WARM
            [plain] = anneal(one_core(), [Annealing(self._annealer, plain, work, heat, seed)], clock)
            if is_feasible(self.network, start := on_nearest_roots(self.rules, plain)):
                return start
        partners = self._near if guide is None else _guided(self._near, guide)
        search = _native.Cabling(self._compiled, start.astype(np.int32), partners.astype(np.int32), self._scale, seed)
        stages = max(tuning.STAGES, int(work / tuning.SLICE_WORK))
        moves = math.ceil(work / (tuning.CABLING_MOVE_WORK * stages * tuning.PRICE_REVIEWS))
        heat = tuning.CABLING_HOT if guide is None else tuning.CABLING_WARM
        temperatures = np.geomspace(heat, tuning.CABLING_COLD, stages) * self._scale
        for temperature, share in zip(temperatures, np.linspace(*tuning.BREACH_SHARES, stages), strict=True):
            if clock.expired():
                break
            search.run(tuning.PRICE_REVIEWS, moves, temperature, share)
        search.run(tuning.PRICE_REVIEWS, 0 if clock.expired() else moves, tuning.QUENCH * temperatures[-1], 0)
        best = search.best().astype(np.int64)
        return best if len(best) else None


def _near_partners(rules: Rules) -> Ints:
    """[node, turn] terminals, the nearer the more often, and then the roots."""
    size, inner = rules.size, rules.costs[1 : rules.size]
    either_way = np.minimum(inner.T, np.vstack((inner.T[:1], inner[:, 1:])))
    order = 1 + np.argsort(either_way, axis=1, kind="stable")
    roots = rules.root_sites[np.argsort(rules.costs[rules.root_sites].T, axis=1, kind="stable")]
    reach = min(tuning.CABLING_NEIGHBOURS, max(1, size - 2))
    ranks = (reach * np.linspace(0, 1, tuning.NEAR_TURNS, endpoint=False) ** 2).astype(np.int64)
    root_ranks = np.append(np.zeros(tuning.ROOT_TURNS, np.int64), np.arange(1, len(rules.root_sites)))
    return np.hstack((order[:, ranks], roots[:, root_ranks]))


def _guided(near: Ints, guide: Primal) -> Ints:
    """As many turns again, shared among the node's edges in the guide by the square root of their use."""
    inner = guide.tails > 0
    nodes, sites = np.append(guide.heads, guide.tails[inner]), np.append(guide.sites, guide.heads[inner])
    order = np.argsort(nodes, kind="stable")
    reached = np.append(0, np.sqrt(np.append(guide.weights, guide.weights[inner]))[order].cumsum())
    borders = reached[nodes[order].searchsorted(np.arange(guide.size + 1))]
    shares = (np.arange(near.shape[1]) + 0.5) / near.shape[1]
    picks = reached.searchsorted(borders[:-1, None] + np.diff(borders)[:, None] * shares) - 1
    drawn = np.append(sites[order], 0)[picks]
    return np.hstack((near, np.where(np.diff(borders)[:, None] > 0, drawn, near)))
