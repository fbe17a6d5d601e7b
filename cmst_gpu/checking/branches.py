"""Lists every set of terminals that can be a branch of a tree which would refute the claim.

It builds forests by rising load. A forest hangs on a node, its *top*, and a forest on the root is a branch.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags, Ints, Words, joined_ranges
from .budget import CALL_WORK, Budget
from .forest_prices import FAR, MISSING, ForestPrices
from .packing import divide_rounding_up
from .prices import Prices

WORD_BITS = 64
BLOCK_ROWS = 512  # So many sets are priced at a time.
FORESTS_PER_GROUP = 200_000  # About so many forests are grown at a time.
ROW_WORK = 3  # to fetch a forest's row, combine it with another and sort it
ROW_COPIES = 4  # That takes so many copies of the row at a time.
LAYER_COPIES = 3  # There are so many copies of a load's forests, until they are in the table.
TABLE_GROWTH = 1.25  # The table is most of a large check's memory, so it keeps little in reserve.
HASH_FACTOR = np.uint64(0xD1342543DE82EF95)
HASH_SHIFT = np.uint64(31)

# The columns of a table of forests.
TOP = 0
PRICE = 1  # its charge less its earnings
CHARGE = 2  # the sum of `ForestPrices.charges` over its arcs
COST = 3  # the sum of their costs
DEMAND = 4  # the true demand of its terminals, without the top
SET = 5  # From here on come words with a bit for each of those terminals.
SUMS = slice(CHARGE, SET)  # the columns that add up when forests are joined


@dataclass(frozen=True)
class Branches:
    """Some sets of terminals, each with the least cost that was found for it as a branch."""

    sets: Words  # [branch, word], with a bit for each node
    costs: Ints


def members_of(sets: Words, size: int) -> Flags:
    """Turns sets [set, word] into flags [set, node]."""
    return np.unpackbits(sets.view(np.uint8), axis=1, count=size, bitorder="little").view(bool)


class _Forests:
    """A growing table of forests, sorted by load, then by top, and then by price."""

    def __init__(self, size: int, layers: int, budget: Budget) -> None:
        self.word_count = divide_rounding_up(size, WORD_BITS)
        self.count = 0
        self._size = size
        self._budget = budget
        self._table = self.new_rows(size)
        self._starts = np.zeros((layers, size + 1), np.int64)  # [load, top], the first row of these forests
        self._row_bytes = self._table[0].nbytes

    def new_rows(self, count: int) -> Ints:
        """Returns so many rows of zeros, which are not in the table."""
        return np.zeros((count, SET + self.word_count), np.int64)

    def add(self, load: int, rows: Ints) -> None:
        """Adds all the forests of one load, after those of all lighter loads."""
        end = self.count + len(rows)
        if end > len(self._table):
            self._lengthen(int(TABLE_GROWTH * end))
        rows = rows[np.lexsort((rows[:, PRICE], rows[:, TOP]))]
        self._table[self.count : end] = rows
        self._starts[load] = self.count + rows[:, TOP].searchsorted(np.arange(self._size + 1))
        self.count = end

    def _lengthen(self, length: int) -> None:
        self._budget.hold(self._row_bytes * length)
        self._budget.release(self._table.nbytes)
        longer = self.new_rows(length)
        longer[: self.count] = self._table[: self.count]
        self._table = longer

    def min_prices(self, loads: Ints, tops: Ints) -> Ints:
        """Returns for each load and top the price of the cheapest such forest, or MISSING if there is none."""
        first = self._starts[loads, tops]
        exists = first < self._starts[loads, tops + 1]
        first_prices = self._table[np.minimum(first, self.count - 1), PRICE]
        return np.where(exists, first_prices, MISSING)

    def within(self, loads: Ints, tops: Ints, max_prices: Ints) -> tuple[Ints, Ints]:
        """Answers queries for the forests with a load and a top, up to a price.

        Returns for each forest that was found the index of its query, and a copy of its row.
        """
        first = self._starts[loads, tops]
        # All queries bisect at once, for the first row that is above their price.
        low = first.copy()
        high = self._starts[loads, tops + 1]
        unsettled = np.flatnonzero(low < high)
        while len(unsettled):
            self._budget.spend(10 * CALL_WORK + len(unsettled) / 2)
            middle = (low[unsettled] + high[unsettled]) // 2
            fits = self._table[middle, PRICE] <= max_prices[unsettled]
            low[unsettled[fits]] = middle[fits] + 1
            high[unsettled[~fits]] = middle[~fits]
            unsettled = unsettled[low[unsettled] < high[unsettled]]

        counts = low - first
        total = int(counts.sum())
        self._budget.spend(20 * CALL_WORK + len(first) + ROW_WORK * total)
        self._budget.fit(ROW_COPIES * self._row_bytes * total)
        queries = np.arange(len(first)).repeat(counts)
        return queries, self._table[joined_ranges(first, counts)]


def _merged(rows: Ints) -> Ints:
    """Merges the forests with the same set and top into one, which has the least charge and the least cost of any.

    It brings them together by sorting on a hash. A clash of hashes only leaves more rows.
    """
    if not len(rows):
        return rows
    identity = [TOP, *range(SET, rows.shape[1])]
    hashes = np.zeros(len(rows), np.uint64)
    for column in identity:
        hashes = (hashes ^ (hashes >> HASH_SHIFT) ^ rows[:, column].view(np.uint64)) * HASH_FACTOR
    rows = rows[np.argsort(hashes)]
    differs_from_previous = (rows[1:, identity] != rows[:-1, identity]).any(axis=1)
    firsts = np.flatnonzero(np.append(True, differs_from_previous))
    merged = rows[firsts]
    merged[:, [CHARGE, COST]] = np.minimum.reduceat(rows[:, [CHARGE, COST]], firsts)
    return merged


class _Listing:
    """Builds the forests of each load from the lighter ones.

    A forest is one arc with a forest below it, or two disjoint forests side by side on the same top.
    """

    def __init__(self, prices: Prices, rounded: ForestPrices, costs: Ints) -> None:
        self._prices = prices
        self._rounded = rounded
        self._costs = costs
        self._root = prices.packing.root
        self._demands = np.array(prices.packing.demands)
        self._forests = _Forests(prices.size, len(rounded.arc_prices), prices.budget)
        own_bit = np.eye(prices.size, WORD_BITS * self._forests.word_count, dtype=bool)
        self._singletons = np.packbits(own_bit, axis=1, bitorder="little").view(np.int64)  # [node, word]

        terminals = prices.packing.terminals
        empty_forests = self._forests.new_rows(len(terminals))
        empty_forests[:, TOP] = terminals
        self._forests.add(0, empty_forests)

    def add_load(self, load: int) -> Ints:
        """Stores the next load's forests on terminals, and returns the rows of its branches."""
        size = self._prices.size
        budget = self._prices.budget
        group_count = min(size, 1 + self._forests.count // FORESTS_PER_GROUP)
        groups = np.array_split(np.arange(size), group_count)
        rows = np.concatenate([self._grown(load, tops) for tops in groups])
        is_branch = rows[:, TOP] == self._root
        branches = rows[is_branch]
        self._forests.add(load, rows[~is_branch])
        budget.release(LAYER_COPIES * rows.nbytes)
        budget.hold(2 * branches.nbytes)  # They are copied once more at the end.
        return branches

    def _grown(self, load: int, tops: Ints) -> Ints:
        """Returns the priced forests with this load on these tops that neither the capacity nor a price rules out."""
        # The two parts get no names, so that their memory is free before the merge.
        rows = np.concatenate((self._child_subtrees(load, tops), self._unions(load, tops)))
        fits = rows[:, DEMAND] + self._demands[rows[:, TOP]] <= self._prices.packing.capacity
        rows = _merged(rows[fits])
        for block in np.split(rows, range(BLOCK_ROWS, len(rows), BLOCK_ROWS)):
            members = members_of(block[:, SET:].copy().view(np.uint64), self._prices.size)
            block[:, PRICE] = block[:, CHARGE] - self._rounded.earnings(members, block[:, TOP], load)
        kept = rows[rows[:, PRICE] <= self._rounded.max_prices[load, rows[:, TOP]]]
        self._prices.budget.hold(LAYER_COPIES * kept.nbytes)
        return kept

    def _child_subtrees(self, load: int, tops: Ints) -> Ints:
        """Returns the forests that are one arc out of a top, with a stored forest below it. Their PRICE is not set."""
        prices = self._prices
        arc_prices = self._rounded.arc_prices[load]
        arcs = np.flatnonzero(np.isin(prices.tails, tops) & (arc_prices < FAR) & (prices.loads[prices.heads] <= load))
        tails = prices.tails[arcs]
        heads = prices.heads[arcs]
        max_prices_below = self._rounded.max_prices[load, tails] - arc_prices[arcs]
        arc_of_row, rows = self._forests.within(load - prices.loads[heads], heads, max_prices_below)

        arc_sums = np.stack((self._rounded.charges[arcs], self._costs[arcs], self._demands[heads]), axis=1)
        rows[:, SET:] |= self._singletons[heads[arc_of_row]]
        rows[:, SUMS] += arc_sums[arc_of_row]
        rows[:, TOP] = tails[arc_of_row]
        holds_its_top = (rows[:, SET:] & self._singletons[rows[:, TOP]]).any(axis=1)
        return rows[~holds_its_top]

    def _unions(self, load: int, tops: Ints) -> Ints:
        """Returns the forests that are two disjoint stored ones on the same terminal. Their PRICE is not set."""
        forests = self._forests
        terminals = tops[tops != self._root]
        # There is a query for each terminal with each load of the lighter forest.
        query_tops = np.tile(terminals, load // 2)
        light_loads = np.arange(1, load // 2 + 1).repeat(len(terminals))
        heavy_loads = load - light_loads
        max_prices = self._rounded.max_prices[load, query_tops]

        max_light_prices = max_prices - forests.min_prices(heavy_loads, query_tops)
        queries, light = forests.within(light_loads, query_tops, max_light_prices)
        max_heavy_prices = max_prices[queries] - light[:, PRICE]
        light_of_heavy, heavy = forests.within(heavy_loads[queries], query_tops[queries], max_heavy_prices)

        are_disjoint = ~(light[light_of_heavy, SET:] & heavy[:, SET:]).any(axis=1)
        rows = heavy[are_disjoint]
        partners = light[light_of_heavy[are_disjoint]]
        rows[:, SUMS] += partners[:, SUMS]
        rows[:, SET:] |= partners[:, SET:]
        return rows


def list_branches(prices: Prices, rounded: ForestPrices, costs: Ints) -> Branches:
    """Lists every branch that the prices do not rule out. `costs` are the arcs', in the unit wanted for the result."""
    listing = _Listing(prices, rounded, costs)
    rows = np.concatenate([listing.add_load(load) for load in range(1, len(rounded.arc_prices))])
    sets = np.ascontiguousarray(rows[:, SET:]).view(np.uint64)
    return Branches(sets, rows[:, COST].copy())
