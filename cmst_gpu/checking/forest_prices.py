"""What arcs pay and forests earn under a q-arb's multipliers, in 64-bit integers. Rounding only lowers a price."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..arrays import Flags, Floats, Ints
from . import subproblems
from .eliminations import Relaxed, qarb_layers
from .inequalities import need
from .multipliers import DECISIONS
from .prices import Exact

FAR = 1 << 61
PRICE_BITS = 48  # sums of 4,096 prices stay below FAR, and floats hold a forest's earnings exactly


class ForestPrices:
    """`pairs` [load, arc] are a q-arb's prices, and a forest's may add up to its `rooms` [load, top].

    A tree meets a cut even if each branch counts only the least that its set allows. So a forest may instead be priced
    at its arcs' `charges` less its `earnings`, which is no less.
    """

    def __init__(self, relaxed: Relaxed, costs: Floats) -> None:
        prices, duals = relaxed.prices, relaxed.duals
        assert isinstance(duals, subproblems.QarbDuals)
        need(all(cut.on_set for cut in prices.multipliers.cuts), "only cuts on sets can price branches")
        self._loads, self._root, nodes = prices.loads, prices.packing.root, np.arange(prices.size)
        layers, used = [], np.zeros(len(costs), bool)
        for load, arcs, around in qarb_layers(prices, duals):
            rooms, below = relaxed.shortfall - 1 - around, duals.forest[np.maximum(load - prices.loads, 0), nodes]
            possible = np.flatnonzero(arcs + below[prices.heads] <= rooms[prices.tails])
            layers.append((load, possible, arcs[possible], rooms))
            used[possible] = True

        charges = np.array([prices.whole(Fraction(cost)) for cost in costs.tolist()], object)
        charges[prices.tails == self._root] -= duals.gain[prices.heads[prices.tails == self._root]]
        cuts = [cut for cut in prices.multipliers.cuts if cut.family not in DECISIONS]
        for cut in prices.multipliers.cuts:
            if cut.family in DECISIONS:
                charges[np.isin(prices.heads, cut.nodes) & ~np.isin(prices.tails, cut.nodes)] -= prices.whole(cut.price)
        charges[~used] = 0
        of_cuts, load_price = (
            np.array([prices.whole(cut.price) for cut in cuts], object),
            prices.whole(prices.multipliers.load_price),
        )
        self._moduli = np.array([cut.second if cut.family == "extended" else 1 for cut in cuts], np.int32)
        self._factors = np.array([cut.first if cut.family == "extended" else 0 for cut in cuts], np.int32)
        need(self._moduli.max(initial=1) <= max(2, prices.packing.most_load), "a cut's ratio is too fine")
        self._inside = np.zeros((prices.size, len(cuts)), bool)
        for place, cut in enumerate(cuts):
            self._inside[cut.nodes, place] = True

        sizes = [np.abs(arcs).max(initial=0) for _, _, arcs, _ in layers] + [np.abs(charges).max(), abs(load_price)]
        sizes += [np.abs(prices.by_node).sum(), (of_cuts * self._moduli).sum()]
        self._shift = max(0, int(max(sizes)).bit_length() - PRICE_BITS)
        self.pairs, self.rooms = (
            np.full((len(layers) + 1, len(costs)), 2 * FAR),
            np.zeros((len(layers) + 1, prices.size), np.int64),
        )
        for load, possible, arcs, rooms in layers:
            self.pairs[load, possible], self.rooms[load] = arcs >> self._shift, np.clip(rooms >> self._shift, -FAR, FAR)
        self.charges: Ints = (charges >> self._shift).astype(np.int64)
        self._of_nodes, self._of_cuts = self._rounded_up(prices.by_node), self._rounded_up(of_cuts)
        self._load_price = -(-load_price >> self._shift)

    def _rounded_up(self, numbers: Exact) -> Floats:
        return (-(-numbers >> self._shift)).astype(np.float64)

    def earnings(self, members: Flags, tops: Ints, load: int) -> Ints:
        """Of forests [forest, node] with this load."""
        top_inside, extended = self._inside[tops], self._factors > 0
        held = (members.astype(np.float32) @ (self._inside * self._loads[:, None]).astype(np.float32)).astype(np.int32)
        # What flows into the set along the forest's arcs, less what flows out, fixes an extended cut's residue.
        counted = np.where(
            extended, self._factors * (top_inside * np.int32(load) - held) % self._moduli, (held > 0) & ~top_inside
        )
        return (members @ self._of_nodes + counted @ self._of_cuts).astype(np.int64) + (
            tops == self._root
        ) * self._load_price * load
