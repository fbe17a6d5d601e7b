"""Recombines branches by set partitioning, and dives through ever smaller networks to a tree."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Flags, Floats
from .._util.clock import Clock
from ..columns.residues import MAX_MODULUS, ColumnPrices, Residues
from ..columns.search import PartitionSearch
from ..columns.separation import Separator
from ..columns.sets import Columns, in_units, labels_of, least, packed
from ..core.network import Network
from ..core.tree import Tree
from . import tuning
from .generation import GeneratingVisit, Generator
from .parts import span


def _branches(network: Network, tree: Tree) -> Columns:
    gates = tree.gates()[1:]
    members = gates == np.unique(gates)[:, None]
    costs = np.where(members, network.tree_costs(tree), 0).sum(axis=1)
    return Columns(packed(np.insert(members, 0, False, axis=1)), costs)


class Recombiner:
    """It keeps its most promising columns and its prices, in the network's own costs."""

    def __init__(self, network: Network, seed: int) -> None:
        self.network, self.random = network, np.random.default_rng(seed)
        self.columns, self.work = Columns.none(), 0.0
        self.is_exhausted = False  # its columns hold no better tree
        self._searches = 0
        self.node_prices: Floats | None = None
        self._support: tuple[Flags, Floats] | None = None  # of the programme: [column, node], and the values

    def improve(self, tree: Tree, clock: Clock) -> Tree | None:
        """One attempt at a cheaper tree than this feasible one. On a large network, later ones keep some branches."""
        cost = self.network.tree_cost(tree)
        if self._support is None or self.network.size <= tuning.WHOLE_NODES:
            self._searches += 1
            work, aspiration = tuning.WHOLE_WORK * self._searches, tuning.ASPIRATION * self._searches
            return self._search(tree, cost, work, clock, aspiration)
        fixed = self._favoured() if self.random.random() < tuning.DIVING_SHARE else self._cheap_branches(tree)
        return self._complete(fixed, tree, cost, clock)

    def give_up(self) -> None:
        """Frees its columns, after which it has no better tree to offer."""
        self.columns = Columns.none()
        self.is_exhausted = True

    def _search(self, start: Tree, best_cost: float, work: float, clock: Clock, aspiration: float) -> Tree | None:
        """For a tree that costs less than `best_cost`. It dives, and then branches within `aspiration` of the bound."""
        network = self.network
        search, visit = self._begin(start, best_cost, clock)
        programme = visit.tighten(tuning.DIVING_ROUNDS)
        support, values = programme.support()
        self._support, trees, ended = (support.members(network.size), values), [], visit.closed
        self._keep(visit)
        if not visit.closed and not clock.expired() and network.size > tuning.UNDIVED_NODES:
            dived = self._complete(self._favoured(), start, search.best_cost, clock)
            if dived is not None:
                trees, search.best_cost = [dived], min(search.best_cost, network.tree_cost(dived))
        if not visit.closed and network.size <= tuning.WHOLE_NODES:
            hope = max(programme.value * search.unit, network.cost_scale) * (1 + aspiration)
            search.aim_below(min(hope, best_cost))
            ended = search.run(work * network.size / tuning.WHOLE_NODES)
        self.work += search.work
        trees += [] if search.best is None else [span(network, labels_of(search.best, network.size))]
        self.is_exhausted = ended and min(map(network.tree_cost, trees), default=best_cost) <= search.best_cost
        return min(trees, key=network.tree_cost, default=None)

    def _begin(self, start: Tree, best_cost: float, clock: Clock) -> tuple[PartitionSearch, GeneratingVisit]:
        network, coarse = self.network, -(-self.network.capacity // MAX_MODULUS)
        separator = Separator(
            network.demands // coarse, network.capacity // coarse, Residues.none(network.size), self._seed()
        )
        search = PartitionSearch(network, best_cost, separator, clock)
        self.columns += _branches(network, start)
        columns, generator = self.columns[self.columns.distinct()], Generator(network, search.unit)
        temperatures = np.geomspace(*tuning.GIBBS_TEMPERATURES)
        if self.node_prices is None:
            shares = network.demands[1:] / max(1, network.total_demand)
            self.node_prices = np.append(0, network.cheapest_arcs + (best_cost - network.floor) * shares)
        else:
            temperatures = temperatures[len(temperatures) - tuning.WARM_TEMPERATURES :]
        columns = Columns(columns.sets, in_units(columns.costs, search.unit))
        columns, prices = generator.warm_up(columns, self.node_prices / search.unit, temperatures, clock)
        root = search.start(columns, ColumnPrices.of_nodes_alone(prices).reduced_costs(columns))
        self.work += generator.work
        return search, GeneratingVisit(
            root, separator, search.cutoff, search.offer, clock, generator=generator, node_prices=prices
        )

    def _seed(self) -> int:
        return int(self.random.integers(1 << 62))

    def _keep(self, visit: GeneratingVisit) -> None:
        met, unit = visit.met, visit.generator.unit
        met = met[least(ColumnPrices.of_nodes_alone(visit.node_prices).reduced_costs(met), tuning.KEPT_COLUMNS)]
        self.columns, self.node_prices = Columns(met.sets, met.costs * unit), visit.node_prices * unit
        self.work += visit.work

    def _favoured(self) -> Flags:
        """[column, node] some disjoint ones, with high values in the programme."""
        assert self._support is not None
        members, values = self._support
        order = np.argsort(-values * self.random.uniform(1 - tuning.DIVING_NOISE, 1, len(values)), kind="stable")
        return _disjoint(members[order], (1 - tuning.FREE_SHARE) * self.network.size)

    def _cheap_branches(self, tree: Tree) -> Flags:
        """Some that cost little more than their prices."""
        assert self.node_prices is not None
        network, branches = self.network, _branches(self.network, tree)
        members = branches.members(network.size)
        excess = branches.costs - members @ self.node_prices
        order = np.argsort(excess + tuning.EXCESS_NOISE * network.cost_scale * self.random.random(len(excess)))
        return _disjoint(members[order], network.size - tuning.PART_NODES)

    def _complete(self, fixed: Flags, tree: Tree, best_cost: float, clock: Clock) -> Tree | None:
        """A tree with these parts that costs less than `best_cost`. The given one offers a start for the others."""
        network, free = self.network, fixed.sum(axis=0) == 0
        nodes = np.flatnonzero(free)
        if not 1 < len(nodes) < network.size:
            return None
        labels = np.where(free, tree.gates(), fixed.argmax(axis=1)[fixed.argmax(axis=0)])
        costs = network.costs[np.ix_(nodes, nodes)].T
        part = Recombiner(network.part(nodes, costs), self._seed())
        start = span(part.network, np.unique(labels[nodes], return_inverse=True)[1])

        def whole(rest: Tree) -> Tree:
            labels[nodes[1:]] = nodes[rest.gates()[1:]]
            return span(network, labels)

        start_cost = part.network.tree_cost(start)
        most = best_cost - (network.tree_cost(whole(start)) - start_cost) if start_cost < np.inf else -np.inf
        if not most > part.network.floor:
            return None
        inside = self.columns[~self.columns.meeting(packed(~free[None]))]
        part.columns = Columns(packed(inside.members(network.size)[:, nodes]), inside.costs)
        part.node_prices = None if self.node_prices is None else self.node_prices[nodes]
        found = part._search(start, min(most, start_cost), tuning.PART_WORK, clock, np.inf)
        self.work += part.work
        if found is None:
            return whole(start) if start_cost < most else None
        return whole(found)


def _disjoint(members: Flags, enough: float) -> Flags:
    """The first columns that do not meet, until they hold enough terminals."""
    taken, chosen = np.zeros(members.shape[1], bool), []
    for place, column in enumerate(members):
        if taken.sum() < enough and not (taken & column).any():
            taken |= column
            chosen.append(place)
    return members[chosen]
