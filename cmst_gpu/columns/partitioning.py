"""One node of a branch-and-cut over a fixed list of columns. All costs here are in units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._util.arrays import Floats, Ints, distinct
from .._util.clock import Clock
from . import tuning
from .programme import SOLVED, UNFINISHED, Basis, Programme, Scales
from .residues import ColumnPrices
from .rounding import PairBranch, any_pair, best_pair, dive, is_partition
from .separation import Separator
from .sets import Columns, least


@dataclass(eq=False)
class Partitioning:
    size: int  # of the network
    scales: Scales
    columns: Columns
    promise: Floats  # by column, an average of past reduced costs
    basis: Basis
    bound: float = -np.inf

    def children(self, pair: PairBranch) -> list[Partitioning]:
        return [
            replace(
                self,
                columns=self.columns[~barred],
                promise=self.promise[~barred],
                basis=replace(self.basis, barred=self.basis.barred | basic),
            )
            for barred, basic in zip(pair.barred(self.columns), pair.barred(self.basis.columns), strict=True)
        ]

    def eliminate(self, bound: float, reduced_costs: Floats, cutoff: float) -> None:
        kept = reduced_costs <= cutoff - bound
        self.columns, self.promise, self.bound = self.columns[kept], self.promise[kept], max(self.bound, bound)


@dataclass
class Visit:
    """The work on one node. `offer` takes a partition, and returns the cutoff from then on."""

    node: Partitioning
    separator: Separator
    cutoff: float
    offer: Callable[[Columns], float]
    clock: Clock
    pricings: list[ColumnPrices] = field(default_factory=list)  # each has dropped the columns that it ruled out
    work: float = 0.0

    @property
    def closed(self) -> bool:
        return self.node.bound > self.cutoff

    def run(self, most_work: float = np.inf) -> PairBranch | None:
        """Returns the pair to branch on, unless the node is closed or the time or the work has run out."""
        node, values = self.node, list[float]()
        programme = self.converge(self.sift(self.near()))
        while not self.closed and not self.clock.expired() and self.work < most_work:
            earlier = values[-tuning.TAILING_ROUNDS] if len(values) >= tuning.TAILING_ROUNDS else -np.inf
            values.append(programme.value)
            if programme.value - earlier < tuning.LEAST_PROGRESS * (self.cutoff - programme.value):
                return self._branching(programme)
            near, cut = self.near(), False
            for _ in range(tuning.NEAR_ROUNDS if len(near) < len(node.columns) else 1):
                if self.clock.expired() or not self.add_cuts(programme):
                    break
                programme, cut = self.sift(near), True
            if not cut:
                return self._branching(programme)
            programme = self.converge(programme)
        return None

    def near(self) -> Ints:
        return least(self.node.promise, tuning.NEAR_COLUMNS)

    def add_cuts(self, programme: Programme) -> bool:
        basis = self.node.basis
        if programme.outcome != SOLVED or (~basis.slack_cuts).sum() >= tuning.MOST_CUTS:
            return False
        cuts = self.separator.violated(*programme.support(), basis.cuts[~basis.slack_cuts])
        self.node.basis = basis.with_cuts(cuts)
        self.work += tuning.WORK_PER_ROUND
        return len(cuts) > 0

    def _reduced_costs(self, prices: ColumnPrices, columns: Columns) -> Floats:
        self.work += len(columns) * (tuning.WORK_PER_COLUMN + tuning.WORK_PER_PRICED_CUT * len(prices.cuts))
        return prices.reduced_costs(columns)

    def _is_settled(self, programme: Programme, bound: float) -> bool:
        """Whether further columns could change the programme's value much."""
        lack = min(programme.value, self.cutoff) - bound
        rounding = self.node.size * self.node.scales.perturbation
        settled = programme.outcome == SOLVED and lack <= rounding + tuning.CLOSE_ENOUGH * (self.cutoff - bound)
        return settled or bound > self.cutoff or self.clock.expired()

    def sift(self, near: Ints, negative: Ints | None = None) -> Programme:
        """Solves the programme on these columns, a core at a time."""
        node = self.node
        columns, promise = node.columns[near], node.promise[near]
        entering = np.empty(0, np.int64) if negative is None else near.searchsorted(negative)
        for _ in range(tuning.MOST_SIFTINGS):
            core = distinct(np.append(least(promise, tuning.CORE_COLUMNS), entering))
            programme = Programme(node.basis, columns[core], node.scales)
            # Well past the cutoff, so that the prices have room for the columns that they have not seen.
            programme.solve(self.cutoff + tuning.PAST_CUTOFF * node.scales.costs)
            node.basis, prices = programme.basis(), programme.prices()
            reduced = self._reduced_costs(prices, columns)
            promise += tuning.NEW_PROMISE * (reduced - promise)
            self.work += programme.work
            self._take_if_whole(programme)
            if self._is_settled(programme, prices.bound(columns, reduced)):
                break
            entering = most_negative(reduced)
            if not len(entering) and programme.outcome != UNFINISHED:
                break
        node.promise[near] = promise
        return programme

    def converge(self, programme: Programme) -> Programme:
        """Until its prices hold for all columns."""
        node = self.node
        for left in reversed(range(tuning.MOST_SIFTINGS)):
            prices = programme.prices()
            reduced = self._reduced_costs(prices, node.columns)
            bound = prices.bound(node.columns, reduced)
            node.promise += tuning.NEW_PROMISE * (reduced - node.promise)
            ended = not left or len(reduced) <= tuning.NEAR_COLUMNS or self._is_settled(programme, bound)
            dropped = reduced > self.cutoff - bound
            if bound > self.cutoff or dropped.sum() >= tuning.LEAST_ELIMINATION * len(reduced):
                self._apply(prices, bound, reduced)
                reduced = reduced[~dropped]
            if ended:
                break
            negative = most_negative(reduced)
            programme = self.sift(distinct(np.append(self.near(), negative)), negative)
        return programme

    def _apply(self, prices: ColumnPrices, bound: float, reduced_costs: Floats) -> None:
        self.pricings.append(prices)
        self.node.eliminate(bound, reduced_costs, self.cutoff)

    def _price(self, prices: ColumnPrices) -> None:
        reduced = self._reduced_costs(prices, self.node.columns)
        self._apply(prices, prices.bound(self.node.columns, reduced), reduced)

    def _take_if_whole(self, programme: Programme) -> None:
        support, values = programme.support()
        if programme.outcome == SOLVED and values.min() > 0.5 and is_partition(support, self.node.size):
            self.cutoff = self.offer(support)

    def _branching(self, programme: Programme) -> PairBranch | None:
        node, before, pair = self.node, programme.work, None
        if programme.outcome == SOLVED and (parts := dive(programme, self.cutoff)) is not None:
            self.cutoff = self.offer(parts)
        self._price(programme.prices())
        if programme.outcome == SOLVED and not self.closed:
            pair = best_pair(programme, self.cutoff)
        self.work += programme.work - before
        if self.closed or (pair is not None and all(barred.any() for barred in pair.barred(node.columns))):
            return pair
        if (pair := any_pair(node.columns, node.size)) is None:
            self._close_last()
        return pair

    def _close_last(self) -> None:
        """Different columns are disjoint, so there is one partition or none. These prices need no programme."""
        node = self.node
        parts = node.columns[np.unique(node.columns.sets, axis=0, return_index=True)[1]]
        if is_partition(parts, node.size):
            self.cutoff = self.offer(parts)
        # Each column's first terminal is priced at its cost, and a terminal in none beyond any cutoff.
        members = node.columns.members(node.size)
        prices = np.where(members.any(axis=0), 0, np.inf)
        prices[0], prices[members.argmax(axis=1)] = 0, np.inf
        np.minimum.at(prices, members.argmax(axis=1), node.columns.costs)
        self._price(ColumnPrices.of_nodes_alone(prices))


def most_negative(reduced_costs: Floats) -> Ints:
    negative = np.flatnonzero(reduced_costs < 0)
    return negative[least(reduced_costs[negative], tuning.NEGATIVE_COLUMNS)]
