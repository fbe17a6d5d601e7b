"""Depth-first branch-and-cut for the best partition from a list of columns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats
from .._util.clock import Clock
from ..core.network import Network
from . import tuning
from .branching import PairBranch
from .partitioning import Partitioning, Visit
from .programme import Basis, Scales
from .residues import ColumnPrices
from .separation import Separator
from .sets import Columns, unit_for


class Outcome(NamedTuple):
    """What became of one search node, as a proof needs it."""

    pricings: list[ColumnPrices]  # the prices that dropped its columns, in order
    pair: PairBranch | None  # the pair that split it, or None if the last prices closed it


class PartitionSearch:
    """Looks for partitions that cost less than the best tree known, and keeps the best that it meets.

    `best_cost` is in the network's own costs, while the columns' costs are whole numbers of `unit`.
    """

    def __init__(self, network: Network, best_cost: float, separator: Separator, clock: Clock) -> None:
        self.network = network
        self.best_cost = best_cost
        self.separator = separator
        self.clock = clock
        self.unit = unit_for(network, network.cutoff(best_cost))
        self.best: Columns | None = None
        self.outcomes: list[Outcome] = []  # in preorder
        self.open_nodes: list[Partitioning] = []  # the last is visited next
        self._pricings: list[ColumnPrices] = []  # those applied so far to the last open node
        self.work = 0.0

    @property
    def cutoff(self) -> float:
        """The most, in units, that a partition can cost and still beat the best tree."""
        return self.network.cutoff(self.best_cost) / self.unit

    def aim_below(self, cutoff: float) -> None:
        """Lowers `best_cost` as if it knew a tree that leaves only those up to this cost to look for."""
        assumed_cost = float(math.floor(cutoff) + 1) if self.network.integral else cutoff
        self.best_cost = min(self.best_cost, assumed_cost)

    def start(self, columns: Columns, promise: Floats) -> Partitioning:
        """Opens the root node on these columns, and returns it. `promise` has a guess at each one's reduced cost."""
        size = self.network.size
        root = Partitioning(size, self._scales(), columns, promise.copy(), Basis.empty(size))
        self.open_nodes = [root]
        return root

    def _scales(self) -> Scales:
        """Returns scales whose perturbation is too small to hide the least gain that a better tree must make."""
        cost_scale = self.network.cost_scale / self.unit
        min_gain = self.best_cost / self.unit - self.cutoff
        max_perturbation = tuning.MAX_PERTURBED_GAIN * min_gain / self.network.size
        return Scales(cost_scale, min(tuning.PERTURBATION * cost_scale, max_perturbation))

    def run(self, max_work: float) -> bool:
        """Goes on for about this much more work. Returns whether it has shown that no better partition is left."""
        end = self.work + max_work
        while self.open_nodes and self.work < end and not self.clock.expired():
            visit = Visit(self.open_nodes[-1], self.separator, self.cutoff, self.offer, self.clock, self._pricings)
            pair = visit.run(end - self.work)
            self.work += visit.work
            if pair is None and not visit.closed:
                break
            self._finish_node(pair)
        return not self.open_nodes

    def _finish_node(self, pair: PairBranch | None) -> None:
        """Records the outcome of the last open node, and replaces the node by its children, if it was split."""
        self.outcomes.append(Outcome(self._pricings, pair))
        children = [] if pair is None else self.open_nodes[-1].children(pair)
        self.open_nodes[-1:] = reversed(children)
        self._pricings = []

    def offer(self, parts: Columns) -> float:
        """Keeps the partition if it beats the best tree. Returns the cutoff from now on."""
        # Unless all costs are whole, each arc may have lost up to a unit when it was rounded down.
        rounding = 0 if self.network.integral else self.network.size
        cost = (float(np.sum(parts.costs)) + rounding) * self.unit
        if cost < self.best_cost:
            self.best = parts
            self.best_cost = cost
        return self.cutoff
