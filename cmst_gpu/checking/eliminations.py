"""A relaxation's exact bound on a search node's trees, and on those among them that have some arc at some load."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Flags
from .claim import Claim
from .prices import Exact, Prices
from .qarbs import QarbDuals, qarb_layers, solve_qarbs
from .refusal import need
from .tree_subproblems import TreeDuals, arborescence


class Relaxed:
    """A relaxation that has been solved on a search node's arcs.

    Attributes:
        shortfall: What the bound must still gain for the claim to follow, in multiples of 1 / scale. The search node is
            closed if this is 0 or less.
    """

    def __init__(self, prices: Prices, claim: Claim) -> None:
        self.prices = prices
        self.duals: QarbDuals | TreeDuals
        if prices.multipliers.is_qarb:
            self.duals = solve_qarbs(prices)
        else:
            self._cheapest = prices.cheapest()
            self.duals = arborescence(prices, self._cheapest)
        self.shortfall: int = claim.min_sufficient_bound(prices.scale) - prices.constant - self.duals.value

    def eliminate(self, live: Flags, dropped: Flags) -> Flags:
        """Returns the live pairs [arc, load] that are not dropped, less any that no tree could have in the first place.

        Raises RefusedError unless the claim holds for all trees with a dropped pair.
        """
        left = np.zeros_like(live)
        loses_a_load = np.zeros(len(live), bool)  # by arc, as is the next
        has_open_load = np.zeros(len(live), bool)
        for load, reduced_costs in self._reduced_costs(live.shape[1]):
            self.prices.spend(4 * len(reduced_costs), calls=15)
            is_possible = live[:, load] & self.prices.is_real(reduced_costs)
            is_open = live[:, load] & ~(reduced_costs >= self.shortfall).astype(bool)
            for arc in np.flatnonzero(dropped[:, load] & is_open).tolist():
                gain = self._gain_by_forcing(arc, load)
                need(gain >= self.shortfall, "it eliminates an arc that its bound does not rule out")
            left[:, load] = is_possible & ~dropped[:, load]
            loses_a_load |= is_possible & dropped[:, load]
            has_open_load |= is_open
        if self.prices.packing.coarse is not None:
            # A tree has several roundings to coarse loads, and needs them all. So an arc can only go as a whole.
            need(not (loses_a_load & has_open_load).any(), "it eliminates a coarse load of an arc that stays")
        return left

    def _reduced_costs(self, layers: int) -> Iterator[tuple[int, Exact]]:
        """Yields each load, and by arc at least how much a tree that has the arc at this load pays above the bound."""
        prices = self.prices
        if isinstance(self.duals, QarbDuals):
            for layer in qarb_layers(prices, self.duals):
                yield layer.load, layer.around[prices.tails] + layer.arcs + layer.below[prices.heads]
        else:
            paid = self._paid_by_duals(self.duals)
            for load in range(layers):
                yield load, self._at_load(load) - paid

    def _paid_by_duals(self, duals: TreeDuals) -> Exact:
        """Returns for each arc the sum of the arborescence's duals of the groups that it enters."""
        prices = self.prices
        nesting = duals.nesting
        assert nesting is not None
        paid = duals.paid[prices.heads]
        prices.spend(prices.size**2, calls=10 * prices.size)
        order = np.argsort(prices.heads, kind="stable")
        starts = prices.heads[order].searchsorted(np.arange(1, prices.size))
        for head, arcs in enumerate(np.split(order, starts)):
            paid[arcs] -= nesting.shared(head, nesting.borders)[prices.tails[arcs]]
        return paid

    def _at_load(self, load: int) -> Exact:
        """Returns the arcs' prices at this load, or at their best if the search node does not tell loads apart."""
        prices = self.prices
        if prices.live is None:
            return self._cheapest
        return prices.at_load(load, prices.node_terms(load))

    def _gain_by_forcing(self, arc: int, load: int) -> int:
        """Solves an arborescence again with this pair forced in, and returns what the bound gains.

        That can exceed the reduced cost here, and the solver may have shown it with other duals than ours. A q-arb's
        reduced costs are all that it has to offer, so for one this returns 0.
        """
        if isinstance(self.duals, QarbDuals):
            return 0
        heads = self.prices.heads
        costs = self._cheapest.copy()
        costs[heads == heads[arc]] = self.prices.missing
        costs[arc] = self._at_load(load)[arc]
        return arborescence(self.prices, costs).value - self.duals.value
