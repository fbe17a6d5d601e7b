"""What arcs pay and forests earn under a q-arb's multipliers, in 64-bit integers. Rounding only lowers a price."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Floats, Ints
from ..io.stored.records import DECISIONS
from .budget import FLOAT_WORK, FRACTION_WORK, PYTHON_WORK
from .eliminations import Relaxed
from .priced_cut import PricedCut
from .prices import Exact, Prices
from .qarbs import QarbDuals, qarb_layers
from .refusal import need

# Whatever the multipliers, one shift brings every price, and each sum of earnings by node or by set, below 2^48. So a
# forest's earnings are exact in float64, and its price, with at most 2^12 times the load's, stays below FAR. A limit on
# the price that is clipped to FAR therefore still admits every forest, and MISSING, which marks what does not exist,
# admits none. Flows are sums of loads up to 2^12, which float32 holds exactly.
PRICE_BITS = 48
FAR = 1 << 61
MISSING = 2 * FAR


class _Layer(NamedTuple):
    """For one load, the arcs that can have it in a tree which refutes the claim."""

    load: int
    arcs: Ints  # their indices
    arc_prices: Exact
    max_prices: Exact  # by node, of a forest with this load on it


class ForestPrices:
    """The rounded prices by which a listing of branches rules out forests.

    A tree meets a cut even if each branch counts only the least that its set allows. So a forest may be priced at its
    arcs' `charges` less its `earnings`, which is no less than the sum of its `arc_prices`.

    Earnings go by the forest's net flow into each cut's set, and are subadditive in it: two forests joined earn no more
    than they did apart. So a tree's price is at least that of any forest in it plus a q-arb's price of the rest, and a
    forest whose price is above its entry in `max_prices` is part of no tree that could refute the claim.

    Attributes:
        arc_prices: [load, arc], the q-arb's prices, or MISSING where no such tree has the arc with the load.
        max_prices: [load, node], the most that a forest with that load on the node may be priced at.
        charges: Each arc's cost, with the prices of its gate and of the decisions.
    """

    def __init__(self, relaxed: Relaxed, costs: Floats) -> None:
        """`relaxed` must be a q-arb, and `costs` are those of its arcs."""
        prices = relaxed.prices
        duals = relaxed.duals
        assert isinstance(duals, QarbDuals)
        need(all(cut.on_set for cut in prices.multipliers.cuts), "only cuts on sets can price branches")
        self._loads = prices.loads
        self._root = prices.packing.root
        self._budget = prices.budget

        layers = _possible_layers(prices, duals, relaxed.shortfall)
        is_used = np.zeros(len(costs), bool)
        for layer in layers:
            is_used[layer.arcs] = True
        charges = np.where(is_used, _charges(prices, duals, costs), 0)
        load_price = prices.whole(prices.multipliers.load_price)
        self._in_set, by_flow = _earnings_by_flow(prices)

        sizes = [np.abs(layer.arc_prices).max(initial=0) for layer in layers]
        sizes.append(np.abs(charges).max())
        sizes.append(abs(load_price))
        sizes.append(np.abs(prices.by_node).sum())
        sizes.append(by_flow.max(axis=1, initial=0).sum())
        shift = max(0, int(max(sizes)).bit_length() - PRICE_BITS)

        # What is paid is rounded down, and what is earned is rounded up.
        self.arc_prices = np.full((len(layers) + 1, len(costs)), MISSING)
        self.max_prices = np.zeros((len(layers) + 1, prices.size), np.int64)
        for layer in layers:
            self.arc_prices[layer.load, layer.arcs] = layer.arc_prices >> shift
            self.max_prices[layer.load] = np.clip(layer.max_prices >> shift, -FAR, FAR)
        self.charges: Ints = (charges >> shift).astype(np.int64)
        self._by_node = _shifted_rounding_up(prices.by_node, shift).astype(np.float64)
        self._by_flow = _shifted_rounding_up(by_flow, shift).astype(np.float64)
        self._load_price = _shifted_rounding_up(load_price, shift)

        # For each set, the index of a flow of 0 in the flattened table.
        set_count, flow_count = by_flow.shape
        self._no_flow = (np.arange(set_count) * flow_count + prices.packing.max_load).astype(np.int64)

    def earnings(self, members: Flags, tops: Ints, load: int) -> Ints:
        """Returns what forests with this load earn, from their members [forest, node] and the nodes they hang on."""
        self._budget.spend(FLOAT_WORK * len(tops) * (3 * len(self._loads) + 4 * len(self._by_flow)))
        node_inflows = members * self._loads.astype(np.float32)
        node_inflows[np.arange(len(tops)), tops] = -load
        set_inflows = (node_inflows @ self._in_set).astype(np.int64)
        from_cuts = self._by_flow.take(set_inflows + self._no_flow).sum(axis=1)
        from_nodes = members @ self._by_node
        from_load = np.where(tops == self._root, self._load_price * load, 0)
        return (from_nodes + from_cuts).astype(np.int64) + from_load


def _shifted_rounding_up(numbers: Any, shift: int) -> Any:
    """Divides an integer, or an exact array, by 2 ** shift and rounds up."""
    return -((-numbers) >> shift)


def _possible_layers(prices: Prices, duals: QarbDuals, shortfall: int) -> list[_Layer]:
    """Returns for each load the arcs whose reduced cost there is below the shortfall."""
    layers = []
    for load, arc_prices, around, below in qarb_layers(prices, duals):
        max_prices = shortfall - 1 - around
        possible = np.flatnonzero(arc_prices + below[prices.heads] <= max_prices[prices.tails])
        prices.spend(3 * len(arc_prices), calls=10)
        prices.hold(len(possible) + prices.size)
        prices.budget.hold(np.dtype(np.int64).itemsize * len(arc_prices))  # for a row of `ForestPrices.arc_prices`
        layers.append(_Layer(load, possible, arc_prices[possible], max_prices))
    return layers


def _charges(prices: Prices, duals: QarbDuals, costs: Floats) -> Exact:
    """Returns each arc's cost, with the prices of its gate and of the decisions."""
    prices.spend(FRACTION_WORK * len(costs))
    charges = np.array([prices.whole(Fraction(cost)) for cost in costs.tolist()], object)
    is_feeder = prices.tails == prices.packing.root
    charges[is_feeder] -= duals.gain[prices.heads[is_feeder]]
    for cut in prices.multipliers.cuts:
        if cut.family in DECISIONS:
            prices.spend(len(costs), calls=10)
            enters = np.isin(prices.heads, cut.nodes) & ~np.isin(prices.tails, cut.nodes)
            charges[enters] -= prices.whole(cut.price)
    return charges


def _earnings_by_flow(prices: Prices) -> tuple[NDArray[np.float32], Exact]:
    """Returns two tables for the distinct sets of the cuts that are no decisions.

    The first is [node, set], with 1 for a member. The second is [set, max_load + flow], what a forest earns by that net
    flow into the set.
    """
    max_load = prices.packing.max_load
    flows = np.arange(-max_load, max_load + 1).astype(object)
    by_set: defaultdict[tuple[int, ...], Exact] = defaultdict(lambda: np.zeros(len(flows), object))
    for cut in prices.multipliers.cuts:
        if cut.family not in DECISIONS:
            prices.spend(PYTHON_WORK * len(flows), calls=5)
            prices.hold(2 * len(flows) + prices.size)
            by_set[tuple(cut.nodes.tolist())] += _min_left_side(cut, flows) * prices.whole(cut.price)
    in_set = np.zeros((prices.size, len(by_set)), np.float32)
    for index, nodes in enumerate(by_set):
        in_set[list(nodes), index] = 1
    by_flow = np.array(list(by_set.values()), object).reshape(len(by_set), len(flows))
    return in_set, by_flow


def _min_left_side(cut: PricedCut, flows: Exact) -> Exact:
    """Returns the least that a cut counts on arcs which bring each of these net flows into its set."""
    if cut.family == "extended":
        return (-cut.first * flows) % cut.second
    return np.where(flows > 0, 1, 0).astype(object)
