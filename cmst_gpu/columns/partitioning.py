"""One search node of a branch-and-cut over a fixed list of columns. All costs here are in units.

The list may have millions of columns, so a node works at three levels. The linear programme sees only a small *core*.
`Visit.sift` renews the core from the *near* columns, whose reduced costs have been least, and `Visit.converge` renews
those from the whole list.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._util.arrays import Flags, Floats, Ints, distinct
from .._util.clock import Clock
from . import tuning
from .branching import PairBranch, any_pair, best_pair
from .diving import dive
from .programme import SOLVED, UNFINISHED, Basis, Programme, Scales
from .residues import ColumnPrices
from .separation import Separator
from .sets import Columns, is_partition, least


@dataclass(eq=False)
class Partitioning:
    """A search node: the columns that are left to it, its bound, and the basis from which its programme starts."""

    size: int  # of the network
    scales: Scales
    columns: Columns
    promise: Floats  # by column, a running average of its reduced costs
    basis: Basis
    bound: float = -np.inf

    def children(self, pair: PairBranch) -> list[Partitioning]:
        """Returns the child that has the pair together, and then the child that has it apart."""
        in_list = pair.forbidden(self.columns)
        in_basis = pair.forbidden(self.basis.columns)
        return [self._without(listed, basic) for listed, basic in zip(in_list, in_basis, strict=True)]

    def _without(self, listed: Flags, basic: Flags) -> Partitioning:
        """Returns a copy that drops the flagged columns of the list, and forbids the flagged ones of the basis."""
        basis = replace(self.basis, forbidden=self.basis.forbidden | basic)
        return replace(self, columns=self.columns[~listed], promise=self.promise[~listed], basis=basis)

    def eliminate(self, bound: float, reduced_costs: Floats, cutoff: float) -> None:
        """Takes the bound if it is better, and drops the columns whose reduced costs would lift it past the cutoff."""
        kept = reduced_costs <= cutoff - bound
        self.columns = self.columns[kept]
        self.promise = self.promise[kept]
        self.bound = max(self.bound, bound)


@dataclass
class Visit:
    """The work on one search node, which it changes: it raises the bound, drops columns and chooses a split."""

    node: Partitioning
    separator: Separator
    cutoff: float
    offer: Callable[[Columns], float]  # takes a partition, and returns the cutoff from then on
    clock: Clock
    pricings: list[ColumnPrices] = field(default_factory=list)  # each has dropped the columns that it ruled out
    work: float = 0.0

    @property
    def closed(self) -> bool:
        return self.node.bound > self.cutoff

    def run(self, max_work: float = np.inf) -> PairBranch | None:
        """Returns the pair to branch on, or None if the node is closed or the time or the work has run out."""
        programme = self.converge(self.sift(self.near()))
        values: list[float] = []
        while not self.closed and not self.clock.expired() and self.work < max_work:
            values.append(programme.value)
            if self._is_tailing_off(values):
                return self._close_or_branch(programme)
            tightened = self._cut_on_near_columns(programme)
            if tightened is None:
                return self._close_or_branch(programme)
            programme = self.converge(tightened)
        return None

    def _is_tailing_off(self, values: list[float]) -> bool:
        """Returns whether the programme's values, one for each pricing of all columns, have lately risen too little."""
        if len(values) <= tuning.TAILING_PRICINGS:
            return False
        progress = values[-1] - values[-1 - tuning.TAILING_PRICINGS]
        gap = self.cutoff - values[-1]
        return progress < tuning.MIN_PROGRESS * gap

    def _cut_on_near_columns(self, programme: Programme) -> Programme | None:
        """Runs a few rounds of cuts on the near columns. Returns the last programme, or None if it added no cut."""
        near = self.near()
        rounds = tuning.NEAR_ROUNDS if len(near) < len(self.node.columns) else 1
        has_cut = False
        for _ in range(rounds):
            if self.clock.expired() or not self.add_cuts(programme):
                break
            programme = self.sift(near)
            has_cut = True
        return programme if has_cut else None

    def near(self) -> Ints:
        """Returns the indices, in rising order, of the node's columns with the least average reduced costs."""
        return least(self.node.promise, tuning.NEAR_COLUMNS)

    def add_cuts(self, programme: Programme) -> bool:
        """Gives the node cuts that the programme violates, for those that are not tight. Returns whether it got any."""
        basis = self.node.basis
        tight = basis.tight_cuts()
        if programme.outcome != SOLVED or len(tight) >= tuning.MAX_TIGHT_CUTS:
            return False
        support, values = programme.support()
        cuts = self.separator.violated(support, values, tight)
        self.node.basis = basis.with_cuts(cuts)
        self.work += tuning.WORK_PER_ROUND
        return len(cuts) > 0

    def sift(self, near: Ints, negative: Ints | None = None) -> Programme:
        """Solves the programme on the near columns, a core at a time, and returns it on the last core.

        Both arguments are indices of the node's columns. `near` must be sorted and include `negative`, whose columns
        are put into the first core.
        """
        node = self.node
        columns = node.columns[near]
        promise = node.promise[near]
        entering = np.empty(0, np.int64) if negative is None else near.searchsorted(negative)
        for _ in range(tuning.MAX_SIFTINGS):
            core = distinct(np.append(least(promise, tuning.CORE_COLUMNS), entering))
            programme = self._solve_on(columns[core])
            prices = programme.prices()
            reduced = self._reduced_costs(prices, columns)
            _update_average(promise, reduced)
            self.work += programme.work
            self._offer_if_whole(programme)
            if self._can_stop_pricing(programme, prices.bound(columns, reduced)):
                break
            entering = most_negative(reduced)
            if not len(entering) and programme.outcome != UNFINISHED:
                break
        node.promise[near] = promise
        return programme

    def _solve_on(self, core: Columns) -> Programme:
        """Solves the programme on this core from the node's basis, and leaves the node with the new basis."""
        node = self.node
        programme = Programme(node.basis, core, node.scales)
        # It goes well past the cutoff, so that the bound may stay above it once the other columns are priced.
        programme.solve(self.cutoff + tuning.PAST_CUTOFF * node.scales.costs)
        node.basis = programme.basis()
        return programme

    def converge(self, programme: Programme) -> Programme:
        """Prices all columns and sifts again, until the prices nearly hold for all. Returns the last programme.

        Prices that close the node, or that rule out many columns, are applied on the way.
        """
        node = self.node
        for siftings_left in reversed(range(tuning.MAX_SIFTINGS)):
            prices = programme.prices()
            reduced = self._reduced_costs(prices, node.columns)
            bound = prices.bound(node.columns, reduced)
            _update_average(node.promise, reduced)
            are_all_near = len(reduced) <= tuning.NEAR_COLUMNS
            is_last = siftings_left == 0 or are_all_near or self._can_stop_pricing(programme, bound)

            ruled_out = reduced > self.cutoff - bound
            if bound > self.cutoff or ruled_out.sum() >= tuning.MIN_ELIMINATION * len(reduced):
                self._apply(prices, bound, reduced)
                reduced = reduced[~ruled_out]
            if is_last:
                break

            negative = most_negative(reduced)
            near = distinct(np.append(self.near(), negative))
            programme = self.sift(near, negative)
        return programme

    def _can_stop_pricing(self, programme: Programme, bound: float) -> bool:
        """Returns whether more columns could hardly lower the value, the bound passes the cutoff, or time is up."""
        possible_fall = min(programme.value, self.cutoff) - bound
        perturbation = self.node.size * self.node.scales.perturbation
        negligible_fall = perturbation + tuning.CLOSE_ENOUGH * (self.cutoff - bound)
        is_settled = programme.outcome == SOLVED and possible_fall <= negligible_fall
        return is_settled or bound > self.cutoff or self.clock.expired()

    def _reduced_costs(self, prices: ColumnPrices, columns: Columns) -> Floats:
        """Returns the columns' reduced costs, and counts the work."""
        work_per_column = tuning.WORK_PER_COLUMN + tuning.WORK_PER_PRICED_CUT * len(prices.cuts)
        self.work += len(columns) * work_per_column
        return prices.reduced_costs(columns)

    def _apply(self, prices: ColumnPrices, bound: float, reduced_costs: Floats) -> None:
        """Gives the node the bound of these prices, drops the columns that they rule out, and records them."""
        self.pricings.append(prices)
        self.node.eliminate(bound, reduced_costs, self.cutoff)

    def _price_and_apply(self, prices: ColumnPrices) -> None:
        reduced = self._reduced_costs(prices, self.node.columns)
        bound = prices.bound(self.node.columns, reduced)
        self._apply(prices, bound, reduced)

    def _offer_if_whole(self, programme: Programme) -> None:
        """Offers the programme's solution if that is a partition."""
        support, values = programme.support()
        if programme.outcome == SOLVED and values.min() > 0.5 and is_partition(support, self.node.size):
            self.cutoff = self.offer(support)

    def _close_or_branch(self, programme: Programme) -> PairBranch | None:
        """Dives and applies the programme's prices. Returns the pair to branch on, or None if that is not needed."""
        work_before = programme.work
        is_solved = programme.outcome == SOLVED
        if is_solved:
            parts = dive(programme, self.cutoff)
            if parts is not None:
                self.cutoff = self.offer(parts)
        self._price_and_apply(programme.prices())

        pair = None
        if is_solved and not self.closed:
            pair = best_pair(programme, self.cutoff)
        self.work += programme.work - work_before
        if self.closed:
            return None
        # The pair comes from the core, some of whose columns the node may have dropped since.
        if pair is not None and pair.narrows_both_children(self.node.columns):
            return pair

        pair = any_pair(self.node.columns, self.node.size)
        if pair is None:
            self._close_disjoint()
        return pair

    def _close_disjoint(self) -> None:
        """Closes a node whose different sets are all disjoint, so that they make one partition or none."""
        node = self.node
        _, one_of_each_set = np.unique(node.columns.sets, axis=0, return_index=True)
        parts = node.columns[one_of_each_set]
        if is_partition(parts, node.size):
            self.cutoff = self.offer(parts)
        self._price_and_apply(_prices_for_disjoint(node.columns, node.size))


def _prices_for_disjoint(columns: Columns, size: int) -> ColumnPrices:
    """Returns the best prices for columns whose different sets are all disjoint. They need no programme.

    Each set's first terminal is priced at the set's least cost, and a terminal that is in no set beyond any cutoff.
    """
    members = columns.members(size)
    first_terminals = members.argmax(axis=1)
    prices = np.where(members.any(axis=0), 0, np.inf)
    prices[0] = 0
    prices[first_terminals] = np.inf
    np.minimum.at(prices, first_terminals, columns.costs)
    return ColumnPrices.of_nodes_alone(prices)


def _update_average(average: Floats, reduced_costs: Floats) -> None:
    """Moves the running average, in place, towards the latest reduced costs."""
    average += tuning.LATEST_REDUCED_COST_SHARE * (reduced_costs - average)


def most_negative(reduced_costs: Floats) -> Ints:
    """Returns the indices, in rising order, of the few most negative reduced costs."""
    negative = np.flatnonzero(reduced_costs < 0)
    return negative[least(reduced_costs[negative], tuning.NEGATIVE_COLUMNS)]
