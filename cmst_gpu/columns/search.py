"""Depth-first branch-and-cut for the best partition from a list of columns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats
from .._util.clock import Clock
from ..core.network import Network
from . import tuning
from .partitioning import Partitioning, Visit
from .programme import Basis, Scales
from .residues import ColumnPrices
from .rounding import PairBranch
from .separation import Separator
from .sets import Columns, unit_for


class Outcome(NamedTuple):
    """Of a node: the prices that narrowed it, and the pair that split it unless the last of those closed it."""

    pricings: list[ColumnPrices]
    pair: PairBranch | None


class PartitionSearch:
    """It looks for partitions that cost less than the best tree known, and keeps the best that it meets."""

    def __init__(self, network: Network, best_cost: float, separator: Separator, clock: Clock) -> None:
        self.network, self.best_cost, self.separator, self.clock = network, best_cost, separator, clock
        self.unit = unit_for(network, network.cutoff(best_cost))
        self.best: Columns | None = None
        self.outcomes: list[Outcome] = []  # in preorder
        self.open_nodes: list[Partitioning] = []  # the next is last
        self._pricings: list[ColumnPrices] = []  # of that one, so far
        self.work = 0.0

    @property
    def cutoff(self) -> float:
        """In units."""
        return self.network.cutoff(self.best_cost) / self.unit

    def aim_below(self, cutoff: float) -> None:
        """As if it knew a tree that leaves only those up to this cost to look for."""
        self.best_cost = min(self.best_cost, float(math.floor(cutoff) + 1) if self.network.integral else cutoff)

    def start(self, columns: Columns, promise: Floats) -> Partitioning:
        """Returns the root."""
        network, least_gain = self.network, self.best_cost / self.unit - self.cutoff
        scale = network.cost_scale / self.unit
        perturbation = min(tuning.PERTURBATION * scale, tuning.PERTURBED_GAIN * least_gain / network.size)
        scales = Scales(scale, perturbation)
        self.open_nodes = [Partitioning(network.size, scales, columns, promise.copy(), Basis.empty(network.size))]
        return self.open_nodes[0]

    def run(self, most_work: float) -> bool:
        """Goes on with the open nodes. Returns whether it has shown that no better partition is left."""
        end = self.work + most_work
        while self.open_nodes and self.work < end and not self.clock.expired():
            visit = Visit(self.open_nodes[-1], self.separator, self.cutoff, self.offer, self.clock, self._pricings)
            pair = visit.run(end - self.work)
            self.work += visit.work
            if pair is None and not visit.closed:
                break
            self.outcomes.append(Outcome(self._pricings, pair))
            self.open_nodes[-1:], self._pricings = [] if pair is None else visit.node.children(pair)[::-1], []
        return not self.open_nodes

    def offer(self, parts: Columns) -> float:
        """Returns the cutoff from now on."""
        rounding = 0 if self.network.integral else self.network.size
        if (cost := (float(np.sum(parts.costs)) + rounding) * self.unit) < self.best_cost:
            self.best, self.best_cost = parts, cost
        return self.cutoff
