"""Recombines branches by set partitioning, and dives through ever smaller networks to a tree.

A step of a dive fixes some branches, and gives the other terminals, as a network of their own, to a new recombiner.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from .._util.clock import Clock
from ..columns.residues import MAX_MODULUS, ColumnPrices, Residues
from ..columns.search import PartitionSearch
from ..columns.separation import Separator
from ..columns.sets import Columns, in_units, labels_of, least, packed
from ..core.network import Network
from ..core.tree import Tree
from . import tuning
from .generation import ColumnGenerator, GeneratingVisit
from .parts import span

SEED_LIMIT = 1 << 62  # The seeds that a recombiner draws are below this.


class _Support(NamedTuple):
    """The columns that a programme's solution uses."""

    members: Flags  # [column, node]
    values: Floats


class Recombiner:
    """One thread's attempts at a better tree.

    From one attempt to the next it keeps its most promising columns and its prices, both in the network's own costs.
    """

    def __init__(self, network: Network, seed: int) -> None:
        self.network = network
        self.random = np.random.default_rng(seed)
        self.columns = Columns.none()
        self.node_prices: Floats | None = None
        self.work = 0.0
        self.is_exhausted = False  # whether its columns are known to hold no better tree
        self._whole_searches = 0
        self._support: _Support | None = None  # of its latest programme

    def improve(self, tree: Tree, clock: Clock) -> Tree | None:
        """Makes one attempt at a cheaper tree than this feasible one, and returns what it finds, or None.

        On a large network only the first attempt searches the whole. Later ones fix some branches first.
        """
        cost = self.network.tree_cost(tree)
        if self._support is None or self.network.size <= tuning.WHOLE_NODES:
            self._whole_searches += 1
            work = tuning.WHOLE_WORK * self._whole_searches
            aspiration = tuning.ASPIRATION * self._whole_searches
            return self._search(tree, cost, work, clock, aspiration)
        is_dive = self.random.random() < tuning.DIVING_SHARE
        fixed = self._favoured_columns() if is_dive else self._cheap_branches(tree)
        return self._complete(fixed, tree, cost, clock)

    def give_up(self) -> None:
        """Frees its columns, after which it has no better tree to offer."""
        self.columns = Columns.none()
        self.is_exhausted = True

    def _draw_seed(self) -> int:
        return int(self.random.integers(SEED_LIMIT))

    # Searching the whole network.

    def _search(self, start: Tree, best_cost: float, work: float, clock: Clock, aspiration: float) -> Tree | None:
        """Looks for a tree that costs less than `best_cost`, and returns the best that it finds, or None.

        It solves the programme and dives. Then it branches, for trees that exceed the programme's value by at most the
        share `aspiration`. `work` is what the branching may take on a network of WHOLE_NODES nodes.
        """
        network = self.network
        search, visit = self._open_search(start, best_cost, clock)
        programme = visit.tighten(tuning.DIVING_ROUNDS)
        support, values = programme.support()
        self._support = _Support(support.members(network.size), values)
        self._learn_from(visit)

        trees = []
        if not visit.closed and not clock.expired() and network.size > tuning.UNDIVED_NODES:
            dived = self._complete(self._favoured_columns(), start, search.best_cost, clock)
            if dived is not None:
                trees.append(dived)
                search.best_cost = min(search.best_cost, network.tree_cost(dived))

        is_complete = visit.closed
        if not visit.closed and network.size <= tuning.WHOLE_NODES:
            aspired_cost = max(programme.value * search.unit, network.cost_scale) * (1 + aspiration)
            search.aim_below(min(aspired_cost, best_cost))
            is_complete = search.run(work * network.size / tuning.WHOLE_NODES)
        self.work += search.work
        if search.best is not None:
            trees.append(span(network, labels_of(search.best, network.size)))

        found = min(trees, key=network.tree_cost, default=None)
        reached_cost = best_cost if found is None else network.tree_cost(found)
        # A search that aimed below the cost reached says nothing about the trees in between.
        self.is_exhausted = is_complete and reached_cost <= search.best_cost
        return found

    def _open_search(self, start: Tree, best_cost: float, clock: Clock) -> tuple[PartitionSearch, GeneratingVisit]:
        """Returns a search on the kept columns, the start's branches and some new columns, and its root's visit."""
        separator = self._separator()
        search = PartitionSearch(self.network, best_cost, separator, clock)
        self.columns += _branches(self.network, start)
        known = self.columns[self.columns.distinct()]
        columns = Columns(known.sets, in_units(known.costs, search.unit))

        temperatures = np.geomspace(tuning.GIBBS_HOT, tuning.GIBBS_COLD, tuning.GIBBS_TEMPERATURES)
        if self.node_prices is None:
            self.node_prices = _first_prices(self.network, best_cost)
        else:
            temperatures = temperatures[len(temperatures) - tuning.RESUMED_TEMPERATURES :]
        prices = self.node_prices / search.unit
        generator = ColumnGenerator(self.network, search.unit)
        columns = generator.warm_up(columns, prices, temperatures, clock)
        self.work += generator.work

        reduced_costs = ColumnPrices.of_nodes_alone(prices).reduced_costs(columns)
        root = search.start(columns, reduced_costs)
        visit = GeneratingVisit(
            root, separator, search.cutoff, search.offer, clock, generator=generator, node_prices=prices
        )
        return search, visit

    def _separator(self) -> Separator:
        """Returns a separator of cuts, with the demands in a unit that brings the capacity within MAX_MODULUS."""
        network = self.network
        unit = -(-network.capacity // MAX_MODULUS)  # rounded up
        no_cuts = Residues.none(network.size)
        return Separator(network.demands // unit, network.capacity // unit, no_cuts, self._draw_seed())

    def _learn_from(self, visit: GeneratingVisit) -> None:
        """Keeps the visit's prices and its most promising columns, and counts its work."""
        unit = visit.generator.unit
        reduced_costs = ColumnPrices.of_nodes_alone(visit.node_prices).reduced_costs(visit.all_columns)
        kept = visit.all_columns[least(reduced_costs, tuning.KEPT_COLUMNS)]
        self.columns = Columns(kept.sets, kept.costs * unit)
        self.node_prices = visit.node_prices * unit
        self.work += visit.work

    # Fixing some branches, and searching the rest.

    def _favoured_columns(self) -> Flags:
        """Returns, by [column, node], some disjoint columns that have high values in the latest programme."""
        assert self._support is not None
        members, values = self._support
        noise = self.random.uniform(1 - tuning.DIVING_NOISE, 1, len(values))
        order = np.argsort(-values * noise, kind="stable")
        return _first_disjoint(members[order], (1 - tuning.FREE_SHARE) * self.network.size)

    def _cheap_branches(self, tree: Tree) -> Flags:
        """Returns, by [branch, node], some branches of the tree that cost little more than their nodes' prices."""
        assert self.node_prices is not None
        network = self.network
        branches = _branches(network, tree)
        members = branches.members(network.size)
        reduced_costs = branches.costs - members @ self.node_prices
        noise = tuning.REDUCED_COST_NOISE * network.cost_scale * self.random.random(len(reduced_costs))
        order = np.argsort(reduced_costs + noise)
        return _first_disjoint(members[order], network.size - tuning.PART_NODES)

    def _complete(self, fixed: Flags, tree: Tree, best_cost: float, clock: Clock) -> Tree | None:
        """Returns a tree that has the fixed parts and costs less than `best_cost`, or None if it finds none.

        `fixed` is by [part, node]. The search for the other terminals starts from their branches in the given tree.
        """
        network = self.network
        is_free = fixed.sum(axis=0) == 0
        nodes = np.flatnonzero(is_free)  # the root and the free terminals
        if not 1 < len(nodes) < network.size:
            return None
        rest = network.part(nodes, network.costs[np.ix_(nodes, nodes)].T)
        recombiner = Recombiner(rest, self._draw_seed())

        _, start_labels = np.unique(tree.gates()[nodes], return_inverse=True)
        start = span(rest, start_labels)
        start_cost = rest.tree_cost(start)
        if start_cost == np.inf:
            return None
        completed_start = _with_fixed_parts(network, fixed, nodes, start)
        fixed_cost = network.tree_cost(completed_start) - start_cost
        budget = best_cost - fixed_cost  # The rest must cost less than this.
        if not budget > rest.floor:
            return None

        self._pass_on(recombiner, is_free)
        found = recombiner._search(start, min(budget, start_cost), tuning.PART_WORK, clock, aspiration=np.inf)
        self.work += recombiner.work
        if found is not None:
            return _with_fixed_parts(network, fixed, nodes, found)
        return completed_start if start_cost < budget else None

    def _pass_on(self, recombiner: Recombiner, is_free: Flags) -> None:
        """Gives the recombiner of the free nodes their prices, and the columns that hold no other node."""
        nodes = np.flatnonzero(is_free)
        fixed_nodes = packed(~is_free[None])
        inside = self.columns[~self.columns.meeting(fixed_nodes)]
        members = inside.members(self.network.size)[:, nodes]
        recombiner.columns = Columns(packed(members), inside.costs)
        if self.node_prices is not None:
            recombiner.node_prices = self.node_prices[nodes]


def _branches(network: Network, tree: Tree) -> Columns:
    """Returns the tree's branches as columns, in the network's own costs."""
    gates = tree.gates()[1:]
    terminals = gates == np.unique(gates)[:, None]  # [branch, terminal]
    costs = np.where(terminals, network.tree_costs(tree), 0).sum(axis=1)
    members = np.insert(terminals, 0, False, axis=1)  # The root is on no branch.
    return Columns(packed(members), costs)


def _first_prices(network: Network, best_cost: float) -> Floats:
    """Prices each terminal at its cheapest arc, plus its demand's share of what the best tree costs beyond those."""
    shares = network.demands[1:] / max(1, network.total_demand)
    return np.append(0, network.cheapest_arcs + (best_cost - network.floor) * shares)


def _first_disjoint(members: Flags, wanted_terminals: float) -> Flags:
    """Takes each column in turn that meets none taken before, until they hold the wanted number of terminals."""
    is_covered = np.zeros(members.shape[1], bool)
    taken = []
    for index, column in enumerate(members):
        if is_covered.sum() >= wanted_terminals:
            break
        if not (is_covered & column).any():
            is_covered |= column
            taken.append(index)
    return members[taken]


def _with_fixed_parts(network: Network, fixed: Flags, nodes: Ints, rest: Tree) -> Tree:
    """Returns the tree of the fixed parts and the branches of `rest`, which is a tree on the other `nodes` alone."""
    # Each part's label is one of its own terminals, so that no two parts share a label.
    first_terminals = fixed.argmax(axis=1)
    labels = first_terminals[fixed.argmax(axis=0)]
    labels[nodes[1:]] = nodes[rest.gates()[1:]]
    return span(network, labels)
