"""A relaxation's exact bound on a node's trees, and on those among them that have some arc at some load."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags
from . import subproblems
from .claim import Claim
from .inequalities import need
from .prices import Exact, Prices


class QarbLayer(NamedTuple):
    """For one load. A root's arc includes what its branch loses against the best at its gate."""

    load: int
    arcs: Exact  # their prices
    around: Exact  # by node, the cheapest completion of a limb on it, above the bound
    below: Exact  # by node, the cheapest forest that brings it to this load


def qarb_layers(prices: Prices, duals: subproblems.QarbDuals) -> Iterator[QarbLayer]:
    """The programme run backwards, from the heaviest load down."""
    most_load, root, nodes = prices.packing.most_load, prices.packing.root, np.arange(prices.size)
    from_root, load_price = prices.tails == root, prices.whole(prices.multipliers.load_price)
    above = np.full(duals.forest.shape, prices.missing, object)  # the cheapest completion of a forest
    for load in range(most_load, 0, -1):
        siblings = 1 if prices.strings else most_load + 1 - load
        prices.spend(2 * siblings * prices.size + 3 * len(prices.heads), 20)
        around = (duals.forest[:siblings] + above[load : load + siblings]).min(axis=0)
        around[root] = 0
        arcs = prices.at_load(load, prices.node_terms(load))
        arcs[from_root] -= load_price * load + duals.gain[prices.heads[from_root]]
        heads = nodes[(prices.loads <= load) & (nodes != root)]
        outside = subproblems.least_by(prices, prices.heads, arcs + around[prices.tails])
        above[load - prices.loads[heads], heads] = outside[heads]
        yield QarbLayer(load, arcs, around, duals.forest[np.maximum(load - prices.loads, 0), nodes])


class Relaxed:
    """A relaxation solved on a node's arcs."""

    def __init__(self, prices: Prices, claim: Claim) -> None:
        self.prices = prices
        self.duals: subproblems.QarbDuals | subproblems.TreeDuals
        if prices.multipliers.name == "qarb":
            self.duals = subproblems.qarbs(prices)
        else:
            self._cheapest = prices.cheapest()
            self.duals = subproblems.arborescence(prices, self._cheapest)
        # What the bound must gain for the claim to follow.
        self.shortfall: int = claim.least_proof(prices.scale) - prices.constant - self.duals.value

    def eliminate(self, live: Flags, dropped: Flags) -> Flags:
        """Returns the pairs [arc, load] that are left, less any that no tree could have in the first place."""
        left = np.zeros_like(live)
        for load, extra in self._extras(live.shape[1]):
            self.prices.spend(4 * len(extra), 10)
            enough = (extra >= self.shortfall).astype(bool)
            for arc in np.flatnonzero(dropped[:, load] & live[:, load] & ~enough).tolist():
                need(
                    self._forcing(arc, load) >= self.shortfall, "it eliminates an arc that its bound does not rule out"
                )
            left[:, load] = live[:, load] & ~dropped[:, load] & self.prices.is_real(extra)
        return left

    def _extras(self, layers: int) -> Iterator[tuple[int, Exact]]:
        """For each load, by arc: at least how much a tree with the pair pays above the bound."""
        prices, duals = self.prices, self.duals
        if isinstance(duals, subproblems.QarbDuals):
            for load, arcs, around, below in qarb_layers(prices, duals):
                yield load, around[prices.tails] + arcs + below[prices.heads]
            return
        nesting, credit = duals.nesting, duals.paid[prices.heads]
        assert nesting is not None
        prices.spend(prices.size**2, 10 * prices.size)
        order = np.argsort(prices.heads, kind="stable")
        for head, arcs in enumerate(np.split(order, prices.heads[order].searchsorted(np.arange(1, prices.size)))):
            credit[arcs] -= nesting.shared(head, nesting.borders)[prices.tails[arcs]]
        for load in range(layers):
            yield load, self._at_load(load) - credit

    def _at_load(self, load: int) -> Exact:
        prices = self.prices
        return self._cheapest if prices.live is None else prices.at_load(load, prices.node_terms(load))

    def _forcing(self, arc: int, load: int) -> int:
        """What the pair truly adds to an arborescence, which other duals than ours may have shown."""
        if isinstance(self.duals, subproblems.QarbDuals):
            return 0
        costs = self._cheapest.copy()
        costs[self.prices.heads == self.prices.heads[arc]] = self.prices.missing
        costs[arc] = self._at_load(load)[arc]
        return subproblems.arborescence(self.prices, costs).value - self.duals.value
