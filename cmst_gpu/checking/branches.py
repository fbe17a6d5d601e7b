"""Lists every set of terminals that can be a branch of a tree which would refute the claim."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags, Ints, Words, joined_ranges
from .budget import CALL_WORK, Budget
from .forest_prices import FAR, ForestPrices
from .prices import Prices

BLOCK = 512  # sets that are priced at a time
GROUP = 200_000  # about so many forests are grown at a time
ROW_WORK = 3  # to fetch a forest's row, combine it with another and sort it
ROW_COPIES = 4  # that this takes at a time
LAYER_COPIES = 3  # of a load's forests, until they are in the table
TABLE_GROWTH = 1.25  # the table is most of a large check's memory, so it keeps little in reserve
HASH_FACTOR = np.uint64(0xD1342543DE82EF95)

# The columns of a table of forests, after which come the words of their sets.
TOP, PRICE, CHARGE, COST, DEMAND, SET = range(6)


@dataclass(frozen=True)
class Branches:
    sets: Words  # [branch, word] of bits by node
    costs: Ints


class _Forests:
    """By load, then by the node that they hang on, then by price. A set leaves that node out."""

    def __init__(self, size: int, layers: int, budget: Budget) -> None:
        self.size = size
        self.budget = budget
        self.table = np.zeros((size, SET + -(-size // 64)), np.int64)
        self.count = 0
        self.starts = np.zeros((layers, size + 1), np.int64)
        self._row_bytes = self.table[0].nbytes

    def add(self, load: int, rows: Ints) -> None:
        if self.count + len(rows) > len(self.table):
            length = int(TABLE_GROWTH * (self.count + len(rows)))
            self.budget.hold(self._row_bytes * length)
            self.budget.release(self.table.nbytes)
            longer = np.zeros((length, self.table.shape[1]), np.int64)
            longer[: self.count] = self.table[: self.count]
            self.table = longer
        rows = rows[np.lexsort((rows[:, PRICE], rows[:, TOP]))]
        self.table[self.count : self.count + len(rows)] = rows
        self.starts[load] = self.count + rows[:, TOP].searchsorted(np.arange(self.size + 1))
        self.count += len(rows)

    def least_prices(self, loads: Ints, tops: Ints) -> Ints:
        first = self.starts[loads, tops]
        return np.where(
            first < self.starts[loads, tops + 1], self.table[np.minimum(first, self.count - 1), PRICE], 2 * FAR
        )

    def within(self, loads: Ints, tops: Ints, most_prices: Ints) -> tuple[Ints, Ints]:
        """The forests that answer each of these queries: the query's place, and a copy of the forest's row."""
        first, end = self.starts[loads, tops], self.starts[loads, tops + 1]
        low, asking = first.copy(), np.flatnonzero(first < end)
        while len(asking):
            self.budget.spend(10 * CALL_WORK + len(asking) / 2)
            middle = (low[asking] + end[asking]) // 2
            fits = self.table[middle, PRICE] <= most_prices[asking]
            low[asking[fits]], end[asking[~fits]] = middle[fits] + 1, middle[~fits]
            asking = asking[low[asking] < end[asking]]
        answers = int((low - first).sum())
        self.budget.spend(20 * CALL_WORK + len(first) + ROW_WORK * answers)
        self.budget.fit(ROW_COPIES * self._row_bytes * answers)
        return np.arange(len(first)).repeat(low - first), self.table[joined_ranges(first, low - first)]


def _merged(rows: Ints) -> Ints:
    """Of those on one set at one node, the least charge and the least cost. A clash of hashes only leaves more rows."""
    if not len(rows):
        return rows
    identity = [TOP, *range(SET, rows.shape[1])]
    hashes = np.zeros(len(rows), np.uint64)
    for column in identity:
        hashes = (hashes ^ hashes >> np.uint64(31) ^ rows[:, column].view(np.uint64)) * HASH_FACTOR
    rows = rows[np.argsort(hashes)]
    firsts = np.flatnonzero(np.append(True, (rows[1:, identity] != rows[:-1, identity]).any(axis=1)))
    merged = rows[firsts]
    merged[:, [CHARGE, COST]] = np.minimum.reduceat(rows[:, [CHARGE, COST]], firsts)
    return merged


def members_of(sets: Words, size: int) -> Flags:
    """[set, node]"""
    return np.unpackbits(sets.view(np.uint8), axis=1, count=size, bitorder="little").view(bool)


def list_branches(prices: Prices, rounded: ForestPrices, costs: Ints) -> Branches:
    """`costs` are the arcs'. A forest is one arc with a forest below it, or two disjoint forests side by side."""
    packing, pairs, rooms = prices.packing, rounded.pairs, rounded.rooms
    demands, terminals = np.array(packing.demands), np.array(packing.terminals)
    forests, branches = _Forests(prices.size, len(pairs), prices.budget), []
    singles = np.packbits(np.eye(prices.size, 64 * (forests.table.shape[1] - SET), dtype=bool), 1, "little").view(
        np.int64
    )
    empty = np.zeros((len(terminals), forests.table.shape[1]), np.int64)
    empty[:, TOP] = terminals
    forests.add(0, empty)

    def limbs(load: int, group: Ints) -> Ints:
        arcs = np.flatnonzero(np.isin(prices.tails, group) & (pairs[load] < FAR) & (prices.loads[prices.heads] <= load))
        tails, heads = prices.tails[arcs], prices.heads[arcs]
        asked, rows = forests.within(load - prices.loads[heads], heads, rooms[load, tails] - pairs[load, arcs])
        rows[:, SET:] |= singles[heads[asked]]
        rows[:, CHARGE:SET] += np.stack((rounded.charges[arcs], costs[arcs], demands[heads]), axis=1)[asked]
        rows[:, TOP] = tails[asked]
        return rows[~(rows[:, SET:] & singles[rows[:, TOP]]).any(axis=1)]

    def unions(load: int, group: Ints) -> Ints:
        group = group[group != packing.root]
        parts, tops = np.arange(1, load // 2 + 1).repeat(len(group)), np.tile(group, load // 2)
        asked, light = forests.within(parts, tops, rooms[load, tops] - forests.least_prices(load - parts, tops))
        asked, heavy = forests.within(load - parts[asked], tops[asked], rooms[load, tops[asked]] - light[:, PRICE])
        apart = ~(light[asked, SET:] & heavy[:, SET:]).any(axis=1)
        rows, others = heavy[apart], light[asked[apart]]
        rows[:, CHARGE:SET] += others[:, CHARGE:SET]
        rows[:, SET:] |= others[:, SET:]
        return rows

    def grown(load: int, group: Ints) -> Ints:
        rows = np.concatenate((limbs(load, group), unions(load, group)))
        rows = _merged(rows[rows[:, DEMAND] + demands[rows[:, TOP]] <= packing.capacity])
        for block in np.split(rows, range(BLOCK, len(rows), BLOCK)):
            members = members_of(block[:, SET:].copy().view(np.uint64), prices.size)
            block[:, PRICE] = block[:, CHARGE] - rounded.earnings(members, block[:, TOP], load)
        kept = rows[rows[:, PRICE] <= rooms[load, rows[:, TOP]]]
        prices.budget.hold(LAYER_COPIES * kept.nbytes)
        return kept

    for load in range(1, len(pairs)):
        groups = np.array_split(np.arange(prices.size), min(prices.size, 1 + forests.count // GROUP))
        rows = np.concatenate([grown(load, group) for group in groups])
        branches.append(rows[rows[:, TOP] == packing.root])
        forests.add(load, rows[rows[:, TOP] != packing.root])
        prices.budget.release(LAYER_COPIES * rows.nbytes)
        prices.budget.hold(2 * branches[-1].nbytes)  # they are copied once more at the end
    listed = np.concatenate(branches)
    return Branches(np.ascontiguousarray(listed[:, SET:]).view(np.uint64), listed[:, COST].copy())
