"""The q-arbs' dynamic programme over the loads, run forwards and backwards on a list of arcs in exact integers.

A *child subtree* of a node is one arc out of it, with all that hangs below that arc. A *forest* on a node is any number
of its child subtrees, or at most one where the rules make strings.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .budget import FLOAT_WORK
from .floats import lowered, raised
from .prices import Exact, Prices
from .remainders import RemainderPrices
from .weightless import Weightless

QARB_TABLES = 5  # The programme and its backward run hold so many tables [load, node].


class QarbDuals(NamedTuple):
    """The q-arbs' value, and the programme's tables.

    An arc with some load can lower the value only if its price, without its ends' terms, plus `below` of its head is
    less than `child_subtree` of its tail.

    Attributes:
        value: The subproblem's value.
        child_subtree: For each load from 1 on, by tail: its cheapest child subtree, without the tail's term.
        below: For each load from 1 on, by head: the cheapest forest that brings it to the load, with the head's term.
        forest: [load, node], the price of the cheapest forest with that load on the node.
        gain: By gate, the price of its best branch, or 0 if no branch at all is better.
        rebates: By node, what a weightless terminal earns outside the branches; or None if there is no such terminal.
    """

    value: int
    child_subtree: list[Exact]
    below: list[Exact]
    forest: Exact
    gain: Exact
    rebates: Exact | None


class _Brackets:
    """For each entry of a table [load, node], a float that is surely not above it and one that is surely not below."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.low = np.zeros(shape)
        self.high = np.zeros(shape)

    def fill(self, load: int, nearest: Floats) -> None:
        self.low[load] = lowered(nearest)
        self.high[load] = raised(nearest)


def _promising_splits(child_subtree: _Brackets, forest: _Brackets, load: int) -> tuple[Ints, Ints]:
    """Returns the splits that might give a forest of several child subtrees its least cost.

    A split is a load for the lightest child subtree, and a node. This is a screen. It drops a split whose cost is
    certainly above that of another split or of the single child subtree, so the cheapest stays. It also drops one that
    needs a missing arc, which no tree has.
    """
    first = slice(1, load // 2 + 1)
    rest = slice(load - 1, load - 1 - load // 2, -1)
    at_least = child_subtree.low[first] + forest.low[rest]
    best_split_at_most = (child_subtree.high[first] + forest.high[rest]).min(axis=0, initial=np.inf)
    best_at_most = np.minimum(best_split_at_most, child_subtree.high[load])
    indices, nodes = np.nonzero((at_least <= best_at_most) & (at_least < np.inf))
    return indices + 1, nodes


class _Tables:
    """The price of the cheapest child subtree and of the cheapest forest, by [load, node]."""

    def __init__(self, prices: Prices) -> None:
        shape = (prices.packing.max_load + 1, prices.size)
        prices.hold(QARB_TABLES * shape[0] * shape[1])
        self._prices = prices
        self.child_subtree = np.zeros(shape, prices.dtype)
        self.forest = np.full(shape, prices.missing, prices.dtype)
        self.forest[0] = 0
        # The screen of splits reads these.
        self._float_child_subtree = _Brackets(shape)
        self._float_forest = _Brackets(shape)

    def fill(self, load: int, through: Exact) -> None:
        """Fills in one load, after all lighter ones. `through` is each arc's price with the best forest below it."""
        prices = self._prices
        self.child_subtree[load] = prices.min_by_node(prices.tails, through)
        self.forest[load] = self.child_subtree[load]
        self._float_child_subtree.fill(load, prices.as_floats(self.child_subtree[load]))
        if not prices.makes_strings:
            prices.budget.spend(10 * FLOAT_WORK * load * prices.size)
            parts, nodes = _promising_splits(self._float_child_subtree, self._float_forest, load)
            prices.spend(3 * len(parts), calls=30)
            joined = self.child_subtree[parts, nodes] + self.forest[load - parts, nodes]
            np.minimum.at(self.forest[load], nodes, joined)
        self._float_forest.fill(load, prices.as_floats(self.forest[load]))

    def lower(self, load: int, through: Exact) -> None:
        """Takes lower prices than `fill` has had for this load. They change no forest of several child subtrees."""
        prices = self._prices
        prices.spend(len(through) + prices.size, calls=5)
        self.child_subtree[load] = prices.min_by_node(prices.tails, through)
        self.forest[load] = np.minimum(self.forest[load], self.child_subtree[load])
        self._float_child_subtree.fill(load, prices.as_floats(self.child_subtree[load]))
        self._float_forest.fill(load, prices.as_floats(self.forest[load]))


class _Visits:
    """How a visit to a node adds its demand to the forest below it, and what a whole branch then pays for its load."""

    def __init__(self, prices: Prices) -> None:
        coarse = prices.packing.coarse
        self._prices = prices
        self._remainders = None if coarse is None else RemainderPrices(prices, coarse)
        self._load_price = prices.whole(prices.multipliers.load_price)

    def forests_below(self, forest: Exact, load: int) -> Exact:
        """Returns for each node the price of the cheapest forest that brings it to this load, with its own demand."""
        prices = self._prices
        nodes = np.arange(prices.size)
        # An arc whose load is below its head's demand is priced as missing, whatever this reads.
        forest_loads = np.maximum(load - prices.loads, 0)
        if self._remainders is None:
            return forest[forest_loads, nodes]
        prices.spend(4 * prices.size, calls=10)
        down = forest[forest_loads, nodes] + self._remainders.rounded_down
        up = forest[np.maximum(forest_loads - 1, 0), nodes] + self._remainders.rounded_up
        return np.where(forest_loads > 0, np.minimum(down, up), down)

    def complete_forests(self, above: Exact, outside: Exact, load: int) -> None:
        """Lowers the completions [load, node] of the forests that bring each node to this load.

        `outside` is by node the cheapest completion of its subtree with that load.
        """
        prices = self._prices
        nodes = np.arange(prices.size)
        roundings: list[tuple[int, Exact]] = [(0, np.zeros(prices.size, prices.dtype))]
        if self._remainders is not None:
            roundings = [(0, self._remainders.rounded_down), (1, self._remainders.rounded_up)]
        for added, for_rounding in roundings:
            prices.spend(2 * prices.size, calls=10)
            heads = nodes[(prices.loads + added <= load) & (nodes != prices.packing.root)]
            cells = load - added - prices.loads[heads], heads
            above[cells] = np.minimum(above[cells], outside[heads] + for_rounding[heads])

    def for_branch(self, load: int) -> int:
        """Returns what a branch pays for having this load."""
        for_excess = 0 if self._remainders is None else self._remainders.for_excess(load)
        return for_excess - self._load_price * load

    def constant(self, total_load: Fraction) -> int:
        """Returns the part of the value that the prices of the branches' loads bring."""
        for_total = self._prices.whole(self._prices.multipliers.load_price * total_load)
        return for_total + (0 if self._remainders is None else self._remainders.constant)


def solve_qarbs(prices: Prices) -> QarbDuals:
    """Solves the subproblem in which each terminal heads its best branch or none, at the stored price for load."""
    is_feeder = prices.tails == prices.packing.root
    gates = prices.heads[is_feeder]
    missing = np.array(prices.missing, prices.dtype)
    visits = _Visits(prices)
    tables = _Tables(prices)
    gain = np.zeros(prices.size, prices.dtype)
    max_branch_loads = np.zeros(prices.size, np.int64)  # by gate
    by_tail = []
    by_head = []
    weightless = Weightless(prices) if prices.packing.has_weightless_terminals else None
    rebates = None if weightless is None else weightless.first_rebates()
    for load in range(1, prices.packing.max_load + 1):
        below = visits.forests_below(tables.forest, load)
        terms = prices.node_terms(load)
        prices.spend(3 * len(prices.heads) + 10 * prices.size, calls=30)
        arc_prices = prices.at_load(load, terms)
        through = arc_prices + below[prices.heads]
        tables.fill(load, through)
        if weightless is not None and rebates is not None:
            # The arcs into weightless terminals have counted as missing so far, since they need forests of this load.
            weightless.lower_rebates(rebates, arc_prices)
            paid = weightless.in_branches(arc_prices)
            weightless.lower_forests(tables.forest[load], paid)
            below = visits.forests_below(tables.forest, load)
            through = paid + below[prices.heads]
            tables.lower(load, through)

        branch_prices = through[is_feeder]
        np.minimum.at(gain, gates, branch_prices + visits.for_branch(load))
        max_branch_loads[gates[prices.is_real(branch_prices)]] = load

        can_be_tail, can_be_head = prices.fitting(load)
        by_tail.append(np.where(can_be_tail, tables.child_subtree[load] - terms.as_tail, -missing))
        by_head.append(np.where(can_be_head, below + terms.as_head, missing))

    # If the branches cannot carry the total there is no tree, and then any value is a bound.
    total_load = prices.packing.total_load(range(prices.size))
    can_carry_all = int(max_branch_loads.sum()) >= total_load
    earned = sum(gain) + (0 if rebates is None else sum(rebates))
    value = visits.constant(total_load) + earned if can_carry_all else prices.missing
    return QarbDuals(value, by_tail, by_head, tables.forest, gain, rebates)


class QarbLayer(NamedTuple):
    """For one load, the three parts of what a solution with a given arc costs above the bound.

    Attributes:
        load: The arc's load.
        arcs: Each arc's price. A feeder's includes what its branch loses against the best one at its gate.
        around: By tail, the cheapest completion of a child subtree on it, above the bound.
        below: By head, the cheapest forest that brings it to this load, less the rebate that it then forgoes.
    """

    load: int
    arcs: Exact
    around: Exact
    below: Exact


def qarb_layers(prices: Prices, duals: QarbDuals) -> Iterator[QarbLayer]:
    """Runs the programme backwards, and yields a layer for each load from the heaviest down.

    The last has the load 1, or 0 if some terminal is weightless.
    """
    max_load = prices.packing.max_load
    root = prices.packing.root
    is_feeder = prices.tails == root
    visits = _Visits(prices)
    weightless = None if duals.rebates is None else Weightless(prices)
    above = np.full(duals.forest.shape, prices.missing, object)  # [load, node], the cheapest completion of a forest
    for load in range(max_load, 0, -1):
        # The other child subtrees on the same tail carry one of so many loads, from 0 on.
        sibling_loads = 1 if prices.makes_strings else max_load + 1 - load
        prices.spend(2 * sibling_loads * prices.size + 3 * len(prices.heads), calls=20)
        around = (duals.forest[:sibling_loads] + above[load : load + sibling_loads]).min(axis=0)
        around[root] = 0

        arcs = prices.at_load(load, prices.node_terms(load))
        arcs[is_feeder] += visits.for_branch(load) - duals.gain[prices.heads[is_feeder]]

        paid = arcs
        below = visits.forests_below(duals.forest, load)
        if weightless is not None:
            # A weightless terminal's child subtree may be its whole forest, with the load of the arc into it.
            prices.spend(2 * len(arcs) + 2 * prices.size, calls=10)
            paid = weightless.in_branches(arcs)
            as_only_child = prices.min_by_node(prices.heads, paid + around[prices.tails])
            around = np.where(weightless.nodes, np.minimum(around, as_only_child), around)
            weightless.lower_completions(around, paid)
            below = below - duals.rebates

        outside = prices.min_by_node(prices.heads, paid + around[prices.tails])
        visits.complete_forests(above, outside, load)
        yield QarbLayer(load, arcs, around, below)

    if duals.rebates is not None:
        yield QarbLayer(0, prices.at_load(0, prices.node_terms(0)), np.zeros(prices.size, object), -duals.rebates)
