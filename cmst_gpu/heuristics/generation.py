"""Finds columns by local search under a programme's prices, for a set partitioning with too many to list."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints, distinct
from .._util.clock import Clock
from ..columns.partitioning import Visit, most_negative
from ..columns.programme import Programme
from ..columns.residues import ColumnPrices, Residues
from ..columns.sets import WORDS, Columns, in_units, least
from ..core.network import Network
from . import tuning
from .parts import compiled

MAX_EXPONENT = 50  # in either direction, of a Gibbs weight


@dataclass
class ColumnGenerator:
    """Searches for new columns, and counts its work. All costs and prices that it takes or returns are in `unit`."""

    network: Network
    unit: float
    work: float = 0.0

    def neighbours(self, seeds: Columns, prices: ColumnPrices) -> Columns:
        """Returns the columns of least reduced cost that a local search from the seeds meets."""
        network = self.network
        expansions = tuning.EXPANSIONS_PER_NODE * network.size
        sets, costs, _ = _native.neighbours(
            compiled(network),
            seeds.sets,
            prices.cuts.weights,
            prices.cuts.moduli,
            prices.of_nodes * self.unit,
            prices.of_cuts * self.unit,
            expansions,
            tuning.NEW_COLUMNS_PER_NODE * network.size,
        )
        self.work += expansions * tuning.EXPANSION_WORK * network.size**2 / network.min_branches
        return Columns(sets.reshape(-1, WORDS), in_units(costs, self.unit))

    def warm_up(self, columns: Columns, node_prices: Floats, temperatures: Floats, clock: Clock) -> Columns:
        """Returns the columns with new ones added, and improves `node_prices` in place. It solves no programme.

        On few columns a programme's prices leap about. Steadier prices are those at which the columns' Gibbs weights,
        exp(-reduced cost / temperature), cover each terminal once. The temperatures are in cost scales.
        """
        size = self.network.size
        cost_scale = self.network.cost_scale / self.unit
        for temperature in temperatures * cost_scale:
            if clock.expired():
                break
            prices = ColumnPrices(node_prices, Residues.none(size), np.empty(0))
            promising = columns[least(prices.reduced_costs(columns), tuning.WEIGHED_COLUMNS_PER_NODE * size)]
            owners, members = np.nonzero(promising.members(size))
            self._balance(prices, promising, owners, members, temperature)
            seeds = promising[_best_for_each_node(prices.reduced_costs(promising), owners, members, size)]
            columns += self.neighbours(seeds, prices).but(columns)
        return columns

    def _balance(self, prices: ColumnPrices, columns: Columns, owners: Ints, members: Ints, temperature: float) -> None:
        """Moves the nodes' prices, in place, towards those at which the Gibbs weights cover each terminal once.

        `owners` and `members` list each pair of a column and a terminal in it.
        """
        for _ in range(tuning.BALANCING_ROUNDS):
            exponents = -prices.reduced_costs(columns) / temperature
            weights = np.exp(np.clip(exponents, -MAX_EXPONENT, MAX_EXPONENT))
            cover = np.bincount(members, weights[owners], self.network.size)[1:]
            log_cover = np.log(cover + np.exp(-MAX_EXPONENT))
            # All of a column's terminals move at once, so the step is divided by their mean number.
            step = log_cover * tuning.BALANCING_STEP * len(columns) / len(members)
            prices.of_nodes[1:] -= temperature * np.clip(step, -1, 1)
        self.work += tuning.BALANCING_ROUNDS * len(members) * tuning.BALANCING_WORK


def _best_for_each_node(reduced_costs: Floats, owners: Ints, members: Ints, size: int) -> Ints:
    """Returns the indices of the columns that, for some terminal, have the least reduced cost of all that hold it."""
    least_by_node = np.full(size, np.inf)
    np.minimum.at(least_by_node, members, reduced_costs[owners])
    is_best = reduced_costs[owners] == least_by_node[members]
    return distinct(owners[is_best])


@dataclass
class GeneratingVisit(Visit):
    """A visit that looks for new columns which its prices favour, before it takes those prices for final."""

    generator: ColumnGenerator = field(kw_only=True)
    node_prices: Floats = field(kw_only=True)  # a running average of the programme's
    all_columns: Columns = field(default_factory=Columns.none)  # with those that have been eliminated since

    def tighten(self, rounds: int) -> Programme:
        """Solves the programme with up to this many rounds of cuts, and returns it."""
        programme = self.converge(self.sift(self.near()))
        for _ in range(rounds):
            if not self.closed and not self.clock.expired() and self.add_cuts(programme):
                programme = self.sift(self.near())
        if rounds and not self.closed:
            programme = self.converge(programme)
        return programme

    def converge(self, programme: Programme) -> Programme:
        """Generates columns until new ones could gain little, and then converges as any visit does."""
        node = self.node
        for _ in range(tuning.MAX_GENERATIONS):
            if self.clock.expired():
                break
            prices = programme.prices()
            self.node_prices += tuning.NEW_PRICE_SHARE * (prices.of_nodes - self.node_prices)
            first_new = len(node.columns)
            found, reduced_costs = self._add_columns(programme, prices)
            negative = first_new + most_negative(reduced_costs)
            if not len(negative):
                break
            possible_gain = programme.value - prices.bound(found, reduced_costs)
            near = distinct(np.append(self.near(), negative))
            programme = self.sift(near, negative)
            if possible_gain <= tuning.MIN_GENERATION_GAIN * (self.cutoff - programme.value):
                break
        self.all_columns += node.columns.but(self.all_columns)
        return super().converge(programme)

    def _add_columns(self, programme: Programme, prices: ColumnPrices) -> tuple[Columns, Floats]:
        """Gives the node new columns from around the programme's solution. Returns them and their reduced costs."""
        node = self.node
        support, _ = programme.support()
        work_before = self.generator.work
        found = self.generator.neighbours(support, prices).but(node.columns)
        self.work += self.generator.work - work_before
        reduced_costs = prices.reduced_costs(found)
        node.columns += found
        node.promise = np.append(node.promise, reduced_costs)
        return found, reduced_costs
