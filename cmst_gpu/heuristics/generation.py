"""Columns for a partitioning that no listing could hold, found by local search under its prices."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import _native
from .._util.arrays import Floats, distinct
from .._util.clock import Clock
from ..columns.partitioning import Visit, most_negative
from ..columns.programme import Programme
from ..columns.residues import ColumnPrices, Residues
from ..columns.sets import WORDS, Columns, in_units, least
from ..core.network import Network
from . import tuning
from .parts import compiled

EXPONENT_LIMIT = 50


@dataclass
class Generator:
    """Costs and prices are in units."""

    network: Network
    unit: float
    work: float = 0.0

    def neighbours(self, seeds: Columns, prices: ColumnPrices) -> Columns:
        network, cuts, expansions = self.network, prices.cuts, tuning.EXPANSIONS_PER_NODE * self.network.size
        sets, costs, _ = _native.neighbours(
            compiled(network),
            seeds.sets,
            cuts.weights,
            cuts.moduli,
            prices.of_nodes * self.unit,
            prices.of_cuts * self.unit,
            expansions,
            tuning.NEW_COLUMNS_PER_NODE * network.size,
        )
        self.work += expansions * tuning.EXPANSION_WORK * network.size**2 / network.min_branches
        return Columns(sets.reshape(-1, WORDS), in_units(costs, self.unit))

    def warm_up(
        self, columns: Columns, node_prices: Floats, temperatures: Floats, clock: Clock
    ) -> tuple[Columns, Floats]:
        """On few columns a programme's prices leap about. Those that make Gibbs weights cover each terminal do not."""
        size, scale = self.network.size, self.network.cost_scale / self.unit
        for temperature in temperatures * scale:
            if clock.expired():
                break
            prices = ColumnPrices(node_prices, Residues.none(size), np.empty(0))
            likely = columns[least(prices.reduced_costs(columns), tuning.WEIGHED_COLUMNS_PER_NODE * size)]
            owners, members = np.nonzero(likely.members(size))
            for _ in range(tuning.BALANCING_ROUNDS):
                weights = np.exp(np.clip(-prices.reduced_costs(likely) / temperature, -EXPONENT_LIMIT, EXPONENT_LIMIT))
                cover = np.bincount(members, weights[owners], size)[1:]
                step = np.log(cover + np.exp(-EXPONENT_LIMIT)) * tuning.BALANCING_STEP * len(likely) / len(members)
                node_prices[1:] -= temperature * np.clip(step, -1, 1)
            self.work += tuning.BALANCING_ROUNDS * len(members) * tuning.BALANCING_WORK
            reduced = prices.reduced_costs(likely)
            best_of_each = np.full(size, np.inf)
            np.minimum.at(best_of_each, members, reduced[owners])
            seeds = likely[distinct(owners[reduced[owners] == best_of_each[members]])]
            found = self.neighbours(seeds, prices).but(columns)
            columns += found
        return columns, node_prices


@dataclass
class GeneratingVisit(Visit):
    """Before it takes its prices for final, it looks for columns that they favour."""

    generator: Generator = field(kw_only=True)
    node_prices: Floats = field(kw_only=True)  # an average of the programme's
    met: Columns = field(default_factory=Columns.none)  # all columns, whether or not they were eliminated since

    def tighten(self, rounds: int) -> Programme:
        """Solves the programme, with so many rounds of cuts."""
        programme = self.converge(self.sift(self.near()))
        for _ in range(rounds):
            if not self.closed and not self.clock.expired() and self.add_cuts(programme):
                programme = self.sift(self.near())
        return self.converge(programme) if rounds and not self.closed else programme

    def converge(self, programme: Programme) -> Programme:
        node = self.node
        for _ in range(tuning.MAX_GENERATIONS):
            if self.clock.expired():
                break
            prices, before = programme.prices(), self.generator.work
            self.node_prices += tuning.NEW_PRICE_SHARE * (prices.of_nodes - self.node_prices)
            found = self.generator.neighbours(programme.support()[0], prices).but(node.columns)
            reduced = prices.reduced_costs(found)
            node.columns, node.promise = node.columns + found, np.append(node.promise, reduced)
            self.work += self.generator.work - before
            negative = len(node.columns) - len(found) + most_negative(reduced)
            lack = programme.value - prices.bound(found, reduced)
            if len(negative):
                programme = self.sift(distinct(np.append(self.near(), negative)), negative)
            if not len(negative) or lack <= tuning.GENERATED_ENOUGH * (self.cutoff - programme.value):
                break
        self.met = self.met + node.columns.but(self.met)
        return super().converge(programme)
