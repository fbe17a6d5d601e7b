"""What arcs pay and forests earn under a q-arb's multipliers, in 64-bit integers. Rounding only lowers a price."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Floats, Ints
from ..io.stored.records import DECISIONS
from . import subproblems
from .budget import FLOAT_WORK, PYTHON_WORK
from .eliminations import Relaxed, qarb_layers
from .inequalities import need
from .multipliers import FRACTION_WORK
from .prices import Exact, Prices

# Whatever the multipliers, one shift brings every price, and each sum of earnings by node or by set, below 2^48. So a
# forest's earnings are exact in float64, and its price, with at most 2^12 times the load's, stays below FAR. A room
# clipped to FAR therefore still admits every forest, and 2 * FAR, which marks what does not exist, admits none.
# Flows are sums of loads up to 2^12, which float32 holds exactly.
FAR = 1 << 61
PRICE_BITS = 48


class ForestPrices:
    """`pairs` [load, arc] are a q-arb's prices, and a forest's may add up to its `rooms` [load, top].

    A tree meets a cut even if each branch counts only the least that its set allows. So a forest may instead be priced
    at its arcs' `charges` less its `earnings`, which is no less.

    Earnings go by the forest's net flow into each cut's set, and are subadditive in it: two forests joined earn no more
    than they did apart. So a tree's price is at least that of any forest in it plus a q-arb's price of the rest, and a
    forest whose price is above its room is part of no tree that could refute the claim.
    """

    def __init__(self, relaxed: Relaxed, costs: Floats) -> None:
        prices, duals = relaxed.prices, relaxed.duals
        assert isinstance(duals, subproblems.QarbDuals)
        need(all(cut.on_set for cut in prices.multipliers.cuts), "only cuts on sets can price branches")
        self._loads, self._root = prices.loads, prices.packing.root
        self._budget = prices.budget
        layers, used = [], np.zeros(len(costs), bool)
        for load, arcs, around, below in qarb_layers(prices, duals):
            rooms = relaxed.shortfall - 1 - around
            possible = np.flatnonzero(arcs + below[prices.heads] <= rooms[prices.tails])
            prices.spend(3 * len(arcs), 10)
            prices.hold(len(possible) + prices.size)
            self._budget.hold(np.dtype(np.int64).itemsize * len(costs))  # for this load's row of `pairs`
            layers.append((load, possible, arcs[possible], rooms))
            used[possible] = True
        charges = np.where(used, _charges(prices, duals, costs), 0)
        load_price, (self._inside, by_flow) = prices.whole(prices.multipliers.load_price), _cut_sets(prices)

        sizes = [np.abs(arcs).max(initial=0) for _, _, arcs, _ in layers] + [np.abs(charges).max(), abs(load_price)]
        sizes += [np.abs(prices.by_node).sum(), by_flow.max(axis=1, initial=0).sum()]
        shift = max(0, int(max(sizes)).bit_length() - PRICE_BITS)
        self.pairs = np.full((len(layers) + 1, len(costs)), 2 * FAR)
        self.rooms = np.zeros((len(layers) + 1, prices.size), np.int64)
        for load, possible, arcs, rooms in layers:
            self.pairs[load, possible], self.rooms[load] = arcs >> shift, np.clip(rooms >> shift, -FAR, FAR)
        self.charges: Ints = (charges >> shift).astype(np.int64)
        self._of_nodes, self._by_flow = (-(-earned >> shift).astype(np.float64) for earned in (prices.by_node, by_flow))
        self._load_price = -(-load_price >> shift)
        self._no_flow = (np.arange(len(by_flow)) * by_flow.shape[1] + prices.packing.most_load).astype(np.int64)

    def earnings(self, members: Flags, tops: Ints, load: int) -> Ints:
        """Of forests [forest, node] with this load."""
        self._budget.spend(FLOAT_WORK * len(tops) * (3 * len(self._loads) + 4 * len(self._by_flow)))
        inflows = members * self._loads.astype(np.float32)
        inflows[np.arange(len(tops)), tops] = -load
        from_cuts = self._by_flow.take((inflows @ self._inside).astype(np.int64) + self._no_flow).sum(axis=1)
        return (members @ self._of_nodes + from_cuts).astype(np.int64) + (tops == self._root) * self._load_price * load


def _charges(prices: Prices, duals: subproblems.QarbDuals, costs: Floats) -> Exact:
    """Each arc's cost, with the prices of its gate and of the decisions."""
    prices.spend(FRACTION_WORK * len(costs))
    charges = np.array([prices.whole(Fraction(cost)) for cost in costs.tolist()], object)
    from_root = prices.tails == prices.packing.root
    charges[from_root] -= duals.gain[prices.heads[from_root]]
    for cut in prices.multipliers.cuts:
        if cut.family in DECISIONS:
            prices.spend(len(costs), 10)
            charges[np.isin(prices.heads, cut.nodes) & ~np.isin(prices.tails, cut.nodes)] -= prices.whole(cut.price)
    return charges


def _cut_sets(prices: Prices) -> tuple[NDArray[np.float32], Exact]:
    """[node, set] of the cuts, and [set, most load + flow] what a forest earns by its net flow into the set."""
    flows = np.arange(-prices.packing.most_load, prices.packing.most_load + 1).astype(object)
    by_flow: defaultdict[tuple[int, ...], Exact] = defaultdict(lambda: 0 * flows)
    for cut in prices.multipliers.cuts:
        if cut.family not in DECISIONS:
            prices.spend(PYTHON_WORK * len(flows), 5)
            prices.hold(2 * len(flows) + prices.size)
            counted = -cut.first * flows % cut.second if cut.family == "extended" else (flows > 0).astype(object)
            by_flow[tuple(cut.nodes.tolist())] += counted * prices.whole(cut.price)
    inside = np.zeros((prices.size, len(by_flow)), np.float32)
    for place, nodes in enumerate(by_flow):
        inside[list(nodes), place] = 1
    return inside, np.array(list(by_flow.values()), object).reshape(len(by_flow), len(flows))
